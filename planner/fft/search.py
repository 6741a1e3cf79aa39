"""Choose the settings of a DFT with no timing: change one at a time, and keep what the cost model prefers."""

from functools import lru_cache
from typing import NamedTuple

from latticewave.planner.fft import cost, grids
from latticewave.planner.fft.nests import Loop, Program
from latticewave.planner.fft.prefetch import with_prefetch
from latticewave.planner.fft.radices import is_smooth
from latticewave.planner.fft.settings import Settings, Transform
from latticewave.planner.schedule import Machine


class Solution(NamedTuple):
    settings: Settings
    program: Program
    cycles: float


def first_guess(transform: Transform, machine: Machine) -> Settings:
    far = transform.nbytes > 2 * machine.l2
    return Settings(1, 16, 16, 64, 16, 16 if far else 8, 256 if far else 0, 0)


def _options(transform: Transform, machine: Machine) -> dict[str, tuple[int, ...]]:
    """The values that are worth a look. Of limits that no axis reaches, one stands for all."""
    *outer, last = [n for n in transform.grid.shape if n > 1] or [1]

    def reached(limits: tuple[int, ...], n: int) -> tuple[int, ...]:
        return tuple(limit for below, limit in zip((0, *limits), limits, strict=False) if below < n)

    return {
        "prime": () if is_smooth(transform.grid.size) else (0, 1, 2, 3),
        "lead": (0, *reached((8, 16, 64), last // 2)),
        "line": reached((8, 16, 64, 256), max(outer, default=0)),
        "row": reached((8, 16, 64, 256)[machine.registers >= 32 :], max([last, *outer[-1:] * (last <= 32)]) // 8),
        "block": (8,) if transform.grid.size > 2**18 else (),
    }


def _exchanges(program: Program, transform: Transform, machine: Machine) -> float:
    """Cycles for moving the data between the cores' own caches, which threads do in each outermost loop."""
    if machine.threads == 1 or transform.nbytes > machine.l3 // 2:
        return 0
    return 0.06 * transform.nbytes * sum(isinstance(node, Loop) and node.extent > 1 for node in program.body)


@lru_cache(maxsize=512)
def _solve(transform: Transform, machine: Machine, settings: Settings) -> Solution:
    program = grids.build(transform, machine, settings)
    return Solution(settings, program, cost.cycles(program, machine, transform.itemsize))


@lru_cache(maxsize=256)
def solution(transform: Transform, machine: Machine, fixed: tuple[tuple[str, int], ...] = ()) -> Solution:
    """The estimate, or the estimate with the fixed settings put in."""
    if fixed:
        best = _solve(transform, machine, solution(transform, machine, ()).settings._replace(**dict(fixed)))
    else:
        best = _solve(transform, machine, first_guess(transform, machine))
        for name, values in _options(transform, machine).items():
            others = (_solve(transform, machine, best.settings._replace(**{name: value})) for value in values)
            best = min([best, *others], key=lambda found: found.cycles + _exchanges(found.program, transform, machine))
    return best._replace(program=with_prefetch(best.program, transform.itemsize, best.settings.prefetch << 10))
