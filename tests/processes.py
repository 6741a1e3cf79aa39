"""Run snippets in new Python processes, each with a cache folder of the test's choice."""

import inspect
import os
import subprocess
import sys
import textwrap

import pytest

from tests import hosts

KILLED = 9 if sys.platform == "win32" else -9
"""The status of a process that has called `die()`."""


def needs_posix(feature):
    return pytest.mark.skipif(os.name != "posix", reason=f"Windows has no {feature}")


PRELUDE = f"""{inspect.getsource(hosts)}
pretend()
import os, signal, sys, warnings
import numpy as np
import latticewave as lw

signal.signal(signal.SIGINT, signal.default_int_handler)  # a test runner in the background ignores it
warnings.simplefilter("always")


def die(*_):
    os.kill(os.getpid(), 9)


def check(plan):
    x = np.random.default_rng(0).standard_normal(plan.input_shape)
    expected = np.fft.fftn(x)
    assert np.abs(plan.forward(x) - expected).max() < 2e-15 * np.abs(expected).max()
"""


def start(code, cache=None, arguments=(), **environment):
    """A running process. In its code, `check(plan)` compares a complex FFT with NumPy's."""
    if cache is not None:
        environment["LATTICEWAVE_CACHE_DIR"] = str(cache)
    command = [sys.executable, "-c", PRELUDE + textwrap.dedent(code), *map(str, arguments)]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    inherited = {name: value for name, value in os.environ.items() if name != "LATTICEWAVE_RANDOM_COSTS"}
    return subprocess.Popen(command, env=inherited | environment, text=True, **pipes)


def finish(process, status=0, warnings=0):
    """What the process printed, and its warnings. One that hangs is killed, and fails the test."""
    try:
        out, err = process.communicate(timeout=120)
    finally:
        process.kill()
    assert process.returncode == status, err
    assert err.count("UserWarning: ") == warnings, err
    return out + err if warnings else out


def run(code, cache=None, arguments=(), status=0, warnings=0, **environment):
    return finish(start(code, cache, arguments, **environment), status, warnings)


def together(code, count, cache=None, arguments=()):
    """The outputs of processes that all leave their call of `ready()` at the same moment. The last argument counts."""
    code = "def ready():\n    print(flush=True)\n    sys.stdin.readline()\n" + textwrap.dedent(code)
    processes = [start(code, cache, [*arguments, number]) for number in range(count)]
    for process in processes:
        assert process.stdout.readline() == "\n", process.stderr.read()
    for process in processes:
        process.stdin.write("\n")
        process.stdin.flush()
    return [finish(process) for process in processes]
