"""Untangle the half spectra of real rows from the complex DFT into which they were packed, or tangle them again.

A row of even length n = 2h is read as h complex numbers z. With Z their DFT and w = exp(−2πi/n),
2·X[k] = (Z[k] + conj Z[h−k]) − i·w^k·(Z[k] − conj Z[h−k]). Rows of odd length go in pairs as z = a + i·b, with
2·A[k] = Z[k] + conj Z[n−k] and 2i·B[k] = Z[k] − conj Z[n−k]. Backward, the imaginary parts at frequencies 0 and h are
ignored, as NumPy does.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from latticewave.planner.fft.descriptor import Descriptor
from latticewave.planner.fft.factors import Twiddle
from latticewave.planner.fft.indices import LEG, Index, variable
from latticewave.planner.fft.nests import CodeletCall, RepeatedCall, View

LAST_DIGIT = 8
"""The last digit of a row that is untangled inside its last pass."""
ENDS = ((1, 1), (0, 0), (1, -1), (0, 0))
"""From Z[0] to X[0] and X[h]."""
_PAIR_ENDS = ((1, 0), (0, 0), (0, 1), (0, 0))
_PAIR = ((1, 0, 1, 0), (0, 1, 0, -1), (0, 1, 0, 1), (-1, 0, 1, 0))


def untangling_twiddle(k: Index, n: int, sign: int) -> Twiddle:
    """The factor ∓i·w^k of a call that untangles rows of length n."""
    return Twiddle((Index((), 1), k * 4 + n), sign, 4 * n)


@dataclass(frozen=True)
class Untangling:
    """For rows of length n along the variable `name`. The variable `counter` counts the repeats of each call."""

    transform: Descriptor
    name: str
    n: int
    counter: str

    def calls(self, packed: View, spectra: Sequence[View], apart: View | None) -> list[RepeatedCall]:
        """The calls for frequency 0, and for the pairs k and −k.

        There are two spectra if rows go in pairs. A spectrum may be the very memory of the packed row. That has no room
        for frequency n/2 of an even row, or for frequency 0 of a pair's second, so those lie in the view `apart`.
        """
        k, interior = variable(self.counter) + 1, self.transform.interior * (1 if self.transform.backward else 0.5)
        length = self.n if self.n % 2 else self.n // 2
        mirror, inner = k * -1 + length, [view.times(scale=interior) for view in spectra]
        zero, both = (self._at(packed, 0),), (self._at(packed, k), self._at(packed, mirror))
        first = (self._at(spectra[0], 0), *([self._at(apart, 0 if self.n % 2 else length)] if apart else []))
        if self.n % 2:
            rows = 2 * len(spectra)
            ends = CodeletCall("mix", zero, first, 0, matrix=_PAIR_ENDS[:rows])
            others = CodeletCall("mix", both, tuple(self._at(view, k) for view in inner), 0, matrix=_PAIR[:rows])
        else:
            ends = CodeletCall("mix", zero, first, 0, matrix=ENDS)
            twiddle = untangling_twiddle(k, self.n, 1 if self.transform.backward else -1)
            results = self._at(inner[0], k), self._at(inner[0], mirror)
            others = CodeletCall("untangle", both, results, 0, twiddle=(twiddle,))
        if self.transform.backward:
            ends, others = ends.backwards(), others.backwards()
        return [RepeatedCall(1, ends), RepeatedCall(length // 2, others)][: 1 + (length > 1)]

    def last_pass(self, packed: View, spectrum: View) -> list[RepeatedCall]:
        """Forward, from an even row whose DFT lacks the pass along its last digit.

        The row holds LAST_DIGIT short DFTs end to end, each of two real subsequences. Untangled, those are the legs
        of one butterfly of twice the radix, which gives the frequencies k and −k modulo their length. For k = 0 that
        would be one more large codelet, so those few numbers are transformed and untangled like a row of their own.
        """
        radix = 2 * LAST_DIGIT
        length, k = self.n // radix, variable(self.counter) + 1

        def legs(view: View) -> tuple[View, ...]:
            starts = k, k * -1 + length
            return tuple(
                replace(self._at(view, start + variable(LEG) * length), live=range(LAST_DIGIT)) for start in starts
            )

        twiddle = Twiddle((variable(LEG), k), -1, self.n, spectrum.scale * self.transform.interior / 2)
        butterfly = CodeletCall(
            "untangle_dft", legs(packed), legs(replace(spectrum, scale=1.0)), 0, radix, twiddle=(twiddle,)
        )
        zeros = (self._at(packed, variable(LEG) * length),)
        few, their_spectrum = (self._at(view, variable(self.name) * length) for view in (packed, spectrum))
        untangled = replace(self, n=radix).calls(few, [their_spectrum], their_spectrum)
        return [
            RepeatedCall(1, CodeletCall("dft", zeros, zeros, 0, LAST_DIGIT)),
            *untangled,
            RepeatedCall(length // 2, butterfly),
        ]

    def _at(self, view: View, k: Index | int) -> View:
        return view.at({self.name: Index() + k})
