"""Two-channel filter banks in PyWavelets' conventions: by name, or from their four filters.

With filters of even length F, a band is c(k) = Σ_j dec[j]·x(2k + F/2 − j), and synthesis adds rec[j]·c(k) to
x(2k + j + 1 − F/2).
"""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError, require
from latticewave.planner.lifting import steps as lifting_steps
from latticewave.planner.lifting.steps import Bank, Step
from latticewave.planner.wavelets import weights
from latticewave.planner.wavelets.families import _daubechies
from latticewave.planner.wavelets.families._factorise import factorise

FILTERS = ("dec_lo", "dec_hi", "rec_lo", "rec_hi")
MAX_LENGTH = 512
ALIASES = {"cdf53": "bior2.2", "cdf97": "bior4.4", "haar": "db1"}
_ORDERS = (*_daubechies.SPLINES, *_daubechies.NEAR_ORTHOGONAL)
NAMES = (
    *ALIASES,
    *(f"db{n}" for n in range(1, 39)),
    *(f"sym{n}" for n in _daubechies.SYMLETS),
    *(f"coif{n}" for n in range(1, 18)),
    *(f"{family}{orders}" for family in ("bior", "rbio") for orders in _ORDERS),
    "dmey",
)
_MAX_DEFECT = 1e-8

Taps = tuple[Decimal, ...]


@dataclass(frozen=True)
class FilterBank:
    """dec_lo, dec_hi, rec_lo and rec_hi, all of one even length. `name` is one of NAMES, or empty."""

    filters: tuple[Taps, ...]
    name: str = ""

    def _by_offset(self, index: int) -> dict[int, Decimal]:
        half = len(self.filters[0]) // 2
        return {half - j if index < 2 else j + 1 - half: w for j, w in enumerate(self.filters[index]) if w}

    @cached_property
    def defect(self) -> float:
        """The largest error in the two equations of perfect reconstruction."""
        dec_lo, dec_hi, rec_lo, rec_hi = np.array(self.filters, dtype=np.float64)
        signs = (-1.0) ** np.arange(len(dec_lo))
        distortion = np.convolve(dec_lo, rec_lo) + np.convolve(dec_hi, rec_hi)
        distortion[len(dec_lo) - 1] -= 2
        aliasing = np.convolve(dec_lo * signs, rec_lo) + np.convolve(dec_hi * signs, rec_hi)
        return float(max(np.abs(distortion).max(), np.abs(aliasing).max())) / 2

    @cached_property
    def convolution(self) -> Bank:
        a, b, c, d = (tuple(sorted((o, float(w)) for o, w in self._by_offset(i).items())) for i in range(4))
        return Bank((a, b), (c, d))

    @cached_property
    def steps(self) -> tuple[Step, ...] | Bank:
        """Lifting steps if there are well-conditioned ones, else the convolution."""
        if self.defect > _MAX_DEFECT:
            return self.convolution
        symmetric = lifting_steps.is_symmetric(self.convolution)
        tolerance = next(t for t in (1e-14, 1e-12, 1e-10, 1e-7) if t >= 10 * self.defect or t == 1e-7)
        return factorise(self._by_offset(0), self._by_offset(1), symmetric, tolerance) or self.convolution

    def to_json(self) -> str | dict[str, Any]:
        return self.name or {key: list(map(float, taps)) for key, taps in zip(FILTERS, self.filters, strict=True)}

    def __repr__(self) -> str:
        return self.name or f"a filter bank of {len(self.filters[0])} taps"


def _padded(taps: Sequence[Decimal], length: int, is_analysis: bool) -> Taps:
    before = (length - len(taps) + is_analysis) // 2
    return (*[Decimal(0)] * before, *taps, *[Decimal(0)] * (length - len(taps) - before))


def _completed(dec_lo: Sequence[Decimal], rec_lo: Sequence[Decimal]) -> tuple[Taps, ...]:
    """All four filters, from lowpass filters that are centred in one even length."""
    length = (max(len(dec_lo), len(rec_lo)) + 1) // 2 * 2
    dec, rec = _padded(dec_lo, length, True), _padded(rec_lo, length, False)
    dec_hi = tuple(w if j % 2 else w.copy_negate() for j, w in enumerate(rec))
    return dec, dec_hi, rec, tuple(w.copy_negate() if j % 2 else w for j, w in enumerate(dec))


