"""What all Fourier-domain families share: their schedules, tables, stored problems and refusals."""

import json
import pickle

import numpy as np
import pytest

import latticewave as lw
from latticewave.codegen.blocks.emitter import emit
from latticewave.planner.schedule import Machine
from latticewave.planner.wavelets.families._masks import least_determinant
from latticewave.planner.wavelets.problem import WaveletProblem
from tests.blocks import definitions as define
from tests.blocks.support import HAAR, D, X, Y, problem
from tests.interpreter import run
from tests.support import error, noise
from tests.uncompiled import uncompiled  # noqa: F401

LINEAR = [{-1: 0.5, 0: 1, 1: 0.5}, {-1: -0.125, 0: -0.25, 1: 0.75, 2: -0.25, 3: -0.125}]
SKEWED = [{0: 1, 1: 0.75, 2: 0.125}, {0: -0.5, 1: 1}]
TENSOR = [{(i, j): u * v for i, u in a.items() for j, v in b.items()} for a in SKEWED for b in LINEAR]
QUINCUNX = [{(0, 0): 1, (1, 0): 0.25, (0, -1): 0.2}, {(0, 1): 1, (0, 0): -0.2, (1, 1): -0.1}]
UNEVEN = [{(0, 0): 1, (1, 1): 0.4, (-1, 0): 0.3}, *({coset: 1, (0, 0): -0.3} for coset in [(0, 1), (1, 0), (1, 1)])]
FAMILIES = [lw.dirichlet(True), lw.vallee_poussin((3,), [None]), lw.periodic_spline(3), lw.two_scale(HAAR)]
FAMILIES += [lw.lattice_vallee_poussin(0.25, True), lw.periodic_spline(4, "interpolating")]


def test_many_levels_take_one_real_fft_and_one_back_per_band():
    nodes = lw.plan_wavelet((48, 48), 2, lw.vallee_poussin(), levels=3)._schedule.nodes
    transforms = [node.stage.transform for node in nodes if node.stage.kind == "dft"]
    assert all(t.real for t in transforms)
    assert [(t.backward, t.count, t.grid.shape[0]) for t in transforms] == [
        (0, 1, 48),
        (1, 3, 24),
        (1, 3, 12),
        (1, 4, 6),
    ]


@pytest.mark.parametrize(
    ("lattice", "dilation", "filters", "most"),
    [
        ((256, 256), 2, lw.vallee_poussin(4), 0.1),
        ((256, 256), 2, lw.periodic_spline(3), 0.1),
        ((256, 256), 2, lw.two_scale(TENSOR), 0.1),
        ((256, 512), 2, lw.two_scale(UNEVEN), 1.5),
        ((256, 512), D, lw.two_scale(QUINCUNX), 2),
        ((256, 256), [X, Y, X, Y], lw.dirichlet(True), 0.2),
        (lw.Lattice([[256, 48], [0, 256]]), D, lw.dirichlet(True), 1.7),
        (lw.Lattice([[256, 48], [0, 256]], "cycles"), D, lw.dirichlet(True), 1.7),
        (lw.Lattice([[256, 2], [0, 256]]), Y, lw.dirichlet(True), 0.7),
        (lw.Lattice([[256, 48], [0, 256]]), D, lw.lattice_vallee_poussin(0.5, True), 1.7),
        ((2**17,), 2, lw.dirichlet(True), 0.2),
        ((2**17,), 2, lw.vallee_poussin(4), 0.5),
        ((2**17,), 2, lw.periodic_spline(4), 0.5),
        ((2**17,), 2, lw.two_scale(SKEWED), 0.8),
    ],
)
def test_the_tables_of_the_blocks_are_small(lattice, dilation, filters, most):
    schedule = problem(lattice, dilation, filters, 4).schedule({}, Machine())
    for direction in ("forward", "inverse"):
        stages = [node.stage for node in schedule.towards(direction).nodes if node.stage.kind == "blocks"]
        assert sum(emit(stage, "blocks").tables.nbytes for stage in stages) <= most * schedule.domain.nbytes


