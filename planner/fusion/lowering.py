"""Turn the results of a traced function into one schedule, all of whose arrays are named operands."""

import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from latticewave.planner.fusion import memory, streaming, terms, values
from latticewave.planner.fusion.memory import Overlap, Trip
from latticewave.planner.fusion.ordering import Order, SharedLoop, ordered
from latticewave.planner.fusion.terms import Assignment, Buffer, Call, LoopTerm, Place, Shape, contiguous_strides
from latticewave.planner.fusion.values import COMPONENTS, LEAST_GRID, Value
from latticewave.planner.pointwise import operations
from latticewave.planner.pointwise.expression import Expression, operand
from latticewave.planner.pointwise.loop import Read, Write, elementwise
from latticewave.planner.repeated import Repeated
from latticewave.planner.schedule import INPUT, OUTPUT, Machine, Node, Schedule, Space, Subarray

_NOTHING = Space((0,), "uint8")
_NUMBERS = "numbers"
_NUMBER_BYTES = 16
_LOOK_AHEAD = 64  # loops and calls. One that comes later computes a shared term again
_WORTH_STORING = 3  # loads. A term with fewer is computed again by a later loop that needs it


class Graph(NamedTuple):
    """What a trace found: the buffers that are given, the values to return, and the calls of checks."""

    inputs: Sequence[Buffer]
    results: Sequence[Value]
    checks: Sequence[Buffer] = ()


class Fusion(NamedTuple):
    """A schedule without an input or an output. Its operands are the graph's inputs, its results, and `numbers`."""

    schedule: Schedule
    numbers: NDArray[np.uint8]
    """The function's literals. They are data, so that another value compiles nothing."""
    overlaps: list[list[Overlap]]
    """For each result, how it may overlap each input."""


