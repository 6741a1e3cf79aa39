"""The sparse stage's own tables, phase by phase. An index beyond its operand raises."""

import numpy as np

from latticewave.planner.regions.sparse import SCRATCH, Copies, Sums, counting_up


def apply(stage, *arrays):
    """`arrays` are the sources, and the targets too if the stage amends them. Otherwise it has one of each."""
    strides, sources = stage.tables.strides, stage.source_count

    def unwritten(operand):
        return np.full((stage.outer * strides[operand], stage.inner), np.nan, stage.dtype)

    operands = [array.reshape(-1, stage.inner) for array in arrays] + [unwritten(1)] * (len(arrays) == 1)
    starts = np.cumsum([0, *map(len, operands), *[0] * (SCRATCH - len(operands)), stage.outer * strides[SCRATCH]])
    memory = np.concatenate([*operands, unwritten(SCRATCH)])

    def located(codes, array):
        operand = codes & 3
        index = (codes >> 2) + array * np.take(strides, operand)
        assert ((index >= 0) & (index < np.diff(starts)[operand])).all()
        return starts[operand] + index

    for phase in stage.phases:
        for array in range(stage.outer):
            if isinstance(phase, Sums):
                written, read = located(phase.targets, array), located(phase.sources, array)
                terms = memory[read] * phase.weights[:, None]
                values = np.add.reduceat(terms, phase.counts.cumsum() - phase.counts)
            else:
                along = 4 * counting_up(0 * phase.lengths, phase.lengths)
                written = located(phase.targets.repeat(phase.lengths) + along, array)
                is_copy = isinstance(phase, Copies)
                read = located(phase.sources.repeat(phase.lengths) + along, array) if is_copy else []
                values = memory[read] if is_copy else 0
            assert written.min() >= starts[sources]
            assert len(np.unique(written)) == len(written)
            assert not np.isin(read, written).any()
            memory[written] = values
    return np.split(memory, starts[1:-1])[sources : len(operands)]
