"""Arithmetic on wavelet coefficients, which is that on their flat arrays.

NumPy takes coefficients for their flat array, and programs use what it returns as an array. So whatever NumPy computes,
a ufunc or an operator with an array or a NumPy number on one side, is a `CoefficientArray`, which has bands too.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias, cast

import numpy as np

from latticewave._fuse.hooks import Symbolic
from latticewave.planner.errors import InvalidValueError

_Coefficients: TypeAlias = Any  # that class derives from `Arithmetic`, so it cannot be imported here
_BAND_MEMBERS = ("approx", "details", "lattices", "paths", "threshold", "keep_largest", "to_pywt", "save")


def _is_operand(value: object) -> bool:
    """Whether it is coefficients or a Python number, or inside `fuse` stands for one."""
    if isinstance(value, Symbolic):
        return bool(cast(Any, value).is_weak)
    return isinstance(value, Arithmetic | int | float | complex) and not isinstance(value, np.generic)


def _flat(own: _Coefficients, operand: Any) -> Any:
    if not isinstance(operand, Arithmetic):
        return operand
    flat = own._flat(operand, "the other operand")
    if cast(_Coefficients, operand)._problem.form.region != own._problem.form.region:
        raise InvalidValueError("the other operand belongs to other sites than these coefficients")
    return flat


def _computed(own: _Coefficients, function: Callable[..., Any], *operands: Any) -> _Coefficients:
    """On a region, the places that hold no coefficient stay zero. They compute with ones, which warn of nothing."""
    flats = [_flat(own, each) for each in operands]
    if own._problem.form.region is None:
        return own._holding(function(*flats))
    flats = [flat if flat is each else np.where(own.mask, flat, 1) for flat, each in zip(flats, operands, strict=True)]
    return own._holding(np.where(own.mask, function(*flats), 0))


def _operators(name: str) -> tuple[Callable[[Any, Any], Any], ...]:
    """The methods of one operator: with the coefficients on its left, on its right, and in place."""
    function, change = getattr(operator, name), getattr(operator, f"i{name}")

    def left(self: Any, other: Any) -> Any:
        if _is_operand(other):
            return _computed(self, function, self, other)
        return _with_bands(self, function(self.data, other)) if isinstance(other, Symbolic) else NotImplemented

    def right(self: Any, other: Any) -> Any:
        if _is_operand(other):
            return _computed(self, function, other, self)
        return _with_bands(self, function(other, self.data)) if isinstance(other, Symbolic) else NotImplemented

    def in_place(self: Any, other: Any) -> Any:
        if not _is_operand(other):
            return NotImplemented
        if self._problem.form.region is None:
            change(self._data, _flat(self, other))
        else:
            self.data = _computed(self, function, self, other).data
        return self

    return left, right, in_place


def _comparison(relation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    def compared(self: Any, other: Any) -> Any:
        is_known = _is_operand(other) or isinstance(other, Symbolic)
        return relation(self.data, _flat(self, other)) if is_known else NotImplemented

    return compared


def _with_bands(own: _Coefficients | None, result: Any) -> Any:
    """An elementwise result, which gets the bands of these coefficients if it has a number for each."""
    if own is None or not (type(result) is np.ndarray or isinstance(result, Symbolic)):
        return result
    array: Any = result
    if array.shape[-1:] != own.data.shape[-1:] or array.dtype.name not in own._problem.family.dtypes:
        return array
    if isinstance(result, Symbolic):
        array.bands = own._holding
    else:
        array = array.view(CoefficientArray)
        array._coefficients = own._holding(result)
    return array


class Arithmetic:
    """The operators of `Coefficients`. Two of them are equal only if they are one object."""

    __slots__ = ()

    __add__, __radd__, __iadd__ = _operators("add")
    __sub__, __rsub__, __isub__ = _operators("sub")
    __mul__, __rmul__, __imul__ = _operators("mul")
    __truediv__, __rtruediv__, __itruediv__ = _operators("truediv")
    __floordiv__, __rfloordiv__, __ifloordiv__ = _operators("floordiv")
    __pow__, __rpow__, __ipow__ = _operators("pow")
    __lt__, __le__, __gt__, __ge__ = map(_comparison, (operator.lt, operator.le, operator.gt, operator.ge))

    def __neg__(self: Any) -> _Coefficients:
        return _computed(self, np.negative, self)

    def __pos__(self: Any) -> _Coefficients:
        return _computed(self, np.positive, self)

    def __abs__(self: Any) -> _Coefficients:
        return _computed(self, np.absolute, self)

    def __array_ufunc__(self: Any, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        def flat(value: Any) -> Any:
            return cast(_Coefficients, value).data if isinstance(value, Arithmetic) else value

        out = options.get("out", ())
        options = {name: tuple(map(flat, out)) if name == "out" else flat(each) for name, each in options.items()}
        result = getattr(ufunc, method)(*map(flat, operands), **options)
        if len(out) == 1:
            return out[0]
        return _with_bands(self if method == "__call__" and ufunc.signature is None else None, result)


class CoefficientArray(np.ndarray[Any, Any]):
    """A flat array with the band members of `Coefficients`. Its slices and other views have no bands."""

    _coefficients: _Coefficients | None = None

    def __array_wrap__(self, result: Any, context: Any = None, return_scalar: bool = False, /) -> Any:
        if result is self or return_scalar:
            return result[()] if return_scalar else result
        is_elementwise = context is not None and context[0].signature is None
        return _with_bands(self._coefficients if is_elementwise else None, np.asarray(result))

    def __getattr__(self, name: str) -> Any:
        if name in _BAND_MEMBERS and self._coefficients is not None:
            return getattr(self._coefficients, name)
        raise AttributeError(f"'numpy.ndarray' object has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "approx" and self._coefficients is not None:
            self._coefficients.approx = value
        else:
            super().__setattr__(name, value)

    @property
    def data(self) -> Any:
        return np.asarray(self)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return np.asarray(self).__reduce_ex__(protocol)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def unwrapped(value: Any) -> Any:
    """The `Coefficients` of a `CoefficientArray` that has bands. Anything else stays as it is."""
    return value._coefficients or value if isinstance(value, CoefficientArray) else value
