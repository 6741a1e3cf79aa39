"""Wavelet coefficients: one flat array, and its bands as views."""

import math
import numbers
import os
import sys
from collections.abc import KeysView, Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.lattice import Lattice
from latticewave.planner.levels import Coset, Level, diagonal_of, shown_dilation
from latticewave.planner.wavelet import Band, WaveletProblem

Norms = Mapping[tuple[int, Coset], float]


def _names(level: Level) -> dict[str, Coset]:
    """PyWavelets' name of each detail band, if the level has such. Axes that it leaves alone have no letter."""
    factors = diagonal_of(level.dilation)
    if factors is None or max(factors) > 2:
        return {}
    axes = [axis for axis, factor in enumerate(factors) if factor == 2]
    return {"".join("ad"[coset[axis]] for axis in axes): coset for coset in level.cosets[1:]}


def as_coset(key: Any, level: Level) -> Any:
    """The coset that a lone integer or one of PyWavelets' names stands for. Any other key is left as it is."""
    if isinstance(key, str):
        return _names(level).get(key, key)
    return (key,) if isinstance(key, numbers.Integral) else key


class _Bands(Mapping[Coset, NDArray[Any]]):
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


def as_array(values: Any, what: str) -> NDArray[Any]:
    try:
        return np.asarray(values)
    except ValueError as error:
        raise InvalidValueError(f"the values for {what} are not a rectangular array: {error}") from None


def assign(target: NDArray[Any], values: Any, what: str) -> None:
    """Write values into an array, unless that would lose their kind or an integer's high bits."""
    given = as_array(values, what)
    if not np.can_cast(given.dtype, target.dtype, "same_kind"):
        raise InvalidTypeError(f"cannot store {given.dtype} values in {what}, which holds {target.dtype}")
    converted = given.astype(target.dtype, copy=False)
    if target.dtype.kind == "i" and converted is not given and not np.array_equal(converted, given):
        raise InvalidValueError(f"values from {given.min()} to {given.max()} do not fit in {what} of {target.dtype}")
    try:
        target[...] = converted
    except ValueError as error:
        raise InvalidValueError(f"cannot store values in {what}: {error}") from None


def pywt_keys(problem: WaveletProblem) -> list[dict[str, Coset]]:
    """For each level, PyWavelets' name of each detail band."""
    keys = list(map(_names, problem.levels))
    for level, names in zip(problem.levels, keys, strict=True):
        if not names or problem.lattice.order != "grid":
            raise InvalidValueError(
                "PyWavelets' format holds arrays in grid order with dilations of 1s and 2s,"
                f" not {problem.lattice.order} order with dilation {shown_dilation(level.dilation)}"
            )
    return keys


def _magnitudes(values: NDArray[Any]) -> NDArray[Any]:
    """|values|. The most negative integer has its magnitude only as an unsigned one."""
    magnitudes: NDArray[Any] = np.abs(values)
    return magnitudes.view(f"u{values.itemsize}") if values.dtype.kind == "i" else magnitudes


def _largest(dtype: np.dtype[Any]) -> float:
    """A threshold that removes every finite value, and that the dtype of the magnitudes can hold."""
    return 1.5 * 2.0 ** (8 * dtype.itemsize - 1) if dtype.kind == "i" else float(np.finfo(dtype).max)


