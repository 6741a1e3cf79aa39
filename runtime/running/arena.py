"""Place a schedule's temporaries in one block of scratch, so that those which are never alive together share it."""

from collections.abc import Mapping

from latticewave.codegen.module import aligned
from latticewave.planner.schedule import Schedule, Stage


def place(schedule: Schedule, shared_bytes: Mapping[Stage, int]) -> tuple[dict[str | int, int], int]:
    """The byte offset of each temporary by name and of each node's shared scratch by number, and the total size."""
    needs: dict[str | int, tuple[int, int, int]] = {}
    temporaries = set(schedule.temporaries)
    for step, node in enumerate(schedule.nodes):
        needs[step] = step, step, aligned(shared_bytes[node.stage])
        for subarray in node.sources + node.targets:
            if subarray.buffer in temporaries:
                first, _, size = needs.get(subarray.buffer, (step, step, 0))
                needs[subarray.buffer] = first, step, max(size, aligned(subarray.span[1]))
    offsets: dict[str | int, int] = {}
    for name in sorted(needs, key=lambda name: -needs[name][2]):
        first, last, size = needs[name]
        rivals = [(at, needs[n][2]) for n, at in offsets.items() if needs[n][0] <= last and first <= needs[n][1]]
        offset = 0
        for at, length in sorted(rivals):
            if offset + size > at:
                offset = max(offset, at + length)
        offsets[name] = offset
    return offsets, max(offsets[name] + needs[name][2] for name in needs)
