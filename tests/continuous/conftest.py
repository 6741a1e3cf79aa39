import numpy as np
import pytest

from tests.interpreter import dft


@pytest.fixture
def numpy_ffts(monkeypatch):
    """The interpreter takes NumPy's FFT for C-ordered boxes. Their programs have tests of their own, and are slow."""
    by_program = dft.apply

    def apply(stage, x, *further):
        t = stage.transform
        if further or t.orders or not t.grid.is_box:
            return by_program(stage, x, *further)
        x, sides = x.reshape(stage.spaces[0].shape), t.grid.shape
        axes = tuple(range(-len(sides), 0))
        forward, inverse = (np.fft.rfftn, np.fft.irfftn) if t.real else (np.fft.fftn, np.fft.ifftn)
        if (t.real and sides[-1] == 1) or (t.filtering and t.others):
            return by_program(stage, x.ravel())
        if t.filtering:
            return [inverse(forward(x) * stage.response.values(), sides, axes)]
        interior = np.ones(sides[-1] // 2 + 1 if t.real else sides[-1])
        interior[1 : (sides[-1] + 1) // 2] = t.interior
        y = inverse(x * interior, sides, axes, "forward") if t.backward else forward(x, sides, axes) * interior
        return [y * t.scale]

    monkeypatch.setattr(dft, "apply", apply)
