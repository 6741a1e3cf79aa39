"""Neville filters: the pair g = h that predicts every polynomial of a degree below the order, for any dilation.

The coarse samples around a detail sample are taken in shells of equal distance, with one weight for each shell, so the
stencil has every symmetry of its neighbourhood. Shells are added, nearest first, until the moment equations
Σ h(o)·o^α = δ(α), |α| < order, have a solution, which is found exactly.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np

from latticewave.planner import checks
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.lattices import integers, lattice
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.lifting.steps import Step
from latticewave.planner.wavelets import levels
from latticewave.planner.wavelets.families._spatial import LatticeFamily
from latticewave.planner.wavelets.families.filter_pair import pair_steps
from latticewave.planner.wavelets.levels import Coset
from latticewave.planner.wavelets.weights import Offset, Stencil

MAX_ORDER = 16
_MAX_WORK = 200_000  # cosets times the square of the number of equations
_MAX_COSETS = 256
_MAX_SEARCH = 2_000_000  # offsets in the box that is searched for shells
_SHELLS_PER_EQUATION = 20
_MAX_METRIC = 10_000
_HEXAGONAL = (((2, -1), (-1, 2)), ((2, 1), (1, 2)))
_NAMED: dict[Matrix, Matrix] = {
    lattice.rows(Lattice.hexagon(1)): _HEXAGONAL[0],
    lattice.rows(Lattice.bcc(1)): ((3, -1, -1), (-1, 3, -1), (-1, -1, 3)),
    lattice.rows(Lattice.fcc(1)): ((2, 1, 1), (1, 2, 1), (1, 1, 2)),
}


def _own_metric(grid: Lattice) -> Matrix:
    """The Gram matrix of the integer coordinates, if the matrix is that of a named lattice, else the identity."""
    rows = lattice.rows(grid)
    common = math.gcd(*(a for row in rows for a in row))
    if len(rows) == 2 and rows[0] == (2 * rows[1][0], 0):  # hex_grid
        return _HEXAGONAL[0]
    return _NAMED.get(integers.freeze((a // common for a in row) for row in rows), integers.diagonal([1] * len(rows)))


def natural_metric(dilation: Matrix, grid: Lattice) -> Matrix:
    """The lattice's own metric, unless a plane dilation keeps angles in another: square or hexagonal if possible."""
    own = _own_metric(grid)
    if len(dilation) != 2:
        return own
    (a, b), (c, d) = dilation
    for metric in (own, integers.diagonal([1, 1]), *_HEXAGONAL):
        image = integers.multiply(integers.transpose(dilation), integers.multiply(metric, dilation))
        if image == integers.freeze((abs(a * d - b * c) * g for g in row) for row in metric):
            return metric
    if (a - d) ** 2 + 4 * b * c < 0 and max(abs(b), abs(c)) <= _MAX_METRIC:
        sign = 1 if c > 0 else -1
        return ((2 * sign * c, sign * (d - a)), (sign * (d - a), -2 * sign * b))
    return own


def _too_large(order: int, dilation: Matrix) -> InvalidValueError:
    return InvalidValueError(
        f"the stencils of neville({order}) are too large for dilation {levels.shown_dilation(dilation)} in"
        f" {len(dilation)} dimensions; use a lower order, or coset_sum, whose cost does not grow with the dimension"
    )


