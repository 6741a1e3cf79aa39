"""Interpolate a smooth function on the deltoid and on a triangle, and integrate it by the Gaussian cubature.

Run ``python examples/chebyshev.py [picture.png]``. It needs Matplotlib.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.tri import Triangulation

import latticewave as lw

SIZES = (4, 8, 16, 32, 48, 64)
DRAWN = 16
"""The size whose nodes are drawn."""


def smooth(x, y):
    return np.exp(x) * np.sin(7 * x * y + 3 * y) + np.cos(6 * x) / (1 + 2 * y**2)


def plane(plan, theta=None):
    """Points of the plane: the deltoid holds x₁ = x + iy, and the variables of C2 are already real."""
    x = plan.coordinates(theta)
    return (x[..., 0].real, x[..., 0].imag) if plan.group == "A2" else (x[..., 0], x[..., 1])


def mesh(group, steps=60):
    """Angles that fill the alcove, the triangle that the polynomials map onto their domain, and their triangulation."""
    corners = np.array([[2 / 3, 1 / 3], [1 / 3, 2 / 3]] if group == "A2" else [[1 / 2, 1 / 2], [1 / 2, 1]])
    i, j = np.triu_indices(steps + 1)
    flat = np.stack([i, j - i], -1)
    return flat / steps @ corners, Triangulation(*(flat @ [[1, 0], [0.5, 0.866]]).T).triangles


def interpolation_error(plan, theta):
    coefficients = plan.inverse(smooth(*plane(plan)))
    return abs(plan.evaluate(coefficients, theta) - smooth(*plane(plan, theta))).max()


def integral(n):
    """The mean of the function over the triangle 0 ≤ v ≤ u ≤ π."""
    plan = lw.plan_chebyshev("C2", n)
    return plan.cubature() @ smooth(*plane(plan))


def draw(axes, x, y, triangles, values, nodes, title):
    axes.tripcolor(x, y, triangles, values, shading="gouraud", cmap="coolwarm", vmin=-2, vmax=2)
    axes.plot(*map(np.ravel, nodes), "k.", markersize=2.5)
    axes.set(title=title, aspect="equal")


def main(path, sizes=SIZES):
    figure, (deltoid, triangle, errors) = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")
    for group in ("A2", "C2"):
        theta, triangles = mesh(group)
        misses = [interpolation_error(lw.plan_chebyshev(group, n), theta) for n in sizes]
        print(f"{group}, largest error:", ", ".join(f"{e:.0e} at n = {n}" for n, e in zip(sizes, misses, strict=True)))
        errors.semilogy(sizes, misses, "o-", label=f"{group} interpolation")
        plan = lw.plan_chebyshev(group, DRAWN)
        values = plan.evaluate(plan.inverse(smooth(*plane(plan))), theta).real
        if group == "A2":
            draw(deltoid, *plane(plan, theta), triangles, values, plane(plan), f"A2 on the deltoid, n = {DRAWN}")
            deltoid.set(xlabel="Re x₁", ylabel="Im x₁")
        else:
            inside, nodes = (2 * np.pi * np.diff(angles, prepend=0).T for angles in (theta, plan.nodes()))
            draw(triangle, *inside, triangles, values, nodes, f"C2 on the triangle, n = {DRAWN}")
            triangle.set(xlabel="u", ylabel="v")

    # An independent value: Gauss–Legendre over the whole square, which holds the triangle twice.
    points, weights = np.polynomial.legendre.leggauss(100)
    cosines = np.cos(np.pi * (points + 1) / 2)
    exact = weights @ smooth(np.add.outer(cosines, cosines) / 2, np.outer(cosines, cosines)) @ weights / 4
    print(f"mean over the triangle: {integral(32):.14f} from 528 nodes, {exact:.14f} by Gauss–Legendre")
    errors.semilogy(sizes, [max(abs(integral(n) - exact), 1e-16) for n in sizes], "s--", label="C2 cubature")
    errors.set(title="Error", xlabel="n")
    errors.grid(alpha=0.3)
    errors.legend()

    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=80)
    print(f"wrote {path}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "output/chebyshev.png"))
