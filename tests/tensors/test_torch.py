"""Plans in PyTorch, against the definitions, finite differences and `torch.fft`."""

import copy
import gc
import io
import os
import pickle
import weakref
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import latticewave as lw
from latticewave._tensors import libraries
from latticewave.runtime.running.runner import Runner
from tests.blocks.test_examples import example
from tests.combinations.routes import FEATURES
from tests.support import error
from tests.tensors.support import continuous, dense, drawn, input_for, wavelets
from tests.uncompiled import uncompiled  # noqa: F401

torch = pytest.importorskip("torch")
apply, Transform = lw.torch.apply, lw.torch.Transform
interpreted = pytest.mark.usefixtures("uncompiled")
RFFT = lw.plan_rfft((4, 6), threads=1)


def leaf(values):
    return torch.tensor(values, requires_grad=True)


def assert_close(actual, expected, tolerance=2e-15):
    assert actual.dtype == expected.dtype
    assert error(actual.numpy(force=True), expected.numpy(force=True)) < tolerance


@pytest.mark.parametrize("feature", FEATURES)
def test_every_kind_of_plan_has_its_values_and_gradients(feature):
    with drawn(feature, "interpreter", 0) as (plan, questions), torch.random.fork_rng():
        torch.manual_seed(0)
        # The maps are linear, so a long step is exact, also in single precision.
        tolerance = 1e3 * np.finfo(plan.input_dtype).eps
        for direction, (given, judge) in questions.items():
            function = partial(apply, plan, direction=direction)
            result = function(torch.tensor(given))
            judge(actual=result.numpy())
            if "adjoint" not in direction:
                x = leaf(given.astype(np.result_type(given, float)))
                scale = max(1, float(result.abs().max()))
                options = {"eps": 10, "atol": tolerance * scale, "rtol": tolerance, "fast_mode": True}
                assert torch.autograd.gradcheck(function, x, **options)


@pytest.mark.parametrize("direction", ["forward", "inverse", "adjoint", "inverse_adjoint"])
def test_all_derivatives_of_a_real_fft(direction, rng):
    function, x = Transform(RFFT, direction), leaf(input_for(rng, RFFT, direction))
    batched = {"check_batched_grad": True, "check_batched_forward_grad": True}
    assert torch.autograd.gradcheck(function, x, check_forward_ad=True, **batched)
    assert torch.autograd.gradgradcheck(lambda x: function(x) ** 2, x, check_fwd_over_rev=True, fast_mode=True)


@pytest.mark.parametrize(
    "transformed",
    [
        torch.func.grad,
        torch.func.jacrev,
        torch.func.jacfwd,
        torch.func.hessian,
        lambda f: torch.func.jacfwd(torch.func.jacfwd(f)),
        lambda f: torch.func.vmap(torch.func.grad(f), in_dims=1),
        lambda f: lambda x: torch.func.vjp(f, x)[1](x.sum())[0],
        lambda f: lambda x: torch.func.jvp(f, (x,), (x.flip(0),))[1],
    ],
)
def test_torch_func_agrees_with_torch_fft(transformed, rng):
    def loss(rfft, irfft, x):
        return irfft(rfft(x).conj() ** 2).pow(3).sum()

    x = torch.tensor(rng.standard_normal((2, 2, 4, 6)))
    ours = partial(loss, Transform(RFFT), Transform(RFFT, "inverse"))
    assert_close(transformed(ours)(x), transformed(partial(loss, torch.fft.rfft2, torch.fft.irfft2))(x), 1e-14)


def test_the_operator_passes_opcheck_and_has_a_rule_for_vmap(rng):
    module, x = Transform(RFFT), leaf(rng.standard_normal((6, 4, 3)).T)
    torch.library.opcheck(torch.ops.latticewave.apply, (x, module.key, "forward"))
    batched = torch.func.vmap(lambda x: torch.ops.latticewave.apply(x, module.key, "forward"), 2)
    assert_close(batched(x.permute(1, 2, 0)), torch.fft.rfft2(x))
    with pytest.raises(lw.LatticewaveError, match="shape ends in"):
        torch.ops.latticewave.apply(x[..., :5], module.key, "forward")
    with pytest.raises(lw.LatticewaveError, match="no plan in this process"):
        torch.ops.latticewave.apply(x, "unknown", "forward")


def shrunk(plan, x):
    c = plan.coefficients(apply(plan, x))
    details = [{coset: band.tanh() for coset, band in level.items()} for level in c.details]
    return apply(plan, plan.flatten(c[0, "d"] * c.details[0]["d"], details), "inverse").square().sum()