@pytest.mark.parametrize("filters", [*FAMILIES, lw.two_scale(lambda fine, coarse: [{0: 1, 1: 1j / fine.size}, {1: 2}])])
def test_problems_survive_json_and_pickle(filters, rng):
    original, x = problem((24,), 2, filters, 2, "complex128"), noise(rng, 24, "complex128")
    expected = run(original.schedule({}, Machine()), x)
    for copy in (
        WaveletProblem.from_json(json.loads(json.dumps(original.to_json()))),
        pickle.loads(pickle.dumps(original)),
    ):
        assert (copy, hash(copy)) == (original, hash(original))
        assert np.array_equal(run(copy.schedule({}, Machine()), x), expected)


@pytest.mark.parametrize("filters", FAMILIES)
@pytest.mark.usefixtures("uncompiled")
def test_basis_functions_are_translates_and_span_the_part_in_their_band(filters, rng):
    plan, x = lw.plan_wavelet((24,), 2, filters, levels=2), noise(rng, 24)
    c, parts = plan.forward(x), []
    for level, coset, band in [(1, None, c.approx), (1, (1,), c.details[1][1,]), (0, (1,), c.details[0][1,])]:
        function = plan.basis_function(level, coset, (0,))
        parts.append(plan.band_part(x, level, coset))
        assert error(parts[-1], define.translates(function, plan.lattice, c.lattices[level]) @ band) < 1e-14
    assert error(sum(parts), x) < 1e-14


@pytest.mark.parametrize(
    ("shape", "dilation", "filters"),
    [
        ((62,), 2, lw.periodic_spline(3)),
        ((1100, 1), (2, 1), lw.dirichlet(True)),
        ((4, 3, 64), (2, 1, 2), lw.periodic_spline(2, "interpolating")),
        ((6, 66), 2, lw.two_scale(UNEVEN)),
        ((4, 64), [[1, 1], [0, 2]], lw.lattice_vallee_poussin(samples=True)),
    ],
)
def test_real_rows_that_are_transformed_in_pairs_agree_with_a_complex_plan(shape, dilation, filters, rng):
    real, whole = (problem(shape, dilation, filters, dtype=t).schedule({}, Machine()) for t in ("f8", "c16"))
    assert real.nodes[1].stage.aliases.paired
    for direction in ("forward", "inverse", "adjoint", "inverse_adjoint"):
        x = noise(rng, real.towards(direction).domain.shape)
        assert error(run(real.towards(direction), x), run(whole.towards(direction), x)) < 2e-15


def test_masks_can_be_typed_into_a_file_as_taps():
    filters = {"family": "two_scale", "masks": [[[0, 1], [1, "2/2"]], [[[0], -1], [[1], 1.0]]]}
    typed = WaveletProblem.from_json({"lattice": [8], "dilation": 2, "filters": filters, "levels": 2})
    assert typed == problem((8,), 2, lw.two_scale(HAAR), 2)


def test_every_knob_keeps_the_result(rng):
    case, x = problem((48, 96), 2, lw.vallee_poussin(), 2), noise(rng, (48, 96))
    expected = run(case.schedule({}, Machine()), x)
    assert case.knobs()
    for name, values in case.knobs().items():
        for value in (values[0], values[-1]):
            assert error(run(case.schedule({name: value}, Machine()), x), expected) < 2e-15


def stored(levels):
    filters = {"family": "two_scale", "levels": levels}
    return lambda: WaveletProblem.from_json({"lattice": [4], "dilation": 2, "filters": filters})


