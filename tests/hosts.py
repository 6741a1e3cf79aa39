"""Pretend to be another computer, to find tests that depend on this one. LATTICEWAVE_TEST_HOST names it."""

import os
from dataclasses import replace

HOSTS = {  # bits of a vector, CPUs, and the rest of what the planner knows
    "small": (128, 1, {"registers": 16, "l1": 32 << 10, "l2": 256 << 10, "l3": 2 << 20}),
    "large": (256, 12, {"registers": 16, "l1": 128 << 10, "l2": 4 << 20, "l3": 256 << 20}),
}
REAL = {}


def pretend():
    if name := os.environ.get("LATTICEWAVE_TEST_HOST"):
        from latticewave.runtime import host

        (bits, cpus, sizes), machine = HOSTS[name], host.machine
        os.environ.setdefault("LATTICEWAVE_VECTOR_BITS", str(bits))
        REAL.update(machine=machine, usable_cpus=host.usable_cpus)
        host.machine = lambda threads=1: replace(machine(threads), **sizes)
        host.usable_cpus = lambda: cpus
