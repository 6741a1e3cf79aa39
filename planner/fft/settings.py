"""The knobs that decide how a DFT stage runs. Every combination of them computes the same transform.

A *pass* is one trip over the data, and a *digit* the factor of an axis' length that it transforms. Files store these
names and values, so they cannot change.
"""

from typing import NamedTuple


class Settings(NamedTuple):
    prime: int
    """Large primes take Bluestein's algorithm (0) or Rader's (1) in the lanes, or the whole axis takes it (2, 3).
    Rader's gives way to Bluestein's where p − 1 has a large prime factor."""
    line: int
    """The longest line of one pass along an outer axis. At the size of a codelet, a pass is one butterfly in
    place; above, it gathers blocks of lines into scratch."""
    lead: int
    """The longest first digit when the contiguous axis is split to fill its own lanes. With 0, rows fill them."""
    row: int
    """The longest later digit of that split."""
    radix: int
    """The largest composite codelet."""
    block: int
    """KiB of scratch for one block of lines."""
    prefetch: int
    """The most KiB that are prefetched ahead."""
    outer_first: int
    """Whether the first axis is transformed first, where the grid leaves the order free."""
    padded: int = 0
    """Whether a complex transform whose strides crowd the cache's sets keeps its data in padded scratch between the
    first pass and the last. That scratch is also aligned, as the target may not be."""
    untangled: int = 0
    """Whether long real rows are untangled inside the last pass, where they can. It is no knob."""
    quick: int = 0
    """Whether to keep to the few kinds of codelet whose kernels serve every shape.
    A new shape then compiles nothing, but runs slower. It is no knob."""
    far: int = 0
    """Whether the contiguous axis lies beyond the caches, and is cut for long runs in memory. It is no knob."""


KNOBS = {
    "prime": (0, 1, 2, 3),
    "line": (8, 16, 64, 256, 1024),
    "lead": (0, 8, 16, 64, 256),
    "row": (8, 16, 64, 256, 1024),
    "radix": (8, 16, 32),
    "block": (4, 8, 16, 32, 64, 128),
    "prefetch": (0, 32, 128, 256, 512),
    "outer_first": (0, 1),
    "padded": (0, 1),
}
