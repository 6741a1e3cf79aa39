"""Shifts of samples, the next fast lattice, and rank-1 rules for given frequencies."""

import itertools

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import latticewave as lw
from latticewave import Lattice
from tests.support import lattices


def is_fast(n):
    return max(sympy.primefactors(n), default=1) <= 7


@given(lattices() | st.just(Lattice.rank1(13, (1, 5), "generator")), st.data())
def test_roll_moves_each_sample_by_the_offset(lat, data):
    offset = data.draw(st.lists(st.integers(-50, 50), min_size=lat.ndim, max_size=lat.ndim))
    x = np.arange(2 * lat.size).reshape(2, *lat.shape)
    expected = np.empty_like(x)
    expected[:, *lat.index(lat.points() + np.linalg.solve(lat.matrix, offset))] = x
    assert np.array_equal(lat.roll(x, offset), expected)


def test_roll_is_numpys_on_a_box_and_keeps_masks():
    x = np.ma.masked_equal(np.arange(12).reshape(3, 4), 5)
    assert Lattice.box((3, 4)).roll(x, (1, -1)).tolist() == np.roll(x, (1, -1), (0, 1)).tolist()
    assert Lattice.hex_grid(2, 3).roll(x[:2, 1:], (1, 1)).tolist() == [[7, None, 6], [1, 2, 3]]
    assert Lattice.box(3).roll([1, 2, 3], 2**61).tolist() == [2, 3, 1]


@pytest.mark.parametrize(
    ("x", "offset", "fault"),
    [(np.ones((4, 4)), 1, "2 entries"), (np.ones((4, 4)), (0.5, 0), "integer"), (np.ones(4), (1, 0), "ends in")],
)
def test_roll_refuses(x, offset, fault):
    with pytest.raises(lw.LatticewaveError, match=fault):
        Lattice.hex_grid(4, 4).roll(x, offset)


@pytest.mark.parametrize(
    ("slow", "fast"),
    [
        (Lattice.box((101, 64, 11)), Lattice.box((105, 64, 12))),
        (Lattice.hex_grid(26, 37, "cycles"), Lattice.hex_grid(28, 40, "cycles")),
        (Lattice.hexagon(37), Lattice.hexagon(40)),
        (Lattice.quincunx(13), Lattice.quincunx(14)),
        (Lattice.bcc(41), Lattice.bcc(42)),
        (Lattice.fcc(11, 8, 17), Lattice.fcc(12, 8, 18)),
        (Lattice([[101, 0], [50, 11]]), Lattice([[105, 0], [52, 12]])),
    ],
)
def test_next_fast_keeps_the_kind(slow, fast):
    assert slow.next_fast() == fast == fast.next_fast()


@given(lattices(max_points=2000))
def test_next_fast_is_fast_and_little_larger(lat):
    fast = lat.next_fast()
    assert is_fast(fast.size)
    assert lat.size <= fast.size <= lat.size * 1.1**lat.ndim
    assert (fast == lat) == is_fast(lat.size)


def test_explain_suggests_it_for_a_large_prime():
    assert "next_fast() is Lattice([[80, 40], [40, 80]])" in lw.plan_fft(Lattice.hexagon(37)).explain()
    assert "next_fast" not in lw.plan_fft(Lattice.hexagon(31)).explain()
    with pytest.raises(lw.LatticewaveError, match="rank1_for"):
        Lattice.rank1(37, (1, 5), "generator").next_fast()


def assert_tells_apart(lat, waves):
    distinct = {tuple(row) for row in np.asarray(waves, object).tolist()}
    assert len(set(zip(*lat.frequency_index(list(distinct)), strict=True))) == len(distinct)
    assert is_fast(lat.size)


@given(st.integers(1, 6), st.sampled_from([1, 30, 10**6, 10**30]), st.sampled_from(["generator", "grid"]), st.data())
def test_rank1_for_tells_any_frequencies_apart(d, reach, order, data):
    waves = data.draw(st.lists(st.lists(st.integers(-reach, reach), min_size=d, max_size=d), min_size=1, max_size=30))
    lat = Lattice.rank1_for(waves, order)
    assert (lat.ndim, lat.order) == (d, order)
    assert_tells_apart(lat, waves)


def test_rank1_for_is_small(rng):
    box = np.array(list(itertools.product(range(-4, 4), range(-3, 4), range(5))))
    assert Lattice.rank1_for(box).size == len(box)
    cross = np.array([h for h in itertools.product(range(-16, 17), repeat=3) if np.maximum(np.abs(h), 1).prod() <= 16])
    sparse = rng.integers(-20, 21, (200, 500)) * (rng.random((200, 500)) < 0.02)
    for waves, most in [(cross, 8 * len(cross)), (sparse, len(sparse) ** 2 // 2)]:
        lat = Lattice.rank1_for(waves)
        assert lat.size <= most
        assert_tells_apart(lat, waves)


@pytest.mark.parametrize("waves", [[], [1, 2, 3], [[0.5, 1]], [["a"]], [[1], [1, 2]]])
def test_rank1_for_refuses(waves):
    with pytest.raises(lw.LatticewaveError, match="frequenc"):
        Lattice.rank1_for(waves)
