"""What holds for the plans of every family: adjoints, bands, files, pickles and tuning."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

import latticewave as lw
from latticewave.planner.wavelets.problem import WaveletProblem
from latticewave.runtime.running.executor import Executor
from tests.support import assert_adjoint, error, noise
from tests.uncompiled import uncompiled  # noqa: F401
from tests.wavelets.definitions import QUINCUNX, ROOT_3, matrix_of

pytestmark = pytest.mark.filterwarnings("ignore:axis . has length 1")
SAMPLES = Path(__file__).parents[1] / "samples"
LEGALL = [("predict", {-1: "-1/2", 1: -0.5}), ("update", {-1: 0.3, 1: 0.3}), ("scale", 2, "1/3")]
CROSS = {(0, 0): 1, (1, 0): 0.3, (-1, 0): 0.2, (0, 1): "1/4", (0, -1): "1/4"}
SHEARED = [("predict", {(0, 1): -1}, (0, 1)), ("update", {(1, 0): "2/7"}), ("scale", {(0, 1): -2})]
STORED = {
    "coset-sum": ((9, 9), 3, lw.coset_sum({-1: 1, 0: 1, 1: 1}, {0: 1, 1: "2/3", -2: "1/3", -1: 1}), 2, "complex128"),
    "filter-pair": (lw.Lattice([[4, 0], [2, 6]], "cycles"), QUINCUNX, lw.filter_pair(CROSS, CROSS), 2),
    "neville": (lw.Lattice.hexagon(3), ROOT_3, lw.neville(3, metric=[[2, -1], [-1, 2]]), 2),
    "lifting": ((4, 6), QUINCUNX, lw.lifting(SHEARED), 2),
    "interval-spline": ((9, 5), 2, lw.interval_spline(1, "bwavelet"), 2),
    "tensor": (
        (3, 2, 5, 3),
        (2, 1, 2, 2),
        ["db2", None, lw.lifting(LEGALL), lw.filter_bank([-0.125, 0.25, 0.75, 0.25, -0.125], [0.5, 1, 0.5])],
        1,
        "float64",
        ["periodic", "periodic", "mirror", "mirror"],
    ),
}
CASES = STORED | {
    "order": (lw.Lattice.bcc(4), 2, lw.coset_sum(order=4)),
    "odd": ((7, 5), 2, "db3", 3),
    "convolution": (11, 2, "db25", 2),
    "dmey": (9, 2, "dmey", 2),
    "mirror": ((6, 1, 5), 2, "cdf97", 3, "float64", "mirror"),
    "lifted": (17, 2, lw.interval_spline(1, "lifted"), 3),
    "orthogonal": ((5, 3), (2, 1), lw.interval_spline(1, "orthogonal"), 2, "complex128"),
    "hierarchical": (9, 2, lw.interval_spline(1, "hierarchical"), None),
    "constants": (12, 2, lw.interval_spline(0, "orthogonal"), None),
}
FOURIER = {
    "dirichlet": ((4, 4), QUINCUNX, lw.dirichlet(), 2),
    "vallee-poussin": (24, 2, lw.vallee_poussin(), 2),
    "periodic-spline": (16, 2, lw.periodic_spline(3), 2),
}


def plan_of(case):
    return lw.plan_wavelet(*(CASES | FOURIER)[case])


@pytest.mark.sampled(2)
@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("case", CASES)
def test_adjoints_are_the_transposed_matrices(case):
    plan = plan_of(case)
    forward, inverse = matrix_of(plan.forward, plan.input_shape), matrix_of(plan.inverse, plan.output_shape)
    assert error(matrix_of(plan.adjoint, plan.output_shape), forward.T) < 1e-15
    assert error(matrix_of(plan.inverse_adjoint, plan.input_shape), inverse.T) < 1e-15
    assert error(inverse @ forward, np.eye(len(inverse))) < (0.05 if case == "dmey" else 2e-15)


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    "arguments",
    [
        (lw.Lattice.hex_grid(12, 40), 2, lw.coset_sum(order=4), 1, "complex128"),
        ((21, 38), 2, ["db2", "cdf97"], 1, "float64", ["periodic", "mirror"]),
        (77, 2, "db20", 1),
    ],
    ids=["coset_sum", "boundaries", "convolution"],
)
def test_compiled_adjoints_by_dot_products(rng, arguments):
    plan = lw.plan_wavelet(*arguments)
    x, y = noise(rng, plan.input_shape, plan.input_dtype), noise(rng, plan.output_shape, plan.input_dtype)
    assert_adjoint(plan.forward, plan.adjoint, x, y, 1e-15)
    assert_adjoint(plan.inverse, plan.inverse_adjoint, y, x, 1e-15)


@pytest.mark.sampled(2)
@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("case", [case for case in CASES | FOURIER if case != "dmey"])
def test_band_parts_basis_functions_and_norms(rng, case):
    plan = plan_of(case)
    x, inverse = noise(rng, (2, *plan.input_shape)), matrix_of(plan.inverse, plan.output_shape)
    numbers, data = plan.coefficients(np.arange(inverse.shape[1])), plan.forward(x).data
    bands = {(k, coset): band for k, level in enumerate(numbers.details) for coset, band in level.items()}
    bands[plan.levels - 1, (0,) * plan.lattice.ndim] = numbers.approx
    total, norms = 0, plan.band_norms()
    assert set(norms) == set(bands)
    for key, band in bands.items():
        places, part = band.real.astype(int), plan.band_part(x, *key)
        total = total + part
        expected = data[:, places.ravel()] @ inverse[:, places.ravel()].T
        np.testing.assert_allclose(part.reshape(2, -1), expected, rtol=0, atol=1e-14)
        if band.size:
            middle = inverse[:, places[tuple(n // 2 for n in band.shape)]]
            assert error(plan.basis_function(*key).ravel(), middle) < 1e-15
            assert error(plan.basis_function(*key, [-1] * band.ndim).ravel(), inverse[:, places.max()]) < 1e-15
        assert norms[key] == pytest.approx(np.linalg.norm(middle) if band.size else 0, rel=1e-14)
    assert error(total, x) < 3e-15


@pytest.mark.usefixtures("uncompiled")
def test_basis_functions_are_those_of_pywt():
    scaling, wavelet, _ = pywt.Wavelet("db3").wavefun(4)
    plan = lw.plan_wavelet(256, 2, "db3", 4)
    for ours, theirs in (plan.basis_function(), scaling), (plan.basis_function(3, (1,)), wavelet):
        assert error(4 * ours[np.abs(ours) > 1e-12], theirs[np.abs(theirs) > 4e-12]) < 1e-14
    assert list(plan.band_norms().values()) == pytest.approx([1] * 5, rel=1e-14)


@pytest.mark.usefixtures("uncompiled")
def test_an_integer_plan_has_the_bands_of_its_unrounded_steps(rng):
    ours, floats = (lw.plan_wavelet((16, 16), 2, lw.coset_sum(), 2, dtype) for dtype in ("int16", "float64"))
    x = rng.integers(-4000, 4000, (16, 16))
    assert ours.band_norms() == pytest.approx(floats.band_norms(), rel=1e-8)
    assert np.abs(ours.band_part(x, 1, (1, 0)) - floats.band_part(x, 1, (1, 0))).max() < 3


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("case", CASES)
def test_files_and_pickles_hold_the_same_transform(rng, tmp_path, case):
    plan = plan_of(case)
    x = noise(rng, plan.input_shape)
    plan.save(tmp_path / "plan.json")
    others = [lw.load_plan(tmp_path / "plan.json"), pickle.loads(pickle.dumps(plan))]
    if case in STORED:
        others.append(lw.load_plan(SAMPLES / f"{case}-plan-v1.json"))
    for other in others:
        assert (other._problem, hash(other._problem)) == (plan._problem, hash(plan._problem))
        np.testing.assert_array_equal(other.forward(x), plan.forward(x))


@pytest.mark.parametrize(
    ("typed", "dilation", "filters"),
    [
        ("DB4", 2, "db4"),
        (["haar", "cdf97"], 2, ["haar", "cdf97"]),
        ({"family": "coset_sum", "order": 4}, 2, lw.coset_sum(order=4)),
        ({"family": "neville"}, QUINCUNX, lw.neville(2)),
        (
            {"family": "lifting", "steps": [["predict", {"-1": "-1/2", "+1": -0.5}], ["update", {"(1,)": 1}]]},
            2,
            lw.lifting([("predict", {-1: -0.5, 1: -0.5}), ("update", {1: 1})]),
        ),
        (
            {"family": "filter_pair", "g": {"0,0": 1, "0,-1": 1}, "h": {"(0, 0)": 1, "[1, 0]": 1}},
            QUINCUNX,
            lw.filter_pair({(0, 0): 1, (0, -1): 1}, {(0, 0): 1, (1, 0): 1}),
        ),
    ],
)
def test_filters_as_people_type_them_in_a_file(typed, dilation, filters):
    problem = WaveletProblem.from_json({"lattice": [8, 8], "dilation": dilation, "filters": typed})
    assert problem == lw.plan_wavelet((8, 8), dilation, filters)._problem


JSON = st.recursive(
    st.sampled_from([None, True, 0, 1, -1, 2, 3, 4096, 2**62, 10**30, 0.5, 1e300, "", "1/0", "db2", "update", "scale"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["steps", "family", "dec_lo"]), inner),
    max_leaves=5,
)


@pytest.mark.parametrize("case", STORED)
@given(data=st.data())
def test_a_damaged_file_is_refused_or_is_another_problem(case, data):
    problem = json.loads(json.dumps(plan_of(case)._problem.to_json()))
    holder, key = problem, data.draw(st.sampled_from(["filters"] * 6 + ["dilation", "boundary"]))
    for _ in range(data.draw(st.integers(0, 7))):
        if isinstance(holder[key], list | dict) and (holder := holder[key]):
            key = data.draw(st.sampled_from(list(holder) if isinstance(holder, dict) else range(len(holder))))
    holder[key] = data.draw(JSON)
    try:
        other = WaveletProblem.from_json(problem)
    except lw.LatticewaveError:
        return
    assert WaveletProblem.from_json(json.loads(json.dumps(other.to_json()))) == other


@pytest.mark.parametrize(
    "arguments",
    [
        ((32, 128, 1024), 2, "cdf97"),
        ((512, 512), 2, lw.coset_sum()),
        ((4097, 65), 2, lw.interval_spline(1, "bwavelet")),
    ],
    ids=["tensor", "lattice", "banded"],
)
@pytest.mark.usefixtures("default_machine")
def test_every_knob_reaches_the_stages(arguments):
    plan = lw.plan_wavelet(*arguments)
    assert plan._problem.knobs()
    for name, values in plan._problem.knobs().items():
        kernels = set()
        for value in values:
            executor = Executor(plan._problem.schedule({name: value}, plan._machine), 1)
            kernels.add((executor.source, str(executor._sections), executor.scratch_bytes, executor.table_bytes))
        assert len(kernels) > 1, name


@pytest.mark.parametrize("arguments", [((2048, 2048), 2, lw.coset_sum(), 3), ((256, 256, 256), 2, "cdf97", None)])
@pytest.mark.usefixtures("default_machine")
def test_scratch_is_at_most_half_the_input(arguments):
    plan = lw.plan_wavelet(*arguments, threads=1)
    for direction in "forward", "inverse":
        assert plan._runner(direction).executor.scratch_bytes <= plan.lattice.size * 8 // 2
