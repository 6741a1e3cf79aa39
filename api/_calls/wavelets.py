"""The wavelet problem that a call states with an array in place of a shape."""

from typing import Any

import numpy as np

from latticewave._calls.boxes import located
from latticewave._calls.prepared import Shape, precision
from latticewave.planner import checks, placement
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.regions.region import Region
from latticewave.planner.wavelets.problem import WaveletProblem


def problem_for(
    shape: Shape,
    found: np.dtype[Any],
    lattice: Any,
    axes: Any,
    dilation: Any,
    filters: Any,
    levels: Any,
    dtype: Any,
    boundary: Any,
    mode: Any,
    stationary: Any,
    norm: Any,
    packets: Any = False,
    spectra: Any = False,
) -> WaveletProblem:
    """For an array of this shape and the dtype `found`. The other arguments are those of `wavedec`."""
    natural = precision(found, real=found.kind != "c" and not checks.flag(spectra, "spectra"))
    is_region = isinstance(lattice, Region)
    grid, chosen = located(shape, Lattice.box(lattice.shape) if is_region else lattice, axes)
    item, places = placement.in_array(shape, chosen)
    options = {"mode": mode, "stationary": stationary, "norm": norm, "packets": packets, "spectra": spectra}
    dtype = natural if dtype is None else dtype
    return WaveletProblem.create(
        lattice if is_region else grid, dilation, filters, levels, dtype, boundary, places, item, **options
    )
