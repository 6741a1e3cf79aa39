"""The FFT against its peers and against itself. Arrays are preallocated and aligned, and every result is checked.

Usage: python benchmarks/fft.py [--seed N] [table ...]    The seed draws the further sizes.
"""

import itertools
import os
import re
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from unittest import mock

import ducc0
import numpy as np
import peers
import scipy.fft
from fft_cases import SUITE, Case, arrays, box, contest, drawn, ours
from samples import error
from timing import Table, check, duration, geometric_mean, race, run_tables

from latticewave import Lattice

NEW_PROCESS = """
import sys, time, numpy as np, latticewave as lw
start = time.perf_counter()
exec(sys.argv[1])
print(time.perf_counter() - start)
"""


def against_peers(title: str, cases: list[Case], target: float) -> None:
    columns = [f"{name}, {threads}" for threads in ("1 thread", "2 threads") for name in ("time", "best peer", "gain")]
    title += f" (targets: geometric mean {target}, none below 1.25; peers: {', '.join(peers.available())})"
    table, gains = Table(title, ("case", "dtype", *columns)), []
    for case in cases:
        cells = []
        for threads in (1, 2):
            times = contest(case, threads)
            own = times.pop("latticewave")
            best = min(times, key=times.__getitem__)
            gains.append(times[best] / own)
            cells += [duration(own), best, f"{gains[-1]:.2f}"]
        table.row(case.name, case.dtype, *cells)
    for name, summary in (("geometric mean", geometric_mean), ("least", min)):
        table.row(name, "", "", "", f"{summary(gains[::2]):.2f}", "", "", f"{summary(gains[1::2]):.2f}")


def suite(_: int) -> None:
    against_peers("FFT: gain over the fastest peer", SUITE, 2)


def further(seed: int) -> None:
    against_peers(f"FFT: ten sizes drawn from the seed {seed}", drawn(seed), 2.4)


def avx2(_: int) -> None:
    table = Table("FFT: 256-bit kernels against pyFFTW's wheel (target: at least 1)", ("case", "dtype", "time", "gain"))
    gains = []
    for case in SUITE:
        with mock.patch.dict(os.environ, LATTICEWAVE_VECTOR_BITS="256"):
            times = contest(case, only="pyFFTW")
        gains.append(times["pyFFTW"] / times["latticewave"])
        table.row(case.name, case.dtype, duration(times["latticewave"]), f"{gains[-1]:.2f}")
    table.row("geometric mean", "", "", f"{geometric_mean(gains):.2f}")


def bergmann(_: int) -> None:
    ways = [(order, threads) for order in ("grid", "cycles") for threads in (1, 2)]
    table = Table(
        "FFT: Bergmann's Table 1, [[2048, i], [0, 2048]] in complex128 (target: a spread of at most 1.3)",
        ("i", *(f"{order}, {threads} thread{'s' * (threads > 1)}" for order, threads in ways)),
    )
    shears, columns = [0, *(2**k for k in range(11))], []
    for order, threads in ways:
        calls = {
            i: ours(Case(f"i = {i}", Lattice([[2048, i], [0, 2048]], order), "complex128"), threads) for i in shears
        }
        columns.append(race(calls, budget=3))
    for i in shears:
        table.row(i, *(duration(column[i]) for column in columns))
    table.row("slowest / fastest", *(f"{max(column.values()) / min(column.values()):.2f}" for column in columns))


def ratios(_: int) -> None:
    table = Table("FFT: time against a similar transform", ("transform", "against", "ratio", "target"))

    def row(case: Case, base: Case, target: float) -> None:
        times = race({"case": ours(case), "base": ours(base)}, budget=0.6)
        names = (f"{each.name} {each.dtype}" for each in (case, base))
        table.row(*names, f"{times['case'] / times['base']:.2f}", f"≤ {target}")

    for prime in (1021, 4099, 16381, 65521, 131071, 1048573):
        row(box((prime,), "complex128"), box((2 ** round(np.log2(prime)),), "complex128"), 6)
    row(box((509, 509), "complex128"), box((512, 512), "complex128"), 6)
    for shape in [(4096,), (2**20,), (256, 256), (2048, 2048), (1080, 1920), (243, 375), (128, 128, 128)]:
        row(box(shape, "float64"), box(shape, "complex128"), 0.55)
    small = box((4, 4), "complex128")
    x, y = arrays(small, small.plan())
    times = race({"ours": ours(small), "ducc0": partial(ducc0.fft.c2c, x, out=y)})
    table.row("a call on 4×4 with out=", "ducc0's call", f"{times['ours'] / times['ducc0']:.2f}", "≤ 1.5")


