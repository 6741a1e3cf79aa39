"""PyWavelets' edge modes: its numbers and sizes, exact adjoints, and the kernels of each way to run."""

import pickle

import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st

import latticewave as lw
from latticewave.planner.lifting.stages import HalvedAxis, LevelTuning, TensorLevel
from latticewave.planner.wavelets.families import _banks
from tests.lifting.levels import AVX2, SSE2, assert_matches, schedule
from tests.support import assert_adjoint, error, noise
from tests.uncompiled import uncompiled  # noqa: F401

MODES = pywt.Modes.modes
pytestmark = pytest.mark.filterwarnings("ignore:Level value", "ignore:axis . has length 1")


@pytest.mark.sampled(2)
@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("name", ["haar", "db3", "bior2.2", "rbio3.5", "db13"])
def test_every_length_gives_the_numbers_of_pywavelets(rng, name, mode):
    for n in range(1 + ("reflect" in mode), 16):
        plan, x = lw.plan_wavelet(n, 2, name, mode=mode), noise(rng, n)
        assert error(plan.forward(x).data, np.concatenate(pywt.dwt(x, name, mode))) < 1e-13
        y = noise(rng, plan.output_shape)
        assert np.allclose(plan.inverse(y), pywt.idwt(*y.reshape(2, -1), name, mode)[:n], rtol=0, atol=1e-13)


@pytest.mark.usefixtures("uncompiled")
@settings(max_examples=30)
@given(
    st.lists(
        st.tuples(st.integers(5, 12), st.sampled_from(MODES), st.sampled_from(["db2", "db4", "bior1.3"])),
        min_size=1,
        max_size=3,
    )
)
def test_a_mode_and_a_wavelet_for_each_axis(axes):
    (sides, modes, names), rng = zip(*axes, strict=True), np.random.default_rng(0)
    x, numbers = noise(rng, (*sides[::-1], 2), "complex128"), tuple(range(len(axes)))[::-1]
    plan = lw.plan_wavelet(x.shape, 2, names, 2, x.dtype, mode=modes, axes=numbers)
    assert error(plan.forward(x).data, plan.from_pywt(pywt.wavedecn(x, names, modes, 2, numbers)).data) < 1e-13
    assert error(plan.inverse(plan.forward(x)), x) < 1e-11
    y = noise(rng, plan.output_shape, x.dtype)
    assert_adjoint(plan.forward, plan.adjoint, x, y)
    assert_adjoint(plan.inverse, plan.inverse_adjoint, y, x)


def level(shape, modes, name="db3", dtype="float32", machine=AVX2, **choices):
    bank = _banks.named(name)
    axes = tuple(mode and HalvedAxis(bank.steps, mode, len(bank.filters[0])) for mode in modes)
    return TensorLevel(shape, axes, dtype=dtype, tuning=LevelTuning(machine, **choices))


KERNELS = {
    "edges and ghost rows": ([level((2, 7, 37), (None, "smooth", "antireflect"), pipeline=1)], "forward"),
    "ghosts on two axes": ([level((5, 6, 19), ("antisymmetric", "smooth", "zero"), "db2", pipeline=1)], "forward"),
    "an odd origin": ([level((9, 41), ("wrap", "wrap"), "db2", "complex64", pipeline=1)], "inverse"),
    "ghost slabs": ([level((n, 4, 13), ("antireflect", "smooth", None), pipeline=0) for n in (2, 11)], "forward"),
    "ghost cells": ([level((n,), ("smooth",), "db13", machine=SSE2) for n in (64, 65, 2501)], "forward"),
    "folds": ([level((n, 21), ("antireflect", "symmetric"), dtype="float64") for n in (2, 9)], "adjoint"),
    "no fold": ([level((6, 21), ("zero", "zero"), "db2")], "adjoint"),
    "zeros for the cut": ([level((6, 21), ("constant", "reflect"), "db2", pipeline=0)], "inverse_adjoint"),
}


@pytest.mark.parametrize("case", KERNELS)
def test_kernels(rng, case):
    levels, direction = KERNELS[case]
    assert_matches(rng, schedule(*levels).towards(direction), threads=2)


@pytest.mark.parametrize("effort", ["estimate", "quick"])
def test_padding_with_zeros_does_not_spread_an_infinite_end(rng, effort):
    x = noise(rng, 41)
    x[-1] = np.inf
    c = lw.plan_wavelet(41, 2, "haar", mode="zero", effort=effort).forward(x)
    assert error(c.approx[:-1], pywt.dwt(x, "haar", "zero")[0][:-1]) < 1e-15


@pytest.mark.parametrize(("shape", "name"), [((100, 37), "db2"), ((5, 64), "db4"), ((1000,), "haar")])
def test_open_ended_levels_stop_as_in_pywavelets(shape, name):
    assert lw.plan_wavelet(shape, 2, name, None, mode="symmetric").levels == max(1, pywt.dwtn_max_level(shape, name))


@pytest.mark.usefixtures("estimated_choices")
def test_a_mode_is_stored_only_where_it_pads():
    plain, same = lw.plan_wavelet((9, 8), 2, "db2"), lw.plan_wavelet((9, 8), 2, "db2", mode="periodization")
    assert same._document() == plain._document()
    plan = lw.plan_wavelet((9, 8), 2, "db2", mode=["periodic", "periodization"])
    assert (plan._document()["version"], plan._document()["problem"]["mode"]) == (2, ["periodic", "periodization"])
    assert pickle.loads(pickle.dumps(plan)).coefficients().approx.shape == (6, 4)
    assert "mode: periodic, periodization" in plan.explain()


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((8, 2, "db2"), {"mode": "zero", "boundary": "periodic"}, "not both"),
        ((8, 2, "db2"), {"boundary": "symmetric"}, "pass mode='symmetric'"),
        ((8, 2, "cdf53"), {"mode": "mirror"}, "boundary='mirror'"),
        ((8, 2, "db2"), {"mode": "wrap"}, "antireflect"),
        (((8, 8), 2, "db2"), {"mode": ["zero"] * 3}, "each of 2 axes"),
        ((8, 2, "cdf53"), {"mode": "zero", "dtype": "int32"}, "no lossless int32"),
        ((8, 2, lw.coset_sum()), {"mode": "zero"}, "named wavelet"),
        ((8, 2, [lw.lifting([("predict", {1: 1})])]), {"mode": "zero"}, "not a lifting scheme"),
        ((lw.Lattice.hexagon(4), 2, "db2"), {"mode": "zero"}, "ordinary array"),
    ],
)
def test_refusals(arguments, options, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        lw.plan_wavelet(*arguments, **options)
