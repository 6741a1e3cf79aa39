"""A complex DFT along several axes, as passes over memory: the first reads the source and the others work in place.

A long axis is split into *digits* n = n₁·n₂·…, one pass each (Cooley–Tukey). For 4096 = 64·64, with the digits a and b:

    pass 1, along a, for each b:   reads  source[64·a + b]   writes target[a + 64·b]
    pass 2, along b, for each a:   reads  target[a + 64·b]   writes target[a + 64·b], which is frequency a + 64·b

Digit t has the weight n/(n₁…n_t) in the input index and n₁…n_{t−1} in the output index. The first pass moves the digits
of all axes at once, so no other pass reorders.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from latticewave.planner.fft import radices
from latticewave.planner.fft.context import Context
from latticewave.planner.fft.driver import AlongLine
from latticewave.planner.fft.factors import Factor
from latticewave.planner.fft.indices import Index, weighted
from latticewave.planner.fft.lanes import elementwise
from latticewave.planner.fft.nests import CodeletCall, Task, View
from latticewave.planner.fft.passes import Line, one_pass, with_large_prime
from latticewave.planner.fft.planar import planar_between
from latticewave.planner.lattices.integers import prime_factors

LONGEST_ROW = 4096
"""A longer contiguous axis always fills its own lanes."""


@dataclass(frozen=True)
class Axis:
    """An axis, its digits in the order of their passes, and factors to apply before the first and after the last."""

    name: str
    digits: Mapping[str, int]
    undivided: bool = False
    """Whether its length has a large prime factor, and each whole line is one convolution that fills the lanes."""
    before: tuple[Factor, ...] = ()
    after: tuple[Factor, ...] = ()
    gain: Factor | None = None
    """If given, the spectrum is multiplied by it and transformed back, so that the results are indexed by `input`."""

    @classmethod
    def of(cls, name: str, sizes: Sequence[int]) -> "Axis":
        """With digits of these sizes."""
        return cls(name, {name if len(sizes) == 1 else f"{name}_{t}": size for t, size in enumerate(sizes)})

    @property
    def n(self) -> int:
        return math.prod(self.digits.values())

    def _products(self) -> list[int]:
        sizes = list(self.digits.values())
        return [math.prod(sizes[:t]) for t in range(len(sizes) + 1)]

    @property
    def input(self) -> Index:
        return weighted({name: self.n // done for name, done in zip(self.digits, self._products()[1:], strict=True)})

    @property
    def output(self) -> Index:
        return weighted(dict(zip(self.digits, self._products(), strict=False)))

    def at(self, values: Mapping[str, Index]) -> "Axis":
        """The axis with other indices in its factors."""
        before, after = (tuple(factor.at(values) for factor in factors) for factors in (self.before, self.after))
        return replace(self, before=before, after=after, gain=self.gain and self.gain.at(values))

    def reversed(self) -> "Axis":
        """With its digits in the opposite order, so that its input is indexed as this one's output, and vice versa."""
        return Axis(self.name, dict(reversed(list(self.digits.items()))), self.undivided)

    def lines(self, sign: int) -> list[Line]:
        """One for each pass. With a gain, the last digit's goes there and back, and the others follow again."""
        lines = [
            Line(name, n, sign, done, Index(self.output.terms[:t]))
            for t, ((name, n), done) in enumerate(zip(self.digits.items(), self._products(), strict=False))
        ]
        if self.gain:
            lines[-1:] = replace(lines[-1], gain=self.gain), *self.reversed().lines(-sign)[1:]
        if lines:
            lines[0] = replace(lines[0], before=self.before)
            lines[-1] = replace(lines[-1], after=self.after)
        return lines


def is_short(context: Context, n: int) -> bool:
    """Whether an axis is too short to be worth a pass over memory, or to fill lanes and cache lines."""
    return n <= max(2 * context.lanes, 8)


