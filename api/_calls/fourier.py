"""FFTs on the axes of an array: of a lattice, and of a box with the conventions that NumPy and SciPy share."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._calls.boxes import empty, item_of, located, own_box, resized, with_lengths
from latticewave._calls.new_sizes import first_unplanned
from latticewave._calls.prepared import PreparedCall, Shape, precision, running
from latticewave._plans.fft import FFTPlan
from latticewave.planner import checks
from latticewave.planner.fft.box.program import BoxTransform
from latticewave.planner.fft.descriptor import spectrum_shape
from latticewave.planner.fft.problem import COMPLEX, NORMS, REAL, FftProblem, scale_for
from latticewave.planner.lattices.lattice import Lattice, grid

REAL_INPUT, REAL_OUTPUT = ("rfft", "ihfft"), ("irfft", "hfft")
KINDS = ("fft", "ifft", *REAL_INPUT, *REAL_OUTPUT)
_HERMITIAN = {"hfft": "irfft", "ihfft": "rfft"}
_OPPOSITE_NORM = {"backward": "forward", "ortho": "ortho", "forward": "backward"}


def _planned(
    kind: str, shape: Shape, dtype: np.dtype[Any], given: Any, axes: Any, norm: Any, threads: Any, effort: Any
) -> PreparedCall:
    lattice, axes = located(shape, given, axes, halved=kind == "irfft")
    samples, real = with_lengths(shape, axes, lattice.shape), kind in ("rfft", "irfft")
    item, places = item_of(samples, axes, effort)
    if 0 in item:
        result = with_lengths(shape, axes, spectrum_shape(lattice.shape)) if kind == "rfft" else samples
        return empty(result, precision(dtype, real=kind == "irfft"))
    problem = FftProblem.checked(lattice, precision(dtype, real=real), norm, COMPLEX + REAL, "an FFT", places, item)
    return running(FFTPlan, problem, "inverse" if kind[0] == "i" else "forward", shape, dtype, threads, effort)


def _of_sides(
    kind: str, shape: Shape, dtype: np.dtype[Any], sides: Shape, axes: Shape, norm: str, threads: Any, effort: Any
) -> PreparedCall:
    """The transform of a box that is known to fit these axes."""
    real, backward, size = kind in ("rfft", "irfft"), kind[0] == "i", math.prod(sides)
    long = [axis for axis, n in zip(axes, sides, strict=True) if n > 1] or [axes[0]]
    turns = (*sorted(long[:-1]), long[-1]) if real else tuple(sorted(long))
    scale = 1 / (scale_for(norm, size) * size) if backward else scale_for(norm, size)
    samples = with_lengths(shape, axes, sides) if kind == "irfft" else shape
    transform = BoxTransform(samples, turns, np.dtype(precision(dtype, real=True)).itemsize, real, backward, scale)

    def planned() -> PreparedCall:
        return _planned(kind, shape, dtype, Lattice.box(sides), axes, norm, threads, effort)

    return first_unplanned(transform, axes, planned, threads, effort)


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
    if given is None:
        sides, chosen = own_box(shape, axes, halved=kind == "irfft")
    else:
        lattice, chosen = located(shape, given, axes, halved=kind == "irfft")
        if lattice.order != "grid" or not grid(lattice).is_box:
            return _planned(kind, shape, dtype, given, axes, norm, threads, effort)
        sides = lattice.shape
    norm = checks.one_of("backward" if norm is None else norm, "norm", NORMS)
    return _of_sides(kind, shape, dtype, sides, chosen, norm, threads, effort)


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
    return resized(_of_sides(kind, taken, dtype, sides, axes, norm, threads, effort), shape, taken)
