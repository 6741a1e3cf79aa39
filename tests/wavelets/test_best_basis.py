"""Bases of packets against one-level plans and PyWavelets' trees, and the best of them against exhaustive search."""

import itertools
import pickle

import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st

import latticewave as lw
from latticewave.planner.schedule import Machine
from tests.lifting.levels import assert_matches
from tests.support import assert_adjoint, error, noise
from tests.uncompiled import uncompiled  # noqa: F401
from tests.wavelets.definitions import QUINCUNX, ROOT_3, WITH_FIXTURES

interpreted = pytest.mark.usefixtures("uncompiled")
CASES = {  # the lattice, the dilation, the filters and the levels, and then further options
    "signal": (lw.Lattice.box(16), 2, "db2", 3, {}),
    "mode": (lw.Lattice.box(19), 2, "db2", 2, {"mode": "symmetric"}),
    "unequal": (lw.Lattice.box((7, 10)), 2, "cdf53", 2, {"boundary": "mirror"}),
    "hexagonal": (lw.Lattice.hex_grid(8, 4), 2, lw.coset_sum(), 2, {}),
    "root 3": (lw.Lattice.hexagon(3, order="cycles"), ROOT_3, lw.neville(2, metric=[[2, -1], [-1, 2]]), 2, {}),
    "dirichlet": (lw.Lattice.box((4, 8)), QUINCUNX, lw.dirichlet(), 3, {"dtype": "complex128"}),
}


def whole_tree(x, lattice, dilation, filters, levels, options):
    """Every band by its path, from plans of one level."""
    bands = {(): x}
    if levels:
        c = lw.plan_wavelet(lattice, dilation, filters, **options).forward(x)
        for coset, band in [((0,) * lattice.ndim, c.approx), *c.details[0].items()]:
            grid = c.lattices[0] if band.shape == c.approx.shape else lw.Lattice.box(band.shape)
            below = whole_tree(band, grid, dilation, filters, levels - 1, options)
            bands |= {(coset, *path): values for path, values in below.items()}
    return bands


def all_bases(bands, start=()):
    children = [path for path in bands if path and path[:-1] == start]
    choices = itertools.product(*(all_bases(bands, child) for child in children)) if children else ()
    return [[start], *(list(itertools.chain(*parts)) for parts in choices)]


def entropy(band, energy):
    shares = np.abs(band[band != 0]) ** 2 / energy
    return -np.sum(shares * np.log(shares))


@interpreted
@pytest.mark.parametrize("case", CASES)
def test_no_basis_is_cheaper(rng, case):
    lattice, dilation, filters, levels, options = CASES[case]
    bases, found = all_bases(whole_tree(np.zeros(lattice.shape), *CASES[case])), set()
    for number in rng.integers(len(bases), size=2):
        plan = lw.plan_wavelet(lattice, dilation, filters, levels, packets=bases[number], **options)
        x = plan.inverse(noise(rng, plan.output_shape, plan.input_dtype) ** 5)  # sparse in that basis
        bands, energy = whole_tree(x, *CASES[case]), np.sum(np.abs(x) ** 2)
        costs = {
            "entropy": lambda band: entropy(band, energy),  # noqa: B023
            "l1": lambda band: np.abs(band).sum(),
            "own": lambda band: np.sqrt(np.abs(band)).sum(),
        }
        for name, cost in costs.items():
            given = cost if name == "own" else name
            c = lw.best_basis(x, filters, levels, given, lattice=lattice, dilation=dilation, **options)
            each = {path: cost(band) for path, band in bands.items()}
            least = min(sum(map(each.get, basis)) for basis in bases)
            assert sum(cost(c[path]) for path in c.paths()) == pytest.approx(least, rel=1e-12)
            assert error(c.data, np.concatenate([bands[band.path].ravel() for band in c._problem.bands])) < 1e-14
            assert error(lw.waverec(c), x) < 1e-14
            found.add(tuple(c.paths()))
    assert len(found) > 1


