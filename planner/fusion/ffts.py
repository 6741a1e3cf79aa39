"""Move pointwise work into the FFTs next to it, where nothing else needs the array that lies between them.

A product between an FFT and its inverse makes the three one filter. A few cheap operations, such as ``u**3`` or
``a * X``, ride on an FFT's first load or on its last store.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from latticewave.planner.fft.descriptor import spectrum_shape
from latticewave.planner.fft.dft import Dft
from latticewave.planner.fft.filtering import given_filter
from latticewave.planner.fft.riding import Rider, with_first, with_last
from latticewave.planner.fusion import terms
from latticewave.planner.fusion.terms import Assignment, Buffer, Call, LoopTerm, Place, contiguous_strides
from latticewave.planner.pointwise import operations
from latticewave.planner.pointwise.expression import Expression, operand
from latticewave.planner.schedule import INPUT, OUTPUT, Node, Schedule, Space, Subarray

_Responses = dict[Assignment, Buffer]
_RESPONSE = "response"
_CACHE_SHARE = 16  # of the last cache. A first pass prefetches only its own array, so it reads no larger one beside it
_MOST_RIDING = 24  # instructions. Each leg of a butterfly has its own copy of them


def _plain_fft(buffer: Buffer) -> Dft | None:
    """The stage that fills a buffer, if it is one specialised FFT of all frequencies between C-ordered arrays."""
    if buffer.call is None or len(buffer.call.schedule.nodes) > 1:
        return None
    stage = buffer.call.schedule.nodes[0].stage
    if type(stage) is not Dft or stage.settings.quick:
        return None
    t = stage.transform
    orders = t.orders and (t.orders[0], t.orders[0])
    return (
        stage
        if t == type(t)(t.grid, t.precision, t.real, t.backward, t.scale, others=t.others, orders=orders)
        else None
    )


def _own_source(call: Call, readers: Counter[Buffer]) -> Buffer | None:
    """The buffer that a call transforms, if plain assignments fill it for that call alone."""
    source = call.sources[0].buffer
    is_own = readers[source] == 1 and source.size == call.items * call.schedule.domain.size and not source.base
    is_plain = all(each.strides == contiguous_strides(each.shape) and not each.reduction for each in source.assignments)
    return source if is_own and is_plain and source.assignments else None


def _product(name: str, a: LoopTerm, b: LoopTerm) -> LoopTerm:
    return terms.operation(name, np.result_type(a.dtype, b.dtype).name, [a, b])


def _coefficient(term: LoopTerm, x: LoopTerm) -> LoopTerm | None:
    """R, if the term is R·x by products and quotients."""
    one = terms.literal(1, np.finfo(x.dtype).dtype.name)
    if term is x:
        return one
    holders = [number for number, child in enumerate(term.children) if x in child.all_loads]
    if (term.operation, *holders) not in (("multiply", 0), ("multiply", 1), ("divide", 0), ("negative", 0)):
        return None
    if (inner := _coefficient(term.children[holders[0]], x)) is None:
        return None
    if term.operation == "negative":
        return terms.operation("negative", inner.dtype, [inner])
    other = term.children[1 - holders[0]]
    return other if inner is one and term.operation == "multiply" else _product(term.operation, inner, other)


def _response(assignment: Assignment, spectra: Buffer, forward: Dft) -> LoopTerm | None:
    """R over the lattice's axes, if the assignment is R·X for some of the spectra X, each in its own place.

    R must be the same for all of them, and along the axes that are not transformed.
    """
    (term, shape, first, strides, _), t = assignment, forward.transform
    order = t.order(spectrum=True)
    order = order[min(map(order.index, range(len(t.grid.shape)))) :]  # leading axes may be unrolled
    if shape[-len(order) :] != forward.spaces[1].shape[-len(order) :]:
        return None
    response = _coefficient(term, terms.load(spectra, first, strides))
    if response is None or not response.varies:
        return None
    for buffer, _, own in (load.arguments for load in response.all_loads):
        along = zip(order, terms.padded(own, len(order)), strict=False)
        if buffer is spectra or len(own) > len(order) or any(step for k, step in along if k >= len(t.grid.shape)):
            return None
    return terms.reindexing([0] * len(order), [[int(k == j) for j in order] for k in range(len(t.grid.shape))])(
        response
    )


def _in_memory(term: LoopTerm, space: Space, serial: int, made: _Responses) -> Place:
    """Filters share a response that must be computed."""
    strides = contiguous_strides(space.shape)
    if term.operation == "load" and term is terms.load(term.arguments[0], term.arguments[1], strides):
        return Place(*term.arguments[:2])
    assignment = Assignment(term, space.shape, 0, strides)
    return Place(made.setdefault(assignment, Buffer(space.size, term.dtype, (assignment,), serial=serial)), 0)


def _filter(backward: Dft, call: Call, product: Buffer, readers: Counter[Buffer], made: _Responses) -> Call | None:
    for spectra in {load.arguments[0] for each in product.assignments for load in each.term.all_loads}:
        forward = _plain_fft(spectra)
        if not forward or forward.transform.backward or readers[spectra] > 1 or spectra.size != product.size:
            continue
        response, *others = {_response(each, spectra, forward) for each in product.assignments}
        is_inverse = replace(forward.transform, backward=True, scale=backward.transform.scale) == backward.transform
        if is_inverse and response and not others:
            stage = given_filter(forward, backward, np.dtype(response.dtype).kind == "f", call.items)
            if not stage.shares_a_pass:
                return None
            samples, t = stage.spaces[0], forward.transform
            spectrum = Space(spectrum_shape(t.grid.shape, t.real), response.dtype)
            given = Subarray(_RESPONSE, spectrum.size, response.dtype)
            node = Node(stage, (samples.subarray(INPUT), given), (samples.subarray(OUTPUT),))
            sources = spectra.call.sources[0], _in_memory(response, spectrum, product.serial, made)
            return Call(Schedule(samples, samples, (node,), (_RESPONSE,)), 1, sources)
    return None


def _rider(buffer: Buffer, element: LoopTerm) -> tuple[Rider, list[Subarray], list[Place]] | None:
    """A buffer's one assignment as a formula of one of its loads, with the further operands and where they lie.

    One of those may be an array. With two, a transform that fits the cache measures slower than it does with a loop.
    """
    (term, shape, _, strides, _), further, found = buffer.assignments[0], list[LoopTerm](), dict[LoopTerm, Expression]()

    def expression(each: LoopTerm, is_exponent: bool = False) -> Expression:
        if each.operation == "literal" and (is_exponent or each.is_plain):
            return operations.constant(each.arguments[0], each.dtype)
        if each not in found and (each.operation == "load" or not each.varies):
            further.append(each)
            found[each] = operand(len(further), each.dtype)
        elif each not in found:
            children = [expression(child, (each.operation, k) == ("power", 1)) for k, child in enumerate(each.children)]
            found[each] = terms.expression(each, children)
        return found[each]

    found[element] = operand(0, element.dtype)
    formula, arrays = expression(term).formula(), [each for each in further if each.varies]
    is_cheap = len(formula) <= _MOST_RIDING and len(arrays) <= 1 and term is not element
    is_plain = all(each is terms.load(each.arguments[0], each.arguments[1], strides) for each in (element, *arrays))
    dtypes = {term.dtype, np.finfo(element.dtype).dtype.name}
    if not (is_cheap and is_plain and element.dtype == term.dtype and all(each.dtype in dtypes for each in further)):
        return None
    layouts = ("number" if not each.varies else "alike" if each.dtype == term.dtype else "real" for each in further)
    spaces = [Space(shape if each.varies else (), each.dtype) for each in further]
    places = [_in_memory(each, space, buffer.serial, {}) for each, space in zip(further, spaces, strict=True)]
    return Rider(formula, tuple(layouts)), [Subarray("", space.size, space.dtype) for space in spaces], places


def _loads_of(buffer: Buffer) -> list[LoopTerm]:
    """The arrays that a buffer is computed from, if one plain and quick assignment fills it."""
    if len(buffer.assignments) != 1 or buffer.base:
        return []
    ((term, shape, _, strides, reduction),) = buffer.assignments
    is_plain = not reduction and strides == contiguous_strides(shape) and math.prod(shape) == buffer.size
    loads = (each for each in terms.reached([term]) if each.operation == "load" and each.varies)
    return [each for each in loads if each.dtype == buffer.dtype] if is_plain and not term.is_slow else []


def _carrying(call: Call, stage: Dft | None, further: list[Subarray], places: list[Place]) -> Call | None:
    """A call of one stage with another stage in its place, which has these sources as well."""
    if stage is None or (further and call.items > 1):
        return None
    (node,), schedule = call.schedule.nodes, call.schedule
    named = [replace(each, buffer=f"beside{k}") for k, each in enumerate(further, len(schedule.operands))]
    nodes, operands = (Node(stage, (*node.sources, *named), node.targets),), tuple(each.buffer for each in named)
    schedule = Schedule(schedule.domain, schedule.codomain, nodes, schedule.operands + operands)
    return Call(schedule, call.items, (*call.sources, *places))


def _on_first_load(stage: Dft, call: Call, source: Buffer) -> Call | None:
    if not (loads := _loads_of(source)) or not (riding := _rider(source, loads[0])):
        return None
    if set(riding[0].layouts) - {"number"} and stage.transform.nbytes > stage.machine.l3 // _CACHE_SHARE:
        return None
    call = call._replace(sources=(Place(*loads[0].arguments[:2]),))
    return _carrying(call, with_first(stage, riding[0]), *riding[1:])


def _on_last_store(buffer: Buffer, calls: dict[Buffer, Call], readers: Counter[Buffer]) -> Call | None:
    """Not beside a given array of the result's dtype: the result is likely to replace that, which needs a loop."""
    loads = _loads_of(buffer)
    for load in () if any(each.arguments[0].is_given for each in loads) else reversed(loads):
        transformed: Buffer = load.arguments[0]
        reads = [each for each in buffer.assignments[0].term.all_loads if each.arguments[0] is transformed]
        is_own = readers[transformed] == len(reads) == 1 and transformed.size == buffer.size
        if is_own and _plain_fft(transformed) and transformed.call:
            call = calls.get(transformed, transformed.call)
            stage = call.schedule.nodes[0].stage
            if isinstance(stage, Dft) and not stage.transform.filtering and (riding := _rider(buffer, load)):
                return _carrying(call, with_last(stage, riding[0]), *riding[1:])
    return None


def merged_calls(buffers: Sequence[Buffer], read: Iterable[Buffer]) -> dict[Buffer, Call]:
    """The call that can fill a buffer in place of its own call or assignments.

    The buffers come after their sources. `read` has each buffer once for each other that reads it.
    """
    readers, found, made, absorbed = Counter(read), dict[Buffer, Call](), _Responses(), set[Buffer]()
    for buffer in buffers:
        if (stage := _plain_fft(buffer)) and buffer.call and (source := _own_source(buffer.call, readers)):
            call = _filter(stage, buffer.call, source, readers, made) or _on_first_load(stage, buffer.call, source)
            if call:
                found[buffer] = call
                absorbed.add(source)
    for buffer in buffers:
        if buffer not in absorbed and (call := _on_last_store(buffer, found, readers)):
            found[buffer] = call
    return found