def _shells(coset: Coset, dilation: Matrix, metric: Matrix) -> Iterator[list[Offset]]:
    """The offsets of the coset in groups of equal length, shortest first, for as far as a search is affordable."""
    inverse, q = integers.scaled_inverse(dilation)
    residues, gram = np.array([[a % q for a in row] for row in inverse]), np.array(metric)
    wanted = [a % q for a in integers.apply(inverse, coset)]
    dual, scale = integers.scaled_inverse(metric)
    done, radius = 0, int(gram.diagonal().min())
    while True:
        reach = np.array([math.isqrt(radius * row[k] // scale) for k, row in enumerate(dual)])
        if math.prod((2 * reach + 1).tolist()) > _MAX_SEARCH:
            return
        box = np.indices(tuple(2 * reach + 1)).reshape(len(reach), -1).T - reach
        box = box[(box @ residues.T % q == wanted).all(axis=1)]
        lengths = (box @ gram * box).sum(axis=1)
        for length in sorted(set(lengths[(lengths > done) & (lengths <= radius)].tolist())):
            yield list(map(tuple, box[lengths == length].tolist()))
        done, radius = radius, 2 * radius


def _predictor(order: int, coset: Coset, dilation: Matrix, metric: Matrix) -> dict[Offset, Fraction]:
    """Fraction-free elimination, one shell at a time. After its moments, a row says what it holds of each shell."""
    axes = range(len(dilation))
    monomials = [m for degree in range(order) for m in itertools.combinations_with_replacement(axes, degree)]
    count = len(monomials)

    def reduced(row: list[int], pivot: int, by: list[int]) -> list[int]:
        row = [a * by[pivot] - b * row[pivot] for a, b in zip(row, by, strict=True)] if row[pivot] else row
        common = math.gcd(*row)
        return [a // common for a in row]

    goal = [1] + [0] * (2 * count - 1) + [1]
    basis: list[tuple[int, list[int], list[Offset]]] = []
    for shell in itertools.islice(_shells(coset, dilation, metric), _SHELLS_PER_EQUATION * count):
        row = [sum(math.prod(offset[k] for k in monomial) for offset in shell) for monomial in monomials]
        row += [int(k == len(basis)) for k in range(count + 1)]
        for pivot, earlier, _ in basis:
            row = reduced(row, pivot, earlier)
        if any(row[:count]):
            basis.append((next(k for k, a in enumerate(row) if a), row, shell))
            goal = reduced(goal, basis[-1][0], row)
            if not any(goal[:count]):
                used = zip(goal[count:], basis, strict=False)
                return {offset: Fraction(-a, goal[-1]) for a, (_, _, some) in used if a for offset in some}
    raise _too_large(order, dilation)


@lru_cache(maxsize=64)
def interpolator(order: int, dilation: Matrix, metric: Matrix) -> Stencil:
    """The filter h."""
    cosets = levels.cosets(dilation)
    equations = math.comb(order - 1 + len(dilation), order - 1)
    if len(cosets) * equations**2 > _MAX_WORK or len(cosets) > _MAX_COSETS:
        raise _too_large(order, dilation)
    found: dict[Coset, dict[Offset, Fraction]] = {cosets[0]: {cosets[0]: Fraction(1)}}
    for coset in cosets[1:]:
        opposite = found.get(levels.divide(dilation, [-a for a in coset])[1])
        if opposite:
            found[coset] = {tuple(-a for a in offset): w for offset, w in opposite.items()}
        else:
            found[coset] = _predictor(order, coset, dilation, metric)
    return tuple(sorted(item for taps in found.values() for item in taps.items()))


def _metric(value: Any) -> Matrix:
    metric = checks.integer_matrix(value, "metric", "; only its ratios matter, so scale it to whole numbers")
    if max(abs(a) for row in metric for a in row) > _MAX_METRIC:
        raise InvalidValueError(f"the entries of metric must lie within ±{_MAX_METRIC}, got {checks.shown(value)}")
    singular = integers.scaled_inverse(metric)[1] == 0
    if singular or metric != integers.transpose(metric) or np.linalg.eigvalsh(np.array(metric, float))[0] <= 0:
        raise InvalidValueError(
            f"metric must be symmetric and positive definite, such as [[2, -1], [-1, 2]]; got {checks.shown(value)}"
        )
    return metric


@dataclass(frozen=True)
class Neville(LatticeFamily):
    name: ClassVar[str] = "neville"
    order: int
    metric: Matrix | None = None

    def steps(self, dilation: Matrix, finest: Lattice) -> tuple[Step, ...]:
        if self.metric and len(self.metric) != len(dilation):
            raise InvalidValueError(f"metric has {len(self.metric)} dimensions, but the lattice has {len(dilation)}")
        h = interpolator(self.order, dilation, self.metric or natural_metric(dilation, finest))
        return pair_steps(h, h, dilation)

    def title(self) -> str:
        return f"Neville, order {self.order}"

    def to_json(self) -> dict[str, Any]:
        return {"order": self.order} | ({"metric": [list(row) for row in self.metric]} if self.metric else {})

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        given = checks.fields(data, cls.name, [], {"order": 2, "metric": None})
        order = checks.integer(given["order"], "order", 1, MAX_ORDER)
        return cls(order, None if given["metric"] is None else _metric(given["metric"]))


FAMILY = Neville