def real_planes(seed: int) -> None:
    table = Table("FFT: real over complex, a few hundred squared (target: 0.55)", ("case", "dtype", "time", "ratio"))
    rng, ratios = np.random.default_rng(seed), []
    sides = [scipy.fft.next_fast_len(int(n)) for n in rng.integers(150, 600, 12)]
    for number, shape in enumerate([(256, 256), (512, 512), *zip(sides[::2], sides[1::2], strict=True)]):
        real, whole = (box(shape, dtype) for dtype in [("float64", "complex128"), ("float32", "complex64")][number % 2])
        times = race({"real": ours(real), "complex": ours(whole)}, budget=0.4)
        ratios.append(times["real"] / times["complex"])
        table.row(real.name, real.dtype, duration(times["real"]), f"{ratios[-1]:.2f}")
    table.row("geometric mean", "", "", f"{geometric_mean(ratios):.2f}")


def copies(seed: int) -> None:
    columns = ("case", "dtype", "MiB", "time", "copies")
    table = Table("FFT: complex, of 16 to 64 MiB, in copies of the input (targets: 3 in 2-D, 5 in 1-D)", columns)
    cases = [box(shape, "complex128") for shape in [(1024, 1024), (2048, 2048), (2**20,), (2**22,)]]
    rng = np.random.default_rng(seed)
    for d, dtype in itertools.product((2, 1), ("complex128", "complex64")):
        side = (2 ** rng.uniform(24, 26) / np.dtype(dtype).itemsize) ** (1 / d)
        cases.append(box(tuple(scipy.fft.next_fast_len(int(side * skew)) for skew in [(1,), (0.9, 1.1)][d - 1]), dtype))
    for case in cases:
        x, y = arrays(case, case.plan())
        times = race({"ours": ours(case), "copy": partial(np.copyto, y, x)}, budget=0.6)
        ratio = times["ours"] / times["copy"]
        table.row(case.name, case.dtype, x.nbytes >> 20, duration(times["ours"]), f"{ratio:.2f}")


def growth(_: int) -> None:
    table = Table(
        "FFT: ten times the points, complex128 (targets: memory at most 11 times, time no more than the peer's)",
        ("from", "to", "data, tables and scratch", "our time", "the best peer's time"),
    )
    for shapes in [[(10**4,), (10**5,)], [(10**5,), (10**6,)], [(200, 500), (1000, 1000)], [(800, 1000), (2000, 4000)]]:
        cases, sizes, own, peer = [box(shape, "complex128") for shape in shapes], [], [], []
        for case in cases:
            extra = re.findall(r"([\d,]+) bytes", case.plan().explain())
            sizes.append(32 * case.lattice.size + sum(int(text.replace(",", "")) for text in extra))
            times = contest(case)
            own.append(times.pop("latticewave"))
            peer.append(min(times.values()))
        table.row(*(case.name for case in cases), *(f"{after / before:.1f}" for before, after in (sizes, own, peer)))


def errors(_: int) -> None:
    table = Table(
        "FFT: relative error against long double (targets: 1e-15, with primes 2e-15; 5e-7)",
        ("shape", "double", "single"),
    )
    for shape in [(1024,), (2**22,), (10**6,), (1024, 1024), (143, 875), (65521,), (1048573,), (509, 509)]:
        cells = []
        for dtype in ("complex128", "complex64"):
            case = box(shape, dtype)
            x, _ = arrays(case, case.plan())
            cells.append(error(case.plan().forward(x), np.fft.fftn(x.astype(np.clongdouble))))
            check(case.name, cells[-1], 20 * np.finfo(dtype).eps)
        table.row(case.name, *(f"{cell:.1e}" for cell in cells))


def first_calls(_: int) -> None:
    table = Table(
        "First plan and call in a new process, after import (targets: 5 s, 3 s for the README; warm 300 ms)",
        ("work", "empty cache", "warm cache"),
    )
    readme = re.findall(r"```python\n(.*?)```", (Path(__file__).parents[1] / "README.md").read_text("utf-8"), re.DOTALL)
    works = {f"the README's example {number}": code for number, code in enumerate(readme, 1)}
    for lattice in ["hexagon(256)", "bcc(64)", "box((1024, 1024))", "box((509, 509))"]:
        works[f"FFT of {lattice}"] = (
            f"p = lw.plan_fft(lw.Lattice.{lattice}); p.forward(np.ones(p.input_shape, complex))"
        )
    for name, code in works.items():
        with tempfile.TemporaryDirectory() as folder:
            environment = os.environ | {"LATTICEWAVE_CACHE_DIR": folder}
            run = partial(subprocess.check_output, [sys.executable, "-c", NEW_PROCESS, code], env=environment)
            table.row(name, *(duration(float(run().split()[-1])) for _ in range(2)))


if __name__ == "__main__":
    run_tables(__doc__, [suite, further, avx2, bergmann, ratios, real_planes, copies, growth, errors, first_calls])
