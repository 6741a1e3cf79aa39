"""What errors and the manual advise works when it is followed."""

import numpy as np
import pytest

import latticewave as lw
from tests.support import error
from tests.uncompiled import uncompiled  # noqa: F401
from tests.wavelets.definitions import matrix_of


@pytest.mark.parametrize(
    ("lattice", "dilation", "filters"),
    [
        (lw.Lattice.hex_grid(8, 8), 2, lw.coset_sum()),
        (lw.Lattice.box((9, 9)), 3, lw.coset_sum()),
        (lw.Lattice.box((8, 8), "cycles"), (2, 1), lw.dirichlet()),
    ],
)
def test_both_ways_out_of_a_refused_mirror(lattice, dilation, filters):
    with pytest.raises(lw.LatticewaveError, match=r"leave the boundary out.*ordinary array.*dilation 2.*'cdf53'"):
        lw.plan_wavelet(lattice, dilation, filters, boundary="mirror")
    assert lw.plan_wavelet(lattice, dilation, filters).lattice == lattice
    assert lw.plan_wavelet(lattice.shape, 2, "cdf53", boundary="mirror").input_shape == lattice.shape


def test_coset_sum_takes_its_order_as_neville_does():
    assert lw.coset_sum(4) == lw.coset_sum(np.int64(4)) == lw.coset_sum(order=4) != lw.coset_sum()
    assert lw.coset_sum(4, cosets=[0, 1, 2]) == lw.coset_sum(order=4, cosets=[0, 1, 2])
    with pytest.raises(lw.LatticewaveError, match="2 and 4 would work"):
        lw.coset_sum(3)
    with pytest.raises(lw.LatticewaveError, match="order= alone"):
        lw.coset_sum(4, order=2)


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize(("n", "levels", "is_orthogonal"), [(12, 2, True), (12, 3, False), (11, 1, False)])
def test_a_periodic_wavelet_is_orthogonal_while_it_halves_even_lengths(n, levels, is_orthogonal):
    forward = matrix_of(lw.plan_wavelet(n, 2, "db2", levels).forward, (n,))
    distance = error(forward.T @ forward, np.eye(n))
    assert distance < 1e-15 if is_orthogonal else distance > 0.1


def test_stationary_packets_are_refused_and_either_alone_is_planned():
    with pytest.raises(lw.LatticewaveError, match="not both: there are no undecimated packets"):
        lw.plan_wavelet(8, 2, "haar", 2, stationary=True, packets=True)
    assert lw.plan_wavelet(8, 2, "haar", 2, stationary=True).output_shape == (24,)
    assert lw.plan_wavelet(8, 2, "haar", 2, packets=True).output_shape == (8,)


@pytest.mark.parametrize(
    "make", [lambda taps: lw.filter_bank(taps, [0.5, 0.5]), lambda taps: lw.two_scale([taps, [1, -1]])]
)
def test_filters_with_masked_elements_are_refused(make):
    with pytest.raises(lw.LatticewaveError, match="masked"):
        lw.plan_wavelet(2, 2, make(np.ma.masked_array([1.0, 1.0], [False, True])))
