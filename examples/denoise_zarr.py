"""Denoise a Zarr volume into another, on worker processes that together need not have the memory to hold it.

Without arguments it makes a noisy volume of spheres, and checks the result against the clean one. It needs the
`dask` extra and zarr.

Usage: python examples/denoise_zarr.py [noisy.zarr denoised.zarr] [--workers N] [--memory 2GiB]
"""

import argparse
import os
import tempfile

import dask.array as da
from distributed import Client, LocalCluster, progress

import latticewave as lw


def cluster(workers, memory):
    """Workers of one thread, which only this computer can reach. They spill to disk what does not fit."""
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    return LocalCluster(n_workers=workers, threads_per_worker=1, memory_limit=memory, **loopback)


def denoising(source, target):
    """The lazy work of writing the target."""
    return lw.dask.denoise(da.from_zarr(source), levels=3).to_zarr(target, compute=False)


def denoise(client, source, target):
    work = client.compute(denoising(source, target))
    progress(work, notebook=False)
    work.result()
    print()


def spheres(shape, chunks):
    z, y, x = da.meshgrid(*(da.arange(n, chunks=chunks) for n in shape), indexing="ij", sparse=True)
    return ((z % 64 - 32) ** 2 + (y % 64 - 32) ** 2 + (x % 64 - 32) ** 2 < 24**2).astype("float32")


def demonstrate(client, folder, shape=(192, 128, 128)):
    clean, noisy, denoised = spheres(shape, 64), f"{folder}/noisy.zarr", f"{folder}/denoised.zarr"
    (clean + da.random.default_rng(0).standard_normal(clean.shape, 64, dtype="float32") / 2).to_zarr(noisy)
    denoise(client, noisy, denoised)
    before, after = (float(((da.from_zarr(name) - clean) ** 2).mean()) ** 0.5 for name in (noisy, denoised))
    print(f"root mean square error: {before:.3f} before, {after:.3f} after")
    assert after < before / 3


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("stores", nargs="*", metavar="noisy.zarr denoised.zarr")
    parser.add_argument("--workers", type=int, default=min(4, os.cpu_count() or 1))
    parser.add_argument("--memory", default="auto", help="for each worker; leave it room for 20 chunks and 300 MiB")
    options = parser.parse_args()
    if len(options.stores) not in (0, 2):
        parser.error("name a volume to read and one to write")
    with cluster(options.workers, options.memory) as workers, Client(workers) as client:
        if options.stores:
            denoise(client, *options.stores)
        else:
            with tempfile.TemporaryDirectory() as folder:
                demonstrate(client, folder)


if __name__ == "__main__":
    main()
