"""Kernels for the banded stage. A work item copies a few strips side by side into scratch and runs them together.

A strip is `width` neighbouring lines within one window. A row of scratch holds one sample of each of `group` strips.
"""

from typing import Any, NamedTuple

import numpy as np

from latticewave.codegen.module import Kernels, Section, Tables, aligned
from latticewave.codegen.rendering import render
from latticewave.planner.banded.stage import EVEN, ODD, SPARE, Banded


class _Windows(NamedTuple):
    """The windows that keep the pairs begin..end−1: `per_line` in each line, the first at `first`."""

    per_line: int
    first: int
    begin: int
    end: int


def _windows(stage: Banded) -> list[_Windows]:
    m, window, halo = stage.shape[1] // 2, stage.window, stage.halo
    if m == window:
        return [_Windows(1, 0, 0, m)]
    step = window - 2 * halo
    between = -((window - m) // step) - 1
    kinds = [
        _Windows(1, 0, 0, window - halo),
        _Windows(between, step, halo, window - halo),
        _Windows(1, m - window, (between + 1) * step + halo - (m - window), window),
    ]
    return [kind for kind in kinds if kind.per_line]


def _power_of_two(most: int) -> int:
    return 1 << (most.bit_length() - 1)


def emit(stage: Banded, name: str) -> Kernels:
    real = np.dtype(stage.real_dtype)
    outer, inner, window = stage.shape[0], stage.shape[2] * stage.parts, stage.window
    lanes, kinds = stage.tuning.machine.vector_bytes // real.itemsize, _windows(stage)
    width = _power_of_two(min(stage.vectors * lanes, inner))
    columns = -(-inner // width)
    strips = [outer * columns * kind.per_line for kind in kinds]
    group = min(stage.vectors * lanes // width, _power_of_two(2 * max(strips) - 1))
    block = _power_of_two(min(max(lanes // width, 1), group, window, stage.halo)) if inner == width else 1
    row = group * width * real.itemsize

    # Even and odd rows take turns, and the spare ones follow. Rows of zeros lie before and after each channel.
    addresses = aligned(3 * 8 * group)
    channels = {EVEN: (row, 2 * row), ODD: (2 * row, 2 * row), SPARE: ((2 * window + 3) * row, row)}
    zeros = 0, (2 * window + 2) * row, (3 * window + 3) * row

    tables = Tables()
    recurrences: list[dict[str, Any]] = []
    for recurrence in stage.recurrences():
        count = window + (recurrence.target == EVEN)
        weights = np.stack([np.broadcast_to(weight, count) for _, _, weight in recurrence.terms], axis=1)
        if stage.is_integer:  # in eighths, and without the inverse's sign: it must subtract what was rounded and added
            weights = weights * (-8 if stage.inverted else 8)
        terms = [(channels[c][0] + shift * channels[c][1], channels[c][1]) for c, shift, _ in recurrence.terms]
        arguments = {"count": count, "target": channels[recurrence.target], "terms": terms}
        arguments |= {"descending": True} if recurrence.descending else {}
        arguments |= {"subtract": True} if stage.is_integer and stage.inverted else {}
        recurrences.append(
            {"purpose": recurrence.purpose, "arguments": arguments, "weights": tables.add(weights.astype(real))}
        )

    ends = np.cumsum([-(-count // group) for count in strips]).tolist()
    source = render(
        "banded/banded",
        name=name,
        stage=stage,
        real=real,
        inner=inner,
        width=width,
        columns=columns,
        group=group,
        block=block,
        row=row,
        addresses=addresses,
        zeros=zeros,
        recurrences=recurrences,
        kinds=list(zip(kinds, strips, [0, *ends], ends, strict=False)),
    )
    imports = ("from latticewave.codegen.banded import codelets as banded_codelets",)
    return Kernels(source, (Section(name, ends[-1]),), imports, tables, aligned(addresses + zeros[-1] + row))
