"""An FFT as data: a program of loops around codelet calls, each of which loads vectors, combines them and stores them.

A call works on several independent lines at once, one in each *lane* of its vectors. The *legs* are its inputs or
outputs on one line. A `View` says where they lie, as an index in the variables LEG, LANE and those of the loops. This
is the DFT of the 16 complex columns of a 4 × 16 array, 8 columns at a time:

    view = 32·LEG + 2·LANE + 16·b                          in reals, so a complex number takes 2
    Loop("b", 2, (CodeletCall("dft", (View(SOURCE, view),), (View(TARGET, view),), lanes=8, legs=4),))

The iterations of every loop are independent. The nodes of a body run in order. Those of the outermost body may run on
different threads, so they pass nothing on in PRIVATE scratch, of which each thread has its own, but only in SHARED.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from latticewave.planner.fft.factors import Factor
from latticewave.planner.fft.indices import LEG, Index
from latticewave.planner.fft.radices import arithmetic

SOURCE, TARGET, SHARED, PRIVATE = "source", "target", "shared", "private"
ONCE = {"once": 1}
"""A loop that keeps calls which share private scratch in one node."""
_ITEMS_PER_THREAD = 32

Matrix = tuple[tuple[float, ...], ...]


class Bounds(NamedTuple):
    """An element exists where 0 ≤ position < length. `bounds.py` has a worked case."""

    position: Index
    length: int


@dataclass(frozen=True)
class View:
    """Complex numbers in a buffer, and what they are multiplied by on their way in or out. Indices count reals."""

    buffer: str
    index: Index
    imag: int | None = 1
    """How far the imaginary part lies from the real one. With None, it reads as 0 and is not stored."""
    planar: bool = False
    """Whether it holds whole vectors of real and of imaginary parts, whose lanes need no rearranging."""
    factors: tuple[Factor, ...] = ()
    scale: float = 1.0
    grouped: bool = False
    """Whether each `imag` consecutive legs are stored as the lanes of one planar vector, which transposes them."""
    live: range | None = None
    """If given, only these legs exist. The others read as 0 and are not stored."""
    imaginary: bool = False
    """Whether it completes the view before it in the call: that holds the real parts of an operand and all its factors,
    and this one the imaginary parts. So a DCT stores the two parts of one number at k and at n − k."""
    bounds: Bounds | None = None
    further: tuple["View", ...] = ()
    """More segments of the same lines, which hold other legs or other positions. This view's factors apply to all."""

    @property
    def segments(self) -> tuple["View", ...]:
        return (self, *self.further)

    @property
    def is_bounded(self) -> bool:
        return self.bounds is not None or bool(self.further and any(each.bounds for each in self.further))

    def legs(self, count: int) -> range:
        """Those of so many legs that this segment holds."""
        return range(count) if self.live is None else self.live

    def first_position(self) -> Index:
        """The position of the first live leg of a segment with bounds."""
        assert self.bounds
        return self.bounds.position.substitute({LEG: Index((), self.legs(1)[0])})

    def map(self, change: Callable[[Index], Index]) -> "View":
        factors = self.factors and tuple(factor.map(change) for factor in self.factors)
        bounds = self.bounds and Bounds(change(self.bounds.position), self.bounds.length)
        further = self.further and tuple(each.map(change) for each in self.further)
        others = self.grouped, self.live, self.imaginary, bounds, further
        return View(self.buffer, change(self.index), self.imag, self.planar, factors, self.scale, *others)

    def at(self, values: Mapping[str, Index]) -> "View":
        return self.map(lambda index: index.substitute(values))

    def times(self, *factors: Factor, scale: float = 1.0) -> "View":
        if not factors and scale == 1:
            return self
        further = self.further and tuple(each.times(scale=scale) for each in self.further)
        others = self.grouped, self.live, self.imaginary, self.bounds, further
        return View(
            self.buffer, self.index, self.imag, self.planar, self.factors + factors, self.scale * scale, *others
        )

    def plain(self) -> "View":
        """Without its factors and its scale. Further segments keep their scales relative to this one's."""
        further = self.further and tuple(replace(each, scale=each.scale / self.scale) for each in self.further)
        others = self.grouped, self.live, self.imaginary, self.bounds, further
        return View(self.buffer, self.index, self.imag, self.planar, (), 1.0, *others)


