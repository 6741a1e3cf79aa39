"""What `latticewave tune --machine` gains on sizes that it did not see, and the prices that a longer fit gives.

The first table needs that command to have run. The second prints prices for `planner/fft/prices.py`.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.fft
from fft_cases import Case, arrays, box
from timing import Table, geometric_mean, race, run_tables

from latticewave import Lattice
from latticewave.planner.fft.problem import FftProblem
from latticewave.runtime import host
from latticewave.runtime.running.runner import Runner
from latticewave.runtime.tuning import calibration, refit


def cases(seed: int, count: int) -> Iterator[Case]:
    """Powers of two, other smooth sides and now and then any, from the L1 cache to main memory."""
    rng = np.random.default_rng(seed)
    for number in range(count):
        d, points = int(rng.choice([1, 1, 2, 2, 2, 3])), 2 ** rng.uniform(10, 22.3)
        sides = [points ** (1 / d) * 2 ** rng.uniform(-0.5, 0.5) for _ in range(d)]
        rounding = [
            lambda n: 2 ** round(np.log2(n)),
            lambda n: scipy.fft.next_fast_len(int(n)),
            lambda n: 16 * scipy.fft.next_fast_len(max(1, int(n) // 16), real=True),
        ][number % 3]
        shape = tuple(map(int if number % 10 == 4 else rounding, sides))
        case = box(shape, str(rng.choice(["complex128", "complex128", "complex64", "float64", "float32"])))
        sheared = d == 2 and shape[0] % 2 == 0 and number % 4 == 0
        yield Case(f"hexagonal {case.name}", Lattice.hex_grid(*shape), case.dtype) if sheared else case


def unseen(seed: int) -> None:
    table = Table("Estimates with this machine's fitted prices, against the listed ones", ("FFT", "dtype", "gain"))
    machines, gains = {"listed": host.machine(), "fitted": calibration.machine()}, []
    if not machines["fitted"].prices:
        table.row("run `latticewave tune --machine` first", "", "")
        return
    for case in cases(seed, 30):
        problem = FftProblem(case.lattice, case.dtype, "backward")
        if any(problem.lattice == seen.lattice for seen in refit.PROBLEMS):
            continue
        runners = {name: Runner(problem, problem.schedule({}, m), "forward", m) for name, m in machines.items()}
        if len({runner.executor.fingerprint() for runner in runners.values()}) == 1:
            gains.append(1.0)
            table.row(case.name, case.dtype, "the same program")
            continue
        x, y = arrays(case, case.plan())
        seconds = race({name: partial(runner, x, y) for name, runner in runners.items()}, budget=0.7)
        gains.append(seconds["listed"] / seconds["fitted"])
        table.row(case.name, case.dtype, f"{gains[-1]:.2f}")
    table.row("mean, least and most", "", f"{geometric_mean(gains):.3f}, {min(gains):.2f}, {max(gains):.2f}")


def prices(seed: int) -> None:
    machine = host.machine()
    problems = [*refit.PROBLEMS, *(FftProblem(case.lattice, case.dtype, "backward") for case in cases(seed, 60))]
    fit = refit.fit([refit.measured(problem, machine, threads=1) for problem in problems], machine)
    table = Table("Prices fitted on this machine", ("event", "cycles"))
    for name, price in fit.prices.items():
        table.row(name, f"{price:.2g}")
    table.row(
        "the estimate over the fastest program, before and after", f"{fit.regret_before:.3f}, {fit.regret_after:.3f}"
    )


if __name__ == "__main__":
    run_tables(__doc__, [unseen, prices])
