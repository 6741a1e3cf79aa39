"""The steps that fill tables. Roots are computed in double precision, with errors of about 2⁻⁵³ at most."""

import math

from llvmlite import ir

from latticewave.codegen.fft.box.panel import PanelAccess, narrowed, step
from latticewave.codegen.vectors import pointers
from latticewave.codegen.vectors.index import I32, Int64
from latticewave.codegen.vectors.loops import counting, variable
from latticewave.codegen.vectors.shuffles import interleaved
from latticewave.codegen.vectors.unit import Unit, Vector
from latticewave.planner.fft.box.tables import ROW

_GROUPS = 4
_SINE = [(-1) ** k / math.factorial(2 * k + 1) for k in range(1, 9)]
_COSINE = [(-1) ** k / math.factorial(2 * k) for k in range(1, 9)]
"""Taylor's series after their first terms. Up to π/4, they leave out less than 2⁻⁵⁸."""
_HALF_PI_HIGH = math.floor(math.pi / 2 * 2**24) / 2**24
_HALF_PI_LOW = math.pi / 2 - _HALF_PI_HIGH + math.cos(math.pi / 2)  # the cosine is what the double π/2 lacks


def _rounded(x: Vector, bits: int = 0) -> Vector:
    """To a multiple of 2^−bits."""
    shift = 1.5 * 2.0 ** (52 - bits)
    return x + shift - shift


def _negative(x: Vector) -> Vector:
    """−|x|."""
    builder, opposite = x.unit.builder, (-x).value
    return Vector(x.unit, builder.select(builder.fcmp_ordered("<", x.value, opposite), x.value, opposite))


def _series(square: Vector, coefficients: list[float]) -> Vector:
    total = square * coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = (total + coefficient) * square
    return total


class _Circle:
    """exp(−2πi·e/modulus) for whole numbers e below 2⁵⁰: a number of quarter turns, and an angle of at most π/4."""

    def __init__(self, modulus: Vector) -> None:
        unit, self._modulus = modulus.unit, modulus
        self._inverse = Vector(unit, unit.builder.fdiv(unit.constant([1] * unit.lanes).value, modulus.value))

    def _angle(self, rest: Vector) -> Vector:
        """rest·π/2/modulus, rounded once. The products of the high parts are exact."""
        high = _rounded(rest * self._inverse, 24)
        low = (rest - high * self._modulus) * self._inverse
        return high * _HALF_PI_HIGH + (high * _HALF_PI_LOW + low * (math.pi / 2))

    def root(self, exponent: Vector) -> tuple[Vector, Vector]:
        quarters = _rounded(exponent * (self._inverse * 4))
        angle = self._angle(exponent * 4 - quarters * self._modulus)
        square = angle * angle
        cos, sin = _series(square, _COSINE) + 1, angle + angle * _series(square, _SINE)
        turn = quarters - _rounded(quarters * 0.25) * 4  # from −2 to 2
        along = _negative(turn) + 1
        across = turn * (along + 1)  # the cosine and the sine of that many quarter turns
        return cos * along - sin * across, -(sin * along + cos * across)


@step
def roots(panel: PanelAccess, chirp: int) -> None:
    """Several groups of a row are computed together, which hides the latency of the series. The rest go singly."""
    table, rows, columns, first, stride, modulus = panel.numbers(6)
    builder = panel.unit.builder

    def fill(groups: int, start: Int64, stop: Int64) -> None:
        doubles = Unit(builder, "float64", groups * ROW)

        def spread(number: Int64) -> Vector:
            value = builder.insert_element(doubles.zeros().value, builder.sitofp(number.value, ir.DoubleType()), I32(0))
            return Vector(doubles, value).shuffle([0] * doubles.lanes)

        circle = _Circle(spread(modulus))
        with panel.counting(rows) as row, counting(start, stop, doubles.lanes) as column:
            counts = spread(first + column) + doubles.constant(range(doubles.lanes))
            if chirp:
                is_rising = builder.fcmp_ordered("<", counts.value, spread(stride).value)
                distance = Vector(doubles, builder.select(is_rising, counts.value, (counts - spread(columns)).value))
                exponent = distance * distance
            else:
                exponent = counts * spread((row * stride).where(stride.compare(">", 0), 1))
            parts = [narrowed(panel.unit, part) for part in circle.root(exponent)]
            address = panel.tables + table + row * panel.row_bytes(columns) + column * panel.number
            for lane in range(0, doubles.lanes, ROW):
                entries = interleaved([part.shuffle(range(lane, lane + ROW)) for part in parts])
                panel.unit.store(entries, address + lane * panel.number)

    together = (columns + (ROW - 1)) & -(_GROUPS * ROW)
    fill(_GROUPS, panel.integer(0), together)
    fill(1, together, columns)


@step
def order(panel: PanelAccess) -> None:
    """The first pass sorts by the lowest digit of the frequency, so each radix repeats the entries so far, shifted."""
    (table, length, passes), builder = panel.numbers(3), panel.unit.builder

    def put(k: Int64, offset: Int64) -> None:
        pointers.store(builder, builder.trunc(offset.value, I32), (panel.tables + table + k * 4).value)

    put(panel.integer(0), panel.integer(0))
    put(length, length * panel.cell)
    done = variable(builder, panel.integer(1).value)
    with panel.counting(passes) as number:
        radix, count = (panel.numbers_address + number * 8).word(3), Int64(builder, builder.load(done))
        span = Int64(builder, builder.udiv(length.value, (count * radix).value)) * panel.cell
        with counting(panel.integer(1), radix) as digit, panel.counting(count) as k:
            put(digit * count + k, panel.ordered(table, k) + digit * span)
        builder.store((count * radix).value, done)
