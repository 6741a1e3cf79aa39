"""Cosine and sine transforms of types 2 and 3 by a real DFT of the same length.

Makhoul, "A fast cosine transform in one and two dimensions": let v be the even samples and then the odd ones backwards,
and Y[k] = exp(−πi·k/2n)·DFT(v)[k]. Then the DCT of type 2 is 2·Re Y[k] at k and −2·Im Y[k] at n − k. Type 3 takes the
same way back. For sines, the odd samples change their sign and the frequencies are reversed.
"""

import math

from latticewave.planner.fft.box.lone import LonePlanner, Trips
from latticewave.planner.fft.box.panels import CONJUGATE, PanelPlanner, RealRun, RealSide, Steps
from latticewave.planner.fft.box.trips import Lines, PanelTrip
from latticewave.planner.fft.cosines.kinds import CosineKind


def _sides(kind: CosineKind, n: int, source: Lines, target: Lines) -> tuple[list[RealRun], Lines]:
    """The runs of samples that make up v, and the frequencies as a cosine transform numbers them."""
    samples, frequencies = (source, target) if kind.type == 2 else (target, source)
    evens, odds = (n + 1) // 2, n // 2
    runs = [
        RealRun(0, evens, samples.from_position(0, 2)),
        RealRun(evens, odds, samples.from_position(2 * odds - 1, -2), -1.0 if kind.sine else 1.0),
    ]
    return runs, frequencies.from_position(n - 1, -1) if kind.sine else frequencies


