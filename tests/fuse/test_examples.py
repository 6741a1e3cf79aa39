"""The examples of fused steps at small sizes. Each stops with an error if its physics is wrong."""

import pytest

import latticewave as lw
from tests.blocks.test_examples import example


@pytest.mark.parametrize(
    ("name", "run", "printed"),
    [
        ("phase_field_crystal", lambda names: names["grow"](lw.Lattice.hexagon(16)), "wavenumber"),
        ("gross_pitaevskii", lambda names: names["swing"](lw.Lattice.bcc(24), 30), "errors of the norm"),
        ("homogenisation", lambda names: names["homogenise"](names["skew"](9), (1.0, 1.0)), "bulk modulus"),
        ("mri", lambda names: names["reconstruct"](128, 80), "of the data"),
    ],
)
def test_an_example_passes_its_own_checks(capsys, name, run, printed):
    run(example(name))
    assert printed in capsys.readouterr().out
