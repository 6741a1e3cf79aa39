"""Wavelet coefficients whose bands are Dask arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from latticewave._wavelets import coefficients as in_memory
from latticewave._wavelets.bands import Details, as_coset, band_named
from latticewave._wavelets.norms import resolved
from latticewave._wavelets.thresholds import Norms
from latticewave.dask import _arrays, _thresholds
from latticewave.dask._bundles import LazyBand
from latticewave.dask._reach import stand_in
from latticewave.dask._windows import Chunks
from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.limits import MAX_THREADS
from latticewave.planner.schedule import Space
from latticewave.planner.thresholds.rules import MODES
from latticewave.planner.wavelets.levels import Coset
from latticewave.planner.wavelets.problem import WaveletProblem
from latticewave.runtime.running import arrays


def _replacement(band: Any, values: Any, what: str) -> Any:
    """Values in the shape and the chunks of a band."""
    da = _arrays.dask_array()
    given = _arrays.lazy(values)
    if not np.can_cast(given.dtype, band.dtype, "same_kind"):
        raise InvalidTypeError(f"cannot store {given.dtype} values in {what}, which holds {band.dtype}")
    if given.shape != band.shape:
        try:
            given = da.broadcast_to(given, band.shape)
        except ValueError:
            raise InvalidValueError(f"cannot store the shape {given.shape} in {what}, of shape {band.shape}") from None
    given = given.rechunk(band.chunks)
    if given.dtype == band.dtype and type(given._meta) is np.ndarray:
        return given
    return _arrays.map_blocks("band", converted, given, band.dtype.name, meta=band._meta)


def converted(block: Any, dtype: str) -> Any:
    """A block converted with the checks of a plan's input, so no integer loses bits and no mask is dropped."""
    return arrays.as_input(block, Space(block.shape, dtype))[0]


class _Details(Details):
    """One level's lazy detail bands. Assigning to a key replaces the band."""

    def __setitem__(self, key: Coset | int | str, values: Any) -> None:
        band = self[key]
        self._views[as_coset(key, self._level)] = _replacement(band, values, f"band {key}")


class Coefficients:
    """The result of `wavedec`: the bands of `latticewave.Coefficients`, each a Dask array in chunks of its own.

    There is no flat `data`. Assigning to a band replaces it, lazily too.
    """

    def __init__(self, problem: WaveletProblem, chunks: tuple[Chunks, ...], bands: Sequence[LazyBand]) -> None:
        """`chunks` are those of the samples, and `bands` come in the order of the problem's."""
        self._problem, self._chunks, self._approx = problem, chunks, bands[0].array
        self._made = {band.array.name: band for band in bands}
        levels: list[dict[Coset, Any]] = [{} for _ in problem.levels]
        for place, band in zip(problem.bands[1:], bands[1:], strict=True):
            levels[place.level][place.coset] = band.array
        self._details = tuple(map(_Details, problem.levels, levels))

    @property
    def _arrays(self) -> list[Any]:
        return [self._approx, *(self._details[band.level][band.coset] for band in self._problem.bands[1:])]

    @property
    def _bands(self) -> list[LazyBand]:
        """The bands in stored order. One that was replaced or written into has another name, and so no bundle."""
        return [self._made.get(array.name, LazyBand(array))._replace(array=array) for array in self._arrays]

    @property
    def _batch(self) -> tuple[int, ...]:
        return tuple(self._approx.shape[: -len(self._problem.item_shape)])

    def _with_bands(self, bands: Sequence[LazyBand]) -> "Coefficients":
        return Coefficients(self._problem, self._chunks, bands)

    @property
    def approx(self) -> Any:
        """The coarsest approximation."""
        return self._approx

    @approx.setter
    def approx(self, values: Any) -> None:
        self._approx = _replacement(self._approx, values, "the approximation")

    @property
    def details(self) -> tuple[Details, ...]:
        """For each level, 0 being the finest, a mapping from coset to band. It also knows names such as "ad"."""
        return self._details

    def __getitem__(self, key: Any) -> Any:
        """A band by (level, coset)."""
        band = band_named(self._problem, key)
        return self._details[band.level][band.coset] if any(band.coset) else self._approx

    def __setitem__(self, key: Any, values: Any) -> None:
        band = band_named(self._problem, key)
        if any(band.coset):
            self._details[band.level][band.coset] = values
        else:
            self.approx = values

    __iter__ = None  # or Python would count through __getitem__

    @property
    def lattices(self) -> tuple[Lattice, ...]:
        """For each level, the lattice of its bands; where their shapes differ, that of its approximation."""
        return tuple(level.coarse for level in self._problem.levels)

    def copy(self) -> "Coefficients":
        """A lazy copy. Replacing a band in it leaves these coefficients as they are."""
        return self._with_bands([band._replace(array=band.array.copy()) for band in self._bands])

    def threshold(
        self, value: Any, mode: str = "soft", *, norms: Norms | bool | None = None, threads: int = 1
    ) -> "Coefficients":
        """`latticewave.Coefficients.threshold`, lazily.

        A threshold may be a Dask array too: one of no axes anywhere, and any other in a list or a mapping.

        Examples
        --------
        >>> import latticewave as lw
        >>> import dask.array as da
        >>> c = lw.dask.wavedec(da.arange(8, chunks=4) ** 2, "haar", dtype="int32")
        >>> band = c.details[0]["d"]
        >>> abs(c.threshold(abs(band).mean(), "hard").details[0]["d"]).compute().tolist()
        [0, 0, 9, 13]
        """
        mode, threads = checks.one_of(mode, "mode", MODES), checks.integer(threads, "threads", 1, MAX_THREADS)
        norms = None if norms is None else resolved(norms, stand_in(self._problem))
        values = _thresholds.of_each_band(self._problem, self._batch, value, mode, norms)
        approx, *details = self._bands
        shrunk = _thresholds.shrunk(details, list(zip(*values, strict=True)), mode, threads)
        return self._with_bands([LazyBand(approx.array.copy()), *shrunk])

    def compute(self, **options: Any) -> in_memory.Coefficients:
        """All bands in this process' memory, computed in one run. The options are those of `dask.compute`."""
        from dask.base import compute

        checks.within_point_limit(self._problem.size, "holding the coefficients in memory")
        pairs = zip(compute(*self._arrays, **options), self._problem.bands, strict=True)
        bands = [array.reshape(*self._batch, band.size) for array, band in pairs]
        return in_memory.Coefficients(self._problem, np.concatenate(bands, axis=-1))

    def persist(self, **options: Any) -> "Coefficients":
        """A copy whose bands are computed in one run and kept by the workers. The options are `dask.persist`'s."""
        from dask.base import persist

        return self._with_bands([LazyBand(array) for array in persist(*self._arrays, **options)])

    def __repr__(self) -> str:
        shape, levels = tuple(map(sum, self._chunks)), len(self._details)
        return f"<lazy Coefficients of {shape}, {self._problem.dtype}, {levels} levels, approx {self._approx.shape}>"
