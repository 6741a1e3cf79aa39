"""The FFT as programs call it: on other axes and layouts, in place, unaligned, between other work, on quick kernels.

Usage: python benchmarks/programs.py [--seed N] [table ...]    The seed draws sizes.
"""

import statistics
import time
from collections.abc import Callable
from functools import partial

import ducc0
import numpy as np
import scipy.fft
from fft_cases import arrays, box, drawn
from samples import error
from timing import Table, check, duration, geometric_mean, race, run_tables

import latticewave as lw


def _noise(shape: tuple[int, ...], dtype: str = "complex128") -> np.ndarray:
    """An array as NumPy allocates it."""
    values = np.random.default_rng(0).standard_normal((*shape, 2)).view(complex)[..., 0]
    return (values if np.dtype(dtype).kind == "c" else values.real).astype(dtype)


def _name(shape: tuple[int, ...]) -> str:
    return "×".join(map(str, shape))


def _checked(calls: dict[str, Callable[[], np.ndarray]], expected: np.ndarray) -> dict[str, float]:
    for name, call in calls.items():
        check(name, error(call(), expected), 20 * np.finfo(expected.dtype).eps)
    return race(calls, budget=0.8)


def axes(seed: int) -> None:
    targets = "mean 1.5, none below 1; 1.8 for 1800×1500"
    table = Table(f"FFT along some axes: gain over ducc0 (targets: {targets})", ("case", "time", "gain"))
    rng = np.random.default_rng(seed)
    cases = [(shape, (0,)) for shape in [(2048, 2048), (1800, 1500), (4096, 64)]]
    cases += [((128, 128, 128), (1,)), ((512, 512, 3), (0, 1))]
    for d in (2, 2, 3, 3):
        shape = tuple(scipy.fft.next_fast_len(int(2 ** (rng.uniform(14, 21) / d))) for _ in range(d))
        cases.append((shape, tuple(sorted(map(int, rng.choice(d - 1, rng.integers(1, d), replace=False))))))
    gains = []
    for shape, chosen in cases:
        x, y, plan = _noise(shape), np.empty(shape, complex), lw.plan_fft(shape, axes=chosen, threads=1)
        calls = {"ours": partial(plan.forward, x, y), "ducc0": partial(ducc0.fft.c2c, x, chosen, out=y)}
        times = _checked(calls, scipy.fft.fftn(x, axes=chosen))
        gains.append(times["ducc0"] / times["ours"])
        table.row(f"axes {chosen} of {_name(shape)}", duration(times["ours"]), f"{gains[-1]:.2f}")
    table.row("geometric mean", "", f"{geometric_mean(gains):.2f}")


def layouts(_: int) -> None:
    table = Table("FFT on other layouts", ("case", "time", "ratio", "target"))
    x, plan = _noise((1024, 1024), "float64"), lw.plan_rfft((1024, 1024), threads=1)
    spectrum = scipy.fft.rfftn(x)
    pairs = {orders: (x.copy(orders[0]), np.empty_like(spectrum, order=orders[1])) for orders in ("CC", "FC", "FF")}
    times = _checked({orders: partial(plan.forward, *pair) for orders, pair in pairs.items()}, spectrum)
    for orders, words in (("FC", "input"), ("FF", "input and output")):
        ratio = f"{times[orders] / times['CC']:.2f}"
        table.row(f"real 1024×1024, Fortran {words}: time over C order's", duration(times[orders]), ratio, "≤ 1.1")
    for shape, target in (((2048, 2048), 1.5), ((1800, 1500), 1.8)):
        x, plan = _noise(shape), lw.plan_fft(shape, norm="ortho", threads=1)
        expected = scipy.fft.fftn(x, norm="ortho")
        check("in place", error(plan.forward(x, x), expected), 1e-15)
        times = race({"ours": partial(plan.forward, x, x), "ducc0": partial(ducc0.fft.c2c, x, inorm=1, out=x)})
        gain = f"{times['ducc0'] / times['ours']:.2f}"
        table.row(f"{_name(shape)} in place: gain over ducc0", duration(times["ours"]), gain, f"≥ {target}")


def _shifted(array: np.ndarray) -> np.ndarray:
    """A copy that starts 16 bytes past a cache line."""
    copy = lw.empty_aligned((array.nbytes + 16,), "uint8")[16:].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


