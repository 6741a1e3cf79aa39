"""How the quick FFT of a box takes a length apart, by a few rules and prices.

Prices are cycles for one cell, which is one position of a vector of lines. `benchmarks/programs.py` times the outcome.
"""

import bisect
import math
from functools import lru_cache
from typing import NamedTuple

from latticewave.planner.lattices.integers import prime_factors

LARGEST_BUTTERFLY, LARGEST_SUMMED = 8, 127
"""A larger prime than the first is a pass of plain sums, and one larger than the second always a convolution."""
LONGEST_PANEL = 8192
"""A lone line is folded into no longer ones."""
MOVE_CYCLES, STEP_CYCLES = 4.0, 40.0  # a cell's load, store or product, and the call of a kernel
_PASS_CYCLES = {radix: 7 + 0.7 * radix for radix in range(11, LARGEST_SUMMED + 1, 2)}
_PASS_CYCLES |= {2: 2.5, 3: 3.5, 4: 3.5, 5: 5.0, 7: 6.5, 8: 5.5}
_PADDED = sorted(odd << shift for odd in (1, 3, 5, 7, 9, 15, 21, 25, 35) for shift in range(3, 27))
_CANDIDATES = 3
_KEPT = 4096


class LineRecipe(NamedTuple):
    """How a panel transforms its lines: by these passes, or by a convolution of the length that they give."""

    cycles: float
    radices: tuple[int, ...]
    cells: int
    """The product of the radices."""


@lru_cache(_KEPT)
def _by_passes(n: int) -> LineRecipe:
    """The powers of 2 come last, where a pass needs no twiddles, and mostly as radix 8."""
    twos = (n & -n).bit_length() - 1
    fours = -twos % 3 if twos > 1 else 0
    radices = (*prime_factors(n >> twos)[::-1], *(4,) * fours, *(8,) * ((twos - 2 * fours) // 3), *(2,) * (twos == 1))
    cycles = 0.0
    for radix in radices:
        cycles += n * _PASS_CYCLES.get(radix, math.inf) + STEP_CYCLES
    return LineRecipe(cycles, radices, n)


@lru_cache(_KEPT)
def _cheapest_padded(first: int) -> LineRecipe:
    return min(map(_by_passes, _PADDED[first : first + _CANDIDATES]))


def padded(least: int) -> LineRecipe:
    """The cheapest of the next few lengths for the cyclic convolution of Bluestein's algorithm."""
    return _cheapest_padded(bisect.bisect_left(_PADDED, least))


@lru_cache(_KEPT)
def recipe(n: int) -> LineRecipe:
    direct = _by_passes(n)
    if n == 1 or direct.radices[0] <= LARGEST_BUTTERFLY:
        return direct
    cycles, radices, cells = padded(2 * n - 1)
    cycles = 2 * cycles + MOVE_CYCLES * (2 * cells + n) + 4 * STEP_CYCLES
    return direct if direct.cycles <= cycles else LineRecipe(cycles, radices, cells)


def panel_cycles(n: int, lines: int, lanes: int) -> float:
    """To load, transform and store so many lines, with one more sweep for what else is done to them."""
    return -(-lines // lanes) * (recipe(n).cycles + 3 * MOVE_CYCLES * n) + 4 * STEP_CYCLES


class Folding(NamedTuple):
    """How a lone line fills the lanes: as a matrix of `rows` rows, or with none as a convolution of a longer line."""

    cycles: float
    rows: int


@lru_cache(_KEPT)
def folding(n: int, lanes: int) -> Folding:
    """Of the matrices, the two that are most nearly square are tried."""
    primes, sides = prime_factors(n), {1}
    for prime in primes:
        sides.update([side * prime for side in sides if (side * prime) ** 2 <= n])
    best = math.inf, 0
    for columns in sorted(sides)[1:][-2:]:
        if (rows := n // columns) <= LONGEST_PANEL:
            best = min(best, (panel_cycles(rows, columns, lanes) + panel_cycles(columns, rows, lanes), rows))
    if primes[-1] > LARGEST_BUTTERFLY or not best[1]:
        cells = padded(2 * n - 1).cells
        best = min(best, (2 * folding(cells, lanes).cycles + 3 * MOVE_CYCLES * (cells + 2 * n) / lanes, 0))
    return Folding(*best)
