"""Estimated cycles of a program: a weighted count of its instructions and of the traffic between its caches.

`events` counts, without running anything, how often each event of `prices.py` happens. `cycles` adds up their prices.
"""

import math
from dataclasses import dataclass, field

from latticewave.planner.fft import prices
from latticewave.planner.fft.factors import Shift
from latticewave.planner.fft.indices import LANE, LEG
from latticewave.planner.fft.lanes import is_contiguous
from latticewave.planner.fft.nests import PRIVATE, Body, CodeletCall, Loop, Program, View
from latticewave.planner.fft.radices import arithmetic
from latticewave.planner.schedule import Machine

_WAYS, _PAGE, _LINE = 8, 4096, 64


def _legs(call: CodeletCall, view: View) -> int:
    if not view.further:
        return call.legs if view.live is None else len(view.live)
    return len({leg for segment in view.segments for leg in segment.legs(call.legs)})


def _access(call: CodeletCall, view: View, itemsize: int) -> tuple[str, float]:
    """How one leg is loaded or stored, and the number of pieces that it moves in."""
    if view.planar or call.lanes == 1:
        return "planar", 1
    if is_contiguous(view, LANE):
        return "contiguous", 1
    if call.legs > 1 and is_contiguous(view, LEG):
        return "transposed", max(1, call.lanes * itemsize / 8)
    return "scattered", call.lanes * (1 if view.imag == 1 else 2)


def _crowding(call: CodeletCall, view: View, itemsize: int) -> tuple[float, float]:
    """The cache lines of one call, and how many of them fall into the same set of the L1 cache."""
    legs, across = _legs(call, view), view.planar or is_contiguous(view, LANE)
    count, apart, length = (legs, LEG, call.lanes) if across else (call.lanes, LANE, legs)
    stride = abs(view.index.stride(apart)) * itemsize
    return count * max(1, 2 * length * itemsize / _LINE), count * math.gcd(stride, _PAGE) / _PAGE if stride else 1


def _call_events(call: CodeletCall, machine: Machine, itemsize: int) -> dict[str, float]:
    transforms = {"dft": 1, "untangle_dft": 1, "convolve": 2}.get(call.kind, 0)
    events: dict[str, float] = dict.fromkeys(prices.EVENTS, 0)
    events["call"] = 1
    per_call = transforms * arithmetic(call.legs)[0] if transforms else 8 * call.legs
    events["arithmetic"] = per_call * (call.kind != "copy")
    events["arithmetic"] += 2 * call.legs * (call.kind == "untangle_dft")
    events["spill"] = transforms * max(2 * call.legs + 4 - machine.registers, 0) * math.log2(call.legs)
    for factor in call.twiddle + tuple(f for view in call.sources + call.targets for f in view.factors):
        products = call.legs - factor.spares_first_leg()
        events["product"] += products
        events["table vector"] += products * any(LANE in index.variables() for index in factor.indices)
    for way, views in (("load", call.sources), ("store", call.targets)):
        for view in views:
            (kind, pieces), legs = _access(call, view, itemsize), _legs(call, view)
            events[f"{kind} {way}"] += legs * pieces
            offsets = (view.index.constant, *(weight for atom, weight in view.index.terms if atom != LANE))
            if kind in ("planar", "contiguous") and call.lanes > 1:
                events[f"unaligned {way}"] += legs * any(at * itemsize % machine.vector_bytes for at in offsets)
            lines, crowd = _crowding(call, view, itemsize)
            events["half-full set"] += lines * (_WAYS / 2 <= crowd < _WAYS)
            if crowd >= _WAYS:
                again = way == "store" and any(source.buffer == view.buffer for source in call.sources)
                events["full set" if crowd == _WAYS else "overfull set" + " in place" * again] += lines
    return events


@dataclass
class _Footprint:
    """The bytes that a body touches of each buffer or table, the loops that move them, and its misses in each cache."""

    touched: dict[object, float] = field(default_factory=dict)
    movers: dict[object, set[str]] = field(default_factory=dict)
    missed: list[float] = field(default_factory=lambda: [0.0, 0.0, 0.0])


