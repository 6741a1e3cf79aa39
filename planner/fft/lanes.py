"""Choose the loop whose iterations fill the vector lanes, and cut it into blocks of vectors and a remainder.

A *line* here is one 1-D transform; those of the cache are always called cache lines. With 8 lanes and 2 vectors to a
block, a loop over 35 lines becomes

    for b in range(2):  line = 16·b + 8·v + LANE, for v in range(2)       two blocks, with the same code
    once:               line = 32 + LANE, in 3 lanes                      the remainder, with code of its own
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from latticewave.planner.fft import bounds, factors
from latticewave.planner.fft.context import Context
from latticewave.planner.fft.factors import Factor
from latticewave.planner.fft.indices import LANE, LEG, Index, variable, weighted
from latticewave.planner.fft.nests import ONCE, PRIVATE, Body, CodeletCall, Loop, Task, View, fuse, nest
from latticewave.planner.fft.radices import idle_lanes

VECTOR = "v"
"""The loop over the vectors of a block."""
_ENOUGH_VECTORS = 16  # so many make a loop's own cost small
_ELEMENTWISE_VECTORS = 128  # in a block that needs no scratch, and so may be as long as prefetching likes
_CROWDING_STRIDE = 32  # cache lines; legs that lie a multiple of this apart fall into only two sets of the L1 cache


@dataclass(frozen=True)
class Block:
    """`vectors` vectors of `lanes` lines, which go through all the calls of a pass together."""

    context: Context
    lanes: int
    vectors: int
    around: Mapping[str, int]
    """The loops outside the block."""
    limit: Index | None = None
    """If the last block has fewer vectors than the others: how many are left, from the block at hand on."""
    share: float = 1.0
    """The mean number of vectors in a block, over `vectors`."""

    @property
    def width(self) -> int:
        """The reals that one vector takes in scratch. Kernels that serve every shape always use whole vectors."""
        return self.context.lanes if self.context.settings.quick else 1 << (self.lanes - 1).bit_length()

    def inside(self, loops: Mapping[str, int]) -> "Block":
        return replace(self, around={**self.around, **loops})

    def scratch(
        self, extents: Mapping[str, int], padded: bool = False, buffer: str = PRIVATE, real: bool = False
    ) -> View:
        """Planar scratch of these extents for each line. Padding keeps a butterfly's legs in different cache sets."""
        vector, context = self.width if real else 2 * self.width, self.context
        stride = vector * self.vectors
        weights = {LANE: 1} | ({VECTOR: vector} if self.vectors > 1 else {})
        for name, extent in reversed(list(extents.items())):
            if padded and stride % (_CROWDING_STRIDE * context.cache_line) == 0:
                stride += max(context.cache_line, 2 * self.width)
            weights[name], stride = stride, stride * extent
        index = weighted(weights) + context.reserve(buffer, stride)
        return View(buffer, index, None if real else self.width, planar=True)

    def task(self, loops: Mapping[str, int], call: CodeletCall) -> Task:
        """The call on every vector of the block, with each oversized table split in two."""
        extents = {**self.around, **loops, VECTOR: self.vectors, LEG: call.legs, LANE: self.lanes}
        most = self.context.machine.l2 // (4 * self.context.itemsize)

        def small(given: tuple[Factor, ...]) -> tuple[Factor, ...]:
            return tuple(part for factor in given for part in factors.within(factor, extents, most))

        call = bounds.resolved(call.sized(self.lanes, call.legs), extents)
        given = [*call.twiddle, *(factor for view in call.sources + call.targets for factor in view.factors)]
        if any(factors.entries(factor, extents) > most for factor in given):
            call = call.with_factors(small)
        body: Body = (call,)
        return Task(loops, (Loop(VECTOR, self.vectors, body, self.limit, self.share),) if self.vectors > 1 else body)

    def loop(self, loops: Mapping[str, int], call: CodeletCall) -> Body:
        """The task, with its loops in place."""
        return fuse([self.task(loops, call)])


def is_contiguous(view: View, name: str) -> bool:
    """Whether neighbours along a variable touch: 2 reals apart if each has its imaginary part next to it, else 1."""
    return abs(view.index.stride(name)) == (2 if view.imag == 1 else 1)


def needs_transposing(view: View, name: str) -> bool:
    """Whether the lanes lie apart in the view, while each line along this variable is contiguous."""
    return not is_contiguous(view, LANE) and is_contiguous(view, name)


def _scatter(context: Context, view: View, name: str) -> float:
    """How badly lanes along this loop suit the view: 0 if one load fills them, and 1 if each is far from the next."""
    if is_contiguous(view, name):
        return 0
    apart = abs(view.index.stride(name)) / context.cache_line
    return 0.5 if apart <= 1 else 0.7 if apart <= 4 else 1


