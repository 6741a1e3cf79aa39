"""The cheapest basis among the packets of a signal.

The search is that of Coifman and Wickerhauser, "Entropy-based algorithms for best basis selection". The cost of a basis
is the sum of those of its bands, so from the last level up, a band stays whole unless its own bands are cheaper.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from latticewave._calls import wavelets
from latticewave._calls.boxes import AxesLike, LatticeLike
from latticewave._calls.kept import kept_plan
from latticewave._calls.prepared import prepared
from latticewave._wavelets.coefficients import Coefficients
from latticewave._wavelets.doubts import warn_if_doubtful
from latticewave._wavelets.norms import resolved
from latticewave._wavelets.plan import WaveletPlan
from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.regions.region import Region
from latticewave.planner.wavelets import paths
from latticewave.planner.wavelets.paths import Branches
from latticewave.planner.wavelets.problem import WaveletProblem
from latticewave.runtime.running.arrays import as_array

Floats = NDArray[np.float64]
Cost = Callable[[NDArray[Any]], float]

COSTS = ("entropy", "l1")
_TINY = np.finfo(np.float64).tiny


def _in_basis(problem: WaveletProblem, basis: Branches) -> WaveletProblem:
    return replace(problem, form=replace(problem.form, basis=basis))


def _to_depth(problem: WaveletProblem, depth: int) -> WaveletProblem:
    return _in_basis(problem, paths.full(problem.levels[:depth]))


def _gathered(problem: WaveletProblem, transformed: Callable[[int], Coefficients], threads: int | None) -> Coefficients:
    """The leaves of a basis, from the full trees. That is quicker than planning it, and holds one tree at a time."""
    leaves = {}
    for depth in {len(band.path) for band in problem.bands}:
        tree = transformed(depth)
        for band in tree._problem.bands:
            if band.key in problem.bands_by_key:
                leaves[band.key] = tree.data[..., band.offset : band.offset + band.size].copy()
    data = np.concatenate([leaves[band.key] for band in problem.bands], axis=-1)
    return Coefficients(replace(problem, dtype=data.dtype.name), data, threads)


def _magnitudes(c: Coefficients) -> Floats:
    """A new array with a row for each batch item."""
    data = c.data.reshape(-1, c._problem.size)
    return np.asarray(np.abs(data.astype(np.result_type(data, np.float64), copy=False)))


def _norm(c: Coefficients) -> float:
    """The 2-norm of all coefficients, without overflow. It is 1 if they vanish."""
    magnitudes = _magnitudes(c)
    if not math.isfinite(peak := float(magnitudes.max(initial=0))):
        raise InvalidValueError("the input has NaNs or infinities, so no basis has a cost; leave them out by a Region")
    return peak * math.sqrt(np.square(magnitudes / peak).sum()) if peak else 1.0


def _named_costs(c: Coefficients, cost: str, norm: float, weights: Floats | None) -> Floats:
    """The cost of each band, if its coefficients are multiplied by its weight and divided by the samples' `norm`."""
    sizes, terms = np.array([band.size for band in c._problem.bands]), _magnitudes(c)
    terms /= norm
    if weights is not None:
        terms *= np.repeat(weights, sizes)
    if cost == "entropy":
        shares = np.square(terms, out=terms)
        terms = np.log(shares + _TINY)
        terms *= shares
    costs = np.zeros(len(sizes))
    costs[sizes > 0] = np.add.reduceat(terms, (sizes.cumsum() - sizes)[sizes > 0], axis=1).sum(axis=0)
    return -costs if cost == "entropy" else costs


def _own_costs(c: Coefficients, cost: Cost, weights: Floats | None) -> Floats:
    """What a user's function says of each band that is not empty."""
    costs = np.zeros(len(c._problem.bands))
    for number, band in enumerate(c._problem.bands):
        if band.size:
            value = cost(c._view(band) if weights is None else c._view(band) * weights[number])
            if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf":
                raise InvalidTypeError(f"cost must return one real number for a band, got {checks.shown(value)}")
            if not math.isfinite(value):
                raise InvalidValueError(f"cost must be finite, got {value} for the band {c.paths()[number]!r}")
            costs[number] = value
    return costs


