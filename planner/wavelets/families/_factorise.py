"""Factor a two-channel filter bank into lifting steps, by Euclid's algorithm on its polyphase matrix.

Each division of Laurent polynomials may cancel terms at either end, and most choices amplify rounding badly. A beam
search keeps the choices whose remaining matrix is best conditioned: the product of its column norms, relative to the
determinant, is how much a rounding error made at that step grows. The arithmetic is decimal, so every machine finds the
same steps. Stored integer coefficients depend on that, so the search must keep its results.
"""

from collections.abc import Iterator, Mapping
from decimal import Decimal, localcontext
from fractions import Fraction
from typing import NamedTuple

from latticewave.planner.lifting.steps import Lift, Scale, Step, Tap, Weight
from latticewave.planner.wavelets.families._daubechies import PRECISION

Laurent = dict[int, Decimal]
Row = tuple[Laurent, Laurent]
"""What a band takes from the even and from the odd samples, by coarse offset."""

MAX_LENGTH = 40
MAX_GROWTH = 12
"""Bound on the root of the summed squares of each step's growth. A convolution rounds about as much as 3 would."""
_SHORT = 24  # the search for filters of up to so many taps can afford a wider beam
_WIDE_BEAM, _NARROW_BEAM = 24, 8
_CANCELLED = Decimal("1e-9")
_ZERO = Decimal(0)


class _State(NamedTuple):
    """The matrix that remains after the first steps. Euclid runs on the row `lead`."""

    score: Decimal
    lead: int
    rows: tuple[Row, Row]
    lifts: tuple[tuple[int, Laurent], ...]


def _minus(a: Laurent, factor: Laurent, b: Laurent) -> Laurent:
    """a − factor·b, without the terms that cancel to within the accuracy of tabulated filters."""
    result = dict(a)
    for i, t in factor.items():
        for j, value in b.items():
            result[i + j] = result.get(i + j, _ZERO) - t * value
    return {k: value for k, value in result.items() if abs(value) > _CANCELLED * abs(a.get(k, _ZERO))}


def _quotient(a: Laurent, b: Laurent, first: int, last: int) -> Laurent:
    """The t for which a − t·b has no terms outside first..last."""
    rest, quotient = dict(a), {}
    for end, places in ((min(b), range(min(a), first)), (max(b), range(max(a), last, -1))):
        for k in places:
            t = quotient[k - end] = rest.get(k, _ZERO) / b[end]
            for j, value in b.items():
                rest[k - end + j] = rest.get(k - end + j, _ZERO) - t * value
    return {k: t for k, t in quotient.items() if t}


def _lifted(state: _State, source: int, factor: Laurent, window: range | None = None) -> _State:
    """The state after the step: other channel += factor·source. `window` is what the lead row keeps in that column."""
    rows = []
    for index, row in enumerate(state.rows):
        column = _minus(row[source], factor, row[1 - source])
        if index == state.lead and window is not None:
            column = {k: value for k, value in column.items() if k in window}
        rows.append((row[0], column) if source else (column, row[1]))
    even, odd = (sum(value * value for row in rows for value in row[c].values()) for c in (0, 1))
    return _State(state.score + even * odd, state.lead, (rows[0], rows[1]), (*state.lifts, (1 - source, factor)))


def _divisions(state: _State, symmetric: bool) -> Iterator[_State]:
    """Every next step. The lead band must end as its own channel at offset 0, so that term is never cancelled."""
    row = state.rows[state.lead]
    for source in (0, 1):
        a, b, own = row[source], row[1 - source], source == state.lead
        kept = max(max(b) - min(b), int(own))
        spare = max(a) - min(a) + 1 - kept
        for left in range(spare + 1 if kept else 1) if spare > 0 else ():
            window = range(min(a) + left, min(a) + left + kept)
            if (own and 0 not in window) or (symmetric and kept and 2 * left != spare):
                continue
            after = _lifted(state, source, _quotient(a, b, window.start, window.stop - 1), window)
            if after.rows[state.lead][state.lead]:
                yield after


def _exact(value: Decimal) -> Weight:
    """The weight as a simple fraction if it is one, else as a double."""
    simple = Fraction(value).limit_denominator(2**17)
    return simple if abs(simple - Fraction(value)) <= abs(simple) / 10**15 else float(value)


