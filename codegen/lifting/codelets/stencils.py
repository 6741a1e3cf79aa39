"""A stencil as a loop on explicit vectors: fused multiply-adds for floats, exact and checked sums for integers."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from llvmlite import ir

from latticewave.codegen.vectors.index import I64, Int64
from latticewave.codegen.vectors.loops import covering, variable
from latticewave.codegen.vectors.unit import Unit, Vector
from latticewave.planner.lifting.stencils import LEAST_SAFE_BITS, Rounded, Stencil, Term, safe_bits

Load = Callable[[Term, Int64, int], Vector]
"""load(term, point, points) gives a term at so many consecutive points."""
Store = Callable[[int, list[Vector], Int64], None]
"""store(first, values, point) takes consecutive results of the stencil, from the number `first` on."""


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

    def __init__(self, builder: Any, bits: int, lanes: int) -> None:
        super().__init__(builder, "int64", lanes)
        self.scalar = ir.IntType(bits)


def _cast(vector: Vector, unit: Unit, signed: bool) -> Vector:
    builder, kind = unit.builder, ir.VectorType(unit.scalar, len(vector))
    narrower = unit.scalar.width < vector.value.type.element.width
    cast = builder.trunc if narrower else builder.sext if signed else builder.zext
    return Vector(unit, vector.value if kind == vector.value.type else cast(vector.value, kind))


def _apply(operation: str, vector: Vector, number: int) -> Vector:
    unit = vector.unit
    return Vector(unit, getattr(unit.builder, operation)(vector.value, unit.constant([number] * len(vector)).value))


def _floor_divide(vector: Vector, divisor: int) -> Vector:
    """For values in the middle half of the range."""
    if divisor & (divisor - 1) == 0:
        return _apply("ashr", vector, divisor.bit_length() - 1)
    unit, bits = vector.unit, int(vector.unit.scalar.width)
    bias = -(-(1 << (bits - 2)) // divisor)
    positive = vector + bias * divisor
    if bits <= 64:
        return _apply("udiv", positive, divisor) - bias
    # LLVM would call a library for so wide a division, so multiply by the reciprocal.
    shift, double = bits + divisor.bit_length(), _Wide(unit.builder, 2 * bits + 64, unit.lanes)
    product = _cast(positive, double, False) * -(-(1 << shift) // divisor)
    return _cast(_apply("lshr", product, shift), unit, False) - bias


def weighted_sum(total: Any, value: Callable[[Term], Vector]) -> Vector:
    """One sum of a stencil."""
    if not isinstance(total, Rounded):
        *_, whole = _times(total, value)
        return whole
    base = value(total.base)
    if not total.numerators:
        return base
    *_, numerator = _times(total.numerators, value)
    change = _floor_divide(numerator + total.denominator // 2, total.denominator)
    return base + change if total.sign > 0 else base - change


class RangeCheck:
    """Watches whether integer vectors leave [least, least + 2^bits)."""

    def __init__(self, unit: Unit, least: int, bits: int) -> None:
        self._unit, self._least, self._bits = unit, least, bits
        self._slot = variable(unit.builder, unit.zeros().value)

    def watch(self, vector: Vector) -> None:
        builder = self._unit.builder
        builder.store(builder.or_(builder.load(self._slot), (vector - self._least).value), self._slot)

    def was_left(self) -> Any:
        builder, mask = self._unit.builder, ir.IntType(self._unit.lanes)
        high = _apply("lshr", Vector(self._unit, builder.load(self._slot)), self._bits).value
        lanes = builder.icmp_unsigned("!=", high, high.type(None))
        return builder.icmp_unsigned("!=", builder.bitcast(lanes, mask), mask(0))


class StencilLoop:
    """Emits the loops of one codelet. `status()` is then 1 if an integer did not fit."""

    def __init__(self, builder: Any, dtype: str, stencil: Stencil, width: int = 1, together: int = 0) -> None:
        """A point is `width` elements. Results are computed and stored `together` at a time, by default all at once."""
        self.builder, self.unit, self._width = builder, Unit(builder, dtype, 1), width
        self._stencil, self._together = stencil, together or len(stencil.results)
        self._status = variable(builder, I64(0))

    def status(self) -> Any:
        return self.builder.load(self._status)

    def run(self, first: Int64, last: Int64, points: int, load: Load, store: Store) -> None:
        """Apply the stencil at first..last−1. That is no point or at least `points`, and no store changes a load."""
        if not self.unit.is_integer:
            self._loop(first, last, points, load, store)
            return
        bits = 8 * self.unit.itemsize
        safe = safe_bits([self._stencil], bits) if points > 1 else 0
        if safe < LEAST_SAFE_BITS:
            self._exactly(first, last, points, load, store)
            return
        # Small values cannot overflow, so try the dtype's own width first and only watch the size of the loads.
        loads = RangeCheck(_Wide(self.builder, bits, points * self._width), -(1 << safe), safe + 1)

        def watched(term: Term, point: Int64, points: int) -> Vector:
            loads.watch(vector := load(term, point, points))
            return vector

        self._loop(first, last, points, watched, store)
        with self.builder.if_then(loads.was_left(), likely=False):
            self._exactly(first, last, points, load, store)

    def _exactly(self, first: Int64, last: Int64, points: int, load: Load, store: Store) -> None:
        bits = 8 * self.unit.itemsize
        peak = max([1 << bits, *(total.peak(lambda _: 1 << bits) for total in self._stencil.sums.values())])
        needed = 32 if peak < 1 << 29 else -(-(peak.bit_length() + 3) // 64) * 64
        points = min(points, 256 // needed) if needed <= 64 else 1
        wide = _Wide(self.builder, needed, points * self._width)
        sums = RangeCheck(wide, -(1 << bits - 1), bits)

        def widened(term: Term, point: Int64, points: int) -> Vector:
            return _cast(load(term, point, points), wide, True)

        def narrowed(first: int, values: list[Vector], point: Int64) -> None:
            store(first, [_cast(vector, self.unit, True) for vector in values], point)

        self._loop(first, last, points, widened, narrowed, sums)
        with self.builder.if_then(sums.was_left(), likely=False):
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

    def _loop(
        self, first: Int64, last: Int64, points: int, load: Load, store: Store, sums: RangeCheck | None = None
    ) -> None:
        stencil, values = self._stencil, dict[Term, Vector]()
        with covering(first, last, points) as point:

            def value(term: Term) -> Vector:
                if term not in values:
                    values[term] = load(term, point, points)
                return values[term]

            for number, results, order in self._batches():
                if self.unit.is_integer or not set(order).isdisjoint(t for n in order for t in stencil.terms(n)):
                    for name in order:
                        values[name] = weighted_sum(stencil.sums[name], value)
                        if sums:
                            sums.watch(values[name])
                else:  # independent sums advance together, from load to load, so that no load waits in a register
                    partial = {name: _times(stencil.sums[name], value) for name in order}
                    turns = [(members[0][0], n) for n in order for _, members in _by_magnitude(stencil.sums[n])]
                    for _, name in sorted(turns, key=lambda turn: () if isinstance(turn[0], str) else turn[0]):
                        values[name] = next(partial[name])
                store(number, [value(term) for term in results], point)