def split(context: Context, name: str, n: int, row: int, lines: int) -> Axis:
    """Cut an axis into digits. It has `lines` lines, and `row` contiguous elements lie between two of its own."""
    settings, lanes = context.settings, context.lanes
    largest = prime_factors(n)[-1] if n > 1 else 1
    if largest > radices.LARGEST_PRIME and (settings.prime >= 2 or lines * n == largest):
        return Axis(name, {name: n}, undivided=True)
    if row > 1 and is_short(context, row) and n > 512:
        lead = max(8, (settings.lead or 64) // row)
        sizes = radices.row_digits(n, lead, settings.row, settings.radix, lanes, row)
    elif row > 1:
        sizes = radices.column_digits(n, settings.line, settings.radix)[1]
    elif settings.far and n > LONGEST_ROW:
        block = (settings.block << 10) // (2 * context.itemsize)
        sizes = radices.far_digits(n, settings.lead or 64, settings.row, settings.radix, lanes, block)
    elif n > LONGEST_ROW or (settings.lead and n > 1 and not (is_short(context, n) and lines >= lanes)):
        sizes = radices.row_digits(n, settings.lead or 64, settings.row, settings.radix, lanes)
    else:
        sizes = (n,) * (n > 1)
    return Axis.of(name, sizes)


def digit_loops(axes: Sequence[Axis]) -> dict[str, int]:
    return {name: n for axis in axes for name, n in axis.digits.items()}


def as_input(view: View, axes: Sequence[Axis]) -> View:
    return view.at({axis.name: axis.input for axis in axes})


def as_output(view: View, axes: Sequence[Axis]) -> View:
    return view.at({axis.name: axis.output for axis in axes})


def passes(
    context: Context,
    axes: Sequence[Axis],
    loops: Mapping[str, int],
    source: View,
    target: View,
    sign: int,
    middle: View | None = None,
    around: Mapping[str, int] | None = None,
) -> list[Task]:
    """The DFT along the axes, in their order. The views are indexed by `loops`, which include the axes' digits.

    Between passes the data lie in `middle`, which is the target unless it is given. `around` are loops further out.
    """
    around, middle, quick = around or {}, middle or target.plain(), context.settings.quick
    groups = [([line], axis.undivided) for axis in axes for line in axis.lines(sign)]
    # A short axis at either end goes along with its neighbour's pass, if that leaves enough lines for the lanes.
    for at, axis in ((0, axes[0]), (len(groups), axes[-1])) if len(axes) > 1 and not quick else ():
        at = min(at, len(groups) - 2)
        if at < 0 or len(axis.digits) != 1 or not is_short(context, axis.n) or groups[at][1] or groups[at + 1][1]:
            continue
        both, points = groups[at][0] + groups[at + 1][0], math.prod(loops.values())
        cramped = middle.index.stride(axis.name) == 2 and axis.n % context.lanes
        joint = math.prod(line.n for line in both)
        # A block must still have room for a few cache lines of each leg, or memory is read in crumbs.
        far = 2 * context.itemsize * points > context.machine.l2 and 128 * joint <= context.settings.block << 10
        if (cramped or far) and points >= joint * context.lanes and len(both) == 2:
            groups[at : at + 2] = [(both, False)]
    if not groups:
        return elementwise(context, loops, CodeletCall("copy", (source,), (target,), 0), around)
    tasks = []
    for i, (lines, undivided) in enumerate(groups):
        read, write = middle if i else source, target if i == len(groups) - 1 else middle
        others = {name: n for name, n in loops.items() if all(name != line.name for line in lines)}
        if undivided:
            line = lines[0]
            views = read.times(*line.before), write.times(*line.after)
            body = with_large_prime(AlongLine(context, {**around, **others}), line, *views)
            tasks.append(Task(others, body))
        else:
            tasks.append(one_pass(context, lines, others, read, write, around))
            if i and not quick:
                tasks[-2:] = planar_between(tasks[-2], tasks[-1], middle.buffer, context.lanes)
    return tasks


def fits_in_cache(context: Context, n: int) -> bool:
    """Whether a row of n complex numbers is small enough for each thread to have one as scratch."""
    return 2 * n * context.itemsize <= 4 * context.machine.l2
