"""Directional Dirichlet wavelets: each dilation brings out other edges of a box spline.

This is the example of Bergmann, "The fast Fourier transform and fast wavelet transform for patterns on the torus",
figures 2 to 4. Usage: python examples/box_spline_directions.py [picture.png]
"""

import itertools
import math
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import latticewave as lw

SIDE, LONG, SHORT = 512, np.pi, np.pi / 8
DILATIONS = {"diag(2, 1)": (2, 1), "diag(1, 2)": (1, 2), "[[1, −1], [1, 1]]": [[1, -1], [1, 1]]}
SPLINES = {"Ξ": [LONG], "Ψ": [LONG, SHORT]}  # the lengths of the directions along each axis; the diagonal one is SHORT


def along_axis(lengths, t):
    """The convolution of centred boxes of these lengths, each of integral 1."""
    degree, total = len(lengths) - 1, 0
    for signs in itertools.product((1, -1), repeat=len(lengths)):
        past = t + np.dot(signs, lengths) / 2
        total = total + math.prod(signs) * np.where(past > 0, past**degree, 0)
    return total / (math.factorial(degree) * math.prod(lengths))


def box_spline(lengths):
    """Exact samples on [−π, π)²: the mean of a tensor product along the diagonal direction.

    All breaks lie on the grid, so two Gauss nodes in each step of the grid integrate the pieces exactly.
    """
    step = 2 * np.pi / SIDE
    count = round(SHORT / step)
    nodes = (np.arange(count)[:, None] + 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)).ravel() * step - SHORT / 2
    lines = along_axis(lengths, (np.arange(SIDE) * step - np.pi)[:, None] - nodes)
    return lines @ lines.T / len(nodes)


def wavelet_parts(samples):
    """The part of the samples in the wavelet space of each dilation."""
    parts = {}
    for name, dilation in DILATIONS.items():
        plan = lw.plan_wavelet((SIDE, SIDE), dilation, lw.dirichlet(samples=True))
        c = plan.forward(samples)
        c.approx = 0
        parts[name] = plan.inverse(c)
    return parts


def main(path="output/box-spline-directions.png"):
    splines = np.array([box_spline(lengths) for lengths in SPLINES.values()])
    parts = wavelet_parts(splines)
    figure = Figure(figsize=(14, 6.2), layout="constrained")
    figure.suptitle("Box splines, and the magnitude of their wavelet part for three dilations J")
    for row, (name, panels) in enumerate(zip(SPLINES, figure.subplots(2, 4, sharex=True, sharey=True), strict=True)):
        images = {f"box spline of {name}": splines[row]}
        images |= {f"J = {dilation}": abs(part[row]) for dilation, part in parts.items()}
        for panel, (title, image) in zip(panels, images.items(), strict=True):
            shown = panel.imshow(image.T, origin="lower", extent=(-np.pi, np.pi) * 2, cmap="Greys", vmin=0)
            panel.set(title=title, xlim=(-2.3, 2.3), ylim=(-2.3, 2.3))
            figure.colorbar(shown, shrink=0.8)
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=130)
    print(f"wrote {path}")


if __name__ == "__main__":
    main(*sys.argv[1:2])
