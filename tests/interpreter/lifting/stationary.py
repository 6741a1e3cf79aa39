"""The tables of stationary passes. Each pass does all its lines at once, and an address must stay within its line."""

import math

import numpy as np

from latticewave.planner.lifting.stationary.passes import passes
from tests.interpreter.lifting.memory import evaluate, require


def _filter(axis, sources, targets, records, count):
    """The codelet for some records: byte offsets of the loads and the results, and then any factors of both."""
    loads, results = axis.stencil.loads(), len(axis.stencil.results)
    words = len(loads) + results
    factors = records[:, words : 2 * words, None] if axis.is_weighted else np.ones((1, words, 1))

    def load(term, _):
        return sources[term[1]].read(records[:, loads.index(term)], count) * factors[:, loads.index(term)]

    for number, values in reversed(list(enumerate(evaluate(axis.stencil, load), len(loads)))):
        targets[(number - len(loads)) % len(targets)].write(records[:, number], values / factors[:, number])


def _out_of_ring(axis, groups):
    """The records with the offset of the slab that each load finds in its slot, in place of that slot."""
    loads, slot_bytes, held = axis.stencil.loads(), axis.arrays * axis.pitch, {}
    groups, words = groups.copy(), (len(loads) + len(axis.stencil.results)) * (1 + axis.is_weighted)
    for group in groups:
        fills = {slot: (place, channel) for slot, place, channel in group[words + 1 :].reshape(-1, 3).tolist()}
        require(set(fills) == set(range(0, len(loads) * slot_bytes, slot_bytes)), "the loads do not fill the ring")
        held |= dict(list(fills.items())[0 if group[words] else -len(axis.ring) :])
        require(held == fills, "the ring holds other slabs than a thread that starts here would put there")
        found = [held.get(slot, (0, None)) for slot in group[: len(loads)].tolist()]
        require([c for _, c in found] == [c for _, c in loads], "a load is outside the ring, or in the wrong band")
        group[: len(loads)] = [place for place, _ in found]
    return groups


def _past_scratch(axis, groups):
    """The records with the offset of the row that each result ends in, in place of its slab of scratch."""
    groups, results = groups.copy(), len(axis.stencil.loads()) + np.arange(axis.rows)
    require(groups[:, results] == axis.pitch * np.arange(axis.rows), "a result is not in its slab of scratch")
    groups[:, results] = groups[:, -axis.rows :]
    return groups


def _across(axis, sources, targets):
    groups = axis.groups()
    require(groups.shape == (axis.group_count, axis.group_words), "the groups are not those reserved")
    if axis.later:
        groups = (_past_scratch if axis.goes_first else _out_of_ring)(axis, groups)
    _filter(axis, sources, targets, groups, axis.inner)


def _along(axis, sources, targets):
    for first, last, is_staged in axis.pieces:
        seen = sources
        if is_staged:
            cells = axis.cells(first, last)
            require(
                cells.shape == (axis.staged_elements(first, last), axis.cell_words), "the cells are not those reserved"
            )
            plain = cells[slice(*axis.plain_run(first, last))]
            require(np.diff(plain[:, : len(sources)], axis=0) == 1, "the cells that vectors copy do not lie in a row")
            require(plain[:, len(sources) :] == 1, "a cell that vectors copy has a factor")
            factors = cells[:, -1] if axis.is_weighted else 1
            copies = [each.read(cells[:, c] * axis.itemsize, 1)[..., 0] * factors for c, each in enumerate(sources)]
            seen = [sources[0].holding("staging buffer", each, len(cells)) for each in copies]
        for segment in axis.segments(first, last, is_staged):
            _filter(axis, seen, targets, segment[None, 1:], segment[0])


def run(level, fine, approximation, details):
    """Arrays lie end to end in the order of their cosets, so each pass doubles or halves their number."""
    size, itemsize = math.prod(level.shape) * level.parts, np.dtype(level.dtype).itemsize
    bands = [(details if any(coset) else approximation, at * itemsize) for coset, at in sorted(level.starts.items())]
    x = fine.read(0, size) if level.splits else np.vstack([memory.read(start, size) for memory, start in bands])
    for axis in reversed(passes(level)):
        given, line = [x] if level.splits else [x[0::2], x[1::2]], axis.length * axis.inner
        sources = [fine.holding("line", each, line) for each in given]
        targets = [sources[0].blank("line of results", line) for _ in range(1 + level.splits)]
        (_along if axis.is_along else _across)(axis, sources, targets)
        x = np.vstack([target.values.reshape(-1, size) for target in targets])
    for (memory, start), values in zip(bands if level.splits else [(fine, 0)], x, strict=True):
        memory.write(start, values[None])
