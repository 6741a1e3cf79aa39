"""A wavelet transform of contiguous arrays that are not C-ordered: a transpose runs before or after the levels.

Batch axes that do not lie outermost go behind the item's, where they fill the lanes. The coefficients of such an item
are those of the plain one, with the batch axes behind each.
"""

from latticewave.planner.problem import Layout
from latticewave.planner.schedule import INPUT, OUTPUT, Machine, Node, Schedule, Space, Subarray
from latticewave.planner.transpose import Transpose


def _from_memory(space: Space, batch: tuple[int, ...], order: tuple[int, ...], machine: Machine) -> Transpose:
    """From batch axes and a space's that lie in this order, to C order with the batch axes last."""
    lengths, wanted = batch + space.shape, (*range(len(batch), len(order)), *range(len(batch)))
    return Transpose(tuple(lengths[axis] for axis in order), tuple(map(order.index, wanted)), space.dtype, machine)


def transposing(levels: Schedule, samples: Space, results: Space, layout: Layout, machine: Machine) -> Schedule:
    """`levels` transforms C-ordered items with the batch behind. The two spaces are those without a batch."""
    inwards = _from_memory(samples, layout.batch, layout.samples, machine)
    outwards = _from_memory(results, layout.batch, layout.results, machine)
    domain, codomain = Space(inwards.shape, samples.dtype), Space(outwards.shape, results.dtype)
    places, before, after = dict[str, Subarray](), list[Node](), list[Node]()
    if not inwards.is_copy:
        places[INPUT] = domain.subarray("ordered samples")
        before.append(Node(inwards, (domain.subarray(INPUT),), (places[INPUT],)))
    if not outwards.is_copy:
        places[OUTPUT] = codomain.subarray("ordered coefficients")
        after.append(Node(outwards.inverse(), (places[OUTPUT],), (codomain.subarray(OUTPUT),)))
    return Schedule(domain, codomain, (*before, *(node.moved(places) for node in levels.nodes), *after))
