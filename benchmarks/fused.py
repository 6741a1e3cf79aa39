"""Fused steps against their transforms alone, against the same function undecorated, and on SciPy and JAX. One thread.

Usage: python benchmarks/fused.py [--seed N] [table ...]    The seed draws the further sizes. JAX is optional.
"""

import runpy
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import fused_peers
import numpy as np
import scipy.fft
from samples import error, noise
from timing import Table, check, duration, race, run_tables

import latticewave as lw
from latticewave import Lattice
from latticewave.planner.fusion import ordering

_PEERS = {"SciPy": fused_peers.on_scipy} | ({"jax.jit": fused_peers.on_jax} if fused_peers.HAS_JAX else {})


def _example(name: str) -> dict[str, Any]:
    return runpy.run_path(str(Path(__file__).parent.parent / "examples" / f"{name}.py"))


@dataclass(frozen=True)
class Step:
    """An example's model as a function of its lattice, and what one step of it does."""

    name: str
    model: Callable[[Any], Any]
    target: float
    transforms: tuple[tuple[str, str, tuple[int, ...]], ...] = (("fft", "forward", ()), ("fft", "inverse", ()))
    """The model's plan, the direction and the batch of each."""
    numbers: tuple[float, ...] = ()
    norm: str = "backward"

    def arguments(self, model: Any) -> tuple[Any, ...]:
        return (*_as_tuple(model.start()), *self.numbers)


def _as_tuple(results: Any) -> tuple[Any, ...]:
    return results if isinstance(results, tuple) else (results,)


def _there_and_back(plan: str, *batch: int) -> tuple[tuple[str, str, tuple[int, ...]], ...]:
    return (plan, "forward", batch), (plan, "inverse", batch)


def _flow(lattice: Lattice) -> Any:
    return _example("navier_stokes")["Flow"](lattice, lattice.dealiased(), 0.002, threads=1)


def _scan(lattice: Lattice) -> Any:
    return _example("mri")["Scan"](lattice.shape[0], threads=1)


_SOLID, _RATES = (
    _example("homogenisation"),
    (("fft", "inverse", (2,)), ("fft", "inverse", (2,)), ("fft", "forward", ())),
)
CRYSTAL = Step(
    "Phase-field crystal", partial(_example("phase_field_crystal")["Crystal"], threads=1), 1.25, numbers=(0.5,)
)
CONDENSATE = Step("Gross–Pitaevskii", partial(_example("gross_pitaevskii")["Condensate"], threads=1), 1.7)
COMPOSITE = Step("Moulinec–Suquet", partial(_SOLID["Composite"], threads=1), 2.0, _there_and_back("fft", 6))
FLOW = Step("Navier–Stokes", _flow, 1.2, 4 * _RATES, (0.02,), "forward")
SCAN = Step("FISTA for MRI", _scan, 1.25, _there_and_back("fft", 8) + _there_and_back("wavelet"), (0.5,), "ortho")


def _transforms_alone(step: Step, model: Any) -> Callable[[], object]:
    """They go back and forth between as few aligned arrays as will do."""
    pairs, calls = {}, []
    for name, direction, batch in step.transforms:
        plan = getattr(model, name)
        if (name, batch) not in pairs:
            x = lw.empty_aligned(batch + plan.input_shape, plan.input_dtype)
            x[...] = noise(np.random.default_rng(0), x.shape, x.dtype.name)
            pairs[name, batch] = x, plan.forward(x)
        calls.append(partial(getattr(plan, direction), *pairs[name, batch][:: 1 if direction == "forward" else -1]))
    return lambda: [call() for call in calls]


def _check(name: str, results: Any, wanted: Any) -> None:
    for result, each in zip(_as_tuple(results), _as_tuple(wanted), strict=True):
        check(name, error(np.asarray(result), np.asarray(each)), 1e-13)


def contenders(step: Step, lattice: Lattice) -> dict[str, Callable[[], object]]:
    """The fused step advances its state in place. The peers are checked on a small box, where they do as we do."""
    small, model = step.model(Lattice.box([64, 64] if lattice.ndim == 2 else [9, 9, 9])), step.model(lattice)
    arguments, fused = step.arguments(model), lw.fuse(model.step)
    state = tuple(lw.empty_aligned(x.shape, x.dtype) for x in _as_tuple(model.start()))
    for room, x in zip(state, arguments, strict=False):
        room[...] = x
    results = model.step(*arguments)
    out = (*state, *[None] * (len(results) - len(state))) if isinstance(results, tuple) else state[0]
    calls = {
        "fused": partial(fused, *state, *step.numbers, out=out),
        "transforms": _transforms_alone(step, model),
        "undecorated": partial(model.step, *arguments),
    }
    _check(step.name, calls["fused"](), results)
    for name, peer in _PEERS.items():
        _check(
            f"{step.name}, {name}", peer(small, step.norm, step.arguments(small))(), small.step(*step.arguments(small))
        )
        calls[name] = peer(model, step.norm, arguments)
    return calls


def _rows(title: str, cases: list[tuple[Step, str, Lattice]]) -> None:
    others = ("undecorated", *_PEERS)
    table = Table(title, ("step", "on", "time", "over the transforms alone", "target", *(f"gain: {n}" for n in others)))
    for step, label, lattice in cases:
        times = race(contenders(step, lattice))
        ours, gains = times["fused"], (f"{times[name] / times['fused']:.2f}" for name in others)
        table.row(step.name, label, duration(ours), f"{ours / times['transforms']:.2f}", f"≤ {step.target}", *gains)


