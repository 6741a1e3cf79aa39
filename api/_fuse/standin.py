"""What a fused function gets in place of its arrays and numbers. It acts as they do, and records what is done to it."""

import math
import numbers
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from latticewave._fuse import refusals
from latticewave._fuse.hooks import Symbolic, tracer
from latticewave._fuse.refusals import refusal
from latticewave._fuse.storage import TracedMemory
from latticewave._fuse.trace import current, dtype_name
from latticewave.planner import checks
from latticewave.planner.fusion import values
from latticewave.planner.fusion.terms import Shape
from latticewave.planner.fusion.values import Selection, Value

PYTHON_DTYPES: dict[type, str] = {bool: "bool", int: "int64", float: "float64", complex: "complex128"}
PYTHON_TYPES = {dtype: kind for kind, dtype in PYTHON_DTYPES.items()}
_METHODS = {"sum", "mean", "max", "min", "any", "all", "clip", "dot", "swapaxes", "squeeze", "ravel", "trace"}
_OF_COEFFICIENTS = {"approx", "details", "threshold"}
_PYTHON_VALUE = "its value is known only at run time"


def _operator(ufunc: np.ufunc, is_reflected: bool = False) -> Any:
    def method(*operands: Any) -> Any:
        return tracer("arithmetic").operator(ufunc, *(operands[::-1] if is_reflected else operands))

    return method


def _operators(ufunc: np.ufunc) -> tuple[Any, Any, Any]:
    """The plain, the reflected and the in-place method."""

    def in_place(self: "StandIn", other: Any) -> Any:
        return _operator(ufunc)(self, other) if self.number else ufunc(self, other, out=self)

    return _operator(ufunc), _operator(ufunc, is_reflected=True), in_place


def _refused(operation: str, advice: str) -> Any:
    def method(self: "StandIn", *arguments: Any) -> NoReturn:
        raise refusal(operation, advice)

    return method


