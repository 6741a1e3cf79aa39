"""Wavelet levels for tests, and the comparison of their kernels with the interpreter."""

import math
from fractions import Fraction

import numpy as np
import pywt
from interpreter import run
from support import error, noise

from latticewave.planner.lifting import cosets
from latticewave.planner.lifting_steps import Bank, Lift, Scale, Tap
from latticewave.planner.schedule import INPUT, OUTPUT, Node, Region, Schedule, Space
from latticewave.runtime.executor import Executor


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


def schedule(level):
    """The forward schedule of one level."""
    shape = level.shape if hasattr(level, "shape") else level.fine.shape
    low, *highs = (math.prod(band) for band in level.bands.values())
    fine, bands = Space(shape, level.dtype), Space((low + sum(highs),), level.dtype)
    targets = Region(OUTPUT, low, level.dtype), Region(OUTPUT, sum(highs), level.dtype, low)
    return Schedule(fine, bands, (Node(level, (fine.region(INPUT),), targets),))


def compiled(steps, x, threads=1):
    """The kernels' result. Margins around both arrays show a stray write, and for floats a stray read."""
    margin, dtype = 64, np.dtype(steps.domain.dtype)
    filler = 111 if dtype.kind in "iu" else np.nan
    source, target = (np.full(space.size + 2 * margin, filler, dtype) for space in (steps.domain, steps.codomain))
    source[margin:-margin] = np.ravel(x)
    executor = Executor(steps, threads)
    if threads > 1:
        executor._cost = 1e9  # use the threads however small the work is
    executor.run(source[margin:-margin], target[margin:-margin], 1)
    np.testing.assert_array_equal(np.r_[target[:margin], target[-margin:]], filler)
    np.testing.assert_array_equal(source[margin:-margin], np.ravel(x))
    return target[margin:-margin].reshape(steps.codomain.shape)


def assert_matches(rng, steps, threads=1, reach=1000):
    """The kernels of a schedule agree with the interpreter: integers exactly, floats to a few roundings."""
    space = steps.domain
    if np.dtype(space.dtype).kind in "iu":
        x = rng.integers(-reach, reach, space.shape).astype(space.dtype)
        np.testing.assert_array_equal(compiled(steps, x, threads), run(steps, x))
    else:
        x = noise(rng, space.shape, space.dtype)
        assert error(compiled(steps, x, threads), run(steps, x)) < 10 * np.finfo(space.dtype).eps


def neighbour_steps(dilation, rounds=1):
    """Predict each coset from two coarse points, then update from both sides: a coset sum if the dilation is 2I."""
    others = cosets(dilation)[1:]
    here, q = (0,) * len(dilation), len(others) + 1
    predicts = [Lift(c, tuple(Tap(0, o, Fraction(-1, 2)) for o in (here, nu))) for c, nu in enumerate(others, 1)]
    taps = (Tap(c, o, Fraction(1, 2 * q)) for c, nu in enumerate(others, 1) for o in (here, tuple(-a for a in nu)))
    return (*predicts, Lift(0, tuple(taps))) * rounds
