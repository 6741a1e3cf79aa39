"""Cosine and sine transforms against FFTW, ducc0 and SciPy, on one thread. Every result is checked.

Usage: python benchmarks/cosines.py [--seed N]    The seed draws the sizes.
"""

import argparse
from functools import partial

import ducc0
import numpy as np
import peers
import scipy.fft
from samples import error
from timing import Table, check, duration, geometric_mean, race

import latticewave as lw

Case = tuple[tuple[int, ...], str, str]
SUITE: list[Case] = [
    ((1024,), "dct2", "float64"),
    ((2**20,), "dct2", "float64"),
    ((512, 512), "dct2", "float32"),
    ((2048, 2048), "dct3", "float64"),
    ((255, 255), "dst1", "float64"),
    ((128, 128, 128), "dct2", "float64"),
]


def drawn(seed: int) -> list[Case]:
    """Each transform twice, on 2¹⁰ to 2²¹ points. Most sides are moved to where the mirrored line is smooth."""
    rng, cases = np.random.default_rng(seed), []
    for name in [f"{family}{number}" for family in ("dct", "dst") for number in (1, 2, 3, 4)] * 2:
        d, points, smooth = rng.integers(1, 4), 2 ** rng.uniform(10, 21), rng.random() < 0.7
        sides = [int(points ** (1 / d) * 2 ** rng.uniform(-0.5, 0.5)) for _ in range(d)]
        ends = {"dct1": 1, "dst1": -1}.get(name, 0)
        shape = tuple(scipy.fft.next_fast_len(n) + ends if smooth else n for n in sides)
        cases.append((shape, name, str(rng.choice(["float64", "float32"]))))
    return cases


def contest(shape: tuple[int, ...], name: str, dtype: str) -> tuple[dict[str, float], float]:
    """Seconds per call, and our error against extended precision."""
    x, y = (lw.empty_aligned(shape, dtype) for _ in range(2))
    family, number = name[:3], int(name[3])
    calls = {
        "latticewave": partial(lw.plan_dct(shape, name, dtype, threads=1).forward, x, y),
        "ducc0": partial(getattr(ducc0.fft, family), x, number, out=y),
        "SciPy": partial(getattr(scipy.fft, f"{family}n"), x, number),
        **peers.real_to_real(x, y, name),
    }
    x[...] = np.random.default_rng(0).standard_normal(shape)
    expected = getattr(scipy.fft, f"{family}n")(x.astype(np.longdouble), number)
    for peer, call in calls.items():
        y[...] = 0
        check(f"{peer} on {name} of {shape}", error(call(), expected), 20 * np.finfo(dtype).eps)
    return race(calls, budget=0.7), error(calls["latticewave"](), expected)


def against_peers(title: str, cases: list[Case]) -> None:
    table, gains = Table(title, ("case", "dtype", "time", "best peer", "gain", "error")), []
    for shape, name, dtype in cases:
        times, own_error = contest(shape, name, dtype)
        own, best = times.pop("latticewave"), min(times, key=times.__getitem__)
        gains.append(times[best] / own)
        table.row(
            f"{name} of {'×'.join(map(str, shape))}", dtype, duration(own), best, f"{gains[-1]:.2f}", f"{own_error:.1e}"
        )
    for label, summary in (("geometric mean", geometric_mean), ("least", min)):
        table.row(label, "", "", "", f"{summary(gains):.2f}", "")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0, help="draws the sizes")
    seed = parser.parse_args().seed
    against_peers("DCT and DST: gain over the fastest peer", SUITE)
    against_peers(f"DCT and DST: sizes drawn from the seed {seed} (targets: mean 1.6, none below 1)", drawn(seed))
