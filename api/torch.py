"""Plans as differentiable functions and modules of PyTorch.

A plan is linear, so its derivative is itself and its gradient is its adjoint. It runs as the operator
``torch.ops.latticewave.apply(x, key, direction)``, where the key is that of a `Transform`.
"""

from typing import TYPE_CHECKING, Any

from latticewave._plans.base import Plan, living_plans
from latticewave._tensors import libraries
from latticewave._tensors.maps import ADJOINTS, LinearMap, checked_plan, map_of, map_with_key
from latticewave._wavelets.plan import WaveletPlan
from latticewave.planner.errors import InvalidTypeError, InvalidValueError, require
from latticewave.planner.limits import MAX_THREADS

if TYPE_CHECKING:
    import torch
else:
    torch = require("torch", "torch", "latticewave.torch")

__all__ = ["Transform", "apply"]

_traced: set[LinearMap] = set()
"""A compiled graph holds only a key, and its backward pass may run after the plan was dropped. So these are kept."""


# The operator, which is what compiled and exported graphs contain.


def _run(x: torch.Tensor, key: str, direction: str) -> torch.Tensor:
    threads = min(torch.get_num_threads(), MAX_THREADS)
    return torch.from_numpy(map_with_key(key).computed(direction, x.numpy(force=True), threads))


def _fake_result(x: torch.Tensor, key: str, direction: str) -> torch.Tensor:
    _traced.add(linear_map := map_with_key(key))
    shape, dtype = linear_map.result(direction, x.shape)
    return x.new_empty(shape, dtype=getattr(torch, dtype))


def _batched(info: Any, axes: tuple[int, ...], x: torch.Tensor, key: str, direction: str) -> tuple[torch.Tensor, int]:
    return _operator(x.movedim(axes[0], 0), key, direction), 0


# Its derivatives. Those that `torch.library` registers serve neither forward mode nor `torch.func.grad`, so our own
# calls go through an `autograd.Function`.


def _remember(ctx: Any, inputs: tuple[torch.Tensor, str, str], output: object = None) -> None:
    ctx.linear_map, ctx.direction = map_with_key(inputs[1]), inputs[2]


class _Linear(torch.autograd.Function):  # type: ignore[misc]
    @staticmethod
    def forward(ctx: Any, x: torch.Tensor, key: str, direction: str) -> torch.Tensor:
        _remember(ctx, (x, key, direction))
        with torch._C._AutoDispatchBelowAutograd():
            return _operator(x, key, direction)

    @staticmethod
    def backward(ctx: Any, gradient: torch.Tensor) -> tuple[torch.Tensor, None, None]:
        return _differentiable(gradient, ctx.linear_map.key, ADJOINTS[ctx.direction]), None, None

    @staticmethod
    def jvp(ctx: Any, tangent: torch.Tensor, *_: None) -> torch.Tensor:
        return _differentiable(tangent, ctx.linear_map.key, ctx.direction)


class _LinearForFunc(_Linear):
    """`_Linear` in the form that `torch.func` asks for. A call in this form takes twice as long."""

    setup_context = staticmethod(_remember)

    @staticmethod
    def forward(x: torch.Tensor, key: str, direction: str) -> torch.Tensor:  # type: ignore[override]
        return _operator(x, key, direction)

    @staticmethod
    def vmap(info: Any, axes: tuple[int, ...], x: torch.Tensor, key: str, direction: str) -> tuple[torch.Tensor, int]:
        return _differentiable(x.movedim(axes[0], 0), key, direction), 0


def _differentiable(x: torch.Tensor, key: str, direction: str) -> torch.Tensor:
    function = _LinearForFunc if torch._C._are_functorch_transforms_active() else _Linear
    return function.apply(x, key, direction)


