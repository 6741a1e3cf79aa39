"""Warnings for wavelet transforms that are rarely meant. Only planning gives them, never opening what was stored."""

from latticewave.planner.errors import warn
from latticewave.planner.wavelets.dilations import makes_needles
from latticewave.planner.wavelets.levels import box_sides, shown_dilation
from latticewave.planner.wavelets.problem import WaveletProblem

_EXPANDING = {  # by dimension and determinant
    (2, 2): "[[1, -1], [1, 1]] for a quincunx",
    (3, 2): "[[1, 0, 1], [-1, -1, 1], [0, -1, 0]] for a face-centred lattice",
    (3, 4): "[[2, -1, 1], [0, -1, 1], [-2, -1, -1]] for a body-centred lattice",
}


def warn_if_doubtful(problem: WaveletProblem, batch_axes: int = 0) -> None:
    """Warn the caller of a public function, whose array has so many axes before those of the problem's item."""
    if len(problem.levels) > 1 and makes_needles(problem.levels[0].dilation):
        _warn_of_needles(problem)
    _warn_of_lone_axes(problem, batch_axes)


def _warn_of_needles(problem: WaveletProblem) -> None:
    """The first level's dilation does not expand, which does harm if every level repeats it."""
    first = problem.levels[0]
    if all(level.dilation == first.dilation for level in problem.levels):
        example = _EXPANDING.get((len(first.dilation), len(first.cosets)))
        warn(
            f"the dilation {shown_dilation(first.dilation)} does not expand every direction that it mixes, so repeating"
            " it turns basis functions into needles; use a matrix whose eigenvalues all have a modulus above 1"
            + (f", such as {example}" if example else "")
        )


def _warn_of_lone_axes(problem: WaveletProblem, batch_axes: int) -> None:
    """An axis of length 1 that a wavelet splits, as the last of (32, 32, 1)."""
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
