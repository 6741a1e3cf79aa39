"""The mathematics of the Chebyshev transforms, through the interpreter, and their arguments."""

import functools
import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.fft
from hypothesis import given, settings
from hypothesis import strategies as st

import latticewave as lw
from latticewave.planner.chebyshev.orbits import flat, kinds
from latticewave.planner.chebyshev.problem import ChebyshevProblem
from latticewave.planner.chebyshev.weyl import usual_offset, weyl_group
from tests.chebyshev.definitions import DIRECTIONS, applied, dense, polynomials, weights_and_nodes
from tests.interpreter import interpret
from tests.support import assert_adjoint, error, noise

SMALL = [*range(1, 17), 17, 23]
CASES = [
    *(("A1", n, None) for n in [*SMALL, 101]),
    *(("A2", n, None) for n in SMALL),
    *(("A3", n, None) for n in range(1, 9)),
    *(("A4", n, None) for n in (1, 2, 3)),
    ("A5", 2, None),
    ("A6", 2, None),
    *(("G2", n, None) for n in [*range(1, 14), 17]),
    *((group, n, None) for group in ("B3", "C3") for n in (1, 2, 3, 4, 7)),
    *((group, n, None) for group in ("B4", "C4", "D4", "F4") for n in (2, 3)),
    *(("C2", n, norm) for n in [*SMALL, 31] for norm in (None, "ortho")),
]


def data(rng, plan):
    return noise(rng, plan.input_shape, plan.input_dtype)


def polynomial(plan, weight, **points):
    """One T_λ at some points, by the plan's own evaluation."""
    return plan.evaluate((plan.weights() == weight).all(-1), **points)


@pytest.mark.sampled(2)
@pytest.mark.parametrize(("group", "n", "norm"), CASES)
def test_every_direction_is_the_dense_sum_over_the_weyl_group(rng, group, n, norm):
    plan, matrix = lw.plan_chebyshev(group, n, norm=norm), dense(group, n, norm)
    x = data(rng, plan)
    tolerance = 1e-11 if group in ("A6", "B4", "C4", "D4", "F4") else 1e-13  # the condition number grows with the rank
    for direction in DIRECTIONS:
        assert error(interpret(plan, x, direction), applied(matrix, direction, x)) < tolerance
    weights, nodes = weights_and_nodes(group, n)
    assert np.array_equal(plan.weights(), weights.reshape(*plan.input_shape, -1))
    assert error(plan.nodes(), nodes.reshape(*plan.input_shape, -1)) < 1e-15


@pytest.mark.parametrize(("group", "n"), [*(("A3", n) for n in range(9, 18)), ("A4", 5), ("A4", 7), ("A5", 6)])
def test_larger_ranks_match_rows_of_the_dense_sum(rng, group, n):
    plan = lw.plan_chebyshev(group, n)
    x, (weights, nodes) = data(rng, plan), weights_and_nodes(group, n)
    rows = rng.choice(x.size, 2 if group == "A5" else 12)
    y = interpret(plan, x)
    assert error(y.ravel()[rows], polynomials(group, weights, nodes[rows]) @ x.ravel()) < 1e-13
    assert error(interpret(plan, y, "inverse"), x) < 1e-13


@given(st.integers(1, 3), st.integers(1, 5), st.integers(0, 2**32))
def test_skew_transforms_are_the_dense_sums(rank, n, seed):
    rng = np.random.default_rng(seed)
    # A point well inside the alcove, moved to any other alcove by the affine group.
    labels = rng.uniform(1, 3, rank + 1)
    cartan = 2 * np.eye(rank) - np.eye(rank, k=1) - np.eye(rank, k=-1)
    inside = np.linalg.solve(cartan, labels[1:] / labels.sum())
    offset = inside @ rng.choice(weyl_group(f"A{rank}")) + rng.integers(-2, 3, rank)
    plan, matrix = lw.plan_chebyshev(f"A{rank}", n, offset=offset), dense(f"A{rank}", n, offset=offset)
    x = data(rng, plan)
    for direction in DIRECTIONS:
        assert error(interpret(plan, x, direction), applied(matrix, direction, x)) < 1e-12


