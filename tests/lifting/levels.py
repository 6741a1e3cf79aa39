"""Wavelet levels for tests, and the comparison of their kernels with the interpreter."""

import ctypes
import itertools
import math
import mmap
import sys
from fractions import Fraction
from functools import partial
from unittest import mock

import numpy as np
import pytest
import pywt

from latticewave.planner.errors import LatticewaveError
from latticewave.planner.lifting.steps import Bank, Lift, Scale, Tap
from latticewave.planner.lifting.strategy import planned
from latticewave.planner.schedule import INPUT, OUTPUT, Machine, Node, Schedule, Space, Subarray
from latticewave.planner.wavelets.levels import cosets
from latticewave.runtime.running import arrays
from latticewave.runtime.running.executor import Executor
from tests.interpreter import run
from tests.support import error, noise

AVX512, AVX2, SSE2 = Machine(64, 32), Machine(32, 16), Machine(16, 16)
"""LLVM splits vectors that are wider than the CPU's, so all three run anywhere."""


def lift(target, weights):
    return Lift(target, tuple(Tap(1 - target, (offset,), weight) for offset, weight in weights.items()))


def symmetric(*weights):
    return tuple(lift(1 - i % 2, {-(i % 2): w, 1 - i % 2: w}) for i, w in enumerate(weights))


HAAR = (lift(1, {0: Fraction(-1)}), lift(0, {0: Fraction(1, 2)}), Scale(0, 2**0.5), Scale(1, -(2**-0.5)))
CDF53 = (*symmetric(Fraction(-1, 2), Fraction(1, 4)), Scale(0, 2**0.5), Scale(1, -(2**-0.5)))
CDF97 = (
    *symmetric(-1.586134342059924, -0.052980118572961, 0.882911075530934, 0.443506852043971),
    Scale(0, 1.149604398860241),
    Scale(1, -1 / 1.149604398860241),
)
LOPSIDED = (lift(0, {2: Fraction(1, 3)}), lift(1, {-3: Fraction(-2, 7), 0: Fraction(1, 5)}), Scale(1, Fraction(3, 2)))


def bank(name):
    wavelet = pywt.Wavelet(name)
    half = wavelet.dec_len // 2
    analysis = (tuple((half - i, w) for i, w in enumerate(taps) if w) for taps in wavelet.filter_bank[:2])
    synthesis = (tuple((i + 1 - half, w) for i, w in enumerate(taps) if w) for taps in wavelet.filter_bank[2:])
    return Bank(tuple(analysis), tuple(synthesis))


def schedule(*levels):
    """The forward schedule of levels that lie side by side, so that those with equal kernels are compiled once."""
    nodes, read, written, dtype = [], 0, 0, levels[0].dtype
    for level in levels:
        size = math.prod(level.shape if hasattr(level, "shape") else level.fine.shape)
        low, *highs = (math.prod(band) for band in level.bands.values())
        targets = Subarray(OUTPUT, low, dtype, written), Subarray(OUTPUT, sum(highs), dtype, written + low)
        nodes.append(Node(planned(level), (Subarray(INPUT, size, dtype, read),), targets))
        read, written = read + size, written + low + sum(highs)
    return Schedule(Space((read,), dtype), Space((written,), dtype), tuple(nodes))


def fenced(shape, dtype, at_end=True, alignment=1):
    """An array with all bits set, which is NaN, that touches an unmapped page. Using that page ends the process."""
    page, nbytes = mmap.PAGESIZE, math.prod(shape) * np.dtype(dtype).itemsize
    room = -(-nbytes // page) * page
    memory = np.frombuffer(mmap.mmap(-1, room + 2 * page), np.uint8)
    memory.fill(255)
    for fence in (0, page + room):
        start, length = ctypes.c_void_p(memory.ctypes.data + fence), ctypes.c_size_t(page)
        if sys.platform == "win32":
            assert ctypes.windll.kernel32.VirtualProtect(start, length, 1, ctypes.byref(ctypes.c_uint32()))  # no access
        else:
            assert ctypes.CDLL(None).mprotect(start, length, 0) == 0
    return np.ndarray(shape, dtype, memory, page + at_end * (room - nbytes) // alignment * alignment)


def compiled(steps, x, threads=1):
    """The kernels' result, with the operands fenced on one side and then on the other. Scratch is fenced too."""
    results = []
    with mock.patch.object(arrays, "empty_aligned", partial(fenced, alignment=64)):
        executor = Executor(steps, threads, item_threads=threads)
        for at_end in (False, True):
            source, target = (fenced(space.shape, space.dtype, at_end) for space in (steps.domain, steps.codomain))
            source[...] = x
            executor.run(source, target, 1)
            np.testing.assert_array_equal(source, x)
            results.append(target)
    np.testing.assert_array_equal(*results)
    return results[0]


def assert_matches(rng, steps, threads=1, reach=1000, roundings=10):
    """The kernels of a schedule agree with the interpreter: integers exactly, floats to a few roundings."""
    space = steps.domain
    if np.dtype(space.dtype).kind in "iu":
        x = rng.integers(-reach, reach, space.shape).astype(space.dtype)
        np.testing.assert_array_equal(compiled(steps, x, threads), run(steps, x))
    else:
        x = noise(rng, space.shape, space.dtype)
        actual, expected = compiled(steps, x, threads), run(steps, x)
        assert error(actual, expected) < roundings * np.finfo(space.dtype).eps


def assert_exact_or_refused(rng, steps, groups):
    """A few large integers, at each group of places in turn, must stop the loops that trust samples to be small."""
    most, outcomes = np.iinfo(steps.domain.dtype).max, set()
    for places, size in itertools.product(groups, [most // 20, most // 2, most]):
        x = rng.integers(-9, 9, steps.domain.shape).astype(steps.domain.dtype)
        x.flat[list(places)] = [size, -size, size][: len(places)]
        try:
            expected = run(steps, x)
        except OverflowError:
            outcomes.add("overflow")
            with pytest.raises(LatticewaveError, match="does not fit"):
                compiled(steps, x)
        else:
            outcomes.add("exact")
            np.testing.assert_array_equal(compiled(steps, x), expected)
    assert outcomes == {"overflow", "exact"}


def neighbour_steps(dilation, rounds=1):
    """Predict each coset from two coarse points, then update from both sides: a coset sum if the dilation is 2I."""
    others = cosets(dilation)[1:]
    here, q = (0,) * len(dilation), len(others) + 1
    predicts = [Lift(c, tuple(Tap(0, o, Fraction(-1, 2)) for o in (here, nu))) for c, nu in enumerate(others, 1)]
    taps = (Tap(c, o, Fraction(1, 2 * q)) for c, nu in enumerate(others, 1) for o in (here, tuple(-a for a in nu)))
    return (*predicts, Lift(0, tuple(taps))) * rounds
