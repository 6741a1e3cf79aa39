"""Wavelets on regions: a masked disc against the periodic plan of its array, and a camera's events against a copy.

All have three levels, dilation 2 and one thread.
Usage: python benchmarks/regions.py [--seed N] [table ...]    The seed draws the further sizes.
"""

import itertools
import time
from functools import partial

import numpy as np
from samples import error, noise
from timing import Table, check, duration, race, run_tables

import latticewave as lw

FILTERS = {
    "coset sum 2": lw.coset_sum(order=2),
    "coset sum 4": lw.coset_sum(order=4),
    "cdf53": "cdf53",
    "cdf97": "cdf97",
}
DEAD_SHARE, EVENTS = 0.001, 1000


def disc(rng, rows, columns):
    points = lw.Region.hex_grid(rows, columns).points()
    inside = np.linalg.norm(points - points[-1, -1] / 2, axis=-1) <= points[-1, -1].min() / 2
    return lw.Region.hex_grid(rows, columns, inside & (rng.random((rows, columns)) >= DEAD_SHARE))


def camera(rng, rings):
    """A hexagon of pixels, 5 cm apart and rounded to 1 mm, in random order."""
    pixels = [(a, b) for a, b in itertools.product(range(-rings, rings + 1), repeat=2) if abs(a + b) <= rings]
    places = rng.permutation([0.05 * np.exp(0.2j) * (a + b * np.exp(1j * np.pi / 3)) for a, b in pixels])
    return lw.Region.from_points(np.stack([places.real, places.imag], axis=1).round(3))


def calls_of(plan, x, name):
    """Both directions into arrays that exist, once they are seen to undo each other on the sites."""
    c, back = plan.forward(x), np.empty_like(x)
    sites = getattr(plan.lattice, "mask", True)
    check(name, error(plan.inverse(c), np.where(sites, x, 0)), 1e-5 if x.dtype == np.float32 else 1e-13)
    return {f"{name} forward": partial(plan.forward, x, c), f"{name} inverse": partial(plan.inverse, c, back)}


def discs(seed):
    rng = np.random.default_rng(seed)
    title = "A disc of hexagonal sites with 0.1% dead: its time over the periodic plan's; planning includes its tables"
    table = Table(title, ("array", "filters", "dtype", "forward", "inverse", "periodic forward", "planning"))
    cases = [((2048, 2048), name, "float64") for name in FILTERS] + [((2048, 2048), "coset sum 2", "float32")]
    cases += [(tuple(rng.integers(1000, 2500, 2).tolist()), name, "float64") for name in ("coset sum 2", "coset sum 4")]
    for shape, name, dtype in cases:
        region, whole = disc(rng, *shape), lw.Lattice.hex_grid(shape[0] + -shape[0] % 16, shape[1] + -shape[1] % 8)
        periodic = lw.plan_wavelet(whole, 2, FILTERS[name], 3, dtype, threads=1)
        calls = calls_of(periodic, noise(rng, whole.shape, dtype), "periodic")
        start = time.perf_counter()
        plan = lw.plan_wavelet(region, 2, FILTERS[name], 3, dtype, threads=1)
        plan.explain()  # it builds the tables, and compiles nothing
        planning = time.perf_counter() - start
        times = race(
            calls | calls_of(plan, np.where(region.mask, noise(rng, shape, dtype), np.nan), "disc"), budget=0.8
        )
        ratios = (f"{times[f'disc {way}'] / times[f'periodic {way}']:.2f}" for way in ("forward", "inverse"))
        table.row(
            " × ".join(map(str, shape)), name, dtype, *ratios, *map(duration, (times["periodic forward"], planning))
        )
    print("\nThe targets at 2048 × 2048 are 1.4, and 2 s.")


def cameras(seed):
    rng = np.random.default_rng(seed)
    title = f"{EVENTS:,} events of a hexagonal camera whose pixels are listed in random order, in copies of the batch"
    table = Table(title, ("pixels", "filters", "dtype", "forward", "inverse", "one copy"))
    cases = [(25, name, "float64") for name in FILTERS] + [(25, "coset sum 2", "float32")]
    for rings, name, dtype in [*cases, (int(rng.integers(15, 40)), "coset sum 2", "float64")]:
        region = camera(rng, rings)
        plan, x = (
            lw.plan_wavelet(region, 2, FILTERS[name], 3, dtype, threads=1),
            noise(rng, (EVENTS, region.size), dtype),
        )
        times = race(calls_of(plan, x, "camera") | {"copy": partial(np.copyto, np.empty_like(x), x)}, budget=0.6)
        ratios = (f"{times[f'camera {way}'] / times['copy']:.1f}" for way in ("forward", "inverse"))
        table.row(region.size, name, dtype, *ratios, duration(times["copy"]))
    print("\nThe target for about 1,900 pixels is 8.")


if __name__ == "__main__":
    run_tables(__doc__, [discs, cameras])
