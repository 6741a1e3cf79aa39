"""Dask arrays: transforms across chunks against the plan in memory and Dask's own ways, and a volume from Zarr to Zarr.

Usage: python benchmarks/volumes.py [--seed N] [table ...]    The seed draws a further shape.
"""

import logging
import math
import os
import tempfile
import threading
import time
from functools import partial, wraps

import dask
import dask.array as da
import numpy as np
import psutil
import pywt
import scipy.fft
import zarr
from distributed import Client, LocalCluster
from samples import error
from timing import Table, check, duration, run_tables

import latticewave as lw

MIB = 1 << 20
WAVELET, LEVELS = "db4", 3
WORKERS, WORKER_MEMORY = 2, 512 * MIB


def noise(shape, dtype):
    return np.resize(np.random.default_rng(0).standard_normal(1_000_003).astype(dtype), shape)


def in_chunks(x, chunks):
    """Each chunk in memory of its own, as a reader would leave it."""
    return da.from_array(x, chunks, name=False).map_blocks(np.array).persist()


def timed(call, repeats=1):
    """The best time, and the last result."""
    best = math.inf
    for _ in range(repeats):
        result = None
        start = time.perf_counter()
        result = call()
        best = min(best, time.perf_counter() - start)
    return best, result


def overlapped(x):
    """The usual way around PyWavelets: all levels on a chunk with its halo, as one array in the chunk's shape."""
    step = 2**LEVELS
    depth = step * math.ceil((step - 1) * (pywt.Wavelet(WAVELET).dec_len // 2) / step)

    def transform(block):
        coeffs = pywt.wavedecn(block, WAVELET, "periodization", LEVELS)
        margins = [depth >> level for level in range(LEVELS, 0, -1)]
        inner = [(slice(margin, -margin),) * x.ndim for margin in margins]
        details = [
            {key: band[crop] for key, band in level.items()} for level, crop in zip(coeffs[1:], inner, strict=True)
        ]
        return pywt.coeffs_to_array([coeffs[0][inner[0]], *details])[0]

    return da.map_overlap(transform, x, depth=depth, boundary="periodic", trim=False, chunks=x.chunks, meta=x._meta)


def on_one_thread(table):
    @wraps(table)
    def run(seed):
        with dask.config.set(scheduler="synchronous"):
            table(seed)

    return run


@on_one_thread
def wavelets(seed):
    rng = np.random.default_rng(seed)
    columns = (
        "array",
        "chunks",
        "lw.dask",
        "in memory",
        "over that (≤ 3)",
        "map_overlap",
        "speed-up (≥ 5)",
        "inverse over memory's",
    )
    table = Table(
        f"Dask: {LEVELS} levels of {WAVELET} in chunks of 64 MiB, on one thread, with building the graph", columns
    )
    drawn = tuple(8 * int(n) for n in rng.integers(560, 720, 2))
    for shape, chunks, dtype in [((512, 512, 256), (256,) * 3, "float32"), (drawn, (2048, 4096), "float64")]:
        x = noise(shape, dtype)
        plan, lazy = lw.plan_wavelet(shape, 2, WAVELET, LEVELS, dtype, threads=1), in_chunks(x, chunks)
        memory, expected = timed(partial(plan.forward, x), 4)
        ours, c = timed(lambda: lw.dask.wavedec(lazy, WAVELET, LEVELS).persist(), 4)  # noqa: B023
        tolerance = 100 * np.finfo(dtype).eps
        check("lw.dask.wavedec", error(c.compute().data, expected.data), tolerance)
        memory_back = timed(partial(plan.inverse, expected), 4)[0]
        ours_back, back = timed(lambda: lw.dask.waverec(c).persist(), 4)  # noqa: B023
        check("lw.dask.waverec", error(back.compute(), x), tolerance)
        peer, theirs = timed(lambda: overlapped(lazy).persist())  # noqa: B023
        corner = tuple(slice(n >> LEVELS) for n in chunks)
        check("map_overlap", error(theirs.blocks[(0,) * x.ndim].compute()[corner], expected.approx[corner]), tolerance)
        cells = duration(ours), duration(memory), f"{ours / memory:.2f}", duration(peer), f"{peer / ours:.1f}"
        table.row(f"{dtype} {shape}", chunks, *cells, f"{ours_back / memory_back:.2f}")


def whole(x):
    """`rfftn` takes only axes that no chunk splits."""
    return da.fft.rfftn(x.rechunk(-1), axes=range(x.ndim))


def by_slabs(x, module=np.fft):
    """The same in chunks that stay as large as they were."""
    y = da.fft.fft_wrap(module.rfftn)(x, axes=range(1, x.ndim))
    return da.fft.fft_wrap(module.fft)(y.rechunk({0: -1, 1: math.ceil(y.shape[1] / x.numblocks[0])}), axis=0)


@on_one_thread
def fourier(seed):
    rng = np.random.default_rng(seed)
    columns = (
        "array",
        "chunks",
        "lw.dask",
        "rfftn of one chunk",
        "rfftn, rechunk, fft",
        "speed-up (≥ 1.5)",
        "the same around SciPy",
    )
    table = Table("Dask: the real FFT in chunks of 64 MiB, on one thread, with building the graph", columns)
    drawn = tuple(scipy.fft.next_fast_len(int(n), real=True) for n in rng.integers(4500, 5500, 2))
    for shape in [(512, 256, 256), drawn]:
        x = noise(shape, "float64")
        lazy = in_chunks(x, (64 * MIB // x[0].nbytes, *shape[1:]))
        ours, y = timed(lambda: lw.dask.rfft(lazy).persist(), 3)  # noqa: B023
        ways = whole, by_slabs, partial(by_slabs, module=scipy.fft)
        (one, expected), (slabs, _), (other, _) = (timed(lambda: way(lazy).persist(), 2) for way in ways)  # noqa: B023
        check("lw.dask.rfft", error(y.compute(), expected.compute()), 1e-14)
        cells = *map(duration, (ours, one, slabs)), f"{min(one, slabs) / ours:.2f}", duration(other)
        table.row(f"float64 {shape}", lazy.chunksize, *cells)


def denoised(source):
    return lw.dask.waverec(lw.dask.wavedec(source, WAVELET, LEVELS).threshold(0.5))


def watched(client, work):
    """Run the work. Gives its seconds, and the most memory that a worker held."""
    workers = [psutil.Process(pid) for pid in client.run(os.getpid).values()]
    peak, done = [0], threading.Event()

    def watch():
        while not done.wait(0.005):
            peak[0] = max(peak[0], *(worker.memory_info().rss for worker in workers))

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        seconds = timed(lambda: client.compute(work).result(timeout=1800))[0]  # workers without room wait forever
    finally:
        done.set()
        watcher.join()
    if {worker.pid for worker in workers} != set(client.run(os.getpid).values()):
        raise SystemExit("a worker was restarted")
    return seconds, peak[0]


def traffic(dask_worker):
    """The bytes that a worker has sent to others, and those that it has spilled to disk."""
    return dask_worker.transfer_outgoing_bytes_total, dask_worker.data.cumulative_metrics["disk-write", "bytes"]


def stores(seed):
    rng = np.random.default_rng(seed)
    columns = "volume", "over the workers' memory (≥ 4)", "time", "a worker's peak", "sent between workers", "spilled"
    table = Table(
        f"Dask: wavedec, threshold and waverec from Zarr to Zarr, on {WORKERS} workers of {WORKER_MEMORY // MIB} MiB",
        columns,
    )
    tile = noise((208, 128, 128), "float32")
    expected = denoised(da.tile(da.from_array(tile), (3, 3, 3))).blocks[1, 1, 1].compute()  # this compiles, too
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    for counts in [(2, 4, 4), (20, 4, 4)]:
        with (
            tempfile.TemporaryDirectory() as folder,
            dask.config.set({"temporary-directory": folder}),
            LocalCluster(
                n_workers=WORKERS,
                threads_per_worker=1,
                memory_limit=WORKER_MEMORY,
                silence_logs=logging.WARNING,
                **loopback,
            ) as cluster,
            Client(cluster) as client,
        ):
            layout = {
                "shape": tuple(np.multiply(counts, tile.shape).tolist()),
                "chunks": tile.shape,
                "dtype": tile.dtype,
                "compressors": None,
            }
            source, target = (zarr.create_array(f"{folder}/{name}.zarr", **layout) for name in ("source", "target"))
            for index in np.ndindex(counts):
                source.blocks[index] = tile
            work = da.store(denoised(da.from_zarr(source)), target, lock=False, compute=False)
            seconds, peak = watched(client, work)
            sent, spilled = np.sum(list(client.run(traffic).values()), axis=0) / source.nbytes
            for index in (0, 0, 0), tuple(rng.integers(counts).tolist()):
                check("the stored volume", error(target.blocks[index], expected), 1e-6)
            size = f"{source.nbytes // MIB} MiB {source.shape}", f"{source.nbytes / WORKERS / WORKER_MEMORY:.1f}"
            table.row(*size, duration(seconds), f"{peak // MIB} MiB", f"{sent:.0%}", f"{spilled:.0%}")


if __name__ == "__main__":
    run_tables(__doc__, [wavelets, fourier, stores])
