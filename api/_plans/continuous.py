"""Plans of the continuous wavelet transform."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from latticewave._plans.base import Plan, make_plan
from latticewave._plans.least_squares import LeastSquares
from latticewave.planner import checks
from latticewave.planner.continuous.bands import WaveletBands
from latticewave.planner.continuous.problem import ContinuousProblem
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.lattices.lattice import Lattice
from latticewave.runtime.running import arrays

WaveletLike = str | Callable[[NDArray[np.float64]], ArrayLike]


def require_memory(shape: tuple[int, ...], dtype: str) -> None:
    """Refuse a result that cannot fit, before anything is planned for it."""
    nbytes = math.prod(shape) * np.dtype(dtype).itemsize
    with arrays.within_memory(nbytes, f"the result, {dtype} of shape {shape}, needs {nbytes:,} bytes"):
        pass


def checked_spacing(spacing: object) -> float:
    step = checks.real_array(spacing, "spacing")
    if step.ndim or step <= 0:
        raise InvalidValueError(f"spacing must be one positive number, got {checks.shown(spacing)}")
    return float(step)


class CWTPlan(Plan[ContinuousProblem]):
    """A plan from `plan_cwt`."""

    @property
    def _bands(self) -> WaveletBands:
        assert isinstance(self._problem.bands, WaveletBands)
        return self._problem.bands

    @property
    def lattice(self) -> Lattice:
        """The lattice of the samples."""
        return self._problem.lattice

    @property
    def scales(self) -> NDArray[np.float64]:
        """The scales, read-only."""
        return self._bands.dilations.scales.array

    @property
    def angles(self) -> NDArray[np.float64] | None:
        """The angles in radians, or None."""
        angles = self._bands.dilations.angles
        return np.array(angles) if angles else None

    def frequencies(self, spacing: float = 1.0) -> NDArray[np.float64]:
        """For each scale, the frequency at which its wavelet peaks, if the plan's unit of length is `spacing` long.

        Examples
        --------
        >>> plan_cwt(1000, [4, 10], "cmor1.5-1.0").frequencies(spacing=0.01).tolist()
        [25.0, 10.0]
        """
        return self._bands.centre / self.scales / checked_spacing(spacing)

    def cone_of_influence(self) -> NDArray[np.bool_]:
        """True for each coefficient whose wavelet still has 1/e of its peak at an end of the array. It is read-only.

        It has the shape of a result. The residual counts as the largest scale.

        Examples
        --------
        >>> plan_cwt(8, [1, 2], "cmor1.5-1.0").cone_of_influence().astype(int).tolist()
        [[1, 1, 0, 0, 0, 0, 1, 1], [1, 1, 1, 0, 0, 1, 1, 1]]
        """
        item, points = self._problem.item, self.lattice.points()
        heights = 1 / np.linalg.norm(np.linalg.inv(self._bands.dilations.cell.array), axis=1)
        last = points.reshape(-1, self.lattice.ndim).max(axis=0)
        distances = (np.minimum(points, last - points) * heights).min(axis=-1)
        distances = np.expand_dims(distances.transpose(np.argsort(item.axes)), item.others)
        widths = self._bands.width * np.append(self.scales, [self.scales.max()] * self._problem.has_residual)
        return np.broadcast_to(distances < widths.reshape(-1, *[1] * (len(self.output_shape) - 1)), self.output_shape)

    @cached_property
    def _least_squares(self) -> LeastSquares:
        return LeastSquares(self)

    def _iterates(self, direction: str) -> bool:
        return direction.startswith("inverse") and self._problem.boundary != "periodic"

    def _inverted(self, direction: str, given: ArrayLike, out: NDArray[Any] | None) -> NDArray[Any]:
        if not self._iterates(direction) or hasattr(given, "_through"):  # the runner refuses a stand-in
            return self._runner(direction)(given, out)
        domain, codomain = self._spaces(direction)
        source, batch = arrays.as_input(given, domain)
        result = arrays.new_output(batch, codomain) if out is None else arrays.as_output(out, batch, codomain)
        source = source.copy() if np.may_share_memory(source, result) else source
        for index in np.ndindex(batch):
            result[index] = getattr(self._least_squares, direction)(source[index])
        return result

    def _unbounded(self, direction: str, x: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(getattr(self, direction)(x))

    def inverse(self, y: ArrayLike, out: NDArray[Any] | None = None) -> NDArray[Any]:
        """The samples whose transform is nearest to `y`, among those whose frequencies the bands cover.

        With a residual they cover all. Unless the boundary is periodic, it iterates.
        """
        return self._inverted("inverse", y, out)

    def inverse_adjoint(self, x: ArrayLike, out: NDArray[Any] | None = None) -> Any:
        """The exact adjoint of `inverse`."""
        return self._inverted("inverse_adjoint", x, out)


def plan_cwt(
    lattice: Lattice | Sequence[int] | int,
    scales: ArrayLike,
    wavelet: WaveletLike = "cmor1.5-1.0",
    dtype: DTypeLike = "float64",
    *,
    angles: ArrayLike | None = None,
    boundary: str = "periodic",
    residual: bool = False,
    basis: ArrayLike | None = None,
    axes: Sequence[int] | int | None = None,
    shape: Sequence[int] | None = None,
    threads: int | None = None,
    effort: str = "estimate",
    time_limit: float | None = None,
    wisdom_only: bool = False,
    progress: bool = False,
) -> CWTPlan:
    """Plan the continuous wavelet transform, which filters the samples by s^(d/2)·conj ψ̂(s·k) for each scale s.

    A result has an axis for the scales, then one for any angles, and then those of the samples.

    Parameters
    ----------
    lattice : Lattice, tuple of int or int
        The lattice, or the shape of an ordinary array.
    scales : array_like
        Positive lengths, in any order.
    wavelet : str or function
        A continuous wavelet of PyWavelets', or a generalised Morse wavelet such as "morse3-20" (γ, β). Or ψ̂ as a
        function of wave vectors of shape (..., d), in cycles per unit length, which is sampled at once.
    dtype : {"float64", "float32", "complex128", "complex64"}
        That of the samples. The result is complex if they or the wavelet are.
    angles : int or array_like, optional
        On a 2-D lattice, the wavelet's directions: radians from the first coordinate towards the second, or so many
        around the whole circle. Without them, a named wavelet in two or more dimensions is round and real.
    boundary : {"periodic", "zero", "mirror"}
        What lies beyond the ends, as in `plan_convolve`. The last two need a box.
    residual : bool
        Add a last band with what the scales miss, so that `inverse` gives back any input.
    basis : array_like, optional
        The physical period cell, as in `Lattice.points`. By default the nearest samples are 1 apart.
    axes, shape, threads, effort, time_limit, wisdom_only, progress
        As in `plan_fft`.

    Examples
    --------
    >>> plan_cwt(1000, [4, 8, 16], residual=True)
    <CWTPlan float64 (1000,) -> complex128 (4, 1000)>
    >>> plan_cwt(Lattice.hexagon(8), [3, 5], angles=6).output_shape
    (2, 6, 24, 8)
    """
    options = {
        "angles": angles,
        "boundary": boundary,
        "residual": residual,
        "basis": basis,
        "axes": axes,
        "shape": shape,
    }
    problem = ContinuousProblem.checked(lattice, scales, wavelet, dtype, options, require_memory)
    return make_plan(CWTPlan, problem, threads, effort, time_limit, wisdom_only, progress)