class _Lowering:
    def __init__(self, order: Order, names: dict[Buffer, str], machine: Machine) -> None:
        self._order, self._names, self._machine = order, names, machine
        self._temporaries = (f"temporary{k}" for k in itertools.count())
        self._held: dict[Shape, dict[LoopTerm, Place]] = defaultdict(dict)
        """The terms that earlier loops have stored, by the shape over which they did."""
        self._literals: dict[LoopTerm, int] = {}
        self.trips: list[Trip] = []
        for number, work in enumerate(order.work):
            if isinstance(work, SharedLoop):
                self._shared_loop(work, order.work[number + 1 : number + _LOOK_AHEAD])
            elif call := order.replaced.get(work, work.call):
                self._call(work, call)
            else:
                self._update(work)

    def numbers(self) -> NDArray[np.uint8]:
        held = (np.array(term.arguments[0], term.dtype).tobytes() for term in self._literals)
        return np.frombuffer(b"".join(each.ljust(_NUMBER_BYTES, b"\0") for each in [*held, b""]), np.uint8).copy()

    def _subarray(self, place: Place, size: int) -> Subarray:
        buffer, first = place
        while buffer in self._order.inside:
            buffer, start = self._order.inside[buffer]
            first += start
        if buffer not in self._names:
            self._names[buffer] = next(self._temporaries)
        return Subarray(self._names[buffer], size, buffer.dtype, first)

    def _spanned(self, place: Place, shape: Shape, strides: Shape) -> tuple[Subarray, int]:
        """The subarray from the lowest to the highest element of a view, and where in it the view starts."""
        reaches = [(n - 1) * stride for n, stride in zip(shape, strides, strict=False)]
        before = -sum(reach for reach in reaches if reach < 0)
        return self._subarray(Place(place.buffer, place.first - before), 1 + sum(map(abs, reaches))), before

    def _call(self, buffer: Buffer, call: Call) -> None:
        schedule, count, (source, *further) = call
        domain, codomain = schedule.domain, schedule.codomain
        is_simple = all(len(node.sources + node.targets) <= 3 and not node.amends for node in schedule.nodes)
        if count > COMPONENTS and is_simple and not further:
            domain, codomain = (Space((count * space.size,), space.dtype) for space in (domain, codomain))
            schedule, count = Schedule.chain([domain, codomain], [Repeated(schedule, count)]), 1
        places = {name: self._subarray(place, 0) for name, place in zip(schedule.operands, further, strict=True)}
        places |= {name: Subarray(next(self._temporaries), 0, "uint8") for name in schedule.temporaries}
        for item in range(count):
            places[INPUT] = self._subarray(Place(source.buffer, source.first + item * domain.size), 0)
            places[OUTPUT] = self._subarray(Place(buffer, item * codomain.size), 0)
            self.trips += [Trip(_moved(node, places)) for node in schedule.nodes]

    def _update(self, buffer: Buffer) -> None:
        assert buffer.base
        (whole,) = values.copied(values.loaded(buffer.base, (buffer.size,))).assignments
        self.trips.append(self._trip(SharedLoop(whole.shape, [(buffer, whole)]))._replace(is_copy=True))
        members = [(buffer, assignment) for assignment in buffer.assignments]
        self.trips.append(self._trip(SharedLoop(members[0][1].shape, members), amends=True))

    def _shared_loop(self, loop: SharedLoop, later: Sequence[SharedLoop | Buffer]) -> None:
        """It also stores the costly terms that later loops share with it."""
        shape, held = loop.shape, self._held[loop.shape]
        roots = [assignment.term for _, assignment in loop.members if not assignment.reduction]
        here = set(terms.reached((assignment.term for _, assignment in loop.members), held))
        loops = (each for each in later if isinstance(each, SharedLoop) and each.shape == shape)
        wanted = terms.reached((assignment.term for each in loops for _, assignment in each.members), held, here)
        members = list(loop.members)
        for term in (term for term in wanted if term in here and term not in held and term not in roots):
            is_costly = term.is_slow or sum(load.varies for load in term.loads) >= _WORTH_STORING
            if is_costly and term.varies:
                assignment = Assignment(term, shape, 0, contiguous_strides(shape))
                members.append((Buffer(math.prod(shape), term.dtype, (assignment,)), assignment))
        self.trips.append(self._trip(SharedLoop(shape, members)))
        for buffer, assignment in members:
            if assignment.term.depth and assignment.term.varies and not assignment.reduction:
                counts = {axes: math.prod(shape[:axes]) for axes in range(1, len(shape))}
                short = [0, *(k for k, n in counts.items() if n <= min(COMPONENTS, math.prod(shape) // LEAST_GRID))]
                for part in (part for axes in short for part in terms.unrolled(assignment, axes)):
                    self._held[part.shape].setdefault(part.term, Place(buffer, part.first))

    def _trip(self, loop: SharedLoop, amends: bool = False) -> Trip:
        shape, held = loop.shape, self._held[loop.shape]
        reads: dict[tuple[Subarray, Read], int] = {}

        def read(subarray: Subarray, first: int, strides: Shape) -> Expression:
            number = reads.setdefault((subarray, Read(subarray.dtype, strides, first)), len(reads))
            return operand(number, subarray.dtype)

        made: dict[LoopTerm, Expression] = {}

        def expression(term: LoopTerm, is_exponent: bool = False) -> Expression:
            if term.operation == "literal" and (is_exponent or term.is_plain):
                return operations.constant(term.arguments[0], term.dtype)
            if term not in made:
                made[term] = new_expression(term)
            return made[term]

        def new_expression(term: LoopTerm) -> Expression:
            if term in held:
                return expression(values.loaded(held[term], shape).terms[0])
            if term.operation == "load":
                strides = terms.padded(term.arguments[2], len(shape))
                return read(*self._spanned(Place(*term.arguments[:2]), shape, strides), strides)
            if term.operation == "literal":
                at = _NUMBER_BYTES * self._literals.setdefault(term, len(self._literals))
                return read(
                    Subarray(_NUMBERS, 1, term.dtype, at // np.dtype(term.dtype).itemsize), 0, (0,) * len(shape)
                )
            arguments = [expression(each, (term.operation, k) == ("power", 1)) for k, each in enumerate(term.children)]
            return terms.expression(term, arguments)

        writes, targets = [], []
        for buffer, (term, _, first, strides, reduction) in loop.members:
            writes.append(Write(expression(term), strides or (0,) * len(shape), reduction))
            targets.append(self._spanned(Place(buffer, first), shape, strides)[0])
        if not reads:  # the driver gives every kernel a source
            read(Subarray(_NUMBERS, 1, "uint8"), 0, (0,) * len(shape))
        stage = elementwise(shape, [each for _, each in reads], writes, self._machine)
        node = Node(stage, tuple(subarray for subarray, _ in reads), tuple(targets), amends)
        written = (None if each.reduction else each.strides for each in writes)
        return Trip(node, (*(each.strides for _, each in reads), *written))


def _moved(node: Node, places: dict[str, Subarray]) -> Node:
    """`Node.moved` for stages that may see a buffer in another dtype than its own, such as complex numbers as reals."""

    def move(subarray: Subarray) -> Subarray:
        place = places[subarray.buffer]
        offset = place.span[0] // np.dtype(subarray.dtype).itemsize + subarray.offset
        return Subarray(place.buffer, subarray.size, subarray.dtype, offset)

    return Node(node.stage, tuple(map(move, node.sources)), tuple(map(move, node.targets)), node.amends)


def _result_buffer(value: Value, is_staged: bool) -> Buffer:
    if not value.size:
        return Buffer(0, value.dtype)
    flat = values.loaded(values.stored(value), (value.size,))
    if is_staged and flat.terms[0].arguments[0].is_given:
        flat = values.loaded(Place(values.copied(flat), 0), flat.shape)
    return values.copied(flat)


def fused(graph: Graph, machine: Machine, staged: Collection[int] = ()) -> Fusion:
    """The `staged` results are computed in temporaries and copied at the very end, so they may overlap any input."""
    results = [_result_buffer(value, number in staged) for number, value in enumerate(graph.results)]
    names = {buffer: f"input{k}" for k, buffer in enumerate(graph.inputs)}
    names |= {buffer: f"result{k}" for k, buffer in enumerate(results)}
    operands = (*names.values(), _NUMBERS)
    roots = [*(buffer for buffer in results if buffer.size), *graph.checks]
    order = ordered(roots or [values.copied(values.filled((), 0, "float32"))], {results[k] for k in staged})
    lowering = _Lowering(order, names, machine)
    ends = operands[: len(graph.inputs)], operands[len(graph.inputs) : -1]
    trips = streaming.by_components(lowering.trips, set(operands), machine)
    if np.less(memory.overlaps(trips, *ends), memory.overlaps(lowering.trips, *ends)).any():
        trips = lowering.trips  # or a result would be written while an input that it may replace is still needed
    trips = memory.in_place(trips, set(operands))
    overlaps = memory.overlaps(trips, *ends)
    schedule = Schedule(_NOTHING, _NOTHING, tuple(trip.node for trip in trips), operands)
    return Fusion(schedule, lowering.numbers(), overlaps)
