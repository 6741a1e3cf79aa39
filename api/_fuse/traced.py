"""A function that has been traced for one set of shapes and dtypes, and how arrays get to its routine and back."""

import numbers
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from latticewave._fuse import entry, structures
from latticewave._fuse.captures import Captures
from latticewave._fuse.refusals import refusal
from latticewave._fuse.standin import PYTHON_DTYPES, StandIn, array_of, as_stand_in
from latticewave._fuse.state import RETURN_IT, State, checked_guards
from latticewave._fuse.structures import Fixed, Structure
from latticewave._fuse.trace import Trace, dtype_name
from latticewave._wavelets.coefficients import Coefficients
from latticewave.planner.checks import shown
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.fusion import values
from latticewave.planner.fusion.lowering import Graph
from latticewave.planner.fusion.terms import Buffer, Place
from latticewave.planner.fusion.values import Value
from latticewave.runtime import host
from latticewave.runtime.running import arrays
from latticewave.runtime.running.routine import MOST_OPERANDS, Parameter, Routine


def ready(leaf: Any) -> tuple[Any, Parameter]:
    """An argument as kernels take it, and its kind."""
    if type(leaf) in PYTHON_DTYPES:
        if type(leaf) is int and not -(2**63) <= leaf < 2**63:
            raise InvalidValueError(f"an integer argument must fit in int64, got {shown(leaf)}; pass it as a float")
        return leaf, Parameter((), PYTHON_DTYPES[type(leaf)], type(leaf))
    if isinstance(leaf, np.generic):
        kind = np.dtype(dtype_name(leaf.dtype)).type
        return kind(leaf), Parameter((), np.dtype(kind).name, kind)
    for kind in int, float, complex:
        if isinstance(leaf, kind):
            return ready(kind(leaf))
    array = arrays.as_array(leaf, "an argument")
    name = dtype_name(array.dtype)
    return np.require(array, name, ["C", "A"]).view(name), Parameter(array.shape, name)


def _argument(buffer: Buffer, parameter: Parameter) -> StandIn:
    stand_in = array_of(values.loaded(Place(buffer, 0), parameter.shape), "an argument")
    stand_in.number = parameter.number
    return stand_in


def _place_of(function: Any) -> tuple[str, int] | None:
    code = getattr(getattr(function, "func", function), "__code__", None)
    return code and (code.co_filename, code.co_firstlineno)


def _returnable(value: Any, place: tuple[str, int] | None) -> Any:
    if value is not None and not isinstance(value, bool | str):
        advice = "return arrays, numbers and coefficients, or tuples, lists and dictionaries of them"
        raise refusal(f"a result of type {value.__class__.__name__}", advice, place)
    return value


def _target(given: Any, parameter: Parameter) -> NDArray[Any] | None:
    """A number cannot be written to, so it stands for None, and ``out=state`` works for any state."""
    is_new = given is None or (not parameter.shape and isinstance(given, numbers.Number | np.bool_))
    return None if is_new else arrays.as_output(given, (), parameter.space)


class _Outcome(NamedTuple):
    trace: Trace
    structure: Structure
    results: list[StandIn]
    computed: list[Value]
    checks: list[Buffer]


def _run(
    function: Callable[..., Any], given: Structure, inputs: list[tuple[Buffer, Parameter]], captures: Captures
) -> _Outcome:
    trace, returned, place = Trace(), list[Any](), _place_of(function)
    trace.captures = captures
    with trace.recording():
        try:
            arguments, keywords = given.filled((_argument(*each) for each in inputs), captures.twin)
            result = captures.watch.run(partial(captures.twin(function), *arguments, **keywords), place)
            structure = structures.flattened(result, returned)
        finally:
            faults = captures.settle()
        if faults:
            raise refusal(f"a change to {faults[0]}", RETURN_IT, place)
        structure.filled(iter(returned), partial(_returnable, place=place))
        results = [as_stand_in(each) for each in returned]
        return _Outcome(trace, structure, results, [each.value for each in results], trace.checks())


