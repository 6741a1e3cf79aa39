"""The leaves of a packet transform as users name them, and their orders."""

import itertools
from typing import Any

from latticewave.planner import checks
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.wavelets.levels import Coset, Level
from latticewave.planner.wavelets.problem import Band, WaveletProblem

Path = tuple[Coset, ...]
ORDERS = ("natural", "freq")
_IMAGE_LETTERS = {"a": "aa", "h": "da", "v": "ad", "d": "dd"}  # those of pywt.WaveletPacket2D


def names(level: Level) -> dict[str, Coset]:
    """PyWavelets' name of each band, if the level has such. Axes that it leaves alone have no letter."""
    axes = level.halved_axes
    return {"".join("ad"[coset[axis]] for axis in axes): coset for coset in level.cosets} if axes else {}


def _steps(problem: WaveletProblem, text: str) -> list[str]:
    """A path's letters for each level, or nothing if it has too many or too few."""
    widths = [len(level.halved_axes) for level in problem.levels]
    if set(widths) == {2} and len(text) == len(widths):
        return [_IMAGE_LETTERS.get(letter, letter) for letter in text]
    ends = list(itertools.accumulate(widths, initial=0))
    return [text[start:stop] for start, stop in itertools.pairwise(ends)] if len(text) == ends[-1] else []


def _coset(step: Any, level: Level) -> Coset | None:
    if isinstance(step, str):
        return names(level).get(_IMAGE_LETTERS.get(step, step) if len(level.halved_axes) == 2 else step)
    return checks.one_or_more_integers(step, "each coset of a path")


def leaf(problem: WaveletProblem, path: Any) -> Band:
    """The leaf of a string of letters, or of a sequence with a coset or a name for each level."""
    steps = _steps(problem, path) if isinstance(path, str) else path if checks.is_sequence(path) else []
    cosets = list(map(_coset, steps, problem.levels))
    if len(steps) != len(problem.levels) or any(
        c not in level.cosets for c, level in zip(cosets, problem.levels, strict=True)
    ):
        raise InvalidValueError(
            f"no leaf {checks.shown(path)}; a path has a step for each of {len(problem.levels)} levels,"
            f" such as {checks.shown(listed(problem, 'natural')[-1])}"
        )
    number = 0
    for coset, level in zip(cosets, problem.levels, strict=True):
        number = number * len(level.cosets) + level.cosets.index(coset)
    return problem.bands[number]


def _frequencies(problem: WaveletProblem, path: Path) -> list[int]:
    """A leaf's place along each axis. Decimating a detail band mirrors its spectrum, so the path is a Gray code."""
    places = [0] * problem.lattice.ndim
    for coset, level in zip(path, problem.levels, strict=True):
        for axis in level.halved_axes:
            places[axis] = 2 * places[axis] + (coset[axis] ^ places[axis] % 2)
    return places


def listed(problem: WaveletProblem, order: str) -> list[Any]:
    """The paths of all leaves: strings where PyWavelets has names for the bands, and else tuples of cosets."""
    paths = [band.path for band in problem.bands]
    letters = [{coset: name for name, coset in names(level).items()} for level in problem.levels]
    if checks.one_of(order, "order", ORDERS) == "freq":
        if not all(letters):
            raise InvalidValueError(
                "only dilations of 1s and 2s split each axis into a lower and a higher half of its frequencies,"
                " so these leaves have no order 'freq'; use order='natural'"
            )
        paths.sort(key=lambda path: _frequencies(problem, path))
    return ["".join(map(dict.__getitem__, letters, path)) for path in paths] if all(letters) else list(paths)