@dataclass(frozen=True)
class Prefetch:
    """Cache lines to ask for, at offsets from an index. It is only a hint, and may point anywhere."""

    buffer: str | Factor
    """A buffer, or the factor in whose table they lie."""
    index: Index
    offsets: tuple[int, ...]


@dataclass(frozen=True)
class CodeletCall:
    """One codelet call on `lanes` independent lines. Each view gives or takes `legs` numbers per line.

    dft           the DFT of the legs, with this `sign` in its exponent
    copy          the legs as they are
    mix           the real `matrix` times (re, im, re, im, …) of the live legs of one source after another
    convolve      a DFT, a product with the `twiddle`, and a DFT back; a second target gets the first DFT
    untangle      from each leg of (a, b) to (s + d, conj(s − d)), with s = a + conj(b) and d = twiddle·(a − conj(b))
    untangle_dft  the DFT of the twiddle times a₀ + conj(b₀), (a₀ − conj(b₀))/i, a₁ + conj(b₁), …; the first target gets
                  its first half, and the second the conjugates of the rest, from the end

    `lanes` is 0 until the call is placed in a block, and `ahead` is what it prefetches.
    """

    kind: str
    sources: tuple[View, ...]
    targets: tuple[View, ...]
    lanes: int
    legs: int = 1
    sign: int = -1
    twiddle: tuple[Factor, ...] = ()
    matrix: Matrix = ()
    ahead: tuple[Prefetch, ...] = ()

    def map(self, change: Callable[[Index], Index]) -> "CodeletCall":
        sources, targets = (tuple([view.map(change) for view in views]) for views in (self.sources, self.targets))
        twiddle = self.twiddle and tuple(factor.map(change) for factor in self.twiddle)
        return CodeletCall(
            self.kind, sources, targets, self.lanes, self.legs, self.sign, twiddle, self.matrix, self.ahead
        )

    def sized(self, lanes: int, legs: int) -> "CodeletCall":
        """Planning makes thousands of calls, and `replace` would take a tenth of its time."""
        rest = self.sign, self.twiddle, self.matrix, self.ahead
        return CodeletCall(self.kind, self.sources, self.targets, lanes, legs, *rest)

    def at(self, values: Mapping[str, Index]) -> "CodeletCall":
        return self.map(lambda index: index.substitute(values))

    def backwards(self) -> "CodeletCall":
        """From the targets to the sources, with the matrix transposed and every factor as it is."""
        return replace(self, sources=self.targets, targets=self.sources, matrix=tuple(zip(*self.matrix, strict=True)))

    def transposed(self) -> "CodeletCall":
        """The adjoint of a call that copies, mixes or untangles."""
        return self.with_factors(lambda factors: tuple(factor.conjugate() for factor in factors)).backwards()

    def with_factors(self, change: Callable[[tuple[Factor, ...]], tuple[Factor, ...]]) -> "CodeletCall":
        sources, targets = (
            tuple(replace(view, factors=change(view.factors)) if view.factors else view for view in views)
            for views in (self.sources, self.targets)
        )
        return replace(self, sources=sources, targets=targets, twiddle=change(self.twiddle))

    def operations(self) -> int:
        """Real additions and multiplications for one line."""
        own = {
            "dft": arithmetic(self.legs)[1] if self.kind == "dft" else 0,
            "convolve": 2 * arithmetic(self.legs)[1] + 6 * self.legs if self.kind == "convolve" else 0,
            "untangle_dft": arithmetic(self.legs)[1] + 8 * self.legs if self.kind == "untangle_dft" else 0,
            "untangle": (8 + 6 * len(self.twiddle)) * self.legs,
            "mix": sum(max(sum(map(bool, row)) - 1, 0) for row in self.matrix),
        }.get(self.kind, 0)
        views = self.sources + self.targets
        products = sum(self.legs - factor.spares_first_leg() for view in views for factor in view.factors)
        return own + 6 * products + sum(2 * self.legs for view in views if view.scale != 1)


class RepeatedCall(NamedTuple):
    """A call that is not vectorised yet, for each value of a counter below `times`."""

    times: int
    call: CodeletCall


def copy(times: int, source: View, target: View) -> RepeatedCall:
    return RepeatedCall(times, CodeletCall("copy", (source,), (target,), 0))


