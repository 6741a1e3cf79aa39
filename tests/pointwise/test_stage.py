"""The pointwise stage against NumPy, on the interpreter and on kernels, and the schedules that it takes part in."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import latticewave as lw
from latticewave.planner.pointwise.expression import operand, where
from latticewave.planner.pointwise.stage import Access, InnerLoop, Pointwise, Segment
from latticewave.planner.schedule import INPUT, OUTPUT, Node, Schedule, Space, Stage, Subarray
from latticewave.planner.thresholds import layout
from latticewave.runtime.running.executor import Executor
from tests import interpreter
from tests.support import error, noise
from tests.thresholds.test_kernels import reference


def broadcasting(function, arrays, vector_bytes=32, names="uvwz"):
    """The schedule that applies a function of expressions. The first array is its input; all have one rank."""
    shape = np.broadcast_shapes(*(each.shape for each in arrays))
    result = function(*(operand(k, each.dtype.name) for k, each in enumerate(arrays)))
    accesses = []
    for each in arrays:
        strides = [stride // each.itemsize * (n > 1) for stride, n in zip(each.strides, each.shape, strict=True)]
        accesses.append(Access(0, (0, *strides[:-1]), each.shape[-1]))
    loop = InnerLoop(result.formula(), tuple(each.shape[-1] > 1 for each in arrays))
    dtypes = (*(each.dtype.name for each in arrays), result.dtype)
    stage = Pointwise("test", dtypes, (loop,), (Segment(shape, 0, tuple(accesses)),), 1, vector_bytes)
    names, codomain = tuple(names[: len(arrays) - 1]), Space(shape, result.dtype)
    sources = tuple(Subarray(name, a.size, a.dtype.name) for name, a in zip((INPUT, *names), arrays, strict=True))
    node = Node(stage, sources, (codomain.subarray(OUTPUT),))
    return Schedule(Space(arrays[0].shape, dtypes[0]), codomain, (node,), names)


def mixed(x, u, v, w, z):
    return (x * u - 2 * v + w * x) / (z * z + 1) - x.imag * -u


@given(st.lists(st.integers(1, 5), min_size=1, max_size=4), st.integers(0, 2**32))
def test_operands_broadcast_as_in_numpy(shape, seed):
    rng = np.random.default_rng(seed)
    dtypes = [*rng.choice(["float64", "complex128"], 4), "float64"]
    arrays = [noise(rng, [n if rng.random() < 0.6 else 1 for n in shape], dtype) for dtype in dtypes]
    assert error(interpreter.run(broadcasting(mixed, arrays), *arrays), mixed(*arrays)) < 1e-15


@pytest.mark.parametrize(("real", "vector_bytes", "threads"), [("float32", 64, 1), ("float64", 16, 3)])
def test_a_kernel_with_five_sources_serves_any_lengths(rng, real, vector_bytes, threads):
    complex_ = np.result_type(real, np.complex64).name
    for a, b, c in (2, 3, 2), (3, 5, 37), (4, 300, 129):
        shapes = (a, b, c), (1, b, 1), (a, 1, c), (1, 1, c), (a, b, 1)
        arrays = [noise(rng, *each) for each in zip(shapes, (complex_, complex_, real, complex_, real), strict=True)]
        executor = Executor(broadcasting(mixed, arrays, vector_bytes), threads, item_threads=threads)
        x, room = np.stack([arrays[0], 2 * arrays[0]]), np.zeros(2 * a * b * c + 64, complex_)
        executor.run(x, room[32:-32], 2, operands=arrays[1:])
        assert error(room[32:-32].reshape(x.shape), mixed(x, *arrays[1:])) < 4 * np.finfo(real).eps
        assert not room[np.r_[:32, -32:0]].any()


def test_a_real_result_of_complex_values_keeps_their_order(rng):
    arrays, result = [noise(rng, 45, "complex64"), noise(rng, 45, "float32")], np.empty(45, "float32")
    schedule = broadcasting(lambda z, t: where(z.real < t, t, z.imag), arrays, 64)
    Executor(schedule, 1).run(arrays[0], result, 1, operands=arrays[1:])
    np.testing.assert_array_equal(result, np.where(arrays[0].real < arrays[1], arrays[1], arrays[0].imag))


@pytest.mark.parametrize("mode", ["soft", "hard", "garrote", "firm"])
@pytest.mark.parametrize("dtype", ["float64", "complex128"])
def test_the_interpreter_shrinks_as_pywt_does(rng, dtype, mode):
    x, lower = noise(rng, (2, 400, 3), dtype), rng.random((2, 1, 3))
    kept, spans, values = layout.by_band(0, (2,), [((400, 3), [lower, lower + 1])])
    schedule = layout.schedule(mode, dtype, 2, kept, spans, 32)
    result = interpreter.run(schedule, x.ravel(), *values[: len(schedule.operands)])
    for item, colour in np.ndindex(2, 3):
        wanted = reference(x[item, :, colour], mode, lower[item, 0, colour], lower[item, 0, colour] + 1)
        assert error(result.reshape(x.shape)[item, :, colour], wanted) < 1e-15


def test_joined_schedules_share_operands_and_keep_temporaries_apart(rng):
    fft, x, u = lw.plan_fft(12)._schedule, noise(rng, 12, "complex128"), noise(rng, 12)
    once = fft.then(broadcasting(lambda x, u: x * u, [x, u], names=["link1"])).then(fft.towards("inverse"))
    twice, result = once.then(once), np.empty_like(x)
    wanted = np.fft.ifft(np.fft.fft(x) * u * u)
    assert (twice.operands, len(twice.temporaries)) == (("link1",), 5)
    assert error(interpreter.run(twice, x, u), wanted) < 1e-15
    executor = Executor(twice, 1)
    executor.run(x, result, 1, operands=[u])
    assert error(result, wanted) < 1e-15
    assert executor.scratch_bytes <= Executor(once, 1).scratch_bytes + 192  # the arena reuses what is dead
    with pytest.raises(lw.LatticewaveError, match="has no inverse"):
        twice.towards("inverse")


@dataclass(frozen=True)
class Named(Stage):
    name: str
    operations = cost = describe = None

    def adjoint(self):
        return Named(f"{self.name}*")


def test_an_amending_node_follows_its_node_backwards_and_operands_stay_sources():
    space = Space((4,), "float64")
    x, t, y, w = map(space.subarray, (INPUT, "t", OUTPUT, "w"))
    nodes = Node(Named("a"), (x,), (t,)), Node(Named("b"), (x,), (t,), amends=True), Node(Named("c"), (t, w), (y,))
    assert Schedule(space, space, nodes, ("w",)).towards("adjoint").nodes == (
        Node(Named("c*"), (x, w), (t,)),
        Node(Named("a*"), (t,), (y,)),
        Node(Named("b*"), (t,), (y,), amends=True),
    )
