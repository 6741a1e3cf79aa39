"""Fourier-domain wavelets against our own real FFT and against careful NumPy: 4 levels, float64, one thread.

Usage: python benchmarks/fourier_wavelets.py [--seed N] [word ...]
A seed adds six sizes that are drawn from it. With words, only the cases whose names have one of them are run.
"""

import argparse
import multiprocessing
import os
import re
import time
from collections.abc import Callable
from typing import NamedTuple

import fourier_peers as peers
import numpy as np
from samples import error, noise
from timing import Table, check, duration, geometric_mean, race

import latticewave as lw

LEVELS = 4
X, Y, D = [[2, 0], [0, 1]], [[1, 0], [0, 2]], [[1, -1], [1, 1]]
SHEAR = [[1, 1], [0, 2]]
STAR = [(1, 0), (0, 1), (1, 1), (-1, 0), (0, -1), (-1, -1)]


class Case(NamedTuple):
    name: str
    lattice: lw.Lattice
    dilation: object
    filters: object
    peer: Callable[[list[lw.Lattice]], Callable]


def poussin(side, c=4):
    def masks(n):
        k = np.fft.fftfreq(n, 1 / n)
        rho = np.clip((n / 4 - abs(k)) / (n / (4 * c)), -1, 1)
        return 1 + rho, (1 - rho) * np.exp(-2j * np.pi * k / n)

    box = lw.Lattice.box((side, side))
    filters = lw.vallee_poussin(c)
    return Case("de la Vallée Poussin", box, 2, filters, lambda _: peers.separable(box.shape, LEVELS, masks))


def cubic_spline(*shape):
    def masks(n):
        angle = 2 * np.pi * np.fft.fftfreq(n)
        gram = sum(w * np.cos(k * angle) for k, w in enumerate((2416, -2382, 240, -2))) / 5040
        return 2 * np.cos(angle / 2) ** 4, 2 * np.sin(angle / 2) ** 4 * gram * np.exp(-1j * angle)

    box = lw.Lattice.box(shape)
    return Case("cubic spline", box, 2, lw.periodic_spline(4), lambda _: peers.separable(shape, LEVELS, masks))


def detail_coset(dilation):
    return (1, 0) if dilation == X else (1, 1) if dilation == SHEAR else (0, 1)


def dirichlet(name, lattice, dilations):
    def peer(lattices):
        def share(u):
            return np.prod((1 + np.sign(np.round(1 - 2 * abs(u), 10))) / 2, axis=-1)

        def masks(level, h):
            dilation, inverse = np.array(dilations[level]), np.linalg.inv(lattices[level].matrix)
            u = (h @ inverse + 0.5) % 1 - 0.5
            low = 2 * share(u @ dilation) / share(u)
            return np.sqrt(low), np.sqrt(2 - low) * np.exp(-2j * np.pi * (u @ detail_coset(dilations[level])))

        return peers.gathering(lattices, masks)

    return Case(f"Dirichlet, {name}", lattice, dilations, lw.dirichlet(), peer)


def windowed(name, lattice, dilations, alpha=1 / 8):
    def peer(lattices):
        def masks(level, h):
            dilation, x = np.array(dilations[level]), (h @ np.linalg.inv(lattices[level].matrix) + 0.5) % 1 - 0.5
            ramps = (
                (0.5 + alpha - abs((x + z) @ dilation)) / (2 * alpha) for z in np.indices((3, 3)).reshape(2, -1).T - 1
            )
            p = sum(np.clip(ramp, 0, 1).prod(-1) for ramp in ramps)
            rho = np.sqrt((p**2 + (1 - p) ** 2) / 2)
            return p / rho, (1 - p) / rho * np.exp(-2j * np.pi * (x @ detail_coset(dilations[level])))

        return peers.through_cycles(lattices, masks)

    return Case(f"lattice_vallee_poussin, {name}", lattice, dilations, lw.lattice_vallee_poussin(alpha), peer)


def hexagonal(side):
    """The period is a rhombus, so that the peer has an FFT for it."""

    def peer(lattices):
        def masks(level, h):
            omega = 2 * np.pi * h @ np.linalg.inv(lattices[level].matrix)
            moved = (omega + np.pi * np.array(s) for s in [(0, 0), (1, 1), (1, 0), (0, 1)])
            powers = [(1 + np.cos(w).sum(axis=-1) + np.cos(w.sum(axis=-1))) ** 2 for w in moved]
            scale = 2 / np.sqrt(sum(power**2 for power in powers))
            return [scale * p * np.exp(-1j * omega @ nu) for p, nu in zip(powers, np.ndindex(2, 2), strict=True)]

        return peers.gathering(lattices, masks)

    return Case("hex_orthonormal", lw.Lattice.box((side, side)), 2, lw.hex_orthonormal(), peer)


def linear_elements(side, lifted=True):
    """Hats on the three-direction mesh, which are no tensor product. Only lifted wavelets have short duals."""
    hat = {(0, 0): 1} | dict.fromkeys(STAR, 0.5)
    taps = [hat]
    for coset in [(0, 1), (1, 0), (1, 1)]:
        wavelet = {coset: 1}
        for (i, j), weight in hat.items() if lifted else [((0, 0), 2)]:
            for offset in [(i, j), (i + 2 * coset[0], j + 2 * coset[1])]:
                wavelet[offset] = wavelet.get(offset, 0) - weight / 8
        taps.append(wavelet)

    def peer(lattices):
        def spectrum(mask, n):
            array = np.zeros((n, n))
            array[tuple(np.transpose(list(mask)))] = list(mask.values())
            return np.fft.fft2(array)

        spectra = [[spectrum(mask, side >> level) for mask in taps] for level in range(LEVELS)]
        return peers.gathering(lattices, lambda level, h: [s[tuple(h.T % len(s))] for s in spectra[level]])

    name = f"two_scale, hats with {'short' if lifted else 'long'} duals"
    return Case(name, lw.Lattice.box((side, side)), 2, lw.two_scale(taps), peer)


