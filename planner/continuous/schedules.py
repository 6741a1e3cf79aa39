"""The stages of a continuous transform, on `count` arrays that lie end to end. The result has the bands outermost.

    real data to complex ─┬─ extension ── tiles                                          bands of a line, forward
                          └─ extension to the period ── FFT ─┬─ product ── inverse FFT ── cut     each other band

Only the second way runs backwards.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from latticewave.planner.continuous.bank import BandResponse, ContinuousBank
from latticewave.planner.continuous.tiles import BankTiles, elementwise, grouped
from latticewave.planner.convolution.extension import BoxExtension
from latticewave.planner.convolution.sites import BoxSites, Span
from latticewave.planner.fft.dft import dft
from latticewave.planner.pointwise.expression import complex_of, operand
from latticewave.planner.pointwise.stage import Pointwise
from latticewave.planner.problem import Choices
from latticewave.planner.schedule import INPUT, OUTPUT, Machine, Node, Schedule, Space, Stage, Subarray
from latticewave.planner.spectral.bank import product


@dataclass(frozen=True)
class Conversion(Pointwise):
    """Real numbers as complex ones. Backwards it takes the real parts."""

    @classmethod
    def of(cls, source: str, size: int, machine: Machine) -> Self:
        value = operand(0, source)
        title, result = ("real part", value.real) if value.is_complex else ("to complex", complex_of(value, value.imag))
        return cls(**vars(elementwise(title, result, source, size, machine)))

    def adjoint(self) -> Self:
        return self.of(self.dtypes[-1], self.size, Machine(self.vector_bytes))

    def inverse(self) -> Self:
        return self.adjoint()


@dataclass(frozen=True)
class BankScheduler:
    bank: ContinuousBank
    boundary: str
    count: int
    choices: Choices
    machine: Machine

    @property
    def _shape(self) -> tuple[int, ...]:
        return self.bank.bands.dilations.lattice.shape

    def _extension(self, boundary: str, span: Span) -> BoxExtension:
        sites = BoxSites(Span((0,) * len(self._shape), self._shape), boundary)
        return BoxExtension(sites, span, dtype=self.bank.dtype, machine=self.machine, outer=self.count)

    def _by_one_fft(self, samples: Subarray, numbers: tuple[int, ...]) -> list[Node]:
        bank, period = self.bank, self.bank.period
        forward = dft(period, bank.dtype, self.machine, self.choices, count=self.count)
        backward, (whole, frequencies) = forward.inverse(), forward.spaces
        span, spectrum = Span((0,) * len(period.shape), period.shape), frequencies.subarray("spectrum")
        is_extended, nodes = self.boundary != "periodic", list[Node]()
        if is_extended:
            nodes.append(Node(self._extension(self.boundary, span), (samples,), (whole.subarray("period"),)))
        nodes.append(Node(forward, nodes[0].targets if nodes else (samples,), (spectrum,)))
        cut = self._extension("zero", span).adjoint()
        products, filtered = frequencies.subarray("products"), whole.subarray("filtered")
        for number in numbers:
            band = Subarray(OUTPUT, samples.size, bank.dtype, number * samples.size)
            response = BandResponse(bank, number, period)
            multiplication = product(response, frequencies.dtype, 1, self.count, self.machine.vector_bytes)
            nodes.append(Node(multiplication, (spectrum,), (products,)))
            nodes.append(Node(backward, (products,), (filtered if is_extended else band,)))
            nodes += [Node(cut, (filtered,), (band,))] * is_extended
        return nodes

    def _with_tiles(self, samples: Subarray) -> list[Node]:
        """The tiles' loops share out only tiles and lines, so the whole period of one long line has its own stages."""
        bank, least = self.bank, self.choices.get("least_window")
        groups = grouped(bank, self.machine, least) if least else grouped(bank, self.machine)
        is_long = self.count == 1 and bank.period.size * np.dtype(bank.dtype).itemsize > self.machine.l2
        is_apart = is_long and groups[-1].window == bank.period.size
        nodes = self._by_one_fft(samples, groups.pop().numbers) if is_apart else []
        if not groups:
            return nodes
        tiles = BankTiles(bank, tuple(groups), tuple(self.choices.items()), self.machine, self.count, samples.size)
        extension = self._extension(self.boundary, Span((-tiles.margin,), (tiles.extended,)))
        extended = Subarray("extended", self.count * tiles.extended, bank.dtype)
        results = Subarray(OUTPUT, bank.count * samples.size, bank.dtype)
        return [Node(extension, (samples,), (extended,)), Node(tiles, (extended,), (results,)), *nodes]

    def schedule(self, takes_tiles: bool) -> Schedule:
        bank = self.bank
        domain = Space((self.count, *self._shape), bank.data_dtype)
        samples, nodes = domain.subarray(INPUT), list[Node]()
        if bank.dtype != bank.data_dtype:
            conversion: Stage = Conversion.of(bank.data_dtype, domain.size, self.machine)
            nodes.append(Node(conversion, (samples,), (samples := Subarray("complex", domain.size, bank.dtype),)))
        nodes += self._with_tiles(samples) if takes_tiles else self._by_one_fft(samples, tuple(range(bank.count)))
        return Schedule(domain, Space((bank.count, *domain.shape), bank.dtype), tuple(nodes))
