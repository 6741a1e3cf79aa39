"""The sparse stage: listed results, each of which is zero, a copy, or a short weighted sum of listed values.

Its tables name a value by a *code*: 4·index + operand. The operands 0 to 2 are the stage's sources and then its
targets, and SCRATCH holds values from one phase to a later one. An index counts sites.

An operand may hold `outer` arrays one after another, and each site `inner` values that lie together. All of them get
the same sums, which is how a batch inside an item and the axes that a transform leaves alone are served.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.regions.layouts import Floats
from latticewave.planner.regions.sites import Booleans, Places
from latticewave.planner.schedule import Machine, Stage

SCRATCH = 3
BLOCK = 4
_LONGEST_RUN = 1 << 13  # sites in a work item
_SORTED_TOGETHER = 2048
_SHORTEST_RUN = 4  # shorter runs are copied site by site
_CYCLES_PER_TERM, _CYCLES_PER_RUN, _CYCLES_PER_PHASE = 2, 12, 40


def codes(operand: Any, index: Any) -> Places:
    return np.asarray(4 * np.asarray(index, np.intp) + operand)


class Terms(NamedTuple):
    """Entries of a sparse matrix: targets[i] gains weights[i] times sources[i]."""

    targets: Places
    sources: Places
    weights: Floats

    @classmethod
    def joined(cls, parts: Sequence["Terms"]) -> "Terms":
        none = np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0)
        return Terms(*map(np.concatenate, zip(none, *parts, strict=True)))

    def where(self, chosen: Booleans) -> "Terms":
        return Terms(self.targets[chosen], self.sources[chosen], self.weights[chosen])


class Zeros(NamedTuple):
    """A phase that clears runs of consecutive sites, from the codes `targets` on."""

    targets: Places
    lengths: Places

    @classmethod
    def outside(cls, operand: int, mask: Booleans, start: int = 0) -> "Zeros":
        """The runs at which a mask is false. It covers an operand from the index `start` on."""
        first, stop = np.flatnonzero(np.diff(mask.ravel(), prepend=True, append=True)).reshape(-1, 2).T
        run, offsets, lengths = _in_pieces(stop - first)
        return Zeros(codes(operand, start + first[run] + offsets), lengths)


class Copies(NamedTuple):
    """A phase that copies runs of consecutive sites, from the codes `sources` on to the codes `targets` on."""

    targets: Places
    sources: Places
    lengths: Places


class Sums(NamedTuple):
    """A phase in which targets[i] becomes the sum of the next counts[i] of the `sources`, each times its weight.

    Only sums of one of the `groups` share a work item. By default those are runs of neighbours.
    """

    targets: Places
    counts: Places
    sources: Places
    weights: Floats
    groups: Places | None = None

    @classmethod
    def of(cls, targets: Places, terms: Terms) -> "Sums":
        """The sums for these codes. A term's source is a code too, and its target an index into `targets`."""
        order = np.argsort(terms.targets, kind="stable")
        counts = np.bincount(terms.targets, minlength=len(targets))
        return Sums(targets, counts, terms.sources[order], terms.weights[order])

    def where(self, chosen: Booleans) -> "Sums":
        terms = np.repeat(chosen, self.counts)
        return Sums(self.targets[chosen], self.counts[chosen], self.sources[terms], self.weights[terms])


