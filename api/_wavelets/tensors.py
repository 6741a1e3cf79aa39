"""The bands of flat coefficients that are a tensor of PyTorch or an array of JAX, and the way back from bands."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._tensors.libraries import TensorLibrary, library_of
from latticewave._tensors.maps import batch_of
from latticewave._wavelets.bands import band_named
from latticewave._wavelets.coefficients import Coefficients
from latticewave.planner.checks import shown
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.wavelets.problem import Band, WaveletProblem
from latticewave.runtime.running.arrays import as_array


class TensorCoefficients(Coefficients):
    """Coefficients whose `data` and bands are tensors, through which gradients flow.

    The members that compute, such as `threshold`, read `_data`. So they work in NumPy, or refuse.
    """

    def __init__(self, problem: WaveletProblem, tensor: Any, threads: int, library: TensorLibrary) -> None:
        self._problem, self._tensor, self._threads = problem, tensor, threads
        sizes = [band.size for band in problem.bands]
        batch, parts = batch_of(tensor.shape, (sum(sizes),)), library.split(tensor, sizes)
        self._bands = {band.key: parts[i].reshape(batch + band.shape) for i, band in enumerate(problem.bands)}

    @property
    def _data(self) -> NDArray[Any]:  # type: ignore[override]
        array = np.asarray(as_array(self._tensor, "the data of these coefficients"), self._problem.dtype, "C").view()
        array.flags.writeable = False  # it may be a copy, which the bands would not follow
        return array

    @property  # type: ignore[misc]
    def data(self) -> Any:
        return self._tensor

    def _view(self, band: Band) -> Any:
        return self._bands[band.key]

    def __repr__(self) -> str:
        tensor = self._tensor
        return f"<Coefficients: {len(self._bands)} bands of a {tensor.dtype} tensor of shape {tuple(tensor.shape)}>"


def _named_bands(problem: WaveletProblem, approx: Any, details: Any) -> list[tuple[Any, Any]]:
    """(key, array) for each band that `flatten` was given."""
    if details is None:
        if not isinstance(approx, Mapping):
            raise InvalidTypeError("flatten takes the approximation and the details, or one mapping of all bands")
        return list(approx.items())
    if problem.form.has_paths:
        raise InvalidValueError("packets have no levels of details; pass one mapping from path to leaf")
    count = len(problem.levels)
    is_list = isinstance(details, Sequence) and len(details) == count
    if not (is_list and all(isinstance(level, Mapping) for level in details)):
        raise InvalidValueError(
            f"the details must be a list of {count} mappings from coset to band, the finest level first;"
            f" got {shown(details)}"
        )
    named = [((level, coset), details[level][coset]) for level in range(count) for coset in details[level]]
    return [(problem.bands[0].key, approx), *named]


def flattened(problem: WaveletProblem, approx: Any, details: Any) -> Any:
    """See `WaveletPlan.flatten`."""
    given: dict[Any, Any] = {band.key: None for band in problem.bands}
    for name, array in _named_bands(problem, approx, details):
        key = name if name in given else band_named(problem, name).key
        if given[key] is not None:
            raise InvalidValueError(f"the band {key} is given twice")
        given[key] = array
    libraries = [library for library in map(library_of, given.values()) if library is not None]
    parts: list[Any] = []
    for band in problem.bands:
        array = given[band.key]
        if array is None:
            raise InvalidValueError(f"the band {band.key} is missing; to drop a band, pass zeros of shape {band.shape}")
        if not (libraries and hasattr(array, "shape")):
            array = as_array(array, f"the band {band.key}")
        batch = tuple(parts[0].shape[:-1] if parts else array.shape[: -len(band.shape)])
        if tuple(array.shape) != batch + band.shape:
            raise InvalidValueError(
                f"the band {band.key} must have shape {batch + band.shape}, got {tuple(array.shape)}"
            )
        parts.append(array.reshape((*batch, band.size)))
    return libraries[0].joined(parts) if libraries else np.concatenate(parts, axis=-1)
