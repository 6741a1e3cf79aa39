"""Dilations that expand, and the warning for those that do not."""

import ast
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

import latticewave as lw
from tests.uncompiled import uncompiled  # noqa: F401
from tests.wavelets.definitions import BCC, FCC, QUINCUNX

pytestmark = [pytest.mark.usefixtures("uncompiled"), pytest.mark.filterwarnings("error")]


def in_the_manual(lattice):
    manual = (Path(__file__).parents[2] / "docs/wavelets.md").read_text("utf-8")
    return np.array(ast.literal_eval(re.search(rf"\| a {lattice} one \| `(.*)` \|", manual)[1]))


def elongation(dilation, levels):
    """The longest over the shortest principal axis of a scaling function."""
    function = lw.plan_wavelet((64, 64, 64), dilation, lw.neville(2), levels).basis_function(index=(0, 0, 0))
    places = (np.indices(function.shape).reshape(3, -1) + 32) % 64 - 32
    moments = np.linalg.eigvalsh(places * function.ravel() ** 2 @ places.T)
    return np.sqrt(moments[-1] / moments[0])


@pytest.mark.parametrize(
    ("lattice", "generators", "q", "levels"), [("face-centred", FCC, 2, 6), ("body-centred", BCC, 4, 4)]
)
def test_the_manuals_dilations_give_the_usual_lattices_and_no_needles(lattice, generators, q, levels):
    dilation = in_the_manual(lattice)
    change = np.linalg.solve(generators, dilation)
    assert np.allclose(change, change.round())
    assert abs(np.linalg.det(change)) == pytest.approx(1)
    assert np.array_equal(np.linalg.matrix_power(dilation, 3), q * np.eye(3))
    with pytest.warns(UserWarning, match="does not expand") as caught:
        needle = elongation(generators, levels)
    assert str(dilation.tolist()) in str(caught[0].message)
    assert needle > 2 * elongation(dilation, levels)


@pytest.mark.parametrize("dilation", [[[2, 0], [1, 1]], [[1, 1], [0, 2]], [[3, 1], [1, 1]], [[2, 1], [0, -1]]])
def test_a_repeated_matrix_that_does_not_expand_warns_at_the_users_line(dilation):
    calls = [
        lambda: lw.plan_wavelet((8, 8), dilation, lw.neville(), 2),
        lambda: lw.plan_wavelet((8, 8), [dilation] * 2, lw.neville()),
        lambda: lw.wavedec(np.ones((8, 8)), lw.neville(), 2, dilation=dilation),
    ]
    for call in calls:
        with pytest.warns(UserWarning, match="does not expand.*eigenvalues") as caught:
            call()
        assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("shape", "dilation", "levels"),
    [
        ((4, 4, 4), (1, 2, 2), 2),
        ((4, 4, 4), [[1, 0, 1], [0, 1, 0], [-1, 0, 1]], 2),
        ((4, 4, 4), FCC, 1),
        ((4, 4), [[0, 2], [1, 0]], 2),
        ((4, 4), [[[1, 1], [0, 2]], QUINCUNX], 2),
    ],
)
def test_other_dilations_are_silent(shape, dilation, levels):
    assert lw.plan_wavelet(shape, dilation, lw.neville(), levels).levels == levels


def test_what_was_stored_opens_and_inverts_in_silence(tmp_path, rng):
    with pytest.warns(UserWarning, match="does not expand"):
        plan = lw.plan_wavelet((4, 4, 4), FCC, lw.neville(), 2)
    x = rng.standard_normal((4, 4, 4))
    plan.save(tmp_path / "plan.json")
    plan.forward(x).save(tmp_path / "c.npz")
    stored = lw.load_coefficients(tmp_path / "c.npz")
    for inverse in lw.load_plan(tmp_path / "plan.json").inverse, pickle.loads(pickle.dumps(plan)).inverse, lw.waverec:
        np.testing.assert_allclose(inverse(stored), x, atol=1e-14)
