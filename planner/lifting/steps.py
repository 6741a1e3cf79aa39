"""Lifting steps and filter banks as data.

A level splits its samples into channels, one for each coset ν of the dilation J: c_ν(k) = x(J·k + ν). Channel 0 is the
zero coset and becomes the approximation. The others follow in sorted order and become the detail bands.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

Weight = Fraction | float
Offset = tuple[int, ...]


class Tap(NamedTuple):
    """The term weight·c_source(k + offset). The offset is in coarse integer coordinates, one entry per dimension."""

    source: int
    offset: Offset
    weight: Weight


@dataclass(frozen=True)
class Lift:
    """c_target(k) += v, the sum of the taps, none of which reads the target.

    With an integer dtype it adds floor(v + ½), computed exactly; a float weight counts as the rational that it is.
    """

    target: int
    taps: tuple[Tap, ...]


@dataclass(frozen=True)
class Scale:
    """c_target(k) *= factor, which is not 0. With an integer dtype it does nothing."""

    target: int
    factor: Weight


Step = Lift | Scale
Filter = tuple[tuple[int, float], ...]
"""Pairs (offset, weight) in fine samples."""


@dataclass(frozen=True)
class Bank:
    """Two channels by convolution, for floating-point dtypes. Each field holds the lowpass and then the highpass.

    Analysis is c(k) = Σ weight·x(2k + offset). Synthesis is x(2k + offset) += weight·c(k), over both channels. The
    inverse runs the synthesis filters whether or not they undo the analysis exactly.
    """

    analysis: tuple[Filter, Filter]
    synthesis: tuple[Filter, Filter]


def transposed(steps: Sequence[Step]) -> tuple[Step, ...]:
    """The steps of the transposed linear map."""
    result: list[Step] = []
    for step in reversed(steps):
        if isinstance(step, Scale):
            result.append(step)
            continue
        taps: dict[int, list[Tap]] = {}
        for source, offset, weight in step.taps:
            taps.setdefault(source, []).append(Tap(step.target, tuple(-o for o in offset), weight))
        result += [Lift(target, tuple(some)) for target, some in taps.items()]
    return tuple(result)


def undone(steps: Sequence[Step]) -> tuple[Step, ...]:
    """The steps of the inverse linear map. They do not undo the rounding of integers, which must be subtracted."""
    return tuple(
        Scale(step.target, 1 / step.factor)
        if isinstance(step, Scale)
        else Lift(step.target, tuple(tap._replace(weight=-tap.weight) for tap in step.taps))
        for step in reversed(steps)
    )


def is_symmetric(steps: Sequence[Step] | Bank) -> bool:
    """Whether a two-channel transform in one dimension commutes with reflection about a sample, as "mirror" needs."""
    if isinstance(steps, Bank):
        filters = [(c, dict(pair[c])) for pair in (steps.analysis, steps.synthesis) for c in (0, 1)]
    else:
        lifts = [step for step in steps if isinstance(step, Lift)]
        filters = [(s.target, {2 * tap.offset[0] + tap.source: float(tap.weight) for tap in s.taps}) for s in lifts]
    return all(
        abs(w - taps.get(2 * centre - o, 0)) <= 1e-15 * abs(w) for centre, taps in filters for o, w in taps.items()
    )


def constant_gain(steps: Sequence[Step] | Bank) -> float:
    """The approximation of a signal of ones under a two-channel transform."""
    if isinstance(steps, Bank):
        return sum(weight for _, weight in steps.analysis[0])
    values = [1.0, 1.0]
    for step in steps:
        if isinstance(step, Scale):
            values[step.target] *= float(step.factor)
        else:
            values[step.target] += sum(float(tap.weight) * values[tap.source] for tap in step.taps)
    return values[0]


def operations(steps: Sequence[Step] | Bank) -> int:
    """Real additions and multiplications for one coarse point. Taps of equal magnitude share a multiplication."""
    if isinstance(steps, Bank):
        return sum(2 * len(taps) - 1 for taps in steps.analysis)
    return sum(
        1 if isinstance(step, Scale) else len(step.taps) + len({abs(tap.weight) for tap in step.taps} - {1})
        for step in steps
    )


def describe(steps: Sequence[Step] | Bank) -> list[str]:
    """The lifting schedule, a line for each of its first steps."""
    if isinstance(steps, Bank):
        return ["polyphase convolution with {} and {} taps".format(*map(len, steps.analysis))]

    def number(weight: Weight) -> str:
        return str(weight) if isinstance(weight, Fraction) and weight.denominator < 10**6 else f"{float(weight):.6g}"

    lines = []
    for step in steps[:24]:
        if isinstance(step, Scale):
            lines.append(f"scale   c{step.target} *= {number(step.factor)}")
            continue
        terms = [f"{number(weight)}·c{source}{list(offset)}" for source, offset, weight in step.taps[:4]]
        terms += [f"… ({len(step.taps)} taps)"] * (len(step.taps) > 4)
        total = " + ".join(terms).replace("+ -", "- ") or "0"
        lines.append(f"{'predict' if step.target else 'update '} c{step.target} += {total}")
    return lines + [f"… ({len(steps)} steps)"] * (len(steps) > 24)
