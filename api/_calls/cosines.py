"""Cosine and sine transforms on the axes of an array, with SciPy's conventions."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from latticewave._calls.boxes import empty, item_of, resized, with_lengths
from latticewave._calls.new_sizes import first_unplanned
from latticewave._calls.prepared import PreparedCall, Shape, precision, running
from latticewave._plans.cosines import DCTPlan
from latticewave.planner.fft.box.program import BoxTransform
from latticewave.planner.fft.cosines.kinds import CosineKind
from latticewave.planner.fft.cosines.problem import CosineProblem
from latticewave.planner.fft.problem import scale_for

KINDS = ("dct", "idct", "dst", "idst")


def on_box(
    kind: str,
    shape: Shape,
    dtype: np.dtype[Any],
    lengths: Mapping[int, int],
    number: int,
    norm: str,
    orthogonalize: bool | None,
    threads: Any,
    effort: Any,
) -> PreparedCall:
    """One of the KINDS, of type `number`, with so many samples along each of these axes."""
    taken, real = with_lengths(shape, list(lengths), list(lengths.values())), np.dtype(precision(dtype, real=True))
    if dtype.kind == "c":  # the real and the imaginary parts lie along one further axis
        pairs = on_box(kind, (*shape, 2), real, lengths, number, norm, orthogonalize, threads, effort)
        whole = np.dtype(precision(dtype, real=False))
        return lambda x, out: pairs(np.ascontiguousarray(x, whole)[..., None].view(real), None).view(whole)[..., 0]
    axes, family, is_inverse = tuple(sorted(lengths)), kind[-3:], kind[0] == "i"

    def planned() -> PreparedCall:
        item, places = item_of(taken, axes, effort)
        if 0 in item:
            return empty(taken, real)
        problem = CosineProblem.checked(family, item, number, real, norm, places, orthogonalize)
        return running(DCTPlan, problem, "inverse" if is_inverse else "forward", taken, dtype, threads, effort)

    if number not in (2, 3) or min(lengths.values()) < 1:
        return resized(planned(), shape, taken)
    each = CosineKind(family == "dst", number)
    each = each.orthogonal() if (norm == "ortho" if orthogonalize is None else orthogonalize) else each
    period = math.prod(map(each.period, lengths.values()))
    scale = 1 / (scale_for(norm, period) * period) if is_inverse else scale_for(norm, period)
    kinds = (each.inverse() if is_inverse else each,) * len(axes)
    transform = BoxTransform(taken, axes, real.itemsize, True, False, scale, kinds)
    return resized(first_unplanned(transform, axes, planned, threads, effort), shape, taken)
