"""The coefficients of packets, modes, axes and stationary transforms: their names, PyWavelets' forms, and files."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import pywt

import latticewave as lw
from tests.support import error, noise
from tests.uncompiled import uncompiled  # noqa: F401

pytestmark = pytest.mark.usefixtures("uncompiled")
SAMPLES = Path(__file__).parents[1] / "samples"
QUINCUNX = [[1, -1], [1, 1]]


@pytest.mark.parametrize("order", ["natural", "freq"])
def test_the_paths_of_a_signal_are_those_of_pywt(rng, order):
    x = noise(rng, 45)
    c = lw.plan_wavelet(45, 2, "db2", 4, mode="symmetric", packets=True).forward(x)
    nodes = pywt.WaveletPacket(x, "db2", maxlevel=4).get_level(4, order)
    assert c.paths(order) == [node.path for node in nodes]
    assert all(error(c[node.path], node.data) < 1e-14 for node in nodes)


def test_the_paths_of_an_image_are_those_of_pywt(rng):
    x = noise(rng, (12, 17))
    c = lw.plan_wavelet(x.shape, 2, "db2", 2, mode="symmetric", packets=True).forward(x)
    assert c.paths() == [node.path for node in pywt.WaveletPacketND(x, "db2", maxlevel=2).get_level(2)]
    nodes = [node for row in pywt.WaveletPacket2D(x, "db2", "symmetric", 2).get_level(2, "freq") for node in row]
    for node, path in zip(nodes, c.paths("freq"), strict=True):
        assert error(c[path], node.data) < 1e-14
        np.testing.assert_array_equal(c[node.path], c[path])


def test_a_wave_lands_in_the_leaf_of_its_frequency():
    dilations = [np.diag(factors) for factors in ((2, 2), (1, 2), (2, 2))]
    plan = lw.plan_wavelet((32, 64), dilations, "db8", 3, packets=True)
    grid = np.reshape(plan.coefficients().paths("freq"), (4, 8))
    for row, column in np.ndindex(grid.shape):
        rows, columns = (
            np.cos(np.pi * (row + 0.5) / 4 * np.arange(32)),
            np.cos(np.pi * (column + 0.5) / 8 * np.arange(64)),
        )
        c = plan.forward(np.outer(rows, columns))
        assert max(c.paths(), key=lambda path: np.linalg.norm(c[path])) == grid[row, column]


def test_every_spelling_of_a_path_is_a_view_of_one_leaf():
    c = lw.plan_wavelet(8, 2, "haar", 3, packets=True).coefficients(np.zeros((2, 8)))
    for path in "dad", ((1,), (0,), (1,)), (1, 0, 1), ["d", "a", "d"], np.array([1, 0, 1]):
        c[path] += [[1], [2]]
    assert c.data.tolist() == [[0, 0, 0, 0, 0, 5, 0, 0], [0, 0, 0, 0, 0, 10, 0, 0]]
    assert repr(c).splitlines()[1].startswith("  leaves: 'aaa': (1,), 'aad': (1,),")


def test_other_dilations_have_paths_of_cosets(rng):
    plan, x = lw.plan_wavelet((4, 4), QUINCUNX, lw.neville(), 2, packets=True), noise(rng, (4, 4))
    c = plan.forward(x)
    assert (
        c.paths() == [((0, 0), (0, 0)), ((0, 0), (0, 1)), ((0, 1), (0, 0)), ((0, 1), (0, 1))] == list(plan.band_norms())
    )
    assert error(c[(0, 0), (0, 1)], lw.plan_wavelet((4, 4), QUINCUNX, lw.neville(), 2).forward(x)[1, (0, 1)]) < 1e-15
    assert error(sum(plan.band_part(x, coset=path) for path in c.paths()), x) < 1e-15


def test_thresholds_of_packets(rng):
    plan = lw.plan_wavelet(21, 2, "cdf53", 2, boundary="mirror", packets=True)
    c, norms = plan.forward(noise(rng, 21)), plan.band_norms()
    some, weighted = c.threshold({"da": 0.5, (1, 1): 9}), c.threshold(0.5, norms=norms)
    assert error(some.data, np.hstack([c["aa"], c["ad"], pywt.threshold(c["da"], 0.5), 0 * c["dd"]])) < 1e-15
    for path, norm in list(norms.items())[1:]:
        assert error(weighted[path], pywt.threshold(c[path], 0.5 / norm)) < 1e-15
    assert np.count_nonzero(c.keep_largest(2, norms=norms).data) == c.approx.size + 2


@pytest.mark.parametrize(
    ("shape", "kind"),
    [((22,), pywt.WaveletPacket), ((10, 14), pywt.WaveletPacket2D), ((6, 10, 6), pywt.WaveletPacketND)],
)
def test_packets_from_and_to_pywt(rng, shape, kind):
    plan, x = lw.plan_wavelet(shape, 2, "db2", 2, mode="symmetric", packets=True), noise(rng, shape)
    c = plan.from_pywt(kind(x, "db2", "symmetric", 2))
    assert error(c, plan.forward(x)) < 1e-14
    np.testing.assert_array_equal(plan.from_pywt(c.to_pywt()), c)
    tree = pywt.WaveletPacketND(np.zeros(shape), "db2", maxlevel=2)
    for path, leaf in c.to_pywt().items():
        tree[path] = leaf
    assert error(tree.reconstruct(), x) < 1e-14


@pytest.mark.parametrize("trim", [True, False])
@pytest.mark.parametrize(("shape", "decompose"), [((12,), pywt.swt), ((8, 12), pywt.swt2), ((4, 8, 4), pywt.swtn)])
def test_stationary_bands_from_and_to_pywt(rng, shape, decompose, trim):
    plan, x = lw.plan_wavelet(shape, 2, "db2", 2, stationary=True), noise(rng, shape)
    c = plan.from_pywt(decompose(x, "db2", 2, trim_approx=trim))
    assert error(c, plan.forward(x)) < 1e-14
    assert error(pywt.iswtn(c.to_pywt(), "db2"), x) < 1e-14


def test_modes_and_axes_from_and_to_pywt(rng):
    options, x = {"mode": ["smooth", "symmetric"], "axes": (2, 0)}, noise(rng, (14, 3, 18))
    plan = lw.plan_wavelet(x.shape, 2, "db2", 2, **options)
    for decompose in pywt.wavedec2, pywt.wavedecn:
        assert error(plan.from_pywt(decompose(x, "db2", level=2, **options)), plan.forward(x)) < 1e-14
    assert error(pywt.waverecn(plan.forward(x).to_pywt(), "db2", **options), x) < 1e-14


def stored_forms():
    x = np.arange(72.0).reshape(2, 6, 2, 3) ** 2 % 17
    options = {
        "mode": {"mode": "reflect"},
        "stationary": {"stationary": True, "norm": True},
        "packets": {"packets": True},
    }
    return x, {name: lw.plan_wavelet((6, 2, 3), 2, "db2", 2, axes=(2, 0), **each) for name, each in options.items()}


@pytest.mark.parametrize("form", ["mode", "stationary", "packets"])
def test_the_samples_of_version_2_still_load(form):
    x, plans = stored_forms()
    pickled = pickle.loads((SAMPLES / "coefficients-v2" / f"{form}.pickle").read_bytes())
    for c in lw.load_coefficients(SAMPLES / "coefficients-v2" / f"{form}.npz"), pickled:
        assert error(c, plans[form].forward(x)) < 1e-14
        assert error(lw.waverec(c), x) < 1e-14


def packets(dilation=2, filters="haar"):
    return lw.plan_wavelet((4, 4), dilation, filters, 2, packets=True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: c["ddd"], "a step for each of 2 levels, such as 'dddd'"),
        (lambda c: c["d"], "no leaf 'd'"),
        (lambda c: c["adax"], "no leaf"),
        (lambda c: c[0], "no leaf 0"),
        (lambda c: c[(0, 1), (0, 2)], "no leaf"),
        (lambda c: c[(0, 1), (0, 1), (0, 1)], "no leaf"),
        (lambda c: c.details, r"c\[path\]"),
        (lambda c: c.paths("gray"), "'natural', 'freq'"),
        (lambda c: c.threshold([1, 2]), "mapping from their paths"),
        (lambda c: packets().basis_function(0, "dd"), "only the leaves"),
        (lambda c: packets().from_pywt([c.approx]), "mapping from path to leaf"),
        (lambda c: packets().from_pywt({"dd": np.ones((1, 2))}), r"the leaf 'dd' must have shape \(1, 1\)"),
        (lambda c: packets(QUINCUNX, lw.neville()).coefficients().paths("freq"), "no order 'freq'"),
        (lambda c: packets(QUINCUNX, lw.neville()).coefficients().to_pywt(), "dilations of 1s and 2s"),
        (lambda c: lw.plan_wavelet(4, 2, "haar").coefficients().paths(), "packets=True"),
        (lambda c: lw.plan_wavelet(4, 2, "haar").coefficients()["ad"], "packets=True"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        call(packets().coefficients())
