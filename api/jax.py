"""Plans as linear primitives of JAX. XLA calls their kernels directly, with no Python in between."""

import functools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from latticewave._plans.base import Plan
from latticewave._tensors import libraries
from latticewave._tensors.maps import ADJOINTS, LinearMap, batch_of, checked_plan, map_of
from latticewave._wavelets.bands import Details
from latticewave._wavelets.plan import WaveletPlan
from latticewave.planner.errors import InvalidTypeError, InvalidValueError, require
from latticewave.runtime.compiling import native
from latticewave.runtime.embedding import xla
from latticewave.runtime.running.arrays import as_array

if TYPE_CHECKING:
    import jax
else:
    jax = require("jax", "jax", "latticewave.jax")

from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

__all__ = ["apply"]

_INTERFACE_VERSION = (0, 3) if jax.__version_info__ >= (0, 10, 2) else (0, 1)
"""The version of XLA's interface that handlers declare. They use nothing newer than 0.1, but XLA drops old versions."""

_primitive = Primitive("latticewave")


@functools.partial(jax.jit, static_argnames=("plan", "direction"))
def _compiled(x: jax.Array, plan: LinearMap, direction: str) -> jax.Array:
    return _primitive.bind(x, plan=plan, direction=direction)


def _eager(x: jax.Array, *, plan: LinearMap, direction: str) -> jax.Array:
    with jax.disable_jit(False):
        return _compiled(x, plan, direction)


def _abstract_result(x: Any, *, plan: LinearMap, direction: str) -> Any:
    shape, dtype = plan.result(direction, x.shape)
    batch_rank = len(batch_of(x.shape, plan.plan._spaces(direction)[0].shape))
    sharding = jax.sharding.NamedSharding(x.sharding.mesh, jax.sharding.PartitionSpec(*x.sharding.spec[:batch_rank]))
    return x.update(shape=shape, dtype=np.dtype(dtype), weak_type=False, sharding=sharding)


def _transposed(cotangent: jax.Array, _: object, *, plan: LinearMap, direction: str) -> list[jax.Array]:
    """JAX's gradients go through the transpose, which is the adjoint between two conjugations."""
    return [_primitive.bind(cotangent.conj(), plan=plan, direction=ADJOINTS[direction]).conj()]


def _batched(operands: list[jax.Array], axes: list[int], **parameters: Any) -> tuple[jax.Array, int]:
    return _primitive.bind(jax.numpy.moveaxis(operands[0], axes[0], 0), **parameters), 0


@functools.cache
def _target(plan: LinearMap, direction: str, items: int) -> tuple[str, int]:
    """The name under which XLA knows one call, and the bytes of scratch that it needs.

    The name holds no address, so a program from JAX's cache on disk finds this process's kernels.
    """
    handler = xla.Handler(plan.plan._runner(direction), items, _INTERFACE_VERSION)
    name = f"latticewave_{plan.key}_{direction}_{items}"
    jax.ffi.register_ffi_target(name, jax.ffi.pycapsule(handler.address), platform="cpu")
    return name, handler.scratch_bytes


def _call(x: jax.Array, *, plan: LinearMap, direction: str) -> jax.Array:
    shape, dtype = plan.result(direction, x.shape)
    result = jax.ShapeDtypeStruct(shape, dtype)
    if plan.plan._iterates(direction):
        return jax.pure_callback(functools.partial(plan.computed, direction, threads=plan.plan.threads), result, x)
    with native.lock:  # XLA refuses a second handler of one name
        name, scratch_bytes = _target(plan, direction, x.size // math.prod(plan.plan._spaces(direction)[0].shape))
    return jax.ffi.ffi_call(name, (result, jax.ShapeDtypeStruct((scratch_bytes,), np.uint8)))(x)[0]


def _refuse_device(context: Any, x: Any, **parameters: Any) -> None:
    raise InvalidValueError(
        f"plans run on the CPU, and this program is for {', '.join(context.module_context.platforms)};"
        " move its arguments with jax.device_put(x, jax.devices('cpu')[0])"
    )


_primitive.def_impl(_eager)
_primitive.def_abstract_eval(_abstract_result)
ad.deflinear2(_primitive, _transposed)
batching.primitive_batchers[_primitive] = _batched
mlir.register_lowering(_primitive, _refuse_device)
mlir.register_lowering(_primitive, mlir.lower_fun(_call, multiple_results=False), platform="cpu")


def apply(plan: Plan[Any], x: jax.Array, direction: str = "forward") -> jax.Array:
    """One direction of a plan, under any of JAX's transformations. It runs on up to the plan's `threads`.

    Parameters
    ----------
    plan : Plan
        Any plan with a floating-point dtype. One in double precision needs ``jax_enable_x64``.
    x : Array
        On the CPU. Leading axes are a batch. Another dtype, such as bfloat16, is converted to the plan's.
    direction : {"forward", "inverse", "adjoint", "inverse_adjoint"}

    Returns
    -------
    Array
        In the plan's dtype. Wavelet coefficients are flat, and `WaveletPlan.coefficients` gives their bands.

    Examples
    --------
    >>> import latticewave as lw
    >>> plan = lw.plan_fft(4, "complex64")
    >>> jax.grad(lambda x: apply(plan, x).real.sum())(jax.numpy.zeros(4)).tolist()
    [4.0, 0.0, 0.0, 0.0]
    """
    linear_map = map_of(checked_plan(plan))
    direction = linear_map.checked_direction(direction)
    single = jax.dtypes.canonicalize_dtype(plan.input_dtype)
    if single != plan.input_dtype:
        raise InvalidTypeError(
            f"the plan computes in {plan.input_dtype}, and JAX has that dtype switched off;"
            f" plan with dtype='{single}', or call jax.config.update('jax_enable_x64', True)"
        )
    array = plan._flat_tensor(x) if isinstance(plan, WaveletPlan) else x
    if not isinstance(array, jax.Array):
        array = jax.numpy.asarray(as_array(array))
    linear_map.result(direction, array.shape)
    dtype = linear_map.input_dtype(direction, array.dtype.kind == "c")
    return _compiled(array if array.dtype == dtype else array.astype(dtype), linear_map, direction)


_LIBRARY = libraries.TensorLibrary(
    jax.Array,
    split=lambda array, sizes: jax.lax.split(array, sizes, axis=array.ndim - 1),
    joined=lambda parts: jax.numpy.concatenate(parts, axis=-1),
)
libraries.loaded.append(_LIBRARY)

jax.tree_util.register_pytree_node(
    Details,
    lambda details: (list(details.values()), (details._level, tuple(details))),
    lambda names, bands: Details(names[0], dict(zip(names[1], bands, strict=True))),
)
