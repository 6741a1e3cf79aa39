"""Run an elementwise stage on arrays, through the interpreter or on its kernels."""

import math

import numpy as np

from latticewave.planner.pointwise.expression import operand
from latticewave.planner.pointwise.loop import Read, Write, elementwise
from latticewave.planner.schedule import OUTPUT, Machine, Node, Schedule, Space, Subarray
from latticewave.runtime.running.executor import Executor
from tests import interpreter

INTERPRETED = 0
_GUARD = 64


def _read(array, shape):
    """How the loop reads an array, and the memory of which that is a view."""
    base = array if array.base is None else array.base
    strides = tuple(stride // array.itemsize for stride in np.broadcast_to(array, shape).strides)
    return Read(array.dtype.name, strides, (array.ctypes.data - base.ctypes.data) // array.itemsize), base.ravel("K")


def computed(function, arrays, vector_bytes=INTERPRETED, threads=1):
    """A result for each expression or write that the function makes of the arrays' operands."""
    shape = np.broadcast_shapes(*(each.shape for each in arrays))
    reads, memories = zip(*(_read(each, shape) for each in arrays), strict=True)
    strides = tuple(math.prod(shape[axis + 1 :]) for axis in range(len(shape)))
    writes = function(*(operand(k, each.dtype.name) for k, each in enumerate(arrays)))
    writes = [each if isinstance(each, Write) else Write(each, strides) for each in writes]
    stage = elementwise(shape, reads, writes, Machine(vector_bytes or 32))
    targets, end = [], _GUARD
    for value, _, reduction in writes:
        offset = end // np.dtype(value.dtype).itemsize
        targets.append(Subarray(OUTPUT, 1 if reduction else stage.size, value.dtype, offset))
        end = (targets[-1].span[1] // _GUARD + 2) * _GUARD
    sources = tuple(Subarray(f"x{k}", each.size, each.dtype.name) for k, each in enumerate(memories))
    nodes, names = (Node(stage, sources, tuple(targets)),), tuple(each.buffer for each in sources)
    schedule, unused = Schedule(Space((1,), "uint8"), Space((end,), "uint8"), nodes, names), np.zeros(1, "uint8")
    if vector_bytes == INTERPRETED:
        memory = interpreter.run(schedule, unused, *memories)
    else:
        memory = np.full(end, 255, "uint8")
        Executor(schedule, threads, item_threads=threads).run(unused, memory, 1, operands=memories)
    results = []
    for target, write in zip(targets, writes, strict=True):
        results.append(memory[slice(*target.span)].copy().view(target.dtype).reshape(() if write.reduction else shape))
        memory[slice(*target.span)] = 255
    assert (memory == 255).all()
    return results
