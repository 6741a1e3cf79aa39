"""Lifted wavelets against PyWavelets, ndwt and a copy of the array: speed, memory and the first call.

Plans have three levels and one thread unless a table says otherwise, and write into preallocated, aligned arrays.
Usage: python benchmarks/wavelets.py [--seed N] [table ...]    The seed draws the ten further sizes.
"""

import itertools
import math
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, partial
from timeit import repeat

import ndwt
import numpy as np
import pywt
from samples import error
from timing import Table, check, duration, geometric_mean, race, run_tables

import latticewave as lw

NAMES = ("haar", "db2", "db4", "sym8", "bior2.2", "bior4.4")
NDWT_NAMES = dict(
    zip(NAMES, ("Daubechies1", "Daubechies2", "Daubechies4", "Daubechies8", "Bior2_2", "CDF9_7"), strict=True)
)
"""ndwt has no sym8, and db8 has as many taps."""
FLOATS = ("float32", "float64")
CACHED = [((700, 900), "float32"), ((481, 641), "float64"), ((90, 100, 110), "float32"), ((57, 83, 75), "float64")]
WAYS = ("forward", "inverse")
QUINCUNX = [[1, -1], [1, 1]]
NEW_PROCESS = """
import sys, time, numpy as np, latticewave as lw
x = np.ones(eval(sys.argv[1]))
start = time.perf_counter()
lw.plan_wavelet(x.shape, 2, eval(sys.argv[2]), 3, threads=1).forward(x)
print(time.perf_counter() - start)
"""


@lru_cache(maxsize=1)
def noise(shape, dtype):
    array, pattern = lw.empty_aligned(shape, dtype), 1000 * np.random.default_rng(0).standard_normal(100_003)
    array[...] = np.resize(pattern.astype(dtype), shape)
    return array


class Case:
    """A plan with its arrays. Its round trip has been checked."""

    def __init__(self, lattice, dilation, filters, dtype="float64", levels=3, batch=(), threads=1, **options):
        self.plan = plan = lw.plan_wavelet(lattice, dilation, filters, levels, dtype, threads=threads, **options)
        self.x = noise(batch + plan.input_shape, dtype)
        self.back, self.c = lw.empty_aligned(self.x.shape, dtype), plan.forward(self.x)
        self.tolerance = {"float32": 1e-5, "float64": 1e-11, "complex128": 1e-11}.get(
            dtype, 0
        )  # PyWavelets' tables have 12 digits
        check(f"{plan} round trip", error(plan.inverse(self.c, self.back), self.x), self.tolerance)

    def calls(self, prefix=""):
        return {
            f"{prefix}forward": partial(self.plan.forward, self.x, self.c),
            f"{prefix}inverse": partial(self.plan.inverse, self.c, self.back),
        }

    def copy(self):
        np.copyto(self.back, self.x)

    def pywt_calls(self, name):
        options = {"wavelet": name, "mode": "periodization", "axes": range(-self.plan.lattice.ndim, 0)}
        forward = partial(pywt.wavedecn, self.x, level=self.plan.levels, **options)
        return {"pywt forward": forward, "pywt inverse": partial(pywt.waverecn, self.c.to_pywt(), **options)}


def gains_over_ndwt(shape, name, dtype):
    """How many times longer the faster of its lifting and its convolution takes, into preallocated arrays."""
    case, wavelet, ends = Case(shape, 2, name, dtype), getattr(ndwt.Wavelet, NDWT_NAMES[name]), ndwt.BoundaryCondition
    calls, options = case.calls(), {"bc": ends.Periodic, "level": case.plan.levels}
    for method, forward, inverse in [("lwt", ndwt.lwt, ndwt.ilwt), ("dwt", ndwt.dwt, ndwt.idwt)]:
        bands, back = forward(wavelet, case.x, **options), np.empty_like(case.x)
        calls[f"{method} forward"] = partial(forward, wavelet, case.x, out=bands, **options)
        calls[f"{method} inverse"] = partial(inverse, wavelet, bands, out=back, **options)
        calls[f"{method} inverse"]()
        check(f"ndwt's {method}, {name} {shape}", error(back, case.x), max(10 * case.tolerance, 1e-7))
    times = race(calls, budget=0.1)
    return [min(times[f"lwt {way}"], times[f"dwt {way}"]) / times[way] for way in WAYS]


