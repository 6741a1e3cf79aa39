"""The steps that transform whole lines in a panel, and the trips that they make up.

Only the forward DFT has kernels. The backward one is its conjugate on the conjugate, which costs a sign in the load and
in the store.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

from latticewave.planner.fft.box import lengths
from latticewave.planner.fft.box.tables import TableList
from latticewave.planner.fft.box.trips import ROUTINE, Lines, PanelStep, PanelTrip
from latticewave.planner.schedule import Machine

Steps = list[PanelStep]
Factors = tuple[float, float]
PLAIN, CONJUGATE = (1.0, 1.0), (1.0, -1.0)
_CLEAR, _END, _PRIME = ROUTINE["clear",], ROUTINE["end",], ROUTINE["prime",]
_MULTIPLY, _UNTANGLE, _STORES = ROUTINE["multiply", 0], ROUTINE["untangle", 0], ROUTINE["store", 0, 0, 0]
_MOST_VECTORS = 32
_RUN_BYTES = 256  # of neighbouring lines, so that a column's cache lines are used whole


class RealRun(NamedTuple):
    """So many positions of real lines from the `first` on, where they lie in memory, and a sign on them."""

    first: int
    length: int
    memory: Lines
    sign: float = 1.0


class RealSide(NamedTuple):
    """The samples of some real lines, and the steps on the other side of their transform.

    `frequencies(at, order, factor)` stores a half spectrum from the cells there, and `frequencies(at)` loads its
    conjugate, for the way back.
    """

    runs: list[RealRun]
    frequencies: Callable[..., Steps]


class PanelPlanner(ABC):
    def __init__(self, itemsize: int, machine: Machine) -> None:
        self.itemsize, self.lanes, self.cell = itemsize, machine.vector_bytes // itemsize, 2 * machine.vector_bytes
        self.tables, self._machine, self.panel_bytes = TableList(itemsize), machine, 0
        self._dfts: dict[int, tuple[Steps, int]] = {}

    @abstractmethod
    def convolution_tables(self, n: int, length: int, rising: int) -> tuple[int, int]:
        """A `TableList.chirp`, and conj(DFT(conj(chirp)))/length."""

    def trip(self, rounds: int, lines: int, n: int, steps: Steps, in_columns: bool = False) -> PanelTrip:
        """A trip whose steps work on lines of n points. Its panels fill half of the first cache."""
        cells, cell, lanes = lengths.recipe(n).cells, self.cell, self.lanes
        used = (cells + 1 if cells == n else 2 * cells) * cell
        vectors = min(self._machine.l1 // 2 // used, _MOST_VECTORS)
        if in_columns:
            vectors = max(vectors, min(_RUN_BYTES // cell, self._machine.l2 // 2 // used))
        vectors, pitch = min(vectors, -(-lines // lanes)) or 1, (2 * cells + 3) * cell
        if vectors * pitch > self.panel_bytes:
            self.panel_bytes = vectors * pitch
        return PanelTrip(rounds, lines, vectors * lanes, pitch, rounds * lengths.panel_cycles(n, lines, lanes), steps)

    def _routines(self, memory: Lines, lines: int) -> tuple[int, int]:
        """The routine that loads these lines, and the one for their rest or else −1."""
        real = memory.real
        one_by_one = ROUTINE["load", real, 0]
        lane, excess = divmod(memory.line, self.itemsize if real else 2 * self.itemsize)
        if excess or lines < self.lanes or (whole := ROUTINE.get(("load", real, lane), one_by_one)) == one_by_one:
            return one_by_one, -1
        return whole, one_by_one if lines % self.lanes else -1

    def load(self, memory: Lines, lines: int, count: int, factors: Factors = PLAIN, at: int = 0) -> PanelStep:
        routine, rest = self._routines(memory, lines)
        return routine, *factors, rest, *memory[:-1], at, count

    def store(
        self, memory: Lines, lines: int, count: int, order: int, factors: Factors = PLAIN, at: int = 0
    ) -> PanelStep:
        routine, rest = self._routines(memory, lines)
        return routine + _STORES, *factors, rest + _STORES if rest >= 0 else rest, *memory[:-1], at, count, order

    def clear(self, first: int, stop: int) -> PanelStep:
        return _CLEAR, 0, 0, first * self.cell, stop - first

    def end(self, at: int, factor: float = 1.0) -> PanelStep:
        """For a frequency that is its own mirror image, and therefore real."""
        return _END, factor, 0, at

    def multiply(self, at: int, to: int, count: int, order: int, table: int, factors: Factors = PLAIN) -> PanelStep:
        return _MULTIPLY, *factors, at, to, count, order, table, 0

    def _by_passes(self, n: int, radices: tuple[int, ...]) -> Steps:
        steps: Steps = []
        span, roots = n, self.tables.roots
        for radix in radices:
            size, span = span, span // radix
            twiddled = span > 1 or radix % 2 == 1
            numbers = 0, 0, 0, n // size, span, roots(span, radix - 1, size, 1) if twiddled else 0
            if radix <= lengths.LARGEST_BUTTERFLY:
                steps.append((ROUTINE["butterflies", radix, twiddled], *numbers))
            else:
                matrix = roots(radix // 2 + 1, radix // 2, radix, 1)
                steps.append((_PRIME, *numbers, radix, matrix, (n + 1) * self.cell))
        return steps

    def _by_convolution(self, n: int, cells: int) -> tuple[Steps, int]:
        """Bluestein's algorithm: X[k] = c[k]·Σ x[j]·c[j]·conj(c[k − j]), with the chirp c[j] = exp(−πi·j²/n)."""
        (passes, order), (chirp, spectrum) = self.dft(cells), self.convolution_tables(n, cells, n)
        natural, other = self.tables.order(n), cells * self.cell
        steps = [
            self.multiply(0, 0, n, natural, chirp),
            self.clear(n, cells),
            *passes,
            self.multiply(0, other, cells, order, spectrum, CONJUGATE),
            *[(*step[:3], other, *step[4:]) for step in passes],
            self.multiply(other, 0, n, order, chirp, CONJUGATE),
        ]
        return steps, natural

    def dft(self, n: int) -> tuple[Steps, int]:
        """The steps that transform the first n cells, and the order of their results."""
        if (found := self._dfts.get(n)) is None:
            _, radices, cells = lengths.recipe(n)
            if cells == n:
                found = self._dfts[n] = self._by_passes(n, radices), self.tables.order(n, radices)
            else:
                found = self._dfts[n] = self._by_convolution(n, cells)
        return found

    def untangle(self, half: int, order: int, partner: int) -> PanelStep:
        """From the DFT Z of a real line that was packed as x[2j] + i·x[2j+1] to twice its half spectrum, in place:

            2·X[k] = (Z[k] + conj Z[half − k]) − i·exp(−πi·k/half)·(Z[k] − conj Z[half − k])

        The cell `partner` stands for Z[half]. The same formula takes a conjugate half spectrum back to a conjugate Z.
        """
        return _UNTANGLE, 0, 0, 0, half, partner * self.cell, order, self.tables.powers(half // 2 + 1, 2 * half)

    def separate(self, n: int, order: int, backward: bool) -> tuple[PanelStep, tuple[int, int]]:
        """From the DFT Z of two real lines a + i·b of odd length to twice their half spectra, and where those lie:

            2·A[k] = Z[k] + conj Z[n − k]        2·B[k] = −i·(Z[k] − conj Z[n − k])

        Backward, it takes conj A and conj B to conj Z.
        """
        first = (n + 1) * self.cell
        return (ROUTINE["separate", backward], 0, 0, first, n, order), (first, first + first // 2)

    def _parts(self, sides: list[RealSide], n: int) -> Iterator[tuple[int, int, int, Lines, float]]:
        """The runs in cells, each with the part of them that it takes: a line of even length is packed."""
        for part, side in enumerate(sides):
            for first, length, memory, sign in side.runs:
                if n % 2:
                    yield first, part, length, memory, sign
                elif length == n and memory.leg == self.itemsize:
                    yield 0, 0, n // 2, memory._replace(leg=2 * memory.leg, real=False), sign
                else:
                    for skip in (0, 1):
                        yield *divmod(first + skip, 2), (length - skip + 1) // 2, memory.from_position(skip, 2), sign

    def from_samples(self, n: int, sides: list[RealSide], lines: int, scale: float) -> Steps:
        """All steps of a real DFT. If n is odd there may be two sides, which take the two parts of the cells."""
        steps = [self.clear(0, n)] if n % 2 and len(sides) == 1 else []
        for first, part, length, memory, sign in self._parts(sides, n):
            steps.append(self.load(memory, lines, length, (sign, sign), first * self.cell + part * self.cell // 2))
        passes, order = self.dft(n if n % 2 else n // 2)
        if len(sides) == 1:
            last, factor = (self.end(0), scale) if n % 2 else (self.untangle(n // 2, order, 0), scale / 2)
            return [*steps, *passes, last, *sides[0].frequencies(0, order, factor)]
        (last, places), natural = self.separate(n, order, False), self.tables.order(n)
        steps += [*passes, last]
        for side, at in zip(sides, places, strict=True):
            steps += [self.end(at), *side.frequencies(at, natural, scale / 2)]
        return steps

    def to_samples(self, n: int, sides: list[RealSide], lines: int, scale: float) -> Steps:
        """The reverse of `from_samples`. A single odd side is twice the real part of a one-sided sum."""
        half, (passes, order) = n // 2, self.dft(n if n % 2 else n // 2)
        if len(sides) == 2:
            (joining, places), steps = self.separate(n, self.tables.order(n), True), []
            for side, at in zip(sides, places, strict=True):
                steps += [*side.frequencies(at), self.end(at)]
            steps.append(joining)
        elif n % 2:
            steps, scale = [*sides[0].frequencies(0), self.end(0, 0.5), self.clear(half + 1, n)], 2 * scale
        else:
            ends = self.end(0), self.end(half * self.cell)
            steps = [*sides[0].frequencies(0), *ends, self.untangle(half, self.tables.order(half), half)]
        steps += passes
        for first, part, length, memory, sign in self._parts(sides, n):
            factor = -sign * scale if part else sign * scale
            steps.append(self.store(memory, lines, length, order + 4 * first, (factor, -factor), part * self.cell // 2))
        return steps

    def real_side(self, n: int, source: Lines, target: Lines, lines: int) -> RealSide:
        """Of a real DFT. One of the source and the target is real, and the other a half spectrum."""

        def load(at: int) -> Steps:
            return [self.load(source, lines, n // 2 + 1, CONJUGATE, at)]

        def store(at: int, order: int, factor: float) -> Steps:
            return [self.store(target, lines, n // 2 + 1, order, (factor, factor), at)]

        return RealSide([RealRun(0, n, source)], store) if source.real else RealSide([RealRun(0, n, target)], load)

    def in_panels(self, n: int, source: Lines, target: Lines, lines: int, backward: bool, scale: float) -> Steps:
        """All steps of a complex DFT of n points."""
        (steps, order), sign = self.dft(n), -1.0 if backward else 1.0
        store = self.store(target, lines, n, order, (scale, sign * scale))
        return [self.load(source, lines, n, (1.0, sign)), *steps, store]
