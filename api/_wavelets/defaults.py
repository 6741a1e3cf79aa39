"""What `denoise` does where its caller does not say."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from latticewave.planner.lattices import integers
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.regions import region as regions
from latticewave.planner.regions.filling import neighbour_offsets
from latticewave.planner.regions.region import Region
from latticewave.planner.wavelets.families.coset_sum import CosetSum
from latticewave.planner.wavelets.families.neville import Neville
from latticewave.planner.wavelets.levels import cosets, only_halves
from latticewave.planner.wavelets.problem import Family


class Defaults(NamedTuple):
    """The levels make the lattice `coarsening` times coarser along each axis. Coarser bands hold little noise."""

    filters: str | Family
    rule: str
    coarsening: int

    def filters_for(self, dilations: Sequence[Matrix]) -> str | Family:
        """These filters, or others if they cannot take the dilations."""
        if all(dilation == integers.diagonal([2] * len(dilation)) for dilation in dilations):
            return self.filters
        return ON_LATTICES.filters if all(map(only_halves, dilations)) else Neville.from_json({"order": 2})

    def levels(self, dilations: Sequence[Matrix]) -> int:
        """As many of these levels as that takes."""
        axes = np.count_nonzero((np.array(dilations[0]) != np.eye(len(dilations[0]))).any(axis=0))
        factors = np.cumprod([float(len(cosets(dilation))) for dilation in dilations])
        return min(len(factors), 1 + int(np.count_nonzero(factors < float(self.coarsening) ** axes)))


ON_LATTICES = Defaults("sym4", "soft", 16)
_ON_REGIONS = {
    "line": Defaults("sym4", "firm", 64),
    "square": Defaults("sym4", "garrote", 16),
    "hexagonal": Defaults(CosetSum.from_json({"order": 2}), "garrote", 16),
    "cubic or BCC": Defaults("db2", "garrote", 4),
    "FCC": Defaults("db2", "firm", 4),
}
"""The filters and rules are for the stationary transform. `benchmarks/denoising.py` compares the candidates."""


@lru_cache(32)
def on_region(region: Region) -> Defaults:
    """A lattice is known by its pairs of nearest neighbours. Any other counts as the square or the cubic one."""
    pairs = len(neighbour_offsets(regions.basis(region)))
    kind = {(2, 3): "hexagonal", (3, 6): "FCC"}.get((region.ndim, pairs))
    return _ON_REGIONS[kind or {1: "line", 2: "square"}.get(region.ndim, "cubic or BCC")]
