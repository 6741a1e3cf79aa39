"""Two lowpass filters g and h on Z^d, h interpolatory, as two lifting steps (Hur and Zheng, Results 3 and 4).

predict   w_ν(k) = x(Jk + ν) − Σ_l h(ν + Jl)·x(J(k − l))
update    a(k)   = x(Jk) + (1/q)·Σ_{ν≠0} Σ_l g(ν + Jl)·w_ν(k + l)
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any, ClassVar, Self

from latticewave.planner import checks
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.lifting.steps import Lift, Step, Tap
from latticewave.planner.wavelets import levels, weights
from latticewave.planner.wavelets.families._spatial import LatticeFamily
from latticewave.planner.wavelets.weights import Stencil

_ROUNDING = Fraction(1, 10**12)  # what weights given as floats may be off by


def check_pair(g: Stencil, h: Stencil, dilation: Matrix, names: str) -> None:
    """Refuse filters that do not sum to q, or an h that is not 1 at 0 and 0 on the rest of J·Z^d."""
    q, shown = len(levels.cosets(dilation)), levels.shown_dilation(dilation)
    for name, taps in zip(names, (g, h), strict=True):
        if weights.dimension(taps) != len(dilation):
            raise InvalidValueError(
                f"the offsets of {name} have {weights.dimension(taps)} entries, but need {len(dilation)}"
            )
        total = sum((w for _, w in taps), Fraction())
        if abs(total - q) > q * _ROUNDING:
            raise InvalidValueError(
                f"{name} must sum to {q} for dilation {shown}, but sums to {weights.shown_weight(total)}"
            )
    for offset, w in {(0,) * len(dilation): Fraction(), **dict(h)}.items():
        wanted = int(not any(offset))
        if not any(levels.divide(dilation, offset)[1]) and abs(w - wanted) > _ROUNDING:
            raise InvalidValueError(
                f"{names[1]} is not interpolatory for dilation {shown}: it must be {wanted} at offset"
                f" {offset if offset[1:] else offset[0]}, but is {weights.shown_weight(w)}"
            )


@lru_cache(maxsize=64)
def pair_steps(g: Stencil, h: Stencil, dilation: Matrix) -> tuple[Step, ...]:
    """One predict step for each detail band, and one update."""
    channels = {coset: channel for channel, coset in enumerate(levels.cosets(dilation))}
    predictions: dict[int, list[Tap]] = {}
    for offset, w in h:
        shift, coset = levels.divide(dilation, offset)
        if any(coset):
            predictions.setdefault(channels[coset], []).append(Tap(0, tuple(-a for a in shift), -w))
    places = ((*levels.divide(dilation, offset), w) for offset, w in g)
    update = [Tap(channels[coset], shift, w / len(channels)) for shift, coset, w in places if any(coset)]
    lifts = [*sorted(predictions.items()), (0, update)]
    return tuple(Lift(target, tuple(sorted(taps))) for target, taps in lifts if taps)


@dataclass(frozen=True)
class FilterPair(LatticeFamily):
    name: ClassVar[str] = "filter_pair"
    g: Stencil
    h: Stencil

    def steps(self, dilation: Matrix, finest: Lattice) -> tuple[Step, ...]:
        check_pair(self.g, self.h, dilation, "gh")
        return pair_steps(self.g, self.h, dilation)

    def title(self) -> str:
        return f"a pair with {len(self.g)} and {len(self.h)} taps"

    def to_json(self) -> dict[str, Any]:
        return {"g": weights.stencil_to_json(self.g), "h": weights.stencil_to_json(self.h)}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        given = checks.fields(data, cls.name, ["g", "h"], {})
        return cls(weights.stencil(given["g"], "g"), weights.stencil(given["h"], "h"))


FAMILY = FilterPair
