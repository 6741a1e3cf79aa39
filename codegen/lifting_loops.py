"""Addresses, loops and shuffles for the codelets of wavelet levels. This is imported only to compile."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from llvmlite import ir

from latticewave.codegen.vectors import I64, Unit, Vector


class Index:
    """An int64 with Python operators, for addresses and counters. Comparisons give LLVM conditions."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, I64(value) if isinstance(value, int) else value

    def _raw(self, other: "Index | int") -> Any:
        return I64(other) if isinstance(other, int) else other.value

    def __add__(self, other: "Index | int") -> "Index":
        return Index(self.builder, self.builder.add(self.value, self._raw(other))) if other else self

    def __sub__(self, other: "Index | int") -> "Index":
        return Index(self.builder, self.builder.sub(self.value, self._raw(other))) if other else self

    def __mul__(self, other: "Index | int") -> "Index":
        return self if other == 1 else Index(self.builder, self.builder.mul(self.value, self._raw(other)))

    def __floordiv__(self, other: int) -> "Index":
        """Rounds towards zero."""
        return self if other == 1 else Index(self.builder, self.builder.sdiv(self.value, I64(other)))

    def compare(self, relation: str, other: "Index | int") -> Any:
        return self.builder.icmp_signed(relation, self.value, self._raw(other))

    def where(self, condition: Any, otherwise: "Index | int") -> "Index":
        return Index(self.builder, self.builder.select(condition, self.value, self._raw(otherwise)))

    def least(self, other: "Index | int") -> "Index":
        return self.where(self.compare("<", other), other)

    def word(self, number: int = 0, bits: int = 64) -> "Index":
        """Element `number` of the integers at this address."""
        address = self.builder.inttoptr((self + number * bits // 8).value, ir.IntType(bits).as_pointer())
        return Index(self.builder, self.builder.sext(self.builder.load(address), I64))


@contextmanager
def counting(first: Index, last: Index, step: int = 1) -> Iterator[Index]:
    """A loop over range(first, last, step) that LLVM leaves as it is, which keeps compiling quick."""
    builder = first.builder
    before, body, after = builder.block, builder.append_basic_block("loop"), builder.append_basic_block("done")
    builder.cbranch(first.compare("<", last), body, after)
    builder.position_at_end(body)
    counter = builder.phi(I64)
    counter.add_incoming(first.value, before)
    yield Index(builder, counter)
    following = Index(builder, counter) + step
    counter.add_incoming(following.value, builder.block)
    module = builder.module
    hints = [["llvm.loop.unroll.disable"], ["llvm.loop.isvectorized", ir.IntType(32)(1)]]
    loop = module.add_metadata([f"loop {len(module.metadata)}", *map(module.add_metadata, hints)])
    loop.operands = (loop, *loop.operands[1:])  # LLVM knows a loop's hints by this reference to themselves
    builder.cbranch(following.compare("<", last), body, after).set_metadata("llvm.loop", loop)
    builder.position_at_end(after)


@contextmanager
def covering(first: Index, last: Index, points: int) -> Iterator[Index]:
    """A loop in steps of `points` over a range that is empty or at least so long. The last step overlaps."""
    final = last - points
    with counting(first, last, points) as point:
        yield point.least(final) if points > 1 else point


def prefetch(unit: Unit, address: Index, nbytes: int) -> None:
    """Ask for these bytes in the second-level cache, which can wait for many more lines at once than the first."""
    for at in range(0, nbytes, 64):
        unit.prefetch((address + at).value, level=2)


def interleaved(values: Sequence[Vector], width: int) -> Vector:
    """One vector in which the samples of these take turns."""
    count, joined = len(values[0]), list(values)
    chunk = 16 // values[0].unit.itemsize
    if len(values) == 2 and 2 * width == chunk and count == 2 * chunk:
        # Left to itself, LLVM crosses the 128-bit halves of 256-bit vectors twice as often.
        firsts = [c + half + turn * count for half in (0, width) for c in (0, chunk) for turn in (0, 1)]
        lanes = [first + e for first in firsts for e in range(width)]
        zipped = [values[0].shuffle(part, values[1]) for part in (lanes[:count], lanes[count:])]
        return interleaved(zipped, chunk)
    while len(joined) > 1:
        pairs = zip(joined[::2], [*joined[1::2], joined[-1]], strict=False)
        joined = [a.shuffle(range(2 * len(a)), b) for a, b in pairs]
    starts = (p + count * turn for p in range(0, count, width) for turn in range(len(values)))
    return joined[0].shuffle([start + e for start in starts for e in range(width)])


def transposed(vectors: Sequence[Vector], width: int) -> list[Vector]:
    """Transpose each square of samples that these vectors form. Their number is a power of two."""
    result, lanes = list(vectors), len(vectors[0])
    if len(result) == 4 and width == 1 and result[0].unit.itemsize == 4:  # x86 has an instruction for each of these

        def masks(*patterns: tuple[int, ...]) -> list[list[int]]:
            return [[start + i for start in range(0, lanes, 4) for i in pattern] for pattern in patterns]

        zipped = masks((0, lanes, 1, lanes + 1), (2, lanes + 2, 3, lanes + 3))
        joined = masks((0, 1, lanes, lanes + 1), (2, 3, lanes + 2, lanes + 3))
        a, b, c, d = (result[r].shuffle(mask, result[r + 1]) for r in (0, 2) for mask in zipped)
        return [x.shuffle(mask, y) for x, y in ((a, c), (b, d)) for mask in joined]
    step = len(result)
    while step := step // 2:
        for low in (r for r in range(len(result)) if not r & step):
            a, b, run = result[low], result[low + step], step * width
            result[low] = a.shuffle([i - run + lanes if i // run % 2 else i for i in range(lanes)], b)
            result[low + step] = a.shuffle([i + lanes if i // run % 2 else i + run for i in range(lanes)], b)
    return result


def gathered(unit: Unit, row: Index, length: Index, indices: Sequence[int], width: int) -> Vector:
    """These samples of a row, where negative ones count from its end, by shuffles of whole vectors."""
    points, size, result = len(indices), width * unit.itemsize, None
    for first in dict.fromkeys(i - i % points for i in indices):
        vector = unit.load((row + length * size if first < 0 else row).value, first * width)
        taken = [i - first + points if 0 <= i - first < points else p for p, i in enumerate(indices)]
        result = (result or vector).shuffle([p * width + e for p in taken for e in range(width)], vector)
    assert result is not None
    return result