@interpreted
def test_norms_weigh_the_bands_of_filters_that_are_not_orthonormal(rng):
    lattice, _, filters, levels, _ = case = CASES["hexagonal"]
    x = np.cumsum(noise(rng, lattice.shape) ** 3, axis=1)
    bands = whole_tree(x, *case)
    bases, costs = all_bases(bands), {}
    for basis in bases:
        norms = lw.plan_wavelet(lattice, 2, filters, levels, packets=basis).band_norms()
        costs |= {path: norms[path] * np.abs(bands[path]).sum() for path in basis}
    best = min(bases, key=lambda basis: sum(map(costs.get, basis)))
    for cost in "l1", lambda band: np.abs(band).sum():
        weighed, plain = (lw.best_basis(x, filters, levels, cost, norms=n, lattice=lattice) for n in (True, False))
        assert [band.path for band in weighed._problem.bands] == best
        assert weighed.paths() != plain.paths()


@interpreted
@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_a_basis_function_is_found_at_any_scale_and_rounding_splits_nothing(scale):
    basis = ["a", "daa", "dad", "dd"]
    x = scale * lw.plan_wavelet(64, 2, "db3", packets=basis).basis_function(coset="dad")
    assert lw.best_basis(x, "db3", 5).paths() == basis


@interpreted
def test_the_samples_are_a_basis_too():
    x = np.eye(1, 24, 5).reshape(4, 6)
    for options in {}, {"lattice": lw.Lattice.hex_grid(4, 6)}:
        c = lw.best_basis(x, "db2", 1, **options)
        assert c.paths() == [""]
        assert c[""].tolist() == lw.waverec(pickle.loads(pickle.dumps(c))).tolist() == x.tolist()
    assert lw.best_basis(0 * x, "db2", 1).paths() == [""]


@interpreted
def test_other_axes_share_one_basis(rng):
    x = np.cumsum(noise(rng, (2, 16, 3)), axis=1) * (-1) ** np.arange(16)[:, None]
    tree, letters = pywt.WaveletPacket(x, "db2", "periodization", 3, axis=1), {(0,): "a", (1,): "d"}
    bases = [
        ["".join(map(letters.get, path)) for path in each]
        for each in all_bases(whole_tree(x[0, :, 0], lw.Lattice.box(16), 2, "db2", 3, {}))
    ]
    best = min(bases, key=lambda basis: sum(entropy(tree[path].data, np.sum(x**2)) for path in basis))
    c = lw.best_basis(x, "db2", 3, axes=1)
    assert c.paths() == best
    assert all(error(c[path], tree[path].data) < 1e-14 for path in best)


@interpreted
def test_a_region_and_integers(rng):
    region = lw.Region.hex_grid(7, 9, rng.random((7, 9)) < 0.8)
    x = np.where(region.mask, np.arange(9.0), np.nan)
    c = lw.best_basis(x, lw.coset_sum(), 2, "l1", lattice=region)
    full = lw.wavedec(x, lw.coset_sum(), 2, lattice=region, packets=True)
    assert error(c.approx, full.approx) < 1e-14
    assert np.abs(c.data).sum() < np.abs(full.data).sum()
    assert error(lw.waverec(pickle.loads(pickle.dumps(c)))[region.mask], x[region.mask]) < 1e-14
    ramp = np.arange(33) * 3
    lossless = lw.best_basis(ramp, "cdf53", 3, np.count_nonzero, boundary="mirror", dtype="int16")
    assert (lossless.paths(), lossless.approx.tolist()) == (["aaa", "aad", "ad", "d"], ramp[::8].tolist())
    assert lw.waverec(lossless).tolist() == ramp.tolist()


def drawn_basis(data, steps, levels):
    if not levels or data.draw(st.integers(0, 2)) == 2:
        return [""]
    return [step + path for step in steps for path in drawn_basis(data, steps, levels - 1)]


@interpreted
@settings(WITH_FIXTURES, max_examples=10)
@given(st.data(), st.sampled_from([((45,), (0,), 4), ((9, 2, 14), (2, 0), 2)]), st.sampled_from(["zero", "reflect"]))
def test_any_basis_has_the_bands_of_pywavelets(rng, data, case, mode):
    shape, axes, levels = case
    basis = drawn_basis(data, list(map("".join, itertools.product("ad", repeat=len(axes)))), levels)
    plan, x = lw.plan_wavelet(shape, 2, "db2", mode=mode, axes=axes, packets=basis[::-1]), noise(rng, shape)
    c, tree, y = plan.forward(x), pywt.WaveletPacketND(x, "db2", mode, levels, axes), noise(rng, plan.output_shape)
    assert c.paths() == basis
    assert all(error(c[path], tree[path].data) < 1e-14 for path in basis)
    assert error(plan.from_pywt(tree), c) < 1e-14
    assert error(plan.inverse(c), x) < 1e-14
    assert_adjoint(plan.forward, plan.adjoint, x, y)
    assert_adjoint(plan.inverse, plan.inverse_adjoint, y, x)


