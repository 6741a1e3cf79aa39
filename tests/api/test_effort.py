"""Which kernels the calls without a plan run, and when they change them."""

import gc
import threading
import tracemalloc
import weakref

import numpy as np
import pytest
import scipy.fft

import latticewave as lw
from latticewave._calls import kept, new_sizes, prepared
from latticewave.interfaces import numpy_fft, scipy_fft
from latticewave.planner.fft.problem import FftProblem
from latticewave.runtime import budget, host
from latticewave.runtime.compiling import native, notes
from latticewave.runtime.running.code import Code
from latticewave.runtime.running.runner import GROUP, ITEM
from latticewave.runtime.tuning import adaptive
from tests.support import error, noise


@pytest.fixture(autouse=True)
def _as_a_new_user(tmp_path, monkeypatch):
    monkeypatch.setenv("LATTICEWAVE_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(new_sizes, "CALLS_WITHOUT_PLAN", 0)  # tests/fft/test_box.py has those calls
    restart()
    yield
    restart()


@pytest.fixture
def cheap_compiler(monkeypatch):
    """A few hundred small calls then repay it."""
    monkeypatch.setattr(adaptive, "COMPILE_CYCLES_PER_CHARACTER", 50)
    monkeypatch.setattr(budget, "COMPILER_START_CYCLES", 0)
    monkeypatch.setattr(adaptive, "_LEAST_COMPILE_CYCLES", 1000)


def restart():
    prepared.forget()
    gc.collect()


def the_plan():
    (only,) = kept._plans.values()
    return only.plan


def specialised(direction="forward"):
    return [form for form, account in the_plan()._runner(direction)._accounts.items() if account.is_specialised]


def test_a_new_shape_does_not_even_plan_specialised_kernels(rng):
    x = noise(rng, (6, 14))
    assert np.array_equal(lw.rfft(x), lw.plan_rfft(x.shape, effort="quick").forward(x))
    assert "_specialised" not in vars(the_plan()._runner("forward"))


@pytest.mark.usefixtures("cheap_compiler")
def test_a_problem_is_specialised_when_the_saving_matches_the_price(rng):
    x = noise(rng, 56, "complex128")
    quick, special = (lw.plan_fft(x.shape, effort=effort) for effort in ("quick", "estimate"))
    saving = adaptive.SAVED_SHARE * quick._runner("forward").executor.cost
    calls = int(adaptive.price(special._runner("forward").executor) / saving)
    assert calls > 20
    results = [lw.fft(x) for _ in range(calls)]
    assert specialised() == []
    assert np.array_equal(results[-1], quick.forward(x))
    results = [lw.fft(x) for _ in range(5)]
    assert (specialised(), specialised("inverse")) == ([ITEM], [])
    assert np.array_equal(results[-1], special.forward(x))
    assert the_plan()._runner("forward").chosen(ITEM, 1).source == special.source != quick.source
    assert error(results[-1], np.fft.fft(x)) < 1e-15


@pytest.mark.usefixtures("cheap_compiler")
@pytest.mark.parametrize(
    ("owner", "name", "fault"),
    [(FftProblem, "estimate", KeyError), (native, "compile_source", IndentationError), (Code, "tables", MemoryError)],
)
def test_a_failure_to_specialise_warns_once_and_the_quick_kernels_go_on(owner, name, fault, rng, monkeypatch):
    def fail(*arguments):
        raise fault("broken")

    x, batch = noise(rng, 44, "complex128"), noise(rng, (4099, 44), "complex128")
    for data in (x, x, x, batch):  # the quick kernels, which the calls below will find loaded
        lw.fft(data, axes=-1, effort="quick")
    for _ in range(3):
        lw.fft(x)
    plan = list(kept._plans.values())[-1].plan
    plan._runner("forward").planned(GROUP).new_workspace()
    monkeypatch.setattr(owner, name, fail)
    with pytest.warns(UserWarning, match=f"the quick ones stay: {fault.__name__}") as caught:
        results, batched = [lw.fft(x) for _ in range(3000)], plan.forward(batch[:4096])
    assert [warning.filename for warning in caught] == [__file__]
    assert max(error(results[-1], np.fft.fft(x)), error(batched, np.fft.fft(batch[:4096]))) < 1e-15


@pytest.mark.usefixtures("cheap_compiler")
def test_one_large_batch_repays_at_once(rng):
    x = noise(rng, (4099, 6), "complex128")
    assert error(lw.fft(x, axes=1), np.fft.fft(x)) < 1e-15
    assert specialised() == [GROUP]


@pytest.mark.usefixtures("cheap_compiler")
def test_threads_that_call_while_it_changes_get_right_results(rng):
    x, errors = noise(rng, 40, "complex128"), []

    def work():
        errors.append(max(error(lw.fft(x), np.fft.fft(x)) for _ in range(300)))

    threads = [threading.Thread(target=work) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert (len(errors), specialised()) == (4, [ITEM])
    assert max(errors) < 1e-15


def test_kernels_on_disk_are_taken_at_once_but_only_for_their_own_layout(rng):
    x = noise(rng, (128, 64), "complex128")
    expected = lw.plan_fft(x.shape).forward(x)
    restart()
    assert np.array_equal(lw.fft(x), expected)
    assert error(lw.fft(np.asfortranarray(x)), expected) < 1e-15
    assert (specialised(), len(the_plan()._runner("forward")._accounts)) == ([ITEM], 2)


def test_a_batch_that_needs_no_specialised_group_leaves_the_quick_one(rng, monkeypatch):
    monkeypatch.setattr(FftProblem, "grouped", lambda problem, machine: None)
    x = noise(rng, (700, 28), "complex128")
    expected = lw.plan_fft(28).forward(x)
    restart()
    assert np.array_equal(lw.fft(x, axes=1), expected)
    assert set(specialised()) == {GROUP, ITEM}


def test_a_note_whose_kernels_are_gone_compiles_nothing():
    notes.leave(lw.plan_fft(26)._problem, ("forward", *ITEM))
    assert lw.fft(np.ones(26))[0] == 26
    assert specialised() == []
    assert "_specialised" in vars(the_plan()._runner("forward"))


def through_the_backend(x, effort=None):
    with scipy.fft.set_backend(lw.scipy_backend(effort=effort), only=True):
        return scipy.fft.fft(x)


@pytest.mark.usefixtures("cheap_compiler")
@pytest.mark.parametrize("call", [lw.fft, numpy_fft.fft, scipy_fft.fft, through_the_backend])
def test_effort_or_else_the_environment_fixes_the_choice(call, monkeypatch):
    def origin(**options):
        restart()
        assert call(np.ones(4), **options).tolist() == [4, 0, 0, 0]
        return "auto" if isinstance(the_plan()._runner("forward"), adaptive.AdaptiveRunner) else the_plan().origin

    assert [origin(), origin(effort="quick")] == ["auto", "quick"]
    monkeypatch.setenv("LATTICEWAVE_EFFORT", "estimate")
    assert [origin(), origin(effort="auto")] == ["estimate", "auto"]
    monkeypatch.setenv("LATTICEWAVE_EFFORT", "quickest")
    with pytest.raises(lw.LatticewaveError, match="LATTICEWAVE_EFFORT must be one of 'auto'"):
        origin()
    assert lw.plan_fft(4).origin == "estimate"


def test_a_large_call_follows_the_environment_each_time(monkeypatch):
    x = np.ones((prepared.SMALL, 2))
    for threads in ("1", "3"):
        monkeypatch.setenv("LATTICEWAVE_NUM_THREADS", threads)
        lw.fft(x, axes=1)
    assert [each.plan.threads for each in kept._plans.values()] == [1, 3]


def test_many_small_plans_stay_and_few_large_ones():
    def plan(n):
        return weakref.ref(kept.kept_plan(lw.FFTPlan, lw.plan_fft(n, effort="quick")._problem))

    small = [plan(n) for n in range(1, 3 * kept.PLANS_KEPT)]
    assert all(each() for each in small)
    large = [plan(n << 20) for n in range(1, kept.PLANS_KEPT + 1)]
    assert plan(1 << 20)() is large[0]()
    plan(99 << 20)
    gc.collect()
    assert [k for k, each in enumerate(small + large) if each()] == [
        len(small),
        *range(len(small) + 2, len(small + large)),
    ]


def test_a_result_beyond_the_memory_is_refused_before_any_compiling(monkeypatch):
    monkeypatch.setattr(host, "memory_bytes", lambda: 1 << 20)
    with pytest.raises(MemoryError, match="the result needs 16,777,216 bytes"):
        lw.fft(np.ones((1024, 1024)))
    assert lw.cache.info().kernels == 0


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (lambda x: lw.rfft(x, axes=1, effort="auto"), np.fft.rfft),
        (lambda x: scipy_fft.idct(x, effort="auto"), scipy.fft.idct),
    ],
)
def test_quick_kernels_take_small_items_in_groups(ours, theirs, rng):
    x = noise(rng, (1031, 16))
    assert error(ours(x), theirs(x)) < 1e-15
    assert any(runner._variants.get(GROUP) for runner in the_plan()._runners.values())


