"""The stage of a box's quick FFT."""

from dataclasses import dataclass, field
from typing import ClassVar

from latticewave.planner.fft.box.program import BoxTransform, box_program
from latticewave.planner.fft.box.trips import MEMORY, ROUTINES, BoxProgram, PanelStep
from latticewave.planner.fft.descriptor import Descriptor
from latticewave.planner.fft.dft import Dft
from latticewave.planner.fft.radices import arithmetic
from latticewave.planner.problem import QUICK
from latticewave.planner.schedule import Stage


def _operations(step: PanelStep) -> int:
    """The real operations of a step on one line."""
    (name, *options), numbers = ROUTINES[step[0]], step[3:]
    if name in ("butterflies", "prime"):
        radix, twiddled = options or (numbers[4], True)
        return int(numbers[1] * numbers[2] * (arithmetic(radix)[1] + 6 * (radix - 1) * twiddled))
    if name == "store" and options[2]:
        return int(12 * numbers[len(MEMORY) + 1])
    if name == "separate":
        return int(2 * numbers[1] + 2)
    return int(14 * (numbers[1] // 2 + 1) if name == "untangle" else 6 * numbers[2] if name == "multiply" else 0)


def _name(step: PanelStep) -> str:
    name, *options = ROUTINES[step[0]]
    return f"radix {options[0] if options else step[7]}" if name in ("butterflies", "prime") else str(name)


@dataclass(frozen=True)
class BoxDft(Stage):
    """It computes what a `general` stage does, whose own program is never planned."""

    kind: ClassVar[str] = "box"
    general: Dft
    program: BoxProgram = field(compare=False, repr=False)

    def inverse(self) -> Stage:
        return quickest(self.general.inverse())

    def adjoint(self) -> Stage:
        return quickest(self.general.adjoint())

    def operations(self) -> int:
        return sum(trip.rounds * trip.lines * sum(map(_operations, trip.steps)) for trip in self.program.trips)

    def cost(self) -> float:
        return self.program.cycles

    def describe(self) -> list[str]:
        trips = (f"  {t.rounds * t.lines} lines: {', '.join(map(_name, t.steps))}" for t in self.program.trips)
        return [self.general.heading(), *trips]


def _on_box(t: Descriptor) -> BoxTransform:
    shape = t.shape(spectrum=False)
    axes = range(len(t.kinds)) if t.kinds else t.turns(spectrum=False)
    samples, spectrum = (
        tuple(t.itemsize * t.real_strides(each)[k] for k in range(len(shape))) for each in (False, True)
    )
    return BoxTransform(
        shape, tuple(axes), t.itemsize, t.real, t.backward, t.scale, t.kinds, (samples, spectrum), t.in_place
    )


def quickest(stage: Dft) -> Dft | BoxDft:
    """A `BoxDft` in place of a quick stage, if one serves."""
    t = stage.transform
    if QUICK.items() <= set(stage.fixed) and t.grid.is_box and t.interior == 1 and not (t.band or t.filtering):
        program = box_program(_on_box(t), stage.machine)
        return BoxDft(stage, program) if program else stage
    return stage
