"""The families of filters that work on the samples themselves. Each result is the `filters` of `plan_wavelet`."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from numbers import Real
from typing import Any

from numpy.typing import ArrayLike

from latticewave.planner.wavelets.families.coset_sum import CosetSum
from latticewave.planner.wavelets.families.filter_pair import FilterPair
from latticewave.planner.wavelets.families.interval_spline import IntervalSpline
from latticewave.planner.wavelets.families.lifting import Lifting
from latticewave.planner.wavelets.families.neville import Neville
from latticewave.planner.wavelets.families.tensor import Tensor
from latticewave.planner.wavelets.problem import Family

Weight = int | float | Fraction | str


def coset_sum(
    G: Mapping[int, Weight] | int | None = None,
    H: Mapping[int, Weight] | None = None,
    *,
    order: int | None = None,
    cosets: Sequence[Sequence[int] | int] | None = None,
) -> Family:
    """The prime coset sum of Hur and Zheng, for a prime dilation p in any dimension.

    It lays 1-D filters along every coset direction, so its cost per sample does not grow with the dimension.

    Parameters
    ----------
    G, H : mapping from offset to weight
        1-D lowpass filters that sum to p. H predicts: it is 1 at 0 and 0 at the other multiples of p. G updates.
        A weight is an int, a float, a Fraction or a string such as "60/81".
    order : int
        Instead of G and H: both interpolate from this even number of coarse samples. With no arguments it is 2.
        It may come first and without its name, as in ``coset_sum(4)``.
    cosets : list of integer vectors, optional
        The directions: one vector of each class modulo p, and among them 0. The default is the bands' own cosets, and
        the bands keep those names either way.

    Examples
    --------
    >>> import latticewave as lw
    >>> plan = lw.plan_wavelet((27, 27), 3, lw.coset_sum(order=4), levels=2)
    >>> len(plan.coefficients().details[0])
    8
    """
    if isinstance(G, Real) and H is None and order is None:
        return CosetSum.from_json({"order": G, "cosets": cosets})
    return CosetSum.from_json({"G": G, "H": H, "order": order, "cosets": cosets})


def filter_pair(g: Mapping[Any, Weight], h: Mapping[Any, Weight]) -> Family:
    """A predict step from `h` and an update step from `g`, for any dilation J.

    Parameters
    ----------
    g, h : mapping from offset tuple to weight
        Lowpass filters in the lattice's integer coordinates that sum to |det J|. `h` is interpolatory: 1 at the
        origin and 0 on the rest of J·Z^d.

    Examples
    --------
    >>> import latticewave as lw
    >>> cross = {(0, 0): 1, (1, 0): "1/4", (-1, 0): "1/4", (0, 1): "1/4", (0, -1): "1/4"}
    >>> plan = lw.plan_wavelet((8, 8), [[1, -1], [1, 1]], lw.filter_pair(cross, cross))
    >>> list(plan.coefficients().details[0])
    [(0, 1)]
    """
    return FilterPair.from_json({"g": g, "h": h})


def neville(order: int = 2, *, metric: ArrayLike | None = None) -> Family:
    """The symmetric filter pair whose details vanish on polynomials of a degree below `order`, for any dilation.

    Parameters
    ----------
    order : int
        The number of vanishing moments.
    metric : integer matrix, optional
        Says which samples are nearest: an offset o has the squared length oᵀ·metric·o. The default is the true one on
        `hex_grid`, `hexagon`, `bcc` and `fcc` lattices and the identity on others, unless a plane dilation keeps angles
        only on another grid, as the √3 and √7 dilations do on a hexagonal one.

    Examples
    --------
    >>> import latticewave as lw
    >>> lw.plan_wavelet(lw.Lattice.hexagon(9), [[2, -1], [1, 1]], lw.neville(2), levels=None).levels
    5
    """
    return Neville.from_json({"order": order, "metric": metric})


def lifting(steps: Sequence[Sequence[Any]]) -> Family:
    """Your own lifting steps, for any dilation.

    Parameters
    ----------
    steps : list of tuples
        They run in order. `taps` maps offsets to weights; offsets count fine samples from the sample that changes.

        - ``("predict", taps)`` adds to each detail sample the weighted approximation samples at those offsets.
        - ``("predict", taps, coset)`` changes one detail coset, and may read any other coset.
        - ``("update", taps)`` adds weighted detail samples to each approximation sample.
        - ``("scale", low, high)`` or ``("scale", {coset: factor})`` multiplies bands. Integer plans skip it.

        Steps with integer offsets make a 1-D wavelet, which runs along each halved axis as a named one does.

    Examples
    --------
    >>> import latticewave as lw
    >>> legall = lw.lifting([("predict", {-1: "-1/2", 1: "-1/2"}), ("update", {-1: "1/4", 1: "1/4"})])
    >>> lw.plan_wavelet((5, 8), 2, legall, boundary="mirror").coefficients().approx.shape
    (3, 4)
    """
    return Lifting.from_json({"steps": steps})


def filter_bank(
    dec_lo: ArrayLike, rec_lo: ArrayLike, *, dec_hi: ArrayLike | None = None, rec_hi: ArrayLike | None = None
) -> Family:
    """A 1-D wavelet from its filters, in PyWavelets' order and scale. They must reconstruct.

    Parameters
    ----------
    dec_lo, rec_lo : sequence of numbers
        The lowpass filters of analysis and synthesis. If their lengths differ or are odd they are centred.
    dec_hi, rec_hi : sequence of numbers, optional
        The highpass filters, with all four of one even length. The default is the other lowpass filter with
        alternating signs, as in PyWavelets.

    Examples
    --------
    >>> import latticewave as lw
    >>> bank = lw.filter_bank([-1 / 8, 1 / 4, 3 / 4, 1 / 4, -1 / 8], [1 / 2, 1, 1 / 2])
    >>> "by lifting" in lw.plan_wavelet((16,), 2, bank).explain()
    True
    """
    return Tensor.from_json({"axes": {"dec_lo": dec_lo, "rec_lo": rec_lo, "dec_hi": dec_hi, "rec_hi": rec_hi}})


def interval_spline(degree: int, kind: str) -> Family:
    """The spline wavelets on an interval of Prestin and Quak, and their tensor products, for dilation 2.

    Parameters
    ----------
    degree : {0, 1}
        Piecewise constants on 2n samples, or piecewise linear functions on 2n + 1.
    kind : {"hierarchical", "lifted", "orthogonal", "bwavelet"}
        The wavelets: the fine functions of the odd samples; those with degree + 1 vanishing moments up to the ends;
        those made orthogonal to the coarse space; or the orthogonal ones of smallest support.

    Examples
    --------
    >>> import latticewave as lw
    >>> lw.plan_wavelet((33, 17), 2, lw.interval_spline(1, "bwavelet"), levels=3).coefficients().approx.shape
    (5, 3)
    """
    return IntervalSpline.from_json({"degree": degree, "kind": kind})
