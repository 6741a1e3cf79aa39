"""The few operations on bands that differ between NumPy, PyTorch and JAX, and which of the three a value needs."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from latticewave.planner.interrupts import imported
from latticewave.runtime.running import arrays


class TensorLibrary(NamedTuple):
    """What `latticewave.torch` or `latticewave.jax` tells of its library. Both functions are differentiable."""

    tensor_type: type
    split: Callable[[Any, list[int]], Sequence[Any]]
    """The parts of these lengths along the last axis. Their gradients are joined in one step, whereas each slice would
    have a gradient as large as the whole."""
    joined: Callable[[list[Any]], Any]
    """The reverse of `split`."""


loaded: list[TensorLibrary] = []
"""Each of the two modules adds its own when it is imported."""


def library_of(value: object) -> TensorLibrary | None:
    """The library whose tensor a value is to stay, or None if it is to become a NumPy array.

    A program that has imported neither module gets NumPy arrays from all tensors that NumPy can take.
    """
    for library in loaded:
        if isinstance(value, library.tensor_type):
            return library
    if name := arrays.library_needed(value):
        found: TensorLibrary = imported(f"latticewave.{name}")._LIBRARY
        return found
    return None
