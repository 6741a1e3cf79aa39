"""Leave the calls of another library's function to that library, until our version would repay getting it ready.

Two things must have been earned, in the original's estimated time: the planning of a size, by the calls of that size,
and all that sizes share, by any calls (`runtime/budget.py`). Arguments that have come to our version stay with it.
Nothing of the compiler is imported before then, because that alone outlasts a short program.
"""

import contextlib
import inspect
import os
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from latticewave.runtime import budget

Function = Callable[..., Any]
Arguments = tuple[Any, ...]
Options = dict[str, Any]

_ACCOUNTS_KEPT = 512  # as many as there are prepared calls
_PLAIN = frozenset([str, int, bool])
_CONTAINERS = frozenset([list, tuple])


@dataclass(frozen=True)
class Versions:
    """The two versions of a function, and what it takes to change from one to the other."""

    load_ours: Callable[[], Function]
    original: Function
    """Takes our version's arguments. Where it raises or returns NotImplemented, ours decides."""
    original_cycles: Callable[[int, Arguments, Options], float]
    """A low estimate of the original's time, from the number of elements in the data and from the arguments."""
    new_size_cycles: float
    """If it is 0, sizes of the same power of two share their account."""


@dataclass(slots=True)
class _Earnings:
    """The calls of one function with arguments that look alike."""

    cycles_per_call: float
    earned: float = 0
    ours: Function | None = None


_accounts: dict[Hashable, _Earnings] = {}


def _elements(data: Any) -> int:
    """How many an array has, or nested lists of them. Of a list of numbers or rows, only the first is looked at."""
    if type(data) is np.ndarray:
        return data.size
    if isinstance(data, Mapping):
        return sum(map(_elements, data.values()))
    if isinstance(data, list | tuple):
        is_of_bands = len(data) < 100
        return sum(map(_elements, data)) if is_of_bands else len(data) * _elements(data[0])
    size = getattr(data, "size", 1)
    return size if type(size) is int else 1


class _Deferred:
    def __init__(self, versions: Versions) -> None:
        self._versions = versions
        self._ours: Function | None = None
        self._due = 0.0
        """The balance that the last attempt lacked."""

    def opened(self, key: Hashable, arguments: Arguments, options: Options) -> _Earnings:
        if len(_accounts) >= _ACCOUNTS_KEPT:
            with contextlib.suppress(RuntimeError, KeyError):  # another thread has changed them
                del _accounts[next(iter(_accounts))]
        elements = _elements(arguments[0] if arguments else options)
        return _accounts.setdefault(key, _Earnings(self._versions.original_cycles(elements, arguments, options)))

    def serve(self, account: _Earnings, arguments: Arguments, options: Options) -> Any:
        """A call whose arguments have not yet come to our version."""
        if options.get("effort") is None and not os.environ.get("LATTICEWAVE_EFFORT", "").strip():
            account.earned += account.cycles_per_call
            budget.earn(account.cycles_per_call)
            if account.earned >= self._versions.new_size_cycles and budget.balance() >= self._due:
                try:
                    with budget.limiting(True):
                        budget.pay_for_start()
                        budget.pay(self._versions.new_size_cycles)
                        return self._by_ours(account, arguments, options)
                except budget.UnaffordableError as error:
                    self._due = error.cycles + self._versions.new_size_cycles
            try:
                if (result := self._versions.original(*arguments, **options)) is not NotImplemented:
                    return result
            except Exception:  # ours accepts a few more arguments, and otherwise raises the error again
                pass
        return self._by_ours(account, arguments, options)

    def _by_ours(self, account: _Earnings, arguments: Arguments, options: Options) -> Any:
        ours = self._ours = self._ours or self._versions.load_ours()
        result = ours(*arguments, **options)
        account.ours, self._due = ours, 0
        return result


def deferred(versions: Versions) -> Function:
    """A function that serves each call by the original or by our version."""
    state, plans_sizes = _Deferred(versions), bool(versions.new_size_cycles)

    def function(*arguments: Any, **options: Any) -> Any:
        data = arguments[0] if arguments else None
        key: list[Any] = [state]
        while type(data) in _CONTAINERS and data:
            key.append(len(data))
            data = data[0]
        if isinstance(data, np.ndarray):
            key += data.shape if plans_sizes else data.size.bit_length(), data.dtype
        for argument in (*arguments[1:], *options.values()) if options else arguments[1:]:
            if type(argument) in _PLAIN:
                key.append(argument)
            elif type(argument) in _CONTAINERS and argument and type(argument[-1]) is int:  # a shape, or axes
                key.append(str(argument))
        account = _accounts.get(frozen := tuple(key)) or state.opened(frozen, arguments, options)
        if account.ours:
            return account.ours(*arguments, **options)
        return state.serve(account, arguments, options)

    return function


def posing_as(original: Function, function: Function, full_name: str, **further: Any) -> Function:
    """`function` under a public name, with the original's signature and some further keywords."""
    signature = inspect.signature(original)
    keywords = [inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=each) for key, each in further.items()]
    vars(function)["__signature__"] = signature.replace(parameters=[*signature.parameters.values(), *keywords])
    function.__module__, _, function.__name__ = full_name.rpartition(".")
    function.__qualname__ = function.__name__
    return function


def forget() -> None:
    _accounts.clear()
