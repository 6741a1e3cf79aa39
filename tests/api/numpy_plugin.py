"""A pytest plugin that runs the FFT tests of the installed NumPy on `latticewave.interfaces.numpy_fft`.

python -m pytest -p tests.api.numpy_plugin --pyargs numpy.fft.tests
"""

import collections
import os

import numpy as np

from latticewave._calls import numpy_functions, originals
from latticewave.interfaces import numpy_fft

os.environ["LATTICEWAVE_EFFORT"] = "auto"  # so no call waits on NumPy
counts = collections.Counter()


def counting(function, what):
    def counted(*args, **kwargs):
        counts[what] += 1
        return function(*args, **kwargs)

    return counted


def pytest_configure():
    """Before the tests are collected, since their parameters hold the functions."""
    numpy_functions._transform = counting(numpy_functions._transform, "all")
    for name in numpy_fft.__all__:
        originals.NUMPY[name] = counting(originals.NUMPY[name], "passed on")
        setattr(np.fft, name, getattr(numpy_fft, name))


def pytest_terminal_summary(terminalreporter):
    served = counts["all"] - counts["passed on"]
    terminalreporter.write_line(f"latticewave served {served} calls and declined {counts['passed on']}")
