"""The band of a padded FFT: the frequencies of a coarse lattice, and where they lie in the spectrum of a fine one.

The band is the coarse lattice's zone (`Lattice.zone`). Tied aliases on its edge are one element of the coarse spectrum
and several of the fine one. Padding gives each its share, and cutting adds them up. For 4 points among 7:

    coarse   Y0 Y1 Y2 Y3        padded   Y0 Y1 ½Y2 0 0 ½Y2 Y3        cut   X0 X1 X2+X5 X6

Between boxes that holds axis by axis, and the DFT stage does it as it loads or stores. Otherwise the DFT keeps only the
rows and columns that meet the band, and a sparse stage sorts those into the coarse layout.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.errors import InvalidValueError
from latticewave.planner.fft.descriptor import AxisBand, halved_axis, spectrum_shape
from latticewave.planner.fft.dft import Dft
from latticewave.planner.lattices import cells, forms
from latticewave.planner.lattices.lattice import Lattice, grid
from latticewave.planner.placement import Placement
from latticewave.planner.regions.sparse import Moves, Sparse, SparseTables, Sums, Terms, codes
from latticewave.planner.schedule import Schedule, Space

Shape = tuple[int, ...]
_SLACK = 1e-11  # of a squared length, within which two frequencies are equally long


class _Entries(NamedTuple):
    """A sparse matrix between flat spectra: its entries' places in both, their weights, and whether they conjugate."""

    fine: NDArray[np.intp]
    coarse: NDArray[np.intp]
    weights: NDArray[np.float64]
    conjugates: NDArray[np.bool_]


class _Sorting(NamedTuple):
    """What the DFT keeps of each axis, the shape of that, and the matrices that cut it and that pad it."""

    bands: tuple[AxisBand | None, ...]
    shape: Shape
    cut: _Entries
    pad: _Entries


def _around(used: NDArray[np.intp], n: int, kept: int) -> AxisBand | None:
    """The least band of an axis of length n that holds these indices, of which a spectrum has the first `kept`."""
    indices = np.unique(used)
    if kept < n:
        return AxisBand(int(indices[-1]) + 1, 0) if indices[-1] + 1 < kept else None
    gaps = np.diff(indices, append=n)
    low, gap = int(indices[gaps.argmax()]) + 1, int(gaps.max()) - 1
    return AxisBand(low, n - low - gap) if gap else None


def require_alike(lattice: Lattice, other: Lattice, placement: Placement | None, name: str) -> None:
    """Refuse a second lattice, the argument `name`, whose array cannot take the place of the first's in an item."""
    if other.ndim != lattice.ndim:
        raise InvalidValueError(
            f"the {name} has {other.ndim} dimensions and the lattice {lattice.ndim}; a shape as {name}= names only the"
            " axes that are transformed"
        )
    if placement and len(other.shape) != len(lattice.shape):
        raise InvalidValueError(
            f"axes= needs as many axes in the {name}'s array, {other.shape}, as in the lattice's, {lattice.shape};"
            " take both in grid order"
        )


