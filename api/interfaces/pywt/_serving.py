"""Run our version of a PyWavelets function, or the original if ours declines. So each error is PyWavelets' own."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec

from latticewave.planner.errors import require

pywt: Any = require("pywt", "wavelets", "latticewave.interfaces.pywt")
ORIGINALS = dict(vars(pywt))  # taken now, since a program may put ours in their place
P = ParamSpec("P")
NONSENSE = (ValueError, TypeError, LookupError, AttributeError)
"""What reading an argument raises if it makes no sense."""


class DeclinedError(Exception):
    """A call is an error, or one that no plan serves."""


def only_if(condition: object) -> None:
    if not condition:
        raise DeclinedError


@contextlib.contextmanager
def declining() -> Iterator[None]:
    """A block that only reads arguments. Whatever it cannot make sense of is left to PyWavelets."""
    try:
        yield
    except NONSENSE as error:
        raise DeclinedError from error


def leave(original: Callable[..., Any], arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """PyWavelets' result for a declined call."""
    return original(*arguments, **options)


def serving(ours: Callable[P, Any]) -> Callable[P, Any]:
    """Our function, with PyWavelets' of the same name behind it."""
    original = ORIGINALS[ours.__name__]

    @functools.wraps(ours)
    def function(*arguments: P.args, **options: P.kwargs) -> Any:
        try:
            return ours(*arguments, **options)
        except DeclinedError:
            pass  # or PyWavelets' error would be shown as following from this one
        return leave(original, arguments, options)

    return function
