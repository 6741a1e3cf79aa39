"""Sample a photograph on a hexagonal lattice, blur it through the FFT, and compress it with a coset sum.

Usage: python examples/demo.py [IMAGE] [-o output/demo.png]
"""

import argparse
import time
import timeit
from pathlib import Path

import matplotlib.cbook
import numpy as np
from matplotlib.figure import Figure
from PIL import Image, ImageOps

import latticewave as lw

LEVELS, KEPT_SHARE, BLUR_PIXELS, LONGEST_SIDE = 4, 0.05, 3.0, 2048


def read(path):
    """Colours from 0 to 1, with the channels last."""
    try:
        with Image.open(path) as stored:
            image = ImageOps.exif_transpose(stored)
    except (OSError, Image.DecompressionBombError) as error:
        raise SystemExit(f"cannot read {path} as an image: {error}") from None
    if image.mode.startswith("I"):  # 16-bit grey, which Pillow would clip
        image = Image.fromarray((np.asarray(image) >> 8).astype(np.uint8))
    image = image.convert("RGB")
    image.thumbnail((LONGEST_SIDE, LONGEST_SIDE))
    return np.asarray(image) / 255


def hexagonal_grid(height, width):
    """Nearly regular hexagons, about as many as there are pixels, with sides that every level can halve."""
    spacing = np.sqrt(2 / np.sqrt(3))
    counts = (height / (spacing * np.sqrt(3) / 2), 2 ** (LEVELS + 1)), (width / spacing, 2**LEVELS)
    return lw.Lattice.hex_grid(*(unit * max(1, round(count / unit)) for count, unit in counts))


def timed(label, function, given):
    start = time.perf_counter()
    result = function(given)
    first = time.perf_counter() - start
    best = min(timeit.repeat(lambda: function(given, out=result), number=1, repeat=20))
    print(f"  {label:18}{best * 1e3:8.2f} ms   (first call {first:.2f} s)")
    return result


def main(image, output):
    photo = read(image)
    size = photo.shape[:2]
    lattice, cell = hexagonal_grid(*size), np.diag(size)
    x = np.ascontiguousarray(lw.from_image(photo, lattice, channel_axis=-1))
    print(f"{size[0]} x {size[1]} pixels, sampled as 3 channels on {lattice}")

    fft = lw.plan_rfft(lattice)
    spectrum = timed("real FFT", fft.forward, x)
    gaussian = np.exp(-2 * (np.pi * BLUR_PIXELS * np.linalg.norm(fft.frequencies(cell), axis=-1)) ** 2)
    blurred = timed("inverse FFT", fft.inverse, spectrum * gaussian)

    wavelet = lw.plan_wavelet(lattice, 2, lw.coset_sum(order=4), levels=LEVELS)
    bands = timed("coset sum", wavelet.forward, x)
    kept = bands.keep_largest(round(KEPT_SHARE * lattice.size), norms=wavelet.band_norms())
    compressed = timed("inverse coset sum", wavelet.inverse, kept)

    errors = (np.abs(plan.inverse(y) - x).max() for plan, y in ((fft, spectrum), (wavelet, bands)))
    print("Largest error of a round trip: FFT {:.1e}, coset sum {:.1e}".format(*errors))
    rms = np.sqrt(np.mean((compressed - x) ** 2))
    psnr = -20 * np.log10(max(rms, 1e-16))
    print(f"With {KEPT_SHARE:.0%} of the coefficients: RMS error {rms:.4f}, PSNR {psnr:.1f} dB")

    figure = Figure(figsize=(12, 8.6), layout="constrained")
    axes = figure.subplots(2, 3)
    titles = {
        "Hexagonal samples": x,
        "Round Gaussian blur through the FFT": blurred,
        f"{KEPT_SHARE:.0%} of the coefficients: {psnr:.1f} dB": compressed,
    }
    for ax, (title, samples) in zip(axes[0], titles.items(), strict=True):
        ax.imshow(lw.to_image(samples, lattice, size, channel_axis=-1).clip(0, 1))
        ax.set_title(title)
    row, column = lattice.shape[0] // 6 * 2, lattice.shape[1] * 5 // 12
    patch = x[:, row : row + 36, column : column + 32].clip(0, 1)
    lw.plot.samples(patch, lw.Lattice.hex_grid(*patch.shape[1:]), ax=axes[1, 0], edgecolor="black", linewidth=0.2)
    lw.plot.spectrum(spectrum.mean(axis=0), lattice, basis=cell, ax=axes[1, 1])
    lw.plot.bands(wavelet.coefficients(bands.data.mean(axis=0)), basis=cell, ax=axes[1, 2])
    for ax, title in zip(axes[1], ["Close up", "The spectrum on its Brillouin zone", "The wavelet bands"], strict=True):
        ax.set_title(title)
    for ax in axes.flat:
        ax.set_axis_off()
    output.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(output, dpi=120)
    print(f"Wrote {output}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    shipped = matplotlib.cbook.get_sample_data("grace_hopper.jpg", asfileobj=False)
    parser.add_argument("image", nargs="?", default=shipped, help="by default a photograph that Matplotlib ships")
    parser.add_argument("-o", "--output", type=Path, default=Path("output/demo.png"))
    main(**vars(parser.parse_args()))
