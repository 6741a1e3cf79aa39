"""Rearrange lanes. A sample is `width` neighbouring lanes, which stay together."""

from collections.abc import Sequence

from latticewave.codegen.vectors.index import Int64
from latticewave.codegen.vectors.unit import Unit, Vector


def joined(vectors: Sequence[Vector]) -> Vector:
    """The vectors end to end. If their number is no power of two, copies of the last ones fill it up."""
    parts = list(vectors)
    while len(parts) > 1:
        pairs = zip(parts[::2], [*parts[1::2], parts[-1]], strict=False)
        parts = [a.shuffle(range(2 * len(a)), b) for a, b in pairs]
    return parts[0]


def interleaved(values: Sequence[Vector], width: int = 1) -> Vector:
    """One vector in which the samples of these take turns."""
    count, chunk = len(values[0]), 16 // values[0].unit.itemsize
    if len(values) == 2 and 2 * width == chunk and count == 2 * chunk:
        # Left to itself, LLVM crosses the 128-bit halves of 256-bit vectors twice as often.
        firsts = [c + half + turn * count for half in (0, width) for c in (0, chunk) for turn in (0, 1)]
        lanes = [first + e for first in firsts for e in range(width)]
        zipped = [values[0].shuffle(part, values[1]) for part in (lanes[:count], lanes[count:])]
        return interleaved(zipped, chunk)
    starts = (p + count * turn for p in range(0, count, width) for turn in range(len(values)))
    return joined(values).shuffle([start + e for start in starts for e in range(width)])


def every(vector: Vector, stride: int, first: int, width: int = 1) -> Vector:
    """The samples first, first + stride, …: one of the vectors that `interleaved` joined."""
    return vector.shuffle([at + e for at in range(first * width, len(vector), stride * width) for e in range(width)])


def unzipped(vectors: Sequence[Vector], masks: Sequence[Sequence[int]]) -> list[Vector]:
    """Shuffle neighbouring vectors by each of two masks, in as many rounds as it takes for all to have met."""
    result = list(vectors)
    for _ in range(len(result).bit_length() - 1):
        result = [a.shuffle(mask, b) for mask in masks for a, b in zip(result[::2], result[1::2], strict=True)]
    return result


def transposed(vectors: Sequence[Vector], width: int = 1) -> list[Vector]:
    """Transpose each square of samples that these vectors form. Their number is a power of two."""
    result, lanes, size = list(vectors), len(vectors[0]), width * vectors[0].unit.itemsize
    # x86 has an instruction for each shuffle of these two cases.
    if len(result) == 4 and width == 1 and size == 4:

        def masks(*patterns: tuple[int, ...]) -> list[list[int]]:
            return [[start + i for start in range(0, lanes, 4) for i in pattern] for pattern in patterns]

        zipped = masks((0, lanes, 1, lanes + 1), (2, lanes + 2, 3, lanes + 3))
        paired = masks((0, 1, lanes, lanes + 1), (2, 3, lanes + 2, lanes + 3))
        a, b, c, d = (result[r].shuffle(mask, result[r + 1]) for r in (0, 2) for mask in zipped)
        return [x.shuffle(mask, y) for x, y in ((a, c), (b, d)) for mask in paired]
    if len(result) == 4 and size == 16 and lanes == 4 * width:
        return unzipped(result, [[s * width + e for s in range(odd, 8, 2) for e in range(width)] for odd in (0, 1)])
    step = len(result)
    while step := step // 2:
        for low in (r for r in range(len(result)) if not r & step):
            a, b, run = result[low], result[low + step], step * width
            result[low] = a.shuffle([i - run + lanes if i // run % 2 else i for i in range(lanes)], b)
            result[low + step] = a.shuffle([i + lanes if i // run % 2 else i + run for i in range(lanes)], b)
    return result


def gather(unit: Unit, addresses: Sequence[Int64], width: int) -> Vector:
    """One vector of the sample at each address."""
    return joined([unit.load(address, 0, width) for address in addresses])


def scatter(vector: Vector, addresses: Sequence[Int64]) -> None:
    """Store equal parts of the vector at the addresses."""
    width = len(vector) // len(addresses)
    for i, address in enumerate(addresses):
        vector.unit.store(vector.shuffle(range(i * width, (i + 1) * width)), address)


def picked(unit: Unit, row: Int64, length: Int64, samples: Sequence[int], width: int) -> Vector:
    """These samples of a row, where negative ones count from its end, by shuffles of whole vectors."""
    points, size, result = len(samples), width * unit.itemsize, None
    for first in dict.fromkeys(i - i % points for i in samples):
        vector = unit.load(row + length * size if first < 0 else row, first * width)
        taken = [i - first + points if 0 <= i - first < points else p for p, i in enumerate(samples)]
        result = (result or vector).shuffle([p * width + e for p in taken for e in range(width)], vector)
    assert result is not None
    return result
