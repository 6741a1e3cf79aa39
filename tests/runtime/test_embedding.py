"""`plan.compiled`: plans called from a user's own Numba code."""

import gc
import pickle
import runpy
import textwrap
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba.experimental import jitclass

import latticewave as lw
from latticewave.codegen.driver import emitter as driver
from latticewave.planner.schedule import DIRECTIONS
from tests import processes
from tests.support import error, noise
from tests.tuned import one_of_each

KINDS = one_of_each(threads=1) | {
    "dct": lambda: lw.plan_dct((6, 10), threads=1),
    "quick": lambda: lw.plan_fft((6, 35), effort="quick"),
    "threaded": lambda: lw.plan_fft((512, 512), threads=2),
}
SHAPE = (6, 8)


@numba.njit(nogil=True)
def apply(function, x, out):
    function(x, out)


both_callers = pytest.mark.parametrize("call", [apply, apply.py_func], ids=["numba", "python"])


@pytest.fixture(scope="module")
def fft():
    return lw.plan_fft(SHAPE, threads=1).compiled()


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_gives_the_bits_of_its_plan(kind, rng):
    plan = KINDS[kind]()
    for direction in {"rfft": DIRECTIONS, "tensor": DIRECTIONS[:2]}.get(kind, DIRECTIONS[:1]):
        taken, given = plan._spaces(direction)
        x, out = (
            (100 * noise(rng, taken.shape, "D" if "complex" in taken.dtype else "d")),
            np.zeros(given.shape, given.dtype),
        )
        apply(plan.compiled(direction), x := x.astype(taken.dtype), out)
        assert np.array_equal(out, getattr(plan, direction)(x))


def test_as_a_global_with_keywords_and_a_read_only_input(rng):
    def user():
        function = lw.plan_fft(SHAPE, threads=1).compiled()
        return numba.njit(lambda x, y: function(out=y, x=x))

    x, out = noise(rng, SHAPE, "complex128"), np.empty(SHAPE, complex)
    x.flags.writeable = False
    (compiled := user())(x, out)
    compiled.py_func.__closure__[0].cell_contents = out[:] = np.nan  # only the machine code knows of the plan now
    gc.collect()
    compiled(x, out)
    assert error(out, np.fft.fft2(x)) < 1e-15


@both_callers
def test_in_place(call, fft, rng):
    x = noise(rng, SHAPE, "complex128")
    expected = np.fft.fft2(x)
    call(fft, x, x)
    assert error(x, expected) < 1e-15


@both_callers
@given(
    shapes=st.lists(st.sampled_from([SHAPE] * 4 + [(8, 6), (6, 7), (7, 8), (0, 8)]), min_size=2, max_size=2),
    strides=st.lists(
        st.sampled_from([(128, 16)] * 4 + [(16, 96), (256, 16), (128, -16), (0, 16)]), min_size=2, max_size=2
    ),
    gap=st.sampled_from([0, 4, 16, -16, 752, -752, 768, -768, 776, 2048]),
)
def test_bad_arrays_are_refused_before_any_kernel_runs(call, fft, shapes, strides, gap):
    memory = np.random.default_rng(0).random(1024)
    x, out = (
        np.ndarray(shape, complex, memory, 2048 + at, steps)
        for shape, steps, at in zip(shapes, strides, (0, gap), strict=True)
    )
    before, original = memory.copy(), x.copy()
    usable = all(a.shape == SHAPE and a.flags.c_contiguous and a.flags.aligned for a in (x, out))
    if usable and (gap == 0 or not np.shares_memory(x, out)):
        call(fft, x, out)
        assert error(out, np.fft.fft2(original)) < 1e-15
    else:
        with pytest.raises(ValueError, match=r"must have shape \(6, 8\), got|C-contiguous|overlap"):
            call(fft, x, out)
        assert np.array_equal(memory, before)


@both_callers
def test_an_error_names_the_array_and_its_shape(call):
    function = lw.plan_rfft((10, 22), threads=1).compiled()
    with pytest.raises(lw.LatticewaveError, match=r"^out must have shape \(10, 12\), got \(10, 22\)$") as caught:
        call(function, np.zeros((10, 22)), np.zeros((10, 22), complex))
    with pytest.raises(ValueError, match=r"^x must have shape \(10, 22\), got \(22, 10\)$"):
        call(function, np.zeros((22, 10)), np.zeros((10, 12), complex))
    assert pickle.loads(pickle.dumps(caught.value)).args == caught.value.args


@both_callers
def test_a_wrong_dtype_or_rank_is_a_typing_error(call, fft):
    good, kind = np.zeros(SHAPE, complex), numba.TypingError if call is apply else TypeError
    for bad in (good.astype("complex64"), good.real, good[None], good[0], 1j):
        with pytest.raises(kind, match="x must be a"):
            call(fft, bad, good)
        with pytest.raises(kind, match="out must be a"):
            call(fft, good, bad)
    with pytest.raises(kind, match="out is read-only"):
        call(fft, good, np.broadcast_to(good, SHAPE))


