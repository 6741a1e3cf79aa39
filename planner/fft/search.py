"""Choose the settings of a DFT with no timing: change one at a time, and keep what the cost model prefers."""

from functools import lru_cache
from typing import NamedTuple

from latticewave.planner.fft import cost, filter_program, grids, nests, padding
from latticewave.planner.fft.cosines import lines
from latticewave.planner.fft.descriptor import Descriptor
from latticewave.planner.fft.nests import Loop, Program
from latticewave.planner.fft.prefetch import with_prefetch
from latticewave.planner.fft.radices import is_smooth
from latticewave.planner.fft.settings import Settings
from latticewave.planner.lattices.integers import prime_factors
from latticewave.planner.schedule import Machine

_QUICK_CALL, _QUICK_OPERATION = 500, 0.7  # cycles, and cycles for an operation on a vector, with its share of the moves
_WHOLE_COLUMN, _CROWDING = 256, 4096  # points, and bytes
_ROWS_IN_L1, _CUT_ROWS_IN_L1 = 1.25, 0.5  # the most of that cache which one vector of rows may take
_SHORT_ROW = 32  # an axis with no more elements between its own may have to fill the lanes itself


class Solution(NamedTuple):
    settings: Settings
    program: Program
    cycles: float


def _takes_whole_columns(transform: Descriptor, machine: Machine) -> bool:
    """Whether each outer axis of a large filter should be one pass, as measured. The model underrates that.

    It holds for short axes whose strides spread over the cache's sets.
    """
    outer, strides = transform.turns(spectrum=True)[:-1], transform.real_strides(spectrum=True)
    if not (transform.filtering and outer and transform.nbytes > machine.l2):
        return False
    return all(transform.grid.shape[k] <= _WHOLE_COLUMN and strides[k] * transform.itemsize % _CROWDING for k in outer)


def _is_plain(transform: Descriptor) -> bool:
    return not (transform.kinds or transform.band or transform.filtering)


def _row_length(transform: Descriptor) -> int:
    """That of the contiguous axis, or 1 if it is not transformed."""
    lengths = enumerate(transform.lengths)
    return next((n for k, n in lengths if n > 1 and transform.stride(k, not transform.backward) == 1), 1)


