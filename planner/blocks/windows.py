"""Look at a level through windows, if its factors are too large to be held for all frequencies at once."""

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace

from latticewave.planner.blocks.aliases import Aliases
from latticewave.planner.blocks.factors import MatrixFactor
from latticewave.planner.blocks.stage import Masks
from latticewave.planner.errors import needing

MOST_VALUES = 3 << 24
"""Entries of a factor, over all frequencies, that are planned in one piece. That takes seconds and gigabytes."""
MOST_SURVEYED = 1 << 21
"""Entries of a factor whose worst condition number is sought at every frequency."""
WINDOW_VALUES = 1 << 17
"""Entries in one window, which then stays in the cache."""

Extent = tuple[int, ...]


def probed(aliases: Aliases, factors: Callable[[Aliases], list[MatrixFactor]]) -> list[tuple[MatrixFactor, Extent]]:
    """Each factor at two frequencies, and its whole shape, with 1 for each axis on which it does not depend."""
    shape = aliases.shape
    windows = [tuple(range(min(n, 1 + (k == axis))) for k, n in enumerate(shape)) for axis in range(len(shape))]
    by_factor = zip(*(factors(replace(aliases, window=window)) for window in windows), strict=True)
    return [
        (probes[0], tuple(n if probes[axis].values.shape[axis] > 1 else 1 for axis, n in enumerate(shape)))
        for probes in by_factor
    ]


def _exceeds(masks: Masks, aliases: Aliases, values: int) -> bool:
    if math.prod(aliases.shape) * aliases.count**2 <= values or not masks.takes_windows(aliases):
        return False
    return any(math.prod(extent) * factor.entries > values for factor, extent in probed(aliases, masks.factors))


def are_needed(masks: Masks, aliases: Aliases) -> bool:
    return _exceeds(masks, aliases, MOST_VALUES)


def surveyed(masks: Masks, aliases: Aliases) -> Aliases:
    """All frequencies, or a sample if they are many."""
    return sample(aliases) if _exceeds(masks, aliases, MOST_SURVEYED) else aliases


def covering(aliases: Aliases, extent: Extent, entries: int) -> Iterator[Aliases]:
    """Windows of whole vectors that cover a factor of this extent, in C order."""
    room = max(1, WINDOW_VALUES // (entries * aliases.lanes)) * aliases.lanes
    steps: list[int] = []
    for n in reversed(extent):
        steps.insert(0, min(n, room))
        room //= steps[0]
    for starts in itertools.product(*map(range, [0] * len(extent), extent, steps)):
        ends = (min(start + step, n) for start, step, n in zip(starts, steps, extent, strict=True))
        yield replace(aliases, window=tuple(map(range, starts, ends)))


def sample(aliases: Aliases) -> Aliases:
    """One window that is spread evenly over all frequencies."""
    window = list(map(range, aliases.shape))
    while math.prod(lengths := list(map(len, window))) > max(1, WINDOW_VALUES // aliases.count**2):
        longest = lengths.index(max(lengths))
        window[longest] = window[longest][::2]
    return replace(aliases, window=tuple(window))


def planning(aliases: Aliases) -> AbstractContextManager[None]:
    """Name the level whose factors find no room."""
    return needing(
        f"the spectra of {aliases.count} masks on {aliases.fine.size:,} points take up to"
        f" {16 * aliases.count * aliases.sizes[0]:,} bytes, planning needs several copies"
    )
