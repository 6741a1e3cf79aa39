"""Plans in many threads, in forked and spawned processes, under Ctrl-C, and when they are dropped."""

import gc
import pickle
import threading
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import latticewave as lw
from latticewave.runtime import host
from latticewave.runtime.running import pool
from tests import processes
from tests.support import error, noise
from tests.tuned import no_wisdom, one_of_each, teach  # noqa: F401

SHAPE = (512, 512)
THREADED = f"""
        plan = lw.plan_fft({SHAPE}, threads=2)
        assert "threads: 2 for one item" in plan.explain()
"""


@pytest.mark.parametrize(("shape", "calls"), [((16,), 2000), (SHAPE, 10)])
def test_many_threads_share_a_plan_from_its_first_call(shape, calls, rng):
    plan, barrier, inputs = lw.plan_fft(shape, threads=2), threading.Barrier(6), noise(rng, (6, *shape), "complex128")

    def worst(x):
        expected = np.fft.fftn(x)
        barrier.wait()
        return max(np.abs(plan.forward(x) - expected).max() for _ in range(calls)) / np.abs(expected).max()

    with ThreadPoolExecutor(6) as threads:
        assert max(threads.map(worst, inputs)) < 2e-15


def test_the_pool_never_outgrows_the_cpus(rng):
    x = noise(rng, (4, *SHAPE), "complex128")
    assert error(lw.plan_fft(SHAPE, threads=200).forward(x), np.fft.fft2(x)) < 2e-15
    assert len(pool.team().workers) < host.usable_cpus()


@processes.needs_posix("fork")
def test_a_fork_works_while_other_threads_run_and_compile():
    code = f"""{THREADED}
        import threading, time
        from latticewave.runtime.compiling import native
        warnings.simplefilter("ignore", DeprecationWarning)
        check(plan)
        x, going = np.zeros(plan.input_shape, complex), True

        def transform():
            while going:
                plan.forward(x)

        def compile():
            while going:
                with native.lock:
                    time.sleep(0.01)
                time.sleep(0.001)

        threads = [threading.Thread(target=target) for target in (transform, compile)]
        for thread in threads:
            thread.start()
        for _ in range(8):
            if not (child := os.fork()):
                signal.alarm(200)
                check(plan)
                check(lw.plan_fft((16,)))
                os._exit(threading.active_count())
            print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
        going = False
        check(plan)
    """
    assert processes.run(code).split() == [str(min(2, host.usable_cpus()))] * 8


def test_a_spawned_worker_takes_the_tuning_with_the_plan(tmp_path):
    choices = teach(lw.plan_fft((16,)))
    (tmp_path / "plan").write_bytes(pickle.dumps(lw.plan_fft((16,), effort="measure")))
    code = """
        import multiprocessing, operator, pickle
        plan, x = pickle.load(open(sys.argv[1], "rb")), np.arange(16)
        with multiprocessing.get_context("spawn").Pool(1) as workers:
            assert np.allclose(workers.apply(plan.forward, [x]), np.fft.fft(x), rtol=0, atol=1e-13)
            print(*workers.apply(operator.attrgetter("origin", "_tuning.choices"), [plan]))
    """
    assert processes.run(code, arguments=[tmp_path / "plan"]) == f"wisdom {choices}\n"


@pytest.mark.parametrize("kind", one_of_each())
def test_every_kind_is_pickled_with_its_choices(kind):
    teach(one_of_each(threads=3)[kind]())
    plan = one_of_each(threads=3)[kind]()
    lw.wisdom.forget()
    copy = pickle.loads(pickle.dumps(plan))
    assert (type(copy), copy.origin, copy.threads, copy.source) == (type(plan), "wisdom", 3, plan.source)


def test_a_pickle_with_the_choices_of_another_version_is_planned_again():
    plan = lw.plan_fft((16,))
    plan._tuning, plan._origin = replace(plan._tuning, choices={"retired": 1}), "measured"
    assert pickle.loads(pickle.dumps(plan)).origin == "estimate"


def test_ctrl_c_in_threaded_calls_leaves_the_plan_and_the_pool_usable():
    code = f"""{THREADED}
        import _thread, time
        from latticewave.runtime.running import pool

        def interrupt_after(seconds):
            if hasattr(signal, "setitimer"):
                signal.signal(signal.SIGALRM, signal.default_int_handler)
                signal.setitimer(signal.ITIMER_REAL, seconds)
            else:
                _thread.start_new_thread(lambda: time.sleep(seconds) or signal.raise_signal(signal.SIGINT), ())

        check(plan)
        x = np.zeros(plan.input_shape, complex)
        for number in range(200):
            try:
                interrupt_after(1e-5 * (1 + number))
                while True:
                    plan.forward(x)
            except KeyboardInterrupt:
                assert not pool.team().leader
        check(plan)
        print(len(pool.team().workers))
    """
    assert int(processes.run(code)) == min(1, host.usable_cpus() - 1)


def test_ctrl_c_in_tuning_leaves_no_wisdom_and_no_lock(tmp_path):
    """It comes while Numba is imported, inside a compile, and in a timing."""
    code = """
        from latticewave.runtime.tuning import duel
        from latticewave.runtime.compiling import native

        def interrupt(owner, name):
            usual = getattr(owner, name)

            def once(*arguments):
                setattr(owner, name, usual)
                signal.raise_signal(signal.SIGINT)
                return usual(*arguments)

            setattr(owner, name, once)

        def on_import(event, details):
            if event == "import" and details[0] == "numba.core.errors":
                signal.raise_signal(signal.SIGINT)

        sys.addaudithook(on_import)
        for place in [None, (native, "_object_code"), (duel.Ground, "seconds")]:
            if place:
                interrupt(*place)
            try:
                lw.plan_fft((6,), threads=1, effort="measure")
            except KeyboardInterrupt:
                print("interrupted", len(lw.wisdom.entries()), list(lw.cache.info().folder.rglob("*.lock")))
        check(lw.plan_fft((6,), threads=1, effort="measure", time_limit=0))
        print(len(lw.wisdom.entries()))
    """
    assert processes.run(code, tmp_path) == "interrupted 0 []\n" * 3 + "1\n"


@pytest.mark.parametrize("shape", [(16,), (10007,)])
def test_a_dropped_plan_frees_its_tables_scratch_and_code_at_once(shape, rng):
    def used_plan():
        plan = lw.plan_fft(shape, "complex64", threads=1)
        for _ in range(3):
            plan.forward(x)
        return plan

    x = noise(rng, shape, "complex64")
    used_plan()
    gc.collect()
    gc.disable()
    tracemalloc.start()
    try:
        executor = (plan := used_plan())._runner("forward").executor
        library = weakref.ref(*executor.code.loaded(0).libraries.values())
        owned, held = executor.table_bytes + executor.scratch_bytes, tracemalloc.get_traced_memory()[0]
        del plan, executor
        assert held - tracemalloc.get_traced_memory()[0] >= owned
        assert library() is None
    finally:
        tracemalloc.stop()
        gc.enable()
