"""The loops of a cascade's passes. Lengths, and even the number of taps, are known only at run time.

A *list* has records of three words: an address or a byte offset, and two weights.
"""

from collections.abc import Iterator
from typing import Any

from latticewave.codegen.intrinsics import codelet
from latticewave.codegen.vectors import shuffles
from latticewave.codegen.vectors.index import Int64, indices
from latticewave.codegen.vectors.loops import Carried, counting, covering
from latticewave.codegen.vectors.unit import Unit, Vector

_RECORD_BYTES = 24
_BLOCK = 4  # vectors that share the loads of an address and its weights, and hide each other's latency


def _along(builder: Any, dtype: str, lanes: int, first: Int64, length: Int64) -> Iterator[tuple[Unit, Int64]]:
    """Two loops over the reals from `first` to `length`, with the byte offset in each. Only one of them runs.

    One takes vectors, of which the last may reach back before `first`. The other serves a length below one vector.
    """
    fits = length.compare(">=", lanes)
    unit = Unit(builder, dtype, lanes)
    with covering(first, length.where(fits, 0), lanes) as at:
        yield unit, at * unit.itemsize
    with counting(length.where(fits, first), length) as at:
        yield Unit(builder, dtype, 1), at * unit.itemsize


def _summed(unit: Unit, terms: Int64, count: Int64, at: Int64, vectors: int, results: int) -> list[list[Vector]]:
    """For each result, so many vectors of its sum over a list, `at` bytes past the addresses."""
    sums = [[Carried(unit.zeros()) for _ in range(vectors)] for _ in range(results)]
    with counting(terms, terms + count * _RECORD_BYTES, _RECORD_BYTES) as term:
        weights = [unit.broadcast(term + 8 * (1 + result)) for result in range(results)]
        address = term.word() + at
        for k in range(vectors):
            value = unit.load(address, k * unit.lanes)
            for totals, weight in zip(sums, weights, strict=True):
                totals[k].set(totals[k].get() + weight * value)
    return [[total.get() for total in totals] for totals in sums]


def weighted_sums(dtype: str, lanes: int, results: int) -> Any:
    """``sums(list, count, length, *targets)``: each target gets so many reals of the sum with its own weights.

    The first target is written last, so a second that is not wanted may have the same address.
    """

    def body(builder: Any, *arguments: Any) -> None:
        terms, count, length, *targets = indices(builder, arguments)

        def store(unit: Unit, at: Int64, vectors: int) -> None:
            sums = _summed(unit, terms, count, at, vectors, results)
            for target, totals in reversed(list(zip(targets, sums, strict=True))):
                for k, total in enumerate(totals):
                    unit.store(total, target + at, k * unit.lanes)

        whole, blocked = Unit(builder, dtype, lanes), length - length % (_BLOCK * lanes)
        with counting(Int64(builder, 0), blocked, _BLOCK * lanes) as at:
            store(whole, at * whole.itemsize, _BLOCK)
        for unit, at in _along(builder, dtype, lanes, blocked, length):
            store(unit, at, 1)

    return codelet(body)


def copying(dtype: str, lanes: int) -> Any:
    """``copy(target, source, length)``, in reals."""

    def body(builder: Any, *arguments: Any) -> None:
        target, source, length = indices(builder, arguments)
        for unit, at in _along(builder, dtype, lanes, Int64(builder, 0), length):
            unit.store(unit.load(source + at), target + at)

    return codelet(body)


def sorting(dtype: str, lanes: int, splits: bool) -> Any:
    """``sort(signal, even, odd, pairs, width)``: move pairs of points of `width` reals out of a signal, or into it."""

    def move(unit: Unit, signal: Int64, members: list[Int64], width: int) -> None:
        if splits:
            both = unit.load(signal, 0, 2 * unit.lanes)
            for number, member in enumerate(members):
                unit.store(shuffles.every(both, 2, number, width), member)
        else:
            unit.store(shuffles.interleaved([unit.load(member) for member in members], width), signal)

    def body(builder: Any, *arguments: Any) -> None:
        signal, even, odd, pairs, width = indices(builder, arguments)
        unit, single, zero = Unit(builder, dtype, lanes), Unit(builder, dtype, 1), Int64(builder, 0)
        nbytes, left = pairs * width * unit.itemsize, width
        for known in 1, 2:  # real and complex samples on the last axis
            fits = builder.and_(width.compare("==", known), nbytes.compare(">=", lanes * unit.itemsize))
            with covering(zero, nbytes.where(fits, 0), lanes * unit.itemsize) as at:
                move(unit, signal + at * 2, [even + at, odd + at], known)
            left = zero.where(fits, left)
        point = width * unit.itemsize
        with counting(zero, left) as real, counting(zero, pairs) as pair:
            at = pair * point + real * unit.itemsize
            for place, member in (signal + at + pair * point, even + at), (signal + at + (pair + 1) * point, odd + at):
                single.store(single.load(place if splits else member), member if splits else place)

    return codelet(body)


def ghost_values(dtype: str) -> Any:
    """``ghosts(list, terms, pairs, width, *bases, *buffers)``: so many pairs of points beyond an end.

    Each point is the sum of the next `terms` records. Their offsets count from the base of its member of the pair.
    """

    def body(builder: Any, *arguments: Any) -> None:
        records, terms, pairs, width, *addresses = indices(builder, arguments)
        unit, zero, point_bytes = Unit(builder, dtype, 1), Int64(builder, 0), terms * _RECORD_BYTES
        with counting(zero, width) as real, counting(zero, pairs) as pair:
            for member, (base, buffer) in enumerate(zip(addresses[:2], addresses[2:], strict=True)):
                listed = records + (pair * 2 + member) * point_bytes
                [[value]] = _summed(unit, listed, terms, base + real * unit.itemsize, 1, 1)
                unit.store(value, buffer + (pair * width + real) * unit.itemsize)

    return codelet(body)
