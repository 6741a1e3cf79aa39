"""The Fourier-domain families against their definitions, through the interpreter."""

import functools
import itertools
import json
import math
import pickle

import fourier_definitions as define
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from interpreter import interpret, run
from support import assert_adjoint, error, matrices, noise

import latticewave as lw
from latticewave.codegen.blocks import emit
from latticewave.planner.schedule import Machine
from latticewave.planner.wavelet import WaveletProblem

X, Y, D = [[2, 0], [0, 1]], [[1, 0], [0, 2]], [[1, -1], [1, 1]]
ORDERS = ["grid", "cycles"]


def problem(lattice, dilation, filters, levels=1, dtype="float64"):
    return WaveletProblem.create(lattice, dilation, filters, levels, dtype, "periodic")


def matrix_of(plan, direction="forward"):
    schedule = plan._schedule.towards(direction)
    units = np.eye(schedule.domain.size).reshape(-1, *schedule.domain.shape)
    return np.stack([run(schedule, unit).ravel() for unit in units], axis=1)


def assert_synthesis(schedule, synthesis, rng, tolerance):
    """All four directions against the dense matrix of the inverse."""
    x, analysis = noise(rng, len(synthesis), schedule.domain.dtype), np.linalg.inv(synthesis)
    dense = {
        "forward": analysis,
        "inverse": synthesis,
        "adjoint": analysis.conj().T,
        "inverse_adjoint": synthesis.conj().T,
    }
    for direction, matrix in dense.items():
        turned = schedule.towards(direction)
        assert error(run(turned, x.reshape(turned.domain.shape)).ravel(), matrix @ x) < tolerance, direction


# two_scale


@st.composite
def chains(draw):
    """A lattice that a list of dilations divides."""
    matrix = np.array(draw(matrices(3, 12)))
    d = len(matrix)
    entries = st.lists(st.lists(st.integers(-3, 3), min_size=d, max_size=d), min_size=d, max_size=d)
    dilation = entries.filter(lambda j: 2 <= round(abs(np.linalg.det(j))) <= 5)
    dilations = draw(st.lists(dilation, min_size=1, max_size=2))
    return lw.Lattice(functools.reduce(np.matmul, [*dilations, matrix]), draw(st.sampled_from(ORDERS))), dilations


@settings(max_examples=60)
@given(chains(), st.sampled_from(["float64", "complex128"]), st.sampled_from([16, 32, 64]), st.integers(0, 2**32))
def test_any_masks_on_any_lattice_are_the_basis_of_their_translates(case, dtype, vector_bytes, seed):
    (lattice, dilations), rng, levels = case, np.random.default_rng(seed), []

    def masks(fine, coarse):
        levels.append((fine, coarse, define.random_masks(rng, fine, coarse, dtype)))
        return levels[-1][2]

    schedule = problem(lattice, dilations, lw.two_scale(masks), dtype=dtype).schedule({}, Machine(vector_bytes))
    assert [level[1] for level in levels] == define.chain(lattice, dilations)[1:]
    assert_synthesis(schedule, define.synthesis(levels), rng, 1e-14)


