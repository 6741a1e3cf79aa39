"""Continuous transforms as plans: on kernels, inside other code, in files and in pictures."""

import json
import pickle
from pathlib import Path

import numba
import numpy as np
import pytest

import latticewave as lw
from latticewave.runtime import host
from latticewave.runtime.running.runner import Runner
from tests.continuous.definitions import hat, matrices, morlet
from tests.continuous.test_transform import assert_close, noise
from tests.interpreter import interpret

SAMPLES = Path(__file__).parents[1] / "samples"


def by_numpy(x, scales):
    """For an odd length, which has no ties."""
    k = np.fft.fftfreq(x.shape[-1])[:, None]
    return np.fft.ifft(np.fft.fft(x)[..., None, :] * [np.sqrt(s) * morlet(s * k) for s in scales])


def test_kernels_serve_batches_threads_and_lines():
    scales, x = [9, 3, 7, 6, 8, 6.5], noise((2, 3, 4725))
    plan = lw.plan_cwt(4725, scales, threads=2, effort="quick")
    out = np.empty((2, 3, 6, 4725), complex)
    assert plan.forward(x, out) is out
    assert_close(out, by_numpy(x, scales))
    lines = lw.plan_cwt((3, 4725), scales, axes=1, threads=2, effort="quick")
    assert_close(lines.forward(x), out.swapaxes(1, 2))


def test_specialised_tiles_that_prefetch_their_results():
    x, scales = noise((3**7 * 5,)), np.linspace(6, 7, 4)
    plan = lw.plan_cwt(x.size, scales)
    machine = host.machine(1)
    schedule = plan._problem.schedule({}, type(machine)(machine.vector_bytes, machine.registers, l3=1 << 20))
    assert type(schedule.nodes[-1].stage.loops()[0].calls[2].stage).__name__ == "StreamingDft"
    assert_close(Runner(plan._problem, schedule, "forward", machine)(x, None), by_numpy(x, scales))


def test_a_plan_runs_in_fused_and_in_compiled_code():
    plan, x = lw.plan_cwt(75, [3, 9], residual=True, effort="quick"), noise((75,))
    forward, c = plan.compiled(), np.empty((3, 75), complex)
    numba.njit(lambda x, c: forward(x, c))(x, c)
    assert_close(c[:2], by_numpy(x, [3, 9]))
    assert_close(lw.fuse(lambda x: plan.inverse(2 * plan.forward(x)))(x), 2 * x)


def test_an_inverse_that_iterates_cannot_be_part_of_other_code():
    plan = lw.plan_cwt(20, [3], boundary="zero", effort="quick")
    with pytest.raises(lw.LatticewaveError, match="iterates"):
        plan.compiled("inverse")
    with pytest.raises(lw.LatticewaveError, match="iterates"):
        lw.fuse(plan.inverse)(np.zeros((1, 20), complex))


def test_the_samples_open():
    lattice = lw.Lattice.hexagon(2)
    x, plan = noise(lattice.shape), lw.load_plan(SAMPLES / "cwt-plan-v3.json")
    assert plan.output_shape == (3, 2, *lattice.shape)
    assert_close(interpret(plan, x)[:2].ravel(), (matrices(lattice, [2, 3], morlet, [0, 1]) @ x.ravel()).ravel())

    x, plan = noise((10,)), pickle.loads((SAMPLES / "cwt-function-v3.pickle").read_bytes())
    assert_close(interpret(plan, x), matrices(plan.lattice, [1, 2], hat, boundary="zero", period=(24,)) @ x)
    assert plan.frequencies() == pytest.approx(np.sqrt(2) / (2 * np.pi) / np.array([1, 2]))


@pytest.mark.parametrize("wavelet", ["gaus1", morlet])
def test_a_plan_comes_back_from_a_file_and_a_pickle(tmp_path, wavelet):
    plan = lw.plan_cwt((9, 2), [1.5, 3], wavelet, "float32", boundary="mirror", residual=True, basis=3, axes=0)
    plan.save(tmp_path / "plan.json")
    assert lw.load_plan(tmp_path / "plan.json")._problem == pickle.loads(pickle.dumps(plan))._problem == plan._problem


@pytest.mark.parametrize(
    ("change", "message"), [({"responses": [1, 2]}, "of shape"), ({"centre": -1}, "positive"), ({"x": 1}, "no field")]
)
def test_a_damaged_wavelet_is_refused(tmp_path, change, message):
    lw.plan_cwt(8, [1], hat).save(path := tmp_path / "plan.json")
    document = json.loads(path.read_bytes())
    document["problem"]["wavelet"] |= change
    with pytest.raises(lw.LatticewaveError, match=message):
        lw.restore(document)


def test_a_scalogram_has_rising_frequencies_and_veils_the_cone():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    plan, c = lw.plan_cwt(100, [4, 16, 8], "cmor2-1", residual=True), noise((4, 100), complex)
    mesh = lw.plot.scalogram(c, plan, 0.5, ax=(ax := figure.subplots()))
    assert np.array_equal(mesh.get_array(), np.abs(c[[1, 2, 0]]))
    assert_close(np.asarray(mesh.get_coordinates()[:, 0, 1]), 2.0 ** np.arange(-3.5, 0))
    assert ax.get_xlim() == (-0.25, 49.75)
    assert ax.collections[1].get_paths()[0].vertices[:, 0].max() == pytest.approx(np.sqrt(2) * 8, abs=0.25)

    spike = (np.arange(10**4) == 7777)[None]
    assert lw.plot.scalogram(spike, [3.0], ax=ax).get_array().max() == 1
    with pytest.raises(lw.LatticewaveError, match="the plan's coefficients"):
        lw.plot.scalogram(c[:3], plan, ax=ax)
