"""A tiled convolution by its own patterns and columns. Every access is bounds-checked, and scratch starts as NaN."""

import math

import numpy as np

from latticewave.planner.convolution.stencil import DirectTiles
from latticewave.planner.regions.sparse import counting_up
from tests.interpreter import dft


def _checked(places, array):
    assert ((places >= 0) & (places < len(array))).all()
    return places


def _move(transfer, target, target_base, source, source_base):
    """Returns the places that it wrote."""
    targets, sources = (counting_up(transfer.copies[:, k], transfer.copies[:, 2]) for k in (0, 1))
    zeros = counting_up(*transfer.zeros.T)
    written = _checked(np.concatenate([targets, zeros]) + target_base, target)
    target[written] = 0
    target[targets + target_base] = source[_checked(sources + source_base, source)]
    return written


def _block(shape, strides):
    return np.tensordot(strides, np.indices(shape), 1).ravel()


def _computed(stage, pattern, window, start):
    if not isinstance(stage, DirectTiles):
        places = _checked(start + np.arange(math.prod(stage.window(pattern.shape))), window)
        return dft.apply(stage.filter, window[places].ravel())[0].reshape(-1, stage.inner)
    assert math.prod(pattern.shape[:-3]) == 1
    assert (1, *pattern.shape)[-2] >= stage.rows
    assert pattern.shape[-1] * stage.site_bytes >= stage.vectors * stage.machine.vector_bytes
    strides, (positions, weights) = pattern.load.strides, stage.columns
    taps = (np.array(strides) @ positions)[:, None] + (0, *strides)[-2] * np.arange(stage.height)
    places = _checked(start + _block(pattern.shape, strides)[:, None] + taps.ravel(), window)
    return np.einsum("pti,t->pi", window[places], weights.ravel().astype(np.result_type(weights, float)))


def apply(stage, x):
    def unwritten(*shape):
        return np.full((*shape, stage.inner), np.nan, stage.dtype)

    y, (patterns, tiles) = unwritten(stage.outer, stage.target.size), stage.tiling
    for source, target in zip(x.reshape(stage.outer, -1, stage.inner), y, strict=True):
        written = []
        for read_base, write_base, number in tiles:
            pattern, results = patterns[number], unwritten(0)
            if pattern.has_results and pattern.load.start is None:
                window = unwritten(math.prod(stage.window(pattern.shape)))
                _move(pattern.load, window, 0, source, read_base)
                results = _computed(stage, pattern, window, 0)
            elif pattern.has_results:
                results = _computed(stage, pattern, source, read_base + pattern.load.start)
            if pattern.store.start is None:
                written.append(_move(pattern.store, target, write_base, results, 0))
            else:
                written.append(write_base + pattern.store.start + _block(pattern.shape, pattern.store.strides))
                target[_checked(written[-1], target)] = results
        assert np.array_equal(np.sort(np.concatenate(written)), np.arange(len(target)))  # so threads never meet
    return [y]
