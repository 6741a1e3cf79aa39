"""The stage of a cosine or sine transform. It is a DFT stage to its solver and its emitter."""

import math
from dataclasses import dataclass, replace

from latticewave.planner.fft.cosines.kinds import Wave
from latticewave.planner.fft.dft import Dft
from latticewave.planner.schedule import Space


@dataclass(frozen=True)
class Cosines(Dft):
    """Its transform has waves, and always runs forward: the other directions have other waves."""

    @classmethod
    def like(cls, stage: Dft, waves: tuple[Wave, ...]) -> "Cosines":
        """On the axes, with the scale and the choices, of a real FFT of a box."""
        return cls(replace(stage.transform, waves=waves), stage.machine, stage.fixed)

    @property
    def spaces(self) -> tuple[Space, Space]:
        t, lengths = self.transform, self.transform.grid.shape + self.transform.others
        source, target = (Space(tuple(lengths[k] for k in t.order(last)), t.precision) for last in (False, True))
        return source, target

    def _backwards(self, waves: list[Wave], scale: float) -> "Cosines":
        orders = self.transform.orders and self.transform.orders[::-1]
        return replace(self, transform=replace(self.transform, waves=tuple(waves), scale=scale, orders=orders))

    def inverse(self) -> "Cosines":
        t = self.transform
        period = math.prod(wave.period(n) for wave, n in zip(t.waves, t.grid.shape, strict=True))
        return self._backwards([wave.inverse() for wave in t.waves], 1 / (t.scale * period))

    def adjoint(self) -> "Cosines":
        return self._backwards([wave.adjoint() for wave in self.transform.waves], self.transform.scale)

    def _title(self) -> str:
        return " × ".join(wave.name for wave in self.transform.waves)
