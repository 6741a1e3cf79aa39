"""The kernel of a stage that calls others in loops. A work item is one turn, whose calls a table lists."""

import numpy as np

from latticewave.codegen import module
from latticewave.codegen.module import CompilationUnit, Kernels, Section, Tables, aligned
from latticewave.codegen.rendering import render
from latticewave.planner.repeated import OPERANDS, CallLoop, Looping, MovingSubarray
from latticewave.planner.schedule import Stage

IMPORTS = (
    "from latticewave.codegen.driver.atomics import call_body",
    "from latticewave.codegen.intrinsics import pointer",
)
_HEADER_WORDS, _CALL_WORDS = 3, 9


class _CallTables:
    def __init__(self, loops: list[CallLoop]) -> None:
        self.tables, self.callees, self.scratch = Tables(), dict[int, CompilationUnit](), 0
        self._emitted = {s: module.emit(s) for s in dict.fromkeys(call.stage for loop in loops for call in loop.calls)}
        self._starts: dict[Stage, int] = {}
        for stage, (kernels, _) in self._emitted.items():
            start = self._starts[stage] = self.tables.include(kernels.tables)
            self.callees |= {start + offset: unit for offset, unit in kernels.callees.items()}

    def table(self, loop: CallLoop) -> int:
        """Private scratch holds four addresses, the temporaries, and the calls' shared and private scratch."""
        subarrays = [
            place.subarray for call in loop.calls for place in call.places if place.subarray.buffer not in OPERANDS
        ]
        temporaries, shared = {}, module.ALIGNMENT
        for buffer in dict.fromkeys(subarray.buffer for subarray in subarrays):
            temporaries[buffer] = shared
            shared += aligned(max(subarray.span[1] for subarray in subarrays if subarray.buffer == buffer))
        kernels = [self._emitted[call.stage][0] for call in loop.calls]
        private = shared + aligned(max(each.shared_bytes for each in kernels))
        self.scratch = max(self.scratch, private + max(each.private_bytes for each in kernels))

        def operand(place: MovingSubarray) -> tuple[int, int]:
            buffer, step = place.subarray.buffer, place.step * np.dtype(place.subarray.dtype).itemsize
            base = OPERANDS.index(buffer) if buffer in OPERANDS else 3
            return 4 * (temporaries.get(buffer, 0) + place.subarray.span[0]) + base, 4 * step

        start, words = self.tables.nbytes, [0, shared, private]
        for (stage, places), each in zip(loop.calls, kernels, strict=True):
            for section in each.sections:
                self.callees[start + 8 * len(words)] = CompilationUnit(
                    self._emitted[stage][1].source, (section.function,)
                )
                words += [0, self._starts[stage] + section.tables - start]
                words += [word for pair in [*map(operand, places), (3, 0)][:3] for word in pair]
                words.append(section.items)
        words[0] = len(words)
        return self.tables.add(np.array(words, np.int64))


def emit(stage: Looping, name: str) -> Kernels:
    loops = stage.loops()
    writer = _CallTables(loops)
    sections = tuple(Section(name, loop.turns, tables=writer.table(loop)) for loop in loops)
    source = render("repeated", name=name, first=_HEADER_WORDS, step=_CALL_WORDS)
    return Kernels(source, sections, IMPORTS, writer.tables, writer.scratch, callees=writer.callees)
