"""Levels that are too large to plan in one piece."""

import re
import tracemalloc

import numpy as np
import pytest

import latticewave as lw
from latticewave.planner.blocks import windows
from latticewave.planner.schedule import Machine
from tests.blocks.support import HAAR, D, problem
from tests.interpreter import run
from tests.support import error, noise

UNEVEN = [{(0, 0): 1, (1, 1): 0.4, (-1, 0): 0.3}, *({coset: 1, (0, 0): -0.3} for coset in [(0, 1), (1, 0), (1, 1)])]


@pytest.fixture
def shrink_windows(monkeypatch):
    def shrink():
        monkeypatch.setattr(windows, "MOST_VALUES", 8)
        monkeypatch.setattr(windows, "MOST_SURVEYED", 8)
        monkeypatch.setattr(windows, "WINDOW_VALUES", 1500)

    return shrink


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    ("lattice", "dilation", "filters", "dtype"),
    [
        ((4100,), 2, lw.periodic_spline(3), "float64"),
        ((2, 2, 4, 2, 20), 2, lw.periodic_spline(2), "complex128"),
        ((12, 48), 2, lw.vallee_poussin(), "float64"),
        (lw.Lattice([[48, 8], [4, 44]]), D, lw.lattice_vallee_poussin(0.2, True), "float64"),
        (lw.Lattice([[24, 8], [0, 40]], "cycles"), D, lw.dirichlet(True), "complex128"),
        (lw.Lattice([[14, 0], [6, 2]]), (1, 2), lw.dirichlet(True), "float64"),
        ((14, 1100), 2, lw.two_scale(UNEVEN), "float64"),
        ((340,), 17, lw.two_scale([{k: 1, k + 1: 0.25} for k in (0, *range(-8, 0), *range(1, 9))]), "float64"),
    ],
)
def test_windows_give_the_same_transform(lattice, dilation, filters, dtype, shrink_windows, rng):
    whole = problem(lattice, dilation, filters, dtype=dtype).schedule({}, Machine())
    directions = [whole.towards(direction) for direction in ("forward", "inverse", "adjoint", "inverse_adjoint")]
    inputs = [noise(rng, schedule.domain.shape, dtype) for schedule in directions]
    expected = list(map(run, directions, inputs))
    shrink_windows()
    assert "from a sample" in " ".join(problem(lattice, dilation, filters, dtype=dtype).describe())
    assert max(map(error, map(run, directions, inputs), expected)) < 2e-15


def test_a_singular_block_is_found_in_any_window(shrink_windows):
    shrink_windows()
    notch = {-1: 1, 1: -2 * np.cos(2 * np.pi * 2 * 1001 / 8192), 3: 1}
    with pytest.raises(lw.LatticewaveError, match=r"singular at the frequency \(1001,\)"):
        problem((8192,), 2, lw.two_scale([{0: 1}, notch]))


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    ("shape", "dilation", "filters", "least"),
    [
        ((2**17, 2**17), D, lw.lattice_vallee_poussin(), 2**36),
        ((2**17, 2**17), 2, lw.periodic_spline(4), 2**28),
        ((2**26,), 2, lw.two_scale(HAAR), 2**30),
    ],
)
def test_a_huge_plan_is_explained_without_its_tables(shape, dilation, filters, least):
    tracemalloc.start()
    text = lw.plan_wavelet(shape, dilation, filters).explain()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert int(re.search(r"([\d,]+) bytes of tables", text)[1].replace(",", "")) >= least > 2 * peak
