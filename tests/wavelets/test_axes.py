"""A plan on some axes of an item gives what the plain plan gives for each index of the others."""

import itertools
import pickle
import warnings

import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st

import latticewave as lw
from latticewave.planner.problem import Layout
from latticewave.planner.schedule import DIRECTIONS, Machine, Schedule, Space
from latticewave.planner.transpose import Transpose
from tests.interpreter import interpret, run
from tests.lifting.levels import assert_matches
from tests.support import assert_adjoint, error, noise
from tests.uncompiled import uncompiled  # noqa: F401
from tests.wavelets.definitions import QUINCUNX, ROOT_3

HEX = lw.Lattice.hex_grid(8, 12)
CASES = {
    "tensor": ((7, 10), 2, ["cdf53", "db2"], 2, "float64", ["mirror", "periodic"]),
    "three axes": ((5, 4, 6), (2, 1, 2), "db2", 2, "complex128"),
    "integers": ((9, 6), 2, "cdf53", 4, "int32", "mirror"),
    "sheared tensor": (HEX, 2, "db2", 2),
    "tensor in cycles": (lw.Lattice([[4, 0], [0, 12]], "cycles"), 2, "db2", 2),
    "coset sum": (HEX, 2, lw.coset_sum(order=4), 2, "int32"),
    "coset sum in cycles": (lw.Lattice([[8, 4], [0, 12]], "cycles"), 2, lw.coset_sum(), 2),
    "one cycle": (lw.Lattice([[4, 1], [0, 3]], "cycles"), [[2, 1], [0, 1]], lw.neville(2), 1),
    "quincunx": ((8, 4), QUINCUNX, lw.neville(2), 3),
    "root 3": (lw.Lattice.hexagon(3, order="cycles"), ROOT_3, lw.neville(2), 2),
    "interval": ((9, 17), 2, lw.interval_spline(1, "bwavelet"), 2),
    "lifted interval": ((9, 5), 2, lw.interval_spline(1, "lifted"), 2, "int32"),
    "periodic spline": ((8, 12), 2, lw.periodic_spline(3), 1),
    "dirichlet": (HEX, (2, 1), lw.dirichlet(), 2, "complex128"),
    "dirichlet in cycles": (lw.Lattice([[8, 4], [0, 12]], "cycles"), QUINCUNX, lw.dirichlet(), 2),
}


def placed(case, axes, others):
    """The plain plan, and the one on these axes of an item with further axes of these lengths."""
    plain, lengths = lw.plan_wavelet(*CASES[case]), iter(others)
    sides = dict(zip(axes, plain.input_shape, strict=True))
    shape = [sides.get(axis) or next(lengths) for axis in range(len(axes) + len(others))]
    return plain, lw.plan_wavelet(plain.lattice, *CASES[case][1:], axes=axes, shape=shape)


def samples(rng, plan):
    return (100 * noise(rng, plan.input_shape, np.result_type(plan.input_dtype, float))).astype(plan.input_dtype)


@pytest.mark.sampled(2)
@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("case", CASES)
def test_every_family_on_any_axes(rng, case):
    d = len(lw.plan_wavelet(*CASES[case]).input_shape)
    every = [
        (axes, others) for others in [(), (3,), (2, 35)] for axes in itertools.permutations(range(d + len(others)), d)
    ]
    count = 2 if lw.plan_wavelet(*CASES[case])._problem.family.takes_spectra else 7  # FFTs take long to plan
    for number in rng.permutation(len(every))[:count]:
        axes, others = every[number]
        plain, plan = placed(case, axes, others)
        x, last = samples(rng, plan), range(-d, 0)
        ours, theirs = plan.forward(x), plain.forward(np.moveaxis(x, axes, last))
        pairs = [(ours.approx, theirs.approx)]
        for mine, expected in zip(ours.details, theirs.details, strict=True):
            assert list(mine) == list(expected)
            pairs += zip(mine.values(), expected.values(), strict=True)
        for band, expected in pairs:
            moved = np.moveaxis(band, axes, last) if band.ndim > 1 or d == 1 else band  # it may have lost a cycle
            assert moved.shape[: len(others)] == others
            assert np.allclose(moved, expected.reshape(moved.shape), rtol=0, atol=1e-10)
        assert error(plan.inverse(ours), x) < 1e-13
        if x.dtype.kind != "i":
            assert_adjoint(plan.forward, plan.adjoint, x, noise(rng, plan.output_shape, x.dtype))


@pytest.mark.parametrize(
    ("case", "axes", "others", "direction"),
    [
        ("tensor", (1, 0), (3,), "forward"),
        ("tensor", (2, 0), (3,), "inverse"),
        ("coset sum", (0, 1), (3,), "forward"),
        ("quincunx", (0, 1), (9,), "inverse"),
        ("root 3", (2, 0), (3, 35), "forward"),
        ("coset sum in cycles", (0, 2), (3,), "inverse"),
        ("dirichlet", (1, 0), (3,), "forward"),
    ],
)
def test_kernels_on_other_axes(rng, case, axes, others, direction):
    assert_matches(rng, placed(case, axes, others)[1]._schedule.towards(direction))


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("axes", [(0, 1), (1, 0), (-1, 0)])
def test_bands_and_their_names_are_those_of_pywavelets(rng, axes):
    x, names = noise(rng, (13, 10, 6)), ["db2", "haar"]
    plan = lw.plan_wavelet(x.shape, 2, names, axes=axes)
    theirs = pywt.wavedecn(x, names, "periodization", 1, axes)
    ours = plan.forward(x).to_pywt()
    assert error(ours[0], theirs[0]) < 1e-14
    assert all(error(ours[1][name], band) < 1e-14 for name, band in theirs[1].items())
    assert error(plan.inverse(plan.from_pywt(pywt.wavedec2(x, names, "periodization", 1, axes))), x) < 1e-14


