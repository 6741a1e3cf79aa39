from types import SimpleNamespace

from latticewave.planner.fft.filtering import FourierFilter
from tests.interpreter import dft


def apply(stage, x, response):
    known = SimpleNamespace(values=lambda: response)
    return dft.apply(FourierFilter(stage.transform, stage.machine, stage.fixed, response=known), x)
