"""The prices of the FFT's cost model and the constants of the thread rule, as they were fitted on this CPU.

They are one entry of wisdom, so they are saved, merged, loaded and forgotten as tuned problems are. Its choices are the
numbers, in thousandths.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from latticewave.planner.fft import prices
from latticewave.planner.schedule import Machine
from latticewave.runtime import host
from latticewave.runtime.running.thread_rule import ThreadRule
from latticewave.runtime.tuning import wisdom
from latticewave.runtime.tuning.record import Tuning

_UNIT = 1000
_ALLOWED = range(1, 10**11)


class WholeMachine:
    """What the entry has in the place of a problem."""

    kind, version = "machine", 3

    def canonical(self) -> dict[str, Any]:
        return {}

    def knobs(self) -> Mapping[str, range]:
        return dict.fromkeys([*prices.EVENTS, *ThreadRule._fields], _ALLOWED)


def _stored() -> dict[str, float]:
    tuning = wisdom.find(WholeMachine(), 1)
    return {name: value / _UNIT for name, value in tuning.choices.items()} if tuning else {}


def machine(threads: int = 1) -> Machine:
    """This CPU as the planner sees it, with any fitted prices."""
    fitted = tuple((name, value) for name, value in _stored().items() if name in prices.EVENTS)
    return replace(host.machine(threads), prices=fitted)


def thread_rule() -> ThreadRule:
    return ThreadRule(**{name: value for name, value in _stored().items() if name in ThreadRule._fields})


def remember(numbers: Mapping[str, float]) -> None:
    """Keep prices and constants by their names, for later processes too."""
    choices = {name: min(max(round(value * _UNIT), _ALLOWED[0]), _ALLOWED[-1]) for name, value in numbers.items()}
    wisdom.remember(WholeMachine(), Tuning(host.cpu_label(), 1, choices, choices, "measure"))
