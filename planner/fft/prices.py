"""Cycles for each event of the FFT's cost model, as fitted by benchmarks/fft_costs.py.

Each has two prices: with 32 vector registers (fitted on AMD's Zen 4) and with 16 (Zen 3). Instructions are priced at
512 bits, and cost half as much at any narrower width.
"""

from functools import cache

from latticewave.planner.schedule import Machine

INSTRUCTIONS = {
    "call": (1.1, 9.3),
    "loop": (1.6, 1.4),
    "arithmetic": (0.55, 1.1),
    "spill": (2.3, 0.5),
    "product": (0.3, 0.36),
    "table vector": (0.93, 0.82),
    "planar load": (0.36, 0.43),
    "planar store": (0.37, 0.47),
    "contiguous load": (1.7, 1.3),
    "contiguous store": (1.8, 1.3),
    "transposed load": (0.93, 0.94),
    "transposed store": (1.6, 1.5),
    "scattered load": (1.8, 1.7),
    "scattered store": (0.65, 0.27),
    "unaligned load": (1.1, 1.1),
    "unaligned store": (1.3, 1.1),
}
# A "set" is one of the L1 cache, into which the legs of a step fall. A "gather" moves a line to or from scratch.
TRAFFIC = {
    "L1 miss": (0.26, 0.37),
    "L2 miss": (1.5, 0.87),
    "L3 miss": (7.4, 5.7),
    "full set": (0.47, 0.38),
    "overfull set": (3.1, 4.2),
    "overfull set in place": (1.7, 3.2),
    "far run": (0.8, 0.82),
    "memory run": (13.0, 6.3),
    "half-full set": (0.17, 0.23),
    "far gather": (0.74, 0.39),
    "near gather": (0.68, 0.34),
}
EVENTS = (*INSTRUCTIONS, *TRAFFIC)


def scale(event: str, machine: Machine) -> float:
    """The factor on a listed price."""
    return max(machine.vector_bytes, 32) / 64 if event in INSTRUCTIONS else 1


@cache
def of(machine: Machine) -> dict[str, float]:
    """The cycles for each event on this machine."""
    listed = INSTRUCTIONS | TRAFFIC
    return {event: both[machine.registers < 32] * scale(event, machine) for event, both in listed.items()}
