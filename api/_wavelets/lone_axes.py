"""The warning for an axis of length 1 that a wavelet splits, as the last of (32, 32, 1). That is rarely meant."""

from latticewave.planner.errors import warn
from latticewave.planner.wavelets.levels import box_sides
from latticewave.planner.wavelets.problem import WaveletProblem


def warn_of_lone_axes(problem: WaveletProblem, batch_axes: int = 0) -> None:
    """Warn the caller of a public function, whose array has so many axes before those of the problem's item."""
    if not problem.form.decimates or problem.form.region:
        return
    if 1 not in problem.lattice.shape or problem.lattice.order != "grid" or not (sides := box_sides(problem.lattice)):
        return
    axes = [batch_axes + axis for axis in (problem.placement.axes if problem.placement else range(len(sides)))]
    is_split = [any(level.dilation[k][k] == 2 for level in problem.levels) for k in range(len(sides))]
    # Only a tensor product splits a lone sample. Under any other dilation the lattice divides.
    is_padded = any(level.fine.size != len(level.shapes) * level.coarse.size for level in problem.levels)
    lone = [axis for axis, n, split in zip(axes, sides, is_split, strict=True) if n == 1 and split]
    if lone and is_padded:
        others = tuple(axis for axis in axes if axis not in lone)
        advice = f"pass axes={others} to leave it alone" if others else "check the shape, and axes="
        warn(f"axis {lone[0]} has length 1, and the wavelet splits it, which gives bands that hold nothing; {advice}")
