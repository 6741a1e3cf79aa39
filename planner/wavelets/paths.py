"""The paths that name packets, and the trees of which a list of them are the leaves.

A path has a coset for each split, the first split first. With dilations of 1s and 2s it can be written in PyWavelets'
letters. Here are the leaves "aa", "ad" and "d" of a signal, and their `Branches`:

    samples ─┬─ a ─┬─ aa
             │     └─ ad        (((), ()), ())
             └─ d

Of the `levels` that these functions take, only the dilations count.
"""

import itertools
from collections.abc import Sequence
from typing import Any

from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.wavelets.dilations import as_dilations
from latticewave.planner.wavelets.levels import Coset, Level

Path = tuple[Coset, ...]
Branches = tuple["Branches", ...]
"""How a band is split: the branches of each of its own bands, in the order of their cosets. A leaf has none."""

MAX_PACKETS = 2**18
_IMAGE_LETTERS = {"a": "aa", "h": "da", "v": "ad", "d": "dd"}  # those of pywt.WaveletPacket2D


def names(level: Level) -> dict[str, Coset]:
    """PyWavelets' name of each band, if the level has such. Axes that it leaves alone have no letter."""
    axes = level.halved_axes
    return {"".join("ad"[coset[axis]] for axis in axes): coset for coset in level.cosets} if axes else {}


def written(paths: Sequence[Path], levels: Sequence[Level]) -> list[Any]:
    """Paths as strings if PyWavelets has names for the bands of all levels, and else as they are."""
    letters = [{coset: name for name, coset in names(level).items()} for level in levels]
    return ["".join(map(dict.__getitem__, letters, path)) for path in paths] if all(letters) else list(paths)


class PathReader:
    """Reads a string of letters, or a sequence with a coset or a name for each split."""

    def __init__(self, levels: Sequence[Level]) -> None:
        self._levels, self._names = levels, list(map(names, levels))
        self._widths = [len(level.halved_axes) for level in levels]

    def _steps(self, text: str) -> list[str] | None:
        steps: list[str] = []
        for width in self._widths:
            if not 0 < width <= len(text):
                break
            steps, text = [*steps, text[:width]], text[width:]
        return None if text else steps

    def _coset(self, step: Any, index: int) -> Coset | None:
        if isinstance(step, str):
            return self._names[index].get(_IMAGE_LETTERS.get(step, step) if self._widths[index] == 2 else step)
        coset = checks.one_or_more_integers(step, "each coset of a path")
        return coset if coset in self._levels[index].cosets else None

    def path(self, given: Any) -> Path | None:
        """The path, or None if these levels have no such band."""
        steps = self._steps(given) if isinstance(given, str) else given if checks.is_sequence(given) else None
        if steps is None or len(steps) > len(self._levels):
            return None
        cosets = [self._coset(step, index) for index, step in enumerate(steps)]
        return None if None in cosets else tuple([coset for coset in cosets if coset is not None])


def full(levels: Sequence[Level]) -> Branches:
    """The tree in which each level splits every band."""
    return (full(levels[1:]),) * len(levels[0].cosets) if levels else ()


def _depth(branches: Branches) -> int:
    return 1 + max(map(_depth, branches)) if branches else 0


def _tree_of(given: Sequence[Any], levels: Sequence[Level]) -> Branches:
    """The tree whose leaves are a user's paths, in any order."""

    def shown(path: Path) -> str:
        return checks.shown(written([path], levels)[0])

    reader, paths = PathReader(levels), list[Path]()
    for entry in given:
        if (path := reader.path(entry)) is None:
            raise InvalidValueError(
                f"packets has {checks.shown(entry)}, which is no path; a path has a step for each of up to"
                f" {len(levels)} levels, such as {shown((levels[0].cosets[-1],))} for the first"
            )
        paths.append(path)

    def below(start: Path, found: list[Path]) -> Branches:
        """`found` are the paths that begin with `start`."""
        if not found:
            raise InvalidValueError(f"the paths in packets are no basis: they lack {shown(start)} or its bands")
        if found == [start]:
            return ()
        if start in found:
            twice = "twice" if found.count(start) > 1 else f"and its band {shown(max(found, key=len))}"
            raise InvalidValueError(f"the paths in packets are no basis: they have {shown(start)} {twice}")
        groups = {coset: list(some) for coset, some in itertools.groupby(found, lambda path: path[len(start)])}
        return tuple(below((*start, coset), groups.get(coset, [])) for coset in levels[len(start)].cosets)

    return below((), sorted(paths))


def as_basis(given: Any, fine: Lattice, dilation: Any, levels: Any) -> tuple[Branches, tuple[Matrix, ...]]:
    """The tree of a user's list of paths, and the dilation of each level. Without `levels`, the longest path counts."""
    if not checks.is_sequence(given):
        raise InvalidTypeError(f"packets must be True or False, or a list of paths; got {checks.shown(given)}")
    if not 1 <= len(given) <= MAX_PACKETS:
        raise InvalidValueError(f"packets must have at least one path and at most {MAX_PACKETS}, got {len(given)}")
    dilations, open_ended = as_dilations(dilation, levels, fine.ndim)
    basis = _tree_of(given, [Level(fine, matrix, fine, ()) for matrix in dilations])
    return basis, dilations[: max(1, _depth(basis))] if open_ended else dilations
