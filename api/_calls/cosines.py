"""Cosine and sine transforms on the axes of an array, with SciPy's conventions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from latticewave._calls.boxes import empty, item_of, resized, with_lengths
from latticewave._calls.prepared import PreparedCall, Shape, precision, running
from latticewave._plans.cosines import DCTPlan
from latticewave.planner.fft.cosines.problem import CosineProblem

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
    item, axes = item_of(taken, sorted(lengths), effort)
    if 0 in item:
        return empty(taken, real)
    problem = CosineProblem.checked(kind[-3:], item, number, real, norm, axes, orthogonalize)
    run = running(DCTPlan, problem, "inverse" if kind[0] == "i" else "forward", taken, dtype, threads, effort)
    return resized(run, shape, taken)
