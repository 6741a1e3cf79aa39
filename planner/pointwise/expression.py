"""Expressions over one element of each operand, written with Python's operators and NumPy's names.

Both sides of an operator have one precision, and a Python number takes that of the other side. Complex arithmetic is
spelled out in real and imaginary parts, so only operands and the result are ever complex.

>>> (2 * operand(0, "float32")).formula()
(('constant', 'float32', '2'), ('operand', 'float32', 0), ('multiply', 'float32', 0, 1))
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

Formula = tuple[tuple[Any, ...], ...]
"""Instructions (operation, dtype, *arguments), of which the last gives the result. An argument is the number of an
earlier instruction, except that an "operand" has its own number and a "constant" its digits."""
LEAVES = ("operand", "constant")


@dataclass(frozen=True, eq=False)
class Expression:
    """A NumPy function or method, "complex" of two parts, or one of the LEAVES, with the dtype of its result."""

    operation: str
    dtype: str
    arguments: tuple[Any, ...]

    @property
    def is_complex(self) -> bool:
        return self.dtype.startswith("complex")

    def like(self, value: "Expression | float") -> "Expression":
        """A number as a constant of this expression's real dtype. An expression stays as it is."""
        return value if isinstance(value, Expression) else Expression("constant", self.real.dtype, (repr(value),))

    def apply(self, function: str, *others: "Expression | float", dtype: str = "") -> "Expression":
        """A function of this and further real values. "astype" and "view" need the `dtype` of their result."""
        return Expression(function, dtype or self.dtype, (self, *map(self.like, others)))

    def _part(self, name: str, number: int) -> "Expression":
        is_spelled_out = self.operation == "complex"
        return self.arguments[number] if is_spelled_out else self.apply(name, dtype=np.finfo(self.dtype).dtype.name)

    @property
    def real(self) -> "Expression":
        return self._part("real", 0) if self.is_complex else self

    @property
    def imag(self) -> "Expression":
        return self._part("imag", 1) if self.is_complex else self.like(0)

    def __neg__(self) -> "Expression":
        return complex_of(-self.real, -self.imag) if self.is_complex else self.apply("negative")

    def _by_parts(self, function: str, other: "Expression") -> "Expression":
        real = self.real.apply(function, other.real)
        return complex_of(real, self.imag.apply(function, other.imag)) if self.is_complex or other.is_complex else real

    def __add__(self, other: "Expression | float") -> "Expression":
        return self._by_parts("add", self.like(other))

    def __sub__(self, other: "Expression | float") -> "Expression":
        return self._by_parts("subtract", self.like(other))

    def __mul__(self, other: "Expression | float") -> "Expression":
        a, b = self, self.like(other)
        if a.is_complex and b.is_complex:
            return complex_of(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real)
        if a.is_complex:
            return complex_of(a.real * b, a.imag * b)
        return b * a if b.is_complex else a.apply("multiply", b)

    def __rmul__(self, other: float) -> "Expression":
        return self.like(other) * self

    def __truediv__(self, other: "Expression | float") -> "Expression":
        """The divisor is real."""
        return complex_of(self.real / other, self.imag / other) if self.is_complex else self.apply("divide", other)

    def __lt__(self, other: "Expression | float") -> "Expression":
        return self.apply("less", other, dtype="bool")

    def __le__(self, other: "Expression | float") -> "Expression":
        return self.apply("less_equal", other, dtype="bool")

    def formula(self) -> Formula:
        """The instructions that compute it. Equal subexpressions are computed once."""
        numbers: dict[tuple[Any, ...], int] = {}
        seen: dict[Expression, int] = {}

        def number(each: Expression) -> int:
            if each not in seen:
                arguments = each.arguments if each.operation in LEAVES else map(number, each.arguments)
                seen[each] = numbers.setdefault((each.operation, each.dtype, *arguments), len(numbers))
            return seen[each]

        number(self)
        return tuple(numbers)


def operand(number: int, dtype: str) -> Expression:
    return Expression("operand", dtype, (number,))


def complex_of(real: Expression, imag: Expression) -> Expression:
    return real.apply("complex", imag, dtype=np.result_type(real.dtype, np.complex64).name)


def where(condition: Expression, then: Expression | float, otherwise: Expression) -> Expression:
    """One of two real values. A comparison with a NaN gives `otherwise`."""
    return Expression("where", otherwise.dtype, (condition, otherwise.like(then), otherwise))
