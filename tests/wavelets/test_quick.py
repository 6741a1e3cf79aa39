"""Quick plans: one set of kernels serves every shape, and computes what the interpreter does."""

import numpy as np
import pytest
import pywt

import latticewave as lw
from latticewave.codegen import module
from tests.lifting.levels import assert_exact_or_refused, assert_matches
from tests.support import error, noise

pytestmark = pytest.mark.filterwarnings("ignore:axis . has length 1")
PLANES = [(1 + 5 * n % 23, n) for n in (*range(1, 36), 47, 64, 131)]
CASES = {
    "lines": ([(n,) for n in (*range(1, 20), 2049, 4200)], "db2", {"mode": "antireflect"}),
    "planes": (PLANES, "db3", {"dtype": "float32"}),
    "mirrored integers": (PLANES[1:22], "cdf53", {"dtype": "int32", "boundary": "mirror"}),
    "colour": ([(*sides, 3) for sides in PLANES[::3]], "db2", {"axes": (0, 1), "mode": "smooth"}),
    "volumes": ([(3 + n % 4, 1 + 3 * n % 7, n) for n in (1, 2, 9, 30)], "db2", {"mode": "symmetric"}),
    "fed volumes": ([(2 + 7 * n % 23, 2 + 3 * n % 7, n) for n in (2, 3, 9, 30)], "db4", {}),
    "convolutions": (PLANES[::4], "db13", {"mode": "zero"}),
}


def kernels(steps):
    return {module.emit(node.stage)[1] for node in steps.nodes}


@pytest.mark.sampled(2)
@pytest.mark.parametrize("direction", ["forward", "inverse"])
@pytest.mark.parametrize("case", CASES)
def test_one_kernel_serves_every_shape(rng, case, direction):
    shapes, name, options = CASES[case]
    units = set()
    for shape in shapes:
        steps = lw.plan_wavelet(shape, 2, name, effort="quick", **options)._schedule.towards(direction)
        units |= kernels(steps)
        assert_matches(rng, steps, threads=2, roundings=40)
    assert len(units) == 1


@pytest.mark.parametrize("lattice", [lw.Lattice.box, lambda sides: lw.Lattice.hex_grid(*sides)])
def test_sweeps_have_one_kernel_for_long_rows_and_one_for_short_ones(rng, lattice):
    units = set()
    for sides in [(4, 4), (8, 12), (4, 80), (28, 72), (68, 100), (4, 4200)]:
        steps = lw.plan_wavelet(lattice(sides), 2, lw.coset_sum(order=4), effort="quick")._schedule
        units |= kernels(steps)
        assert_matches(rng, steps, threads=2)
    assert len(units) == 2


def test_large_integers_are_exact_or_refused(rng):
    plan = lw.plan_wavelet((6, 45), 2, "cdf53", dtype="int32", boundary="mirror", effort="quick")
    assert_exact_or_refused(rng, plan._schedule, [(0, 1, 2), (112, 113), (268, 269)])


def test_a_batch_of_several_levels_gives_the_numbers_of_pywavelets(rng):
    x = noise(rng, (40, 50, 61), "float32")
    plan = lw.plan_wavelet(x.shape[1:], 2, "db3", 3, x.dtype, effort="quick")
    assert plan.origin == "quick"
    assert error(plan.forward(x).data, plan.from_pywt(pywt.wavedecn(x, "db3", "periodization", 3, (1, 2))).data) < 1e-6
    assert np.allclose(plan.inverse(plan.forward(x)), x, atol=1e-5)


def test_families_without_quick_kernels_take_the_estimate():
    for shape, filters in [(8, lw.dirichlet()), (9, lw.interval_spline(1, "bwavelet"))]:
        assert lw.plan_wavelet(shape, 2, filters, effort="quick").origin == "estimate"
