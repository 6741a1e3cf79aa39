"""How many threads a call takes.

Between other work, a worker is asleep and the data lie in the caller's cache, and the call pays for both. In a loop of
nothing but transforms it pays for neither, so much smaller calls gain. benchmarks/programs.py times the two.
"""

from time import perf_counter
from typing import NamedTuple

_OWN_CACHE_BYTES = 2 << 20  # of larger arrays, the rest lies where every core reaches it equally fast

_LOOP_CALLS = 8
_LEAST_GAP_SECONDS = 2e-6  # Python's own work between two calls
_TOUCH_BYTES_PER_SECOND = 50e9  # nothing goes through an array faster


class ThreadRule(NamedTuple):
    """Constants in the cost model's cycles. Wisdom stores fitted ones under these names."""

    per_thread: float = 45_000
    """A thread that is awake repays the hand-off with so much work."""
    wake: float = 250_000
    """To ring a sleeping worker, and until it runs."""
    move_per_byte: float = 0.3
    """To take data from the caller's cache, and for the caller to take the result back."""

    def in_a_loop(self, cycles: float, most: int) -> int:
        return max(1, min(most, int(cycles / self.per_thread)))

    def between_work(self, cycles: float, nbytes: int, most: int) -> int:
        """As many as in a loop, or fewer, if the share that they take over is worth waking them and moving it."""
        threads = min(most, int(cycles / self.wake))
        if threads < 2:
            return 1
        saved = cycles - self.move_per_byte * min(nbytes, _OWN_CACHE_BYTES)
        return threads if saved * (1 - 1 / threads) > self.wake else 1


class Pace:
    """Notices when calls follow each other so closely that nothing can have touched their data in between.

    Callers on several threads may confuse it. That costs nothing but a worse guess.
    """

    def __init__(self) -> None:
        self._until, self._calls = 0.0, 0

    def begin(self) -> bool:
        """Whether this call is part of a loop. One gap does not end a long loop, since an interrupt may cause it."""
        self._calls = min(self._calls + 1, 2 * _LOOP_CALLS) if perf_counter() < self._until else self._calls // 2
        return self._calls >= _LOOP_CALLS

    def end(self, nbytes: int) -> None:
        self._until = perf_counter() + _LEAST_GAP_SECONDS + nbytes / _TOUCH_BYTES_PER_SECOND


pace = Pace()
