"""The codelets of a stationary pass: sums of whole runs of elements, whose starts a record gives."""

from typing import Any

from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.lifting.codelets.stencils import StencilLoop
from latticewave.codegen.lifting.codelets.sums import any_length, times
from latticewave.codegen.vectors.index import Int64, indices
from latticewave.codegen.vectors.loops import covering
from latticewave.codegen.vectors.unit import Unit, Vector
from latticewave.planner.lifting.stencils import Stencil


def copied(dtype: str, lanes: int) -> Any:
    """The codelet takes (source, target, elements)."""

    def body(builder: Any, *arguments: Any) -> None:
        source, target, elements = indices(builder, arguments)
        unit, zero = Unit(builder, dtype, lanes), Int64(builder, 0)
        for stop, step in any_length(zero, elements, lanes):
            with covering(zero, stop, step) as i:
                unit.store(unit.load(source + i * unit.itemsize, 0, step), target + i * unit.itemsize)

    return codelet(body)


def filtered(
    stencil: Stencil, dtype: str, lanes: int, *, native: int, splits: bool, weighted: bool, fetches: tuple[bool, bool]
) -> Any:
    """The codelet takes (two sources, two targets, record, elements, ahead). It loads (position, source).

    The record has the byte offset of each load and of each result. If it is `weighted`, their factors follow: a load is
    multiplied by its own, and a result divided. If it `fetches` them, new loads and results are prefetched
    so many bytes `ahead`.
    """
    loads, count = stencil.loads(), len(stencil.results)
    rows, newest = count // (1 + splits), {c: max(p for p, other in loads if other == c) for _, c in loads}

    def body(builder: Any, *arguments: Any) -> None:
        *arrays, record, elements, ahead = indices(builder, arguments)
        loop = StencilLoop(builder, dtype, stencil)
        unit, words = loop.unit, [record.word(i) for i in range((len(loads) + count) * (1 + weighted))]
        sources = {load: arrays[load[1]] + words[i] for i, load in enumerate(loads)}
        targets = [arrays[2 + (i % 2 if splits else 0)] + words[len(loads) + i] for i in range(count)]
        factors = words[len(loads) + count :]

        def load(term: tuple[int, int], i: Int64, lanes: int) -> Vector:
            address = sources[term] + i * unit.itemsize
            if fetches[0] and lanes > 1 and term[0] > newest[term[1]] - rows:
                unit.prefetch_bytes(address + ahead, lanes * unit.itemsize)
            vector = unit.load(address, 0, lanes)
            return times(vector, factors[loads.index(term)]) if weighted else vector

        def store(_: int, values: list[Vector], i: Int64) -> None:
            for number, vector in reversed(list(enumerate(values))):
                address = targets[number] + i * unit.itemsize
                if weighted:
                    is_end = factors[len(loads) + number].compare("==", 2)
                    vector = Vector(unit, builder.select(is_end, (vector * 0.5).value, vector.value))
                if fetches[1] and len(vector) > 1:
                    unit.prefetch_bytes(address + ahead, len(vector) * unit.itemsize)
                unit.store(vector, address)

        zero, left = Int64(builder, 0), elements
        for step in dict.fromkeys((lanes, native, 1)):  # the widest that fits does all
            fits = left.compare(">=", step)
            loop.run(zero, left.where(fits, 0), step, load, store)
            left = zero.where(fits, left)

    return codelet(body)
