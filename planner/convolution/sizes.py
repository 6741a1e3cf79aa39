"""The sizes of a convolution's FFTs, by a rough cost that is quick enough to compare hundreds of them.

`benchmarks/convolutions.py methods` shows how near the choices come to the best.
"""

import math
from functools import lru_cache

from latticewave.planner.convolution.kernel import Shape
from latticewave.planner.convolution.tiles import copying_cycles, tile_count
from latticewave.planner.lattices.integers import prime_factors
from latticewave.planner.lattices.sizes import next_smooth
from latticewave.planner.schedule import Machine

_CALL_CYCLES, _CYCLES_PER_BIT = 200, 2.45  # the second is for each vector, and each bit of the count of points
_OUTGROWN = (0.15, 0.08, 0.12, 0.5)  # shares of the time that outgrowing each of the sizes in `filter_cycles` adds
_ODD_FACTOR, _LARGE_PRIME, _RAGGED_ROW = 0.03, 2.0, 0.1  # shares of the time that each adds
_CHOICES_KEPT = 256
_WINDOW_SIDES = sorted(odd << bits for odd in (1, 3, 5) for bits in range(24))


@lru_cache(_CHOICES_KEPT)
def _slowness(n: int, is_row: bool) -> float:
    """The time for each point of an axis, over that of a power of two."""
    factors = prime_factors(n)
    odd = sum(_ODD_FACTOR if p <= 7 else _LARGE_PRIME if p > 31 else 4 * _ODD_FACTOR for p in factors if p > 2)
    return 1 + odd + _RAGGED_ROW * is_row * sum(n % multiple > 0 for multiple in (2, 4, 16))


def filter_cycles(shape: Shape, site_bytes: int, machine: Machine) -> float:
    """For the FFT of a box, the product, and the way back."""
    points = math.prod(shape)
    slowness = math.prod(_slowness(n, k == len(shape) - 1) for k, n in enumerate(shape))
    touched = 3 * points * site_bytes  # the data, its spectrum and the kernel's
    caches = machine.l1, machine.l2 // 4, machine.l2, 2 * machine.l3
    slowness *= 1 + sum(share for share, size in zip(_OUTGROWN, caches, strict=True) if touched > size)
    return (
        _CALL_CYCLES + _CYCLES_PER_BIT * math.log2(2 * points) * slowness * points * site_bytes / machine.vector_bytes
    )


def padded(least: Shape) -> Shape:
    """The fastest sides that are at least these."""

    def side(n: int, is_row: bool) -> int:
        options = [next_smooth(n)]
        while n > 1 and options[-1] < 1.25 * n:
            options.append(next_smooth(options[-1] + 1))
        return min(options, key=lambda option: option * _slowness(option, is_row))

    return tuple(side(n, k == len(least) - 1) for k, n in enumerate(least))


@lru_cache(_CHOICES_KEPT)
def best_window(
    extents: Shape, halo: Shape, site_bytes: int, machine: Machine, most_bytes: int
) -> tuple[float, Shape] | None:
    """The cycles for one array and the window of its cheapest tiles, or None if no window of so many bytes serves."""
    # The cost of a tile hardly depends on its shape, so each size keeps only the sides that need the fewest tiles.
    fewest: dict[int, tuple[float, Shape]] = {1: (1, ())}
    for axis, (n, extra) in enumerate(zip(extents, halo, strict=True)):
        is_row, longer = axis == len(halo) - 1, dict[int, tuple[float, Shape]]()
        for side in (side for side in _WINDOW_SIDES if extra < side < 2 * (n + extra)):
            weight = -(-n // (side - extra)) * _slowness(side, is_row)
            for size, (tiles, sides) in fewest.items():
                if size * side * site_bytes <= most_bytes:
                    option = tiles * weight, (*sides, side)
                    longer[size * side] = min(option, longer.get(size * side, option))
        fewest = longer

    def cycles(window: Shape) -> float:
        tile = tuple(side - extra for side, extra in zip(window, halo, strict=True))
        each = filter_cycles(window, site_bytes, machine) + copying_cycles(window, tile, site_bytes, machine)
        return tile_count(extents, tile) * each

    return min(((cycles(window), window) for _, window in fewest.values()), default=None)
