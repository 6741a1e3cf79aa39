"""The product of spectra with a response, as a pointwise stage that has an inverse and an adjoint.

A bank gives one spectrum for each of its filters, Y_b = R_b·X. Its other directions sum them: X = Σ_b R_b·Y_b.
"""

import math
from dataclasses import dataclass, field

from latticewave.planner.pointwise.expression import operand
from latticewave.planner.pointwise.stage import Access, InnerLoop, Pointwise, Segment
from latticewave.planner.spectral.response import Response


@dataclass(frozen=True)
class Product(Pointwise):
    response: Response = field(kw_only=True)
    spectra: int = field(kw_only=True)

    def _backwards(self, response: Response) -> "Product":
        return product(response, self.dtypes[0], self.count, self.spectra, self.vector_bytes, sums=self.terms == 1)

    def inverse(self) -> "Product":
        return self._backwards(self.response.inverse())

    def adjoint(self) -> "Product":
        return self._backwards(self.response.adjoint())


def product(response: Response, dtype: str, count: int, spectra: int, vector_bytes: int, sums: bool = False) -> Product:
    """For `count` items of so many whole spectra. Within an item, the bank's axes come before the spectra."""
    filters, size = math.prod(response.bank), math.prod(response.shape)
    terms, results = (filters, 1) if sums else (1, filters)
    data, factors = Access(0, (terms * spectra * size, 0, size), size), Access(0, (0, size, 0), size)
    loop = InnerLoop((operand(0, dtype) * operand(1, response.dtype)).formula(), (True, True))
    title = f"product with {'a real' if response.is_real else 'a complex'} response"
    return Product(
        title + f", summed over {terms} filters" * (terms > 1) + f" of {results} filters" * (results > 1),
        (dtype, response.dtype, dtype),
        (loop,),
        (Segment((results, spectra, size), 0, (data, factors)),),
        count,
        vector_bytes,
        tabulated=(response,),
        terms=terms,
        term_strides=(spectra * size, size),
        response=response,
        spectra=spectra,
    )
