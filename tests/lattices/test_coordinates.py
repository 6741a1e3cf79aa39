"""Finding points and frequencies, physical cells, and generator order."""

import itertools
import math
import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import latticewave as lw
from latticewave import Lattice
from latticewave.planner.lattices import forms
from tests.support import lattices, noise
from tests.uncompiled import uncompiled  # noqa: F401

seeds = st.integers(0, 2**32)


def same_index(left, right):
    return np.array_equal(np.stack(left), np.stack(right))


def every_index(lattice):
    return tuple(np.indices(lattice.shape))


@st.composite
def rules(draw, most=5):
    m, z = draw(st.integers(1, 90)), draw(st.lists(st.integers(-200, 200), min_size=1, max_size=most))
    assume(math.gcd(m, *z) == 1)
    return m, z


@given(lattices() | rules().map(lambda rule: Lattice.rank1(*rule, "generator")), seeds)
def test_a_frequency_lies_where_the_listed_one_has_the_same_wave(lattice, seed):
    h = np.random.default_rng(seed).integers(-500, 500, (2, 3, lattice.ndim))
    listed = lattice.frequencies()[lattice.frequency_index(h)]
    turns = (h - listed) @ lattice.points().reshape(-1, lattice.ndim).T
    assert abs(turns - turns.round()).max() < 1e-10
    assert same_index(lattice.frequency_index(lattice.frequencies()), every_index(lattice))


@pytest.mark.parametrize(
    "h",
    [
        [2, -3],
        [2.0, -3.0],
        np.array([2, -3], np.int8),
        np.array([2, -3], np.float16),
        np.array([2, 2**64 - 3], np.uint64),
        [2, 2**64 - 3],
        [2 - 2**63, 2**63 - 3 + 2**10],
        [2 + 2**90, -3],
    ],
)
def test_frequencies_of_any_type_and_size_are_exact(h):
    assert Lattice.hex_grid(16, 16).frequency_index(h) == (10, 13)


@pytest.mark.parametrize(
    ("lattice", "neighbours"),
    [
        (Lattice.box((5, 4, 3)), 6),
        (Lattice.box(7), 2),
        (Lattice.hex_grid(6, 5), 6),
        (Lattice.hexagon(3, "cycles"), 6),
        (Lattice.quincunx(3), 4),
        (Lattice.bcc(3), 8),
        (Lattice.fcc(3), 12),
    ],
)
def test_in_the_regular_cell_all_nearest_neighbours_are_one_apart(lattice, neighbours):
    periods = np.array(list(itertools.product((-1, 0), repeat=lattice.ndim))) @ lattice.cell.T
    distances = np.sort(np.linalg.norm(lattice.points(lattice.cell)[..., None, :] + periods, axis=-1).ravel())
    assert np.allclose(distances[1 : neighbours + 1], 1, rtol=0, atol=1e-14)
    assert distances[neighbours + 1] > 1.1


def test_other_lattices_fill_the_unit_cube():
    assert np.array_equal(Lattice([[4, -3], [4, 5]]).cell, np.eye(2))


@given(lattices(), seeds)
def test_a_basis_is_a_matrix_a_diagonal_or_a_number(lattice, seed):
    d, rng = lattice.ndim, np.random.default_rng(seed)
    diagonal, skew = rng.uniform(1, 3, d), np.eye(d) + 0.1 * noise(rng, (d, d))
    for basis, matrix in [(2.5, 2.5 * np.eye(d)), (diagonal, np.diag(diagonal)), (skew, skew)]:
        physical = lattice.points() @ matrix.T
        assert np.allclose(lattice.points(basis), physical, rtol=0, atol=1e-15)
        assert np.array_equal(lattice.frequencies(basis), lattice.frequencies(matrix))
        assert same_index(lattice.index(physical - 3 * matrix[:, 0], basis=basis), every_index(lattice))


