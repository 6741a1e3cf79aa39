"""What a process may spend on getting our kernels ready, for calls that another library can serve meanwhile.

Each call that is left to that library adds its estimated time to one balance. Whatever makes kernels ready takes its
price from the balance first, or gives up. So getting ready never takes longer than the other library already has.
Like `tuning/adaptive.py`, this counts cycles by estimates and not by a clock. It imports none of the compiler.
"""

import contextlib
import os
import sys
from collections.abc import Iterator
from contextvars import ContextVar

from latticewave.runtime.compiling import shelves

# benchmarks/first_calls.py prints what these come to on the computer at hand.
START_CYCLES = 1.2e9  # to import the planner and the generator, and to read the first templates
COMPILER_START_CYCLES = 1.5e9  # to import Numba
MODULE_CYCLES = 5e8  # to compile one module of quick kernels
MODULE_CHARACTERS = 3000  # a longer source takes longer in proportion
PLAN_CYCLES = 3e7  # to plan a problem, write its source and load its kernels
_PLANS_ADVANCED = 4

_is_limited: ContextVar[bool] = ContextVar("is_limited", default=False)
_balance: float | None = None
_has_started = False


class UnaffordableError(Exception):
    """Work that the balance does not cover yet. Nothing of it has been done."""

    def __init__(self, cycles: float) -> None:
        self.cycles = cycles


def balance() -> float:
    """With kernels on disk, it begins with an advance that lets the first calls use them."""
    global _balance
    if _balance is None:
        has_kernels = os.path.isdir(shelves.folder() / shelves.KERNELS)
        _balance = START_CYCLES + _PLANS_ADVANCED * PLAN_CYCLES if has_kernels else 0
    return _balance


def earn(cycles: float) -> None:
    """Threads may lose each other's small sums, which only moves the call at which kernels change."""
    global _balance
    _balance = balance() + cycles


def pay(cycles: float) -> None:
    """Take the price of work that is about to be done, if the call at hand is one that can do without."""
    if _is_limited.get():
        if cycles > balance():
            raise UnaffordableError(cycles)
        earn(-cycles)


def pay_for_start() -> None:
    global _has_started
    if not _has_started:
        pay(START_CYCLES)
        _has_started = True


def compiler_start() -> float:
    """The cycles that it still takes to get the compiler going."""
    return 0 if "numba" in sys.modules else COMPILER_START_CYCLES


@contextlib.contextmanager
def limiting(is_limited: bool) -> Iterator[None]:
    """A block whose work has to be paid from the balance, or one whose work does not."""
    token = _is_limited.set(is_limited)
    try:
        yield
    finally:
        _is_limited.reset(token)