@pytest.mark.usefixtures("uncompiled")
def test_parts_functions_and_norms_follow(rng):
    plain, plan = placed("tensor", (2, 0), (3,))
    x = samples(rng, plan)
    assert error(plan.band_part(x, 0, "ad"), plain.band_part(x.transpose(1, 2, 0), 0, "ad").transpose(2, 0, 1)) < 1e-14
    function = plan.basis_function(0, "da", (4, 2, 1))
    assert error(function[:, 2].T, plain.basis_function(0, "da", (1, 4))) < 1e-14
    assert not function[:, :2].any()
    assert plan.band_norms() == pytest.approx(plain.band_norms(), rel=1e-14)


@pytest.mark.usefixtures("uncompiled")
def test_files_and_pickles_keep_the_axes(rng, tmp_path):
    plain, plan = placed("coset sum", (2, 0), (3,))
    x = samples(rng, plan)
    plan.save(tmp_path / "plan.json")
    plan.forward(x).save(tmp_path / "c.npz")
    assert lw.load_plan(tmp_path / "plan.json")._problem == pickle.loads(pickle.dumps(plan))._problem == plan._problem
    for c in (lw.load_coefficients(tmp_path / "c.npz"), pickle.loads(pickle.dumps(plan.forward(x)))):
        assert np.array_equal(lw.waverec(c), x)
    assert (plain._document()["version"], plan._document()["version"]) == (1, 2)
    assert plan._problem.canonical() != plain._problem.canonical()


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (((8, 8, 3), 2, "haar"), {"axes": (0, 3)}, "axis 3 is missing"),
        (((8, 8, 3), 2, "haar"), {"axes": (0, -3)}, "twice"),
        (((8, 8, 3), 2, lw.coset_sum()), {}, r"pass axes=\(0, 1\)"),
        (((8, 8, 3), QUINCUNX, lw.neville()), {}, r"axes=\(0, 1\)"),
        ((HEX, 2, "haar"), {"shape": (*HEX.shape, 3)}, r"would fit with axes=\(0, 1\)"),
        (((8, 8, 3), 2, ["haar"] * 3), {"axes": (0, 1)}, "each of 2 axes"),
        ((lw.Lattice.rank1(8, (1, 3), "generator"), 2, "haar"), {}, "generator order"),
    ],
)
def test_wrong_axes_are_refused(arguments, options, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        lw.plan_wavelet(*arguments, **options)


def test_splitting_an_axis_of_length_one_warns(tmp_path):
    with pytest.warns(UserWarning, match=r"axis 2 has length 1.*axes=\(0, 1\)") as caught:
        plan = lw.plan_wavelet((32, 32, 1), 2, "db2")
    assert caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        plan.save(tmp_path / "plan.json")
        lw.load_plan(tmp_path / "plan.json")
        pickle.loads(pickle.dumps(plan))
        lw.plan_wavelet((32, 32, 1), 2, "db2", axes=(0, 1))
        lw.plan_wavelet((32, 32, 1), (2, 2, 1), "db2")
        lw.plan_wavelet((32, 2), 2, "db2", levels=4)


@pytest.mark.parametrize("case", ["tensor", "integers", "coset sum in cycles", "interval", "dirichlet"])
@pytest.mark.parametrize("batch", [(), (3,), (2, 3)])
def test_schedules_for_transposed_arrays(rng, case, batch):
    plan = placed(case, (1, 0), (2,))[1] if batch == (3,) else lw.plan_wavelet(*CASES[case])
    x = np.stack([samples(rng, plan) for _ in np.ndindex(batch)]).reshape(batch + plan.input_shape)
    y = np.stack([interpret(plan, x[item]) for item in np.ndindex(batch)]).reshape(batch + plan.output_shape)
    layout = Layout(batch, *(tuple(rng.permutation(array.ndim).tolist()) for array in (x, y)))
    schedule = plan._problem.strided({}, Machine(), layout)
    assert error(run(schedule, x.transpose(layout.samples)), y.transpose(layout.results)) < 1e-14
    assert error(run(schedule.towards(DIRECTIONS[1]), y.transpose(layout.results)), x.transpose(layout.samples)) < 1e-13


def test_fortran_order_goes_in_and_out_without_a_copy(rng):
    x = np.asfortranarray(noise(rng, (300, 410)))
    plan, out = lw.plan_wavelet(x.shape, 2, "haar"), np.empty_like(x)
    c = plan.forward(x)
    assert error(c.approx, pywt.dwt2(x, "haar")[0]) < 1e-15
    assert error(plan.inverse(c, out), x) < 1e-15
    assert all(any(plan._runner(direction)._variants.values()) for direction in DIRECTIONS[:2])


@settings(max_examples=25)
@given(st.lists(st.sampled_from([1, 3, 8, 21, 70]), min_size=1, max_size=4), st.randoms())
def test_transposes(shape, random):
    shape = [*shape[:3], *(min(n, 3) for n in shape[3:])]
    stage = Transpose(tuple(shape), tuple(random.sample(range(len(shape)), len(shape))), "float32", Machine())
    spaces = [Space(stage.shape, stage.dtype), Space(stage.inverse().shape, stage.dtype)]
    assert_matches(np.random.default_rng(0), Schedule.chain(spaces, [stage]), threads=2)
