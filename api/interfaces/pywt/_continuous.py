"""`cwt`, with the very filters of PyWavelets: differences of the wavelet's tabulated integral, read at each scale."""

import inspect
import operator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._calls.prepared import PreparedCall, Shape, prepared, running
from latticewave._plans.continuous import CWTPlan, require_memory
from latticewave.interfaces.pywt._serving import ORIGINALS, declining, only_if, pywt, serving
from latticewave.interfaces.pywt._transforms import as_array, dtype_for
from latticewave.planner import placement
from latticewave.planner.constants import Constant
from latticewave.planner.continuous.bands import ListedBands
from latticewave.planner.continuous.problem import MOST_BANDS, ContinuousProblem, dilations_of

__all__ = ["cwt"]
_FILTERS_KEPT = 8
_PRECISION = getattr(inspect.signature(ORIGINALS["cwt"]).parameters.get("precision"), "default", 10)  # fixed before 1.9
_PARAMETERS = (
    "name",
    "dt",
    "lower_bound",
    "upper_bound",
    "center_frequency",
    "bandwidth_frequency",
    "fbsp_order",
    "complex_cwt",
)


@dataclass(frozen=True)
class _Request:
    """All that decides the filters, as a key. A `pywt.ContinuousWavelet` may change, so its parameters stand for it."""

    key: tuple[Any, ...]
    precision: int
    wavelet: Any = field(compare=False)
    scales: NDArray[Any] = field(compare=False)


@lru_cache(_FILTERS_KEPT)
def _filters(request: _Request, real: np.dtype[Any]) -> tuple[Constant, tuple[int, ...], NDArray[Any]]:
    """The taps and reaches of `ListedBands`, and the frequencies. Places in the table round as in PyWavelets."""
    wavelet = pywt.ContinuousWavelet(request.wavelet) if isinstance(request.wavelet, str) else request.wavelet
    integral, times = pywt.integrate_wavelet(wavelet, precision=request.precision)
    only_if(wavelet.complex_cwt == np.iscomplexobj(integral))
    integral = integral.conj().astype(np.result_type(real, 1j if wavelet.complex_cwt else 1.0))
    times, filters = times.astype(real), []
    for scale in request.scales:
        places = (np.arange(scale * (times[-1] - times[0]) + 1) / (scale * (times[1] - times[0]))).astype(int)
        samples = integral[places[places < integral.size]][::-1].astype(np.result_type(integral, np.float64))
        only_if(len(samples) > 1)
        taps = -np.sqrt(scale) * np.diff(samples, prepend=0, append=0)
        filters.append(taps if len(taps) % 2 else np.concatenate([[0], taps]))
    joined = np.concatenate(filters)
    frequencies = pywt.scale2frequency(wavelet, request.scales, request.precision)
    return Constant(joined, joined.dtype.name), tuple(len(each) // 2 for each in filters), frequencies


def _transform(shape: Shape, dtype: np.dtype[Any], request: _Request, axis: int) -> tuple[PreparedCall, NDArray[Any]]:
    """The whole array is one item, since the scales stand before all its axes."""
    with declining():
        lattice, where = placement.on_lattice(shape, axis, None)
        taps, reaches, frequencies = _filters(request, np.finfo(dtype).dtype)
        bands = ListedBands(dilations_of(lattice, request.scales), taps, reaches)
    problem = ContinuousProblem(bands, "zero", False, dtype.name, where)
    problem.require_room(require_memory)
    return running(CWTPlan, problem, "forward", shape, dtype, None, None), frequencies


@serving
def cwt(
    data: Any,
    scales: Any,
    wavelet: Any,
    sampling_period: Any = 1.0,
    method: str = "conv",
    axis: int = -1,
    *,
    precision: int = _PRECISION,
) -> Any:
    """The coefficients of each scale along one axis, and the scales' frequencies. Both methods are the same here."""
    array = as_array(data)
    with declining():
        array, sizes = array.astype(dtype_for(array.dtype), copy=False), np.array(scales, ndmin=1)
        only_if(method in ("conv", "fft") and array.ndim and array.size and np.isscalar(axis))
        only_if(sizes.ndim == 1 and 0 < sizes.size <= MOST_BANDS and sizes.dtype.kind in "iuf" and sizes.min() > 0)
        only_if(isinstance(wavelet, str | pywt.ContinuousWavelet))
        name = wavelet if isinstance(wavelet, str) else operator.attrgetter(*_PARAMETERS)(wavelet)
        request = _Request((name, sizes.dtype, sizes.tobytes()), operator.index(precision), wavelet, sizes)
        number = operator.index(axis)
    call, frequencies = prepared(_transform, array.shape, array.dtype, request, number)
    only_if(np.isfinite(array).all())  # or an FFT would spread what a direct convolution keeps to its neighbours
    frequencies = frequencies.copy()
    frequencies /= sampling_period
    return call(array, None), frequencies
