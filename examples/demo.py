"""Sample a photograph on a hexagonal region, blur it through the FFT, and compress it with a coset sum.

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

LEVELS, KEPT_SHARE, BLUR_SPACINGS, MARGIN, LONGEST_SIDE = 4, 0.05, 3.0, 12, 2048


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


def hexagonal_region(height, width):
    """Regular hexagons, about as many as there are pixels. A region has any size, and does not wrap around."""
    spacing = np.sqrt(2 / np.sqrt(3))
    return lw.Region.hex_grid(max(2, round(height / (spacing * np.sqrt(3) / 2))), max(2, round(width / spacing)))


def with_margins(x):
    """The samples inside mirrored margins, since an FFT is periodic; their lattice; and the index of the samples.

    The margin above is even, so that odd rows stay odd. The others make the sides multiples of 32, which is fast.
    """
    margins = [(MARGIN, MARGIN + -(n + 2 * MARGIN) % 32) for n in x.shape[1:]]
    padded = np.pad(x, [(0, 0), *margins], "reflect")
    inner = (..., *(slice(MARGIN, MARGIN + n) for n in x.shape[1:]))
    return padded, lw.Lattice.hex_grid(*padded.shape[1:]), inner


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
    region = hexagonal_region(*size)
    x = np.ascontiguousarray(lw.from_image(photo, region, channel_axis=-1))
    print(f"{size[0]} x {size[1]} pixels, sampled as 3 channels on {region}")

    padded, lattice, inner = with_margins(x)
    fft = lw.plan_rfft(lattice)
    spectrum = timed("real FFT", fft.forward, padded)
    gaussian = np.exp(-2 * (np.pi * BLUR_SPACINGS * np.linalg.norm(fft.frequencies(lattice.cell), axis=-1)) ** 2)
    blurred = timed("inverse FFT", fft.inverse, spectrum * gaussian)[inner]

    wavelet = lw.plan_wavelet(region, 2, lw.coset_sum(order=4), levels=LEVELS)
    bands = timed("coset sum", wavelet.forward, x)
    kept = bands.keep_largest(round(KEPT_SHARE * region.size), norms=True)
    compressed = timed("inverse coset sum", wavelet.inverse, kept)

    errors = np.abs(fft.inverse(spectrum) - padded).max(), np.abs(wavelet.inverse(bands) - x).max()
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
        ax.imshow(lw.to_image(samples, region, size, channel_axis=-1).clip(0, 1))
        ax.set_title(title)
    row, column = region.shape[0] // 6 * 2, region.shape[1] * 5 // 12
    patch = x[:, row : row + 36, column : column + 32].clip(0, 1)
    lw.plot.samples(patch, lw.Region.hex_grid(*patch.shape[1:]), ax=axes[1, 0], edgecolor="black", linewidth=0.2)
    lw.plot.spectrum(spectrum.mean(axis=0), lattice, ax=axes[1, 1])
    lw.plot.bands(wavelet.coefficients(bands.data.mean(axis=0)), ax=axes[1, 2])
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