def _cheapest(costs: list[Floats], rounding: float) -> Branches:
    """From the costs of all bands after 0, 1, 2, … levels. A gain within the `rounding` is no reason to split."""
    least, trees = costs[-1], list[Branches]([()] * len(costs[-1]))
    for whole in reversed(costs[:-1]):
        count = len(least) // len(whole)
        parts = least.reshape(-1, count).sum(axis=1)
        gains = parts < whole - rounding * (np.abs(whole) + np.abs(whole).mean())
        trees = [tuple(trees[i * count : (i + 1) * count]) if gain else () for i, gain in enumerate(gains)]
        least = np.where(gains, parts, whole)
    return trees[0]


def best_basis(
    x: ArrayLike,
    filters: Any,
    levels: int | None,
    cost: str | Cost = "entropy",
    *,
    norms: bool = False,
    lattice: LatticeLike | Region = None,
    axes: AxesLike = None,
    dilation: ArrayLike = 2,
    boundary: str | Sequence[str] | None = None,
    mode: str | Sequence[str] | None = None,
    dtype: Any = None,
    threads: int | None = None,
    effort: str | None = None,
) -> Coefficients:
    """The coefficients of `x` in the cheapest basis of packets. The parameters not listed are those of `wavedec`.

    `Coefficients.paths` lists the bands of that basis, and ``packets=`` takes the list to transform other data in it.
    Where the samples themselves are cheapest, the one path is empty. Axes that are not transformed share one basis.

    Parameters
    ----------
    levels : int or None
        The most splits of a band. None means as many as fit.
    cost : {"entropy", "l1"} or callable
        "entropy" is −Σ p·log p for p = |c|²/‖x‖², and "l1" is Σ |c|. A function gets one band, and returns a number;
        a basis costs the sum of those of its bands.
    norms : bool
        Multiply each band by the norm of its basis function before taking its cost. Unless the filters are orthonormal,
        that is what makes levels comparable. It takes one inverse transform for each band of the tree, once.

    Examples
    --------
    >>> import latticewave as lw
    >>> c = lw.best_basis([1.0, -1, 1, -1, 1, -1, 1, -1], "haar", 3)
    >>> c.paths(), c["daa"].round(4).tolist()
    (['a', 'daa', 'dad', 'dd'], [2.8284])
    """
    if not (callable(cost) or (isinstance(cost, str) and cost in COSTS)):
        raise InvalidValueError(f"cost must be 'entropy', 'l1' or a function of a band, got {checks.shown(cost)}")
    norms = checks.flag(norms, "norms")
    keeps_mask = isinstance(lattice, Region) and isinstance(x, np.ndarray)  # the plan compares it with the region's
    array: Any = x if keeps_mask else as_array(x)
    arguments = lattice, axes, dilation, filters, levels, dtype, boundary, mode, False, False, True
    packets = prepared(wavelets.problem_for, array.shape, array.dtype, *arguments)
    warn_if_doubtful(packets, array.ndim - len(packets.item_shape))

    def transformed(depth: int) -> Coefficients:
        """All bands after so many levels."""
        problem = prepared(_to_depth, packets, depth)
        return kept_plan(WaveletPlan, problem, threads, effort).forward(array)

    costs = []
    for depth in range(len(packets.levels) + 1):
        c = transformed(depth)
        if not depth:
            norm = _norm(c)
        by_path = resolved(norms, c._problem)
        weights = None if by_path is None else np.array([by_path[band.key] for band in c._problem.bands])
        costs.append(_own_costs(c, cost, weights) if callable(cost) else _named_costs(c, cost, norm, weights))
    is_exact = callable(cost) or c.data.dtype.kind == "i"
    basis = _cheapest(costs, float(np.finfo(np.float64 if is_exact else c.data.dtype).eps))
    return _gathered(_in_basis(packets, basis), transformed, threads)
