"""The steps between the DFT of packed real rows and their half spectra.

A row of even length n = 2h is read as h complex numbers z. With Z their DFT and w = exp(−2πi/n),
2·X[k] = (Z[k] + conj Z[h−k]) − i·w^k·(Z[k] − conj Z[h−k]). Rows of odd length go in pairs as z = a + i·b, with
2·A[k] = Z[k] + conj Z[n−k] and 2i·B[k] = Z[k] − conj Z[n−k]. Backward, the imaginary parts at frequencies 0 and h are
ignored, as NumPy does.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from latticewave.planner.fft.factors import Twiddle
from latticewave.planner.fft.indices import LEG, Index, variable
from latticewave.planner.fft.nests import Run, Step, View
from latticewave.planner.fft.settings import Transform

LAST_DIGIT = 8
"""The last digit of a row that is parted inside its last pass."""
ENDS = ((1, 1), (0, 0), (1, -1), (0, 0))
"""From Z[0] to X[0] and X[h]."""
_PAIR_ENDS = ((1, 0), (0, 0), (0, 1), (0, 0))
_PAIR = ((1, 0, 1, 0), (0, 1, 0, -1), (0, 1, 0, 1), (-1, 0, 1, 0))


def untangling(k: Index, n: int, sign: int) -> Twiddle:
    """The factor ∓i·w^k of a step that untangles rows of length n."""
    return Twiddle((Index((), 1), k * 4 + n), sign, 4 * n)


@dataclass(frozen=True)
class Parting:
    """For rows of length n along the variable `name`. The runs count with the variable `counter`."""

    transform: Transform
    name: str
    n: int
    counter: str

    def runs(self, packed: View, spectra: Sequence[View], apart: View | None) -> list[Run]:
        """There are two spectra if rows go in pairs. A spectrum may be the very memory of the packed row.

        That has no room for frequency n/2 of an even row, or for frequency 0 of a pair's second; those lie in `apart`.
        """
        k, interior = variable(self.counter) + 1, self.transform.interior * (1 if self.transform.backward else 0.5)
        length = self.n if self.n % 2 else self.n // 2
        mirror, inner = k * -1 + length, [view.times(scale=interior) for view in spectra]
        zero, both = (self._at(packed, 0),), (self._at(packed, k), self._at(packed, mirror))
        first = (self._at(spectra[0], 0), *([self._at(apart, 0 if self.n % 2 else length)] if apart else []))
        if self.n % 2:
            rows = 2 * len(spectra)
            ends = Step("mix", zero, first, 0, matrix=_PAIR_ENDS[:rows])
            others = Step("mix", both, tuple(self._at(view, k) for view in inner), 0, matrix=_PAIR[:rows])
        else:
            ends = Step("mix", zero, first, 0, matrix=ENDS)
            twiddle = untangling(k, self.n, 1 if self.transform.backward else -1)
            results = self._at(inner[0], k), self._at(inner[0], mirror)
            others = Step("untangle", both, results, 0, twiddle=(twiddle,))
        if self.transform.backward:
            ends, others = ends.backwards(), others.backwards()
        return [run for run in (Run(1, ends), Run(length // 2, others)) if run.times]

    def last_pass(self, packed: View, spectrum: View) -> list[Run]:
        """Forward, from an even row whose DFT lacks the pass along its last digit.

        The row then holds LAST_DIGIT short DFTs end to end, each of two real subsequences. Parted, those are the legs
        of one butterfly of twice the radix, which gives the frequencies k and −k modulo their length. For k = 0 that
        would be one more large codelet, so those few numbers are transformed and parted like a row of their own.
        """
        radix = 2 * LAST_DIGIT
        length, k = self.n // radix, variable(self.counter) + 1

        def legs(view: View) -> tuple[View, ...]:
            starts = k, k * -1 + length
            return tuple(replace(self._at(view, start + variable(LEG) * length), live=LAST_DIGIT) for start in starts)

        twiddle = Twiddle((variable(LEG), k), -1, self.n, spectrum.scale * self.transform.interior / 2)
        part = Step("part", legs(packed), legs(replace(spectrum, scale=1.0)), 0, radix, twiddle=(twiddle,))
        zeros = (self._at(packed, variable(LEG) * length),)
        few, their_spectrum = (self._at(view, variable(self.name) * length) for view in (packed, spectrum))
        parted = replace(self, n=radix).runs(few, [their_spectrum], their_spectrum)
        return [Run(1, Step("dft", zeros, zeros, 0, LAST_DIGIT)), *parted, Run(length // 2, part)]

    def _at(self, view: View, k: Index | int) -> View:
        return view.at({self.name: Index() + k})
