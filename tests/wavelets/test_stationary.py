"""The stationary transform against PyWavelets, and against the decimated transform of every shift."""

import numpy as np
import pytest
import pywt

import latticewave as lw
from latticewave.planner.lifting.stationary.passes import passes
from tests.lifting.levels import AVX512, assert_matches
from tests.support import assert_adjoint, error, noise
from tests.uncompiled import uncompiled  # noqa: F401
from tests.wavelets.definitions import QUINCUNX, ROOT_3

SHEARED = lw.Lattice([[7, 0], [3, 5]])
CASES = {
    "any length": ((7, 10), 2, "db3", 4),
    "mirror": ((9, 1, 2), 2, "cdf97", 3, "float64", "mirror"),
    "mixed": (
        (11, 6),
        [[[2, 0], [0, 1]], [[2, 0], [0, 2]]],
        ["cdf53", "db13"],
        2,
        "complex128",
        ["mirror", "periodic"],
    ),
    "sheared tensor": (SHEARED, 2, "db2", 2),
    "coset sum": (lw.Lattice.hex_grid(6, 7), 3, lw.coset_sum(), 2),
    "cycles": (lw.Lattice([[6, 3], [0, 9]], "cycles"), QUINCUNX, lw.neville(), 3),
    "backwards": (13, [[[-3]], [[2]]], lw.lifting([("predict", {-1: 0.5, 1: 0.25}), ("update", {1: 0.5})]), 2),
}


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("norm", [False, True])
@pytest.mark.parametrize(
    ("shape", "name", "axes"), [((24,), "db4", (0,)), ((8, 3, 12), "db2", (2, 0)), ((4, 4, 8), "db13", (0, 1, 2))]
)
def test_the_numbers_of_pywavelets(rng, shape, name, axes, norm):
    plan, x = lw.plan_wavelet(shape, 2, name, 2, stationary=True, norm=norm, axes=axes), noise(rng, shape)
    assert error(plan.forward(x).data, plan.from_pywt(pywt.swtn(x, name, 2, 0, axes, True, norm)).data) < 1e-14
    changed = plan.coefficients(noise(rng, plan.output_shape))
    assert error(plan.inverse(changed), pywt.iswtn(changed.to_pywt(), name, axes, norm)) < 1e-14


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize(
    "case",
    [
        (lw.Lattice.hex_grid(8, 4), 2, "db2", 2),
        (lw.Lattice.hexagon(3, order="cycles"), ROOT_3, lw.neville(2), 2),
        (lw.Lattice.box((4, 4)), [QUINCUNX, [[2, 1], [0, 1]]], lw.neville(2), 2),
    ],
)
def test_a_band_is_element_zero_of_every_shift_and_the_inverse_their_mean(rng, case):
    lattice, decimated, plan = case[0], lw.plan_wavelet(*case), lw.plan_wavelet(*case, stationary=True)
    x, points = noise(rng, lattice.shape), lattice.points()
    c, changed, mean = plan.forward(x), plan.coefficients(noise(rng, plan.output_shape)), np.zeros(lattice.shape)
    for place in np.ndindex(lattice.shape):
        shifted, picked = lattice.index(points + points[place]), decimated.coefficients()
        theirs = decimated.forward(x[shifted])
        for ours, band in zip(plan._problem.bands, decimated._problem.bands, strict=True):
            assert c._view(ours)[place] == pytest.approx(theirs._view(band).flat[0], abs=1e-13)
            coarse = lattice.index(theirs.lattices[band.level].points() + points[place])
            picked._view(band)[...] = changed._view(ours)[coarse]
        mean[shifted] += decimated.inverse(picked) / lattice.size
    assert error(plan.inverse(changed), mean) < 1e-14


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("case", CASES)
def test_any_size_reconstructs_and_has_exact_adjoints(rng, case):
    plan = lw.plan_wavelet(*CASES[case], stationary=True)
    x, y = (noise(rng, shape, plan.input_dtype) for shape in (plan.input_shape, plan.output_shape))
    assert error(plan.inverse(plan.forward(x)), x) < 1e-14
    assert_adjoint(plan.forward, plan.adjoint, x, y)
    assert_adjoint(plan.inverse, plan.inverse_adjoint, y, x)


