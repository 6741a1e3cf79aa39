"""`numpy.fft` on latticewave's kernels: ``import latticewave.interfaces.numpy_fft as fft``.

The functions have NumPy's arguments, and also take `threads` and `effort`, as `latticewave.fft` does. Without an
effort, NumPy computes the calls of a size until planning it would pay. NumPy also gets the calls that plans do not
serve: `longdouble`, the arrays of other libraries, an axis that is named twice, an `out` that needs a cast, and every
call that is an error.

Examples
--------
>>> from latticewave.interfaces import numpy_fft
>>> numpy_fft.rfft([1, 1], n=4).real.tolist()
[2.0, 1.0, 0.0]
"""

import numpy as np

from latticewave._calls import originals
from latticewave._calls.deferring import Function, posing_as

__all__ = list(np.fft.__all__)


def _in_place_of(name: str) -> Function:
    function = originals.numpy_function(name)
    function.__doc__ = f"`numpy.fft.{name}`, with the further options `threads` and `effort` of `latticewave.fft`."
    return posing_as(originals.NUMPY[name], function, f"{__name__}.{name}", threads=None, effort=None)


fft, ifft, rfft, irfft, hfft, ihfft = map(_in_place_of, ("fft", "ifft", "rfft", "irfft", "hfft", "ihfft"))
fft2, ifft2, rfft2, irfft2 = map(_in_place_of, ("fft2", "ifft2", "rfft2", "irfft2"))
fftn, ifftn, rfftn, irfftn = map(_in_place_of, ("fftn", "ifftn", "rfftn", "irfftn"))
fftfreq, rfftfreq, fftshift, ifftshift = np.fft.fftfreq, np.fft.rfftfreq, np.fft.fftshift, np.fft.ifftshift
