"""How a length is cut up: into the digits that take one pass over memory each, and a digit into codelet radices."""

import itertools
import math
import operator
from functools import lru_cache

from latticewave.planner.lattices.integers import prime_factors

LARGEST_PRIME = 31
"""Larger primes have no codelet and become convolutions."""
_RADICES = (*range(2, 17), 17, 19, 20, 23, 25, 29, 31, 32)
_PASS = 3.0  # the price of one more pass, in the units of `line_cost`
_RUN = 40.0  # that of starting a run in main memory


def codelet_split(radix: int) -> tuple[int, int] | None:
    """The two smaller DFTs that make up a codelet: coprime if possible, since they then need no twiddles."""
    primes = prime_factors(radix)
    if len(primes) <= 1:
        return None
    part = primes[0] ** primes.count(primes[0])
    if part == radix:
        part = 4 if radix % 8 == 0 else primes[0]
    return radix // part, part


@lru_cache
def arithmetic(radix: int) -> tuple[int, int]:
    """A codelet's instructions and its operations; a fused multiply-add is one of the first and two of the second."""
    split = codelet_split(radix)
    if split is None:
        pairs = radix // 2
        return (4 * pairs, 4 * pairs) if radix <= 2 else (4 * pairs**2 + 10 * pairs, 8 * pairs**2 + 8 * pairs)
    a, b = split
    turns = 0 if math.gcd(a, b) == 1 else sum(4 * j * k % radix != 0 for j in range(a) for k in range(b))
    (count_a, flops_a), (count_b, flops_b) = arithmetic(a), arithmetic(b)
    return b * count_a + a * count_b + 4 * turns, b * flops_a + a * flops_b + 6 * turns


@lru_cache(maxsize=4096)
def divisors(n: int) -> tuple[int, ...]:
    found = {1}
    for p in prime_factors(n):
        found |= {d * p for d in found}
    return tuple(sorted(found))


def is_smooth(n: int) -> bool:
    return n == 1 or prime_factors(n)[-1] <= LARGEST_PRIME


@lru_cache(maxsize=4096)
def line_cost(n: int, largest: int) -> tuple[float, tuple[int, ...]]:
    """Instructions per point for a smooth length, and the radices that give it. Only primes may exceed `largest`."""
    options = [(0.0, ())] if n == 1 else []
    for radix in _RADICES:
        if n % radix == 0 and (radix <= largest or codelet_split(radix) is None):
            cost, rest = line_cost(n // radix, largest)
            twiddles, moves, spills = 4 * (radix - 1) / radix, 4.0, 0.12 * max(radix - 8, 0)
            options.append((cost + arithmetic(radix)[0] / radix + twiddles + moves + spills, (radix, *rest)))  # type: ignore[arg-type]
    cost, radices = min(options)
    return cost, tuple(sorted(radices, reverse=True))


@lru_cache(maxsize=256)
def padded_length(n: int, largest: int, multiple: int) -> int:
    """The cheapest length, a multiple of `multiple`, for the cyclic convolution that Bluestein's algorithm needs."""
    least = 2 * n - 1
    odd_parts: set[int] = {3**a * 5**b * 7**c for a in range(5) for b in range(4) for c in range(3)}
    lengths = (multiple * odd << (-(-least // (multiple * odd)) - 1).bit_length() for odd in odd_parts)
    near = sorted(lengths)[:12]
    return min(near, key=lambda length: length * (line_cost(length, largest)[0] + 8))


def lane_radix(length: int, largest: int, lanes: int) -> int:
    """The first radix of a convolution along one line. Its outputs become the lanes of all later calls."""
    options = (r for r in range(2, 17) if length % r == 0 and (r < lanes or r % lanes == 0))
    return min(
        options,
        key=lambda r: (
            (line_cost(length // r, largest)[0] + 8) * idle_lanes(r, lanes) + 4 * lanes / r + arithmetic(r)[0] / r
        ),
    )


def _digit_cost(size: int, longest: int, largest: int) -> float:
    if not is_smooth(size):
        return 0.0 if len(prime_factors(size)) == 1 else math.inf
    if size > longest and len(prime_factors(size)) > 1:
        return math.inf
    return line_cost(size, largest)[0] + _PASS + 0.01 * math.log2(size) ** 2  # the last term favours equal digits


@lru_cache(maxsize=4096)
def column_digits(n: int, longest: int, largest: int) -> tuple[float, tuple[int, ...]]:
    """The cost and the digits, each prime or at most `longest`, of an axis whose lanes come from other axes."""
    options: list[tuple[float, tuple[int, ...]]] = [(0.0, ())] if n == 1 else []
    for size in divisors(n)[1:]:
        own = _digit_cost(size, longest, largest) if size <= longest or size in prime_factors(n) else math.inf
        if own < math.inf:
            cost, rest = column_digits(n // size, longest, largest)
            options.append((round(own + cost, 6), (size, *rest)))
    cost, digits = min(options)
    return cost, tuple(sorted(digits, reverse=True))


def idle_lanes(lines: int, lanes: int) -> float:
    """The work on full vectors over the work that is needed."""
    return -(-lines // lanes) * lanes / lines


@lru_cache(maxsize=256)
def far_digits(n: int, lead: int, longest: int, largest: int, lanes: int, block: int) -> tuple[int, ...]:
    """As `row_digits`, for an axis beyond the caches, where each run of neighbouring elements is slow to start.

    The first pass reads runs as long as the last digit, and writes runs as long as the first. A later pass that goes
    through scratch for `block` elements has runs of that over its digit.
    """

    def cost(digits: tuple[int, ...]) -> float:
        first, *later = digits
        lines = [later[-1], *itertools.accumulate(digits[:-1], operator.mul)]
        idle = (idle_lanes(count, lanes) for count in lines)
        work = sum(_digit_cost(size, size, largest) * factor for size, factor in zip(digits, idle, strict=True))
        return work + _RUN * lanes * (1 / first + 1 / later[-1] + sum(size / block for size in later))

    options = [
        (first, *column_digits(n // (first * last), longest, largest)[1], last)
        for first in divisors(n)[1:]
        if first <= lead
        for last in divisors(n // first)[1:]
        if last <= longest
    ]
    return min(options, key=cost) if options and is_smooth(n) else row_digits(n, lead, longest, largest, lanes)


@lru_cache(maxsize=1024)
def row_digits(
    n: int, lead: int, longest: int, largest: int, lanes: int, row: int = 1, ending: int = 0
) -> tuple[int, ...]:
    """The digits of a contiguous axis that is its own source of lanes (the four-call split).

    The last digit fills the lanes of the first pass, and the earlier ones those of each later pass. Each element
    may be a short row. `ending`, a proper divisor, fixes the last digit.
    """
    options = []
    for first in divisors(n // ending)[1:] if ending else divisors(n)[1:-1]:
        own = _digit_cost(first, lead, largest) if first <= lead or first in prime_factors(n) else math.inf
        if own == math.inf:
            continue
        rest = column_digits(n // (first * (ending or 1)), longest, largest)[1]
        for last in {ending} if ending else set(rest):
            middle = list(rest)
            if not ending:
                middle.remove(last)
            cost, done = (own + 20 * (not is_smooth(first))) * idle_lanes(last, lanes), first * row
            for size in [*middle, last]:
                cost += (_digit_cost(size, longest, largest) + 20 * (not is_smooth(size))) * idle_lanes(done, lanes)
                done *= size
            options.append((cost + 2.0 * lanes / (first * row) + 2.0 * lanes / last, (first, *middle, last)))
    return min(options)[1] if options else (n,)
