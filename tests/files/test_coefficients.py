import json
from pathlib import Path

import numpy as np
import pytest

import latticewave as lw
from tests.support import error, noise
from tests.uncompiled import uncompiled  # noqa: F401

SAMPLE = Path(__file__).parents[1] / "samples" / "coefficients-v1.npz"
pytestmark = pytest.mark.usefixtures("uncompiled")


@pytest.mark.parametrize(
    "make",
    [
        lambda: lw.plan_wavelet((9, 7), 2, "cdf97", 2, "float32", "mirror"),
        lambda: lw.plan_wavelet(lw.Lattice.hexagon(3, "cycles"), 3, lw.coset_sum(order=4), dtype="complex128"),
        lambda: lw.plan_wavelet((8, 8), [[[1, -1], [1, 1]], [[2, 0], [0, 1]]], lw.dirichlet()),
        lambda: lw.plan_wavelet((9,), 2, lw.interval_spline(1, "orthogonal")),
    ],
)
def test_a_file_is_inverted_with_nothing_else(rng, tmp_path, make):
    plan = make()
    x = noise(rng, (2, *plan.input_shape), plan.input_dtype)
    c = plan.forward(x)
    c.save(tmp_path / "bands")
    loaded = lw.load_coefficients(tmp_path / "bands")
    assert loaded.data.dtype == c.data.dtype
    assert np.array_equal(loaded.data, c.data)
    assert error(lw.waverec(loaded), x) < 100 * np.finfo(x.dtype).eps


def test_version_1_still_loads():
    assert lw.waverec(lw.load_coefficients(SAMPLE)).tolist() == [1, 2, 3, 4, 5, 9]


def with_header(**changes):
    def edit(arrays):
        arrays["header"] = np.array(json.dumps(json.loads(arrays["header"].item()) | changes).encode())

    return edit


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (with_header(version=4), "version 4.*upgrade"),
        (with_header(format="other"), "does not have the format"),
        (with_header(problem={"kind": "fft", "lattice": [6]}), "not 'wavelet'"),
        (lambda arrays: arrays.pop("header"), r"holds the arrays \['data'\]"),
        (lambda arrays: arrays.update(header=np.arange(3)), "does not have the format"),
        (lambda arrays: arrays.update(data=arrays["data"][:5]), r"shape \(5,\).*6 coefficients"),
        (lambda arrays: arrays.update(data=arrays["data"] / 2), "float64.*int32"),
        (lambda arrays: arrays.update(data=arrays["data"].astype(object)), "pickled objects"),
    ],
)
def test_a_file_that_does_not_fit_is_refused(tmp_path, edit, message):
    with np.load(SAMPLE) as file:
        arrays = dict(file)
    edit(arrays)
    np.savez(tmp_path / "c.npz", **arrays)
    with pytest.raises(lw.LatticewaveError, match=rf"c\.npz: .*{message}"):
        lw.load_coefficients(tmp_path / "c.npz")


def test_damage_anywhere_is_noticed_or_harmless(tmp_path):
    good, path, refused = SAMPLE.read_bytes(), tmp_path / "c.npz", 0
    for at in range(0, len(good), 7):
        for bad in (good[:at], good[:at] + bytes([good[at] ^ 0x55]) + good[at + 1 :]):
            path.write_bytes(bad)
            try:
                assert lw.load_coefficients(path).data.tolist() == [1, 3, 6, 0, 0, 4]
            except lw.LatticewaveError:
                refused += 1
    assert refused > len(good) / 7


def test_a_missing_file_is_a_file_error(tmp_path):
    with pytest.raises(FileNotFoundError, match="cannot read"):
        lw.load_coefficients(tmp_path / "absent.npz")
