"""The steps of a box's quick FFT as `planner/fft/box/trips.py` defines them, with each address checked.

All lines of a trip go through a step at once. Memory that nothing has written holds NaN.
"""

import numpy as np

from latticewave.planner.fft.box.tables import ROW
from latticewave.planner.fft.box.trips import ROUTINES, TABLES
from latticewave.planner.fft.roots import roots as exact_roots


class Steps:
    def __init__(self, stage, source):
        t, program = stage.general.transform, stage.program
        self.size, self.lanes = t.itemsize, stage.general.machine.vector_bytes // t.itemsize
        self.cell, self.panel_bytes = 2 * self.lanes * self.size, program.panel_bytes
        source = source.view(t.precision).astype(float)
        sizes = stage.general.spaces[1].nbytes, program.shared_bytes, program.table_bytes
        self.buffers = [source, *(np.full(nbytes // self.size, np.nan) for nbytes in sizes)]
        if t.in_place:
            self.buffers[1] = source
        self.orders = {}

    def run(self, trip):
        assert trip.width * trip.pitch <= max(self.lanes, 1) * self.panel_bytes
        self.rounds, self.lines = np.arange(trip.rounds)[:, None, None], np.arange(trip.lines)[:, None]
        self.cells = np.full((trip.rounds, trip.lines, trip.pitch // self.cell), complex(np.nan, np.nan))
        for routine, *factors_and_numbers in trip.steps:
            name, *options = ROUTINES[routine]
            self.factors = factors_and_numbers[:2]
            getattr(self, name)(*options, *factors_and_numbers[2:])

    def span(self, at, count):
        assert at // self.cell + count <= self.cells.shape[-1]
        return self.cells[..., at // self.cell : at // self.cell + count]

    def ordered(self, order, count):
        """Indices of cells, from a place within an order's table."""
        start = max(offset for offset in self.orders if offset <= order)
        indices = self.orders[start][(order - start) // 4 :][:count]
        assert len(indices) == count
        return indices

    def table(self, offset, rows, columns):
        pitch = -(-columns // ROW) * ROW
        at = offset // self.size + 2 * (pitch * np.arange(rows)[:, None] + np.arange(columns))
        return self.buffers[TABLES][at] + 1j * self.buffers[TABLES][at + 1]

    def memory(self, real, lane, rest, buffer, offset, leg, line, outer, count):
        if lane:
            assert line == lane * self.size * (2 - real)
            assert ROUTINES[rest][1:3] == (real, 0) if rest >= 0 else len(self.lines) % self.lanes == 0
        at = (offset + self.rounds * outer + self.lines * line + np.arange(count) * leg) // self.size
        assert at.min(initial=0) >= 0
        return self.buffers[buffer], at

    def parts(self, cells, at, real):
        return [cells.imag if at % self.cell else cells.real] if real else [cells.real, cells.imag]

    def load(self, real, lane, *numbers):
        *place, at, count = numbers
        memory, where = self.memory(real, lane, *place, count)
        for k, part in enumerate(self.parts(self.span(at, count), at, real)):
            part[...] = memory[where + k] * self.factors[k]

    def store(self, real, lane, twiddled, *numbers):
        place, (at, count, order, *tables) = numbers[:6], numbers[6:]
        memory, where = self.memory(real, lane, *place, count)
        cells = self.cells[..., at // self.cell + self.ordered(order, count)]
        if twiddled:
            vector, lane = divmod(self.lines[:, 0], self.lanes)
            cells *= self.table(tables[0], vector[-1] + 1, count)[vector]
            cells *= self.table(tables[1], count, self.lanes).T[lane]
        for k, part in enumerate(self.parts(cells, at, real)):
            memory[where + k] = part if twiddled else part * self.factors[k]

    def clear(self, at, count):
        self.span(at, count)[...] = self.factors[0]

    def end(self, at):
        self.span(at, 1)[...] = self.span(at, 1).real * self.factors[0]

    def butterflies(self, radix, twiddled, at, groups, span, table):
        cells = self.span(at, groups * radix * span)
        legs = np.fft.fft(cells.reshape(*cells.shape[:2], groups, radix, span), axis=3)
        assert twiddled or span == 1
        legs[..., 1:, :] *= self.table(table, span, radix - 1).T if twiddled else 1
        cells[...] = legs.reshape(cells.shape)

    def prime(self, at, groups, span, table, radix, matrix, spare):
        half = np.arange(radix // 2 + 1)
        assert np.allclose(self.table(matrix, len(half), radix // 2), exact_roots(np.outer(half, half[1:]), radix, -1))
        self.span(spare, radix - 1)[...] = np.nan
        self.butterflies(radix, True, at, groups, span, table)

    def entries(self, table, count, by_line):
        return self.table(table, 1, len(self.lines)).T if by_line else self.table(table, 1, count)

    def multiply(self, by_line, at, to, count, order, table, row):
        cells = self.cells[..., at // self.cell + self.ordered(order, count)]
        cells.imag *= self.factors[1]
        rows = [self.entries(table + k * row, count, by_line) for k in range(count if by_line else 1)]
        self.span(to, count)[...] = cells * np.hstack(rows)

    def separate(self, backward, to, length, order):
        count, places = length // 2 + 1, self.ordered(order, length + 1)
        low, high, (first, second) = places[:count], places[::-1][:count], np.split(self.span(to, 2 * count), 2, -1)
        if backward:
            self.cells[..., low], self.cells[..., high] = first - 1j * second, (first + 1j * second).conj()
        else:
            a, b = self.cells[..., low], self.cells[..., [0, *high[1:]]].conj()
            first[...], second[...] = a + b, -1j * (a - b)

    def untangle(self, by_line, at, half, partner, order, table):
        count, cells = half // 2 + 1, self.cells[..., at // self.cell :]
        places = self.ordered(order, half + 1)
        low, high = places[:count], places[::-1][:count]
        a, b = cells[..., low], cells[..., [partner // self.cell, *high[1:]]].conj()
        turned = -1j * (a - b) * self.entries(table, count, by_line)
        cells[..., low], cells[..., high] = a + b + turned, (a + b - turned).conj()

    def roots(self, chirp, table, rows, columns, first, step, modulus):
        c = first + np.arange(-(-columns // ROW) * ROW)
        exponents = np.where(c < step, c, c - columns) ** 2 if chirp else np.outer(np.arange(rows) * step, c)
        values = (
            exact_roots(np.sign(modulus) * (exponents if chirp or step else c), abs(modulus), -1).ravel().view(float)
        )
        self.buffers[TABLES][table // self.size + np.arange(len(values))] = values

    def order(self, table, length, passes, *radices):
        assert (len(radices), np.prod(radices)) == (passes, length)
        self.orders[table] = np.append(np.arange(length).reshape(radices).T, length)


def apply(stage, source):
    steps, target = Steps(stage, source), stage.general.spaces[1]
    for trip in stage.program.setup + stage.program.trips:
        steps.run(trip)
    return [steps.buffers[1].astype(stage.general.transform.precision).view(target.dtype)]