_NAME = "latticewave::apply"
torch.library.define(_NAME, "(Tensor x, str key, str direction) -> Tensor", tags=[torch.Tag.pt2_compliant_tag])
torch.library.impl(_NAME, "cpu", torch.compiler.disable(_run))
torch.library.register_fake(_NAME, _fake_result)
torch.library.register_autograd(_NAME, _Linear.backward, setup_context=_remember)
torch.library.register_vmap(_NAME, _batched)
_operator = torch.ops.latticewave.apply.default


# The way in. `torch.compile` cannot follow a function that has a forward derivative, so it is told to take these two
# whole. They get a plan as text, which it checks before it reuses a graph.


def _by_key(x: torch.Tensor, key: str, direction: str) -> torch.Tensor:
    linear_map = map_with_key(key)
    if not x.is_cpu:
        raise InvalidValueError(f"plans run on the CPU, and this tensor is on {x.device}; move it with x.cpu()")
    if x.layout != torch.strided:
        raise InvalidTypeError(f"plans take dense tensors, got one of layout {x.layout}; pass x.to_dense()")
    linear_map.result(linear_map.checked_direction(direction), x.shape)
    dtype = getattr(torch, linear_map.input_dtype(direction, x.is_complex()))
    return _differentiable(x if x.dtype == dtype else x.to(dtype), key, direction)


def _by_serial_number(x: torch.Tensor, serial_number: str, direction: str) -> torch.Tensor:
    return _by_key(x, map_of(living_plans[serial_number]).key, direction)


torch.compiler.allow_in_graph([_by_key, _by_serial_number])


def _tensor(plan: Plan[Any], x: Any) -> torch.Tensor:
    tensor = plan._flat_tensor(x) if isinstance(plan, WaveletPlan) else x
    if not isinstance(tensor, torch.Tensor):
        raise InvalidTypeError(f"expected a torch.Tensor, got {type(x).__name__}; the plan itself takes NumPy arrays")
    return tensor


def apply(plan: Plan[Any], x: torch.Tensor, direction: str = "forward") -> torch.Tensor:
    """One direction of a plan on a tensor, with gradients. It runs on up to `torch.get_num_threads()` threads.

    Parameters
    ----------
    plan : Plan
        Any plan with a floating-point dtype.
    x : Tensor
        On the CPU. Leading axes are a batch. Another dtype, such as bfloat16, is converted to the plan's.
    direction : {"forward", "inverse", "adjoint", "inverse_adjoint"}

    Returns
    -------
    Tensor
        In the plan's dtype. Wavelet coefficients are flat, and `WaveletPlan.coefficients` gives their bands.

    Examples
    --------
    >>> import latticewave as lw
    >>> x = torch.zeros(4, requires_grad=True)
    >>> apply(lw.plan_fft(4), x).real.sum().backward()
    >>> x.grad.tolist()
    [4.0, 0.0, 0.0, 0.0]
    """
    return _by_serial_number(_tensor(checked_plan(plan), x), plan._serial_number, direction)


class Transform(torch.nn.Module):  # type: ignore[misc]
    """`apply` as a module without parameters. It is copied and saved with its plan.

    Attributes
    ----------
    direction : str
    key : str
        What ``torch.ops.latticewave.apply`` takes for the plan. It is the same for equal plans.
    """

    def __init__(self, plan: Plan[Any], direction: str = "forward") -> None:
        super().__init__()
        linear_map = map_of(checked_plan(plan))
        self._plan, self.key, self.direction = plan, linear_map.key, linear_map.checked_direction(direction)

    @property
    def plan(self) -> Plan[Any]:
        """The plan that it runs."""
        return self._plan

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        """``apply(plan, x, direction)``."""
        return _by_key(_tensor(self._plan, x), self.key, self.direction)

    def extra_repr(self) -> str:
        return f"{self._plan!r}, {self.direction!r}"

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.key = map_of(self._plan).key


_LIBRARY = libraries.TensorLibrary(
    torch.Tensor,
    split=lambda tensor, sizes: tensor.split(sizes, dim=-1),
    joined=lambda parts: torch.cat([torch.as_tensor(part) for part in parts], dim=-1),
)
libraries.loaded.append(_LIBRARY)
