"""Run any direction of any plan from plain arrays to plain arrays, whose shape and dtype are known beforehand."""

from typing import Any

from numpy.typing import NDArray

from latticewave._plan import Plan
from latticewave.planner.schedule import Space
from latticewave.runtime import arrays


def spaces(plan: Plan[Any], direction: str) -> tuple[Space, Space]:
    """What the direction takes and what it gives, for one batch item."""
    samples, results = plan._schedule.domain, plan._schedule.codomain
    return (results, samples) if direction in ("inverse", "adjoint") else (samples, results)


def applied(plan: Plan[Any], direction: str, x: NDArray[Any]) -> NDArray[Any]:
    """The result in the plan's own dtype. An integer result that does not fit in it is an error."""
    taken, given = spaces(plan, direction)
    out = arrays.new_output(x.shape[: -len(taken.shape)], given)
    getattr(plan, direction)(x, out)
    return out
