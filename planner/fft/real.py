"""Real rows and their half spectra, through a complex DFT of half the work.

A row of even length n = 2h is read as h complex numbers z. With Z their DFT and w = exp(−2πi/n),
2·X[k] = (Z[k] + conj Z[h−k]) − i·w^k·(Z[k] − conj Z[h−k]). Rows of odd length go in pairs as z = a + i·b, with
2·A[k] = Z[k] + conj Z[n−k] and 2i·B[k] = Z[k] − conj Z[n−k]. Backward, the imaginary parts at frequencies 0 and h are
ignored, as NumPy does.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from latticewave.planner.fft.axes import as_input, as_output, digit_loops, passes, rows_in_place, split
from latticewave.planner.fft.context import Context
from latticewave.planner.fft.factors import Twiddle
from latticewave.planner.fft.indices import Index, variable
from latticewave.planner.fft.lanes import elementwise
from latticewave.planner.fft.nests import ONCE, PRIVATE, SHARED, SOURCE, Step, Task, View, fuse, nest
from latticewave.planner.fft.radices import is_smooth
from latticewave.planner.fft.settings import Transform

_Matrix = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Rows:
    """Rows of length n along the variable `name`, one for each value of the loops."""

    context: Context
    transform: Transform
    name: str
    n: int
    loops: Mapping[str, int]
    around: Mapping[str, int] = field(default_factory=dict)
    """Loops outside these tasks. If there are any, scratch is private to one of their iterations."""

    def solve(self, samples: View, spectrum: View, edge: View | None = None) -> list[Task]:
        """From the samples to the spectrum or back. Backward, a spectrum that is not the source is overwritten.

        `edge` holds frequency n/2, if that lies apart.
        """
        spectrum = spectrum.times(scale=self.transform.scale)
        if self.n % 2 == 0:
            return self._even(samples, spectrum, edge.times(scale=self.transform.scale) if edge else spectrum)
        partners = [name for name in self.loops if name != "item"]  # a NaN must not spread to another batch item
        if not partners:
            return self._in_turns(samples, [spectrum])
        old = max(partners, key=lambda name: (self.loops[name] % 2 == 0, self.loops[name]))
        extent, pair = self.loops[old], self.context.name("pair")
        others = {name: n for name, n in self.loops.items() if name != old}
        first, second = {old: variable(pair)}, {old: variable(pair) + extent // 2}
        both = replace(samples.at(first), imag=samples.index.stride(old) * (extent // 2))
        tasks = replace(self, loops=others | {pair: extent // 2})._in_turns(
            both, [spectrum.at(first), spectrum.at(second)]
        )
        if extent % 2:
            last = {old: Index((), extent - 1)}
            with self.context.silence():
                tasks += replace(self, loops=others)._in_turns(samples.at(last), [spectrum.at(last)])
        return tasks

    def _dft(self, length: int, samples: View, packed: View) -> list[Task]:
        backward = self.transform.backward
        axis = split(self.context, self.name, length, 1, math.prod(self.loops.values()))
        source, target = (packed, samples) if backward else (samples, packed)
        views = as_input(source, [axis]), as_output(target, [axis])
        if source.buffer == target.buffer and len(axis.digits) > 1:
            return [rows_in_place(self.context, axis, self.loops, *views, 1)]
        # Passes between the first and the last need room for imaginary parts, which lone real rows lack.
        spare = as_output(self._scratch(length), [axis]) if target.imag is None and len(axis.digits) > 1 else None
        loops = {**self.loops, **digit_loops([axis])}
        return passes(self.context, [axis], loops, *views, 1 if backward else -1, spare, self.around)

    def _scratch(self, length: int) -> View:
        return self.context.array(PRIVATE if self.around else SHARED, {**self.loops, self.name: length})

    def _at(self, view: View, k: Index | int) -> View:
        return view.at({self.name: Index() + k})

    def _step(self, loops: Mapping[str, int], packed: list[View], spectra: list[View], step: Step) -> list[Task]:
        sources, targets = (spectra, packed) if self.transform.backward else (packed, spectra)
        step = replace(step, sources=tuple(sources), targets=tuple(targets))
        return elementwise(self.context, {**self.loops, **loops}, step, self.around)

    def _mix(self, loops: Mapping[str, int], packed: list[View], spectra: list[View], matrix: _Matrix) -> list[Task]:
        """`matrix` takes the packed values to the spectra. Backward, its transpose applies."""
        matrix = tuple(zip(*matrix, strict=True)) if self.transform.backward else matrix
        return self._step(loops, packed, spectra, Step("mix", (), (), 0, matrix=matrix))

    def _joined(self, length: int, samples: View, packed: View, heading: str, steps: list[Task]) -> list[Task]:
        if self.transform.backward:
            self.context.outline.append(heading)
            return steps + self._dft(length, samples, packed)
        tasks = self._dft(length, samples, packed) + steps
        self.context.outline.append(heading)
        return tasks

    def _inner(self, spectrum: View) -> View:
        return spectrum.times(scale=self.transform.interior * (1 if self.transform.backward else 0.5))

    def _even(self, samples: View, spectrum: View, edge: View) -> list[Task]:
        half, name = self.n // 2, self.context.name("k")
        packed = self._scratch(half) if spectrum.buffer == SOURCE else spectrum.plain()
        k, sign = variable(name) + 1, 1 if self.transform.backward else -1
        ends = [self._at(spectrum, 0), self._at(edge, half)]
        steps = self._mix({}, [self._at(packed, 0)], ends, ((1, 1), (0, 0), (1, -1), (0, 0)))
        twiddle = Twiddle((Index((), 1), k * 4 + self.n), sign, 4 * self.n)
        tangled, apart = (
            [self._at(view, k), self._at(view, k * -1 + half)] for view in (packed, self._inner(spectrum))
        )
        steps += self._step({name: half // 2}, tangled, apart, Step("untangle", (), (), 0, twiddle=(twiddle,)))
        samples = replace(self._at(samples, variable(self.name) * 2), imag=1)
        return self._joined(half, samples, packed, f"real rows of {self.n} as {half} complex numbers", steps)

    def _in_turns(self, samples: View, spectra: list[View]) -> list[Task]:
        """Odd rows, as few at a time as keep the lanes full, so that their scratch stays in cache."""
        context, loops, around = self.context, dict(self.loops), {}
        fill_their_own = context.settings.lead and is_smooth(self.n) and self.n > context.lanes**2
        for name in sorted(loops, key=lambda name: -samples.index.stride(name)):
            lines = math.prod(loops.values())
            large = 2 * context.itemsize * self.n * lines > context.machine.l2 // 4
            if large and loops[name] > 1 and (fill_their_own or lines // loops[name] >= context.lanes):
                around[name] = loops.pop(name)
        tasks = replace(self, loops=loops, around=around)._odd(samples, spectra)
        return [Task(around, nest(ONCE, fuse(tasks)))] if around else tasks

    def _odd(self, samples: View, spectra: list[View]) -> list[Task]:
        name, rows = self.context.name("k"), 2 * len(spectra)
        packed, k = self._scratch(self.n), variable(name) + 1
        steps = self._mix(
            {}, [self._at(packed, 0)], [self._at(view, 0) for view in spectra], ((1, 0), (0, 0), (0, 1), (0, 0))[:rows]
        )
        steps += self._mix(
            {name: self.n // 2},
            [self._at(packed, k), self._at(packed, k * -1 + self.n)],
            [self._at(self._inner(view), k) for view in spectra],
            ((1, 0, 1, 0), (0, 1, 0, -1), (0, 1, 0, 1), (-1, 0, 1, 0))[:rows],
        )
        heading = f"real rows of {self.n}, {'two at a time' if len(spectra) > 1 else 'as complex ones'}"
        return self._joined(self.n, samples, packed, heading, steps)
