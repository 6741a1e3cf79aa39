"""Denoise a telescope's camera, known by a table of pixel coordinates, and a slide of spots under a tissue mask.

Both are made up. Usage: python examples/regions.py [regions.png]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import latticewave as lw


def camera_table(rng):
    """The pixels of a round camera in whole millimetres: 50 apart, turned by 19°, and listed in no useful order."""
    grid = lw.Region.hex_grid(61, 53).points().reshape(-1, 2) @ [1, 1j]
    places = 50 * np.exp(np.radians(19) * 1j) * (grid - grid[len(grid) // 2])
    places = rng.permutation(places[np.abs(places) < 1150])
    return np.c_[places.real, places.imag].round()


def shower(points):
    """An ellipse of light that runs over the camera's edge, and the arc of a muon's ring."""
    z = points @ [1, 1j]
    along = (z - (450 + 650j)) * np.exp(-0.9j)
    ring = np.exp(-(((np.abs(z + 500 + 450j) - 520) / 70) ** 2))
    return 14 * np.exp(-((along.real / 520) ** 2) - (along.imag / 170) ** 2) + 6 * ring


def tissue():
    """Which of 78 × 64 staggered spots lie under a section that has a cavity, and a fragment beside it."""
    z = lw.Region.hex_grid(78, 64).points() @ [1, 1j] - (35 + 29j)
    outline = 27 + 4 * np.cos(3 * np.angle(z)) + 2 * np.sin(7 * np.angle(z))
    return ((np.abs(z) < outline) & (np.abs(z - (6 - 8j)) > 5)) | (np.abs(z - (-27 + 27j)) < 5)


def expression(points):
    """A gene's level: a slope across the section, and a bright layer."""
    down, across = np.moveaxis(points, -1, 0)
    return 2 + across / 16 + 4 * np.exp(-(((down - 24 - 7 * np.sin(across / 9)) / 4) ** 2))


def show(axes, name, region, clean, noise):
    """One row of the picture. What lies outside the mask is NaN here, and is never read."""
    measured = np.where(region.mask, clean + noise, np.nan)
    denoised = lw.denoise(measured, lattice=region)
    before, after = (np.sqrt(np.mean((x - clean)[region.mask] ** 2)) for x in (measured, denoised))
    print(f"{name}: {region}, RMS error {before:.2f} before and {after:.2f} after")

    colours = {"cmap": "magma", "vmin": clean[region.mask].min() - 1, "vmax": clean[region.mask].max()}
    lw.plot.samples(measured, region, ax=axes[0], **colours)
    lw.plot.samples(denoised, region, ax=axes[1], **colours)
    lw.plot.bands(lw.wavedec(denoised, lw.coset_sum(order=2), 2, lattice=region), ax=axes[2])
    titles = [f"{name}: error {before:.2f}", f"Denoised: error {after:.2f}", f"Its {region.size:,} coefficients"]
    for ax, title in zip(axes, titles, strict=True):
        ax.set(title=title, anchor="N")
        ax.set_axis_off()


def main(path="regions.png"):
    rng = np.random.default_rng(0)
    table = camera_table(rng)
    camera = lw.Region.from_points(table, mask=rng.random(len(table)) > 0.02)  # 2% of the pixels are dead
    slide = lw.Region.hex_grid(78, 64, mask=tissue())

    figure, rows = plt.subplots(2, 3, figsize=(11, 7.8), layout="constrained")
    show(rows[0], "A camera", camera, shower(table), rng.normal(0, 1.5, camera.shape))
    show(rows[1], "A slide", slide, expression(slide.points()), rng.normal(0, 1, slide.shape))
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main(*sys.argv[1:])
