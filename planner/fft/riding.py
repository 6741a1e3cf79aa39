"""A DFT of f(x), which computes f on the vectors that its first pass loads, and so saves f a trip through memory."""

from dataclasses import dataclass, field

from latticewave.planner.fft import nests
from latticewave.planner.fft.dft import Dft
from latticewave.planner.pointwise.expression import Formula


@dataclass(frozen=True)
class RiddenDft(Dft):
    formula: Formula = field(kw_only=True)
    """f, of one operand. Both have the dtype of the source."""

    def _title(self) -> str:
        return f"pointwise work on the first load of a {super()._title()}"


def ridden(stage: Dft, formula: Formula) -> RiddenDft | None:
    """None if some codelet loads half a complex number, or zeros beyond an end, which f would change."""
    views = [part for call, _ in nests.calls(stage.program.body) for view in call.sources for part in view.segments]
    is_real = stage.transform.is_real(stage.transform.backward)
    if any(view.bounds or not (is_real or view.imag == 1) for view in views if view.buffer == nests.SOURCE):
        return None
    return RiddenDft(stage.transform, stage.machine, stage.fixed, formula=formula)
