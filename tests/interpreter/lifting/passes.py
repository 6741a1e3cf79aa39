"""The tables of nested passes. Each pass does all its lines at once, and an address must stay within its line.

Between the passes, low and high coefficients alternate on the axes that are split.
"""

import math

import numpy as np

from latticewave.planner.lifting import passes as planner
from latticewave.planner.lifting.folds import unfolded
from tests.interpreter.lifting.memory import evaluate, require, sum_of_rows, weighted


def _ring_positions(axis, positions, offsets, windows):
    """Before it filters, a merge puts each position of its window into a slot. No two may share one."""
    slots, held = offsets[windows], positions[windows]
    require((slots >= 0) & (slots < axis.slots * axis.pitch) & (slots % axis.pitch == 0), "a slot is outside the ring")
    require((slots[:, None] != slots[..., None]) | (held[:, None] == held[..., None]), "two slabs share a slot")
    return positions


def _across(axis, items, fine, bands):
    splits, slab, (positions, table) = axis.level.splits, axis.slab_bytes, axis.windows()
    require(table.size == axis.window_words, "the table of windows has another size than was reserved")
    require(axis.level.tuning.quick or axis.inner >= axis.points, "a slab is shorter than a vector step")
    first = 2 * axis.pairs * np.array(items)
    windows = first[:, None] + np.arange(len(axis.window))
    offsets, factors = table.T if axis.edges else (table[: axis.covered], 1)
    if splits:
        is_sum = (offsets < 0) & bool(axis.terms)
        slabs = fine.read(np.where(is_sum, 0, offsets), axis.inner)
        for entry in np.flatnonzero(is_sum):
            slabs[:, entry] = sum_of_rows(fine, table[entry - offsets[entry] // 8 :], axis.inner)
    else:
        parities = (np.arange(axis.covered) + axis.window[0]) % 2
        if not axis.is_last:
            halves, parities = np.divmod(_ring_positions(axis, positions, offsets, windows), 2)
            offsets = halves * slab
        slabs = np.empty((len(fine.values), axis.covered, axis.inner), fine.values.dtype)
        for parity, band in enumerate(bands):
            used = np.intersect1d(
                np.flatnonzero(parities == parity), first[:, None] + axis.stencil.loads() - axis.window[0]
            )
            slabs[:, used] = band.read(offsets[used], axis.inner)
    slabs = weighted(slabs, factors)
    results = evaluate(axis.stencil, lambda j, _: slabs[:, first + j - axis.window[0]])
    for j, values in enumerate(results):
        at = first + j
        is_last = (at + 1 == axis.results)[:, None]
        if axis.edges == "halve":
            values = np.where(is_last | (at == 0)[:, None], values / 2, values)
        elif axis.edges == "fold" and j % 2 == 0:
            values = np.where(is_last, values + results[j + 1], values)
        wanted = at < axis.results
        (bands[j % 2] if splits else fine).write((at // 2 if splits else at)[wanted] * slab, values[:, wanted])


def _along(axis, items, fine, bands):
    splits, slab, width, (before, pitch) = axis.level.splits, axis.slab_bytes, axis.inner, axis.line_layout
    records = axis.pieces()
    require(records.nbytes == axis.items * axis.pieces(axis.items - 1).nbytes, "the pieces differ in their size")
    for record in records[items.start : items.stop]:
        (first, pairs, results, spare, ends, count), ghosts = record[:6], record[6:]
        is_long = all(n == 0 or n >= axis.points for n in (pairs, results))
        require(axis.level.tuning.quick or is_long, "a piece is shorter than a vector step")
        lines, k = [fine.blank("line buffer", pitch // axis.itemsize) for _ in range(2)], np.arange(pairs)
        for parity, line in enumerate(lines):
            source, at = (fine, 2 * (first + k) + parity) if splits else (bands[parity], first + k)
            line.write(before + k * slab, source.read(at * slab, width))
        ghosts = ghosts.reshape(count, 2 + 2 * (axis.terms or 1))
        for parity, line in enumerate(lines):
            some = ghosts[(before + ghosts[:, 0] >= pitch) == parity]
            for is_high in (None,) if splits else (0, 1):
                part = some if splits else some[some[:, 1] == is_high]
                terms = (fine if splits else bands[is_high]).read(part[:, 2::2], width)
                terms = weighted(terms, part[:, 3::2]) if axis.terms or axis.edges else terms
                line.write(before + part[:, 0] - parity * pitch, terms.sum(axis=2))
        k = np.arange(results + spare)
        loaded = {j: lines[j % 2].read(before + (k + j // 2) * slab, width) for j in axis.stencil.loads()}
        even, odd = (np.array(y) for y in evaluate(axis.stencil, lambda j, _, loaded=loaded: loaded[j]))
        if spare and axis.edges == "fold":
            even[:, -1] += odd[:, -1]
        odd = odd if splits and axis.axis.boundary != "mirror" else odd[:, :results]
        if axis.edges == "halve":
            even[:, 0] /= 1 + ends % 2
            (even if spare else odd)[:, -1] /= 1 + ends // 2
        for parity, values in enumerate((even, odd)):
            at = first + k[: values.shape[1]]
            (bands[parity] if splits else fine).write((at if splits else 2 * at + parity) * slab, values)


def filter_axis(axis, like, x, items=None):
    """One pass, or some of its work items, on an array whose later axes are not split."""
    splits, items = axis.level.splits, range(axis.items) if items is None else items
    shape = (*x.shape[: axis.number], axis.results, *x.shape[axis.number + 1 :])
    lines, lengths = x.reshape(-1, x.shape[axis.number], axis.inner), axis.axis.lengths(axis.length)
    if splits:
        fine = like.holding("line of samples", lines, axis.length * axis.inner)
        bands = [fine.blank("line of a band", n * axis.inner) for n in lengths]
    else:
        fine = like.blank("line of samples", axis.length * axis.inner, len(lines))
        bands = [fine.holding("line of a band", lines[:, c::2], n * axis.inner) for c, n in enumerate(lengths)]
    (_along if axis.is_along else _across)(axis, items, fine, bands)
    if not splits:
        return fine.values.reshape(shape)
    y = np.empty((len(lines), axis.count, axis.inner), x.dtype)
    for c, band in enumerate(bands):
        y[:, c::2] = band.values.reshape(len(lines), lengths[c], axis.inner)
    return y.reshape(shape)


def _is_written(x):
    return x == x


def _first_two(outer, inner, like, x):
    """Tile by tile: the first pass does only a tile's runs of each slab, and the second only its work items."""
    splits, tiles = outer.level.splits, planner.tiles(outer, inner)
    cuts = [0, *tiles[:, 1]]
    require(list(tiles[:, 0]) == cuts[:-1] and cuts[-1] == inner.outer * inner.items, "the tiles miss work items")
    between, result = filter_axis(outer, like, x) if splits else None, None
    for start, stop, *runs in tiles:
        items, is_in_tile = range(start, stop) if len(tiles) > 1 else None, np.zeros(outer.inner, bool)
        for first, last in zip(runs[::2], runs[1::2], strict=True):
            least = 0 if first == last or outer.level.tuning.quick else outer.points
            require(0 <= first <= last - least <= outer.inner - least, "a tile's run is not within the slab")
            is_in_tile[first:last] = True
        whole = between if splits else filter_axis(outer, like, filter_axis(inner, like, x, items))
        part = np.where(is_in_tile.reshape(whole.shape[outer.number + 1 :]), whole, np.nan)
        part = filter_axis(inner, like, part, items) if splits else part
        result = part if result is None else np.where(_is_written(part), part, result)
    return result


def _bands(level, approximation, details):
    """For each band: its memory, its byte offset there, its shape, and its place among alternating coefficients."""
    for coset, shape in level.bands.items():
        place = tuple(slice(c, None, 2 if axis else 1) for c, axis in zip(coset, level.axes, strict=True))
        start = level.starts[coset] * np.dtype(level.dtype).itemsize
        yield details if any(coset) else approximation, start, (*shape, level.parts), place


def run(level, fine, approximation, details):
    axes, bands = planner.passes(level), list(_bands(level, approximation, details))
    if level.splits:
        x = fine.read(0, math.prod(level.shape) * level.parts).reshape(*level.shape, level.parts)
        x = _first_two(*axes[:2], fine, x) if axes[1:] else filter_axis(axes[0], fine, x)
        for axis in axes[2:]:
            x = filter_axis(axis, fine, x)
        for memory, start, _, place in bands:
            memory.write(start, x[place].reshape(1, -1))
        return
    sides = [sum(axis.lengths(n)) if axis else n for axis, n in zip(level.axes, level.shape, strict=True)]
    x = np.empty((*sides, level.parts), fine.values.dtype)
    for memory, start, shape, place in bands:
        x[place] = memory.read(start, math.prod(shape)).reshape(shape)
    for axis in axes[:1:-1]:
        x = filter_axis(axis, fine, x)
    x = _first_two(*axes[:2], fine, x) if axes[1:] else filter_axis(axes[0], fine, x)
    fine.write(0, x.reshape(1, -1))


def run_with_folds(level, fine, approximation, details):
    padded, folds = unfolded(level)
    source = fine.blank("padded box", math.prod(padded.shape) * level.parts)
    run(padded, source, approximation, details)
    for fold in folds:
        source = source.holding("padded line", source.values, fold.padded * fold.inner)
        require(len(source.values) == fold.outer, "a fold has the wrong number of lines")
        target, runs = source.blank("folded line", fold.length * fold.inner), fold.runs(fine.itemsize)
        while len(runs):
            target.write(runs[0], sum_of_rows(source, runs[2:], runs[1]))
            runs = runs[3 + 2 * runs[2] :]
        source = target
    fine.write(0, source.values.reshape(1, -1))
