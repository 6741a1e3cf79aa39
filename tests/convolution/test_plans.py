"""Convolutions against SciPy and dense sums. `tests/combinations` draws them with batches, axes and layouts."""

import gc
import json
import pickle
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import scipy.ndimage
import scipy.signal
from hypothesis import given, settings
from hypothesis import strategies as st

import latticewave as lw
from latticewave._cli import main
from latticewave.planner.convolution.methods import DIRECT, FFT, TILES
from latticewave.planner.schedule import Machine
from latticewave.runtime import host
from latticewave.runtime.compiling import cache
from tests.combinations.features.convolutions import plan_convolve
from tests.convolution import definitions
from tests.interpreter import interpret
from tests.regions.definitions import camera
from tests.support import assert_adjoint, error, lattices, noise
from tests.uncompiled import uncompiled  # noqa: F401

SAMPLES = Path(__file__).parents[1] / "samples"
METHODS = {"direct": DIRECT, "tiles": TILES, "fft": FFT}
NEIGHBOURS = {(0, 0): -6, (1, 0): 1, (-1, 0): 2, (0, 1): 3, (0, -1): 4, (1, 1): 5, (-1, -1): 7}
each_method = pytest.mark.parametrize("method", METHODS)
pytestmark = pytest.mark.usefixtures("default_machine")


def planned(method, *arguments, **options):
    """A plan by this method, with windows so small that small arrays have several."""
    plan = plan_convolve(*arguments, choices={"method": METHODS[method], "window": 8}, **options)
    assert plan.method == method
    return plan


def skewed(r):
    return np.exp(-np.linalg.norm(r, axis=-1)) * (2 + np.sin(r[..., 0] + 2 * r[..., -1]))


def coulomb(r):
    distance = np.linalg.norm(r, axis=-1)
    return 1 / np.where(distance > 0, distance, 0.42)


def assert_matrix(plan, matrix, rng):
    x, y = noise(rng, plan.input_shape), noise(rng, plan.output_shape)
    assert error(interpret(plan, x).ravel(), matrix @ x.ravel()) < 1e-14
    assert error(interpret(plan, y, "adjoint").ravel(), matrix.T @ y.ravel()) < 1e-14


@each_method
@pytest.mark.parametrize("mode", ["full", "same", "valid"])
@pytest.mark.parametrize(
    ("shape", "sides"), [((2500,), (8,)), ((3,), (10,)), ((30, 70), (4, 5)), ((3, 2), (6, 2)), ((9, 7, 11), (2, 3, 4))]
)
def test_boxes_have_scipys_numbers(rng, method, mode, shape, sides):
    x, kernel = noise(rng, shape), noise(rng, sides)
    plan = planned(method, shape, kernel, mode)
    assert error(interpret(plan, x), scipy.signal.convolve(x, kernel, mode, "direct")) < 1e-14


@each_method
@pytest.mark.parametrize(("boundary", "name"), [("zero", "constant"), ("periodic", "wrap"), ("mirror", "mirror")])
def test_boundaries_and_the_correlation(rng, method, boundary, name):
    x, y, kernel = (noise(rng, shape, "complex128") for shape in ((29, 41), (29, 41), (5, 3)))
    plan = planned(method, x.shape, kernel, "same", boundary, "complex128")
    assert error(interpret(plan, x), scipy.ndimage.convolve(x, kernel, mode=name)) < 1e-14
    assert_adjoint(partial(interpret, plan), partial(interpret, plan, direction="adjoint"), x, y)
    if boundary != "mirror":
        assert error(interpret(plan, y, "adjoint"), scipy.ndimage.correlate(y, kernel, mode=name)) < 1e-14


@each_method
@pytest.mark.parametrize("boundary", ["zero", "periodic", "mirror"])
def test_offsets_far_beyond_the_array(rng, method, boundary):
    taps = {(1, -1): 1, (-23, 2): Fraction(1, 4), (2, 17): 3, (0, 4): 5}
    matrix = definitions.box_matrix((4, 5), taps, "same", boundary)[0].real
    assert_matrix(planned(method, (4, 5), taps, "same", boundary), matrix, rng)
    nothing = planned(method, (4, 5), {(2**40, 0): 1})
    assert not interpret(nothing, np.ones((4, 5))).any()


