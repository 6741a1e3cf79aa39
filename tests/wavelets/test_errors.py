"""Bad wavelet problems are refused before any compiling, with the cause and what would work."""

from collections import deque
from fractions import Fraction

import numpy as np
import pytest
import pywt
import sympy

import latticewave as lw
from latticewave import plan_wavelet as plan
from tests.wavelets.definitions import QUINCUNX

HAT = {-1: 0.5, 0: 1, 1: 0.5}
HEX = lw.Lattice.hex_grid(8, 8)
DB2 = pywt.Wavelet("db2")


def own(*steps, lattice=8, dilation=2, **options):
    return plan(lattice, dilation, lw.lifting(list(steps)), **options)


VALUES = [
    (lambda: plan((480, 636), 2, lw.coset_sum(), 3), r"shape \(120, 159\).*'cdf53' takes any shape.*2 levels fit"),
    (lambda: plan(lw.Lattice.hexagon(6), 2, "haar", 2), "not an integer matrix; 1 level fits"),
    (lambda: plan((7, 9), 3, lw.neville(), None), "no level fits"),
    (lambda: plan((8, 3), 2, "db2", 4), "nothing left to halve; 3 levels fit"),
    (lambda: plan(8, 2, "db2", 0), "levels must be at least 1"),
    (lambda: plan((8, 8), [[[2, 0], [0, 2]]] * 2, "db2", 3), "leave levels out"),
    (lambda: plan((8, 8), [(2, 1), (1, 2), (2, 1)], "db2"), "rows of one matrix.*np.diag"),
    (lambda: plan((8, 8), 1, "db2"), "determinant of magnitude 2"),
    (lambda: plan((8, 8), [[1, 2], [2, 4]], lw.neville()), "has 0"),
    (lambda: plan((8, 8), 1.5, lw.neville()), "must be an integer"),
    (lambda: plan((8, 8), (2, 2, 2), "db2"), "the lattice has 2"),
    (lambda: plan((2**33, 1, 1), 2, "haar"), "storing the coefficients needs"),
    (lambda: plan((16, 16), 4, lw.coset_sum()), "prime number as its dilation, got 4; neville"),
    (lambda: plan((6, 6), (2, 3), lw.coset_sum()), "prime number"),
    (lambda: plan(9, 3, lw.coset_sum(HAT, HAT)), "G must sum to 3 for dilation 3, but sums to 2"),
    (
        lambda: plan(8, 2, lw.coset_sum(HAT, {0: 1, 1: 0.5, 2: 0.5})),
        "H is not interpolatory.*0 at offset 2, but is 1/2",
    ),
    (lambda: plan(8, 2, lw.coset_sum(HAT, {-1: 1, 1: 1})), "must be 1 at offset 0"),
    (lambda: plan((2,) * 12, 2, lw.coset_sum(order=32)), "the limit is 16384"),
    (lambda: lw.coset_sum(order=3), "2 and 4 would work"),
    (lambda: lw.coset_sum(HAT), "both G and H"),
    (lambda: lw.coset_sum({(0, 0): 2}, HAT), "1-D filters"),
    (lambda: lw.coset_sum({0: "1/0"}, HAT), "such as 0.25 or '60/81'"),
    (lambda: lw.coset_sum({0: np.inf}, HAT), "finite"),
    (lambda: lw.coset_sum({0: "1e999"}, HAT), r"at most 2\^64"),
    (lambda: lw.coset_sum({10**6: 1}, HAT), "within ±4096"),
    (lambda: lw.coset_sum(dict.fromkeys(range(5000), 1), HAT), "1 to 4096 taps"),
    (lambda: lw.coset_sum({k: Fraction(1, 2**999 + k) for k in range(4000)}, HAT), "common denominator"),
    (lambda: plan((8, 8), QUINCUNX, lw.filter_pair(HAT, HAT)), "have 1 entries, but need 2"),
    (lambda: lw.filter_pair({(0, 0): 1, 1: 1}, HAT), "differ in length"),
    (lambda: plan((2,) * 8, 2, lw.neville(6)), "too large.*coset_sum"),
    (lambda: lw.neville(0), "at least 1"),
    (lambda: lw.neville(metric=[[1, 2], [2, 1]]), "positive definite"),
    (lambda: plan(8, 2, lw.neville(metric=np.eye(2))), "metric has 2 dimensions"),
    (lambda: plan(8, 2, "daub4"), "did you mean 'db4'"),
    (lambda: plan(8, 2, "bior44"), "did you mean 'bior4.4'"),
    (lambda: plan(9, 3, "db4"), "diagonal of 1s and 2s, got 3; neville"),
    (lambda: plan((8, 8), 2, ["db4"] * 3), "one for each of 2 axes"),
    (lambda: plan((8, 8), 2, ["db4", None]), "axis 1 is halved"),
    (lambda: plan(HEX, 2, "db30"), "needs an ordinary array.*shorter wavelet"),
    (lambda: plan(8, 2, "db4", boundary="mirror"), "which db4 is not; use 'periodic', or cdf53"),
    (lambda: plan(8, 2, "haar", boundary="mirror"), "symmetric about a sample"),
    (lambda: plan(HEX, 2, "cdf53", boundary="mirror"), "no sides to reflect in; use 'periodic'"),
    (lambda: plan(8, 2, lw.coset_sum(), boundary="mirror"), "does not take boundary='mirror'"),
    (lambda: plan(8, 2, "db4", boundary="periodization"), "pass mode='periodization'"),
    (lambda: plan(8, 2, "db4", boundary="wrap"), "one of 'periodic', 'mirror'"),
    (lambda: lw.filter_bank([0.5, 0.5], [0.5, 0.5]), "does not reconstruct.*multiply to 1; scale them"),
    (lambda: lw.filter_bank(DB2.dec_lo, DB2.dec_lo), "does not reconstruct.*check their order"),
    (lambda: lw.filter_bank(np.round(DB2.dec_lo, 4), np.round(DB2.rec_lo, 4)), "all their digits"),
    (lambda: lw.filter_bank([1, 1], [1, 1], dec_hi=[1], rec_hi=[1]), "one even length"),
    (lambda: lw.filter_bank(np.ones(999), [1]), "1 to 512 taps"),
    (lambda: own(("predict", {0: 1, 1: 1})), "step 0 cannot be inverted.*-1 and 1"),
    (lambda: own(("predict", {1: 1}), ("update", {2: 1})), "step 1 cannot be inverted"),
    (lambda: own(("scale", 1, 0)), "cannot be inverted: it scales by 0"),
    (lambda: own(*[("predict", {1: 2**60}), ("update", {1: 2**60})] * 30), "cannot be inverted in practice"),
    (lambda: own(*[("scale", 1, 2**-15)] * 8), "cannot be inverted in practice"),
    (lambda: own(*[("predict", {1: 1})] * 65), "at most 64 steps"),
    (lambda: own(*[("predict", {4095: 0.5, 1: 0.5})] * 9), "fewer or shorter steps"),
    (lambda: own(("predict", {1: 1e-60}), dtype="int32"), r"denominator below 2\^128"),
    (lambda: own(("predict", {1: 1}, 2)), r"names the coset \(2,\)"),
    (lambda: own(("predict", {1: -1}), boundary="mirror"), "symmetric about a sample"),
    (lambda: own(("predict", {(0, 1): 1}), lattice=(8, 8), boundary="mirror"), "steps in one dimension"),
    (lambda: own(("smooth", {1: 1})), "'predict', 'update', 'scale'"),
    (lambda: plan(16, 2, lw.interval_spline(1, "lifted")), r"k·2\^levels \+ 1; no level fits"),
    (lambda: plan(HEX, 2, lw.interval_spline(0, "lifted")), "ordinary array"),
    (lambda: lw.interval_spline(3, "lifted"), "at most 1"),
    (lambda: lw.interval_spline(1, "faber"), "'hierarchical'"),
]
TYPES = [
    (lambda: plan(8, 2, None), "such as 'db4'"),
    (lambda: plan(8, 2, lw.coset_sum), "the result of a function"),
    (lambda: plan(8, 2, pywt.ContinuousWavelet("morl")), "discrete pywt.Wavelet"),
    (lambda: plan((8, 8), 2, [lw.neville(), "db2"]), "pass it alone"),
    (lambda: plan((8, 8), "db2", 2), "filters must be.*got 2"),
    (lambda: plan(8, 2, "db2", dtype="uint8"), "int16, int32, int64; got uint8"),
    (lambda: plan(8, 2, "dmey", dtype="int32"), "no int32 transform; use a floating-point dtype"),
    (lambda: plan(9, 2, lw.interval_spline(1, "bwavelet"), dtype="int32"), "the kind 'lifted'"),
    (lambda: lw.coset_sum([0.5, 1, 0.5], HAT), "must map offsets to weights"),
    (lambda: lw.coset_sum({0: 1j}, HAT), "real number"),
    (lambda: lw.lifting("predict"), "must be a list"),
    (lambda: own(("scale", 2)), "a factor for each"),
]


@pytest.mark.parametrize(
    ("kind", "call", "message"), [*((ValueError, *case) for case in VALUES), *((TypeError, *case) for case in TYPES)]
)
def test_refusals(kind, call, message):
    with pytest.raises(kind, match=message) as caught:
        call()
    assert isinstance(caught.value, lw.LatticewaveError)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("form", [np.array, np.matrix, sympy.Matrix, deque])
def test_a_dilation_may_be_any_matrix_that_a_lattice_may_be(form):
    expected = plan(lw.Lattice([[8, 0], [0, 8]]), QUINCUNX, lw.neville(), 2)._problem
    for dilation in (form(QUINCUNX), [form(QUINCUNX)] * 2):
        assert plan(lw.Lattice(form([[8, 0], [0, 8]])), dilation, lw.neville(), 2)._problem == expected
