"""How far a level's filters reach, which is the halo that a chunk needs to be transformed by itself."""

import math
from collections.abc import Sequence
from fractions import Fraction

from latticewave.planner.lattices import integers
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lifting.steps import Bank, Lift, Step
from latticewave.planner.wavelets.levels import cosets


def reach(steps: Sequence[Step] | Bank, dilation: Matrix = ((2,),), along: Sequence[Fraction | int] = (1,)) -> int:
    """How far a coefficient and a sample that depend on each other can lie apart, in the coordinate `along`·g.

    The defaults are those of a signal that is halved.
    """
    if isinstance(steps, Bank):
        return max(abs(offset) for taps in steps.analysis + steps.synthesis for offset, _ in taps)

    def coordinate(point: Sequence[int]) -> Fraction:
        return Fraction(sum(a * g for a, g in zip(along, point, strict=True)))

    places = [coordinate(coset) for coset in cosets(dilation)]
    lifts, farthest = [step for step in steps if isinstance(step, Lift)], Fraction()
    for direction in (lifts, lifts[::-1]):
        spans = {channel: (place, place) for channel, place in enumerate(places)}
        for step in direction:
            for tap in step.taps:
                move = coordinate(integers.apply(dilation, tap.offset))
                (low, high), (least, most) = spans[step.target], spans[tap.source]
                spans[step.target] = min(low, least + move), max(high, most + move)
        for channel, (low, high) in spans.items():
            centre = Fraction() if direction is lifts else places[channel]
            farthest = max(farthest, centre - low, high - centre)
    return math.ceil(farthest)
