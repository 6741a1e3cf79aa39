"""A box continued beyond its edges by a periodic or mirror boundary, as a sparse stage."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from latticewave.planner.convolution.sites import BoxSites, Span
from latticewave.planner.regions.sparse import Moves, Sparse, SparseTables, Sums, Terms, codes


@dataclass(frozen=True)
class BoxExtension(Sparse):
    """Copy a box's samples to every point of a span that stands for them. The adjoint adds those points up."""

    sites: BoxSites
    span: Span
    is_adjoint: bool = False

    @cached_property
    def tables(self) -> SparseTables:
        samples = self.sites.places(self.span, self.sites.boundary).ravel()
        if not self.is_adjoint:
            return Moves.of((self.sites.size, len(samples)), samples, np.arange(len(samples))).tables()
        is_lone = np.bincount(samples)[samples] == 1
        copies = Moves.of((len(samples), self.sites.size), np.flatnonzero(is_lone), samples[is_lone]).tables()
        repeated, numbers = np.unique(samples[~is_lone], return_inverse=True)
        terms = Terms(numbers, codes(0, np.flatnonzero(~is_lone)), np.ones(len(numbers)))
        return SparseTables([*copies.phases, Sums.of(codes(1, repeated), terms)], copies.strides)

    def adjoint(self) -> Self:
        return replace(self, is_adjoint=not self.is_adjoint)

    def describe(self) -> list[str]:
        box, boundary = self.sites.span.shape, self.sites.boundary
        if self.is_adjoint:
            return [f"add the {boundary} extension {self.span.shape} back into {box}"]
        return [f"{boundary} extension of {box} to {self.span.shape}"]
