"""Lazy denoising against that in memory, which is tested against scikit-image and the papers."""

import dask.array as da
import numpy as np
import pytest

import latticewave as lw
from latticewave.dask import _denoise
from tests.support import error, noise

pytestmark = pytest.mark.usefixtures("small_blocks")
HEXAGONAL = lw.Lattice.hex_grid(48, 40)


def noisy(rng, shape, dtype="float64"):
    return (noise(rng, shape, dtype) + 8 * (np.indices(shape).sum(axis=0) % 11 < 4)).astype(dtype)


@pytest.mark.parametrize(
    ("shape", "chunks", "dtype", "options"),
    [
        ((37, 30), (20, 16), "float64", {}),
        ((37, 3, 30), (20, 2, 30), "float32", {"axes": (2, 0), "method": "SureShrink"}),
        ((2, 90), (1, (40, 0, 50)), "complex128", {"axes": 1, "method": "SureShrink", "sigma": [1, 0.5]}),
        ((7, 60), (7, 30), "float64", {"stationary": True, "mode": "reflect", "rule": "firm"}),
        ((90,), 50, "int16", {"method": "VisuShrink", "sigma": 1, "rule": "hard", "boundary": "mirror"}),
        ((48, 40), (24, 40), "float64", {"lattice": HEXAGONAL, "filters": lw.coset_sum(2)}),
        ((16, 3), (16, 2), "float64", {"axes": 0, "filters": lw.dirichlet(), "sigma": [1, 2, 3]}),
        ((3, 16), (2, 16), "float64", {"axes": 1}),
    ],
)
def test_it_is_denoise_in_memory(rng, shape, chunks, dtype, options):
    x = noisy(rng, shape, dtype if dtype != "int16" else "float64").astype(dtype)
    options, lazy = {"filters": "cdf53", "levels": 2} | options, da.from_array(x, chunks)
    result, expected = lw.dask.denoise(lazy, **options), lw.denoise(x, **options)
    assert (result.chunks, result.dtype) == (lazy.chunks, expected.dtype)
    assert error(result.compute(), expected) < 100 * np.finfo(expected.dtype).eps


def test_large_bands_are_sampled(rng, monkeypatch):
    monkeypatch.setattr(_denoise, "MOST_SAMPLED", 1500)
    x = noisy(rng, (20_000,))
    result = lw.dask.denoise(da.from_array(x, 10_000), "haar", 1, method="SureShrink")
    assert 0 < error(result.compute(), lw.denoise(x, "haar", 1, method="SureShrink")) < 0.02


def test_no_chunk_is_read_again_before_all_were_read_once():
    reads = []

    def read(block_id=None):
        reads.append(block_id[0])
        return np.random.default_rng(block_id[0]).standard_normal(16)

    result = lw.dask.denoise(da.map_blocks(read, chunks=((16,) * 6,), meta=np.empty(0)), "haar", 1)
    assert not reads
    result.compute()
    assert sorted(reads[:6]) == sorted(reads[6:]) == list(range(6))


def test_norms_and_gains_need_no_plan_of_the_whole_array(rng):
    huge = da.zeros((3 << 16, 3 << 16), chunks=1 << 16)
    assert lw.dask.denoise(huge, lw.coset_sum(), 1, sigma=1).shape == huge.shape
    x, options = noisy(rng, (96, 88)), {"lattice": lw.Lattice.hex_grid(96, 88)}
    lazy = lw.dask.wavedec(da.from_array(x, (48, 88)), lw.coset_sum(2), 2, **options).threshold(2, norms=True)
    norms = lw.plan_wavelet(options["lattice"], 2, lw.coset_sum(2), 2).band_norms()
    assert (
        error(lazy.compute().data, lw.wavedec(x, lw.coset_sum(2), 2, **options).threshold(2, norms=norms).data) < 1e-14
    )


def test_bad_input():
    x = da.ones(32, chunks=16)
    for options, message in [
        ({"lattice": lw.Region(32)}, "Region"),
        ({"filters": lw.dirichlet()}, "not dirichlet"),
        ({"method": "sure"}, "SureShrink"),
        ({"sigma": -1}, "at least 0"),
    ]:
        with pytest.raises(ValueError, match=message):
            lw.dask.denoise(x, **options)
    for factor, message in (np.nan, "NaNs"), (1e-200, "too extreme"):
        with pytest.raises(ValueError, match=message):
            lw.dask.denoise(x * factor, "haar", 1).compute()
