"""Calls whose coefficients are separate bands. A cascade takes them as they are, and a plan needs them flat."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._calls.cascades import BoxCalls
from latticewave._wavelets.bands import view
from latticewave.interfaces.pywt._serving import only_if
from latticewave.planner.wavelets.problem import WaveletProblem
from latticewave.runtime.running import arrays

_LARGE_BYTES = 256 << 10  # fewer are copied in less time than it takes to see whether they need to be
_spare = arrays.Spare(128 << 20)


def _shared(problem: WaveletProblem, bands: Sequence[NDArray[Any]]) -> NDArray[Any] | None:
    """The flat coefficients, if these are still the views that a forward transform gave."""
    owner, dtype, starts = bands[0].base, np.dtype(problem.dtype), set()
    if not isinstance(owner, np.ndarray) or not owner.flags.c_contiguous:
        return None
    for given, band in zip(bands, problem.bands, strict=True):
        if given.base is not owner or given.dtype != dtype or not given.flags.c_contiguous:
            return None
        starts.add(arrays.address(given) - band.offset * given.itemsize)
    if len(starts) > 1:
        return None
    return np.ndarray(problem.size, dtype, owner, starts.pop() - arrays.address(owner))


class BandCalls(BoxCalls):
    """The coefficients are a tuple of arrays. An item is the whole array, so that every band is contiguous."""

    is_flat = False
    least_cycles = 300_000

    def _readied_coefficients(self, coefficients: Any) -> Any:
        return tuple(map(self._readied, coefficients))

    def _by_plan(self, samples: NDArray[Any], coefficients: Any, levels: int) -> Any:
        only_if(self.wavelets.fits(samples.shape, levels))
        problem = self.box(samples.shape, levels).problem
        if coefficients is None:
            exact = self._readied(samples) if samples.dtype.char in "gG" else samples  # a plan warns of longdouble
            flat = super()._by_plan(exact, None, levels)
            return tuple([flat[band.offset : band.offset + band.size].reshape(band.shape) for band in problem.bands])
        only_if([given.shape for given in coefficients] == [band.shape for band in problem.bands])
        if problem.size * self.dtype.itemsize < _LARGE_BYTES:
            return super()._by_plan(samples, np.concatenate(coefficients, None, dtype=self.dtype), levels)
        if (flat := _shared(problem, coefficients)) is not None:
            return super()._by_plan(samples, flat, levels)
        with _spare.array((problem.size,), self.dtype) as scratch:
            for given, band in zip(coefficients, problem.bands, strict=True):
                view(scratch, band)[...] = given
            return super()._by_plan(samples, scratch, levels)
