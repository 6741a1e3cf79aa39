import os
import runpy
import signal
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster
from skimage import restoration

import latticewave as lw
from tests import hosts
from tests.support import error, noise

MEMORY_LIMIT = 360 << 20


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
        from latticewave._plans import base as _plan

        del _plan.Request.serve, _plan.estimated

    client.run(hosts.pretend)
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

    for shape in (5120,), (5120, rows):  # spares the workers the compiler's memory
        lw.plan_fft(shape, norm="forward", axes=0, threads=1).forward(np.zeros(shape))
    x = da.map_blocks(samples, chunks=((rows,) * (5120 // rows), (5120,)), meta=np.empty((0, 0), complex))
    processes = client.run(os.getpid)
    y = lw.dask.fft(x, lattice, norm="forward")
    assert y.map_blocks(miss, chunks=(1, 1), meta=np.empty((0, 0))).max().compute() < 1e-14
    assert client.run(os.getpid) == processes  # no worker was killed for its memory
    assert len(set(processes.values()) - {os.getpid()}) == 2


def test_a_worker_that_is_killed_on_the_way_changes_nothing(client, rng, tmp_path):
    x, mark = rng.integers(-999, 999, (96, 80)), tmp_path / "killed"

    def fatal(block, block_id=None):
        """Ends its own worker, once, when both hold results that the inverse still needs."""
        if block_id == (1, 1) and not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL if hasattr(signal, "SIGKILL") else signal.SIGTERM)
        return block

    options = {"boundary": "mirror", "dtype": "int32"}
    expected = lw.waverec(lw.wavedec(x, "cdf53", 2, effort="quick", **options).threshold(300))
    c = lw.dask.wavedec(da.from_array(x, 32), "cdf53", 2, **options).threshold(300)
    c.approx = c.approx.map_blocks(fatal, meta=c.approx._meta)
    before = set(client.run(os.getpid).values())
    assert np.array_equal(lw.dask.waverec(c).compute(), expected)
    client.wait_for_workers(2, timeout=60)
    assert len(before - set(client.run(os.getpid).values())) == 1


def test_an_array_that_the_workers_hold_is_denoised(client, rng):
    x = noise(rng, (64, 64, 128), "float32") + np.arange(128, dtype="float32") % 7  # on the kernels of the example
    held = client.persist(da.from_array(x, 64) + 0)
    theirs = restoration.denoise_wavelet(x, wavelet="sym4", wavelet_levels=1)
    assert error(lw.dask.denoise(held, levels=1).compute(), theirs) < 1e-5


def test_the_example_denoises_one_zarr_volume_into_another(client, tmp_path, capsys):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "denoise_zarr.py"))
    example["demonstrate"](client, tmp_path, (64, 64, 128))
    assert "100% Completed" in capsys.readouterr().out