class StandIn(Symbolic):
    """A view of some traced memory. `number` is the Python or NumPy type of a number, and None for an array.

    `part` is "real" or "imag" for such a view of complex values.
    """

    __slots__ = ("_part", "_selection", "_storage", "bands", "number")
    __hash__ = None  # type: ignore[assignment]

    def __init__(
        self, storage: TracedMemory, selection: Selection | None = None, number: type | None = None, part: str = ""
    ) -> None:
        self._storage, self._selection, self.number, self._part = storage, selection or storage.whole, number, part
        self.bands: Any = None
        """For an array that NumPy's functions made of `Coefficients`: what wraps flat data as such."""

    @property
    def value(self) -> Value:
        value = self._storage.read(self._selection)
        return values.applied(self._part, self.dtype.name, [value]) if self._part else value

    @property
    def is_weak(self) -> bool:
        """Whether it is a Python number, which takes the precision of the arrays that it meets."""
        return self.number in PYTHON_DTYPES

    @property
    def shape(self) -> Shape:
        return self._selection.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.finfo(self._storage.dtype).dtype if self._part else self._storage.dtype

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def itemsize(self) -> int:
        return self.dtype.itemsize

    @property
    def nbytes(self) -> int:
        return self.size * self.itemsize

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("len() of unsized object")
        return self.shape[0]

    def __iter__(self) -> Iterator["StandIn"]:
        return (self[k] for k in range(len(self)))

    def __repr__(self) -> str:
        return f"<stand-in for {self.number.__name__ if self.number else f'{self.dtype} {self.shape}'}>"

    def blank(self) -> NDArray[Any]:
        """Zeros of its shape and dtype, which take no memory."""
        return np.broadcast_to(np.zeros((), self.dtype), self.shape)

    def viewed(self, function: Callable[[NDArray[Any]], NDArray[Any]]) -> "StandIn":
        """The result of a NumPy function that only rearranges an array."""
        selection = None if self.number else self._storage.view(self._selection, function)
        if selection is None:
            return array_of(self.value).viewed(function)
        return StandIn(self._storage, selection, part=self._part)

    def _indexed(self, key: Any) -> tuple["StandIn", bool]:
        """The view, and whether NumPy gives a number for it."""
        items = key if isinstance(key, tuple) else (key,)
        for item in items:
            if item is None or item is ... or isinstance(item, slice):
                continue
            if isinstance(item, bool) or not isinstance(item, numbers.Integral):
                if as_stand_in(item).dtype == bool:
                    raise refusal("a boolean index", "use np.where(mask, a, b)")
                raise refusal("an index that is an array or is known only at run time", "use integers and slices")
        has_ellipsis = any(item is ... for item in items)
        view = self.viewed(lambda array: array[items if has_ellipsis else (*items, ...)])
        return view, not view.shape and not has_ellipsis

    def __getitem__(self, key: Any) -> "StandIn":
        view, is_number = self._indexed(key)
        return result_of(view.value) if is_number else view

    def __setitem__(self, key: Any, new: Any) -> None:
        if self.number:
            raise TypeError(f"'{self.number.__name__}' object does not support item assignment")
        self._indexed(key)[0].assign(new)

    def assign(self, given: Any) -> None:
        """As ``self[...] = given``."""
        new = as_stand_in(np.array(given, self.dtype)[()] if type(given) in PYTHON_DTYPES else given)
        if (new._storage, new._selection, new._part) == (self._storage, self._selection, self._part):
            return  # as after x[k] += y
        if new.dtype.kind == "c" and self.dtype.kind not in "cb":
            raise refusal(f"an assignment of complex values to an array of {self.dtype}", "assign their .real")
        while new.ndim > self.ndim and new.shape[0] == 1:
            new = new[0, ...]
        np.broadcast_to(new.blank(), self.shape)  # for NumPy's error
        value = values.broadcast(values.converted(new.value, self.dtype.name), self.shape)
        if self._part:
            whole = StandIn(self._storage, self._selection)
            parts = [value, whole.imag.value] if self._part == "real" else [whole.real.value, value]
            value = values.applied("complex", whole.dtype.name, parts)
        self._storage.write(self._selection, value)

    def _of_part(self, part: str) -> "StandIn":
        if self.dtype.kind != "c":
            zeros = values.filled(self.shape, 0, self.dtype.name)
            return self if part == "real" else self._like(zeros, "the imaginary part of real values")
        view = StandIn(self._storage, self._selection, part=part)
        return self._like(view.value) if self.number else view

    def _like(self, value: Value, fixed: str = "") -> "StandIn":
        """A value as the same kind of object: an array, a NumPy number or a Python number."""
        return result_of(value, self.is_weak) if self.number else array_of(value, fixed)

    @property
    def real(self) -> "StandIn":
        return self._of_part("real")

    @real.setter
    def real(self, new: Any) -> None:
        self.real[...] = new

    @property
    def imag(self) -> "StandIn":
        return self._of_part("imag")

    @imag.setter
    def imag(self, new: Any) -> None:
        self.imag[...] = new

    def conjugate(self) -> "StandIn":
        return (
            self._like(values.applied("conjugate", self.dtype.name, [self.value])) if self.dtype.kind == "c" else self
        )

    conj = conjugate

    def copy(self, order: str = "C") -> "StandIn":
        return self._like(self.value)

    __copy__ = copy

    def __deepcopy__(self, memo: object) -> "StandIn":
        return self.copy()

    def astype(self, dtype: Any, order: str = "K", casting: Any = "unsafe", *, copy: bool = True) -> "StandIn":
        name = dtype_name(dtype)
        if not np.can_cast(self.dtype, name, casting):
            raise TypeError(f"Cannot cast array data from {self.dtype!r} to {np.dtype(name)!r} by the rule {casting!r}")
        if not copy and name == self.dtype and not self.is_weak:
            return self
        value = values.converted((self if np.dtype(name).kind in "cb" else self.real).value, name)
        return result_of(value) if self.number else array_of(value)

    def fill(self, number: Any) -> None:
        self[...] = number

    def reshape(self, *shape: Any, order: str = "C") -> "StandIn":
        if order != "C":
            raise refusal(f"reshape in the order {order!r}", "transpose, and reshape in C order")
        return self.viewed(lambda array: array.reshape(*shape))

    def flatten(self) -> "StandIn":
        return array_of(self.value).reshape(-1)

    def transpose(self, *axes: Any) -> "StandIn":
        return self if self.number else self.viewed(lambda array: array.transpose(*axes))

    @property
    def T(self) -> "StandIn":
        return self.transpose()

    @property
    def mT(self) -> "StandIn":
        return self.viewed(lambda array: array.mT)

    def item(self) -> "StandIn":
        """A stand-in for the Python number."""
        kind = type(np.zeros((), self.dtype).item())
        return result_of(values.converted(self.reshape(()).value, PYTHON_DTYPES[kind]), is_weak=True)

    def tolist(self) -> Any:
        return [each.tolist() for each in self] if self.shape else self.item()

    def __getattr__(self, name: str) -> Any:
        if name in _METHODS:
            return lambda *rest, **keywords: tracer("functions").of_function(getattr(np, name), (self, *rest), keywords)
        if name in _OF_COEFFICIENTS and self.bands:
            return getattr(self.bands(self[...]), name)
        if not name.startswith("_") and hasattr(np.ndarray, name):
            raise refusal(f"the attribute {name} of an array")
        raise AttributeError(f"{self!r} has no attribute {name!r}")

    def __array__(self, dtype: Any = None, copy: Any = None) -> NoReturn:
        raise refusals.conversion()

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **keywords: Any) -> Any:
        return tracer("functions").of_ufunc(ufunc, method, operands, keywords)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        return tracer("functions").of_function(function, arguments, keywords)

    def _through(self, runner: Any, out: Any) -> Any:
        """What a plan's runner calls in place of its kernels."""
        return tracer("plans").transformed(runner, self, out)

    __add__, __radd__, __iadd__ = _operators(np.add)
    __sub__, __rsub__, __isub__ = _operators(np.subtract)
    __mul__, __rmul__, __imul__ = _operators(np.multiply)
    __truediv__, __rtruediv__, __itruediv__ = _operators(np.divide)
    __floordiv__, __rfloordiv__, __ifloordiv__ = _operators(np.floor_divide)
    __mod__, __rmod__, __imod__ = _operators(np.remainder)
    __pow__, __rpow__, __ipow__ = _operators(np.power)
    __matmul__, __rmatmul__, __imatmul__ = _operators(np.matmul)
    __and__, __rand__, __iand__ = _operators(np.bitwise_and)
    __or__, __ror__, __ior__ = _operators(np.bitwise_or)
    __xor__, __rxor__, __ixor__ = _operators(np.bitwise_xor)
    __lshift__, __rlshift__, __ilshift__ = _operators(np.left_shift)
    __rshift__, __rrshift__, __irshift__ = _operators(np.right_shift)
    __lt__, __le__, __gt__, __ge__ = map(_operator, (np.less, np.less_equal, np.greater, np.greater_equal))
    __eq__, __ne__ = _operator(np.equal), _operator(np.not_equal)
    __neg__, __pos__, __abs__, __invert__ = map(_operator, (np.negative, np.positive, np.absolute, np.invert))

    __bool__ = _refused("a branch on a value", "use np.where, np.minimum or np.maximum")
    __float__ = _refused(f"float() of a value, since {_PYTHON_VALUE}", "leave it out, and use NumPy's functions")
    __complex__ = _refused(f"complex() of a value, since {_PYTHON_VALUE}", "write a + 1j * b")
    __int__ = __index__ = _refused(
        f"the use of a value as a Python integer, since {_PYTHON_VALUE}",
        "let the function capture a length or an index, as functools.partial does, rather than take it as an argument",
    )
    __round__ = __trunc__ = __floor__ = __ceil__ = _refused("Python's rounding of a value", "use NumPy's functions")
    __divmod__ = __rdivmod__ = _refused("divmod", refusals.OUTSIDE)
    __contains__ = _refused("the operator `in`", "use np.any(x == value)")


