"""The functions that the package exports: PyWavelets' own serve each call until ours would repay getting them ready."""

from typing import Any, NamedTuple

import numpy as np

from latticewave._calls.deferring import Arguments, Function, Options, Versions, deferred, posing_as
from latticewave.interfaces.pywt._serving import ORIGINALS
from latticewave.planner.interrupts import imported


class _Group(NamedTuple):
    """Functions of one of our modules, and estimates in cycles. PyWavelets takes no less with the shortest filters."""

    module: str
    names: str
    per_call: float
    per_element: float
    new_size: float


_GROUPS = [
    _Group("_decimated", "dwt idwt", 1e4, 8, 0),
    _Group("_decimated", "wavedec waverec", 6e4, 16, 0),
    _Group("_decimated", "dwt2 dwtn idwt2 idwtn", 1e5, 25, 0),
    _Group("_decimated", "wavedec2 wavedecn waverec2 waverecn", 1.5e5, 35, 0),
    _Group("_stationary", "swt swt2 swtn", 3e4, 40, 1e5),
    _Group("_stationary", "iswt iswt2 iswtn", 3e4, 40, 0),
    _Group("_mra", "mra mra2 mran", 2e5, 80, 0),
    _Group("_continuous", "cwt", 5e5, 70, 4e8),
    _Group("_thresholds", "threshold threshold_firm", 1e4, 6, 3e5),
]


def _function(name: str, group: _Group) -> Function:
    def load_ours() -> Function:
        return getattr(imported(f"{__package__}.{group.module}"), name)  # type: ignore[no-any-return]

    def cycles(elements: int, arguments: Arguments, options: Options) -> float:
        if name == "cwt":  # each scale is a pass over the data
            scales = arguments[1] if len(arguments) > 1 else options.get("scales")
            elements *= len(scales) if isinstance(scales, list | tuple | range) else getattr(scales, "size", 1)
        return group.per_call + group.per_element * elements

    def without_new_nans(*arguments: Any, **options: Any) -> Any:
        """Where PyWavelets' threshold divides 0 by 0, ours keeps the value."""
        with np.errstate(invalid="raise"):
            return ORIGINALS[name](*arguments, **options)

    original = without_new_nans if group.module == "_thresholds" else ORIGINALS[name]
    function = deferred(Versions(load_ours, original, cycles, group.new_size))
    function.__doc__ = f"`pywt.{name}`, with its arguments and results."
    return posing_as(ORIGINALS[name], function, f"{__package__}.{name}")


FUNCTIONS = {name: _function(name, group) for group in _GROUPS for name in group.names.split()}
