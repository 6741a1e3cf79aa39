"""The layout of coefficients, and the way to and from PyWavelets."""

import copy
import pickle

import numpy as np
import pytest
import pywt

import latticewave as lw
from tests.support import error, noise
from tests.uncompiled import uncompiled  # noqa: F401

pytestmark = pytest.mark.usefixtures("uncompiled")


@pytest.fixture
def plan():
    return lw.plan_wavelet((5, 8), 2, "cdf53", 2, boundary="mirror")


def test_the_layout_and_its_repr(plan):
    c = plan.coefficients(np.arange(80.0).reshape(2, 40))
    firsts = [{coset: band[0, 0, 0] for coset, band in level.items()} for level in c.details]
    assert firsts == [{(0, 1): 12, (1, 0): 24, (1, 1): 32}, {(0, 1): 4, (1, 0): 8, (1, 1): 10}]
    assert c.approx.tolist() == [[[0, 1], [2, 3]], [[40, 41], [42, 43]]]
    assert c.lattices == (lw.Lattice.box((3, 4)), lw.Lattice.box((2, 2)))
    assert repr(c).splitlines() == [
        "<Coefficients of (5, 8), float64, batch (2,)",
        "  approx: (2, 2)",
        "  details[0]: (0, 1): (3, 4), (1, 0): (2, 4), (1, 1): (2, 4)",
        "  details[1]: (0, 1): (2, 2), (1, 0): (1, 2), (1, 1): (1, 2)>",
    ]


def test_bands_are_views_and_assigning_writes_through(plan):
    data = np.ones((3, 40))
    c = plan.coefficients(data)
    c.approx = 5
    c.details[0][(1, 1)] *= 2
    c.details[1][(0, 1)] = [[1, 2], [3, 4]]
    c.data += 1
    assert np.asarray(c) is data
    assert data.tolist() == [[6] * 4 + [2, 3, 4, 5] + [2] * 24 + [3] * 8] * 3
    assert not plan.coefficients().data.any()


@pytest.mark.parametrize("duplicate", [lw.Coefficients.copy, copy.deepcopy, lambda c: pickle.loads(pickle.dumps(c))])
def test_copies_own_their_memory(rng, plan, duplicate):
    x = noise(rng, (5, 8))
    c = plan.forward(x)
    other = duplicate(c)
    c.data[:] = 0
    other.approx[...] *= 2
    other.details[0][(1, 0)][...] *= 2
    assert error(plan.inverse(other), x + plan.band_part(x) + plan.band_part(x, 0, (1, 0))) < 1e-15


def test_keep_largest_counts_details_of_each_batch_item():
    c = lw.plan_wavelet(8, 2, "haar", 2).coefficients([[0.1, 0, 5, -7, 1, 6, 2, 3], [0, 0.1, 1, 1, 1, 1, 1, -2]])
    assert c.keep_largest(1).data.tolist() == [[0.1, 0, 0, -7, 0, 0, 0, 0], [0, 0.1, 0, 0, 0, 0, 0, -2]]
    assert np.count_nonzero(c.keep_largest(3).data, axis=1).tolist() == [4, 4]
    assert np.count_nonzero(c.keep_largest(0).data) == 2
    np.testing.assert_array_equal(c.keep_largest(99), c)


def test_norms_make_a_threshold_independent_of_the_scale_of_the_bands(rng):
    steps = [("predict", {-1: -0.5, 1: -0.5}), ("update", {-1: 0.25, 1: 0.25})]
    plans = [lw.plan_wavelet((16, 12), 2, filters, 2) for filters in ("cdf53", lw.lifting([*steps, ("scale", 5, 0.1)]))]
    x = noise(rng, (16, 12))
    for method, arguments in ("threshold", (0.8,)), ("threshold", (0.8, "hard")), ("keep_largest", (30,)):
        a, b = (p.inverse(getattr(p.forward(x), method)(*arguments, norms=p.band_norms())) for p in plans)
        assert error(a, b) < 1e-14
        assert error(a, x) > 0.1


@pytest.mark.parametrize(
    ("shape", "decompose"), [((23,), pywt.wavedec), ((13, 16), pywt.wavedec2), ((12, 13, 14), pywt.wavedecn)]
)
def test_from_each_format_of_pywt(rng, shape, decompose):
    plan, x = lw.plan_wavelet(shape, 2, "db2", 2), noise(rng, (3, *shape))
    axes = {"axes": range(1, x.ndim)} if shape[1:] else {}
    c = plan.from_pywt(decompose(x, "db2", "periodization", 2, **axes))
    assert error(c, plan.forward(x)) < 1e-15
    np.testing.assert_array_equal(plan.from_pywt(c.to_pywt()), c)
    theirs = pywt.waverecn(c.to_pywt(), "db2", "periodization", range(1, x.ndim))
    assert error(theirs[tuple(map(slice, x.shape))], x) < 1e-15


def test_bands_answer_to_the_names_of_pywt_and_to_lone_integers():
    plan = lw.plan_wavelet((2, 2, 2), (2, 1, 2), "haar")
    details = plan.coefficients(np.arange(8.0)).details[0]
    assert [details[name].ravel().tolist() for name in ("ad", "da", "dd")] == [[2, 3], [4, 5], [6, 7]]
    np.testing.assert_array_equal(plan.basis_function(0, "da"), plan.basis_function(0, (1, 0, 0)))
    assert lw.plan_wavelet(3, 3, lw.neville()).coefficients([7, 8, 9]).details[0][-1] == 8
    with pytest.raises(KeyError, match=r"no band 'aa'; this level has \[\(0, 0, 1\)"):
        details["aa"]


def test_none_from_pywt_is_a_band_of_zeros():
    assert lw.plan_wavelet(4, 2, "haar", 2).from_pywt([[1], None, [2, 3]]).data.tolist() == [1, 0, 2, 3]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p, c: c.keep_largest(0.1), "for a share"),
        (lambda p, c: setattr(c, "approx", 1j), "cannot store complex128"),
        (lambda p, c: setattr(c, "approx", np.ones(3)), "cannot store values in the approximation"),
        (lambda p, c: setattr(c, "approx", [[1], [1, 2]]), "not a rectangular array"),
        (lambda p, c: p.coefficients(np.zeros(39)), r"ends in \(40,\)"),
        (lambda p, c: p.inverse(c.to_pywt()), "pass it through the plan's from_pywt"),
        (lambda p, c: p.from_pywt(c.to_pywt()[:2]), "2 levels, got 2 entries"),
        (lambda p, c: p.from_pywt(pywt.wavedecn(np.ones((5, 8)), "haar", level=2)), "must have shape"),
        (lambda p, c: p.from_pywt([c.approx, {"ad": 0}, {}]), "must have the bands"),
        (lambda p, c: lw.plan_wavelet((8, 5), 2, "cdf53", 2, boundary="mirror").inverse(c), "other bands"),
        (lambda p, c: lw.plan_wavelet(9, 3, lw.coset_sum()).coefficients().to_pywt(), "dilations of 1s and 2s"),
        (lambda p, c: p.band_part(np.ones((5, 8)), 2), "at most 1"),
        (lambda p, c: p.basis_function(0), "only the last level"),
        (lambda p, c: p.basis_function(0, (2, 0)), r"it has \[\(0, 1\)"),
        (lambda p, c: p.basis_function(0, (1, 0), (2, 0)), "outside the band"),
    ],
)
def test_bad_input(plan, call, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        call(plan, plan.coefficients())
