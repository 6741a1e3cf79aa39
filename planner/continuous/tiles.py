"""The bands of a line by overlap-save: one FFT of each window serves all bands that take windows of its size.

    for each tile:      window ──FFT──▶ spectrum
        for each band:                  spectrum × response ──inverse FFT──▶ scratch ──copy──▶ the band's tile

Scratch and responses stay in cache, so only the results go to memory. A band without a reach has one window, which is
the whole period.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from latticewave.planner.continuous.bank import BandResponse, ContinuousBank
from latticewave.planner.convolution import sizes
from latticewave.planner.fft.dft import Dft, dft
from latticewave.planner.fft.nests import Program
from latticewave.planner.fft.prefetch import with_streams
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.pointwise.expression import Expression, operand
from latticewave.planner.pointwise.stage import Access, InnerLoop, Pointwise, Segment
from latticewave.planner.repeated import OPERANDS, CallLoop, Looping, MovingSubarray, StageCall
from latticewave.planner.schedule import Machine, Subarray
from latticewave.planner.spectral.bank import product

WINDOWS = tuple(1 << bits for bits in range(8, 23))
"""The points of a window. The knob "least_window" takes the first few as its values."""
_LEAST_WINDOW = 1024
_LEAST_GAIN = 0.015  # of the whole time, for which a further size of window is worth compiling
_LONG_PERIOD = 1.4  # times the cost of its FFTs, since the responses and the results go through memory


class BandGroup(NamedTuple):
    """Bands that share their windows. A window starts `margin` samples before its tile."""

    numbers: tuple[int, ...]
    window: int
    margin: int
    tile: int


def _shared_out(
    bank: ContinuousBank, reaches: list[int | None], cycles: dict[int, float]
) -> tuple[float, list[BandGroup]]:
    """The cost and the groups if each band takes the cheapest of some windows, whose `cycles` are given."""
    n, period = bank.bands.dilations.lattice.size, bank.period.size
    members: dict[int, list[int]] = {}
    for number, reach in enumerate(reaches):
        costs = {period: cycles[period]} if period in cycles else {}
        if reach is not None:
            costs |= {w: -(-n // (w - 2 * reach)) * cycles[w] for w in cycles if 2 * reach < w != period}
        if not costs:
            return math.inf, []
        members.setdefault(min(costs, key=costs.__getitem__), []).append(number)
    total, groups = 0.0, []
    for window, numbers in sorted(members.items(), key=lambda member: (member[0] == period, member[0])):
        margin = max(reaches[number] or 0 for number in numbers) if window != period else 0
        count = -(-n // (window - 2 * margin))
        groups.append(BandGroup(tuple(numbers), window, margin, -(-n // count)))
        total += (len(numbers) + 1) * count * cycles[window]
    return total * (1 + _LEAST_GAIN) ** len(groups), groups


def grouped(bank: ContinuousBank, machine: Machine, least_window: int = _LEAST_WINDOW) -> list[BandGroup]:
    """The bands by their windows, with the whole period last. Sizes are given up one by one, for as long as that pays.

    A window may be longer than a period that has a large prime factor.
    """
    period, itemsize = bank.period.size, np.dtype(bank.dtype).itemsize
    windows = [*(window for window in WINDOWS if least_window <= window < 4 * period), period]
    cycles = {window: sizes.filter_cycles((window,), itemsize, machine) for window in windows}
    cycles[period] *= _LONG_PERIOD if period * itemsize > machine.l2 else 1
    reaches = [bank.reach(number) for number in range(bank.count)]
    cost, groups = _shared_out(bank, reaches, cycles)
    while True:
        fewer = ({each.window: cycles[each.window] for each in groups if each != left} for left in groups)
        option = min(_shared_out(bank, reaches, each) for each in fewer)
        if option[0] >= cost:
            return groups
        cost, groups = option


def elementwise(title: str, value: Expression, dtype: str, size: int, machine: Machine) -> Pointwise:
    """The stage that computes an expression of its one source, which has this dtype."""
    loops, segments = (InnerLoop(value.formula(), (True,)),), (Segment((size,), 0, (Access(0, (0,), size),)),)
    return Pointwise(title, (dtype, value.dtype), loops, segments, 1, machine.vector_bytes)


@dataclass(frozen=True)
class StreamingDft(Dft):
    """An FFT that meanwhile prefetches its spare operand, to which most of its results will be copied.

    The product stays a pass of its own: in the FFT's first loads it gains under a twentieth, and loses on long windows.
    """

    @property
    def program(self) -> Program:
        itemsize = self.transform.itemsize
        return with_streams(super().program, itemsize, {"unused": range(self.spaces[1].nbytes // itemsize * 7 // 8)})


@dataclass(frozen=True)
class BankTiles(Looping):
    """From `lines` extended lines to the bands of some groups. The other bands of the target stay as they are."""

    kind: ClassVar[str] = "continuous_tiles"
    bank: ContinuousBank
    groups: tuple[BandGroup, ...]
    choices: tuple[tuple[str, int], ...]
    machine: Machine
    lines: int
    band_stride: int

    @property
    def length(self) -> int:
        """The samples of a line."""
        return self.bank.bands.dilations.lattice.size

    @property
    def margin(self) -> int:
        """The samples by which each line is extended in front."""
        return max(group.margin for group in self.groups)

    @property
    def extended(self) -> int:
        """The length of an extended line."""
        ends = ((self.length - 1) // each.tile * each.tile - each.margin + each.window for each in self.groups)
        return self.margin + max(ends)

    def _group_loops(self, group: BandGroup) -> list[CallLoop]:
        """One over the whole tiles, and one for the rest."""
        dtype, machine, lattice = self.bank.dtype, replace(self.machine, threads=1), Lattice.box((group.window,))
        forward = dft(lattice, dtype, machine, dict(self.choices))
        backward, (samples, frequencies) = forward.inverse(), forward.spaces
        is_long = self.bank.count * self.band_stride * np.dtype(dtype).itemsize > machine.l3 // 8
        if is_long and not backward.settings.quick:
            backward = StreamingDft(backward.transform, machine, backward.fixed)
        spectrum, products = (MovingSubarray(frequencies.subarray(name)) for name in ("spectrum", "products"))
        filtered = MovingSubarray(samples.subarray("filtered"))
        responses = (BandResponse(self.bank, number, lattice) for number in group.numbers)
        multiplications = [product(each, frequencies.dtype, 1, 1, machine.vector_bytes) for each in responses]

        def loop(turns: int, start: int, length: int) -> CallLoop:
            window = Subarray(OPERANDS[0], group.window, dtype, self.margin + start - group.margin)
            calls = [StageCall(forward, [MovingSubarray(window, group.tile), spectrum])]
            copy = elementwise("copy", operand(0, dtype), dtype, length, machine)
            kept = MovingSubarray(Subarray("filtered", length, dtype, group.margin))
            for number, multiplication in zip(group.numbers, multiplications, strict=True):
                tile = Subarray(OPERANDS[1], length, dtype, number * self.band_stride + start)
                calls.append(StageCall(multiplication, [spectrum, products]))
                calls.append(StageCall(backward, [products, filtered, MovingSubarray(tile, group.tile)]))
                calls.append(StageCall(copy, [kept, MovingSubarray(tile, group.tile)]))
            return CallLoop(turns, calls)

        count, rest = divmod(self.length, group.tile)
        return [loop(count, 0, group.tile), *([loop(1, count * group.tile, rest)] if rest else [])]

    @cached_property
    def _loops(self) -> list[CallLoop]:
        if self.lines == 1:
            return [loop for group in self.groups for loop in self._group_loops(group)]
        line = Subarray(OPERANDS[0], self.extended, self.bank.dtype)
        bands = Subarray(OPERANDS[1], (self.bank.count - 1) * self.band_stride + self.length, self.bank.dtype)
        places = [MovingSubarray(line, self.extended), MovingSubarray(bands, self.length)]
        return [CallLoop(self.lines, [StageCall(replace(self, lines=1), places)])]

    def loops(self) -> list[CallLoop]:
        return self._loops

    def operations(self) -> int:
        return sum(loop.turns * call.stage.operations() for loop in self._loops for call in loop.calls)

    def cost(self) -> float:
        return sum(loop.turns * call.stage.cost() for loop in self._loops for call in loop.calls)

    def describe(self) -> list[str]:
        return [
            f"bands of {self.lines} lines, tile by tile:" if self.lines > 1 else "bands, tile by tile:",
            *(
                f"  {len(each.numbers)} bands in {math.ceil(self.length / each.tile)} tiles of {each.tile},"
                f" by FFTs of {each.window}"
                for each in self.groups
            ),
        ]
