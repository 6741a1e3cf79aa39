"""What compiling costs: CPU time for the first call of a plan, for loading it from disk, and the memory that stays.

Usage: python benchmarks/compiling.py [--seed N] [--plans N] [--against OTHER_PYTHON]

Every measurement runs in a process of its own, with an empty cache. OTHER_PYTHON has another version of latticewave.
"""

import argparse
import gc
import json
import os
import subprocess
import sys
import tempfile
import time

import numpy as np
import psutil
from timing import Table, duration

import latticewave as lw

ROUNDS = 2
WARM_UP_PLANS = 10
MAKERS = {
    "FFT": lambda shape: lw.plan_fft(shape, threads=1),
    "real FFT": lambda shape: lw.plan_rfft(shape, threads=1),
    "wavelet cdf97": lambda shape: lw.plan_wavelet(shape, 2, "cdf97", 3, boundary="mirror", threads=1),
    "wavelet db4": lambda shape: lw.plan_wavelet(shape, 2, "db4", 3, threads=1),
}


def first_call(kind, shape):
    """The CPU seconds of a plan's first call. That includes planning, and writing the source."""
    x, start = np.zeros(shape), time.process_time()
    MAKERS[kind](tuple(shape)).forward(x)
    return time.process_time() - start


def first_calls(cases):
    return [first_call(*case) for case in cases]


def load_seconds(shape):
    """The number of modules in a quick plan, and the least time in which the cache loaded them all from disk."""
    from latticewave.runtime.compiling import cache

    units = lw.plan_fft(shape, effort="quick")._runner("forward").executor.code.all_units

    def seconds():
        start = time.process_time()
        _ = [cache.library(unit.source, unit.functions) for unit in units]
        return time.process_time() - start

    return len(units), min(seconds() for _ in range(10))


def kept_bytes(cases):
    """The growth of resident memory for each plan, after the first few have loaded the compiler."""
    for number, case in enumerate(cases):
        if number == WARM_UP_PLANS:
            gc.collect()
            before = psutil.Process().memory_info().rss
        first_call(*case)
    gc.collect()
    return (psutil.Process().memory_info().rss - before) / (len(cases) - WARM_UP_PLANS)


def in_new_process(python, function, *arguments):
    with tempfile.TemporaryDirectory() as folder:
        command = [python, __file__, "--serve", json.dumps([function.__name__, *arguments])]
        return json.loads(subprocess.check_output(command, env=os.environ | {"LATTICEWAVE_CACHE_DIR": folder}))


def times(pythons, rng):
    cases = [("FFT", [6]), ("FFT", [480, 640]), ("FFT", [481, 321])]
    cases += [("wavelet cdf97", [480, 640]), ("wavelet db4", [64, 64, 64])]
    cases += [(kind, rng.integers(200, 1000, 2).tolist()) for kind in ("FFT", "real FFT")]
    rounds = [[in_new_process(python, first_calls, cases) for python in pythons] for _ in range(ROUNDS)]
    table = Table("CPU time of a plan's first call; the first row also starts the compiler", ("case", "time"))
    for (kind, shape), (here, *others) in zip(cases, np.min(rounds, axis=0).T, strict=True):
        ratios = "".join(f", {here / other:.2f} of {duration(other)}" for other in others)
        table.row(f"{kind} {'×'.join(map(str, shape))}", duration(here) + ratios)


def loading():
    table = Table("Loading the kernels of a quick FFT from disk", ("shape", "modules", "in all", "for each"))
    modules, seconds = in_new_process(sys.executable, load_seconds, [480, 640])
    table.row("480×640", modules, duration(seconds), duration(seconds / modules))


def memory(pythons, rng, plans):
    sides = np.arange(16, 200)
    numbers = rng.choice(len(sides) ** 2, plans + WARM_UP_PLANS, replace=False)  # no shape comes twice
    shapes = sides[np.transpose(np.divmod(numbers, len(sides)))].tolist()
    cases = [(("FFT", "real FFT", "wavelet cdf97")[number % 3], shape) for number, shape in enumerate(shapes)]
    table = Table(f"Memory kept after {plans} plans were compiled and dropped", ("installation", "for each plan"))
    for name, python in zip(("this one", "the other"), pythons, strict=False):
        table.row(name, f"{in_new_process(python, kept_bytes, cases) / 2**20:.2f} MiB")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0, help="draws the further sizes")
    parser.add_argument("--plans", type=int, default=100, help="how many plans to compile and drop")
    parser.add_argument("--against", metavar="OTHER_PYTHON", help="also measure this interpreter's latticewave")
    parser.add_argument("--serve", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve:
        name, *arguments = json.loads(options.serve)
        print(json.dumps(globals()[name](*arguments)))
        return
    if options.plans < 1:
        parser.error("--plans must be at least 1")
    pythons = [sys.executable, *filter(None, [options.against])]
    times(pythons, np.random.default_rng(options.seed))
    loading()
    memory(pythons, np.random.default_rng(options.seed), options.plans)


if __name__ == "__main__":
    main()
