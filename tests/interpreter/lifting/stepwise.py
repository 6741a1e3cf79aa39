"""The tables of a stepwise level: gather the channels, run each phase's taps, and scatter."""

import sys

import numpy as np

from latticewave.planner.lifting.stepwise import ROUNDING, Stepwise
from tests.interpreter.lifting.memory import require


def _places(plan, is_fine, fine, approximation, details):
    """For each channel, its memory and the byte offsets of its points."""
    level = plan.level
    places = plan.places(is_fine) * level.point_bytes
    require(places.shape == (plan.channels(is_fine), level.coarse.size), "the places are not those reserved")
    if is_fine:
        return [(fine, row) for row in places]
    return [(approximation, places[0]), *((details, row - level.coarse.size * level.point_bytes) for row in places[1:])]


def run(level, *memories):
    plan, width = Stepwise(level), level.parts * level.inner
    channels = np.full((len(level.bands), *plan.shape, width), np.nan, memories[0].values.dtype)
    for channel, (memory, offsets) in enumerate(_places(plan, level.splits, *memories)):
        channels[channel] = memory.read(offsets, width).reshape(channels.shape[1:])
    for phase in plan.phases:
        records, total = plan.records(phase), 0
        require((records[:, 2:] >= 0) & (records[:, 2:] < (len(channels),) * 2 + plan.shape), "a tap leaves the box")
        if level.is_integer:
            rows = plan.exact(phase).reshape(-1, plan.bits // 4 + 8)
            numbers = [int.from_bytes(row.tobytes(), sys.byteorder, signed=True) for row in rows]
            require(records[:, 1] + ROUNDING * records[:, 0] < len(numbers), "a weight is beyond the table")
        for record in records:
            target, moved = record[2], np.roll(channels[record[3]], -record[4:], range(len(plan.shape)))
            if not level.is_integer:
                factor, weight = record[:2].copy().view(np.float64)
                channels[target] = factor * channels[target] + weight * moved
                continue
            total = total + numbers[record[1]] * moved
            if record[0]:
                offset, reciprocal, bias = numbers[record[1] + 1 :][:ROUNDING]
                channels[target] += (-1 if level.inverted else 1) * (
                    ((total + offset) * reciprocal >> 2 * plan.bits) - bias
                )
                total = 0
    for channel, (memory, offsets) in enumerate(_places(plan, not level.splits, *memories)):
        memory.write(offsets, channels[channel].reshape(-1, width))
