"""The stage that extends a region's samples to a whole periodic array. Its inverse reads the sites back."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from latticewave.planner.errors import needing
from latticewave.planner.regions import region as regions
from latticewave.planner.regions.filling import Filling, filling
from latticewave.planner.regions.framing import Period
from latticewave.planner.regions.region import Region
from latticewave.planner.regions.sites import Places
from latticewave.planner.regions.sparse import SCRATCH, Embedding, Sparse, SparseTables, Sums, Terms, Zeros, codes
from latticewave.planner.regions.surroundings import surroundings

_EXTENSIONS_KEPT = 4


def _transposed(sums: Filling, size: int) -> list[Terms]:
    """The phases of the adjoint. A node gathers from all that read it, in the reverse order, and the sites come last.

    A site's value as a source is then its element of the array, which it adds to what it gathers.
    """
    readers, values, weights = Terms.joined(sums.phases)
    read_sites = np.flatnonzero(np.bincount(values, minlength=size)[:size])
    terms = Terms.joined([Terms(read_sites, read_sites, np.ones(len(read_sites))), Terms(values, readers, weights)])
    written_in = np.full(size + sums.nodes, -1, np.int16)
    for number, phase in enumerate(sums.phases):
        written_in[phase.targets] = number
    numbers = written_in[terms.targets]
    return [terms.where(numbers == number) for number in reversed(range(-1, len(sums.phases)))]


@lru_cache(_EXTENSIONS_KEPT)
def _tables(region: Region, period: Period, transposed: bool) -> SparseTables:
    sites, places, moves = surroundings(region, period)
    size, sums = period.lattice.size, filling(sites, regions.basis(region))
    data, array = (1, 0) if transposed else (0, 1)
    in_array = np.concatenate([codes(array, np.arange(size)), codes(SCRATCH, np.arange(sums.nodes))])
    in_data = in_array.copy()
    in_data[places] = codes(data, regions.positions(region))

    def coded(terms: Terms, target_codes: Places, source_codes: Places) -> Sums:
        targets, row = np.unique(terms.targets, return_inverse=True)
        return Sums.of(target_codes[targets], Terms(row, source_codes[terms.sources], terms.weights))

    if transposed:
        phases = moves.reversed().tables().phases
        phases += [coded(terms, in_data, in_array) for terms in _transposed(sums, size)]
        return SparseTables(phases, (size, region.mask.size, 0, sums.nodes))
    phases = [phase for phase in moves.tables().phases if not isinstance(phase, Zeros)]
    phases += [coded(terms, in_array, in_data) for terms in sums.phases]
    return SparseTables(phases, (region.mask.size, size, 0, sums.nodes))


@dataclass(frozen=True)
class Extension(Sparse):
    """Copy the sites from a region's data into the array of a period, and give the other elements their `filling`."""

    region: Region
    period: Period
    transposed: bool = False

    @cached_property
    def tables(self) -> SparseTables:
        with needing(f"extending a region needs several arrays of {self.period.lattice.size:,} elements"):
            return _tables(self.region, self.period, self.transposed)

    def inverse(self) -> Embedding:
        moves = surroundings(self.region, self.period).moves
        return Embedding(
            moves, not self.transposed, dtype=self.dtype, machine=self.machine, outer=self.outer, inner=self.inner
        )

    def adjoint(self) -> Self:
        return replace(self, transposed=not self.transposed)

    def describe(self) -> list[str]:
        extension = f"{self.region.size:,} sites to an array of {self.period.lattice.size:,}"
        return [f"{'the adjoint of extending' if self.transposed else 'extend'} {extension}", f"  {self.summary()}"]
