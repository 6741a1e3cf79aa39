"""Real searches on every kind of plan, the options that ask for them, and the mode with random costs."""

from dataclasses import replace

import numpy as np
import pytest
import pywt

import latticewave as lw
from latticewave.runtime.tuning import search
from tests.interpreter import run
from tests.support import error, noise
from tests.tuned import no_wisdom, one_of_each, teach  # noqa: F401


def sample(plan, rng):
    return (100 * noise(rng, plan.input_shape, "complex128" if plan.input_dtype.kind == "c" else "float64")).astype(
        plan.input_dtype
    )


@pytest.mark.parametrize("kind", one_of_each())
def test_every_kind_is_tuned_and_stays_right(kind, rng, monkeypatch):
    monkeypatch.setitem(search._EFFORTS, "measure", replace(search._EFFORTS["measure"], trials=1, seconds=1e9))
    plain, plan = one_of_each(threads=1)[kind](), one_of_each(threads=1, effort="measure")[kind]()
    assert (plain.origin, plan.origin) == ("estimate", "measured")
    assert plan.explain().count("timed forward") >= (1 if kind == "bwavelet" else 2)
    x = sample(plan, rng)
    assert error(plan.forward(x), run(plain._schedule, x)) < 1e-14
    again = one_of_each(threads=1, wisdom_only=True)[kind]()
    assert (again.origin, again.source) == ("wisdom", plan.source)


def test_filters_that_overflow_on_noise_can_be_tuned():
    steps = lw.lifting([("predict", {-1: 30000})])
    plan = lw.plan_wavelet((8,), 2, steps, dtype="int16", threads=1, effort="measure", time_limit=0)
    assert np.abs(plan.forward([1, 0] * 4).data).tolist() == [1] * 4 + [30000] * 4


@pytest.mark.parametrize(
    ("options", "kind", "message"),
    [
        ({"effort": "exhaustive"}, ValueError, "'estimate', 'measure', 'patient'; got 'exhaustive'"),
        ({"time_limit": -1}, ValueError, "0 or more seconds"),
        ({"time_limit": float("nan")}, ValueError, "got nan"),
        ({"time_limit": "5"}, TypeError, "number of seconds"),
        ({"time_limit": True}, TypeError, "number of seconds"),
        ({"wisdom_only": "no"}, TypeError, "True or False"),
        ({"progress": 2}, TypeError, "True or False"),
        ({"threads": 0}, ValueError, "at least 1"),
        ({"threads": 1.5}, ValueError, "an integer"),
    ],
)
def test_bad_options_are_refused(options, kind, message):
    for make in (*one_of_each(**options).values(), lambda: lw.load_plan("fft-1024", **options)):
        with pytest.raises(kind, match=message) as caught:
            make()
        assert isinstance(caught.value, lw.LatticewaveError)


@pytest.mark.parametrize("limit", [float("inf"), 10**400, np.float32(2)])
def test_any_large_time_limit_is_taken(limit):
    assert lw.plan_fft((4,), time_limit=limit).origin == "estimate"


def test_random_costs_are_seeded_and_overrule_wisdom(monkeypatch):
    def choices(seed):
        monkeypatch.setenv("LATTICEWAVE_RANDOM_COSTS", str(seed))
        return lw.plan_fft((12, 20))._tuning.choices

    teach(lw.plan_fft((12, 20)))
    assert choices(0) == choices(0) != choices(1)
    with pytest.raises(lw.LatticewaveError, match="LATTICEWAVE_RANDOM_COSTS must be a whole number"):
        choices("yes")


@pytest.mark.parametrize("kind", one_of_each())
def test_random_costs_never_change_the_transform(kind, rng, monkeypatch):
    make = one_of_each(threads=3)[kind]
    x = sample(make(), rng)
    y = run(make()._schedule, x)
    for seed in range(12):
        monkeypatch.setenv("LATTICEWAVE_RANDOM_COSTS", str(seed))
        plan = make()
        assert error(run(plan._schedule, x), y) < 1e-14
        assert error(run(plan._runner("inverse")._schedule, y), x) < 1e-13


@pytest.mark.parametrize("seed", range(2))
def test_random_costs_compile_to_the_right_numbers(seed, rng, monkeypatch):
    monkeypatch.setenv("LATTICEWAVE_RANDOM_COSTS", str(seed))
    x = noise(rng, (37, 96))
    assert error(lw.plan_rfft(x.shape, threads=3).forward(x), np.fft.rfftn(x)) < 2e-15
    low, details = pywt.dwt2(x, "db2", mode="periodization")
    plan = lw.plan_wavelet(x.shape, 2, "db2", threads=3)
    assert error(plan.forward(x).data, plan.from_pywt([low, details]).data) < 1e-14
