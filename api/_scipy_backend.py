"""A backend for `scipy.fft`."""

from collections.abc import Mapping, Sequence
from typing import Any

from latticewave._calls.kept import checked_effort
from latticewave._calls.scipy_functions import FUNCTIONS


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

    __ua_domain__ = "numpy.scipy.fft"
    _effort: str | None = None

    def __ua_function__(self, method: Any, args: Sequence[Any], kwargs: Mapping[str, Any]) -> Any:
        call = FUNCTIONS.get(method.__name__)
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
        backend._effort = None if effort is None else checked_effort(effort)
        return backend

    def __getstate__(self) -> dict[str, Any]:
        """SciPy leaves its own state on a backend that it has used, and that does not pickle."""
        return {"_effort": self._effort}

    def __repr__(self) -> str:
        return "latticewave.scipy_backend" + (f"(effort={self._effort!r})" if self._effort else "")


scipy_backend = _Backend()
"""Pass it to `scipy.fft.set_backend` or `scipy.fft.set_global_backend`."""
