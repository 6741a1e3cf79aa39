"""The elementwise stage: one loop over a shape, which reads strided sources and fills or reduces to several targets.

Shapes and strides go into tables, so stages with equal `body` share one kernel.

A reduction has one partial result for each block of the loop, and joins these in pairs. Blocks do not depend on the
threads, so neither does the result.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from latticewave.planner.pointwise.expression import (
    LEAVES,
    RELABELLINGS,
    Expression,
    Formula,
    joint_formula,
    needed,
    operand,
    real_dtype,
)
from latticewave.planner.pointwise.operations import applied, constant, converted
from latticewave.planner.schedule import Machine, Stage

_BLOCK_TURNS = 32  # so few terms are summed one after another, which keeps a sum as accurate as NumPy's
_BYTE_CYCLES, _INSTRUCTION_CYCLES, _ROW_CYCLES = 0.04, 0.4, 10
_SLOW_CYCLES = {"divide": 5, "sqrt": 9}
_REDUCTIONS = {"sum": "add", "max": "maximum", "min": "minimum"}
_SUMMED_AS = {"float32": "float64", "complex64": "complex128"}


class Read(NamedTuple):
    """At an index of the loop, a source gives its element ``first + index·strides``."""

    dtype: str
    strides: tuple[int, ...]
    first: int = 0


class Write(NamedTuple):
    """The value goes to the target's element ``index·strides``, or into its only one by "sum", "max" or "min"."""

    value: Expression
    strides: tuple[int, ...]
    reduction: str = ""


class Reduction(NamedTuple):
    """The formulas of a running total: what it starts as, how it joins another, and how it becomes the target."""

    start: Formula
    join: Formula
    finish: Formula

    @property
    def dtype(self) -> str:
        return str(self.join[-1][1])


class Body(NamedTuple):
    """All that the code of a loop depends on."""

    formula: Formula
    results: tuple[int, ...]
    """The instruction that gives each target."""
    reductions: tuple[Reduction | None, ...]
    steps: tuple[str, ...]
    """How each source and target moves: "never", "by row" only, to the "next" element of a row, or by any "stride"."""
    rank: int
    lanes: int
    vector_bytes: int

    @property
    def block(self) -> int:
        """The elements of one work item."""
        return _BLOCK_TURNS * self.lanes

    @property
    def total_bytes(self) -> int:
        """The size of a block's partial results, of which each lane has its own."""
        return self.lanes * sum(np.dtype(each.dtype).itemsize for each in self.reductions if each)


@dataclass(frozen=True)
class Elementwise(Stage):
    """A target may be the very memory of a source whose elements lie as its own do."""

    kind: ClassVar[str] = "elementwise"
    shape: tuple[int, ...]
    accesses: tuple[Read, ...]
    """Where the elements of the sources lie, and then those of the targets."""
    body: Body

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def for_target(self, target: int) -> tuple["Elementwise", list[int]]:
        """The loop that fills only this target, which is no reduction, and the numbers of the sources that it reads."""
        body, values = self.body, list[Expression]()
        for name, dtype, *arguments in body.formula:
            values.append(
                Expression(name, dtype, tuple(arguments if name in LEAVES else (values[k] for k in arguments)))
            )
        formula = values[body.results[target]].formula()
        sources = [each[2] for each in formula if each[0] == "operand"]
        formula = tuple((*each[:2], sources.index(each[2])) if each[0] == "operand" else each for each in formula)
        accesses = tuple(self.accesses[k] for k in (*sources, target - len(body.results)))
        body = body._replace(
            formula=formula, results=(len(formula) - 1,), reductions=(None,), steps=tuple(map(_step, accesses))
        )
        return Elementwise(self.shape, accesses, body), sources

    def _usual_instructions(self) -> list[str]:
        names = (self.body.formula[number][0] for number in needed(self.body.formula, self.body.results))
        return [name for name in names if name not in LEAVES + RELABELLINGS]

    def operations(self) -> int:
        return self.size * (len(self._usual_instructions()) + sum(map(bool, self.body.reductions)))

    def cost(self) -> float:
        body = self.body
        memory = _BYTE_CYCLES * sum(np.dtype(each.dtype).itemsize for each in self.accesses if each.strides[-1])
        arithmetic = sum(_SLOW_CYCLES.get(name, _INSTRUCTION_CYCLES) for name in self._usual_instructions())
        return self.size * (max(memory, arithmetic / body.lanes) + _ROW_CYCLES / self.shape[-1])

    def describe(self) -> list[str]:
        reductions = sum(map(bool, self.body.reductions))
        counts = f"reads {len(self.accesses) - len(self.body.results)}, writes {len(self.body.results) - reductions}"
        counts += f", reduces {reductions}" if reductions else ""
        return [f"one loop over {' × '.join(map(str, self.shape))} elements: {counts}"]


