"""A plain NumPy interpreter of schedules. It needs no compiling, and tells a planner's fault from a generator's.

Each kind of stage has a module here, such as `dft` or `lifting.level` for "lifting_level". Its
``apply(stage, *sources)`` returns a flat array for each target. A stage that amends or adds to its targets
gets what they hold after its sources.
"""

import importlib

import numpy as np

from latticewave.planner.schedule import INPUT, OUTPUT


def run(schedule, x, *operands):
    """The schedule applied to one batch item, with an array for each of its named operands."""
    x = np.array(x, dtype=schedule.domain.dtype, order="C")
    assert x.shape == schedule.domain.shape
    sizes = {OUTPUT: schedule.codomain.nbytes}
    for node in schedule.nodes:
        for subarray in node.targets:
            assert subarray.buffer != INPUT
            if subarray.buffer != OUTPUT:
                sizes[subarray.buffer] = max(sizes.get(subarray.buffer, 0), subarray.span[1])
    # All bits set is a NaN, so reading what was never written shows.
    memory = {name: np.full(size, 255, np.uint8) for name, size in sizes.items()}
    for name, array in zip((INPUT, *schedule.operands), (x, *operands), strict=True):
        memory[name] = array.reshape(-1).view(np.uint8)

    def view(subarray):
        values = memory[subarray.buffer][slice(*subarray.span)].view(subarray.dtype)
        assert values.size == subarray.size
        return values

    for node in schedule.nodes:
        apply = importlib.import_module(f"{__name__}.{node.stage.kind.replace('_', '.')}").apply
        read = node.sources + node.targets * (node.amends or getattr(node.stage, "adds", False))
        results = apply(node.stage, *(view(subarray).copy() for subarray in read))
        for subarray, values in zip(node.targets, results, strict=True):
            assert values.size == subarray.size
            view(subarray)[:] = values.reshape(-1)
    return memory[OUTPUT].view(schedule.codomain.dtype).reshape(schedule.codomain.shape)


def interpret(plan, x, direction="forward"):
    """What the plan computes in a direction, as a plain array."""
    return run(plan._schedule.towards(direction), x)
