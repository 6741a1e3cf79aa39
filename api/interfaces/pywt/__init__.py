"""PyWavelets on latticewave's kernels: ``import latticewave.interfaces.pywt as pywt``.

`dwt`, `wavedec`, `swt` and `mra`, their 2-D and n-D forms, the inverses of the first three, `threshold` and
`threshold_firm` are ours, with PyWavelets' arguments and results. Every other name is PyWavelets' own. It also gets the
calls that plans do not serve, such as filters that do not reconstruct, and every call that is an error.

Examples
--------
>>> import latticewave.interfaces.pywt as pywt
>>> low, high = pywt.dwt([1, 1, 2, 4, 9], "haar")
>>> pywt.idwt(low, None, "haar").round(9).tolist()
[1.0, 1.0, 3.0, 3.0, 9.0, 9.0]
"""

from typing import Any

from latticewave.interfaces.pywt._decimated import (
    dwt,
    dwt2,
    dwtn,
    idwt,
    idwt2,
    idwtn,
    wavedec,
    wavedec2,
    wavedecn,
    waverec,
    waverec2,
    waverecn,
)
from latticewave.interfaces.pywt._mra import mra, mra2, mran
from latticewave.interfaces.pywt._serving import pywt as _theirs
from latticewave.interfaces.pywt._stationary import iswt, iswt2, iswtn, swt, swt2, swtn
from latticewave.interfaces.pywt._thresholds import threshold, threshold_firm

__all__ = [
    "dwt",
    "dwt2",
    "dwtn",
    "idwt",
    "idwt2",
    "idwtn",
    "iswt",
    "iswt2",
    "iswtn",
    "mra",
    "mra2",
    "mran",
    "swt",
    "swt2",
    "swtn",
    "threshold",
    "threshold_firm",
    "wavedec",
    "wavedec2",
    "wavedecn",
    "waverec",
    "waverec2",
    "waverecn",
]
__all__ += [name for name in _theirs.__all__ if name not in __all__]


def __getattr__(name: str) -> Any:
    return getattr(_theirs, name)


def __dir__() -> list[str]:
    return sorted({*__all__, *dir(_theirs)})