def suite():
    """Each family on 2²⁰ and on 2²² points."""
    sheared = lw.Lattice([[1024, 256], [0, 1024]], "cycles")
    return [
        poussin(1024),
        poussin(2048),
        cubic_spline(2**20),
        cubic_spline(2048, 2048),
        dirichlet("sheared, cycle order", sheared, [X, Y, D, D]),
        dirichlet("axes in turn", lw.Lattice.box((2048, 2048)), [X, Y, X, Y]),
        windowed("with a shear", lw.Lattice.box((1024, 1024)), [SHEAR, X, D, D]),
        windowed("quincunx", lw.Lattice.box((2048, 2048)), [D] * 4),
        hexagonal(1024),
        linear_elements(1024),
        linear_elements(2048, lifted=False),
    ]


def drawn(seed):
    """Six cases with sides that four levels divide, and between 2²⁰ and 2²² points."""
    rng = np.random.default_rng(seed)

    def side(step=16):
        return step * int(rng.integers(1024 // step, 2048 // step, endpoint=True))

    return [
        poussin(n := side(32), c=n // 32),
        cubic_spline(side(), side()),
        cubic_spline(side() * side()),
        dirichlet("axes in turn", lw.Lattice.box((side(), side())), [X, Y, X, Y]),
        linear_elements(side()),
        windowed("with a shear", lw.Lattice.box((side(), side())), [SHEAR, X, D, D]),
    ]


def measure(case):
    """Seconds of each contender, seconds of planning, bytes of tables per byte of data, and the round trip's error."""
    start = time.perf_counter()
    plan = lw.plan_wavelet(case.lattice, case.dilation, case.filters, LEVELS, threads=1)
    assert plan.source  # the factors' tables are built, and nothing is compiled
    planning = time.perf_counter() - start
    tables = int(re.search(r"([\d,]+) bytes of tables", plan.explain())[1].replace(",", ""))
    x = noise(np.random.default_rng(0), plan.input_shape, "float64")
    back = lw.empty_aligned(x.shape, x.dtype)
    c, fft = plan.forward(x), lw.plan_rfft(case.lattice, threads=1)
    spectrum, peer = fft.forward(x), case.peer([case.lattice, *c.lattices])
    check(case.name, error(c.data, np.concatenate([band.ravel() for band in peer(x)])), 1e-13)
    round_trip = error(plan.inverse(c), x)
    check(f"{case.name}, round trip", round_trip, 1e-14)
    calls = {
        "fft": lambda: fft.forward(x, out=spectrum),
        "forward": lambda: plan.forward(x, out=c),
        "inverse": lambda: plan.inverse(c, out=back),
        "numpy": lambda: peer(x),
    }
    return race(calls, budget=1.5), planning, tables / x.nbytes, round_trip


def report(title, cases):
    columns = ("family", "shape", "forward", "forward / our rFFT", "inverse / our rFFT", "NumPy / forward")
    table = Table(title, (*columns, "round trip", "planning", "tables / data"))
    table.row("target", "", "", "≤ 3; mean 2", "≤ 3; mean 2", "≥ 3", "≤ 1e-14", "≤ 3 s", "≤ 2")
    ratios = []
    for case in cases:
        t, planning, tables, round_trip = measure(case)
        ratios.append((t["forward"] / t["fft"], t["inverse"] / t["fft"], t["numpy"] / t["forward"]))
        cells = [duration(t["forward"]), *(f"{ratio:.2f}" for ratio in ratios[-1]), f"{round_trip:.1e}"]
        table.row(case.name, "×".join(map(str, case.lattice.shape)), *cells, duration(planning), f"{tables:.2f}")
    means = (f"{geometric_mean(column):.2f}" for column in zip(*ratios, strict=True))
    table.row("geometric mean", "", "", *means, "", "", "")


def chosen(seed, words):
    """The cases of each table."""
    groups = {"Fourier-domain wavelets": suite()}
    if seed is not None:
        groups[f"Fourier-domain wavelets at sizes drawn from the seed {seed}"] = drawn(seed)
    return {
        title: [c for c in cases if not words or any(w in c.name for w in words)] for title, cases in groups.items()
    }


def compile_case(seed, words, title, index):
    case = chosen(seed, words)[title][index]
    plan = lw.plan_wavelet(case.lattice, case.dilation, case.filters, LEVELS, threads=1)
    lw.plan_rfft(case.lattice, threads=1).forward(plan.inverse(plan.forward(np.zeros(plan.input_shape))))


def main(seed=None, words=()):
    groups = {title: cases for title, cases in chosen(seed, words).items() if cases}
    # Compiling takes most of the time, so other processes fill the cache before anything is measured.
    with multiprocessing.get_context("spawn").Pool(min(4, os.cpu_count())) as pool:
        jobs = [(seed, words, title, index) for title, cases in groups.items() for index in range(len(cases))]
        pool.starmap(compile_case, jobs, chunksize=1)
    for title, cases in groups.items():
        report(title, cases)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, help="also run six sizes that are drawn from this seed")
    parser.add_argument("words", nargs="*", help="run only the cases whose names have one of these")
    main(**vars(parser.parse_args()))
