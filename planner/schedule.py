"""What every transform lowers to: frozen stages, wired together by subarrays of a few buffers.

A buffer is the INPUT, the OUTPUT, a named operand that the caller gives with each call, or a temporary. A stage reads
its source subarrays, never changes them, and fills its target subarrays. Any number of stages may read a subarray.

A linear schedule runs backwards by reversing its nodes and exchanging sources with targets. That needs the inverse or
the adjoint of every stage. Where several stages read the same data, they write the same backwards, so all but the first
to run must then add to it, or be nodes that `amend`.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from latticewave.planner.errors import InvalidTypeError

DIRECTIONS = ("forward", "inverse", "adjoint", "inverse_adjoint")
INPUT, OUTPUT = "input", "output"


@dataclass(frozen=True)
class Machine:
    """What the planner knows of the CPU. Sizes are in bytes."""

    vector_bytes: int = 32
    registers: int = 16
    l1: int = 32 << 10
    l2: int = 512 << 10
    l3: int = 16 << 20
    threads: int = 1
    prices: tuple[tuple[str, float], ...] = ()
    """Prices that were fitted on it, in the place of those that `fft/prices.py` lists."""


@dataclass(frozen=True)
class Space:
    """The shape and NumPy dtype name of one batch item."""

    shape: tuple[int, ...]
    dtype: str

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def nbytes(self) -> int:
        return self.size * np.dtype(self.dtype).itemsize

    def subarray(self, buffer: str) -> "Subarray":
        """A whole buffer that holds one item."""
        return Subarray(buffer, self.size, self.dtype)


@dataclass(frozen=True)
class Subarray:
    """`size` consecutive elements, `offset` elements into the buffer of this name."""

    buffer: str
    size: int
    dtype: str
    offset: int = 0

    @property
    def span(self) -> tuple[int, int]:
        """Its first byte and the byte after its last."""
        itemsize = np.dtype(self.dtype).itemsize
        return self.offset * itemsize, (self.offset + self.size) * itemsize


class Stage(ABC):
    """One map between subarrays. Subclasses are frozen dataclasses; equal stages share their kernels and tables."""

    kind: ClassVar[str]
    """Its key in `codegen.module.EMITTERS`, and the stem of its kernels' names."""

    def inverse(self) -> "Stage":
        """The stage that takes this one's targets back to its sources, if there is one."""
        raise InvalidTypeError(f"the stage '{self.describe()[0]}' has no inverse")

    def adjoint(self) -> "Stage":
        """The conjugate transpose of a linear stage, which also runs from targets to sources."""
        raise InvalidTypeError(f"the stage '{self.describe()[0]}' has no adjoint")

    @abstractmethod
    def operations(self) -> int:
        """Real arithmetic operations for one batch item."""

    @abstractmethod
    def cost(self) -> float:
        """Estimated CPU cycles for one batch item on one thread."""

    @abstractmethod
    def describe(self) -> list[str]:
        """A heading, then indented details. It goes into generated source, so it never quotes a user's text."""


@dataclass(frozen=True)
class Node:
    """A stage in its place."""

    stage: Stage
    sources: tuple[Subarray, ...]
    targets: tuple[Subarray, ...]
    amends: bool = False
    """Whether it corrects the node before it: it overwrites or adds to some elements of targets already filled.

    It follows that node in every direction, so its stage's inverse and adjoint correct those of that node's stage.
    """

    def moved(self, places: Mapping[str, Subarray]) -> "Node":
        """This node with each of the named buffers at the start of another subarray."""

        def move(subarray: Subarray) -> Subarray:
            place = places.get(subarray.buffer)
            return replace(subarray, buffer=place.buffer, offset=place.offset + subarray.offset) if place else subarray

        return replace(self, sources=tuple(map(move, self.sources)), targets=tuple(map(move, self.targets)))


@dataclass(frozen=True)
class Schedule:
    """Nodes that take one item of `domain` in INPUT to one of `codomain` in OUTPUT."""

    domain: Space
    codomain: Space
    nodes: tuple[Node, ...]
    operands: tuple[str, ...] = ()
    """The buffers that a call gives beside those two. All batch items share them, and they stay sources backwards."""

    @classmethod
    def chain(cls, spaces: list[Space], stages: list[Stage]) -> Self:
        """Stages in a row: stage i takes spaces[i] to spaces[i + 1]."""
        names = [INPUT, *(f"link{i}" for i in range(1, len(stages))), OUTPUT]
        subarrays = [space.subarray(name) for space, name in zip(spaces, names, strict=True)]
        nodes = (Node(stage, (subarrays[i],), (subarrays[i + 1],)) for i, stage in enumerate(stages))
        return cls(spaces[0], spaces[-1], tuple(nodes))

    @property
    def temporaries(self) -> list[str]:
        buffers = dict.fromkeys(each.buffer for node in self.nodes for each in node.sources + node.targets)
        return [name for name in buffers if name not in (INPUT, OUTPUT, *self.operands)]

    def then(self, following: "Schedule") -> "Schedule":
        """This schedule, and then one that takes its result. Operands of one name are one; temporaries stay apart."""
        assert (self.codomain.size, self.codomain.dtype) == (following.domain.size, following.domain.dtype)
        operands = tuple(dict.fromkeys(self.operands + following.operands))
        names = (self.codomain.subarray(f"link{i}") for i in itertools.count())
        unused = (each for each in names if each.buffer not in operands)
        link, nodes = next(unused), list[Node]()
        for part, end in (self, OUTPUT), (following, INPUT):
            places = {end: link} | dict(zip(part.temporaries, unused, strict=False))
            nodes += [node.moved(places) for node in part.nodes]
        return Schedule(self.domain, following.codomain, tuple(nodes), operands)

    def _backwards(self, stages: list[Stage]) -> "Schedule":
        exchanged = {INPUT: self.domain.subarray(OUTPUT), OUTPUT: self.codomain.subarray(INPUT)}
        groups: list[list[Node]] = []
        for stage, node in zip(stages, self.nodes, strict=True):
            given = tuple(each for each in node.sources if each.buffer in self.operands)
            data = tuple(each for each in node.sources if each not in given)
            if not node.amends:
                groups.append([])
            groups[-1].append(Node(stage, node.targets + given, data, node.amends).moved(exchanged))
        return Schedule(self.codomain, self.domain, tuple(itertools.chain(*reversed(groups))), self.operands)

    def towards(self, direction: str) -> "Schedule":
        """This forward schedule in one of the four DIRECTIONS."""
        if direction == "inverse":
            return self._backwards([node.stage.inverse() for node in self.nodes])
        if direction == "adjoint":
            return self._backwards([node.stage.adjoint() for node in self.nodes])
        return self.towards("inverse").towards("adjoint") if direction == "inverse_adjoint" else self

    def cost(self) -> float:
        return sum(node.stage.cost() for node in self.nodes)

    def operations(self) -> int:
        return sum(node.stage.operations() for node in self.nodes)
