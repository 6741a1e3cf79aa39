"""How a pipeline cuts a level into work items, and what scratch it needs.

A pipeline runs a delay line along each halved axis: a filter that is fed pairs of samples, remembers a few values, and
must warm up on some pairs before its first result. It takes a block of whole rows through all the lines at once.

    halved axes   a block                a work item
    one           one row                a piece of that row
    two           2, 4 or 8 rows         one block
    three         2 rows of each of      the blocks of those planes within one tile, which is a range
                  2, 4 or 8 planes       of the middle axis; each tile warms up by itself

A thread that starts in the middle of a level finds its lines empty. So it first runs the last few work items of the
range before its own (`warm_items`), only to fill the lines, and discards those results.

A kernel is quick if it must serve every shape. It then reads all lengths from tables.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from latticewave.planner.lifting.passes import AxisPass, passes
from latticewave.planner.lifting.pipeline.lines import DelayLines
from latticewave.planner.lifting.pipeline.row_loop import RowLoop
from latticewave.planner.lifting.pipeline.segments import ARRAYS, staging_bytes
from latticewave.planner.lifting.stages import TensorLevel

_PIECE_STEPS = 128  # of a lone row in one work item
_MOST_PIECES = 4096
_DEEP = 7  # a line that remembers so many values spends more on loading and storing them than on its sums
_DEEP_IF_CHEAP = 3  # it takes the place of _DEEP where a block of four rows has no drawback
_DEEP_IF_ROOMY = 4  # and this does in cache with 32 registers, where two rows alone would wait for their shifts
_DEEP_TO_SHARE = 5  # with 512 bits, four rows of so deep a line spill unless they share the lanes
_TILE_WARM_UPS = 8  # a tile is at least this times `tuning.tile` times as wide as its warm-up
_AVX2_BYTES = 32  # a vector of 256 bits, within whose two halves a shuffle is cheap
_AVX512_BYTES = 64


class PipelineScratch(NamedTuple):
    """Where the parts of a thread's private scratch begin, in bytes, and its whole size."""

    memories: list[int]
    """What each line across rows remembers, or what the line along a lone row remembers from piece to piece."""
    staging: int
    """The buffers in which a quick kernel extends the ends of its rows."""
    discard: int
    """A row that takes the results which nobody wants."""
    nbytes: int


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
        return self.level.tuning.machine.vector_bytes == _AVX2_BYTES

    @cached_property
    def block(self) -> tuple[int, ...]:
        """How many positions a block has on each halved axis but the last.

        A line across rows loads and stores what it remembers once for each block. So on a plane, a line that remembers
        much gets blocks of four rows instead of two.
        """
        first = self.feeder or self.passes[0]
        machine, nbytes = self.level.tuning.machine, first.length * first.slab_bytes
        # Four rows also let narrow samples share the lanes. In main memory, their many streams get in each other's way.
        is_cheap = self.shifts_are_slow and (self.passes[-1].slab_bytes <= 4 or nbytes <= machine.l3 or self.is_quick)
        is_roomy = machine.registers >= 32 and nbytes <= machine.l3 and not self.is_quick
        deep = _DEEP_IF_CHEAP if is_cheap else _DEEP_IF_ROOMY if is_roomy else _DEEP
        remembers_much = len(self.passes) == 2 and self.delays.depth(0) >= deep
        return (2 * (self.level.tuning.pairs or 1 + remembers_much), 2)[: len(self.passes) - 1]

    @property
    def together(self) -> int:
        """How many rows of a block are transposed so that they share the lanes, for the delay line along the rows.

        That line needs the values of the pair before, so it must shift each vector by a lane. Here are the pairs 0..3
        of two rows a and b, in two vectors of four lanes:

            together   the vectors                    the pairs before them
               1       a0 a1 a2 a3 | b0 b1 b2 b3      both vectors shifted
               2       a0 b0 a2 b2 | a1 b1 a3 b3      the second vector shifted | the first as it is

        So only one vector in `together` is shifted, for the price of transposing the rows there and back.
        """
        rows, wanted, depth = math.prod(self.block), self.level.tuning.rows, self.delays.depth(-1)
        size = self.passes[-1].slab_bytes
        if wanted is None and self.level.tuning.machine.vector_bytes == _AVX512_BYTES:
            wanted = 4 if rows >= 4 and size in (4, 8) and depth >= _DEEP_TO_SHARE else 1
        elif wanted is None:
            # With as many rows as half a vector has samples, the transposes stay within the halves.
            per_half = _AVX2_BYTES // 2 // size
            pays = self.shifts_are_slow and 2 <= per_half <= rows and depth >= per_half - 2
            wanted = 1 if not pays else 4 if depth >= _DEEP else per_half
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
        return -(-(self.passes[number].results + self.delays.lines[number].lag) // self.block[number])

    @cached_property
    def tile_count(self) -> int:
        """Into how many tiles the middle one of three axes is cut, so that what the first line remembers stays cached.

        That may fill `tuning.tile` eighths of the second-level cache. But missing the cache costs less than warming up
        narrow tiles, so they have a least width.
        """
        if len(self.block) < 2:
            return 1
        warm_up, tuning = self.warm_up(1), self.level.tuning
        fitting = tuning.machine.l2 * tuning.tile // 8 // max(self.memory(0), 1) - warm_up
        return -(-self.blocks(1) // max(fitting, _TILE_WARM_UPS * tuning.tile * warm_up, 1))

    @property
    def blocks_per_item(self) -> int:
        """The blocks of one work item: on three axes those of a tile, with those that warm it up."""
        return -(-self.blocks(1) // self.tile_count) + self.warm_up(1) if len(self.block) == 2 else 1

    @property
    def warm_items(self) -> int:
        """How many work items a thread runs before its first, only to fill the lines."""
        return self.warm_up(0) if self.block else int(self.pieces > 1)

    @cached_property
    def scratch(self) -> PipelineScratch:
        row_loop = self.row_loop
        if self.in_pieces:
            remembered = [self.delays.depth(0) * row_loop.step_bytes]
        else:  # the first line comes back to each block of a tile in the next work item
            remembered = [self.memory(i) * (1 if i else self.blocks_per_item) for i in range(len(self.block))]
        buffers = ARRAYS * math.prod(self.block) if self.is_quick else 0
        most_steps = len(row_loop.steps) - len(row_loop.interior) + -(-len(row_loop.interior) // self.pieces)
        sizes = [*remembered, buffers * staging_bytes(row_loop), most_steps * row_loop.step_bytes]
        *memories, staging, discard, nbytes = 0, *itertools.accumulate(-(-size // 64) * 64 for size in sizes)
        return PipelineScratch(memories, staging, discard, nbytes)
