"""Pickles of every release open whole."""

import io
import pickle
from pathlib import Path

import numpy as np
import pytest

import latticewave as lw
from tests import processes
from tests.files import pickle_cases as cases
from tests.interpreter import interpret
from tests.support import noise

SAMPLES = Path(__file__).parents[1] / "samples"
VERSIONS = ["v0", "v1"]


def stored(version, name):
    return pickle.loads((SAMPLES / f"pickles-{version}" / f"{name}.pickle").read_bytes())


def assert_same_transform(plan, expected, rng):
    x = 100 * noise(rng, expected.input_shape, expected.input_dtype)
    assert (type(plan), plan.threads) == (type(expected), expected.threads)
    # The last of a filter's 60 digits depend on the LAPACK that guessed its roots, so compare the stored forms.
    assert plan._problem.to_json() == expected._problem.to_json()
    assert np.array_equal(interpret(plan, x), interpret(expected, x))


@pytest.mark.parametrize("version", VERSIONS)
class TestSamples:
    @pytest.mark.parametrize("name", cases.PLANS)
    def test_plans(self, version, name, rng):
        assert_same_transform(stored(version, f"plan-{name}"), cases.PLANS[name](), rng)

    @pytest.mark.parametrize("name", cases.FILTERS)
    def test_filters(self, version, name, rng):
        assert_same_transform(cases.wavelet_plan(name, stored(version, f"filters-{name}")), cases.PLANS[name](), rng)

    def test_a_tuned_plan_keeps_its_tuning(self, version):
        plan = stored(version, "plan-tuned")
        assert (plan.origin, plan.input_shape) == ("measured", (6, 10))
        assert "effort 'measure' on znver3/256, ended by its time limit" in plan.explain()

    def test_a_lattice(self, version):
        assert stored(version, "lattice") == lw.Lattice([[6, 3], [3, 6]], "cycles")

    def test_coefficients(self, version):
        c = stored(version, "coefficients")
        assert c.data.tolist() == [list(range(126)), list(range(126, 252))]
        assert c.details[1]["dd"][1, 0].tolist() == [153, 154, 155]
        assert c._problem == cases.coefficients()._problem


@pytest.mark.parametrize("name", ["plan-C2", "filters-lifting", "plan-tuned"])
def test_a_pickle_opens_before_latticewave_is_imported(name, monkeypatch):
    monkeypatch.setattr(processes, "PRELUDE", "import pickle, sys\n")
    path = SAMPLES / "pickles-v0" / f"{name}.pickle"
    assert processes.run("print(pickle.load(open(sys.argv[1], 'rb')))", arguments=[path]) == f"{stored('v0', name)}\n"


class Recording(pickle.Unpickler):
    def find_class(self, module, name):
        self.names.add((module, name))
        return super().find_class(module, name)


def everything():
    yield from (make() for make in cases.PLANS.values())
    yield from (make() for _, _, make in cases.FILTERS.values())
    yield from (cases.HEXAGONAL, cases.coefficients())


def test_a_new_pickle_names_one_public_function_and_numpy():
    reader = Recording(io.BytesIO(pickle.dumps(list(everything()))))
    reader.names = set()
    assert list(map(type, reader.load())) == list(map(type, everything()))
    assert {name for name in reader.names if not name[0].startswith("numpy")} == {("latticewave", "restore")}


def test_a_pickle_of_a_later_version_is_refused():
    for value in everything():
        restore, (document, *extra) = value.__reduce__()
        with pytest.raises(lw.LatticewaveError, match=r"version 99.*upgrade"):
            restore(document | {"version": 99}, *extra)


def test_public_functions_and_classes_under_their_former_modules():
    found = stored("v0", "functions")
    assert len(found) >= 30
    assert [name for name, value in found.items() if value is not getattr(lw, name)] == []
    assert repr(stored("v0", "backend")) == "latticewave.scipy_backend"
