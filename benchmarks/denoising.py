"""Denoising on regions: the error of each setting on each kind of lattice, and how much worse the edges are.

Signals are photographs, blobs and steps, moved and turned at random so that the edge and the inside are alike.
Usage: python benchmarks/denoising.py [--seed N] [table ...]
"""

import itertools
from functools import cache

import numpy as np
from scipy import ndimage, spatial
from skimage import color, data
from timing import Table, run_tables

import latticewave as lw

LATTICES = {
    "line": lambda: lw.Region(600),
    "square": lambda: lw.Region((72, 72)),
    "hexagonal": lambda: lw.Region.hex_grid(78, 67),
    "cubic": lambda: lw.Region((26, 26, 26)),
    "BCC": lambda: lw.Region(lw.Lattice.bcc(21)),
    "FCC": lambda: lw.Region(lw.Lattice.fcc(17)),
}
SHAPES = ("disc", "ragged", "5% dead", "points")
DRAWS = {1: 300, 2: 24, 3: 9}
"""Signals of each kind on one region, by the dimension."""
NOISES = (0.2, 0.5, 1.0)
"""Deviations, where the signal's is 1."""
EDGE = 2.001  # spacings from a place of the lattice that is no site
LIST_UNIT = 0.05


def cut(rng, whole, shape):
    """A region inside the whole one, its sites' places in spacings, and which of the sites are near an edge."""
    points = whole.points().reshape(-1, whole.ndim)
    offsets = points - points.mean(axis=0)
    distances, radius = np.linalg.norm(offsets, axis=1), np.ptp(points, axis=0).min() / 2 - 1
    inside = distances < radius
    if shape == "ragged":
        waves = np.sin(offsets @ rng.normal(0, 5 / radius, (whole.ndim, 6)) + rng.uniform(0, 7, 6)).sum(axis=1)
        inside &= distances + rng.uniform(0, 2, len(points)) < radius * (0.85 + 0.1 * waves)
    if shape == "5% dead":
        inside &= rng.random(len(points)) >= 0.05
    is_near = spatial.KDTree(points[~inside]).query(points[inside])[0] < EDGE
    if shape != "points":
        return lw.Region(whole, inside.reshape(whole.shape)), points[inside], is_near
    order, turn = rng.permutation(inside.sum()), np.linalg.qr(rng.normal(size=(whole.ndim,) * 2)).Q
    listed = (LIST_UNIT * points[inside][order] @ turn).round(3)
    return lw.Region.from_points(listed), points[inside][order], is_near[order]


@cache
def photographs():
    images = data.camera() / 255, color.rgb2gray(data.astronaut()), data.coins() / 255, data.moon() / 255
    return [ndimage.gaussian_filter(image, 0.7) for image in images]


def photograph(rng, points):
    """A line or a plane through a photograph, at 1.5 pixels to a spacing. A volume has the product of two."""
    image = photographs()[rng.integers(4)]

    def view():
        axes = (
            np.linalg.qr(rng.normal(size=(3, 3))).Q if points.shape[1] == 3 else np.linalg.qr(rng.normal(size=(2, 2))).Q
        )
        pixels = 1.5 * points @ axes[: points.shape[1], :2] + rng.uniform(0, 1024, 2)
        return ndimage.map_coordinates(image, pixels.T, order=1, mode="mirror")

    return view() * view() if points.shape[1] == 3 else view()


def _scattered(rng, points, count):
    """The distance of each point from each of some centres, in units of a radius of 2 to 10 spacings."""
    centres = rng.uniform(points.min(axis=0) - 10, points.max(axis=0) + 10, (count, points.shape[1]))
    return spatial.distance.cdist(points, centres) / rng.uniform(2, 10, count)


def blobs(rng, points):
    return np.exp(-(_scattered(rng, points, 60) ** 2)) @ rng.normal(size=60)


def steps(rng, points):
    return np.clip(2.5 - 2 * _scattered(rng, points, 40) ** 2, 0, 1) @ rng.normal(size=40)


def trial(rng, lattice, shape):
    """A function from the keywords of `lw.denoise` to the mean squared errors over the noise's: all, edge, inside."""
    region, points, is_near = cut(rng, LATTICES[lattice](), shape)
    clean = np.array([signal(rng, points) for signal in (photograph, blobs, steps) for _ in range(DRAWS[region.ndim])])
    clean = clean[clean.std(axis=1) > 1e-3]  # a view may be all black
    clean /= clean.std(axis=1, keepdims=True)
    sigma = np.resize(NOISES, len(clean))[:, None]
    noisy = np.full((len(clean), *region.shape), np.nan, np.float32)
    noisy[:, region.mask] = clean + sigma * rng.standard_normal(clean.shape)

    def errors(**options):
        squares = ((lw.denoise(noisy, lattice=region, **options)[:, region.mask] - clean) / sigma) ** 2
        return np.array([squares.mean(), squares[:, is_near].mean(), squares[:, ~is_near].mean()])

    return errors


def compare(seed, title, settings, regions):
    """For each setting the gain over all shapes, and for each shape how much worse the edge is, on so many regions."""
    table = Table(title, ("lattice", "setting", "gain", *(f"edge: {shape}" for shape in SHAPES)))
    for lattice in LATTICES:
        rng, errors = np.random.default_rng(seed), np.zeros((len(settings), len(SHAPES), 3))
        for (k, shape), _ in itertools.product(enumerate(SHAPES), range(regions)):
            measure = trial(rng, lattice, shape)
            errors[:, k] += [measure(**options, threads=1, effort="quick") / regions for options in settings.values()]
        for name, (whole, edge, inside) in zip(settings, errors.swapaxes(1, 2), strict=True):
            figures = 10 * np.log10([1 / whole.mean(), *(edge / inside)])
            table.row(lattice, name, *(f"{figure:.2f}" for figure in figures))
    print("\nThe target for the defaults' edges is 1.5.")


def defaults(seed):
    title = "In dB: the noise over the error, and the error within two spacings of an edge over that inside"
    compare(seed, title, {"defaults": {}, "soft": {"rule": "soft"}, "decimated": {"stationary": False}}, regions=4)


def candidates(seed):
    families = {name: name for name in ("haar", "db2", "sym4")} | {"coset sum 2": lw.coset_sum(order=2)}
    pairs = itertools.product(families, ("soft", "garrote", "firm"))
    settings = {f"{name}, {rule}": {"filters": families[name], "rule": rule} for name, rule in pairs}
    settings |= {f"{levels} levels": {"levels": levels} for levels in (2, 3, 4)}
    settings |= {
        f"{name}, decimated": {"filters": families.get(name, name), "stationary": False}
        for name in ("coset sum 2", "cdf97")
    }
    compare(seed, "The settings among which the defaults were chosen, in dB", settings, regions=2)


if __name__ == "__main__":
    run_tables(__doc__, [defaults, candidates])