@settings(max_examples=25)
@given(lattices(3, 80), st.sampled_from(["zero", "periodic"]), st.sampled_from(list(METHODS.values())))
def test_mappings_on_any_lattice(lattice, boundary, method):
    rng = np.random.default_rng(lattice.size)
    taps = {tuple(offset): rng.random() for offset in rng.integers(-3, 4, (5, lattice.ndim))} | {(0,) * lattice.ndim: 1}
    plan = plan_convolve(lattice, taps, boundary=boundary, choices={"method": method})
    assert_matrix(plan, definitions.lattice_matrix(lattice, taps, boundary).real, rng)


@each_method
@pytest.mark.parametrize("boundary", ["zero", "periodic"])
def test_sheared_rows_in_several_tiles(rng, method, boundary):
    lattice = lw.Lattice.hex_grid(26, 23)
    plan = planned(method, lattice, NEIGHBOURS, boundary=boundary)
    assert_matrix(plan, definitions.lattice_matrix(lattice, NEIGHBOURS, boundary).real, rng)


@pytest.mark.parametrize("function", [skewed, coulomb])
@pytest.mark.parametrize(
    "sites",
    [
        lw.Lattice.box((4, 5, 3)),
        lw.Lattice.bcc(2, 3, 2),
        lw.Lattice.hexagon(3, "cycles"),
        lw.Lattice.rank1(13, (1, 5), "generator"),
        lw.Region.hex_grid(5, 9, np.arange(45).reshape(5, 9) % 7),
        lw.Region.from_points([[0, 0, 0], [1, 1, 1], [3, 3, 3]]),
        camera(3),
    ],
    ids=str,
)
def test_functions_in_free_space(rng, sites, function):
    assert_matrix(lw.plan_convolve(sites, function), definitions.free_space_matrix(sites, function), rng)


@pytest.mark.parametrize(
    "lattice", [lw.Lattice.box((4, 6)), lw.Lattice.hexagon(2), lw.Lattice.bcc(2, "cycles")], ids=str
)
def test_a_periodic_function_takes_the_nearest_images(rng, lattice):
    for basis in None, np.diag([1.0, 2.5, 2][: lattice.ndim]):
        matrix = definitions.nearest_image_matrix(lattice, skewed, lattice.cell if basis is None else basis)
        assert_matrix(lw.plan_convolve(lattice, skewed, boundary="periodic", basis=basis), matrix, rng)


def test_a_mirrored_function_is_periodic_on_the_mirrored_box(rng):
    x = noise(rng, (4, 5))
    whole = lw.Lattice.box((6, 8))
    wanted = (
        definitions.nearest_image_matrix(whole, skewed, whole.cell) @ np.pad(x, [(0, 2), (0, 3)], "reflect").ravel()
    )
    plan = lw.plan_convolve(x.shape, skewed, boundary="mirror")
    assert error(interpret(plan, x), wanted.reshape(6, 8)[:4, :5]) < 1e-14


def test_a_box_has_whole_offsets():
    plan = lw.plan_convolve((49,), lambda r: r[..., 0] == 3)
    assert interpret(plan, np.arange(49.0)).round(9)[:6].tolist() == [0, 0, 0, 0, 1, 2]


@each_method
def test_masked_values_are_never_read(rng, method):
    mask = rng.random((40, 45)) < 0.8
    mask[:30] = False
    x, kernel = np.where(mask, noise(rng, mask.shape), np.nan), noise(rng, (3, 3))
    wanted = mask * scipy.signal.convolve(np.nan_to_num(x), kernel, "same")
    assert error(planned(method, lw.Region(mask.shape, mask), kernel).forward(x), wanted) < 1e-14


@pytest.mark.parametrize(
    ("method", "shape", "sides", "dtype"),
    [
        ("direct", (41, 530), (5, 5), "float32"),
        ("direct", (14, 15, 131), (3, 12, 2), "complex128"),
        ("tiles", (30000,), (129,), "float64"),
        ("tiles", (300000,), (200,), "complex128"),  # so long that the next tile is prefetched
        ("tiles", (150, 131), (9, 8), "complex64"),
    ],
)
def test_kernels_on_many_tiles_and_threads(rng, method, shape, sides, dtype):
    x, kernel = noise(rng, (3, *shape), dtype), noise(rng, sides, dtype)
    plan = planned(method, shape, kernel, "full", dtype=dtype, threads=2)
    y, tolerance = plan.forward(x), 20 * np.finfo(dtype).eps
    assert error(y, scipy.signal.fftconvolve(x, kernel[None])) < tolerance
    assert error(plan.adjoint(y), scipy.signal.correlate(y, kernel[None], "valid", "fft")) < tolerance


