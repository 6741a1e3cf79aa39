"""The ends of a row in a quick pipeline, whose one loop of plain vector steps must serve rows of every length.

A table cuts the row into segments. The first and the last are staged: their samples are copied to a buffer in scratch,
in which they go on beyond the row, and the loop reads that. A cell is a position on the row so extended.

    periodic row                      x0 x1 … x15 x16 x17 x18 x19
    head, staged      … x17 x18 x19   x0
    interior, in place                   x1 … x15 x16
    tail, staged                                      x17 x18 x19   x0 x1 …

If the last results do not fill a vector step, they are staged too: stored in a buffer, and copied to their places.
A vector step does `points` pairs of samples, so a vector of a copy holds `points` samples.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.lifting import modes
from latticewave.planner.lifting.pipeline.row_loop import RowLoop

ARRAYS = 3
"""A row of a block lies in so many arrays: the fine samples, the low band and the high band."""
RECORD_WORDS = 3 + 4 * ARRAYS
"""The size of a record of `segments`."""
_WORTH_A_VECTOR = 3  # cells; fewer are copied one by one

Integers = NDArray[np.int64]


class _Copies(NamedTuple):
    """Between a row and its scratch, which begins at the cell `first`. Each entry starts with a cell and a sample."""

    first: int
    vectors: list[tuple[int, int]]
    singles: list[list[int]]
    """After the cell, each term has a sample and a weight."""


def staging_bytes(row_loop: RowLoop) -> int:
    """Scratch for one row of one array. It does not depend on the length."""
    pairs = row_loop.line.warm_up + max(map(abs, row_loop.line.leads)) + row_loop.row.axis.taps
    return -(-(pairs // row_loop.points + 4) * row_loop.step_bytes // 64) * 64


def _covering(first: int, last: int, points: int) -> list[int]:
    return [*range(first, last - points, points), last - points]


def _inwards(points: int, first: int, cells: Integers, samples: Integers, weights: Integers, length: int) -> _Copies:
    """The copies that fill these cells of a buffer from the row.

    Vectors go first, and may spill over into any cell. Single copies then mend those that are wrong.
    """
    plain = modes.are_copies(weights)
    runs: dict[int, list[int]] = {}
    for cell, sample in zip(cells[plain].tolist(), samples[plain, 0].tolist(), strict=True):
        runs.setdefault(cell - sample, []).append(sample)
    vectors, held = [], dict[int, int]()
    for shift, run in runs.items():
        if len(run) >= _WORTH_A_VECTOR and length >= points:
            start = min(min(run), length - points)
            for sample in _covering(start, max(max(run) + 1, start + points), points):
                vectors.append((sample + shift, sample))
                held |= {at + shift: at for at in range(sample, sample + points)}
    terms = np.stack([samples, weights], axis=-1).reshape(len(cells), 2 * samples.shape[-1]).tolist()
    each = zip(cells.tolist(), terms, plain.tolist(), strict=True)
    singles = [[cell, *some] for cell, some, is_copy in each if not is_copy or held.get(cell) != some[0]]
    return _Copies(first - points, vectors, singles)


def _outwards(points: int, first: int, last: int, length: int) -> _Copies:
    """The copies that take the results first..last−1 from a buffer to a row of this length."""
    cells = range(max(first, 0), min(last, length))
    if len(cells) < points:
        return _Copies(first, [], [[cell, cell, 1] for cell in cells])
    return _Copies(first, [(cell, cell) for cell in _covering(cells.start, cells.stop, points)], [])


def _staged(row_loop: RowLoop, steps: range) -> list[_Copies]:
    """The copies of the fine row, the low band and the high band."""
    row, points, leads = row_loop.row, row_loop.points, row_loop.line.leads
    first, last, bands = steps.start * points, steps.stop * points, row.axis.lengths(row.length)
    needed = np.arange(max(first, -row_loop.line.warm_up), min(last, (row.results + 1) // 2))
    positions = [2 * (needed + lead) + parity for parity, lead in enumerate(leads)]
    if row.level.splits:
        cells, start = np.concatenate(positions), min(2 * (first + lead) + c for c, lead in enumerate(leads))
        fine = _inwards(points, start, cells, *row.extended(cells), row.length)
        return [fine, *(_outwards(points, first, last, length) for length in bands)]
    copies = [_outwards(points, 2 * first, 2 * last, row.length)]
    for j, lead, length in zip(positions, leads, bands, strict=True):
        coefficients, weights = row.extended(j)
        copies.append(_inwards(points, first + lead, j // 2, coefficients // 2, weights, length))
    return copies


def segments(row_loop: RowLoop, pieces: int) -> Integers:
    """The records of the head, of the pieces of the interior and of the tail, and then their lists of copies.

    A record has the first step, the end, and 1 if its sources are staged or 2 if its results are too. Then for each of
    the three arrays: the bytes from its scratch to the cell 0, and where in this table the vectors begin, the single
    copies begin, and those end.
    """
    size, interior = row_loop.row.slab_bytes, row_loop.interior
    records, lists = np.zeros((pieces + 2, RECORD_WORDS), np.int64), list[int]()
    cuts = interior.start + np.arange(pieces + 1) * len(interior) // pieces
    records[1:-1, 0], records[1:-1, 1] = cuts[:-1], cuts[1:]
    for end, steps in (
        (0, range(row_loop.steps.start, interior.start)),
        (-1, range(interior.stop, row_loop.steps.stop)),
    ):
        words = [steps.start, steps.stop, 1 + (2 * steps.stop * row_loop.points > row_loop.row.results)]
        for copies in _staged(row_loop, steps):
            words += [-copies.first * size, 8 * (records.size + len(lists))]
            lists += [at * size for vector in copies.vectors for at in vector]
            words.append(8 * (records.size + len(lists)))
            for cell, *terms in copies.singles:
                lists += [cell * size, *(word if i % 2 else word * size for i, word in enumerate(terms))]
            words.append(8 * (records.size + len(lists)))
        records[end] = words
    return np.append(records, np.array(lists, np.int64))
