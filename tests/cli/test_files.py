import os
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
import pywt
import tifffile
from PIL import Image

import latticewave as lw
from latticewave._cli import main
from latticewave._files import arrays, images
from latticewave.runtime.running.runner import Runner
from tests.support import error, noise
from tests.uncompiled import uncompiled  # noqa: F401


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch, uncompiled):  # noqa: F811
    monkeypatch.chdir(tmp_path)


def run(line):
    assert main(["run", *shlex.split(line)]) == 0


def write_png(path, pixels):
    with open(path, "wb") as file:
        images.write_png(file, pixels, 8 * pixels.itemsize)


def picture(rng, channels, dtype):
    return rng.integers(0, np.iinfo(dtype).max, (channels, 4, 6), dtype=dtype, endpoint=True)


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_a_png_keeps_every_bit_and_its_channels_are_a_batch(rng, channels, dtype):
    pixels = picture(rng, channels, dtype)
    write_png("in.png", pixels)
    run("fft:4x6 in.png -o y.npy")
    assert error(np.load("y.npy"), np.fft.fft2(pixels).squeeze()) < 1e-14
    run("fft:4x6 --inverse y.npy -o out.png")
    assert Path("out.png").read_bytes() == Path("in.png").read_bytes()
    if dtype == "uint16" and channels > 1:  # Pillow shows the high bytes, and grey with alpha as RGBA
        pixels = (pixels[[0, 0, 0, 1]] if channels == 2 else pixels) >> 8
    assert np.array_equal(Image.open("out.png"), np.moveaxis(pixels, 0, -1).squeeze())


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
@pytest.mark.parametrize("planar", [False, True])
def test_a_colour_tiff_goes_there_and_back(rng, dtype, planar):
    pixels = picture(rng, 3, dtype)
    layout = {"planarconfig": "separate", "compression": "zlib", "byteorder": ">"} if planar else {}
    tifffile.imwrite("in.tif", pixels if planar else np.moveaxis(pixels, 0, -1), photometric="rgb", **layout)
    run("rfft:4x6 in.tif -o y.npz")
    assert error(np.load("y.npz")["data"], np.fft.rfft2(pixels)) < 1e-14
    run(f"rfft:4x6 y.npz --inverse --bits {8 * pixels.itemsize} -o out.tif")
    assert np.array_equal(tifffile.imread("out.tif"), np.moveaxis(pixels, 0, -1))


def test_palettes_stacks_and_lzw(rng):
    pixels = picture(rng, 3, "uint8")
    colour = Image.fromarray(np.moveaxis(pixels, 0, -1))
    few = colour.quantize(5)
    for name, read in [("p.png", images.read_png), ("p.tif", images.read_tiff)]:
        few.save(name)
        assert np.array_equal(read(Path(name)), np.moveaxis(np.asarray(few.convert("RGB")), -1, 0))
    colour.save("lzw.tif", compression="tiff_lzw")
    assert np.array_equal(images.read_tiff(Path("lzw.tif")), pixels)
    first, *rest = map(Image.fromarray, pixels.astype(np.uint16) * 257)
    for compression in (None, "tiff_lzw"):
        first.save("stack.tif", save_all=True, append_images=rest, compression=compression)
        assert np.array_equal(images.read_tiff(Path("stack.tif")), pixels.astype(np.uint16) * 257)