@pytest.mark.parametrize(
    ("shape", "sides", "method", "words"),
    [
        ((1080, 1920), (5, 5), "direct", "method: a direct stencil"),
        ((10**6,), (513,), "tiles", "method: overlap-save tiles"),
        ((300, 300), (200, 200), "fft", "method: one FFT"),
    ],
)
def test_the_planners_choice(shape, sides, method, words):
    plan = lw.plan_convolve(shape, np.ones(sides))
    assert plan.method == method
    assert words in plan.explain()


@pytest.mark.parametrize(("boundary", "name"), [("zero", "constant"), ("mirror", "mirror")])
def test_a_stencil_along_the_first_axis_needs_no_transposes(rng, boundary, name):
    x, y, kernel = noise(rng, (30, 70)), noise(rng, (30, 70)), noise(rng, 5)
    plan = planned("direct", x.shape, kernel, boundary=boundary, axes=0)
    assert len(plan._schedule.nodes) == 1
    assert error(plan.forward(x), scipy.ndimage.convolve1d(x, kernel, 0, mode=name)) < 1e-14
    assert_adjoint(plan.forward, plan.adjoint, x, y)


def test_free_space_keeps_little_beside_the_spectrum():
    plan, nbytes = lw.plan_convolve((64, 64, 64), coulomb, threads=1), 8 * 64**3
    assert plan._problem.kernel.stored.array.nbytes == nbytes
    assert plan._runner("forward").executor.scratch_bytes < 3 * nbytes


@pytest.mark.parametrize("effort", ["quick", "estimate"])
@pytest.mark.parametrize(
    ("sites", "dtype"), [(lw.Lattice.box((5, 6, 19)), "float64"), (lw.Lattice.bcc(3, 4, 9), "complex128")], ids=str
)
def test_a_padded_volume_goes_in_strips(rng, monkeypatch, sites, dtype, effort):
    monkeypatch.setattr(host, "machine", lambda threads=1: Machine(l1=1024, l2=1024, threads=threads))
    plan, x = lw.plan_convolve(sites, skewed, dtype=dtype, threads=2, effort=effort), noise(rng, sites.shape, dtype)
    assert "strips" in plan.explain()
    assert error(plan.forward(x).ravel(), definitions.free_space_matrix(sites, skewed) @ x.ravel()) < 1e-14


@each_method
def test_with_kernel_compiles_nothing(rng, monkeypatch, method):
    x, kernel = noise(rng, (20, 40), "complex128"), noise(rng, (3, 3), "complex128")
    plan = planned(method, x.shape, np.ones((3, 3)), dtype="complex128")
    for _ in range(3):  # so that the runtime has compiled its own helpers too
        plan.adjoint(plan.forward(x))
    monkeypatch.setattr(cache, "_objects", lambda *_: pytest.fail("code was compiled or read from disk"))
    plan = plan.with_kernel(kernel)
    gc.collect()
    assert error(plan.forward(x), scipy.signal.convolve(x, kernel, "same")) < 1e-14
    assert error(plan.adjoint(x), scipy.signal.correlate(x, kernel, "same")) < 1e-14
    assert error(plan.with_kernel({(0, 1): 2}).forward(x), np.pad(2 * x[:, :-1], [(0, 0), (1, 0)])) < 1e-14


def test_with_kernel_keeps_the_basis(rng):
    lattice = lw.Lattice.hexagon(2)
    first, wanted = (lw.plan_convolve(lattice, function, basis=[2, 3]) for function in (coulomb, skewed))
    assert pickle.loads(pickle.dumps(first)).with_kernel(skewed)._problem == wanted._problem
    assert first.with_kernel(skewed, 5)._problem == lw.plan_convolve(lattice, skewed, basis=5)._problem


@each_method
def test_a_periodic_convolution_has_an_inverse(rng, method):
    x, kernel = noise(rng, (12, 9)), np.array([[1, 0, 0], [0, 4, -1], [0, 1, 0]])
    plan = planned(method, x.shape, kernel, boundary="periodic")
    assert error(interpret(plan, scipy.ndimage.convolve(x, kernel, mode="wrap"), "inverse"), x) < 1e-14


