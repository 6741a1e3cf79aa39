from functools import partial

import pytest
import pywt

import latticewave as lw
from latticewave._calls import warming
from tests import processes


def test_a_new_process_needs_no_compiler_for_what_was_warmed(tmp_path):
    def run(program):
        return processes.run(program, LATTICEWAVE_CACHE_DIR=str(tmp_path)).split()

    warm = """
from latticewave._calls import warming
warming._WAVELET_SHAPES, warming._WAVELET_FORMS = 1, warming._WAVELET_FORMS[:2]
lw.wavedec(np.ones(1000, "float32"), "haar")  # what this process has loaded belongs on the disk too
lw.cache.clear()
print(lw.cache.warm("haar", "float32", progress=True), lw.cache.info().kernels, lw.cache.warm(["haar"], "float32"))
"""
    added, held, again = map(int, run(warm))
    assert (added, again) == (held, 0)
    use = """
for n in (1000, 1000, 1000, 777777):
    lw.waverec(lw.wavedec(np.ones(n, "float32"), "haar", 2, threads=2).threshold(0.1))
print("numba" in sys.modules)
"""
    assert run(use) == ["False"]


def test_the_sample_of_shapes_reaches_nearly_every_kernel(rng):
    def units(plan):
        return set(plan._runner("forward").executor.code.all_units)

    warmed = set().union(*(units(planner(effort="quick")) for planner in warming.planners_of("rfft", "float32")))
    others = (
        lw.plan_rfft(lw.Lattice.hex_grid(*rng.integers(50, 1000, 2) * [2, 1]), "float32", effort="quick")
        for _ in range(30)
    )
    assert sum(not units(plan) <= warmed for plan in others) <= 1


@pytest.mark.parametrize("name", ["db2", "cdf53"])
def test_a_wavelet_is_warmed_in_every_mode_and_form(name, monkeypatch):
    monkeypatch.setattr(warming, "_WAVELET_SHAPES", 2)
    warmed = set(warming._units(warming.planners_of(name, "float32")))
    boundaries = [{"boundary": each} for each in ["periodic", "mirror"][: 1 + (name == "cdf53")]]
    edges = [*boundaries, *({"mode": mode} for mode in pywt.Modes.modes)]
    forms = [edge | {"packets": packets} for edge in edges for packets in (False, True)]
    forms += [edge | {"stationary": True, "norm": norm} for edge in boundaries for norm in (False, True)]
    for form in forms:
        planners = (partial(lw.plan_wavelet, s, 2, name, 3, "float32", **form) for s, _ in warming._samples(2, 64))
        assert set(warming._units(planners)) <= warmed, form


@pytest.mark.parametrize(
    ("arguments", "message"), [(["fourier"], "one of fft, rfft, dct, dst, or a wavelet"), (["fft", "int8"], "float32")]
)
def test_a_wrong_name_is_refused_before_any_work(arguments, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        lw.cache.warm(*arguments)
