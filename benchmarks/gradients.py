"""Forward plus backward on one thread, in PyTorch against ptwt and torch.fft, and in JAX against jax.numpy.fft.

Usage: python benchmarks/gradients.py [--seed N] [table ...]
"""

import itertools
import os
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import ptwt
import torch
from samples import error
from timing import Table, check, duration, geometric_mean, race, run_tables

import latticewave as lw
import latticewave.jax
import latticewave.torch

torch.set_num_threads(1)
if hasattr(os, "sched_setaffinity"):  # XLA sizes its pool by the CPUs that the process may use
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def named(shape):
    return "×".join(map(str, shape))


def images(seed, fixed):
    """Batches of images: the fixed shapes, and two drawn ones."""
    rng = np.random.default_rng(seed)
    drawn = [(int(rng.integers(2, 17)), 3, *(8 * rng.integers(6, 40, 2)).tolist()) for _ in range(2)]
    return [rng.standard_normal(shape).astype("float32") for shape in [*fixed, *drawn]]


def timed(contenders, tolerance=2e-6):
    """The seconds of each, after a check that all give the last one's gradient."""
    gradients = {name: np.asarray(call()) for name, call in contenders.items()}
    for name, gradient in gradients.items():
        check(name, error(gradient, [*gradients.values()][-1]), tolerance)
    return race(contenders, budget=1).values()


def torch_gradient(function, x, cotangent=None):
    return torch.autograd.grad(function(x), x, cotangent)[0]


def our_band_loss(plan, x):
    c = plan.coefficients(lw.torch.apply(plan, x))
    return sum(band.abs().mean() for band in [c.approx, *(band for level in c.details for band in level.values())])


def ptwt_band_loss(mode, x):
    approx, *details = ptwt.wavedec2(x, "db4", mode=mode, level=3)
    return sum(band.abs().mean() for band in [approx, *(band for level in details for band in level)])


def wavelets(seed):
    columns = "shape", "mode", "latticewave", "ptwt", "gain"
    table = Table("The mean magnitude of each band of three levels of db4, and its gradient", columns)
    for data, mode in itertools.product(images(seed, [(16, 3, 256, 256)]), ["zero", "reflect"]):
        x = torch.tensor(data, requires_grad=True)
        plan = lw.plan_wavelet(data.shape[-2:], 2, "db4", 3, "float32", mode=mode, threads=1)
        losses = {"latticewave": partial(our_band_loss, plan), "ptwt": partial(ptwt_band_loss, mode)}
        # The gradient of a magnitude jumps, so a few coefficients near 0 get the other sign.
        own, peer = timed({name: partial(torch_gradient, loss, x) for name, loss in losses.items()}, 1e-2)
        table.row(named(data.shape), mode, duration(own), duration(peer), f"{peer / own:.1f}")


def jax_both_ways(function, x, cotangent):
    """A compiled call that computes the result too, which XLA would otherwise leave out."""

    @jax.jit
    def both(x, cotangent):
        result, backward = jax.vjp(function, x)
        return result, backward(cotangent)[0]

    return lambda: jax.block_until_ready(both(x, cotangent))[1]


def through_callbacks(plan):
    """The plan as `jax.pure_callback` reaches it."""

    def called(direction, like, x):
        return jax.pure_callback(lambda x: getattr(plan, direction)(np.asarray(x)), like, x)

    @jax.custom_vjp
    def forward(x):
        return called("forward", jax.eval_shape(jnp.fft.rfft2, x), x)

    def backward(_, cotangent):
        like = jax.ShapeDtypeStruct(cotangent.shape[:-2] + plan.input_shape, plan.input_dtype)
        return (called("adjoint", like, cotangent.conj()),)

    forward.defvjp(lambda x: (forward(x), None), backward)
    return forward


def real_ffts(seed):
    columns = "shape", "in PyTorch", "gain over torch.fft", "in JAX", "gain over jax.numpy.fft", "over a callback"
    table, gains = Table("A real FFT and its gradient, for a given gradient of the spectrum", columns), []
    for data in images(seed, [(16, 3, 256, 256), (64, 64, 64), (1024, 1024)]):
        plan = lw.plan_rfft(data.shape[-2:], "float32", threads=1)
        x, spectrum = torch.tensor(data, requires_grad=True), plan.forward(data[..., ::-1])
        functions = {"latticewave": partial(lw.torch.apply, plan), "torch": torch.fft.rfft2}
        cotangent = torch.tensor(spectrum)
        in_torch, peer = timed({name: partial(torch_gradient, f, x, cotangent) for name, f in functions.items()})
        functions = {
            "latticewave": partial(lw.jax.apply, plan),
            "callback": through_callbacks(plan),
            "jax": jnp.fft.rfft2,
        }
        arrays = jnp.asarray(data), jnp.asarray(spectrum)
        in_jax, callback, jax_peer = timed({name: jax_both_ways(f, *arrays) for name, f in functions.items()})
        gains.append((peer / in_torch, jax_peer / in_jax, callback / in_jax))
        first, *others = (f"{gain:.2f}" for gain in gains[-1])
        table.row(named(data.shape), duration(in_torch), first, duration(in_jax), *others)
    first, *others = (f"{geometric_mean(column):.2f}" for column in zip(*gains, strict=True))
    table.row("mean", "", first, "", *others)


def overhead(seed):
    plan, steps = lw.plan_rfft((4, 4), "float32", threads=1), 200
    data = np.random.default_rng(seed).standard_normal((4, 4)).astype("float32")
    x, cotangent = torch.tensor(data, requires_grad=True), torch.tensor(plan.forward(data))
    table = Table("A real FFT of 4×4 points", ("call", "latticewave", "the library's own", "a callback"))

    def row(title, calls, count=1):
        seconds = race(dict(enumerate(calls)), budget=0.5).values()
        table.row(title, *(duration(each / count) for each in seconds), *[""] * (3 - len(calls)))

    def compiled(function):
        return partial(lambda f, x: f(x).block_until_ready(), jax.jit(function), jnp.asarray(data))

    def looped(function):
        return lambda x: jax.lax.scan(lambda _, row: (None, function(row)), None, jnp.stack([x] * steps))[1]

    functions = partial(lw.torch.apply, plan), torch.fft.rfft2
    row("PyTorch, forward", [partial(f, x) for f in functions])
    row("PyTorch, forward and backward", [partial(torch_gradient, f, x, cotangent) for f in functions])
    functions = partial(lw.jax.apply, plan), jnp.fft.rfft2, through_callbacks(plan)
    row("JAX, a call of a jitted function", [compiled(f) for f in functions])
    row("JAX, a step of a scan", [compiled(looped(f)) for f in functions], steps)


if __name__ == "__main__":
    run_tables(__doc__, [wavelets, real_ffts, overhead])
