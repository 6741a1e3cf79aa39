"""Whole programs that change one import, from an empty cache, against the same programs on the originals.

Each runs in a new process, and its time includes the import of the interface. None should take more than twice the
original's time plus 50 ms. The last table gives the prices that `runtime/budget.py` estimates.
"""

import os
import subprocess
import sys
import tempfile

from timing import Table, run_tables

MODULES = {"pywt": "pywt", "numpy.fft": "numpy_fft", "scipy.fft": "scipy_fft"}
WAVELETS = ["haar", "db2", "db4", "db8", "sym5", "coif2", "bior2.2", "bior4.4"]
PROGRAMS = {
    "eight wavelets in turn": ("pywt", f"m.waverec(m.wavedec(signal[:4096], w := {WAVELETS}[k % 8]), w)", 8),
    "`wavedec2` of one image": ("pywt", "m.wavedec2(image[:256, :256], 'db4', level=3)", 2),
    "`wavedec` of ragged signals": ("pywt", "m.wavedec(signal[: 2500 + k * 77 % 15500], 'db4', level=6)", 20),
    "`rfft` of ragged signals": ("numpy.fft", "m.rfft(signal[: 2500 + k * 77 % 15500])", 8),
    "`rfft` of 64 samples": ("scipy.fft", "m.rfft(signal[:64])", 400),
    "`fft2` of one image": ("scipy.fft", "m.fft2(image)", 4),
}
"""The module, one step, and the number of steps that take the original a few milliseconds."""
SCALES = (1, 30, 1000)
_PRELUDE = """
import importlib, time, numpy as np, numpy.fft, pywt, scipy.fft
signal, image = np.random.default_rng(0).random(18000), np.random.default_rng(1).random((300, 300))
start = time.perf_counter()
"""
_PRICES = """
import latticewave as lw
def lap(action):
    start = time.perf_counter()
    action()
    print(time.perf_counter() - start)
lap(lambda: lw.plan_rfft(1000, effort="quick").source)
lap(lambda: importlib.import_module("latticewave.codegen.compiler.lowering"))
lw.plan_rfft(1000, effort="quick").forward(signal[:1000])
lap(lambda: lw.plan_wavelet(1000, 2, "db4", 3, effort="quick").forward(signal[:1000]))
lap(lambda: lw.plan_wavelet(1200, 2, "db4", 3, effort="quick").forward(signal[:1200]))
"""


def seconds(code):
    """The numbers that a program prints, in a new process with an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"LATTICEWAVE_CACHE_DIR": cache, "LATTICEWAVE_EFFORT": ""}
        printed = subprocess.check_output([sys.executable, "-c", _PRELUDE + code], env=environment, text=True)
    return [float(line) for line in printed.split()]


def program(module, step, steps):
    code = f"m = importlib.import_module({module!r})\nfor k in range({steps}):\n    {step}\n"
    return seconds(code + "print(time.perf_counter() - start)")[0]


def programs(seed):
    table = Table("From an empty cache", ("program", "steps", "the original", "ours", "share of the bound"))
    for name, (module, step, steps) in PROGRAMS.items():
        for count in (steps * scale for scale in SCALES):
            theirs = program(module, step, count)
            ours = program(f"latticewave.interfaces.{MODULES[module]}", step, count)
            table.row(name, count, f"{theirs:.3f} s", f"{ours:.3f} s", f"{ours / (2 * theirs + 0.05):.2f}")


def prices(seed):
    table = Table("Getting ready", ("work", "time"))
    names = ("start", "start of the compiler", "a wavelet's modules", "a plan")
    for name, taken in zip(names, seconds(_PRICES), strict=True):
        table.row(name, f"{taken:.3f} s")


if __name__ == "__main__":
    run_tables(__doc__, [programs, prices])
