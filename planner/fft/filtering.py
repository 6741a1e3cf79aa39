"""The filter stage: y = IDFT(R·DFT(x)) on a lattice, for a response R that is known when the plan is made.

It is a DFT stage to its emitter. In its program (`filter_program.py`) the last pass of the DFT, the product and
the first pass of the inverse share one trip through memory. The response is stored in the order in which that reads it.
"""

from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Protocol, Self

from numpy.typing import NDArray

from latticewave.planner.errors import InvalidTypeError
from latticewave.planner.fft import nests
from latticewave.planner.fft.descriptor import Filtering
from latticewave.planner.fft.dft import Dft
from latticewave.planner.fft.factors import Factor, Gain


class FrequencyResponse(Protocol):
    """What the stage needs of a response. It must be hashable."""

    @property
    def is_real(self) -> bool: ...

    def values(self) -> NDArray[Any]:
        """An array laid out as the spectrum that the FFT of the lattice gives: for real data, the half spectrum."""

    def inverse(self) -> Self:
        """The reciprocal."""

    def adjoint(self) -> Self:
        """The complex conjugate."""


@dataclass(frozen=True)
class FourierFilter(Dft):
    response: FrequencyResponse = field(kw_only=True)

    @property
    def program(self) -> nests.Program:
        """The program that serves every response, with this one's values bound to its gains."""
        program, table = self._solution.program, cache(lambda: self.response.values().ravel())

        def bound(factors: tuple[Factor, ...]) -> tuple[Factor, ...]:
            return tuple(replace(each, table=table) if isinstance(each, Gain) else each for each in factors)

        return replace(program, body=nests.rewritten(program.body, lambda call: call.with_factors(bound)))

    def _backwards(self, response: FrequencyResponse, scale: float) -> Self:
        t = self.transform
        assert t.filtering
        filtering = t.filtering._replace(inputs=t.filtering.outputs, outputs=t.filtering.inputs)
        return replace(self, transform=replace(t.exchanged(), filtering=filtering, scale=scale), response=response)

    def inverse(self) -> Self:
        t = self.transform
        if not t.filtering or not t.filtering.inputs == t.filtering.outputs == t.grid.shape:
            raise InvalidTypeError("a filter that pads its input or cuts its output has no inverse")
        return self._backwards(self.response.inverse(), 1 / t.scale)

    def adjoint(self) -> Self:
        return self._backwards(self.response.adjoint(), self.transform.scale)

    def _title(self) -> str:
        return f"filter by a {'real' if self.transform.real else 'complex'} DFT"


def filtered(
    forward: Dft,
    response: FrequencyResponse,
    inputs: tuple[int, ...] | None = None,
    outputs: tuple[int, ...] | None = None,
) -> FourierFilter:
    """The filter on the lattice, the axes and the choices of a forward FFT, whose scale is ignored.

    Its input lies in memory as the FFT's samples do, and its result as the FFT's spectrum does. `inputs` and `outputs`
    are the shapes of the leading corners of the lattice's array that they hold, by default the whole: the other samples
    are taken as 0, and the other results are not computed. To keep results from an offset on, shift the kernel.
    """
    shape = forward.transform.grid.shape
    filtering = Filtering(response.is_real, inputs or shape, outputs or shape)
    assert all(1 <= m <= n for corner in filtering[1:] for m, n in zip(corner, shape, strict=True))
    transform = replace(forward.transform, filtering=filtering, scale=1.0)
    return FourierFilter(transform, forward.machine, forward.fixed, response=response)
