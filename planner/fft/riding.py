"""g(DFT(f(x))), with f computed on the vectors that the first pass loads and g on those that the last pass stores.

That saves each of them a trip through memory.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.fft import nests
from latticewave.planner.fft.dft import Dft
from latticewave.planner.fft.indices import LANE, LEG
from latticewave.planner.fft.nests import SOURCE, TARGET, Body, CodeletCall, View
from latticewave.planner.pointwise.expression import Formula

RESULT = "result"
"""The target, in the views that store its final values."""


class Rider(NamedTuple):
    """A formula of operand 0, an element of the DFT's array whose dtype it keeps, and of further operands."""

    formula: Formula
    layouts: tuple[str, ...] = ()
    """For each further operand: "number", an array that is "alike", or a "real" array beside a complex one."""


@dataclass(frozen=True)
class RiddenDft(Dft):
    """Its sources are the DFT's, then the further operands of `first`, and then those of `last`."""

    first: Rider | None = field(default=None, kw_only=True)
    last: Rider | None = field(default=None, kw_only=True)

    @property
    def program(self) -> nests.Program:
        program, numbers = self._solution.program, itertools.count()
        final = _final_stores(Dft(self.transform, self.machine, self.fixed)) if self.last else set()

        def marked(call: CodeletCall) -> CodeletCall:
            number = next(numbers)
            views = (
                replace(view, buffer=RESULT) if (number, k) in final else view for k, view in enumerate(call.targets)
            )
            return replace(call, targets=tuple(views))

        return replace(program, body=nests.rewritten(program.body, marked)) if final else program

    def _title(self) -> str:
        places = ["first load"] * bool(self.first) + ["last store"] * bool(self.last)
        return f"pointwise work on the {' and the '.join(places)} of a {super()._title()}"


def _has_whole_elements(view: View, is_real: bool) -> bool:
    """A formula cannot take half a complex number, or zeros beyond an end, which it would change."""
    return not (view.bounds or view.planar or view.grouped) and (is_real or (view.imag == 1 and not view.imaginary))


def _iterations(
    body: Body, values: Mapping[str, Any], runs: Any
) -> Iterator[tuple[CodeletCall, Mapping[str, Any], Any]]:
    """Each call, with an axis for each loop's variable, and where on those axes it runs."""
    for node in body:
        if isinstance(node, CodeletCall):
            yield node, values, runs
        else:
            counter = np.arange(node.extent).reshape(-1, 1, 1, *[1] * len(values))
            within = True if node.limit is None else counter < node.limit.evaluate(values)
            yield from _iterations(node.body, {**values, node.variable: counter}, runs & within)


def _reals(view: View, call: CodeletCall, values: Mapping[str, Any], runs: Any) -> NDArray[np.intp]:
    """The places of all that a view of a call reaches."""
    values = {**values, LANE: np.arange(call.lanes)[:, None], LEG: np.array(view.legs(call.legs))}
    places, runs = np.broadcast_arrays(view.index.evaluate(values), runs)
    return np.concatenate([places[runs] + part for part in {0, view.imag or 0}])


@lru_cache(32)
def _final_stores(stage: Dft) -> set[tuple[int, int]]:
    """The numbers of the calls and of their targets that store final values. None do unless those cover the result.

    It goes back from the end of the program, and notes which of the result's reals later calls touch.
    """
    is_real, result = stage.transform.is_real(not stage.transform.backward), stage.spaces[1]
    is_touched, is_final = np.zeros((2, math.prod(result.shape) * (1 if is_real else 2)), bool)
    found = set()
    for number, (call, *where) in reversed(list(enumerate(_iterations(stage.program.body, {}, True)))):
        views = [view for view in call.targets + call.sources if any(part.buffer == TARGET for part in view.segments)]
        if any(view.further or view.bounds or view.grouped for view in views):
            break
        for k, view in enumerate(call.targets):
            if view.buffer == TARGET and not (later := is_touched[reals := _reals(view, call, *where)]).all():
                if later.any() or not _has_whole_elements(view, is_real):
                    return set()
                found.add((number, k))
                is_final[reals] = True
        if is_final.all():
            return found
        for view in views:
            is_touched[_reals(view, call, *where)] = True
    return set()


def with_first(stage: Dft, rider: Rider) -> RiddenDft | None:
    views = [part for call, _ in nests.calls(stage.program.body) for view in call.sources for part in view.segments]
    is_real = stage.transform.is_real(stage.transform.backward)
    can_ride = all(_has_whole_elements(view, is_real) for view in views if view.buffer == SOURCE)
    return RiddenDft(stage.transform, stage.machine, stage.fixed, first=rider) if can_ride else None


def with_last(stage: Dft, rider: Rider) -> RiddenDft | None:
    plain, first = Dft(stage.transform, stage.machine, stage.fixed), getattr(stage, "first", None)
    return (
        RiddenDft(plain.transform, plain.machine, plain.fixed, first=first, last=rider)
        if _final_stores(plain)
        else None
    )
