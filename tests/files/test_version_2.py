"""Samples of version 2 of the formats that no one transform's tests hold."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import latticewave as lw
from latticewave.runtime import host
from tests.support import error, noise
from tests.tuned import no_wisdom  # noqa: F401

SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.mark.usefixtures("no_wisdom")
def test_wisdom(monkeypatch):
    monkeypatch.setattr(host, "cpu_label", lambda: "sample/256")
    assert str(lw.wisdom.load(SAMPLES / "wisdom-v2.json")) == "took 3, skipped 0"
    assert lw.plan_rfft((6, 5, 3), axes=(0, 1), threads=1)._tuning.choices == {"padded": 1}
    assert lw.plan_dct((6, 5), (2, "dst1"), norm="ortho", threads=1)._tuning.choices == {"radix": 8}
    assert lw.plan_wavelet((9, 8), 2, "db2", mode="symmetric", threads=1).origin == "wisdom"


def test_a_quick_plan_and_a_lattice_in_generator_order(rng):
    lattice = lw.Lattice.rank1(11, range(1, 41), order="generator")
    assert pickle.loads((SAMPLES / "generator-lattice-v2.pickle").read_bytes()) == lattice
    plan, x = lw.load_plan(SAMPLES / "generator-plan-v2.json", threads=1), noise(rng, 11, "complex128")
    assert plan.lattice == lattice
    assert error(plan.forward(x), np.fft.fft(x)) < 1e-15
