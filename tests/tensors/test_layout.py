"""The layout of flat coefficients, which needs neither PyTorch nor JAX."""

import sys

import numpy as np
import pytest
import pywt

import latticewave as lw
from tests import processes
from tests.support import error
from tests.tensors.support import wavelets
from tests.uncompiled import uncompiled  # noqa: F401

pytestmark = pytest.mark.usefixtures("uncompiled")


def test_slices_and_flatten_agree_with_pywavelets(rng):
    plan, x = wavelets(mode="symmetric"), rng.standard_normal((3, 8, 12))
    with pytest.warns(UserWarning, match="too high"):
        approx, *details = pywt.wavedecn(x, "db2", "symmetric", 2, axes=(1, 2))
    data, slices = plan.forward(x).data, plan.band_slices()
    assert list(slices) == list(plan.band_norms())
    assert error(data[:, slices[1, (0, 0)]], approx.reshape(3, -1)) < 1e-15
    assert error(data[:, slices[0, (1, 0)]], details[1]["da"].reshape(3, -1)) < 1e-15
    assert error(plan.flatten(approx, details[::-1]), data) < 1e-15


def test_packets_are_flattened_by_path(rng):
    plan = wavelets(packets=True)
    c = plan.forward(rng.standard_normal((8, 12)))
    assert np.array_equal(plan.flatten({path: c[path] for path in c.paths("freq")}), c.data)
    assert all(np.array_equal(c.data[where], c[path].ravel()) for path, where in plan.band_slices().items())
    with pytest.raises(lw.LatticewaveError, match="from path to leaf"):
        plan.flatten(c.approx, [{}, {}])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: None, "or one mapping of all bands"),
        (lambda d: d[:1], "a list of 2 mappings"),
        (lambda d: d[::-1], r"must have shape \(2, 3\), got \(4, 6\)"),
        (lambda d: [{}, d[1]], r"\(0, \(0, 1\)\) is missing"),
        (lambda d: [{**d[0], "dd": d[0]["dd"]}, d[1]], "given twice"),
        (lambda d: [{**d[0], (2, 2): 0}, d[1]], r"no band \(2, 2\)"),
        (lambda d: [{k: band.T for k, band in d[0].items()}, d[1]], r"got \(6, 4\)"),
        (lambda d: [{k: band[None] for k, band in d[0].items()}, d[1]], r"got \(1, 4, 6\)"),
    ],
)
def test_flatten_refuses_bands_that_do_not_fit(change, message):
    plan = wavelets()
    c = plan.coefficients()
    with pytest.raises(lw.LatticewaveError, match=message):
        plan.flatten(c.approx, change(c.details))


def test_neither_library_is_imported_unasked():
    code = """
        [getattr(lw, name) for name in dir(lw) if name not in ("dask", "plot")]
        lw.plan_wavelet(4, 2, "haar").coefficients([1, 2, 3, 4])
        print({"torch", "jax"} & set(sys.modules))
    """
    assert processes.run(code) == "set()\n"


@pytest.mark.parametrize("name", ["torch", "jax"])
def test_a_missing_library_is_named_with_its_extra(name, monkeypatch):
    monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.delitem(sys.modules, f"latticewave.{name}", raising=False)
    with pytest.raises(ImportError, match=rf'pip install ".\[{name}\]"'):
        __import__(f"latticewave.{name}")
