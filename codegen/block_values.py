"""What the codelets of blocks per frequency and per orbit share: complex lanes, and ways to move them."""

from dataclasses import dataclass
from typing import Any

from latticewave.codegen.vectors import I64, Unit, Vector

_Part = Vector | float


def _plus(a: _Part, b: _Part) -> _Part:
    if isinstance(a, Vector):
        return a + b if b else a
    return _plus(b, a) if isinstance(b, Vector) else a + b


def _times(a: _Part, b: _Part) -> _Part:
    if isinstance(a, Vector):
        return a * b if b else 0.0
    return _times(b, a) if isinstance(b, Vector) else a * b


@dataclass(frozen=True)
class Complex:
    """Complex lanes, real and imaginary parts apart. A part that is the constant 0 or 1 costs nothing."""

    re: Any
    im: Any = 0.0

    @classmethod
    def load(cls, unit: Unit, address: Any) -> "Complex":
        """A vector of real parts, and the next of imaginary parts."""
        return cls(unit.load(address), unit.load(address, unit.lanes))

    def store(self, address: Any) -> None:
        self.re.unit.store(self.re, address)
        self.re.unit.store(self.im, address, len(self.re))

    def __add__(self, other: "Complex | complex") -> "Complex":
        z = other if isinstance(other, Complex) else Complex(other.real, other.imag)
        return Complex(_plus(self.re, z.re), _plus(self.im, z.im))

    def __mul__(self, other: "Complex | complex") -> "Complex":
        z = other if isinstance(other, Complex) else Complex(other.real, other.imag)
        re = _plus(_times(self.re, z.re), -_times(self.im, z.im))
        return Complex(re, _plus(_times(self.re, z.im), _times(self.im, z.re)))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Complex":
        return Complex(-self.re, -self.im)

    def __sub__(self, other: "Complex | complex") -> "Complex":
        return self + -other

    def __rsub__(self, other: complex) -> "Complex":
        return -self + other


def element(builder: Any, base: Any, index: Any, itemsize: int) -> Any:
    """The address of an element of an array."""
    return builder.add(base, builder.mul(index, I64(itemsize)))


def gather(unit: Unit, addresses: list[Any], reals: int) -> Vector:
    """One vector of the `reals` numbers at each address. The count of addresses is a power of two."""
    parts = [unit.load(address, 0, reals) for address in addresses]
    while len(parts) > 1:
        parts = [a.shuffle(range(2 * len(a)), b) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def scatter(vector: Vector, addresses: list[Any]) -> None:
    """Store equal parts of the vector at the addresses."""
    reals = len(vector) // len(addresses)
    for i, address in enumerate(addresses):
        vector.unit.store(vector.shuffle(range(i * reals, (i + 1) * reals)), address)
