"""A tensor-product level as one loop that takes a block of rows through the steps of all its axes in registers.

Each axis is a delay line: fed the extended signal pair by pair, it computes every value once and remembers the few that
later pairs read. Along the last axis those stay in registers, and across rows in scratch. A delay line must warm up on
the pairs before its first result, and what it gives meanwhile is thrown away.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.lifting import TensorLevel
from latticewave.planner.lifting_passes import Pass, passes
from latticewave.planner.lifting_stencils import LEAST_SAFE_BITS, DelayLine, Flow, safe_bits
from latticewave.planner.lifting_steps import Bank, Scale, Step

_PIECE_STEPS = 128  # of a lone row in one work item
_MOST_SUMS = 1200  # in a codelet, to bound the time to compile it


class Edge(NamedTuple):
    """A vector step at an end of the row.

    Its lanes take these samples of the row, or coefficients of the two bands; negative ones count from the end. It
    stores so many results, even and odd together.
    """

    even: tuple[int, ...]
    odd: tuple[int, ...]
    results: int


@dataclass(frozen=True)
class Pipeline:
    level: TensorLevel

    @cached_property
    def passes(self) -> list[Pass]:
        return passes(self.level)

    @property
    def row(self) -> Pass:
        return self.passes[-1]

    @cached_property
    def is_possible(self) -> bool:
        """Convolutions, the ends of adjoints, wide samples and many axes are left to the nested passes."""
        if any(isinstance(p.axis.steps, Bank) or p.edges or p.length == 1 for p in self.passes):
            return False
        if not self.row.is_along or len(self.passes) > 3:
            return False
        if self.level.is_integer and self.safe_bits < LEAST_SAFE_BITS:
            return False
        sums = sum(len(line.stencil.sums) for line in self.lines) * math.prod(self.block)
        return sums * (1 + len(self.head) + len(self.tail)) <= _MOST_SUMS

    @property
    def is_chosen(self) -> bool:
        if self.level.tuning.pipeline == 0 or not self.is_possible:
            return False
        if self.level.tuning.pipeline == 1:
            return True
        # A lone row cannot share its shifts with others, and where they are slow a pass's unaligned loads do better.
        shifts_much = self._shifts_are_slow and not self.block and self._depth(-1) >= self.row.slab_bytes
        return not shifts_much and self._cycles() < self._cycles_of_passes()

    def _cycles(self) -> float:
        """For one vector of samples. What lines across rows remember is loaded and stored for every block."""
        cycles = 2 + self._depth(-1) / 2 + sum(line.stencil.operations() for line in self.lines) / 4
        for number, side in enumerate(self.block):
            cycles += 3 * self._depth(number) / side
        for number in range(len(self.block)):
            cycles *= 1 + self._warm_up(number) * (self.tiles if number else 1) / self._blocks(number)
        return cycles * (1 - self.steps.start / self.steps.stop / len(self.lines))

    def _cycles_of_passes(self) -> float:
        """Each pass convolves with its window, and pays for every row."""
        return sum(3 + 1.6 * line.warm_up for line in self.lines) + 3 + 20 / self.steps.stop

    @cached_property
    def lines(self) -> list[DelayLine]:
        flows = [Flow(self.level.way, lifts, 2) for lifts, _ in self._parted]
        return [flow.delay_line(adjacent=self.level.splits and flow is flows[-1]) for flow in flows]

    @cached_property
    def _parted(self) -> list[tuple[tuple[Step, ...], list[float]]]:
        """For each axis, its steps without the scales at their end, and the two channels' factors from those."""
        parted = []
        for axis in self.passes:
            assert not isinstance(axis.axis.steps, Bank)
            steps, factors = list(axis.axis.steps), [1.0, 1.0]
            while steps and isinstance(last := steps[-1], Scale):
                factors[last.target] *= float(last.factor)
                steps.pop()
            parted.append((tuple(steps), factors))
        return parted

    @property
    def gains(self) -> list[float]:
        """For each band, the scales of all axes as one factor. Those that cancel to within rounding cost nothing."""
        power = 0 if self.level.is_integer else -1 if self.level.inverted else 1
        gains = (math.prod(each) ** power for each in itertools.product(*(factors for _, factors in self._parted)))
        return [math.copysign(1, gain) if abs(abs(gain) - 1) < 3e-16 else gain for gain in gains]

    @property
    def order(self) -> list[int]:
        """The lines in the order in which they run. Only rounding fixes it; the row's own line first is cheapest."""
        numbers = list(range(len(self.lines)))
        return numbers if self.level.is_integer and self.level.splits else numbers[::-1]

    @cached_property
    def safe_bits(self) -> int:
        return safe_bits([self.passes[i].stencil for i in self.order], 8 * self.row.itemsize)

    @property
    def block(self) -> tuple[int, ...]:
        """How many positions a block has on each halved axis but the last."""
        machine, nbytes = self.level.tuning.machine, self.passes[0].length * self.passes[0].slab_bytes
        # Four rows also let narrow samples share the lanes. In main memory, their many streams get in each other's way.
        is_cheap = self._shifts_are_slow and (self.row.slab_bytes <= 4 or nbytes <= machine.l3)
        remembers_much = len(self.passes) == 2 and self._depth(0) >= (3 if is_cheap else 8)
        return (2 * (self.level.tuning.pairs or 1 + remembers_much), 2)[: len(self.passes) - 1]

    @property
    def together(self) -> int:
        """Rows that share the lanes on their way along, so that only one vector in so many must be shifted."""
        rows, wanted = math.prod(self.block), self.level.tuning.rows
        if wanted is None:
            half = 16 // self.row.slab_bytes  # the samples that are transposed within 128 bits
            pays = self._shifts_are_slow and half <= rows and self._depth(-1) >= half - 2
            wanted = 1 if not pays or half < 2 else 4 if self._depth(-1) >= 8 else half
        return math.gcd(wanted, rows, self.points)

    @property
    def _shifts_are_slow(self) -> bool:
        """With 256 bits it takes two shuffles to shift in a sample from another vector. Other widths need one."""
        return self.level.tuning.machine.vector_bytes == 32

    @cached_property
    def points(self) -> int:
        """Pairs of a row in one vector step."""
        native = self.level.tuning.machine.vector_bytes // self.row.itemsize
        return min(native // math.gcd(native, self.row.inner), 1 << (self.row.length // 2).bit_length() - 1)

    @cached_property
    def steps(self) -> range:
        """The vector steps of a row. Those below 0 warm up."""
        return range(-self.lines[-1].warm_up // self.points, -(-self.row.length // (2 * self.points)))

    @cached_property
    def interior(self) -> range:
        """The steps that load and store whole vectors in place."""
        leads, stop = self.lines[-1].leads, self.steps.stop
        reach = max(2 * leads[0] - 1, 2 * leads[1], 0)
        first = min(max(0, -(min(leads) // self.points)), stop)
        return range(first, max(first, (self.row.length - reach) // (2 * self.points)))

    def _edge(self, step: int) -> Edge:
        row, splits, lanes = self.row, self.level.splits, []
        for parity, lead in enumerate(self.lines[-1].leads):
            j = row.extended(2 * (step * self.points + lead + np.arange(self.points)) + parity)[0]
            j, n = (j, row.length) if splits else (j // 2, row.axis.lengths(row.length)[parity])
            lanes.append(tuple(np.where(2 * j < n, j, j - n).tolist()))
        left = (row.count if splits else row.length) - 2 * step * self.points
        return Edge(lanes[0], lanes[1], min(left, 2 * self.points) if step >= 0 else 0)

    @cached_property
    def head(self) -> list[Edge]:
        return [self._edge(step) for step in range(self.steps.start, self.interior.start)]

    @cached_property
    def tail(self) -> list[Edge]:
        return [self._edge(step) for step in range(self.interior.stop, self.steps.stop)]

    @property
    def pieces(self) -> int:
        """Work items in a row. Only the rows of a lone axis are cut."""
        return 1 if self.block else max(1, len(self.interior) // _PIECE_STEPS)

    @property
    def step_bytes(self) -> int:
        """The size of one row's share of a vector step."""
        return 2 * self.points * self.row.slab_bytes

    def _depth(self, number: int) -> int:
        return sum(self.lines[number].depths.values())

    def memory(self, number: int) -> int:
        """The bytes that a line across rows remembers for one block."""
        rows = math.prod(self.block) // self.block[number]
        return self._depth(number) * rows * len(self.steps) * self.step_bytes

    def _warm_up(self, number: int) -> int:
        """In blocks."""
        return -(-2 * self.lines[number].warm_up // self.block[number])

    def _blocks(self, number: int) -> int:
        return -(-self.passes[number].length // self.block[number])

    @cached_property
    def tiles(self) -> int:
        """The second of three axes is cut, so that what the first line remembers stays in the second-level cache.

        Missing that cache costs less than warming up narrow tiles, so they have a least width.
        """
        if len(self.block) < 2:
            return 1
        warm_up, tuning = self._warm_up(1), self.level.tuning
        fitting = tuning.machine.l2 * tuning.tile // 8 // max(self.memory(0), 1) - warm_up
        return -(-self._blocks(1) // max(fitting, 8 * tuning.tile * warm_up, 1))

    @property
    def tile(self) -> int:
        """The blocks of one work item: those of a tile, with those that warm it up."""
        return -(-self._blocks(1) // self.tiles) + self._warm_up(1) if len(self.block) == 2 else 1

    @property
    def warm_items(self) -> int:
        """The work items before a range that must run again, for what the lines remember."""
        return self._warm_up(0) if self.block else int(self.pieces > 1)

    @cached_property
    def scratch(self) -> list[int]:
        """Byte offsets: where each line across rows remembers, where unwanted results go, and the end."""
        sizes = [self.memory(i) * (1 if i else self.tile) for i in range(len(self.block))]
        if self.pieces > 1:
            sizes = [self._depth(0) * self.step_bytes]
        longest = len(self.steps) if self.pieces == 1 else 2 * _PIECE_STEPS + len(self.head + self.tail)
        sizes.append(longest * self.step_bytes)
        return [0, *itertools.accumulate(-(-size // 64) * 64 for size in sizes)]

    def records(self) -> NDArray[Any]:
        """For each block, in order: where its rows start in the fine array, and then in their low and high bands.

        Offsets count samples of the last axis, and are −1 for unwanted results. A piece adds its range of steps.
        """
        level, alone = self.level, [k for k in range(self.row.number) if not self.level.axes[k]]
        # From the outermost loop inwards: untouched axes, tiles, blocks of the first axis or pieces, blocks of a tile.
        items = np.arange(-self._warm_up(0), self._blocks(0)) if self.block else np.arange(self.pieces)
        untouched = [np.arange(level.shape[k]) for k in alone]
        *mesh, tile, outer, inner = np.ix_(*untouched, np.arange(self.tiles), items, np.arange(self.tile))
        numbers, are_warm = [outer], [outer >= 0]
        if len(self.block) == 2:
            warm_up = self._warm_up(1)
            numbers.append(tile * (self.tile - warm_up) + inner - warm_up)
            are_warm.append(inner >= warm_up)
        sizes = [math.prod(shape[: self.row.number + 1]) for shape in level.bands.values()]
        starts = dict(zip(level.bands, [0, 0, *itertools.accumulate(sizes[1:])], strict=False))

        def offset(row: tuple[int, ...], parity: int | None) -> NDArray[np.int64]:
            """Of a block's row in the fine array, or in the band of that parity."""
            is_source, wanted = (parity is None) == level.splits, np.asarray(True)
            index, coset = dict(zip(alone, mesh, strict=True)), [0] * len(level.shape)
            for i, r in enumerate(row):
                axis, j = self.passes[i], numbers[i] * self.block[i] + r
                if is_source:
                    j = axis.extended(j + 2 * self.lines[i].leads[r % 2])[0]
                else:
                    wanted = wanted & are_warm[i] & (j < (axis.count if level.splits else axis.length))
                index[axis.number], coset[axis.number] = j if parity is None else j // 2, r % 2
            coset[self.row.number] = parity or 0
            shape, total = level.shape if parity is None else level.bands[tuple(coset)], np.asarray(0)
            for k in range(self.row.number):
                total = (total + index[k]) * shape[k + 1]
            return np.where(wanted, total + (0 if parity is None else starts[tuple(coset)]), -1)

        rows = list(np.ndindex(*self.block))
        columns = [offset(row, None) for row in rows] + [offset(row, parity) for row in rows for parity in (0, 1)]
        if self.pieces > 1:
            columns += [self.interior.start + (outer + i) * len(self.interior) // self.pieces for i in (0, 1)]
        shape = np.broadcast_shapes(*(axis.shape for axis in (*mesh, tile, outer, inner)))
        table = np.empty((*shape, len(columns)), np.int32 if sum(sizes) < 2**31 else np.int64)
        for i, column in enumerate(columns):
            table[..., i] = column
        return table.reshape(-1, len(columns))
