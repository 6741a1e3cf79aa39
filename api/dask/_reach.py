"""Which wavelet transforms can be cut into windows, and how far beyond a chunk each of their levels reads."""

import math
from fractions import Fraction

from latticewave.planner import placement
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.lattices import forms, integers, lattice
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.lifting.reach import reach
from latticewave.planner.lifting.stages import HalvedAxis, LatticeLevel, LevelTuning
from latticewave.planner.wavelets import levels
from latticewave.planner.wavelets.families._spatial import SpatialFamily
from latticewave.planner.wavelets.levels import Level, Shape
from latticewave.planner.wavelets.problem import WaveletProblem

REMEDY = "lw.dask.apply runs any plan on whole items"
_FAMILIES = ("tensor", "coset_sum")
_HEX_AXES = ((1, 0), (Fraction(-1, 2), 1))  # from a hex_grid's integer coordinates to rows and columns


def is_hex_grid(grid: Lattice) -> bool:
    return grid.ndim == 2 and grid.shape[0] % 2 == 0 and lattice.rows(grid) == hex_matrix(*grid.shape)


def hex_matrix(rows: int, columns: int) -> Matrix:
    return (rows, 0), (rows // 2, columns)


def check_covered(problem: WaveletProblem) -> None:
    """Refuse a transform that cannot be cut into windows."""
    if problem.family.name not in _FAMILIES:
        raise InvalidValueError(
            f"lw.dask.wavedec takes named wavelets, filter_bank and coset_sum, not {problem.family.name}; {REMEDY}"
        )
    if problem.pads and not problem.form.decimates:
        raise InvalidValueError(f"lw.dask.wavedec takes no mode that pads with stationary=True; {REMEDY}")
    if problem.lattice.order != "grid":
        raise InvalidValueError(f"lw.dask.wavedec takes grid order, not order={problem.lattice.order!r}; {REMEDY}")
    for level in problem.levels:
        if not levels.box_sides(level.fine) and not is_hex_grid(level.fine):
            raise InvalidValueError(f"lw.dask.wavedec takes a box or a hex_grid, not {level.fine}; {REMEDY}")
        if is_hex_grid(level.fine) and level.dilation[0][0] != level.dilation[1][1]:
            raise InvalidValueError(
                f"on a hex_grid, lw.dask.wavedec takes one number as the dilation,"
                f" not {levels.shown_dilation(level.dilation)}; {REMEDY}"
            )


def halos(problem: WaveletProblem, level: Level) -> Shape:
    """The level's own samples beyond a chunk that it needs, on each of the lattice's axes."""
    assert isinstance(problem.family, SpatialFamily)
    stage = problem.family.stage(problem, level, LevelTuning())
    if isinstance(stage, LatticeLevel):
        coordinates = _HEX_AXES if is_hex_grid(level.fine) else integers.diagonal([1] * level.fine.ndim)
        spare = max(max(row) for row in level.dilation)  # for a coset's offset, and the shift of odd rows
        return tuple(reach(stage.steps, level.dilation, along) + spare for along in coordinates)

    def halo(axis: HalvedAxis) -> int:
        return axis.taps - 2 if axis.taps else reach(axis.steps) + (not problem.form.decimates)

    return tuple(halo(axis) if axis else 0 for axis in stage.axes)


def stand_in(problem: WaveletProblem) -> WaveletProblem:
    """This transform of one array that is just large enough for its basis functions, and so has their norms."""
    sides, reaches = [], [halos(problem, level) for level in problem.levels]
    for k, side in enumerate(problem.lattice.shape):
        steps = [math.prod(level.dilation[k][k] for level in problem.levels[:n]) for n in range(len(reaches) + 1)]
        radius = sum(step * halo[k] for step, halo in zip(steps, reaches, strict=False))
        sides.append(min(side, 2 * steps[-1] * (radius // steps[-1] + 2)))
    matrix = hex_matrix(*sides) if is_hex_grid(problem.lattice) else integers.diagonal(sides)
    data = {name: value for name, value in problem.to_json().items() if name not in placement.FIELDS}
    return WaveletProblem.from_json(data | {"lattice": forms.to_json(Lattice(matrix))})
