"""FFTs called from a user's `numba.njit` loop, against rocket-fft.

Usage: python benchmarks/embedding.py [--seed N]

rocket-fft runs through its fastest interface, `c2c`, which allocates no result.
"""

import argparse
from functools import partial

import numba
import numpy as np
import rocket_fft
from samples import error
from timing import Table, check, duration, race

import latticewave as lw

POINTS_PER_LOOP = 1 << 22  # so that starting and joining the threads of a prange does not count
ROWS_PER_THREAD = 4


@numba.njit
def ours(function, x, out, calls):
    for _ in range(calls):
        function(x, out)


@numba.njit
def theirs(axes, x, out, calls):
    for _ in range(calls):
        rocket_fft.c2c(x, out, axes, True, 1.0, 1)


@numba.njit(parallel=True)
def ours_in_prange(function, x, out, calls):
    for row in numba.prange(len(x)):
        ours(function, x[row], out[row], calls)


@numba.njit(parallel=True)
def theirs_in_prange(axes, x, out, calls):
    for row in numba.prange(len(x)):
        theirs(axes, x[row], out[row], calls)


def seconds(shape, rng, batch=()):
    """Ours and theirs, for one call."""
    x, out = (lw.empty_aligned(batch + shape, complex) for _ in range(2))
    x[...] = rng.standard_normal(x.shape) + 1j * rng.standard_normal(x.shape)
    calls = max(1, min(POINTS_PER_LOOP // x.size, 10_000))
    loops = (ours_in_prange, theirs_in_prange) if batch else (ours, theirs)
    firsts = lw.plan_fft(shape, threads=1).compiled(), np.arange(len(shape))
    contenders = {loop.__name__: partial(loop, first, x, out, calls) for loop, first in zip(loops, firsts, strict=True)}
    expected = np.fft.fftn(x, axes=range(-len(shape), 0))
    for name, contender in contenders.items():
        out.fill(0)
        contender()
        check(name, error(out, expected), 2e-15)
    return [each / (calls * np.prod(batch)) for each in race(contenders, budget=0.6).values()]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0, help="draws the further sizes")
    rng = np.random.default_rng(parser.parse_args().seed)
    table = Table("A whole call from compiled code, where the kernel does next to nothing", ("shape", "time"))
    for shape in [(2,), (2, 1, 2)]:
        table.row("×".join(map(str, shape)), f"{seconds(shape, rng)[0] * 1e9:.0f} ns")
    threads = numba.get_num_threads()
    columns = "shape", "latticewave", "rocket-fft", "gain", f"gain in prange, {threads} threads"
    table = Table("An FFT called from compiled code", columns)
    drawn = [
        tuple(rng.integers(low, high, rank).tolist())
        for low, high, rank in [(20, 200, 1), (200, 9000, 1), (20, 300, 2)]
    ]
    for shape in [(64,), (4096,), (256, 256), *drawn]:
        own, peer = seconds(shape, rng)
        own_in_prange, peer_in_prange = seconds(shape, rng, (ROWS_PER_THREAD * threads,))
        gains = f"{peer / own:.2f}", f"{peer_in_prange / own_in_prange:.2f}"
        table.row("×".join(map(str, shape)), duration(own), duration(peer), *gains)


if __name__ == "__main__":
    main()
