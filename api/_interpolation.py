"""The interpolant of samples on a lattice, at points off the lattice.

It is the sum over the lattice's zone, f(y) = Σ share(h)·X[h]·exp(2πi h·y) / m. Our FFT gives X. For few points the
sum is taken as it stands, and for many FINUFFT takes it.
"""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from latticewave._calls.boxes import LatticeLike, located
from latticewave._calls.prepared import precision
from latticewave._one_call import fft, ifft
from latticewave.planner import checks
from latticewave.planner.errors import InvalidValueError, needing, require
from latticewave.planner.lattices import brillouin, cells, coordinates
from latticewave.planner.lattices.forms import as_lattice
from latticewave.planner.lattices.lattice import Lattice
from latticewave.runtime import host
from latticewave.runtime.running.arrays import as_array

Complexes = NDArray[np.complex128]
_FEW_POINTS = 8  # summing for so many costs about as much as FINUFFT's padded FFT
_FEW_TERMS = 1 << 20  # points times frequencies; so many are also summed at once
_FINUFFT_DIMENSIONS = 3
_LEAST_EPS = 2e-15  # FINUFFT's widest kernel
_EPS_MARGIN = 10  # its errors can be several times what it is asked for


class _DirectSums:
    """The sums Σ_h c[h]·exp(2πi h·y) at the points y, and their adjoint. The first axis of each array is a batch."""

    def __init__(self, frequencies: NDArray[Any], points: NDArray[np.float64]) -> None:
        self._frequencies, self._points = frequencies.T.astype(np.float64), points

    def _blocks(self) -> Iterator[tuple[slice, Complexes]]:
        step = math.ceil(_FEW_TERMS / self._frequencies.shape[1])
        for start in range(0, len(self._points), step):
            rows = slice(start, start + step)
            yield rows, np.exp(2j * np.pi * (self._points[rows] @ self._frequencies % 1))

    def forward(self, coefficients: Complexes) -> Complexes:
        values = np.empty((len(coefficients), len(self._points)), np.complex128)
        for rows, waves in self._blocks():
            values[:, rows] = coefficients @ waves.T
        return values

    def adjoint(self, values: Complexes) -> Complexes:
        coefficients = np.zeros((len(values), self._frequencies.shape[1]), np.complex128)
        for rows, waves in self._blocks():
            coefficients += values[:, rows] @ waves.conj()
        return coefficients


class _FinufftSums:
    """The sums of `_DirectSums`, to the precision `eps`, by a nonuniform FFT on a box around the frequencies."""

    def __init__(self, frequencies: NDArray[Any], points: NDArray[np.float64], eps: float) -> None:
        require("finufft", "nufft", "interpolating at many points")
        # A skew cell has a zone that is long and thin in these integers. In a reduced basis it fills its box.
        spread = np.linalg.cholesky(frequencies.T @ frequencies.astype(np.float64) + np.eye(points.shape[1]))
        change = np.rint(brillouin.reduced(spread) @ np.linalg.inv(spread))
        frequencies, points = frequencies @ change.T.astype(np.int64), points @ np.rint(np.linalg.inv(change))
        reach = np.abs(frequencies).max(axis=0)
        self._box, self._places = tuple((2 * reach + 1).tolist()), (slice(None), *(frequencies + reach).T)
        self._angles = np.ascontiguousarray(2 * np.pi * (points - np.rint(points)).T)
        self._eps = max(eps / _EPS_MARGIN, _LEAST_EPS)

    def _transformed(self, kind: int, sign: int, data: Complexes) -> Complexes:
        finufft = require("finufft", "nufft", "interpolating at many points")
        plan = finufft.Plan(kind, self._box, len(data), self._eps, sign, nthreads=host.default_threads(), showwarn=0)
        plan.setpts(*self._angles)
        return np.asarray(plan.execute(np.ascontiguousarray(data)))

    def forward(self, coefficients: Complexes) -> Complexes:
        box = np.zeros((len(coefficients), *self._box), np.complex128)
        box[self._places] = coefficients
        return self._transformed(2, 1, box).reshape(len(box), -1)

    def adjoint(self, values: Complexes) -> Complexes:
        return self._transformed(1, -1, values).reshape(len(values), *self._box)[self._places]