def test_compiled_and_as_an_operator(rng):
    import numba

    x, kernel = noise(rng, (20, 40)), noise(rng, (3, 3))
    plan = planned("direct", x.shape, kernel, boundary="mirror")
    convolve, y = plan.compiled(), np.empty_like(x)
    numba.njit(lambda x, y: convolve(x, y))(x, y)
    assert error(y, scipy.ndimage.convolve(x, kernel, mode="mirror")) < 1e-14
    assert error(plan.as_linear_operator() @ x.ravel(), y.ravel()) == 0


@pytest.mark.usefixtures("uncompiled")
@pytest.mark.parametrize("mode", ["full", "same", "valid"])
@pytest.mark.parametrize(
    ("shape", "sides", "axes"),
    [((9, 8), (3, 4), None), ((9, 2, 8), (3, 1, 4), (2, 0)), ((3, 8), (3, 4), 1), ((8, 3), (4, 1), [0])],
)
def test_one_call(rng, mode, shape, sides, axes):
    x, kernel = noise(rng, shape), noise(rng, sides)
    assert error(lw.convolve(x, kernel, mode, axes), scipy.signal.fftconvolve(x, kernel, mode, axes)) < 1e-14


@pytest.mark.usefixtures("uncompiled")
def test_one_call_takes_batches_and_promotes(rng):
    x, kernel = noise(rng, (2, 9), "float32"), noise(rng, 3, "float32")
    assert error(lw.convolve(x, kernel), scipy.signal.convolve(x, kernel[None])) < 1e-6
    assert error(lw.convolve(x[:1], x, axes=1), scipy.signal.fftconvolve(x[:1], x, axes=1)) < 1e-6
    assert error(lw.convolve(x, {1: 1j}, "same", boundary="periodic"), 1j * np.roll(x, 1, axis=1)) < 1e-6
    kinds = [lw.convolve(x, each).dtype for each in (kernel, [1, 2], kernel * 1j, {0: 1})]
    assert kinds == ["float32", "float64", "complex64", "float32"]
    assert lw.convolve(x.astype(np.uint8), kernel).dtype == "float64"