def gains_over_pywt(shape, name, dtype, batch=()):
    """How many times longer PyWavelets takes. Its long calls get three rounds."""
    case = Case(shape, 2, name, dtype, batch=batch)
    peer, start = case.pywt_calls(name), time.perf_counter()
    expected, first = peer["pywt forward"](), time.perf_counter() - start
    check(f"{name} {shape}", error(case.c.data, case.plan.from_pywt(expected).data), case.tolerance)
    del expected
    if case.x.size <= 2**20:
        times = race(case.calls() | peer, budget=0.1)
    else:
        times = race(case.calls(), budget=0.1)
        times["pywt forward"] = min([first, *repeat(peer["pywt forward"], number=1, repeat=2)])
        times["pywt inverse"] = min(repeat(peer["pywt inverse"], number=1, repeat=3))
    return [times[f"pywt {way}"] / times[way] for way in WAYS]


def shown(shape):
    return " × ".join(map(str, shape))


def pair(values, digits=1):
    return " / ".join(f"{value:.{digits}f}" for value in values)


def summary(gains):
    print(f"\nGeometric mean {geometric_mean(gains):.1f}, least {min(gains):.1f}.")


def against_pywt(title, cases):
    table, gains = Table(f"{title}; forward / inverse", ("shape", "dtype", *NAMES)), []
    for batch, shape in cases:
        for dtype in FLOATS:
            row = [gains_over_pywt(shape, name, dtype, batch) for name in NAMES]
            table.row("".join(f"{n} of " for n in batch) + shown(shape), dtype, *map(pair, row))
            gains += [gain for both in row for gain in both]
    summary(gains)


def named(_):
    shapes = [(256, 256), (1024, 1024), (4096, 4096), (64, 64, 64), (160, 160, 160)]
    title = "Gain over PyWavelets in 2-D and 3-D (targets: geometric mean 25, none below 6)"
    against_pywt(title, [((), shape) for shape in shapes])


def signals(_):
    cases = [((), (2**20,)), ((8192,), (32,)), ((2048,), (128,)), ((256,), (1000,))]
    against_pywt("Gain over PyWavelets in 1-D (target: 5)", cases)


def further(seed):
    title = f"Gain on ten sizes drawn with the seed {seed} (target: geometric mean 8 over the faster peer)"
    table = Table(f"{title}; forward / inverse", ("shape", "wavelet", "dtype", "PyWavelets", "ndwt"))
    rng, gains = np.random.default_rng(seed), []
    for ndim in (2, 3) * 5:
        least, most = (256, 4096) if ndim == 2 else (40, 256)
        shape = tuple(np.exp(rng.uniform(math.log(least), math.log(most), ndim)).astype(int).tolist())
        name, dtype = str(rng.choice(NAMES)), str(rng.choice(FLOATS))
        both = gains_over_pywt(shape, name, dtype), gains_over_ndwt(shape, name, dtype)
        table.row(shown(shape), name, dtype, *map(pair, both))
        gains += map(min, *both)
    summary(gains)


def cached(_):
    title = "Sizes that fit the last cache, where arithmetic sets the pace (target: geometric mean 8 over ndwt)"
    table, gains = Table(f"{title}; forward / inverse", ("shape", "dtype", "wavelet", "copies", "ndwt")), []
    for (shape, dtype), name in itertools.product(CACHED, NAMES):
        case, both = Case(shape, 2, name, dtype), gains_over_ndwt(shape, name, dtype)
        times = race(case.calls() | {"copy": case.copy}, budget=0.1)
        table.row(shown(shape), dtype, name, pair(times[way] / times["copy"] for way in WAYS), pair(both))
        gains += both
    summary(gains)


