"""The three forms in which PyWavelets gives one level's details, to and from that of its n-D functions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave.interfaces.pywt._serving import only_if
from latticewave.interfaces.pywt._transforms import as_array
from latticewave.planner import checks


def is_list(value: Any, length: int | None = None) -> bool:
    return isinstance(value, (list, tuple)) and length in (None, len(value))


def is_pair_of_axes(axes: Any) -> bool:
    return checks.is_sequence(axes) and len(axes) == 2


def as_triple(level: Mapping[str, Any]) -> tuple[Any, ...]:
    """The horizontal, vertical and diagonal details."""
    return level["da"], level["ad"], level["dd"]


def from_triples(approx: Any, levels: Sequence[Any]) -> list[Any]:
    """The list of bands, from a triple for each level."""
    bands = [approx]
    for level in levels:
        only_if(is_list(level, 3))
        bands += level[1], level[0], level[2]
    return bands


def as_signal(data: Any) -> NDArray[Any]:
    """The input of a 1-D function. Those take whatever has no dtype of its own as float64."""
    array = as_array(data)
    if hasattr(data, "dtype"):
        return array
    only_if(array.dtype.kind in "biuf")
    return array.astype(np.float64, copy=False)
