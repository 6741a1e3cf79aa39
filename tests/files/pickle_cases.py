"""The objects whose pickles `samples/` keeps, by file name."""

import numpy as np

import latticewave as lw

HEXAGONAL = lw.Lattice.hex_grid(8, 12)
HAAR = [{0: 1, 1: 1}, {0: -1, 1: 1}]
CROSS = {(0, 0): 1, (1, 0): "1/4", (-1, 0): "1/4", (0, 1): "1/4", (0, -1): "1/4"}
QUINCUNX = [[1, -1], [1, 1]]
LEGALL = [("predict", {-1: "-1/2", 1: "-1/2"}), ("update", {-1: "1/4", 1: "1/4"}), ("scale", 2, 0.5)]

FILTERS = {
    "coset-sum": (HEXAGONAL, 2, lambda: lw.coset_sum(order=4)),
    "coset-sum-taps": ((9, 9), 3, lambda: lw.coset_sum({-1: 1, 0: 1, 1: 1}, {-1: 1, 0: 1, 1: 1})),
    "filter-pair": ((8, 8), QUINCUNX, lambda: lw.filter_pair(CROSS, CROSS)),
    "neville": ((8, 8), QUINCUNX, lambda: lw.neville(4, metric=[[1, 0], [0, 1]])),
    "lifting": ((5, 8), 2, lambda: lw.lifting(LEGALL)),
    "filter-bank": ((16,), 2, lambda: lw.filter_bank([-1 / 8, 1 / 4, 3 / 4, 1 / 4, -1 / 8], [1 / 2, 1, 1 / 2])),
    "interval-spline": ((17,), 2, lambda: lw.interval_spline(1, "bwavelet")),
    "dirichlet": ((8, 8), QUINCUNX, lambda: lw.dirichlet(samples=True)),
    "two-scale": ((8,), 2, lambda: lw.two_scale(HAAR)),
    "two-scale-arrays": ((4,), 2, lambda: lw.two_scale(np.array([[1, 1, 0, 0], [-1, 1, 0, 0]]))),
    "periodic-spline": ((16,), 2, lambda: lw.periodic_spline(4)),
    "vallee-poussin": ((24, 24), 2, lambda: lw.vallee_poussin((3, 3), 0)),
}
"""A lattice and a dilation that suit each family, and the family."""


def wavelet_plan(name, filters=None):
    lattice, dilation, family = FILTERS[name]
    return lw.plan_wavelet(lattice, dilation, filters or family(), 2, threads=2)


PLANS = {
    "fft": lambda: lw.plan_fft(lw.Lattice.hexagon(3, "cycles"), "complex64", "ortho", threads=2),
    "rfft": lambda: lw.plan_rfft(HEXAGONAL, threads=2),
    "A2": lambda: lw.plan_chebyshev("A2", 4, offset=(0.3, 0.4), threads=2),
    "C2": lambda: lw.plan_chebyshev("C2", 5, norm="ortho", threads=2),
    "named": lambda: lw.plan_wavelet((9, 12), 2, ["db4", "cdf97"], 2, threads=2),
    "convolution": lambda: lw.plan_wavelet((70,), 2, "db30", threads=2),
    "integer": lambda: lw.plan_wavelet((9, 12), 2, "cdf53", 2, "int32", "mirror", threads=2),
    **{name: lambda name=name: wavelet_plan(name) for name in FILTERS},
}


def coefficients():
    return PLANS["named"]().coefficients(np.arange(2.0 * 126).reshape(2, 126))
