"""How a codelet's operand lies in memory, as the plain data that generated source spells out.

`Port(leg=32, lane=2)` has leg j of lane l at 32·j + 2·l reals from its address, and the imaginary part next to it.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from latticewave.planner.fft.nests import CodeletCall
from latticewave.planner.lanes import lane_order
from latticewave.planner.pointwise.expression import Formula


class Table(NamedTuple):
    """Complex factors at an address of their own: for each leg from `first` on, real parts and then imaginary ones."""

    vector: bool
    """Whether each lane has its own value."""
    per_leg: bool = True
    first: int = 0
    real: bool = False
    """Whether it has no imaginary parts."""
    strides: tuple[int, int] | None = None
    """If given, it is an ordinary array: the reals between legs and between lanes. Its values lack the `scale`."""
    scale: float = 1.0


class Guard(NamedTuple):
    """Lane l exists if 0 ≤ position + l·`lane` < `length`. The position is an argument; None is in the record."""

    lane: int | None
    length: int | None


class Port(NamedTuple):
    """Strides in reals between legs, between lanes, and from the real part to the imaginary part.

    A quick codelet reads some of these from its record, in the order of the fields: a stride of None in bytes, after
    that of the lanes the number of the last line, the distance in bytes of parts that lie `apart`, and a scale of None.
    """

    leg: int | None = 0
    lane: int | None = 0
    imag: int | None = 1
    apart: bool = False
    planar: bool = False
    tables: tuple[Table, ...] = ()
    scale: float | None = 1.0
    grouped: bool = False
    """Whether each `imag` consecutive legs are the lanes of one planar vector."""
    live: range | None = None
    """If given, only these legs exist. The others read as 0 and are not stored."""
    guard: Guard | None = None
    further: bool = False
    """Whether it holds more legs of the operand of the port before it."""
    imaginary: bool = False
    """Whether it holds the imaginary parts of the operand whose real parts the port before it holds."""
    formula: Formula | None = None
    """If given, what each real or complex element goes through as it is loaded or stored."""
    layouts: tuple[str, ...] = ()
    """Those of the formula's further operands (`riding.Rider`), whose addresses follow the port's."""

    def offset(self, leg: int, legs: int, itemsize: int) -> int:
        if not (self.grouped and self.imag):
            return leg * (self.leg or 0)
        return leg // self.imag * 2 * self.imag + lane_order(min(legs, self.imag), itemsize).index(leg % self.imag)


def spelled(record: Any) -> str:
    """A port, a guard or a table as source, without the fields that have their default."""
    fields = {name: v for name, v in record._asdict().items() if record._field_defaults.get(name, ...) != v}
    special = {"tables": lambda tables: f"({', '.join(map(spelled, tables))},)", "guard": spelled}
    texts = {name: special.get(name, repr)(value) for name, value in fields.items()}
    return f"fft.{type(record).__name__}({', '.join(f'{name}={text}' for name, text in texts.items())})"


def definition(call: CodeletCall, vectors: str, ports: Sequence[Port], twiddle: Sequence[Table]) -> tuple[str, ...]:
    """The name of a call's codelet and its arguments, as source. The ports are its sources and then its targets."""
    tables = f"twiddle=[{', '.join(map(spelled, twiddle))}]"
    particular = {
        "dft": f"legs={call.legs}, sign={call.sign}",
        "copy": f"legs={call.legs}",
        "mix": f"legs={call.legs}, " * (call.legs > 1) + f"matrix={call.matrix}",
        "untangle": f"legs={call.legs}, " * (call.legs > 1) + tables,
        "convolve": f"legs={call.legs}, {tables}",
        "untangle_dft": f"legs={call.legs}, {tables}",
    }[call.kind]
    count = sum(len(view.segments) for view in call.sources)
    sources, targets = (", ".join(map(spelled, some)) for some in (ports[:count], ports[count:]))
    return call.kind, f"{vectors}, {particular}", f"sources=[{sources}]", f"targets=[{targets}]"
