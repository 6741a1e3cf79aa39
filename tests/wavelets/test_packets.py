"""Packets against PyWavelets' trees, and against one-level plans that are applied to every band."""

import itertools

import numpy as np
import pytest
import pywt

import latticewave as lw
from latticewave.planner.schedule import Machine
from tests.lifting.levels import assert_matches
from tests.support import assert_adjoint, error, noise
from tests.uncompiled import uncompiled  # noqa: F401
from tests.wavelets.definitions import QUINCUNX, ROOT_3

CASES = {
    "unequal": (lw.Lattice.box((13, 10)), 2, "cdf53", 3, "int32", "mirror"),
    "coset sum": (lw.Lattice.hex_grid(8, 12), 2, lw.coset_sum(order=4), 2),
    "root 3": (lw.Lattice.hexagon(3, order="cycles"), ROOT_3, lw.neville(2, metric=[[2, -1], [-1, 2]]), 3),
    "dirichlet": (lw.Lattice.box((4, 6)), QUINCUNX, lw.dirichlet(), 2),
}


def leaves(c):
    return {band.path: c._view(band) for band in c._problem.bands}


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("mode", ["periodization", "symmetric", "smooth"])
@pytest.mark.parametrize(("shape", "axes", "levels"), [((45,), (0,), 4), ((9, 2, 14), (2, 0), 2)])
def test_the_leaves_of_pywavelets_in_natural_order(rng, shape, axes, levels, mode):
    plan, x = lw.plan_wavelet(shape, 2, "db2", levels, mode=mode, axes=axes, packets=True), noise(rng, shape)
    tree = pywt.WaveletPacketND(x, "db2", mode, levels, axes)
    names = ["".join(letters) for letters in itertools.product("ad", repeat=levels * len(axes))]
    assert error(plan.forward(x).data, np.concatenate([tree[name].data.ravel() for name in names])) < 1e-14
    assert error(plan.inverse(plan.forward(x)), x) < 1e-13


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("case", CASES)
def test_each_level_splits_every_band(rng, case):
    lattice, dilation, filters, levels, *rest = CASES[case]
    plan = lw.plan_wavelet(*CASES[case], packets=True)
    x = (100 * noise(rng, lattice.shape)).astype(plan.input_dtype)
    nodes = {(): (x, lattice)}
    for _ in range(levels):
        for path, (values, grid) in list(nodes.items()):
            del nodes[path]
            c = lw.plan_wavelet(grid, dilation, filters, 1, *rest).forward(values)
            for coset, band in [((0, 0), c.approx), *c.details[0].items()]:
                nodes[*path, coset] = band, lw.Lattice.box(band.shape) if case == "unequal" else c.lattices[0]
    ours = leaves(plan.forward(x))
    assert list(ours) == list(nodes)
    assert all(np.allclose(ours[path], band, rtol=0, atol=1e-11) for path, (band, _) in nodes.items())
    assert error(plan.inverse(plan.forward(x)), x) < 1e-14
    if x.dtype.kind == "f":
        assert_adjoint(plan.forward, plan.adjoint, x, noise(rng, plan.output_shape))


@pytest.mark.usefixtures("uncompiled")
def test_other_axes_follow_when_cycles_are_lost(rng):
    plain = lw.plan_wavelet(*CASES["root 3"], packets=True)
    x = noise(rng, (2, *plain.input_shape))
    plan = lw.plan_wavelet(*CASES["root 3"], packets=True, axes=(1, 0), shape=x.T.shape)
    theirs = leaves(plain.forward(x))
    assert all(error(band.T.ravel(), theirs[path].ravel()) < 1e-14 for path, band in leaves(plan.forward(x.T)).items())


@pytest.mark.usefixtures("uncompiled")
def test_samples_change_their_basis_only_at_the_first_level(rng):
    arguments, x = (24, 2, lw.vallee_poussin(), 2), noise(rng, 24)
    plain = lw.plan_wavelet(*arguments).forward(x)
    assert error(lw.plan_wavelet(*arguments, packets=True).forward(x).data[:12], plain.data[:12]) < 1e-14


@pytest.mark.parametrize(
    ("arguments", "options", "direction"),
    [
        (((8, 16), 2, "cdf53", 3, "int32", "mirror"), {}, "forward"),
        ((90, 2, "db2", 4), {"mode": "antireflect"}, "forward"),
        ((21, 2, "haar", 2), {"mode": "symmetric"}, "adjoint"),
        (CASES["coset sum"], {}, "inverse"),
    ],
)
def test_kernels(rng, arguments, options, direction):
    problem = lw.plan_wavelet(*arguments, packets=True, **options)._problem
    assert_matches(rng, problem.schedule(problem.quick(), Machine(l2=300)).towards(direction), threads=2, roundings=40)


def test_a_deep_tree_has_few_stages_and_a_limit():
    plan = lw.plan_wavelet((64, 64), 2, "haar", None, packets=True)
    assert (plan.levels, len(plan._schedule.nodes)) == (6, 2)
    with pytest.raises(lw.LatticewaveError, match="limit is 262144; 9 levels fit"):
        lw.plan_wavelet((1024, 1024), 2, "haar", 10, packets=True)
    with pytest.raises(lw.LatticewaveError, match="limit is 4096 where their shapes differ"):
        lw.plan_wavelet((513, 512), 2, "cdf53", 7, boundary="mirror", packets=True)
