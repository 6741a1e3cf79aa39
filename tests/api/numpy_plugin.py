"""A pytest plugin that runs the FFT tests of the installed NumPy on `latticewave.interfaces.numpy_fft`.

python -m pytest -p tests.api.numpy_plugin --pyargs numpy.fft.tests
"""

import collections

import numpy as np

from latticewave.interfaces import numpy_fft

counts = collections.Counter()


def counting(function, what):
    def counted(*args, **kwargs):
        counts[what] += 1
        return function(*args, **kwargs)

    return counted


def pytest_configure():
    """Before the tests are collected, since their parameters hold the functions."""
    numpy_fft._transform = counting(numpy_fft._transform, "all")
    for name in numpy_fft.__all__:
        numpy_fft._ORIGINALS[name] = counting(numpy_fft._ORIGINALS[name], "passed on")
        setattr(np.fft, name, getattr(numpy_fft, name))


def pytest_terminal_summary(terminalreporter):
    served = counts["all"] - counts["passed on"]
    terminalreporter.write_line(f"latticewave served {served} calls and declined {counts['passed on']}")
