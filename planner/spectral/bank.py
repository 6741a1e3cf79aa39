"""A bank of filters: one FFT, and then for each filter a product Y_b = R_b·X and an inverse FFT.

The filters go in parts whose spectra fit the cache, so that the inverse FFT finds them there and the scratch does not
grow with the bank. Backwards, the products are summed, X = Σ_b R_b·Y_b: the last part fills X, and the rest add to it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Protocol

from latticewave.planner.fft.dft import Dft
from latticewave.planner.pointwise.expression import operand
from latticewave.planner.pointwise.stage import Access, InnerLoop, KnownSource, Pointwise, Segment
from latticewave.planner.schedule import INPUT, OUTPUT, Node, Schedule, Space, Subarray
from latticewave.planner.spectral.response import Response

_MOST_PARTS = 64  # each has a stage to emit


class BankPart(KnownSource, Protocol):
    """What a product needs of some filters' responses, as `Response` describes it."""

    @property
    def bank(self) -> tuple[int, ...]: ...

    @property
    def filters(self) -> range: ...

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> str: ...

    def inverse(self) -> "BankPart": ...

    def adjoint(self) -> "BankPart": ...


@dataclass(frozen=True)
class Product(Pointwise):
    """The product of spectra with a part of a bank, as a pointwise stage that has an inverse and an adjoint."""

    response: BankPart = field(kw_only=True)
    spectra: int = field(kw_only=True)
    sums: bool = field(kw_only=True)

    def _backwards(self, response: BankPart) -> "Product":
        return product(response, self.dtypes[0], self.count, self.spectra, self.vector_bytes, not self.sums)

    def inverse(self) -> "Product":
        return self._backwards(self.response.inverse())

    def adjoint(self) -> "Product":
        return self._backwards(self.response.adjoint())


def product(response: BankPart, dtype: str, count: int, spectra: int, vector_bytes: int, sums: bool = False) -> Product:
    """For `count` items of so many whole spectra. Within an item, the filters' axis comes before the spectra."""
    filters, size = response.filters, math.prod(response.shape)
    terms, results = (len(filters), 1) if sums else (1, len(filters))
    data, factors = Access(0, (terms * spectra * size, 0, size), size), Access(0, (0, size, 0), size)
    return Product(
        f"{'sum of products' if sums else 'product'} with the responses {filters[0]} to {filters[-1]}",
        (dtype, response.dtype, dtype),
        (InnerLoop((operand(0, dtype) * operand(1, response.dtype)).formula(), (True, True)),),
        (Segment((results, spectra, size), 0, (data, factors)),),
        count,
        vector_bytes,
        tabulated=(response,),
        adds=sums and filters.stop < math.prod(response.bank),
        terms=terms,
        term_strides=(spectra * size, size),
        response=response,
        spectra=spectra,
        sums=sums,
    )


def schedule(fft: Callable[[int], Dft], response: Response, item: Space, count: int) -> Schedule:
    """For `count` items. ``fft(n)`` is the FFT of n items, which leaves each of their spectra in one piece."""
    forward, total, front = fft(count), math.prod(response.bank), (count,) * (count > 1)
    domain, codomain = (replace(item, shape=front + bank + item.shape) for bank in ((), response.bank))
    space, machine = forward.spaces[1], forward.machine
    spectrum, spectra = space.subarray("spectrum"), space.size // count // math.prod(response.shape)
    step = total if count > 1 else max(machine.l2 // space.nbytes, -(-total // _MOST_PARTS))
    nodes = [Node(forward, (domain.subarray(INPUT),), (spectrum,))]
    for first in range(0, total, step):
        part = replace(response, part=range(first, min(first + step, total)))
        products = Subarray(f"products{first}", len(part.filters) * space.size, space.dtype)
        results = Subarray(OUTPUT, len(part.filters) * domain.size, item.dtype, first * domain.size)
        nodes.append(Node(product(part, space.dtype, count, spectra, machine.vector_bytes), (spectrum,), (products,)))
        nodes.append(Node(fft(count * len(part.filters)).inverse(), (products,), (results,)))
    return Schedule(domain, codomain, tuple(nodes))
