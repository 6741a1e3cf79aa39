"""Kernels for the banded stage. A work item copies a few windows side by side into scratch and sweeps them together."""

from typing import Any

import numpy as np

from latticewave.codegen.module import Kernels, Section, Tables, aligned, render
from latticewave.planner.banded import EVEN, ODD, SPARE, Banded

_VECTORS = 4  # independent recurrences in flight, to hide the latency of each


def emit(stage: Banded, name: str) -> Kernels:
    is_integer = np.dtype(stage.dtype).kind == "i"
    real = np.dtype(stage.dtype if is_integer else np.finfo(stage.dtype).dtype)
    outer, n, inner = stage.shape[0], stage.shape[1], stage.shape[2] * stage.parts
    m, window, step = n // 2, stage.window, stage.window - 2 * stage.halo
    windows = 1 if m == window else 1 - (window - m) // step

    # A strip is `width` neighbouring lines of one window, and a row of scratch holds `group` strips.
    most = _VECTORS * stage.vector_bytes // real.itemsize
    width = min(most, 1 << (inner.bit_length() - 1))
    columns = -(-inner // width)
    strips = outer * windows * columns
    group = min(most // width, 1 << (strips - 1).bit_length())
    row = group * width * real.itemsize
    # Each channel has a row of zeros before and after it.
    counts = {EVEN: window + 1, ODD: window, SPARE: window}
    starts = {EVEN: row, ODD: (window + 3) * row, SPARE: (2 * window + 4) * row}

    tables = Tables()
    sweeps: list[dict[str, Any]] = []
    for sweep in stage.sweeps():
        count = counts[sweep.target]
        weights = np.stack([np.broadcast_to(weight, count) for _, _, weight in sweep.terms], axis=1)
        if is_integer:  # in eighths, and without the inverse's sign: it must subtract what was rounded and added
            weights = weights * (-8 if stage.inverted else 8)
        offset = tables.add(weights.astype(real))
        sweeps.append({"sweep": sweep, "count": count, "offset": offset, "pitch": len(sweep.terms) * real.itemsize})

    fine, low, high = ("a", "b", "c") if stage.splits else ("c", "a", "b")
    source = render(
        "banded",
        name=name,
        stage=stage,
        arguments=", ".join({fine: "fine", low: "low", high: "high"}[key] for key in "abc"),
        real=real,
        is_integer=is_integer,
        n=n,
        m=m,
        inner=inner,
        step=step,
        windows=windows,
        width=width,
        columns=columns,
        strips=strips,
        group=group,
        row=row,
        starts=starts,
        zeros=[0, starts[ODD] - row, starts[SPARE] - row, starts[SPARE] + window * row],
        sweeps=sweeps,
    )
    return Kernels(
        source,
        (Section(name, -(-strips // group)),),
        ("from latticewave.codegen import banded_codelets",),
        tables,
        private_bytes=aligned(starts[SPARE] + (window + 1) * row),
    )
