"""Roots of unity, exp(±2πi·k/n), with errors below 0.51·2⁻⁵³, from double precision alone.

A root is the nearest of 1024 *anchors* on the circle, turned by a small angle δ:

    anchor·exp(iδ) = high + (low + high·(exp(iδ) − 1))

`high + low` is the anchor to 106 bits. The bracket is below 0.004, so its own rounding errors vanish in the last
addition. That is why cos(2π/3) comes out as exactly −½, and the DFT of (1, 1, 1) as exactly (3, 0, 0).
"""

import math
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Complexes = NDArray[np.complex128]

_ANCHORS = 1024
_ONE = 1 << 128  # the anchors are computed in fixed point
_LARGEST_KEPT = 1024


@cache
def _anchors() -> tuple[Complexes, Complexes]:
    """The high and the low parts of exp(2πi·k/1024), for k = 0…1024."""
    step_cos, step_sin = 0, _ONE
    for _ in range(_ANCHORS.bit_length() - 3):  # halve a quarter turn until it is one step
        step_cos = math.isqrt((_ONE + step_cos) * _ONE // 2)
        step_sin = step_sin * _ONE // (2 * step_cos)
    cos, sin, exact = _ONE, 0, list[int]()
    for _ in range(_ANCHORS // 4):
        exact += cos, sin
        cos, sin = (cos * step_cos - sin * step_sin) // _ONE, (sin * step_cos + cos * step_sin) // _ONE
    quarters = [float(part) for part in exact], [float(part - int(float(part))) for part in exact]
    high, low = (np.outer([1, 1j, -1, -1j, 1], (np.array(parts) / float(_ONE)).view(complex)) for parts in quarters)
    return high.ravel(), low.ravel()


def _roots(residues: NDArray[np.int64], modulus: int) -> Complexes:
    nearest = (_ANCHORS * residues + modulus // 2) // modulus
    angle = (_ANCHORS * residues - nearest * modulus) * (2 * math.pi / _ANCHORS / modulus)
    high, low = (parts[nearest] for parts in _anchors())
    return np.asarray(high + (low + high * (1j * np.sin(angle) - 2 * np.sin(angle / 2) ** 2)))


@lru_cache(256)
def _all_roots(modulus: int) -> Complexes:
    return _roots(np.arange(modulus), modulus)


def roots(exponents: Any, modulus: int, sign: int) -> Complexes:
    """exp(sign·2πi·exponents/modulus), for integer exponents."""
    residues = (np.asarray(exponents) % modulus).astype(np.int64)
    values = _all_roots(modulus)[residues] if modulus <= _LARGEST_KEPT else _roots(residues, modulus)
    return np.asarray(values if sign > 0 else values.conj())
