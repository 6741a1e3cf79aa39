"""The codelet for the real fold of A1."""

from typing import Any

from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.vectors.complex import Complex, Real
from latticewave.codegen.vectors.index import indices
from latticewave.codegen.vectors.shuffles import every, gather, interleaved, scatter
from latticewave.codegen.vectors.unit import Unit


def cosine_pairs(dtype: str, lanes: int, stride: int, block: list[list[float]], backward: bool) -> Any:
    """pairs(rising, falling, cells, phase, turns) joins s_k, s_{k+1}, … with s_{n−k}, s_{n−k−1}, …, or parts them.

    The phase of a lane is the one number at `phase` times its entry of `turns`.
    """

    def body(builder: Any, *arguments: Any) -> None:
        rising, falling, cells, phase, turns = indices(builder, arguments)
        unit, reverse = Unit(builder, dtype, lanes), range(lanes)[::-1]
        step = stride * unit.itemsize
        places = [[start + j * way * step for j in range(lanes)] for start, way in ((rising, 1), (falling, -1))]
        phases = Complex.of(unit.broadcast(phase), unit.broadcast(phase, 1)) * Complex.load(unit, turns)

        def mixed(pair: Complex) -> Complex:
            return Complex(*(pair.re * Real(a) + pair.im * Real(b) for a, b in block))

        if backward:
            parts = unit.load(cells, 0, 2 * lanes)
            near, far = mixed(Complex.of(every(parts, 2, 0), every(parts, 2, 1)) * phases).vectors(unit)
            if stride == 1:
                unit.store(near, rising)
                unit.store(far.shuffle(reverse), falling, 1 - lanes)
            else:
                scatter(near, places[0])
                scatter(far, places[1])
            return
        if stride == 1:
            near, far = unit.load(rising), unit.load(falling, 1 - lanes).shuffle(reverse)
        else:
            near, far = (gather(unit, addresses, 1) for addresses in places)
        unit.store(interleaved((mixed(Complex.of(near, far)) * phases).vectors(unit)), cells)

    return codelet(body)
