"""The two examples from the papers: their wavelet parts lie on the edges that the papers show."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from tests.uncompiled import uncompiled  # noqa: F401

pytest.importorskip("matplotlib")
pytestmark = pytest.mark.usefixtures("uncompiled")


def example(name):
    return runpy.run_path(Path(__file__).parents[2] / "examples" / f"{name}.py")


def share_near(part, coordinate, lines, width):
    """How much of the part's energy lies within `width` of the lines on which the coordinate has these values."""
    near = abs(coordinate[..., None] - lines).min(-1) <= width
    return np.sum(part**2 * near) / np.sum(part**2)


@pytest.mark.sampled(2)
@pytest.mark.parametrize("family", ["Dirichlet", "de la Vallée Poussin"])
def test_each_dilation_brings_out_other_edges(family):
    names = example("box_spline_directions")
    parts = names["wavelet_parts"](names["box_spline"]([np.pi]), *names["FAMILIES"][family])
    across_x, across_y, diagonal, *sheared = parts.values()
    x, y = np.indices((512, 512)) - 256
    edges = [-144, -112, 112, 144]
    for part, crossed, other in ((across_x, x, y), (across_y, y, x)):
        assert share_near(part, crossed, edges, 3) > 0.8  # the short diagonal edges have most of the rest
        assert share_near(part, other, edges, 3) < 0.1
    if family == "Dirichlet":
        assert share_near(diagonal, x - y, [-256, 0, 256], 3) > 0.8
    else:  # its ramp lets the other edges in, and it does not ring in the flat middle
        assert share_near(sheared[0], y, edges, 3) > share_near(sheared[0], x, edges, 3)
        assert abs(diagonal[200:312, 200:312]).max() < 1e-3 * abs(diagonal).max()


def test_the_three_wavelet_parts_mark_the_jumps_of_the_first_derivatives():
    samples, parts = example("box_spline_jumps")["wavelet_parts"]()
    step = 2 * np.pi / 384
    assert samples.sum() * step**2 == pytest.approx(1, abs=1e-4)
    x, y = np.indices(samples.shape) * step
    assert len(parts) == 3
    for part in parts.values():
        assert share_near(part, x - y, [-1, 0, 1], 6 * step) > 0.8
