"""Kernels for the DFT stage: its loop nests as Python loops, its steps as codelets, its factors as tables."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from latticewave.codegen.module import Kernels, Section, Tables, render
from latticewave.codegen.ports import Port, Table, lane_order
from latticewave.codegen.statements import Statement, Sum, Term, hoisted
from latticewave.planner.dft import Dft
from latticewave.planner.fft.factors import Factor
from latticewave.planner.fft.indices import LANE, LEG, Index, Power
from latticewave.planner.fft.nests import Body, Loop, Step, View

_ENOUGH_ITEMS = 32  # per thread


def _depth(name: str, loops: Mapping[str, int]) -> int:
    return list(loops).index(name) + 1


def _spelled(record: Any) -> str:
    """A named tuple without the fields that have their default."""
    fields = {name: v for name, v in record._asdict().items() if record._field_defaults.get(name, ...) != v}
    texts = {name: f"({', '.join(map(_spelled, v))},)" if name == "tables" else repr(v) for name, v in fields.items()}
    return f"fft.{type(record).__name__}({', '.join(f'{name}={text}' for name, text in texts.items())})"


class _Emitter:
    def __init__(self, name: str, precision: str) -> None:
        self.name, self.precision, self.itemsize = name, precision, np.dtype(precision).itemsize
        self.tables, self.has_lookups = Tables(), False
        self.codelets: dict[tuple[str, ...], str] = {}
        self._stored: dict[object, int] = {}

    def _offset(self, key: object, build: Any) -> int:
        if key not in self._stored:
            self._stored[key] = self.tables.add(build())
        return self._stored[key]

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
                table = self._offset(atom[1:], lambda atom=atom: atom.table().astype(np.int32))
                text, self.has_lookups = f"{self.name}_order(tables + {table})[{inner}]", True
            else:
                text = str(inner) if str(inner) in loops else f"({inner})"
                text += f" // {atom.divisor}" * (atom.divisor > 1) + f" % {atom.modulus}" * (atom.modulus > 0)
                text = f"({text})" if atom.divisor > 1 or atom.modulus else text
            terms.append(Term(max((term.depth for term in inner.terms), default=0), text, unit * weight))
        return Sum(base, tuple(sorted(terms)), unit * index.constant)

    def _table(self, factor: Factor, step: Step, loops: Mapping[str, int]) -> tuple[Table, Sum]:
        """Tabulate a factor in the order in which the loops read it."""
        extents = factor.extents({**loops, LEG: step.legs, LANE: step.lanes})
        per_leg, vector = extents.pop(LEG, 1) > 1, extents.pop(LANE, 1) > 1
        first = int(per_leg and factor.spares_first_leg())
        lanes = lane_order(step.lanes, self.itemsize) if vector else [0]
        axes = {name: range(n) for name, n in extents.items()} | {LEG: range(first, step.legs if per_leg else 1)}
        shape = (*map(len, axes.values()), len(lanes))

        def build() -> Any:
            variables = dict(zip([*axes, LANE], np.ix_(*axes.values(), lanes), strict=True))
            unused = {name: 0 for index in factor.indices for name in index.variables()}
            values = np.broadcast_to(factor.values(unused | variables), shape)
            return np.stack([values.real, values.imag], axis=-2).astype(self.precision)

        offset = self._offset((factor, shape, tuple(axes), tuple(lanes)), build)
        terms = [
            Term(
                _depth(name, loops),
                name if n == loops[name] else f"({name} % {n})",
                2 * self.itemsize * math.prod(shape[i + 1 :]),
            )
            for i, (name, n) in enumerate(extents.items())
        ]
        return Table(vector, per_leg, first), Sum("tables", tuple(sorted(terms)), offset)

    def _call(self, step: Step, loops: Mapping[str, int]) -> Statement:
        arguments: list[Sum] = []

        def tables(factors: tuple[Factor, ...]) -> tuple[Table, ...]:
            pairs = [self._table(factor, step, loops) for factor in factors]
            arguments.extend(address for _, address in pairs)
            return tuple(table for table, _ in pairs)

        def port(view: View) -> str:
            arguments.append(self._expression(view.buffer, view.index, self.itemsize, loops))
            strides = view.index.stride(LEG), view.index.stride(LANE)
            return _spelled(
                Port(*strides, view.imag, view.planar, tables(view.factors), float(view.scale), view.grouped, view.live)
            )

        sources, targets = (", ".join(map(port, views)) for views in (step.sources, step.targets))
        twiddle = f"twiddle=[{', '.join(map(_spelled, tables(step.twiddle)))}]"
        particular = {
            "dft": f"legs={step.legs}, sign={step.sign}",
            "copy": f"legs={step.legs}",
            "mix": f"matrix={step.matrix}",
            "untangle": twiddle,
            "convolve": f"legs={step.legs}, {twiddle}",
        }[step.kind]
        general = f'"{self.precision}", lanes={step.lanes}, {particular}'
        key: tuple[str, ...] = step.kind, general, f"sources=[{sources}]", f"targets=[{targets}]"
        if step.ahead:
            arguments[:0] = (self._expression(p.buffer, p.index, self.itemsize, loops) for p in step.ahead)
            key += (f"prefetch={[p.offsets for p in step.ahead]}",)
        stem = f"radix{step.legs}" if step.kind == "dft" else step.kind
        codelet = self.codelets.setdefault(key, f"{self.name}_{stem}_{len(self.codelets)}")
        return Statement(codelet=codelet, arguments=tuple(arguments))

    def statements(self, body: Body, loops: Mapping[str, int]) -> tuple[Statement, ...]:
        result: list[Statement] = []
        for node in body:
            if isinstance(node, Step):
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


def _outer_loops(node: Step | Loop, enough: int) -> tuple[dict[str, int], Body]:
    """The outermost loops, whose iterations become the work items, and what is inside them."""
    loops: dict[str, int] = {}
    body: Body = (node,)
    while len(body) == 1 and isinstance(body[0], Loop) and body[0].limit is None and math.prod(loops.values()) < enough:
        loops |= {body[0].variable: body[0].extent} if body[0].extent > 1 else {}
        body = body[0].body
    return loops, body


def emit(stage: Dft, name: str) -> Kernels:
    program, threads = stage.program, stage.machine.threads
    emitter = _Emitter(name, stage.transform.precision)
    # On one thread the whole program is one work item, which saves compiling a function for each section.
    parts = [_outer_loops(node, _ENOUGH_ITEMS * threads) for node in program.body] if threads > 1 else []
    functions, sections = [], []
    for number, (loops, body) in enumerate(parts or [({}, program.body)]):
        items, digits = math.prod(loops.values()), {}
        below = items
        for variable, extent in loops.items():
            above, below = below, below // extent
            digits[variable] = "work" + f" // {below}" * (below > 1) + f" % {extent}" * (above < items)
        sections.append(Section(f"{name}_section{number}", items))
        functions.append((sections[-1].function, digits, hoisted(emitter.statements(body, loops), len(loops))))
    source = render("dft", name=name, codelets=emitter.codelets, functions=functions, lookups=emitter.has_lookups)
    imports = ["from latticewave.codegen import fft_codelets as fft"]
    imports += ["from latticewave.codegen.intrinsics import pointer"] * emitter.has_lookups
    scratch = program.private * emitter.itemsize, program.shared * emitter.itemsize
    return Kernels(source, tuple(sections), tuple(imports), emitter.tables, *scratch)
