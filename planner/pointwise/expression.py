"""Expressions over one element of each operand, written with Python's operators and NumPy's names.

Both sides of an operator have one precision, and a Python number takes that of the other side. Complex arithmetic is
spelled out in real and imaginary parts, so only operands and the result are ever complex.

>>> (2 * operand(0, "float32")).formula()
(('constant', 'float32', '2'), ('operand', 'float32', 0), ('multiply', 'float32', 0, 1))
"""

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

Formula = tuple[tuple[Any, ...], ...]
"""Instructions (operation, dtype, *arguments), of which the last gives the result. An argument is the number of an
earlier instruction, except that an "operand" has its own number, a "constant" its digits and a "table" its integers."""
LEAVES = ("operand", "constant", "table")
RELABELLINGS = ("real", "imag", "complex", "view")
"""The operations that compute nothing."""


@dataclass(frozen=True, eq=False, repr=False)
class Expression:
    """A NumPy function or method, one of the LEAVES or a function of this module, with the dtype of its result."""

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

    def __rsub__(self, other: float) -> "Expression":
        return self.like(other) - self

    def __rtruediv__(self, other: float) -> "Expression":
        return self.like(other) / self

    def __truediv__(self, other: "Expression | float") -> "Expression":
        """The divisor is real."""
        return complex_of(self.real / other, self.imag / other) if self.is_complex else self.apply("divide", other)

    def __lt__(self, other: "Expression | float") -> "Expression":
        return self.apply("less", other, dtype="bool")

    def __le__(self, other: "Expression | float") -> "Expression":
        return self.apply("less_equal", other, dtype="bool")

    def __gt__(self, other: "Expression | float") -> "Expression":
        return Expression.__lt__(self.like(other), self)  # the operator would come back here for a subclass

    def __ge__(self, other: "Expression | float") -> "Expression":
        return Expression.__le__(self.like(other), self)

    def equals(self, other: "Expression | float") -> "Expression":
        return self.apply("equal", other, dtype="bool")

    def __and__(self, other: "Expression | int") -> "Expression":
        return self.apply("bitwise_and", other)

    def __or__(self, other: "Expression | int") -> "Expression":
        return self.apply("bitwise_or", other)

    def __xor__(self, other: "Expression | int") -> "Expression":
        return self.apply("bitwise_xor", other)

    def __invert__(self) -> "Expression":
        return self.apply("invert")

    def __lshift__(self, other: "Expression | int") -> "Expression":
        return self.apply("left_shift", other)

    def __rshift__(self, other: "Expression | int") -> "Expression":
        return self.apply("right_shift", other)

    def __abs__(self) -> "Expression":
        """The magnitude of a real floating-point value."""
        return self.apply("fabs")

    def astype(self, dtype: str) -> "Expression":
        """A real value in another real dtype. A floating-point value that becomes an integer must fit."""
        return self if dtype == self.dtype else self.apply("astype", dtype=dtype)

    def view(self, dtype: str) -> "Expression":
        return self.apply("view", dtype=dtype)

    def formula(self) -> Formula:
        """The instructions that compute it."""
        return joint_formula([self])[0]


def joint_formula(results: Sequence[Expression]) -> tuple[Formula, tuple[int, ...]]:
    """The instructions of several results, and the number of each one's last. Equal subexpressions appear once."""
    numbers: dict[tuple[Any, ...], int] = {}
    seen: dict[Expression, int] = {}
    pending = list(reversed(results))  # a stack of our own, since a chain may be longer than Python's
    while pending:
        each = pending[-1]
        is_leaf = each.operation in LEAVES
        if not is_leaf and (unseen := [argument for argument in each.arguments if argument not in seen]):
            pending += reversed(unseen)
        else:
            arguments = each.arguments if is_leaf else [seen[argument] for argument in each.arguments]
            seen[pending.pop()] = numbers.setdefault((each.operation, each.dtype, *arguments), len(numbers))
    return tuple(numbers), tuple(seen[each] for each in results)


def needed(formula: Formula, wanted: Iterable[int], known: Container[int] = ()) -> list[int]:
    """The instructions that must run, in order, to get from the known values to the wanted ones.

    Those that only serve the exceptional value of a `rarely` are left out.
    """
    found, pending = set[int](), list(wanted)
    while pending:
        number = pending.pop()
        if number not in found and number not in known:
            found.add(number)
            name, _, *arguments = formula[number]
            pending += [] if name in LEAVES else arguments[::2] if name == "rarely" else arguments
    return sorted(found)


def real_dtype(dtype: str) -> str:
    """The dtype of each part of a complex number. Any other stays as it is."""
    return np.finfo(dtype).dtype.name if dtype.startswith("complex") else dtype


def operand(number: int, dtype: str) -> Expression:
    return Expression("operand", dtype, (number,))


def complex_of(real: Expression, imag: Expression) -> Expression:
    return real.apply("complex", imag, dtype=np.result_type(real.dtype, np.complex64).name)


def where(condition: Expression, then: Expression | float, otherwise: Expression) -> Expression:
    """One of two values. A comparison with a NaN gives `otherwise`."""
    then = otherwise.like(then)
    if otherwise.is_complex:
        return complex_of(where(condition, then.real, otherwise.real), where(condition, then.imag, otherwise.imag))
    return Expression("where", otherwise.dtype, (condition, then, otherwise))


def rarely(condition: Expression, then: Expression, otherwise: Expression) -> Expression:
    """A `where` that computes `then` only for those vectors in which some lane meets the condition."""
    return Expression("rarely", otherwise.dtype, (condition, then, otherwise))


def multiply_add(a: Expression, b: Expression | float, c: Expression | float) -> Expression:
    """a·b + c of real values. The product is rounded first only on a CPU that has no instruction for the two."""
    return a.apply("multiply_add", b, c)


def looked_up(table: Sequence[int], index: Expression) -> Expression:
    """An entry of a table of integers of the index's dtype. The index must lie inside it."""
    return Expression("table", index.dtype, tuple(table)).apply("take", index)
