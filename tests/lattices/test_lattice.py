import itertools
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from sympy.matrices.normalforms import invariant_factors

import latticewave as lw
from latticewave import Lattice
from tests.support import lattices, matrices, noise


def exact_points(matrix):
    """P(M), sorted, as the group that the columns of M⁻¹ generate."""
    inverse = sympy.Matrix(matrix).inv()
    steps = [[Fraction(int(a.p), int(a.q)) for a in inverse.col(j)] for j in range(len(matrix))]
    found, fresh = set(), {(Fraction(0),) * len(matrix)}
    while fresh:
        found |= fresh
        fresh = {tuple((a + b) % 1 for a, b in zip(y, step, strict=True)) for y in fresh for step in steps} - found
    return sorted(found)


@given(matrices())
def test_grid_order_sorts_the_points(matrix):
    lattice = Lattice(matrix)
    assert lattice.points().reshape(lattice.size, -1).tolist() == np.array(exact_points(matrix), float).tolist()
    assert tuple(np.diag(lattice.hermite)) == lattice.shape
    assert Lattice(lattice.hermite).points().tolist() == lattice.points().tolist()


@given(matrices())
def test_smith_form_has_sympys_invariant_factors(matrix):
    lattice = Lattice(matrix)
    q, e, r = lattice.smith
    assert (q @ e @ r).tolist() == matrix
    assert abs(sympy.Matrix(q).det()) == abs(sympy.Matrix(r).det()) == 1
    factors = [abs(int(f)) for f in invariant_factors(sympy.Matrix(matrix), domain=sympy.ZZ)]
    assert e.tolist() == np.diag(factors).tolist()
    assert lattice.cycles == (tuple(f for f in factors if f > 1) or (1,))