def mix(times: int, sources: Sequence[View], targets: Sequence[View], matrix: Matrix) -> RepeatedCall:
    return RepeatedCall(times, CodeletCall("mix", tuple(sources), tuple(targets), 0, matrix=matrix))


@dataclass(frozen=True)
class Loop:
    """`variable` counts up to `extent`, or to `limit` where that is less."""

    variable: str
    extent: int
    body: tuple["CodeletCall | Loop", ...]
    limit: Index | None = None
    share: float = 1.0
    """The mean of the trip count over the extent."""


Body = tuple[CodeletCall | Loop, ...]


@dataclass(frozen=True)
class Program:
    body: Body
    private: int
    shared: int
    """Reals of scratch, per thread and for all of them."""
    outline: tuple[str, ...]
    """The lines that `explain()` shows."""


def nest(loops: Mapping[str, int], body: Body) -> Body:
    """The body inside loops, the first of them outermost."""
    for name, extent in reversed(list(loops.items())):
        body = (Loop(name, extent, body),)
    return body


def calls(body: Body, times: float = 1) -> Iterator[tuple[CodeletCall, float]]:
    """Each call and how often it runs."""
    for node in body:
        if isinstance(node, CodeletCall):
            yield node, times
        else:
            yield from calls(node.body, times * node.extent * node.share)


def placed(body: Body, loops: Mapping[str, int]) -> Iterator[tuple[CodeletCall, Mapping[str, int]]]:
    """Each call, with the extents of the loops around it: these, and then those of the body."""
    for node in body:
        if isinstance(node, CodeletCall):
            yield node, loops
        else:
            yield from placed(node.body, {**loops, node.variable: node.extent})


def rewritten(body: Body, change: Callable[[CodeletCall], CodeletCall]) -> Body:
    return tuple(replace(n, body=rewritten(n.body, change)) if isinstance(n, Loop) else change(n) for n in body)


def operations(body: Body) -> int:
    return round(sum(call.operations() * call.lanes * times for call, times in calls(body)))


def sections_of(body: Body, threads: int) -> list[tuple[dict[str, int], Body]]:
    """The sections of a program: the outermost loops, whose iterations become the work items, and what is inside them.

    On one thread the whole program is one work item, which saves compiling a function for each section.
    """
    sections = []
    for node in body if threads > 1 else ():
        loops: dict[str, int] = {}
        inner: Body = (node,)
        while len(inner) == 1 and isinstance(loop := inner[0], Loop) and loop.limit is None:
            if math.prod(loops.values()) >= _ITEMS_PER_THREAD * threads:
                break
            loops |= {loop.variable: loop.extent} if loop.extent > 1 else {}
            inner = loop.body
        sections.append((loops, inner))
    return sections or [({}, body)]


@dataclass(frozen=True)
class Task:
    """A body, and loops around it that are not placed yet, so that `fuse` can still merge them with a neighbour's.

    If two tasks have a loop in common, each iteration of the second needs only the same iteration of the first.
    """

    loops: Mapping[str, int]
    body: Body
    reads: int = 0
    writes: int = 0
    """How many lines the lanes run over, if those are neighbours in the source, and in the target; otherwise 0."""


def fuse(tasks: Sequence[Task], threads: int = 1) -> Body:
    """Run consecutive tasks inside the loops that they share, so that each finds the last one's data in cache.

    Outermost loops are shared only if they can keep all threads equally busy.
    """

    def common(run: Sequence[Task]) -> dict[str, int]:
        loops = {name: n for name, n in run[0].loops.items() if all(task.loops.get(name) == n for task in run)}
        count = math.prod(loops.values())
        return loops if count % threads == 0 or count >= 6 * threads else {}

    if len(tasks) <= 1:
        return tuple(node for task in tasks for node in nest(task.loops, task.body))
    if loops := common(tasks):
        inner = [Task({name: n for name, n in task.loops.items() if name not in loops}, task.body) for task in tasks]
        return nest(loops, fuse(inner))
    for length in range(len(tasks) - 1, 1, -1):
        for first in range(len(tasks) - length + 1):
            if common(tasks[first : first + length]):
                runs = tasks[:first], tasks[first : first + length], tasks[first + length :]
                return tuple(node for run in runs for node in fuse(run, threads))
    return tuple(node for task in tasks for node in fuse([task]))
