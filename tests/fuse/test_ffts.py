"""Pointwise work that moves into FFTs: products between two, and cheap work before one."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import latticewave as lw
from tests.fuse import support
from tests.fuse.support import assert_fuses, assert_same, trips
from tests.support import lattices, noise


def check(lattice, dtype, response_dtype, batch, norm, seed):
    """The response has no symmetry, and changes between the calls."""
    rng, is_real = np.random.default_rng(seed), np.dtype(dtype).kind == "f"
    plan = (lw.plan_rfft if is_real else lw.plan_fft)(lattice, dtype=dtype, norm=norm)
    x, response = noise(rng, batch + plan.input_shape, dtype), noise(rng, plan.output_shape, response_dtype)

    def step(x, y):
        return plan.inverse(response * plan.forward(x)), plan.forward(y * y - 1)

    fused = assert_fuses(step, x, x / 2)
    response += 1
    assert_same(fused(x, x), step(x, x))
    return trips(fused)


@settings(max_examples=8)
@given(
    lattices(3, 200) | st.sampled_from([(24, 37), (3, 101), (211,), (6, 10, 12)]),
    st.sampled_from(["float64", "complex128"]),
    st.sampled_from(["float64", "complex128"]),
    st.sampled_from([(), (3,)]),
    st.sampled_from(["backward", "ortho"]),
    st.integers(0, 99),
)
def test_drawn_lattices_on_the_interpreter(lattice, dtype, response_dtype, batch, norm, seed):
    with support.interpreted():
        check(lattice, dtype, response_dtype, batch, norm, seed)


def test_kernels_read_and_gather_a_response_and_compute_on_their_first_load():
    ridden, filtered = sorted(check(lw.Lattice([[12, 0], [3, 20]]), "float64", "complex128", (), "ortho", 0))[::-1]
    assert "first load" in ridden
    assert "given response" in filtered


@pytest.mark.usefixtures("interpreted")
def test_any_product_is_a_filter_unless_a_spectrum_is_needed(rng):
    plan, k, x = lw.plan_fft((8, 16)), noise(rng, (8, 1)), noise(rng, (2, 8, 16), complex)

    def is_filter(middle, keeps=False):
        def step(x, t):
            spectrum = plan.forward(x)
            return plan.inverse(middle(spectrum, t)), spectrum if keeps else None

        return any("filter" in each for each in trips(assert_fuses(step, x, 0.3)))

    assert is_filter(lambda y, t: -(t * y) * np.exp(1j * k) / (1 + k * k))
    assert not is_filter(lambda y, t: k * y, keeps=True)
    assert not is_filter(lambda y, t: k * y + t)
    assert not is_filter(lambda y, t: x * y)
    assert not is_filter(lambda y, t: k / y)
    assert not is_filter(lambda y, t: y[0] * y)
    assert not is_filter(lambda y, t: k * y[::-1])


def check_riding(lattice, dtype, seed, **options):
    """Numbers, real arrays and complex ones beside the work at each end of both directions."""
    rng, is_real = np.random.default_rng(seed), np.dtype(dtype).kind == "f"
    plan = (lw.plan_rfft if is_real else lw.plan_fft)(lattice, dtype=dtype, **options)
    x, v = noise(rng, (2, *plan.input_shape), dtype)
    spectrum, turn = noise(rng, (2, *plan.output_shape), plan.output_dtype)
    a = abs(turn)

    def step(x, spectrum, t):
        return t * a * plan.forward(x * v - t) + 0.3j, plan.inverse(turn * spectrum * (1j * t)) ** 2 - 0.1 * t

    fused = assert_fuses(step, x, spectrum, 0.3)
    a += 1
    assert_same(fused(x, spectrum, -0.7), step(x, spectrum, -0.7))
    return trips(fused)


@settings(max_examples=10)
@given(
    lattices(3, 200) | st.sampled_from([(24, 37), (3, 101), (211,), (6, 10, 12), (32, 48), (512,)]),
    st.sampled_from(["float32", "float64", "complex64", "complex128"]),
    st.integers(0, 99),
)
def test_work_on_first_loads_and_last_stores_on_the_interpreter(lattice, dtype, seed):
    with support.interpreted():
        check_riding(lattice, dtype, seed)


def test_kernels_compute_with_further_operands_on_their_first_load_and_last_store():
    assert sum("first load and the last store" in each for each in check_riding((12, 20), "float64", 0)) == 2


@pytest.mark.usefixtures("interpreted")
def test_work_keeps_its_loop_if_the_transform_is_needed_or_the_result_may_replace_an_argument(rng):
    plan, x = lw.plan_fft((8, 16)), noise(rng, (8, 16), complex)

    def rides(after):
        return any("last store" in each for each in trips(assert_fuses(lambda x: after(plan.forward(x), x), x)))

    assert rides(lambda y, x: y * y)
    assert not rides(lambda y, x: (y * y, y))
    assert not rides(lambda y, x: y * y[0, 0])
    assert not rides(lambda y, x: 2 * y[::-1])
    assert not rides(lambda y, x: x + y)


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize("dtype", ["float64", "complex128"])
@pytest.mark.parametrize(
    ("batch", "shape", "axes"), [((), (8, 12, 3), (0, 1)), ((2,), (8, 3, 12), (2, 0)), ((2,), (3, 20, 16), (1, 2))]
)
def test_a_product_between_transforms_of_some_axes_is_a_filter(batch, shape, axes, dtype, rng):
    plan = (lw.plan_rfft if dtype == "float64" else lw.plan_fft)(shape, axes=axes, dtype=dtype)
    x, everywhere = noise(rng, batch + shape, dtype), noise(rng, plan.output_shape, complex)
    shared = everywhere[tuple(slice(None if k in axes else 1) for k in range(3))]
    for response in shared, shared.real.copy(), everywhere:
        found = trips(assert_fuses(lambda x, response=response: plan.inverse(response * plan.forward(x)), x))
        assert any("filter" in each for each in found) == (response is not everywhere)
