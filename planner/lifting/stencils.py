"""Lifting steps become a stencil: the straight-line sums that give a few results from nearby values.

Each value has a number: −1 − c is channel c before any step, and i ≥ 0 is what step i leaves in its target. So for
CDF 5/3, the even samples are the value −1, the odd ones −2, the predicted details 0 and the updated approximation 1.
The stencil for one pair of results loads (value, offset), and has three sums:

    v0 = (−2, −1) − ½·(−1, −1) − ½·(−1, 0)      the detail of the pair before
    v1 = (−2, 0)  − ½·(−1, 0)  − ½·(−1, 1)      this pair's detail
    v2 = (−1, 0)  + ¼·v0 + ¼·v1                 this pair's approximation

A stencil keeps nothing from one point to the next, so it computes v0 again, unless an earlier sweep has stored the
value 0 for it to load. A `DelayLine` remembers it instead.
"""

import math
from collections.abc import Callable, Collection, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

from latticewave.planner.lifting.stages import LevelDirection
from latticewave.planner.lifting.steps import Bank, Offset, Scale, Step, Weight

ValueAt = tuple[int, Offset]
"""A value at an offset from the current point."""
Term = Any
"""The name of an earlier sum, or else something to load."""

LEAST_SAFE_BITS = 7
"""With fewer `safe_bits`, hardly any data could do without wider integers."""


def input_of(channel: int) -> int:
    """The number of the value that a channel holds before any step."""
    return -1 - channel


def channel_of(value: int) -> int:
    """The channel that holds this value before any step."""
    return -1 - value


class Rounded(NamedTuple):
    """base + sign·floor(Σ numerator·term / denominator + ½), in integers."""

    base: Term
    sign: int
    denominator: int
    numerators: dict[Term, int]

    def peak(self, bound: Callable[[Term], int]) -> int:
        """A bound on the magnitude of the numerator, with the half that rounds it."""
        return sum(abs(n) * bound(term) for term, n in self.numerators.items()) + self.denominator


class Stencil(NamedTuple):
    """Named sums, each a map from terms to weights or a `Rounded`, and the terms that are the results."""

    sums: dict[str, Any]
    results: tuple[Term, ...]

    def terms(self, name: str) -> list[Term]:
        total = self.sums[name]
        return [total.base, *total.numerators] if isinstance(total, Rounded) else list(total)

    def loads(self) -> list[Term]:
        """The terms that come from memory, in rising order."""
        every = [*(term for name in self.sums for term in self.terms(name)), *self.results]
        return sorted({term for term in every if not isinstance(term, str)})

    def operations(self) -> int:
        """Additions and fused multiply-adds."""
        return sum(
            len(total.numerators) if isinstance(total, Rounded) else len(total) - (1 in total.values())
            for total in self.sums.values()
        )

    def loading(self, rename: Callable[[Any], Any]) -> "Stencil":
        """This stencil with its loads renamed. Loads that get one name add their weights."""

        def term(old: Term) -> Term:
            return old if isinstance(old, str) else rename(old)

        def terms(weights: dict[Term, Any]) -> dict[Term, Any]:
            merged: dict[Term, Any] = {}
            for old, weight in weights.items():
                merged[term(old)] = merged.get(term(old), 0) + weight
            return merged

        sums = {
            name: s._replace(base=term(s.base), numerators=terms(s.numerators)) if isinstance(s, Rounded) else terms(s)
            for name, s in self.sums.items()
        }
        return Stencil(sums, tuple(map(term, self.results)))


class DelayLine(NamedTuple):
    """Two channels in one dimension, pair by pair. The stencil loads (value, age): a value as it was `age` pairs ago.

    To give the results at k it is fed the two channels at k + leads. It must be fed `warm_up` pairs before that.
    """

    stencil: Stencil
    leads: tuple[int, int]
    warm_up: int
    lag: int = 0
    """1 if the results at k are the positions 2k − 1 and 2k. Only a line that merges across rows may lag."""

    @property
    def depths(self) -> dict[int, int]:
        """For how many pairs each value must be remembered."""
        return {value: age for value, age in self.stencil.loads() if age}

    def reading(self, shift: int) -> "DelayLine":
        """This line moved along its input: it finds at the position j + shift what it found at j."""
        moved = {input_of(c): divmod(2 * lead + c + shift, 2) for c, lead in enumerate(self.leads)}
        stencil = self.stencil.loading(lambda load: (input_of(moved[load[0]][1]), load[1]) if load[0] < 0 else load)
        leads = {channel: lead for lead, channel in moved.values()}
        return DelayLine(stencil, (leads[0], leads[1]), self.warm_up)


