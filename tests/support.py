"""Random data, error measures and lattices that many tests share."""

import numpy as np
from hypothesis import strategies as st

import latticewave as lw


def noise(rng, shape, dtype="float64"):
    values = rng.standard_normal(shape)
    if np.dtype(dtype).kind == "c":
        values = values + 1j * rng.standard_normal(shape)
    return values.astype(dtype)


def error(actual, expected):
    """The relative error in the 2-norm. A NaN fails any comparison with it."""
    actual, expected = np.asarray(actual), np.asarray(expected)
    assert actual.shape == expected.shape
    return np.linalg.norm((actual - expected).ravel()) / (np.linalg.norm(expected.ravel()) or 1)


def assert_adjoint(apply, adjoint, x, y, tolerance=1e-14):
    """The dot-product test: Re <apply(x), y> = Re <x, adjoint(y)>."""
    image, back = np.asarray(apply(x)), np.asarray(adjoint(y))
    scale = np.linalg.norm(image.ravel()) * np.linalg.norm(np.ravel(y))
    assert abs(np.vdot(image, y).real - np.vdot(x, back).real) <= tolerance * scale


@st.composite
def matrices(draw, max_dimension=4, max_points=300):
    """Regular integer matrices, negative determinants and single points included."""
    d = draw(st.integers(1, max_dimension))
    reach = [0, 40, 12, 5, 3][d]
    rows = st.lists(st.lists(st.integers(-reach, reach), min_size=d, max_size=d), min_size=d, max_size=d)
    return draw(rows.filter(lambda m: 1 <= round(abs(np.linalg.det(m))) <= max_points))


def lattices(max_dimension=4, max_points=300):
    return st.builds(lw.Lattice, matrices(max_dimension, max_points), st.sampled_from(["grid", "cycles"]))
