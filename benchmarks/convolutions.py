"""Convolutions against SciPy's and against a copy, and the memory of one in free space. One thread.

Usage: python benchmarks/convolutions.py [--seed N] [table ...]    The seed draws the sizes.
"""

import tracemalloc
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.ndimage
import scipy.signal
from samples import error, noise
from timing import Table, check, duration, geometric_mean, race, run_tables

import latticewave as lw

MODES = ("same", "full", "valid")


def spelled(shape):
    return " × ".join(map(str, shape))


def drawn(rng, low, high, ndim):
    return tuple(rng.integers(low, high, ndim).tolist())


def against_scipy(title, rng, cases, peers, target):
    """The plan gets a new result for each call, as SciPy does, and then writes into one that exists."""
    table = Table(title, ("data", "kernel", "mode", "dtype", "method", "time", "SciPy", "speed-up", "with `out`"))
    ratios = []
    for shape, sides, mode, dtype in cases:
        x, kernel = noise(rng, shape, dtype), noise(rng, sides, dtype)
        plan = lw.plan_convolve(shape, kernel, mode, dtype=dtype, threads=1)
        calls = {peer.__name__: partial(peer, x, kernel, mode) for peer in peers}
        check(f"{shape} {sides}", error(y := plan.forward(x), peers[0](x, kernel, mode)), 100 * np.finfo(dtype).eps)
        times = race(calls | {"new": partial(plan.forward, x), "out": partial(plan.forward, x, y)}, budget=0.3)
        best = min(times[name] for name in calls)
        ratios.append(best / times["new"])
        cells = duration(times["new"]), duration(best), f"{ratios[-1]:.1f}", f"{best / times['out']:.1f}"
        table.row(spelled(shape), spelled(sides), mode, dtype, plan.method, *cells)
    print(f"\nGeometric mean {geometric_mean(ratios):.1f}, least {min(ratios):.1f}. The target is {target}.")


def box_cases(rng):
    """Kernels from 15 wide to the data's size, in even steps of their logarithm."""
    cases = []
    for ndim, low, high, count in ((2, 500, 1400, 6), (3, 64, 112, 4)):
        for step in range(count):
            shape = drawn(rng, low, high, ndim)
            sides = tuple(round(15 * (n / 15) ** (step / (count - 1))) for n in shape)
            mode = MODES[step % 3] if step < count - 1 else MODES[ndim % 2]
            cases.append((shape, sides, mode, "float32" if step == 1 else "float64"))
    return cases


def boxes(seed):
    rng, peers = np.random.default_rng(seed), (scipy.signal.fftconvolve, scipy.signal.oaconvolve)
    against_scipy("Against the faster of `fftconvolve` and `oaconvolve`", rng, box_cases(rng), peers, 9)


def signals(seed):
    rng = np.random.default_rng(seed)
    kinds = [("same", "float64"), ("full", "float64"), ("same", "float32"), ("valid", "complex128")]
    cases = [(drawn(rng, 1 << 19, 1 << 22, 1), (513,), mode, dtype) for mode, dtype in kinds]
    against_scipy("A long signal, against `oaconvolve`", rng, cases, (scipy.signal.oaconvolve,), 8)


