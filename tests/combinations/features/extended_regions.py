"""Wavelets on the extended samples of a region.

The reference fills the array by the extension's sums in NumPy, and interprets the plain periodic plan on it. The other
features check that plan, and `tests/regions/test_extended.py` the sums.
"""

import numpy as np

import latticewave as lw
from tests.combinations.features._regions import among_other_axes, drawn_region
from tests.interpreter import interpret
from tests.regions.extended import extended, periodic_plan, restricted
from tests.wavelets.definitions import QUINCUNX, ROOT_3

SHARE = 0.12
_LIFTING = lw.lifting([("predict", {-1: "-1/2", 1: "-1/2"}), ("update", {-1: "1/4", 1: "1/4"})])


def case(draw):
    region = drawn_region(draw)
    flags = draw.choice(({}, {}, {"stationary": True}, {"stationary": True, "norm": True}, {"packets": True}))
    halving = (2,) + (1,) * (region.ndim - 1)
    choices = [(2, "haar"), (2, "db2"), (halving, "sym4"), (2, _LIFTING)]
    if flags:
        choices += [(2, "cdf53"), (2, lw.coset_sum())]
        choices += [(QUINCUNX, lw.neville(2)), (ROOT_3, lw.neville(2))] * (region.ndim == 2)
    if "stationary" not in flags:
        choices += [(halving, lw.dirichlet()), (2, lw.periodic_spline(2)), (2, lw.interval_spline(0, "lifted"))]
    if not flags:
        choices += [(2, lw.interval_spline(1, "lifted"))]
    arguments = region, *draw.choice(choices), draw.randint(1, 2 if region.ndim < 3 else 1)
    plain = lw.plan_wavelet(*arguments, dtype=complex, **flags)
    periodic = periodic_plan(plain)

    def like(given, results):
        return np.array(results) if np.iscomplexobj(given) else np.real(results)

    def transform(rows):
        return like(rows, [interpret(periodic, extended(plain, x)) for x in rows])

    def inverse(rows):
        return like(rows, [restricted(plain, interpret(periodic, y, "inverse")) for y in rows])

    return among_other_axes(draw, arguments, plain, transform, inverse, **flags)
