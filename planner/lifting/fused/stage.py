"""What the fused levels of a signal and of a lattice share."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Generic, Self, TypeVar

from latticewave.planner.lifting.stages import LevelStage
from latticewave.planner.repeated import OPERANDS, Looping

MOST_LEVELS = 4  # the approximation that is left has at most a sixteenth of the samples
CHUNK_MARGINS = 16  # a shorter chunk would spend too much on its neighbours

AnyLevel = TypeVar("AnyLevel", bound=LevelStage)


@dataclass(frozen=True)
class Fused(Looping, Generic[AnyLevel]):
    """Its operands are those of one level. The details lie end to end, those of the last level first."""

    kind: ClassVar[str] = "lifting_fused"
    levels: tuple[AnyLevel, ...]

    @property
    @abstractmethod
    def chunks(self) -> int:
        """Their number."""

    @property
    def _operands(self) -> tuple[str, ...]:
        """Which are the samples, the last approximation and the details."""
        return OPERANDS if self.levels[0].splits else (OPERANDS[2], *OPERANDS[:2])

    def inverse(self) -> Self:
        return replace(self, levels=tuple(level.inverse() for level in self.levels))

    def adjoint(self) -> Self:
        return replace(self, levels=tuple(level.adjoint() for level in self.levels))

    def operations(self) -> int:
        return sum(level.operations() for level in self.levels)

    def cost(self) -> float:
        return sum(level.cost() for level in self.levels)

    def describe(self) -> list[str]:
        lines = (line for level in self.levels for line in level.describe())
        return [f"in {self.chunks} chunks:", *(f"  {line}" for line in lines)]
