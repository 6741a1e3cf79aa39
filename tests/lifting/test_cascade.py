"""Cascades against PyWavelets and the definition, and the call at which a shape moves on to its plan."""

import math
import pickle
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st

import latticewave as lw
import latticewave.interfaces.pywt as our_pywt
from latticewave._calls import cascades, kept, prepared, wavelets
from latticewave.planner.schedule import Machine
from latticewave.planner.wavelets.options import FLOATS
from latticewave.runtime import budget, host
from latticewave.runtime.running import cascade as built_ins
from latticewave.runtime.running.runner import ITEM
from latticewave.runtime.tuning import adaptive
from tests import interpreter
from tests.lengths import draws
from tests.support import error, noise
from tests.uncompiled import uncompiled  # noqa: F401

NAMES = st.sampled_from(["haar", "db2", "db3", "bior2.2", "rbio3.1", "coif2", "db20"])
SYMMETRIC = st.sampled_from(["cdf53", "cdf97", "bior2.6"])
LONGEST = {1: 2500, 2: 70, 3: 20, 4: 6}


@pytest.fixture(autouse=True)
def _with_no_plans():
    prepared.forget()
    yield
    prepared.forget()


@st.composite
def arrays(draw, dtypes=FLOATS, shortest=2, multiple=1):
    """An array, and some of its axes in any order."""
    ndim = draw(st.integers(1, 4))
    sides = st.integers(-(-shortest // multiple), max(shortest, LONGEST[ndim] // multiple))
    shape = [multiple * draw(sides) for _ in range(ndim)]
    axes = tuple(draw(st.permutations(range(ndim)))[: draw(st.integers(1, min(ndim, 3)))])
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    return rng, noise(rng, shape, draw(st.sampled_from(dtypes))), axes


def for_each(axes, strategy):
    return st.lists(strategy, min_size=len(axes), max_size=len(axes))


def flat(bands):
    details = (level[name].ravel() for level in bands[1:] for name in sorted(level))
    return np.concatenate([bands[0].ravel(), *details])


def in_double(bands):
    if isinstance(bands, np.ndarray):
        return bands.astype(np.promote_types(bands.dtype, "float64"))
    return [in_double(bands[0]), *({name: in_double(band) for name, band in level.items()} for level in bands[1:])]


def check(rng, x, c, forward, inverse):
    """The inverse gets other coefficients, so that no round trip hides a fault."""
    tolerance = 40 * np.finfo(x.dtype).eps
    assert c.data.dtype == x.dtype
    assert error(flat(c.to_pywt()), flat(forward(in_double(x)))) < tolerance
    c.data = noise(rng, c.data.shape, x.dtype)
    assert error(lw.waverec(c), inverse(in_double(c.to_pywt()))[tuple(map(slice, x.shape))]) < tolerance
    assert not kept._plans


def check_decimated(case, data):
    rng, x, axes = case
    names, modes = data.draw(for_each(axes, NAMES)), data.draw(for_each(axes, st.sampled_from(pywt.Modes.modes)))
    levels = data.draw(st.integers(1, min(3, (min(x.shape) - 1).bit_length())))
    if "db20" in names[1:]:
        names[1:] = ["db2"] * len(names[1:])
    c = lw.wavedec(x, names, levels, mode=modes, axes=axes)
    forward = lambda x: pywt.wavedecn(x, names, modes, levels, axes)  # noqa: E731
    check(rng, x, c, forward, lambda bands: pywt.waverecn(bands, names, modes, axes))


@pytest.mark.filterwarnings("ignore:Level value")
@settings(max_examples=draws(150))
@given(arrays(), st.data())
def test_every_mode_is_pywavelets(case, data):
    check_decimated(case, data)


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize(("bits", "dtypes"), [(128, ["float64", "complex128"]), (512, ["float32", "complex64"])])
def test_the_narrowest_and_the_widest_vectors(bits, dtypes, monkeypatch):
    monkeypatch.setenv("LATTICEWAVE_VECTOR_BITS", str(bits))
    given(arrays(dtypes), st.data())(check_decimated)()


@given(arrays(multiple=4), NAMES, st.integers(1, 2), st.booleans())
@pytest.mark.filterwarnings("ignore:norm=True")
def test_the_stationary_transform_is_pywavelets(case, name, levels, norm):
    rng, x, axes = case
    axes = axes[:2]
    c = lw.wavedec(x, name, levels, axes=axes, stationary=True, norm=norm)
    forward = lambda x: pywt.swtn(x, name, levels, axes=axes, trim_approx=True, norm=norm)  # noqa: E731
    check(rng, x, c, forward, lambda bands: pywt.iswtn(bands, name, axes, norm))


@st.composite
def options(draw):
    """An array, and a transform that PyWavelets may lack: mirrored, stationary of any length, or as deep as can be."""
    rng, x, axes = draw(arrays(["float64", "complex128"], shortest=3))
    x = x[tuple(slice(12 if x.ndim > 1 else 40) for _ in x.shape)]
    form = {"boundary": draw(for_each(axes, st.sampled_from(["mirror", "periodic"])))}
    form = draw(st.sampled_from([form, form, {"stationary": True}, {"mode": "smooth"}, {}]))
    levels = draw(st.sampled_from([1, 2] if "boundary" in form else [1, 2, None]))
    return rng, x, {"filters": draw(SYMMETRIC), "levels": levels, "axes": axes, **form}


@given(options())
def test_a_cascade_states_and_computes_the_problem_of_a_plan(case):
    rng, x, given = case
    c = lw.wavedec(x, **given)
    assert isinstance(c._stated, cascades.Box)
    arguments = [given.get(name) for name in ("filters", "levels", "dtype", "boundary", "mode")]
    problem = wavelets.problem_for(x.shape, x.dtype, None, given["axes"], 2, *arguments, "stationary" in given, False)
    assert c._problem == problem
    assert cascades.box_of(problem) == c._stated
    first, schedule = (0,) * min(given["axes"]), problem.schedule({}, Machine())
    assert error(c.data[first], interpreter.run(schedule, x[first])) < 1e-13
    c.data = noise(rng, c.data.shape, x.dtype)
    assert error(lw.waverec(c)[first], interpreter.run(schedule.towards("inverse"), c.data[first])) < 1e-13


def test_any_array_is_taken_and_none_is_changed(rng):
    x = noise(rng, (9, 12))
    unaligned = np.ndarray(x.shape, x.dtype, bytearray(x.nbytes + 1), 1)
    unaligned[...] = x
    frozen = x.copy()
    frozen.flags.writeable = False
    expected = flat(pywt.wavedecn(x, "haar", "periodization", 2))
    for form in unaligned, frozen, np.asfortranarray(x), pickle.loads(pickle.dumps(x)), x.astype(">f8"), x.tolist():
        assert error(lw.wavedec(form, "haar", 2).data, expected) < 1e-15
        assert np.array_equal(form, x)
    assert not kept._plans


def test_the_built_in_refuses_whatever_does_not_fit_and_keeps_no_reference(rng):
    x = noise(rng, (6, 8))
    cascade = lw.wavedec(x, "cdf53", boundary="mirror")._stated.wavelets.cascade
    split, merge, merge_flat = (built_ins.built_in(cascade, *each) for each in [(1, 0), (0, 0), (0, 1)])
    bands, out = split(x, None, 1), np.zeros_like(x)
    for samples, levels in (
        (x[0], 1),
        (x[None], 1),
        (x[:0], 1),
        (x.T, 1),
        (x[:1], 1),
        (x, 0),
        (x, 4),
        (x, 999),
        ([1], 1),
    ):
        assert split(samples, None, levels) is False
    for last in None, bands[3][:2], bands[3].ravel(), bands[3].astype("f"), bands[3][::-1]:
        assert merge(out, (*bands[:3], last), 1) is False
    assert merge(out, bands[:3], 1) is merge(out, list(bands), 1) is merge_flat(out, np.ones(47), 1) is False
    assert not out.any()
    assert error(merge(out, split(x, None, 1), 1), x) < 1e-15
    watched = x, out, bands[1], bands[1].base, x.dtype
    counts = list(map(sys.getrefcount, watched))
    for _ in range(3):
        merge(out, bands, 1), merge(out, (*bands[:3], None), 1), split(x, None, 2)
    assert list(map(sys.getrefcount, watched)) == counts
    memory = weakref.ref(split(x, None, 1)[0].base)
    assert memory() is None


def test_threads_do_not_share_scratch(rng):
    images = [noise(rng, rng.integers(80, 140, 2)) for _ in range(40)]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda x: our_pywt.wavedecn(x, "db2", level=3), images))
    for x, bands in zip(images, results, strict=True):
        assert error(flat(bands), flat(pywt.wavedecn(x, "db2", level=3))) < 2e-15


