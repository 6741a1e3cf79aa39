import math

import dask
import dask.array as da
import numpy as np
import pytest
import pywt
from dask.core import get_dependencies
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import latticewave as lw
from latticewave.dask import _windows
from latticewave.runtime.compiling import cache
from tests.dask.support import chunkings
from tests.support import error, noise

interpreted = pytest.mark.usefixtures("small_blocks", "any_rounds")
drawn = settings(max_examples=8, suppress_health_check=list(HealthCheck))


def bands(c):
    return [c.approx, *(band for level in c.details for band in level.values())]


def joined(c):
    return np.concatenate([band.ravel() for band in bands(c)])


@pytest.fixture(params=["apart", "together"])
def any_rounds(request, monkeypatch):
    """Whether levels share an exchange of halos depends on the size of the chunks."""
    if request.param == "apart":
        monkeypatch.setattr(_windows.Round, "is_worth_sharing", False)


def assert_as_in_memory(x, chunks, filters, levels, **options):
    """Both directions. The inverse gets changed coefficients, on which a round trip would prove nothing."""
    lazy = lw.dask.wavedec(da.from_array(x, chunks), filters, levels, **options)
    on, dilation = options.pop("lattice", None) or x.shape, options.pop("dilation", 2)
    plan = lw.plan_wavelet(on, dilation, filters, levels, effort="quick", **options)
    expected = plan.forward(x)
    tolerance = 0 if expected.data.dtype.kind == "i" else 50 * np.finfo(expected.data.dtype).eps
    assert [(band.shape, band.dtype) for band in bands(lazy)] == [(band.shape, band.dtype) for band in bands(expected)]
    assert error(joined(lazy.compute()), joined(expected)) <= tolerance
    expected.data = np.random.default_rng(1).integers(-99, 99, expected.data.shape)
    lazy.approx = expected.approx
    for theirs, ours in zip(expected.details, lazy.details, strict=True):
        for coset in theirs:
            ours[coset] = theirs[coset]
    back = lw.dask.waverec(lazy)
    assert back.chunks == da.from_array(x, chunks).chunks
    assert error(back.compute(), plan.inverse(expected)) <= tolerance


