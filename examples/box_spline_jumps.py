"""De la Vallée Poussin wavelets find the lines on which the first derivatives of a box spline jump.

This is the example of Prestin and Sprengel, "Multivariate Trigonometric Wavelet Decompositions", figures 4 to 6.
Usage: python examples/box_spline_jumps.py [picture.png]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import latticewave as lw

SIDE = 384
BANDS = {"g¹: φ(x)·ψ(y)": (0, 1), "g²: ψ(x)·φ(y)": (1, 0), "g³: ψ(x)·ψ(y)": (1, 1)}


def box_spline(x, y):
    """B^{1,1,2}, with the directions (1, 0), (0, 1) and twice (1, 1): a hat integrated where the unit square holds."""

    def integral_of_hat(t):
        t = np.clip(t, 0, 2)
        return t**2 / 2 - np.maximum(t - 1, 0) ** 2

    return np.maximum(integral_of_hat(np.minimum(x, y)) - integral_of_hat(np.maximum(x, y) - 1), 0)


def wavelet_parts():
    """The samples of B^{1,1,2}(x − 3/2, y − 3/2) on [0, 2π)², and their part in each wavelet space."""
    t = 2 * np.pi * np.arange(SIDE) / SIDE
    samples = box_spline(t[:, None] - 1.5, t - 1.5)
    plan = lw.plan_wavelet((SIDE, SIDE), 2, lw.vallee_poussin(c=3, lam=0))
    return samples, {name: plan.band_part(samples, 0, coset) for name, coset in BANDS.items()}


def main(path="output/box-spline-jumps.png"):
    samples, parts = wavelet_parts()
    figure = Figure(figsize=(14, 3.3), layout="constrained")
    images = {"f": samples} | {f"|{name[:2]}|{name[2:]}": abs(part) for name, part in parts.items()}
    for panel, (title, image) in zip(figure.subplots(1, 4, sharey=True), images.items(), strict=True):
        shown = panel.imshow(image.T, origin="lower", extent=(0, 2 * np.pi) * 2, cmap="Greys", vmin=0)
        panel.set(title=title, xlabel="x", xlim=(1.3, 4.7), ylim=(1.3, 4.7))
        figure.colorbar(shown, shrink=0.8)
    figure.axes[0].set_ylabel("y")
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=130)
    print(f"wrote {path}")


if __name__ == "__main__":
    main(*sys.argv[1:2])