def stencils(seed):
    rng = np.random.default_rng(seed)
    table = Table("Small kernels, in copies of the data", ("data", "kernel", "boundary", "dtype", "time", "copies"))
    cases = [
        ((1080, 1920), (5, 5), "zero", "float32"),
        ((12, 1080, 1920), (5, 5), "zero", "float32"),
        ((1080, 1920), (5, 5), "mirror", "float32"),
        (drawn(rng, 900, 2000, 2), (5, 5), "zero", "float32"),
        (drawn(rng, 900, 2000, 2), (3, 3), "periodic", "float64"),
        (drawn(rng, 100, 200, 3), (3, 3, 3), "zero", "float32"),
    ]
    for shape, sides, boundary, dtype in cases:
        x, kernel = noise(rng, shape, dtype), noise(rng, sides, dtype)
        plan, y = lw.plan_convolve(shape[-len(sides) :], kernel, "same", boundary, dtype, threads=1), np.empty_like(x)
        name = {"zero": "constant", "periodic": "wrap"}.get(boundary, boundary)
        wanted = scipy.ndimage.convolve(x, np.array(kernel, ndmin=x.ndim), mode=name)
        check(f"{shape} {sides}", error(plan.forward(x), wanted), 10 * np.finfo(dtype).eps)
        times = race({"plan": partial(plan.forward, x, y), "copy": partial(np.copyto, y, x)}, budget=0.5)
        copies = f"{times['plan'] / times['copy']:.2f}"
        table.row(spelled(shape), spelled(sides), boundary, dtype, duration(times["plan"]), copies)
    print("\nThe target is 2 copies for 5 × 5 on 1080 × 1920. One such frame may stay in the L3 cache; 12 do not.")


def coulomb(r):
    squares = np.einsum("...k,...k", r, r)
    return 1 / (4 * np.pi * np.sqrt(np.where(squares > 0, squares, 0.42**2)))


def free_space(seed):
    """NumPy tells `tracemalloc` of all its arrays, and a plan's tables and scratch are among them."""
    rng = np.random.default_rng(seed)
    columns = ("data", "FFT", "spectrum", "peak of a call", "with the input", "peak of planning", "time")
    table = Table("Free space: memory in inputs, beside the kernel's spectrum", columns)
    for shape in (128, 128, 128), drawn(rng, 80, 140, 3):
        x = noise(rng, shape, "float64")
        lw.plan_convolve(shape, coulomb, threads=1).forward(x)  # so that the compiler's memory does not count
        tracemalloc.start()
        plan = lw.plan_convolve(shape, coulomb, threads=1)
        plan.forward(x)
        planning = tracemalloc.get_traced_memory()[1]
        tracemalloc.reset_peak()
        y = plan.forward(x)
        call = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        site = drawn(rng, 0, 80, 3)
        wanted = np.vdot(coulomb(np.moveaxis(np.indices(shape), 0, -1) - site), x)
        check(f"free space {shape}", abs(y[site] - wanted) / y.std(), 1e-12)
        grid = plan._schedule.nodes[0].stage.transform.grid.shape
        spectrum = 16 * grid[0] * grid[1] * (grid[2] // 2 + 1)
        sizes = spectrum, call - spectrum, call - spectrum + x.nbytes, planning - spectrum
        seconds = race({"plan": partial(plan.forward, x, y)}, budget=0.2)["plan"]
        table.row(spelled(shape), spelled(grid), *(f"{n / x.nbytes:.2f}" for n in sizes), duration(seconds))
    print("\nA peak counts all that the plan holds, and the result. The target is 6.")


def methods(seed):
    rng = np.random.default_rng(seed)
    names = ("direct", "tiles", "fft")
    table = Table("Each method's time over that of the planner's choice", ("data", "kernel", "choice", "time", *names))
    cases = (1, 10**5, 10**6, (9, 33, 9000)), (2, 300, 1200, (7, 11, 150)), (3, 60, 120, (5, 9))
    for ndim, low, high, widths in cases:
        for width in widths:
            x = noise(rng, drawn(rng, low, high, ndim), "float64")
            plans = {"choice": (plan := lw.plan_convolve(x.shape, noise(rng, (width,) * ndim, "float64"), threads=1))}
            for number in range(len(names)):
                forced = lw.ConvolutionPlan(plan._problem, replace(plan._tuning, choices={"method": number}), "file")
                plans[forced.method] = forced
            y = np.empty_like(x)
            times = race({name: partial(each.forward, x, y) for name, each in plans.items()}, budget=0.3)
            cells = (f"{times[name] / times['choice']:.2f}" if name in times else "" for name in names)
            table.row(spelled(x.shape), spelled((width,) * ndim), plan.method, duration(times["choice"]), *cells)


if __name__ == "__main__":
    run_tables(__doc__, [boxes, signals, stencils, free_space, methods])
