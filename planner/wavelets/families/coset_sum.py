"""The prime coset sum of Hur and Zheng: 1-D filters G and H, laid along every coset direction of the dilation p·I.

Each l ≠ 0 and each coset ν ≠ 0 adds H(l)/(p − 1) at offset l·ν. The cost per sample does not grow with the dimension.
"""

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any, ClassVar, Self

from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.lattices import integers
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.lifting.steps import Step
from latticewave.planner.wavelets import levels, weights
from latticewave.planner.wavelets.families._spatial import LatticeFamily, within_tap_limit
from latticewave.planner.wavelets.families.filter_pair import check_pair, pair_steps
from latticewave.planner.wavelets.weights import Offset, Stencil

MAX_ORDER = 32


def deslauriers_dubuc(order: int, p: int) -> Stencil:
    """The filter that interpolates from the `order` nearest coarse samples by Lagrange's formula."""
    nodes = range(1 - order // 2, 1 + order // 2)
    taps = {(0,): Fraction(1)}
    for r in range(1, p):
        for node in nodes:
            others = [other for other in nodes if other != node]
            taps[(r - p * node,)] = Fraction(
                math.prod(r - p * other for other in others), math.prod(p * (node - other) for other in others)
            )
    return tuple(sorted(taps.items()))


def spread(taps: Stencil, dilation: Matrix, cosets: tuple[Offset, ...] = ()) -> Stencil:
    """The coset sum of a 1-D filter, without its weight at 0, which no step reads."""
    total: dict[Offset, Fraction] = defaultdict(Fraction)
    for (length,), w in taps:
        for coset in filter(any, cosets or levels.cosets(dilation)) if length else ():
            total[tuple(length * a for a in coset)] += w / (dilation[0][0] - 1)
    return tuple(sorted(item for item in total.items() if item[1]))


def _prime(dilation: Matrix) -> int:
    p = dilation[0][0]
    if dilation != integers.diagonal([p] * len(dilation)) or integers.prime_factors(p) != [p]:
        raise InvalidValueError(
            f"coset_sum needs a prime number as its dilation, got {levels.shown_dilation(dilation)};"
            " neville and filter_pair take any dilation"
        )
    return p


def _representatives(value: Any) -> tuple[Offset, ...]:
    if isinstance(value, set | frozenset):
        value = list(value)
    if not checks.is_sequence(value):
        raise InvalidTypeError(f"cosets must be a list of integer vectors, got {checks.shown(value)}")
    if not 2 <= len(value) <= levels.MAX_COSETS:
        raise InvalidValueError(f"cosets must be a full set of 2 to {levels.MAX_COSETS} vectors, got {len(value)}")
    cosets = sorted(weights.offset(entry, "each of the cosets") for entry in value)
    if len(set(map(len, cosets))) > 1:
        raise InvalidValueError(f"the cosets differ in length: {checks.shown(cosets)}")
    if all(map(any, cosets)):
        raise InvalidValueError(f"cosets is not a full set: it must hold {(0,) * len(cosets[0])} itself")
    return tuple(cosets)


def _check_full(cosets: tuple[Offset, ...], p: int, ndim: int) -> None:
    if len(cosets[0]) != ndim:
        raise InvalidValueError(f"the cosets have {len(cosets[0])} entries, but the lattice has {ndim} dimensions")
    seen: dict[Offset, Offset] = {}
    for coset in cosets:
        if (rest := tuple(a % p for a in coset)) in seen:
            raise InvalidValueError(f"cosets is not a full set: {seen[rest]} and {coset} are equal modulo {p}")
        seen[rest] = coset
    if missing := [rest for rest in itertools.product(range(p), repeat=ndim) if rest not in seen]:
        raise InvalidValueError(
            f"cosets is not a full set: dilation {p} needs {p**ndim}, and none is {missing[0]} modulo {p}"
        )


@lru_cache(maxsize=64)
def _steps(family: "CosetSum", dilation: Matrix) -> tuple[Step, ...]:
    p = _prime(dilation)
    if family.cosets:
        _check_full(family.cosets, p, len(dilation))
    length = sum(len(taps) - 1 for taps in family.filters) if family.filters else 2 * family.order * (p - 1)
    within_tap_limit((p ** len(dilation) - 1) * length)
    g, h = family.filters or (deslauriers_dubuc(family.order, p),) * 2
    check_pair(g, h, ((p,),), "GH")
    return pair_steps(spread(g, dilation, family.cosets), spread(h, dilation, family.cosets), dilation)


@dataclass(frozen=True)
class CosetSum(LatticeFamily):
    """Either `filters` is (G, H), or both are the Deslauriers–Dubuc filter of `order`."""

    name: ClassVar[str] = "coset_sum"
    filters: tuple[Stencil, Stencil] | None = None
    order: int = 0
    cosets: tuple[Offset, ...] = ()
    """The directions along which the filters lie, if they are not the bands' own cosets."""

    def split(self, fine: Lattice, dilation: Matrix, boundary: tuple[str, ...], index: int) -> levels.Level:
        _prime(dilation)
        return super().split(fine, dilation, boundary, index)

    def steps(self, dilation: Matrix, finest: Lattice) -> tuple[Step, ...]:
        return _steps(self, dilation)

    def title(self) -> str:
        own = ", on its own cosets" * bool(self.cosets)
        if self.filters:
            return "prime coset sum of G with {} taps and H with {}".format(*map(len, self.filters)) + own
        return f"prime coset sum of order {self.order}{own}"

    def to_json(self) -> dict[str, Any]:
        own = {"cosets": [list(coset) for coset in self.cosets]} if self.cosets else {}
        if self.filters:
            return dict(zip("GH", map(weights.stencil_to_json, self.filters), strict=True)) | own
        return {"order": self.order, **own}

    @property
    def version(self) -> int:
        return 2 if self.cosets else 1

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        given = checks.fields(data, cls.name, [], {"G": None, "H": None, "order": None, "cosets": None})
        cosets = () if given["cosets"] is None else _representatives(given["cosets"])
        if given["G"] is None and given["H"] is None:
            order = 2 if given["order"] is None else checks.integer(given["order"], "order", 2, MAX_ORDER)
            if order % 2:
                raise InvalidValueError(f"order must be even, got {order}; {order - 1} and {order + 1} would work")
            return cls(order=order, cosets=cosets)
        if given["G"] is None or given["H"] is None or given["order"] is not None:
            raise InvalidValueError("coset_sum takes either both G and H, or order= alone, as in coset_sum(order=4)")
        g, h = (weights.stencil(given[name], name) for name in "GH")
        if weights.dimension(g) > 1 or weights.dimension(h) > 1:
            raise InvalidValueError("G and H are 1-D filters with integer offsets; filter_pair takes offset tuples")
        return cls((g, h), cosets=cosets)


FAMILY = CosetSum
