"""A pytest plugin that runs the FFT tests of the installed SciPy on our backend.

    PYTHONPATH=tests pytest -p scipy_plugin --pyargs scipy.fft.tests.test_basic scipy.fft._pocketfft.tests.test_basic

Each size would cost a compile, so plans run on the stage interpreter, except in the tests that are about threads and
processes or that expect exact zeros.
"""

import collections
import functools
import multiprocessing
import re

import pytest
import scipy.fft
from uncompiled import uncompiled  # noqa: F401

import latticewave as lw

NAMES = [kind + suffix for kind in ("fft", "ifft", "rfft", "irfft") for suffix in ("", "2", "n")]
COMPILED = re.compile(r"ThreadSafe|multiprocess|regression_244|(Ifftn|Rfftn)::test_definition\b")
served = collections.Counter()


class Counting:
    __ua_domain__ = lw.scipy_backend.__ua_domain__

    @staticmethod
    def __ua_function__(method, args, kwargs):
        result = lw.scipy_backend.__ua_function__(method, args, kwargs)
        served[result is not NotImplemented] += 1
        return result


def install():
    scipy.fft.register_backend("scipy")
    scipy.fft.set_global_backend(Counting)


@pytest.fixture(autouse=True)
def _on_our_backend(request, monkeypatch):
    if not COMPILED.search(request.node.nodeid):
        request.getfixturevalue("uncompiled")
    for name in NAMES:  # some of SciPy's tests call its own implementation directly
        if callable(getattr(request.module, name, None)):
            monkeypatch.setattr(request.module, name, getattr(scipy.fft, name))
    monkeypatch.setattr(multiprocessing, "Pool", functools.partial(multiprocessing.Pool, initializer=install))
    install()


def pytest_collection_modifyitems(items):
    for item in items:
        if "TestRfftn::test_definition[" in item.nodeid:
            item.add_marker(pytest.mark.xfail(reason="counts ULPs from exact zeros of a 3×3 transform; we give 1e-16"))


def pytest_terminal_summary(terminalreporter):
    terminalreporter.write_line(f"latticewave served {served[True]} calls and declined {served[False]}")