def _merged(shape: Sequence[int], reads: Sequence[Read]) -> tuple[tuple[int, ...], tuple[Read, ...]]:
    """The loop with as few axes as the strides allow, and at least one."""
    axes: list[tuple[int, list[int]]] = []
    for axis, length in enumerate(shape):
        strides = [read.strides[axis] for read in reads]
        if axes and axes[-1][1] == [length * stride for stride in strides]:
            axes[-1] = axes[-1][0] * length, strides
        elif length > 1:
            axes.append((length, strides))
    axes = axes or [(1, [0] * len(reads))]
    reads = [read._replace(strides=tuple(strides[k] for _, strides in axes)) for k, read in enumerate(reads)]
    return tuple(length for length, _ in axes), tuple(reads)


def _step(read: Read) -> str:
    if read.strides[-1]:
        return "next" if read.strides[-1] == 1 else "stride"
    return "by row" if any(read.strides) else "never"


def _neutral(reduction: str, dtype: str) -> complex:
    """The value that changes no total."""
    kind, is_least = np.dtype(dtype).kind, reduction == "max"
    if reduction == "sum":
        return 0
    if kind in "iu":
        return np.iinfo(dtype).min if is_least else np.iinfo(dtype).max
    bound = -math.inf if is_least else math.inf
    return {"b": not is_least, "f": bound, "c": complex(bound, bound)}[kind]


def _term(write: Write) -> Expression:
    """What is stored, or joins the running total."""
    dtype = write.value.dtype
    return converted(write.value, _SUMMED_AS.get(dtype, dtype) if write.reduction == "sum" else dtype)


def _reduction(write: Write) -> Reduction:
    dtype = _term(write).dtype
    total = operand(0, dtype)
    return Reduction(
        constant(_neutral(write.reduction, dtype), dtype).formula(),
        applied(_REDUCTIONS[write.reduction], total, operand(1, dtype)).formula(),
        converted(total, write.value.dtype).formula(),
    )


def elementwise(shape: Sequence[int], reads: Sequence[Read], writes: Sequence[Write], machine: Machine) -> Elementwise:
    """The loop over a shape that is not empty. In the writes' values, operand k is what read k gives."""
    written = [Read(value.dtype, (0,) * len(shape) if reduction else strides) for value, strides, reduction in writes]
    shape, accesses = _merged(shape, [*reads, *written])
    formula, results = joint_formula([_term(write) for write in writes])
    dtypes = [write.value.dtype for write in writes] + [read.dtype for read in accesses if read.strides[-1]]
    lanes = machine.vector_bytes // max(4, *(np.dtype(real_dtype(dtype)).itemsize for dtype in dtypes))
    reductions = tuple(_reduction(write) if write.reduction else None for write in writes)
    body = Body(formula, results, reductions, tuple(map(_step, accesses)), len(shape), lanes, machine.vector_bytes)
    return Elementwise(shape, accesses, body)
