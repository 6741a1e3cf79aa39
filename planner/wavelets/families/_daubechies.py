"""The lowpass filters of Daubechies, her symlets, and those of Cohen, Daubechies and Feauveau, in high precision.

With y = sin²(ω/2), a lowpass pair with 2n zeros at π between them multiplies to (1 − y)^n·P(y), where
P(y) = Σ_{k<n} C(n − 1 + k, k)·y^k. The families differ in how they share out the zeros and the roots of P.
"""

import math
from collections.abc import Iterable, Sequence
from decimal import Context, Decimal, localcontext

import numpy as np

PRECISION = Context(prec=60)
Taps = list[Decimal]
_Complex = tuple[Decimal, Decimal]

SPLINES = ("1.1", "1.3", "1.5", "2.2", "2.4", "2.6", "2.8", "3.1", "3.3", "3.5", "3.7", "3.9")
NEAR_ORTHOGONAL = {"4.4": (4, 4, 0), "5.5": (6, 4, 0), "6.8": (6, 8, 1)}
"""The zeros of the synthesis and of the analysis filter, and which root of P, by rising real part, synthesis gets."""
SYMLETS = {
    2: "0", 3: "0", 4: "01", 5: "10", 6: "101", 7: "100", 8: "0101", 9: "0110", 10: "10101", 11: "01100",
    12: "101010", 13: "001110", 14: "0011010", 15: "0011100", 16: "10011010", 17: "01110001", 18: "101100101",
    19: "001011100", 20: "1010011010",
}  # fmt: skip
"""For each root of P, by rising real part, 1 if PyWavelets' symlet has its zeros outside the unit circle."""


def _product(factors: Iterable[Sequence[Decimal | int]]) -> Taps:
    """The convolution of the factors, scaled to sum to √2."""
    total = [Decimal(1)]
    for factor in factors:
        longer = [Decimal(0)] * (len(total) + len(factor) - 1)
        for j, b in enumerate(factor):
            for i, a in enumerate(total):
                longer[i + j] += a * b
        total = longer
    scale = Decimal(2).sqrt() / sum(total)
    return [a * scale for a in total]


def _times(a: _Complex, b: _Complex) -> _Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


def _roots(n: int) -> list[_Complex]:
    """The roots 4y of P with no negative imaginary part, by rising real part: NumPy's, refined by Newton's method."""
    coefficients = [Decimal(math.comb(n - 1 + k, k)) / 4**k for k in reversed(range(n))]
    guesses = np.roots([float(c) for c in coefficients]).astype(complex).tolist()
    roots = []
    for guess in sorted((z for z in guesses if z.imag >= 0), key=lambda z: z.real):
        root = Decimal(guess.real), Decimal(guess.imag)
        for _ in range(4):
            value = slope = Decimal(0), Decimal(0)
            for c in coefficients:
                slope, raised = _times(slope, root), _times(value, root)
                slope, value = (slope[0] + value[0], slope[1] + value[1]), (raised[0] + c, raised[1])
            step, size = _times(value, (slope[0], -slope[1])), slope[0] ** 2 + slope[1] ** 2
            root = root[0] - step[0] / size, root[1] - step[1] / size
        roots.append(root)
    return roots


def _minimum_phase(root: _Complex) -> Taps:
    """The real factor whose zeros are the z inside the unit circle with z + 1/z = 2 − root, and its conjugate."""
    u, v = 1 - root[0] / 2, -root[1] / 2
    if not v:
        return [Decimal(1), (u * u - 1).sqrt() - u]
    a, b = u * u - v * v - 1, 2 * u * v
    size = (a * a + b * b).sqrt()
    s, t = ((size + a) / 2).sqrt(), ((size - a) / 2).sqrt().copy_sign(b)
    x, y = min((u + s, v + t), (u - s, v - t), key=lambda z: z[0] ** 2 + z[1] ** 2)
    return [Decimal(1), -2 * x, x * x + y * y]


def _symmetric(root: _Complex) -> Taps:
    """The factor 4y − root, times its conjugate if that differs."""
    c, v = 2 - root[0], root[1]
    return [Decimal(1), -2 * c, c * c + v * v + 2, -2 * c, Decimal(1)] if v else [Decimal(-1), c, Decimal(-1)]


def orthogonal(n: int, is_symlet: bool) -> tuple[Taps, Taps]:
    """(dec_lo, rec_lo) of the orthogonal wavelet with n vanishing moments: of minimum phase, or the symlet."""
    with localcontext(PRECISION):
        factors = list(map(_minimum_phase, _roots(n)))
        if is_symlet:
            factors = [f[::-1] if outside == "1" else f for f, outside in zip(factors, SYMLETS[n], strict=True)]
        taps = _product([*[(1, 1)] * n, *factors])
    return taps[::-1], taps


def biorthogonal(orders: str) -> tuple[Taps, Taps]:
    """(dec_lo, rec_lo), without padding, of the symmetric wavelet that PyWavelets calls "bior" + orders."""
    with localcontext(PRECISION):
        synthesis, analysis, own = NEAR_ORTHOGONAL.get(orders) or (int(orders[0]), int(orders[2]), -1)
        factors = list(map(_symmetric, _roots((synthesis + analysis) // 2)))
        moved = [factors.pop(own)] if own >= 0 else []
        return _product([*[(1, 1)] * analysis, *factors]), _product([*[(1, 1)] * synthesis, *moved])