def _cases(hexagon: int, bcc: int, skew: int, grid: int, image: int) -> list[tuple[Step, str, Lattice]]:
    return [
        (CRYSTAL, f"hexagon({hexagon})", Lattice.hexagon(hexagon)),
        (CRYSTAL, f"bcc({bcc})", Lattice.bcc(bcc)),
        (CONDENSATE, f"bcc({bcc})", Lattice.bcc(bcc)),
        (COMPOSITE, f"{skew}³ skew", _SOLID["skew"](skew)),
        (FLOW, f"hex_grid({grid}, {grid})", Lattice.hex_grid(grid, grid)),
        (SCAN, f"{image}², 8 coils", Lattice.box((image, image))),
    ]


def steps(_: int) -> None:
    _rows("Fused steps", _cases(256, 64, 64, 256, 320))


def drawn(seed: int) -> None:
    sizes = np.random.default_rng(seed).integers([12, 3, 3, 12, 12], [48, 9, 9, 48, 48])
    _rows("Fused steps of drawn sizes", _cases(*(8 * scipy.fft.next_fast_len(int(n), real=True) for n in sizes)))


def _with_and_without(function: Callable[..., Any], x: Any) -> str:
    """The time with a loop for the pointwise work, over that with the work inside the FFTs."""
    wanted, calls = function(x, 0.3), {}
    for name in "inside", "loop":
        with mock.patch.object(ordering, "merged_calls", ordering.merged_calls if name == "inside" else lambda *_: {}):
            calls[name] = partial(lw.fuse(function), x, 0.3, out=lw.empty_aligned(wanted.shape, wanted.dtype))
            _check(name, calls[name](), wanted)
    times = race(calls, budget=0.3)
    return f"{times['loop'] / times['inside']:.2f}"


def inside_ffts(_: int) -> None:
    columns = "F(t·x)", "F(v·x)", "t·F(x)", "a·F(x)", "F⁻¹(X)²", "F⁻¹(a·F(x))"
    table, rng = Table("Work inside real FFTs: gain over a loop", ("shape", "axes", *columns)), np.random.default_rng(0)

    def row(shape: tuple[int, ...], axes: tuple[int, ...]) -> None:
        fft, (x, v) = lw.plan_rfft(shape, axes=axes, threads=1), noise(rng, (2, *shape), "float64")
        a = noise(rng, fft.output_shape, "float64")
        response = a[tuple(slice(None if k in axes else 1) for k in range(len(shape)))].copy()
        cases = [
            (lambda x, t: fft.forward(t * x), x),
            (lambda x, t: fft.forward(v * x), x),
            (lambda x, t: t * fft.forward(x), x),
            (lambda x, t: a * fft.forward(x), x),
            (lambda spectrum, t: fft.inverse(spectrum) ** 2, fft.forward(x)),
            (lambda x, t: fft.inverse(response * fft.forward(x)), x),
        ]
        table.row(shape, axes, *(_with_and_without(*case) for case in cases))

    for shape, axes in ((192, 200), (0, 1)), ((512, 512), (0, 1)), ((256, 256, 3), (0, 1)), ((128,) * 3, (0, 1, 2)):
        row(shape, axes)


def functions(_: int) -> None:
    names = "abs", "sqrt", "exp", "log", "sin", "tanh"
    table = Table("Fused functions of 8192 values: gain over NumPy", ("dtype", *names))
    for dtype in "float32", "float64", "complex64", "complex128":
        x, gains = 5 + noise(np.random.default_rng(0), (8192,), dtype), []
        for function in (getattr(np, name) for name in names):
            fused, y = lw.fuse(lambda x, function=function: function(x)), function(x)
            check(function.__name__, error(fused(x), y), 4 * np.finfo(dtype).eps)
            times = race({"ours": partial(fused, x, out=y), "NumPy": partial(function, x, out=y)}, rounds=10)
            gains.append(f"{times['NumPy'] / times['ours']:.1f}")
        table.row(dtype, *gains)


def tiny(_: int) -> None:
    table = Table(
        "A fused step on 4×4 samples (target: 5 µs, and nothing allocated with out=)", ("call", "time", "bytes")
    )
    model = CRYSTAL.model(Lattice.box((4, 4)))
    (u, spectrum, dt), fused = CRYSTAL.arguments(model), lw.fuse(model.step)
    out = fused(u, spectrum, dt)
    by_name, shrink = lw.fuse(model.step), lw.fuse(lambda c, t: (c.threshold(t), abs(c.data).sum()))
    c = lw.plan_wavelet((4, 4), 2, "haar").forward(u)
    calls = {
        "with out=": lambda: fused(u, spectrum, dt, out=out),
        "into new arrays": lambda: fused(u, spectrum, dt),
        "with a keyword and out=": lambda: by_name(u, spectrum, dt=dt, out=out),
        "coefficients and a number, with out=": lambda: shrink(c, dt, out=(c, None)),
        "undecorated": lambda: model.step(u, spectrum, dt),
    }
    for name, seconds in race(calls).items():
        tracemalloc.start()
        calls[name]()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        table.row(name, duration(seconds), peak)


if __name__ == "__main__":
    run_tables(__doc__, [steps, drawn, inside_ffts, functions, tiny])
