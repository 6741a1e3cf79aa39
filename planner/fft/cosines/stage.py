"""The stage of a cosine or sine transform. It is a DFT stage to its solver and its emitter."""

import math
from dataclasses import dataclass, replace

from latticewave.planner.fft.cosines.kinds import CosineKind
from latticewave.planner.fft.dft import Dft


@dataclass(frozen=True)
class Cosines(Dft):
    """Its descriptor is never `backward`: the inverse and the adjoint are forward transforms of other kinds."""

    @classmethod
    def like(cls, stage: Dft, kinds: tuple[CosineKind, ...]) -> "Cosines":
        """On the axes, with the scale and the choices, of a real FFT of a box."""
        return cls(replace(stage.transform, kinds=kinds), stage.machine, stage.fixed)

    def _backwards(self, kinds: list[CosineKind], scale: float) -> "Cosines":
        return replace(self, transform=replace(self.transform.exchanged(), kinds=tuple(kinds), scale=scale))

    def inverse(self) -> "Cosines":
        t = self.transform
        period = math.prod(kind.period(n) for kind, n in zip(t.kinds, t.grid.shape, strict=True))
        return self._backwards([kind.inverse() for kind in t.kinds], 1 / (t.scale * period))

    def adjoint(self) -> "Cosines":
        return self._backwards([kind.adjoint() for kind in self.transform.kinds], self.transform.scale)

    def _title(self) -> str:
        return " × ".join(kind.name for kind in self.transform.kinds)
