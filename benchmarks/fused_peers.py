"""The examples' steps on SciPy and PyWavelets, and on JAX: the same source, with stand-ins for the plans and for NumPy.

Neither knows a lattice, so they transform a box of the same shape, which is less work.
"""

import copy
import importlib.util
import os
import types
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pywt
import scipy.fft

import latticewave as lw

HAS_JAX = importlib.util.find_spec("jax") is not None


@dataclass
class Fourier:
    """A plan's two directions by a module like `scipy.fft`. A band of a real FFT in the plane is padded with zeros."""

    plan: lw.FFTPlan
    fft: Any
    xp: Any
    norm: str

    def _options(self) -> dict[str, Any]:
        return {"s": self.plan.input_shape, "axes": range(-len(self.plan.input_shape), 0), "norm": self.norm}

    def forward(self, x: Any) -> Any:
        spectrum = (self.fft.rfftn if x.dtype.kind == "f" else self.fft.fftn)(x, **self._options())
        if self.plan.output_shape[0] == self.plan.input_shape[0]:
            return spectrum
        half, columns = self.plan.output_shape[0] // 2, self.plan.output_shape[1]
        return self.xp.concatenate([spectrum[..., :half, :columns], spectrum[..., -half:, :columns]], axis=-2)

    def inverse(self, spectrum: Any) -> Any:
        if missing := self.plan.input_shape[0] - self.plan.output_shape[0]:
            low, high = self.xp.split(spectrum, 2, axis=-2)
            zeros = self.xp.zeros((*spectrum.shape[:-2], missing, spectrum.shape[-1]), spectrum.dtype)
            spectrum = self.xp.concatenate([low, zeros, high], axis=-2)
        is_real = np.dtype(self.plan.input_dtype).kind == "f"
        return (self.fft.irfftn if is_real else self.fft.ifftn)(spectrum, **self._options())


@dataclass
class Bands:
    """The list of `pywt.wavedec2`."""

    levels: list[Any]
    xp: Any

    def threshold(self, value: float) -> "Bands":
        def shrunk(band: Any) -> Any:
            return band * (1 - value / self.xp.maximum(abs(band), value))

        return Bands([self.levels[0], *(tuple(map(shrunk, level)) for level in self.levels[1:])], self.xp)


@dataclass
class PyWavelets:
    levels: int

    def forward(self, x: Any) -> Bands:
        return Bands(pywt.wavedec2(x, "db4", "periodization", self.levels), np)

    def inverse(self, bands: Bands) -> Any:
        return pywt.waverec2(bands.levels, "db4", "periodization")


@dataclass
class SlicedWavelets:
    """db4 as sums of shifted slices, which XLA fuses into loops. Each half of a level also transposes the plane."""

    levels: int
    xp: Any

    def _split(self, x: Any) -> list[Any]:
        padded, filters = self.xp.concatenate([x[-3:], x, x[:3]]), pywt.Wavelet("db4").filter_bank[2:]
        return [sum(tap * padded[k : k + len(x) - 1 : 2] for k, tap in enumerate(taps)).T for taps in filters]

    def _merged(self, *halves: Any) -> Any:
        phases, count = [0, 0], halves[0].shape[1]
        for half, taps in zip(halves, pywt.Wavelet("db4").filter_bank[2:], strict=True):
            padded = self.xp.concatenate([half.T[-2:], half.T, half.T[:2]])
            for k, tap in enumerate(taps):
                shift, phase = divmod(k - 3, 2)
                phases[phase] += tap * padded[2 - shift : 2 - shift + count]
        return self.xp.stack(phases, axis=1).reshape(2 * count, -1)

    def forward(self, x: Any) -> Bands:
        levels = []
        for _ in range(self.levels):
            x, *details = (band for half in self._split(x) for band in self._split(half))
            levels.insert(0, details)
        return Bands([x, *levels], self.xp)

    def inverse(self, bands: Bands) -> Any:
        x, *levels = bands.levels
        for first, *others in levels:
            x = self._merged(self._merged(x, first), self._merged(*others))
        return x


def _ported(model: Any, xp: Any, fft: Any, norm: str) -> Any:
    """A copy of an example's model in which `np` is another module, and the plans are that module's."""
    methods = {
        name: types.FunctionType(function.__code__, function.__globals__ | {"np": xp})
        for name, function in vars(type(model)).items()
        if isinstance(function, types.FunctionType)
    }
    ported = copy.copy(model)
    ported.__class__, ported.fft = type("Ported", (type(model),), methods), Fourier(model.fft, fft, xp, norm)
    if hasattr(model, "wavelet"):
        ported.wavelet = PyWavelets(model.wavelet.levels) if xp is np else SlicedWavelets(model.wavelet.levels, xp)
    return ported


def on_scipy(model: Any, norm: str, arguments: tuple[Any, ...]) -> Callable[[], Any]:
    step = _ported(model, np, scipy.fft, norm).step
    return lambda: step(*arguments)


def on_jax(model: Any, norm: str, arguments: tuple[Any, ...]) -> Callable[[], Any]:
    """In double precision and on one thread. The arrays are JAX's own before the call."""
    os.environ |= {"PJRT_NPROC": "1", "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false"}
    import jax

    jax.config.update("jax_enable_x64", True)
    step = jax.jit(_ported(model, jax.numpy, jax.numpy.fft, norm).step)
    arguments = tuple(jax.numpy.asarray(each) if isinstance(each, np.ndarray) else each for each in arguments)
    return lambda: jax.block_until_ready(step(*arguments))