def test_coefficients_from_a_file_or_a_plan_need_no_plan_either(rng):
    x = noise(rng, (3, 10, 7))
    assert error(lw.waverec(pickle.loads(pickle.dumps(lw.wavedec(x, "db2", 2, axes=(2, 1))))), x) < 2e-15
    assert not kept._plans


def test_a_shape_that_keeps_coming_moves_on_to_quick_and_then_specialised_kernels(rng, monkeypatch):
    x = noise(rng, (40, 48))
    cycles = x.size * lw.wavedec(x, "haar")._stated.wavelets.cascade.cycles_per_sample(1, host.machine().vector_bytes)
    compiling = [5.5 * adaptive.SAVED_SHARE * cycles]
    monkeypatch.setattr(cascades.BoxCalls, "least_cycles", 100)
    monkeypatch.setattr(cascades.notes, "exists", lambda *_: False)
    monkeypatch.setattr(budget, "PLAN_CYCLES", 10.5 * adaptive.SAVED_SHARE * cycles)
    monkeypatch.setattr(adaptive, "price", lambda executor: compiling.pop() if compiling else 0)
    monkeypatch.setattr(adaptive, "_LEAST_COMPILE_CYCLES", math.inf)
    prepared.forget()

    def calls(count):
        for _ in range(count):
            assert error(lw.wavedec(x, "haar").data, flat(pywt.wavedecn(x, "haar", "periodization", 1))) < 1e-15
        return [each.plan._runner("forward") for each in kept._plans.values()]

    assert calls(10) == []
    (runner,) = calls(5)
    assert not runner._accounts
    assert not calls(1)[0]._accounts[ITEM].is_specialised
    runner._accounts[ITEM].due = 1
    assert calls(2)[0]._accounts[ITEM].is_specialised