def _decimals(values: Sequence[float]) -> Taps:
    return tuple(map(Decimal.from_float, values))


@lru_cache(maxsize=len(NAMES))
def _named(name: str) -> FilterBank:
    known = ALIASES.get(name, name)
    family = known.rstrip("0123456789")
    if family in ("db", "sym"):
        return FilterBank(_completed(*_daubechies.orthogonal(int(known[len(family) :]), family == "sym")), name)
    if known.startswith(("bior", "rbio")):
        pair = _daubechies.biorthogonal(known[4:])
        return FilterBank(_completed(*(pair if known.startswith("bior") else pair[::-1])), name)
    pywt = require("pywt", "wavelets", f"the wavelet {name!r}")
    return FilterBank(tuple(map(_decimals, pywt.Wavelet(name).filter_bank)), name)


def named(name: str) -> FilterBank:
    """The wavelet of that name, in any case."""
    key = name[:40].lower()
    if key not in NAMES:
        nearest = " or ".join(map(repr, difflib.get_close_matches(key, NAMES, 3, 0.5)))
        raise InvalidValueError(
            f"unknown wavelet {checks.shown(name)}{f'; did you mean {nearest}?' if nearest else '.'} "
            "The names are haar, db1 to db38, sym2 to sym20, coif1 to coif17, bior and rbio with orders such as 2.2,"
            " dmey, cdf53 and cdf97"
        )
    return _named(key)


def _taps(value: Any, what: str) -> Taps:
    if not checks.is_sequence(value):
        raise InvalidTypeError(f"{what} must be a sequence of numbers, got {checks.shown(value)}")
    if not 1 <= len(value) <= MAX_LENGTH:
        raise InvalidValueError(f"{what} must have 1 to {MAX_LENGTH} taps, got {len(value)}")
    return _decimals([float(weights.weight(entry, f"each tap of {what}")) for entry in value])


def from_filters(data: object) -> FilterBank:
    """The bank of a JSON object with the two lowpass filters, or with all four."""
    given = checks.fields(data, "a filter bank", ["dec_lo", "rec_lo"], {"dec_hi": None, "rec_hi": None})
    if given["dec_hi"] is None and given["rec_hi"] is None:
        filters = _completed(_taps(given["dec_lo"], "dec_lo"), _taps(given["rec_lo"], "rec_lo"))
    else:
        filters = tuple(_taps(given[key], key) for key in FILTERS)
        lengths = list(map(len, filters))
        if len(set(lengths)) > 1 or lengths[0] % 2:
            raise InvalidValueError(f"four filters must have one even length, got {lengths}; pad them with zeros")
    bank = FilterBank(filters)
    if bank.defect > _MAX_DEFECT:
        gain = sum(map(float, filters[0])) * sum(map(float, filters[2]))
        advice = (
            f"the sums of dec_lo and rec_lo multiply to {gain:.6g}; scale them so that this is 2"
            if abs(gain - 2) > 0.01
            else "dec_lo convolved with rec_lo must be 1 in the middle and 0 at even distances from it,"
            " so check their order, their padding and that they have all their digits"
        )
        raise InvalidValueError(
            f"the filter bank does not reconstruct: its error is {bank.defect:.2g}, above {_MAX_DEFECT:g}; {advice}"
        )
    return bank


def from_pywt(wavelet: Any) -> FilterBank:
    """The bank of a `pywt.Wavelet`. One of PyWavelets' own gives just what its name gives."""
    filters = [_taps(taps, key) for key, taps in zip(FILTERS, wavelet.filter_bank, strict=True)]
    name = str(getattr(wavelet, "name", "")).lower()
    if name in NAMES and len(set(map(len, filters))) == 1:
        ours, theirs = (np.array(four, dtype=np.float64) for four in (_named(name).filters, filters))
        if ours.shape == theirs.shape and np.abs(ours - theirs).max() < 1e-10:
            return _named(name)
    return from_filters({key: list(map(float, taps)) for key, taps in zip(FILTERS, filters, strict=True)})
