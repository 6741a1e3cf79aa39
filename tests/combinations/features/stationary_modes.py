"""The stationary transform with a wavelet and a mode for each axis, against filters with holes on a padded box."""

from functools import partial

import numpy as np
import pywt

import latticewave as lw
from tests.combinations.cases import COMPLEX, REAL, Case
from tests.combinations.features._wavelets import flat, halving, separable, tree

SHARE = 0.15
_NAMES = ("haar", "db2", "db3", "bior2.2", "bior3.1")
_NUMPY_MODES = {"zero": "constant", "constant": "edge", "symmetric": "symmetric", "reflect": "reflect"}


def case(draw):
    sides = draw.sides(draw.choice((1, 2, 2, 3)), points=200)
    dilation, levels = halving(draw, len(sides)), draw.randint(1, 4 - len(sides))
    shape, axes = draw.placed(sides)
    names = [draw.choice(_NAMES) for _ in axes]
    modes = [draw.choice((*_NUMPY_MODES, "periodization")) for _ in axes]
    banks = {axis: pywt.Wavelet(names[k]).filter_bank[:2] for k, axis in enumerate(axes) if dilation[k] == 2}

    def halve(x, axis, level):
        return [
            sum(w * np.roll(x, 2**level * (j - len(taps) // 2), axis) for j, w in enumerate(taps))
            for taps in banks[axis]
        ]

    def forward(x):
        kept, spacings = [slice(None)] * x.ndim, 2**levels - 1
        for axis, mode in zip(axes, modes, strict=True):
            if axis in banks and mode in _NUMPY_MODES:
                half = len(banks[axis][0]) // 2 * spacings
                x = np.pad(x, [(2 * half * (k == axis),) * 2 for k in range(x.ndim)], _NUMPY_MODES[mode])
                kept[axis] = slice(half, -half - spacings)
        return flat(band[*kept] for band in tree(separable(halve, list(banks)), x, levels))

    options = {"dtype": draw.choice(REAL + COMPLEX), "axes": axes, "mode": modes, "stationary": True}
    return Case(partial(lw.plan_wavelet, shape, dilation, names, levels, **options), forward, roundings=60)
