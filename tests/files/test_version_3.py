"""Samples of version 3 of the formats that no one transform's tests hold."""

import json
from pathlib import Path

import numpy as np
import pytest

import latticewave as lw
from latticewave.runtime import host
from tests.tuned import no_wisdom  # noqa: F401

SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.mark.usefixtures("no_wisdom")
def test_wisdom(monkeypatch):
    monkeypatch.setattr(host, "cpu_label", lambda: "sample/256")
    assert str(lw.wisdom.load(SAMPLES / "wisdom-v3.json")) == "took 4, skipped 0"
    region = lw.Region.hex_grid(5, 4, np.arange(20).reshape(5, 4) != 6)
    plans = [
        lw.plan_wavelet(region, 2, lw.coset_sum(2), threads=1),
        lw.plan_filter((4, 6), 3.0, threads=1),
        lw.plan_rfft((7, 8), band=(4, 4), threads=1),
        lw.plan_resample((4, 4), (6, 5), threads=1),
    ]
    assert [plan.origin for plan in plans] == ["wisdom"] * 4


def test_the_strategy_of_the_first_level(monkeypatch, tmp_path):
    monkeypatch.setattr(host, "cpu_label", lambda: "sample/256")
    plan = lw.load_plan(SAMPLES / "finest-plan-v3.json", threads=1)
    assert [node.stage.strategy for node in plan._schedule.nodes] == ["fed pipeline", "passes"]
    plan.save(tmp_path / "plan.json")
    assert json.loads((tmp_path / "plan.json").read_bytes())["version"] == 3
