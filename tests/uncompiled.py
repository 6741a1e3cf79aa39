"""Run plans on the stage interpreter, for tests of the layers above the kernels that need many different sizes."""

import numpy as np
import pytest

from latticewave._calls import prepared
from latticewave.runtime.running import arrays
from latticewave.runtime.running.runner import Runner
from tests import interpreter


def _interpreted(runner, x, out):
    schedule = runner._schedule
    source, batch = arrays.as_input(x, schedule.domain)
    result = arrays.new_output(batch, schedule.codomain) if out is None else out
    for item in np.ndindex(batch):
        result[item] = interpreter.run(schedule, source[item])
    return result


@pytest.fixture
def uncompiled(monkeypatch):
    monkeypatch.setattr(Runner, "__call__", _interpreted)
    yield
    prepared.forget()
