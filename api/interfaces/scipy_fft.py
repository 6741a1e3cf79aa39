"""`scipy.fft` on latticewave's kernels: ``import latticewave.interfaces.scipy_fft as fft``.

The functions have SciPy's arguments, and also take `effort`, as `latticewave.fft` does. Every other name is SciPy's,
and so is the result for `longdouble`, `plan=` and the arrays of other libraries. The module is also a backend for
`scipy.fft.set_backend`.

Examples
--------
>>> from latticewave.interfaces import scipy_fft
>>> scipy_fft.rfft([1, 1], n=4).real.tolist()
[2.0, 1.0, 0.0]
"""

from typing import Any

from latticewave._calls import originals
from latticewave._calls.deferring import Function, posing_as
from latticewave._scipy_backend import scipy_backend
from latticewave.planner.errors import require

_original = require("scipy.fft", "scipy", "latticewave.interfaces.scipy_fft")
__all__ = list(_original.__all__)
__ua_domain__, __ua_function__ = scipy_backend.__ua_domain__, scipy_backend.__ua_function__


def _in_place_of(name: str) -> Function:
    theirs = getattr(_original, name)
    either = originals.scipy_function(name, theirs)

    def function(*args: Any, **kwargs: Any) -> Any:
        result = either(*args, **kwargs)
        if result is not NotImplemented:
            return result
        kwargs.pop("effort", None)
        return theirs(*args, **kwargs)

    function.__doc__ = f"`scipy.fft.{name}`, with the further option `effort` of `latticewave.fft`."
    return posing_as(theirs, function, f"{__name__}.{name}", effort=None)


globals().update({name: _in_place_of(name) for name in originals.SCIPY_NAMES})


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_original, name)


def __dir__() -> list[str]:
    return sorted(__all__)
