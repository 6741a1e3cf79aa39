"""The filter stage: y = IDFT(R·DFT(x)) on a lattice, for a response R that is known when the plan is made.

It is a DFT stage to its emitter. In its program (`filter_program.py`) the last pass of the DFT, the product and
the first pass of the inverse share one trip through memory. The response is stored in the order in which that reads it.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.errors import InvalidTypeError
from latticewave.planner.fft import nests
from latticewave.planner.fft.descriptor import Filtering, spectrum_shape
from latticewave.planner.fft.dft import Dft
from latticewave.planner.fft.factors import Factor, Gain
from latticewave.planner.fft.indices import LANE, LEG, Index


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


def _bound(program: nests.Program, **fields: Any) -> nests.Program:
    """A program with these fields in each gain."""

    def bound(factors: tuple[Factor, ...]) -> tuple[Factor, ...]:
        return tuple(replace(each, **fields) if isinstance(each, Gain) else each for each in factors)

    return replace(program, body=nests.rewritten(program.body, lambda call: call.with_factors(bound)))


@dataclass(frozen=True)
class FourierFilter(Dft):
    response: FrequencyResponse = field(kw_only=True)

    @property
    def program(self) -> nests.Program:
        """The program that serves every response, with this one's values bound to its gains."""
        return _bound(self._solution.program, table=cache(lambda: self.response.values().ravel()))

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


@dataclass(frozen=True)
class GivenFilter(Dft):
    """A filter whose response is its second source, laid out as one spectrum and in the transform's precision."""

    kind: ClassVar[str] = "filter"

    @property
    def gain_scale(self) -> float:
        """What the response must be multiplied by."""
        return self.transform.scale / self.transform.grid.size

    @property
    def program(self) -> nests.Program:
        """The parts of each gain are the positions of their values among the response's reals."""
        t = self.transform
        assert t.filtering
        size, is_real = math.prod(spectrum_shape(t.grid.shape, t.real)), t.filtering.is_real
        positions = cache(lambda: np.arange(size) if is_real else np.arange(2.0 * size).view(complex))
        return _bound(self._solution.program, table=positions, scale=1.0)

    @property
    def shares_a_pass(self) -> bool:
        """Whether a codelet transforms, multiplies and transforms back. Otherwise a loop for the product is faster."""
        return any(isinstance(each, Gain) for call, _ in nests.calls(self.program.body) for each in call.twiddle)

    def strides(self, gain: Gain, extents: Mapping[str, int]) -> tuple[int, int] | None:
        """The elements between a call's legs and between its lanes in the response, if they are evenly spaced."""
        index, t = gain.indices[0], self.transform
        uneven = Index(tuple(term for term in index.terms if not isinstance(term[0], str))).variables()
        if LEG in uneven:
            return None
        # Positions are listed for the variables that digits depend on, and bounded for the others.
        names, sizes = [*(uneven - {LANE}), LANE], dict.fromkeys(index.variables(), 1) | dict(extents)
        others = Index(tuple(term for term in index.terms if isinstance(term[0], str) and term[0] not in names))
        grid = dict(zip(names, np.ix_(*(range(sizes[name]) for name in names)), strict=True))
        places = index.evaluate(dict.fromkeys(sizes, 0) | grid) + 0 * grid[LANE]
        low, high = others.limits(sizes)
        if low + places.min() < 0 or high + places.max() >= math.prod(spectrum_shape(t.grid.shape, t.real)):
            return None
        steps = np.unique(np.diff(places)).tolist() or [1]
        return (index.stride(LEG), steps[0]) if len(steps) == 1 and steps[0] > 0 and index.stride(LEG) else None

    def _title(self) -> str:
        return f"filter by a {'real' if self.transform.real else 'complex'} DFT and a given response"


def given_filter(forward: Dft, backward: Dft, is_real: bool, count: int) -> GivenFilter:
    """What two FFTs between C-ordered arrays do with a product between them, to so many arrays that lie end to end."""
    t = forward.transform
    scale, filtering = t.scale * backward.transform.scale * t.grid.size, Filtering(is_real, t.grid.shape, t.grid.shape)
    t = replace(t, filtering=filtering, scale=scale)
    if count > 1:
        order = (len(t.order(False)), *t.order(False))
        t = replace(t, others=(*t.others, count), orders=(order, order) if t.others or t.orders else None)
    return GivenFilter(t, forward.machine)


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