def _product(lifts: tuple[tuple[int, Laurent], ...]) -> list[Row]:
    rows: list[Row] = [({0: Decimal(1)}, {}), ({}, {0: Decimal(1)})]
    for target, factor in lifts:
        negated = {k: -t for k, t in factor.items()}
        even, odd = (_minus(rows[target][c], negated, rows[1 - target][c]) for c in (0, 1))
        rows[target] = even, odd
    return rows


def _scales(state: _State) -> list[Decimal]:
    return [state.rows[c][c].get(0, _ZERO) for c in (0, 1)]


def _finished(state: _State, tolerance: Decimal) -> _State:
    """A state whose lead row is done, after the step that clears the other row."""
    lead, other, scales = state.lead, 1 - state.lead, _scales(state)
    size = max(map(abs, state.rows[lead][lead].values())) / abs(scales[lead]) ** 2
    last = {k: v / scales[other] for k, v in state.rows[other][lead].items() if abs(v) * size > tolerance}
    return _lifted(state, lead, last) if last else state


def _multiplies_out(state: _State, goal: tuple[Row, Row], tolerance: Decimal) -> bool:
    return all(
        abs(scale * have.get(k, _ZERO) - want.get(k, _ZERO)) <= tolerance
        for scale, row, wanted in zip(_scales(state), _product(state.lifts), goal, strict=True)
        for have, want in zip(row, wanted, strict=True)
        for k in {*have, *want}
    )


def _search(goal: tuple[Row, Row], symmetric: bool, tolerance: Decimal, width: int) -> Iterator[_State]:
    """Finished states whose growth is within bounds."""
    (a, b), (c, d) = goal
    determinant = sum(v * d.get(-k, _ZERO) for k, v in a.items()) - sum(v * c.get(-k, _ZERO) for k, v in b.items())
    bound = (MAX_GROWTH * determinant) ** 2
    beam = [_State(_ZERO, lead, goal, ()) for lead in (1, 0) if goal[lead][lead]]
    while beam:
        following: list[_State] = []
        for state in beam:
            if state.rows[state.lead][1 - state.lead]:
                following += (after for after in _divisions(state, symmetric) if after.score <= bound)
            elif all(_scales(state)) and (last := _finished(state, tolerance)).score <= bound:
                yield last
        beam = sorted(following, key=lambda state: float(state.score))[:width]


def factorise(
    low: Mapping[int, Decimal], high: Mapping[int, Decimal], symmetric: bool, tolerance: float
) -> tuple[Step, ...] | None:
    """Steps for the bands Σ weight·x(2k + offset), right to within `tolerance`, or None if none are good enough."""
    length = max(max(taps) - min(taps) for taps in (low, high)) + 1
    if length > MAX_LENGTH:
        return None
    low_row, high_row = (
        ({o // 2: w for o, w in taps.items() if o % 2 == 0}, {o // 2: w for o, w in taps.items() if o % 2})
        for taps in (low, high)
    )

    def rank(state: _State) -> Decimal:
        """Integer plans leave the scales out, so prefer steps that keep the level and the sign of a constant signal."""
        scales = _scales(state)
        growth, gain = state.score / (scales[0] * scales[1]) ** 2, sum(low.values()) / scales[0] or Decimal(1)
        return (growth + 4 * abs(gain + 1 / gain) + 40 * (gain < 0)).quantize(Decimal("1e-6"))

    with localcontext(PRECISION):
        goal, slack = (low_row, high_row), Decimal(tolerance)
        found = sorted(_search(goal, symmetric, slack, _WIDE_BEAM if length <= _SHORT else _NARROW_BEAM), key=rank)
        best = next((state for state in found if _multiplies_out(state, goal, slack)), None)
        if best is None:
            return None
        lifts = (
            Lift(target, tuple(Tap(1 - target, (k,), _exact(t)) for k, t in sorted(factor.items())))
            for target, factor in best.lifts
        )
        return (*lifts, *(Scale(c, float(scale)) for c, scale in enumerate(_scales(best)) if scale != 1))
