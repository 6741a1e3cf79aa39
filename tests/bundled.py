"""A user's program, which `make test-bundle` freezes with PyInstaller and runs twice with one cache.

Usage: bundled cold|warm
"""

import sys

import numpy as np

import latticewave as lw

assert getattr(sys, "frozen", False)
x = np.random.default_rng(0).standard_normal((32, 32))
for effort in ("quick", "estimate"):
    assert np.abs(lw.fft(x, effort=effort) - np.fft.fft2(x)).max() < 1e-12
haar = lw.plan_wavelet(x.shape, 2, "haar").forward(x)
assert np.abs(haar.approx - x.reshape(16, 2, 16, 2).sum((1, 3)) / 2).max() < 1e-14
line = x.reshape(-1)
assert np.abs(lw.load_plan("fft-1024").forward(line) - np.fft.fft(line)).max() < 1e-12
assert ("numba" in sys.modules) == (sys.argv[1] == "cold")

import numba  # noqa: E402

out = np.empty((32, 17), complex)
numba.njit(lambda function, x, out: function(x, out))(lw.plan_rfft(x.shape).compiled(), x, out)
assert np.abs(out - np.fft.rfft2(x)).max() < 1e-12
print(f"the bundle works with a {sys.argv[1]} cache")
