"""FFTs on the axes of an array: of a lattice, and of a box with the conventions that NumPy and SciPy share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._calls.boxes import empty, item_of, located, resized, with_lengths
from latticewave._calls.prepared import PreparedCall, Shape, precision, running
from latticewave._plans.fft import FFTPlan
from latticewave.planner.fft.descriptor import spectrum_shape
from latticewave.planner.fft.problem import COMPLEX, REAL, FftProblem
from latticewave.planner.lattices.lattice import Lattice

REAL_INPUT, REAL_OUTPUT = ("rfft", "ihfft"), ("irfft", "hfft")
KINDS = ("fft", "ifft", *REAL_INPUT, *REAL_OUTPUT)
_HERMITIAN = {"hfft": "irfft", "ihfft": "rfft"}
_OPPOSITE_NORM = {"backward": "forward", "ortho": "ortho", "forward": "backward"}


def on_lattice(
    kind: str,
    shape: Shape,
    dtype: np.dtype[Any],
    given: Any = None,
    axes: Any = None,
    norm: Any = None,
    threads: Any = None,
    effort: Any = None,
) -> PreparedCall:
    """fft, ifft, rfft or irfft, for arrays of this shape and dtype. The other arguments are those of `lw.fft`."""
    precision(dtype, real=False)  # text has a shape too, and is refused for what it is
    lattice, axes = located(shape, given, axes, halved=kind == "irfft")
    samples, real = with_lengths(shape, axes, lattice.shape), kind in ("rfft", "irfft")
    item, places = item_of(samples, axes, effort)
    if 0 in item:
        result = with_lengths(shape, axes, spectrum_shape(lattice.shape)) if kind == "rfft" else samples
        return empty(result, precision(dtype, real=kind == "irfft"))
    problem = FftProblem.checked(lattice, precision(dtype, real=real), norm, COMPLEX + REAL, "an FFT", places, item)
    return running(FFTPlan, problem, "inverse" if kind[0] == "i" else "forward", shape, dtype, threads, effort)


def _real_part(run: PreparedCall) -> PreparedCall:
    def real_part(x: NDArray[Any], out: Any) -> Any:
        values = run(x, None).real
        if out is None:
            return values.copy()
        out[...] = values
        return out

    return real_part


def _hermitian(kind: str, run: PreparedCall) -> PreparedCall:
    """hfft from irfft, or ihfft from rfft."""

    def conjugated_after(x: NDArray[Any], out: Any) -> Any:
        result = run(x, out)
        return np.conjugate(result, out=result)

    return conjugated_after if kind == "ihfft" else lambda x, out: run(x.conj(), out)


def result_shape(kind: str, shape: Shape, lengths: Mapping[int, int]) -> Shape:
    *sides, last = lengths.values()
    return with_lengths(shape, list(lengths), [*sides, last // 2 + 1 if kind in REAL_INPUT else last])


def on_box(
    kind: str, shape: Shape, dtype: np.dtype[Any], lengths: Mapping[int, int], norm: str, threads: Any, effort: Any
) -> PreparedCall:
    """One of the KINDS, with so many samples along each of these axes. A real transform halves the last of them."""
    if kind in _HERMITIAN:
        return _hermitian(kind, on_box(_HERMITIAN[kind], shape, dtype, lengths, _OPPOSITE_NORM[norm], threads, effort))
    *others, last = lengths
    if kind in ("rfft", "irfft") and lengths[last] == 1:  # nothing is halved, whereas a plan would halve another axis
        run = on_box(kind.replace("r", ""), shape, dtype, lengths, norm, threads, effort)
        return _real_part(run) if kind == "irfft" else run
    axes = tuple(sorted(lengths)) if kind in ("fft", "ifft") else (*sorted(others), last)
    sides = tuple(lengths[axis] for axis in axes)
    taken = with_lengths(shape, axes, spectrum_shape(sides) if kind == "irfft" else sides)
    return resized(on_lattice(kind, taken, dtype, Lattice.box(sides), axes, norm, threads, effort), shape, taken)
