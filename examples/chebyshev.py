"""Interpolate a smooth function on the three plane domains, and integrate it by the Gaussian cubature of C2.

Run ``python examples/chebyshev.py [picture.png]``. It needs Matplotlib.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import latticewave as lw

SIZES = (4, 8, 16, 32, 48, 64)
DRAWN = 24
"""The size whose nodes are drawn."""


def smooth(x, y):
    return np.exp(x) * np.sin(7 * x * y + 3 * y) + np.cos(6 * x) / (1 + 2 * y**2)


def plane(plan, theta=None):
    """Points of the plane: the deltoid holds x₁ = x + iy, and the variables of C2 and G2 are already real."""
    x = plan.coordinates(theta)
    return (x[..., 0].real, x[..., 0].imag) if plan.group == "A2" else (x[..., 0], x[..., 1])


def interpolation_error(plan, theta):
    coefficients = plan.inverse(smooth(*plane(plan)))
    return abs(plan.evaluate(coefficients, theta) - smooth(*plane(plan, theta))).max()


def integral(n):
    """The mean of the function over the triangle 0 ≤ v ≤ u ≤ π."""
    plan = lw.plan_chebyshev("C2", n)
    return plan.cubature() @ smooth(*plane(plan))


def main(path, sizes=SIZES):
    figure = Figure(figsize=(14, 3.6), layout="constrained")
    *domains, errors = figure.subplots(1, 4)
    theta = np.random.default_rng(0).uniform(size=(1000, 2))
    for group, axes in zip(("A2", "C2", "G2"), domains, strict=True):
        misses = [interpolation_error(lw.plan_chebyshev(group, n), theta) for n in sizes]
        print(f"{group}, largest error:", ", ".join(f"{e:.0e} at n = {n}" for n, e in zip(sizes, misses, strict=True)))
        errors.semilogy(sizes, misses, "o-", label=f"{group} interpolation")
        plan = lw.plan_chebyshev(group, DRAWN)
        lw.plot.nodes(smooth(*plane(plan)), plan, ax=axes, cmap="coolwarm", vmin=-2, vmax=2, edgecolor="face")
        axes.plot(*map(np.ravel, plane(plan)), "k.", markersize=1)
        across, up = ("Re x₁", "Im x₁") if group == "A2" else ("x₁", "x₂")
        axes.set(title=f"{group}, n = {DRAWN}", xlabel=across, ylabel=up)

    # An independent value: Gauss–Legendre over the whole square, which holds the triangle twice.
    points, weights = np.polynomial.legendre.leggauss(100)
    cosines = np.cos(np.pi * (points + 1) / 2)
    exact = weights @ smooth(np.add.outer(cosines, cosines) / 2, np.outer(cosines, cosines)) @ weights / 4
    print(f"mean over the triangle: {integral(32):.14f} from 528 nodes, {exact:.14f} by Gauss-Legendre")
    errors.semilogy(sizes, [max(abs(integral(n) - exact), 1e-16) for n in sizes], "s--", label="C2 cubature")
    errors.set(title="Error", xlabel="n")
    errors.grid(alpha=0.3)
    errors.legend()

    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=80)
    print(f"wrote {path}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "output/chebyshev.png"))
