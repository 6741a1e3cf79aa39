"""The trips of a line that has no neighbours to fill the lanes with, or is too long for a panel.

It is folded into a matrix, whose columns and then rows are the lines of panels (the four-step algorithm). Work on
single positions, such as a product with a chirp, is a trip in which each position counts as a line of one point.
"""

from latticewave.planner.fft.box import lengths
from latticewave.planner.fft.box.panels import CONJUGATE, PLAIN, Factors, PanelPlanner, Steps
from latticewave.planner.fft.box.trips import ROUTINE, SHARED, TABLES, Lines, PanelStep, PanelTrip
from latticewave.planner.schedule import Machine

Trips = list[PanelTrip]
_TWIDDLED, _MULTIPLY, _UNTANGLE = ROUTINE["store", 0, 0, 1], ROUTINE["multiply", 1], ROUTINE["untangle", 1]
_POSITIONS_VECTORS, _POSITIONS_CELLS = 64, 2  # the panel of a trip over single positions


class LonePlanner(PanelPlanner):
    """In each method, `rounds` is the number of lone lines, which lie `outer` bytes apart."""

    def __init__(self, itemsize: int, machine: Machine, in_place: bool) -> None:
        super().__init__(itemsize, machine)
        self._number, self._in_place = 2 * itemsize, in_place
        self._twiddles: dict[tuple[int, int], tuple[int, int]] = {}
        self.setup: Trips = []
        self.shared_bytes = self.shared_in_use = 0
        self.panel_bytes = _POSITIONS_VECTORS * _POSITIONS_CELLS * self.cell

    def temporary(self, rounds: int, n: int, real: bool = False) -> Lines:
        """Lines in the shared scratch, which are taken until `shared_in_use` is set back."""
        element, offset = self.itemsize if real else self._number, self.shared_in_use
        self.shared_in_use += (rounds * n * element + 63) & -64
        self.shared_bytes = max(self.shared_bytes, self.shared_in_use)
        return Lines(SHARED, offset, element, 0, n * element, real)

    def convolution_tables(self, n: int, length: int, rising: int) -> tuple[int, int]:
        offsets = self.tables.chirp(n, length, rising), self.tables.reserve(length * self._number)
        chirp, spectrum = (Lines(TABLES, offset, self._number, 0, 0, False) for offset in offsets)
        middle, factors = self.temporary(1, length), (1 / length, -1 / length)
        self.shared_in_use = middle.offset
        trips = self._folded(1, length, chirp, middle, spectrum, CONJUGATE, factors)
        self.setup += trips
        return offsets

    def _loads(self, memory: Lines, lines: int, count: int, factors: Factors) -> Steps:
        load = self.load(memory, lines, count, factors)
        return [self.clear(0, count), load] if memory.real else [load]

    def _twiddled(self, n: int, middle: Lines, lines: int, kept: int, order: int, at: int = 0) -> PanelStep:
        """Store the first `kept` results of each of a matrix's columns, twiddled, as a row of `middle`."""
        if (twiddles := self._twiddles.get((n, kept))) is None:
            by_vector = self.tables.roots(-(-lines // self.lanes), kept, n, 0, self.lanes)
            twiddles = self._twiddles[n, kept] = by_vector, self.tables.roots(kept, self.lanes, n)
        return _TWIDDLED, 0, 0, -1, *middle.folded(1, kept)[:-1], at, kept, order, *twiddles

    def _down(
        self, rounds: int, n: int, source: Lines, middle: Lines, first: Factors, kept: int, filled: int = 0
    ) -> PanelTrip:
        """Transform the columns into `middle`. If only so many rows are `filled`, the others count as 0."""
        rows = lengths.folding(n, self.lanes).rows
        columns, (steps, order) = n // rows, self.dft(rows)
        loads = self._loads(source.folded(columns, 1), columns, filled or rows, first)
        if filled:
            loads.append(self.clear(filled, rows))
        return self.trip(rounds, columns, rows, [*loads, *steps, self._twiddled(n, middle, columns, kept, order)], True)

    def _folded(
        self, rounds: int, n: int, source: Lines, middle: Lines, target: Lines, first: Factors, last: Factors
    ) -> Trips:
        """The `middle` may be the target, but not the source. The factors are for the first load and the last store."""
        rows = lengths.folding(n, self.lanes).rows
        columns, (steps, order) = n // rows, self.dft(n // rows)
        store = self.store(target.folded(rows, 1), rows, columns, order, last)
        along = self.trip(
            rounds, rows, columns, [self.load(middle.folded(rows, 1), rows, columns), *steps, store], True
        )
        return [self._down(rounds, n, source, middle, first, rows), along]

    def _folded_odd(self, rounds: int, n: int, source: Lines, target: Lines, scale: float) -> Trips:
        """From real lines. Half of the rows are needed, and the second half of each is stored as its mirror image."""
        rows = lengths.folding(n, self.lanes).rows
        kept, columns, (steps, order) = rows // 2 + 1, n // rows, self.dft(n // rows)
        middle, direct = self.temporary(rounds, kept * columns), columns // 2 + 1
        mirrored = target.folded(-rows, -1, n - rows * direct)
        steps = [
            self.load(middle.folded(kept, 1), kept, columns),
            *steps,
            self.store(mirrored, kept, columns - direct, order + 4 * direct, (scale, -scale)),
            self.store(target.folded(rows, 1), kept, direct, order, (scale, scale)),
        ]
        return [self._down(rounds, n, source, middle, PLAIN, kept), self.trip(rounds, kept, columns, steps, True)]

    def over_positions(self, rounds: int, count: int, steps: Steps) -> PanelTrip:
        cycles = len(steps) * (rounds * lengths.MOVE_CYCLES * count / self.lanes + lengths.STEP_CYCLES)
        return PanelTrip(rounds, count, _POSITIONS_VECTORS * self.lanes, _POSITIONS_CELLS * self.cell, cycles, steps)

    def each(
        self, rounds: int, count: int, steps: Steps, target: Lines, first: int = 0, last: Factors = PLAIN
    ) -> PanelTrip:
        """Store what the steps leave in the first cell, for each of `count` positions from the `first` on."""
        store = self.store(target.folded(0, 1, first), count, 1, self.tables.order(1), last)
        return self.over_positions(rounds, count, [*steps, store])

    def copy(self, rounds: int, count: int, source: Lines, target: Lines, factor: float = 1.0) -> PanelTrip:
        return self.each(rounds, count, [self.load(source.folded(0, 1), count, 1, (factor, factor))], target)

    def by_line(self, table: int, count: int = 1, row: int = 0) -> PanelStep:
        """The product of each line with its entry of a table, which has a `row` of bytes for each of `count` cells."""
        return _MULTIPLY, *PLAIN, 0, 0, count, self.tables.order(count), table, row

    def untangle_by_line(self, half: int) -> PanelStep:
        """`untangle` where line l holds the positions 1 + l and half − 1 − l."""
        return _UNTANGLE, 0, 0, 0, 1, self.cell, self.tables.order(1), self.tables.powers(half // 2, 2 * half, 1)

    def _filtered(self, rounds: int, n: int, a: Lines, filled: int, spectrum: int, wanted: range) -> Trips:
        """Turn `a` into conj(DFT(conj(DFT(a))·spectrum)), given its `filled` rows, for the `wanted` rows.

        The second DFT takes the matrix transposed, so its columns are the first one's rows, and one trip serves both.
        """
        rows, b = lengths.folding(n, self.lanes).rows, self.temporary(rounds, n)
        columns, (down, row_order), (along, order) = n // rows, self.dft(rows), self.dft(n // rows)
        other, matrix = columns * self.cell, a.folded(columns, 1)
        both = [
            self.load(b.folded(rows, 1), rows, columns),
            *along,
            (_MULTIPLY, *CONJUGATE, 0, other, columns, order, spectrum, rows * self._number),
            *[(*step[:3], other, *step[4:]) for step in along],
            self._twiddled(n, a, rows, columns, order, other),
        ]
        store = self.store(
            matrix.from_position(wanted.start), columns, len(wanted), row_order + 4 * wanted.start, CONJUGATE
        )
        return [
            self._down(rounds, n, a, b, PLAIN, rows, filled),
            self.trip(rounds, rows, columns, both, True),
            self.trip(rounds, columns, rows, [self.load(matrix, columns, rows), *down, store], True),
        ]

    def _product(self, source: Lines, count: int, first: Factors, table: int) -> Steps:
        return [*self._loads(source.folded(0, 1), count, 1, first), self.by_line(table)]

    def _convolved(
        self,
        rounds: int,
        n: int,
        source: Lines,
        target: Lines,
        first: Factors,
        last: Factors,
        given: int,
        wanted: range,
    ) -> Trips:
        """Bluestein's algorithm, as in a panel, from the first `given` positions to the `wanted` frequencies.

        The chirp is needed at their differences only, so half of either allows a shorter convolution.
        """
        length, count = lengths.padded(given + len(wanted) - 1).cells, len(wanted)
        chirp, spectrum = self.convolution_tables(n, length, wanted.stop)
        a, columns = self.temporary(rounds, length), length // lengths.folding(length, self.lanes).rows
        filled, rows = given // columns + 1, range(wanted.start // columns, -(-wanted.stop // columns))
        result = self._product(a.from_position(wanted.start), count, PLAIN, chirp + wanted.start * self._number)
        return [
            self.each(rounds, given, self._product(source, given, first, chirp), a),
            self.each(rounds, filled * columns - given, [self.clear(0, 1)], a, given),
            *self._filtered(rounds, length, a, filled, spectrum, rows),
            self.each(rounds, count, result, target, 0, last),
        ]

    def _complex(self, rounds: int, n: int, source: Lines, target: Lines, first: Factors, last: Factors) -> Trips:
        """A real target drops the imaginary parts."""
        if not lengths.folding(n, self.lanes).rows:
            return self._convolved(rounds, n, source, target, first, last, n, range(n))
        serves = target.leg == self._number and not target.real and source[:2] != target[:2] and not self._in_place
        return self._folded(rounds, n, source, target if serves else self.temporary(rounds, n), target, first, last)

    def _untangled(self, rounds: int, half: int, source: Lines, target: Lines, backward: bool, scale: float) -> Trips:
        """`untangle` on pairs of positions from both ends. The outermost pair has a trip of its own."""
        pairs, first, last = half // 2, CONJUGATE if backward else PLAIN, (scale, scale)
        order, cell = self.tables.order(1), self.cell
        steps = [
            self.load(source.folded(0, 1, 1), pairs, 1, first),
            self.load(source.folded(0, -1, half - 1), pairs, 1, first, cell),
            self.untangle_by_line(half),
            self.store(target.folded(0, 1, 1), pairs, 1, order, last),
            self.store(target.folded(0, -1, half - 1), pairs, 1, order, last, cell),
        ]
        ends = [
            self.load(source.folded(half, 0), 1, 1 + backward, first),
            *([self.end(0), self.end(cell)] if backward else []),
            self.untangle(1, order, backward),
            self.store(target.folded(half, 0), 1, 2 - backward, order, last),
        ]
        return [self.over_positions(rounds, pairs, steps), self.over_positions(rounds, 1, ends)]

    def _odd(self, rounds: int, n: int, source: Lines, target: Lines, scale: float) -> Trips:
        """A real DFT of odd length as a complex one. Backwards it is twice the real part of a one-sided sum."""
        half, is_folded = n // 2, lengths.folding(n, self.lanes).rows > 0
        if source.real:
            if is_folded:
                trips = self._folded_odd(rounds, n, source, target, scale)
            else:  # X[k] = conj X[n − k]
                backwards, wanted = target.from_position(half, -1), range(n - half, n + 1)
                trips = self._convolved(rounds, n, source, backwards, PLAIN, (scale, -scale), n, wanted)
            return [*trips, self.each(rounds, 1, [self.load(target, 1, 1), self.end(0)], target)]
        whole, last = self.temporary(rounds, n), (2 * scale, 0.0)
        trips = [
            self.each(rounds, 1, [self.load(source, 1, 1), self.end(0, 0.5)], whole),
            self.each(rounds, half, [self.load(source.folded(0, 1, 1), half, 1)], whole, 1),
        ]
        if not is_folded:
            return trips + self._convolved(rounds, n, whole, target, CONJUGATE, last, half + 1, range(n))
        trips.append(self.each(rounds, half, [self.clear(0, 1)], whole, half + 1))
        return trips + self._complex(rounds, n, whole, target, CONJUGATE, last)

    def alone(self, rounds: int, n: int, source: Lines, target: Lines, backward: bool, scale: float) -> Trips:
        """All trips of a DFT of n points, where a real source or target makes the other a half spectrum."""
        half, sign = n // 2, -1.0 if backward else 1.0
        if not (source.real or target.real):
            return self._complex(rounds, n, source, target, (1.0, sign), (scale, sign * scale))
        if n % 2:
            return self._odd(rounds, n, source, target, scale)
        given = source if source.real else target
        reals = given if given.leg == self.itemsize else self.temporary(rounds, n, real=True)
        pairs = Lines(reals.buffer, reals.offset, self._number, 0, reals.outer, False)
        if source.real:
            trips = [] if reals is given else [self.copy(rounds, n, source, reals)]
            trips += self._complex(rounds, half, pairs, target, PLAIN, PLAIN)
            return trips + self._untangled(rounds, half, target, target, False, scale / 2)
        tangled = self.temporary(rounds, half)
        trips = self._untangled(rounds, half, source, tangled, True, 1.0)
        trips += self._complex(rounds, half, tangled, pairs, PLAIN, (scale, -scale))
        return trips if reals is given else [*trips, self.copy(rounds, n, reals, target)]