@interpreted
@pytest.mark.filterwarnings("error:Dynamo")
def test_a_compiled_function_follows_its_plan_and_its_batch(rng):
    compiled = torch.compile(shrunk, fullgraph=True, backend="aot_eager")
    for filters, batch in [("haar", 2), ("db2", 3)]:
        x = leaf(rng.standard_normal((batch, 10)))
        loss = compiled(lw.plan_wavelet(10, 2, filters), x)
        gc.collect()  # the backward pass must not need the user's plan
        (gradient,) = torch.autograd.grad(loss, x)
        assert_close(gradient, *torch.autograd.grad(shrunk(lw.plan_wavelet(10, 2, filters), x), x))


def test_copies_of_a_model_compute_alike_and_share_a_compiled_graph(rng):
    model, file = torch.nn.Sequential(Transform(RFFT), Transform(RFFT, "adjoint")), io.BytesIO()
    torch.save(model, file)
    file.seek(0)
    x, graphs = torch.tensor(rng.standard_normal((4, 6))), []
    expected = torch.tensor(RFFT.adjoint(np.fft.rfft2(x.numpy())))
    call = torch.compile(lambda model: model(x), fullgraph=True, backend=lambda graph, _: graphs.append(0) or graph)
    for each in [model, copy.deepcopy(model), torch.load(file, weights_only=False)]:
        assert_close(call(each), expected)
    assert len(graphs) == 1
    assert b"latticewave._" not in pickle.dumps(model)  # stored models name nothing private


def test_a_stored_module_opens(rng):
    module = pickle.loads((Path(__file__).parents[1] / "samples" / "torch-transform-v3.pickle").read_bytes())
    y = torch.tensor(input_for(rng, RFFT, "inverse"))
    assert_close(module(y), torch.fft.irfft2(y))


def test_a_plan_lives_as_long_as_a_gradient_needs_it_and_no_longer(uncompiled):  # noqa: F811
    plan, x = lw.plan_dct(5), leaf(np.zeros(5))
    loss, alive = apply(plan, x)[0], weakref.ref(plan)
    del plan
    gc.collect()
    loss.backward()
    assert error(x.grad, np.full(5, 2.0)) < 1e-15
    del loss
    gc.collect()
    assert alive() is None


@pytest.mark.skipif(not hasattr(os, "fork"), reason="a new process would spend seconds on its imports")
@pytest.mark.filterwarnings("ignore:.*fork", "ignore:This DataLoader")
def test_workers_of_a_data_loader(rng):
    images = torch.tensor(rng.standard_normal((4, 4, 6)))
    options = {"batch_size": None, "num_workers": 2, "multiprocessing_context": "fork", "timeout": 100}
    loader = torch.utils.data.DataLoader(images, collate_fn=Transform(RFFT), **options)
    assert_close(torch.stack(list(loader)), torch.fft.rfft2(images))


def test_threads_follow_torch_and_the_input_is_not_copied(monkeypatch):
    calls, x = [], torch.zeros(4, 6, dtype=torch.float64)
    result = np.zeros((4, 4), complex)
    monkeypatch.setattr(
        Runner, "__call__", lambda runner, x, out: calls.append((runner.threads, x.ctypes.data)) or result
    )
    for threads in (3, 1):
        monkeypatch.setattr(torch, "get_num_threads", lambda threads=threads: threads)
        assert apply(RFFT, x).data_ptr() == result.ctypes.data
    assert calls == [(3, x.data_ptr()), (1, x.data_ptr())]


@interpreted
@pytest.mark.parametrize("dtype", ["float16", "bfloat16"])
def test_half_precision_computes_in_single(dtype, rng):
    x = torch.tensor(rng.standard_normal((4, 6))).to(getattr(torch, dtype)).requires_grad_()
    with torch.autocast("cpu"):
        y = apply(lw.plan_rfft((4, 6), "float32"), x)
    assert_close(y, torch.fft.rfft2(x.float()), 3e-7)
    y[0, 0].real.backward()
    assert torch.equal(x.grad, torch.ones_like(x))


