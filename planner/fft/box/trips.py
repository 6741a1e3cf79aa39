"""What the program of a box's FFT is made of: trips over the data, and the steps that each panel goes through.

A panel holds a few vectors of lines in scratch. Each vector has `pitch` bytes of *cells*, and a cell is one position of
its lines: a vector of real parts and then one of imaginary parts. A step is one call of a routine on the whole panel.

Planning takes about as long as a transform, so a step is a plain tuple: its routine, two factors, and then its numbers.
Those are counts, and offsets in bytes: `at`, `to` and `spare` into a vector's cells, and `order` and `table` into the
tables. Below, c[k] is the cell at ``at + order[k]``, and m[j] is position j of the lines in memory.

| Routine | Numbers | What it does |
|---|---|---|
| load(real, lane) | MEMORY, at, count | Cell j becomes m[j], with its two parts times the factors |
| store(real, lane, 0) | MEMORY, at, count, order | m[k] becomes c[k], likewise |
| store(0, 0, 1) | MEMORY, at, count, order, table, table | m[k] becomes c[k] times its twiddle, which is two roots |
| clear | at, count | Those cells become the first factor, which is 0 |
| end | at | The cell's real part is multiplied by the first factor, and its imaginary part becomes 0 |
| butterflies(radix, twiddled) | at, groups, span, table | One pass in place, by decimation in frequency |
| prime | at, groups, span, table, radix, table, spare | That pass for any odd radix, by sums with the second table |
| multiply(by_line) | at, to, count, order, table, row | Cell k of `to` becomes c[k]·table[k], with factors on c[k] |
| untangle(by_line) | at, half, partner, order, table | See `PanelPlanner.untangle` |
| separate(backward) | to, length, order | See `PanelPlanner.separate` |
| roots(chirp) | table, rows, columns, first, step, modulus | Fills a table: see `TableList` |
| order | order, length, passes, radices… | Fills in where the passes leave each frequency |

A load or store with a `lane` of ±1 moves whole vectors of neighbouring lines, and then has the routine `rest` move the
others. One with 0 moves lines one by one. A real one moves the part of each cell that `at` points to. A table that goes
`by_line` has one entry for each line, in place of one for each position. To multiply, it has such a row for each
position, `row` bytes apart.
"""

from typing import Any, NamedTuple

SOURCE, TARGET, SHARED, TABLES = range(4)
"""The buffers that a program works on."""
MEMORY = ("rest", "buffer", "offset", "leg", "line", "outer")
"""The first numbers of a load or a store. `rest` is a routine or −1, and the others are those of `Lines`."""

_MOVES = [(0, 0), (0, 1), (0, -1), (1, 0), (1, 1), (1, -1)]
ROUTINES: list[tuple[Any, ...]] = [
    *(("load", *options) for options in _MOVES),
    *(("store", *options, 0) for options in _MOVES),
    ("store", 0, 0, 1),
    *(("butterflies", radix, 1) for radix in (3, 4, 5, 7, 8)),
    *(("butterflies", radix, 0) for radix in (2, 4, 8)),
    *((name, option) for name in ("multiply", "untangle", "separate", "roots") for option in (0, 1)),
    *((name,) for name in ("clear", "end", "prime", "order")),
]
"""The name of each kernel that steps call, and the options that are built into it. Loads and stores come first."""
ROUTINE = {routine: number for number, routine in enumerate(ROUTINES)}
MOVING = ROUTINE["store", 0, 0, 1] + 1

PanelStep = tuple[Any, ...]
_new = tuple.__new__


class Lines(NamedTuple):
    """Position j of line l in round o of a trip lies at ``offset + j·leg + l·line + o·outer`` bytes into a buffer."""

    buffer: int
    offset: int
    leg: int
    line: int
    outer: int
    real: bool

    def from_position(self, position: int, step: int = 1) -> "Lines":
        """The positions `position`, `position` + `step`, … of these lines."""
        buffer, offset, leg, line, outer, real = self
        return _new(Lines, (buffer, offset + position * leg, step * leg, line, outer, real))

    def from_line(self, first: int) -> "Lines":
        buffer, offset, leg, line, outer, real = self
        return _new(Lines, (buffer, offset + first * line, leg, line, outer, real))

    def folded(self, along: int, across: int, first: int = 0) -> "Lines":
        """A lone line as many: position j of line l is its position first + j·along + l·across."""
        buffer, offset, leg, _, outer, real = self
        return _new(Lines, (buffer, offset + first * leg, along * leg, across * leg, outer, real))


class PanelTrip(NamedTuple):
    """In each of `rounds`, all `lines` go through the steps, in panels of `width` lines."""

    rounds: int
    lines: int
    width: int
    pitch: int
    cycles: float
    steps: list[PanelStep]


class BoxProgram(NamedTuple):
    """The trips of the `setup` fill the tables. They write only final values there, so threads may run them at once."""

    setup: list[PanelTrip]
    trips: list[PanelTrip]
    table_bytes: int
    shared_bytes: int
    panel_bytes: int

    @property
    def cycles(self) -> float:
        return sum([trip.cycles for trip in self.trips])
