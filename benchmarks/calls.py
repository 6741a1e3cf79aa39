"""Calls without a plan: small ones against the peers, shapes never seen, and a folder of photographs.

It works in an empty cache of its own, so every compile counts.
Usage: python benchmarks/calls.py [--seed N] [small | varied | new | rule | photographs ...]
"""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial

import ducc0
import numpy as np
import scipy.fft
from samples import error
from timing import Table, check, duration, race, run_tables

import latticewave as lw
from latticewave._calls.prepared import forget
from latticewave.interfaces import numpy_fft, scipy_fft
from latticewave.runtime.tuning import adaptive

PHOTOGRAPHS = """
import sys, time
import numpy as np
library, seed, colours = sys.argv[1], int(sys.argv[2]), [3] * int(sys.argv[3])
rng = np.random.default_rng(seed)
photos = [rng.integers(0, 256, [*rng.integers(320, 801, 2), *colours], np.uint8) for _ in range(100)]
start = time.perf_counter()
if library == "ours":
    import latticewave as lw
    for photo in photos:
        lw.rfft(photo, axes=(0, 1)), lw.wavedec(photo, "db4", 3, axes=(0, 1))
else:
    import pywt, scipy.fft
    for photo in photos:
        scipy.fft.rfft2(photo, axes=(0, 1)), pywt.wavedec2(photo, "db4", "periodization", 3, (0, 1))
print(time.perf_counter() - start)
"""


def repeated(function, x, backend="scipy"):
    """A hundred calls, so that neither a lambda nor setting the backend shows."""

    def calls():
        with scipy.fft.set_backend(backend):
            for _ in range(100):
                function(x)

    return calls


def small(seed):
    columns = (
        "points",
        "kernels",
        "lw.fft",
        "against ducc0",
        "backend against SciPy",
        "module against NumPy",
        "target",
    )
    table, rng = Table("Small calls without a plan", columns), np.random.default_rng(seed)
    for kernels in ("quick", "specialised"):
        for n in (64, 1024, scipy.fft.next_fast_len(int(rng.integers(65, 1024)))):
            x = rng.standard_normal(n) + 1j * rng.standard_normal(n)
            # A plan of each number of threads that the calls ask for puts the specialised kernels on disk.
            for threads in (1, None) if kernels == "specialised" else ():
                lw.plan_fft(n, threads=threads).forward(x)
            forget()
            check(f"lw.fft of {n}", error(lw.fft(x), np.fft.fft(x)), 2e-15)
            ours = {"lw": repeated(lw.fft, x), "backend": repeated(scipy.fft.fft, x, lw.scipy_backend)}
            others = {"module": numpy_fft.fft, "ducc0": ducc0.fft.c2c, "scipy": scipy.fft.fft, "numpy": np.fft.fft}
            t = race(ours | {name: repeated(function, x) for name, function in others.items()}, 20, 0.5)
            gains = t["ducc0"] / t["lw"], t["scipy"] / t["backend"], t["numpy"] / t["module"]
            table.row(n, kernels, duration(t["lw"] / 100), *(f"{gain:.2f}" for gain in gains), "≥ 1")


def varied(seed):
    table = Table("Other calls through interfaces.scipy_fft", ("call", "time", "against SciPy"))
    rng = np.random.default_rng(seed)
    for name, shape, options in [
        ("fft", (64,), {}),
        ("fft", (4, 64), {}),
        ("rfft", (100,), {"n": 128}),
        ("rfft", (4096, 32), {}),
        ("dctn", (8, 8), {"norm": "ortho"}),
        ("fft", (32768,), {}),
        ("fft2", (256, 256), {}),
    ]:
        x = rng.standard_normal(shape)
        ours = partial(getattr(scipy_fft, name), x, effort="quick", **options)
        theirs = partial(getattr(scipy.fft, name), x, **options)
        for _ in range(3):
            check(name, error(ours(), theirs()), 2e-15)
        t = race({"ours": ours, "theirs": theirs}, 20, 0.3)
        table.row(f"{name} of real {shape}, quick kernels", duration(t["ours"]), f"{t['theirs'] / t['ours']:.2f}")


def seconds(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def new(seed):
    table = Table("A new shape: the first call's time beyond a planned one's", ("call", "median", "most", "target"))
    rng = np.random.default_rng(seed)
    for label, function, ndim, longest, others in [
        ("lw.fft, 1-D", lw.fft, 1, 20_000, ()),
        ("lw.rfft, 2-D", lw.rfft, 2, 1024, ()),
        ("lw.rfft, colour", partial(lw.rfft, axes=(0, 1)), 2, 640, (3,)),
        ("lw.fft, 3-D", lw.fft, 3, 100, ()),
        ("scipy_fft.dctn, 2-D", scipy_fft.dctn, 2, 1024, ()),
    ]:
        extra = []
        while len(extra) < 20:
            call = partial(function, np.ones((*rng.integers(longest // 4, longest, ndim), *others)))
            kernels, first = lw.cache.info().kernels, seconds(call)
            if lw.cache.info().kernels == kernels:  # else its quick kernels were not on disk yet
                extra.append(first - min(seconds(call) for _ in range(12)))
        table.row(label, duration(np.median(extra)), duration(max(extra)), "≤ 0.5 ms")


def rule(seed):
    columns = ("real FFT", "share saved", "compiling", "calls that repay it", "calls by the rule")
    table, rng = Table("When a call specialises", columns), np.random.default_rng(seed)
    for shape in [(1000,), (100_000,), (480, 640), tuple(rng.integers(200, 800, 2).tolist())]:
        x, (quick, special) = np.ones(shape), (lw.plan_rfft(shape, threads=1, effort=e) for e in ("quick", "estimate"))
        out = quick.forward(x)
        saving = adaptive.SAVED_SHARE * quick._runner("forward").executor.cost
        by_rule = adaptive.price(special._runner("forward").executor) / saving
        compiling = seconds(partial(special.forward, x, out))
        t = race({"quick": partial(quick.forward, x, out), "special": partial(special.forward, x, out)}, budget=0.3)
        repaid = f"{compiling / saved:,.0f}" if (saved := t["quick"] - t["special"]) > 0 else "none"
        table.row(shape, f"{saved / t['quick']:.2f}", duration(compiling), repaid, f"{by_rule:,.0f}")


def photographs(seed):
    columns = ("photographs", "from an empty cache", "other sizes next time", "SciPy and PyWavelets", "target")
    table = Table("A real FFT and three levels of db4 of 100 photographs, sides 320 to 800, in a new process", columns)
    for colours, label in enumerate(("grey", "colour")):
        with tempfile.TemporaryDirectory() as folder:
            environment = os.environ | {"LATTICEWAVE_CACHE_DIR": folder}
            runs = [("ours", 2 * seed), ("ours", 2 * seed + 1), ("theirs", 2 * seed + 1)]
            commands = ([sys.executable, "-c", PHOTOGRAPHS, who, str(draw), str(colours)] for who, draw in runs)
            times = [float(subprocess.check_output(command, env=environment)) for command in commands]
        table.row(label, *map(duration, times), "≤ 30 s, ≤ 5 s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache_folder:
        os.environ["LATTICEWAVE_CACHE_DIR"] = cache_folder
        os.environ.setdefault("LATTICEWAVE_EFFORT", "auto")  # our kernels from the first call
        run_tables(__doc__, [small, varied, new, rule, photographs])
