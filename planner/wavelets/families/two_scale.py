"""A user's own masks: Prestin and Quak, "Periodic and Spline Multiresolution Analysis and the Lifting Scheme".

Mask j holds the fine coefficients of the function whose translates span band j. Its FFT gives column j of each block.
Masks that are tensor products, or symmetric about their cosets, are recognised, because their tables are smaller.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from latticewave.planner import checks, stored
from latticewave.planner.blocks import windows
from latticewave.planner.blocks.aliases import Aliases
from latticewave.planner.blocks.factors import MOST_EXPANDED, MatrixFactor, phase, shifts, stacked
from latticewave.planner.blocks.stage import Masks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.lattices import orders
from latticewave.planner.lattices.lattice import Lattice, grid, layout, rows
from latticewave.planner.lattices.orders import Coordinates
from latticewave.planner.wavelets.families import _masks
from latticewave.planner.wavelets.families._fourier import FourierFamily, band_strides, coset_points
from latticewave.planner.wavelets.families._masks import Mask
from latticewave.planner.wavelets.levels import Level, box_sides, only_halves, shown_dilation
from latticewave.planner.wavelets.problem import WaveletProblem
from latticewave.planner.wavelets.weights import stencil

MAX_MASK_VALUES = 2**28
"""Bound on the points of a level times its bands. Planning holds the spectra of all its masks."""
_MOST_TAPS = 128  # up to here, summing the taps is quicker than an FFT
_MOST_SYMMETRIC = 9  # with more bands, kernels loop over whole complex tables anyway
_MOST_COFACTOR = 6  # of a matrix of up to MOST_EXPANDED rows whose entries are at most 1
_MOST_INVERSE = 1e13  # the largest entry of a block's inverse; in single precision, rounding sets a lower bound


def _spectrum(array: NDArray[Any], index: Coordinates) -> NDArray[Any]:
    """Elements of the FFT of an ordinary array."""
    if np.iscomplexobj(array):
        return np.asarray(np.fft.fftn(array)[tuple(index)])
    flip = 2 * index[-1] > array.shape[-1]
    stored = tuple(np.where(flip, -i % n, i) for i, n in zip(index, array.shape, strict=True))
    values: NDArray[Any] = np.fft.rfftn(array)[stored]
    np.conjugate(values, out=values, where=flip)
    return values


def _summed_spectra(masks: tuple[Mask, ...], fine: Lattice, aliases: Aliases) -> list[NDArray[Any]]:
    """Short masks' FFTs as arrays (alias, …). The wave of each tap is one number per run times one table."""
    *runs, width = aliases.shape
    each = (stacked([*aliases.starts(alias), np.zeros((*runs, 1), np.int64)])[:-1] for alias in range(aliases.count))
    starts = np.reshape(list(zip(*each, strict=True)), (fine.ndim, -1))
    steps = stacked(aliases.steps()).reshape(fine.ndim, width)

    def waves(frequencies: NDArray[Any], taps: list[list[int]]) -> NDArray[Any]:
        count = frequencies.shape[1]
        return np.reshape([np.broadcast_to(phase(list(frequencies), y, fine.size), count) for y in taps], (-1, count))

    spectra = []
    for mask in masks:
        points = np.broadcast_arrays(*layout(fine).points(np.unravel_index(mask.positions, fine.shape)), mask.positions)
        taps = np.transpose(points[:-1]).tolist()
        spectra.append(((waves(starts, taps).T * mask.values) @ waves(steps, taps)).reshape(-1, *aliases.shape))
    return spectra


def _block(
    columns: list[NDArray[Any]], aliases: Aliases, points: list[tuple[int, ...]], denominator: int, stride: int
) -> list[MatrixFactor]:
    """The block with these columns, each an array (alias, …). Masks symmetric about `points` give a real factor."""
    if len(columns) <= _MOST_SYMMETRIC and aliases.window is None:
        frequencies, real = aliases.frequencies(), []
        for column, point in zip(columns, points, strict=True):
            centred = column * phase(frequencies, point, denominator).conj()
            noise = _masks.ROUNDING * abs(column).max()
            # The phase of a further alias differs by a constant, which may be imaginary.
            parts = [v.real if abs(v.imag).max() <= noise else 1j * v.imag for v in centred]
            if any(abs(v - part).max() > noise for v, part in zip(centred, parts, strict=True)):
                break
            real.append(np.stack(parts))
        else:
            values = np.moveaxis(np.stack(real), (0, 1), (-1, -2))
            return [MatrixFactor(values, stride), *shifts(aliases, points, denominator, stride)]
    return [MatrixFactor(np.moveaxis(np.stack(columns), (0, 1), (-1, -2)), stride)]


