"""A lifting step on a finite set of sites: the periodic step, except at listed sites that have weights of their own.

Any weights give a step that can be undone, so long as it reads no site that it changes.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from latticewave.planner.lifting.steps import Offset
from latticewave.planner.regions.levels import SiteLevel
from latticewave.planner.regions.sites import Booleans, Places
from latticewave.planner.regions.sparse import Terms


class SiteTap(NamedTuple):
    """Each site of the coset number `target` gains `weight` times its neighbour at `offset`, of the coset `source`."""

    target: int
    source: int
    offset: Offset
    weight: float

    def reversed(self) -> "SiteTap":
        return SiteTap(self.source, self.target, tuple(-a for a in self.offset), self.weight)


def marked(level: SiteLevel, *places: Places) -> Booleans:
    """A flat array that is true at all these places."""
    marks = np.zeros(level.fine.lattice.size, bool)
    for some in places:
        marks[some] = True
    return marks


def _by_target(taps: Iterable[SiteTap]) -> Iterator[tuple[int, list[SiteTap]]]:
    groups: dict[int, list[SiteTap]] = {}
    for tap in taps:
        groups.setdefault(tap.target, []).append(tap)
    return iter(groups.items())


def lacking(level: SiteLevel, taps: Iterable[SiteTap]) -> Places:
    """The sites at which one of the taps finds no site to read."""
    by_offsets: dict[frozenset[Offset], list[int]] = {}
    for channel, some in _by_target(taps):
        by_offsets.setdefault(frozenset(tap.offset for tap in some), []).append(channel)
    found = [np.zeros(0, np.intp)]
    for offsets, channels in by_offsets.items():
        places = level.fine.lacking(offsets)
        found.append(places[np.isin(level.channels(places), channels)])
    return np.concatenate(found)


def tap_terms(level: SiteLevel, taps: Iterable[SiteTap], places: Places) -> Terms:
    """What the taps add to these sites, without the terms that would read no site."""
    channels, found = level.channels(places), list[Terms]()
    for channel, some in _by_target(taps):
        targets = places[channels == channel]
        numerators = level.fine.numerators(targets)
        for tap in some if len(targets) else ():
            sources = level.fine.find(numerators + level.fine.step(tap.offset)[:, None])
            exists = sources >= 0
            found.append(Terms(targets[exists], sources[exists], np.full(np.count_nonzero(exists), tap.weight)))
    return Terms.joined(found)


@dataclass(frozen=True, eq=False)
class SiteStep:
    """x += A·x. The rows of A are the `taps`, except at the sites `listed`, whose rows are in `own`.

    A step may instead scale some sites: it then has no taps, and `own` is a diagonal. In a transposed step, the columns
    of A at the listed sites are in `own`.
    """

    level: SiteLevel
    taps: tuple[SiteTap, ...]
    listed: Places
    own: Terms
    is_transposed: bool = False

    def inverse(self) -> Self:
        targets, sources, weights = self.own
        own = self.own._replace(
            weights=np.where(targets == sources, -weights / (1 + weights * (targets == sources)), -weights)
        )
        return replace(self, taps=tuple(tap._replace(weight=-tap.weight) for tap in self.taps), own=own)

    def transposed(self) -> Self:
        taps, own = (
            tuple(tap.reversed() for tap in self.taps),
            Terms(self.own.sources, self.own.targets, self.own.weights),
        )
        return replace(self, taps=taps, own=own, is_transposed=not self.is_transposed)

    @cached_property
    def _is_listed(self) -> Booleans:
        return marked(self.level, self.listed)

    def terms(self, places: Places) -> Terms:
        """The rows of A at these sites."""
        regular = tap_terms(self.level, self.taps, places)
        regular = regular.where(~self._is_listed[regular.sources if self.is_transposed else regular.targets])
        return Terms.joined([regular, self.own.where(marked(self.level, places)[self.own.targets])])

    def readers(self, places: Places) -> Places:
        """The sites whose taps read one of these. Some are named more than once."""
        return tap_terms(self.level, [tap.reversed() for tap in self.taps], places).sources

    def irregular(self) -> Places:
        """The sites whose rows are not those of the periodic step. Some are named more than once."""
        if not self.is_transposed:
            return self.listed
        return np.concatenate([lacking(self.level, self.taps), self.readers(self.listed), self.own.targets])
