"""Run plans on the stage interpreter, for tests of the layers above the kernels that need many different sizes."""

import interpreter
import numpy as np
import pytest

from latticewave import _one_call
from latticewave.runtime import arrays
from latticewave.runtime.runner import Runner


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
    _one_call.fft_plan.cache_clear()
    _one_call.wavelet_plan.cache_clear()