def test_an_empty_batch_has_an_empty_gradient():
    x = leaf(np.zeros((0, 4, 6)))
    (y := apply(RFFT, x)).abs().sum().backward()
    assert (y.shape, x.grad.shape) == ((0, 4, 4), (0, 4, 6))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: apply(RFFT, x.to("meta")), "is on meta; move it"),
        (lambda x: apply(RFFT, x.to_sparse()), "dense tensors"),
        (lambda x: apply(RFFT, x.T), r"ends in \(4, 6\), got \(6, 4\)"),
        (lambda x: apply(RFFT, x + 1j), "complex input"),
        (lambda x: apply(RFFT, x.numpy()), "expected a torch.Tensor"),
        (lambda x: apply(RFFT, x, "backward"), "direction must be one of"),
        (lambda x: apply(x, RFFT), "the plan must come from"),
        (lambda x: Transform(lw.plan_wavelet(4, 2, "cdf53", dtype="int32")), "rounds"),
        (lambda x: Transform(lw.plan_convolve(4, [1, 2]), "inverse"), "inverse"),
        (lambda x: wavelets().coefficients(x), r"ends in \(96,\)"),
        (lambda x: apply(wavelets(packets=True), wavelets().coefficients(torch.zeros(96)), "inverse"), "other bands"),
        (lambda x: wavelets().coefficients(torch.zeros(96)).__setitem__((0, "dd"), 0), "flatten"),
        (lambda x: wavelets().coefficients(leaf(np.zeros(96))).threshold(1), "requires a gradient"),
        (lambda x: wavelets().forward(np.ones((8, 12)), wavelets().coefficients(torch.zeros(96))), "read-only"),
        (lambda x: RFFT.forward(x.requires_grad_()), "use latticewave.torch.apply"),
        (lambda x: RFFT.forward(x.bfloat16()), "use latticewave.torch.apply"),
        (lambda x: lw.fft(x.requires_grad_()), "use latticewave.torch.apply"),
        (lambda x: lw.wavedec(x.bfloat16(), "haar"), "use latticewave.torch.apply"),
    ],
)
def test_errors_name_their_cause(call, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        call(torch.zeros(4, 6))


@interpreted
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"stationary": True},
        {"packets": True},
        {"packets": ["aa", "ad", "da", "ddaa", "ddad", "ddda", "dddd"]},
        {"axes": (1, 0), "mode": "zero"},
    ],
)
def test_bands_are_views_whose_gradients_are_joined_once(options, rng):
    plan = wavelets(**options)
    flat = leaf(input_for(rng, plan, "inverse", (2,)))
    c, plain = plan.coefficients(flat), plan.coefficients(flat.detach().numpy())
    for key, where in plan.band_slices().items():
        assert np.array_equal(c[key].detach(), plain[key])
        assert c[key].data_ptr() == flat[:, where].data_ptr()
    joined = plan.flatten({key: c[key] ** 2 / 2 for key in plan.band_slices()})
    assert torch.equal(*torch.autograd.grad(joined.sum(), flat), flat)
    steps_into_flat = {c[key].grad_fn.next_functions[0][0] for key in plan.band_slices()}
    assert [step.next_functions[0][0].variable is flat for step in steps_into_flat] == [True]


@interpreted
def test_the_gradient_of_one_band_is_its_rows_of_the_matrix():
    plan, x = lw.plan_wavelet(8, 2, "db2", levels=2), leaf(np.zeros(8))
    plan.coefficients(apply(plan, x)).details[1]["d"].sum().backward()
    assert error(x.grad, dense(plan)[2:4].sum(axis=0)) < 1e-15


@interpreted
def test_an_inverse_that_iterates_has_the_gradient_of_least_squares(rng):
    plan, weights = continuous(), rng.standard_normal(12)
    y = leaf(input_for(rng, plan, "inverse"))
    apply(plan, y, "inverse").backward(torch.tensor(weights))
    assert error(y.grad.ravel(), weights @ np.linalg.pinv(dense(plan))) < 1e-14


@interpreted
def test_an_orthonormal_hexagonal_wavelet_keeps_the_gradient_of_the_energy(rng):
    plan, x = lw.plan_wavelet(lw.Lattice.hex_grid(8, 8), 2, lw.hex_orthonormal()), leaf(rng.standard_normal((8, 8)))
    c = plan.coefficients(apply(plan, x))
    energy = sum(c[key].square().sum() for key in plan.band_slices())
    assert_close(*torch.autograd.grad(energy, x), 2 * x, 1e-14)


def test_a_program_that_never_asked_for_tensors_gets_arrays(monkeypatch):
    monkeypatch.setattr(libraries, "loaded", [])
    assert type(wavelets().coefficients(torch.zeros(96)).approx) is np.ndarray
    assert wavelets().coefficients(torch.zeros(96, requires_grad=True)).approx.requires_grad


@interpreted
def test_the_example_learns(capsys):
    example("learned_thresholds")["main"](side=32, steps=45, batch=1)
    assert "RMS error" in capsys.readouterr().out  # it ends the program unless the error halves