@pytest.mark.parametrize(
    ("shape", "dilation", "dtype"),
    [((2100,), 2, "float64"), ((2, 1560), (1, 3), "float64"), ((1100,), 2, "complex128"), ((6, 6, 6), 3, "float64")],
)
def test_rows_of_several_runs_and_blocks_too_large_to_unroll(shape, dilation, dtype, rng):
    fine = lw.Lattice.box(shape)
    coarse = lw.Lattice.box(np.array(shape) // dilation)
    masks = define.random_masks(rng, fine, coarse, dtype)
    plan = lw.plan_wavelet(fine, dilation, lw.two_scale(masks), dtype=dtype)
    d = noise(rng, fine.size, dtype)
    x = sum(
        define.translates(mask, fine, coarse) @ band
        for mask, band in zip(masks, d.reshape(len(masks), -1), strict=True)
    )
    assert error(interpret(plan, d, "inverse").ravel(), x) < 1e-14
    assert error(interpret(plan, x.reshape(shape)), d) < 1e-14


LIFTED = [
    (lw.Lattice.box((24, 32)), 2, "cdf97"),
    (lw.Lattice.box((8, 12, 4)), (2, 2, 1), "db2"),
    (lw.Lattice.box((64,)), 2, "db3"),
    (lw.Lattice.hexagon(9), 3, "coset_sum"),
    (lw.Lattice.hexagon(8, "cycles"), 2, "coset_sum"),
    (lw.Lattice.box((12, 12)), D, "neville"),
]


@pytest.mark.parametrize(("lattice", "dilation", "name"), LIFTED)
def test_the_masks_of_a_lifting_wavelet_give_that_wavelet(lattice, dilation, name, rng):
    filters = {"coset_sum": lambda: lw.coset_sum(order=4), "neville": lambda: lw.neville(2)}.get(name, lambda: name)()

    def masks(fine, coarse):
        level = lw.plan_wavelet(fine, dilation, filters)
        return [
            interpret(level, np.arange(fine.size) == first, "inverse") for first in range(0, fine.size, coarse.size)
        ]

    x = noise(rng, lattice.shape)
    expected = interpret(lw.plan_wavelet(lattice, dilation, filters, levels=2), x)
    assert error(interpret(lw.plan_wavelet(lattice, dilation, lw.two_scale(masks), levels=2), x), expected) < 1e-14


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(
    ("matrix", "dilation"), [([[16, 8], [0, 16]], D), ([[16, 0], [0, 8]], X), ([[16, 0], [0, 16]], X)]
)
def test_arrays_and_mappings_wrap_the_same_taps_around_every_level(matrix, dilation, order, rng):
    coset = (0, 1) if dilation == D else (1, 0)
    taps = [{(0, 0): 1, (1, 0): "1/4", (-2, 1): 0.125}, {coset: 1, (0, 0): -0.25, (1, -2): 0.25}]
    lattices = define.chain(lw.Lattice(matrix, order), [dilation] * 4)

    def arrays(fine):
        masks = np.zeros((2, *fine.shape))
        for mask, weights in zip(masks, taps, strict=True):
            for offset, weight in weights.items():
                mask[fine.index(np.linalg.solve(fine.matrix, offset))] += 0.25 if weight == "1/4" else weight
        return masks

    synthesis = define.synthesis([(fine, coarse, arrays(fine)) for fine, coarse in itertools.pairwise(lattices)])
    for masks in (taps, arrays(lattices[0])):
        assert_synthesis(
            lw.plan_wavelet(lattices[0], dilation, lw.two_scale(masks), 4)._schedule, synthesis, rng, 1e-14
        )


def test_a_plan_keeps_its_own_copy_of_the_masks():
    masks = np.array([[1.0, 1, 0, 0], [-1, 1, 0, 0]])
    filters = lw.two_scale(masks)
    masks[:] = 0
    assert error(interpret(lw.plan_wavelet((4,), 2, filters), [1, 3, 8, 2]), [2, 5, 1, -3]) < 1e-15


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(("dilation", "count"), [(D, 2), (2, 4)])
def test_a_singular_block_is_refused_with_its_frequency(order, dilation, count, rng):
    fine = lw.Lattice([[16, 8], [0, 24]], order)
    coarse = define.chain(fine, [D if count == 2 else [[2, 0], [0, 2]]])[1]
    masks = define.random_masks(rng, fine, coarse, "complex128")
    aliases = [
        h
        for h in fine.frequencies().reshape(-1, 2)
        if np.allclose(np.exp(2j * np.pi * coarse.points() @ (h - (1, -2))), 1)
    ]
    assert len(aliases) == count
    for wave in (np.exp(2j * np.pi * fine.points() @ h) for h in aliases):
        masks[1] -= wave * np.vdot(wave, masks[1]) / fine.size
    with pytest.raises(lw.LatticewaveError, match=r"singular at the frequency \(1, -2\)"):
        lw.plan_wavelet(fine, dilation, lw.two_scale(masks), dtype="complex128")


@pytest.mark.parametrize(("shape", "dilation"), [((24,), (2,)), ((6, 9), (2, 3)), ((6, 8), (1, 2))])
def test_explain_gives_the_condition_number_of_the_worst_block(shape, dilation, rng):
    q, masks = math.prod(dilation), noise(rng, (math.prod(dilation), *shape))
    if dilation[0] == 1:
        masks = masks[0, :, :1] * masks[:, :1]  # a tensor product
    split = [n for side, factor in zip(shape, dilation, strict=True) for n in (factor, side // factor)]
    spectra = np.reshape([np.fft.fftn(mask) for mask in masks], (q, *split))
    blocks = np.moveaxis(spectra, range(2, spectra.ndim, 2), range(len(shape))).reshape(-1, q, q)
    text = "\n".join(problem(shape, dilation, lw.two_scale(masks)).describe())
    assert f"worst condition number of a block: {np.linalg.cond(blocks).max():.4g}, level 0" in text


# dirichlet

TURN = [[1, 0, 1], [0, 1, 0], [-1, 0, 1]]
DIRICHLET = [
    ([[8, 4], [4, 8]], [X, Y, D]),
    ([[8, 4], [0, 8]], [D, D, X]),
    ([[4, -4], [12, 4]], [[[0, 2], [1, 0]], D, D]),
    ([[6, 0], [3, 5]], [X]),
    ([[4, -3], [4, 5]], [D]),
    ([[8, 0], [0, 8]], [D, [[1, 1], [1, -1]], X, Y, D, D]),
    ([[8, 2], [0, 8]], [Y, Y, X]),
    ([[12]], [[[2]], [[-2]]]),
    ([[0, 4, 4], [2, 0, 2], [4, 4, 0]], [TURN, np.diag([1, 2, 1]).tolist(), TURN]),
]


@pytest.mark.parametrize("samples", [False, True])
@pytest.mark.parametrize(("order", "dtype"), [("grid", "float64"), ("cycles", "float64"), ("grid", "complex128")])
@pytest.mark.parametrize(("matrix", "dilations"), DIRICHLET)
def test_dirichlet_coefficients_are_inner_products(matrix, dilations, order, dtype, samples, rng):
    lattices = define.chain(lw.Lattice(matrix, order), dilations)
    plan = lw.plan_wavelet(lattices[0], dilations, lw.dirichlet(samples), dtype=dtype)
    kernel = define.dirichlet_kernel(matrix)
    frequencies, x = list(kernel), noise(rng, lattices[0].shape, dtype)
    basis = define.fourier_coefficients(kernel, frequencies, lattices[0])
    values = np.exp(2j * np.pi * lattices[0].points().reshape(x.size, -1) @ np.transpose(frequencies)) @ basis
    f = basis @ (np.linalg.solve(values, x.ravel()) if samples else x.ravel())
    c = plan.coefficients(interpret(plan, x))
    bands = [(c.approx, define.dirichlet_kernel(lattices[-1].matrix), lattices[-1])]
    for details, fine, coarse in zip(c.details, lattices, lattices[1:], strict=False):
        bands += [(band, define.dirichlet_wavelet(fine, coarse, coset), coarse) for coset, band in details.items()]
    for band, function, lattice in bands:
        products = define.fourier_coefficients(function, frequencies, lattice).conj().T @ f
        assert abs(band.ravel() - products).max() < 1e-14 * np.linalg.norm(f)
    assert error(interpret(plan, c.data, "inverse"), x) < 2e-15


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(("matrix", "dilation"), [([[6, 2], [2, 6]], D), ([[4, 2], [0, 8]], X), ([[4, 2], [0, 8]], Y)])
def test_a_dirichlet_level_is_an_orthogonal_matrix(matrix, dilation, order):
    assert len(define.dirichlet_kernel(matrix)) > 32, "some frequencies must lie on the cube's boundary"
    level = matrix_of(lw.plan_wavelet(lw.Lattice(matrix, order), dilation, lw.dirichlet()))
    assert error(level.T @ level, np.eye(32)) < 1e-15


@given(
    matrices(2, 40).filter(lambda m: len(m) == 2),
    st.lists(st.sampled_from([X, Y, D]), min_size=1, max_size=3),
    st.sampled_from(ORDERS),
)
def test_dirichlet_is_orthonormal_on_any_lattice(matrix, dilations, order):
    lattice = lw.Lattice(functools.reduce(np.matmul, [*dilations, matrix]), order)
    plan, x = lw.plan_wavelet(lattice, dilations, lw.dirichlet()), noise(np.random.default_rng(0), lattice.shape)
    y = interpret(plan, x)
    assert np.linalg.norm(y) == pytest.approx(np.linalg.norm(x), rel=2e-15)
    assert error(interpret(plan, y, "adjoint"), x) < 2e-15


# vallee_poussin

POUSSIN = [(3, 0, 2), (5, 0, 1), (2, 1, 2), (1, 2, 3), (1, None, 2), (3, None, 1), (1, 2, 0), (3, 5, 1)]


@pytest.mark.parametrize("dtype", ["float64", "complex128"])
@pytest.mark.parametrize(("c", "lam", "j"), POUSSIN)
def test_vallee_poussin_coefficients_are_those_of_the_papers_functions(c, lam, j, dtype, rng):
    n = 4 * c * 2**j
    bases = [define.poussin_bases(c, lam, level, 2 * np.pi * np.arange(n) / n) for level in range(j + 1)]
    plan = lw.plan_wavelet((n,), 2, lw.vallee_poussin(c, lam), levels=None, dtype=dtype)
    assert plan.levels == j + 1
    assert_synthesis(plan._schedule, np.hstack([bases[0][0], *(psi for _, psi in bases)]), rng, 3e-14)


@pytest.mark.parametrize(("c", "lam", "j"), [(3, 0, 1), (2, 1, 2), (1, 2, 2), (3, None, 1)])
def test_vallee_poussin_interpolation_orthogonality_and_riesz_bounds(c, lam, j):
    n = 2 * c * 2**j
    phi, psi = np.hsplit(matrix_of(lw.plan_wavelet((2 * n,), 2, lw.vallee_poussin(c, lam)), "inverse"), 2)
    assert error(phi[0::2], np.eye(n)) < 1e-15
    assert error(psi[1::2], np.eye(n)) < 1e-15
    # The samples are coefficients of the finer scaling functions. On 8n points the trapezoidal rule is exact.
    finer = define.poussin_bases(c, lam, j + 1, 2 * np.pi * np.arange(8 * n) / (8 * n))[0]
    gram = n * finer.T @ finer / (8 * n)
    assert abs(phi.T @ gram @ psi).max() < 1e-14
    assert np.linalg.eigvalsh(phi.T @ gram @ phi)[[0, -1]] == pytest.approx([0.5, 1], abs=1e-14)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(("cs", "lams", "js"), [((3, 2), (0, 1), (1, 1)), ((1, 3, 1), (2, 0, None), (1, 0, 0))])
def test_vallee_poussin_is_a_tensor_product_with_parameters_per_axis(cs, lams, js, order, rng):
    shape = [4 * c * 2**j for c, j in zip(cs, js, strict=True)]
    axes = [define.poussin_bases(*p, 2 * np.pi * np.arange(n) / n) for *p, n in zip(cs, lams, js, shape, strict=True)]
    fine, coarse = lw.Lattice.box(shape, order), lw.Lattice.box([n // 2 for n in shape], order)
    masks = [
        lw.Lattice.box(shape).reorder(
            functools.reduce(np.multiply.outer, [a[bit][:, 0] for a, bit in zip(axes, coset, strict=True)]), order
        )
        for coset in np.ndindex(*[2] * len(shape))
    ]
    plan = lw.plan_wavelet(fine, 2, lw.vallee_poussin(cs, lams))
    assert_synthesis(plan._schedule, define.synthesis([(fine, coarse, masks)]), rng, 1e-14)


# periodic_spline


@pytest.mark.parametrize(("order", "n"), [(1, 8), (2, 12), (3, 16), (4, 20), (4, 2), (5, 6), (8, 36), (16, 12)])
def test_splines_are_refined_and_their_wavelets_are_orthogonal_to_the_coarse_space(order, n):
    phi, psi = np.hsplit(matrix_of(lw.plan_wavelet((n,), 2, lw.periodic_spline(order)), "inverse"), 2)
    nodes, weights = define.gauss_rule(n, order)
    fine, coarse = (define.periodic_b_splines(order, count, nodes) for count in (n, n // 2))
    assert error(fine @ phi, coarse) < 1e-14
    assert abs(coarse.T @ (weights[:, None] * fine) @ psi).max() < 1e-15 / n
    assert (abs(psi[:, 0]) > 1e-15).sum() <= 3 * order - 1
    assert np.linalg.matrix_rank(np.hstack([phi, psi])) == n


def test_the_cubic_spline_wavelet_has_its_known_taps():
    psi = interpret(lw.plan_wavelet((16,), 2, lw.periodic_spline(4)), np.arange(16) == 10, "inverse")
    half = [-1, 124, -1677, 7904, -18482]
    assert error(psi * 8 * math.factorial(7), [*half, 24264, *half[::-1], 0, 0, 0, 0, 0]) < 1e-15


@pytest.mark.parametrize(("order", "dtype"), [(2, "float64"), (3, "float64"), (3, "complex128"), (4, "complex128")])
def test_the_spline_approximation_on_a_box_is_the_best_in_l2(order, dtype, rng):
    shape = (8, 3, 20)
    plan = lw.plan_wavelet(shape, [np.diag([2, 1, 2]), np.diag([1, 1, 2])], lw.periodic_spline(order), dtype=dtype)
    x = expected = noise(rng, shape, dtype)
    for n, count in zip(shape, (4, 3, 5), strict=True):
        nodes, weights = define.gauss_rule(n, order)
        fine, coarse = (np.sqrt(weights)[:, None] * define.periodic_b_splines(order, k, nodes) for k in (n, count))
        expected = np.tensordot(expected, np.linalg.lstsq(coarse, fine)[0], (0, 1))
    y = interpret(plan, x)
    assert error(plan.coefficients(y).approx, expected) < 1e-14
    assert error(interpret(plan, y, "inverse"), x) < 1e-14
    assert_adjoint(lambda v: interpret(plan, v), lambda v: interpret(plan, v, "adjoint"), x, noise(rng, x.size, dtype))


# all families

HAAR = [{0: 1, 1: 1}, {0: -1, 1: 1}]
LINEAR = [{-1: 0.5, 0: 1, 1: 0.5}, {-1: -0.125, 0: -0.25, 1: 0.75, 2: -0.25, 3: -0.125}]
SKEWED = [{0: 1, 1: 0.75, 2: 0.125}, {0: -0.5, 1: 1}]
TENSOR = [{(i, j): u * v for i, u in a.items() for j, v in b.items()} for a in SKEWED for b in LINEAR]
FAMILIES = [lw.dirichlet(True), lw.vallee_poussin((3,), [None]), lw.periodic_spline(3), lw.two_scale(HAAR)]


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
        ((256, 256), [X, Y, X, Y], lw.dirichlet(True), 0.2),
        (lw.Lattice([[256, 48], [0, 256]]), D, lw.dirichlet(True), 1.7),
        (lw.Lattice([[256, 48], [0, 256]], "cycles"), D, lw.dirichlet(True), 1.7),
        (lw.Lattice([[256, 2], [0, 256]]), Y, lw.dirichlet(True), 0.7),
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
    (lambda: problem((8, 8), [X, [[1, 1], [0, 2]]], lw.dirichlet()), "shear"),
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
