"""Run fused functions on the interpreter, and compare them with the functions themselves."""

import ast
import contextlib
import ctypes
from unittest import mock

import numpy as np

import latticewave as lw
from latticewave._calls import prepared
from latticewave._fuse import structures
from latticewave.runtime.running import arrays, pool
from latticewave.runtime.running.routine import RoutineVariant, Seat
from tests import interpreter
from tests.interpreter.check import FailedCheckError


def _seat(variant):
    slots = np.array(variant._slots, np.int64)
    return Seat((variant, slots), arrays.address(slots), ())


def _run(job, source, target, times, *_):
    """Stands in for the driver, on the very memory that the slots point to."""
    variant, slots = job
    schedule = variant.executor.schedule
    ast.parse(variant.executor.source)
    words = (ctypes.c_int64 * (6 * len(schedule.operands))).from_address(variant.signature + 8 * 6)
    sizes = [*words[: 6 * (len(schedule.operands) - 1) : 6], variant._numbers.size]
    operands = [
        np.frombuffer((ctypes.c_char * n).from_address(int(at)), "u1") for n, at in zip(sizes, slots, strict=False)
    ]
    try:
        for _ in range(times):
            interpreter.run(schedule, np.empty(0), *operands)
    except FailedCheckError:
        return 1
    return 0


@contextlib.contextmanager
def interpreted():
    """Only the kernel that checks the arguments is compiled."""
    with (
        mock.patch.object(RoutineVariant, "new_seat", _seat),
        mock.patch("latticewave.runtime.running.routine.pool", mock.Mock(pool)) as fake,
        mock.patch("latticewave.runtime.running.executor.Executor.run", _run_plan),
        mock.patch("latticewave.runtime.running.executor.Executor.shortcut", return_value=None),
    ):
        fake.serial_driver, fake.team().run = lambda: _run, _run
        yield
    prepared.forget()


def _run_plan(executor, source, target, batch, in_a_loop=False, operands=()):
    domain = executor.schedule.domain
    items = source.reshape(batch, *domain.shape)
    target.reshape(batch, -1)[:] = [interpreter.run(executor.schedule, item, *operands).ravel() for item in items]


def assert_same(actual, expected, roundings=64):
    """The same structure, types, shapes and dtypes, and the same values to rounding."""
    found, wanted = [], []
    assert structures.flattened(actual, found) == structures.flattened(expected, wanted)
    single = any(np.asarray(each).dtype in (np.float32, np.complex64) for each in wanted)
    for a, b in zip(found, wanted, strict=True):
        assert isinstance(a, np.ndarray) if isinstance(b, np.ndarray) else type(a) is type(b)
        a, b = np.asarray(a), np.asarray(b)
        assert (a.shape, a.dtype) == (b.shape, b.dtype)
        if b.dtype.kind in "fc":
            scale = max(1, np.abs(b[np.isfinite(b)]).max(initial=0))
            np.testing.assert_allclose(a, b, rtol=0, atol=roundings * scale * np.finfo("f4" if single else "f8").eps)
        else:
            np.testing.assert_array_equal(a, b)


def assert_fuses(function, *arguments, **keywords):
    """The fused function agrees with the function, also at its second call, and changes no argument."""
    leaves = []
    structures.flattened((arguments, keywords), leaves)
    saved, fused = [np.copy(leaf) for leaf in leaves], lw.fuse(function)
    expected = function(*arguments, **keywords)
    for _ in range(2):
        assert_same(fused(*arguments, **keywords), expected)
    for leaf, before in zip(leaves, saved, strict=True):
        np.testing.assert_array_equal(leaf, before)
    return fused


def trips(fused, *arguments):
    """The headings of the stages that `explain` lists."""
    return [line.split(". ", 1)[1] for line in fused.explain(*arguments).splitlines() if line.startswith("  ")]