@settings(max_examples=20)
@given(st.sampled_from([("A1", None), ("A2", None), ("C2", None), ("C2", "ortho")]), st.integers(1, 90))
def test_inverses_and_adjoints_at_any_size(case, n):
    plan, rng = lw.plan_chebyshev(case[0], n, norm=case[1]), np.random.default_rng(n)
    x, y = data(rng, plan), data(rng, plan)
    assert error(interpret(plan, interpret(plan, x), "inverse"), x) < 1e-14
    for one, other in (("forward", "adjoint"), ("inverse", "inverse_adjoint")):
        assert_adjoint(lambda v, d=one: interpret(plan, v, d), lambda v, d=other: interpret(plan, v, d), x, y)


@pytest.mark.parametrize("n", [1, 2, 7, 64, 1009])
def test_a1_is_the_dct_iii(rng, n):
    s = noise(rng, n)
    expected = (scipy.fft.dct(s, 3) + s[0]) / 2
    order = [*range(0, n, 2), *range(1, n, 2)[::-1]]
    assert error(interpret(lw.plan_chebyshev("A1", n), s), expected[order]) < 1e-14


@pytest.mark.parametrize(
    ("group", "order"),
    [("A1", 2), ("A2", 6), ("A3", 24), ("A4", 120), ("C2", 8), ("G2", 12), ("B3", 48), ("C3", 48), ("D4", 192)],
)
def test_the_weyl_group_is_a_group_of_the_known_order(group, order):
    elements = weyl_group(group)
    members = {w.tobytes() for w in elements}
    assert len(elements) == len(members) == order
    assert {(v @ w).tobytes() for v in elements for w in elements} == members


@given(st.sampled_from(["A1", "A2", "A3", "A4", "G2", "B3", "C3", "B4", "C4", "D4", "F4"]), st.integers(1, 14))
def test_the_orbits_partition_the_cells(group, n):
    strides, cells = n ** np.arange(int(group[1]))[::-1], []
    for kind in kinds(group, n):
        leaders = kind.leaders(n)
        cells.append(kind.members_times(strides, leaders, n))
        assert len(leaders) == kind.count(n)
        assert set(cells[-1][-1]) == set(flat(weyl_group(group) @ leaders[-1], n))
    assert np.array_equal(np.sort(np.concatenate(cells, None)), np.arange(n * strides[0]))


@pytest.mark.parametrize(("rank", "n", "terms"), [(2, 7, 6), (3, 8, 10), (3, 9, 10), (4, 7, 29)])
def test_the_largest_block_splits_into_sparse_factors_with_sparse_inverses(rank, n, terms):
    kind, offset = kinds(f"A{rank}", n)[0], usual_offset(f"A{rank}")
    factors = kind.factors(offset)
    assert error(functools.reduce(np.matmul, factors[::-1]), kind.block(offset)) < 1e-14
    assert kind.terms(offset) == terms
    for matrices in (factors, np.linalg.inv(factors)):
        assert np.count_nonzero(matrices) <= terms * kind.size


def test_the_a2_matrix_is_well_conditioned():
    plan = lw.plan_chebyshev("A2", 8)
    matrix = np.array([interpret(plan, unit.reshape(8, 8)).ravel() for unit in np.eye(64)])
    assert np.linalg.cond(matrix) == pytest.approx(3.5, abs=0.05)


def test_a2_obeys_the_recurrences_of_seifert():
    plan = lw.plan_chebyshev("A2", 7)
    t = {w: interpret(plan, (plan.weights() == w).all(-1)) for w in itertools.product(range(7), repeat=2)}
    x, y = np.moveaxis(plan.coordinates(), -1, 0)
    for weight, start in {(0, 0): 1 + 0 * x, (1, 0): x, (0, 1): y, (1, 1): 1.5 * x * y - 0.5}.items():
        assert error(t[weight], start) < 1e-14
    for k, m in itertools.product(range(1, 6), repeat=2):
        assert error(3 * x * t[k, m], t[k + 1, m] + t[k, m - 1] + t[k - 1, m + 1]) < 1e-14
        assert error(3 * y * t[k, m], t[k, m + 1] + t[k - 1, m] + t[k + 1, m - 1]) < 1e-14


def test_c2_obeys_the_recurrences_of_seifert():
    plan = lw.plan_chebyshev("C2", 10)
    t = {tuple(w): interpret(plan, (plan.weights() == w).all(-1)) for w in plan.weights().tolist()}
    x1, x2 = plan.coordinates().T
    for weight, start in {(0, 0): 1 + 0 * x1, (1, 0): x1, (0, 1): x2, (1, 1): 2 * x1 * x2 - x1}.items():
        assert error(t[weight], start) < 1e-14
    # The paper's shift relations exchange the two labels against its starting values, which we follow.
    for k, m in itertools.product(range(2, 5), range(1, 4)):
        assert error(4 * x1 * t[k, m], t[k + 1, m] + t[k - 1, m] + t[k + 1, m - 1] + t[k - 1, m + 1]) < 1e-14
        assert error(4 * x2 * t[k, m], t[k, m + 1] + t[k, m - 1] + t[k + 2, m - 1] + t[k - 2, m + 1]) < 1e-14


