"""The command on regions, `denoise`, and sizes that come from files."""

import shlex
from pathlib import Path

import numpy as np
import pytest
import scipy.fft
import tifffile
from PIL import Image

import latticewave as lw
from latticewave import Lattice, Region
from latticewave._cli import bench, main
from tests.uncompiled import uncompiled  # noqa: F401

pytestmark = pytest.mark.usefixtures("uncompiled")
TISSUE = np.hypot(*np.ogrid[-4:5, -4:4]) < 4
SPOTS = np.round(Region.hex_grid(9, 8).points().reshape(-1, 2) * 137 + [2000, 1500])
COSET_SUM = "--filters coset_sum:2 --levels 2"


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("slide.npy", np.random.default_rng(0).standard_normal((2, 9, 8)))
    np.save("events.npy", np.load("slide.npy").reshape(2, -1))
    np.save("tissue.npy", TISSUE)
    write("camera.csv", "pixel,x (mm),y (mm),gain", [f"{k},{x},{y},1.0" for k, (x, y) in enumerate(SPOTS)])
    rows = [
        f"AC{k}GT-1,{int(TISSUE.flat[k])},{k // 8},{2 * (k % 8) + k // 8 % 2},{x:.0f},{y:.0f}"
        for k, (x, y) in enumerate(SPOTS)
    ]
    write("spots.csv", "barcode,in_tissue,array_row,array_col,pxl_row,pxl_col", rows)


def write(name, header, rows):
    Path(name).write_text("\n".join([header, *rows]) + "\n", "utf-8")


@pytest.fixture
def command(capsys):
    def run(line, status=0):
        found, (out, err) = main(shlex.split(line)), capsys.readouterr()
        assert found == status, err
        return err if status else out

    return run


def planned(command, words):
    command(f"plan {words} {COSET_SUM} -o plan.json")
    return lw.load_plan("plan.json").lattice


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("wavelet:9x8 --region", Region((9, 8))),
        ("wavelet:hex_grid:9,8 --region", Region.hex_grid(9, 8)),
        ("wavelet:bcc:2,3,4 --region --order cycles", Region(Lattice.bcc(2, 3, 4, "cycles"))),
        ("wavelet --mask tissue.npy", Region((9, 8), TISSUE)),
        ("wavelet:hex_grid --mask tissue.npy", Region.hex_grid(9, 8, TISSUE)),
        ("wavelet:9x8x3 --axes 0,1 --mask tissue.npy", Region((9, 8), TISSUE)),
        ("wavelet --points camera.csv", Region.from_points(SPOTS)),
        (
            "wavelet --points spots.csv --points-columns pxl_row,pxl_col --mask spots.csv --mask-columns in_tissue",
            Region.from_points(SPOTS, mask=TISSUE.ravel()),
        ),
    ],
)
def test_the_options_describe_a_region(command, words, expected):
    assert planned(command, words) == expected


def test_masks_in_any_format(command):
    grey = TISSUE.astype(np.uint8) * 255
    Image.fromarray(TISSUE).save("bits.png")
    Image.fromarray(grey).convert("RGBA").save("opaque.png")
    Image.fromarray(np.stack([grey * 0] * 3 + [grey], axis=-1)).save("alpha.png")
    Image.fromarray(grey).convert("RGB").save("lossy.jpg", quality=90)
    tifffile.imwrite("labels.tif", TISSUE * np.arange(1, 9, dtype=np.uint16))
    np.savetxt("table.csv", TISSUE, "%d", ";")
    np.savez("both.npz", other=~TISSUE, tissue=TISSUE)
    for name in (
        "bits.png",
        "opaque.png",
        "alpha.png",
        "lossy.jpg",
        "labels.tif",
        "table.csv",
        "both.npz --mask-key tissue",
    ):
        assert planned(command, f"wavelet --mask {name}") == Region((9, 8), TISSUE), name


def test_a_region_goes_through_a_coefficient_file(command):
    command(f"run wavelet:hex_grid slide.npy --mask tissue.npy {COSET_SUM} -o bands.npz")
    plan = lw.plan_wavelet(Region.hex_grid(9, 8, TISSUE), 2, lw.coset_sum(order=2), 2)
    assert np.allclose(lw.load_coefficients("bands.npz").data, plan.forward(np.load("slide.npy")).data, 0, 1e-14)
    for again in ("", f"wavelet:hex_grid --mask tissue.npy {COSET_SUM}"):
        command(f"run {again} bands.npz --inverse -o again.npy")
        assert np.allclose(np.load("again.npy"), np.load("slide.npy") * TISSUE, 0, 1e-14)