def alignment(seed: int) -> None:
    table = Table("FFT 16 bytes past a cache line: time over aligned (target: 1.1)", ("case", "dtype", "ratio"))
    cases = [box(shape, "complex128") for shape in [(1024,), (65536,), (64, 64), (256, 256), (1024, 1024)]]
    cases += [box((4096,), "complex64"), box((512, 512), "float32"), *drawn(seed, 5)]
    ratios = []
    for case in cases:
        plan = case.plan()
        x, y = arrays(case, plan)
        calls = {"aligned": partial(plan.forward, x, y), "shifted": partial(plan.forward, _shifted(x), _shifted(y))}
        times = _checked(calls, (scipy.fft.rfftn if case.is_real else scipy.fft.fftn)(x))
        ratios.append(times["shifted"] / times["aligned"])
        table.row(case.name, case.dtype, f"{ratios[-1]:.2f}")
    table.row("geometric mean", "", f"{geometric_mean(ratios):.2f}")


def _between(plans: list[lw.Plan], x: np.ndarray, y: np.ndarray, pause: float) -> list[float]:
    """The median time of a round in which NumPy writes the input, the plan runs, and NumPy reads the output."""
    seconds: list[list[float]] = [[] for _ in plans]
    deadline = time.perf_counter() + 0.6
    while time.perf_counter() < deadline or len(seconds[0]) < 20:
        for plan, kept in zip(plans, seconds, strict=True):
            for _ in range(10):
                if pause:
                    time.sleep(pause)
                start = time.perf_counter()
                x *= -1
                plan.forward(x, y)
                y *= -1
                kept.append(time.perf_counter() - start)
    return [statistics.median(kept) for kept in seconds]


def threads(_: int) -> None:
    columns = ("case", "KiB", "between NumPy's work", "after a 2 ms pause", "in a tight loop")
    table = Table("Default threads: gain over one thread (target: never below 0.95)", columns)
    sides = (32, 64, 128, 181, 256, 362, 512, 1024)
    makers = {f"FFT of {n}×{n}": partial(lw.plan_fft, (n, n)) for n in map(scipy.fft.next_fast_len, sides)}
    makers |= {f"db4 of {n}×{n}": partial(lw.plan_wavelet, (n, n), 2, "db4", 3) for n in (128, 256, 512, 1024)}
    for name, make in makers.items():
        plans = [make(threads=1), make()]
        x, y = (
            _noise(plans[0].input_shape, plans[0].input_dtype),
            np.empty(plans[0].output_shape, plans[0].output_dtype),
        )
        tight = race({str(k): partial(plan.forward, x, y) for k, plan in enumerate(plans)}, budget=0.5, settle=0.015)
        pairs = [_between(plans, x, y, 0), _between(plans, x, y, 0.002), tight.values()]
        table.row(name, x.nbytes >> 10, *(f"{one / default:.2f}" for one, default in pairs))


def quick(seed: int) -> None:
    columns = ("case", "dtype", "time", "gain", "time over the specialised plan's")
    table = Table("Quick FFT: gain over scipy.fft (targets: mean 1.5, none below 0.8)", columns)
    gains = []
    for case in [box((1024,), "complex128"), box((481, 321), "float64"), *drawn(seed, 14)]:
        special = case.plan()
        plan = (lw.plan_rfft if case.is_real else lw.plan_fft)(case.lattice, case.dtype, threads=1, effort="quick")
        x, peer = _noise(case.lattice.shape, case.dtype), scipy.fft.rfftn if case.is_real else scipy.fft.fftn
        calls = {"quick": partial(plan.forward, x), "special": partial(special.forward, x), "SciPy": partial(peer, x)}
        times = _checked(calls, peer(x))
        gains.append(times["SciPy"] / times["quick"])
        slower = times["quick"] / times["special"]
        table.row(case.name, case.dtype, duration(times["quick"]), f"{gains[-1]:.2f}", f"{slower:.2f}")
    for label, summary in (("geometric mean", geometric_mean), ("least", min)):
        table.row(label, "", "", f"{summary(gains):.2f}", "")


if __name__ == "__main__":
    run_tables(__doc__, [axes, layouts, alignment, threads, quick])
