"""Plans in JAX, against the definitions and `jax.numpy.fft`."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import latticewave as lw
from latticewave._tensors.maps import ADJOINTS
from latticewave.runtime import host
from latticewave.runtime.embedding import xla
from tests.support import error, noise
from tests.tensors.support import continuous, dense, drawn, input_for
from tests.uncompiled import uncompiled  # noqa: F401

jax = pytest.importorskip("jax")
jnp, apply = jax.numpy, lw.jax.apply
RFFT = lw.plan_rfft((4, 6), threads=1)


@pytest.fixture(autouse=True)
def _double_precision():
    before = jax.config.jax_enable_x64
    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", before)


@pytest.mark.parametrize("feature", ["fft", "filters"])
def test_drawn_plans_have_their_values_and_transposes(feature):
    with drawn(feature, "kernels", 0) as (plan, questions):
        for direction in [each for each in ("forward", "inverse") if each in questions]:
            (x, judge), (given, judge_adjoint) = questions[direction], questions[ADJOINTS[direction]]
            result, backward = jax.vjp(partial(apply, plan, direction=direction), jnp.asarray(x))
            judge(actual=np.asarray(result))
            judge_adjoint(actual=np.asarray(backward(given.conj())[0]).conj())


TRANSFORMATIONS = {
    "jit": lambda f, x: f(x),
    "grad": lambda f, x: jax.grad(lambda x: ((2 + 1j) * f(x) ** 2).real.sum())(x),
    "jvp": lambda f, x: jax.jvp(f, (x,), (x[::-1],))[1],
    "linear_transpose": lambda f, x: jax.linear_transpose(f, x)(f(x) ** 2)[0],
    "vmap": lambda f, x: jax.vmap(f, 2, 1)(jnp.moveaxis(x, 0, 2)),
    "scan": lambda f, x: jax.grad(lambda x: jax.lax.scan(lambda s, row: (s + abs(f(row)).sum(), s), 0.0, x)[0])(x),
}


@pytest.mark.parametrize("name", TRANSFORMATIONS)
def test_transformations_agree_with_jax_fft(name, rng):
    complex_fft = lw.plan_fft((4, 6), threads=1)
    pairs = [
        (RFFT, "forward", jnp.fft.rfft2),
        (RFFT, "inverse", jnp.fft.irfft2),
        (complex_fft, "forward", jnp.fft.fft2),
    ]
    ours = [partial(apply, plan, direction=direction) for plan, direction, _ in pairs]
    inputs = [input_for(rng, plan, direction, (3,)) for plan, direction, _ in pairs]
    actual, expected = (
        jax.jit(lambda inputs, functions=functions: list(map(TRANSFORMATIONS[name], functions, inputs)))(inputs)
        for functions in (ours, [pair[2] for pair in pairs])
    )
    for one, other in zip(actual, expected, strict=True):
        assert one.dtype == other.dtype
        assert error(one, other) < 2e-15


@pytest.mark.parametrize("batch", [0, 37])
def test_a_batch_of_groups_and_a_rest(batch, rng):
    x = rng.standard_normal((batch, 4, 6))
    with jax.disable_jit():
        assert error(apply(RFFT, x), np.fft.rfft2(x)) < 1e-15
    assert len(xla._parts(RFFT._runner("forward"), batch)) == (2 if batch else 0)


@pytest.mark.parametrize("batch", [1, 3])
def test_calls_on_threads_that_overlap(batch, rng, monkeypatch):
    monkeypatch.setattr(host, "usable_cpus", lambda: 3)
    plan = lw.plan_fft((512, 512), threads=3, effort="quick")
    assert plan._runner("forward").executor.threads_for(batch) > 1
    inputs = [noise(rng, (batch, 512, 512), complex) for _ in range(2)] * 2
    with ThreadPoolExecutor(2) as callers:
        results = list(callers.map(lambda x: np.asarray(apply(plan, x)), inputs))
    assert error(results, [np.fft.fft2(x) for x in inputs[:2]] * 2) < 1e-15


def test_the_program_holds_no_callback_and_names_equal_plans_alike():
    first, second = (
        jax.jit(partial(apply, plan)).lower(np.zeros((4, 6))).as_text()
        for plan in (RFFT, lw.plan_rfft((4, 6), threads=1))
    )
    assert first == second
    assert "custom_call @latticewave_" in first
    assert "callback" not in first


def test_bands_are_differentiable(rng):
    plan = lw.plan_wavelet(8, 2, "haar", levels=2, threads=1)

    def without_finest(x):
        c = plan.coefficients(apply(plan, x))
        halved = jax.tree.map(lambda band: band / 2, c.details[1])
        return apply(plan, plan.flatten(c.approx, [{"d": np.zeros(4)}, {"d": 2 * halved["d"]}]), "inverse")

    means_of_pairs = np.kron(np.eye(4), np.full((2, 2), 0.5))
    assert error(jax.jit(jax.jacrev(without_finest))(rng.standard_normal(8)), means_of_pairs) < 1e-15


@pytest.mark.usefixtures("uncompiled")
def test_an_inverse_that_iterates_has_the_gradient_of_least_squares(rng):
    plan, weights = continuous(), rng.standard_normal(12)
    gradient = jax.jit(jax.grad(lambda y: apply(plan, y, "inverse") @ weights))(input_for(rng, plan, "inverse"))
    assert error(gradient.ravel(), weights @ np.linalg.pinv(dense(plan))) < 1e-14


def test_double_precision_needs_its_switch_and_half_computes_in_single():
    jax.config.update("jax_enable_x64", False)
    with pytest.raises(lw.LatticewaveError, match=r"plan with dtype='float32', or .*jax_enable_x64"):
        apply(RFFT, jnp.ones((4, 6)))
    result = apply(lw.plan_rfft(2, "float32"), jnp.array([256, 1], jnp.bfloat16))
    assert (result.dtype, result.tolist()) == (np.complex64, [257, 255])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: apply(RFFT, x.T), r"ends in \(4, 6\), got \(6, 4\)"),
        (lambda x: apply(RFFT, x + 1j), "complex input"),
        (lambda x: apply(RFFT, x, "backward"), "direction must be one of"),
        (lambda x: apply(lw.plan_convolve((4, 6), [[1, 2]]), x, "inverse"), "inverse"),
        (lambda x: jax.jit(partial(apply, RFFT)).trace(x).lower(lowering_platforms=("tpu",)), "is for tpu"),
        (jax.jit(RFFT.forward), "use latticewave.jax.apply"),
        (jax.grad(lw.fft), "use latticewave.jax.apply"),
    ],
)
def test_errors_name_their_cause(call, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        call(np.zeros((4, 6)))
