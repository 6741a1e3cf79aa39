"""Which of NumPy's functions a fused function may call, and what stands in for each."""

import cmath
import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index

from latticewave._fuse import arithmetic, sums
from latticewave._fuse.refusals import refusal
from latticewave._fuse.standin import StandIn, array_of, as_stand_in, holds_stand_ins, result_of
from latticewave._fuse.trace import dtype_name
from latticewave.planner.fusion import values

Function = Callable[..., Any]


def _common(arrays: Sequence[Any], dtype: Any) -> list[StandIn]:
    parts = [as_stand_in(each) for each in arrays]
    if not parts:
        raise ValueError("need at least one array")
    common = np.result_type(*(part.dtype for part in parts)) if dtype is None else dtype
    return [part.astype(common) for part in parts]


def stack(arrays: Sequence[Any], axis: int = 0, out: Any = None, *, dtype: Any = None) -> Any:
    parts = _common(arrays, dtype)
    if len({part.shape for part in parts}) > 1:
        raise ValueError("all input arrays must have the same shape")
    stacked = array_of(values.stacked([part.value for part in parts]))
    return arithmetic.delivered(stacked.viewed(lambda array: np.moveaxis(array, 0, axis)).copy(), out)


def _concatenate(arrays: Sequence[Any], /, axis: int = 0, out: Any = None, *, dtype: Any = None) -> Any:
    parts = _common(arrays, dtype)
    shape = np.concatenate([np.broadcast_to(False, part.shape) for part in parts], axis).shape
    result, start, axis = _full(shape, 0, parts[0].dtype), 0, normalize_axis_index(axis or 0, len(shape))
    for part in parts if len(shape) > 1 else [part.reshape(-1) for part in parts]:
        result[(*[slice(None)] * axis, slice(start, start + part.shape[axis]))] = part
        start += part.shape[axis]
    return arithmetic.delivered(result, out)


def _full(shape: Any, fill_value: Any, dtype: Any = None, order: str = "C") -> StandIn:
    name = dtype_name(as_stand_in(fill_value).dtype if dtype is None else dtype)
    result = array_of(values.filled(np.broadcast_to(0, shape).shape, 0, name))
    result[...] = fill_value
    return result


def _full_like(a: Any, fill_value: Any, dtype: Any = None, order: str = "K", *, shape: Any = None) -> StandIn:
    model = as_stand_in(a)
    return _full(model.shape if shape is None else shape, fill_value, model.dtype if dtype is None else dtype)


def _filling(number: int) -> tuple[Function, Function]:
    """The function that makes an array of this number from a shape, and that which makes it from another array."""
    return (
        lambda shape, dtype=None, order="C": _full(shape, number, float if dtype is None else dtype),
        lambda a, dtype=None, order="K", *, shape=None: _full_like(a, number, dtype, shape=shape),
    )


def _array(object: Any, dtype: Any = None, *, copy: bool | None = True, order: Any = None) -> StandIn:
    given = as_stand_in(object)
    given = array_of(given.value) if given.number else given
    return given.astype(given.dtype if dtype is None else dtype, copy=bool(copy))


def _as_array(a: Any, dtype: Any = None, order: Any = None, *, copy: bool | None = None) -> StandIn:
    return _array(a, dtype, copy=copy)


def _copy_to(dst: Any, src: Any, casting: str = "same_kind") -> None:
    given = as_stand_in(src)
    arithmetic.delivered(given.astype(arithmetic.result_type(dst, given)) if given.is_weak else given, dst, casting)


def _rearranging(function: Function) -> Function:
    return lambda a, *rest, **keywords: as_stand_in(a).viewed(lambda array: function(array, *rest, **keywords))


def _asking(function: Function) -> Function:
    """A function that looks only at the shape and the dtype."""
    return lambda a, *rest, **keywords: function(as_stand_in(a).blank(), *rest, **keywords)


_REARRANGING = np.transpose, np.moveaxis, np.swapaxes, np.expand_dims, np.squeeze, np.flip, np.broadcast_to
_ASKING = np.shape, np.ndim, np.size, np.iscomplexobj, np.isrealobj
_FUNCTIONS: dict[Function, Function] = {
    np.where: arithmetic.where,
    np.clip: arithmetic.clip,
    np.result_type: arithmetic.result_type,
    np.real: lambda val: as_stand_in(val).real,
    np.imag: lambda val: as_stand_in(val).imag,
    np.copy: lambda a, order="K": _array(a),
    np.copyto: _copy_to,
    np.astype: lambda x, dtype, /, *, copy=True: x.astype(dtype, copy=copy),
    np.reshape: lambda a, /, shape, order="C": as_stand_in(a).reshape(shape, order=order),
    np.ravel: lambda a: as_stand_in(a).reshape(-1),
    np.stack: stack,
    np.concatenate: _concatenate,
    np.zeros_like: _filling(0)[1],
    np.empty_like: _filling(0)[1],
    np.ones_like: _filling(1)[1],
    np.full_like: _full_like,
    np.sum: sums.total,
    np.mean: sums.mean,
    **dict.fromkeys([np.max, np.amax], sums.extreme("max")),
    **dict.fromkeys([np.min, np.amin], sums.extreme("min")),
    np.any: sums.extreme("max", bool),
    np.all: sums.extreme("min", bool),
    np.vdot: sums.vdot,
    np.linalg.norm: sums.norm,
    np.einsum: sums.einsum,
    np.tensordot: sums.tensordot,
    np.dot: sums.dot,
    np.trace: lambda a: sums.total(sums.einsum("ii...->i...", a), 0),
    **{function: _rearranging(function) for function in _REARRANGING},
    **{function: _asking(function) for function in _ASKING},
}
_REDUCTIONS: dict[np.ufunc, Function] = {np.add: np.sum, np.maximum: np.max, np.minimum: np.min}


