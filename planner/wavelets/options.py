"""The checks of a wavelet plan's boundary, mode and flags."""

from typing import Any, ClassVar

from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.lifting.modes import MODES, PADDING
from latticewave.planner.placement import Placement
from latticewave.planner.wavelets.levels import box_sides, diagonal_of

FLOATS = ("float32", "float64", "complex64", "complex128")
INTEGERS = ("int16", "int32", "int64")
BOUNDARIES = ("periodic", "mirror")
FLAGS = ("spectra", "stationary", "norm", "packets")


class Abilities:
    """Which options a family of filters takes."""

    name: ClassVar[str]
    dtypes: ClassVar[tuple[str, ...]] = FLOATS
    boundaries: ClassVar[tuple[str, ...]] = ("periodic",)
    takes_spectra: ClassVar[bool] = False
    takes_stationary: ClassVar[bool] = False
    must_divide: ClassVar[bool] = False
    """Whether the filters depend on each level's lattice, so that the dilations must divide it even if stationary."""


def _per_axis(value: Any, what: str, ndim: int) -> list[Any]:
    given = list(value) if checks.is_sequence(value) else [value] * ndim
    if len(given) != ndim:
        raise InvalidValueError(f"{what} must be one name or one for each of {ndim} axes, got {len(given)}")
    return given


def _from_modes(value: Any, ndim: int, family: Abilities, dtype: str) -> tuple[str, ...]:
    given = _per_axis(value, "mode", ndim)
    if any(isinstance(entry, str) and entry == "mirror" for entry in given):
        raise InvalidValueError("'mirror' is a boundary and no mode; pass boundary='mirror', or mode='reflect'")
    names = [checks.one_of(entry, "mode", tuple(MODES)) for entry in given]
    for name in names:
        if MODES[name] not in family.boundaries:
            raise InvalidValueError(
                f"{family.name} does not take mode={name!r}, which needs a named wavelet or a filter bank;"
                " leave the mode out"
            )
        if MODES[name] in PADDING and dtype in INTEGERS:
            raise InvalidTypeError(
                f"mode={name!r} has no lossless {dtype} transform; use a floating-point dtype, or boundary='mirror'"
            )
    return tuple(MODES[name] for name in names)


def checked_boundary(value: Any, mode: Any, ndim: int, family: Abilities, dtype: str) -> tuple[str, ...]:
    if mode is not None:
        if value is not None:
            raise InvalidValueError(
                "give boundary= or mode=, not both; boundary='periodic' is the same as mode='periodization'"
            )
        return _from_modes(mode, ndim, family, dtype)
    given = _per_axis("periodic" if value is None else value, "boundary", ndim)
    for entry in given:
        if isinstance(entry, str) and entry in MODES and entry not in BOUNDARIES:
            raise InvalidValueError(
                f"boundary must be 'periodic' or 'mirror'; for PyWavelets' {entry!r}, pass mode={entry!r}"
            )
    names = tuple(checks.one_of(entry, "boundary", BOUNDARIES) for entry in given)
    for name in names:
        if name not in family.boundaries:
            raise InvalidValueError(
                f"{family.name} does not take boundary={name!r}; leave the boundary out."
                " Mirroring needs an ordinary array in grid order, dilation 2 and a symmetric wavelet such as 'cdf53'"
            )
    return names


def checked_flags(family: Abilities, dtype: str, boundary: tuple[str, ...], **given: Any) -> dict[str, bool]:
    """The FLAGS, if they go with each other and with the rest."""
    flags = {name: checks.flag(given.get(name, False), name) for name in FLAGS}
    if flags["spectra"] and not family.takes_spectra:
        raise InvalidValueError(
            f"spectra=True needs a family that works in the Fourier domain, such as dirichlet(), and {family.name}"
            " works on samples; pass it lw.ifft of the spectrum"
        )
    if flags["spectra"] and not dtype.startswith("complex"):
        raise InvalidTypeError(f"spectra=True needs the dtype complex64 or complex128, got {dtype}")
    if flags["norm"] and not flags["stationary"]:
        raise InvalidValueError("norm=True scales the bands of a stationary transform; pass stationary=True with it")
    if flags["stationary"]:
        if flags["packets"]:
            raise InvalidValueError("give stationary=True or packets=True, not both: there are no undecimated packets")
        if flags["spectra"]:
            raise InvalidValueError("give stationary=True or spectra=True, not both; pass lw.ifft of the spectrum")
        if not family.takes_stationary:
            raise InvalidValueError(f"{family.name} has no stationary transform; use a named wavelet such as 'cdf53'")
        if dtype in INTEGERS:
            raise InvalidTypeError(
                f"the stationary transform takes means, so it needs a floating-point dtype, got {dtype}"
            )
    return flags


def dividing_axes(fine: Lattice, dilation: Matrix, levels: int, placement: Placement | None) -> str:
    """The end of an error message, if a multiple of the identity divides some sides of a box but not all."""
    sides, factors = box_sides(fine), set(diagonal_of(dilation) or ())
    if sides is None or len(factors) > 1 or not factors or fine.order != "grid":
        return ""
    axes = placement.axes if placement else range(fine.ndim)
    fitting = tuple(axis for axis, n in zip(axes, sides, strict=True) if n % max(factors) ** levels == 0)
    return f"; to leave the other axes alone, pass axes={fitting}" if 0 < len(fitting) < fine.ndim else ""
