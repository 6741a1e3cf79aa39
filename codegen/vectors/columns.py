"""Move columns between memory and vectors: column c of line l is the real at c + l·stride, and lines fill the lanes."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

from latticewave.codegen.vectors.index import Int64
from latticewave.codegen.vectors.shuffles import joined, transposed, unzipped
from latticewave.codegen.vectors.unit import Unit, Vector
from latticewave.planner.lanes import lane_order


class Columns:
    """The given columns of `lanes` lines. Neighbouring columns move together, in runs of up to 128 bits."""

    def __init__(
        self, unit: Unit, address: Int64, columns: Iterable[int], stride: int | Sequence[Int64], lanes: int
    ) -> None:
        """In place of a stride in reals, each line may have an offset in bytes that is known only at run time."""
        self._unit, self._address, self._lanes = unit, address, lanes
        self._stride, self._starts = (stride, []) if isinstance(stride, int) else (0, [address + at for at in stride])
        self._order = lane_order(lanes, unit.itemsize)
        self._chunk = min(16 // unit.itemsize, unit.lanes)
        self._held: dict[int, Vector] = {}
        self._groups: dict[int, list[list[range]]] = {}
        """For each column, the one or two groups of runs that it moves in."""
        for _, numbered in itertools.groupby(enumerate(sorted(set(columns))), lambda pair: pair[1] - pair[0]):
            for group in self._covering([column for _, column in numbered]):
                for column in range(group[0].start, group[-1].stop):
                    self._groups.setdefault(column, []).append(group)

    def _covering(self, columns: Sequence[int]) -> Iterator[list[range]]:
        """Neighbouring columns in groups of one, two or four runs, which hold no more than a vector does.

        The last group reaches back into the one before, if that makes one group of what would be several.
        """
        longest = max(self._chunk, 2)
        widest = longest if self._is_dense(range(longest)) else max(self._unit.lanes, 2)
        widest = min(widest, 1 << len(columns).bit_length() - 1)
        for done in range(0, len(columns), widest):
            size = min(widest, 1 << (len(columns) - done - 1).bit_length())
            first, length = columns[min(done, len(columns) - size)], min(size, longest)
            yield [range(start, start + length) for start in range(first, first + size, length)]

    def _place(self, line: int, column: int) -> tuple[Int64, int]:
        return (self._starts[line], column) if self._starts else (self._address, column + line * self._stride)

    def _is_dense(self, run: range) -> bool:
        """Whether the run of all lines is one stretch of memory."""
        if self._stride < 0 and self._unit.lanes * self._unit.itemsize == 32 and len(run) == self._chunk:
            return False  # reversing 256 bits costs more than moving their halves one by one
        return len(run) <= 2 and (abs(self._stride) == len(run) or self._lanes == 1)

    def _dense_places(self, run: range) -> tuple[list[int], int, list[list[int]]]:
        """The starts and the size of the one or two pieces of that stretch, and where in them each column's lanes lie.

        The two overlap if the lines do not fill the vector.
        """
        width, length = self._unit.lanes, self._lanes * len(run)
        size = length if width == 1 else width if length >= width else width // 2
        start, lines = run.start + min(0, self._stride * (self._lanes - 1)), lane_order(width, self._unit.itemsize)
        firsts = [len(run) * (width - 1 - line if self._stride < 0 else line) for line in lines]
        return sorted({start, start + length - size}), size, [[at + i for at in firsts] for i in range(len(run))]

    def _pieces(self, run: range) -> list[list[int]]:
        """The lanes whose runs, side by side, make up each vector before it is unzipped."""
        per_chunk, chunks = self._chunk // len(run), range(0, self._unit.lanes, self._chunk)
        return [[c + i * per_chunk + j for c in chunks for j in range(per_chunk)] for i in range(len(run))]

    def _within_chunks(self, picks: list[int]) -> list[int]:
        """A shuffle that picks the same positions from each pair of 128-bit chunks of two vectors."""
        chunk, width = self._chunk, self._unit.lanes
        return [c + p % chunk + width * (p // chunk) for c in range(0, width, chunk) for p in picks]

    def load(self, column: int) -> Vector:
        if column not in self._held:
            group = self._groups[column][0]
            run = next(run for run in group if column in run)
            if self._is_dense(run):
                self._held |= zip(run, self._load_dense(run), strict=True)
            elif len(group) == 4:
                whole = [
                    transposed(self._load_lines(group[0].start, lanes, 4 * len(run)), len(run))
                    for lanes in self._pieces(run)
                ]
                for each, parts in zip(group, zip(*whole, strict=True), strict=True):
                    self._held |= zip(each, self._unzipped(list(parts)), strict=True)
            else:
                vectors = [joined(self._load_lines(run.start, lanes, len(run))) for lanes in self._pieces(run)]
                self._held |= zip(run, self._unzipped(vectors), strict=True)
        return self._held[column]

    def _load_lines(self, start: int, lanes: list[int], length: int) -> list[Vector]:
        return [self._unit.load(*self._place(self._order[lane], start), length) for lane in lanes]

    def _load_dense(self, run: range) -> list[Vector]:
        starts, size, places = self._dense_places(run)
        vectors = [self._unit.load(self._address, start, size) for start in starts]
        return [vectors[0].shuffle(lanes, vectors[-1]) for lanes in places]

    def _unzipped(self, vectors: list[Vector]) -> list[Vector]:
        halves = [self._within_chunks(list(range(parity, 2 * self._chunk, 2))) for parity in (0, 1)]
        return unzipped(vectors, halves)

    def store(self, column: int, vector: Vector) -> None:
        """The store is made once its whole group of runs is there."""
        self._held[column] = vector
        for group in self._groups[column]:
            if all(c in self._held for run in group for c in run):
                if self._is_dense(group[0]):
                    self._store_dense(group[0])
                else:
                    self._store_lines(group)

    def _store_lines(self, group: list[range]) -> None:
        size = len(group[0])
        lines: dict[int, Vector] = {}
        for lanes, *vectors in zip(self._pieces(group[0]), *map(self._zipped, group), strict=True):
            if len(group) == 4:
                pieces = transposed(vectors, size)
            else:
                pieces = [
                    joined([v.shuffle(range(i * size, (i + 1) * size)) for v in vectors]) for i in range(len(lanes))
                ]
            lines |= {self._order[lane]: piece for lane, piece in zip(lanes, pieces, strict=True)}
        for line, piece in sorted(lines.items()):
            self._unit.store(piece, *self._place(line, group[0].start))

    def _store_dense(self, run: range) -> None:
        starts, size, places = self._dense_places(run)
        flat = [place for lanes in places for place in lanes]
        for number, start in enumerate(starts):
            picks = [flat.index(number * size + i) for i in range(size)]
            self._unit.store(self._held[run[0]].shuffle(picks, self._held[run[-1]]), self._address, start)

    def _zipped(self, run: range) -> list[Vector]:
        """The runs of all lines, in the order of `_pieces`."""
        vectors, chunk, size = [self._held[c] for c in run], self._chunk, len(run)
        halves = [self._within_chunks([h + i // 2 + chunk * (i % 2) for i in range(chunk)]) for h in (0, chunk // 2)]
        for _ in range(size.bit_length() - 1):
            pairs = zip(vectors[: size // 2], vectors[size // 2 :], strict=True)
            vectors = [a.shuffle(half, b) for a, b in pairs for half in halves]
        return vectors
