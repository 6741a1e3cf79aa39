from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import latticewave as lw
from tests.spectral.definitions import dense_zone
from tests.support import lattices


def shares(frequencies, share):
    return dict(zip(map(tuple, frequencies.tolist()), share.tolist(), strict=True))


def assert_is_the_zone(lat, basis):
    zone = lat.zone(basis)
    assert len(zone.share) == len(shares(zone.frequencies, zone.share))
    assert shares(zone.frequencies, zone.share) == shares(*dense_zone(lat, basis))
    np.testing.assert_array_equal(zone.index, lat.frequency_index(zone.frequencies))
    np.testing.assert_array_equal(np.ravel_multi_index(zone.index, lat.shape)[: lat.size], np.arange(lat.size))


@given(lattices(3, 60), st.sampled_from(["cell", "sheared", "drawn"]), st.integers(0, 2**32))
def test_the_zone_is_that_of_a_search(lat, kind, seed):
    drawn = np.eye(lat.ndim) + np.random.default_rng(seed).uniform(-0.3, 0.3, (lat.ndim,) * 2)
    assert_is_the_zone(
        lat, {"cell": None, "sheared": np.eye(lat.ndim) + np.eye(lat.ndim, k=1) / 2, "drawn": drawn}[kind]
    )


@pytest.mark.parametrize("order", ["grid", "cycles"])
def test_named_lattices(order):
    named = lw.Lattice
    for lat in named.bcc(6, order), named.fcc(4, order), named.hex_grid(6, 6, order), named.box((2, 4, 1, 2), order):
        assert_is_the_zone(lat, None)
    assert_is_the_zone(named.rank1(34, (1, 21), "generator"), None)


def test_the_interpolant_of_an_impulse_on_a_hexagon():
    zone = lw.Lattice.hexagon(2).zone()
    assert Counter(np.rint(1 / zone.share).tolist()) == {1: 7, 2: 6, 3: 6}
    assert zone.share @ np.exp(2j * np.pi * zone.frequencies @ [0.1, 0.05]) / 12 == pytest.approx(0.624595, abs=1e-6)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_unit_of_length_changes_nothing(scale):
    lat = lw.Lattice.hexagon(6)
    assert shares(*lat.zone(scale * lat.cell)[::2]) == shares(*lat.zone()[::2])


def test_an_elongated_zone_is_right_or_refused():
    lat = lw.Lattice.hex_grid(4, 4)
    assert shares(*lat.zone([2e-5, 1])[::2]) == shares(*dense_zone(lat, np.diag([0.1, 1])))
    with pytest.raises(lw.LatticewaveError, match="spaced more evenly"):
        lat.zone([1e-9, 1])
    assert len(lw.Lattice([[4, 0], [4, 4]]).zone([1e-9, 1]).share) == 25
    with pytest.raises(lw.LatticewaveError, match="so small a basis"):
        lw.plan_filter(4, np.cos, basis=1e-320)


def test_a_basis_that_is_none_is_refused():
    with pytest.raises(lw.LatticewaveError, match="singular"):
        lw.Lattice.hexagon(2).zone([[1, 1], [1, 1]])
