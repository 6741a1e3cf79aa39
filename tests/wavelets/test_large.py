"""Plans near the limits: many axes, many taps, and sizes whose tables must wait until the plan runs."""

import tracemalloc

import numpy as np
import pytest

import latticewave as lw
from latticewave.planner.lifting import stepwise
from latticewave.planner.schedule import DIRECTIONS
from latticewave.runtime.compiling import cache
from tests.interpreter import interpret
from tests.lifting.levels import assert_matches
from tests.support import error, noise
from tests.wavelets.definitions import QUINCUNX

SCALED = lw.lifting([("predict", {(0, 1): -1, (1, 0): 0.5}), ("scale", 2, -3), ("update", {(1, 0): "2/7"})])


def test_eleven_axes(rng):
    x = noise(rng, (2,) * 11)
    c = lw.plan_wavelet(x.shape, 2, "haar").forward(x)
    assert c.details[0][(1,) + (0,) * 10].item() == pytest.approx((x[0].sum() - x[1].sum()) / 2**5.5, abs=1e-14)


def test_a_level_of_a_thousand_bands_reads_its_taps_from_a_table(rng):
    box = {(a, b): 1 for a in range(32) for b in range(32)}
    plan, x = lw.plan_wavelet((64, 96), 32, lw.filter_pair(box, box)), noise(rng, (64, 96))
    assert len(plan.source) < 10_000
    assert error(plan.forward(x).approx, x.reshape(2, 32, 3, 32).mean(axis=(1, 3))) < 1e-13
    lossless, samples = lw.plan_wavelet(x.shape, 32, lw.filter_pair(box, box), dtype="int32"), (999 * x).astype("int32")
    c = lossless.forward(samples)
    assert np.array_equal(c.approx, np.floor(samples.reshape(2, 32, 3, 32).mean(axis=(1, 3)) + 0.5))
    assert np.array_equal(lossless.inverse(c), samples)


@pytest.mark.parametrize(
    ("arguments", "options", "reach"),
    [
        ((lw.Lattice([[18, 0], [9, 9]]), 3, lw.coset_sum(order=4), 1, "int32"), {}, 2**26),
        (((6, 3, 10), QUINCUNX, SCALED, 2, "int64"), {"axes": (0, 2)}, 2**58),
        (
            ((2, 9000), 2, lw.lifting([("predict", {(0, 1): 0.1234567}), ("update", {(0, 1): "1/3"})]), 1, "int16"),
            {},
            999,
        ),
    ],
)
def test_integer_taps_from_a_table_are_exact(rng, monkeypatch, arguments, options, reach):
    monkeypatch.setattr(stepwise, "MOST_COMPILED", 0)
    plan = lw.plan_wavelet(*arguments, **options)
    x = rng.integers(-reach, reach, plan.input_shape, plan.input_dtype)
    assert "rounded_sums" in plan.source
    c = plan.forward(x)
    assert np.array_equal(c.data, interpret(plan, x))
    assert np.array_equal(plan.inverse(c), x)
    with pytest.raises(lw.LatticewaveError, match="does not fit"):
        plan.forward(np.where(x > 0, np.iinfo(x.dtype).max, np.iinfo(x.dtype).min).astype(x.dtype), c.data)


@pytest.mark.parametrize("direction", DIRECTIONS)
@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        ((lw.Lattice([[12, 0], [4, 8]]), 2, lw.coset_sum(order=4), 2, "complex128"), {}),
        (((6, 3, 10), QUINCUNX, SCALED, 2), {"axes": (0, 2)}),
        ((lw.Lattice([[5, 0], [2, 7]]), QUINCUNX, SCALED, 3), {"stationary": True, "norm": True}),
        (((3, 4200), (3, 2), lw.neville(2)), {}),
    ],
)
def test_taps_from_a_table_compute_what_sweeps_do(rng, monkeypatch, arguments, options, direction):
    monkeypatch.setattr(stepwise, "MOST_COMPILED", 0)
    assert_matches(rng, lw.plan_wavelet(*arguments, **options)._schedule.towards(direction), threads=2)


@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        (((2**33, 2), 2, "haar"), {}),
        (((2**30, 6), 2, "db2"), {"mode": "smooth"}),
        ((2**34, 2, "db13", 2), {}),
        (((2**28, 40), (2, 1), "db13"), {"mode": "antireflect"}),
        (((2**33, 2), 2, lw.coset_sum()), {}),
        (((2**30, 2), 2, "haar", 2), {"stationary": True}),
    ],
)
def test_explain_gives_the_memory_without_allocating_it(arguments, options):
    lw.plan_wavelet((8, 8), 2, arguments[2]).explain()  # it loads modules and derives the filters
    tracemalloc.start()
    try:
        assert "bytes of tables" in lw.plan_wavelet(*arguments, **options).explain()
        assert tracemalloc.get_traced_memory()[1] < 8 << 20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("options", [{"stationary": True}, {"packets": True, "mode": "zero"}])
def test_a_result_beyond_the_memory_is_refused_before_compiling(monkeypatch, options):
    monkeypatch.setattr(cache, "library", None)
    plan = lw.plan_wavelet((256, 256), 2, "db4", 3, **options)
    nbytes = 8 * 2**24 * plan.output_shape[0]
    with pytest.raises(lw.LatticewaveError, match=f"{nbytes:,} bytes"):
        plan.forward(np.broadcast_to(0.0, (2**24, 256, 256)))
