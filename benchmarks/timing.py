"""The timing method that every benchmark shares: contenders take turns, and each keeps its best round."""

import argparse
import math
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

ROUND_SECONDS = 0.002


def race(
    calls: Mapping[str, Callable[[], object]], rounds: int = 40, budget: float = 1.5, settle: float = 0
) -> dict[str, float]:
    """Seconds per call of each contender. Slow cases stop after five rounds once `budget` seconds are spent.

    A round starts with a call that is not timed, so that nobody pays for the caches that the last contender left.
    Those calls go on for `settle` seconds, in which the idle threads of the last contender stop spinning.
    """

    def seconds(call: Callable[[], object], repeats: int) -> float:
        start = time.perf_counter()
        for _ in range(repeats):
            call()
        return (time.perf_counter() - start) / repeats

    repeats = {}
    for name, call in calls.items():
        call()
        repeats[name] = math.ceil(ROUND_SECONDS / seconds(call, 1))
    best, deadline = dict.fromkeys(calls, math.inf), time.perf_counter() + budget
    for done in range(rounds):
        if done >= 5 and time.perf_counter() > deadline:
            break
        for name, call in calls.items():
            settled = time.perf_counter() + settle
            if best[name] < 0.02:
                call()
            while time.perf_counter() < settled:
                call()
            best[name] = min(best[name], seconds(call, repeats[name]))
    return best


def geometric_mean(values: Iterable[float]) -> float:
    logs = [math.log(value) for value in values]
    return math.exp(sum(logs) / len(logs))


def duration(seconds: float) -> str:
    return (
        f"{seconds * 1e6:.3g} µs"
        if seconds < 0.9995e-3
        else f"{seconds * 1e3:.3g} ms"
        if seconds < 0.9995
        else f"{seconds:.3g} s"
    )


def check(name: str, error: float, tolerance: float) -> None:
    """Stop the run if a contender's result is wrong."""
    if not error <= tolerance:
        raise SystemExit(f"{name}: relative error {error:.2e} exceeds {tolerance:.0e}")


@dataclass
class Table:
    """A Markdown table that prints each row as it is measured."""

    title: str
    columns: tuple[str, ...]

    def __post_init__(self) -> None:
        print(f"\n### {self.title}\n")
        self.row(*self.columns)
        self.row(*["---"] * len(self.columns))

    def row(self, *cells: object) -> None:
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def run_tables(description: str, tables: Iterable[Callable[[int], None]]) -> None:
    """A benchmark's command line: call the functions that it names, or all, with the seed."""
    named = {table.__name__: table for table in tables}
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0, help="draws the further sizes")
    parser.add_argument("tables", nargs="*", metavar="table", help=f"any of {', '.join(named)}")
    options = parser.parse_args()
    if unknown := set(options.tables) - set(named):
        parser.error(f"no such table: {', '.join(sorted(unknown))}")
    for name in options.tables or named:
        named[name](options.seed)