@given(rules(40))
def test_generator_order_is_the_rule_as_written(rule):
    m, z = rule
    lattice, points = Lattice.rank1(m, z, "generator"), np.outer(np.arange(m), z) / m
    assert (lattice.shape, lattice.cycles, lattice.ndim, lattice.order) == ((m,), (m,), len(z), "generator")
    assert np.array_equal(lattice.points(), np.outer(np.arange(m), z) % m / m)
    assert same_index(lattice.index(points), every_index(lattice))
    assert forms.from_json(forms.to_json(lattice)) == lattice == eval(repr(lattice))
    assert (forms.version(lattice), forms.version(Lattice.box(m))) == (2, 1)


@given(rules(), st.sampled_from(["grid", "cycles"]))
def test_generator_order_converts_to_the_others(rule, order):
    lattice, other = Lattice.rank1(*rule, "generator"), Lattice.rank1(*rule, order)
    assert lattice != other
    assert np.array_equal(lattice.reorder(lattice.points().T, order), np.moveaxis(other.points(), -1, 0))
    moved = lattice.reorder(lattice.frequencies().T, order, spectrum=True)
    assert np.array_equal(moved, np.moveaxis(other.frequencies(), -1, 0))


def test_a_generator_needs_no_entry_that_is_coprime_to_m():
    lattice = Lattice.rank1(30, (6, 10, 15), "generator")
    assert same_index(lattice.index(lattice.points()), every_index(lattice))


def test_a_large_rule_is_exact():
    m, z, k = 2**40 + 15, (1, 3**25, 5**17), 2**39 + 12345
    lattice = Lattice.rank1(m, z, "generator")
    assert lattice.index([k * entry % m / m for entry in z]) == (k,)
    assert lattice.frequency_index([k, -k, 7]) == ((k * z[0] - k * z[1] + 7 * z[2]) % m,)


@pytest.mark.usefixtures("uncompiled")
def test_ffts_in_ten_thousand_dimensions(rng):
    lattice = Lattice.rank1(60, rng.integers(0, 60, 10_000), "generator")
    x, h = noise(rng, (60,)), rng.integers(-2, 3, (5, 10_000))
    sums = np.exp(-2j * np.pi * (h @ np.rint(60 * lattice.points()).T % 60) / 60) @ x
    assert np.allclose(lw.fft(x, lattice)[lattice.frequency_index(h)], sums, rtol=0, atol=1e-13)
    assert np.allclose(lw.rfft(x, lattice), np.fft.rfft(x), rtol=0, atol=1e-13)
    assert same_index(lattice.index(lattice.points(2.0), basis=2), every_index(lattice))
    assert len("".join(forms.describe(lattice))) < 200


