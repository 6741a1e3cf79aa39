"""PyWavelets' edge modes: what lies beyond the ends of a signal, as sums of its samples with whole weights."""

import numpy as np
from numpy.typing import NDArray

MODES = {
    "zero": "zero",
    "constant": "constant",
    "symmetric": "symmetric",
    "periodic": "wrap",
    "smooth": "smooth",
    "periodization": "periodic",
    "reflect": "reflect",
    "antisymmetric": "antisymmetric",
    "antireflect": "antireflect",
}
"""The boundary that stands for each mode. Our "periodic" is not theirs."""
PADDING = tuple(boundary for boundary in MODES.values() if boundary != "periodic")
"""The boundaries that keep every coefficient whose filter touches the signal."""
TERMS = {"zero": 1, "antisymmetric": 1, "smooth": 2, "antireflect": 3}
"""How many weighted samples make a value, where that is not a plain copy."""

Integers = NDArray[np.int64]


def _terms(boundary: str, n: int, j: Integers) -> list[tuple[Integers | int, Integers | int]]:
    nearest = np.clip(j, 0, n - 1)
    if boundary == "zero":
        return [(nearest, (nearest == j).astype(np.int64))]
    if boundary == "constant":
        return [(nearest, 1)]
    if boundary == "wrap":
        return [(j % n, 1)]
    if boundary == "smooth":
        distance = np.abs(j - nearest) * (n > 1)
        return [(nearest, 1 + distance), (np.clip(nearest - np.sign(j - nearest), 0, n - 1), -distance)]
    if boundary in ("symmetric", "antisymmetric"):
        rest = j % (2 * n)
        sign = 1 if boundary == "symmetric" else np.where(rest < n, 1, -1)
        return [(np.minimum(rest, 2 * n - 1 - rest), sign)]
    period = max(2 * n - 2, 1)
    turns, rest = np.divmod(j * (n > 1), period)
    reflected, is_back = np.minimum(rest, period - rest), rest >= n
    if boundary == "reflect":
        return [(reflected, 1)]
    return [(reflected, 1 - 2 * is_back), (0, -2 * turns), (n - 1, 2 * (turns + is_back))]


def extension(boundary: str, n: int, j: Integers) -> tuple[Integers, Integers]:
    """The samples and weights that sum to the value at each position j, on a new last axis.

    A term of weight 0 names the sample of the first term.
    """
    terms = _terms(boundary, n, j)
    samples, weights = (np.empty((*j.shape, len(terms)), np.int64) for _ in range(2))
    for number, (sample, weight) in enumerate(terms):
        samples[..., number], weights[..., number] = sample, weight
    return np.where(weights, samples, samples[..., :1]), weights


def are_copies(weights: Integers) -> NDArray[np.bool_]:
    """Which of the values that `extension` describes are plain copies of one sample."""
    return (weights[..., 0] == 1) & ~weights[..., 1:].any(axis=-1)  # type: ignore[no-any-return]


def sums(offsets: Integers, weights: Integers) -> Integers:
    """The records from which kernels add up rows: the number of terms, and then the byte offset and weight of each."""
    order = np.argsort(weights == 0, axis=-1, kind="stable")
    terms = np.stack([np.take_along_axis(array, order, -1) for array in (offsets, weights)], axis=-1)
    return np.column_stack([np.count_nonzero(weights, axis=-1), terms.reshape(len(terms), 2 * weights.shape[-1])])
