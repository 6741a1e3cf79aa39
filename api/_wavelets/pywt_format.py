"""Between flat coefficients and PyWavelets' list of bands, which has the coarsest level first."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._wavelets import paths
from latticewave._wavelets.bands import assign, letters, view
from latticewave.planner import checks
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.schedule import Space
from latticewave.planner.wavelets.levels import Coset, shown_dilation
from latticewave.planner.wavelets.paths import PathReader
from latticewave.planner.wavelets.problem import Band, WaveletProblem
from latticewave.runtime.running import arrays


def _keys(problem: WaveletProblem) -> list[dict[str, Coset]]:
    """For each level, PyWavelets' name of each detail band."""
    keys = list(map(letters, problem.levels))
    for level, names in zip(problem.levels, keys, strict=True):
        if not names or problem.lattice.order != "grid":
            raise InvalidValueError(
                "PyWavelets' format holds arrays in grid order with dilations of 1s and 2s,"
                f" not {problem.lattice.order} order with dilation {shown_dilation(level.dilation)}"
            )
    return keys


def _named(problem: WaveletProblem, data: NDArray[Any]) -> list[dict[str, NDArray[Any]]]:
    """For each level, the finest first, its detail bands by name."""
    views = {(band.level, band.coset): view(data, band) for band in problem.bands[1:]}
    return [{name: views[level, coset] for name, coset in keys.items()} for level, keys in enumerate(_keys(problem))]


def is_list(problem: WaveletProblem, value: object) -> bool:
    """Whether a value has the form of PyWavelets' list, and cannot be a batch of flat coefficients."""
    first = value[0] if isinstance(value, list) and len(value) == len(problem.levels) + 1 else None
    approx = problem.bands[0].shape
    return isinstance(first, np.ndarray) and first.shape[-len(approx) :] == approx and approx[-1] != problem.size


def to_pywt(problem: WaveletProblem, data: NDArray[Any]) -> list[Any] | dict[str, NDArray[Any]]:
    """The list of `pywt.wavedecn`, or the leaves of packets by path, as views."""
    if problem.form.has_paths:
        _keys(problem)
        return dict(zip(paths.listed(problem, "natural"), (view(data, band) for band in problem.bands), strict=True))
    return [view(data, problem.bands[0]), *reversed(_named(problem, data))]


def _trimmed(coeffs: Sequence[Any], ndim: int) -> list[Any]:
    """The list of `pywt.swt`, `swt2` or `swtn` without the approximations of the finer levels."""
    if all(isinstance(level, Mapping) and "a" * ndim in level for level in coeffs):
        return [coeffs[0]["a" * ndim], *({k: v for k, v in level.items() if k != "a" * ndim} for level in coeffs)]
    if all(isinstance(level, tuple) and len(level) == 2 for level in coeffs):
        return [coeffs[0][0], *(details for _, details in coeffs)]
    return list(coeffs)


def _by_name(given: Any, names: list[str], level: int) -> Mapping[str, Any]:
    """One level of `pywt.wavedec`, `wavedec2` or `wavedecn`, in the form of the last."""
    if len(names) == 1 and not isinstance(given, Mapping):
        given = {"d": given}
    elif isinstance(given, list | tuple) and len(given) == 3:
        given = dict(zip(("da", "ad", "dd"), given, strict=True))
    if not isinstance(given, Mapping) or set(given) != set(names):
        found = list(given) if isinstance(given, Mapping) else given
        raise InvalidValueError(f"level {level} must have the bands {names}, got {checks.shown(found)}")
    return given


def _fill(band: NDArray[Any], given: Any, what: str) -> None:
    values = arrays.as_array(given, what)
    if values.shape != band.shape:
        raise InvalidValueError(
            f"{what} must have shape {band.shape}, got {values.shape};"
            " plan with the mode that PyWavelets had, whose default is 'symmetric' where ours is 'periodization'"
        )
    assign(band, values, what)


def _zeros(problem: WaveletProblem, band: Band, given: Any) -> NDArray[Any]:
    """Flat coefficients with the batch of what is given for one band."""
    batch = arrays.as_array(given, "the first band").shape[: -len(band.shape)]
    data = arrays.new_output(batch, Space((problem.size,), problem.dtype))
    data.fill(0)
    return data


def _in_tree(problem: WaveletProblem, tree: Any) -> dict[Any, Any]:
    """What one of PyWavelets' packet trees holds at the problem's leaves. Some have one letter for each level."""
    reader, found = PathReader(problem.levels), {}
    for depth in {len(band.path) for band in problem.bands}:
        for node in tree.get_level(depth):
            path = reader.path(list(node.path) if len(node.path) == depth else node.path)
            if path is None or path in problem.bands_by_key:
                found[node.path if path is None else path] = node.data
    return found


def _from_leaves(problem: WaveletProblem, given: Any) -> NDArray[Any]:
    """A leaf that is None or missing stands for zeros."""
    if hasattr(given, "get_level"):
        given = _in_tree(problem, given)
    if not isinstance(given, Mapping) or all(values is None for values in given.values()):
        raise InvalidValueError(
            f"expected a pywt.WaveletPacket or a mapping from path to leaf, got {checks.shown(given)}"
        )
    leaves = [(path, paths.leaf(problem, path), values) for path, values in given.items() if values is not None]
    data = _zeros(problem, *leaves[0][1:])
    for path, band, values in leaves:
        _fill(view(data, band), values, f"the leaf {checks.shown(path)}")
    return data


def from_list(problem: WaveletProblem, coeffs: Any) -> NDArray[Any]:
    """New flat coefficients. None stands for a detail band of zeros."""
    count, approx = len(_keys(problem)), problem.bands[0]
    if problem.form.has_paths:
        return _from_leaves(problem, coeffs)
    if not problem.form.decimates and isinstance(coeffs, list | tuple) and len(coeffs) == count:
        coeffs = _trimmed(coeffs, len(problem.levels[0].halved_axes))
    if not isinstance(coeffs, list | tuple) or len(coeffs) != count + 1:
        got = f"{len(coeffs)} entries" if isinstance(coeffs, list | tuple) else checks.shown(coeffs)
        raise InvalidValueError(f"expected a list of an approximation and {count} levels, got {got}")
    data = _zeros(problem, approx, coeffs[0])
    levels = _named(problem, data)
    given = [_by_name(coeffs[-1 - level], list(bands), level) for level, bands in enumerate(levels)]
    _fill(view(data, approx), coeffs[0], "the approximation")
    for level, bands in enumerate(levels):
        for name, band in bands.items():
            if given[level][name] is not None:
                _fill(band, given[level][name], f"band {name!r} of level {level}")
    return data
