"""The eight cosine and sine transforms of one axis, as SciPy defines them without a norm.

    DCT 1  X[k] = x[0] + (−1)^k·x[n−1] + 2·Σ_{0<j<n−1} x[j]·cos(πjk/(n−1))
    DCT 2  X[k] = 2·Σ x[j]·cos(π(2j+1)k/2n)            DST 2  X[k] = 2·Σ x[j]·sin(π(2j+1)(k+1)/2n)
    DCT 4  X[k] = 2·Σ x[j]·cos(π(2j+1)(2k+1)/4n)       DST 4  X[k] = 2·Σ x[j]·sin(π(2j+1)(2k+1)/4n)
    DST 1  X[k] = 2·Σ x[j]·sin(π(j+1)(k+1)/(n+1))

Type 3 is the transpose of type 2, with its *end* halved. An end is an element that is its own mirror image: both ends
of DCT 1, and one result of type 2, the first of the cosines or the last of the sines.
"""

import math
from dataclasses import dataclass, replace

_TRANSPOSED = {1: 1, 2: 3, 3: 2, 4: 4}
NAMES = tuple(f"{family}{number}" for family in ("dct", "dst") for number in _TRANSPOSED)


@dataclass(frozen=True)
class CosineKind:
    sine: bool
    type: int
    ends_in: float = 1.0
    ends_out: float = 1.0
    """Further factors on the ends of the input and of the output, where those have any."""

    @classmethod
    def named(cls, name: str) -> "CosineKind":
        return cls(name.startswith("dst"), int(name[-1]))

    @property
    def name(self) -> str:
        return f"{'dst' if self.sine else 'dct'}{self.type}"

    def period(self, n: int) -> int:
        """The length of the mirrored line. The transform and its inverse type together multiply by this."""
        return 2 * n if self.type > 1 else 2 * (n + 1) if self.sine else 2 * (n - 1)

    def packed(self, n: int) -> int:
        """The length of the DFT behind it."""
        return self.period(n) // 2 if self.type == 1 else n if n % 2 else n // 2

    def orthogonal(self) -> "CosineKind":
        """With the factors on its ends that make it a multiple of an orthogonal matrix."""
        return replace(self, ends_in=math.sqrt(2), ends_out=math.sqrt(0.5))

    def inverse(self) -> "CosineKind":
        """The inverse, times the period."""
        return CosineKind(self.sine, _TRANSPOSED[self.type], 1 / self.ends_out, 1 / self.ends_in)

    def adjoint(self) -> "CosineKind":
        return CosineKind(self.sine, _TRANSPOSED[self.type], 2 * self.ends_out, self.ends_in / 2)
