""" "Quick" code for a DFT stage: it is the same for every shape, so a new shape compiles nothing. It runs slower.

The program becomes bytecode in the stage's tables, which the *interpreter* runs (`quick.py.j2`). That calls a small
*callee* for each kind of codelet, which holds the three innermost loops. A callee takes two arrays of int64:

    record   constant, in the bytecode: the three counts, and for each address its three strides, followed by the
             numbers that its `ports.Port` leaves open
    frame    computed for each call from the outer loops: a bound on the last count, and then the addresses

The bytecode is int64 too. Each section has a header and then instructions:

    header   its own offset in the tables, the number of loops whose counters the work item gives, their extents…
    OPEN, counter, count, (bound)      the instructions up to the matching CLOSE run min(count, bound) times
    CLOSE, counter, the distance back to the first of those instructions
    CALL, address of the callee, size of the record, record…, size of the frame, (each of its numbers)…
    END

What stands in brackets is a sum: a base, a constant, a number of terms, and for each a counter, its period or 0, and a
weight. So target + 64 + 128·(i % 4), for the outermost loop i, is 2, 64, 1, 0, 4, 128.
"""

import math
import struct
import sys
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from latticewave.codegen.fft.ports import Guard, Port, Table, definition
from latticewave.codegen.fft.tables import FactorTables, Tabulated
from latticewave.codegen.module import CompilationUnit, Kernels, Section, aligned
from latticewave.codegen.rendering import render
from latticewave.planner.fft.dft import Dft
from latticewave.planner.fft.factors import Factor
from latticewave.planner.fft.indices import LANE, LEG, Index
from latticewave.planner.fft.nests import PRIVATE, SHARED, SOURCE, TARGET, Body, CodeletCall, Loop, View, sections_of
from latticewave.planner.lanes import lane_order

LOOPS = 3
OPEN, CLOSE, CALL, END = range(4)
_BASES = (None, SOURCE, TARGET, SHARED, "tables", PRIVATE)
_MOST_COUNTERS = 128  # each loop has two iterations or more, so a plan within the limit on points needs far fewer
_STATE = {"bases": 0, "frame": 8, "counters": 64, "counts": 64 + _MOST_COUNTERS, "end": 64 + 2 * _MOST_COUNTERS}
"""Where the interpreter keeps its own numbers, in int64 from the start of its private scratch."""
_callees: dict[object, CompilationUnit] = {}


class _Address(NamedTuple):
    base: str | None
    constant: int
    terms: dict[str, tuple[int, int]]
    """By loop: the period of its counter or 0, and its weight."""


def _linear(base: str | None, index: Index, scale: int, loops: Mapping[str, int]) -> _Address:
    assert all(isinstance(atom, str) for atom, _ in index.terms), "quick settings give no other index"
    return _Address(base, scale * index.constant, {str(a): (0, scale * w) for a, w in index.terms if a in loops})


def _callee(call: CodeletCall, vectors: str, ports: Sequence[Port], twiddle: Sequence[Table]) -> CompilationUnit:
    """The module for a kind of codelet. `vectors` is the source of the arguments that give its dtype and lanes."""
    key = call.kind, call.legs, call.sign, call.matrix, len(call.sources), vectors, tuple(ports), tuple(twiddle)
    if (callee := _callees.get(key)) is None:
        source = render("fft/quick_call", definition=definition(call, vectors, ports, twiddle))
        callee = _callees[key] = CompilationUnit(source + "\n", ("codelet_loops",))
    return callee


@lru_cache
def _interpreter(name: str) -> str:
    return render("fft/quick", name=name, state=_STATE, open=OPEN, call=CALL, end=END)