SQUARE, HEXAGON = partial(lw.plan_convolve, (4, 4)), partial(lw.plan_convolve, lw.Lattice.hexagon(2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SQUARE([1, 2]), "must have 2 axes"),
        (lambda: SQUARE(np.ones((0, 2))), "none of length 0"),
        (lambda: SQUARE([[np.nan]]), "must be finite"),
        (lambda: SQUARE([[1e300]], dtype="float32"), "too large for float32"),
        (lambda: SQUARE([[1j]]), "complex dtype"),
        (lambda: SQUARE([["a"]]), "array of real or complex"),
        (lambda: SQUARE({}), "one or more offsets"),
        (lambda: SQUARE({1: 1}), "2 integers"),
        (lambda: SQUARE({(0.5, 0): 1}), "must be an integer"),
        (lambda: SQUARE({(0, 0): [1, 2]}), "offsets to numbers"),
        (lambda: SQUARE({(0, 0): 1, (2**39, 0): 1}, "full"), "the limit is"),
        (lambda: SQUARE(np.ones((2, 6)), "valid"), "at least as large"),
        (lambda: SQUARE([[1]], "half"), "mode must be one of"),
        (lambda: SQUARE([[1]], boundary="wrap"), "boundary must be one of"),
        (lambda: SQUARE([[1]], basis=2), "leave it out"),
        (lambda: SQUARE(skewed, "full"), "mode must be 'same'"),
        (lambda: SQUARE(lambda r: r), "must give the shape"),
        (lambda: SQUARE(lambda r: 1 / (r**2).sum(-1)), r"not finite at the offset \[0.0, 0.0\]"),
        (lambda: HEXAGON([[1]]), "needs a box"),
        (lambda: HEXAGON(NEIGHBOURS, "full"), "use mode='same'"),
        (lambda: HEXAGON(NEIGHBOURS, boundary="mirror"), "needs a whole box"),
        (lambda: lw.plan_convolve(camera(1), skewed, boundary="periodic"), "must be 'zero'"),
        (lambda: SQUARE([[1]]).inverse(np.ones((4, 4))), "only a convolution with boundary='periodic'"),
        (lambda: SQUARE([[1, 1]], boundary="periodic").inverse(np.ones((4, 4))), "spectrum is zero"),
        (lambda: SQUARE([[1]]).with_kernel([[1, 2]]), "no offset that the plan's lacks"),
        (lambda: SQUARE([[1, 2]], "full").with_kernel([[1]]), "the same extent"),
        (lambda: lw.convolve([1, 2], [[1]]), "as many as x"),
        (lambda: lw.convolve([1], {0: [1, [2]]}), "not a rectangular array"),
        (lambda: lw.convolve([], [1]), "at least 1"),
        (lambda: lw.convolve(np.ones((2, 4)), np.ones((3, 2)), axes=1), "must broadcast"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        call()


def stored_plans():
    """What the samples hold, with the matrix of each."""
    slide, hexagon = lw.Region.hex_grid(3, 4, np.arange(12).reshape(3, 4) % 5), lw.Lattice.hexagon(2)
    array = {(0, -1): 1, (0, 0): 2, (0, 1): 3, (1, -1): 4, (1, 0): 5, (1, 1): 6}
    return {
        "array": (
            planned("tiles", (4, 5), [[1, 2, 3], [4, 5, 6]], "full", "mirror"),
            definitions.box_matrix((4, 5), array, "full", "mirror")[0].real,
        ),
        "mapping": (
            planned("direct", hexagon, NEIGHBOURS, boundary="periodic"),
            definitions.lattice_matrix(hexagon, NEIGHBOURS, "periodic").real,
        ),
        "even": (SQUARE(coulomb, basis=4), definitions.free_space_matrix(lw.Lattice.box((4, 4)), coulomb)),
        "region": (lw.plan_convolve(slide, skewed), definitions.free_space_matrix(slide, skewed)),
    }


def test_files_pickles_and_their_samples(rng, tmp_path):
    pickled = pickle.loads((SAMPLES / "convolutions-v3.pickle").read_bytes())
    for name, (plan, matrix) in stored_plans().items():
        plan.save(tmp_path / "plan.json")
        assert json.loads((tmp_path / "plan.json").read_bytes())["version"] == 3
        for copy in lw.load_plan(tmp_path / "plan.json"), pickle.loads(pickle.dumps(plan)):
            assert (copy._problem, copy.method) == (plan._problem, plan.method)
        for sample in pickled[name], lw.load_plan(SAMPLES / f"convolve-{name}-plan-v3.json"):
            assert_matrix(sample, matrix, rng)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"even": [2]}, "at most 1"),
        ({"even": [0]}, "must have the shape"),
        ({"first": [0]}, "2 integers"),
        ({"frame": [[7]]}, "2 integers"),
        ({"frame": [[2**30, 0], [0, 2**30]]}, "the limit is"),
        ({"offsets": [[0, 0]]}, "has no field"),
    ],
)
def test_a_damaged_kernel_is_refused(change, message):
    document = json.loads((SAMPLES / "convolve-even-plan-v3.json").read_bytes())
    document["problem"]["kernel"] |= change
    with pytest.raises(lw.LatticewaveError, match=message):
        lw.restore(document)


def test_wisdom_serves_every_kernel_on_one_support(tmp_path):
    make = partial(lw.plan_convolve, (20, 40), threads=1)
    assert make(np.ones((3, 3)), effort="measure", time_limit=0.2).origin == "measured"
    lw.wisdom.save(tmp_path / "wisdom.json")
    lw.wisdom.forget()
    lw.wisdom.load(tmp_path / "wisdom.json")
    assert [make(np.eye(n)).origin for n in (3, 4)] == ["wisdom", "estimate"]
    lw.wisdom.forget()


def test_the_command_runs_and_explains_a_typed_file(rng, tmp_path, capsys):
    plan, given, result = (str(tmp_path / name) for name in ("plan.json", "x.npy", "y.npy"))
    Path(plan).write_text('{"kind": "convolve", "lattice": [20, 40], "mode": "full", "kernel": [[1, 2], [3, 4]]}')
    np.save(given, x := noise(rng, (20, 40)))
    assert not main(["run", plan, given, "-o", result])
    assert error(np.load(result), scipy.signal.convolve(x, [[1, 2], [3, 4]])) < 1e-14
    assert not main(["explain", plan])
    assert "direct stencil of 4 taps" in capsys.readouterr().out