@st.composite
def boxes(draw):
    """Samples with up to two transformed axes, their chunks, and those axes."""
    sides = draw(st.lists(st.integers(5, 90) | st.sampled_from([64, 96]), min_size=1, max_size=2))
    shape = draw(st.permutations(list(enumerate(sides + [2] * draw(st.booleans())))))
    axes = [[k for k, _ in shape].index(k) for k in range(len(sides))]
    shape = [n for _, n in shape]
    regular = st.tuples(*(st.integers(max(1, n // 4), n) for n in shape))
    return np.random.default_rng(0).integers(-999, 999, shape), draw(regular | chunkings(shape, 4)), axes


@interpreted
@drawn
@given(boxes(), st.sampled_from(["haar", "db2", "sym4", "cdf53", "cdf97", "bior3.3"]), st.integers(1, 3), st.data())
def test_named_wavelets_with_each_boundary(box, name, levels, data):
    x, chunks, axes = box
    boundary = [data.draw(st.sampled_from(["periodic", "mirror"][: 1 + name.startswith("cdf")])) for _ in axes]
    dtype = data.draw(st.sampled_from(["float64", "complex64", "int32"]))
    assert_as_in_memory(x, chunks, name, levels, axes=axes, boundary=boundary, dtype=dtype)


@pytest.mark.sampled(3)
@interpreted
@pytest.mark.parametrize("mode", pywt.Modes.modes)
@settings(drawn, max_examples=3)
@given(
    boxes(), st.sampled_from(["haar", "db2", "sym4", "bior2.4"]), st.integers(1, 2), st.sampled_from(pywt.Modes.modes)
)
def test_named_wavelets_in_each_mode(mode, box, name, levels, other):
    x, chunks, axes = box
    assert_as_in_memory(x, chunks, name, levels, axes=axes, mode=[mode, other][: len(axes)])


@interpreted
@drawn
@given(st.sampled_from([2, 3]), st.sampled_from([2, 4]), st.booleans(), st.integers(1, 2), st.data())
def test_coset_sums_on_boxes_and_hexagonal_grids(p, order, hexagonal, levels, data):
    shape = 2 * p**levels * data.draw(st.integers(2, 8)), p**levels * data.draw(st.integers(3, 16))
    x, lattice = np.random.default_rng(0).integers(-999, 999, shape), lw.Lattice.hex_grid(*shape) if hexagonal else None
    chunks = [math.ceil(n / data.draw(st.integers(2, 3))) for n in shape]
    options = {"lattice": lattice, "dilation": p, "dtype": data.draw(st.sampled_from(["float64", "int64"]))}
    assert_as_in_memory(x, chunks, lw.coset_sum(order=order), levels, **options)


@pytest.mark.sampled(2)
@interpreted
@pytest.mark.parametrize(
    ("shape", "chunks", "filters", "options"),
    [
        ((21, 20, 19), 7, "cdf53", {"boundary": ("mirror", "periodic", "periodic"), "dtype": "int32"}),
        ((16, 24, 16), 8, lw.coset_sum(order=2), {}),
        ((64, 48), 16, "cdf97", {"lattice": lw.Lattice.hex_grid(64, 48)}),
        ((300,), 50, "db20", {}),
        ((30, 31), (1, 9), ["haar", "db2"], {"dilation": [[[2, 0], [0, 1]], [[1, 0], [0, 2]]]}),
        ((0, 16), 4, "db2", {"lattice": (16,)}),
        # Odd lengths at the finer level, where no band is the longest on every axis.
        ((4, 5), -1, "cdf97", {"boundary": "mirror"}),
        ((101, 101), 50, "cdf97", {"boundary": "mirror"}),
        ((101, 101), 50, "cdf53", {"boundary": "mirror", "dtype": "int32"}),
        ((41, 40, 5), (20, 20, 5), "cdf53", {"boundary": ("mirror", "periodic", "mirror")}),
    ],
)
def test_further_forms(rng, shape, chunks, filters, options):
    assert_as_in_memory(rng.integers(-999, 999, shape), chunks, filters, 2, **options)


@pytest.mark.usefixtures("small_blocks")
@drawn
@given(boxes(), st.sampled_from(["haar", "db2", "cdf53", "cdf97"]), st.integers(1, 3), st.booleans(), st.booleans())
def test_the_stationary_transform(box, name, levels, mirror, norm):
    x, chunks, axes = box
    boundary = "mirror" if mirror and name.startswith("cdf") else "periodic"
    assert_as_in_memory(x, chunks, name, levels, axes=axes, boundary=boundary, stationary=True, norm=norm)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize(("p", "lattice"), [(2, lw.Lattice.hex_grid(58, 61)), (3, lw.Lattice.box((97, 20)))])
def test_stationary_coset_sums_need_no_divisible_sides(rng, p, lattice):
    options = {"lattice": lattice, "dilation": p, "stationary": True}
    assert_as_in_memory(noise(rng, lattice.shape), (29, 30), lw.coset_sum(), 2, **options)


def test_kernels_agree_with_pywavelets_and_chunks_share_them(rng, monkeypatch):
    x = noise(rng, (150, 131))
    lw.dask.wavedec(da.from_array(x, 64), "db2", 2).compute()
    monkeypatch.setattr(cache, "_compile", lambda *_: pytest.fail("other chunks must need no other kernels"))
    c = lw.dask.wavedec(da.from_array(x, ((41, 70, 39), (33, 55, 43))), "db2", 2).compute()
    expected = pywt.wavedecn(x, "db2", "periodization", 2)
    assert error(pywt.ravel_coeffs(c.to_pywt())[0], pywt.ravel_coeffs(expected)[0]) < 1e-14


@pytest.mark.parametrize("mode", ["soft", "hard", "garrote", "firm"])
def test_thresholds_are_lazy_and_take_every_form(rng, mode):
    x, options = noise(rng, (2, 20, 12)), {"axes": (1, 2)}
    c, expected = (
        lw.dask.wavedec(da.from_array(x, (1, 8, 6)), "haar", 2, **options),
        lw.wavedec(x, "haar", 2, **options),
    )
    norms = {(level, coset): 1.0 + level for level in range(2) for coset in c.details[0]}

    def forms(c):
        band = abs(c.details[0]["da"])
        yield from [0.5, [0.2, 0.7], np.array([[0.2], [0.9]]), {(1, "dd"): np.linspace(0, 1, 3)}]
        yield from [band.mean(), [band.mean(axis=1, keepdims=True), 0.3], {(0, "ad"): band}]

    for lazy, value in zip(forms(c), forms(expected), strict=True):
        lazy, value = ((lazy, 9), (value, 9)) if mode == "firm" else (lazy, value)
        with dask.config.set(scheduler=lambda *_, **__: pytest.fail("it computed")):
            result = c.threshold(lazy, mode, norms=norms)
        assert error(result.compute().data, expected.threshold(value, mode, norms=norms).data) < 1e-14


@pytest.mark.usefixtures("small_blocks")
def test_the_inverse_sees_bands_that_were_changed_or_moved(rng):
    x = noise(rng, (40, 40))
    results = []
    for module, source in (lw, x), (lw.dask, da.from_array(x, 20)):
        c = module.wavedec(source, "db2", 2).threshold(0.3)
        c.details[0]["ad"] = c.details[0]["dd"]
        c.details[1]["da"][2:7] = 5
        results.append(np.asarray(module.waverec(c.threshold([0.2, 0.1], "hard"))))
    assert error(*results) < 1e-14


def test_only_a_true_overflow_is_an_error():
    ramp = np.linspace(-32000, 32000, 4000).astype(np.int16)
    tent = np.concatenate([ramp, ramp[::-1]])  # a window's ends are far apart, and its plan wraps them together
    assert_as_in_memory(tent, 4000, "cdf53", 1, dtype="int16")
    for x, message in [(ramp, "does not fit in int16; use dtype='int32'$"), (ramp * np.int32(2), "int16 cannot hold")]:
        with pytest.raises(lw.LatticewaveError, match=message):
            lw.dask.wavedec(da.from_array(x, 1000), "cdf53", dtype="int16").compute()


@pytest.mark.usefixtures("small_blocks")
def test_only_halos_leave_a_chunk(monkeypatch):
    monkeypatch.setattr(_windows, "_EXCHANGE_ELEMENTS", 0)
    x = da.random.default_rng(0).random((192, 192), chunks=48)
    graph = dict(lw.dask.waverec(lw.dask.wavedec(x, "cdf53", 2)).dask)
    values = dict(zip(graph, dask.get(graph, list(graph)), strict=True))
    is_halo = {key: key[0].startswith("halo") for key in graph}
    for key in graph:
        assert all(is_halo[source] or is_halo[key] or source[1:] == key[1:] for source in get_dependencies(graph, key))
    assert sum(is_halo.values()) == 4 * 16 * 2 * 2  # for each side, chunk, level and direction
    assert sum(array.size for key in graph if is_halo[key] for array in values[key]) < 0.6 * x.size


def test_a_volume_may_be_larger_than_any_plan():
    c = lw.dask.wavedec(da.zeros((8192,) * 3, "float32", chunks=2048), "haar")
    assert c.details[0]["dad"].chunksize == (1024,) * 3
    with pytest.raises(lw.LatticewaveError, match="the limit is"):
        c.compute()


@pytest.mark.parametrize(
    ("filters", "options", "message"),
    [
        (lw.dirichlet(), {"dilation": (2, 1)}, "not dirichlet"),
        (lw.neville(2), {}, "not neville"),
        ("haar", {"packets": True}, "packets=True"),
        ("haar", {"spectra": True}, "spectra=True"),
        ("haar", {"lattice": lw.Lattice([[12, 0], [4, 12]])}, "a box or a hex_grid"),
        ("haar", {"lattice": lw.Lattice.box((12, 12), "cycles")}, "order='cycles'"),
        ("haar", {"lattice": lw.Lattice.hex_grid(12, 12), "dilation": (1, 2)}, "one number as the dilation"),
        ("haar", {"dtype": "int32"}, "cannot convert float64"),
        ("haar", {"axes": 2}, "axis 2 is missing"),
        ("db4", {"boundary": "mirror"}, "symmetric about a sample"),
    ],
)
def test_the_rest_is_refused_by_name(filters, options, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        lw.dask.wavedec(da.ones((12, 12), chunks=6), filters, **options)


def test_a_band_takes_only_what_fits():
    c = lw.dask.wavedec(da.ones((12, 12), chunks=6), "haar")
    with pytest.raises(lw.LatticewaveError, match=r"shape \(5,\) in band ad"):
        c.details[0]["ad"] = da.ones(5)
    with pytest.raises(lw.LatticewaveError, match="complex128"):
        c.approx = 1j
    with pytest.raises(lw.LatticewaveError, match=r"lw\.waverec inverts"):
        lw.dask.waverec(lw.plan_wavelet(4, 2, "haar").coefficients())