def test_an_overflow_is_an_error_that_keeps_the_input():
    plan = KINDS["integer"]()
    x = np.tile(np.array([2**31 - 1, -(2**31)], np.int32), 35)
    before = x.copy()
    with pytest.raises(ValueError, match="does not fit in int32"):
        apply(plan.compiled(), x, x)
    assert np.array_equal(x, before)
    with pytest.raises(TypeError, match="not linear"):
        plan.compiled("adjoint")
    with pytest.raises(ValueError, match="inverse_adjoint"):
        plan.compiled("backward")


def test_no_room_for_scratch_is_a_memory_error_and_the_next_call_works(rng):
    function, x = lw.plan_fft(SHAPE, threads=1).compiled(), noise(rng, SHAPE, "complex128")
    out, job = np.empty_like(x), function._entrance._workspace.memory[0]
    job[driver.JOB.index("private_bytes")] += 2**60
    for call in (apply, apply.py_func):
        with pytest.raises(MemoryError, match="no room"):
            call(function, x, out)
    job[driver.JOB.index("private_bytes")] -= 2**60
    apply(function, x, out)
    assert error(out, np.fft.fft2(x)) < 1e-15


@pytest.mark.parametrize(("shape", "calls"), [((10007,), 50), ((512, 512), 4)])
def test_threads_have_scratch_of_their_own(shape, calls, rng):
    """A call in place uses both blocks of a seat."""
    function = lw.plan_fft(shape, threads=2).compiled()

    def worst(x):
        expected, results = np.fft.fftn(x), np.array([x] * calls)
        for result in results:
            apply(function, result, result)
        return np.abs(results - expected).max() / np.abs(expected).max()

    with ThreadPoolExecutor(6) as threads:
        assert max(threads.map(worst, noise(rng, (6, *shape), "complex128"))) < 3e-15


def test_it_keeps_its_plan_alive_and_then_frees_everything(rng):
    plan, x = lw.plan_fft((10007,), threads=2), noise(rng, 10007, "complex128")
    function, alive = plan.compiled(), weakref.ref(plan)

    @jitclass([("transform", numba.typeof(function))])
    class Holder:
        def __init__(self, transform):
            self.transform = transform

    holder, out = Holder(function), x.copy()
    assert holder.transform is function
    del plan, function
    gc.collect()
    apply(holder.transform, x, out)
    assert error(out, np.fft.fft(x)) < 2e-15
    tracemalloc.start()
    try:
        holder.transform(x, x)
        held = tracemalloc.get_traced_memory()[0]
        del holder
        assert alive() is None
        assert held - tracemalloc.get_traced_memory()[0] > 0.9 * x.nbytes
    finally:
        tracemalloc.stop()


def test_it_can_be_pickled(rng):
    function = pickle.loads(pickle.dumps(lw.plan_rfft((10, 22), threads=1).compiled("inverse")))
    x, out = noise(rng, (10, 22)), np.empty((10, 22))
    apply(function, np.fft.rfft2(x), out)
    assert error(out, x) < 1e-15


def test_prange_and_numbas_cache(tmp_path):
    """In new processes, because Numba's threads and `fork` do not mix. The second has another plan, elsewhere."""
    module = """
        import sys, numba, latticewave as lw
        fft = lw.plan_fft(int(sys.argv[2]), threads=1).compiled()

        @numba.njit(cache=True, parallel=True)
        def given(function, x, out):
            for i in numba.prange(len(x)):
                function(x[i], out[i])

        @numba.njit(cache=True, parallel=True)
        def embedded(x, out):
            for i in numba.prange(len(x)):
                fft(x[i], out[i])

        @numba.njit(cache=True)
        def caller(x, out):
            embedded(x, out)
    """
    (tmp_path / "user.py").write_text(textwrap.dedent(module))
    code = """
        sys.path.insert(0, sys.argv[1])
        import user
        x = np.random.default_rng(0).random((5000, int(sys.argv[2]))) + 0j
        with warnings.catch_warnings(record=True) as caught:
            for call in (lambda out: user.given(user.fft, x, out), lambda out: user.caller(x, out)):
                call(out := np.zeros_like(x))
                assert np.abs(out - np.fft.fft(x)).max() < 1e-13
            print(len(user.given.stats.cache_hits), sum("Cannot cache" in str(each.message) for each in caught))
            try:
                user.given(user.fft, x, np.zeros((5000, 3), complex))
            except SystemError as error:
                assert isinstance(error.__cause__, ValueError)
            print(*{str(each.message).partition("here: ")[2] for each in caught if each.category is RuntimeWarning})
    """
    for hits, size in enumerate([48, 16]):
        out = processes.run(code, arguments=[tmp_path, size], NUMBA_NUM_THREADS="2", NUMBA_THREADING_LAYER="workqueue")
        assert out == f"{hits} 2\nout must have shape ({size},), got (3,)\n"


def test_the_schrodinger_example_converges_to_its_exact_solution_in_second_order(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples/schrodinger.py"), run_name="__main__")
    errors = np.array([float(line.split()[-1]) for line in capsys.readouterr().out.splitlines()[1:]])
    assert errors[:-1] / errors[1:] == pytest.approx([4, 4, 4], rel=0.01)
