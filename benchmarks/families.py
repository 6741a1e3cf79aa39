"""Which family to choose: the errors after compression and after denoising, on each lattice at one density of samples.

Planes hold photographs, and volumes also blobs and steps, all moved and turned at random. On a periodic lattice they
fade out within a ball that fits its period. A region is that ball, and nothing fades.
Usage: python benchmarks/families.py [--seed N] [table ...]
"""

import numpy as np
from denoising import blobs, photograph, steps
from timing import Table, run_tables

import latticewave as lw

KEPT_SHARE = 0.05  # of the number of samples in the ball
NOISE = 0.3  # where the signal's deviation is 1
FADE = 6  # spacings


def sampled(seed, lattice, volume_per_point, radius, kinds):
    """The signals, which of the samples lie in the ball, and the lattice or region to transform on."""
    whole = lw.Region(lattice)
    points = whole.points() / volume_per_point ** (1 / lattice.ndim)
    points -= points.reshape(-1, lattice.ndim).mean(axis=0)
    depth = radius - np.linalg.norm(points, axis=-1)
    inside, corners = depth > 0, np.outer([-radius, radius], np.ones(lattice.ndim))  # which fix where blobs may lie
    signals = np.zeros((len(kinds), *lattice.shape), np.float32)
    for number, kind in enumerate(kinds):
        values = kind(np.random.default_rng([seed, number]), np.vstack([points[inside], corners]))[:-2]
        signals[number, inside] = (values - values.mean()) / values.std()
    fade = 1 if isinstance(lattice, lw.Region) else np.sin(np.pi / 2 * np.clip(depth / FADE, 0, 1)) ** 2
    where = lw.Region(whole, inside) if isinstance(lattice, lw.Region) else lattice
    return (signals * fade).astype(np.float32), inside, where


def figures(seed, clean, inside, lattice, filters, levels):
    """The mean over the signals of their variance over the squared error in the ball, in dB."""
    options = {"lattice": lattice, "threads": 1, "effort": "quick"}
    c = lw.wavedec(clean, filters, levels, **options)
    approximation = c.mask[: c.approx[0].size].sum()
    results = [lw.waverec(c.keep_largest(round(KEPT_SHARE * inside.sum()) - approximation, norms=True), effort="quick")]
    noisy = clean + NOISE * np.random.default_rng(seed).standard_normal(clean.shape, np.float32)
    for stationary in False, True:
        results.append(lw.denoise(noisy, filters, levels, sigma=NOISE, rule="soft", stationary=stationary, **options))
    return [-10 * np.log10(((result - clean)[:, inside] ** 2).mean(axis=1)).mean() for result in results]


def compare(seed, title, grids, radius, kinds, levels):
    """`grids` has for each name a lattice, its volume per point at a spacing of 1, and filters by their labels."""
    table = Table(title, ("data", "filters", "5% kept", "denoised", "stationary"))
    for name, (lattice, volume_per_point, candidates) in grids.items():
        case = sampled(seed, lattice, volume_per_point, radius, kinds)
        for label, filters in candidates.items():
            table.row(name, label, *(f"{figure:.2f}" for figure in figures(seed, *case, filters, levels)))


NAMED = {name: name for name in ("cdf97", "sym4")}
COSET_SUM = {"coset_sum(4)": lw.coset_sum(order=4)}
HEXAGONAL = NAMED | COSET_SUM | {"hex_orthonormal(2)": lw.hex_orthonormal()}
TRIANGLES = 3**0.5 / 2


def planes(seed):
    orders = {f"hex_orthonormal({order})": lw.hex_orthonormal(order) for order in (1, 3)}
    grids = {
        "square": (lw.Lattice.box((256, 256)), 1, NAMED),
        "hexagonal": (lw.Lattice.hex_grid(256, 256), TRIANGLES, HEXAGONAL | orders),
    }
    compare(seed, "Planes: the signal over the error, in dB", grids, 115, [photograph] * 24, levels=4)


def regions(seed):
    grids = {"hexagonal disc": (lw.Region.hex_grid(256, 224), TRIANGLES, HEXAGONAL)}
    compare(seed, "Regions: the signal over the error, in dB", grids, 115, [photograph] * 24, levels=4)


def volumes(seed):
    grids = {
        "cubic": (lw.Lattice.box((48, 48, 48)), 1, NAMED),
        "BCC": (lw.Lattice.bcc(40), 4 / 3**1.5, NAMED | COSET_SUM | {"bcc_orthonormal(2)": lw.bcc_orthonormal()}),
    }
    compare(seed, "Volumes: the signal over the error, in dB", grids, 23, [photograph, blobs, steps] * 3, levels=3)


if __name__ == "__main__":
    run_tables(__doc__, [planes, regions, volumes])
