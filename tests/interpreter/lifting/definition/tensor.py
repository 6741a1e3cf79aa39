"""Each axis is extended to one whole period, transformed periodically and cut back; adjoints transpose all three."""

import numpy as np

from latticewave.planner.lifting import modes
from latticewave.planner.lifting.steps import Bank, constant_gain
from tests.interpreter.lifting.definition.steps import packed, run_steps, unpacked, widened


def periodic(stage, steps, x):
    """The transform along axis 0, with the low band in the even places and the high band in the odd ones."""
    y = np.zeros_like(x)
    if not isinstance(steps, Bank):
        y[0::2], y[1::2] = run_steps(stage, steps, [x[0::2], x[1::2]], lambda c, offset: np.roll(c, -offset[0], 0))
        return y
    for channel, taps in enumerate(steps.synthesis if stage.inverted else steps.analysis):
        for offset, weight in taps:
            places = (np.arange(0, len(x), 2) + offset) % len(x)
            if stage.splits:
                y[channel::2] += weight * x[places]
            else:
                y[places] += weight * x[channel::2]
    return y


def by_mode(stage, axis, n, x):
    """A mode: the periodic transform of a line so long that its ends never meet, cut down to what is stored."""
    room, count = 4 * axis.taps, sum(axis.lengths(n))
    line = np.zeros((2 * room + count, *x.shape[1:]), x.dtype)
    mode = "zero" if stage.inverted else axis.boundary
    samples, weights = modes.extension(mode, n, np.arange(len(line)) - room - axis.origin)
    weights = weights.reshape(weights.shape + (1,) * (x.ndim - 1))
    if stage.splits:
        return periodic(stage, axis.steps, (x[samples] * weights).sum(axis=1))[room:-room]
    line[room:-room] = x
    y = np.zeros((n, *x.shape[1:]), x.dtype)
    np.add.at(y, samples, periodic(stage, axis.steps, line)[:, None] * weights)
    return y


def along(stage, axis, n, x):
    """From n samples to interleaved coefficients along axis 0, or back."""
    if axis.taps:
        return by_mode(stage, axis, n, x)
    count = sum(axis.lengths(n))
    if count == 1:
        return x if stage.is_integer else x * constant_gain(axis.steps) ** (-1 if stage.inverted else 1)
    period = np.r_[0:n, n - 2 : 0 : -1] if axis.boundary == "mirror" else np.arange(count)
    extension, kept = (period, n) if stage.inverted else (np.minimum(period, n - 1), count)
    if not stage.transposed:
        return periodic(stage, axis.steps, x[extension])[:kept]
    padded = np.zeros((len(period), *x.shape[1:]), x.dtype)
    padded[:kept] = x
    y = np.zeros((extension.max() + 1, *x.shape[1:]), x.dtype)
    np.add.at(y, extension, periodic(stage, axis.steps, padded))
    return y


def apply(stage, *sources):
    split = [k for k, axis in enumerate(stage.axes) if axis]
    places = [tuple(slice(c, None, 2 if k in split else 1) for k, c in enumerate(coset)) for coset in stage.bands]
    if stage.splits:
        x = widened(stage, sources[0]).reshape(stage.shape)
    else:
        bands = unpacked(stage, *sources)
        sides = [sum(axis.lengths(n)) if axis else n for axis, n in zip(stage.axes, stage.shape, strict=True)]
        x = np.empty(sides, bands[0].dtype)
        for place, band in zip(places, bands, strict=True):
            x[place] = band
    for k in split if stage.splits else reversed(split):
        x = np.moveaxis(along(stage, stage.axes[k], stage.shape[k], np.moveaxis(x, k, 0)), 0, k)
    return packed(stage, [x[place] for place in places]) if stage.splits else [x.astype(stage.dtype)]
