"""Wavelet transforms as their definitions state them, on dictionaries of integer coordinates and on dense matrices."""

import itertools
import math
from fractions import Fraction

import numpy as np
from hypothesis import HealthCheck, settings

WITH_FIXTURES = settings(suppress_health_check=list(HealthCheck))
QUINCUNX = [[1, -1], [1, 1]]
ROOT_3 = [[2, -1], [1, 1]]
ROOT_7 = [[3, -1], [1, 2]]
FCC = [[1, 0, 1], [1, 1, 0], [0, 1, 1]]
BCC = [[-1, 1, 1], [1, -1, 1], [1, 1, -1]]


def matrix_of(function, shape):
    """The dense matrix of a linear function of arrays of that shape, which takes a batch."""
    size = math.prod(shape)
    return np.asarray(function(np.eye(size).reshape(size, *shape))).reshape(size, -1).T


def coordinates(lattice):
    """The integer coordinates of each sample."""
    return np.rint(lattice.points() @ lattice.matrix.T).astype(int)


def at(lattice, array, places):
    """The samples of a periodic array at integer coordinates."""
    return array[lattice.index(places @ np.linalg.inv(lattice.matrix.astype(float)).T)]


def cosets_of(dilation):
    """The integer vectors in J·(−½, ½]^d, other than 0."""
    reach = int(np.abs(dilation).sum(axis=1).max())
    box = np.array(list(itertools.product(range(-reach, reach + 1), repeat=len(dilation))))
    inside = box @ np.linalg.inv(dilation).T - 1e-9
    return [tuple(v) for v in box[(np.abs(inside) < 0.5).all(axis=1)].tolist() if any(v)]


def pair_level(fine, dilation, x, g, h, rounded=lambda value: value):
    """(coarse lattice, approximation, details by coset) by Hur and Zheng's predict and update steps."""
    dilation = np.array(dilation)
    inverse = np.linalg.inv(dilation)
    coarse = type(fine)(np.rint(inverse @ fine.matrix), fine.order)
    k, cosets = coordinates(coarse), cosets_of(dilation)

    def taps(weights, coset):
        """Each l with its weight at ν + J·l."""
        shifts = ((inverse @ np.subtract(offset, coset), w) for offset, w in weights.items())
        return [(np.rint(s).astype(int), w) for s, w in shifts if np.allclose(s, np.rint(s))]

    details = {
        coset: at(fine, x, k @ dilation.T + coset)
        + rounded(-sum(w * at(fine, x, (k - shift) @ dilation.T) for shift, w in taps(h, coset)))
        for coset in cosets
    }
    update = sum(w * at(coarse, details[coset], k + shift) for coset in cosets for shift, w in taps(g, coset))
    return coarse, at(fine, x, k @ dilation.T) + rounded(update / (len(cosets) + 1)), details


def coset_sum_of(weights, p, d):
    """The d-dimensional filter of a 1-D one."""
    total = {(0,) * d: Fraction(p - p**d + (p**d - 1) * weights.get(0, 0), p - 1)}
    for (length, w), coset in itertools.product(weights.items(), cosets_of(p * np.eye(d, dtype=int))):
        if length:
            offset = tuple(length * a for a in coset)
            total[offset] = total.get(offset, 0) + Fraction(w) / (p - 1)
    return total


def assert_pair_transform(plan, x, dilations, filters, exact=False):
    """The plan's bands are those of the definition, with one (g, h) for each level."""
    c, lattice, approx = plan.forward(x), plan.lattice, x.astype(object) if exact else x
    rounded = (lambda value: (value + Fraction(1, 2)) // 1) if exact else (lambda value: value)
    number = Fraction if exact else lambda w: float(Fraction(w))
    expected, actual = [], []
    for level, (dilation, pair) in enumerate(zip(dilations, filters, strict=True)):
        g, h = ({offset: number(w) for offset, w in weights.items()} for weights in pair)
        lattice, approx, details = pair_level(lattice, dilation, approx, g, h, rounded)
        assert c.lattices[level] == lattice
        assert list(c.details[level]) == sorted(details)
        expected += [details[coset] for coset in c.details[level]]
        actual += c.details[level].values()
    for ours, theirs in zip([*actual, c.approx], [*expected, approx], strict=True):
        if exact:
            assert ours.tolist() == theirs.tolist()
        else:
            np.testing.assert_allclose(ours, theirs, rtol=0, atol=100 * np.finfo(x.dtype).eps)
    return c
