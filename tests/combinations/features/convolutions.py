"""Convolutions on boxes, lattices and regions, by each method, against dense matrices."""

from dataclasses import replace
from functools import partial

import numpy as np

import latticewave as lw
from tests.combinations.cases import COMPLEX, REAL, Case, on_axes
from tests.convolution import definitions
from tests.regions.definitions import camera

SHARE = 0.3


def _taps(draw, ndim, dtype, boundary):
    """A few offsets, of which one has a weight that outweighs the rest, so that a periodic kernel has an inverse."""
    numbers, reach = draw.numbers(), draw.choice((1, 1, 2, 3) if ndim > 2 else (1, 2, 3, 9))
    offsets = numbers.integers(-reach, reach + 1, (draw.choice((1, 3, 9)), ndim)) + draw.choice((0, 0, 0, 2))
    weights = numbers.uniform(-1, 1, (len(offsets), 2)) @ [1, 1j * (dtype in COMPLEX and draw.chance())]
    taps = dict(zip(map(tuple, offsets.tolist()), weights / len(offsets) / 2, strict=True))
    return taps | {(0,) * ndim if boundary == "zero" else draw.choice(list(taps)): 1.5}


def _skewed(r):
    return np.exp(-np.linalg.norm(r, axis=-1)) * (2 + np.sin(r.sum(axis=-1)))


def _on_box(draw, dtype):
    sides, boundary = draw.sides(points=300), draw.choice(("zero", "periodic", "mirror"))
    taps = _taps(draw, len(sides), dtype, boundary)
    kernel, extents = taps, np.ptp(list(taps), axis=0) + 1
    if draw.chance():
        kernel = np.zeros(extents, complex)
        kernel[tuple((list(taps) - np.min(list(taps), axis=0)).T)] = list(taps.values())
        kernel[tuple((extents - 1) // 2)] += 3
        taps = {tuple(index - (extents - 1) // 2): kernel[index] for index in np.ndindex(kernel.shape)}
    modes = ["same", "same", *["full"] * bool(np.prod(extents + sides) < 2000)]
    mode = draw.choice(modes + ["valid"] * bool((extents <= sides).all() or (extents >= sides).all()))
    return sides, kernel, mode, boundary, *definitions.box_matrix(sides, taps, mode, boundary)


def _on_sites(draw, dtype):
    if draw.chance(0.1):  # a volume that goes in strips if the cache is small
        sides = draw.randint(2, 4), draw.randint(3, 5), draw.randint(16, 25)
        sites = draw.choice((lw.Lattice.box, lw.Lattice.bcc))(sides)
        return sites, _skewed, "same", "zero", definitions.free_space_matrix(sites, _skewed), sites.shape
    kind = draw.choice(("periodic", "zero", "masked", "hex_grid", "points"))
    sites = lattice = draw.lattice(draw.choice((1, 2, 2, 3)), 150)
    if kind in ("masked", "hex_grid", "points"):
        whole = lw.Region(lattice) if kind == "masked" else lw.Region.hex_grid(*draw.sides(2, 150))
        whole = camera(draw.randint(1, 4), draw.randrange(99)) if kind == "points" else whole
        mask = draw.numbers().random(whole.shape) < draw.choice((0.1, 0.8, 1))
        mask.flat[draw.randrange(mask.size)] = True
        sites = lw.Region(whole, mask)
    boundary = "periodic" if kind == "periodic" else "zero"
    if kind in ("hex_grid", "points") or (kind != "periodic" and draw.chance(0.3)):
        return sites, _skewed, "same", boundary, definitions.free_space_matrix(sites, _skewed), sites.shape
    taps = _taps(draw, lattice.ndim, dtype, boundary)
    matrix = definitions.masked(definitions.lattice_matrix(lattice, taps, boundary), sites)
    return sites, taps, "same", boundary, matrix, sites.shape


def plan_convolve(*arguments, choices, **options):
    """The plan with these choices, since the planner would take one FFT for most small problems."""
    plan = lw.plan_convolve(*arguments, **options)
    if plan.origin == "quick":
        return plan
    choices = {**plan._tuning.choices, **choices}
    return lw.ConvolutionPlan(plan._problem, replace(plan._tuning, choices=choices, inverse_choices=choices), "file")


def case(draw):
    dtype = draw.choice(REAL + COMPLEX)
    sites, kernel, mode, boundary, matrix, results = draw.choice((_on_box, _on_sites))(draw, dtype)
    matrix = matrix.real if dtype in REAL else matrix
    shape, axes = draw.placed(getattr(sites, "shape", sites))
    options = {"axes": axes, "shape": shape, "choices": {"method": draw.randrange(3)}}
    has_inverse = (mode, boundary) == ("same", "periodic")
    return Case(
        partial(plan_convolve, sites, kernel, mode, boundary, dtype, **options),
        lambda x: on_axes(lambda one: [(matrix @ one.ravel()).reshape(results)], x, axes)[0],
        directions=("forward", "adjoint", *["inverse", "inverse_adjoint"] * has_inverse),
        roundings=60,
    )
