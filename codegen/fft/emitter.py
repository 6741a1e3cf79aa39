"""Kernels for the DFT stage: its loops as Python loops, its codelet calls as intrinsics, its factors as tables.

The DFT of the 16 complex columns of a 4 × 16 array comes out like this. Arguments are byte addresses, and all strides
within one call are built into its codelet:

    dft0_radix4_0 = fft.dft("float64", lanes=8, legs=4, sign=-1, sources=[fft.Port(leg=32, lane=2)], targets=[…])

    for v in range(2):
        dft0_radix4_0(source + 128 * v, target + 128 * v)
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from latticewave.codegen.fft import quick
from latticewave.codegen.fft.ports import Guard, Port, Table, definition
from latticewave.codegen.fft.statements import Statement, Sum, Term, hoisted
from latticewave.codegen.fft.tables import FactorTables
from latticewave.codegen.module import Kernels, Section, aligned
from latticewave.codegen.rendering import render
from latticewave.planner.fft.dft import Dft
from latticewave.planner.fft.factors import Factor, Gain
from latticewave.planner.fft.filtering import GivenFilter
from latticewave.planner.fft.indices import LANE, LEG, Index, Power
from latticewave.planner.fft.nests import SOURCE, Body, CodeletCall, Prefetch, View, placed, sections_of
from latticewave.planner.fft.riding import RESULT, RiddenDft, Rider
from latticewave.planner.lanes import lane_order


def _depth(name: str, loops: Mapping[str, int]) -> int:
    return list(loops).index(name) + 1


class GainHome(NamedTuple):
    """The tables that get a filter's gains, and the kernel's argument and the offset at which they will lie."""

    tables: FactorTables
    base: str = "tables"
    start: int = 0
    given: GivenFilter | None = None
    """The stage whose response codelets read where it lies, as far as their lanes and legs are evenly spaced there."""


class _Emitter:
    def __init__(self, name: str, precision: str, home: GainHome | None, riders: Mapping[str, Rider]) -> None:
        self.name, self.precision, self.itemsize = name, precision, np.dtype(precision).itemsize
        self.tables, self.has_lookups = FactorTables(precision), False
        self.codelets: dict[tuple[str, ...], str] = {}
        self._gains: dict[tuple[Index, ...], int] = {}
        self._home, self._riders = home or GainHome(self.tables), riders

    def _expression(self, base: str, index: Index, unit: int, loops: Mapping[str, int]) -> Sum:
        """base + unit·index. Variables that no loop counts are 0 here; the codelet adds those."""
        terms = []
        index = index.substitute(dict.fromkeys(index.variables() - set(loops), Index()))
        for atom, weight in index.terms:
            if isinstance(atom, str):
                terms.append(Term(_depth(atom, loops), atom, unit * weight))
                continue
            inner = self._expression("", atom.of, 1, loops)
            if isinstance(atom, Power):
                table = self.tables.powers(atom)
                text, self.has_lookups = f"{self.name}_order(tables + {table})[{inner}]", True
            else:
                text = str(inner) if str(inner) in loops else f"({inner})"
                text += f" // {atom.divisor}" * (atom.divisor > 1) + f" % {atom.modulus}" * (atom.modulus > 0)
                text = f"({text})" if atom.divisor > 1 or atom.modulus else text
            terms.append(Term(max((term.depth for term in inner.terms), default=0), text, unit * weight))
        return Sum(base, tuple(sorted(terms)), unit * index.constant)

    def _in_response(self, gain: Factor, call: CodeletCall, loops: Mapping[str, int]) -> tuple[Table, Sum] | None:
        stage = self._home.given
        if not stage or not isinstance(gain, Gain) or gain not in call.twiddle:
            return None
        if not (strides := stage.strides(gain, {**loops, LEG: call.legs, LANE: call.lanes})):
            return None
        parts = 1 if gain.is_real else 2
        table = Table(True, real=gain.is_real, strides=(parts * strides[0], parts * strides[1]), scale=stage.gain_scale)
        return table, self._expression("response", gain.indices[0], parts * self.itemsize, loops)

    def _table(self, factor: Factor, call: CodeletCall, loops: Mapping[str, int]) -> tuple[Table, Sum]:
        if direct := self._in_response(factor, call, loops):
            return direct
        tables, base, start, _ = self._home if isinstance(factor, Gain) else GainHome(self.tables)
        table, offset, axes = tables.of(factor, call, loops, lane_order(call.lanes, self.itemsize))
        terms = (
            Term(_depth(name, loops), name if period == loops[name] else f"({name} % {period})", stride)
            for name, (period, stride) in axes.items()
        )
        return table, Sum(base, tuple(sorted(terms)), start + offset)

    def place_gains(self, body: Body) -> None:
        """Give a filter's tables their offsets first, since earlier calls prefetch from them."""
        for call, loops in placed(body, {}):
            for gain in (factor for factor in call.twiddle if isinstance(factor, Gain)):
                counted = {name: extent for name, extent in loops.items() if extent > 1}
                if not self._in_response(gain, call, counted):
                    self._gains[gain.indices] = self._table(gain, call, counted)[1].constant

    def _prefetched(self, lines: Prefetch, loops: Mapping[str, int]) -> Sum:
        if isinstance(lines.buffer, str):
            return self._expression(lines.buffer, lines.index, self.itemsize, loops)
        return self._expression(
            self._home.base, lines.index + self._gains[lines.buffer.indices] // self.itemsize, self.itemsize, loops
        )

    def _call(self, call: CodeletCall, loops: Mapping[str, int]) -> Statement:
        arguments: list[Sum] = []

        def tables(factors: tuple[Factor, ...]) -> tuple[Table, ...]:
            pairs = [self._table(factor, call, loops) for factor in factors]
            arguments.extend(address for _, address in pairs)
            return tuple(table for table, _ in pairs)

        def port(view: View, further: bool) -> Port:
            arguments.append(self._expression(view.buffer, view.index, self.itemsize, loops))
            rider = self._riders.get(view.buffer)
            for k, layout in enumerate(rider.layouts if rider else ()):
                index, unit = Index() if layout == "number" else view.index, self.itemsize // (1 + (layout == "real"))
                arguments.append(self._expression(f"beside_{view.buffer}{k}", index, unit, loops))
            guard = view.bounds and Guard(view.bounds.position.stride(LANE), view.bounds.length)
            if view.bounds:
                arguments.append(self._expression("", view.first_position(), 1, loops))
            strides, factors = (view.index.stride(LEG), view.index.stride(LANE)), tables(view.factors)
            plain = Port(*strides, view.imag, planar=view.planar, tables=factors, scale=float(view.scale), guard=guard)
            plain = plain._replace(**rider._asdict()) if rider else plain
            return plain._replace(grouped=view.grouped, live=view.live, further=further, imaginary=view.imaginary)

        ports = [port(part, i > 0) for view in call.sources + call.targets for i, part in enumerate(view.segments)]
        key = definition(call, f'"{self.precision}", lanes={call.lanes}', ports, tables(call.twiddle))
        if ahead := [p for p in call.ahead if isinstance(p.buffer, str) or p.buffer.indices in self._gains]:
            arguments[:0] = (self._prefetched(each, loops) for each in ahead)
            key += (f"prefetch={[p.offsets for p in ahead]}",)
        stem = f"radix{call.legs}" if call.kind == "dft" else call.kind
        codelet = self.codelets.setdefault(key, f"{self.name}_{stem}_{len(self.codelets)}")
        return Statement(codelet=codelet, arguments=tuple(arguments))

    def statements(self, body: Body, loops: Mapping[str, int]) -> tuple[Statement, ...]:
        result: list[Statement] = []
        for node in body:
            if isinstance(node, CodeletCall):
                result.append(self._call(node, loops))
            elif node.extent == 1:
                result += self.statements(node.body, loops)
            else:
                count = str(node.extent)
                if node.limit is not None:
                    last, rest = divmod(node.limit.constant, node.extent)
                    count = f"{count} if {node.limit.terms[0][0]} < {last} else {rest}"
                inner = self.statements(node.body, {**loops, node.variable: node.extent})
                result.append(Statement(node.variable, count, inner))
        return tuple(result)


