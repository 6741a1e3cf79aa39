"""Plans on their way from the process that builds a graph to the workers."""

import functools
import pickle
from collections.abc import Mapping
from typing import Any

from latticewave._plans.base import Plan, make_plan
from latticewave.planner.placement import Shape
from latticewave.planner.problem import Problem

_PLANS_KEPT = 128


def planned(
    cls: type[Plan[Any]], problems: Mapping[Shape, Problem], usual: Shape, threads: int | None, effort: str
) -> dict[Shape, bytes]:
    """A pickled plan for each shape of chunk. All but the `usual` one are quick, so that they compile nothing more."""
    return {
        key: pickle.dumps(make_plan(cls, problem, threads, effort if key == usual else "quick"))
        for key, problem in problems.items()
    }


@functools.lru_cache(_PLANS_KEPT)
def received(sent: bytes) -> Plan[Any]:
    """One plan for all of a worker's tasks, so that its tables are built once."""
    plan: Plan[Any] = pickle.loads(sent)
    return plan
