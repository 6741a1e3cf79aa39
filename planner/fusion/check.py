"""The stage by which a schedule refuses a value that is known only at run time, such as a negative threshold."""

from dataclasses import dataclass
from typing import ClassVar

from latticewave.planner.schedule import Schedule, Space, Stage


@dataclass(frozen=True)
class Check(Stage):
    """It reports a failure, as an overflow is reported, unless its one float32 is 0. Its target gets that number."""

    kind: ClassVar[str] = "check"

    def operations(self) -> int:
        return 0

    def cost(self) -> float:
        return 1.0

    def describe(self) -> list[str]:
        return ["check of a value"]


CHECK = Schedule.chain([Space((), "float32")] * 2, [Check()])
