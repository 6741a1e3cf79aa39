"""A level with too many taps to compile, run stepwise: one small kernel goes through a table of the taps.

A channel is the samples of one coset of the dilation, and becomes a band. The channels are first gathered into scratch,
in the cycle order of the coarse lattice. In that order the lattice is a periodic box, so a tap's offset moves each
index by itself. If the box is 2×6 and the offset moves by (1, 4), the tap c1(k) += w·c0(k + offset) is the record
(1, w, target 1, source 0, 1, 4), and the kernel does

    c1[i, j] = 1·c1[i, j] + w·c0[(i + 1) mod 2, (j + 4) mod 6]

a row at a time. Steps that do not depend on each other form a phase, whose rows threads may share. At last the channels
are scattered to their places. This compiles at once, and runs several times slower than sweeps.
"""

import math
import sys
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.lattices import integers, orders
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.orders import CycleOrder, GridOrder
from latticewave.planner.lifting.stages import LatticeLevel
from latticewave.planner.lifting.stationary.stages import StationaryLattice
from latticewave.planner.lifting.steps import Lift, Offset, Scale, Step, Tap

MOST_COMPILED = 1100
"""The largest `size` of a level that runs as sweeps. It takes some seconds to compile."""
ROUNDING = 3
"""How many exact numbers follow the weights of a step."""


def size(steps: tuple[Step, ...], bands: int) -> int:
    """What the time to compile sweeps grows with, in taps. Each round of steps over the bands adds sweeps."""
    lifts = [step for step in steps if isinstance(step, Lift)]
    return sum(len(step.taps) for step in lifts) + 4 * bands + 80 * (len(lifts) // bands)


def most_compiled(level: LatticeLevel) -> int:
    """The largest `size` at which this level runs as sweeps. Integers go further, as their table runs no vectors."""
    return MOST_COMPILED * (2 if level.is_integer else 1)


def _whole(step: Lift) -> tuple[list[int], int]:
    """Its weights as whole numbers over an even denominator."""
    weights = [Fraction(tap.weight) for tap in step.taps]
    denominator = math.lcm(2, *(weight.denominator for weight in weights))
    return [int(weight * denominator) for weight in weights], denominator


def _moves(matrix: Matrix, offsets: list[Offset]) -> list[NDArray[np.int64]]:
    """How far these offsets move along each axis, in units of which a whole period has the size of the lattice."""
    inverse, m = integers.scaled_inverse(matrix)
    columns = list(np.array(offsets, object).T % m)
    return [orders.combine(row, [column.astype(np.int64) for column in columns], m) for row in inverse]


@dataclass(frozen=True)
class Stepwise:
    """The tables of a stepwise level."""

    level: LatticeLevel

    @cached_property
    def _cycles(self) -> CycleOrder:
        return CycleOrder(self.level.coarse_matrix)

    @property
    def shape(self) -> tuple[int, ...]:
        """The box of one channel. Its rows run along the longest cycle."""
        return self._cycles.shape

    @cached_property
    def phases(self) -> list[list[Step]]:
        """The steps in groups, of which no step reads what another changes."""
        phases: list[list[Step]] = []
        read, written = set[int](), set[int]()
        for step in self.level.directed_steps:
            sources = set() if isinstance(step, Scale) else {tap.source for tap in step.taps}
            if not phases or step.target in read or sources & written:
                phases.append([])
                read, written = set(), set()
            phases[-1] += [step] * (isinstance(step, Scale) or bool(step.taps))
            read |= sources
            written.add(step.target)
        return [phase for phase in phases if phase]

    def records(self, phase: list[Step]) -> NDArray[np.int64]:
        """For each tap: two numbers, its target and source, and its move on each axis.

        The numbers are the bits of the target's factor and of the weight. For integers they are whether the tap is its
        step's last, and its place among the phase's `exact` numbers.
        """
        rows: list[tuple[float, float, int, Tap]] = []
        for count, step in enumerate(phase):
            if isinstance(step, Scale):  # half of it as a tap, since a weight of 0 would turn an infinity into a NaN
                half = float(step.factor) / 2
                rows.append((half, half, step.target, Tap(step.target, (0,) * len(self.level.matrix), half)))
            elif self.level.is_integer:
                first = len(rows) + ROUNDING * count
                rows += [(k == len(step.taps) - 1, first + k, step.target, tap) for k, tap in enumerate(step.taps)]
            else:
                rows += [(1.0, float(tap.weight), step.target, tap) for tap in step.taps]
        numbers = np.array([row[:2] for row in rows], np.int64 if self.level.is_integer else np.float64).view(np.int64)
        moves = self._cycles.point_index(_moves(self.level.coarse_matrix, [tap.offset for *_, tap in rows]))
        channels = [(target, tap.source) for *_, target, tap in rows]
        return np.column_stack([numbers, channels, *np.broadcast_arrays(*moves, numbers[:, 0])[:-1]])

    @cached_property
    def bits(self) -> int:
        """A width, in whole words, of which an exact sum fills no more than the middle half."""
        lifts = (_whole(step) for step in self.level.directed_steps if isinstance(step, Lift))
        peak = max((sum(map(abs, weights)) + denominator for weights, denominator in lifts), default=1)
        return -(-(peak.bit_length() + 8 * np.dtype(self.level.dtype).itemsize + 3) // 64) * 64

    def exact(self, phase: list[Step]) -> NDArray[np.uint8]:
        """For each step its whole weights and then (a, r, b), each of 2·bits + 64 bits.

        With s the sum of its taps, a step's change is ((s + a)·r >> 2·bits) − b. The sum s + a is positive, and r is
        the denominator's reciprocal.
        """
        numbers: list[int] = []
        for weights, denominator in (_whole(step) for step in phase if isinstance(step, Lift)):
            bias = -(-(1 << self.bits - 2) // denominator)
            numbers += [*weights, denominator // 2 + bias * denominator, -(-(1 << 2 * self.bits) // denominator), bias]
        data = b"".join(number.to_bytes(self.bits // 4 + 8, sys.byteorder, signed=True) for number in numbers)
        return np.frombuffer(data, np.uint8)

    def channels(self, is_fine: bool) -> int:
        """How many channels meet the samples (`is_fine`) or the bands. A stationary merge sums all into the first."""
        is_summed = isinstance(self.level, StationaryLattice) and is_fine and not self.level.splits
        return 1 if is_summed else len(self.level.bands)

    def places(self, is_fine: bool) -> NDArray[np.int64]:
        """For each channel, where its points lie among the samples, or in the bands if those are laid end to end."""
        level, count = self.level, self.channels(is_fine)
        order: GridOrder = level.fine if is_fine else level.coarse
        offsets = [(0,) * len(level.matrix)] * count
        if isinstance(level, StationaryLattice):
            offsets = offsets if is_fine else [tuple(-a for a in centre) for centre in level.centres]
        elif is_fine:
            offsets = list(level.bands)
        points = [np.broadcast_to(y, self.shape).ravel() for y in self._cycles.points(orders.mesh(self.shape))]
        distinct, which = np.unique(np.array(_moves(level.matrix, offsets)), axis=1, return_inverse=True)
        scale, places = order.size // math.prod(self.shape), np.empty((distinct.shape[1], level.coarse.size), np.int64)
        for row, move in zip(places, distinct.T, strict=True):
            moved = [(y * scale + a) % order.size for y, a in zip(points, move, strict=True)]
            row[:] = orders.flat(order.point_index(moved), order.shape)
        places = places[which.ravel()]
        return places if is_fine else places + level.coarse.size * np.arange(count)[:, None]
