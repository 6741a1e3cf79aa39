"""Fit the prices of the FFT's cost model: time many schedules of random problems, and print this CPU's prices.

Only the ratios within one problem decide a plan, so they weigh most. Timings are kept in output/, and each run can
only improve them.
"""

import json
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import scipy.fft
import scipy.optimize
from fft_cases import Case, arrays, box
from timing import geometric_mean, race

from latticewave import Lattice
from latticewave.planner.fft import cost, prices, search
from latticewave.planner.fft.problem import FftProblem
from latticewave.planner.fft.settings import KNOBS
from latticewave.planner.schedule import Schedule
from latticewave.runtime import host
from latticewave.runtime.running.runner import Runner

CYCLES_PER_SECOND = 3.7e9
STORE = Path(__file__).parent.parent / "output" / "fft-costs.json"
PRICES = prices.listed(host.machine())


def problems(count: int = 76) -> Iterator[Case]:
    rng = np.random.default_rng(2026)
    for number in range(count):
        d, points = int(rng.choice([1, 2, 2, 2, 3, 3])), 2 ** rng.uniform(10, 22.3)
        if 42 <= number < 52:  # long axes, in main memory
            d, points = 1, 2 ** rng.uniform(20.5, 23)
        if number >= 52:  # lone axes in the caches
            d, points = 1, 2 ** rng.uniform(10, 20.5)
        sides = [points ** (1 / d) * 2 ** rng.uniform(-0.5, 0.5) for _ in range(d)]
        rounding = [
            lambda n: 2 ** round(np.log2(n)),
            lambda n: scipy.fft.next_fast_len(int(n)),
            lambda n: 16 * scipy.fft.next_fast_len(max(1, int(n) // 16), real=True),
        ][number % 3]
        shape = tuple(map(int if number % 10 == 4 else rounding, sides))
        shape = (shape[0] // 4, 4) if 49 <= number < 52 else shape
        case = box(shape, str(rng.choice(["complex128", "complex128", "complex64", "float64", "float32"])))
        sheared = d == 2 and shape[0] % 2 == 0 and number % 4 == 0
        yield Case(f"hexagonal {case.name}", Lattice.hex_grid(*shape), case.dtype) if sheared else case


def schedules(problem: FftProblem, count: int = 7) -> dict[str, Schedule]:
    """Promising schedules that differ from the first guess in a few knobs."""
    machine, rng = host.machine(), np.random.default_rng(problem.lattice.size)
    transform = problem.schedule({}, machine).nodes[0].stage.transform
    start, found = search.first_guess(transform, machine)._asdict(), {}
    chances = {"prime": 0.7, "line": 0.75, "lead": 0.5, "row": 0.4, "radix": 0.05, "block": 0.4, "prefetch": 0.05}
    for attempt in range(3 * count):
        changed = [name for name, chance in chances.items() if attempt and rng.random() < chance]
        choices = start | {name: int(rng.choice(KNOBS[name][:4])) for name in changed}
        schedule = problem.schedule(choices, machine)
        found.setdefault(schedule.nodes[0].stage.program.body, (json.dumps(choices), schedule))
    least = min(schedule.cost() for _, schedule in found.values())
    return dict([entry for entry in found.values() if entry[1].cost() < 1.35 * least][:count])


def measure(timings: dict[str, dict[str, float]]) -> None:
    for case in problems():
        problem, (x, y) = FftProblem(case.lattice, case.dtype, "backward"), arrays(case, case.plan())
        runners = {key: Runner(problem, s, "forward", host.machine()) for key, s in schedules(problem).items()}
        seconds = race({key: partial(runner, x, y) for key, runner in runners.items()}, budget=0.7)
        known = timings.get(name := f"{case.name} {case.dtype}", {})
        timings[name] = {key: min(value, known.get(key, value)) for key, value in seconds.items()}
        STORE.write_text(json.dumps(timings, indent=1))


def samples(timings: dict[str, dict[str, float]]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each problem, the event counts and the measured cycles of its schedules."""
    machine = host.machine()
    scale = [prices.scale(name, machine) for name in PRICES]
    for case in problems():
        if len(seconds := timings.get(f"{case.name} {case.dtype}", {})) > 1:
            problem = FftProblem(case.lattice, case.dtype, "backward")
            stages = [problem.schedule(json.loads(key), machine).nodes[0].stage for key in seconds]
            counts = [list(cost.events(s.program, machine, s.transform.itemsize).values()) for s in stages]
            yield np.array(counts) * scale, np.array(list(seconds.values())) * CYCLES_PER_SECOND


def fit(data: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    present = np.log(list(PRICES.values()))

    def residuals(logs: np.ndarray) -> np.ndarray:
        parts = [0.07 * (logs - present)]
        for counts, cycles in data:
            misses, weights = np.log(counts @ np.exp(logs) / cycles), cycles.min() / cycles
            parts.append(weights * (misses - 0.85 * np.average(misses, weights=weights)))
        return np.concatenate(parts)

    return np.exp(scipy.optimize.least_squares(residuals, present, loss="soft_l1", f_scale=0.1).x)


def regret(data: list[tuple[np.ndarray, np.ndarray]], listed: np.ndarray) -> str:
    ratios = [cycles[np.argmin(counts @ listed)] / cycles.min() for counts, cycles in data]
    return f"the pick takes {geometric_mean(ratios):.3f} times the best on average, and {max(ratios):.2f} at worst"


def main() -> None:
    STORE.parent.mkdir(exist_ok=True)
    timings = json.loads(STORE.read_text()) if STORE.exists() else {}
    if "--fit-only" not in sys.argv:
        measure(timings)
    data = list(samples(timings))
    fitted = fit(data)
    print(*(f'    "{name}": {price:.2g},' for name, price in zip(PRICES, fitted, strict=True)), sep="\n")
    print("With the present prices,", regret(data, np.array(list(PRICES.values()))))
    print("With these prices,", regret(data, fitted))
    print("On half of the problems, with prices from the other half,", regret(data[1::2], fit(data[::2])))


if __name__ == "__main__":
    main()