@pytest.mark.parametrize("n", [1, 2, 3, 8, 13])
def test_the_a2_nodes_are_all_common_zeros_of_two_polynomials(n):
    plan = lw.plan_chebyshev("A2", n)
    assert abs(polynomials("A2", [(n, 0), (0, n)], plan.nodes())).max() < 1e-13
    # Two polynomials of degree n have at most n² common zeros, and these are the ones that the paper lists.
    pairs = itertools.product((1, 2), range(n), range(n))
    coweights = np.array([(r + 3 * j, r + 3 * k) for r, j, k in pairs if 2 * r + 3 * (j + k) < 3 * n]) / (3 * n)
    listed = polynomials("A2", [(1, 0)], coweights @ np.array([[2, 1], [1, 2]]) / 3)
    same = abs(listed - plan.coordinates()[..., 0].ravel()) < 1e-13
    assert same.sum(0).tolist() == same.sum(1).tolist() == [1] * n**2


@pytest.mark.parametrize(("group", "n", "m"), [("A1", 4, 3), ("A2", 2, 2), ("A2", 3, 4), ("A2", 5, 2), ("A3", 2, 3)])
def test_size_nm_splits_into_skew_transforms_at_the_nodes_of_size_n(rng, group, n, m):
    """The series Σ b[μ,λ]·T_{mμ}·T_λ is m^d transforms of size n and then n^d skew transforms of size m."""
    whole, outer = lw.plan_chebyshev(group, n * m), lw.plan_chebyshev(group, n)
    rank = int(group[1])
    b = noise(rng, (m**rank, n**rank), "complex128")
    middle = np.array([interpret(outer, row.reshape(outer.input_shape)) for row in b])
    values = np.empty(whole.output_shape, complex)
    for t in np.ndindex(outer.output_shape):
        skew = lw.plan_chebyshev(group, m, offset=outer.nodes()[t])
        values[tuple(slice(i, None, n) for i in t)] = interpret(skew, middle[:, *t].reshape(skew.input_shape))
    # The change of basis: T_a·T_b is the mean of T_{a+wb}, and every weight is an image of a dominant one.
    elements, s = weyl_group(group), np.zeros((2 * n * m,) * rank, complex)
    low, high = skew.weights().reshape(-1, 1, rank), m * outer.weights().reshape(1, -1, rank)
    for w in elements:
        images = np.einsum("wij,luj->luwi", elements, high + low @ w.T)
        dominant = np.take_along_axis(images, (images >= 0).all(-1).argmax(-1)[..., None, None], 2)[:, :, 0]
        np.add.at(s, tuple(np.moveaxis(dominant, -1, 0)), b / len(elements))
    # Weights beyond the plan's own are summed directly.
    inside = (slice(n * m),) * rank
    expected = interpret(whole, s[inside])
    s[inside] = 0
    expected += (polynomials(group, np.argwhere(s), whole.nodes()) @ s[s != 0]).reshape(expected.shape)
    assert error(values, expected) < 1e-13


@pytest.mark.parametrize("n", [1, 2, 5, 12])
def test_c2_with_norm_ortho_is_orthogonal(n):
    plan = lw.plan_chebyshev("C2", n, norm="ortho")
    identity = np.eye(*plan.input_shape)
    matrix = np.array([interpret(plan, unit) for unit in identity])
    assert error(matrix @ matrix.T, identity) < 1e-14


