"""Bands as users name them and write into them."""

import numbers
from collections.abc import KeysView, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._fuse.hooks import Symbolic, tracer
from latticewave._wavelets import paths
from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.wavelets.levels import Coset, Level
from latticewave.planner.wavelets.paths import names
from latticewave.planner.wavelets.problem import Band, WaveletProblem
from latticewave.runtime.running.arrays import as_array

_MASKS_KEPT = 8
_DEEP_INSIDE = 8  # coarse samples from an edge, beyond the reach of ordinary filters


def letters(level: Level) -> dict[str, Coset]:
    """PyWavelets' name of each detail band, if the level has such."""
    return {name: coset for name, coset in names(level).items() if any(coset)}


def as_coset(key: Any, level: Level) -> Any:
    """The coset that a lone integer or one of PyWavelets' names stands for. Any other key is left as it is."""
    if isinstance(key, str):
        return letters(level).get(key, key)
    return (key,) if isinstance(key, numbers.Integral) else key


def find_band(problem: WaveletProblem, level: Any, coset: Any) -> Band:
    """The band that a user's level and key stand for. None is the approximation, and a packet's key its path."""
    count = len(problem.levels)
    level = checks.integer(level, "level", -count, count - 1) % count
    if problem.form.has_paths:
        if level != count - 1:
            raise InvalidValueError(
                f"packets keep only the leaves, which go by their paths and the last level, {count - 1};"
                f" got level {level}"
            )
        return problem.bands[0] if coset is None else paths.leaf(problem, coset)
    split = problem.levels[level]
    cosets = split.cosets
    wanted = cosets[0] if coset is None else checks.integer_vector(as_coset(coset, split), "the coset")
    for band in problem.bands:
        if (band.level, band.coset) == (level, wanted):
            return band
    if wanted == cosets[0]:
        raise InvalidValueError(f"only the last level, {count - 1}, keeps its approximation; got level {level}")
    raise InvalidValueError(f"level {level} has no band {wanted}; it has {checks.shown(list(cosets[1:]))}")


def band_named(problem: WaveletProblem, key: Any) -> Band:
    """The band of a key (level, coset), or of a packet's path, as `band_norms` has them."""
    if problem.form.has_paths:
        return paths.leaf(problem, key)
    if not isinstance(key, tuple) or len(key) != 2:
        raise InvalidValueError(
            f"a band is named by (level, coset), such as (0, 'ad'); got {checks.shown(key)}."
            " Paths name the leaves of a transform with packets=True"
        )
    return find_band(problem, *key)


def view(data: NDArray[Any], band: Band) -> NDArray[Any]:
    """A band of flat coefficients, in its own shape."""
    return data[..., band.offset : band.offset + band.size].reshape(data.shape[:-1] + band.shape)


@lru_cache(_MASKS_KEPT)
def flat_mask(problem: WaveletProblem) -> NDArray[np.bool_]:
    """True at the real coefficients of one item. Read-only."""
    if problem.form.region is None:
        return np.broadcast_to(True, problem.size)
    flat, placement = np.ones(problem.size, bool), problem.band_placement
    for band in problem.bands:
        mask = problem.form.band_mask(band)
        if mask is not None:
            whole = view(flat, band)
            (whole.transpose(placement.others + placement.axes) if placement else whole)[...] = mask
    flat.flags.writeable = False
    return np.broadcast_to(flat, flat.shape)


def middle(problem: WaveletProblem, band: Band) -> tuple[int, ...] | None:
    """The index of a band's middle. On a region it is that of a site far from the edges, or None if there is none."""
    index, inner = [n // 2 for n in band.shape], problem.form.band_sites(problem, band)
    if inner is None or not inner.any():
        return tuple(index) if inner is None and band.size else None
    for _ in range(_DEEP_INSIDE):
        eroded = inner.copy()
        for axis in (axis for axis, n in enumerate(inner.shape) if n > 2):
            along = np.moveaxis(eroded, axis, 0)
            along[1:-1] &= along[:-2] & along[2:]
            along[[0, -1]] = False
        inner = eroded if eroded.any() else inner
    sites = np.argwhere(inner)
    nearest = sites[np.square(sites - np.array(inner.shape) // 2).sum(axis=1).argmin()].tolist()
    for axis, i in zip(
        problem.band_placement.axes if problem.band_placement else range(len(index)), nearest, strict=True
    ):
        index[axis] = i
    return tuple(index)


def assign(target: NDArray[Any], values: Any, what: str) -> None:
    """Write values into an array, unless that would lose their kind or an integer's high bits."""
    if isinstance(target, Symbolic):
        return tracer("plans").assign(target, values, what)  # type: ignore[no-any-return]
    if not isinstance(target, np.ndarray):
        raise InvalidTypeError(f"cannot assign to {what} of a tensor; join changed bands with the plan's flatten")
    given = as_array(values, f"the array for {what}")
    if not np.can_cast(given.dtype, target.dtype, "same_kind"):
        raise InvalidTypeError(f"cannot store {given.dtype} values in {what}, which holds {target.dtype}")
    converted = given.astype(target.dtype, copy=False)
    if target.dtype.kind == "i" and converted is not given and not np.array_equal(converted, given):
        raise InvalidValueError(f"values from {given.min()} to {given.max()} do not fit in {what} of {target.dtype}")
    try:
        target[...] = converted
    except ValueError as error:
        raise InvalidValueError(f"cannot store values in {what}: {error}") from None


class Details(Mapping[Coset, NDArray[Any]]):
    """The detail bands of one level by coset. Assigning to a key writes into the band."""

    def __init__(self, level: Level, views: dict[Coset, NDArray[Any]]) -> None:
        self._level, self._views = level, views

    def __getitem__(self, key: Coset | int | str) -> NDArray[Any]:
        coset = as_coset(key, self._level)
        if coset not in self._views:
            raise KeyError(f"no band {checks.shown(key)}; this level has {checks.shown(list(self._views))}")
        return self._views[coset]

    def __setitem__(self, key: Coset | int | str, values: Any) -> None:
        assign(self[key], values, f"band {key}")

    def keys(self) -> KeysView[Coset]:
        return self._views.keys()

    def __iter__(self) -> Any:
        return iter(self._views)

    def __len__(self) -> int:
        return len(self._views)

    def __repr__(self) -> str:
        return repr(self._views)
