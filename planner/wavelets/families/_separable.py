"""Tensor products: a 1-D wavelet along each axis that a dilation of 1s and 2s halves, axis 0 first."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from latticewave.planner.errors import InvalidValueError
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.lifting import steps as lifting_steps
from latticewave.planner.lifting.stages import HalvedAxis, LatticeLevel, LevelTuning, TensorLevel
from latticewave.planner.lifting.steps import Bank, Lift, Scale, Step, Tap
from latticewave.planner.wavelets import levels
from latticewave.planner.wavelets.families._spatial import lattice_stage
from latticewave.planner.wavelets.levels import Level, LevelDoesNotFitError
from latticewave.planner.wavelets.problem import WaveletProblem


def halved_axes(dilation: Matrix, what: str) -> list[int]:
    """The axes that the dilation halves, if it leaves the others alone."""
    if not levels.only_halves(dilation):
        raise InvalidValueError(
            f"{what} needs a dilation of 2, or a diagonal of 1s and 2s, got {levels.shown_dilation(dilation)};"
            " neville takes any dilation"
        )
    return [axis for axis, row in enumerate(dilation) if row[axis] == 2]


def box_level(fine: Lattice, dilation: Matrix, lengths: Sequence[Sequence[int]]) -> Level:
    """The level of a box from the lengths of each axis' bands: low and high, or one alone."""
    shapes = tuple(itertools.product(*lengths))
    return Level(fine, dilation, Lattice.box(shapes[0]), shapes)


def split(
    fine: Lattice, dilation: Matrix, boundary: tuple[str, ...], index: int, taps: Sequence[int] | None = None
) -> Level:
    """A box in grid order may have any sides, and splits until every halved axis is down to one sample.

    `taps` has the length of the filters on each axis that a mode pads, and 0 on the others.
    """
    halved, sides = halved_axes(dilation, "a one-dimensional wavelet"), levels.box_sides(fine)
    taps = taps or [0] * fine.ndim
    if sides is None and "mirror" in boundary:
        raise InvalidValueError(
            f"boundary='mirror' needs an ordinary array, and {fine} has no sides to reflect in; use 'periodic'"
        )
    if sides is None or fine.order != "grid":
        if any(taps):
            raise InvalidValueError(f"mode= needs an ordinary array, and {fine} has no ends to pad; leave the mode out")
        return levels.exact_split(fine, dilation)
    if index and all(sides[axis] == 1 and not taps[axis] for axis in halved):
        raise LevelDoesNotFitError(f"the shape {sides} has nothing left to halve")
    lengths = [HalvedAxis((), boundary[k], taps[k]).lengths(n) if k in halved else (n,) for k, n in enumerate(sides)]
    return box_level(fine, dilation, lengths)


def _on_cosets(level: Level, axis: int, steps: Sequence[Step]) -> list[Step]:
    """1-D steps along one axis, as steps on each pair of cosets that differ in that axis."""
    channels = {coset: channel for channel, coset in enumerate(level.cosets)}
    before, after = (0,) * axis, (0,) * (level.fine.ndim - axis - 1)
    result: list[Step] = []
    for step, (coset, channel) in itertools.product(steps, channels.items()):
        if coset[axis] != step.target:
            continue
        if isinstance(step, Scale):
            result.append(replace(step, target=channel))
        else:
            source = channels[(*coset[:axis], 1 - step.target, *coset[axis + 1 :])]
            result.append(Lift(channel, tuple(Tap(source, before + t.offset + after, t.weight) for t in step.taps)))
    return result


def stage(
    problem: WaveletProblem,
    level: Level,
    wavelets: dict[int, tuple[str, tuple[Step, ...] | Bank]],
    tuning: LevelTuning,
    taps: Sequence[int] | None = None,
) -> TensorLevel | LatticeLevel:
    """The level's stage, from the name and the steps of the wavelet on each halved axis."""
    sides = levels.box_sides(level.fine)
    along: list[Step] = []
    for axis, (name, steps) in wavelets.items():
        if problem.boundary[axis] == "mirror" and not lifting_steps.is_symmetric(steps):
            raise InvalidValueError(
                f"boundary='mirror' needs filters that are symmetric about a sample, which {name} is not;"
                " use 'periodic', or cdf53, cdf97, or a bior or rbio wavelet of order 2.x, 4.4, 5.5 or 6.8"
            )
        if sides is None and isinstance(steps, Bank):
            raise InvalidValueError(
                f"{name} runs as a convolution, which needs an ordinary array and not {level.fine};"
                " use a shorter wavelet, such as db8 or cdf97"
            )
        if sides is None and not isinstance(steps, Bank):
            along += _on_cosets(level, axis, steps)
    if sides is None:
        return lattice_stage(level, scales_last(along), problem.dtype, tuning)
    axes = (
        HalvedAxis(wavelets[k][1], problem.boundary[k], taps[k] if taps else 0) if k in wavelets else None
        for k in range(len(sides))
    )
    return TensorLevel(sides, tuple(axes), dtype=problem.dtype, tuning=tuning)


def scales_last(steps: Sequence[Step]) -> tuple[Step, ...]:
    """Steps of an equal linear map that have at most one scale for each channel, after all lifts."""
    factors: dict[int, lifting_steps.Weight] = {}
    lifts: list[Step] = []
    for step in steps:
        if isinstance(step, Scale):
            factors[step.target] = factors.get(step.target, 1) * step.factor
        else:
            own = factors.get(step.target, 1)
            taps = (
                t if factors.get(t.source, 1) == own else t._replace(weight=t.weight * factors.get(t.source, 1) / own)
                for t in step.taps
            )
            lifts.append(Lift(step.target, tuple(taps)))
    return (*lifts, *(Scale(target, factor) for target, factor in sorted(factors.items()) if factor != 1))