class SumBlocks(NamedTuple):
    """Sums as the kernel takes them: BLOCK at a time, side by side, so each array has a column for each of a block.

    Block i has the next counts[i] rows of `sources`, and as many of `weights` from first_weights[i] on. The codes in a
    row name one operand. A loop over a lone sum's terms spends more on counting and on operands than on adding.
    """

    targets: Places
    counts: Places
    sources: Places
    first_weights: Places
    weights: Floats
    groups: Places

    @classmethod
    def of(cls, sums: Sums) -> "SumBlocks":
        """Each group is sorted by the number of terms and their operands. The last sum of a kind fills up its block."""
        starts, number = sums.counts.cumsum() - sums.counts, np.arange(len(sums.targets))
        groups = number // _SORTED_TOGETHER if sums.groups is None else sums.groups
        position, operands = counting_up(np.zeros_like(starts), sums.counts), sums.sources & 3
        changes = np.flatnonzero((np.diff(operands, prepend=-1) != 0) | (position == 0))
        # A sum is known by where its terms go over to another operand, and to which. Few do that more than twice.
        runs, first = 4 * position[changes] + operands[changes] + 1, np.searchsorted(changes, starts)
        lengths, keys = np.diff(first, append=len(changes)), [sums.counts, groups]
        for k in range(lengths.max()):
            keys.insert(0, np.where(k < lengths, runs.take(first + k, mode="clip"), 0))
        order = np.lexsort(keys)
        kinds = np.flatnonzero(np.diff(np.array(keys)[:, order], prepend=-1).any(axis=0))
        sizes = np.diff(kinds, append=len(order))
        padded = sizes + -sizes % BLOCK
        members = order[np.minimum(counting_up(kinds, padded), np.repeat(kinds + sizes - 1, padded))].reshape(-1, BLOCK)
        counts = sums.counts[members[:, 0]]
        terms = np.repeat(starts[members], counts, axis=0) + counting_up(np.zeros_like(counts), counts)[:, None]
        shared = _shared_weights(sums.weights[terms], counts)
        return SumBlocks(sums.targets[members], counts, sums.sources[terms], *shared, groups[members[:, 0]])


def _shared_weights(weights: Floats, counts: Places) -> tuple[Places, Floats]:
    """Each block's first row of weights, and those rows, if a block with the weights of the one before has no own."""
    differs = (weights != weights.take(np.arange(len(weights)) - np.repeat(counts, counts), 0, mode="clip")).any(axis=1)
    is_new = np.logical_or.reduceat(differs, counts.cumsum() - counts) | (np.diff(counts, prepend=0) != 0)
    return np.cumsum(counts * is_new) - counts, weights[np.repeat(is_new, counts)]


Phase = Zeros | Copies | Sums
"""The results of a phase are independent: it reads nothing that it writes."""


class SparseTables(NamedTuple):
    """The phases in order, and for each operand the sites from one of the outer arrays to the next."""

    phases: list[Phase]
    strides: tuple[int, int, int, int]


def _in_pieces(lengths: Places) -> tuple[Places, Places, Places]:
    """Runs cut so that threads can share them: for each piece, its run, its offset in that, and its length."""
    counts = -(-lengths // _LONGEST_RUN)
    run = np.repeat(np.arange(len(lengths)), counts)
    offsets = _LONGEST_RUN * counting_up(np.zeros_like(counts), counts)
    return run, offsets, np.minimum(lengths[run] - offsets, _LONGEST_RUN)


def counting_up(starts: Places, lengths: Places) -> Places:
    """The concatenation of range(start, start + length) for each pair."""
    return np.asarray(np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum()))


@dataclass(frozen=True, eq=False)
class Moves:
    """Where the sites of one flat array lie in another, as runs that are consecutive in both."""

    sizes: tuple[int, int]
    starts: tuple[Places, Places]
    lengths: Places

    @classmethod
    def of(cls, sizes: tuple[int, int], sources: Places, targets: Places) -> Self:
        """From each site's place in both arrays, which have these sizes."""
        first = np.flatnonzero((np.diff(sources, prepend=-2) != 1) | (np.diff(targets, prepend=-2) != 1))
        return cls(sizes, (sources[first], targets[first]), np.diff(first, append=len(sources)))

    def reversed(self) -> "Moves":
        return Moves(self.sizes[::-1], self.starts[::-1], self.lengths)

    def applied(self, values: NDArray[Any], elsewhere: Any) -> NDArray[Any]:
        """The second array, from the first."""
        moved = np.full(self.sizes[1], elsewhere, values.dtype)
        sources, targets = (counting_up(starts, self.lengths) for starts in self.starts)
        moved[targets] = values[sources]
        return moved

    def tables(self) -> SparseTables:
        is_short = self.lengths < _SHORTEST_RUN
        sources, targets = (counting_up(starts[is_short], self.lengths[is_short]) for starts in self.starts)
        singles = Sums(codes(1, targets), np.ones_like(sources), codes(0, sources), np.ones(len(sources)))
        run, offsets, lengths = _in_pieces(self.lengths[~is_short])
        sources, targets = (starts[~is_short][run] + offsets for starts in self.starts)
        gaps = Zeros.outside(1, self.applied(np.ones(self.sizes[0], bool), False))
        return SparseTables([gaps, Copies(codes(1, targets), codes(0, sources), lengths), singles], (*self.sizes, 0, 0))


