"""The FFTs of NumPy and SciPy as the versions that serve a call until ours would repay getting it ready."""

import math
from typing import Any

import numpy as np

from latticewave._calls.deferring import Arguments, Function, Options, Versions, deferred
from latticewave.planner.interrupts import imported
from latticewave.planner.limits import MAX_THREADS

NUMPY = {name: getattr(np.fft, name) for name in np.fft.__all__}  # taken now: a program may put ours in their place
SCIPY_NAMES = [
    *(kind + rank for kind in ("fft", "ifft", "rfft", "irfft", "hfft", "ihfft") for rank in ("", "2", "n")),
    *(kind + rank for kind in ("dct", "idct", "dst", "idst") for rank in ("", "n")),
]

# Below what either library takes, in single precision and on the best lengths.
_CYCLES_PER_CALL, _CYCLES_PER_ELEMENT = 8000, 8
_NEW_SIZE_CYCLES = 1e6  # benchmarks/fft_sizes.py measures it


def _cycles(elements: int, arguments: Arguments, options: Options) -> float:
    """A padded transform counts by its lengths. So ours gets one that is too long for memory, and refuses it."""
    given = [*arguments[1:3], options.get("n"), options.get("s")]
    sides = [each if isinstance(each, list | tuple) else [each] for each in given]
    padded = [math.prod(int(n) for n in some if isinstance(n, int | np.integer)) for some in sides]
    return _CYCLES_PER_CALL + _CYCLES_PER_ELEMENT * min(max(elements, *padded), 1 << 64)


def _deferred(module: str, name: str, original: Function) -> Function:
    def load_ours() -> Function:
        return imported(f"latticewave._calls.{module}").FUNCTIONS[name]  # type: ignore[no-any-return]

    return deferred(Versions(load_ours, original, _cycles, _NEW_SIZE_CYCLES))


def numpy_function(name: str) -> Function:
    def by_numpy(*arguments: Any, threads: Any = None, effort: None = None, **options: Any) -> Any:
        if threads is not None and not (type(threads) is int and 1 <= threads <= MAX_THREADS):
            return NotImplemented
        return NUMPY[name](*arguments, **options)

    return _deferred("numpy_functions", name, by_numpy)


def scipy_function(name: str, theirs: Function) -> Function:
    """Like our version, it returns NotImplemented for a call that plans do not serve, unless `theirs` has served it."""
    overwrite_at = 4 if "fft" in name else 5

    def by_scipy(*arguments: Any, effort: None = None, **options: Any) -> Any:
        """Ours never overwrites the input, and unlike SciPy's it heeds `orthogonalize` for complex input."""
        if len(arguments) > overwrite_at + 2 or options.get("orthogonalize") is not None:
            data = arguments[0] if arguments else options["x"]
            if np.iscomplexobj(data):
                return NotImplemented
        if len(arguments) > overwrite_at:
            arguments = (*arguments[:overwrite_at], False, *arguments[overwrite_at + 1 :])
        elif "overwrite_x" in options:
            options["overwrite_x"] = False
        return theirs(*arguments, **options)

    return _deferred("scipy_functions", name, by_scipy)