class _Interpolation:
    """The real matrix from samples to the interpolant's values at given points. It acts on rows of flat vectors."""

    def __init__(self, lattice: Lattice, points: ArrayLike, basis: ArrayLike | None, eps: Any) -> None:
        wanted = checks.real_array(eps, "eps")
        if wanted.ndim or not 0 <= wanted < 1:
            raise InvalidValueError(f"eps must be one number from 0 to below 1, got {checks.shown(eps)}")
        cell = None if basis is None else cells.checked(basis, lattice.ndim)
        y = coordinates.in_periods(points, lattice.ndim, cell)
        frequencies, index, self._share = lattice.zone(basis)
        self.lattice, self.shape, self._positions = lattice, y.shape[:-1], np.ravel_multi_index(index, lattice.shape)
        y = (y - np.rint(y)).reshape(-1, lattice.ndim)
        is_few = len(y) <= _FEW_POINTS or len(y) * len(frequencies) <= _FEW_TERMS
        is_direct = is_few or lattice.ndim > _FINUFFT_DIMENSIONS or wanted == 0
        self._sums = _DirectSums(frequencies, y) if is_direct else _FinufftSums(frequencies, y, float(wanted))

    def forward(self, samples: NDArray[Any]) -> NDArray[Any]:
        spectra = fft(samples.astype(np.complex128).reshape(-1, *self.lattice.shape), self.lattice, norm="forward")
        values = self._sums.forward(spectra.reshape(len(samples), -1)[:, self._positions] * self._share)
        return values if np.iscomplexobj(samples) else values.real.copy()

    def adjoint(self, values: NDArray[Any]) -> NDArray[Any]:
        terms, size = self._sums.adjoint(values.astype(np.complex128)) * self._share, self.lattice.size
        spectra = terms[:, :size].copy()  # the zone lists each element of the spectrum once, and then the ties
        np.add.at(spectra.T, self._positions[size:], terms[:, size:].T)
        samples = ifft(spectra.reshape(-1, *self.lattice.shape), self.lattice).reshape(-1, size)
        return samples if np.iscomplexobj(values) else samples.real.copy()


def interpolate(
    x: ArrayLike, lattice: LatticeLike, points: ArrayLike, basis: ArrayLike | None = None, eps: float = 1e-9
) -> NDArray[Any]:
    """The periodic, band-limited interpolant of samples on a lattice, at any points. Real samples give real values.

    Parameters
    ----------
    x : array_like
        The samples. Leading axes are a batch.
    lattice : Lattice or shape
    points : array_like
        Coordinates of shape (..., d), taken modulo the period, as in `Lattice.index`.
    basis : array_like, optional
        The physical period cell in which the points are given. Without it they are in the unit cube, and the zone is
        that of the lattice's `cell`.
    eps : float
        The error that is allowed, as a share of the values' root mean square. Many points in up to three dimensions
        need the package FINUFFT. With 0 the sums are always direct, at a cost of points times samples.

    Returns
    -------
    ndarray
        Of the batch's shape followed by ``points.shape[:-1]``. Single precision stays single.

    Examples
    --------
    >>> import latticewave as lw
    >>> lw.interpolate([1, 0, -1, 0], 4, [[0.5], [1.5]], basis=4).round(4).tolist()
    [0.7071, -0.7071]
    """
    array = as_array(x)
    dtype = precision(array.dtype, real=array.dtype.kind != "c")
    grid, axes = located(array.shape, lattice, None)
    matrix, batch = _Interpolation(grid, points, basis, eps), array.shape[: axes[0]]
    if not array.size:
        return np.empty(batch + matrix.shape, dtype)
    with needing(f"interpolating {math.prod(batch):,} arrays at {math.prod(matrix.shape):,} points needs more memory"):
        return matrix.forward(array.reshape(-1, grid.size)).reshape(batch + matrix.shape).astype(dtype, copy=False)


def _along_columns(product: Any, vectors: Any) -> NDArray[Any]:
    """A product with rows, for the vector or the columns that SciPy passes."""
    columns = np.asarray(vectors)
    return np.asarray(product(columns.reshape(len(columns), -1).T).T)


def interpolation_operator(
    lattice: Lattice | Any, points: ArrayLike, basis: ArrayLike | None = None, eps: float = 1e-9
) -> Any:
    """`interpolate` at fixed points and its adjoint, as a `scipy.sparse.linalg.LinearOperator`.

    It takes flat samples to flat values, so SciPy's least-squares solvers can fit samples to scattered data. Its matrix
    is real, and it takes complex vectors too. The parameters are those of `interpolate`.

    Examples
    --------
    >>> import latticewave as lw
    >>> from scipy.sparse.linalg import lsqr
    >>> A = lw.interpolation_operator(3, [[0.1], [0.2], [0.5], [0.9]])
    >>> lsqr(A, A @ [1, 2, 4])[0].round(6).tolist()
    [1.0, 2.0, 4.0]
    """
    linalg = require("scipy.sparse.linalg", "scipy", "interpolation_operator")
    matrix = _Interpolation(as_lattice(lattice), points, basis, eps)
    forward, adjoint = (functools.partial(_along_columns, product) for product in (matrix.forward, matrix.adjoint))
    shape = math.prod(matrix.shape), matrix.lattice.size
    return linalg.LinearOperator(shape, forward, adjoint, forward, np.float64, adjoint)
