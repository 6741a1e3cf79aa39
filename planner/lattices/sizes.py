"""Lattices of sizes that suit the FFT: the next larger one of a kind, and a rank-1 rule for a set of frequencies.

A *smooth* number has no prime factor above 7.
"""

import bisect
import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.errors import InvalidValueError
from latticewave.planner.lattices import cells, integers, orders
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.limits import MAX_POINTS

_TRIES = 16  # entries of a generator that are tried before the rule gets more points
_FIRST_LOOK = 2048  # frequencies; a rule that is much too small fails on these already
_HEX_GRID, _CUBIC = ((2, 0), (1, 1)), ("bcc", "fcc")
_LEAST_EVEN = 16  # from here on an even length repays the few points that it adds
_GOLDEN = (math.sqrt(5) - 1) / 2


@cache
def _smooth_numbers(bits: int) -> list[int]:
    """Those up to 2^bits, in rising order."""
    numbers = [1]
    for prime in (2, 3, 5, 7):
        for number in numbers:  # the list grows while it is read
            if number * prime <= 1 << bits:
                numbers.append(number * prime)
    return sorted(numbers)


def next_smooth(n: int) -> int:
    """The least smooth number that is at least n."""
    numbers = _smooth_numbers(n.bit_length())
    return numbers[bisect.bisect_left(numbers, n)]


def next_fast(matrix: Matrix) -> Matrix:
    """The matrix of a slightly larger lattice with a smooth number of points.

    Each column is a count of cells times a pattern: `hex_grid(78, 64)` has 39·(2, 1) and 64·(0, 1). Raising the counts
    to 40 and 64 keeps the kind. Where the pattern itself has large primes, the sides of the grid are raised instead,
    and the shift from each row to the next is kept as nearly as it can be.
    """
    counts = [math.gcd(*column) for column in integers.transpose(matrix)]
    size = integers.scaled_inverse(matrix)[1]
    if next_smooth(cell := size // math.prod(counts)) != cell:
        matrix = integers.hermite(matrix, size)
        counts = [row[k] for k, row in enumerate(matrix)]
    raised = list(map(next_smooth, counts))
    return integers.freeze(
        ((2 * entry * new + old) // (2 * old) for entry, old, new in zip(row, counts, raised, strict=True))
        for row in matrix
    )


def dealiased(matrix: Matrix) -> Matrix:
    """The matrix of a finer lattice of the same kind, on which no product of two of our waves aliases onto a third.

    No nonzero alias h₁ + h₂ − h₃ may be left for frequencies in the zone, so the lattice must be more than 3/2 times as
    fine. If the zone is symmetric in every axis, each count of cells grows by itself; otherwise all grow by one factor.
    """
    counts = [math.gcd(*column) for column in integers.transpose(matrix)]
    pattern = integers.freeze((abs(entry) // count for entry, count in zip(row, counts, strict=True)) for row in matrix)
    is_box = pattern == integers.diagonal([1] * len(matrix))
    if not (
        is_box
        or pattern == _HEX_GRID
        or any(matrix == cells.scaled(name, *counts) for name in _CUBIC if len(matrix) == 3)
    ):
        counts = [math.gcd(*counts)] * len(counts)
    # An axis of a box with n points has the frequencies up to n // 2, which for odd n is less than the zone's edge.
    least = [3 * (n // 2) + 1 if is_box else 3 * n // 2 + 1 for n in counts]
    raised = [next_smooth(n) if n < _LEAST_EVEN else 2 * next_smooth(-(-n // 2)) for n in least]
    if pattern == _HEX_GRID:
        raised[0] = next_smooth(least[0])  # it counts pairs of rows
    return integers.freeze(
        (entry // old * new for entry, old, new in zip(row, counts, raised, strict=True)) for row in matrix
    )


def _are_distinct(values: NDArray[Any], m: int) -> bool:
    return all(np.diff(np.sort(part % m)).all() for part in (values[:_FIRST_LOOK], values))


def _least_modulus(values: NDArray[Any]) -> int:
    """The least smooth number modulo which these distinct integers stay distinct."""
    numbers = _smooth_numbers(MAX_POINTS.bit_length() - 1)
    for m in numbers[bisect.bisect_left(numbers, len(values)) :]:
        if _are_distinct(values, m):
            return m
    raise InvalidValueError(f"no rank-1 rule of up to {MAX_POINTS:,} points was found for these frequencies")


def rank1_rule(frequencies: NDArray[Any]) -> tuple[int, list[int]]:
    """A smooth m and a generator z for which h·z mod m differs for all different rows h.

    The generator is built component by component. Suppose that a rule of m points tells the first components apart.
    A few next entries below m are tried. If none serves, the entry is m: the sums h·z then differ as integers, and the
    least modulus that keeps them apart is the next m. For {0, 1, 2}×{0, 1} that gives m = 3 with z = (1), and then
    m = 6 with z = (1, 3).
    """
    m, generator = 1, list[int]()
    sums, labels = np.zeros(len(frequencies), np.int64), np.zeros(len(frequencies), np.int64)
    reach = 0  # of the sums
    for column in frequencies.T:
        ranks = np.unique(column, return_inverse=True)[1]
        _, distinct, labels = np.unique(labels * len(ranks) + ranks, return_index=True, return_inverse=True)
        reach += m * int(np.abs(column).max())
        sums, column = orders.exact(sums, reach), orders.exact(column, reach)
        spread = (int(m * (k * _GOLDEN % 1)) for k in range(len(generator) * _TRIES, (len(generator) + 1) * _TRIES))
        fitting = (z for z in spread if generator and _are_distinct(sums[distinct] + z * column[distinct], m))
        entry = next(fitting, m)
        sums = sums + entry * column
        m = _least_modulus(sums[distinct]) if entry == m else m
        generator.append(entry)
    return m, [entry % m for entry in generator]
