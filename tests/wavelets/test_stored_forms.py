"""Plans with a mode, axes or a flag keep their meaning in files and pickles."""

import math
import pickle
from pathlib import Path

import numpy as np
import pytest

import latticewave as lw
from tests.support import error
from tests.uncompiled import uncompiled  # noqa: F401
from tests.wavelets.definitions import QUINCUNX

SAMPLES = Path(__file__).parents[1] / "samples"
FORMS = {
    "mode": lambda: lw.plan_wavelet((9, 3, 8), 2, "db2", 2, mode=["periodic", "periodization"], axes=(2, 0)),
    "stationary": lambda: lw.plan_wavelet((9, 7), 2, "cdf53", 2, boundary="mirror", stationary=True, norm=True),
    "packets": lambda: lw.plan_wavelet(18, 3, lw.coset_sum(cosets=[0, 1, 2]), 2, packets=True),
    "spectra": lambda: lw.plan_wavelet(8, 2, lw.dirichlet(), 2, "complex64", spectra=True),
}
THIRD_FORMS = {
    "margins": lambda: lw.plan_wavelet((5, 4), 2, "db2", 2, mode=["symmetric", "periodization"], stationary=True),
    "basis": lambda: lw.plan_wavelet(12, 2, "db2", 3, packets=["a", "da", "dd"]),
    "hexagonal-basis": lambda: lw.plan_wavelet(
        lw.Lattice.hex_grid(4, 4), QUINCUNX, lw.neville(), packets=[[(0, 0)], [(0, 1), (0, 0)], [(0, 1), (0, 1)]]
    ),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.usefixtures("estimated_choices")
def test_files_pickles_and_the_sample_hold_the_same_problem(tmp_path, form):
    plan = FORMS[form]()
    plan.save(tmp_path / "plan.json")
    plan.coefficients().save(tmp_path / "c.npz")
    others = lw.load_plan(tmp_path / "plan.json"), lw.load_plan(SAMPLES / f"{form}-plan-v2.json")
    others += pickle.loads(pickle.dumps(plan)), lw.load_coefficients(tmp_path / "c.npz")
    assert all(other._problem == plan._problem for other in others)
    assert plan._document()["version"] == 2
    assert form in plan.explain()


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("form", THIRD_FORMS)
def test_margins_and_bases_are_stored_as_version_3(tmp_path, form):
    plan, sample = THIRD_FORMS[form](), lw.load_coefficients(SAMPLES / f"{form}-coefficients-v3.npz")
    x = np.arange(math.prod(plan.input_shape)).reshape(plan.input_shape) ** 2 % 7
    plan.save(tmp_path / "plan.json")
    plan.forward(x).save(tmp_path / "c.npz")
    plans = lw.load_plan(tmp_path / "plan.json"), lw.load_plan(SAMPLES / f"{form}-plan-v3.json")
    assert all(other._problem == plan._problem for other in (*plans, pickle.loads(pickle.dumps(plan))))
    for c in sample, lw.load_coefficients(tmp_path / "c.npz"), pickle.loads(pickle.dumps(sample)):
        assert c._problem == plan._problem
        assert error(c, plan.forward(x)) < 1e-14
        assert error(lw.waverec(c), x) < 1e-14
    assert plan._document()["version"] == 3


def test_problems_that_were_pickled_with_flags_for_fields_open():
    """Pickles of Dask coefficients hold such a problem."""
    plans = [
        lw.plan_wavelet(8, 2, "haar", 2, stationary=True, norm=True),
        lw.plan_wavelet(8, 2, lw.dirichlet(), 2, "complex128", packets=True, spectra=True),
        lw.plan_wavelet(8, 2, lw.dirichlet(), 2, "complex128", spectra=True),
    ]
    problems = pickle.loads((SAMPLES / "wavelet-problems-with-flags.pickle").read_bytes())
    assert problems == [plan._problem for plan in plans]
