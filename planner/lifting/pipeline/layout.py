"""How a pipeline cuts a level into work items, and what scratch it needs.

A pipeline runs a delay line along each halved axis: a filter that is fed pairs of samples, remembers a few values, and
must warm up on some pairs before its first result. It takes a block of whole rows through all the lines at once.

    halved axes   a block                a work item
    one           one row                a piece of that row
    two           2, 4 or 8 rows         one block
    three         2 rows of each of      the blocks of those planes within one tile, which is a range
                  2, 4 or 8 planes       of the middle axis; each tile warms up by itself

A thread that starts in the middle of a level first repeats the work items before its own, and discards their results.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

from latticewave.planner.lifting.passes import AxisPass, passes
from latticewave.planner.lifting.pipeline.lines import DelayLines
from latticewave.planner.lifting.pipeline.row_loop import RowLoop
from latticewave.planner.lifting.pipeline.segments import staging_bytes
from latticewave.planner.lifting.stages import TensorLevel

_PIECE_STEPS = 128  # of a lone row in one work item
_MOST_PIECES = 4096
_DEEP = 8  # a line that remembers so many values spends more on loading and storing them than on its sums
_DEEP_IN_CACHE = 3  # the lower bound that holds where blocks of four rows cost nothing else
_TILE_WARM_UPS = 8  # the least width of a tile, in units of its warm-up, for each unit of the choice "tile"


@dataclass(frozen=True)
class Pipeline:
    """A level as a pipeline. Methods that take a `number` count its own halved axes, from the outermost."""

    level: TensorLevel
    is_fed: bool = False
    """Whether a pass does the first axis, and hands its slabs to the pipeline one by one."""

    @cached_property
    def feeder(self) -> AxisPass | None:
        return passes(self.level)[0] if self.is_fed else None

    @cached_property
    def passes(self) -> list[AxisPass]:
        """The axes that the pipeline does itself. An `AxisPass` serves here for its sizes and its boundary."""
        return passes(self.level)[1:] if self.is_fed else passes(self.level)

    @cached_property
    def delays(self) -> DelayLines:
        return DelayLines(self.level, self.passes)

    @cached_property
    def row_loop(self) -> RowLoop:
        return RowLoop(self.passes[-1], self.delays.lines[-1])

    @property
    def is_quick(self) -> bool:
        return bool(self.level.tuning.quick)

    @property
    def shifts_are_slow(self) -> bool:
        """Whether it takes two shuffles to shift in a sample from another vector. That is so only with 256 bits."""
        return self.level.tuning.machine.vector_bytes == 32

    @cached_property
    def block(self) -> tuple[int, ...]:
        """How many positions a block has on each halved axis but the last."""
        first = self.feeder or self.passes[0]
        machine, nbytes = self.level.tuning.machine, first.length * first.slab_bytes
        # Four rows also let narrow samples share the lanes. In main memory, their many streams get in each other's way.
        is_cheap = self.shifts_are_slow and (self.passes[-1].slab_bytes <= 4 or nbytes <= machine.l3 or self.is_quick)
        remembers_much = len(self.passes) == 2 and self.delays.depth(0) >= (_DEEP_IN_CACHE if is_cheap else _DEEP)
        return (2 * (self.level.tuning.pairs or 1 + remembers_much), 2)[: len(self.passes) - 1]

    @property
    def together(self) -> int:
        """How many rows of a block are transposed so that they share the lanes, for the delay line along the rows.

        Each vector then holds every second (or fourth) pair of all those rows. So the pair before is mostly a whole
        other vector, and only one vector in two (or four) must be shifted.
        """
        rows, wanted, depth = math.prod(self.block), self.level.tuning.rows, self.delays.depth(-1)
        if wanted is None:
            half = 16 // self.passes[-1].slab_bytes  # the samples that are transposed within 128 bits
            pays = self.shifts_are_slow and half <= rows and depth >= half - 2
            wanted = 1 if not pays or half < 2 else 4 if depth >= _DEEP else half
        return math.gcd(wanted, rows, self.row_loop.points)

    @property
    def pieces(self) -> int:
        """Work items in a row. Only the rows of a lone axis are cut."""
        return 1 if self.block else min(max(1, len(self.row_loop.interior) // _PIECE_STEPS), _MOST_PIECES)

    @property
    def in_pieces(self) -> bool:
        """Whether a work item names its part of the row."""
        return not self.block if self.is_quick else self.pieces > 1

    @property
    def has_ghosts(self) -> bool:
        """Whether a mode makes ghost rows: rows beyond the ends that are sums of others. A first section makes them."""
        return any(p.terms for p in self.passes[:-1])

    def memory(self, number: int) -> int:
        """The bytes that a line across rows remembers for one block."""
        rows = math.prod(self.block) // self.block[number]
        return self.delays.depth(number) * rows * len(self.row_loop.steps) * self.row_loop.step_bytes

    def warm_up(self, number: int) -> int:
        """The blocks that a line across rows is fed before its first result."""
        return -(-2 * self.delays.lines[number].warm_up // self.block[number])

    def blocks(self, number: int) -> int:
        """The blocks along one axis."""
        return -(-self.passes[number].results // self.block[number])

    @cached_property
    def tiles(self) -> int:
        """The second of three axes is cut, so that what the first line remembers stays in the second-level cache.

        Missing that cache costs less than warming up narrow tiles, so they have a least width.
        """
        if len(self.block) < 2:
            return 1
        warm_up, tuning = self.warm_up(1), self.level.tuning
        fitting = tuning.machine.l2 * tuning.tile // 8 // max(self.memory(0), 1) - warm_up
        return -(-self.blocks(1) // max(fitting, _TILE_WARM_UPS * tuning.tile * warm_up, 1))

    @property
    def tile(self) -> int:
        """The blocks of one work item: those of a tile, with those that warm it up."""
        return -(-self.blocks(1) // self.tiles) + self.warm_up(1) if len(self.block) == 2 else 1

    @property
    def warm_items(self) -> int:
        """The work items before a range that must run again, for what the lines remember."""
        return self.warm_up(0) if self.block else int(self.pieces > 1)

    @cached_property
    def scratch(self) -> list[int]:
        """Byte offsets into private scratch: one for what each line remembers there, then three more.

        Those are of a quick kernel's staging buffers, of the row that takes discarded results, and of the end.
        """
        row_loop, sizes = self.row_loop, [self.memory(i) * (1 if i else self.tile) for i in range(len(self.block))]
        if self.in_pieces:
            sizes = [self.delays.depth(0) * row_loop.step_bytes]
        longest = len(row_loop.steps) - len(row_loop.interior) + -(-len(row_loop.interior) // self.pieces)
        sizes.append(3 * math.prod(self.block) * staging_bytes(row_loop) * self.is_quick)
        sizes.append(longest * row_loop.step_bytes)
        return [0, *itertools.accumulate(-(-size // 64) * 64 for size in sizes)]
