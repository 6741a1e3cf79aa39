"""Estimated cycles of a program: its instructions, and the traffic of data that does not stay in a cache."""

import math

from latticewave.planner.fft.indices import LANE, LEG
from latticewave.planner.fft.lanes import is_contiguous
from latticewave.planner.fft.nests import Body, Program, Step, View, steps
from latticewave.planner.fft.radices import arithmetic
from latticewave.planner.schedule import Machine

_PER_CYCLE = 3.0  # vector instructions


def _moves(step: Step, view: View, itemsize: int) -> float:
    """Instructions that load or store one leg."""
    if view.planar or step.lanes == 1:
        return 2.0
    if is_contiguous(view, LANE):
        return 4.0
    if step.legs > 1 and is_contiguous(view, LEG):
        return 3.0 + step.lanes * itemsize / 8
    return 2.0 + 2.0 * step.lanes * (1 if view.imag == 1 else 2)


def _instructions(step: Step, machine: Machine, itemsize: int) -> float:
    views = step.sources + step.targets
    own = (
        arithmetic(step.legs)[0]
        if step.kind == "dft"
        else 2 * arithmetic(step.legs)[0] + 6 * step.legs
        if step.kind == "convolve"
        else step.operations() / 2
        if step.kind != "copy"
        else 0
    )
    spills = max(2 * step.legs - machine.registers, 0) * math.log2(step.legs) / 4 if step.kind == "dft" else 0
    products = sum(5 * (step.legs - factor.spares_first_leg()) for view in views for factor in view.factors)
    return 4 + own + spills + products + step.legs * sum(_moves(step, view, itemsize) for view in views)


def _traffic(body: Body, machine: Machine, itemsize: int, capacity: int) -> tuple[dict[str, float], float]:
    """Bytes that a body touches in each buffer, and the bytes that miss a cache of this capacity."""
    touched: dict[str, float] = {}
    missed = 0.0
    for node in body:
        if isinstance(node, Step):
            own: dict[str, float] = {}
            for views in (node.sources, node.targets):
                for view in views:
                    own[view.buffer] = 2.0 * itemsize * node.legs * node.lanes * len(views)
            lost = sum(own.values())
        else:
            inner, lost = _traffic(node.body, machine, itemsize, capacity)
            moving = {
                v.buffer for s, _ in steps(node.body) for v in s.sources + s.targets if v.index.stride(node.variable)
            }
            count = node.extent * node.share
            own = {buffer: size * (count if buffer in moving else 1) for buffer, size in inner.items()}
            lost = sum(own.values()) if sum(inner.values()) <= capacity else lost * count
        for buffer, size in own.items():
            touched[buffer] = max(touched.get(buffer, 0), size)
        missed += lost
    return touched, missed


def cycles(program: Program, machine: Machine, itemsize: int) -> float:
    total = sum(runs * _instructions(step, machine, itemsize) for step, runs in steps(program.body)) / _PER_CYCLE
    for capacity, per_byte in ((machine.l1, 0.015), (machine.l2, 0.04), (machine.l3 // 2, 0.12)):
        touched, missed = _traffic(program.body, machine, itemsize, capacity)
        total += per_byte * missed * (sum(touched.values()) > capacity)
    return 20 + total
