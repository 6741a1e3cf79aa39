"""PyWavelets on latticewave's kernels: ``import latticewave.interfaces.pywt as pywt``.

`dwt`, `wavedec`, `swt` and `mra`, their 2-D and n-D forms, the inverses of the first three, `cwt`, `threshold` and
`threshold_firm` are ours, with PyWavelets' arguments and results. Every other name is PyWavelets' own. It also gets the
calls that plans do not serve, such as filters that do not reconstruct, and every call that is an error.

Examples
--------
>>> import latticewave.interfaces.pywt as pywt
>>> low, high = pywt.dwt([1, 1, 2, 4, 9], "haar")
>>> pywt.idwt(low, None, "haar").round(9).tolist()
[1.0, 1.0, 3.0, 3.0, 9.0, 9.0]
"""

from typing import TYPE_CHECKING, Any

from latticewave.interfaces.pywt import _deferred
from latticewave.interfaces.pywt._serving import pywt as _theirs

if TYPE_CHECKING:
    from latticewave.interfaces.pywt._continuous import *  # noqa: F403
    from latticewave.interfaces.pywt._decimated import *  # noqa: F403
    from latticewave.interfaces.pywt._mra import *  # noqa: F403
    from latticewave.interfaces.pywt._stationary import *  # noqa: F403
    from latticewave.interfaces.pywt._thresholds import *  # noqa: F403

globals().update(_deferred.FUNCTIONS)
__all__ = list(_theirs.__all__)


def __getattr__(name: str) -> Any:
    return getattr(_theirs, name)


def __dir__() -> list[str]:
    return sorted({*__all__, *dir(_theirs)})
