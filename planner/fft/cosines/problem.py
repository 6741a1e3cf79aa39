"""Cosine and sine transforms of a box as a problem, with SciPy's types and norms."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from latticewave.planner import checks, placement
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.fft.cosines.kinds import NAMES, CosineKind
from latticewave.planner.fft.cosines.stage import Cosines
from latticewave.planner.fft.dft import dft
from latticewave.planner.fft.problem import NORMS, REAL, DftProblem, scale_for
from latticewave.planner.lattices import forms
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.problem import Choices
from latticewave.planner.schedule import Machine

VERSION = 2
"""The first version of the formats that has this kind."""


def _name(given: object, family: str) -> str:
    name = given if isinstance(given, str) else f"{family}{checks.integer(given, 'type')}"
    if name not in NAMES:
        raise InvalidValueError(
            f"type must be 1, 2, 3 or 4, or a name from 'dct1' to 'dst4', or one of those for each axis; "
            f"got {checks.shown(given)}"
        )
    return name


def _names(given: Any, family: str, sides: tuple[int, ...]) -> tuple[str, ...]:
    names = tuple(_name(each, family) for each in (given if checks.is_sequence(given) else [given] * len(sides)))
    if len(names) != len(sides):
        raise InvalidValueError(
            f"type has {len(names)} entries, and the transform {len(sides)} axes, of lengths {sides}"
        )
    if ("dct1", 1) in zip(names, sides, strict=True):
        raise InvalidValueError(
            f"a DCT of type 1 needs at least 2 points, both ends; the axes have the lengths {sides}"
        )
    return names


@dataclass(frozen=True)
class CosineProblem(DftProblem):
    """Its lattice is the box of the transformed axes."""

    kind: ClassVar[str] = "dct"
    types: tuple[str, ...] = ()
    orthogonalize: bool = False

    @classmethod
    def checked(
        cls, family: str, shape: Any, types: Any, dtype: object, norm: object, axes: object, orthogonalize: object
    ) -> Self:
        """`family` is "dct" or "dst", and says what a bare number means."""
        if isinstance(shape, Lattice):
            raise InvalidTypeError(f"plan_{family} mirrors the axes of a box, so it takes a shape and not a Lattice")
        forms.require_period(shape)
        norm = checks.one_of("backward" if norm is None else norm, "norm", NORMS)
        sides = checks.integer_vector(shape if checks.is_sequence(shape) else [shape], "the shape", least=1)
        box, where = placement.on_lattice(sides, axes, None)
        what = f"plan_{family} (transform real and imaginary parts along a further axis)"
        orthogonalize = norm == "ortho" if orthogonalize is None else checks.flag(orthogonalize, "orthogonalize")
        return cls(
            box, checks.dtype_name(dtype, what, REAL), norm, where, _names(types, family, box.shape), orthogonalize
        )

    def _stage(self, choices: Choices, machine: Machine, **arrangement: Any) -> Cosines:
        kinds = tuple(kind.orthogonal() if self.orthogonalize else kind for kind in map(CosineKind.named, self.types))
        period = math.prod(kind.period(n) for kind, n in zip(kinds, self.lattice.shape, strict=True))
        scale = scale_for(self.norm, period)
        return Cosines.like(dft(self.lattice, self.dtype, machine, choices, scale=scale, **arrangement), kinds)

    def describe(self) -> list[str]:
        heading = f"{' × '.join(self.types)} of {self.lattice.shape}, {self.dtype}, norm {self.norm}"
        where = [self.placement.describe()] if self.placement else []
        return [heading + ", orthogonalized" * self.orthogonalize, *where]

    @property
    def version(self) -> int:
        return VERSION

    def canonical(self) -> dict[str, Any]:
        return {**self.item.to_json(), "type": list(self.types), "dtype": self.dtype}

    def to_json(self) -> dict[str, Any]:
        return {**self.canonical(), "norm": self.norm, "orthogonalize": self.orthogonalize}

    @classmethod
    def from_json(cls, data: object) -> Self:
        defaults = {"type": 2, "dtype": "float64", "norm": "backward", "axes": None, "orthogonalize": None}
        fields = checks.fields(data, "a DCT problem", ["shape"], defaults)
        return cls.checked("dct", *(fields[name] for name in ("shape", *defaults)))
