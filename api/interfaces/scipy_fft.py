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

import functools
from collections.abc import Callable
from typing import Any

from latticewave._calls.scipy_functions import FUNCTIONS
from latticewave._scipy_backend import scipy_backend
from latticewave.planner.errors import require

_original = require("scipy.fft", "scipy", "latticewave.interfaces.scipy_fft")
__all__ = list(_original.__all__)
__ua_domain__, __ua_function__ = scipy_backend.__ua_domain__, scipy_backend.__ua_function__


def _in_place_of(name: str) -> Callable[..., Any]:
    ours, theirs = FUNCTIONS[name], getattr(_original, name)

    @functools.wraps(ours)
    def function(*args: Any, **kwargs: Any) -> Any:
        result = ours(*args, **kwargs)
        if result is not NotImplemented:
            return result
        kwargs.pop("effort", None)
        return theirs(*args, **kwargs)

    function.__module__, function.__name__, function.__qualname__ = __name__, name, name
    function.__doc__ = f"`scipy.fft.{name}`, with the further option `effort` of `latticewave.fft`."
    return function


globals().update({name: _in_place_of(name) for name in FUNCTIONS})


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_original, name)


def __dir__() -> list[str]:
    return sorted(__all__)
