"""Cosine and sine transforms of types 2 and 3 by a real DFT of the same length.

Makhoul, "A fast cosine transform in one and two dimensions": let v be the even samples and then the odd ones backwards,
and Y[k] = exp(−πi·k/2n)·DFT(v)[k]. Then the DCT of type 2 is 2·Re Y[k] at k and −2·Im Y[k] at n − k. Type 3 takes the
same way back. For sines, the odd samples change their sign and the frequencies are reversed.
"""

from latticewave.planner.fft.box.lone import LonePlanner, Trips
from latticewave.planner.fft.box.panels import CONJUGATE, PanelPlanner, RealRun, Steps
from latticewave.planner.fft.box.trips import Lines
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


def in_panels(
    panels: PanelPlanner, kind: CosineKind, n: int, source: Lines, target: Lines, lines: int, scale: float
) -> Steps:
    (runs, low), half, cell = _sides(kind, n, source, target), n // 2, panels.cell
    high, imaginary = low.from_position(n - 1, -1), cell + cell // 2  # the frequency n − 1, and its place
    natural, turns = panels.tables.order(half + 1), panels.tables.powers(half + 1, 4 * n)
    if kind.type == 3:
        steps, order, factor = panels.from_half_spectrum(n)
        return [
            panels.load(low, lines, half + 1),
            panels.load(high, lines, half, at=imaginary),
            panels.end(0, kind.ends_in),
            panels.multiply(0, 0, half + 1, natural, turns),
            *steps,
            *panels.store_runs(runs, lines, n, order, scale * factor),
        ]
    steps, order, factor = panels.to_half_spectrum(n)
    spare, factor = (n if n % 2 else half + 1) * cell, 2 * scale * factor
    return [
        *panels.load_runs(runs, lines, n),
        *steps,
        panels.multiply(0, spare, half + 1, order, turns),
        panels.end(spare, kind.ends_out),
        panels.store(low, lines, half + 1, natural, (factor, 0.0), spare),
        panels.store(high, lines, (n - 1) // 2, natural, (-factor, 0.0), spare + imaginary),
    ]


def alone(
    planner: LonePlanner, kind: CosineKind, rounds: int, n: int, source: Lines, target: Lines, scale: float
) -> Trips:
    """The frequencies 1…n//2 share a trip, and 0 has its own. For an even n, frequency n/2 is stored twice."""
    (runs, low), half, imaginary = _sides(kind, n, source, target), n // 2, planner.cell // 2
    v, spectrum = planner.temporary(rounds, n, real=True), planner.temporary(rounds, half + 1)
    high, turn = low.folded(0, -1, n - 1), planner.by_line(planner.tables.powers(half, 4 * n, 1))
    if kind.type == 3:
        pairs = [planner.load(low.folded(0, 1, 1), half, 1), planner.load(high, half, 1, at=imaginary), turn]
        return [
            planner.each(rounds, half, pairs, spectrum, 1, CONJUGATE),
            planner.each(rounds, 1, [planner.load(low, 1, 1), planner.end(0, kind.ends_in)], spectrum),
            *planner.alone(rounds, n, spectrum, v, True, scale),
            *(planner.copy(rounds, run.length, v.from_position(run.first), run.memory, run.sign) for run in runs),
        ]
    store = planner.store(high, half, 1, planner.tables.order(1), (-1.0, 0.0), imaginary)
    return [
        *(planner.copy(rounds, run.length, run.memory, v.from_position(run.first), run.sign) for run in runs),
        *planner.alone(rounds, n, v, spectrum, False, 2 * scale),
        planner.each(rounds, half, [planner.load(spectrum.folded(0, 1, 1), half, 1), turn, store], low, 1),
        planner.copy(rounds, 1, spectrum, low, kind.ends_out),
    ]
