"""The stationary transform of a Fourier-domain family, as one bank of filters.

With the block B of a level at the frequency h, whose first alias is h itself, band j has the analysis response
q·B⁻¹[j, 0] and the synthesis response B[0, j]/q. The latter gives the mean over all shifts of the decimated inverse,
which is the least-squares solution only for an orthogonal family. A band's responses are those of its level, times
those of the approximations before it.

If the dilations do not divide the lattice, they divide that of k periods along each axis. The frequency h is k·h there.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.blocks import windows
from latticewave.planner.blocks.aliases import Aliases
from latticewave.planner.blocks.factors import MatrixFactor, stacked
from latticewave.planner.blocks.stage import Masks
from latticewave.planner.constants import Constant
from latticewave.planner.errors import needing
from latticewave.planner.fft.descriptor import spectrum_shape
from latticewave.planner.lattices import integers, orders
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import Lattice, grid, layout, rows
from latticewave.planner.spectral.response import Response
from latticewave.planner.wavelets.levels import Level, cosets, exact_split


@dataclass(frozen=True)
class DualResponse(Response):
    """A bank that is undone by the responses `dual`."""

    dual: Constant = field(kw_only=True)

    def inverse(self) -> "DualResponse":
        return replace(self, given=self.dual, dual=self.given)


@dataclass(frozen=True, eq=False)
class _Listed(Aliases):
    """Any fine frequencies in place of the coarse ones, each as a run of its own. `listed` has a row for each axis."""

    listed: NDArray[Any] = field(kw_only=True)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.listed.shape[1], 1

    def _parts(self) -> tuple[list[NDArray[Any]], list[NDArray[Any]]]:
        return list(self.listed[..., None]), [np.zeros((1, 1), np.int64)] * len(self.listed)


def _divided(lattice: Lattice, dilations: Sequence[Matrix]) -> Iterator[tuple[Level, int]]:
    """Each level of the decimated transform of k periods, with the least k for which it exists."""
    matrix, periods = rows(lattice), 1
    for dilation in dilations:
        inverse, q = integers.scaled_inverse(dilation)
        more = q // math.gcd(q, *(a for row in integers.multiply(inverse, matrix) for a in row))
        level = exact_split(Lattice([[more * a for a in row] for row in matrix], lattice.order), dilation)
        matrix, periods = rows(level.coarse), periods * more
        yield level, periods


def _first_row(factors: Sequence[MatrixFactor], aliases: Aliases) -> NDArray[np.complex128]:
    """Row 0 of a product of factors, as an array (q, frequencies)."""
    row = np.zeros((aliases.shape[0], aliases.count), np.complex128)
    row[:, 0] = 1
    for factor in factors:
        groups, values = row.reshape(len(row), -1, factor.size, factor.stride), factor.values
        row = (groups * values[..., None] if factor.diagonal else values.swapaxes(-1, -2) @ groups).reshape(row.shape)
    return row.T


def _in_parts(masks: Masks, whole: _Listed) -> NDArray[np.complex128]:
    """B⁻¹[j, 0] and B[0, j], as an array (2, q, frequencies). The blocks are held for a few frequencies at a time."""
    count = whole.shape[0]
    step = max(1, windows.WINDOW_VALUES // whole.count**2) if masks.takes_windows(whole) else count
    both = np.empty((2, whole.count, count), np.complex128)
    for start in range(0, count, step):
        part = replace(whole, listed=whole.listed[:, start : start + step])
        adjoints = [factor.adjoint() for factor in masks.inverses(part)]
        both[..., start : start + step] = _first_row(adjoints, part).conj(), _first_row(masks.factors(part), part)
    return both


def _of_level(masks: Masks, level: Level, periods: int, frequencies: NDArray[Any], norm: bool) -> NDArray[Any]:
    """The analysis and synthesis responses of one level, as an array (2, q, frequencies)."""
    fine, q = grid(level.fine), len(level.cosets)
    scaled = [np.broadcast_to(orders.combine([periods], [h], fine.size), h.shape) for h in frequencies]
    listed = stacked(fine.frequency_index(scaled))
    # A coarse level has few frequencies of its own, and meets each of them many times.
    firsts, which = np.unique(orders.flat(list(listed), fine.shape), return_index=True, return_inverse=True)[1:]
    aliases = _Listed(fine, grid(level.coarse), False, periods=periods, listed=listed[:, firsts])
    scale = math.sqrt(q) if norm else q
    both: NDArray[Any] = _in_parts(masks, aliases) * np.reshape([scale, 1 / scale], (2, 1, 1))
    return both.take(which, axis=-1)


@lru_cache(1)  # tuning asks for many schedules of one problem
def response(
    masks: Callable[[Level, int], Masks], lattice: Lattice, dilations: tuple[Matrix, ...], dtype: str, norm: bool
) -> DualResponse:
    """The bank of all bands in stored order. ``masks(level, index)`` are those of a decimated level."""
    shape, complex_dtype = spectrum_shape(lattice.shape, dtype.startswith("float")), np.result_type(dtype, 1j)
    bands, size = 1 + sum(len(cosets(dilation)) - 1 for dilation in dilations), math.prod(shape)
    with needing(f"the responses of {bands} stationary bands take {2 * bands * size * complex_dtype.itemsize:,} bytes"):
        bank = np.empty((2, bands, size), complex_dtype)
        frequencies = stacked(layout(lattice).frequencies(orders.mesh(shape))).reshape(lattice.ndim, size)
        end, lowpass = bands, np.ones((2, 1, 1), np.complex128)
        for index, (level, periods) in enumerate(_divided(lattice, dilations)):
            both, q = _of_level(masks(level, index), level, periods, frequencies, norm), len(level.cosets)
            both *= lowpass
            bank[:, end - q : end] = both
            end, lowpass = end - (q - 1), both[:, :1].copy()  # the next level overwrites this approximation
        analysis, synthesis = (Constant(each.reshape(bands, *shape), complex_dtype.name) for each in bank)
    return DualResponse(analysis, shape, dual=synthesis)