def emit(stage: Dft, name: str, home: GainHome | None = None) -> Kernels:
    """A filter whose gains have a `home` of their own has the response as its second source."""
    if stage.settings.quick:
        return quick.emit(stage, name)
    ends = {SOURCE: stage.first, RESULT: stage.last} if isinstance(stage, RiddenDft) else {}
    riders = {buffer: rider for buffer, rider in ends.items() if rider}
    program, emitter = stage.program, _Emitter(name, stage.transform.precision, home, riders)
    emitter.place_gains(program.body)
    functions, sections = [], []
    for number, (loops, body) in enumerate(sections_of(program.body, stage.machine.threads)):
        items, digits = math.prod(loops.values()), {}
        below = items
        for variable, extent in loops.items():
            above, below = below, below // extent
            digits[variable] = "work" + f" // {below}" * (below > 1) + f" % {extent}" * (above < items)
        sections.append(Section(f"{name}_section{number}", items))
        functions.append((sections[-1].function, digits, hoisted(emitter.statements(body, loops), len(loops))))
    further = [f"beside_{buffer}{k}" for buffer, rider in riders.items() for k in range(len(rider.layouts))]
    names = ["source", *(["response"] if home else further), "target"]
    operands, listed = ", ".join([*names, "unused"][:3]), names[3:]
    values = {"codelets": emitter.codelets, "functions": functions, "lookups": emitter.has_lookups}
    source = render(
        "fft/dft",
        name=name,
        operands=operands,
        listed=listed,
        rides_last=RESULT in riders,
        room=aligned(8 * len(listed)),
        **values,
    )
    imports = ["from latticewave.codegen.fft import codelets as fft"]
    imports += ["from latticewave.codegen.intrinsics import pointer"] * (emitter.has_lookups or bool(listed))
    scratch = aligned(8 * len(listed)) + program.private * emitter.itemsize, program.shared * emitter.itemsize
    return Kernels(source, tuple(sections), tuple(imports), emitter.tables.tables, *scratch)
