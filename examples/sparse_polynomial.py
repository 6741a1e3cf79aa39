"""Recover a sparse trigonometric polynomial in 50 dimensions from its samples on a rank-1 lattice rule.

The candidates are all frequencies with at most two entries of ±1. A rule tells them apart if h·z mod m is different for
each, and one FFT of length m then gives all their coefficients.

Usage: python examples/sparse_polynomial.py
"""

import itertools

import numpy as np

import latticewave as lw

DIMENSION, TERMS, POINTS = 50, 25, 2**16


def candidates():
    """The frequencies, as rows."""
    units = np.eye(DIMENSION, dtype=np.int64)
    pairs = [a + sign * b for a, b in itertools.combinations(units, 2) for sign in (1, -1)]
    half = np.array([*units, *pairs])
    return np.vstack([np.zeros((1, DIMENSION), np.int64), half, -half])


def separating_rule(frequencies):
    """Choose the generator entry by entry: each is the first that keeps the frequencies so far apart."""
    z = []
    for d in range(1, DIMENSION + 1):
        reached = frequencies[~frequencies[:, d:].any(axis=1), :d]
        places, last = reached[:, :-1] @ np.array(z, np.int64), reached[:, -1]
        taken = np.zeros(POINTS, bool)
        taken[places[last == 0] % POINTS] = True
        places, last = places[last != 0], last[last != 0]
        for entry in range(z[-1] + 1 if z else 1, POINTS):
            new = (places + entry * last) % POINTS
            if not taken[new].any() and len(np.unique(new)) == len(new):
                z.append(entry)
                break
        else:
            raise SystemExit(f"{POINTS} points are too few for {d} dimensions")
    return lw.Lattice.rank1(POINTS, z, order="generator")


def main():
    rng, frequencies = np.random.default_rng(0), candidates()
    secret = np.sort(rng.choice(len(frequencies), TERMS, replace=False))
    weights = rng.standard_normal(TERMS) + 1j * rng.standard_normal(TERMS)

    rule = separating_rule(frequencies)
    samples = np.exp(2j * np.pi * (rule.points() @ frequencies[secret].T)) @ weights
    coefficients = lw.fft(samples, rule, norm="forward")[rule.frequency_index(frequencies)]

    found = np.flatnonzero(abs(coefficients) > 1e-9)
    if not np.array_equal(found, secret):
        raise SystemExit("the terms that were found are not those of the polynomial")
    print(f"{len(frequencies):,} candidate frequencies in {DIMENSION} dimensions, {rule.size:,} samples")
    print(f"found all {TERMS} terms, with an error of {abs(coefficients[found] - weights).max():.1e}")


if __name__ == "__main__":
    main()
