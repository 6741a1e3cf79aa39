"""The calls on either side of the DFT behind a cosine or sine transform: x is packed into z, and y unpacked from Z.

Types 2 and 4 list the even samples and then the odd ones backwards (Makhoul, "A fast cosine transform in one and two
dimensions"). An even length packs two samples into each number. An odd length does not, but its calls are linear over
the complex numbers, so a second line can go along as the imaginary parts. Type 1 is the real FFT of the mirrored line.
Sines are cosines with the odd samples negated and the results backwards. Type 3 is type 2 transposed. For a DCT 2:

    x0 x1 x2 x3 x4 x5 x6 x7   ─▶   z = x0+i·x2  x4+i·x6  x7+i·x5  x3+i·x1   ─▶   Z = DFT(z)   ─▶   y[k] and y[8−k]
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from latticewave.planner.fft.cosines.kinds import CosineKind
from latticewave.planner.fft.factors import Twiddle
from latticewave.planner.fft.indices import LEG, Index, variable
from latticewave.planner.fft.nests import CodeletCall, Matrix, RepeatedCall, View, copy, mix
from latticewave.planner.fft.untangling import ENDS, untangling_twiddle

_SUM_AND_TURNED_DIFFERENCE = ((1, 0, 1, 0), (0, 1, 0, 1), (0, -1, 0, 1), (1, 0, -1, 0))  # a + b and i·(a − b)


class Recipe(NamedTuple):
    """What comes before the DFT, the sign of its exponent, and what comes after."""

    load: list[RepeatedCall]
    sign: int
    store: list[RepeatedCall]


def _picks(columns: int, *picks: tuple[int, int]) -> Matrix:
    """Each row takes one column, with a sign."""
    return tuple(tuple(sign * (column == pick) for column in range(columns)) for pick, sign in picks)


def _turn(exponent: Index, order: int) -> Twiddle:
    return Twiddle((Index((), 1), exponent), -1, order)


@dataclass(frozen=True)
class Packing:
    """All four views are indexed by the variable `name`. Those of x and y have imaginary parts if lines go in pairs.

    The variable `counter` counts the repeats of each call.
    """

    kind: CosineKind
    n: int
    name: str
    counter: str
    x: View
    z: View
    spectrum: View
    y: View

    def recipe(self) -> Recipe:
        if self.kind.type == 3:
            transposed = Packing(
                self.kind.adjoint(), self.n, self.name, self.counter, self.y, self.spectrum, self.z, self.x
            ).recipe()
            sides = ([RepeatedCall(times, call.transposed()) for times, call in side] for side in transposed[::-2])
            return Recipe(next(sides), 1, next(sides))
        if self.kind.type == 1:
            packing, unpacking = self._mirrored(), self._first_half()
        elif self.n % 2:
            packing, unpacking = self._reordered(), self._from_mirror_images()
        elif self.kind.type == 2:
            packing, unpacking = self._reordered_in_twos(), self._untangled()
        else:
            packing, unpacking = self._from_both_ends(), self._to_both_ends()
        return Recipe(packing, -1, unpacking)

    @property
    def _k(self) -> Index:
        return variable(self.counter)

    @property
    def _m(self) -> int:
        return self.kind.packed(self.n)

    @property
    def _odd_sign(self) -> int:
        return -1 if self.kind.sine else 1

    def _at(self, view: View, position: Index | int) -> View:
        return view.at({self.name: Index() + position})

    def _two(self, view: View, position: Index | int) -> View:
        """A real and the next as one complex number."""
        return replace(self._at(view, position), imag=view.index.stride(self.name))

    def _result(self, k: Index | int) -> View:
        return self._at(self.y, (Index() + k) * -1 + (self.n - 1) if self.kind.sine else k)

    def _dealt(self, times: int, source: View, targets: list[View], matrix: Matrix) -> RepeatedCall:
        """The two legs of the source go to two targets."""
        single = tuple(replace(view, live=range(1)) for view in targets)
        return RepeatedCall(times, CodeletCall("mix", (source,), single, 0, legs=2, matrix=matrix))

    def _reordered(self) -> list[RepeatedCall]:
        """z[k] = x[2k] and z[n−1−k] = x[2k+1]. Type 4 negates the latter, and turns z[p] by exp(−πi·p/n)."""
        n, k, fourth = self.n, self._k, self.kind.type == 4
        sign = -self._odd_sign if fourth else self._odd_sign

        def packed(p: Index) -> View:
            return self._at(self.z, p).times(*[_turn(p, 2 * n)] * fourth)

        targets, matrix = [packed(k), packed(k * -1 + (n - 1))], _picks(4, (0, 1), (1, 1), (2, sign), (3, sign))
        last = copy(1, self._at(self.x, n - 1), packed(Index((), n // 2)))
        return [self._dealt(n // 2, self._at(self.x, k * 2 + variable(LEG)), targets, matrix), last]

    def _from_mirror_images(self) -> list[RepeatedCall]:
        """y[k] = a + b and y[k′] = i·(a − b), with a = t·Z[k] and b = conj(t)·Z[k′], where k′ mirrors k."""
        n, fourth = self.n, self.kind.type == 4
        k = self._k if fourth else self._k + 1
        mirror, turn = k * -1 + (n - fourth), _turn(k * 2 + int(fourth), 8 * n)
        sources = [self._at(self.spectrum, k).times(turn), self._at(self.spectrum, mirror).times(turn.conjugate())]
        pairs = mix(n // 2 + fourth, sources, [self._result(k), self._result(mirror)], _SUM_AND_TURNED_DIFFERENCE)
        end = self._result(0).times(scale=2 * self.kind.ends_out)
        return [pairs, copy(not fourth, self._at(self.spectrum, 0), end)]

    def _reordered_in_twos(self) -> list[RepeatedCall]:
        """z[k] = x[4k] + i·x[4k+2] and z[m−1−k] = x[4k+3] + i·x[4k+1]."""
        k, m, sign = self._k, self._m, self._odd_sign
        targets = [self._at(self.z, k), self._at(self.z, k * -1 + (m - 1))]
        source, matrix = self._two(self.x, k * 4 + variable(LEG) * 2), _picks(4, (0, 1), (2, 1), (3, sign), (1, sign))
        middle = mix(m % 2, [self._two(self.x, self.n - 2)], [self._at(self.z, m // 2)], ((1, 0), (0, sign)))
        return [self._dealt(m // 2, source, targets, matrix), middle]

    def _untangle(self, targets: tuple[View, ...]) -> RepeatedCall:
        """The targets take twice the real FFT of the packed line, at the frequencies k + 1 and m − k − 1."""
        k, m = self._k + 1, self._m
        sources = self._at(self.spectrum, k), self._at(self.spectrum, k * -1 + m)
        return RepeatedCall(
            m // 2, CodeletCall("untangle", sources, targets, 0, twiddle=(untangling_twiddle(k, 2 * m, -1),))
        )

    def _ends(self, first: View, last: View) -> RepeatedCall:
        """The real FFT at the frequencies 0 and m."""
        return mix(1, [self._at(self.spectrum, 0)], [first, last], ENDS)

    def _untangled(self) -> list[RepeatedCall]:
        """y[k] − i·y[n−k] = 2·exp(−πi·k/2n)·V[k], with V the real FFT of the reordered line."""
        n, m, k = self.n, self._m, self._k + 1
        targets: tuple[View, ...] = ()
        for at in (k, k * -1 + m):
            imaginary = replace(self._result(at * -1 + n), imaginary=True).times(scale=-1)
            targets += (self._result(at).times(_turn(at, 4 * n)), imaginary)
        ends = self._result(0).times(scale=2 * self.kind.ends_out), self._result(m).times(scale=math.sqrt(2))
        return [self._ends(*ends), self._untangle(targets)]

    def _both_ends(self, view: View) -> list[View]:
        return [self._two(view, self._k * 2), self._two(view, self._k * -2 + (self.n - 2))]

    def _from_both_ends(self) -> list[RepeatedCall]:
        """z[k] = (x[2k] + i·x[n−1−2k])·exp(−πi·k/n)."""
        k, m, sign = self._k, self._m, self._odd_sign
        targets = [self._at(self.z, at).times(_turn(at, 2 * self.n)) for at in (k, k * -1 + (m - 1))]
        return [mix(m - m // 2, self._both_ends(self.x), targets, _picks(4, (0, 1), (3, sign), (2, 1), (1, sign)))]

    def _to_both_ends(self) -> list[RepeatedCall]:
        """y[2k] − i·y[n−1−2k] = 2·Z[k]·exp(−πi·(4k+1)/4n)."""
        k, m = self._k, self._m
        sources = [self._at(self.spectrum, at).times(_turn(at * 4 + 1, 8 * self.n)) for at in (k, k * -1 + (m - 1))]
        picks = [(0, 1), (3, -1), (2, 1), (1, -1)]
        matrix = _picks(4, *(picks[::-1] if self.kind.sine else picks))
        return [mix(m - m // 2, sources, self._both_ends(self.y.times(scale=2)), matrix)]

    def _mirrored(self) -> list[RepeatedCall]:
        """z[k] = e[2k] + i·e[2k+1], where e is x and its mirror image. For sines e is odd, and e[0] = e[m] = 0."""
        m, k, sign, shift = self._m, self._k + 1, self._odd_sign, -int(self.kind.sine)
        rising, falling = m // 2 - 1, (m - 1) // 2
        repeated = [
            copy(rising, self._two(self.x, k * 2 + shift), self._at(self.z, k)),
            mix(
                falling,
                [self._two(self.x, k * 2 + (shift - 1))],
                [self._at(self.z, k * -1 + m)],
                ((0, sign), (sign, 0)),
            ),
        ]
        for at in sorted({0, m // 2}):
            sources: list[View] = []
            picks = []
            for t in (2 * at, 2 * at + 1):
                is_end = t in (0, m)
                picks.append((2 * len(sources), 0 if is_end and self.kind.sine else sign if t > m else 1))
                if picks[-1][1]:
                    sample = self._at(self.x, min(t, 2 * m - t) + shift)
                    sources.append(sample.times(scale=self.kind.ends_in if is_end else 1))
            repeated.append(mix(1, sources, [self._at(self.z, at)], _picks(2 * len(sources), *picks)))
        return repeated

    def _first_half(self) -> list[RepeatedCall]:
        """The real FFT of the mirrored line is real for cosines, and −i times the results for sines."""
        m, k, y = self._m, self._k + 1, self.y.times(scale=0.5)
        if self.kind.sine:
            y = y.times(_turn(Index((), 3), 4))
            return [self._untangle((self._at(y, k + -1), self._at(y, k * -1 + (m - 1))))]
        ends = (self._at(self.y, at).times(scale=self.kind.ends_out) for at in (0, m))
        return [self._ends(*ends), self._untangle((self._at(y, k), self._at(y, k * -1 + m)))]
