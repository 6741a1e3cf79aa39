"""Complex lanes, with real and imaginary parts apart. Signs, zeros, ones and factors of i cost no instruction."""

from dataclasses import dataclass

from latticewave.codegen.vectors.index import Int64
from latticewave.codegen.vectors.unit import Unit, Vector


@dataclass(frozen=True)
class Real:
    """A vector, perhaps negated, or one number for all lanes."""

    value: Vector | float = 0.0
    negated: bool = False

    def vector(self, unit: Unit) -> Vector:
        if not isinstance(self.value, Vector):
            return unit.constant([self.value] * unit.lanes)
        return -self.value if self.negated else self.value

    def __neg__(self) -> "Real":
        return Real(self.value, not self.negated) if isinstance(self.value, Vector) else Real(0.0 - self.value)

    def __add__(self, other: "Real") -> "Real":
        a, b = self.value, other.value
        if not isinstance(a, Vector):
            return other + self if isinstance(b, Vector) else Real(a + b)
        if not isinstance(b, Vector):
            return Real(a + (-b if self.negated else b), self.negated) if b else self
        if self.negated == other.negated:
            return Real(a + b, self.negated)
        return Real(b - a if self.negated else a - b)

    def __sub__(self, other: "Real") -> "Real":
        return self + -other

    def __mul__(self, other: "Real") -> "Real":
        a, b = self.value, other.value
        if not isinstance(a, Vector):
            return other * self if isinstance(b, Vector) else Real(a * b)
        if not isinstance(b, Vector):
            return Real(a * abs(b), self.negated != (b < 0)) if b else Real()
        return Real(a * b, self.negated != other.negated)


_ZERO = Real()


@dataclass(frozen=True)
class Complex:
    """A Python number beside one becomes a constant in every lane."""

    re: Real = _ZERO
    im: Real = _ZERO

    @classmethod
    def of(cls, re: Vector | float, im: Vector | float = 0.0) -> "Complex":
        return cls(Real(re), Real(im))

    @classmethod
    def load(cls, unit: Unit, address: Int64) -> "Complex":
        """A vector of real parts, and the next of imaginary parts."""
        return cls.of(unit.load(address), unit.load(address, unit.lanes))

    def vectors(self, unit: Unit) -> tuple[Vector, Vector]:
        return self.re.vector(unit), self.im.vector(unit)

    def store(self, unit: Unit, address: Int64) -> None:
        for offset, vector in zip((0, unit.lanes), self.vectors(unit), strict=True):
            unit.store(vector, address, offset)

    def conjugate(self) -> "Complex":
        return Complex(self.re, -self.im)

    def __neg__(self) -> "Complex":
        return Complex(-self.re, -self.im)

    def __add__(self, other: "Complex | complex") -> "Complex":
        z = _lanes(other)
        return Complex(self.re + z.re, self.im + z.im)

    def __sub__(self, other: "Complex | complex") -> "Complex":
        return self + -other

    def __rsub__(self, other: complex) -> "Complex":
        return -self + other

    def __mul__(self, other: "Complex | complex") -> "Complex":
        z = _lanes(other)
        return Complex(self.re * z.re - self.im * z.im, self.re * z.im + self.im * z.re)

    __radd__, __rmul__ = __add__, __mul__


def _lanes(value: Complex | complex) -> Complex:
    return value if isinstance(value, Complex) else Complex.of(value.real, value.imag)