@given(matrices())
def test_cycle_order_follows_the_smith_form(matrix):
    lattice = Lattice(matrix, "cycles")
    _, e, r = lattice.smith
    m, divisors, inverse = lattice.size, np.diag(e), np.array(sympy.Matrix(r).inv(), dtype=np.int64)
    indices = np.array(list(np.ndindex(*divisors)))
    numerators = indices * (m // divisors) @ inverse.T % m
    assert lattice.points().reshape(m, -1).tolist() == (numerators / m).tolist()
    aliases = (lattice.frequencies().reshape(m, -1) - indices @ r) @ np.array(sympy.Matrix(matrix).adjugate(), int)
    assert not (aliases % m).any()


@given(matrices())
def test_frequencies_are_centred_aliases_of_the_index(matrix):
    lattice, inverse = Lattice(matrix), sympy.Matrix(matrix).inv()
    m, scaled = lattice.size, np.array(inverse * lattice.size, dtype=np.int64)
    frequencies = lattice.frequencies().reshape(m, -1)
    assert ((-m <= 2 * frequencies @ scaled) & (2 * frequencies @ scaled < m)).all()
    assert not ((frequencies - list(np.ndindex(lattice.shape))) @ scaled % m).any()


@pytest.mark.parametrize(
    ("lattice", "matrix", "shape", "cycles"),
    [
        (Lattice([[4, -3], [4, 5]]), [[4, -3], [4, 5]], (32, 1), (32,)),
        (Lattice.box((6, 4)), [[6, 0], [0, 4]], (6, 4), (2, 12)),
        (Lattice.box((1, 1)), [[1, 0], [0, 1]], (1, 1), (1,)),
        (Lattice.hex_grid(6, 5), [[6, 0], [3, 5]], (6, 5), (30,)),
        (Lattice.hexagon(5), [[10, 5], [5, 10]], (15, 5), (5, 15)),
        (Lattice.quincunx(5), [[5, -5], [5, 5]], (10, 5), (5, 10)),
        (Lattice.bcc(3), [[0, 3, 3], [3, 0, 3], [3, 3, 0]], (6, 3, 3), (3, 3, 6)),
        (Lattice.fcc(3), [[-3, 3, 3], [3, -3, 3], [3, 3, -3]], (6, 6, 3), (3, 6, 6)),
    ],
)
def test_named_lattices(lattice, matrix, shape, cycles):
    assert (lattice.matrix.tolist(), lattice.shape, lattice.cycles) == (matrix, shape, cycles)
    assert (lattice.size, lattice.ndim) == (math.prod(shape), len(matrix))
    assert pickle.loads(pickle.dumps(lattice)) == lattice


def test_points_of_bergmanns_example_and_of_a_hexagonal_grid():
    assert (Lattice([[4, -3], [4, 5]]).points()[:, 0] * 32).tolist() == [[k, 12 * k % 32] for k in range(32)]
    assert Lattice.hex_grid(6, 5).points()[1, 0].tolist() == [1 / 6, 0.1]


@pytest.mark.parametrize("i", [0, *(2**k for k in range(11))])
def test_cycles_of_bergmanns_table(i):
    assert Lattice([[2048, i], [0, 2048]]).cycles == {0: (2048, 2048), 1: (2**22,)}.get(i, (i, 2**22 // max(i, 1)))


# Stored arrays depend on these generators. They must never change.
PINNED = [
    ([[4, -3], [4, 5]], [[4, -3], [-1, 1]], [[3, 4]]),
    ([[8, 4], [4, 8]], [[2, 1], [1, 0]], [[0, 12], [4, 40]]),
    ([[6, 0], [0, 4]], [[-3, -2], [2, 1]], [[12, 0], [4, 18]]),
    ([[6, 0], [3, 4]], [[3, 4], [1, 1]], [[4, 21]]),
    ([[3, -3], [3, 3]], [[1, -1], [0, 1]], [[6, 0], [3, 3]]),
    ([[0, 2, 2], [2, 0, 2], [2, 2, 0]], [[0, 1, 1], [1, 0, 1], [0, 0, 1]], [[0, 8, 0], [8, 0, 0], [12, 12, 4]]),
    ([[-2, 2, 2], [2, -2, 2], [2, 2, -2]], [[1, -1, -1], [0, 0, 1], [0, 1, 0]], [[16, 0, 0], [8, 0, 8], [8, 8, 0]]),
    ([[16, 4], [0, 16]], [[4, 1], [1, 0]], [[0, 64], [4, 240]]),
    (
        [[2, -6, 4], [8, 2, 0], [-4, 6, 10]],
        [[1, -3, 2], [0, 1, 28], [0, 0, 1]],
        [[372, 0, 0], [372, 372, 0], [400, 632, 4]],
    ),
    ([[-5]], [[1]], [[1]]),
    (
        [[2, 0, 0, 0], [0, 3, 0, 0], [0, 0, 4, 0], [0, 0, 0, 6]],
        [[-2, -3, 0, 0], [-3, -6, -2, 0], [0, 0, 0, 1], [2, 4, 1, 0]],
        [[72, 0, 0, 0], [0, 0, 0, 24], [72, 48, 108, 0]],
    ),
]


@pytest.mark.parametrize(("matrix", "r", "generators"), PINNED)
def test_cycle_order_is_pinned(matrix, r, generators):
    lattice = Lattice(matrix, "cycles")
    assert lattice.smith[2].tolist() == r
    units = np.eye(len(lattice.shape), dtype=int)
    assert [np.rint(lattice.points()[tuple(unit)] * lattice.size).tolist() for unit in units] == generators


@given(st.integers(1, 200), st.lists(st.integers(-300, 300), min_size=1, max_size=4))
def test_rank1_has_the_multiples_of_its_generator(m, z):
    expected = sorted({tuple(k * a % m / m for a in z) for k in range(m)})
    assert list(map(tuple, Lattice.rank1(m, z).points().reshape(-1, len(z)))) == expected


@given(lattices(), st.integers(0, 99))
def test_index_places_shuffled_samples(lattice, seed):
    rng = np.random.default_rng(seed)
    order = rng.permutation(lattice.size)
    points = lattice.points().reshape(lattice.size, -1)[order]
    x = np.full(lattice.shape, -1)
    x[lattice.index(points + rng.integers(-3, 4, points.shape) + rng.normal(0, 1e-9, points.shape))] = order
    assert x.ravel().tolist() == list(range(lattice.size))


@given(lattices(), st.sampled_from(["grid", "cycles"]))
def test_reorder_moves_points_and_frequencies(lattice, order):
    other = Lattice(lattice.matrix, order)
    for spectrum, listed in ((False, Lattice.points), (True, Lattice.frequencies)):
        moved = lattice.reorder(np.moveaxis(listed(lattice), -1, 0), order, spectrum=spectrum)
        assert np.moveaxis(moved, 0, -1).tolist() == listed(other).tolist()


@given(lattices(3, 100), st.integers(0, 99))
def test_physical_frequencies_are_the_shortest_aliases(lattice, seed):
    d = lattice.ndim
    basis = np.eye(d) + 0.2 * noise(np.random.default_rng(seed), (d, d))
    waves = lattice.frequencies(basis).reshape(-1, d)
    moves = (waves @ basis - lattice.frequencies().reshape(-1, d)) @ np.linalg.inv(lattice.matrix)
    assert np.abs(moves - np.rint(moves)).max() < 1e-9
    periods = np.array(list(itertools.product(range(-4, 5), repeat=d))) @ lattice.matrix @ np.linalg.inv(basis)
    shortest = np.linalg.norm(waves[:, None] + periods, axis=-1).min(axis=1)
    assert (np.linalg.norm(waves, axis=-1) <= shortest + 1e-9).all()
    assert np.allclose(lattice.points(basis), np.einsum("ij,...j", basis, lattice.points()), rtol=0, atol=1e-15)


def test_the_zone_of_a_hexagonal_grid_is_a_hexagon():
    lattice, cell = Lattice.hex_grid(24, 24), np.diag([24 * math.sqrt(3) / 2, 24])
    assert np.linalg.norm(lattice.frequencies(cell), axis=-1).max() == pytest.approx(2 / 3, abs=1e-14)


def test_huge_lattices_can_be_described():
    lattice = Lattice([[2**20, 12345], [0, 2**20]])
    assert (lattice.size, lattice.cycles, lattice.shape) == (2**40, (2**40,), (2**40, 1))
    with pytest.raises(lw.LatticewaveError, match="points"):
        lattice.points()


def test_a_16_by_16_matrix_is_exact(rng):
    matrix = rng.integers(-9, 10, (16, 16))
    lattice = Lattice(matrix)
    q, e, r = (part.astype(object) for part in lattice.smith)
    assert (q @ e @ r).tolist() == matrix.tolist()
    assert lattice.size == math.prod(lattice.cycles) == math.prod(lattice.shape) == abs(sympy.Matrix(matrix).det())


def test_whole_floats_are_integers():
    assert Lattice([[4.0, 0.0], [2.0, 3.0]]) == Lattice.hex_grid(4, 3)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Lattice([[1, 2], [2, 4]]), "singular"),
        (lambda: Lattice([[1, 2], [3]]), "square|ragged|length"),
        (lambda: Lattice([[1, 2, 3], [4, 5, 6]]), "square"),
        (lambda: Lattice([]), "matrix"),
        (lambda: Lattice("8,4;4,8"), "matrix"),
        (lambda: Lattice([[1, 0], [-0.5, 0.866]]), r"hex_grid.*hexagon"),
        (lambda: Lattice([[float("nan")]]), "integer"),
        (lambda: Lattice([[2]], order="rows"), "'grid'.*'cycles'"),
        (lambda: Lattice.box((4, 0)), "at least 1"),
        (lambda: Lattice.hex_grid(5, 4), "even"),
        (lambda: Lattice.hexagon(2.5), "integer"),
        (lambda: Lattice.box((4, 4)).index([0.1, 0]), "not on"),
        (lambda: Lattice.box((4, 4)).index([0.25]), "shape"),
        (lambda: Lattice.box((4, 4)).points(np.eye(3)), "shape"),
        (lambda: Lattice.box((4, 4)).frequencies([[1, 2], [2, 4]]), "singular"),
        (lambda: Lattice.box((4, 4)).reorder(np.zeros(16), "cycles"), "shape"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(lw.LatticewaveError, match=words) as caught:
        call()
    assert isinstance(caught.value, ValueError | TypeError)
