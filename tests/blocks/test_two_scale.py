"""A user's own masks against the dense basis of their translates, through the interpreter."""

import functools
import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import latticewave as lw
from latticewave.planner.schedule import Machine
from tests.blocks import definitions as define
from tests.blocks.support import ORDERS, D, X, assert_synthesis, problem
from tests.interpreter import interpret
from tests.lengths import draws
from tests.support import error, matrices, noise


@st.composite
def chains(draw):
    """A lattice that a list of dilations divides."""
    matrix = np.array(draw(matrices(3, 12)))
    d = len(matrix)
    entries = st.lists(st.lists(st.integers(-3, 3), min_size=d, max_size=d), min_size=d, max_size=d)
    dilation = entries.filter(lambda j: 2 <= round(abs(np.linalg.det(j))) <= 5)
    dilations = draw(st.lists(dilation, min_size=1, max_size=2))
    return lw.Lattice(functools.reduce(np.matmul, [*dilations, matrix]), draw(st.sampled_from(ORDERS))), dilations


@settings(max_examples=draws(60))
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


@pytest.mark.parametrize(("order", "dtype"), [("grid", "float64"), ("cycles", "float64"), ("grid", "complex128")])
@pytest.mark.parametrize(
    ("matrix", "dilation", "overlap", "split"),
    [
        ([[4, 0], [0, 96]], [[2, 0], [0, 2]], 0, True),
        ([[4, 2], [2, 66]], D, 0, True),
        ([[6, 0], [3, 75]], [[3, 0], [0, 1]], 0, True),
        ([[2, 0], [0, 200]], [[1, 0], [0, 5]], 0, False),
        ([[4, 0], [0, 96]], [[2, 0], [0, 2]], 200, False),
    ],
)
def test_short_masks_with_long_duals(matrix, dilation, overlap, split, order, dtype, rng):
    """Small blocks that are far from singular are inverted as an adjugate and a determinant."""
    fine, coarse = define.chain(lw.Lattice(matrix, order), [dilation])
    masks = np.round(define.random_masks(rng, fine, coarse, dtype))
    for mask in masks.reshape(len(masks), -1):
        mask[rng.choice(fine.size, 4, replace=False)] += 0.1 * noise(rng, 4, dtype)
    masks[1] += overlap * masks[0]
    schedule = problem(fine, dilation, lw.two_scale(masks), dtype=dtype).schedule({}, Machine())
    assert [len(n.stage.masks.inverses(n.stage.aliases)) for n in schedule.nodes if n.stage.kind == "blocks"] == [
        1 + split
    ]
    assert_synthesis(schedule, define.synthesis([(fine, coarse, masks)]), rng, 1e-14 * (1 + overlap))


@pytest.mark.parametrize(
    ("scale", "dtype"), [(1e-12, "float32"), (1e12, "float32"), (1e-90, "float64"), (1e90, "float64")]
)
def test_the_scale_of_the_masks_only_scales_the_coefficients(scale, dtype, rng):
    masks = [{(0, 0): 1, (1, 1): 0.4}, *({coset: 1, (0, 0): -0.3, (2, 0): 0.1} for coset in [(0, 1), (1, 0), (1, 1)])]
    scaled = [{offset: scale * weight for offset, weight in mask.items()} for mask in masks]
    x = noise(rng, (8, 64), dtype)
    plain, other = (interpret(lw.plan_wavelet(x.shape, 2, lw.two_scale(m), dtype=dtype), x) for m in (masks, scaled))
    assert error(other * scale, plain) < 8 * np.finfo(dtype).eps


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