def _peaks(factor: MatrixFactor) -> NDArray[Any]:
    """The largest magnitude in each column."""
    return np.asarray(abs(factor.values).max(axis=tuple(range(factor.values.ndim - 1))))


def _is_singular(factor: MatrixFactor, peaks: NDArray[Any], limit: float) -> NDArray[np.bool_]:
    """For each frequency, whether the inverse has an entry past the limit, with the columns scaled by their peaks."""
    with np.errstate(all="ignore"):
        if factor.size <= MOST_EXPANDED and abs(factor.determinant()).min() * limit > _MOST_COFACTOR * peaks.prod() > 0:
            return np.zeros(factor.values.shape[:-2], bool)
        return np.asarray(~(abs(factor.inverse().values) * peaks[:, None] < limit).all(axis=(-1, -2)))


@dataclass(frozen=True)
class _GivenMasks(Masks):
    level: Level
    masks: tuple[Mask, ...]

    @functools.cached_property
    def _axes(self) -> list[list[NDArray[Any]]] | None:
        """The one or two masks of each axis, if those of the level are their tensor products."""
        fine, cosets = self.level.fine, self.level.cosets
        if fine.order != "grid" or fine.ndim == 1 or not box_sides(fine) or not only_halves(self.level.dilation):
            return None
        return _masks.tensor_factors(self.masks, cosets, fine.shape)

    def _per_axis(self, aliases: Aliases, axes: list[list[NDArray[Any]]]) -> list[MatrixFactor]:
        factors, strides = [], dict(band_strides(aliases))
        for k, (masks, h) in enumerate(zip(axes, aliases.frequencies(), strict=True)):
            n = len(masks[0])
            index = np.stack([(h + n // 2 * t) % n for t in range(len(masks))])
            points = [tuple(t * (j == k) for j in range(len(axes))) for t in range(len(masks))]
            factors += _block([_spectrum(mask, [index]) for mask in masks], aliases, points, n, strides.get(k, 1))
        return factors

    def _is_short(self, aliases: Aliases) -> bool:
        taps = max(len(mask.values) for mask in self.masks)
        return not self._axes and taps <= min(_MOST_TAPS, aliases.width // 2)

    def takes_windows(self, aliases: Aliases) -> bool:
        return self._is_short(aliases)

    def factors(self, aliases: Aliases) -> list[MatrixFactor]:
        if self._axes:
            return self._per_axis(aliases, self._axes)
        fine = self.level.fine
        if self._is_short(aliases):
            spectra = _summed_spectra(self.masks, fine, aliases)
            return _block(spectra, aliases, coset_points(self.level), fine.size, 1)
        plain = fine.order == "grid" and grid(fine).is_box
        order = layout(fine, "grid" if plain else "cycles")
        each = [order.frequency_index(aliases.frequencies(alias)) for alias in range(aliases.count)]
        index = [np.stack([np.broadcast_to(i, aliases.shape) for i in axis]) for axis in zip(*each, strict=True)]
        places = None if order is layout(fine) else orders.positions(layout(fine), order, spectrum=False)
        arrays = (mask.array(fine) if places is None else mask.array(fine).ravel()[places] for mask in self.masks)
        return _block([_spectrum(a, index) for a in arrays], aliases, coset_points(self.level), fine.size, 1)

    def inverses(self, aliases: Aliases) -> list[MatrixFactor]:
        """The adjugate of short masks is short too, so its table is small. Only the determinant needs a whole one."""
        block, *others = self.factors(aliases)
        rest = [factor.inverse() for factor in others]
        parts = block.adjugate() if self._is_short(aliases) and aliases.window is None else None
        if parts is None:
            return [block.inverse(), *rest]
        (adjugate, determinant), peak = parts, abs(parts[1]).max()
        # The quotient is as smooth if the determinant is one wave, as for lifting steps, or if all runs lie in one row.
        if np.ptp(abs(determinant)) < 1e-6 * peak or math.prod(aliases.shape[:-2]) == 1:
            return [MatrixFactor(adjugate.values / determinant[..., None, None]), *rest]
        return [MatrixFactor(adjugate.values / peak), MatrixFactor.scaling([peak / determinant] * aliases.count), *rest]

    def operations(self, aliases: Aliases) -> int:
        return 14 * len(self._axes) if self._axes else 8 * aliases.count - 2

    def singular_frequency(self, aliases: Aliases, limit: float) -> tuple[int, ...] | None:
        """A low frequency whose block, with each mask scaled to a peak of 1, has an inverse past the limit."""
        is_small = aliases.count <= MOST_EXPANDED and self._is_short(aliases)
        if is_small and _masks.least_determinant(self.masks, self.level) * limit > _MOST_COFACTOR:
            return None
        if not windows.are_needed(self, aliases):
            singular = np.zeros(aliases.shape, bool)
            for factor in self.factors(aliases):
                if not factor.diagonal:
                    singular |= _is_singular(factor, _peaks(factor), limit)
            return self._lowest(aliases, singular) if singular.any() else None
        peaks = _peaks(self.factors(windows.sample(aliases))[0])
        for window in windows.covering(aliases, aliases.shape, aliases.count**2):
            (factor,) = self.factors(window)
            if (singular := _is_singular(factor, peaks, limit)).any():
                return self._lowest(window, singular)
        return None

    def _lowest(self, aliases: Aliases, singular: NDArray[np.bool_]) -> tuple[int, ...]:
        coarse = self.level.coarse
        found = [np.broadcast_to(h, aliases.shape)[singular] for h in aliases.frequencies()]
        near = np.stack(np.broadcast_arrays(*orders.centred(rows(coarse), found), found[0])[:-1], axis=-1)
        lowest = near[abs(near).sum(axis=-1).argmin()].tolist()
        return tuple(
            sum(a * u for a, u in zip(column, lowest, strict=True)) // coarse.size
            for column in zip(*rows(coarse), strict=True)
        )


def _read_all(masks: Any, what: str) -> tuple[Any, ...]:
    if not checks.is_sequence(masks):
        raise InvalidTypeError(
            f"{what} must be a list with one mask for each band, the approximation first; got {checks.shown(masks)}"
        )
    return tuple(_masks.read(mask, f"mask {j}") for j, mask in enumerate(masks))


def _require_count(count: int, level: Level, index: int) -> None:
    if count != len(level.cosets):
        raise InvalidValueError(
            f"level {index} has dilation {shown_dilation(level.dilation)} and needs {len(level.cosets)} masks,"
            f" one for each of the cosets {checks.shown(list(level.cosets))}; got {count}"
        )


def _check_level(masks: tuple[Mask, ...], level: Level, index: int, dtype: str) -> None:
    """Refuse all that can be seen without the masks' spectra."""
    _require_count(len(masks), level, index)
    if len(masks) * level.fine.size > MAX_MASK_VALUES:
        raise InvalidValueError(
            f"two_scale takes at most {MAX_MASK_VALUES // len(masks):,} points with {len(masks)} bands, and"
            f" level {index} has {level.fine.size:,}; lifting() and the other families have no such limit"
        )
    if any((mask.positions[-1:] >= level.fine.size).any() for mask in masks):
        raise InvalidValueError(f"a mask of level {index} has a position past its {level.fine.size} points")
    if np.dtype(dtype).kind == "f" and any(np.iscomplexobj(mask.values) for mask in masks):
        raise InvalidTypeError(
            f"the masks of level {index} are complex, and the plan is {dtype}; pass a complex dtype,"
            " or the masks' real parts if the rest is only rounding"
        )
    exponent = 100 if np.finfo(dtype).bits == 64 else 15  # beyond it, products in a block would leave the dtype's range
    for j, mask in enumerate(masks):
        peak = abs(mask.values).max(initial=0)
        if peak and abs(np.log10(peak)) > exponent:
            raise InvalidValueError(
                f"the largest weight of mask {j} of level {index} is {peak:.3g}, and {dtype} needs one between"
                f" 1e-{exponent} and 1e{exponent}; scale the mask"
            )


@dataclass(frozen=True)
class TwoScale(FourierFamily):
    """The masks of each level of one plan."""

    name: ClassVar[str] = "two_scale"
    must_divide: ClassVar[bool] = True
    levels: tuple[tuple[Mask, ...], ...]

    def masks(self, level: Level, index: int) -> _GivenMasks:
        return _GivenMasks(level, self.levels[index])

    def check(self, problem: WaveletProblem) -> None:
        super().check(problem)
        if len(self.levels) != len(problem.levels):
            raise InvalidValueError(f"there are masks for {len(self.levels)} levels, but {len(problem.levels)} levels")
        if not problem.form.decimates:  # the masks were checked on the lattices of the decimated transform
            return
        limit = min(_MOST_INVERSE, 0.1 / float(np.finfo(problem.dtype).eps))
        for index, (masks, level) in enumerate(zip(self.levels, problem.levels, strict=True)):
            _check_level(masks, level, index, problem.dtype)
            with windows.planning(aliases := self.aliases(problem, level)):
                frequency = self.masks(level, index).singular_frequency(aliases, limit)
            if frequency is not None:
                raise InvalidValueError(
                    f"the masks of level {index} are no basis: in {problem.dtype} their block is singular at the"
                    f" frequency {frequency}; their FFTs must be linearly independent on its {len(masks)} aliases"
                )

    def title(self) -> str:
        return f"two-scale masks with up to {max(len(mask.values) for masks in self.levels for mask in masks)} taps"

    def to_json(self) -> dict[str, Any]:
        return {"levels": [[mask.to_json() for mask in masks] for masks in self.levels]}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "TwoScale":
        """From the masks of each level, or from "masks" as people type them: lists of [offset, weight] pairs."""
        if "masks" in data:
            masks = checks.fields(data, "two_scale", ["masks"], {})["masks"]
            return unresolved([dict(stencil(mask, "a mask")) for mask in masks] if isinstance(masks, list) else masks)
        levels = checks.fields(data, "two_scale", ["levels"], {})["levels"]
        if not isinstance(levels, list) or not all(isinstance(masks, list) for masks in levels):
            raise InvalidTypeError(f"levels must be a list with a list of masks for each, got {checks.shown(levels)}")
        return cls(tuple(tuple(map(Mask.from_json, masks)) for masks in levels))


@dataclass(frozen=True, eq=False, repr=False)
class _Unresolved(TwoScale):
    """What a user passed, before the lattices are known."""

    given: tuple[Any, ...] | Callable[[Lattice, Lattice], Any] = ()

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __repr__(self) -> str:
        return f"two_scale({self.given!r})" if callable(self.given) else f"two_scale(<{len(self.given)} masks>)"

    def __reduce__(self) -> tuple[Any, ...]:
        """No file holds this form: the user's function or masks go beside the document."""
        masks = self.given if callable(self.given) else list(map(_masks.as_given, self.given))
        return stored.pickled(stored.document(stored.FILTERS, 1, {"family": self.name}), masks)

    def resolved(self, levels: tuple[Level, ...]) -> TwoScale:
        chains = [(level,) for level in levels] if callable(self.given) else [levels]
        found: list[tuple[Mask, ...]] = []
        for chain in chains:
            given = self.given
            if callable(given):
                given = _read_all(given(chain[0].fine, chain[0].coarse), "the result of the mask function")
            for index, level in enumerate(chain, len(found)):
                _require_count(len(given), level, index)
            lattices = [level.fine for level in chain]
            bands = (
                _masks.on_lattices(mask, lattices, f"mask {j} of level {len(found)}") for j, mask in enumerate(given)
            )
            found += list(zip(*bands, strict=True))
        return TwoScale(tuple(found))


def unresolved(masks: Any) -> TwoScale:
    """The family of a list of masks, or of a function that gives one for each level."""
    return _Unresolved((), masks if callable(masks) else _read_all(masks, "masks"))


FAMILY = TwoScale