def copies(_):
    title = "Time in units of np.copyto at about 2²⁴ points, float64 (targets: 1.25 in 1-D and 2-D, 1.5 in 3-D)"
    table, box, grid = Table(title, ("filters", "lattice", "points", "copy", "forward / inverse")), shown, lw.Lattice
    shapes = [(2**24,), (4096, 4096), (256, 256, 256)]
    cases = [(name, box(shape), shape, 2, name) for name in ("haar", "db4", "cdf97") for shape in shapes]
    for p, side, cube, cell in [(2, 4096, 256, 200), (3, 4104, 243, 216)]:
        lattices = {box(shape): shape for shape in [(side, side), (cube,) * 3]}
        lattices |= {f"hex_grid({side}, {side})": grid.hex_grid(side, side), f"bcc({cell})": grid.bcc(cell)}
        cases += [(f"coset sum, p = {p}", *item, p, lw.coset_sum(order=2)) for item in lattices.items()]
    for filters, label, *arguments in cases:
        case = Case(*arguments)
        times = race(case.calls() | {"copy": case.copy}, budget=1)
        table.row(
            filters,
            label,
            f"{case.x.size:,}",
            duration(times["copy"]),
            pair((times[w] / times["copy"] for w in WAYS), 2),
        )


def relative(table, label, case, base, target, per_sample=False):
    times, scale = race(case.calls() | base.calls("base "), budget=0.4), base.x.size / case.x.size if per_sample else 1
    table.row(
        label, pair((scale * times[way] / times[f"base {way}"] for way in WAYS), 2), f"≤ {target}" if target else ""
    )


def coset_sums(_):
    table = Table("coset_sum(order=2) on 2048 × 2048, float64", ("measure", "forward / inverse", "target"))
    filters = lw.coset_sum(order=2)
    base = Case((2048, 2048), 2, filters)
    times = race(base.calls() | Case((2048, 2048), 2, "bior2.2").pywt_calls("bior2.2") | {"copy": base.copy}, budget=1)
    table.row("gain over PyWavelets' bior2.2", pair(times[f"pywt {way}"] / times[way] for way in WAYS), "≥ 12")
    table.row("time in copies", pair((times[way] / times["copy"] for way in WAYS), 2), "≤ 3")
    for label, lattice, p in [
        ("hex_grid(2048, 2048)", lw.Lattice.hex_grid(2048, 2048), 2),
        ("p = 3 on 2187 × 2187", (2187, 2187), 3),
        ("256 × 256 × 256", (256, 256, 256), 2),
    ]:
        relative(table, f"relative cost per sample, {label}", Case(lattice, p, filters), base, 1.5, per_sample=True)


def two_threads(_):
    title = "Gain from a second thread in a loop, float64 (target: 1.7, or the copy's if that is lower)"
    table = Table(title, ("filters", "shape", "forward / inverse", "a copy's"))
    shapes = [(2**19,), (2**24,), (724, 724), (2048, 2048), (80, 80, 80), (256, 256, 256)]
    cases = [("db4", shape, 2, "db4") for shape in shapes]
    cases += [
        ("coset sum", (2048, 2048), 2, lw.coset_sum()),
        ("quincunx Neville", (2048, 2048), QUINCUNX, lw.neville(2)),
    ]
    with ThreadPoolExecutor(1) as pool:

        def copy_on_two_threads(case):
            half = len(case.x) // 2
            other = pool.submit(np.copyto, case.back[:half], case.x[:half])
            np.copyto(case.back[half:], case.x[half:])
            other.result()

        for label, *arguments in cases:
            one, two = Case(*arguments), Case(*arguments, threads=2)
            copies = {"copy": one.copy, "two copy": partial(copy_on_two_threads, one)}
            times = race(one.calls() | two.calls("two ") | copies, budget=1)
            *gains, copy = (times[key] / times[f"two {key}"] for key in (*WAYS, "copy"))
            table.row(label, shown(arguments[0]), pair(gains, 2), f"{copy:.2f}")


