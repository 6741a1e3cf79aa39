"""The wavelet problem that a call states with an array in place of a shape, or the cascade that stands for it."""

from typing import Any

import numpy as np

from latticewave._calls.boxes import located
from latticewave._calls.cascades import BoxCalls, box_wavelets
from latticewave._calls.prepared import Shape, precision
from latticewave.planner import checks, placement
from latticewave.planner.errors import LatticewaveError
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.regions.region import Region
from latticewave.planner.wavelets.options import FLOATS, checked_boundary, checked_flags
from latticewave.planner.wavelets.problem import WaveletProblem, as_family, form_of_flags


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


def calls_for(
    threads: Any,
    effort: Any,
    ndim: int,
    found: np.dtype[Any],
    axes: Any,
    filters: Any,
    dtype: Any,
    boundary: Any,
    mode: Any,
    *flags: Any,
) -> BoxCalls | None:
    """The forward transform of all boxes of so many axes with the dilation 2, if it has a cascade.

    Errors are left to `problem_for`, which words them for the array at hand.
    """
    try:
        natural = precision(found, real=found.kind != "c")
        dtype = natural if dtype is None else checks.dtype_name(dtype, "a cascade", FLOATS)
        item, places = placement.in_array((1,) * ndim, range(ndim) if axes is None else axes)
        family = as_family(filters)
        boundary = checked_boundary(boundary, mode, len(places), family, dtype)
        named = dict(zip(("stationary", "norm", "packets", "spectra"), flags, strict=True))
        form = form_of_flags(**checked_flags(family, dtype, boundary, **named))
    except LatticewaveError:
        return None
    is_plain = np.can_cast(found, dtype, "same_kind") and found.char not in "gG"  # a plan warns of longdouble
    wavelets = box_wavelets(family, form, boundary, dtype, len(item), places)
    return BoxCalls(wavelets, True, threads, effort) if wavelets and is_plain else None
