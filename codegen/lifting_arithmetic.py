"""Lower a stencil to a loop on explicit vectors: fused multiply-adds for floats, exact and checked sums for integers.

This is imported only to compile.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from latticewave.codegen.vectors import I64, Unit, Vector
from latticewave.planner.lifting_stencils import Rounded, Stencil, Term

Load = Callable[[Term, "Index", int], Vector]
"""load(term, point, points) gives a term at so many consecutive points."""
Store = Callable[[int, list[Vector], "Index"], None]
"""store(first, values, point) takes consecutive results of the stencil, from the number `first` on."""

_LEAST_FAST_BITS = 7


class Index:
    """An int64 with Python operators, for addresses and counters. Comparisons give LLVM conditions."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, I64(value) if isinstance(value, int) else value

    def _raw(self, other: "Index | int") -> Any:
        return I64(other) if isinstance(other, int) else other.value

    def __add__(self, other: "Index | int") -> "Index":
        return Index(self.builder, self.builder.add(self.value, self._raw(other))) if other else self

    def __sub__(self, other: "Index | int") -> "Index":
        return Index(self.builder, self.builder.sub(self.value, self._raw(other))) if other else self

    def __mul__(self, other: "Index | int") -> "Index":
        return self if other == 1 else Index(self.builder, self.builder.mul(self.value, self._raw(other)))

    def __floordiv__(self, other: int) -> "Index":
        """Rounds towards zero."""
        return self if other == 1 else Index(self.builder, self.builder.sdiv(self.value, I64(other)))

    def compare(self, relation: str, other: "Index | int") -> Any:
        return self.builder.icmp_signed(relation, self.value, self._raw(other))

    def where(self, condition: Any, otherwise: "Index | int") -> "Index":
        return Index(self.builder, self.builder.select(condition, self.value, self._raw(otherwise)))

    def least(self, other: "Index | int") -> "Index":
        return self.where(self.compare("<", other), other)

    def word(self, number: int = 0, bits: int = 64) -> "Index":
        """Element `number` of the integers at this address."""
        address = self.builder.inttoptr((self + number * bits // 8).value, ir.IntType(bits).as_pointer())
        return Index(self.builder, self.builder.sext(self.builder.load(address), I64))


@contextmanager
def counting(first: Index, last: Index, step: int = 1) -> Iterator[Index]:
    """A loop over range(first, last, step) that LLVM leaves as it is, which keeps compiling quick."""
    builder = first.builder
    before, body, after = builder.block, builder.append_basic_block("loop"), builder.append_basic_block("done")
    builder.cbranch(first.compare("<", last), body, after)
    builder.position_at_end(body)
    counter = builder.phi(I64)
    counter.add_incoming(first.value, before)
    yield Index(builder, counter)
    following = Index(builder, counter) + step
    counter.add_incoming(following.value, builder.block)
    module = builder.module
    hints = [["llvm.loop.unroll.disable"], ["llvm.loop.isvectorized", ir.IntType(32)(1)]]
    loop = module.add_metadata([f"loop {len(module.metadata)}", *map(module.add_metadata, hints)])
    loop.operands = (loop, *loop.operands[1:])  # LLVM knows a loop's hints by this reference to themselves
    builder.cbranch(following.compare("<", last), body, after).set_metadata("llvm.loop", loop)
    builder.position_at_end(after)


@contextmanager
def covering(first: Index, last: Index, points: int) -> Iterator[Index]:
    """A loop in steps of `points` over a range that is empty or at least so long. The last step overlaps."""
    final = last - points
    with counting(first, last, points) as point:
        yield point.least(final) if points > 1 else point


def _by_magnitude(weights: dict[Term, Any]) -> list[tuple[Any, list[tuple[Term, bool]]]]:
    """Terms that share a multiplication: its factor, and whether each is added or subtracted."""
    groups: dict[Any, tuple[Any, list[tuple[Term, bool]]]] = {}
    for term, weight in weights.items():
        factor, members = groups.setdefault(abs(weight), (weight, []))
        members.append((term, weight == factor))
    return list(groups.values())


def _times(weights: dict[Term, Any], value: Callable[[Term], Vector]) -> Iterator[Vector]:
    """The partial sums of a weighted sum; the last is the whole."""
    total = None
    for factor, members in _by_magnitude(weights):
        terms = [(value(term), added) for term, added in members]
        while len(terms) > 1:
            (a, added), (b, also), *terms = terms
            terms.append((a + b if added == also else a - b, added))
        product = terms[0][0] * (factor if terms[0][1] else -factor)
        total = product if total is None else total + product
        yield total


class _Wide(Unit):
    """Integer vectors of any number of bits."""

    def __init__(self, builder: Any, bits: int) -> None:
        super().__init__(builder, "int64", 1)
        self.bits, self.scalar = bits, ir.IntType(bits)

    def of(self, vector: Vector, signed: bool) -> Vector:
        narrower = self.bits < vector.value.type.element.width
        cast = self.builder.trunc if narrower else self.builder.sext if signed else self.builder.zext
        kind = ir.VectorType(self.scalar, len(vector))
        return Vector(self, vector.value if kind == vector.value.type else cast(vector.value, kind))

    def apply(self, operation: str, vector: Vector, number: int) -> Vector:
        return Vector(self, getattr(self.builder, operation)(vector.value, self.constant([number] * len(vector)).value))

    def floor_divide(self, vector: Vector, divisor: int) -> Vector:
        """For values in the middle half of the range."""
        if divisor & (divisor - 1) == 0:
            return self.apply("ashr", vector, divisor.bit_length() - 1)
        bias = -(-(1 << (self.bits - 2)) // divisor)
        positive = vector + bias * divisor
        if self.bits <= 64:
            return self.apply("udiv", positive, divisor) - bias
        # LLVM would call a library for so wide a division, so multiply by the reciprocal.
        shift, double = self.bits + divisor.bit_length(), _Wide(self.builder, 2 * self.bits + 64)
        product = double.of(positive, False) * -(-(1 << shift) // divisor)
        return self.of(double.apply("lshr", product, shift), False) - bias


def _peak(total: Rounded, bound: Callable[[Term], int]) -> int:
    """A bound on the magnitude of the numerator, with the half that rounds it."""
    return sum(abs(n) * bound(term) for term, n in total.numerators.items()) + total.denominator


def _fast_bits(stencil: Stencil, bits: int) -> int:
    """The largest b such that nothing can overflow `bits` bits if all loads are in [−2^b, 2^b)."""

    def fits(load: int) -> bool:
        bounds = dict.fromkeys(stencil.loads(), load)
        for name, total in stencil.sums.items():
            peak = _peak(total, bounds.__getitem__)
            bounds[name] = bounds[total.base] + peak // total.denominator + 1
            if max(2 * peak, bounds[name]) >= 1 << (bits - 1):
                return False
        return True

    return next((b for b in reversed(range(bits - 1)) if fits(1 << b)), 0)


class Arithmetic:
    """Emits the loops of one codelet. `status()` is then 1 if an integer did not fit."""

    def __init__(self, builder: Any, dtype: str, stencil: Stencil, together: int = 0) -> None:
        """Results are computed and stored `together` at a time, by default all at once."""
        self.builder, self.unit, self.dtype = builder, Unit(builder, dtype, 1), np.dtype(dtype)
        self._stencil, self._together = stencil, together or len(stencil.results)
        self._status = cgutils.alloca_once_value(builder, I64(0))

    def status(self) -> Any:
        return self.builder.load(self._status)

    def run(self, first: Index, last: Index, points: int, load: Load, store: Store) -> None:
        """Apply the stencil at first..last−1. That is no point or at least `points`, and no store changes a load."""
        if not self.unit.is_integer:
            with covering(first, last, points) as point:
                self._floats(point, points, load, store)
            return
        bits = 8 * self.dtype.itemsize
        fast = _fast_bits(self._stencil, bits) if self.dtype.kind == "i" and points > 1 else 0
        if fast < _LEAST_FAST_BITS:
            self._exactly(first, last, points, load, store)
            return
        # Small values cannot overflow, so try the dtype's own width first and only watch the size of the loads.
        unit, seen = _Wide(self.builder, bits), []

        def watched(term: Term, point: Index, points: int) -> Vector:
            seen.append(unit.of(load(term, point, points), True))
            return seen[-1]

        with self._any_bits(unit, seen, -(1 << fast), fast + 1, first, last, points) as (point, large):
            self._integers(unit, point, points, watched, store, [])
        with self.builder.if_then(large(), likely=False):
            self._exactly(first, last, points, load, store)

    @contextmanager
    def _any_bits(
        self, unit: _Wide, values: list[Vector], least: int, bits: int, first: Index, last: Index, points: int
    ) -> Iterator[tuple[Index, Callable[[], Any]]]:
        """A loop that gathers `values`, and a test for after it: did one leave [least, least + 2^bits)?"""
        builder, slots = self.builder, []

        def outside() -> Any:
            if not slots:
                return cgutils.false_bit
            high = unit.apply("lshr", Vector(unit, builder.load(slots[0])), bits)
            lanes = builder.icmp_unsigned("!=", high.value, high.value.type(None))
            return builder.icmp_unsigned("!=", builder.bitcast(lanes, ir.IntType(len(high))), ir.IntType(len(high))(0))

        before = builder.block
        with covering(first, last, points) as point:
            yield point, outside
            for value in values:
                if not slots:
                    slots.append(cgutils.alloca_once(builder, value.value.type))
                    with builder.goto_block(before):
                        builder.store(value.value.type(None), slots[0])
                builder.store(builder.or_(builder.load(slots[0]), (value - least).value), slots[0])

    def _exactly(self, first: Index, last: Index, points: int, load: Load, store: Store) -> None:
        bits, signed = 8 * self.dtype.itemsize, self.dtype.kind == "i"
        peak = max([1 << bits, *(_peak(total, lambda _: 1 << bits) for total in self._stencil.sums.values())])
        needed = peak.bit_length() + 3
        unit = _Wide(self.builder, 32 if needed <= 32 else -(-needed // 64) * 64)
        points = min(points, 256 // unit.bits) if unit.bits <= 64 else 1
        results: list[Vector] = []
        least = int(np.iinfo(self.dtype).min)
        with self._any_bits(unit, results, least, bits, first, last, points) as (point, overflowed):
            self._integers(unit, point, points, lambda *where: unit.of(load(*where), signed), store, results)
        with self.builder.if_then(overflowed(), likely=False):
            self.builder.store(I64(1), self._status)

    def _batches(self) -> Iterator[tuple[int, Sequence[Term], list[str]]]:
        """The first number and the terms of each batch of results, with the sums that it is the first to need."""
        done: set[str] = set()
        for first in range(0, len(self._stencil.results), self._together):
            results, order = self._stencil.results[first : first + self._together], []
            waiting = [term for term in reversed(results) if isinstance(term, str)]
            while waiting:  # depth first, so that few values are alive at once
                missing = [t for t in self._stencil.terms(waiting[-1]) if isinstance(t, str) and t not in done]
                if missing:
                    waiting += reversed(missing)
                elif (name := waiting.pop()) not in done:
                    done.add(name)
                    order.append(name)
            yield first, results, order

    def _floats(self, point: Index, points: int, load: Load, store: Store) -> None:
        values: dict[Term, Vector] = {}

        def value(term: Term) -> Vector:
            if term not in values:
                values[term] = load(term, point, points)
            return values[term]

        for first, results, order in self._batches():
            sums = {name: _times(self._stencil.sums[name], value) for name in order}
            if any(term in sums for name in order for term in self._stencil.terms(name)):
                for name, partial in sums.items():
                    *_, values[name] = partial
            else:  # independent sums advance together, from load to load, so that no load waits in a register
                turns = [(members[0][0], n) for n in order for _, members in _by_magnitude(self._stencil.sums[n])]
                for _, name in sorted(turns, key=lambda turn: () if isinstance(turn[0], str) else turn[0]):
                    values[name] = next(sums[name])
            store(first, [value(term) for term in results], point)
            values = {term: vector for term, vector in values.items() if isinstance(term, str)}

    def _integers(self, unit: _Wide, point: Index, points: int, load: Load, store: Store, sums: list[Vector]) -> None:
        values: dict[Term, Vector] = {}
        narrow = _Wide(self.builder, 8 * self.dtype.itemsize)

        def value(term: Term) -> Vector:
            if term not in values:
                values[term] = load(term, point, points)
            return values[term]

        for first, results, order in self._batches():
            for name in order:
                base, sign, denominator, numerators = self._stencil.sums[name]
                values[name] = value(base)
                if numerators:
                    *_, total = _times(numerators, value)
                    change = unit.floor_divide(total + denominator // 2, denominator)
                    values[name] = values[name] + change if sign > 0 else values[name] - change
                    sums.append(values[name])
            store(first, [narrow.of(value(term), True) for term in results], point)
