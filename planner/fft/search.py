"""Choose the settings of a DFT with no timing."""

from functools import lru_cache

from latticewave.planner.fft import cost, grids
from latticewave.planner.fft.nests import Program
from latticewave.planner.fft.radices import is_smooth
from latticewave.planner.fft.settings import Settings, Transform
from latticewave.planner.schedule import Machine


@lru_cache(maxsize=256)
def ranked(
    transform: Transform, machine: Machine, fixed: tuple[tuple[str, int], ...]
) -> list[tuple[Settings, Program, float]]:
    itemsize = 4 if transform.precision == "float32" else 8
    nbytes = transform.count * transform.grid.size * itemsize * (1 if transform.real else 2)
    far = nbytes > 2 * machine.l2
    best = Settings(16, 64, 16, 32 if far else 8, 0, 0, 1, 128 if far else 0)._replace(**dict(fixed))
    options = {"prime": () if is_smooth(transform.grid.size) else (0, 1, 2, 3), "lead": (0, 16, 64)}
    tried: dict[Settings, tuple[Settings, Program, float]] = {}
    for name, values in options.items():
        for settings in [best, *(best._replace(**{name: v}) for v in values if name not in dict(fixed))]:
            if settings not in tried:
                program = grids.build(transform, machine, settings)
                tried[settings] = settings, program, cost.cycles(program, machine, itemsize)
        best = min(tried, key=lambda settings: tried[settings][2])
    return sorted(tried.values(), key=lambda entry: entry[2])
