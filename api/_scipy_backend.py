"""A backend for `scipy.fft`."""

import sys
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from latticewave._calls import originals
from latticewave.planner.interrupts import imported

_DOMAIN = "numpy.scipy.fft"


def _is_exclusive() -> bool:
    """Whether a backend was set with ``only=True``. SciPy has no public way to ask, so in doubt it was."""
    try:
        everywhere, here, _ = sys.modules["scipy._lib.uarray"].get_state()._pickle()
        settings = (here[_DOMAIN][1] if _DOMAIN in here else []) or [everywhere[_DOMAIN][0]]
        return any(coerces or is_only for _, coerces, is_only in settings)
    except (LookupError, AttributeError, TypeError, ValueError):
        return True


def _by_scipy(name: str, *args: Any, **kwargs: Any) -> Any:
    if _is_exclusive():
        return NotImplemented
    fft = sys.modules["scipy.fft"]
    with fft.set_backend("scipy", only=True):
        return getattr(fft, name)(*args, **kwargs)


_FUNCTIONS = {name: originals.scipy_function(name, partial(_by_scipy, name)) for name in originals.SCIPY_NAMES}


class _Backend:
    """Serves what `latticewave.interfaces.scipy_fft` does, and leaves the rest to the next backend.

    Examples
    --------
    >>> import latticewave as lw
    >>> import scipy.fft
    >>> with scipy.fft.set_backend(lw.scipy_backend, only=True):
    ...     scipy.fft.fft([1, 1, 1, 1]).real.tolist()
    [4.0, 0.0, 0.0, 0.0]
    """

    __ua_domain__ = _DOMAIN
    _effort: str | None = None

    def __ua_function__(self, method: Any, args: Sequence[Any], kwargs: Mapping[str, Any]) -> Any:
        call = _FUNCTIONS.get(method.__name__)
        return NotImplemented if call is None else call(*args, **kwargs, effort=self._effort)

    def __call__(self, *, effort: str | None = None) -> "_Backend":
        """The backend with a fixed `effort`, which SciPy's functions cannot pass on.

        Examples
        --------
        >>> import latticewave as lw
        >>> lw.scipy_backend(effort="quick")
        latticewave.scipy_backend(effort='quick')
        """
        backend = _Backend()
        backend._effort = None if effort is None else imported("latticewave._calls.kept").checked_effort(effort)
        return backend

    def __getstate__(self) -> dict[str, Any]:
        """SciPy leaves its own state on a backend that it has used, and that does not pickle."""
        return {"_effort": self._effort}

    def __repr__(self) -> str:
        return "latticewave.scipy_backend" + (f"(effort={self._effort!r})" if self._effort else "")


scipy_backend = _Backend()
"""Pass it to `scipy.fft.set_backend` or `scipy.fft.set_global_backend`."""
