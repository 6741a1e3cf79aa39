"""The prime coset sum of Hur and Zheng: 1-D filters G and H, laid along every coset direction of the dilation p·I.

Each l ≠ 0 and each coset ν ≠ 0 adds H(l)/(p − 1) at offset l·ν. The cost per sample does not grow with the dimension.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any, ClassVar, Self

from latticewave.planner import checks, integers, levels, weights
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.families._spatial import LatticeFamily, within_tap_limit
from latticewave.planner.families.filter_pair import check_pair, pair_steps
from latticewave.planner.integers import Matrix
from latticewave.planner.lattice import Lattice
from latticewave.planner.lifting_steps import Step
from latticewave.planner.wavelet import WaveletProblem
from latticewave.planner.weights import Offset, Stencil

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


def spread(taps: Stencil, dilation: Matrix) -> Stencil:
    """The coset sum of a 1-D filter, without its weight at 0, which no step reads."""
    total: dict[Offset, Fraction] = defaultdict(Fraction)
    for (length,), w in taps:
        for coset in levels.cosets(dilation)[1:] if length else ():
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


@lru_cache(maxsize=64)
def _steps(family: "CosetSum", dilation: Matrix) -> tuple[Step, ...]:
    p = _prime(dilation)
    length = sum(len(taps) - 1 for taps in family.filters) if family.filters else 2 * family.order * (p - 1)
    within_tap_limit((p ** len(dilation) - 1) * length)
    g, h = family.filters or (deslauriers_dubuc(family.order, p),) * 2
    check_pair(g, h, ((p,),), "GH")
    return pair_steps(spread(g, dilation), spread(h, dilation), dilation)


@dataclass(frozen=True)
class CosetSum(LatticeFamily):
    """Either `filters` is (G, H), or both are the Deslauriers–Dubuc filter of `order`."""

    name: ClassVar[str] = "coset_sum"
    filters: tuple[Stencil, Stencil] | None = None
    order: int = 0

    def split(self, fine: Lattice, dilation: Matrix, boundary: tuple[str, ...], index: int) -> levels.Level:
        _prime(dilation)
        return super().split(fine, dilation, boundary, index)

    def steps(self, dilation: Matrix, finest: Lattice) -> tuple[Step, ...]:
        return _steps(self, dilation)

    def describe(self, problem: WaveletProblem) -> list[str]:
        if self.filters:
            return ["filters: prime coset sum of G with {} taps and H with {}".format(*map(len, self.filters))]
        return [f"filters: prime coset sum of order {self.order}"]

    def to_json(self) -> dict[str, Any]:
        if self.filters:
            return dict(zip("GH", map(weights.stencil_to_json, self.filters), strict=True))
        return {"order": self.order}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        given = checks.fields(data, cls.name, [], {"G": None, "H": None, "order": None})
        if given["G"] is None and given["H"] is None:
            order = 2 if given["order"] is None else checks.integer(given["order"], "order", 2, MAX_ORDER)
            if order % 2:
                raise InvalidValueError(f"order must be even, got {order}; {order - 1} and {order + 1} would work")
            return cls(order=order)
        if given["G"] is None or given["H"] is None or given["order"] is not None:
            raise InvalidValueError("coset_sum takes either both G and H, or order= alone, as in coset_sum(order=4)")
        g, h = (weights.stencil(given[name], name) for name in "GH")
        if weights.dimension(g) > 1 or weights.dimension(h) > 1:
            raise InvalidValueError("G and H are 1-D filters with integer offsets; filter_pair takes offset tuples")
        return cls((g, h))


FAMILY = CosetSum
