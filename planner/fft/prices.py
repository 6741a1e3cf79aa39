"""Cycles for each event of the FFT's cost model, as fitted by benchmarks/fft_costs.py.

Each has two prices: with 32 vector registers (fitted on AMD's Zen 4) and with 16 (Zen 3). Instructions are priced at
512 bits, and cost half as much at any narrower width. Wisdom stores prices under these names, so they cannot change.
"""

from functools import cache

from latticewave.planner.schedule import Machine

INSTRUCTIONS = {
    "call": (1.1, 9.8),
    "loop": (1.6, 1.2),
    "arithmetic": (0.55, 1.2),
    "spill": (2.3, 0.32),
    "product": (0.3, 0.44),
    "table vector": (0.93, 0.84),
    "planar load": (0.36, 0.35),
    "planar store": (0.37, 0.37),
    "contiguous load": (1.7, 1.2),
    "contiguous store": (1.8, 1.1),
    "transposed load": (0.93, 0.91),
    "transposed store": (1.6, 1.3),
    "scattered load": (1.8, 2.1),
    "scattered store": (0.65, 0.15),
    "unaligned load": (1.1, 2.0),
    "unaligned store": (1.3, 0.83),
}
# A "set" is one of the L1 cache, into which the legs of a call fall. A "gather" moves a line to or from scratch.
# A "run" is a stretch of consecutive addresses, whose start the hardware cannot prefetch.
TRAFFIC = {
    "L1 miss": (0.26, 0.21),
    "L2 miss": (1.5, 1.0),
    "L3 miss": (7.4, 2.6),
    "full set": (0.47, 0.71),
    "overfull set": (3.1, 3.3),
    "overfull set in place": (1.7, 3.6),
    "far run": (0.8, 0.83),
    "memory run": (13.0, 4.4),
    "half-full set": (0.17, 0.13),
    "far gather": (0.74, 0.47),
    "near gather": (0.68, 0.17),
}
EVENTS = (*INSTRUCTIONS, *TRAFFIC)


def scale(event: str, machine: Machine) -> float:
    """The factor on a listed price."""
    return max(machine.vector_bytes, 32) / 64 if event in INSTRUCTIONS else 1


def listed(machine: Machine) -> dict[str, float]:
    """The prices above that belong to this machine."""
    return {event: both[machine.registers < 32] for event, both in (INSTRUCTIONS | TRAFFIC).items()}


@cache
def of(machine: Machine) -> dict[str, float]:
    """The cycles for each event on this machine."""
    return {event: price * scale(event, machine) for event, price in (listed(machine) | dict(machine.prices)).items()}
