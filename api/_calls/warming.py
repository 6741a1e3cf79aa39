"""Compile quick kernels before any call needs them.

Those for the FFTs of boxes are a short list. Which others a shape takes depends on its factors and its remainders, so
they are found by planning a sample of shapes.
"""

import itertools
import math
import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from latticewave._calls.prepared import Shape
from latticewave._plans.base import Plan
from latticewave._plans.fft import plan_fft, plan_rfft
from latticewave._wavelets.plan import plan_wavelet
from latticewave.codegen.driver import emitter as driver
from latticewave.codegen.fft.box import emitter as box
from latticewave.codegen.lifting import cascade
from latticewave.codegen.module import CompilationUnit
from latticewave.planner import checks
from latticewave.planner.errors import InvalidValueError, require
from latticewave.planner.fft.box.trips import ROUTINES
from latticewave.planner.fft.problem import COMPLEX, REAL
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.thresholds import layout
from latticewave.planner.thresholds.rules import MODES
from latticewave.planner.wavelets.problem import as_family
from latticewave.runtime import host
from latticewave.runtime.compiling import cache, templates
from latticewave.runtime.running.code import Code

_FOURIER = ("fft", "rfft", "dct", "dst")
_ON_LATTICES: dict[str, Callable[..., Plan[Any]]] = {"fft": plan_fft, "rfft": plan_rfft}
_FOURIER_SHAPES, _WAVELET_SHAPES = 720, 18
_RARE_RADICES = (11, 13, 17, 19, 23, 29, 31)  # a second pass of one has a kernel that few drawn shapes reach
_MODES = ("periodization", "symmetric", "zero", "smooth", "antireflect")  # the others share these modes' kernels
_WAVELET_FORMS: list[dict[str, Any]] = [
    *({"mode": mode, "packets": packets} for packets in (False, True) for mode in _MODES),
    *({"stationary": True, "norm": norm, "boundary": b} for b in ("periodic", "mirror") for norm in (False, True)),
]
_LONGEST = {1: 1 << 20, 2: 4096, 3: 256}


def _samples(count: int, shortest: int) -> Iterator[tuple[Shape, Shape]]:
    """Items and their axes: signals, images, volumes, colour images, columns and rows, with any sides or round ones."""
    generator = random.Random(0)
    for k in range(count):
        lines = (generator.randint(2, 64),)
        kinds = [((), 1, ()), ((), 2, ()), ((), 3, ()), ((), 2, (3,)), ((), 1, lines), (lines, 1, ())]
        front, ndim, back = kinds[k % len(kinds)]
        logs = [generator.uniform(math.log2(shortest), math.log2(_LONGEST[ndim + len(front)])) for _ in range(ndim)]
        sides = [generator.choice([1, 1, 3, 5]) << int(log - 1) if k % 5 < 2 else int(2**log) for log in logs]
        yield (*front, *sides, *back), tuple(range(len(front), len(front) + ndim))


def planners_of(transform: str, precision: str) -> Iterator[Callable[..., Plan[Any]]]:
    if transform in _FOURIER:
        if transform in _ON_LATTICES:
            dtype = COMPLEX[REAL.index(precision)] if transform == "fft" else precision
            images = [shape for shape, axes in _samples(_FOURIER_SHAPES, 4) if len(axes) == len(shape) == 2]
            for rows, columns in [*images, *((16, prime * prime) for prime in _RARE_RADICES)]:
                yield partial(_ON_LATTICES[transform], Lattice.hex_grid(rows + rows % 2, columns), dtype=dtype)
        return
    try:
        filters = as_family(transform)
    except InvalidValueError as error:
        raise InvalidValueError(f"a transform must be one of {', '.join(_FOURIER)}, or a wavelet: {error}") from None
    for form in _WAVELET_FORMS:
        if form.get("stationary"):
            try:
                plan_wavelet(64, 2, filters, effort="quick", **form)
            except InvalidValueError:  # only symmetric filters can be mirrored
                continue
        for shape, axes in _samples(_WAVELET_SHAPES, 64):
            yield partial(plan_wavelet, shape, 2, filters, 3, precision, axes=axes, **form)


def _listed(value: Sequence[str] | str) -> Sequence[str]:
    return value if checks.is_sequence(value) else [value]  # type: ignore[list-item]


def _for_every_box(precision: str) -> Iterator[CompilationUnit]:
    """All kernels of the FFTs, and the cosine and sine transforms, of boxes."""
    yield box.walker_unit()
    for routine in range(len(ROUTINES)):
        yield box.step_unit(routine, np.dtype(precision).itemsize, host.machine().vector_bytes)


def _for_every_wavelet(precision: str) -> Iterator[CompilationUnit]:
    """The cascades and the thresholds."""
    yield cascade.entry_unit()
    for stationary, splits in itertools.product((False, True), repeat=2):
        yield cascade.unit(precision, host.machine().vector_bytes, stationary, splits)
    for mode in MODES:
        yield from Code(layout.schedule(mode, precision, 1, 1, (), host.machine().vector_bytes)).all_units


def _units(planners: Iterable[Callable[..., Plan[Any]]]) -> Iterator[CompilationUnit]:
    for planner in planners:
        plan = planner(effort="quick")
        for direction in ("forward", "inverse"):
            yield from plan._runner(direction).executor.code.all_units


def warm(transforms: Sequence[str] | str, precisions: Sequence[str] | str, progress: bool) -> None:
    transforms = _listed(transforms)
    names = [checks.dtype_name(each, "quick kernels to warm", REAL) for each in _listed(precisions)]
    planners = [planner for each in transforms for name in names for planner in planners_of(each, name)]
    if checks.flag(progress, "progress"):
        planners = require("tqdm", "progress", "progress=True").tqdm(planners, desc="warming", unit="shape")
    templates.use_cache()
    for part, functions in driver.PARTS.items():
        cache.put_on_disk(driver.source(part), functions)
    common = {_for_every_box if each in _FOURIER else _for_every_wavelet for each in transforms}
    seen: set[CompilationUnit] = set()
    for unit in itertools.chain(_units(planners), *(units(name) for units in common for name in names)):
        if unit not in seen:
            seen.add(unit)
            cache.put_on_disk(unit.source, unit.functions)