def _choose(context: Context, loops: Mapping[str, int], views: Sequence[View], wanted: int) -> list[str]:
    """The chain of loops that fills the lanes, the fastest first. A block would like to have `wanted` lines.

    Loops form a chain if they step through every view as one loop would, like the columns and the rows of a contiguous
    matrix. Its cost is a time relative to 1, that of full vectors from contiguous memory; the weights are set by hand.
    """
    tabled = {name for view in views for factor in view.factors for name in factor.extents(loops)}
    indices = [part.index for view in views for part in view.segments]
    indices += [part.bounds.position for view in views for part in view.segments if part.bounds]
    cache = context.machine.l2 // 2
    options: list[tuple[float, int, list[str]]] = []
    for first in loops:
        scatters = [_scatter(context, view, first) for view in views]
        strided = sum(scatters) / len(views)
        chain, lines = [first], loops[first]
        while True:
            cost = (1 + 0.5 * strided) * idle_lanes(lines, context.lanes) * (1 + 0.1 * max(0, 1 - lines / wanted))
            # Among equals, a longer chain wins if it is plain and contiguous, and otherwise a shorter one.
            cost += (1e-3 if strided or first in tabled else -1e-3) * len(chain)
            # A factor that depends on the chain needs a table entry for each line. If it does not depend on the first
            # loop, a shorter chain would have spared those entries, so they are charged by their share of the cache.
            if tabled.intersection(chain):
                cost += 0.02 + 0.3 * min(1, 32 * context.itemsize * lines / cache) * (first not in tabled)
            # A loop that spans more than the cache is better left outside, where neighbouring passes can share it.
            # One that stays within cache lines is needed inside, or only a part of each would be used.
            span = lines * context.itemsize * max(abs(view.index.stride(first)) for view in views)
            cost += 0.6 * (min(scatters) > 0.5 and span > cache)
            options.append((cost, abs(views[-1].index.stride(first)), list(chain)))
            strides = [lines * index.stride(first) for index in indices]
            follower = next((n for n in loops if n not in chain and [i.stride(n) for i in indices] == strides), None)
            if follower is None or (follower in context.shared_loops and lines >= _ENOUGH_VECTORS * context.lanes):
                break
            chain.append(follower)
            lines *= loops[follower]
    return min(options)[2] if options else []


def vectorise(
    context: Context,
    loops: Mapping[str, int],
    views: Sequence[View],
    build: Callable[[Block, Callable[[Index], Index]], Body],
    vectors: int,
    around: Mapping[str, int],
) -> Task:
    """A task over all of `loops`, in blocks of about `vectors` vectors.

    `build` makes the body of one block. It must rewrite each index with the function that it is given, which puts the
    block, the vector and LANE in place of the chain's loops. `views` start with a source and end with a target.
    """
    lanes = context.lanes
    chain = _choose(context, loops, views, vectors * lanes)
    outer = {name: loops[name] for name in sorted(loops, key=lambda name: -abs(views[-1].index.stride(name)))}
    outer = {name: extent for name, extent in outer.items() if name not in chain}
    around = {**around, **outer}
    if not chain:
        return Task(outer, nest(ONCE, build(Block(context, 1, 1, around), lambda index: index)))

    def rewriter(line: Index) -> Callable[[Index], Index]:
        def rewrite(index: Index) -> Index:
            for low, high in reversed(list(itertools.pairwise(chain))):
                index = index.merge(low, high, loops[low])
            return index.substitute({chain[0]: line})

        return rewrite

    lines = math.prod(loops[name] for name in chain)
    full, rest = divmod(lines, lanes)
    body: Body = ()
    if full:
        if not outer and not around:  # the blocks are then all that threads can share
            vectors = (
                min(vectors, -(-full // (4 * context.machine.threads))) if context.machine.threads > 1 else vectors
            )
        vectors = math.ceil(full / math.ceil(full / vectors))  # no more blocks than before, but of more even size
        # If every block starts a new round of a short first loop, a table over that loop serves all blocks.
        has_table = any(chain[0] in factor.extents(loops) for view in views for factor in view.factors)
        if has_table and len(chain) > 1 and loops[chain[0]] <= 2 * lanes:
            whole = loops[chain[0]] // math.gcd(loops[chain[0]], lanes)
            vectors = min(-(-vectors // whole) * whole, full)
        count, name = -(-full // vectors), "b"
        blocks = {name: count} if count > 1 else {}
        line = weighted({LANE: 1} | ({VECTOR: lanes} if vectors > 1 else {}) | dict.fromkeys(blocks, vectors * lanes))
        limit = variable(name) * -vectors + full if full % vectors else None
        block = Block(context, lanes, vectors, around | blocks, limit, full / (count * vectors))
        with context.scope():  # which frees the blocks' scratch for the remainder
            body = nest({name: count}, build(block, rewriter(line)))
    if rest:  # `explain()` shows the remainder only if it is all there is
        with context.scope(), context.silence() if full else context.scope():
            body += nest(ONCE, build(Block(context, rest, 1, around), rewriter(variable(LANE) + full * lanes)))
    # `planar_between` needs to know whether the lanes are neighbouring complex numbers where they are read and written.
    reads, writes = (lines * (view.index.stride(chain[0]) == 2) for view in (views[0], views[-1]))
    return Task(outer, body, reads, writes)


def elementwise(context: Context, loops: Mapping[str, int], call: CodeletCall, around: Mapping[str, int]) -> list[Task]:
    """One call for every value of the loops, vectorised along the best of them. Its `lanes` are filled in here."""
    if min(loops.values(), default=1) < 1:
        return []

    def build(block: Block, rewrite: Callable[[Index], Index]) -> Body:
        return block.loop({}, call.map(rewrite))

    return [vectorise(context, loops, call.sources + call.targets, build, _ELEMENTWISE_VECTORS, around)]
