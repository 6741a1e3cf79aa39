"""The example of the manual: its camera and its slide come out much cleaner."""

import re

import matplotlib.pyplot as plt
import pytest

from tests.blocks.test_examples import example
from tests.uncompiled import uncompiled  # noqa: F401


@pytest.mark.usefixtures("uncompiled")
def test_the_error_more_than_halves(tmp_path, capsys):
    plt.switch_backend("agg")
    example("regions")["main"](tmp_path / "regions.png")
    plt.close("all")
    errors = re.findall(r"error ([\d.]+) before and ([\d.]+) after", capsys.readouterr().out)
    assert [float(after) < float(before) / 2 for before, after in errors] == [True, True]
    assert plt.imread(tmp_path / "regions.png").std() > 0.1
