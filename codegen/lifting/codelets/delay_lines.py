"""Vector code for delay lines: filters that are fed pairs of samples, and remember the values that later pairs read.

A line's stencil loads (value, age): one of its values as it was `age` pairs ago. With four lanes, and k the first pair:

    along a row    lanes hold the pairs k..k+3; age 1 is k−1..k+2, shuffled from this vector and the one before
    across rows    lanes hold four columns of the pair of rows k; age 1 is loaded from scratch, or is still in registers
"""

import itertools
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
    def remember(self, number: int) -> None:
        """Keep what the next vector step, or the next block, will recall of a value."""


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

    def remember(self, number: int) -> None:
        for vector, slot in zip(self._vectors(number), self.slots[number], strict=False):
            slot.set(vector)


class AcrossRows(_Signal):
    """Consecutive pairs lie in consecutive rows. A `group` of these takes the pairs of one column of a block.

    Each recalls from those before it in the group. What lies further back is kept at `memory`, by the last of them.
    """

    def __init__(self, unit: Unit, line: DelayLine, memory: Int64, group: list["AcrossRows"]) -> None:
        super().__init__(unit, line)
        self._memory, self._group, self._turn = memory, group, len(group)
        self._places = [(number, age) for number, depth in line.depths.items() for age in range(1, depth + 1)]

    def recall(self, number: int, age: int) -> Vector:
        if not age:
            return self.newest(number)
        if self._turn:
            return self._group[self._turn - 1].value((number, age - 1))
        return self.unit.load(self._memory, self._places.index((number, age)) * self.unit.lanes)

    def remember(self, number: int) -> None:
        if self is self._group[-1]:
            vectors = [self.value((number, age)) for age in range(self.line.depths[number])]
            for i, vector in enumerate(vectors, self._places.index((number, 1))):
                self.unit.store(vector, self._memory, i * self.unit.lanes)


def feed(signals: Mapping[Row, _Signal], block: Block, axis: int) -> None:
    """Replace pairs on one axis by their results. Each signal takes the pair that begins at its key.

    The signals take turns step by step, which hides their latencies. A value is remembered as soon as its last reader
    is done. So little more than the block itself is in registers at any time.
    """
    pairs = {at: [at, (*at[:axis], at[axis] + 1, *at[axis + 1 :])] for at in signals}
    for at, signal in signals.items():
        signal.values = {(input_of(c), 0): block[place] for c, place in enumerate(pairs[at])}
    stencil, depths = signal.line.stencil, signal.line.depths
    # The two sums of a rotation read the same terms, and make one step.
    steps = [(terms, list(names)) for terms, names in itertools.groupby(stencil.sums, stencil.terms)]
    steps.append((list(stencil.results), []))
    last_readers = {term[0]: i for i, (terms, _) in enumerate(steps) for term in terms if not isinstance(term, str)}
    for i, (_, names) in enumerate(steps):
        for at, signal in signals.items():
            signal.values |= {name: weighted_sum(stencil.sums[name], signal.value) for name in names}
            if not names:
                block.update(zip(pairs[at], map(signal.value, stencil.results), strict=True))
        for number, signal in itertools.product(depths, signals.values()):
            if last_readers[number] == i:
                signal.remember(number)
