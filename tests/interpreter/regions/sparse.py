"""The sparse stage's own tables, phase by phase. An index beyond its operand raises."""

import numpy as np

from latticewave.planner.regions.sparse import SCRATCH, Copies, SumBlocks, counting_up


def some(phase, items):
    """A slice of a phase's work items."""
    if not isinstance(phase, SumBlocks):
        return type(phase)(*(column[items] for column in phase))
    terms = slice(phase.counts[: items.start].sum(), phase.counts[: items.stop].sum())
    return SumBlocks(
        phase.targets[items], phase.counts[items], phase.sources[terms], phase.first_weights[items], phase.weights, None
    )


def apply(stage, *arrays, items=None):
    """`arrays` are the sources, and the targets too if the stage amends them. Otherwise it has one of each."""
    strides, sources = stage.tables.strides, stage.source_count

    def unwritten(operand):
        return np.full((stage.outer * strides[operand], stage.inner), np.nan, stage.dtype)

    operands = [array.view(stage.dtype).reshape(-1, stage.inner) for array in arrays]
    operands += [unwritten(1)] * (len(arrays) == 1)
    starts = np.cumsum([0, *map(len, operands), *[0] * (SCRATCH - len(operands)), stage.outer * strides[SCRATCH]])
    memory = np.concatenate([*operands, unwritten(SCRATCH)])

    def located(codes, array):
        operand = codes & 3
        index = (codes >> 2) + array * np.take(strides, operand)
        assert ((index >= 0) & (index < np.diff(starts)[operand])).all()
        return starts[operand] + index

    for phase in stage.sections if items is None else map(some, stage.sections, items):
        for array in range(stage.outer if len(phase.targets) else 0):
            if isinstance(phase, SumBlocks):
                written, read = located(phase.targets, array), located(phase.sources, array)
                assert (phase.sources & 3 == phase.sources[:, :1] & 3).all()
                weights = phase.weights[counting_up(phase.first_weights, phase.counts)]
                values = np.add.reduceat(memory[read] * weights[..., None], phase.counts.cumsum() - phase.counts)
                is_new = np.diff(written, prepend=-1) != 0  # a sum may be repeated to fill its block
                assert np.array_equal(values[:, 1:][~is_new[:, 1:]], values[:, :-1][~is_new[:, 1:]], equal_nan=True)
                written, values = written[is_new], values[is_new]
            else:
                along = 4 * counting_up(0 * phase.lengths, phase.lengths)
                written = located(phase.targets.repeat(phase.lengths) + along, array)
                is_copy = isinstance(phase, Copies)
                read = located(phase.sources.repeat(phase.lengths) + along, array) if is_copy else []
                values = memory[read] if is_copy else 0
            assert (written >= starts[sources]).all()
            assert len(np.unique(written)) == len(written)
            assert not np.isin(read, written).any()
            memory[written] = values
    return [part.ravel().view(arrays[0].dtype) for part in np.split(memory, starts[1:-1])[sources : len(operands)]]