def real_side(panels: PanelPlanner, kind: CosineKind, n: int, source: Lines, target: Lines, lines: int) -> RealSide:
    (runs, low), half, cell = _sides(kind, n, source, target), n // 2, panels.cell
    high, imaginary = low.from_position(n - 1, -1), cell + cell // 2  # the frequency n − 1, and its place
    natural, turns = panels.tables.order(half + 1), panels.tables.powers(half + 1, 4 * n)

    def load(at: int) -> Steps:
        return [
            panels.load(low, lines, half + 1, at=at),
            panels.load(high, lines, half, at=at + imaginary),
            panels.end(at, kind.ends_in),
            panels.multiply(at, at, half + 1, natural, turns),
        ]

    def store(at: int, order: int, factor: float) -> Steps:
        to = at or (n if n % 2 else half + 1) * cell  # the first cells are out of order, so their products move on
        return [
            panels.multiply(at, to, half + 1, order, turns),
            panels.end(to, kind.ends_out),
            panels.store(low, lines, half + 1, natural, (2 * factor, 0.0), to),
            panels.store(high, lines, (n - 1) // 2, natural, (-2 * factor, 0.0), to + imaginary),
        ]

    return RealSide(runs, load if kind.type == 3 else store)


def _reordered(planner: LonePlanner, kind: CosineKind, rounds: int, runs: list[RealRun], v: Lines) -> Trips:
    """The trips between a lone line's samples and v. Neighbouring samples move as the two parts of a cell."""
    (evens, odds), is_forward = runs, kind.type == 2

    def copy(count: int, samples: Lines, place: Lines, sign: float = 1.0) -> PanelTrip:
        return planner.copy(rounds, count, *((samples, place) if is_forward else (place, samples)), sign)

    if evens.memory.leg != 2 * planner.itemsize:
        return [copy(run.length, run.memory, v.from_position(run.first), run.sign) for run in runs]
    count, order, factors = odds.length, planner.tables.order(1), (1.0, odds.sign)
    pairs = evens.memory._replace(real=False).folded(0, 1)
    parts = (v.folded(0, 1), 0), (v.folded(0, -1, evens.length + count - 1), planner.cell // 2)
    if is_forward:
        steps = [planner.load(pairs, count, 1, factors)]
        steps += [planner.store(place, count, 1, order, at=at) for place, at in parts]
    else:
        steps = [planner.load(place, count, 1, at=at) for place, at in parts]
        steps.append(planner.store(pairs, count, 1, order, factors))
    trips = [planner.over_positions(rounds, count, steps)]
    if evens.length > count:
        trips.append(copy(1, evens.memory.from_position(count), v.from_position(count)))
    return trips


def _odd_alone(
    planner: LonePlanner, kind: CosineKind, rounds: int, n: int, v: Lines, low: Lines, scale: float
) -> Trips:
    """The frequencies 1…n//2 share a trip, and 0 has its own."""
    half, imaginary = n // 2, planner.cell // 2
    spectrum, high = planner.temporary(rounds, half + 1), low.folded(0, -1, n - 1)
    turn = planner.by_line(planner.tables.powers(half, 4 * n, 1))
    if kind.type == 3:
        pairs = [planner.load(low.folded(0, 1, 1), half, 1), planner.load(high, half, 1, at=imaginary), turn]
        return [
            planner.each(rounds, half, pairs, spectrum, 1, CONJUGATE),
            planner.each(rounds, 1, [planner.load(low, 1, 1), planner.end(0, kind.ends_in)], spectrum),
            *planner.alone(rounds, n, spectrum, v, True, scale),
        ]
    store = planner.store(high, half, 1, planner.tables.order(1), (-1.0, 0.0), imaginary)
    return [
        *planner.alone(rounds, n, v, spectrum, False, 2 * scale),
        planner.each(rounds, half, [planner.load(spectrum.folded(0, 1, 1), half, 1), turn, store], low, 1),
        planner.copy(rounds, 1, spectrum, low, kind.ends_out),
    ]


def _even_alone(
    planner: LonePlanner, kind: CosineKind, rounds: int, n: int, v: Lines, low: Lines, scale: float
) -> Trips:
    """The DFT is of v in pairs. One trip untangles and turns its results k and n/2 − k, and one those at the ends."""
    half, count, cell, order = n // 2, n // 4, planner.cell, planner.tables.order(1)
    packed, z = v._replace(leg=2 * v.leg, real=False), planner.temporary(rounds, half)
    rising, falling = planner.tables.powers(count, 4 * n, 1), planner.tables.powers(count, -4 * n, 1 - half)
    turn = planner.by_line(rising, 2, falling - rising)
    tangled, untangle = ((z.folded(0, 1, 1), 0), (z.folded(0, -1, half - 1), cell)), planner.untangle_by_line(half)
    parts = [low.folded(0, step, first) for step, first in ((1, 1), (-1, n - 1), (-1, half - 1), (1, half + 1))]
    middle, root = low.from_position(half), math.sqrt(0.5)
    if kind.type == 3:
        steps = [planner.load(part, count, 1, at=k * cell // 2) for k, part in enumerate(parts)]
        steps += [turn, untangle, *(planner.store(place, count, 1, order, CONJUGATE, at) for place, at in tangled)]
        ends = [planner.load(low, 1, 1), planner.load(middle, 1, 1, at=cell)]
        ends += [planner.end(0, kind.ends_in), planner.end(cell, 2 * root), planner.untangle(1, order, 1)]
        trips = [planner.over_positions(rounds, count, steps), planner.each(rounds, 1, ends, z, 0, CONJUGATE)]
        return trips + planner.alone(rounds, half, z, packed, True, scale)
    steps = [*(planner.load(place, count, 1, at=at) for place, at in tangled), untangle, turn]
    for k, part in enumerate(parts):
        steps.append(planner.store(part, count, 1, order, (-scale if k % 2 else scale, 0.0), k * cell // 2))
    ends = [planner.load(z, 1, 1), planner.untangle(1, order, 0)]
    ends.append(planner.store(middle, 1, 1, order, (scale * root, 0.0), cell))
    return [
        *planner.alone(rounds, half, packed, z, False, 1.0),
        planner.over_positions(rounds, count, steps),
        planner.each(rounds, 1, ends, low, 0, (scale * kind.ends_out, 0.0)),
    ]


def alone(
    planner: LonePlanner, kind: CosineKind, rounds: int, n: int, source: Lines, target: Lines, scale: float
) -> Trips:
    (runs, low), v = _sides(kind, n, source, target), planner.temporary(rounds, n, real=True)
    moves = _reordered(planner, kind, rounds, runs, v)
    trips = (_odd_alone if n % 2 else _even_alone)(planner, kind, rounds, n, v, low, scale)
    return moves + trips if kind.type == 2 else trips + moves
