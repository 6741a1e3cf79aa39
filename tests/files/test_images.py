import struct
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image

import latticewave as lw
from latticewave._files import images


@pytest.fixture
def path(tmp_path):
    return tmp_path / "image"


def values(rng, shape, dtype):
    return rng.uniform(-100 * (np.dtype(dtype).kind != "u"), 120, shape).astype(dtype)


@pytest.mark.parametrize("compression", [None, "lzw", "zstd", "zlib", "packbits"])
@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize("dtype", ["int8", "uint16", "int32", "float16", "float32", "float64"])
def test_a_tiff_gives_its_stored_values_however_it_is_packed(rng, path, compression, byteorder, dtype):
    x = values(rng, (4, 16, 16), dtype)
    packing = {"compression": compression, "byteorder": byteorder, "predictor": compression in ("lzw", "zstd")}
    tifffile.imwrite(path, x[0], photometric="miniswhite", **packing)
    assert np.array_equal(images.read_tiff(path), x[0])
    tifffile.imwrite(path, np.moveaxis(x, 0, -1), photometric="rgb", extrasamples=["assocalpha"], **packing)
    assert np.array_equal(images.read_tiff(path), x)


@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize("metadata", [None, {}])
def test_a_thumbnail_is_left_out(rng, path, first, metadata):
    x = values(rng, (16, 16), "uint16")
    pages = [(x, 0), (np.zeros((5, 5, 3), np.uint8), 1)]
    with tifffile.TiffWriter(path) as tiff:
        for pixels, kind in pages[::-1] if first else pages:
            tiff.write(pixels, subfiletype=kind, metadata=metadata)
    assert np.array_equal(images.read_tiff(path), x)


@pytest.mark.parametrize("imagej", [False, True])
def test_imagej_gives_intensities_and_other_palettes_colours(rng, path, imagej):
    x, table = values(rng, (4, 6), "uint8"), rng.integers(0, 256, (3, 256), np.uint16)
    tifffile.imwrite(path, x, colormap=table * 257, imagej=imagej)
    assert np.array_equal(images.read_tiff(path), x if imagej else table[:, x])
    assert np.array_equal(images.read_tiff(path, "indices"), x)
    assert np.array_equal(images.read_tiff(path, "colours"), table[:, x])
    Image.open(path).convert("P").save(path.with_suffix(".png"))
    assert np.array_equal(images.read_png(path.with_suffix(".png"), "indices"), x)


@pytest.mark.parametrize(
    ("axes", "photometric"), [("YXC", "rgb"), ("ZYXC", "rgb"), ("YXQ", "rgb"), ("YXC", "minisblack"), ("YXS", "rgb")]
)
def test_channels_come_before_the_rows_whatever_their_axis_is_called(rng, path, axes, photometric):
    x = values(rng, (2, 6, 5, 3)[-len(axes) :], "uint8")
    tifffile.imwrite(path, x, photometric=photometric, metadata={"axes": axes})
    assert np.array_equal(images.read_tiff(path), np.moveaxis(x, -1, -3))


def png_by_the_standard(channels, *chunks, depth=16):
    count, height, width = channels.shape
    bits = np.moveaxis(channels, 0, -1)[..., None] >> np.arange(depth)[::-1] & 1
    rows = b"".join(b"\0" + np.packbits(row).tobytes() for row in bits)
    header = b"IHDR" + struct.pack(">IIBBBBB", width, height, depth, {1: 0, 2: 4, 3: 2, 4: 6}[count], 0, 0, 0)
    parts = [header, *chunks, b"IDAT" + zlib.compress(rows), b"IEND"]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(part) - 4) + part + struct.pack(">I", zlib.crc32(part)) for part in parts
    )


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_a_deep_png_is_read_with_no_gamma_and_no_added_channel(rng, path, count):
    x = rng.integers(0, 2**16, (count, 4, 3))
    transparent = [b"tRNS" + bytes(2 * count)] * (count % 2)
    path.write_bytes(png_by_the_standard(x, b"gAMA" + struct.pack(">I", 100000), *transparent))
    assert np.array_equal(images.read_png(path), x.squeeze())


@pytest.mark.parametrize("depth", [1, 2, 4, 8])
@pytest.mark.parametrize("chunks", [[], [b"tRNS\0\1"]])
def test_a_grey_png_of_few_bits_is_not_rescaled(path, depth, chunks):
    x = np.arange(7 * 37).reshape(1, 7, 37) % 2**depth
    path.write_bytes(png_by_the_standard(x, *chunks, depth=depth))
    assert np.array_equal(images.read_png(path).astype(float), x[0])


@pytest.mark.parametrize(("orientation", "turns"), [(1, 0), (3, 2), (6, -1), (8, 1)])
@pytest.mark.parametrize("mode", ["L", "RGB"])
def test_a_jpeg_is_upright(path, orientation, turns, mode):
    stored, exif = np.kron([[0, 50, 100], [150, 200, 250]], np.ones((8, 8))).astype(np.uint8), Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(stored).convert(mode).save(path, "JPEG", quality=100, exif=exif)
    upright = np.rot90(stored, turns)
    assert np.array_equal(images.read_jpeg(path), upright if mode == "L" else [upright] * 3)


def write_stack(**options):
    return lambda path, x: tifffile.imwrite(path, x, **{"photometric": "minisblack"} | options)


@pytest.mark.parametrize(
    ("write", "read"),
    [
        (write_stack(), images.read_tiff),
        (write_stack(imagej=True), images.read_tiff),
        (write_stack(metadata=None), images.read_tiff),
        *((write_stack(compression=name, metadata=None), images.read_tiff) for name in ("lzw", "jpeg")),
        (write_stack(compression="lzw"), images.read_tiff),
        (lambda path, x: Image.fromarray(x[0]).save(path, "JPEG"), images.read_jpeg),
        (lambda path, x: path.write_bytes(png_by_the_standard(x)), images.read_png),
    ],
)
def test_a_file_that_is_cut_short_never_gives_other_pixels(rng, path, write, read):
    write(path, values(rng, (3, 16, 16), "uint8"))
    whole, expected = path.read_bytes(), read(path)
    for length in range(8, len(whole), 23):
        path.write_bytes(whole[:length])
        try:
            pixels = read(path)
        except lw.LatticewaveError:
            continue
        assert np.array_equal(pixels, expected), length
