"""Arithmetic on coefficients is NumPy's on their data, and what NumPy returned for them is still an array."""

import operator
import pickle

import numpy as np
import pytest

import latticewave as lw
from tests.support import error, noise
from tests.uncompiled import uncompiled  # noqa: F401

pytestmark = pytest.mark.usefixtures("uncompiled")
OPERATORS = ("add", "sub", "mul", "truediv", "floordiv", "pow")


@pytest.fixture
def plan():
    return lw.plan_wavelet((8, 4), 2, "haar", levels=2)


@pytest.mark.parametrize("name", OPERATORS)
def test_operators_give_coefficients(rng, plan, name):
    function, (x, y) = getattr(operator, name), (rng.random((3, 32)) + 1, rng.random(32) + 1)
    c, d = plan.coefficients(x.copy()), plan.coefficients(y)
    for result, wanted in (
        (function(c, d), function(x, y)),
        (function(c, 3), function(x, 3)),
        (function(3, d), function(3, y)),
    ):
        assert type(result) is lw.Coefficients
        np.testing.assert_array_equal(result.data, wanted)
    assert getattr(operator, f"i{name}")(c, d) is c
    np.testing.assert_array_equal(c.data, function(x, y))


def test_results_invert_and_save_in_their_own_dtype(rng, plan, tmp_path):
    x, y = noise(rng, (2, 8, 4))
    c = 2j * plan.forward(x) - (+plan.forward(y))
    assert error(lw.waverec(-c), y - 2j * x) < 1e-15
    abs(c).save(tmp_path / "c.npz")
    np.testing.assert_array_equal(lw.load_coefficients(tmp_path / "c.npz").data, abs(c.data), strict=True)
    np.testing.assert_array_equal(abs(c) > 1, abs(c.data) > 1, strict=True)
    assert c != +c
    assert c in {c}


def test_what_numpy_computes_is_an_array_with_bands(rng, plan):
    x = noise(rng, (8, 4))
    c = plan.forward(x)
    for result in np.float64(2) * c, c * np.full(32, 2), np.add(c, c), np.sign(c) * np.abs(c) + c:
        assert isinstance(result, np.ndarray)
        assert (result.max(), type(result.sum()), result[3]) == (2 * c.data.max(), np.float64, 2 * c.data[3])
        assert repr(result) == repr(2 * c.data)
        assert type(pickle.loads(pickle.dumps(result))) is np.ndarray
        np.testing.assert_array_equal(result.details[0]["ad"], 2 * c.details[0]["ad"])
        np.testing.assert_array_equal(result.threshold(1).data, (2 * c).threshold(1).data)
        assert max(error(plan.inverse(result), 2 * x), error(lw.waverec(result), 2 * x)) < 1e-15
        result.approx = 7
        assert result[0] == 7
        assert not hasattr(result[::-1], "approx")
    assert {type(np.isnan(c)), type(np.ones((2, 32)) @ c), type(np.sort(c)), type(np.cumsum(c))} == {np.ndarray}
    assert np.sum(c) == c.data.sum()
    assert np.multiply(c, np.full(32, 3), out=c) is c
    assert error(plan.inverse(c), 3 * x) < 1e-15


@pytest.mark.parametrize("lattice", [(8,), lw.Region(8, mask=[1, 1, 1, 0, 1, 1, 0, 1])])
def test_a_fused_function_computes_the_same(rng, lattice):
    plan = lw.plan_wavelet(lattice, 2, lw.coset_sum())
    c, weights = plan.forward(noise(rng, 8)), noise(rng, plan.output_shape)

    def function(c, t):
        d = (t * c + 1) / (2 - abs(c)) - c**2
        d *= t
        return d, (weights * np.sign(c) * d).approx, (d * weights).max(), d > t

    for result, wanted in zip(lw.fuse(function)(c, 0.5), function(c, 0.5), strict=True):
        assert isinstance(result, lw.Coefficients) == isinstance(wanted, lw.Coefficients)
        np.testing.assert_allclose(np.asarray(result), np.asarray(wanted), rtol=1e-14)


def test_places_without_a_site_stay_zero():
    plan = lw.plan_wavelet(lw.Region(5, mask=[1, 1, 1, 0, 1]), 2, lw.coset_sum())
    c = plan.forward([1.0, 5, 2, 0, 7])
    assert not c.mask.all()
    np.testing.assert_array_equal((c / c).data, c.mask)
    c += 1
    assert not c.data[~c.mask].any()
    with pytest.raises(lw.LatticewaveError, match="other sites"):
        c + lw.plan_wavelet(lw.Region(5, mask=[1, 0, 1, 1, 1]), 2, lw.coset_sum()).coefficients()


def test_a_dtype_that_the_transform_lacks_is_computed_but_not_inverted(tmp_path):
    c = lw.plan_wavelet(8, 2, "cdf53", dtype="int32").forward(np.arange(8) ** 2)
    np.testing.assert_array_equal(lw.waverec(c * 1), np.arange(8, dtype="int32") ** 2, strict=True)
    np.testing.assert_array_equal((c / 2).details[0]["d"], c.details[0]["d"] / 2)
    (c / 2).save(tmp_path / "c.npz")
    np.testing.assert_array_equal(lw.waverec(lw.load_coefficients(tmp_path / "c.npz")), lw.waverec(c / 2))


def test_refusals(plan):
    with pytest.raises(lw.LatticewaveError, match="other bands"):
        plan.coefficients() + lw.plan_wavelet((8, 4), 2, "haar").coefficients()
    with pytest.raises(TypeError, match="unsupported operand"):
        plan.coefficients() + "1"
