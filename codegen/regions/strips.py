"""The kernel of a level that runs in strips. A work item is a strip, for which it calls the level and the patch."""

import numpy as np

from latticewave.codegen import module
from latticewave.codegen.module import CompilationUnit, Kernels, Section, Tables
from latticewave.codegen.rendering import render
from latticewave.planner.regions.strips import LevelInStrips

IMPORTS = (
    "from latticewave.codegen.driver.atomics import call_body",
    "from latticewave.codegen.intrinsics import pointer",
)


def emit(stage: LevelInStrips, name: str) -> Kernels:
    """The table has the number of calls, and for each its function, its tables, and the list of its strips' starts."""
    tables, callees, starts = Tables(), dict[int, CompilationUnit](), stage.starts
    tables.add(header := np.zeros(1 + 3 * len(starts), np.int64))
    words, lists = [len(starts)], [tables.add(each.astype(np.int64)) for each in starts]
    emitted = [module.emit(stage.level), module.emit(stage.early)]
    for kernels, unit in emitted:
        first = tables.include(kernels.tables)
        for section in kernels.sections:
            callees[8 * len(words)] = CompilationUnit(unit.source, (section.function,))
            words += [0, first + section.tables, lists.pop(0)]
    header[:] = words
    private, shared = max(each.private_bytes for each, _ in emitted), max(each.shared_bytes for each, _ in emitted)
    sections = (Section(name, len(starts[0]) - 1),)
    return Kernels(render("regions/strips", name=name), sections, IMPORTS, tables, private, shared, callees)
