"""Solve Poisson's equation in a box with different walls, by one cosine and sine transform and its inverse.

−Δu = f on [0, 2] × [0, 1] × [0, 1], with u = 0 on the walls at x = 0, x = 2 and z = 0, and no flux through the others.

The samples lie in the middles of the cells. Along each axis the waves that meet its two walls' conditions are those of
one transform, and each is an eigenfunction of the second derivative, so the equation becomes a division.

Usage: python examples/poisson.py
"""

import numpy as np

import latticewave as lw

SIDES, CELLS = (2.0, 1.0, 1.0), (96, 48, 40)
# Held at both ends: sin((k + 1)πx/L). Free at both: cos(kπx/L). Held, then free: sin((k + ½)πx/L).
TYPES, FIRST_WAVES = ("dst2", "dct2", "dst4"), (1, 0, 0.5)


def solve(f):
    plan = lw.plan_dct(f.shape, TYPES)
    numbers = np.ix_(
        *((np.arange(n) + first) * np.pi / side for n, first, side in zip(f.shape, FIRST_WAVES, SIDES, strict=True))
    )
    return plan.inverse(plan.forward(f) / sum(k**2 for k in numbers))


def profile(t, k, odd):
    """g = exp(cos 2kt), times sin kt if odd, and its second derivative. It holds waves of every order."""
    g = np.exp(np.cos(2 * k * t))
    slope, curvature = -2 * k * np.sin(2 * k * t) * g, 4 * k**2 * (np.sin(2 * k * t) ** 2 - np.cos(2 * k * t)) * g
    if not odd:
        return g, curvature
    return np.sin(k * t) * g, np.sin(k * t) * (curvature - k**2 * g) + 2 * k * np.cos(k * t) * slope


def exact():
    """A solution that meets the walls' conditions, and its f."""
    x, y, z = np.ix_(*((np.arange(n) + 0.5) * side / n for n, side in zip(CELLS, SIDES, strict=True)))
    a, a2 = profile(x, np.pi / SIDES[0], odd=True)
    b, b2 = profile(y, np.pi / (2 * SIDES[1]), odd=False)
    c, c2 = profile(z, np.pi / (2 * SIDES[2]), odd=True)
    return a * b * c, -(a2 * b * c + a * b2 * c + a * b * c2)


def main():
    u, f = exact()
    error = abs(solve(f) - u).max() / abs(u).max()
    print(f"{' x '.join(map(str, CELLS))} cells: the largest error is {error:.1e} of the exact solution's peak")
    if not error < 1e-13:
        raise SystemExit("that is more than rounding")


if __name__ == "__main__":
    main()