class TracedFunction:
    def __init__(
        self, function: Callable[..., Any], given: Structure, parameters: Sequence[Parameter], threads: int | None
    ) -> None:
        """Run the function on stand-ins. `given` is the structure of its arguments and of its keywords."""
        inputs, place = [Buffer(each.space.size, each.dtype) for each in parameters], _place_of(function)
        run, captures = (
            partial(_run, function, given, list(zip(inputs, parameters, strict=True))),
            Captures(State(), True),
        )
        try:
            outcome = run(captures)
        except Exception:
            if not captures.has_labelled:
                raise
            outcome = None
        follows = outcome is not None
        if outcome is None:  # xarray or pandas wanted true arrays
            captures.state.undo()
            outcome = run(captures := Captures(State(), False))
        trace, self.structure, results, computed, checks = outcome
        if (count := len(inputs) + len(trace.captured) + len(results)) > MOST_OPERANDS:
            advice = f"the most is {MOST_OPERANDS}, so join some with np.stack"
            raise refusal(f"{count} arguments, captured arrays and results", advice, place)
        self.guards = checked_guards(captures.state, lambda state: run(Captures(state, follows)), place)
        self.results = [Parameter(each.shape, each.dtype.name, each.number) for each in results]
        self.routine = Routine(
            Graph([*inputs, *trace.captured], computed, checks),
            parameters,
            list(trace.captured.values()),
            self.results,
            threads or max(trace.threads, default=0) or host.checked_threads(None),
            "; or else ".join(trace.failures),
        )
        self.makers = [
            partial(arrays.allocator(each.space.size), each.shape, np.dtype(each.dtype)) for each in self.results
        ]
        self.enter = entry.written(given, self.structure, self.makers, self.guards, self.routine)

    def packed(self, results: Sequence[Any]) -> Any:
        """The arrays that the routine has filled, as the function returns them."""
        leaves = (
            array if kind is None else array.item() if kind in PYTHON_DTYPES else array[()]
            for array, (_, _, kind) in zip(results, self.results, strict=True)
        )
        return self.structure.filled(leaves)

    def targets(self, out: Any) -> list[NDArray[Any] | None]:
        """The checked array that `out` has for each result, or None."""
        return [_target(*pair) for pair in zip(_leaves(out, self.structure), self.results, strict=True)]

    def rooms(self, targets: Sequence[NDArray[Any] | None]) -> list[NDArray[Any]]:
        """Where the kernels write each result: in its target if they can, or else in new memory."""
        given = [target for target in targets if target is not None]
        if any(np.shares_memory(a, b) for k, a in enumerate(given) for b in given[:k]):
            raise InvalidValueError("two arrays of out share memory, so they cannot both hold their results")
        return [
            np.asarray(target).view(each.dtype)
            if target is not None and arrays.is_ready(target, each.space)
            else make()
            for target, each, make in zip(targets, self.results, self.makers, strict=True)
        ]

    def delivered(self, rooms: Sequence[NDArray[Any]], targets: Sequence[NDArray[Any] | None], out: Any) -> Any:
        for room, target in zip(rooms, targets, strict=True):
            if target is not None and not np.may_share_memory(room, target):
                target[...] = room
        results = self.packed([room if target is None else target for room, target in zip(rooms, targets, strict=True)])
        return _with_own_coefficients(results, out)


def _leaves(out: Any, structure: Structure) -> list[Any]:
    """What `out` has for each leaf of the results. None stands for any part that is to be new."""
    kind, parts, detail = structure
    if out is None or kind is Fixed:
        return [None] * structure.leaves
    if kind is None:
        return [out]
    if kind is Coefficients:
        if isinstance(out, Coefficients) and out._problem.bands != detail[0].value.bands:
            raise InvalidValueError("out has other bands than the coefficients that the function returns")
        return [out._data if isinstance(out, Coefficients) else out]
    if kind is dict and isinstance(out, dict) and out.keys() == set(detail):
        out = [out[key] for key in detail]
    if not isinstance(out, tuple | list) or len(out) != len(parts):
        wanted = f"a dictionary with the keys {list(detail)}" if kind is dict else f"a tuple of {len(parts)}"
        raise InvalidTypeError(f"out must be {wanted}, as the function's result is; got {shown(out)}")
    return [leaf for each, part in zip(out, parts, strict=True) for leaf in _leaves(each, part)]


def _with_own_coefficients(results: Any, out: Any) -> Any:
    """The results, with those `Coefficients` that `out` has in the place of new ones around the same data."""
    if isinstance(out, Coefficients):
        out._problem = results._problem  # a file must name the transform that wrote them last
        return out
    if type(results) in (tuple, list) and out is not None:
        return type(results)(map(_with_own_coefficients, results, out))
    return results


def assign(out: Any, results: Any) -> Any:
    """Serve `out` in a call from another fused function."""
    leaves: list[Any] = []
    structure = structures.flattened(results, leaves)
    copies = [as_stand_in(leaf).copy() for leaf in leaves]
    targets = [None if target is None or as_stand_in(target).number else target for target in _leaves(out, structure)]
    for target, each in zip(targets, copies, strict=True):
        if target is not None:
            _target(np.empty(target.shape, target.dtype), Parameter(each.shape, each.dtype.name))
            as_stand_in(target)[...] = each
    kept = (each if target is None or each.number else target for target, each in zip(targets, copies, strict=True))
    return structure.filled(kept)