def first_guess(transform: Descriptor, machine: Machine) -> Settings:
    last, is_plain = _row_length(transform), _is_plain(transform)
    # In a row far beyond the L2 cache, the lengths of the runs in memory set the pace. The model underrates that.
    row_bytes = last * transform.itemsize * (2 - transform.real)
    if is_plain and row_bytes > 4 * machine.l2 and all(map(is_smooth, transform.lengths)):
        return Settings(prime=1, line=16, lead=16, row=256, radix=16, block=64, prefetch=256, outer_first=0, far=1)
    far = transform.nbytes > 2 * machine.l2
    padded = machine.l2 // 2 < transform.nbytes <= 4 * machine.l2
    # Lines that are gathered from far apart need larger blocks, to be read in longer runs.
    transposes = transform.order(spectrum=False) != transform.order(spectrum=True)
    gathers = transform.in_place or (is_plain and last == 1 and transform.nbytes > machine.l3 // 2)
    block = 8 if not far else 64 if gathers else 32 if transposes else 16
    line = _WHOLE_COLUMN if _takes_whole_columns(transform, machine) else 16
    return Settings(1, line, 16, 64, 16, block, 256 if far else 0, 0, int(padded))


def _options(transform: Descriptor, machine: Machine, guess: Settings) -> list[list[dict[str, int]]]:
    """Rounds of changes that are worth a look. Of limits that no axis reaches, one stands for all."""
    lengths = {k: n for k, n in enumerate(transform.lengths) if n > 1}
    rows = {k: transform.stride(k, not transform.backward) for k in lengths}
    last, is_plain = _row_length(transform), _is_plain(transform)
    outer = [n for k, n in lengths.items() if rows[k] > 1]
    fills_lanes = [n for k, n in lengths.items() if rows[k] <= _SHORT_ROW] or [1]

    def reached(limits: tuple[int, ...], n: int) -> tuple[int, ...]:
        return tuple(limit for below, limit in zip((0, *limits), limits, strict=False) if below < n)

    def each(name: str, values: tuple[int, ...]) -> list[dict[str, int]]:
        return [{name: value} for value in values]

    lines = () if guess.line == _WHOLE_COLUMN else reached((8, 16, 64, 256), max(outer, default=0))
    if guess.far:
        return [each("line", lines)]
    leads = (0, *reached((8, 16, 64), last // 2))
    # The model would put rows in the lanes that overflow the L1 cache there, the more readily where it overrates the
    # few extra calls of a cut row. Those measure up to a third slower.
    share = last * machine.vector_bytes * (2 - transform.real) / machine.l1
    is_cut = transform.band or transform.filtering
    if (is_cut and share > _CUT_ROWS_IN_L1) or (is_plain and is_smooth(last) and share > _ROWS_IN_L1):
        leads = leads[1:]
    # Rows fill the lanes along one digit of an outer axis, so they may need a longer one than the other leads.
    long_digits = [{"lead": 0, "line": line} for line in lines if line > guess.line and is_plain and 0 in leads]
    # Untangling in the last pass gains nothing measurable beside other axes, and loses beyond the L2 cache.
    is_real_row = transform.real and is_plain and not (transform.backward or outer)
    return [
        each("prime", () if all(map(is_smooth, transform.lengths)) else (0, 1, 2, 3)),
        each("lead", leads),
        each("line", lines),
        each("row", reached((8, 16, 64, 256)[machine.registers >= 32 :], max(fills_lanes) // 8)),
        each("lead", leads) + long_digits,  # the best one depends on the two since
        each("block", (8,) if transform.count * transform.grid.size > 2**18 and guess.block <= 16 else ()),
        each("untangled", (1,) if is_real_row and last * transform.itemsize <= machine.l2 // 2 else ()),
    ]


def _exchanges(program: Program, transform: Descriptor, machine: Machine) -> float:
    """Cycles for moving the data between the cores' own caches, which threads do in each outermost loop.

    A small transform takes threads only in a tight loop, so it is planned for the one that it mostly has.
    """
    if machine.threads == 1 or not 2 * machine.l2 < transform.nbytes <= machine.l3 // 2:
        return 0
    return 0.06 * transform.nbytes * sum(isinstance(node, Loop) and node.extent > 1 for node in program.body)


def _program(transform: Descriptor, machine: Machine, settings: Settings) -> Program:
    other = filter_program if transform.filtering else padding if transform.band else grids
    build = lines.build if transform.kinds else other.build
    program: Program = build(transform, machine, settings)
    return program


def solve(transform: Descriptor, machine: Machine, settings: Settings) -> Solution:
    program = _program(transform, machine, settings)
    return Solution(settings, program, cost.cycles(program, machine, transform.itemsize))


_solve = lru_cache(maxsize=512)(solve)


def prefetching(found: Solution, transform: Descriptor) -> Solution:
    """With the prefetches that its settings ask for. The cost model does not price them."""
    return found._replace(program=with_prefetch(found.program, transform.itemsize, found.settings.prefetch << 10))


def _quick(transform: Descriptor, machine: Machine) -> Solution:
    """Settings by rule, for kernels that serve every shape. Pricing a program would outlast most transforms."""
    points, lanes = transform.count * transform.grid.size, machine.vector_bytes // transform.itemsize
    largest = max((p for n in transform.lengths for p in prime_factors(n)), default=1)
    in_lanes = points // largest >= lanes * (2 if transform.real else 1)
    contiguous = [n for k, n in enumerate(transform.grid.shape) if transform.stride(k, not transform.backward) == 1]
    rows_fill_lanes = points // max(contiguous, default=1) >= 2 * lanes
    settings = Settings(
        prime=0 if in_lanes else 2,
        line=64 if transform.nbytes > machine.l3 // 8 else 256,
        lead=0 if rows_fill_lanes else 256,
        row=256,
        radix=8,
        block=16 if transform.nbytes > machine.l2 else 8,
        prefetch=0,
        outer_first=0,
        quick=1,
    )
    program = _program(transform, machine, settings)
    return Solution(settings, program, _QUICK_CALL + _QUICK_OPERATION * nests.operations(program.body) / lanes)


@lru_cache(maxsize=256)
def solution(transform: Descriptor, machine: Machine, fixed: tuple[tuple[str, int], ...] = ()) -> Solution:
    """The estimate, or the estimate with the fixed settings put in."""
    if ("quick", 1) in fixed:
        return _quick(transform, machine)
    if fixed:
        best = _solve(transform, machine, solution(transform, machine, ()).settings._replace(**dict(fixed)))
    else:
        best = _solve(transform, machine, first_guess(transform, machine))
        for changes in _options(transform, machine, best.settings):
            others = (_solve(transform, machine, best.settings._replace(**change)) for change in changes)
            best = min([best, *others], key=lambda found: found.cycles + _exchanges(found.program, transform, machine))
    return prefetching(best, transform)