@dataclass(frozen=True)
class Passband:
    """`basis` is the period cell in which the zone is taken, as rows, or None for that of the coarse lattice."""

    fine: Lattice
    coarse: Lattice
    real: bool
    basis: tuple[tuple[float, ...], ...] | None = None
    clips: bool = False
    """Whether frequencies of the band that lie outside the fine lattice's zone are dropped, and not an error."""

    @classmethod
    def checked(cls, fine: Lattice, band: object, real: bool, basis: Any, placement: Placement | None) -> Self:
        coarse = forms.as_lattice(band)
        require_alike(fine, coarse, placement, "band")
        if basis is not None:
            cell = cells.checked(basis, fine.ndim)
            basis = tuple(map(tuple, (np.diag(cell) if cell.ndim == 1 else cell).tolist()))
        passband = cls(fine, coarse, real, basis)
        if passband.is_separable and any(c > n for c, n in zip(coarse.shape, fine.shape, strict=True)):
            raise passband._too_wide()
        if not passband.is_separable:
            _sorting(passband)
        return passband

    def _too_wide(self) -> InvalidValueError:
        return InvalidValueError(
            f"the band {self.coarse} has frequencies that the lattice {self.fine} cannot hold; the lattice must be at"
            " least as fine in every direction, as band.dealiased() is"
        )

    @cached_property
    def cell(self) -> NDArray[np.float64]:
        return self.coarse.cell if self.basis is None else np.array(self.basis)

    @cached_property
    def is_separable(self) -> bool:
        """Whether both are boxes in a rectangular cell, whose real spectra halve the same axis."""
        both = self.fine, self.coarse
        if not all(each.order == "grid" and grid(each).is_box for each in both):
            return False
        if self.clips and any(c > n for c, n in zip(self.coarse.shape, self.fine.shape, strict=True)):
            return False
        is_rectangular = np.count_nonzero(self.cell) == np.count_nonzero(self.cell.diagonal())
        return bool(is_rectangular) and not (self.real and halved_axis(both[0].shape) != halved_axis(both[1].shape))

    def schedule(self, plain: Dft, item: Placement) -> Schedule:
        """The padded FFT, from the plain one on this item. Unless `is_separable`, its spectrum must be C-ordered."""
        t = plain.transform
        if self.is_separable:
            halved = halved_axis(self.fine.shape) if self.real else -1
            bands = tuple(
                AxisBand((c + 1) // 2, 0 if k == halved else (c - 1) // 2, c % 2 == 0) if c < n else None
                for k, (c, n) in enumerate(zip(self.coarse.shape, self.fine.shape, strict=True))
            )
            stage = replace(plain, transform=replace(t, band=bands if any(bands) else ()))
            return Schedule.chain(list(stage.spaces), [stage])
        bands, kept = _sorting(self).bands, spectrum_shape(self.coarse.shape, self.real)
        stage = replace(plain, transform=replace(t, band=bands if any(bands) else ()))
        samples, spectrum = stage.spaces
        first = min(item.axes)
        core = Placement(item.shape[first:], tuple(axis - first for axis in item.axes))
        sort = BandSort(self, core, dtype=t.precision, machine=plain.machine, outer=math.prod(item.shape[:first]))
        shape = item.shape[:first] + (core.spread(kept) if len(kept) == len(core.axes) else kept)
        return Schedule.chain([samples, spectrum, Space(shape, spectrum.dtype)], [stage, sort])


@lru_cache(8)
def _sorting(passband: Passband) -> _Sorting:
    fine, coarse = passband.fine, passband.coarse
    zone, wide = coarse.zone(passband.cell), fine.zone(passband.cell)
    h, inverse = zone.frequencies, np.linalg.inv(cells.rescaled(passband.cell)[0])
    in_wide = np.ravel_multi_index(fine.frequency_index(h), fine.shape)
    own, shortest = (((each.astype(float) @ inverse) ** 2).sum(axis=1) for each in (h, wide.frequencies[in_wide]))
    fits = own <= shortest * (1 + _SLACK)
    if not (passband.clips or fits.all()):
        raise passband._too_wide()
    h, in_wide, share = h[fits], in_wide[fits], zone.share[fits]

    def places(lattice: Lattice) -> list[tuple[NDArray[np.intp], Any]]:
        """The indices of h and of −h, each with whether the spectrum holds it. A complex one needs no −h."""
        kept = np.array(spectrum_shape(lattice.shape, passband.real))[:, None]
        direct, mirrored = (np.array(lattice.frequency_index(sign * h)) for sign in (1, -1))
        return [(direct, (direct < kept).all(axis=0)), (mirrored, (mirrored < kept).all(axis=0) & passband.real)]

    (f, has_f), (minus_f, _) = places(fine)
    (c, has_c), (minus_c, has_minus_c) = places(coarse)
    kept = spectrum_shape(fine.shape, passband.real)
    bands = tuple(_around(*each) for each in zip(f[:, has_f], fine.shape, kept, strict=True))
    shape = tuple(sum(band) if band else n for band, n in zip(bands, kept, strict=True))

    def entries(chosen: NDArray[np.bool_], at_fine: Any, at_coarse: Any, weights: Any, conjugates: Any) -> _Entries:
        packed = [
            np.where(i < band.low, i, i - (n - band.low - band.high)) if band else i
            for i, band, n in zip(at_fine[:, chosen], bands, fine.shape, strict=True)
        ]
        flat = np.ravel_multi_index(tuple(at_coarse[:, chosen]), spectrum_shape(coarse.shape, passband.real))
        return _Entries(np.ravel_multi_index(packed, shape), flat, weights[chosen], conjugates[chosen])

    cut = entries(has_c, np.where(has_f, f, minus_f), c, wide.share[in_wide], ~has_f)
    # Where a half spectrum holds both h and −h, their mean counts, as it does in the inverse of a plain real FFT.
    shares, always = share / (has_c.astype(int) + has_minus_c), np.ones(len(h), bool)
    pads = entries(has_f & has_c, f, c, shares, ~always), entries(has_f & has_minus_c, f, minus_c, shares, always)
    columns: list[Any] = [np.concatenate(both) for both in zip(*pads, strict=True)]
    return _Sorting(bands, shape, cut, _Entries(*columns))


@dataclass(frozen=True)
class BandSort(Sparse):
    """From what the DFT keeps to the coarse spectrum, or back. Its sites are the real and imaginary parts."""

    passband: Passband
    item: Placement
    towards_fine: bool = False
    pads: bool = False
    """Whether its matrix is that of padding, or its transpose, and not that of cutting."""

    def _reals(self, shape: Shape, flat: NDArray[np.intp]) -> tuple[int, NDArray[np.intp]]:
        """The reals of an item with this spectrum, and the positions among them of some frequencies' real parts."""
        axes = self.item.axes if len(shape) == len(self.item.axes) else tuple(range(len(shape)))
        whole = self.item.spread(shape) if len(shape) == len(self.item.axes) else shape
        positions = np.moveaxis(np.arange(math.prod(whole)).reshape(whole), axes, range(len(axes)))
        return 2 * positions.size, 2 * positions.reshape(math.prod(shape), -1)[flat]

    @cached_property
    def tables(self) -> SparseTables:
        sorting = _sorting(self.passband)
        entries = sorting.pad if self.pads else sorting.cut
        kept = spectrum_shape(self.passband.coarse.shape, self.passband.real)
        sides = self._reals(sorting.shape, entries.fine), self._reals(kept, entries.coarse)
        (reads, read), (writes, written) = sides[::-1] if self.towards_fine else sides
        signs = np.where(entries.conjugates[:, None], [1.0, -1.0], 1.0) * entries.weights[:, None]
        parts = np.broadcast_arrays(written[..., None] + [0, 1], read[..., None] + [0, 1], signs[:, None])
        order = np.argsort(parts[0].ravel(), kind="stable")
        terms = Terms(*(part.ravel()[order] for part in parts))
        is_copy = (terms.weights == 1) & (np.bincount(terms.targets)[terms.targets] == 1)
        copies, others = terms.where(is_copy), terms.where(~is_copy)
        moves = Moves.of((reads, writes), copies.sources, copies.targets).tables()
        targets, numbers = np.unique(others.targets, return_inverse=True)
        sums = Sums.of(codes(1, targets), Terms(numbers, codes(0, others.sources), others.weights))
        return moves._replace(phases=[*moves.phases, sums])

    def inverse(self) -> Self:
        return replace(self, towards_fine=not self.towards_fine, pads=not self.pads)

    def adjoint(self) -> Self:
        return replace(self, towards_fine=not self.towards_fine)

    def describe(self) -> list[str]:
        return [
            f"sort the frequencies {'out of' if self.towards_fine else 'into'} the band's layout",
            f"  {self.summary()}",
        ]
