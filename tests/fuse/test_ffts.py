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