@dataclass(frozen=True, kw_only=True)
class Sparse(Stage):
    """A subclass gives the `tables` of its direction, and its inverse and adjoint. The dtype is a float."""

    kind: ClassVar[str] = "regions_sparse"
    dtype: str
    machine: Machine
    outer: int = 1
    inner: int = 1

    @property
    @abstractmethod
    def tables(self) -> SparseTables:
        """They may be large, so equal stages should share them."""

    @property
    def source_count(self) -> int:
        """How many of the operands are sources."""
        return 1

    @property
    def phases(self) -> list[Phase]:
        return [phase for phase in self.tables.phases if len(phase.targets)]

    @cached_property
    def sections(self) -> list[Zeros | Copies | SumBlocks]:
        """The phases as the kernels take them. A run or a block is a work item, and a stage needs at least one."""
        phases = self.phases or [Zeros(codes(self.source_count, [0]), np.zeros(1, np.intp))]
        return [SumBlocks.of(phase) if isinstance(phase, Sums) else phase for phase in phases]

    @property
    def real_dtype(self) -> str:
        return np.finfo(self.dtype).dtype.name

    @property
    def site_bytes(self) -> int:
        return self.inner * np.dtype(self.dtype).itemsize

    @property
    def width(self) -> int:
        """The real numbers at a site."""
        return self.site_bytes // np.dtype(self.real_dtype).itemsize

    def _counts(self) -> tuple[int, int, int, int]:
        """The sums, their terms, the runs and their sites, for one of the outer arrays."""
        sums = [phase for phase in self.phases if isinstance(phase, Sums)]
        runs = [phase.lengths for phase in self.phases if not isinstance(phase, Sums)]
        results, terms = sum(len(each.targets) for each in sums), sum(len(each.sources) for each in sums)
        return results, terms, sum(map(len, runs)), sum(int(lengths.sum()) for lengths in runs)

    def operations(self) -> int:
        results, terms, _, _ = self._counts()
        return 2 * (terms - results) * self.outer * self.width

    def cost(self) -> float:
        _, terms, runs, sites = self._counts()
        vectors = self.site_bytes / self.machine.vector_bytes
        one_array = _CYCLES_PER_TERM * terms * max(1, vectors) + _CYCLES_PER_RUN * runs + 2 * sites * vectors
        return _CYCLES_PER_PHASE * len(self.phases) + self.outer * one_array

    def summary(self) -> str:
        return "{:,} sums of {:,} terms, and {:,} runs of {:,} copies or zeros".format(*self._counts())


@dataclass(frozen=True)
class Embedding(Sparse):
    """Copy the sites of one array to their places in another, and zeros to the rest. Inverse and adjoint copy back."""

    moves: Moves
    is_reversed: bool = False

    @cached_property
    def tables(self) -> SparseTables:
        return (self.moves.reversed() if self.is_reversed else self.moves).tables()

    def inverse(self) -> Self:
        return replace(self, is_reversed=not self.is_reversed)

    def adjoint(self) -> Self:
        return self.inverse()

    def describe(self) -> list[str]:
        source, target = self.moves.sizes[:: -1 if self.is_reversed else 1]
        return [f"move the sites from an array of {source:,} to one of {target:,}", f"  {self.summary()}"]
