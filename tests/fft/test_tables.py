"""The constants of the FFT: their accuracy, and the memory that it takes to make them."""

import tracemalloc

import mpmath
import numpy as np
import pytest

from latticewave.codegen import module
from latticewave.planner.fft.roots import roots
from tests.fft.definitions import schedule


@pytest.mark.parametrize("modulus", [3, 7, 360, 1024, 4099, 2**22, 8 * 17179869143])
def test_roots_are_rounded_almost_correctly(modulus, rng):
    exponents = rng.integers(modulus, size=200).tolist()
    with mpmath.workprec(120):
        exact = [mpmath.expjpi(mpmath.mpf(-2 * k) / modulus) for k in exponents]
        errors = [root - complex(ours) for root, ours in zip(exact, roots(exponents, modulus, -1), strict=True)]
    assert max(max(abs(each.real), abs(each.imag)) for each in errors) < 0.51 * 2**-53


def test_simple_roots_are_exact():
    assert roots(np.arange(0, 12, 2), 12, 1).real.tolist() == [1, 0.5, -0.5, -1, -0.5, 0.5]
    assert roots(np.arange(4) * 3001, 4 * 3001, 1).tolist() == [1, 1j, -1, -1j]


@pytest.mark.parametrize(("n", "prime"), [(500009, 2), (786433, 3)], ids=["Bluestein", "Rader"])
def test_tables_are_built_in_the_room_that_scratch_takes_later(n, prime):
    kernels, _ = module.emit(schedule((n,), "complex128", {"prime": prime}).nodes[0].stage)
    memory = np.empty(kernels.tables.nbytes, np.uint8)
    tracemalloc.start()
    try:
        kernels.tables.write(memory)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < kernels.shared_bytes + (4 << 20)