UNIT = {"positions": [0], "real": [1]}
REFUSED = [
    (lambda: problem((8, 8), 2, lw.dirichlet()), "determinant must be ±2"),
    (lambda: problem((8, 8), [[2, 1], [0, 1]], lw.dirichlet()), "shear.*does not map the cube"),
    (lambda: problem((8, 8), [[2, 0], [1, 1]], lw.dirichlet()), "shear.*opposite faces"),
    (lambda: problem((8, 8), [X, [[1, 1], [0, 2]]], lw.dirichlet()), "shear.*lattice_vallee_poussin"),
    (lambda: problem((8, 8), 2, lw.lattice_vallee_poussin()), "4 bands, and the determinant must be ±2"),
    (lambda: problem((8, 8), D, lw.lattice_vallee_poussin([0.1] * 3)), "one for each of 2 axes"),
    (lambda: lw.lattice_vallee_poussin(0.51), r"must lie in \[0, 1/2\].*got 0.51"),
    (lambda: lw.lattice_vallee_poussin((0.1, -0.1)), "got -0.1"),
    (lambda: lw.lattice_vallee_poussin(np.nan), "alpha must be"),
    (lambda: lw.lattice_vallee_poussin(True), "alpha must be a"),
    (lambda: lw.periodic_spline(3, "interpolating"), "needs an even order"),
    (lambda: lw.periodic_spline(4, "cardinal"), "one of 'bspline'"),
    (lambda: problem((8,), 2, lw.dirichlet(), dtype="int32"), "takes the dtypes"),
    (lambda: lw.dirichlet("yes"), "True or False"),
    (lambda: problem((48, 40), 2, lw.vallee_poussin()), "side 40 of axis 1, c may be 5, 10"),
    (lambda: problem((64,), 2, lw.vallee_poussin()), "c may be 4, 8, 16"),
    (lambda: problem((30,), 2, lw.vallee_poussin()), "no c fits"),
    (lambda: problem((24,), 2, lw.vallee_poussin(), 3), "2 levels fit"),
    (lambda: problem((36,), 3, lw.vallee_poussin()), "needs the dilation 2"),
    (lambda: problem(lw.Lattice.hexagon(12), 2, lw.vallee_poussin()), "needs a box"),
    (lambda: problem((12, 12), 2, lw.vallee_poussin([3, 3, 3])), "each of 2 axes"),
    (lambda: lw.vallee_poussin(2, 0), "c of at least 3"),
    (lambda: lw.vallee_poussin((3, 1), 1), "c of at least 2"),
    (lambda: lw.vallee_poussin(3, -1), "lam must be at least 0"),
    (lambda: lw.vallee_poussin((3, 3), (0, 0, 0)), "one for each"),
    (lambda: lw.periodic_spline(0), "at least 1"),
    (lambda: lw.periodic_spline(17), "at most 16"),
    (lambda: problem((8, 8), D, lw.periodic_spline(2)), "diagonal of 1s and 2s"),
    (lambda: problem(lw.Lattice.quincunx(4), 2, lw.periodic_spline(2)), "needs a box"),
    (lambda: problem((2,) * 11, 2, lw.periodic_spline(2)), "at most 1024 bands"),
    (lambda: lw.two_scale("haar"), "one mask for each band"),
    (lambda: lw.two_scale([[[1, 2], [3]], [1, 2]]), "ragged"),
    (lambda: lw.two_scale([1, 2]), "an array or a mapping"),
    (lambda: lw.two_scale([[1, np.nan], [1, 2]]), "finite"),
    (lambda: lw.two_scale([[1, None], [1, 2]]), "must be a real number"),
    (lambda: lw.two_scale([{0: "1e999999999"}, {1: 1}]), "must be a number"),
    (lambda: lw.two_scale([{0: 1, (0, 1): 1}, {1: 1}]), "offsets of one length"),
    (lambda: lw.two_scale([{0.5: 1}, {1: 1}]), "must be an integer"),
    (lambda: problem((2**34,), 2, lw.two_scale(HAAR)), "at most 134,217,728 points with 2 bands"),
    (lambda: problem((8,), 2, lw.two_scale([{0: 1e308}, {1: 1}])), "mask 0 of level 0 is 1e.308"),
    (lambda: problem((8,), 2, lw.two_scale([{0: 1}, {1: 1e-60}]), dtype="complex64"), "between 1e-15 and 1e15"),
    (lambda: problem((9,), 3, lw.two_scale(HAAR)), "needs 3 masks"),
    (lambda: problem((8, 8), X, lw.two_scale(HAAR)), "the lattice has 2"),
    (lambda: problem((8,), 2, lw.two_scale([[1, 1], [1, -1]])), r"shape \(8,\)"),
    (lambda: problem((8,), 2, lw.two_scale(lambda fine, coarse: None)), "result of the mask function"),
    (lambda: problem((8,), 2, lw.two_scale([{0: 1}, {1: 1j}])), "complex dtype"),
    (lambda: problem((8,), 2, lw.two_scale([{0: 1}, {1: 1, 3: 1}])), r"singular at the frequency \(-2,\)"),
    (lambda: problem((8,), 2, lw.two_scale([{0: 1}, {1: 0}])), r"singular at the frequency \(0,\)"),
    (lambda: problem((4, 4), 2, lw.two_scale(np.ones((4, 4, 4)))), "singular"),
    (lambda: problem((4, 4), 2, lw.two_scale(np.zeros((4, 4, 4)))), "singular"),
    (lambda: problem((8,), 2, lw.two_scale([{0: 1}, {0: 1, 1: 1e-8}]), dtype="float32"), "in float32"),
    (stored([[UNIT, {"positions": [4], "real": [1]}]]), "past its 4 points"),
    (stored([[UNIT, {"positions": [1, 2], "real": [1]}]]), "lists of 2 values"),
    (stored([[UNIT, UNIT]] * 2), "masks for 2 levels"),
    (stored([[UNIT]]), "needs 2 masks"),
    (stored(3), "must be a list"),
]


