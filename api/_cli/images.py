"""PNG and TIFF files as arrays whose colour channels come before the rows."""

import logging
import struct
import zlib
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from latticewave._numpy_files import decoding
from latticewave.planner.errors import InvalidValueError, require

_WHOLE = 0.05  # a round trip of 16-bit pixels in single precision stays this near to them
_COLOUR_TYPES = {2: 4, 3: 2, 4: 6}  # by the number of channels
_FILTER_UP, _CHUNK_BYTES = 2, 1 << 20


def _channels_first(pixels: NDArray[Any]) -> NDArray[Any]:
    return np.moveaxis(pixels, -1, 0) if pixels.ndim == 3 else pixels


def read_png(path: Path) -> NDArray[Any]:
    pillow = require("PIL.Image", "images", "reading a PNG file")

    def unpacked(layout: str) -> NDArray[Any]:
        with pillow.open(path, formats=["PNG"]) as image:
            image.tile = [image.tile[0]._replace(args=layout)]
            return np.asarray(image).astype(np.uint16)

    with decoding("PNG"), pillow.open(path, formats=["PNG"]) as image:
        if image.n_frames > 1:
            raise InvalidValueError(f"it is an animation of {image.n_frames} frames; save them as a TIFF stack")
        # Pillow keeps only the high bytes of 16-bit colour, so the low bytes take a second reading.
        layout = image.tile[0].args
        if layout in ("RGB;16B", "RGBA;16B"):
            return _channels_first(unpacked(layout) << 8 | unpacked(layout.replace("16B", "16L")))
        if layout == "LA;16B":
            halves = unpacked("RGBA")
            return _channels_first(halves[..., ::2] << 8 | halves[..., 1::2])
        if image.mode == "P":
            image = image.convert("RGBA" if "transparency" in image.info else "RGB")
        return _channels_first(np.asarray(image))


def read_tiff(path: Path) -> NDArray[Any]:
    tifffile = require("tifffile", "images", "reading a TIFF file")
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)
    with decoding("TIFF"), tifffile.TiffFile(path) as tiff:
        series, page = tiff.series[0], tiff.pages[0]
        if any((other.shape, other.dtype) != (series.shape, series.dtype) for other in tiff.series):
            raise InvalidValueError(f"it holds {len(tiff.series)} images of different kinds; save one of them")
        if page.compression in tifffile.TIFF.DECOMPRESSORS:
            stack = [
                np.moveaxis(s.asarray(), s.axes.index("S"), -3) if "S" in s.axes else s.asarray() for s in tiff.series
            ]
        elif page.samplesperpixel == 1 or page.bitspersample == 8:
            # tifffile needs a further package for LZW and JPEG, which Pillow has built in.
            with require("PIL.Image", "images", "reading a TIFF file").open(path) as image:
                frames = require("PIL.ImageSequence", "images", "reading a TIFF file").Iterator(image)
                stack = [_channels_first(np.asarray(frame)) for frame in frames]
        else:
            raise InvalidValueError(f"its {page.compression.name} compression needs: pip install imagecodecs")
        pixels = stack[0] if len(stack) == 1 else np.stack(stack)
        if page.photometric == tifffile.PHOTOMETRIC.PALETTE:
            colours = page.colormap >> 8 if page.colormap.max() > 255 else page.colormap
            pixels = np.moveaxis(colours.astype(np.uint8)[:, pixels], 0, -3)
        return np.asarray(pixels)


def _as_pixels(values: NDArray[Any], bits: int | None) -> NDArray[Any]:
    """Whole numbers of 8 or 16 bits. Nothing is rounded away or clipped unless `bits` asks for it."""
    if not np.isfinite(values).all():
        raise InvalidValueError("the result has NaN or infinite values, which pixels cannot hold; write .npy")
    if np.iscomplexobj(values) and np.abs(values.imag).max() > _WHOLE:
        raise InvalidValueError("the result is complex, which pixels cannot hold; write .npy")
    whole = np.rint(values.real)
    if bits is None:
        if whole.min() < 0 or whole.max() >= 2**16 or np.abs(whole - values.real).max() > _WHOLE:
            raise InvalidValueError(
                f"the result, from {values.real.min():.6g} to {values.real.max():.6g}, is not whole numbers from 0 to"
                " 65535; pass --bits 8 or 16 to round and clip it, or write .tif or .npy"
            )
        bits = 8 if whole.max() < 2**8 else 16
    return np.asarray(np.clip(whole, 0, 2**bits - 1), dtype=f"uint{bits}")


def _write_deep_png(file: BinaryIO, channels: NDArray[Any]) -> None:
    """16-bit colour, which Pillow cannot write. Each row is stored as its difference from the row above."""
    count, height, width = channels.shape
    raw = np.moveaxis(channels, 0, -1).astype(">u2", order="C").view(np.uint8).reshape(height, -1)
    rows = np.insert(np.diff(raw, axis=0, prepend=np.uint8(0)), 0, _FILTER_UP, axis=1)
    packed = zlib.compress(rows.tobytes())
    chunks = [b"IHDR" + struct.pack(">IIBBBBB", width, height, 16, _COLOUR_TYPES[count], 0, 0, 0)]
    chunks += [b"IDAT" + packed[start : start + _CHUNK_BYTES] for start in range(0, len(packed), _CHUNK_BYTES)]
    file.write(b"\x89PNG\r\n\x1a\n")
    for chunk in [*chunks, b"IEND"]:
        file.write(struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)))


def write_png(file: BinaryIO, values: NDArray[Any], bits: int | None) -> None:
    pillow = require("PIL.Image", "images", "writing a PNG file")
    pixels = _as_pixels(values, bits)
    channels = pixels.reshape(-1, *pixels.shape[-2:])
    if len(channels) > 1 and pixels.dtype == np.uint16:
        _write_deep_png(file, channels)
    else:
        pillow.fromarray(channels[0] if len(channels) == 1 else np.moveaxis(channels, 0, -1)).save(file, format="PNG")


def write_tiff(file: BinaryIO, values: NDArray[Any], bits: int | None, colour: bool) -> None:
    tifffile = require("tifffile", "images", "writing a TIFF file")
    pixels = values if bits is None else _as_pixels(values, bits)
    if colour and pixels.dtype.kind != "c":
        tifffile.imwrite(file, np.moveaxis(pixels, -3, -1), photometric="rgb")
    else:
        tifffile.imwrite(file, pixels, photometric="minisblack")
