"""PNG, JPEG and TIFF files as arrays whose colour channels come before the rows."""

import contextlib
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from latticewave._files.numpy_files import decoding
from latticewave.planner.errors import InvalidValueError, require

_WHOLE = 0.05  # a round trip of 16-bit pixels in single precision stays this near to them
_PNG_DEPTH, _PNG_COLOUR_TYPE = 24, 25  # where the header has them
_PNG_CHANNELS = {0: 1, 2: 3, 4: 2, 6: 4}  # by colour type


def _channels_first(pixels: NDArray[Any]) -> NDArray[Any]:
    return np.moveaxis(pixels, -1, 0) if pixels.ndim == 3 else pixels


@contextlib.contextmanager
def _opened(path: Path, kind: str) -> Iterator[Any]:
    pillow = require("PIL.Image", "images", f"reading a {kind} file")
    with decoding(kind):
        try:
            image = pillow.open(path, formats=[kind])
        except pillow.DecompressionBombError:
            raise InvalidValueError(f"it has more pixels than are read from a {kind}; save it as TIFF") from None
        with image:
            yield image


def _deep_png(data: bytes) -> NDArray[Any]:
    """The pixels of 16 bits, of which Pillow would keep 8."""
    pixels = np.atleast_3d(require("imagecodecs", "images", "reading a 16-bit PNG file").png_decode(data))
    count = _PNG_CHANNELS[data[_PNG_COLOUR_TYPE]]  # the decoder adds a channel if one colour is transparent
    return pixels[..., 0] if count == 1 else _channels_first(pixels[..., :count])


def read_png(path: Path, palette: str | None = None) -> NDArray[Any]:
    """The stored values. A palette becomes its colours, unless `palette` is "indices"."""
    with _opened(path, "PNG") as image:
        if image.n_frames > 1:
            raise InvalidValueError(f"it is an animation of {image.n_frames} frames; save them as a TIFF stack")
        if (data := path.read_bytes())[_PNG_DEPTH] == 16:
            return _deep_png(data)
        if image.mode == "L":  # Pillow stretches 2 and 4 bits over the range of 8
            return np.asarray(np.asarray(image) // (255 // (2 ** data[_PNG_DEPTH] - 1)))
        if image.mode == "P" and palette != "indices":
            image = image.convert("RGBA" if "transparency" in image.info else "RGB")
        return _channels_first(np.asarray(image))


def read_jpeg(path: Path) -> NDArray[Any]:
    """The picture as a viewer shows it: turned as its EXIF orientation says."""
    with _opened(path, "JPEG") as image:
        return _channels_first(np.asarray(require("PIL.ImageOps", "images", "reading a JPEG").exif_transpose(image)))


@contextlib.contextmanager
def _strict_tifffile() -> Iterator[None]:
    """Raise the errors that tifffile only logs, after which it would give fewer pages or zeros."""
    errors: list[str] = []

    def noted(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR and "TiffTag" not in record.getMessage():  # a bad tag loses no pixels
            errors.append(record.getMessage())
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(noted)
    try:
        yield
    finally:
        logger.removeFilter(noted)
    if errors:
        raise OSError(errors[0])


def _check_complete(series: Any, file_size: int) -> None:
    """Some codecs decode a strip that is cut short without complaint."""
    for page in series.pages:
        if page is None:
            raise OSError("a page is missing")
        ends = (start + count for start, count in zip(page.dataoffsets, page.databytecounts, strict=True))
        if page.parent is series.parent and max(ends) > file_size:
            raise OSError("its pixels end after the file does")


def _tiff_pixels(tifffile: Any, series: Any, palette: str) -> NDArray[Any]:
    page = series.keyframe
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        name = getattr(page.compression, "name", page.compression)
        raise InvalidValueError(f"imagecodecs has no decoder for its compression, {name}; save it with LZW or none")
    pixels = series.asarray()
    if "S" in series.axes:
        pixels = np.moveaxis(pixels, series.axes.index("S"), -3)
    elif pixels.ndim > 2 and (series.axes.upper().endswith("C") or page.axes.endswith("S")):  # channels by other names
        pixels = np.moveaxis(pixels, -1, -3)
    if page.photometric == tifffile.PHOTOMETRIC.PALETTE and palette == "colours":
        colours = page.colormap >> 8 if page.colormap.max() > 255 else page.colormap
        pixels = np.moveaxis(np.take(colours.astype(np.uint8), pixels, axis=1), 0, -3)
    return np.asarray(pixels)


def read_tiff(path: Path, palette: str | None = None) -> NDArray[Any]:
    """The stored values of all pages but thumbnails and masks.

    A palette becomes its "colours" or stays "indices". The latter is the default for ImageJ, whose palette only says
    how to display the intensities.
    """
    require("imagecodecs", "images", "reading a TIFF file")
    tifffile = require("tifffile", "images", "reading a TIFF file")
    with decoding("TIFF"), _strict_tifffile(), tifffile.TiffFile(path) as tiff:
        full = [series for series in tiff.series if not (series.keyframe.is_reduced or series.keyframe.is_mask)]
        pictures = full or tiff.series
        if len({(series.shape, series.dtype) for series in pictures}) > 1:
            raise InvalidValueError(f"it holds {len(pictures)} images of different kinds; save one of them")
        for series in pictures:
            _check_complete(series, tiff.filehandle.size)
        palette = palette or ("indices" if tiff.is_imagej else "colours")
        stack = [_tiff_pixels(tifffile, series, palette) for series in pictures]
        return stack[0] if len(stack) == 1 else np.stack(stack)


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


def write_png(file: BinaryIO, values: NDArray[Any], bits: int | None) -> None:
    imagecodecs = require("imagecodecs", "images", "writing a PNG file")
    channels = _as_pixels(values, bits).reshape(-1, *values.shape[-2:])
    pixels = channels[0] if len(channels) == 1 else np.moveaxis(channels, 0, -1)
    file.write(imagecodecs.png_encode(np.ascontiguousarray(pixels)))


def write_tiff(file: BinaryIO, values: NDArray[Any], bits: int | None, colour: bool) -> None:
    tifffile = require("tifffile", "images", "writing a TIFF file")
    pixels = values if bits is None else _as_pixels(values, bits)
    if colour and pixels.dtype.kind != "c":
        tifffile.imwrite(file, np.moveaxis(pixels, -3, -1), photometric="rgb")
    else:
        tifffile.imwrite(file, pixels, photometric="minisblack")