def array_of(value: Value, fixed: str = "") -> StandIn:
    """A new array."""
    return StandIn(TracedMemory(value.shape, value.dtype, lambda: value, fixed))


def result_of(value: Value, is_weak: bool = False) -> StandIn:
    """A new array or, as NumPy has it for the shape (), a number."""
    result = array_of(value)
    if not value.shape:
        result.number = PYTHON_TYPES[value.dtype] if is_weak else np.dtype(value.dtype).type
    return result


def holds_stand_ins(given: Any) -> bool:
    if isinstance(given, list | tuple):
        return any(map(holds_stand_ins, given))
    return isinstance(given, StandIn) or isinstance(getattr(given, "_data", None), StandIn)


def as_stand_in(given: Any) -> StandIn:
    """Anything that NumPy takes for an array."""
    if isinstance(given, StandIn):
        return given
    if type(given) in PYTHON_DTYPES:
        is_huge = type(given) is int and not -(2**63) <= given < 2**63
        return result_of(values.filled((), given, "float64" if is_huge else PYTHON_DTYPES[type(given)]), is_weak=True)
    if isinstance(given, np.number | np.bool_):
        return result_of(values.filled((), given, dtype_name(given.dtype)))
    if holds_stand_ins(given):
        stand_in: StandIn = tracer("functions").stack(given) if isinstance(given, list | tuple) else given._data
        return stand_in
    checks.refuse_masked(given, "an operand of a fused function")
    array = np.asarray(given)
    if array.dtype.kind not in "biufc":
        raise refusal(f"arithmetic with a {type(given).__name__}", "use arrays and numbers")
    return array_of(current().plain(array), "an array that the function did not compute from its arguments")
