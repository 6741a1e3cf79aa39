"""Keep data between two passes as whole vectors of real and of imaginary parts, which saves both the shuffles."""

from collections.abc import Callable
from dataclasses import replace

from latticewave.planner.fft.indices import LANE, LEG, variable
from latticewave.planner.fft.nests import Body, Loop, Step, Task, View, steps


def _rewritten(body: Body, change: Callable[[Step], Step]) -> Body:
    return tuple(replace(n, body=_rewritten(n.body, change)) if isinstance(n, Loop) else change(n) for n in body)


def hand_over(writer: Task, reader: Task, buffer: str, lanes: int) -> tuple[Task, Task]:
    """Two consecutive passes, with a planar layout in `buffer` if they cut it into the same vectors."""

    def concerns(view: View) -> bool:
        return view.buffer == buffer and not view.planar

    def in_lanes(step: Step, view: View) -> View:
        if not concerns(view) or step.lanes < lanes:
            return view
        return replace(view, index=view.index + variable(LANE) * -1, imag=lanes, planar=True)

    def in_legs(step: Step, view: View) -> View:
        return replace(view, imag=lanes, grouped=True) if concerns(view) else view

    stores = [(step, view) for step, _ in steps(writer.body) for view in step.targets if concerns(view)]
    if reader.reads < lanes or any(view.imag != 1 for _, view in stores):
        return writer, reader
    if writer.writes and (writer.writes == reader.reads or writer.writes % lanes == reader.reads % lanes == 0):
        store = in_lanes
    elif reader.reads % lanes == 0 and all(v.index.stride(LEG) == 2 and s.legs % lanes == 0 for s, v in stores):
        store = in_legs
    else:
        return writer, reader
    written = _rewritten(writer.body, lambda s: replace(s, targets=tuple(store(s, view) for view in s.targets)))
    read = _rewritten(reader.body, lambda s: replace(s, sources=tuple(in_lanes(s, view) for view in s.sources)))
    return replace(writer, body=written), replace(reader, body=read)
