"""Store 256-bit vectors half by half, which suits lines that run backwards through memory.

The halves then need not change places in a register, which is slow, and they straddle fewer cache lines.
"""

from llvmlite import ir

from latticewave.codegen.vectors.index import Int64
from latticewave.codegen.vectors.unit import Unit, Vector


class _VolatileStore(ir.StoreInstr):  # type: ignore[misc]
    """LLVM would join ordinary stores to neighbouring addresses again."""

    def descr(self, buffer: list[str]) -> None:
        super().descr(buffer)
        buffer[-1] = buffer[-1].replace("store", "store volatile", 1)


class InHalves(Unit):
    """A unit that stores no more than 128 bits at a time."""

    def __init__(self, unit: Unit) -> None:
        super().__init__(unit.builder, f"float{8 * unit.itemsize}", unit.lanes)

    def store(self, vector: Vector, address: Int64, offset: int = 0) -> None:
        size = min(16 // self.itemsize, len(vector))
        for first in range(0, len(vector), size):
            super().store(vector.shuffle(range(first, first + size)), address, offset + first)
            self.builder.block.instructions[-1].__class__ = _VolatileStore
