import math

import dask.array as da
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import latticewave as lw
from latticewave.dask import _fourier, _sending
from tests.dask.support import chunkings
from tests.lengths import draws
from tests.support import error, lattices, noise

pytestmark = pytest.mark.usefixtures("small_blocks")


def dense_fft(x, lattice):
    points, frequencies = (a.reshape(lattice.size, -1) for a in (lattice.points(), lattice.frequencies()))
    return (x.reshape(-1, lattice.size) @ np.exp(-2j * np.pi * points @ frequencies.T)).reshape(x.shape)


@pytest.fixture
def planned(monkeypatch):
    """The problem and the effort of each plan that is made."""
    made, make = [], _sending.make_plan
    monkeypatch.setattr(_sending, "make_plan", lambda *given: made.append(given[1:4:2]) or make(*given))
    return made


@settings(max_examples=draws(40), suppress_health_check=list(HealthCheck))
@given(lattices(max_dimension=3, max_points=100), st.sampled_from([(), (2,)]), st.booleans(), st.data())
def test_the_fft_of_any_lattice_on_any_axes_in_any_chunks(lattice, batch, real, data):
    x = noise(np.random.default_rng(0), batch + lattice.shape, float if real else complex)
    expected, last = dense_fft(x, lattice), range(len(batch), x.ndim)
    if real and lattice.size > 1:
        halved = max(axis for axis in last if x.shape[axis] > 1)
        expected = expected.take(range(x.shape[halved] // 2 + 1), halved)
    axes = data.draw(st.permutations(range(x.ndim)))[: len(last)]
    x, expected = (np.moveaxis(array, last, axes) for array in (x, expected))
    forward, inverse = (lw.dask.rfft, lw.dask.irfft) if real else (lw.dask.fft, lw.dask.ifft)
    for transform, source, target in [(forward, x, expected), (inverse, expected, x)]:
        result = transform(
            da.from_array(source, data.draw(chunkings(source.shape))), lattice, axes=axes, effort="quick"
        )
        assert (result.shape, result.dtype) == (target.shape, target.dtype)
        assert error(result.compute(), target) < 1e-12


@pytest.mark.sampled(3)
@pytest.mark.parametrize("shape", [(720,), (2, 360), (315,)])
@pytest.mark.parametrize("kind", ["fft", "rfft"])
def test_a_long_axis_is_split_so_that_no_plan_is_larger_than_a_chunk(rng, planned, shape, kind):
    x = noise(rng, shape, "float32")
    y = getattr(lw.dask, kind)(da.from_array(x, 60), norm="ortho", effort="quick")
    back = getattr(lw.dask, f"i{kind}")(y.rechunk(60), shape, norm="ortho", effort="quick")
    assert max(problem.lattice.size for problem, _ in planned) <= 60
    assert math.prod(y.chunksize) <= 120
    assert y.dtype == y.compute().dtype == np.complex64
    assert back.dtype == (np.float32 if kind == "rfft" else np.complex64)
    assert error(y.compute(), getattr(np.fft, f"{kind}n")(x, norm="ortho")) < 1e-6
    assert error(back.compute(), x) < 1e-6


@pytest.fixture
def rechunks(monkeypatch):
    """For each call of `rechunk`, whether it changed anything."""
    changed, rechunk = [], da.Array.rechunk

    def noted(x, *given, **options):
        changed.append((result := rechunk(x, *given, **options)).chunks != x.chunks)
        return result

    monkeypatch.setattr(da.Array, "rechunk", noted)
    return changed


@pytest.mark.parametrize(
    ("lattice", "chunks", "count"),
    [
        (lw.Lattice.box((64, 64, 64)), (4, 64, 64), 1),
        (lw.Lattice.box((64, 64, 64)), (32, 32, 32), 2),
        (lw.Lattice.hex_grid(64, 64), (8, 64), 1),
        (lw.Lattice.bcc(32), (4, 32, 32), 1),
    ],
)
@pytest.mark.parametrize("kind", ["fft", "rfft"])
def test_whole_rows_take_one_rechunk_each_way(rechunks, lattice, chunks, count, kind):
    y = getattr(lw.dask, kind)(da.ones(lattice.shape, chunks=chunks), lattice, effort="quick")
    assert sum(rechunks) == count
    getattr(lw.dask, f"i{kind}")(y, lattice, effort="quick")
    assert sum(rechunks) == count + 1


def test_only_the_commonest_chunk_has_kernels_of_its_own(planned):
    lw.dask.rfft(da.ones((8, 20), chunks=(8, (5, 6, 6, 3))), axes=0)
    assert {problem.item.shape[1]: effort for problem, effort in planned} == {5: "quick", 6: "estimate", 3: "quick"}


def test_an_empty_batch():
    assert lw.dask.rfft(da.ones((0, 8), chunks=4), (8,)).compute().shape == (0, 5)


@pytest.mark.parametrize("kind", ["fft", "ifft", "rfft", "irfft"])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_an_empty_batch_has_the_dtype_of_any_other(kind, dtype):
    result = getattr(lw.dask, kind)(da.ones((0, 8), dtype=dtype, chunks=4), axes=1)
    assert result.dtype == result.compute().dtype == getattr(np.fft, kind)(np.ones(8, dtype)).dtype


def test_the_zeros_that_complete_a_half_spectrum_keep_single_precision():
    assert _fourier._zero_filled(da.ones(5, dtype="complex64"), 0, 8).dtype == np.complex64
