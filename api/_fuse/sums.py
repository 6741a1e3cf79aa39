"""Reductions and contractions of stand-ins.

Over short axes they are written out term by term, and so stay pointwise. Over long axes they must leave only a few
results, each of which is the reduction of a whole loop.
"""

import functools
import math
import string
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from latticewave._fuse.arithmetic import delivered, elementwise
from latticewave._fuse.refusals import refusal
from latticewave._fuse.standin import StandIn, array_of, as_stand_in, result_of
from latticewave._fuse.trace import dtype_name
from latticewave.planner.fusion import values
from latticewave.planner.fusion.values import COMPONENTS, MOST_UNROLLED

_UFUNCS = {"sum": np.add, "max": np.maximum, "min": np.minimum}


def _reduced(name: str, given: StandIn, axis: Any, keepdims: bool = False) -> StandIn:
    """The "sum", "max" or "min" in the array's own dtype."""
    x = array_of(given.value)
    axis = None if not x.ndim and axis in (0, -1) else axis  # as NumPy allows
    axes = sorted(range(x.ndim) if axis is None else normalize_axis_tuple(axis, x.ndim))
    kept = [k for k in range(x.ndim) if k not in axes]
    over, shape = (tuple(x.shape[k] for k in group) for group in (axes, kept))
    terms, count = math.prod(over), math.prod(shape)
    if not terms and name != "sum":
        raise ValueError(f"zero-size array to reduction operation {name}imum which has no identity")
    if not x.size:
        value = values.filled(shape, 0, x.dtype.name)
    elif terms <= COMPONENTS or count > MOST_UNROLLED or (terms <= MOST_UNROLLED and terms <= count):
        if terms > MOST_UNROLLED:
            raise refusal(
                f"a {name} over {terms} values for each of {count} results",
                f"one of the two numbers must be at most {MOST_UNROLLED}",
            )
        parts = (x.transpose(axes + kept)[(*index, ...)] for index in np.ndindex(over))
        value = functools.reduce(lambda a, b: array_of(elementwise(_UFUNCS[name], a, b)), parts).value
    else:
        wholes = [values.reduced(x.transpose(kept + axes)[(*index, ...)].value, name) for index in np.ndindex(shape)]
        value = array_of(values.stacked(wholes)).reshape(shape).value
    kept_shape = [1 if k in axes else n for k, n in enumerate(x.shape)]
    return result_of(array_of(value).reshape(kept_shape).value if keepdims else value)


def total(a: Any, axis: Any = None, dtype: Any = None, out: Any = None, keepdims: bool = False) -> Any:
    x = as_stand_in(a)
    wide = x.astype(np.zeros(1, x.dtype).sum(dtype=dtype).dtype)
    return delivered(_reduced("sum", wide, axis, keepdims), out)


def mean(a: Any, axis: Any = None, dtype: Any = None, out: Any = None, keepdims: bool = False) -> Any:
    x = as_stand_in(a)
    wide = np.zeros(1, x.dtype).mean(dtype=dtype).dtype
    count = x.size if axis is None else math.prod(x.shape[k] for k in normalize_axis_tuple(axis, x.ndim))
    return delivered((total(x, axis, wide, keepdims=keepdims) / count).astype(wide), out)


def extreme(name: str, dtype: Any = None) -> Callable[..., Any]:
    """The function for the "max" or "min", of the values in a dtype if one is given."""

    def function(a: Any, axis: Any = None, out: Any = None, keepdims: bool = False) -> Any:
        x = as_stand_in(a).astype(dtype) if dtype else as_stand_in(a)
        if x.dtype.kind == "c":
            raise refusal(f"the {name}imum of complex values", "take their abs or their .real first")
        return delivered(_reduced(name, x, axis, keepdims), out)

    return function


def vdot(a: Any, b: Any, /) -> Any:
    x, y = as_stand_in(a), as_stand_in(b)
    if x.size != y.size:
        raise ValueError(f"vdot takes arrays of one size, got {x.size} and {y.size}")
    return _reduced("sum", result_of(elementwise(np.multiply, x.conj().reshape(x.shape), y.reshape(x.shape))), None)


def norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    given = as_stand_in(x)
    given = given.astype(given.dtype if given.dtype.kind in "fc" else np.float64)
    rank = given.ndim if axis is None else len(normalize_axis_tuple(axis, given.ndim))
    if axis is not None and rank > 2:
        raise ValueError("Improper number of dimensions to norm.")
    if ord is None or (rank, ord) in ((1, 2), (2, "fro")):
        squares = given.real * given.real + given.imag * given.imag if given.dtype.kind == "c" else given * given
        return np.sqrt(_reduced("sum", squares, axis, keepdims))
    if rank == 1 and ord in (1, math.inf, -math.inf):
        return _reduced("sum" if ord == 1 else "max" if ord > 0 else "min", abs(given), axis, keepdims)
    raise refusal(f"the norm of order {ord!r} over {rank} axes", "write it with abs, sum and max")