def test_bench_checks_the_sites_alone(command, monkeypatch):
    monkeypatch.setattr(bench, "_seconds", lambda call: 1.0)
    assert float(command(f"bench wavelet:9x2x8 --axes 0,2 --mask tissue.npy {COSET_SUM}").split()[-1]) < 1e-15


def test_info_shows_the_lattice_that_was_found(command):
    shown = command("info --points camera.csv")
    assert "72 in 2-D" in shown
    assert "spacing:       136.9" in shown or "spacing:       137" in shown
    assert f"{TISSUE.sum()} in 2-D, in data of shape (9, 8)" in command("info hex_grid --mask tissue.npy")


@pytest.mark.parametrize(
    ("words", "shape", "expected"),
    [
        ("fft", (2, 3, 4), np.fft.fftn),
        ("rfft --axes 0,2", (2, 3, 4), lambda x: np.fft.rfftn(x, axes=(0, 2))),
        ("rfft --inverse --axes 1", (2, 5), np.fft.irfft),
        ("dct", (5, 6), scipy.fft.dctn),
        ("fft:hex_grid", (3, 4, 6), lambda x: lw.fft(x, Lattice.hex_grid(4, 6))),
        ("fft:hexagon", (6, 2), lambda x: lw.fft(x, Lattice.hexagon(2))),
        ("fft:quincunx --order cycles", (3, 6), lambda x: lw.fft(x, Lattice.quincunx(3, "cycles"))),
        ("fft:bcc", (4, 3, 2), lambda x: lw.fft(x, Lattice.bcc(2, 3, 2))),
        ("fft:fcc", (4, 6, 2), lambda x: lw.fft(x, Lattice.fcc(2, 3, 2))),
        ("chebyshev:A2", (4, 4), lambda x: lw.plan_chebyshev("A2", 4).forward(x)),
        ("wavelet --filters haar", (4, 6), lambda x: lw.plan_wavelet((4, 6), 2, "haar").forward(x).data),
    ],
)
def test_the_size_comes_from_the_file(command, rng, words, shape, expected):
    np.save("x.npy", x := rng.standard_normal(shape))
    command(f"run {words} x.npy -o y.npy")
    assert np.allclose(np.load("y.npy"), expected(x), 0, 1e-12)


def test_channels_are_a_batch_and_a_column_is_a_signal(command, rng):
    Image.fromarray(photo := rng.integers(0, 256, (5, 6, 3), np.uint8)).save("photo.png")
    np.savetxt("signal.csv", signal := rng.standard_normal(10))
    command("run fft photo.png -o photo.npy")
    command("run rfft signal.csv -o signal.npy")
    assert np.allclose(np.load("photo.npy"), np.fft.fft2(np.moveaxis(photo, -1, 0)))
    assert np.allclose(np.load("signal.npy"), np.fft.rfft(signal))


@pytest.mark.parametrize(
    ("words", "settings"),
    [
        ("", {}),
        (
            "--axes 0 --filters haar --levels 1 --sigma 0.5 --rule hard",
            {"axes": 0, "filters": "haar", "levels": 1, "sigma": 0.5, "rule": "hard"},
        ),
        (
            "--lattice hex_grid --filters coset_sum:2 --method VisuShrink --stationary --levels 2",
            {
                "lattice": Lattice.hex_grid(8, 12),
                "filters": lw.coset_sum(order=2),
                "method": "VisuShrink",
                "stationary": True,
                "levels": 2,
            },
        ),
    ],
)
def test_denoise_is_the_function(command, rng, words, settings):
    np.save("x.npy", x := rng.standard_normal((6, 8, 12)).cumsum(axis=1).astype(np.float32))
    command(f"denoise x.npy {words} -o y.npy")
    assert np.load("y.npy").dtype == np.float32
    assert np.allclose(np.load("y.npy"), lw.denoise(x, **settings), 0, 1e-5)


