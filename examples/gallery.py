"""Draw a picture on a hexagonal lattice, its spectrum, its wavelet bands and one wavelet.

Usage: python examples/gallery.py [gallery.png]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import latticewave as lw


def flower(lattice):
    """Six petals and a ring, on the period of `Lattice.hexagon`."""
    cell = lw.Lattice.hexagon(1).cell
    corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) @ cell.T
    offsets = (lattice.points(cell)[..., None, :] - corners) @ [1j, 1]
    z = np.take_along_axis(offsets, np.abs(offsets).argmin(axis=-1)[..., None], axis=-1)[..., 0]
    radius, angle = np.abs(z), np.angle(z)
    petals = 1 / (1 + np.exp(60 * (radius - 0.5 - 0.2 * np.cos(6 * angle))))
    return petals * (0.45 + radius) + 0.6 * np.exp(-(((radius - 0.14) / 0.05) ** 2))


def main(path="gallery.png"):
    lattice = lw.Lattice.hexagon(24)
    x = flower(lattice)
    plan = lw.plan_wavelet(lattice, 2, lw.coset_sum(order=4), levels=2)

    figure, axes = plt.subplots(1, 4, figsize=(12, 3.05), layout="constrained")
    lw.plot.samples(x, lattice, centred=True, ax=axes[0], edgecolor="white", linewidth=0.15)
    lw.plot.spectrum(lw.rfft(x, lattice), lattice, ax=axes[1], vmin=-70)
    lw.plot.bands(plan.forward(x), centred=True, ax=axes[2])
    dirichlet = lw.plan_wavelet(lattice, [np.diag([2, 1]), np.diag([1, 2])] * 2, lw.dirichlet())
    lw.plot.basis_function(dirichlet, 3, (0, 1), ax=axes[3], vmin=-0.1, vmax=0.1, edgecolor="0.8", linewidth=0.15)
    titles = ["Hexagonal samples", "Their Brillouin zone", "Two wavelet levels", "A Dirichlet wavelet"]
    for ax, title in zip(axes, titles, strict=True):
        ax.set(title=title, anchor="N")
        ax.set_axis_off()
    figure.savefig(path, dpi=130)


if __name__ == "__main__":
    main(*sys.argv[1:])
