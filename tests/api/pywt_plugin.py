"""A pytest plugin that runs the tests of the installed PyWavelets on our functions.

    python -m pytest -p tests.api.pywt_plugin --pyargs pywt.tests.test_multilevel

Each wavelet, dtype and mode would cost a compile, so plans run on the stage interpreter unless `--compiled` is given.
The report ends with the calls that PyWavelets had to compute itself.
"""

import collections
import os

import pytest
import pywt

import latticewave.interfaces.pywt as ours
from latticewave.interfaces.pywt import _serving
from tests.uncompiled import uncompiled  # noqa: F401

os.environ["LATTICEWAVE_EFFORT"] = "auto"  # so no call waits on PyWavelets
NAMES = [name for name in ours.__all__ if getattr(ours, name) is not getattr(pywt, name)]
COMPILED = {"test_waverecn"}  # it asks for 13 digits of a sample near 0, and the interpreter rounds otherwise
calls, computed = collections.Counter(), collections.Counter()


def pytest_addoption(parser):
    parser.addoption("--compiled", action="store_true", help="run plans on their kernels")


@pytest.fixture(autouse=True)
def _on_our_functions(request, monkeypatch):
    def counting(name):
        function = getattr(ours, name)

        def counted(*arguments, **options):
            calls[name] += 1
            return function(*arguments, **options)

        return counted

    def leave(original, arguments, options):
        result = original(*arguments, **options)
        bands = {
            "wavedec": result,
            "mra": result,
            "mra2": result,
            "mran": result,
            "waverec": arguments and arguments[0],
        }.get(original.__name__[:7])
        if bands is None or len(bands) > 1:  # with no levels there is nothing to compute
            computed[request.node.originalname] += 1
        return result

    if not request.config.getoption("compiled") and request.node.originalname not in COMPILED:
        request.getfixturevalue("uncompiled")
    monkeypatch.setattr(_serving, "leave", leave)
    for name in NAMES:
        monkeypatch.setattr(pywt, name, counting(name))


def pytest_terminal_summary(terminalreporter):
    terminalreporter.write_line(f"latticewave got {calls.total()} calls, and PyWavelets computed {computed.total()}")
    for name, count in computed.items():
        terminalreporter.write_line(f"  {count} in {name}")
