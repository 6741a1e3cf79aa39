"""The block stage, run from the records and tables that its kernel reads."""

import numpy as np

from latticewave.planner.blocks.tables import lower
from latticewave.planner.lanes import lane_order


def from_vectors(stored):
    """An array (vectors, planes, lanes) as (planes, width)."""
    _, planes, lanes = stored.shape
    return stored[..., np.argsort(lane_order(lanes, stored.itemsize))].swapaxes(0, 1).reshape(planes, -1)


def built(table):
    array = table.build()
    assert (array.shape, array.dtype) == ((table.lines, table.length), table.dtype)
    return array


def matrices(step, line, aliases):
    """The step's matrix at each frequency of one run, as an array (width, size, size)."""
    width = aliases.shape[-1]
    if step.curves is not None:
        planes = line.reshape(step.planes, -1) @ from_vectors(step.curves)
    elif step.varying:
        planes = from_vectors(line.reshape(-1, step.planes, aliases.lanes))
    else:
        planes = np.repeat(line[:, None], width, axis=1)
    if step.entries is None:
        return (planes[0::2] + 1j * planes[1::2]).T.reshape(width, step.size, step.size)
    result = np.zeros((width, step.size, step.size), complex)
    for (i, j), parts in step.entries.items():
        re, im = (part.weight * (1 if part.plane is None else planes[part.plane]) for part in parts)
        result[:, i, j] = re + 1j * im
    return result


def apply(stage, *sources):
    aliases, program = stage.aliases, lower(stage)
    q, (fine_size, coarse_size) = aliases.count, aliases.sizes
    fine = np.full(fine_size, np.nan, complex) if stage.merging else sources[0]
    bands = np.concatenate(sources) if stage.merging else np.full(q * coarse_size, np.nan, complex)
    bands, storage = bands.reshape(q, coarse_size), [aliases.storage(alias) for alias in range(q)]
    mirrored, wraps = np.array([(each.mirrored, each.wrap) for each in storage]).T[..., None]
    tables = [built(step.table) for step in program.steps]
    assert storage == storage[: aliases.period] * (q // aliases.period)
    writes = np.zeros(fine_size if stage.merging else coarse_size, int)
    for column, coarse, sign, *rest in built(program.records)[:-1].tolist():
        along = np.arange(min(aliases.shape[-1], aliases.columns - column))
        places = np.array(rest[:q])[:, None] + np.where(mirrored, -along, along) - wraps * (column + along == 0)
        assert places.min() >= 0
        if stage.merging:
            x = bands[:, coarse + along] if sign > 0 else bands[:, coarse + along].conj()
        else:
            x = np.where(mirrored, fine[places].conj(), fine[places])
        for step, table, line in zip(program.steps, tables, rest[q:], strict=True):
            groups = x.reshape(-1, step.size, step.stride, along.size)
            x = np.einsum("hij,ajbh->aibh", matrices(step, table[line], aliases)[: along.size], groups).reshape(q, -1)
        if stage.merging:
            kept = np.array([~np.isin(column + along, each.repeats) for each in storage])
            fine[places[kept]] = np.where(mirrored, x.conj(), x)[kept]
            np.add.at(writes, places[kept], 1)
        else:
            bands[:, coarse + along] = x
            writes[coarse + along] += 1
    assert (writes == 1).all(), "threads would race, or leave a gap"
    return [fine] if stage.merging else [bands[0], bands[1:]]