def _contracted(operands: Sequence[StandIn], labels: Sequence[Sequence[Any]], kept: Sequence[Any]) -> StandIn:
    """The product of operands whose axes have labels, summed over the labels that are not kept."""
    order = [*dict.fromkeys(label for each in labels for label in each if label not in kept), *kept]
    dtype = dtype_name(np.result_type(*(each.dtype for each in operands)))
    factors = []
    for operand, own in zip(operands, labels, strict=True):
        lengths = dict(zip(own, operand.shape, strict=True))
        if any(lengths[label] != n for label, n in zip(own, operand.shape, strict=True)):
            raise ValueError(f"the axes of one subscript differ in length, in an operand of shape {operand.shape}")

        def aligned(array: Any, own: Sequence[Any] = own, lengths: Any = lengths) -> Any:
            steps = [
                sum(step for name, step in zip(own, array.strides, strict=True) if name == label) for label in order
            ]
            return np.lib.stride_tricks.as_strided(array, [lengths.get(label, 1) for label in order], steps)

        is_real_factor = operand.dtype.kind != "c" and np.dtype(dtype).kind == "c"
        factors.append(operand.astype(np.finfo(dtype).dtype if is_real_factor else dtype).viewed(aligned))
    product = functools.reduce(lambda a, b: array_of(elementwise(np.multiply, a, b)), factors)
    return _reduced("sum", product, tuple(range(len(order) - len(kept))))


def einsum(subscripts: Any, /, *given: Any, out: Any = None, optimize: Any = False) -> Any:
    if not isinstance(subscripts, str):
        raise refusal("np.einsum with lists of axes", "give the subscripts as a string")
    operands = [as_stand_in(each) for each in given]
    np.einsum(subscripts, *(np.zeros((1,) * each.ndim) for each in operands))  # for NumPy's errors
    inputs, arrow, output = subscripts.replace(" ", "").partition("->")

    def labelled(letters: str, rank: int) -> list[Any]:
        """The axes of an ellipsis are numbered from its end."""
        before, _, after = letters.partition("...")
        return [*before, *range(len(before + after) - rank, 0), *after]

    labels = [labelled(letters, each.ndim) for letters, each in zip(inputs.split(","), operands, strict=True)]
    if not arrow:
        output = "..." + "".join(sorted(letter for letter in string.ascii_letters if inputs.count(letter) == 1))
    unnamed = len({label for each in labels for label in each if isinstance(label, int)})
    result = _contracted(operands, labels, labelled(output, len(output.replace(".", "")) + unnamed))
    if len(operands) == 1 and result.shape and set(labels[0]) <= {*output, *range(-unnamed, 0)}:
        result = array_of(result.value, "a view that np.einsum gave")
    return delivered(result, out)


def matmul(a: Any, b: Any) -> StandIn:
    x, y = as_stand_in(a), as_stand_in(b)
    if not x.ndim or not y.ndim or x.shape[-1] != y.shape[-min(2, y.ndim)]:
        raise ValueError(f"matmul: operands of shapes {x.shape} and {y.shape} do not match")
    rows, columns = "i" * (x.ndim > 1), "k" * (y.ndim > 1)
    result: StandIn = einsum(f"...{rows}j,...j{columns}->...{rows}{columns}", x, y)
    return result


def tensordot(a: Any, b: Any, axes: Any = 2) -> StandIn:
    x, y = as_stand_in(a), as_stand_in(b)
    first, second = (range(-axes, 0), range(axes)) if np.ndim(axes) == 0 and not isinstance(axes, tuple) else axes
    pairs = dict(zip(normalize_axis_tuple(second, y.ndim), normalize_axis_tuple(first, x.ndim), strict=True))
    if any(x.shape[i] != y.shape[k] for k, i in pairs.items()):
        raise ValueError(f"the summed axes of operands of shapes {x.shape} and {y.shape} do not match")
    labels = [list(range(x.ndim)), [pairs.get(k, x.ndim + k) for k in range(y.ndim)]]
    kept = [label for each in labels for label in each if label not in pairs.values()]
    return array_of(_contracted([x, y], labels, kept).value)


def dot(a: Any, b: Any, out: Any = None) -> Any:
    x, y = as_stand_in(a), as_stand_in(b)
    return delivered(result_of(tensordot(x, y, (-1, -min(2, y.ndim)) if x.ndim and y.ndim else 0).value), out)