class Coefficients:
    """The result of a wavelet transform. Get one from a plan's `forward` or `coefficients`.

    `data` holds the approximation first, then the levels from coarsest to finest, each with its detail bands in sorted
    coset order. `approx` and `details` are views of it, so a change to a band is a change to `data`.

    Examples
    --------
    >>> import latticewave as lw
    >>> c = lw.plan_wavelet((8,), 2, "haar", levels=2).coefficients([9.0, 7, 5, -1, 4, 0, 1, -3])
    >>> c.approx.tolist(), c.details[0][(1,)].tolist()
    ([9.0, 7.0], [4.0, 0.0, 1.0, -3.0])
    >>> c.threshold(2).data.tolist()
    [9.0, 7.0, 3.0, 0.0, 2.0, 0.0, 0.0, -1.0]
    """

    __slots__ = ("_data", "_problem")

    def __init__(self, problem: WaveletProblem, data: NDArray[Any]) -> None:
        self._problem, self._data = problem, data

    def _view(self, band: Band) -> NDArray[Any]:
        return self._data[..., band.offset : band.offset + band.size].reshape(self._data.shape[:-1] + band.shape)

    @property
    def data(self) -> NDArray[Any]:
        """All coefficients, one flat array per batch item. Assigning writes into it."""
        return self._data

    @data.setter
    def data(self, values: Any) -> None:
        assign(self._data, values, "the coefficients")

    @property
    def approx(self) -> NDArray[Any]:
        """The coarsest approximation. Assigning writes into it."""
        return self._view(self._problem.bands[0])

    @approx.setter
    def approx(self, values: Any) -> None:
        assign(self.approx, values, "the approximation")

    @property
    def details(self) -> tuple[_Bands, ...]:
        """For each level, 0 being the finest, a mapping from coset to band. It also knows names such as "ad"."""
        levels: list[dict[Coset, NDArray[Any]]] = [{} for _ in self._problem.levels]
        for band in self._problem.bands[1:]:
            levels[band.level][band.coset] = self._view(band)
        return tuple(map(_Bands, self._problem.levels, levels))

    @property
    def lattices(self) -> tuple[Lattice, ...]:
        """For each level, the lattice of its bands; where their shapes differ, that of its approximation."""
        return tuple(level.coarse for level in self._problem.levels)

    def copy(self) -> "Coefficients":
        """The same coefficients in new memory."""
        return Coefficients(self._problem, np.array(self._data, order="C"))

    def to_pywt(self) -> list[Any]:
        """The list that `pywt.wavedecn` returns, as views of `data`. A plan's `from_pywt` is the way back."""
        levels = zip(pywt_keys(self._problem), self.details, strict=True)
        named = [{key: bands[coset] for key, coset in keys.items()} for keys, bands in levels]
        return [self.approx, *reversed(named)]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the coefficients and their transform to a file that `load_coefficients` reads."""
        from latticewave._coefficient_files import save_coefficients

        save_coefficients(self, path)

    def _weights(self, norms: Norms | None) -> list[tuple[Band, float]]:
        if norms is None:
            return [(band, 1.0) for band in self._problem.bands[1:]]
        weights: list[tuple[Band, float]] = []
        for band in self._problem.bands[1:]:
            norm = norms.get((band.level, band.coset)) if isinstance(norms, Mapping) else None
            if not isinstance(norm, numbers.Real) or (band.size and not 0 < float(norm) < math.inf):
                raise InvalidValueError(
                    f"norms has no positive number for band {(band.level, band.coset)}; pass the plan's band_norms()"
                )
            weights.append((band, float(norm)))
        return [(band, norm) for band, norm in weights if band.size]

    def threshold(self, value: float, mode: str = "soft", *, norms: Norms | None = None) -> "Coefficients":
        """A copy whose small details are zero. The approximation is kept.

        Parameters
        ----------
        value : float
            Details of a smaller magnitude become zero.
        mode : {"soft", "hard"}
            "soft" also moves the others towards zero by `value`, rounded for integers; "hard" keeps them.
        norms : mapping, optional
            The plan's `band_norms()`. Each band's threshold is then `value` divided by its norm.
        """
        checks.one_of(mode, "mode", ("soft", "hard"))
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise InvalidTypeError(f"the threshold must be a number, got {checks.shown(value)}")
        if not value >= 0:
            raise InvalidValueError(f"the threshold must be at least 0, got {checks.shown(value)}")
        result, value = self.copy(), value.item() if isinstance(value, np.generic) else value
        for band, norm in self._weights(norms):
            values = result._view(band)
            limit = min(float(min(value, sys.float_info.max)) / norm, _largest(values.dtype))
            if mode == "hard":
                np.copyto(values, 0, where=_magnitudes(values) < limit)
            elif values.dtype.kind == "i":
                step = np.minimum(_magnitudes(values), round(limit))
                values -= np.sign(values) * step.view(values.dtype)
            elif values.dtype.kind == "f":
                values -= np.clip(values, -limit, limit)
            else:
                values[...] = np.sign(values) * np.maximum(np.abs(values) - limit, 0)
        return result

    def keep_largest(self, count: int, *, norms: Norms | None = None) -> "Coefficients":
        """A copy in which each batch item keeps its approximation and its `count` largest details.

        Parameters
        ----------
        count : int
            How many details stay. The others become zero.
        norms : mapping, optional
            The plan's `band_norms()`. Details are then ranked by magnitude times their band's norm.
        """
        count = checks.integer(count, "count", 0, hint="; for a share, pass round(share * c.data.shape[-1])")
        result, first = self.copy(), self._problem.bands[0].size
        details = result._data[..., first:]
        scores = _magnitudes(details)
        if norms is not None:
            scores = scores.astype(np.float64)
            for band, norm in self._weights(norms):
                scores[..., band.offset - first : band.offset - first + band.size] *= norm
        dropped = details.shape[-1] - count
        if dropped > 0:
            np.put_along_axis(details, np.argpartition(scores, dropped - 1)[..., :dropped], 0, axis=-1)
        return result

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self._data, dtype=dtype, copy=copy)

    def __reduce__(self) -> tuple[Any, ...]:
        return Coefficients, (self._problem, self._data)

    def __repr__(self) -> str:
        problem, batch = self._problem, self._data.shape[:-1]
        lines = [
            f"<Coefficients of {problem.lattice.shape}, {self._data.dtype}{f', batch {batch}' if batch else ''}",
            f"  approx: {problem.bands[0].shape}",
        ]
        for index, level in enumerate(problem.levels):
            bands = [f"{coset}: {shape}" for coset, shape in zip(level.cosets[1:], level.shapes[1:], strict=True)]
            more = f", and {len(bands) - 7} more" if len(bands) > 7 else ""
            lines.append(f"  details[{index}]: {', '.join(bands[:7])}{more}")
        return "\n".join(lines) + ">"
