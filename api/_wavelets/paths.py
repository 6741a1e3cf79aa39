"""The leaves of a packet transform as users name them, and their orders."""

import math
from typing import Any

from latticewave.planner import checks
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.wavelets.paths import Path, PathReader, written
from latticewave.planner.wavelets.problem import Band, WaveletProblem

ORDERS = ("natural", "freq")


def is_full(problem: WaveletProblem) -> bool:
    """Whether the leaves are all the bands of the last level."""
    return len(problem.bands) == math.prod([len(level.cosets) for level in problem.levels])


def leaf(problem: WaveletProblem, path: Any) -> Band:
    """The leaf of a string of letters, or of a sequence with a coset or a name for each split.

    The full tree of an image also takes a string with one letter for each level. In another basis, that could be the
    name of a shallower leaf.
    """
    count = len(problem.levels)
    steps = list(path) if isinstance(path, str) and len(path) == count and is_full(problem) else path
    if band := problem.bands_by_key.get(PathReader(problem.levels).path(steps)):
        return band
    rule = f"a path has a step for each of {count} levels" if is_full(problem) else "paths() lists those of this basis"
    raise InvalidValueError(
        f"no leaf {checks.shown(path)}; {rule}, such as {checks.shown(listed(problem, 'natural')[-1])}"
    )


def _frequencies(problem: WaveletProblem, path: Path) -> list[int]:
    """Where a leaf starts on each axis. Decimating a detail band mirrors its spectrum, so the path is a Gray code."""
    places = [0] * problem.lattice.ndim
    for index, level in enumerate(problem.levels):
        for axis in level.halved_axes:
            places[axis] = 2 * places[axis] + (path[index][axis] ^ places[axis] % 2 if index < len(path) else 0)
    return places


def listed(problem: WaveletProblem, order: str) -> list[Any]:
    """The paths of all leaves: strings where PyWavelets has names for the bands, and else tuples of cosets."""
    paths = [band.path for band in problem.bands]
    if checks.one_of(order, "order", ORDERS) == "freq":
        if not all(level.halved_axes for level in problem.levels):
            raise InvalidValueError(
                "only dilations of 1s and 2s split each axis into a lower and a higher half of its frequencies,"
                " so these leaves have no order 'freq'; use order='natural'"
            )
        paths.sort(key=lambda path: _frequencies(problem, path))
    return written(paths, problem.levels)