def central_moment(power):
    """The mean of cos(u)**power."""
    return Fraction(math.comb(power, power // 2), 2**power) if power % 2 == 0 else 0


@pytest.mark.parametrize("n", [1, 2, 3, 6])
def test_the_c2_cubature_is_exact_to_degree_2n_minus_1_and_no_further(n):
    plan = lw.plan_chebyshev("C2", n)
    x1, x2 = plan.coordinates().T

    def miss(p, q):
        terms = (math.comb(p, i) * central_moment(i + q) * central_moment(p - i + q) for i in range(p + 1))
        return abs(plan.cubature() @ (x1**p * x2**q) - sum(terms) / Fraction(2**p))

    assert max(miss(p, q) for p in range(2 * n) for q in range(2 * n - p)) < 1e-15
    assert miss(0, 2 * n) > 4.0**-n / 4


@pytest.mark.parametrize(("group", "offset", "degree"), [("A1", None, 7), ("A2", None, 7), ("A2", (0.3, 0.4), 3)])
def test_the_degree_of_the_cubature_of_type_a(group, offset, degree):
    plan = lw.plan_chebyshev(group, 4, offset=offset)
    weights = weights_and_nodes(group, 9)[0]
    misses = abs(plan.cubature().ravel() @ polynomials(group, weights, plan.nodes()) - ~weights.any(1))
    assert weights.sum(1)[misses > 1e-14].min() == degree + 1


@pytest.mark.parametrize(
    ("group", "n"),
    [("A1", 9), ("A2", 6), ("A3", 4), ("A4", 2), ("C2", 1), ("C2", 7), ("G2", 5), ("B3", 3), ("C3", 3)]
    + [(group, 2) for group in ("B4", "C4", "D4", "F4")],
)
def test_evaluation_at_any_points(rng, group, n):
    plan = lw.plan_chebyshev(group, n)
    s, theta = noise(rng, (2, *plan.input_shape), plan.input_dtype), rng.uniform(-1, 1, (3, 4, int(group[1])))
    theta[0, 0] = 0  # a cusp, where all roots coincide
    expected = (s.reshape(2, -1) @ polynomials(group, plan.weights(), theta).T).reshape(2, 3, 4)
    assert error(plan.evaluate(s, theta), expected) < 1e-13
    assert error(plan.evaluate(s, coordinates=plan.coordinates(theta)), expected) < (1e-9 if group == "F4" else 1e-12)
    assert error(plan.coordinates(theta).reshape(12, -1), polynomials(group, np.eye(theta.shape[-1]), theta)) < 1e-14
    assert plan.evaluate(s[0], theta[0, 0]).shape == ()
    assert plan.evaluate(s, theta[:0]).shape == (2, 0, 4)
    assert plan.evaluate(s[:0], theta).shape == (0, 3, 4)


def test_evaluation_outside_the_domain_follows_the_polynomials(rng):
    x = 3 * noise(rng, (20, 2), "complex128")
    with pytest.warns(UserWarning, match="not conjugate pairs"):
        assert error(polynomial(lw.plan_chebyshev("A2", 3), (1, 1), coordinates=x), 1.5 * x.prod(1) - 0.5) < 1e-13
    x1, x2 = x.real.T
    assert error(polynomial(lw.plan_chebyshev("C2", 3), (1, 1), coordinates=x.real), 2 * x1 * x2 - x1) < 1e-13
    assert error(polynomial(lw.plan_chebyshev("A1", 4), 3, coordinates=x1[:, None]), 4 * x1**3 - 3 * x1) < 1e-13


def test_evaluation_with_norm_ortho_sums_the_orthonormal_polynomials(rng):
    plan = lw.plan_chebyshev("C2", 6, norm="ortho")
    s = data(rng, plan)
    assert error(np.sqrt(plan.cubature()) * plan.evaluate(s, plan.nodes()), dense("C2", 6, "ortho") @ s) < 1e-14


def test_b2_is_another_name_for_c2():
    assert lw.plan_chebyshev("B2", 5)._problem == lw.plan_chebyshev("C2", 5)._problem


def test_explain_shows_the_group_the_orbits_and_the_factorisation():
    text = lw.plan_chebyshev("A2", 6).explain()
    assert "order 6, from the Cartan matrix [[2, -1], [-1, 2]]" in text
    assert "orbits modulo 6: 3 of size 6, 5 of size 3, 1 of size 2, 1 of size 1" in text
    assert "backward FFT of (6, 6) · phases · one block per orbit (4 stored)" in text
    text = lw.plan_chebyshev("C2", 4, norm="ortho").explain()
    assert "order 8" in text
    assert "3 of size 8, 6 of size 4, 1 of size 1" in text
    assert "√w · cut to the triangle · backward real FFT of (4, 4)" in text


def test_the_number_of_stored_blocks_does_not_grow_with_n():
    assert len(kinds("A3", 12)) == len(kinds("A3", 96))


@pytest.mark.parametrize(
    "arguments",
    [
        ("A2", 5, "complex64", None, (0.3, 0.4)),
        ("G2", 4, None, None, None, (2, 0), (4, 3, 4)),
        ("B2", 4, None, "ortho", None),
    ],
)
def test_a_problem_survives_json(arguments):
    problem = ChebyshevProblem.checked(*arguments)
    assert ChebyshevProblem.from_json(problem.to_json()) == problem
    assert ChebyshevProblem.from_json(problem.canonical()).canonical() == problem.canonical()


@pytest.mark.parametrize(
    ("arguments", "keywords", "kind", "message"),
    [
        (("E6", 4), {}, ValueError, "one of 'A1'.*'C2', 'B2', 'G2'.*; got 'E6'"),
        (("G2", 4), {"offset": (0.4, 0.8)}, ValueError, "on a wall"),
        (("G2", 4), {"axes": (0, 1), "shape": (4, 3, 4)}, ValueError, r"would fit with axes=\(0, 2\)"),
        (("C2", 4), {"axes": (0, 1), "shape": (4, 4)}, ValueError, r"1 axes, of lengths \(10,\)"),
        (("A0", 4), {}, ValueError, "got 'A0'"),
        ((2, 4), {}, ValueError, "got 2"),
        (("A2", 0), {}, ValueError, "n must be at least 1"),
        (("A2", 2.5), {}, ValueError, "n must be an integer"),
        (("A2", (4, 4)), {}, TypeError, "n must be an integer"),
        (("A3", 10**6), {}, ValueError, "the limit is"),
        (("A6", 5), {}, ValueError, "A6 takes n up to 4"),
        (("A7", 3), {}, ValueError, "A7 takes n up to 2"),
        (("A2", 4, "float64"), {}, TypeError, "complex128, complex64; got float64"),
        (("C2", 4, complex), {}, TypeError, "float64, float32; got complex128"),
        (("A2", 4), {"norm": "ortho"}, ValueError, "only C2 has 'ortho'"),
        (("C2", 4), {"norm": "forward"}, ValueError, "None or 'ortho'; got 'forward'"),
        (("C2", 4), {"offset": (0.1, 0.3)}, ValueError, "takes no offset"),
        (("A1", 4), {"offset": 0.5}, ValueError, "on a wall"),
        (("A2", 4), {"offset": (0, 0)}, ValueError, "on a wall"),
        (("A2", 4), {"offset": (0.1, 0.2)}, ValueError, "on a wall"),
        (("A2", 1), {"offset": (0.45, 0.55)}, ValueError, r"on a wall.*\(0.3333, 0.3333\)"),
        (("A2", 4), {"offset": (Fraction(1, 3), Fraction(5, 3))}, ValueError, "on a wall"),
        (("A3", 4), {"offset": (0.3, 0.4, 0.5)}, ValueError, "on a wall"),
        (("A2", 4), {"offset": (1e-7, 1e-7)}, ValueError, "no correct digit in complex128"),
        (("A2", 4, "complex64"), {"offset": (1e-4, 1e-4)}, ValueError, "no correct digit in complex64"),
        (("A2", 4), {"offset": 0.3}, ValueError, "length 2"),
        (("A2", 4), {"offset": (0.3, math.nan)}, ValueError, "finite"),
        (("A2", 4), {"offset": (0.3, 10**400)}, ValueError, "finite"),
        (("A2", 4), {"offset": (0.3, 0.2j)}, TypeError, "real numbers"),
        (("A2", 4), {"offset": np.ones((2, 2))}, TypeError, "real numbers"),
    ],
)
def test_bad_arguments_are_refused(arguments, keywords, kind, message):
    with pytest.raises(kind, match=message) as caught:
        lw.plan_chebyshev(*arguments, **keywords)
    assert isinstance(caught.value, lw.LatticewaveError)


@pytest.mark.parametrize(
    ("size", "points", "message"),
    [
        (5, {"theta": [0, 0]}, r"ends in \(6,\)"),
        (6, {}, "either as theta or as coordinates"),
        (6, {"theta": [0, 0], "coordinates": [0, 0]}, "not as both"),
        (6, {"theta": [0, 0, 0]}, r"shape \(..., 2\)"),
        (6, {"theta": [0, np.inf]}, "finite"),
        (6, {"theta": [[0, 0], [0]]}, "array of real numbers"),
        (6, {"coordinates": [0, 1j]}, "array of real numbers"),
    ],
)
def test_bad_evaluations_are_refused(size, points, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        lw.plan_chebyshev("C2", 3).evaluate(np.ones(size), **points)