@pytest.mark.sampled(2)
@pytest.mark.parametrize("rows", [6, 2100])
@pytest.mark.parametrize("n", [8, 15])
@pytest.mark.parametrize("name", ["rfft", "irfft", "dct"])
def test_rows_of_a_batch_do_not_mix(name, n, rows, rng):
    x = noise(rng, (rows, n))
    x[2, 1], x[4] = np.nan, 1e100
    clean = np.delete(getattr(scipy_fft, name)(x, n=n, effort="quick"), [2, 4], 0)
    assert error(clean, getattr(scipy.fft, name)(np.delete(x, [2, 4], 0), n=n)) < 1e-15


def test_views_and_inputs_to_convert_are_served_again_and_again(rng):
    for shape, dtype in [((32,), "complex128"), ((3, 32), "float64"), ((128, 512), "int8"), ((128, 256), "float64")]:
        views = [noise(rng, shape, dtype)[..., ::2] for _ in range(5)]
        for x, result in zip(views, list(map(lw.fft, views)), strict=True):
            assert error(result, np.fft.fftn(x)) < 1e-15


@pytest.mark.parametrize("effort", ["auto", "quick"])
def test_a_call_that_converts_its_input_allocates_only_its_result(effort, rng):
    x = noise(rng, (128, 128))
    plan = kept.kept_plan(lw.FFTPlan, lw.plan_fft(x.shape, effort="quick")._problem, 1, effort)
    for _ in range(3):
        size = plan.forward(x).nbytes
    tracemalloc.start()
    plan.forward(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert size < peak < 1.2 * size
