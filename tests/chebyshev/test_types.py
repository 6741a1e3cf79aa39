"""The types beyond A and C2, A1 on real numbers, transforms on any axes, and the polynomials' domains."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.fft
from hypothesis import given, settings
from hypothesis import strategies as st

import latticewave as lw
from tests.chebyshev.definitions import DIRECTIONS, applied, dense, polynomials, weights_and_nodes
from tests.interpreter import interpret
from tests.lengths import draws
from tests.support import error, noise


@pytest.mark.parametrize(("group", "n", "condition"), [("G2", 8, 27.6), ("B3", 5, 80.4), ("C3", 5, 69.4)])
def test_condition_numbers(group, n, condition):
    plan = lw.plan_chebyshev(group, n)
    columns = [plan.evaluate(np.eye(n ** int(group[1])).reshape(-1, *plan.input_shape), plan.nodes())]
    assert np.linalg.cond(np.reshape(columns, (n ** int(group[1]), -1))) == pytest.approx(condition, abs=0.05)


@pytest.mark.parametrize(
    ("group", "n", "offset"), [("G2", 9, (0.52, 0.87)), ("B3", 4, (0.8, 1.45, 0.8)), ("C3", 4, (-0.41, 0.67, 3.76))]
)
def test_skew_transforms(rng, group, n, offset):
    plan, matrix = lw.plan_chebyshev(group, n, offset=offset), dense(group, n, offset=offset)
    x = noise(rng, plan.input_shape, "complex128")
    for direction in DIRECTIONS:
        assert error(interpret(plan, x, direction), applied(matrix, direction, x)) < 1e-15 * np.linalg.cond(matrix)


@pytest.mark.parametrize(("group", "n"), [("G2", 161), ("B3", 18), ("C3", 29), ("D4", 8), ("B4", 9)])
def test_the_largest_orbits_match_columns_of_the_dense_sum(rng, group, n):
    plan, (weights, nodes) = lw.plan_chebyshev(group, n), weights_and_nodes(group, n)
    some, x = rng.choice(len(weights), 8, replace=False), np.zeros(plan.input_shape, complex)
    x.flat[some] = noise(rng, 8, "complex128")
    y = polynomials(group, weights[some], nodes) @ x.flat[some]
    assert error(interpret(plan, x).ravel(), y) < 1e-13
    assert error(interpret(plan, y.reshape(x.shape), "inverse"), x) < 1e-11


@pytest.mark.parametrize("group", ["G2", "B3", "C3"])
def test_the_cubature_is_exact_for_every_series_of_the_plan(group):
    plan = lw.plan_chebyshev(group, 4)
    means = plan.cubature().ravel() @ dense(group, 4)
    assert error(means, np.eye(len(means))[0]) < 1e-14


@given(st.integers(1, 40), st.sampled_from([None, 0.1, -3.35]))
def test_a1_on_real_numbers_is_the_dense_sum(n, offset):
    plan, matrix = lw.plan_chebyshev("A1", n, "float64", offset=offset), dense("A1", n, offset=offset).real
    x = noise(np.random.default_rng(n), n)
    for direction in DIRECTIONS:
        assert error(interpret(plan, x, direction), applied(matrix, direction, x)) < 1e-13


def test_a1_on_real_numbers_is_the_dct_iii_and_stays_real(rng):
    plan, s = lw.plan_chebyshev("A1", 30, "float64"), noise(rng, 30)
    y, x = plan.forward(s), plan.coordinates()
    assert y.dtype == x.dtype == plan.evaluate(s, coordinates=x).dtype == np.float64
    assert error(y[np.argsort(-x[:, 0])], (scipy.fft.dct(s, 3) + s[0]) / 2) < 1e-14
    assert error(plan.evaluate(s, coordinates=[[1.5]]), [np.polynomial.chebyshev.chebval(1.5, s)]) < 1e-13


@st.composite
def placed_plans(draw):
    group, dtype = draw(st.sampled_from([("A1", None), ("A1", "float64"), ("A2", None), ("C2", None), ("B3", None)]))
    alone = lw.plan_chebyshev(group, draw(st.integers(1, 4 if group == "B3" else 9)), dtype)
    lengths = [*alone.input_shape, *draw(st.lists(st.integers(1, 3), max_size=2))]
    places = draw(st.permutations(range(len(lengths))))
    axes, shape = places[: len(alone.input_shape)], [lengths[places.index(k)] for k in range(len(lengths))]
    return lw.plan_chebyshev(group, alone.n, dtype, axes=axes, shape=shape), axes


def along(axes, matrix, direction, x):
    last = range(-len(axes), 0)
    moved = np.moveaxis(x, axes, last)
    results = [applied(matrix, direction, item) for item in moved.reshape(-1, len(matrix))]
    return np.moveaxis(np.reshape(results, moved.shape), last, axes)


@settings(max_examples=draws(40))
@given(placed_plans(), st.sampled_from(DIRECTIONS))
def test_a_plan_on_any_axes_is_the_dense_sum_along_them(case, direction):
    plan, axes = case
    x = noise(np.random.default_rng(0), plan.input_shape, plan.input_dtype)
    assert error(interpret(plan, x, direction), along(axes, dense(plan.group, plan.n), direction, x)) < 1e-13


@pytest.mark.parametrize(
    ("group", "n", "dtype", "axes", "shape"),
    [("G2", 13, None, (2, 0), (13, 2, 13, 3)), ("C2", 20, None, (1,), (2, 210, 3)), ("A1", 22, "f8", (1,), (2, 22, 3))],
)
def test_kernels_on_any_axes(rng, group, n, dtype, axes, shape):
    plan, matrix = lw.plan_chebyshev(group, n, dtype, axes=axes, shape=shape), dense(group, n)
    x = noise(rng, shape, plan.input_dtype)
    for direction in DIRECTIONS[:2]:
        assert error(getattr(plan, direction)(x), along(axes, matrix, direction, x)) < 1e-13
    values = np.moveaxis(plan.forward(x), axes, range(-len(axes), 0))
    assert error(plan.evaluate(x, plan.nodes()), values) < 1e-13


def test_a2_takes_z_alone_and_warns_of_a_pair_that_was_meant_as_x_and_y(rng):
    plan, s = lw.plan_chebyshev("A2", 4), noise(rng, (4, 4), "complex128")
    z = np.array([0.2 + 0.1j, -0.1j, 0.3])
    expected = plan.evaluate(s, coordinates=np.stack([z, z.conj()], -1))
    for points in ({"z": z}, {"coordinates": z}):
        assert error(plan.evaluate(s, **points), expected) < 1e-15
    assert plan.evaluate(s, coordinates=z[0]) == pytest.approx(expected[0])
    with pytest.warns(UserWarning, match=r"not conjugate pairs.*z=x \+ 1j\*y") as caught:
        plan.evaluate(s, coordinates=[0.2, 0.1])
    assert caught[0].filename == __file__
    with pytest.raises(lw.LatticewaveError, match="for G2 pass coordinates="):
        lw.plan_chebyshev("G2", 4).evaluate(s, z=0.1)


def test_the_domains_of_a1_a2_and_c2_are_the_known_shapes(rng):
    x, y = rng.uniform(-1.1, 1.1, (2, 2000))
    assert np.array_equal(lw.plan_chebyshev("A1", 2).contains(x[:, None]), abs(x) <= 1)
    z = 3 * (x + 1j * y)
    deltoid = abs(z) ** 4 + 18 * abs(z) ** 2 - 8 * (z**3).real <= 27
    assert np.array_equal(lw.plan_chebyshev("A2", 2).contains(z=z / 3), deltoid)
    two_real_cosines = (y <= x**2) & (y >= 2 * abs(x) - 1) & (abs(x) <= 1)
    assert np.array_equal(lw.plan_chebyshev("C2", 2).contains(np.c_[x, y]), two_real_cosines)


@pytest.mark.parametrize("group", ["A3", "G2", "B3", "C3", "B4", "C4", "D4", "F4"])
def test_a_domain_holds_what_real_angles_give_and_nothing_beyond_a_wall(rng, group):
    plan = lw.plan_chebyshev(group, 2)
    theta = rng.uniform(size=(20, int(group[1])))
    assert plan.contains(plan.coordinates(np.vstack([theta, 0 * theta[0]]))).all()
    # The first simple root is 2θ₁ − θ₂. An imaginary step across its wall leaves the variables paired.
    theta = theta.astype(complex)
    theta[:, 0] = theta[:, 1] / 2 + 0.03j
    x = polynomials(group, np.eye(theta.shape[1]), theta)
    assert not plan.contains(x if group == "A3" else x.real).any()


@pytest.mark.parametrize(("group", "offset"), [("A2", None), ("A2", (1.3, 0.4)), ("C2", None), ("G2", None)])
@pytest.mark.parametrize("angles", [False, True])
def test_the_cells_of_a_plot_tile_the_domain_around_their_nodes(group, offset, angles):
    ax = pytest.importorskip("matplotlib.figure").Figure().subplots()
    plan = lw.plan_chebyshev(group, 5, offset=offset)
    x = plan.coordinates().reshape(-1, 2)
    artist = lw.plot.nodes((x[:, 0].real + 1e-17j).reshape(plan.input_shape), plan, angles=angles, ax=ax)
    assert np.array_equal(artist.get_array(), x[:, 0].real)
    paths = artist.get_paths()
    if angles:
        corners = np.concatenate([path.vertices for path in paths])
        hull = pytest.importorskip("scipy.spatial").ConvexHull
        assert sum(hull(path.vertices).volume for path in paths) == pytest.approx(hull(corners).volume)
    else:
        points = np.c_[x[:, 0].real, x[:, 0].imag] if group == "A2" else x
        inner = np.arange(len(x)) if group != "C2" else np.flatnonzero(np.not_equal(*np.tril_indices(5)))
        assert np.array_equal([path.contains_points(points[inner]) for path in paths], np.eye(len(x))[:, inner])


@pytest.mark.usefixtures("estimated_choices")
def test_what_is_new_is_stored_as_version_2(tmp_path):
    sample = lw.load_plan(Path(__file__).parents[1] / "samples" / "chebyshev-plan-v2.json")
    assert sample._problem == lw.plan_chebyshev("G2", 13, axes=(2, 0), shape=(13, 2, 13, 3))._problem
    for plan, version in ((sample, 2), (lw.plan_chebyshev("A1", 4, "float32"), 2), (lw.plan_chebyshev("A1", 4), 1)):
        plan.save(tmp_path / "plan.json")
        assert json.loads((tmp_path / "plan.json").read_text())["version"] == version
        assert lw.load_plan(tmp_path / "plan.json")._problem == plan._problem


@pytest.mark.parametrize(("group", "n"), [("A1", 2**34), ("G2", 2**17), ("C3", 2580)])
@pytest.mark.usefixtures("default_machine")
def test_the_largest_plans_are_explained_without_their_tables(group, n):
    tables = re.search(r"([\d,]+) bytes of tables", lw.plan_chebyshev(group, n).explain())[1]
    assert 2**34 < int(tables.replace(",", "")) < 16 * 2**34


@pytest.mark.parametrize(("group", "n", "offset"), [("A1", 2, 0.5 + 1e-8), ("A2", 2, (0.2, 0.4 + 1e-8))])
def test_an_offset_that_leaves_no_digit_is_refused_even_without_a_regular_orbit(group, n, offset):
    plan = lw.plan_chebyshev(group, n, offset=offset)
    units = np.eye(n ** len(plan.offset)).reshape(-1, *plan.input_shape)
    assert np.linalg.cond(plan.evaluate(units, plan.nodes()).reshape(len(units), -1)) * np.finfo("f4").eps > 0.1
    with pytest.raises(lw.LatticewaveError, match="no correct digit in complex64"):
        lw.plan_chebyshev(group, n, "complex64", offset=offset)


@pytest.mark.parametrize("method", ["nodes", "weights", "cubature", "coordinates"])
def test_a_list_of_nodes_that_finds_no_room_says_its_size(method, monkeypatch):
    def no_room(*_):
        raise MemoryError

    plan = lw.plan_chebyshev("C2", 4)
    monkeypatch.setattr(np, "tril_indices", no_room)
    monkeypatch.setattr(np, "triu_indices", no_room)
    with pytest.raises(lw.LatticewaveError, match=r"listing 10 vectors .* bytes, and the system has no room"):
        getattr(plan, method)()
