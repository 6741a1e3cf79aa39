"""The pointwise stage: each element of the target is a formula of one element of each source.

The target is `count` items end to end, and an item is some segments end to end. A segment has a shape and a formula,
and says where each source has its elements. To scale the rows of a 3 × 100 array x by three weights w, take one
segment of that shape, with ``Access(0, (0, 100), 100)`` for x and ``Access(0, (0, 1), 1)`` for w.

Shapes and strides go into tables, so stages with equal `loops` and ranks share one kernel.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.pointwise.expression import LEAVES, RELABELLINGS, Formula
from latticewave.planner.schedule import Stage

# For each byte of the target in the third-level cache, by what sets the pace.
_MOVE_CYCLES, _SLOW_CYCLES = 0.08, {"divide": 0.14, "sqrt": 0.2}


class Access(NamedTuple):
    """Element (i, …, j) of a segment in item n reads its source at ``first + (n, i, …)·strides + j % period``."""

    first: int
    strides: tuple[int, ...]
    period: int


class InnerLoop(NamedTuple):
    """A formula along the last axis of a segment. What depends on no source that `varies` is computed before it."""

    formula: Formula
    varies: tuple[bool, ...]
    """For each source, whether its period may be more than 1."""
    vectors: int = 1
    """How many it computes in each turn."""


class Segment(NamedTuple):
    """A part of an item, the number of its inner loop, and an access to each source. All have one rank."""

    shape: tuple[int, ...]
    loop: int
    accesses: tuple[Access, ...]


class KnownSource(Protocol):
    """A source that is known when planning. It is hashable, and is built only when the plan first runs."""

    @property
    def size(self) -> int: ...

    def values(self) -> NDArray[Any]: ...


@dataclass(frozen=True)
class Pointwise(Stage):
    """The target may be the very memory of a source whose elements lie as its own do."""

    kind: ClassVar[str] = "pointwise"
    title: str
    dtypes: tuple[str, ...]
    """Those of the sources, and then that of the target."""
    loops: tuple[InnerLoop, ...]
    segments: tuple[Segment, ...]
    count: int
    vector_bytes: int
    tabulated: tuple[KnownSource, ...] = ()
    """The last sources, which lie in the stage's tables and not in subarrays."""
    adds: bool = False
    """Whether its results are added to what the target holds."""
    terms: int = 1
    """The target is the sum of so many results. From one to the next, each source moves on by its term stride."""
    term_strides: tuple[int, ...] = ()

    @property
    def size(self) -> int:
        """The elements of the target."""
        return self.count * sum(math.prod(segment.shape) for segment in self.segments)

    def operations(self) -> int:
        free = LEAVES + RELABELLINGS
        each = [sum(name not in free for name, *_ in loop.formula) for loop in self.loops]
        return self.count * self.terms * sum(each[part.loop] * math.prod(part.shape) for part in self.segments)

    def cost(self) -> float:
        cycles = max(_SLOW_CYCLES.get(name, _MOVE_CYCLES) for loop in self.loops for name, *_ in loop.formula)
        return cycles * self.terms * self.size * np.dtype(self.dtypes[-1]).itemsize

    def describe(self) -> list[str]:
        return [f"{self.title}, for each of {self.size} values of {self.dtypes[-1]}"]
