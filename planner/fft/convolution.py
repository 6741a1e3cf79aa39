"""A DFT whose length has a large prime factor, as a cyclic convolution of a convenient length.

Rader, for a prime p with primitive root g:  X[g^-k] = x[0] + Σ_j x[g^j]·w^(g^(j−k)), of length p − 1.
Bluestein, with the chirp c[j] = w^(j²/2):   X[k] = c[k]·Σ_j (x[j]·c[j])·conj(c[k−j]), padded to 2n − 1 or more.
"""

from abc import ABC, abstractmethod

from latticewave.planner.fft.context import Context
from latticewave.planner.fft.factors import Chirp, Response
from latticewave.planner.fft.indices import Index, Power, variable
from latticewave.planner.fft.nests import Body, Step, View
from latticewave.planner.fft.radices import is_smooth, padded_length
from latticewave.planner.integers import prime_factors


class Convolver(ABC):
    """The algorithms. A subclass says how its pieces are vectorised: across lines, or along one line."""

    context: Context
    granule = 1
    """Padded lengths are multiples of this."""

    @abstractmethod
    def buffer(self, name: str, length: int) -> View:
        """Scratch for one line, indexed by the variable `name`."""

    @abstractmethod
    def each(self, name: str, count: int, step: Step) -> Body:
        """The step for each value of a variable."""

    @abstractmethod
    def transform(self, name: str, length: int, source: View, target: View, sign: int) -> Body:
        """An out-of-place DFT of a smooth length."""

    def solve(self, name: str, n: int, source: View, target: View, sign: int) -> Body:
        """The DFT along the variable `name`. The source and the target may be the same memory."""
        settings = self.context.settings
        if settings.prime % 2 and prime_factors(n) == [n] and is_smooth(n - 1) and n < 2**31:
            with self.context.scope(f"Rader: {n} by a convolution of length {n - 1}"):
                return self._rader(name, n, source, target, sign)
        length = padded_length(n, settings.radix, self.granule)
        with self.context.scope(f"Bluestein: {n} by a convolution of length {length}"):
            return self._bluestein(name, n, length, source, target, sign)

    def _copy(self, name: str, count: int, source: View, target: View) -> Body:
        return self.each(name, count, Step("copy", (source,), (target,), 0))

    def _bluestein(self, name: str, n: int, length: int, source: View, target: View, sign: int) -> Body:
        j = variable(name)
        line, spectrum = self.buffer(name, length), self.buffer(name, length)
        chirp, response = Chirp((j,), sign, n), Response((j,), sign, n, length)
        return (
            *self._copy(name, n, source.times(chirp), line),
            *self.each(name, length - n, Step("mix", (), (line.at({name: j + n}),), 0, matrix=((), ()))),
            *self.transform(name, length, line, spectrum.times(response), -1),
            *self.transform(name, length, spectrum, line, 1),
            *self._copy(name, n, line, target.times(chirp)),
        )

    def _rader(self, name: str, p: int, source: View, target: View, sign: int) -> Body:
        j, first = variable(name), {name: Index()}
        line, spectrum = self.buffer(name, p), self.buffer(name, p)
        body: Body = ()
        if source.factors:  # tables are indexed by loops, so factors are applied in natural order
            body, source = self._copy(name, p, source, spectrum), spectrum
        kept, final = line.at({name: Index((), p - 1)}), spectrum if target.factors else target
        # The product spectrum holds −Σx/(p−1) at frequency 0. Adding x[0] there adds it to every result.
        both = ((1, 0, 1 - p, 0), (0, 1, 0, 1 - p), (1, 0, 1, 0), (0, 1, 0, 1))
        body += (
            *self._copy(name, 1, source.at(first), kept),
            *self._copy(name, p - 1, source.at({name: Index(((Power(j, p, 1), 1),))}), line),
            *self.transform(name, p - 1, line, spectrum.times(Response((j,), sign, p, p - 1)), -1),
            *self.each(name, 1, Step("mix", (kept, spectrum.at(first)), (kept, spectrum.at(first)), 0, matrix=both)),
            *self.transform(name, p - 1, spectrum, line, 1),
            *self._copy(name, 1, kept, final.at(first)),
            *self._copy(name, p - 1, line, final.at({name: Index(((Power(j, p, -1), 1),))})),
        )
        return body + (self._copy(name, p, spectrum, target) if target.factors else ())
