"""The continuous wavelet transform in one call, which finds the axes and the dtype, and runs a kept plan."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from latticewave._calls.prepared import PreparedCall, Shape, precision, prepared, running
from latticewave._plans.continuous import CWTPlan, WaveletLike, require_memory
from latticewave.planner import checks, placement
from latticewave.planner.continuous.problem import ContinuousProblem
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.lattices import forms
from latticewave.planner.lattices.lattice import Lattice
from latticewave.runtime.running.arrays import as_array


def _prepared_call(
    shape: Shape,
    dtype: np.dtype[Any],
    scales: Any,
    wavelet: Any,
    lattice: Any,
    axes: Any,
    angles: Any,
    boundary: Any,
    residual: Any,
    threads: Any,
    effort: Any,
) -> PreparedCall:
    lattice = None if lattice is None else forms.as_lattice(lattice)
    rank = len(lattice.shape) if lattice else 1 if angles is None else 2
    if axes is None and len(shape) < rank:
        raise InvalidValueError(f"this transform needs an array of at least {rank} axes, got the shape {shape}")
    item, within = placement.in_array(shape, tuple(range(-rank, 0)) if axes is None else axes)
    batch, name = shape[: -len(item)], precision(dtype, real=dtype.kind != "c")
    options = {"angles": angles, "boundary": boundary, "residual": residual, "basis": None, "axes": within}
    problem = ContinuousProblem.checked(
        lattice or item,
        scales,
        wavelet,
        name,
        options | {"shape": item if lattice else None},
        lambda result, kind: require_memory(batch + result, kind),
    )
    return running(CWTPlan, problem, "forward", shape, dtype, threads, effort)


def cwt(
    x: ArrayLike,
    scales: ArrayLike,
    wavelet: WaveletLike = "cmor1.5-1.0",
    *,
    lattice: Lattice | Sequence[int] | None = None,
    axes: Sequence[int] | int | None = None,
    angles: ArrayLike | None = None,
    boundary: str = "periodic",
    residual: bool = False,
    threads: int | None = None,
    effort: str | None = None,
) -> NDArray[Any]:
    """The continuous wavelet transform of an array, in its precision. The scales stand before the transformed axes.

    Parameters
    ----------
    x : array_like
    scales, wavelet, angles, boundary, residual
        As in `plan_cwt`, whose plan also has the inverse and the frequencies.
    lattice : Lattice, optional
        That of the samples, if it is no box.
    axes : int or sequence of int, optional
        By default the last one, with angles the last two, or as many as the lattice has. Those in front are a batch.
    threads, effort
        As in `fft`.

    Examples
    --------
    >>> import numpy as np
    >>> wave = np.cos(2 * np.pi * np.arange(64) / 8)
    >>> int(abs(cwt(wave, [4, 8, 16]))[:, 0].argmax())
    1
    """
    x = as_array(x)
    arguments = (
        x.shape,
        x.dtype,
        checks.real_array(scales, "scales"),
        wavelet,
        lattice,
        axes,
        angles,
        boundary,
        residual,
    )
    if callable(wavelet):  # what it gives may have changed since the last call
        return _prepared_call(*arguments, threads, effort)(x, None)
    return prepared(_prepared_call, *arguments, threads, effort)(x, None)
