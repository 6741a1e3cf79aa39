"""Vector code for delay lines: filters that are fed pairs of samples, and remember the values that later pairs read.

A line's stencil loads (value, age): one of its values as it was `age` pairs ago. With four lanes, and k the first pair:

    along a row    lanes hold the pairs k..k+3; age 1 is k−1..k+2, shuffled from this vector and the one before
    across rows    lanes hold four columns of the pair of rows k; age 1 is loaded from scratch, or is still in registers
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping

from latticewave.codegen.lifting.codelets.stencils import weighted_sum
from latticewave.codegen.vectors.index import Int64
from latticewave.codegen.vectors.loops import Carried
from latticewave.codegen.vectors.unit import Unit, Vector
from latticewave.planner.lifting.stencils import DelayLine, Term, input_of

Row = tuple[int, ...]
Block = dict[Row, Vector]
"""Vectors by position in the block. The last coordinate is 0 for the even samples or the low band, else 1."""


def _newest_first(total: dict[Term, float]) -> dict[Term, float]:
    """A sum with its taps ordered from new to old. The newest is ready while the others are still being shifted."""
    base, *taps = total.items()
    return dict([base, *reversed(taps)])


class _Signal(ABC):
    """One signal on its way through a delay line, a pair at a time."""

    def __init__(self, unit: Unit, line: DelayLine) -> None:
        self.unit, self.line, self.values = unit, line, dict[Term, Vector]()

    def newest(self, number: int) -> Vector:
        return self.values[(number, 0) if number < 0 else f"v{number}"]

    def value(self, term: Term) -> Vector:
        if term not in self.values:
            self.values[term] = self.recall(*term)
        return self.values[term]

    @abstractmethod
    def recall(self, number: int, age: int) -> Vector:
        """A value as it was so many pairs ago."""

    @abstractmethod
    def remember(self) -> None:
        """Keep what later pairs will recall of this one."""


class AlongRow(_Signal):
    """Consecutive pairs lie in the lanes. Older values are shifted in from earlier vectors, which stay in registers.

    Where rows share the lanes, a `group` of so many `turns` of these takes the pairs in turn, and a pair of all the
    rows is a `chunk` of lanes. Each recalls from those before it in the group, and shifts only to reach further back.
    """

    def __init__(self, unit: Unit, line: DelayLine, chunk: int, group: list["AlongRow"], turns: int) -> None:
        if turns == 1 and not unit.is_integer:
            sums = {name: _newest_first(total) for name, total in line.stencil.sums.items()}
            line = line._replace(stencil=line.stencil._replace(sums=sums))
        super().__init__(unit, line)
        self._chunk, self._group, self._turn = chunk, group, len(group)
        reaches = {number: (depth + self._turn) // turns * chunk for number, depth in line.depths.items()}
        self.slots = {
            number: [Carried(unit.zeros()) for _ in range(0, reach, unit.lanes)] for number, reach in reaches.items()
        }

    def _vectors(self, number: int) -> list[Vector]:
        return [self.newest(number), *(slot.get() for slot in self.slots[number])]

    def recall(self, number: int, age: int) -> Vector:
        rounds, turn = divmod(self._turn - age, len(self._group))
        back, first = divmod(rounds * self._chunk, self.unit.lanes)
        vectors = self._group[turn]._vectors(number)
        if not first:
            return vectors[-back]
        return vectors[-back].shuffle(range(first, first + self.unit.lanes), vectors[-back - 1])

    def remember(self) -> None:
        for number, slots in self.slots.items():
            for vector, slot in zip(self._vectors(number), slots, strict=False):
                slot.set(vector)


class AcrossRows(_Signal):
    """Consecutive pairs lie in consecutive rows. Between blocks, what it remembers is kept at `memory`."""

    def __init__(self, unit: Unit, line: DelayLine, memory: Int64) -> None:
        super().__init__(unit, line)
        self._memory, self._held = memory, dict[Term, Vector]()
        self._places = [(number, age) for number, depth in line.depths.items() for age in range(1, depth + 1)]

    def recall(self, number: int, age: int) -> Vector:
        if self._held:
            return self._held[number, age]
        return self.unit.load(self._memory, self._places.index((number, age)) * self.unit.lanes)

    def remember(self) -> None:
        self._held = {(n, age): self.value((n, age - 1)) if age > 1 else self.newest(n) for n, age in self._places}

    def save(self) -> None:
        for i, place in enumerate(self._places):
            self.unit.store(self._held[place], self._memory, i * self.unit.lanes)


def feed(signals: Mapping[Row, _Signal], block: Block, axis: int, first: int) -> None:
    """Replace the pairs at a position on one axis by results. The signals take turns, which hides their latencies."""
    pairs = {top: [(*top[:axis], first + c, *top[axis + 1 :]) for c in (0, 1)] for top in signals}
    for top, signal in signals.items():
        signal.values = {(input_of(c), 0): block[place] for c, place in enumerate(pairs[top])}
    for name in signal.line.stencil.sums:
        for signal in signals.values():
            signal.values[name] = weighted_sum(signal.line.stencil.sums[name], signal.value)
    for top, signal in signals.items():
        block.update(zip(pairs[top], map(signal.value, signal.line.stencil.results), strict=True))
    for signal in signals.values():
        signal.remember()
