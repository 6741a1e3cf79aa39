"""Fixtures for tests that create wisdom, which must never reach the plans of other tests."""

import os
import shutil

import pytest

import latticewave as lw
from latticewave.runtime import host
from latticewave.runtime.compiling import shelves
from latticewave.runtime.tuning import wisdom
from latticewave.runtime.tuning.record import Tuning


@pytest.fixture(autouse=True)
def no_wisdom(monkeypatch):
    """A process and a cache without wisdom. Compiled kernels stay shared."""
    monkeypatch.delenv("LATTICEWAVE_RANDOM_COSTS", raising=False)
    monkeypatch.setattr(wisdom, "_known", {})
    monkeypatch.setattr(shelves, "WISDOM", f"wisdom-{os.getpid()}")
    yield
    shutil.rmtree(shelves.folder() / shelves.WISDOM, ignore_errors=True)


def last_values(plan):
    """Valid choices that are unlike the estimate."""
    return {name: values[-1] for name, values in list(plan._problem.knobs().items())[:2]}


def teach(plan, effort="measure", choices=None, **fields):
    """Store wisdom for a plan's problem, as a search would, and return its choices."""
    choices = last_values(plan) if choices is None else choices
    wisdom.remember(plan._problem, Tuning(host.cpu_label(), plan.threads, choices, choices, effort, **fields))
    return choices


def one_of_each(**options):
    """Makers of small plans, one for each kind of stage."""
    hexagonal = lw.Lattice.hex_grid(8, 12)
    return {
        "fft": lambda: lw.plan_fft(hexagonal, **options),
        "rfft": lambda: lw.plan_rfft((10, 22), **options),
        "tensor": lambda: lw.plan_wavelet((20, 72), 2, "cdf97", **options),
        "integer": lambda: lw.plan_wavelet((70,), 2, "cdf53", dtype="int32", boundary="mirror", **options),
        "coset_sum": lambda: lw.plan_wavelet(hexagonal, 2, lw.coset_sum(order=2), **options),
        "dirichlet": lambda: lw.plan_wavelet((24, 40), (2, 1), lw.dirichlet(), **options),
        "bwavelet": lambda: lw.plan_wavelet((17,), 2, lw.interval_spline(1, "bwavelet"), **options),
        "A2": lambda: lw.plan_chebyshev("A2", 6, **options),
        "C2": lambda: lw.plan_chebyshev("C2", 8, **options),
    }