@pytest.mark.parametrize("suffix", [".npy", ".npz"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_a_large_batch_goes_in_pieces(rng, monkeypatch, order, suffix):
    x, pieces, call = noise(rng, (5, 3, 8)), [], Runner.__call__
    np.save("x.npy", x.astype(">f8", order=order))
    monkeypatch.setattr(arrays, "PIECE_BYTES", 4 * 8 * 16)
    monkeypatch.setattr(Runner, "__call__", lambda self, x, out: pieces.append(len(x)) or call(self, x, out))
    run(f"fft 8 x.npy -o y{suffix}")
    assert pieces == [4, 4, 4, 3]
    assert error(np.load("y.npy") if suffix == ".npy" else np.load("y.npz")["data"], np.fft.fft(x)) < 1e-14
    assert sorted(os.listdir()) == ["x.npy", f"y{suffix}"]


def test_coefficients_are_inverted_with_their_plan_or_alone(rng, capsys):
    pixels = picture(rng, 3, "uint8")
    write_png("in.png", pixels)
    lw.plan_wavelet((4, 6), 2, "cdf53", 2, "int32", "mirror").save("p.json")
    run("p.json in.png -o c.npz")
    assert np.array_equal(lw.load_coefficients("c.npz").data, lw.load_plan("p.json").forward(pixels).data)
    for plan in ("p.json", ""):
        run(f"{plan} c.npz --inverse -o out.png")
        assert np.array_equal(images.read_png(Path("out.png")), pixels)
    assert main(shlex.split("run wavelet:4x6 c.npz --filters haar --inverse -o wrong.npy")) == 1
    assert "another transform" in capsys.readouterr().err


@pytest.mark.parametrize("form", ["--mode smooth", "--stationary --norm ortho", "--packets --mode zero"])
@pytest.mark.parametrize("suffix", ["npz", "npy"])
def test_each_form_of_coefficients_goes_there_and_back(rng, form, suffix):
    np.save("x.npy", x := noise(rng, (2, 7, 9)))
    problem = f"wavelet:7x9 --filters db2 --levels 2 {form}"
    run(f"{problem} x.npy -o c.{suffix}")
    run(f"{problem * (suffix == 'npy')} c.{suffix} --inverse -o back.npy")
    assert error(np.load("back.npy"), x) < 1e-13


@pytest.mark.parametrize("problem", ["5x4", "box:5,4", "4x3x5", "5x4 --shape 4x3x5"])
def test_axes_are_those_of_the_file(rng, capsys, problem):
    np.save("x.npy", x := noise(rng, (4, 3, 5)))
    run(f"rfft:{problem} --axes 2,0 x.npy -o y.npy")
    assert error(np.load("y.npy"), np.fft.rfftn(x, axes=(2, 0))) < 1e-14
    run(f"rfft:{problem} --axes 2,0 y.npy --inverse -o back.npy")
    assert error(np.load("back.npy"), x) < 1e-14
    run(f"wavelet:{problem} --axes 2,0 --filters db2 x.npy -o c.npz")
    expected = pywt.dwtn(x, "db2", "periodization", axes=(2, 0))["ad"]
    assert error(lw.load_coefficients("c.npz").details[0]["ad"], expected) < 1e-14
    run(f"wavelet:{problem} --axes 2,0 --filters db2 c.npz --inverse -o back.npy")
    assert error(np.load("back.npy"), x) < 1e-14
    assert main(shlex.split("run fft:5x4 x.npy -o z.npy")) == 1
    assert "it would fit with --axes 2,0" in capsys.readouterr().err


def test_tables_in_and_out(rng):
    x = noise(rng, (2, 5))
    np.savetxt("x.csv", np.c_[np.arange(5), x.T], delimiter=",", header="t,left,right", comments="")
    run("rfft:5 x.csv --columns 2-3 --transpose -o y.csv")
    assert error(np.loadtxt("y.csv", complex, delimiter=","), np.fft.rfft(x)) < 1e-15
    run("rfft:5 y.csv --inverse -o back.tsv")
    assert error(np.loadtxt("back.tsv"), x) < 1e-15
    run("'fft:2,-1;1,2' x.csv --columns right -o one.txt")
    assert error(np.loadtxt("one.txt", complex), np.fft.fft(x[1])) < 1e-15


@pytest.fixture
def inputs(rng):
    x = noise(rng, (4, 6))
    np.save("x.npy", x)
    np.save("z.npy", x * 1j)
    np.save("objects.npy", x.astype(object))
    np.save("words.npy", x.astype(str))
    np.save("last.npy", np.zeros((4, 6, 3)))
    np.savez("two.npz", a=x, b=x)
    np.savetxt("x.txt", x)
    write_png("x.png", picture(rng, 1, "uint8"))
    tifffile.imwrite("x.tif", x)
    for name in ("x.npy", "two.npz", "x.png", "x.tif"):
        Path(f"cut{Path(name).suffix}").write_bytes(Path(name).read_bytes()[:-40])
    os.link("x.npy", "link.npy")
    Path("old.png").write_text("an earlier result")


@pytest.mark.usefixtures("inputs")
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fft:4x6 x.npy -o ./x.npy", "is the input"),
        ("fft:4x6 x.npy -o link.npy", "is the input"),
        ("fft:4x6 x.npy -o y.mat", "must end in one of"),
        ("fft:4x6 x.npy -o .", "it is a folder"),
        ("fft:4x6 x.npy -o old.png", "the result is complex"),
        ("rfft:4x10 x.npy --inverse -o old.png", "pass --bits"),
        ("fft:6 x.npy -o old.png", "cannot hold a result of shape (4, 6)"),
        ("fft:3 last.npy -o y.csv", "cannot hold a result of shape (4, 6, 3)"),
        ("fft:4x6 -o y.npy", "takes a plan and an input"),
        ("x.npy --inverse -o y.npy", "takes a plan and an input"),
        ("x.npy fft:4x6 -o y.npy", "x.npy holds data"),
        ("fft:4x6 x.npy z.npy -o y.npy", "one plan and then one input"),
        ("fft:4x6 absent.npy -o y.npy", "cannot read absent.npy"),
        ("fft:4x6 . -o y.npy", "cannot read ."),
        ("fft:6x4 x.npy -o y.npy", "x.npy: its shape is (4, 6)"),
        ("fft:6x4 x.txt -o y.npy", "--transpose"),
        ("fft:4x6 x.txt --columns 0 -o y.npy", "counts from 1"),
        ("fft:4x6 last.npy -o y.npy", "it would fit with --axes 0,1"),
        ("rfft:4x6 z.npy -o y.npy", "complex128 values"),
        ("fft:4x6 objects.npy -o y.npy", "pickled objects"),
        ("fft:4x6 words.npy -o y.npy", "not numbers"),
        ("fft:4x6 two.npz -o y.npy", "['a', 'b']; choose one with --key"),
        *((f"fft:4x6 cut.{suffix} -o y.npy", "damaged") for suffix in ("npy", "npz", "png", "tif")),
    ],
)
def test_a_refusal_is_one_line_and_changes_no_file(capsys, line, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert main(["run", *line.split()]) == 1
    err = capsys.readouterr().err
    assert err.startswith("latticewave: error: ")
    assert err.count("\n") == 1
    assert message in err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.usefixtures("inputs")
@pytest.mark.parametrize(
    ("package", "extra", "call"),
    [
        ("PIL", "images", lambda: images.read_png(Path("x.png"))),
        ("imagecodecs", "images", lambda: images.read_tiff(Path("x.tif"))),
        ("tifffile", "images", lambda: images.read_tiff(Path("x.tif"))),
        ("matplotlib", "plot", lambda: lw.plot.samples([1, 2])),
        ("dask", "dask", lambda: lw.dask.fft([1, 2])),
        ("scipy", "scipy", lambda: lw.plan_fft(2).as_linear_operator()),
    ],
)
def test_a_missing_extra_is_named(monkeypatch, package, extra, call):
    for name in [package, *(name for name in sys.modules if name.startswith(f"{package}."))]:
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(lw.LatticewaveError, match=rf'pip install "\.\[{extra}\]"'):
        call()


@pytest.mark.filterwarnings("always")
@pytest.mark.parametrize("option", ["--columns 2", "--skip-rows 0", "--key x", "--palette indices", "--bits 8"])
def test_an_option_for_another_kind_of_file_draws_a_warning(rng, capsys, option):
    np.save("x.npy", x := noise(rng, (3, 4)))
    run(f"fft:4 x.npy -o y.npy {option}")
    assert f"warning: {option.split()[0]} is ignored" in capsys.readouterr().err
    assert error(np.load("y.npy"), np.fft.fft(x)) < 1e-14


@pytest.mark.parametrize("problem", ["fft:4", "dct:4", "chebyshev:A1:4", "wavelet:4 --filters haar"])
def test_axes_before_the_transformed_ones_stay_a_batch_and_go_in_pieces(rng, monkeypatch, problem):
    np.save("x.npy", x := noise(rng, (6, 4, 2)))
    np.save("first.npy", x[0])
    run(f"{problem} --axes 0 first.npy -o first_y.npy")
    pieces, call = [], Runner.__call__
    monkeypatch.setattr(arrays, "PIECE_BYTES", 2 * np.load("first_y.npy").nbytes)
    monkeypatch.setattr(Runner, "__call__", lambda self, x, out: pieces.append(len(x)) or call(self, x, out))
    run(f"{problem} --axes 1 x.npy -o y.npy")
    assert pieces == [2, 2, 2]
    assert np.array_equal(np.load("y.npy")[0], np.load("first_y.npy"))
    run(f"{problem} --axes 1 x.npy -o y.npz")
    run(f"{problem} --axes 1 y.npz --inverse -o back.npy")
    assert error(np.load("back.npy"), x) < 1e-14


@pytest.mark.parametrize("name", ["out.png", "out.tif"])
@pytest.mark.parametrize("first", [0, 1])
def test_a_result_with_an_axis_of_colours_becomes_a_colour_image(rng, name, first):
    pixels = np.moveaxis(picture(rng, 3, "uint8"), 0, -1)
    lw.wavedec(np.moveaxis(pixels, -1, 0) if first else pixels, "db2", axes=(first, first + 1)).save("c.npz")
    run(f"c.npz --inverse --bits 8 -o {name}")
    with Image.open(name) as image:
        assert np.array_equal(image, pixels)