def safe_bits(stencils: Sequence[Stencil], bits: int) -> int:
    """The largest b such that these stencils, one after the other, fit in `bits` bits if they start in [−2^b, 2^b)."""

    def fits(bound: int) -> bool:
        for stencil in stencils:
            bounds = dict.fromkeys(stencil.loads(), bound)
            for name, total in stencil.sums.items():
                peak = total.peak(bounds.__getitem__)
                bounds[name] = bounds[total.base] + peak // total.denominator + 1
                if max(2 * peak, bounds[name]) >= 1 << (bits - 1):
                    return False
            bound = max(bounds[term] for term in stencil.results)
        return True

    return next((b for b in reversed(range(bits - 1)) if fits(1 << b)), 0)


class StepGraph:
    """Which values each step of a level reads, in the direction in which the level runs."""

    def __init__(self, direction: LevelDirection, steps: Sequence[Step], channels: int) -> None:
        self.is_integer, self.sign = direction.is_integer, -1 if direction.inverted else 1
        self._stencils: dict[tuple[tuple[ValueAt, ...], tuple[int, ...]], Stencil] = {}
        self.final = [input_of(channel) for channel in range(channels)]
        """The last value of each channel."""
        self.steps: list[tuple[int, Fraction, dict[ValueAt, Fraction]]] = []
        """For each step, the earlier value of its target, the weight of that, and its taps."""
        for step in direction.directed(steps):
            taps: dict[ValueAt, Fraction] = {}
            for source, offset, weight in () if isinstance(step, Scale) else step.taps:
                place = self.final[source], offset
                taps[place] = taps.get(place, Fraction()) + Fraction(weight)
            factor: Weight = step.factor if isinstance(step, Scale) else Fraction(1)
            self.steps.append((self.final[step.target], Fraction(factor), {p: w for p, w in taps.items() if w}))
            self.final[step.target] = len(self.steps) - 1

    def _reads(self, value: int, at: Offset) -> dict[ValueAt, Fraction]:
        """The terms of a value, the earlier value of its channel first."""
        earlier, factor, taps = self.steps[value]
        moved = {(v, tuple(a + b for a, b in zip(at, offset, strict=True))): w for (v, offset), w in taps.items()}
        return {(earlier, at): factor} | moved

    def computed(
        self, results: Sequence[ValueAt], stored: Collection[int], limit: float = math.inf
    ) -> list[ValueAt] | None:
        """What must be computed for these results, in an order that works, or None if that takes over `limit` taps."""
        needed: dict[int, set[Offset]] = {}
        for value, at in results:
            needed.setdefault(value, set()).add(at)
        places = []
        for value in reversed(range(len(self.steps))):
            for at in () if value in stored else sorted(needed.get(value, ()), reverse=True):
                places.append((value, at))
                limit -= len(self.steps[value][2])
                if limit < 0:
                    return None
                for read, offset in self._reads(value, at):
                    needed.setdefault(read, set()).add(offset)
        return places[::-1]

    def phases(self) -> list[list[int]]:
        """The values that neighbours read, in groups of which each needs only the groups before it."""
        shared = {value for _, _, taps in self.steps for value, offset in taps if any(offset)}
        for value, (earlier, _, taps) in reversed(list(enumerate(self.steps))):
            if value in shared and not taps:  # scaling again is cheaper than storing
                shared = shared - {value} | {earlier}
        depths: dict[int, int] = {}
        phases: dict[int, list[int]] = {}
        for value, (earlier, _, taps) in enumerate(self.steps):
            depths[value] = max(depths.get(read, 0) for read in [earlier, *(v for v, _ in taps)]) + (value in shared)
            if value in shared:
                phases.setdefault(depths[value], []).append(value)
        return [phases[depth] for depth in sorted(phases)]

    def stencil(self, results: Sequence[ValueAt], stored: Collection[int] = ()) -> Stencil:
        """The cheaper of the steps as they are and the steps multiplied out. It loads inputs and stored values."""
        key = tuple(results), tuple(stored)
        if key not in self._stencils:
            self._stencils[key] = self._stencil(results, stored)
        return self._stencils[key]

    def _stencil(self, results: Sequence[ValueAt], stored: Collection[int]) -> Stencil:
        places = self.computed(results, stored) or []
        names = {place: f"v{i}" for i, place in enumerate(places)}
        sums: dict[str, Any] = {}
        for place, name in names.items():
            weights = {names.get(read, read): weight for read, weight in self._reads(*place).items()}
            sums[name] = self._sum(weights)
        lifted = Stencil(sums, tuple(names.get(place, place) for place in results))
        if self.is_integer:
            return lifted
        return min(lifted, convolution([self._expanded(r, places) for r in results]), key=Stencil.operations)

    def filters(self, results: Sequence[ValueAt]) -> list[dict[Term, float]]:
        """The weight of each input in each of these results."""
        places = self.computed(results, ()) or []
        return [self._expanded(result, places) for result in results]

    def delay_line(self, adjacent: bool, shift: int = 0) -> DelayLine:
        """Two channels in one dimension as a delay line, which computes each value as late as possible.

        An `adjacent` line is fed two neighbouring samples at a time, so that one load gets both. Even and odd results
        alternate in one sequence, of which the line gives the positions from `shift` on.
        """
        results = [(self.final[j % 2], j // 2) for j in (shift, shift + 1)]
        leads, trails = dict(results), dict(results)
        for value in reversed(range(len(self.steps))):
            for read, (offset,) in self._reads(value, (0,)):
                ahead, behind = leads[value] + offset, trails[value] + offset
                leads[read], trails[read] = max(leads.get(read, ahead), ahead), min(trails.get(read, behind), behind)
        if adjacent:
            leads[-1], leads[-2] = max(leads[-1], leads[-2]), max(leads[-2], leads[-1] - 1)

        def term(value: int, at: int) -> Term:
            return f"v{value}" if value >= 0 and at == leads[value] else (value, leads[value] - at)

        sums = {
            f"v{value}": self._sum({term(v, at): w for (v, (at,)), w in self._reads(value, (leads[value],)).items()})
            for value in range(len(self.steps))
        }
        stencil = Stencil(sums, tuple(term(*result) for result in results))
        return DelayLine(stencil, (leads[-1], leads[-2]), max(leads[c] - trails[c] for c in (-1, -2)))

    def _sum(self, weights: dict[Term, Fraction]) -> Rounded | dict[Term, float]:
        if not self.is_integer:
            return {term: float(weight) for term, weight in weights.items()}
        (base, _), *taps = weights.items()
        denominator = math.lcm(*(weight.denominator for _, weight in taps))
        return Rounded(base, self.sign, denominator, {term: int(weight * denominator) for term, weight in taps})

    def _expanded(self, result: ValueAt, places: Sequence[ValueAt]) -> dict[Term, float]:
        """One result in terms of loads. Weights that cancel to within the rounding of the steps' own are dropped."""
        weights = {result: (Fraction(1), 1.0)}
        for place in reversed(places):
            if place in weights:
                weight, size = weights.pop(place)
                for read, factor in self._reads(*place).items():
                    total, sizes = weights.get(read, (Fraction(), 0.0))
                    weights[read] = total + weight * factor, sizes + size * abs(float(factor))
        return {place: float(weight) for place, (weight, size) in weights.items() if abs(weight) > 2**-51 * size} or {
            place: float(weight) for place, (weight, _) in weights.items()
        }


shared_graph = lru_cache(maxsize=16)(StepGraph)
"""Levels of every shape share one graph, and finding its stencils in exact arithmetic is slow."""


@lru_cache(maxsize=64)
def splitting_filters(steps: tuple[Step, ...] | Bank, inverted: bool) -> list[dict[int, float]]:
    """The weights by offset of the low and the high filter, in the direction that splits."""
    if isinstance(steps, Bank):
        return [dict(taps) for taps in (steps.synthesis if inverted else steps.analysis)]
    graph = StepGraph(LevelDirection(False, inverted, inverted), steps, 2)
    filters = graph.filters([(value, (0,)) for value in graph.final])
    return [{2 * at + channel_of(value): weight for (value, (at,)), weight in taps.items()} for taps in filters]


def convolution(results: Sequence[dict[Term, float]]) -> Stencil:
    """The stencil whose results are these sums of loads."""
    sums = {f"y{i}": dict(sorted(weights.items())) for i, weights in enumerate(results)}
    return Stencil(sums, tuple(sums))
