"""The tables of sweeps. Each sweep does all coarse rows at once."""

import numpy as np

from latticewave.planner.lifting import extents
from latticewave.planner.lifting.strategy import sweeps_of
from latticewave.planner.lifting.sweeps import APPROXIMATION, DETAILS, FINE, STORED
from tests.interpreter.lifting.memory import evaluate, require


def _out_of_ring(sweeps, begins, is_target):
    """Where the rows at these places in the ring would begin if every row were stored, given what the ring holds."""
    rows, needs = np.arange(sweeps.rows), sweeps.needs
    value, rest = np.divmod(begins, sweeps.stored_pitch)
    slot, shift = np.divmod(rest, sweeps.length)
    require((value >= 0) & (value < sweeps.stored) & (slot < sweeps.slots) & (shift == 0), "a row is outside the ring")
    if is_target:
        require(slot == rows % sweeps.slots, "a row is stored in another's slot")
        return (value * sweeps.rows + rows) * sweeps.length
    is_there = needs % sweeps.slots == slot[:, None]
    held = np.where(is_there, needs, -1).max(axis=1)
    require((held >= 0) & (~is_there | (needs == held[:, None])).all(axis=1), "a slot does not hold the row to be read")
    return (value * sweeps.rows + held) * sweeps.length


def run(level, fine, approximation, details):
    sweeps, width, size = sweeps_of(level), level.parts * level.inner, level.point_bytes
    pitch = sweeps.rows * sweeps.length if sweeps.slots else sweeps.stored_pitch
    stored = fine.blank("stored values", sweeps.stored * pitch * width)
    arrays, points = (
        {FINE: fine, APPROXIMATION: approximation, DETAILS: details, STORED: stored},
        np.arange(sweeps.length),
    )
    step = sweeps.points_per_step
    require(sweeps.length // sweeps.chunks >= step, "a work item is shorter than a vector step")
    whole = np.array([[0, sweeps.length]])
    hulls = extents.of_each_sweep(sweeps) if level.extents else [whole] * len(sweeps.all)
    for sweep, hull in zip(sweeps.all, hulls, strict=True):
        is_done = (hull[:, :1] <= points) & (points < hull[:, 1:])
        is_long = (hull[:, 0] >= 0) & (hull[:, 0] + step <= hull[:, 1]) & (hull[:, 1] <= sweeps.length)
        require(is_long | (hull[:, 0] >= hull[:, 1]), "an extent is outside its row, or shorter than a vector step")
        table, sources = sweeps.table(sweep), len(sweep.streams) - sweep.targets
        require(len(table) == sweeps.rows + sweeps.lookahead[0], "the table has another size than was reserved")
        begins, starts = table[: sweeps.rows].astype(np.int64).transpose(1, 2, 0)
        lengths = sweeps.length * np.array([[stream.stride] for stream in sweep.streams])
        require((starts >= 0) & (starts < lengths), "a stream starts outside its row")
        require([[s.reach(step)] for s in sweep.streams] <= lengths, "a vector step goes round a row twice")
        for number, stream in enumerate(sweep.streams):
            if stream.array == STORED and sweeps.slots:
                begins[number] = _out_of_ring(sweeps, begins[number], number >= sources)

        def place(number, sample, streams=sweep.streams, begins=begins, starts=starts):
            array, stride, span = streams[number]
            require(0 <= sample < span, "a load is outside its stream")
            within = (starts[number, :, None] + stride * points + sample) % (stride * sweeps.length)
            return arrays[array], (begins[number, :, None] + within) * size

        def load(term, _, place=place):
            memory, offsets = place(*term)
            return memory.read(offsets, width)

        for number, values in enumerate(evaluate(sweep.stencil, load)):
            memory, offsets = place(*divmod(sources * sweep.streams[-1].span + number, sweep.streams[-1].span))
            memory.write(offsets, np.where(is_done[..., None], values, np.nan) if level.extents else values)
