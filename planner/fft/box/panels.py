"""The steps that transform whole lines in a panel, and the trips that they make up.

Only the forward DFT has kernels. The backward one is its conjugate on the conjugate, which costs a sign in the load and
in the store.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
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
        return _MULTIPLY, *factors, at, to, count, order, table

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

    def _parts(self, runs: list[RealRun], n: int) -> Iterator[tuple[int, int, int, Lines, float]]:
        """The runs in cells, each with the part of them that it takes: a line of even length is packed."""
        for first, length, memory, sign in runs:
            if n % 2:
                yield first, 0, length, memory, sign
            elif length == n and memory.leg == self.itemsize:
                yield 0, 0, n // 2, memory._replace(leg=2 * memory.leg, real=False), sign
            else:
                for skip in (0, 1):
                    yield *divmod(first + skip, 2), (length - skip + 1) // 2, memory.from_position(skip, 2), sign

    def load_runs(self, runs: list[RealRun], lines: int, n: int) -> Steps:
        steps = [self.clear(0, n)] if n % 2 else []
        for first, part, length, memory, sign in self._parts(runs, n):
            steps.append(self.load(memory, lines, length, (sign, sign), first * self.cell + part * self.cell // 2))
        return steps

    def store_runs(self, runs: list[RealRun], lines: int, n: int, order: int, scale: float) -> Steps:
        """The reverse of `load_runs`, from cells that hold the conjugate."""
        steps = []
        for first, part, length, memory, sign in self._parts(runs, n):
            factor = -sign * scale if part else sign * scale
            steps.append(self.store(memory, lines, length, order + 4 * first, (factor, -factor), part * self.cell // 2))
        return steps

    def to_half_spectrum(self, n: int) -> tuple[Steps, int, float]:
        """The steps from loaded real lines to their half spectra, the order of those, and the factor that they need."""
        steps, order = self.dft(n if n % 2 else n // 2)
        return ([*steps, self.end(0)], order, 1.0) if n % 2 else ([*steps, self.untangle(n // 2, order, 0)], order, 0.5)

    def from_half_spectrum(self, n: int) -> tuple[Steps, int, float]:
        """The reverse of `to_half_spectrum`, from conjugates. An odd line is twice the real part of a one-sided sum."""
        half = n // 2
        steps, order = self.dft(n if n % 2 else half)
        if n % 2:
            return [self.end(0, 0.5), self.clear(half + 1, n), *steps], order, 2.0
        ends = self.end(0), self.end(half * self.cell)
        return [*ends, self.untangle(half, self.tables.order(half), half), *steps], order, 1.0

    def in_panels(self, n: int, source: Lines, target: Lines, lines: int, backward: bool, scale: float) -> Steps:
        """All steps of a DFT of n points. If the source or the target is real, the other is a half spectrum."""
        if source.real:
            steps, order, factor = self.to_half_spectrum(n)
            store = self.store(target, lines, n // 2 + 1, order, (scale * factor, scale * factor))
            return [*self.load_runs([RealRun(0, n, source)], lines, n), *steps, store]
        if target.real:
            steps, order, factor = self.from_half_spectrum(n)
            stores = self.store_runs([RealRun(0, n, target)], lines, n, order, scale * factor)
            return [self.load(source, lines, n // 2 + 1, CONJUGATE), *steps, *stores]
        (steps, order), sign = self.dft(n), -1.0 if backward else 1.0
        store = self.store(target, lines, n, order, (scale, sign * scale))
        return [self.load(source, lines, n, (1.0, sign)), *steps, store]
