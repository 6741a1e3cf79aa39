"""A plain NumPy interpreter of schedules. It needs no compiling, and tells a planner's fault from a generator's.

Each kind of stage has a module here, such as `dft` or `lifting.tensor` for "lifting_tensor". Its
``apply(stage, *sources)`` returns a flat array for each target.
"""

import importlib

import numpy as np

from latticewave.planner.schedule import INPUT, OUTPUT


def run(schedule, x):
    """The schedule applied to one batch item."""
    x = np.array(x, dtype=schedule.domain.dtype, order="C")
    assert x.shape == schedule.domain.shape
    sizes = {OUTPUT: schedule.codomain.nbytes}
    for node in schedule.nodes:
        for region in node.targets:
            assert region.buffer != INPUT
            if region.buffer != OUTPUT:
                sizes[region.buffer] = max(sizes.get(region.buffer, 0), region.span[1])
    # All bits set is a NaN, so reading what was never written shows.
    memory = {name: np.full(size, 255, np.uint8) for name, size in sizes.items()}
    memory[INPUT] = x.reshape(-1).view(np.uint8)

    def view(region):
        values = memory[region.buffer][slice(*region.span)].view(region.dtype)
        assert values.size == region.size
        return values

    for node in schedule.nodes:
        apply = importlib.import_module(f"{__name__}.{node.stage.kind.replace('_', '.')}").apply
        results = apply(node.stage, *(view(region).copy() for region in node.sources))
        for region, values in zip(node.targets, results, strict=True):
            assert values.size == region.size
            view(region)[:] = values.reshape(-1)
    return memory[OUTPUT].view(schedule.codomain.dtype).reshape(schedule.codomain.shape)


def interpret(plan, x, direction="forward"):
    """What the plan computes in a direction, as a plain array."""
    return run(plan._schedule.towards(direction), x)