@interpreted
def test_names_orders_and_thresholds_of_leaves(rng):
    c = lw.wavedec(noise(rng, 16), "haar", packets=["aa", "ad", "daa", "dad", "dd"])
    assert c.paths("freq") == ["aa", "ad", "dd", "dad", "daa"]
    assert np.flatnonzero(c.threshold({"ad": 99}).data == 0).tolist() == [4, 5, 6, 7]
    x = noise(rng, (8, 8))
    plan = lw.plan_wavelet(x.shape, 2, "haar", packets=[*(("a", k) for k in "ahvd"), ["h"], ["v"], ["d"]])
    c, tree = plan.forward(x), pywt.WaveletPacket2D(x, "haar")
    assert error(c["ad"], tree["v"].data) < 1e-14
    assert error(c["a", "d"], tree["ad"].data) < 1e-14
    assert error(plan.from_pywt(tree), c) < 1e-14


@interpreted
def test_only_the_bands_that_are_split_must_fit(rng):
    basis = ["a" * 20, *("a" * k + "d" for k in range(20))]
    assert lw.plan_wavelet(2**20, 2, "haar", packets=basis).levels == 20
    x, options = noise(rng, (1, 8)), {"boundary": "mirror", "levels": 2}
    with pytest.warns(UserWarning, match="axes="):
        c, plain = (
            lw.wavedec(x, "cdf53", packets=p, **options)
            for p in (["aaaa", "aaad", "aada", "aadd", "ad", "da", "dd"], False)
        )
    assert error(c, plain) < 1e-15


def test_kernels(rng):
    basis = [""]
    for _ in range(150):
        path = basis.pop(rng.choice([k for k, each in enumerate(basis) if len(each) < 8]))
        basis += [path + "a", path + "d"]
    problem = lw.plan_wavelet(90, 2, "db2", mode="antireflect", packets=basis)._problem
    schedule = problem.schedule(problem.quick(), Machine(l2=300))
    assert len(schedule.nodes) < len(basis)
    assert_matches(rng, schedule, threads=2, roundings=40)


def planned(packets, levels=1, shape=8):
    return lw.plan_wavelet(shape, 2, "haar", levels, packets=packets)


@interpreted
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: planned([]), "at least one"),
        (lambda: planned(["aa", "d"]), "lack 'ad'"),
        (lambda: planned(["a", "d", "d"]), "'d' twice"),
        (lambda: planned(["a", "d", "da"]), "'d' and its band 'da'"),
        (lambda: planned(["a", "x"]), "'x', which is no path"),
        (lambda: planned([0, 1]), "no path"),
        (lambda: planned(["a", "h", "v", "d"], shape=(4, 4)), "such as 'dd'"),
        (lambda: planned(["aaa", "aad", "ad", "d"], 2), "up to 2 levels"),
        (lambda: planned(["aa", "ad", "d"], shape=2), "nothing left to halve"),
        (lambda: planned("ad"), "list of paths"),
        (lambda: planned(["aa", "ad", "d"]).coefficients()["da"], r"paths\(\) lists"),
        (lambda: planned(["aa", "ad", "d"]).inverse(planned(["a", "da", "dd"]).coefficients()), "other bands"),
        (lambda: lw.plan_wavelet(8, 2, "haar", packets=["a", "d"], stationary=True), "not both"),
        (lambda: lw.best_basis(np.ones(8), "haar", 2, "shannon"), "'entropy', 'l1' or a function"),
        (lambda: lw.best_basis(np.ones(8), "haar", 2, np.abs), "one real number"),
        (lambda: lw.best_basis(np.ones(8), "haar", 2, lambda band: np.nan), "finite"),
        (lambda: lw.best_basis([1, np.nan], "haar", 1), "NaN"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(lw.LatticewaveError, match=message):
        call()
