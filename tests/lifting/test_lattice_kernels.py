"""Compiled levels on any lattice, against the interpreter and against the definition of a filter pair."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import latticewave as lw
from latticewave.planner.lattices import integers
from latticewave.planner.lifting.stages import LATTICE_KNOBS, LatticeLevel, LevelTuning
from latticewave.planner.lifting.steps import Lift, Scale, Tap
from latticewave.planner.lifting.sweeps import Sweeps
from latticewave.planner.schedule import DIRECTIONS
from tests.lifting.levels import AVX2, AVX512, SSE2, assert_exact_or_refused, assert_matches, neighbour_steps, schedule
from tests.support import matrices, noise
from tests.wavelets.definitions import BCC, QUINCUNX, ROOT_3, ROOT_7, assert_pair_transform, coset_sum_of

TWICE, THRICE = [[2, 0], [0, 2]], [[3, 0], [0, 3]]


def level(coarse, dilation, steps=None, dtype="float64", machine=AVX512, **knobs):
    """The level that splits P(dilation·coarse)."""
    dilation = integers.freeze(dilation)
    matrix = integers.multiply(dilation, integers.freeze(getattr(coarse, "matrix", np.array(coarse)).tolist()))
    return LatticeLevel(
        matrix, dilation, steps or neighbour_steps(dilation), dtype=dtype, tuning=LevelTuning.of(knobs, machine)
    )


FAR = (Lift(1, (Tap(0, (5, -40), 0.3), Tap(0, (0, 1), 0.2))), Scale(1, 1.5), Lift(0, (Tap(1, (-7, 23), -0.4),)))
CASES = {
    "every length": [level([[5, 0], [0, n]], TWICE, machine=AVX2) for n in range(8, 20)],
    "tiny": [level([[rows, 0], [0, n]], TWICE) for rows, n in [(1, 1), (3, 1), (2, 2)]],
    "every shear": [level([[40, 0], [shear, 21]], TWICE, machine=AVX2) for shear in (0, 20, 3, 39)],
    "hexagonal": [level(lw.Lattice.hexagon(11), ROOT_3, dtype="complex64")],
    "root seven": [level(lw.Lattice.hex_grid(6, 35), ROOT_7, machine=SSE2)],
    "thirds": [level(lw.Lattice.hex_grid(6, 37), THRICE, dtype="float32")],
    "rank one": [level(lw.Lattice.rank1(4999, (1, 1234)), QUINCUNX, dtype="complex128")],
    "one dimension": [level([[n]], [[3]], machine=AVX2) for n in (50, 5000)],
    "wide stride": [level([[9]], [[-11]])],
    "far taps": [level(lw.Lattice.quincunx(19), QUINCUNX, FAR, machine=AVX2)],
    "many steps": [level([[12, 0], [5, 17]], QUINCUNX, neighbour_steps(((1, -1), (1, 1)), 3), machine=SSE2)],
    "bcc": [level(lw.Lattice.bcc(9), BCC, machine=AVX2)],
    "four dimensions": [level(np.diag([3, 2, 4, 6]), np.diag([2, 1, 2, 2]).tolist(), machine=SSE2)],
    "integers": [level(lw.Lattice.hex_grid(8, 21), THRICE, dtype="int32", machine=AVX2)],
}


@pytest.mark.sampled(2)
@pytest.mark.parametrize("direction", DIRECTIONS[:2])
@pytest.mark.parametrize("name", CASES)
def test_kernels_on_two_threads(rng, name, direction):
    assert_matches(rng, schedule(*CASES[name]).towards(direction), threads=2)


@pytest.mark.parametrize("direction", DIRECTIONS[2:])
@pytest.mark.parametrize("name", ["every shear", "hexagonal", "far taps"])
def test_adjoints(rng, name, direction):
    assert_matches(rng, schedule(*CASES[name]).towards(direction))


@settings(max_examples=12)
@given(st.data(), matrices(3, 2000), st.sampled_from(DIRECTIONS), st.sampled_from([SSE2, AVX2, AVX512]))
def test_random_lattices_and_dilations(data, coarse, direction, machine):
    entries = st.lists(st.integers(-2, 2), min_size=len(coarse), max_size=len(coarse))
    square = st.lists(entries, min_size=len(coarse), max_size=len(coarse))
    dilation = data.draw(square.filter(lambda rows: 2 <= round(abs(np.linalg.det(rows))) <= 5))
    assert_matches(np.random.default_rng(0), schedule(level(coarse, dilation, machine=machine)).towards(direction))


@pytest.mark.parametrize(("name", "value"), [(k, v) for k, values in LATTICE_KNOBS.items() for v in values])
def test_every_value_of_every_knob(rng, name, value):
    stage = level(lw.Lattice.hex_grid(40, 23), TWICE, machine=AVX2, **{name: value})
    assert_matches(rng, schedule(stage).towards("inverse" if value % 2 else "forward"))


def test_stored_values_lie_in_a_ring_of_a_few_rows():
    sweeps = Sweeps(level(lw.Lattice.hex_grid(1000, 64), TWICE, store=1))
    assert len(sweeps.all) == 2
    assert 0 < sweeps.slots <= 4


@pytest.mark.parametrize("direction", DIRECTIONS[:2])
@pytest.mark.parametrize("dtype", ["int16", "int64"])
def test_integers_are_exact_up_to_the_limit_and_fail_beyond(rng, dtype, direction):
    steps = schedule(level(lw.Lattice.hex_grid(4, 19), ROOT_3, dtype=dtype, machine=AVX2)).towards(direction)
    assert_exact_or_refused(rng, steps, [(p, p - 1, p - 76) for p in (0, 1, 18, 76, 100, -2, -1)])


@pytest.mark.parametrize(
    "lattice", [lw.Lattice.hex_grid(24, 72), lw.Lattice([[40, 4], [-12, 36]], "cycles"), lw.Lattice.bcc(12)], ids=str
)
def test_a_compiled_coset_sum_is_its_definition(rng, lattice):
    half, d = Fraction(1, 2), lattice.ndim
    plan, pair = lw.plan_wavelet(lattice, 2, lw.coset_sum(), 2), (coset_sum_of({-1: half, 0: 1, 1: half}, 2, d),) * 2
    x = noise(rng, lattice.shape)
    c = assert_pair_transform(plan, x, [2 * np.eye(d, dtype=int)] * 2, [pair] * 2)
    np.testing.assert_allclose(plan.inverse(np.stack([c.data, -c.data])), [x, -x], rtol=0, atol=1e-14)