@pytest.mark.usefixtures("uncompiled")
def test_mirror_is_the_transform_of_the_mirrored_signal_and_holds_the_decimated_one(rng):
    x = noise(rng, 17)
    c = lw.plan_wavelet(17, 2, "cdf53", 3, boundary="mirror", stationary=True).forward(x)
    decimated = lw.plan_wavelet(17, 2, "cdf53", 3, boundary="mirror").forward(x)
    approx, *details = pywt.swt(np.r_[x, x[-2:0:-1]], "bior2.2", 3, trim_approx=True)
    assert error(c.approx, approx[:17]) < 1e-14
    for level, whole in enumerate(reversed(details)):
        band, spacing = c.details[level]["d"], 2**level
        assert error(band, np.r_[whole[: 17 - spacing], whole[-spacing:]]) < 1e-14
        assert error(band[: -spacing : 2 * spacing], decimated.details[level]["d"]) < 1e-14


@pytest.mark.usefixtures("uncompiled")
def test_norms_and_open_ended_levels():
    plan = lw.plan_wavelet((32, 40), 2, "cdf53", 2, stationary=True)
    assert plan.band_norms() == pytest.approx(lw.plan_wavelet((32, 40), 2, "cdf53", 2).band_norms(), rel=1e-14)
    assert [lw.plan_wavelet(n, 2, "haar", None, stationary=True).levels for n in (1, 8, 15, (64, 16))] == [1, 3, 3, 4]


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    ("case", "direction"),
    [
        ("mixed", "forward"),
        ("mirror", "adjoint"),
        ("coset sum", "inverse"),
        ("cycles", "forward"),
        ("backwards", "inverse"),
    ],
)
def test_kernels(rng, case, direction):
    assert_matches(rng, lw.plan_wavelet(*CASES[case], stationary=True)._schedule.towards(direction), threads=2)


@pytest.mark.parametrize(("boundary", "direction"), [("periodic", "forward"), ("mirror", "inverse")])
def test_one_quick_kernel_serves_every_box_and_level(rng, boundary, direction):
    units = set()
    for shape in [(1, 1), (5, 2), (9, 31), (6, 70), (13, 200), (2, 17000)]:
        plan = lw.plan_wavelet(shape, 2, "cdf53", 4, "float32", boundary, stationary=True, effort="quick")
        units |= set(plan._runner(direction).executor.code.all_units)
        assert_matches(rng, plan._schedule.towards(direction), threads=2)
    assert len(units) == 1


@pytest.mark.parametrize(("boundary", "direction"), [("periodic", "inverse"), ("mirror", "adjoint")])
@pytest.mark.parametrize("shapes", [[(1, 1), (9, 31), (13, 200)], [(5, 7, 3, 40)]])
def test_merging_goes_across_rows_first(rng, shapes, boundary, direction):
    for shape in shapes:
        axes = (0, 1, 3) if shape[2:] else None
        plan = lw.plan_wavelet(shape, 2, "cdf53", 3, "float32", boundary, axes=axes, stationary=True)
        schedule = plan._problem.schedule({}, AVX512).towards(direction)
        assert all(passes(node.stage.level)[-2].goes_first for node in schedule.nodes)
        assert_matches(rng, schedule, threads=2)


@pytest.mark.parametrize("width", [1024, 100_000])
def test_merging_keeps_its_ring_where_the_bands_rows_would_leave_the_cache(width):
    schedule = lw.plan_wavelet((16, width), 2, "db4", stationary=True)._problem.schedule({}, AVX512).towards("inverse")
    assert not passes(schedule.nodes[0].stage.level)[0].goes_first


@pytest.mark.parametrize(
    ("filters", "options", "message"),
    [
        ("haar", {"dtype": "int32"}, "floating-point"),
        ("haar", {"packets": True}, "not both"),
        ("db2", {"boundary": "mirror"}, "symmetric about a sample"),
        ("haar", {"stationary": False, "norm": True}, "stationary=True"),
        (lw.interval_spline(0, "lifted"), {}, "no stationary transform"),
    ],
)
def test_refusals(filters, options, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        lw.plan_wavelet((8, 8), 2, filters, **{"stationary": True, **options})
