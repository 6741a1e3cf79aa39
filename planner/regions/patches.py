"""A level on a region: the periodic level, and then a patch that overwrites the results which it got wrong.

The periodic kernel runs on the whole array, whatever lies between the sites. A value is *spoilt* from the first step
that gives it weights of its own, or that reads a spoilt value or no site. The patch repeats the steps for the spoilt
results alone, and writes zeros where there is no site. So its work grows with the length of the edges.

    one row of a 5/3 level     · · x x x x x x x x ·      x is a site; even sites are coarse
    after the prediction       · · x x x x x x x ! ·      the last detail lacks a neighbour
    after the update           · · ! x x x x x ! ! ·      so does the first coarse site; the last read a spoilt detail

A sum reads the level's input, a result that is final, or a value between two steps. Only those of the last kind are
computed again although they are not spoilt, and they are kept in scratch.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np

from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.regions.edges import EdgeRule, level_steps
from latticewave.planner.regions.levels import SiteLevel, site_level
from latticewave.planner.regions.region import Region
from latticewave.planner.regions.sites import Booleans, Places
from latticewave.planner.regions.sparse import SCRATCH, Phase, Sparse, SparseTables, Sums, Terms, Zeros, codes
from latticewave.planner.regions.steps import SiteStep, marked

_PATCHES_KEPT = 6  # enough for tuning, which plans a few levels again and again


class LevelEdges(NamedTuple):
    """The last level of a chain on a region, and which of its two inner arrays must have zeros between their sites.

    The details always must. An array that only another stage of the transform reads need not.
    """

    region: Region
    dilations: tuple[Matrix, ...]
    rules: tuple[EdgeRule, ...]
    clears_samples: bool
    clears_approximation: bool


def _spoilt(level: SiteLevel, steps: list[SiteStep]) -> Places:
    is_spoilt = marked(level)
    for step in steps:
        is_spoilt[step.readers(np.flatnonzero(is_spoilt))] = True
        is_spoilt[step.irregular()] = True
    return np.flatnonzero(is_spoilt)


class _Repeat(NamedTuple):
    """What a step must compute again: its terms with each target's own value, and which values they leave final."""

    targets: Places
    terms: Terms
    is_target_final: Booleans
    is_source_final: Booleans


def _repeats(level: SiteLevel, steps: list[SiteStep]) -> list[_Repeat]:
    """Go back from the spoilt results, and collect the values on which they depend."""
    is_needed, repeats = marked(level, _spoilt(level, steps)), []
    later_channels, is_listed_later = np.zeros(len(level.band_masks), bool), marked(level)
    for step in reversed(steps):
        channels = np.isin(np.arange(len(later_channels)), [tap.target for tap in step.taps])
        is_listed, needed = marked(level, step.own.targets), np.flatnonzero(is_needed)
        targets = needed[channels[level.channels(needed)] | is_listed[needed]]
        is_target_final = ~(later_channels[level.channels(targets)] | is_listed_later[targets])
        later_channels, is_listed_later = later_channels | channels, is_listed_later | is_listed
        terms = Terms.joined([Terms(targets, targets, np.ones(len(targets))), step.terms(targets)])
        is_source_final = ~(later_channels[level.channels(terms.sources)] | is_listed_later[terms.sources])
        is_needed[terms.sources[~is_source_final]] = True
        repeats.append(_Repeat(targets, terms, is_target_final, is_source_final))
    return repeats[::-1]


@lru_cache(_PATCHES_KEPT)
def _tables(edges: LevelEdges, inverted: bool, transposed: bool, outer: int) -> SparseTables:
    steps, scales, _ = level_steps(edges.region, edges.dilations, edges.rules)
    level, splits = site_level(edges.region, edges.dilations), inverted == transposed
    steps = [step.inverse() for step in reversed(steps)] if inverted else steps
    steps = [step.transposed() for step in reversed(steps)] if transposed else steps
    factors, size = np.array(scales) ** (-1 if inverted else 1), level.band_size
    samples, approximation, details = (0, 1, 2) if splits else (2, 0, 1)

    def in_samples(places: Places) -> Places:
        return codes(samples, places)

    def in_bands(places: Places) -> Places:
        channel, index = np.divmod(level.slots[places].astype(np.intp), size)
        return np.where(channel == 0, codes(approximation, index), codes(details, (channel - 1) * outer * size + index))

    in_input, in_output = (in_samples, in_bands) if splits else (in_bands, in_samples)
    in_scratch, scratch_size = np.zeros(level.fine.lattice.size, np.intp), 0  # a site's latest code there, or 0
    phases: list[Phase] = []
    for targets, terms, is_target_final, is_source_final in _repeats(level, steps):
        held = in_scratch[terms.sources]
        sources = np.where(is_source_final, in_output(terms.sources), np.where(held, held, in_input(terms.sources)))
        fresh = codes(SCRATCH, scratch_size + np.cumsum(~is_target_final) - 1)
        written, row = np.where(is_target_final, in_output(targets), fresh), np.searchsorted(targets, terms.targets)
        # The bands hold values times their factors where they are written, and before those where they are read.
        of_source = factors[level.channels(terms.sources)]
        if splits:
            scaling = np.where(is_target_final, factors[level.channels(targets)], 1)[row]
            scaling /= np.where(is_source_final, of_source, 1)
        else:
            scaling = np.where(is_source_final | (held > 0), 1, of_source)
        phases.append(Sums.of(written, Terms(row, sources, terms.weights * scaling)))
        in_scratch[targets] = written
        scratch_size += int(np.count_nonzero(~is_target_final))

    if splits:
        gaps = [Zeros.outside(details, mask, k * outer * size) for k, mask in enumerate(level.band_masks[1:])]
        gaps += [Zeros.outside(approximation, level.band_masks[0])] * edges.clears_approximation
        phases.append(Zeros(*map(np.concatenate, zip(*gaps, strict=True))))
    elif edges.clears_samples:
        phases.append(Zeros.outside(samples, level.fine.mask))
    sizes = (level.fine.lattice.size, size, size) if splits else (size, size, level.fine.lattice.size)
    return SparseTables(phases, (*sizes, scratch_size))


@dataclass(frozen=True)
class Patch(Sparse):
    """It amends a periodic level, and has that level's operands and direction."""

    edges: LevelEdges
    inverted: bool = False
    transposed: bool = False

    @cached_property
    def tables(self) -> SparseTables:
        return _tables(self.edges, self.inverted, self.transposed, self.outer)

    @property
    def source_count(self) -> int:
        return 1 if self.inverted == self.transposed else 2

    def inverse(self) -> Self:
        return replace(self, inverted=not self.inverted)

    def adjoint(self) -> Self:
        return replace(self, transposed=not self.transposed)

    def describe(self) -> list[str]:
        return ["patch that level along the edges", f"  {self.summary()}"]
