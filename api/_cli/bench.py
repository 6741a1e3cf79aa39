"""`latticewave bench`: time plans on this machine, and check what they compute."""

import argparse
import functools
import math
import time
import timeit
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._cli import planning, words
from latticewave._plans.base import Plan
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.regions.region import Region

_USUAL = ["fft:4096", "fft:512x512", "rfft:512x512", "fft:hexagon:128", "wavelet:1024x1024"]
_COLUMNS = ["threads", "start (s)", "forward (ms)", "inverse (ms)", "NumPy (ms)", " ratio", "  error"]
_ROUNDS, _ROUND_SECONDS = 5, 0.02


def _seconds(call: Callable[[], object]) -> float:
    repeats = math.ceil(_ROUND_SECONDS / max(timeit.timeit(call, number=1), 1e-7))
    return min(timeit.repeat(call, number=repeats, repeat=_ROUNDS)) / repeats


def _noise(plan: Plan[Any]) -> NDArray[Any]:
    real, imaginary = np.random.default_rng(0).uniform(-100, 100, (2, *plan.input_shape))
    if isinstance(region := getattr(plan, "lattice", None), Region):  # a round trip leaves zeros where no site is
        axes = plan._problem.placement.axes if plan._problem.placement else range(len(region.shape))
        for part in (real, imaginary):
            np.moveaxis(part, axes, range(len(axes)))[~region.mask] = 0
    return np.asarray(real + 1j * imaginary if plan.input_dtype.kind == "c" else real).astype(plan.input_dtype)


def _error(actual: NDArray[Any], expected: NDArray[Any]) -> float:
    return float(np.linalg.norm((actual - expected).ravel()) / (np.linalg.norm(expected.ravel()) or 1))


def _numpy(plan: Plan[Any], x: NDArray[Any], y: NDArray[Any]) -> tuple[float, float]:
    """NumPy's time for the same FFT, on samples that are already in an order it can use, and our distance from it."""
    lattice, norm, axes = plan._problem.lattice, plan._problem.norm, plan._problem.item.axes
    sheared = lattice.order == "grid" and np.count_nonzero(lattice.hermite) > lattice.ndim
    samples, trailing = x, tuple(range(-len(axes), 0))
    if sheared:
        samples, y = lattice.reorder(np.moveaxis(x, axes, trailing), "cycles"), np.moveaxis(y, axes, trailing)
        axes = tuple(range(-len(lattice.cycles), 0))
    long = [axis for axis in axes if samples.shape[axis] > 1] or axes[-1:]
    function = getattr(np.fft, "r" * (x.dtype.kind == "f") + "fft" + "n" * (len(long) > 1))
    transform = functools.partial(function, samples, None, long if len(long) > 1 else long[0], norm)
    expected = transform()
    seconds = _seconds(functools.partial(transform, out=np.empty_like(expected)))
    if not sheared:
        return seconds, _error(y, expected)
    spectrum = np.fft.fftn(samples, axes=axes, norm=norm)
    full = Lattice(lattice.matrix, "cycles").reorder(spectrum, "grid", spectrum=True)
    return seconds, _error(y, full[tuple(map(slice, y.shape))])


def bench(options: argparse.Namespace) -> None:
    if not options.plan:
        options.filters, options.levels = options.filters or "cdf97", options.levels or 3
    texts = planning.many_problems(options.plan or _USUAL, options)
    width = max(map(len, [*texts, "plan"]))

    def row(name: str, *cells: object) -> None:
        padded = (str(cell).rjust(len(head)) for cell, head in zip(cells, _COLUMNS, strict=True))
        print(name.ljust(width), *padded, sep="  ", flush=True)

    row("plan", *_COLUMNS)
    for text in texts:
        start = time.perf_counter()
        plan = words.plan(text, options)
        x = _noise(plan)
        y = plan._runner("forward")(x, None)
        ready = time.perf_counter() - start
        forward = _seconds(functools.partial(plan.forward, x, y))
        if not plan._problem.tunes_inverse:  # a filter may have none, or one that amplifies rounding
            row(text, plan.threads, f"{ready:.2f}", f"{forward * 1e3:.4g}", *"----")
            continue
        back = plan._runner("inverse")(y, None)
        inverse = _seconds(functools.partial(plan.inverse, y, back))
        error, peer = _error(back, x), ["-", "-"]
        if getattr(plan._problem, "band", None):  # cutting loses data, so the round trip starts from the spectrum
            error = _error(plan.forward(back), y)
        elif plan._problem.kind == "fft":
            seconds, distance = _numpy(plan, x, y)
            error, peer = max(distance, error), [f"{seconds * 1e3:.4g}", f"{seconds / forward:.2f}"]
        row(text, plan.threads, f"{ready:.2f}", f"{forward * 1e3:.4g}", f"{inverse * 1e3:.4g}", *peer, f"{error:.1e}")
        if not error <= (math.sqrt(np.finfo(x.dtype).eps) if x.dtype.kind in "fc" else 0):
            raise InvalidValueError(f"{text} has a relative error of {error:.1e}, which is too large for {x.dtype}")
