"""Directional wavelets: each dilation brings out other edges of a box spline.

This is the example of Bergmann, "The fast Fourier transform and fast wavelet transform for patterns on the torus",
figures 2 to 4. Dirichlet wavelets ring far from the edges; de la Vallée Poussin wavelets do not, and take shears too.
Usage: python examples/box_spline_directions.py [picture.png]
"""

import itertools
import math
import sys
from pathlib import Path

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import latticewave as lw

SIDE, LONG, SHORT = 512, np.pi, np.pi / 8
DILATIONS = {"diag(2, 1)": (2, 1), "diag(1, 2)": (1, 2), "[[1, −1], [1, 1]]": [[1, -1], [1, 1]]}
SHEAR = {"[[1, 1], [0, 2]]": [[1, 1], [0, 2]]}
FAMILIES = {
    "Dirichlet": (lw.dirichlet(samples=True), DILATIONS),
    "de la Vallée Poussin": (lw.lattice_vallee_poussin(samples=True), DILATIONS | SHEAR),
}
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


def wavelet_parts(samples, filters, dilations):
    """The part of the samples in the wavelet space of each dilation."""
    parts = {}
    for name, dilation in dilations.items():
        plan = lw.plan_wavelet((SIDE, SIDE), dilation, filters)
        c = plan.forward(samples)
        c.approx = 0
        parts[name] = plan.inverse(c)
    return parts


def draw(panel, title, image, **style):
    panel.imshow(image.T, origin="lower", extent=(-np.pi, np.pi) * 2, cmap="Greys", **style)
    panel.set(title=title, xlim=(-2.3, 2.3), ylim=(-2.3, 2.3), xticks=[], yticks=[])


def main(path="output/box-spline-directions.png"):
    figure = Figure(figsize=(10, 11.4), layout="constrained")
    figure.suptitle("The magnitude of the wavelet parts of two box splines, over three decades, for each dilation J")
    for (name, lengths), half in zip(SPLINES.items(), figure.subplots(4, 4).reshape(2, 2, 4), strict=True):
        spline = box_spline(lengths)
        draw(half[0, -1], f"the box spline\nof {name}", spline)
        for (family, settings), panels in zip(FAMILIES.items(), half, strict=True):
            for panel, (dilation, part) in zip(panels, wavelet_parts(spline, *settings).items(), strict=False):
                peak = abs(part).max()
                draw(panel, f"{family}\nJ = {dilation}", abs(part), norm=LogNorm(peak / 1000, peak))
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)
    print(f"wrote {path}")


if __name__ == "__main__":
    main(*sys.argv[1:2])
