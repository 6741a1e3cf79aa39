"""The part of Numba that kernels use: numbers, pointers, tuples and ranges, and intrinsics of our own.

Numba's CPU target loads all that it knows of NumPy and Python, follows the user's settings, and never forgets a
function or an intrinsic. These contexts do none of that.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from llvmlite import binding
from numba.core import base, callconv, imputils, types, typing
from numba.core.datamodel import models, register_default
from numba.core.typing import builtins, templates
from numba.cpython import iterators, numbers, rangeobj, tupleobj  # noqa: F401 (importing them registers their code)

from latticewave.codegen.compiler import ranges


@dataclass(frozen=True)
class Intrinsic:
    """A function of int64 arguments, whose code is whatever ``emit(builder, *arguments)`` writes at each call."""

    emit: Callable[..., Any]
    result: Any = types.int64


class IntrinsicType(types.Opaque):
    """One type for all intrinsics with one type of result, since Numba keeps something of each type for ever."""

    def __init__(self, result: Any) -> None:
        super().__init__(f"intrinsic({result})")
        self.result = result


register_default(IntrinsicType)(models.OpaqueModel)


def _choice(relation: str) -> Intrinsic:
    def emit(builder: Any, chosen: Any, *others: Any) -> Any:
        for other in others:
            chosen = builder.select(builder.icmp_signed(relation, other, chosen), other, chosen)
        return chosen

    return Intrinsic(emit)


BUILTINS = {"min": _choice("<"), "max": _choice(">")}
"""Numba's own versions of these are compiled by its CPU target."""


def _is_basic(template: Any) -> bool:
    return any(ancestor.__module__ == builtins.Range.__module__ for ancestor in template.__mro__)


class _TypingContext(typing.BaseContext):  # type: ignore[misc]
    """Numba's rules for Python's operators. A kernel asks the same few questions many times, so answers are kept."""

    def init(self) -> None:
        self._signatures: dict[Any, Any] = {}
        basics = templates.Registry()
        basics.functions = list(filter(_is_basic, templates.builtin_registry.functions))
        basics.globals = [
            (value, kind)
            for value, kind in templates.builtin_registry.globals
            if isinstance(kind, types.Function) and all(map(_is_basic, kind.templates))
        ]
        self.install_registry(basics)

    def refresh(self) -> None:
        """Nothing that was registered later concerns kernels."""

    def resolve_value_type(self, value: Any) -> Any:
        if isinstance(value, Intrinsic):
            return IntrinsicType(value.result)
        return self._lookup_global(value) or super().resolve_value_type(value)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if isinstance(function, IntrinsicType):
            whole = all(isinstance(argument, types.Integer | types.Boolean) for argument in arguments)
            return function.result(*[types.int64] * len(arguments)) if whole and not keywords else None
        key = function, tuple(arguments), tuple(dict(keywords).items())
        if key not in self._signatures:
            self._signatures[key] = super().resolve_function_type(function, arguments, keywords)
        return self._signatures[key]


class _TargetContext(base.BaseContext):  # type: ignore[misc]
    """Numba's code for those operators. Nothing is checked, counted or raised."""

    enable_boundscheck = False

    def init(self) -> None:
        self.error_model = callconv.create_error_model("numpy", self)
        self.install_registry(imputils.builtin_registry)
        self.install_registry(ranges.registry)  # of two entries for one signature, the later counts

    def refresh(self) -> None:
        """Nothing that was registered later concerns kernels."""

    def codegen(self) -> None:
        """The runtime makes the machine code."""

    def add_linking_libs(self, libraries: Any) -> None:
        """Kernels are self-contained."""

    def pair_first(self, builder: Any, pair: Any, kind: Any) -> Any:
        return builder.extract_value(pair, 0)

    def pair_second(self, builder: Any, pair: Any, kind: Any) -> Any:
        return builder.extract_value(pair, 1)

    @property
    def call_conv(self) -> Any:
        return callconv.CPUCallConv(self)

    @property
    def target_data(self) -> Any:
        return binding.create_target_data("")


@cache
def context() -> Any:
    """The target context, which holds the typing context."""
    return _TargetContext(_TypingContext(), "cpu")