def _call_footprint(call: CodeletCall, itemsize: int) -> _Footprint:
    own = _Footprint()
    for views in (call.sources, call.targets):
        for view in views:
            sharing = sum(other.buffer == view.buffer for other in views)
            own.touched[view.buffer] = 2.0 * itemsize * _legs(call, view) * call.lanes * sharing
            own.movers.setdefault(view.buffer, set()).update(view.index.variables())
    for factor in call.twiddle + tuple(f for view in call.sources + call.targets for f in view.factors):
        indices = factor.indices[:1] if isinstance(factor, Shift) else factor.indices  # a shift repeats along its rows
        used = own.movers[id(factor)] = set().union(*(index.variables() for index in indices))
        own.touched[id(factor)] = (
            (2.0 - factor.is_real) * itemsize * (call.legs if LEG in used else 1) * (call.lanes if LANE in used else 1)
        )
    own.missed = [sum(own.touched.values())] * 3
    return own


def _footprint(body: Body, itemsize: int, capacities: tuple[int, ...]) -> _Footprint:
    whole = _Footprint()
    for node in body:
        if isinstance(node, CodeletCall):
            own = _call_footprint(node, itemsize)
        else:
            own, count = _footprint(node.body, itemsize, capacities), node.extent * node.share
            once = sum(own.touched.values())
            own.touched = {
                key: n * (count if node.variable in own.movers[key] else 1) for key, n in own.touched.items()
            }
            total = sum(own.touched.values())
            own.missed = [total if once <= c else lost * count for c, lost in zip(capacities, own.missed, strict=True)]
        for key, size in own.touched.items():
            whole.touched[key] = max(whole.touched.get(key, 0), size)
            whole.movers.setdefault(key, set()).update(own.movers[key])
        whole.missed = [a + b for a, b in zip(whole.missed, own.missed, strict=True)]
    return whole


def _stretches(call: CodeletCall, around: tuple[Loop, ...], itemsize: int) -> float:
    """How many stretches of memory one call begins, where the loops around it do not continue the last ones."""
    total = 0.0
    for view in {view.buffer: view for view in call.sources + call.targets if view.buffer != PRIVATE}.values():
        axes = sorted(
            (abs(view.index.stride(name)), extent)
            for name, extent in [(LANE, call.lanes), (LEG, call.legs), *((n.variable, n.extent) for n in around[-2:])]
        )
        length = 2 * call.lanes if view.planar else 2
        for stride, extent in axes:
            length *= extent if stride == length else 1
        total += 2 * call.lanes * call.legs / min(length, _PAGE // itemsize)
    return total


def events(program: Program, machine: Machine, itemsize: int) -> dict[str, float]:
    """How often each priced event happens in one run."""
    counts: dict[str, float] = dict.fromkeys(prices.EVENTS, 0)
    capacities = machine.l1, machine.l2, machine.l3 // 2
    footprint = _footprint(program.body, itemsize, capacities)
    size = sum(footprint.touched.values())
    for level, (capacity, missed) in enumerate(zip(capacities, footprint.missed, strict=True), 1):
        counts[f"L{level} miss"] = missed / _LINE * (size > capacity)

    def visit(body: Body, around: tuple[Loop, ...], times: float) -> None:
        for node in body:
            if isinstance(node, CodeletCall):
                for name, count in _call_events(node, machine, itemsize).items():
                    counts[name] += times * count
                if len({view.buffer == PRIVATE for view in node.sources + node.targets}) > 1:
                    lines = 2 * itemsize * node.legs * node.lanes / _LINE
                    counts["far gather" if size > machine.l2 else "near gather"] += times * lines * (size > machine.l1)
                if size > machine.l2:
                    counts["memory run" if size > machine.l3 else "far run"] += times * _stretches(
                        node, around, itemsize
                    )
            else:
                counts["loop"] += times * (node.extent > 1)
                visit(node.body, around + (node,) * (node.extent > 1), times * node.extent * node.share)

    visit(program.body, (), 1)
    return counts


def cycles(program: Program, machine: Machine, itemsize: int) -> float:
    counts = events(program, machine, itemsize)
    return 20 + sum(price * counts[name] for name, price in prices.of(machine).items())