def variants(_):
    table = Table("Time relative to a plain transform", ("case", "forward / inverse", "target"))
    for side in (512, 2048):
        even, odd = (side, side), (side - 1, side + 1)
        for name in ("cdf53", "cdf97"):
            base = Case(even, 2, name)
            relative(table, f"{name}, {shown(odd)} to {shown(even)}", Case(odd, 2, name), base, 1.3)
            relative(table, f"{name}, {shown(even)}, mirror", Case(even, 2, name, boundary="mirror"), base, 1.3)
        integers, floats = Case(even, 2, "cdf53", "int32", boundary="mirror"), Case(even, 2, "cdf53", "float32")
        relative(table, f"cdf53, {shown(even)}, int32 with mirror to float32", integers, floats, 1.3)
        quincunx, one = Case(even, QUINCUNX, lw.neville(order=2), levels=2), Case(even, 2, "cdf53", levels=1)
        relative(table, f"{shown(even)}, two quincunx Neville levels to one of cdf53", quincunx, one, 2)


def memory(_):
    title = "Tables and scratch in units of the input, float64 (target: at most 0.5; 0.2 in 1-D and for quincunx)"
    table = Table(title, ("filters", "shape", "levels", "forward / inverse"))
    for label, shape, dilation, filters, levels in [
        ("coset sum, p = 2", (2048, 2048), 2, lw.coset_sum(), 3),
        ("coset sum, p = 3", (2187, 2187), 3, lw.coset_sum(), 3),
        ("coset sum, p = 2", (256, 256, 256), 2, lw.coset_sum(), 3),
        ("CDF 9/7", (2048, 2048), 2, "cdf97", None),
        ("sym8", (160, 160, 160), 2, "sym8", 3),
        ("db4", (2**20,), 2, "db4", 3),
        ("quincunx Neville", (2048, 2048), QUINCUNX, lw.neville(order=2), 2),
    ]:
        case, held = Case(shape, dilation, filters, levels=levels), []
        for way, source, target in [("forward", case.x, case.c.data), ("inverse", case.c.data, case.back)]:
            plan = lw.plan_wavelet(shape, dilation, filters, levels, threads=1)
            tracemalloc.start()
            getattr(plan, way)(source, target)
            held.append(tracemalloc.get_traced_memory()[1] / case.x.nbytes)
            tracemalloc.stop()
        table.row(label, shown(shape), plan.levels, pair(held, 2))


def first_calls(_):
    table = Table("First plan and call in a new process", ("filters", "shape", "empty cache", "target", "warm cache"))
    for filters, shape, target in [
        ("lw.coset_sum(order=2)", (2048, 2048), "≤ 5 s; warm ≤ 300 ms"),
        ("'cdf97'", (512, 512), "≤ 3 s"),
        ("'db10'", (511, 513), "≤ 8 s"),
        ("'coif17'", (63, 64, 65), "≤ 8 s"),
    ]:
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-c", NEW_PROCESS, str(shape), filters]
            run = partial(subprocess.check_output, command, env=os.environ | {"LATTICEWAVE_CACHE_DIR": folder})
            cold, warm = float(run()), float(run())
        table.row(filters, shown(shape), duration(cold), target, duration(warm))


def main(description, tables):
    os.environ["RAYON_NUM_THREADS"] = "1"  # ndwt's threads
    warnings.filterwarnings("ignore", "Level value", UserWarning)  # PyWavelets' remark on short signals
    run_tables(description, tables)


if __name__ == "__main__":
    main(__doc__, [named, signals, further, cached, copies, coset_sums, two_threads, variants, memory, first_calls])
