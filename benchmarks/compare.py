"""Time the same plans in two installations of latticewave, in turns, to see what a change did to their speed.

Usage: python benchmarks/compare.py OTHER_PYTHON [word ...]

OTHER_PYTHON is the interpreter of an environment with the other version. Words choose the cases whose names have them.
"""

import contextlib
import math
import subprocess
import sys
import time

import numpy as np
from timing import ROUND_SECONDS, Table, duration, geometric_mean

import latticewave as lw

ROUNDS = 30
QUINCUNX = [[1, -1], [1, 1]]


def wavelet(lattice, filters, dtype="float64", dilation=2, **options):
    return lambda: lw.plan_wavelet(lattice, dilation, filters, 3, dtype, threads=1, **options)


CASES = {
    "FFT 1024": (lambda: lw.plan_fft(1024, threads=1), ()),
    "FFT 4099, single": (lambda: lw.plan_fft(4099, "complex64", threads=1), ()),
    "FFT 256²": (lambda: lw.plan_fft((256, 256), threads=1), ()),
    "FFT hexagon(64)": (lambda: lw.plan_fft(lw.Lattice.hexagon(64), threads=1), ()),
    "real FFT 243×375, single": (lambda: lw.plan_rfft((243, 375), "float32", threads=1), ()),
    "wavelet cdf97 512², single": (wavelet((512, 512), "cdf97", "float32"), ()),
    "wavelet db4 64³": (wavelet((64, 64, 64), "db4"), ()),
    "wavelet db20 256²": (wavelet((256, 256), "db20"), ()),
    "wavelet cdf53 512², int32": (wavelet((512, 512), "cdf53", "int32", boundary="mirror"), ()),
    "wavelet db2, 4096 of 32": (wavelet(32, "db2"), (4096,)),
    "wavelet db2, 4096 of 32, single": (wavelet(32, "db2", "float32"), (4096,)),
    "wavelet coset sum, hex_grid(512, 512)": (wavelet(lw.Lattice.hex_grid(512, 512), lw.coset_sum()), ()),
    "wavelet interval spline 513²": (wavelet((513, 513), lw.interval_spline(1, "bwavelet")), ()),
    "wavelet interval spline 65537, single": (wavelet(65537, lw.interval_spline(1, "lifted"), "float32"), ()),
    "wavelet Dirichlet 256²": (wavelet((256, 256), lw.dirichlet(), dilation=QUINCUNX), ()),
    "wavelet periodic spline 256²": (wavelet((256, 256), lw.periodic_spline(4)), ()),
    "Chebyshev A2 256": (lambda: lw.plan_chebyshev("A2", 256, threads=1), ()),
    "Chebyshev A3 32": (lambda: lw.plan_chebyshev("A3", 32, threads=1), ()),
    "Chebyshev C2 512": (lambda: lw.plan_chebyshev("C2", 512, threads=1), ()),
}
"""One plan for each kind of stage and each way in which it runs, and the shape of its batch."""


def serve() -> None:
    """For each line "case|direction", print the seconds for one call."""
    calls = {}
    for line in sys.stdin:
        name, direction = line.strip().split("|")
        if (name, direction) not in calls:
            make, batch = CASES[name]
            plan = make()
            x = lw.empty_aligned(batch + plan.input_shape, plan.input_dtype)
            x[...] = np.random.default_rng(0).integers(0, 100, x.shape)
            y = np.asarray(plan.forward(x))
            arguments = (x, y) if direction == "forward" else (y, x)
            calls = {(name, direction): (getattr(plan, direction), arguments)}
        call, arguments = calls[name, direction]
        call(*arguments)
        start, count = time.perf_counter(), 0
        while time.perf_counter() - start < ROUND_SECONDS:
            call(*arguments)
            count += 1
        print((time.perf_counter() - start) / count, flush=True)


def main(other: str, words: list[str]) -> None:
    table = Table("Time here over the time in the other installation", ("case", "forward here", "forward", "inverse"))
    ratios, names = [], [name for name in CASES if all(word in name for word in words)]
    if not names:
        raise SystemExit(f"no case has the words {words}")
    with contextlib.ExitStack() as stack:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
        sides = [
            stack.enter_context(subprocess.Popen([p, __file__, "--serve"], **pipes)) for p in (sys.executable, other)
        ]

        def best(request: str) -> list[float]:
            times = [math.inf] * 2
            for _ in range(ROUNDS):
                for number, side in enumerate(sides):
                    print(request, file=side.stdin, flush=True)
                    times[number] = min(times[number], float(side.stdout.readline()))
            return times

        for name in names:
            forward, inverse = best(f"{name}|forward"), best(f"{name}|inverse")
            ratios += [here / there for here, there in (forward, inverse)]
            table.row(name, duration(forward[0]), *(f"{ratio:.2f}" for ratio in ratios[-2:]))
    table.row("geometric mean", "", *(f"{geometric_mean(ratios[k::2]):.2f}" for k in (0, 1)))


if __name__ == "__main__":
    if sys.argv[1:] == ["--serve"]:
        serve()
    elif sys.argv[1:]:
        main(sys.argv[1], sys.argv[2:])
    else:
        raise SystemExit(__doc__)
