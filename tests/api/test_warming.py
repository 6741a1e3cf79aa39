import pytest

import latticewave as lw
from latticewave._calls import warming
from tests import processes


def test_a_new_process_needs_no_compiler_for_what_was_warmed(tmp_path):
    def run(program):
        return processes.run(program, LATTICEWAVE_CACHE_DIR=str(tmp_path)).split()

    warm = """
from latticewave._calls import warming
warming._WAVELET_SHAPES = 1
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
    others = (lw.plan_rfft(rng.integers(100, 2000, 2), "float32", effort="quick") for _ in range(30))
    assert sum(not units(plan) <= warmed for plan in others) <= 1


@pytest.mark.parametrize(
    ("arguments", "message"), [(["fourier"], "one of fft, rfft, dct, dst, or a wavelet"), (["fft", "int8"], "float32")]
)
def test_a_wrong_name_is_refused_before_any_work(arguments, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        lw.cache.warm(*arguments)
