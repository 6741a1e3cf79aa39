"""`latticewave info`: a lattice's normal forms, and the dilations that fit it; or a region's sites."""

import argparse
from collections.abc import Iterable, Iterator

import numpy as np

from latticewave._cli import regions, words
from latticewave.planner.lattices import brillouin, integers
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import GENERATOR, Lattice, grid, rows
from latticewave.planner.regions.region import Region, basis, origin, parent, sites

_PRIMES = (2, 3, 5, 7, 11, 13)


def _typed(matrix: Matrix) -> str:
    return '"' + ";".join(",".join(map(str, row)) for row in matrix) + '"'  # cmd.exe knows no single quotes


def levels(matrix: Matrix, dilation: Matrix) -> int:
    """How many times the dilation divides the matrix. No more than log₂ of its determinant, so this ends."""
    inverse, bands = integers.scaled_inverse(dilation)
    product = integers.multiply(inverse, matrix)
    if any(a % bands for row in product for a in row):
        return 0
    return 1 + levels(integers.freeze((a // bands for a in row) for row in product), dilation)


def _usual(d: int) -> Iterator[tuple[str, Matrix]]:
    for p in _PRIMES:
        yield str(p), integers.diagonal([p] * d)
    for axis in range(d if d > 1 else 0):
        sides = [2 if k == axis else 1 for k in range(d)]
        yield "x".join(map(str, sides)), integers.diagonal(sides)
    for turning in [((1, -1), (1, 1)), ((2, -1), (1, 1))] if d == 2 else []:
        yield _typed(turning), turning


def dilations(lattice: Lattice) -> list[tuple[str, Matrix]]:
    """The usual dilations that fit, or else one from the Smith form for each small prime that divides the size."""
    matrix = rows(lattice)
    q = integers.smith(matrix)[0]
    primes = [p for p in _PRIMES if lattice.size % p == 0]
    skew = [integers.multiply(q, integers.diagonal([1] * (lattice.ndim - 1) + [p])) for p in primes]
    return [pair for pair in _usual(lattice.ndim) if levels(matrix, pair[1])] or [(_typed(j), j) for j in skew]


def _describe_region(region: Region) -> None:
    steps, zero = basis(region).T, origin(region)
    spacing = brillouin.spacing(steps)
    print(f"sites:         {region.size} in {region.ndim}-D, in data of shape {region.shape}")
    print(f"spacing:       {spacing:.6g}")
    print(f"steps:         {', '.join(_vector(step, spacing) for step in steps)}")
    if parent(region) is None:
        misfits = np.abs(region.points()[region.mask] - zero - sites(region) @ steps).max(axis=1) / spacing
        print(f"origin:        {_vector(zero, spacing)}")
        print(f"worst misfit:  {misfits.max():.2f} spacings")


def _vector(vector: Iterable[float], spacing: float) -> str:
    return f"({', '.join(f'{round(a / spacing, 9) * spacing + 0:.6g}' for a in vector)})"


def info(options: argparse.Namespace) -> None:
    regions.refuse_idle_options(options)
    text, mask = options.lattice or "", None
    if options.mask is not None or options.points is not None:
        text, mask = words.sized(text, "wavelet", options, None)
    lattice = regions.cut(words.whole(text, options), options, mask)
    if isinstance(lattice, Region):
        _describe_region(lattice)
        return
    if lattice.order == GENERATOR:
        print(f"points:        {lattice.size} in {lattice.ndim}-D")
        print(f"shape:         {lattice.shape}, in generator order, which serves the FFTs")
        return
    q, e, r = (part.tolist() for part in lattice.smith)
    print(f"matrix:        {lattice.matrix.tolist()}")
    print(f"points:        {lattice.size} in {lattice.ndim}-D")
    print(f"grid shape:    {grid(lattice).shape}")
    print(f"cycles:        {lattice.cycles}")
    print(f"Hermite form:  {lattice.hermite.tolist()}")
    print(f"Smith form:    Q = {q}, E = {e}, R = {r}")
    found = dilations(lattice)
    print("dilations that fit:" + ("" if found else f" none, for no prime up to {_PRIMES[-1]} divides {lattice.size}"))
    for name, dilation in found:
        count, bands = levels(rows(lattice), dilation), integers.scaled_inverse(dilation)[1]
        print(f"  --dilation {name:<12} {bands} bands, up to {count} level{'s' * (count > 1)}")