def _name(function: Function) -> str:
    return f"{function.__module__}.{function.__name__}".replace("numpy.", "np.")


def _called(name: str, function: Function, arguments: Sequence[Any], keywords: dict[str, Any]) -> Any:
    try:
        inspect.signature(function).bind(*arguments, **keywords)
    except TypeError as error:
        raise refusal(f"{name} with these arguments ({error})") from None
    return function(*arguments, **keywords)


def of_function(function: Function, arguments: Sequence[Any], keywords: dict[str, Any]) -> Any:
    name = _name(function)
    if function not in _FUNCTIONS:
        if name.startswith("np.fft."):
            raise refusal(name, "use a plan from plan_fft or plan_rfft, made outside the function")
        raise refusal(name)
    return _called(name, _FUNCTIONS[function], arguments, keywords)


def of_ufunc(ufunc: np.ufunc, method: str, operands: Sequence[Any], keywords: dict[str, Any]) -> Any:
    (out, *_), name = keywords.pop("out", (None,)), f"np.{ufunc.__name__}"
    if any(hasattr(each, "_problem") for each in (*operands, out)):
        return NotImplemented  # coefficients hand on their data, and wrap the result
    if method == "reduce" and ufunc in _REDUCTIONS:
        return of_function(_REDUCTIONS[ufunc], operands, {"axis": 0, "out": out, **keywords})
    if method != "__call__":
        raise refusal(f"{name}.{method}")
    dtype, casting = keywords.pop("dtype", None), keywords.pop("casting", "same_kind")
    if keywords or (ufunc is np.matmul and dtype is not None):
        raise refusal(f"{name} with {next(iter(keywords), 'dtype')}=", "use np.where or astype")
    if ufunc is np.matmul:
        return arithmetic.delivered(sums.matmul(*operands), out, casting)
    result = arithmetic.with_bands(result_of(arithmetic.elementwise(ufunc, *operands, dtype=dtype)), operands)
    return arithmetic.delivered(result, out, casting)


def _for_stand_ins(function: Function, replacement: Function) -> Function:
    """A function that also sees stand-ins in lists and in coefficients, and stays as it is for other arguments."""

    def either(*arguments: Any, **keywords: Any) -> Any:
        if holds_stand_ins([*arguments, *keywords.values()]):
            return _called(_name(function), replacement, arguments, keywords)
        return function(*arguments, **keywords)

    return either


def _of_number(ufunc: np.ufunc, dtype: str) -> Function:
    """A function of `math` or `cmath`."""

    def function(x: StandIn, /) -> StandIn:
        if not np.can_cast(x.dtype, dtype):
            raise TypeError(f"must be real number, not {x.dtype}")
        return result_of(arithmetic.elementwise(ufunc, x.reshape(()).astype(dtype)), is_weak=True)

    return function


_OF_NUMBERS = "sqrt", "exp", "log", "sin", "cos", "tanh"
_CONVERTING: dict[Function, Function] = {
    np.array: _array,
    np.asarray: _as_array,
    np.asanyarray: _as_array,
    np.ascontiguousarray: lambda a, dtype=None: _as_array(a, dtype).viewed(np.atleast_1d),
    np.isscalar: lambda element: bool(getattr(element, "number", None)),
    **{getattr(math, name): _of_number(getattr(np, name), "float64") for name in _OF_NUMBERS},
    **{getattr(cmath, name): _of_number(getattr(np, name), "complex128") for name in _OF_NUMBERS},
}
REPLACEMENTS: dict[int, Function] = {
    id(np.zeros): _filling(0)[0],
    id(np.empty): _filling(0)[0],
    id(np.ones): _filling(1)[0],
    id(np.full): _full,
    **{
        id(function): _for_stand_ins(function, replacement)
        for function, replacement in (_FUNCTIONS | _CONVERTING).items()
    },
}
"""What a traced function gets in place of the functions with these ids, when it looks them up."""
