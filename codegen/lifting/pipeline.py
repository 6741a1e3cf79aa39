"""Kernels for a tensor-product level that runs as a pipeline, which `planner/lifting/pipeline/` explains.

The main section calls one codelet for each block of rows in a table. Some levels have more around it:

    a mode that sums rows   make the ghost rows → blocks
    integers                clear a flag → blocks, which set it if a sample is too large → exact passes, if it is set
    a fed pipeline          the pass over the first axis, which calls the blocks of each plane
"""

from dataclasses import replace

import numpy as np

from latticewave.codegen.lifting import passes
from latticewave.codegen.module import Kernels, Section, Tables
from latticewave.codegen.rendering import render
from latticewave.planner.lifting.pipeline.layout import Pipeline
from latticewave.planner.lifting.pipeline.records import BlockTable
from latticewave.planner.lifting.pipeline.segments import segments, staging_bytes
from latticewave.planner.lifting.stages import TensorLevel

IMPORTS = (
    *passes.IMPORTS,
    "from latticewave.codegen.lifting.codelets.pipeline import pipeline",
    "from latticewave.planner.lifting.pipeline.row_loop import EdgeStep",
    "from latticewave.planner.lifting.stencils import DelayLine",
)
_HEADER_WORDS = 16


def _table(records: BlockTable, tables: Tables) -> int:
    return tables.defer(records.count * records.nbytes, lambda: records.tables[0])


def _sizes(pipeline: Pipeline, records: BlockTable, tables: Tables) -> dict[str, int]:
    """The numbers that the loop over the blocks reads from the start of the tables."""
    row_loop, row, scratch = pipeline.row_loop, pipeline.row_loop.row, pipeline.scratch
    if pipeline.is_quick:
        sizes = {
            "staging": scratch.staging,
            "segments": tables.add(segments(row_loop, pipeline.pieces)),
            "warm_steps": -row_loop.steps.start,
        }
    else:
        evens, odds = (row.length,) * 2 if pipeline.level.splits else row.axis.lengths(row.length)
        sizes = {"evens": evens, "odds": odds, "tail": row_loop.interior.stop}
    sizes |= {"discard": scratch.discard, "records": _table(records, tables)}
    if pipeline.is_fed:
        sizes["high_records"] = _table(BlockTable(pipeline, side=1), tables)
        sizes["blocks"] = pipeline.warm_items + pipeline.blocks(0)
    else:
        sizes["warm_items"] = pipeline.warm_items
    if len(pipeline.block) == 2:
        sizes |= {"tile": pipeline.blocks_per_item, "pitch": pipeline.memory(0), "memory": scratch.memories[1]}
    return sizes


def _source(pipeline: Pipeline, records: BlockTable, sizes: dict[str, int], name: str) -> str:
    lines = pipeline.delays.lines
    return render(
        "lifting/pipeline",
        name=name,
        stage=pipeline.level,
        pipeline=pipeline,
        lines=[line for i, line in enumerate(lines) if line not in lines[:i]],
        records=records,
        sizes=sizes,
        staging_pitch=staging_bytes(pipeline.row_loop) * pipeline.is_quick,
    )


def _after_ghosts(blocks: Kernels, records: BlockTable, name: str) -> Kernels:
    """A first section makes the rows beyond the ends, in shared scratch."""
    row, record_bytes = records.pipeline.row_loop.row, 8 * records.ghost_words
    pitch = row.length * row.slab_bytes
    start = blocks.tables.add(np.array([row.length * row.inner, pitch, record_bytes]))
    blocks.tables.defer(records.ghosts * record_bytes, lambda: records.tables[1])
    ghosts = Section(f"{name}_ghosts", records.ghosts, 1, start)
    return replace(blocks, sections=(ghosts, *blocks.sections), shared_bytes=records.ghosts * pitch)


def _with_fallback(blocks: Kernels, exact: Kernels, name: str) -> Kernels:
    """A word of shared scratch tells the exact passes whether the pipeline met an integer too large for it."""
    return replace(
        blocks,
        source=f"{blocks.source}\n\n\n{exact.source}",
        sections=(Section(f"{name}_clear", 1), *blocks.sections, *exact.sections),
        private_bytes=max(blocks.private_bytes, exact.private_bytes),
        shared_bytes=8,
    )


def emit(stage: TensorLevel, name: str, is_fed: bool = False) -> Kernels:
    pipeline = Pipeline(stage, is_fed)
    records, tables, scratch = BlockTable(pipeline), Tables(), pipeline.scratch.nbytes
    header = np.zeros(_HEADER_WORDS, np.int64)
    tables.add(header)
    # The source of passes names the place of their header, so that must come before any table of a varying size.
    feeder = passes.emit(stage, name, tables, "feeder", scratch) if pipeline.is_fed else None
    exact = passes.emit(stage, name, tables, "fallback") if stage.is_integer else None
    sizes = _sizes(pipeline, records, tables)
    header[: len(sizes)] = list(sizes.values())
    source = _source(pipeline, records, sizes, name)
    if feeder:
        return replace(feeder, source=f"{source}\n\n\n{feeder.source}", imports=IMPORTS)
    items = records.count // pipeline.blocks_per_item
    section = Section(f"{name}_blocks", items, passes.ranges_per_thread(stage, items, pipeline.warm_items))
    blocks = Kernels(source, (section,), IMPORTS, tables, scratch)
    if pipeline.has_ghosts:
        return _after_ghosts(blocks, records, name)
    return _with_fallback(blocks, exact, name) if exact else blocks
