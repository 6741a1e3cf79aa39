"""The kernel of a tiled convolution. A work item is one tile, and all sizes, offsets and weights lie in tables.

Offsets in the tables count bytes, and those to other tables count from the header, whose words `HEADER` names. A tile
is three words: its bases in the source and in the target, and its pattern, whose words `PATTERN` names.
"""

import math

import numpy as np

from latticewave.codegen import module
from latticewave.codegen.module import CompilationUnit, Kernels, Section, Tables, aligned
from latticewave.codegen.rendering import render
from latticewave.planner.convolution.stencil import DirectTiles
from latticewave.planner.convolution.tiles import FourierTiles, Pattern, Tiled, Transfer

HEADER = ("count", "source_bytes", "target_bytes", "tiles", "results", "shared", "private", "work")
"""The tiles and the bytes of one array; the table of tiles; where in private scratch a tile's results and the filter's
own scratch lie, behind the window; and the stencil's weights or the filter's sections."""
PATTERN = ("loads", "window", "stores", "tile", "has_results", "record")
"""For the window and for the tile: the table of its runs, or else 0 and its start in the array."""
_IMPORTS = (
    "from latticewave.codegen.convolution.codelets import moved_runs, stencil",
    "from latticewave.codegen.driver.atomics import call_body",
    "from latticewave.codegen.intrinsics import pointer",
)


def _transfer(stage: Tiled, transfer: Transfer, tables: Tables) -> list[int]:
    if transfer.start is not None:
        return [0, transfer.start * stage.site_bytes]
    ends = 16 + 8 * np.cumsum([transfer.copies.size, transfer.zeros.size])
    runs = np.concatenate([transfer.copies.ravel(), transfer.zeros.ravel()]).astype(np.int64) * stage.site_bytes
    return [tables.add(np.concatenate([ends, runs])), 0]


def _stencil_record(stage: DirectTiles, pattern: Pattern) -> list[int]:
    """What `codelets.stencil` describes."""
    strides = [n * stage.site_bytes for each in (pattern.load, pattern.store) for n in (0, 0, *each.strides)[-3:-1]]
    offsets = np.array(pattern.load.strides) @ stage.columns.positions * stage.site_bytes
    planes, rows, length = (1, 1, *pattern.shape)[-3:]
    return [planes, rows, length * stage.site_bytes, *strides, len(offsets), *offsets.tolist()]


def _weights(stage: DirectTiles, tables: Tables) -> int:
    weights = stage.columns.weights
    start = tables.add(np.array([len(weights) * weights.imag.any()], np.int64))
    tables.add(np.array([weights.real, weights.imag], stage.precision))
    return start


def _filter_calls(stage: FourierTiles, tables: Tables, callees: dict[int, CompilationUnit]) -> tuple[int, Kernels]:
    """A table with its own length, and for each of the filter's sections its address, its tables and its items."""
    kernels, unit = module.emit(stage.filter)
    first = tables.include(kernels.tables)
    callees |= {first + offset: callee for offset, callee in kernels.callees.items()}
    words = [1 + 3 * len(kernels.sections)]
    for section in kernels.sections:
        callees[tables.nbytes + 8 * len(words)] = CompilationUnit(unit.source, (section.function,))
        words += [0, first + section.tables, section.items]
    return tables.add(np.array(words, np.int64)), kernels


def emit(stage: DirectTiles | FourierTiles, name: str) -> Kernels:
    tables, callees, (patterns, tiles) = Tables(), dict[int, CompilationUnit](), stage.tiling
    tables.add(header := np.zeros(len(HEADER), np.int64))
    places = []
    for pattern in patterns:
        words = [*_transfer(stage, pattern.load, tables), *_transfer(stage, pattern.store, tables), pattern.has_results]
        words += _stencil_record(stage, pattern) if isinstance(stage, DirectTiles) else []
        places.append(tables.add(np.array(words, np.int64)))
    listed = tables.add(np.column_stack([tiles[:, :2] * stage.site_bytes, np.array(places)[tiles[:, 2]]]))

    windows = [math.prod(stage.window(each.shape)) for each in patterns if each.load.start is None]
    results = aligned(max(windows, default=0) * stage.site_bytes)
    shared = results + aligned(max(math.prod(each.shape) for each in patterns) * stage.site_bytes)
    if isinstance(stage, DirectTiles):
        work, private, end = _weights(stage, tables), shared, shared
    else:
        work, kernels = _filter_calls(stage, tables, callees)
        private = shared + aligned(kernels.shared_bytes)
        end = private + kernels.private_bytes
    arrays = (sites.size * stage.site_bytes for sites in (stage.source, stage.target))
    header[:] = len(tiles), *arrays, listed, results, shared, private, work

    fields = {"header": HEADER.index, "pattern": PATTERN.index, "is_direct": isinstance(stage, DirectTiles)}
    source = render("convolution/tiles", name=name, stage=stage, **fields)
    return Kernels(source, (Section(name, stage.outer * len(tiles)),), _IMPORTS, tables, end, callees=callees)
