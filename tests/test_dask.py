import math
import os

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import error, lattices, noise
from uncompiled import uncompiled  # noqa: F401

import latticewave as lw

MEMORY_LIMIT = 360 << 20


def dense_fft(x, lattice):
    points, frequencies = (a.reshape(lattice.size, -1) for a in (lattice.points(), lattice.frequencies()))
    return (x.reshape(-1, lattice.size) @ np.exp(-2j * np.pi * points @ frequencies.T)).reshape(x.shape)


@pytest.fixture
def small_blocks(monkeypatch, uncompiled):  # noqa: F811
    monkeypatch.setattr(lw.dask, "_SMALLEST_BLOCK", 1)
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.mark.usefixtures("small_blocks")
@settings(max_examples=25, suppress_health_check=list(HealthCheck))
@given(lattices(max_dimension=3, max_points=100), st.sampled_from([(), (2,)]), st.integers(2, 3))
def test_the_fft_of_any_lattice_in_any_chunks(lattice, batch, parts):
    x = noise(np.random.default_rng(0), batch + lattice.shape, complex)
    chunks, expected = [math.ceil(n / parts) for n in x.shape], dense_fft(x, lattice)
    assert error(lw.dask.fft(da.from_array(x, chunks), lattice).compute(), expected) < 1e-12
    assert error(lw.dask.ifft(da.from_array(expected, chunks), lattice).compute(), x) < 1e-12


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("shape", [(720,), (2, 360)])
def test_a_long_axis_is_split_so_that_no_plan_is_larger_than_a_chunk(rng, monkeypatch, shape):
    sizes, real = [], lw.dask.plan_fft
    monkeypatch.setattr(lw.dask, "plan_fft", lambda on, *args, **kw: sizes.append(on[0]) or real(on, *args, **kw))
    x = noise(rng, shape, "float32")
    y = lw.dask.fft(da.from_array(x, 60), norm="ortho")
    assert max(sizes) <= 60
    assert math.prod(y.chunksize) <= 120
    assert y.dtype == y.compute().dtype == np.complex64
    assert error(y.compute(), np.fft.fftn(x, norm="ortho")) < 1e-6


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize(("direction", "back"), [("forward", "inverse"), ("inverse_adjoint", "adjoint")])
def test_a_plan_that_changes_the_shape_maps_over_a_batch(rng, direction, back):
    plan, x = lw.plan_wavelet((4, 6), 2, "cdf53"), noise(rng, (3, 2, 4, 6))
    c = lw.dask.apply(plan, da.from_array(x, (2, 1, 2, 6)), direction)
    assert c.shape == (3, 2, 24)
    assert np.array_equal(c.compute(), getattr(plan, direction)(x).data)
    assert error(lw.dask.apply(plan, c, back).compute(), x) < 1e-14


@pytest.mark.usefixtures("small_blocks")
def test_an_empty_batch():
    assert lw.dask.apply(lw.plan_rfft((8,)), da.ones((0, 8), chunks=4)).compute().shape == (0, 5)
    assert lw.dask.fft(da.ones((0, 8), chunks=4), (8,)).compute().shape == (0, 8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: lw.dask.apply(lw.plan_fft((5,)), x), r"ends in \(5,\)"),
        (lambda x: lw.dask.apply(lw.plan_rfft((4,)), x * 1j), "complex128"),
        (lambda x: lw.dask.apply(lw.plan_fft((4,)), x, "backward"), "direction"),
        (lambda x: lw.dask.apply(lw.plan_wavelet(4, 2, "cdf53", dtype="int32"), x, "adjoint"), "no adjoint"),
        (lambda x: lw.dask.apply(x, lw.plan_fft((4,))), "a plan and then an array"),
        (lambda x: lw.dask.fft(x[x > 0]), "compute_chunk_sizes"),
        (lambda x: lw.dask.fft(x, lw.Lattice.hexagon(2)), r"ends in \(6, 2\)"),
        (lambda x: lw.dask.fft(x, norm="unit"), "norm"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(call, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        call(da.ones((4, 4), chunks=2))


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    # The scheduler has an HTTP port even with no dashboard, so that is put on loopback too.
    scheduler = {"dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": scheduler}
    with (
        dask.config.set({"temporary-directory": str(tmp_path_factory.mktemp("dask"))}),
        LocalCluster(n_workers=2, threads_per_worker=1, memory_limit=MEMORY_LIMIT, **options) as cluster,
        Client(cluster) as connected,
    ):
        yield connected


def test_workers_run_the_schedule_that_they_are_sent(client, rng):
    def forbid_planning():
        from latticewave import _plan

        del _plan.Request.serve, _plan.estimated

    client.run(forbid_planning)
    plan, x = lw.plan_rfft((16, 16), threads=1, effort="measure", time_limit=0.5), noise(rng, (8, 16, 16))
    expected = plan.forward(x[0])
    y = lw.dask.apply(plan, da.from_array(x, (1, 16, 16))).compute()
    assert np.array_equal(y[0], expected)
    assert error(y, np.fft.rfft2(x)) < 1e-14


def test_an_fft_larger_than_a_workers_memory(client):
    lattice, rows = lw.Lattice.hex_grid(5120, 5120), 80
    assert lattice.size * 16 > MEMORY_LIMIT
    waves = {(3, 5): 1.0, (4000, 77): 2j, (1234, 5119): -0.5}

    def samples(block_id=None):
        i, j = np.arange(rows)[:, None] + rows * block_id[0], np.arange(5120)
        down = [a * np.exp(2j * np.pi * ((2 * h * i + k * (i % 2)) % 10240) / 10240) for (h, k), a in waves.items()]
        return np.hstack(down) @ np.array([np.exp(2j * np.pi * (k * j % 5120) / 5120) for _, k in waves])

    def miss(block, block_info=None):
        (top, bottom), (left, right) = block_info[0]["array-location"]
        block = block.copy()
        for (h, k), amplitude in waves.items():
            if top <= h < bottom and left <= k < right:
                block[h - top, k - left] -= amplitude
        return np.abs(block).max(keepdims=True)

    lw.plan_fft((5120,), norm="forward", threads=1).forward(np.zeros(5120))  # spares the workers the compiler's memory
    x = da.map_blocks(samples, chunks=((rows,) * (5120 // rows), (5120,)), meta=np.empty((0, 0), complex))
    processes = client.run(os.getpid)
    y = lw.dask.fft(x, lattice, norm="forward")
    assert y.map_blocks(miss, chunks=(1, 1), meta=np.empty((0, 0))).max().compute() < 1e-14
    assert client.run(os.getpid) == processes  # no worker was killed for its memory
    assert len(set(processes.values()) - {os.getpid()}) == 2
