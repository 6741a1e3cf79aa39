"""Keep data between two passes *planar*, as whole vectors of real and of imaginary parts, which saves two shuffles.

    interleaved   r0 i0 r1 i1 r2 i2 r3 i3          planar, with 4 lanes   r0 r1 r2 r3 i0 i1 i2 i3

Both take the same memory, so only the stores of one pass and the loads of the next need to agree.
"""

from dataclasses import replace

from latticewave.planner.fft.indices import LANE, LEG, variable
from latticewave.planner.fft.nests import CodeletCall, Task, View, calls, rewritten


def planar_between(writer: Task, reader: Task, buffer: str, lanes: int) -> tuple[Task, Task]:
    """Two consecutive passes, with a planar layout in `buffer` if they cut it into the same vectors."""

    def concerns(view: View) -> bool:
        return view.buffer == buffer and not view.planar

    def in_lanes(call: CodeletCall, view: View) -> View:
        if not concerns(view) or call.lanes < lanes:
            return view
        return replace(view, index=view.index + variable(LANE) * -1, imag=lanes, planar=True)

    def in_legs(call: CodeletCall, view: View) -> View:
        return replace(view, imag=lanes, grouped=True) if concerns(view) else view

    stores = [(call, view) for call, _ in calls(writer.body) for view in call.targets if concerns(view)]
    if reader.reads < lanes or any(view.imag != 1 for _, view in stores):
        return writer, reader
    if writer.writes and (writer.writes == reader.reads or writer.writes % lanes == reader.reads % lanes == 0):
        store = in_lanes
    elif reader.reads % lanes == 0 and all(v.index.stride(LEG) == 2 and s.legs % lanes == 0 for s, v in stores):
        store = in_legs
    else:
        return writer, reader
    written = rewritten(writer.body, lambda s: replace(s, targets=tuple(store(s, view) for view in s.targets)))
    read = rewritten(reader.body, lambda s: replace(s, sources=tuple(in_lanes(s, view) for view in s.sources)))
    return replace(writer, body=written), replace(reader, body=read)
