"""Move pointwise work into the FFTs next to it, where nothing else needs the array that lies between them.

A product between an FFT and its inverse makes the three one filter. A few cheap operations on one array, such as
``u**3``, ride on the first load of its FFT.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from latticewave.planner.fft.dft import Dft
from latticewave.planner.fft.filtering import given_filter
from latticewave.planner.fft.riding import ridden
from latticewave.planner.fusion import terms
from latticewave.planner.fusion.terms import Assignment, Buffer, Call, LoopTerm, Place, contiguous_strides
from latticewave.planner.pointwise import operations
from latticewave.planner.pointwise.expression import Expression, operand
from latticewave.planner.schedule import INPUT, OUTPUT, Node, Schedule, Space, Subarray

_Responses = dict[Assignment, Buffer]
_RESPONSE = "response"
_MOST_RIDING = 16  # instructions. Each leg of a butterfly has its own copy of them


def _plain_fft(buffer: Buffer) -> Dft | None:
    """The stage that fills a buffer, if it is one specialised FFT of a whole C-ordered array."""
    if buffer.call is None or len(buffer.call.schedule.nodes) > 1:
        return None
    stage = buffer.call.schedule.nodes[0].stage
    if type(stage) is not Dft or stage.settings.quick:
        return None
    t = stage.transform
    return stage if t == type(t)(t.grid, t.precision, t.real, t.backward, t.scale) else None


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


def _response(assignment: Assignment, spectra: Buffer, space: Space) -> LoopTerm | None:
    """R, if the assignment is R·X for some of the spectra X, each in its own place, and R is the same for all."""
    term, shape, first, strides, _ = assignment
    if shape[-len(space.shape) :] != space.shape:
        return None
    response = _coefficient(term, terms.load(spectra, first, strides))
    if response is None or not response.varies:
        return None
    loads = (load.arguments for load in response.all_loads)
    return response if all(buffer is not spectra and len(own) <= len(space.shape) for buffer, _, own in loads) else None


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
        response, *others = {_response(each, spectra, forward.spaces[1]) for each in product.assignments}
        is_inverse = replace(forward.transform, backward=True, scale=backward.transform.scale) == backward.transform
        if is_inverse and response and not others:
            stage = given_filter(forward, backward, np.dtype(response.dtype).kind == "f", call.items)
            if not stage.shares_a_pass:
                return None
            samples, given = stage.spaces[0], Subarray(_RESPONSE, forward.spaces[1].size, response.dtype)
            node = Node(stage, (samples.subarray(INPUT), given), (samples.subarray(OUTPUT),))
            sources = spectra.call.sources[0], _in_memory(response, forward.spaces[1], product.serial, made)
            return Call(Schedule(samples, samples, (node,), (_RESPONSE,)), 1, sources)
    return None


def _expression(term: LoopTerm) -> Expression | None:
    """A term of one load as an expression of operand 0, unless it has literals that are data."""
    made: dict[LoopTerm, Expression] = {}
    for each in terms.reached([term]):
        if each.operation == "load":
            made[each] = operand(0, each.dtype)
        elif each.operation != "literal":
            made[each] = terms.expression(each, [made[child] for child in each.children])
        elif each.is_plain:
            made[each] = operations.constant(each.arguments[0], each.dtype)
        else:
            return None
    return made[term]


def _riding(stage: Dft, call: Call, source: Buffer) -> Call | None:
    (term, _, _, strides, _), *others = source.assignments
    if others or len(term.loads) != 1 or term.is_slow:
        return None
    (load,) = term.loads
    place, expression = Place(*load.arguments[:2]), _expression(term)
    if expression is None or load.dtype != term.dtype or load is not terms.load(*place, strides):
        return None
    formula = expression.formula()
    if len(formula) > _MOST_RIDING or not (carrier := ridden(stage, formula)):
        return None
    return Call(Schedule.chain([call.schedule.domain, call.schedule.codomain], [carrier]), call.items, (place,))


def merged_calls(buffers: Sequence[Buffer], read: Iterable[Buffer]) -> dict[Buffer, Call]:
    """The call that can fill a buffer in place of its own. `read` has each buffer once for each other that reads it."""
    readers, found, made = Counter(read), dict[Buffer, Call](), _Responses()
    for buffer in buffers:
        if (stage := _plain_fft(buffer)) and buffer.call and (source := _own_source(buffer.call, readers)):
            call = _filter(stage, buffer.call, source, readers, made) or _riding(stage, buffer.call, source)
            found |= {buffer: call} if call else {}
    return found
