"""A box continued beyond its edges by a boundary, as a sparse stage."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from latticewave.planner.convolution.sites import BoxSites, Span
from latticewave.planner.regions.sparse import Moves, Sparse, SparseTables, Sums, Terms, codes

_TABLES_KEPT = 8


@lru_cache(_TABLES_KEPT)
def _tables(sites: BoxSites, span: Span, is_adjoint: bool) -> SparseTables:
    places = sites.places(span, sites.boundary).ravel()
    points = np.flatnonzero(places >= 0)
    samples = places[points]
    if not is_adjoint:
        return Moves.of((sites.size, len(places)), samples, points).tables()
    is_lone = np.bincount(samples)[samples] == 1
    copies = Moves.of((len(places), sites.size), points[is_lone], samples[is_lone]).tables()
    repeated, numbers = np.unique(samples[~is_lone], return_inverse=True)
    terms = Terms(numbers, codes(0, points[~is_lone]), np.ones(len(numbers)))
    return SparseTables([*copies.phases, Sums.of(codes(1, repeated), terms)], copies.strides)


@dataclass(frozen=True)
class BoxExtension(Sparse):
    """Copy a box's samples to every point of a span that stands for them. The adjoint adds those points up."""

    sites: BoxSites
    span: Span
    is_adjoint: bool = False

    @property
    def tables(self) -> SparseTables:
        return _tables(self.sites, self.span, self.is_adjoint)

    def adjoint(self) -> Self:
        return replace(self, is_adjoint=not self.is_adjoint)

    def describe(self) -> list[str]:
        box, boundary = self.sites.span.shape, self.sites.boundary
        if self.is_adjoint:
            return [f"add the {boundary} extension {self.span.shape} back into {box}"]
        return [f"{boundary} extension of {box} to {self.span.shape}"]