@pytest.mark.parametrize(
    ("words", "region", "stationary"),
    [
        ("slide.npy --lattice hex_grid --mask tissue.npy", Region.hex_grid(9, 8, TISSUE), None),
        ("slide.npy --axes 1,2 --skip-nan --no-stationary", Region((9, 8), TISSUE), False),
        ("events.npy --points camera.csv --skip-nan", Region.from_points(SPOTS, mask=TISSUE.ravel()), None),
    ],
)
def test_denoise_on_a_region(command, words, region, stationary):
    name = words.split()[0]
    np.save(name, x := np.where(region.mask, np.load(name).cumsum(axis=-1), np.nan))
    command(f"denoise {words} -o y.npy")
    assert np.allclose(np.load("y.npy"), lw.denoise(x, lattice=region, stationary=stationary), 0, 1e-12)
    assert "--mask FILE or --skip-nan" in command(f"denoise {name} -o y.npy", status=1)


def test_colours_that_are_denoised_together_are_pointed_out(capsys):
    np.save("photo.npy", np.ones((8, 8, 3)))
    assert main(["denoise", "photo.npy", "--levels", "1", "-o", "y.npy"]) == 0
    assert "pass --axes 0,1" in capsys.readouterr().err


def test_a_denoised_file_looks_like_its_input(command, rng):
    Image.fromarray(photo := rng.integers(0, 256, (16, 12, 3), np.uint8)).save("photo.png")
    np.save("photo.npy", photo)
    expected = lw.denoise(photo, axes=(0, 1)).clip(0, 255)
    for words in ("photo.png", "photo.npy --axes 0,1"):
        command(f"denoise {words} -o clean.png")
        assert np.abs(np.asarray(Image.open("clean.png")) - expected).max() <= 0.5 + 1e-9
    np.savetxt("signals.csv", signals := rng.standard_normal((32, 2)).cumsum(axis=0), delimiter=",")
    for words in ("--lattice 32 --transpose", "--axes 0"):
        command(f"denoise signals.csv {words} -o clean.csv")
        assert np.allclose(np.loadtxt("clean.csv", delimiter=","), lw.denoise(signals, axes=0))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("explain fft --mask tissue.npy", "apply only to a problem that is written as wavelet"),
        ("explain wavelet:hex_grid:9,8", "--region"),
        ("explain wavelet:hex_grid", "needs a size; write wavelet:hex_grid:480,640"),
        ("run wavelet events.npy --inverse --filters haar -o y.npy", "needs a size"),
        (
            "info 8x9 --mask tissue.npy",
            "tissue.npy: the mask has the shape (9, 8), and the data (8, 9); pass --mask-tr",
        ),
        ("info 9x8 --points camera.csv", "leave out '9x8'"),
        ("info 9x8 --mask-key a", "--mask-key needs --mask"),
        ("info 9x8 --tolerance 0.1", "--tolerance needs --points"),
        ("info --mask slide.npy", "whole numbers"),
        ("info --points spots.csv", "choose the coordinates with --points-columns"),
        ("info --points spots.csv --points-columns x,y", "'pxl_row'"),
        ("info --points camera.csv --points-columns 1-4", "4 columns"),
        ("info --points camera.csv --tolerance 0", "pass --tolerance 0.01"),
        ("info --points camera.csv --mask spots.csv", "--mask-columns"),
        ("denoise slide.npy --mask tissue.npy -o tissue.npy", "is the input"),
        ("denoise slide.npy --points camera.csv -o y.npy", "ends in (72,)"),
    ],
)
def test_mistakes_are_explained(command, line, message):
    assert message in command(line, status=1)


def test_a_column_that_counts_is_not_taken_for_a_coordinate(command):
    write("numbered.txt", "", [f"{k} {x} {y}" for k, (x, y) in enumerate(SPOTS, 1)])
    assert "pass --points-columns 2,3" in command("info --points numbered.txt", status=1)
    assert planned(command, "wavelet --points numbered.txt --points-columns 2,3") == Region.from_points(SPOTS)


@pytest.mark.parametrize(("rows", "columns"), [(["1,5", "2,", "3,7"], "2"), (["1,n.a.", "2,5", "3,7"], "level")])
def test_a_row_that_is_left_out_of_a_signal_is_named(capsys, rows, columns):
    write("signal.csv", "time,level", rows)
    assert main(["run", "fft", "signal.csv", "--columns", columns, "--decimal", "point", "-o", "y.npy"]) == 0
    assert "has no number in the chosen columns" in capsys.readouterr().err
    assert np.allclose(np.load("y.npy"), [12, -2])