@pytest.mark.parametrize(("call", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_bad_input_is_refused_with_the_reason(call, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        call()


@pytest.mark.parametrize(
    "make",
    [
        lambda zeros: lw.lattice_vallee_poussin(samples=True),
        lambda zeros: lw.periodic_spline(3),
        lambda zeros: lw.two_scale([{(*zeros, *at): weight for at, weight in mask.items()} for mask in QUINCUNX]),
    ],
)
def test_32_dimensions(make, rng):
    x = noise(rng, (4, 16))
    flat, deep = (problem((1,) * d + x.shape, (1,) * d + (1, 2), make((0,) * d)) for d in (0, 30))
    assert "condition number" in deep.describe()[-1]
    expected = run(flat.schedule({}, Machine()), x)
    assert error(run(deep.schedule({}, Machine()), x.reshape(deep.lattice.shape)), expected) < 1e-15


def test_explain_names_the_order_that_the_samples_have():
    text = lw.plan_wavelet(lw.Lattice([[256, 0], [2, 4]]), X, lw.dirichlet()).explain()
    assert "index map from grid order (256, 4) to grid order (2, 512)" in text


@pytest.mark.parametrize(
    ("shape", "dilation", "masks", "is_constant"),
    [((64,), 2, HAAR, True), ((64,), 2, LINEAR, True), ((16, 16), D, QUINCUNX, False), ((16, 16), 2, UNEVEN, False)],
)
def test_the_taps_bound_the_determinant_of_every_block(shape, dilation, masks, is_constant):
    case = problem(shape, dilation, lw.two_scale(masks))
    level, given = case.levels[0], case.family.levels[0]
    spectra = [np.fft.fftn(mask.array(level.fine)).ravel() / abs(mask.values).sum() for mask in given]
    coarse = np.ravel_multi_index(level.coarse.frequency_index(level.fine.frequencies()), level.coarse.shape)
    blocks = np.transpose(spectra)[np.argsort(coarse.ravel())].reshape(-1, len(masks), len(masks))
    least, bound = abs(np.linalg.det(blocks)).min(), least_determinant(given, level)
    assert bound == pytest.approx(least, rel=1e-14) if is_constant else 0 < bound <= least * (1 + 1e-14)
