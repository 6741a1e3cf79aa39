"""Thresholds against the transforms around them, and denoising and the PyWavelets interface against their peers.

All have three levels and one thread.
Usage: python benchmarks/shrinkage.py [--seed N] [table ...]    The seed draws the further sizes.
"""

import os
from functools import partial

import numpy as np
import pywt
from samples import error, noise
from skimage import data, metrics, restoration
from timing import Table, check, duration, geometric_mean, race, run_tables

import latticewave as lw
import latticewave.interfaces.pywt as ours

DTYPES = ("float32", "float64", "complex64", "complex128")


def shown(shape):
    return " × ".join(map(str, shape))


def drawn_shape(rng):
    return tuple(rng.integers(512, 1400, 2).tolist())


def tolerance(dtype):
    return 1e-5 if np.finfo(dtype).bits == 32 else 1e-10


def threshold_ratios(rng, shape, name, dtype):
    """A loop as in iterative shrinkage, with and without its threshold."""
    plan, x = lw.plan_wavelet(shape, 2, name, 3, dtype, threads=1), noise(rng, shape, dtype)
    c, back = plan.forward(x), lw.empty_aligned(shape, dtype)
    finest = c.threshold(1.0).details[0]["dd"]
    check(f"{name} {dtype}", error(finest, pywt.threshold(c.details[0]["dd"], 1.0)), tolerance(dtype))
    calls = {
        "plain": lambda: plan.inverse(plan.forward(x, c), back),
        "soft": lambda: plan.inverse(plan.forward(x, c).threshold(1.0, "soft", c), back),
        "hard": lambda: plan.inverse(plan.forward(x, c).threshold(1.0, "hard", c), back),
        "plain new": lambda: plan.inverse(plan.forward(x)),
        "soft new": lambda: plan.inverse(plan.forward(x).threshold(1.0)),
    }
    times = race(calls, budget=0.25)
    return times["soft"] / times["plain"], times["hard"] / times["plain"], times["soft new"] / times["plain new"]


def thresholds(seed):
    rng = np.random.default_rng(seed)
    title = "Forward, threshold and inverse over the two transforms; soft / hard in place / soft without any `out`"
    table, ratios = Table(title, ("shape", "wavelet", *DTYPES)), []
    for shape, name in ((512, 512), "haar"), ((512, 512), "db4"), (drawn_shape(rng), "cdf97"), ((2048, 2048), "db4"):
        row = [threshold_ratios(rng, shape, name, dtype) for dtype in DTYPES]
        table.row(shown(shape), name, *(" / ".join(f"{ratio:.2f}" for ratio in cell) for cell in row))
        ratios += [cell[0] for cell in row]
    print(f"\nSoft in place: geometric mean {geometric_mean(ratios):.2f}, most {max(ratios):.2f}. The target is 1.25.")


def interface_gains(rng, shape, name, dtype):
    x = noise(rng, shape, dtype)
    bands, separate = ours.wavedec2(x, name, level=3), pywt.wavedec2(x, name, level=3)
    check(f"wavedec2 {name}", error(bands[1][0], separate[1][0]), tolerance(dtype))
    check(f"waverec2 {name}", error(ours.waverec2(separate, name), pywt.waverec2(bands, name)), tolerance(dtype))
    calls = {
        "forward": partial(ours.wavedec2, x, name, level=3),
        "inverse": partial(ours.waverec2, bands, name),
        "separate": partial(ours.waverec2, separate, name),
        "pywt forward": partial(pywt.wavedec2, x, name, level=3),
        "pywt inverse": partial(pywt.waverec2, separate, name),
    }
    times = race(calls, budget=0.2)
    backward = (times["pywt inverse"] / times[way] for way in ("inverse", "separate"))
    return times["pywt forward"] / times["forward"], *backward


def interface(seed):
    rng = np.random.default_rng(seed)
    title = "PyWavelets' time over the interface's, default mode; wavedec2 / waverec2 / waverec2 of replaced bands"
    table, gains = Table(title, ("shape", "wavelet", *DTYPES[:2])), []
    for shape, name in ((512, 512), "haar"), ((512, 512), "db4"), (drawn_shape(rng), "bior4.4"), ((2048, 2048), "db4"):
        row = [interface_gains(rng, shape, name, dtype) for dtype in DTYPES[:2]]
        table.row(shown(shape), name, *(" / ".join(f"{gain:.1f}" for gain in cell) for cell in row))
        gains += [gain for cell in row for gain in cell]
    print(f"\nGeometric mean {geometric_mean(gains):.1f}, least {min(gains):.1f}. The target is 12.")


def denoising(seed):
    rng = np.random.default_rng(seed)
    clean = data.astronaut() / 255
    noisy = clean + rng.normal(0, 0.1, clean.shape)
    calls = {
        "scikit-image": partial(restoration.denoise_wavelet, noisy, wavelet="sym4", wavelet_levels=3, channel_axis=-1),
        "lw.denoise": partial(lw.denoise, noisy, "sym4", 3, axes=(0, 1)),
        "lw.denoise, stationary": partial(lw.denoise, noisy, "sym4", 3, axes=(0, 1), stationary=True),
    }
    check("denoise", error(calls["lw.denoise"](), calls["scikit-image"]()), 1e-10)
    table = Table("Denoising a colour photograph of 512 × 512 with σ = 0.1, by BayesShrink", ("", "time", "PSNR"))
    for name, seconds in race(calls, budget=1).items():
        table.row(name, duration(seconds), f"{metrics.peak_signal_noise_ratio(clean, calls[name]()):.2f} dB")


if __name__ == "__main__":
    os.environ["LATTICEWAVE_NUM_THREADS"] = "1"
    os.environ.setdefault("LATTICEWAVE_EFFORT", "estimate")  # the kernels that a program's repeated calls arrive at
    run_tables(__doc__, [thresholds, interface, denoising])
