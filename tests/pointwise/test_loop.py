"""The elementwise stage against NumPy: strides, several results, and reductions."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from latticewave.planner.pointwise.expression import operand
from latticewave.planner.pointwise.loop import Read, Write, elementwise
from latticewave.planner.pointwise.operations import applied, constant, converted
from latticewave.planner.schedule import INPUT, OUTPUT, Machine, Node, Schedule, Space
from latticewave.runtime.running.executor import Executor
from tests.interpreter import elementwise as interpreted
from tests.pointwise.support import INTERPRETED, computed
from tests.support import error, noise


def several(z, x, mask, n):
    product = applied("multiply", z, x)
    chosen = applied("where", mask, x, converted(n, x.dtype))
    stored = [product, chosen, applied("less", x, chosen), n, constant(2j, z.dtype)]
    return [
        *stored,
        Write(product, (), "sum"),
        Write(chosen, (), "max"),
        Write(n, (), "min"),
        Write(mask, (), "max"),
        Write(z, (), "min"),
    ]


def check_several(arrays, *how):
    z, x, mask, n = np.broadcast_arrays(*arrays)
    chosen, eps = np.where(mask, x, n.astype(x.dtype)), np.finfo(x.dtype).eps
    product, *exact, total, largest, least, some, first = computed(several, arrays, *how)
    assert error(product, z * x) <= eps
    assert abs(total - (z * x).sum(dtype=complex)) <= 2 * eps * abs(z * x).sum()
    for result, wanted in zip(exact, [chosen, x < chosen, n, 2j], strict=True):
        np.testing.assert_array_equal(result, wanted)
    assert (largest, least, some, first) == (chosen.max(), n.min(), mask.any(), z.min())


def drawn(rng, real, shapes):
    z, x = noise(rng, shapes[0], np.result_type(real, np.complex64).name), noise(rng, shapes[1], real)
    return [np.array(each) for each in (z, x, rng.random(shapes[2]) < 0.5, rng.integers(1, 99, shapes[3], "int16"))]


@given(st.lists(st.integers(1, 5), max_size=4), st.integers(0, 2**32))
def test_sources_broadcast_and_have_any_strides(shape, seed):
    rng = np.random.default_rng(seed)
    arrays = drawn(rng, "float64", [[n if rng.random() < 0.7 else 1 for n in shape] for _ in range(4)])
    check_several([np.flip(each.copy("F"))[...] if shape and rng.random() < 0.3 else each for each in arrays])


@pytest.mark.parametrize(("real", "vector_bytes"), [("float32", 32), ("float64", 16), ("float64", 64)])
def test_one_kernel_serves_any_lengths(rng, real, vector_bytes):
    for a, b, c in (2, 3, 2), (3, 5, 37), (4, 70, 129):
        z, x, mask, n = drawn(rng, real, [(a, b, c), (a, 1, 3 * c), (b, c), (a, b, 1)])
        check_several([z, x[..., ::-3], mask, n], vector_bytes, 2)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_sums_are_accurate_and_do_not_depend_on_the_threads(rng, dtype):
    def totals(x):
        return [Write(x, (), "sum"), Write(x, (), "max"), Write(x, (), "min")]

    for x in noise(rng, 700_001, dtype), np.full(700_001, 0.1, dtype):
        results = [computed(totals, [x], 64, threads) for threads in (1, 2, 3)]
        assert results[0] == results[1] == results[2]
        assert abs(results[0][0] - math.fsum(x)) <= 4 * np.finfo(dtype).eps * abs(x).sum()
    for place in 0, 300, -1:
        x = noise(rng, 1001, dtype)
        x[place] = np.nan
        assert np.isnan([computed(totals, [x], width) for width in (INTERPRETED, 64)]).all()


def test_a_target_may_be_a_source(rng):
    x, space = noise(rng, 45), Space((45,), "float64")
    stage = elementwise((45,), [Read("float64", (1,))], [Write(operand(0, "float64") * 3 + 1, (1,))], Machine())
    schedule = Schedule(space, space, (Node(stage, (space.subarray(INPUT),), (space.subarray(OUTPUT),)),))
    wanted = x * 3 + 1
    Executor(schedule, 1, in_place=True).run(x, x, 1)
    np.testing.assert_array_equal(x, wanted)  # to the bit: the product is rounded before the sum


@pytest.mark.parametrize("step", [1, 2])
def test_a_strided_target_keeps_its_gaps(rng, step):
    z, y = noise(rng, (3, 11), "complex128"), noise(rng, (3, 30), "complex128")
    write, wanted = Write(-operand(0, "complex128"), (30, step)), y.copy()
    stage = elementwise(z.shape, [Read("complex128", (11, 1))], [write], Machine())
    spaces = Space(z.shape, "complex128"), Space(y.shape, "complex128")
    wanted[:, : 11 * step : step] = -z
    np.testing.assert_array_equal(interpreted.apply(stage, z.ravel(), y.flatten())[0], wanted.ravel())
    Executor(Schedule.chain(spaces, [stage]), 1).run(z, y, 1)
    np.testing.assert_array_equal(y, wanted)


def test_axes_merge_where_all_strides_allow():
    reads = [Read("float64", (20, 20, 5, 1)), Read("float64", (1, 7, 0, 0))]
    stage = elementwise((3, 1, 4, 5), reads, [Write(operand(0, "float64"), (20, 20, 5, 1))], Machine())
    assert (stage.shape, stage.body.steps) == ((3, 20), ("next", "by row", "next"))


def test_a_chain_may_be_longer_than_the_stack():
    x = operand(0, "int64")
    for _ in range(5000):
        x = x + 1
    assert computed(lambda _: [x], [np.arange(3)])[0].tolist() == [5000, 5001, 5002]