def test_a_fixed_effort_never_changes_its_kernels(rng, monkeypatch):
    x = noise(rng, (40, 48))
    monkeypatch.setattr(cascades.BoxCalls, "least_cycles", 100)
    monkeypatch.setattr(budget, "PLAN_CYCLES", 100_000)
    assert len({lw.wavedec(x, "haar", effort="quick").data.tobytes() for _ in range(300)}) == 1
    assert not kept._plans
    planned = lw.plan_wavelet(x.shape, 2, "haar").forward(x)
    assert np.array_equal(lw.wavedec(x, "haar", effort="estimate").data, planned.data)
    assert len(kept._plans) == 1


@pytest.mark.usefixtures("uncompiled")
def test_more_shapes_than_plans_are_kept_pay_for_each_planning(monkeypatch):
    planned, make = [], adaptive.serve
    monkeypatch.setattr(adaptive, "serve", lambda *arguments: planned.append(1) or make(*arguments))
    monkeypatch.setattr(adaptive, "price", lambda executor: 0)
    for module, name, value in (kept, "PLANS_KEPT", 4), (kept, "_BYTES_KEPT", 0), (cascades, "_SHAPES_PLANNED", 2):
        monkeypatch.setattr(module, name, value)
    monkeypatch.setattr(cascades.BoxCalls, "least_cycles", 1)
    monkeypatch.setattr(cascades.BoxCalls, "_cycles", lambda *_: 1 / adaptive.SAVED_SHARE)
    monkeypatch.setattr(cascades, "SMALL", 0)
    monkeypatch.setattr(prepared, "SMALL", 0)
    monkeypatch.setattr(budget, "PLAN_CYCLES", 10)
    for n in [*range(20, 26)] * 30:
        lw.wavedec(np.ones(n), "haar")
    assert 6 <= len(planned) <= 6 * 30 // 10
