"""Fused levels of a lattice. A chunk is a range of rows, and the approximations between the levels are rings of rows.

Rows are counted on beyond the end of the period, so every range is plain and moves on by the same step with each chunk.
"""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

from latticewave.planner.lifting import stepwise
from latticewave.planner.lifting.fused.stage import CHUNK_MARGINS, Fused
from latticewave.planner.lifting.stages import LatticeLevel
from latticewave.planner.lifting.sweeps import APPROXIMATION, FINE, Sweeps, ring_slots
from latticewave.planner.repeated import CallLoop, MovingSubarray, StageCall
from latticewave.planner.schedule import Subarray


@dataclass(frozen=True)
class FusedLattice(Fused[LatticeLevel]):
    @cached_property
    def _sweeps(self) -> list[Sweeps]:
        return [Sweeps(level) for level in self.levels]

    @property
    def is_possible(self) -> bool:
        """Whether each level can run on a range of rows by itself, and they all mean the same by a row."""
        if any(map(stepwise.is_too_large, self.levels)):
            return False
        rows_agree = all(a.rows == b.fine_rows for a, b in itertools.pairwise(self._sweeps))
        return rows_agree and all(sweeps.goes_by_rows for sweeps in self._sweeps)

    def _ranges(self, size: int) -> tuple[list[range], list[range]]:
        """For a first chunk of so many rows of the last level: the rows that each level does, and each ring holds."""
        first, *_, last = self._sweeps
        if self.levels[0].splits:
            done = [range(size)]
            for sweeps in self._sweeps[:0:-1]:
                done.insert(0, sweeps.touched(FINE, done[0]))
            return done, done[:-1]
        done, held = [range(size * first.rows // last.rows)], []
        for finer, sweeps in itertools.pairwise(self._sweeps):
            done.append(sweeps.touching(FINE, finer.touched(APPROXIMATION, done[-1])))
            held.append(sweeps.touched(FINE, done[-1]))
        return done, held

    @cached_property
    def _chunk(self) -> int:
        """The last level's rows in a chunk: as few as leave it long beside the rows that it shares."""
        rows, (done, _) = self._sweeps[-1].rows, self._ranges(1)
        own = sum(level.coarse.size for level in self.levels) // rows  # the points for one row of the last level
        shared = sum(len(each) * sweeps.length for each, sweeps in zip(done, self._sweeps, strict=True)) - own
        most_chunks = max(1, rows * own // (CHUNK_MARGINS * max(shared, own)))
        return -(-rows // most_chunks)

    @property
    def chunks(self) -> int:
        return -(-self._sweeps[-1].rows // self._chunk)

    def loops(self) -> list[CallLoop]:
        rows, dtype = self._sweeps[-1].rows, self.levels[0].dtype
        done, held = self._ranges(self._chunk)
        rings = [0, *(ring_slots(s.rows, len(each)) or s.rows for s, each in zip(self._sweeps, held, strict=False)), 0]

        def place(buffer: str, points: int, start: int = 0) -> MovingSubarray:
            return MovingSubarray(Subarray(buffer, points * self.levels[0].inner, dtype, start * self.levels[0].inner))

        samples, approximation, details = self._operands
        arrays = [place(samples, self.levels[0].fine.size)]
        arrays += [place(f"ring{i}", n * self._sweeps[i].length) for i, n in enumerate(rings[1:-1])]
        arrays.append(place(approximation, self.levels[-1].coarse.size))
        calls = []
        for depth, (level, sweeps) in enumerate(zip(self.levels, self._sweeps, strict=True)):
            bands = place(details, level.fine.size - level.coarse.size, level.coarse.size - self.levels[-1].coarse.size)
            fine, coarse = arrays[depth : depth + 2]
            start = done[depth].start % sweeps.rows
            calls.append(
                StageCall(
                    replace(level, rings=(rings[depth], rings[depth + 1])),
                    [fine, coarse, bands] if level.splits else [coarse, bands, fine],
                    items=range(start, start + len(done[depth])),
                    step=self._chunk * sweeps.rows // rows,
                )
            )
        return [CallLoop(self.chunks, calls if self.levels[0].splits else calls[::-1])]