class _Assembler:
    def __init__(self, stage: Dft) -> None:
        self.precision, self.itemsize = stage.transform.precision, stage.transform.itemsize
        self.lanes = stage.machine.vector_bytes // self.itemsize
        self.tables, self._order = FactorTables(self.precision), lane_order(self.lanes, self.itemsize)
        self.words: list[int] = []
        self.callees: dict[int, CompilationUnit] = {}

    def _sum(self, value: _Address, loops: Sequence[str]) -> list[int]:
        words = [_BASES.index(value.base), value.constant, 0]
        for name, term in value.terms.items():
            if name in loops:
                words[2] += 1
                words += loops.index(name), *term
        return words

    def _bound(self, loop: Loop | None, loops: Mapping[str, int]) -> _Address:
        return _linear(None, loop.limit, 1, loops) if loop and loop.limit else _Address(None, 2**62, {})

    def _port(self, view: View, call: CodeletCall, tables: tuple[Table, ...]) -> tuple[Port, list[int]]:
        """The kind of port, and the numbers that it leaves to the record.

        Only the strides that let a codelet move whole vectors are built in. Others are None, so there are few kinds.
        """
        size, leg, lane = self.itemsize, view.index.stride(LEG), view.index.stride(LANE)
        element = 2 if view.imag == 1 else 1  # the reals from one number to a contiguous neighbour
        lanes_touch = view.planar or (call.lanes == self.lanes and abs(lane) == element and not view.grouped)
        legs_touch = view.grouped or (not lanes_touch and leg == element)  # then a transposition fills the lanes
        apart = not (view.planar or view.grouped or view.imag in (1, None))  # the imaginary parts are far away
        has_one_leg = call.legs == 1 or view.live == range(1)
        port = Port(  # a stride that no load would use is 0
            leg=0 if has_one_leg else element if legs_touch else None,
            lane=0 if view.planar else lane if lanes_touch else None,
            imag=1 if apart else view.imag,
            apart=apart,
            planar=view.planar,
            tables=tables,
            scale=1.0 if view.planar and view.scale == 1 else None,
            grouped=view.grouped,
            live=view.live,
            guard=view.bounds and Guard(None if view.bounds.position.stride(LANE) else 0, None),
            imaginary=view.imaginary,
        )
        numbers = [leg * size] * (port.leg is None) + [lane * size, call.lanes - 1] * (port.lane is None)
        numbers += [(view.imag or 0) * size] * apart
        if port.scale is None:
            numbers.append(
                int.from_bytes(struct.pack("d" if size == 8 else "f4x", view.scale), sys.byteorder, signed=True)
            )
        return port, numbers

    def _call(self, call: CodeletCall, chain: Sequence[Loop], around: Mapping[str, int]) -> None:
        """A call, and the loops that hold nothing else."""
        loops = {**around, **{loop.variable: loop.extent for loop in chain}}
        lines, innermost = [min(line, call.lanes - 1) for line in self._order], chain[-1].variable if chain else ""
        operands: list[tuple[_Address, list[int]]] = []

        def tabulated(factors: tuple[Factor, ...]) -> list[Tabulated]:
            found = [self.tables.of(factor, call, loops, lines, innermost) for factor in factors]
            return sorted(found, key=lambda each: each.table) if len(found) > 1 else found

        def note(tables: list[Tabulated]) -> None:
            for _, offset, axes in tables:
                terms = {name: (period * (period < loops[name]), stride) for name, (period, stride) in axes.items()}
                operands.append((_Address("tables", offset, terms), []))

        ports = []
        for i, view in (each for whole in call.sources + call.targets for each in enumerate(whole.segments)):
            tables = tabulated(view.factors)
            port, numbers = self._port(view, call, tuple(each.table for each in tables))
            ports.append(port._replace(further=True) if i else port)
            operands.append((_linear(view.buffer, view.index, self.itemsize, loops), numbers))
            if view.bounds:
                rise, length = view.bounds.position.stride(LANE), view.bounds.length
                operands.append((_linear(None, view.first_position(), 1, loops), [rise] * (rise != 0) + [length]))
            note(tables)
        note(twiddle := tabulated(call.twiddle))
        vectors = f'"{self.precision}", lanes={self.lanes}, quick=True'
        callee = _callee(call, vectors, ports, [each.table for each in twiddle])

        # The callee's own loops have no periods, and only its last has a bound, which depends on none of the others.
        outside = {name for address, _ in operands for name, (period, _) in address.terms.items() if period}
        outside |= {name for loop in chain if loop.limit for name in loop.limit.variables()}
        outside |= {loop.variable for loop in chain[:-1] if loop.limit}
        first = max([len(chain) - LOOPS, 0, *(k + 1 for k, loop in enumerate(chain) if loop.variable in outside)])
        inner, outer, starts = chain[first:], dict(around), []
        for loop in chain[:first]:
            starts.append(self._open(loop, outer))
            outer[loop.variable] = loop.extent
        names = [""] * (LOOPS - len(inner)) + [loop.variable for loop in inner]
        record = [loops.get(name, 1) for name in names]
        for address, numbers in operands:
            record += [address.terms.get(name, (0, 0))[1] for name in names] + numbers
        frame = [self._bound(inner[-1] if inner else None, outer), *(address for address, _ in operands)]
        assert len(frame) <= _STATE["counters"] - _STATE["frame"]
        self.callees[len(self.words) + 1] = callee  # its address replaces the 0 below once it is loaded
        self.words += [CALL, 0, len(record), *record, len(frame)]
        counters = list(outer)
        for value in frame:
            self.words += self._sum(value, counters)
        for counter, start in reversed(list(enumerate(starts, len(around)))):
            self._close(counter, start)

    def _open(self, loop: Loop, around: Mapping[str, int]) -> int:
        assert len(around) < _MOST_COUNTERS
        self.words += [OPEN, len(around), loop.extent, *self._sum(self._bound(loop, around), list(around))]
        return len(self.words)

    def _close(self, counter: int, start: int) -> None:
        self.words += [CLOSE, counter, len(self.words) - start]

    def write(self, body: Body, around: Mapping[str, int]) -> None:
        for node in body:
            chain, last = [], node
            while isinstance(last, Loop) and len(last.body) == 1:
                chain += [last] * (last.extent > 1)
                last = last.body[0]
            if isinstance(last, CodeletCall):
                self._call(last, chain, around)
                continue
            assert isinstance(node, Loop)
            if node.extent == 1:
                self.write(node.body, around)
            else:
                start = self._open(node, around)
                self.write(node.body, {**around, node.variable: node.extent})
                self._close(len(around), start)


def emit(stage: Dft, name: str) -> Kernels:
    assembler, program, firsts = _Assembler(stage), stage.program, []
    parts = sections_of(program.body, stage.machine.threads)
    for loops, body in parts:
        firsts.append(len(assembler.words))
        assembler.words += [0, len(loops), *loops.values()]
        assembler.write(body, loops)
        assembler.words.append(END)
    tables, words = assembler.tables.tables, np.array(assembler.words, np.int64)
    start = tables.nbytes
    words[firsts] = start + 8 * np.array(firsts)  # the headers' offsets, which are known only now
    tables.add(words)
    sections = (
        Section(name, math.prod(loops.values()), tables=start + 8 * first)
        for (loops, _), first in zip(parts, firsts, strict=True)
    )
    imports = (
        "from latticewave.codegen.driver.atomics import call_body",
        "from latticewave.codegen.intrinsics import pointer",
    )
    private = aligned(8 * _STATE["end"]) + program.private * assembler.itemsize
    callees = {start + 8 * at: callee for at, callee in assembler.callees.items()}
    return Kernels(
        _interpreter(name), tuple(sections), imports, tables, private, program.shared * assembler.itemsize, callees
    )
