"""The continuous transform on 64 scales against PyWavelets, ssqueezepy and fcwt2. One thread; every call allocates.

Usage: python benchmarks/continuous.py [--seed N] [table ...]    The seed draws the lengths.
"""

import os
from functools import partial
from timeit import timeit

import numpy as np
import pywt
from samples import error, noise
from timing import Table, check, duration, race, run_tables

import latticewave as lw
import latticewave.interfaces.pywt as interface

os.environ |= {"LATTICEWAVE_NUM_THREADS": "1", "SSQ_PARALLEL": "0", "RAYON_NUM_THREADS": "1"}
os.environ.setdefault("LATTICEWAVE_EFFORT", "estimate")

TARGET = 8
COUNT = 64
METHODS = ("conv", "fft")
LINEAR, GEOMETRIC = np.arange(1, COUNT + 1), np.geomspace(2, 512, COUNT)
PYWAVELETS_CASES = [
    ("cmor1.5-1.0", "float64", GEOMETRIC),
    ("cmor1.5-1.0", "float64", LINEAR),
    ("morl", "float64", LINEAR),
    ("mexh", "float32", GEOMETRIC),
]


def length(rng, power):
    """From 10^power to a third more, or for a million up to a quarter less."""
    return int(10**power * (rng.uniform(1, 4 / 3) if power < 6 else rng.uniform(0.75, 1)))


def pywavelets(seed, powers=(4, 5, 6), cases=PYWAVELETS_CASES):
    rng = np.random.default_rng(seed)
    columns = "samples", "wavelet", "dtype", "scales", "time", "faster method", "gain"
    table = Table(f"interfaces.pywt.cwt over PyWavelets; the target is {TARGET}", columns)
    for n in [length(rng, power) for power in powers]:
        for wavelet, dtype, scales in cases:
            arguments = noise(rng, (n,), dtype), scales, wavelet
            # The methods are compared on a few scales, since the slower one may take minutes.
            methods = {
                name: partial(pywt.cwt, arguments[0][:50_000], scales[4::8], wavelet, 1, name) for name in METHODS
            }
            method = min((times := race(methods, rounds=1)), key=times.get)
            calls = {"ours": partial(interface.cwt, *arguments), "theirs": partial(pywt.cwt, *arguments, 1, method)}
            wanted = pywt.cwt(arguments[0], scales[::9], wavelet, method="fft")[0]
            check(wavelet, error(calls["ours"]()[0][::9], wanted), 2000 * np.finfo(dtype).eps)
            if n < 500_000:
                times = race(calls, rounds=10, budget=1)
            else:  # a call of theirs takes seconds
                times = race({"ours": calls["ours"]}, rounds=3) | {"theirs": timeit(calls["theirs"], number=1)}
            span, gain = f"{scales[0]:g} to {scales[-1]:g}", times["theirs"] / times["ours"]
            table.row(n, wavelet, dtype, span, duration(times["ours"]), method, f"{gain:.1f}")


def others(seed, powers=(4, 5, 6)):
    """Each peer has its own wavelet and ends, which ours takes too. Both are single precision."""
    import fcwt2
    import ssqueezepy

    def squeezed(x, wavelet):
        return ssqueezepy.cwt(x, wavelet, GEOMETRIC, cache_wavelet=True)[0]

    rng = np.random.default_rng(seed)
    table = Table("lw.cwt over other libraries", ("samples", "peer", "time", "gain"))
    for n in [length(rng, power) for power in powers]:
        x, middle = noise(rng, (n,), "float32"), (slice(16, 48), slice(n // 2, n // 2 + 100))
        morse = ssqueezepy.Wavelet(("gmw", {"gamma": 3, "beta": 60, "dtype": "float32"}))
        calls = {
            "ssqueezepy": (partial(lw.cwt, x, GEOMETRIC, "morse3-60", boundary="mirror"), partial(squeezed, x, morse))
        }
        if n < 500_000:  # it returns a list of Python's numbers, which would take gigabytes
            transform, scales = fcwt2.Fcwt(2.0), fcwt2.Scales.from_scales(1000, GEOMETRIC.tolist())
            calls["fcwt2"] = partial(lw.cwt, x, GEOMETRIC, "cmor8-1"), partial(transform.cwt_real, x.tolist(), scales)
        for name, (ours, peer) in calls.items():
            found, wanted = np.abs(ours()[middle]), np.abs(np.reshape(peer(), (COUNT, n))[middle])
            found, wanted = (each / np.linalg.norm(each, axis=1, keepdims=True) for each in (found, wanted))
            check(name, error(found, wanted), 1e-2)
            times = race({"ours": ours, name: peer}, rounds=5 if n < 50_000 else 1)
            table.row(n, name, duration(times["ours"]), f"{times[name] / times['ours']:.1f}")


if __name__ == "__main__":
    run_tables(__doc__, [pywavelets, others])