@pytest.mark.usefixtures("uncompiled")
def test_the_example_recovers_its_polynomial(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples/sparse_polynomial.py"), run_name="__main__")
    assert float(capsys.readouterr().out.split()[-1]) < 1e-13


HEX, WIDE = Lattice.hex_grid(4, 4), Lattice.rank1(11, range(1, 41), "generator")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: HEX.frequency_index([0.5, 1]), "must be an integer, got 0.5"),
        (lambda: HEX.frequency_index([np.nan, 1]), "must be an integer"),
        (lambda: HEX.frequency_index([1j, 1]), "array of integers"),
        (lambda: HEX.frequency_index([None, 1]), "must be an integer"),
        (lambda: HEX.frequency_index([[1, 2], [3]]), "ragged"),
        (lambda: HEX.frequency_index([1, 2, 3]), r"shape \(\.\.\., 2\)"),
        (lambda: HEX.frequency_index(1), r"shape \(\.\.\., 2\)"),
        (lambda: HEX.points(0), "singular"),
        (lambda: HEX.points([1, 0]), "singular"),
        (lambda: HEX.index([0, 0], basis=[1, 2, 3]), "diagonal of length 2"),
        (lambda: HEX.index([1, 0], basis=8), "with that basis"),
        (lambda: HEX.reorder(np.zeros((4, 4)), "generator"), "Lattice.rank1"),
        (lambda: Lattice.box(4, "generator"), "Lattice.rank1"),
        (lambda: Lattice.rank1(11, range(33)), "order='generator' takes up to 10,000"),
        (lambda: Lattice.rank1(11, range(10_001), "generator"), "1 to 10000 entries"),
        (lambda: Lattice.rank1(12, (3, 9), "generator"), "divide m and z by 3"),
        (lambda: WIDE.matrix, "40 dimensions has no matrix"),
        (lambda: WIDE.frequencies(), "frequency_index"),
        (lambda: WIDE.index(np.full(40, 1 / 11)), "is not on Lattice.rank1"),
        (lambda: Lattice.rank1(2**34, range(1, 10_001), "generator").points(), "bytes"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        call()


@pytest.mark.parametrize("unit", [1e-300, 1e-120, 1e120, 1e300])
@pytest.mark.parametrize("lattice", [Lattice.hexagon(5), Lattice.box((4, 5)), Lattice.bcc(3)], ids=str)
@pytest.mark.filterwarnings("error")
def test_coordinates_scale_with_any_unit_of_length(lattice, unit):
    cell = unit * lattice.cell
    np.testing.assert_allclose(lattice.points(cell) / unit, lattice.points(lattice.cell), atol=1e-14)
    assert same_index(lattice.index(lattice.points(cell), cell), every_index(lattice))
    lengths = [np.linalg.norm(scale * lattice.frequencies(scale * lattice.cell), axis=-1) for scale in (1, unit)]
    np.testing.assert_allclose(*lengths, atol=1e-14)


def test_each_axis_may_have_a_unit_of_its_own():
    waves = Lattice.box((4, 4)).frequencies([1e200, 1e-200])
    np.testing.assert_allclose(waves[1, 3], [1e-200, -1e200], rtol=1e-15)
    waves = Lattice.hex_grid(4, 4).frequencies([1e120, 1e-120])
    np.testing.assert_allclose(waves[1, 1], [1e-120, 1e120], rtol=1e-15)


@given(lattices(3, 100))
def test_a_positive_nyquist_frequency_is_an_alias_in_the_other_half_open_cube(lattice):
    h = lattice.frequencies(nyquist="positive")
    assert same_index(lattice.frequency_index(h), every_index(lattice))
    assert (abs(h @ np.linalg.inv(lattice.matrix.astype(float)) - 1e-9) < 0.5).all()
    lengths = [np.linalg.norm(lattice.frequencies(2.0, nyquist=sign), axis=-1) for sign in ("negative", "positive")]
    np.testing.assert_allclose(*lengths, atol=1e-11)


@pytest.mark.parametrize("n", [1, 2, 7, 600])
def test_a_real_plan_lists_numpys_frequencies_on_request(n):
    plan = lw.plan_rfft(n)
    np.testing.assert_allclose(plan.frequencies(n / 60, nyquist="positive")[:, 0], np.fft.rfftfreq(n, 1 / 60))
    np.testing.assert_allclose(plan.frequencies(n / 60)[:, 0], np.fft.fftfreq(n, 1 / 60)[: n // 2 + 1])


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize(
    "lattice", [Lattice.box((5, 6)), Lattice.hex_grid(4, 6), Lattice.hexagon(3, "cycles")], ids=str
)
def test_setting_both_of_two_opposite_frequencies_gives_the_whole_wave(lattice):
    plan = lw.plan_rfft(lattice, norm="forward")
    for h in lattice.frequencies().reshape(-1, 2):
        if lattice.frequency_index(h) != lattice.frequency_index(-h):
            spectrum = np.zeros(plan.output_shape, complex)
            for (index, conjugate), value in [(plan.frequency_index(h), -0.5j), (plan.frequency_index(-h), 0.5j)]:
                spectrum[index] = np.conj(value) if conjugate else value
            np.testing.assert_allclose(plan.inverse(spectrum), np.sin(2 * np.pi * lattice.points() @ h), atol=1e-14)


@pytest.mark.parametrize("lattice", [Lattice.hex_grid(30, 70), Lattice.rank1(89, (1, 55), "generator")], ids=str)
def test_rounded_coordinates_are_found_with_the_tolerance_that_the_error_names(lattice):
    rounded = lattice.points().round(3)
    with pytest.raises(lw.LatticewaveError, match=r"within 0.002 of a spacing.*larger tolerance="):
        lattice.index(rounded)
    assert same_index(lattice.index(rounded, tolerance=0.05), every_index(lattice))
    assert same_index(lattice.index(lattice.points(), tolerance=0), every_index(lattice))
    with pytest.raises(lw.LatticewaveError, match="within 1e-06"):
        lattice.index(lattice.points() + 1e-6, tolerance=1e-6)
    assert same_index(
        lattice.index(lattice.points() + 0.4 / np.max(lattice.shape), tolerance=0.5), every_index(lattice)
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda given: HEX.index(given),
        lambda given: HEX.index(list(given)),
        lambda given: HEX.points(given),
        lambda given: HEX.frequencies(given),
        lambda given: HEX.frequency_index(given),
        lambda given: Lattice(given).matrix,
    ],
)
def test_masked_elements_are_refused_until_they_are_filled(call):
    hiding = np.ma.masked_equal([[2, 7], [0, 1]], 7)
    with pytest.raises(lw.LatticewaveError, match=r"masked elements.*filled"):
        call(hiding)
    assert np.array_equal(call(hiding.filled(1)), call(np.ma.masked_equal([[2, 1], [0, 1]], 7)))


def test_reorder_moves_a_mask_with_its_values():
    moved = Lattice.hex_grid(4, 4).reorder(np.ma.masked_equal(np.arange(16).reshape(4, 4), 12), "cycles")
    assert moved.ravel()[:4].tolist() == [0, None, 9, 5]


def test_a_diagonal_matrix_is_the_same_basis_as_its_diagonal():
    assert Lattice.box((4, 4)).points(np.diag([1e-20, 1]))[1, 2].tolist() == [1e-20 / 4, 0.5]
    rule = Lattice.rank1(7, range(1, 3001), "generator")
    assert np.array_equal(rule.points(rule.cell), np.outer(range(7), range(1, 3001)) % 7 / 7)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda box: box.frequencies(1e-308), "do not fit a float; use another unit"),
        (lambda box: HEX.frequencies([1e200, 1e-200]), "cannot be compared"),
        (lambda box: lw.to_image(np.ones((4, 4)), box, (4, 4), basis=1e200), "a picture needs them"),
        (lambda box: box.frequencies(nyquist="+"), "'negative', 'positive'"),
        (lambda box: box.index([0, 0], tolerance=0.6), "from 0 to 0.5"),
        (lambda box: box.index([0, 0], tolerance=[0.1, 0.1]), "one number"),
        (lambda box: box.index([1e300, 0], basis=1e-50), "in units of the basis, must be finite"),
        (lambda box: box.reorder(np.ones((4, 4)), "cycles", spectrum="no"), "True or False"),
        (lambda box: box.reorder([[1, 2], [3]], "cycles"), "ragged"),
    ],
)
def test_what_would_overflow_or_be_misread_is_refused(call, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        call(Lattice.box((4, 4)))


@pytest.mark.parametrize(("spectrum", "expected"), [(1, [0, 1, 2, 3]), (0, [0, 12, 9, 5]), (None, [0, 12, 9, 5])])
def test_reorder_takes_a_number_or_none_as_its_flag(spectrum, expected):
    moved = lw.Lattice.hex_grid(4, 4).reorder(np.arange(16).reshape(4, 4), "cycles", spectrum=spectrum)
    assert moved.ravel()[:4].tolist() == expected
