"""Loops inside a codelet, and variables that last from one iteration to the next."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir

from latticewave.codegen.vectors.index import I64, Int64
from latticewave.codegen.vectors.unit import Vector


@contextmanager
def counting(first: Int64, last: Int64, step: int = 1) -> Iterator[Int64]:
    """A loop over range(first, last, step) that LLVM leaves as it is, which keeps compiling quick."""
    builder = first.builder
    before, body, after = builder.block, builder.append_basic_block("loop"), builder.append_basic_block("done")
    builder.cbranch(first.compare("<", last), body, after)
    builder.position_at_end(body)
    counter = builder.phi(I64)
    counter.add_incoming(first.value, before)
    yield Int64(builder, counter)
    following = Int64(builder, counter) + step
    counter.add_incoming(following.value, builder.block)
    module = builder.module
    hints = [["llvm.loop.unroll.disable"], ["llvm.loop.isvectorized", ir.IntType(32)(1)]]
    loop = module.add_metadata([f"loop {len(module.metadata)}", *map(module.add_metadata, hints)])
    loop.operands = (loop, *loop.operands[1:])  # LLVM knows a loop's hints by this reference to themselves
    builder.cbranch(following.compare("<", last), body, after).set_metadata("llvm.loop", loop)
    builder.position_at_end(after)


@contextmanager
def covering(first: Int64, last: Int64, points: int) -> Iterator[Int64]:
    """A loop in steps of `points` over a range that is empty or at least so long. The last step overlaps."""
    final = last - points
    with counting(first, last, points) as point:
        yield point.least(final) if points > 1 else point


def stack_room(builder: Any, kind: Any) -> Any:
    """A pointer to room for one value in the function's frame. LLVM keeps it in a register if it can."""
    with builder.goto_entry_block():
        return builder.alloca(kind)


def variable(builder: Any, first: Any) -> Any:
    """`stack_room` that holds this LLVM value from here on."""
    room = stack_room(builder, first.type)
    builder.store(first, room)
    return room


class Carried:
    """A vector that a loop changes."""

    def __init__(self, first: Vector) -> None:
        self._unit, self._room = first.unit, variable(first.unit.builder, first.value)

    def get(self) -> Vector:
        return Vector(self._unit, self._unit.builder.load(self._room))

    def set(self, vector: Vector) -> None:
        self._unit.builder.store(vector.value, self._room)
