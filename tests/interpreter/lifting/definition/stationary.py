"""Along each axis: extend to one period, take element 0 of the decimated transform of every shift, and cut back."""

import numpy as np

from latticewave.planner.lifting.steps import Bank
from tests.interpreter.lifting.definition.steps import packed, run_steps, unpacked, widened


def periodic(stage, axis, arrays):
    """From the samples to both bands along axis 0, or back."""

    def moved(x, offset):
        return np.roll(x, -offset * axis.spacing % len(x), 0)

    if isinstance(axis.steps, Bank):
        pair = axis.steps.synthesis if stage.inverted else axis.steps.analysis
        if stage.splits:
            return [sum(w * moved(arrays[0], o) for o, w in taps) for taps in pair]
        return [sum(w * moved(band, -o) for band, taps in zip(arrays, pair, strict=True) for o, w in taps)]
    channels = [arrays[0], moved(arrays[0], 1)] if stage.splits else arrays
    even, odd = run_steps(stage, axis.steps, channels, lambda c, offset: moved(c, 2 * offset[0]))
    return [even, odd] if stage.splits else [even + moved(odd, -1)]


def along(stage, axis, arrays):
    n = len(arrays[0])
    period = np.r_[0:n, n - 2 : 0 : -1] if axis.boundary == "mirror" else np.arange(n)
    high = (np.arange(n) + axis.spacing % n) % n  # the sample at which each element of the high band is centred
    # For each array: which stored element each place of the period repeats, and which place each element keeps.
    plain = period, np.arange(n)
    turned = (
        np.argsort(high)[np.roll(period, -axis.spacing % len(period))],
        (high - axis.spacing % len(period)) % len(period),
    )
    given, wanted = ([plain], [plain, turned]) if stage.splits else ([plain, turned], [plain])
    if not stage.transposed:
        results = periodic(stage, axis, [x[repeats] for x, (repeats, _) in zip(arrays, given, strict=True)])
        return [stage.gain * y[kept] for y, (_, kept) in zip(results, wanted, strict=True)]
    padded = np.zeros((len(arrays), len(period), *arrays[0].shape[1:]), arrays[0].dtype)
    for target, x, (_, kept) in zip(padded, arrays, given, strict=True):
        target[kept] = x
    results = np.zeros((len(wanted), *arrays[0].shape), arrays[0].dtype)
    for target, y, (repeats, _) in zip(results, periodic(stage, axis, padded), wanted, strict=True):
        np.add.at(target, repeats, stage.gain * y)
    return list(results)


def apply(stage, *sources):
    zero = (0,) * len(stage.shape)
    if stage.splits:
        arrays = {zero: widened(stage, sources[0]).reshape(stage.shape)}
    else:
        arrays = dict(zip(stage.bands, unpacked(stage, *sources), strict=True))
    for k, axis in enumerate(stage.axes):
        for low in [coset for coset in arrays if axis and not coset[k]]:
            pair = low, (*low[:k], 1, *low[k + 1 :])
            results = along(stage, axis, [np.moveaxis(arrays.pop(coset), k, 0) for coset in pair if coset in arrays])
            arrays |= {coset: np.moveaxis(y, 0, k) for coset, y in zip(pair, results, strict=False)}
    return (
        packed(stage, [arrays[coset] for coset in stage.bands]) if stage.splits else [arrays[zero].astype(stage.dtype)]
    )
