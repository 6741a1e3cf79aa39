"""A plan as the linear map that a traced program calls."""

import hashlib
import json
import weakref
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._plans.base import Plan
from latticewave.planner.checks import shown
from latticewave.planner.errors import InvalidTypeError, InvalidValueError

ADJOINTS = {"forward": "adjoint", "adjoint": "forward", "inverse": "inverse_adjoint", "inverse_adjoint": "inverse"}
_KEY_LENGTH = 32


class LinearMap:
    """The four directions of a floating-point plan. Equal plans share one.

    A traced program names it by its `key`, which is a digest of the plan's file. PyTorch and JAX keep compiled programs
    on disk, so a key must not mean another plan in another process.
    """

    def __init__(self, plan: Plan[Any], key: str) -> None:
        self.plan, self.key = plan, key
        self._by_threads = {plan.threads: plan}
        self._directions: set[str] = set()

    def checked_direction(self, direction: Any) -> str:
        """The direction, if the plan has it. A convolution, for one, may have no inverse."""
        if not (isinstance(direction, str) and direction in self._directions):
            if not self.plan._iterates(self.plan._checked_direction(direction)):
                self.plan._schedule.towards(direction)
            self._directions.add(direction)
        return str(direction)

    def input_dtype(self, direction: str, is_complex: bool) -> str:
        """The dtype to which a real or a complex input is converted."""
        dtype = self.plan._spaces(direction)[0].dtype
        if is_complex and not dtype.startswith("complex"):
            raise InvalidTypeError(
                f"cannot convert complex input to {dtype} without losing information;"
                " plan with a complex dtype, or pass the real part"
            )
        return dtype

    def result(self, direction: str, shape: tuple[int, ...]) -> tuple[tuple[int, ...], str]:
        """The shape and the dtype of the result for an input of this shape."""
        taken, made = self.plan._spaces(direction)
        return batch_of(shape, taken.shape) + made.shape, made.dtype

    def computed(self, direction: str, x: NDArray[Any], threads: int) -> NDArray[Any]:
        """A direction's result as a plain array, with the plan's choices but on at most so many threads."""
        if threads not in self._by_threads:
            plan = self.plan
            tuning = replace(plan._tuning, threads=threads, item_threads=0)
            self._by_threads[threads] = type(plan)(plan._problem, tuning, plan.origin)
        return np.asarray(getattr(self._by_threads[threads], self.checked_direction(direction))(x))

    def __repr__(self) -> str:
        return repr(self.plan)


_by_key: "weakref.WeakValueDictionary[str, LinearMap]" = weakref.WeakValueDictionary()


def batch_of(shape: tuple[int, ...], item: tuple[int, ...]) -> tuple[int, ...]:
    """The leading axes of a shape that must end in that of an item."""
    if tuple(shape[-len(item) :]) != item:
        raise InvalidValueError(f"expected an input whose shape ends in {item}, got {tuple(shape)}")
    return tuple(shape[: -len(item)])


def checked_plan(plan: object) -> Plan[Any]:
    if not isinstance(plan, Plan):
        raise InvalidTypeError(f"the plan must come from one of latticewave's plan_* functions, got {shown(plan)}")
    return plan


def map_of(plan: Plan[Any]) -> LinearMap:
    """The map of a plan, which lives as long as the plan does."""
    found: LinearMap | None = plan._linear_map
    if found is None:
        if plan.input_dtype.kind not in "fc":
            raise InvalidTypeError(
                f"an {plan.input_dtype} plan rounds, so it has no gradient; plan with a floating-point dtype"
            )
        key = hashlib.sha256(json.dumps(plan._document()).encode()).hexdigest()[:_KEY_LENGTH]
        found = plan._linear_map = _by_key.setdefault(key, LinearMap(plan, key))
    return found


def map_with_key(key: str) -> LinearMap:
    found = _by_key.get(key)
    if found is None:
        raise InvalidValueError(
            f"no plan in this process has the key {shown(key)}; keep a latticewave.torch.Transform of that plan alive"
        )
    return found
