"""The continuous transform against sums over PyWavelets' own wavelets and dense matrices, on the interpreter."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import latticewave as lw
from latticewave.planner.continuous import wavelets
from latticewave.planner.schedule import Machine
from tests.continuous.definitions import hat, matrices, morlet
from tests.interpreter import interpret, run
from tests.uncompiled import uncompiled  # noqa: F401

pytestmark = pytest.mark.usefixtures("uncompiled", "numpy_ffts")
BOUNDARIES = {"periodic": "wrap", "zero": "constant", "mirror": "reflect"}


def noise(shape, dtype="float64", seed=0):
    parts = np.random.default_rng(seed).standard_normal((2, *shape))
    return (parts[0] + 1j * parts[1] if np.dtype(dtype).kind == "c" else parts[0]).astype(dtype)


def assert_close(found, wanted, tolerance=1e-13):
    assert found.shape == wanted.shape
    assert np.abs(found - wanted).max() <= tolerance * np.abs(wanted).max()


@pytest.mark.parametrize(
    "name", ["morl", "mexh", "cmor1.5-1.0", "cmor0.75-2.5", *(f"{f}{n}" for f in ("gaus", "cgau") for n in range(1, 9))]
)
def test_an_impulse_gives_the_wavelet_of_pywavelets(name):
    wavelet = pytest.importorskip("pywt").ContinuousWavelet(name)
    wavelet.lower_bound, wavelet.upper_bound = -8, 8
    psi, impulse = wavelet.wavefun(length=257)[0], np.arange(257) == 128
    assert_close(lw.cwt(impulse, 16, name, boundary="zero")[0], psi[::-1].conj() / 4)


@pytest.mark.parametrize(("name", "order"), [("shan1.5-1.0", 1), ("fbsp2-1.5-1.0", 2), ("fbsp5-2-0.7", 5)])
def test_the_splines_are_those_of_pywavelets(name, order):
    """Their tails are too long for an impulse, so the spectrum is integrated between its knots."""
    psi, t = pytest.importorskip("pywt").ContinuousWavelet(name).wavefun(length=50)
    bandwidth, centre = map(float, name[4:].split("-")[-2:])
    nodes, weights = np.polynomial.legendre.leggauss(100)
    k = centre + bandwidth * ((np.arange(order)[:, None] + (nodes + 1) / 2) / order - 0.5).ravel()
    terms = wavelets.named(name).along(k) * np.tile(weights, order) * bandwidth / order / 2
    assert_close(np.exp(2j * np.pi * np.outer(t, k)) @ terms, psi, 1e-7)  # PyWavelets' parameters are single precision


def test_a_morse_wavelet_is_that_of_its_formula():
    x, omega = noise((300,)), 7 * 2 * np.pi * np.fft.fftfreq(300).clip(0)
    response = 2 * (np.e * 2 / 9) ** (9 / 2) * omega**9 * np.exp(-(omega**2))
    assert_close(lw.cwt(x, [7], "morse2-9")[0], np.sqrt(7) * np.fft.ifft(np.fft.fft(x) * response))


@settings(max_examples=15)
@given(
    st.integers(1, 2500),
    st.lists(st.floats(5.5, 40), min_size=1, max_size=3),
    st.sampled_from(list(BOUNDARIES)),
    st.sampled_from(["float64", "float32", "complex128"]),
    st.sampled_from([(), (2,)]),
    st.booleans(),
    st.sampled_from([1 << 10, 1 << 20]),
)
def test_tiles_give_the_sums_over_the_samples(n, scales, boundary, dtype, lines, is_real, l2):
    plan = lw.plan_cwt((n, *lines), scales, "morl" if is_real else "cmor2-1", dtype, boundary=boundary, axes=0)
    x, wanted = noise((n, *lines), dtype), []
    padded = np.pad(x, [(400, 400)] + [(0, 0)] * len(lines), BOUNDARIES[boundary])
    for scale in scales:
        t = np.arange(-400, 401) / scale
        psi = np.exp(-(t**2) / 2) * (np.cos(5 * t) if is_real else np.exp(2j * np.pi * t) / np.sqrt(2 * np.pi))
        wanted.append(np.apply_along_axis(np.correlate, 0, padded, psi) / np.sqrt(scale))
    found = run(plan._problem.schedule({"least_window": 256, "quick": 1}, Machine(l2=l2)), x)
    assert found.dtype == np.result_type(dtype, 1.0 if is_real else 1j)
    np.testing.assert_allclose(found, wanted, rtol=0, atol=200 * np.finfo(dtype).eps * np.abs(x).max())


@pytest.mark.parametrize("l2", [1 << 10, 1 << 20])
def test_bands_that_the_zone_cuts_off_stand_among_those_in_tiles(l2):
    scales, x = [9, 2, 7, 3.5, 6, 6.5, 8, 7.5], noise((6000,))
    schedule = lw.plan_cwt(6000, scales)._problem.schedule({"least_window": 256, "quick": 1}, Machine(l2=l2))
    assert [node.stage.groups[0].margin > 0 for node in schedule.nodes if node.stage.kind == "continuous_tiles"] == [
        True
    ]
    bank = lw.plan_filter(6000, lambda k: [np.sqrt(s) * morlet(s * k) for s in scales], "complex128", effort="quick")
    assert_close(run(schedule, x), interpret(bank, x))


CASES = {
    "line": (lw.Lattice.box((30,)), "cmor1.5-1.0", morlet, None, "periodic", "float64"),
    "complex line": (lw.Lattice.box((23,)), "cmor1.5-1.0", morlet, None, "mirror", "complex128"),
    "padded line": (lw.Lattice.box((23,)), "mexh", hat, None, "zero", "float64"),
    "function": (lw.Lattice.box((20,)), lambda k: 1j * morlet(k), lambda k: 1j * morlet(k), None, "zero", "float64"),
    "hexagon": (lw.Lattice.hexagon(2), "cmor1.5-1.0", morlet, [0.3, 2.0], "periodic", "float64"),
    "sheared": (lw.Lattice.hex_grid(4, 3), hat, hat, None, "periodic", "float64"),
    "image": (lw.Lattice.box((6, 5)), morlet, morlet, [0.3, 2.0], "mirror", "float64"),
    "volume": (lw.Lattice.bcc(2), "mexh", hat, None, "periodic", "float64"),
}


@pytest.mark.parametrize("case", CASES)
def test_all_directions_against_dense_matrices(case):
    lattice, wavelet, spectrum, angles, boundary, dtype = CASES[case]
    scales = [1.5, 2.5, 4]
    plan = lw.plan_cwt(lattice, scales, wavelet, dtype, angles=angles, boundary=boundary, residual=True, effort="quick")
    x, y = noise(lattice.shape, dtype), noise(plan.output_shape, plan.output_dtype, 1)
    assert plan.output_shape == (4, *[2] * bool(angles), *lattice.shape)
    assert (plan.output_dtype.kind == "c") == (spectrum is not hat)

    dense = matrices(lattice, scales, spectrum, angles, boundary, plan._problem.bank.period.shape)
    assert_close(plan.forward(x)[:3].ravel(), (dense @ x.ravel()).ravel())

    # The other directions follow from the whole matrix. To real samples, a complex coefficient is two numbers.
    matrix = plan.forward(np.eye(lattice.size).reshape(-1, *lattice.shape)).reshape(lattice.size, -1)
    matrix, flat = np.ascontiguousarray(matrix).view(dtype).T, y.ravel().view(dtype)
    inverse = np.linalg.pinv(matrix)
    assert_close(plan.adjoint(y).ravel(), matrix.conj().T @ flat)
    assert_close(plan.inverse(y).ravel(), inverse @ flat, 1e-12)
    assert_close(plan.inverse_adjoint(x).ravel().view(dtype), inverse.conj().T @ x.ravel(), 1e-12)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_without_a_residual_what_the_scales_cover_comes_back(boundary):
    plan, t = lw.plan_cwt(400, [6, 10, 16, 26], boundary=boundary, effort="quick"), np.arange(400) - 200
    burst = np.exp(-((t / 30) ** 2)) * np.cos(2 * np.pi * t / 10)
    assert_close(plan.inverse(plan.forward(burst)), burst, 1e-12 if boundary == "periodic" else 1e-10)
    if boundary == "periodic":
        assert_close(plan.inverse(plan.forward(burst + 1)), burst, 1e-11)


def test_the_residual_holds_what_the_scales_miss():
    wave = np.cos(2 * np.pi * np.arange(240) / 12)
    assert_close(lw.cwt(wave + 3, [6, 12], residual=True)[-1], np.full(240, 3.0), 1e-11)


def test_a_sixth_of_a_turn_permutes_the_bands_of_hexagonal_data():
    lattice = lw.Lattice.hexagon(5)
    plan, x = lw.plan_cwt(lattice, [1.7, 3], angles=6, effort="quick"), noise(lattice.shape)
    turn = np.array([[1, -np.sqrt(3)], [np.sqrt(3), 1]]) / 2
    before = lattice.index(lattice.points(lattice.cell) @ turn, lattice.cell)
    assert_close(plan.forward(x[before]), np.roll(plan.forward(x), 1, axis=1)[(..., *before)])


def test_a_complex_wavelet_is_round_and_real_without_angles():
    x = noise((6, 5, 4))
    ring = lw.cwt(x, [3], lambda k: morlet(np.linalg.norm(k, axis=-1, keepdims=True)), axes=(0, 1, 2))
    assert ring.dtype == np.float64
    assert_close(lw.cwt(x, [3], axes=(0, 1, 2)), ring)


def test_scales_stand_behind_a_batch_and_before_the_transformed_axes():
    x = noise((2, 20, 3))
    assert_close(lw.cwt(x, [3, 6], axes=1), lw.cwt(x.transpose(0, 2, 1), [3, 6]).transpose(0, 2, 3, 1))
    lattice = lw.Lattice.hex_grid(4, 6)
    assert lw.cwt(noise((3, 4, 6)), [2], lattice=lattice, angles=2).shape == (3, 1, 2, 4, 6)


def test_scales_are_lengths_in_the_basis():
    x, plain, fine = noise((3000,)), lw.plan_cwt(3000, [2, 8]), lw.plan_cwt(3000, [0.5, 2], basis=750)
    assert_close(fine.forward(x), plain.forward(x) / 2)
    assert_close(fine.frequencies(), plain.frequencies(0.25))
    assert np.array_equal(fine.cone_of_influence(), plain.cone_of_influence())


@pytest.mark.parametrize("wavelet", ["cmor1.5-1.0", "morl", "mexh", "gaus3", "cgau2", "fbsp2-1-0.8", "morse", hat])
def test_a_band_answers_most_to_its_frequency(wavelet):
    plan = lw.plan_cwt(4000, [8], wavelet, effort="quick")
    sizes = np.abs(np.fft.fft(plan.forward(np.arange(4000) == 0)[0]))
    assert plan.frequencies(0.5) == pytest.approx([abs(np.fft.fftfreq(4000, 0.5)[sizes.argmax()])], abs=1 / 4000)


@pytest.mark.parametrize("wavelet", ["cmor2-1", lambda k: np.exp(-2 * np.pi**2 * (k[..., 0] - 1) ** 2)])
def test_the_cone_of_a_morlet_wavelet_is_that_of_torrence_and_compo(wavelet):
    cone = lw.plan_cwt((200, 2), [5, 20], wavelet, axes=0, effort="quick").cone_of_influence()
    distances = np.minimum(np.arange(200), np.arange(200)[::-1])
    assert np.array_equal(cone[..., 1], distances < np.sqrt(2) * np.array([[5], [20]]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scales": [1, 0]}, "positive"),
        ({"scales": []}, "positive"),
        ({"scales": [[1, 2]]}, "sequence"),
        ({"scales": [np.nan]}, "finite"),
        ({"scales": [1e300]}, "times the samples' spacing"),
        ({"scales": np.ones(20000)}, "make several"),
        ({"wavelet": "db2"}, "no continuous wavelet 'db2'"),
        ({"wavelet": "cmor1.5"}, "no continuous wavelet"),
        ({"wavelet": "cmor0-1"}, "parameters"),
        ({"wavelet": "fbsp1.5-1-1"}, "order"),
        ({"wavelet": 3}, "a name or a function"),
        ({"wavelet": lambda k: k}, r"k\[..., 0\]"),
        ({"wavelet": lambda k: 1 / k[..., 0]}, "not finite"),
        ({"angles": 4}, "2 dimensions"),
        ({"lattice": (8, 8), "angles": 0.5}, "a count, or a sequence"),
        ({"lattice": lw.Lattice.hexagon(4), "boundary": "zero"}, "needs a box"),
        ({"lattice": (8, 8), "scales": 1e8, "boundary": "zero"}, "padding for these scales"),
        ({"dtype": "int32"}, "dtype"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        lw.plan_cwt(**{"lattice": 32, "scales": [2]} | arguments)


def test_a_result_beyond_the_memory_is_refused_with_its_size(monkeypatch):
    monkeypatch.setattr("latticewave.runtime.host.memory_bytes", lambda: 10**9)
    with pytest.raises(MemoryError, match=r"\(100, 1000000000\), needs 1,600,000,000,000 bytes"):
        lw.plan_cwt(10**9, np.arange(1, 101))
    with pytest.raises(MemoryError, match="needs 8,000,000,000 bytes"):
        lw.cwt(np.broadcast_to(0.0, (1000, 10**4)), np.arange(1, 101), hat)
