"""The wavelets that are computed in the Fourier domain, as `filters` for `plan_wavelet`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike, NDArray

from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.wavelets.families.bcc_orthonormal import BccOrthonormal
from latticewave.planner.wavelets.families.dirichlet import Dirichlet
from latticewave.planner.wavelets.families.hex_orthonormal import HexOrthonormal
from latticewave.planner.wavelets.families.lattice_vallee_poussin import LatticeValleePoussin
from latticewave.planner.wavelets.families.periodic_spline import PeriodicSpline
from latticewave.planner.wavelets.families.two_scale import unresolved
from latticewave.planner.wavelets.families.vallee_poussin import ValleePoussin
from latticewave.planner.wavelets.problem import Family

_Masks = Sequence[ArrayLike | Mapping[Any, Any]] | NDArray[Any]


def two_scale(masks: _Masks | Callable[[Lattice, Lattice], _Masks]) -> Family:
    """Wavelets from their two-scale masks, for any dilation on any lattice.

    A mask is what `inverse` gives for a coefficient of 1 at the origin of one band. The plan inverts the masks, which
    need be neither short nor orthogonal, and refuses those that are no basis.

    Parameters
    ----------
    masks : list, or function
        One mask for each band: the approximation first, then the details in sorted coset order. A mask is a mapping
        ``{offset: weight}`` in integer coordinates, or an array on the plan's lattice. Every level uses the same taps,
        wrapped around its own lattice. A function ``masks(fine, coarse)`` is called at plan time with the two lattices
        of each level, and returns such a list for `fine`.

    Examples
    --------
    >>> import latticewave as lw
    >>> haar = lw.two_scale([{0: 1, 1: 1}, {0: -1, 1: 1}])
    >>> lw.plan_wavelet((4,), 2, haar).forward([1, 3, 8, 2]).data.round(12).tolist()
    [2.0, 5.0, 1.0, -3.0]
    """
    return unresolved(masks)


def hex_orthonormal(order: int = 2) -> Family:
    """Orthonormal wavelets with the symmetry of a hexagonal lattice, for the dilation 2.

    The three wavelets of a level are rotations of each other by 120°. On any other plane lattice they are still
    orthonormal, but sheared.

    Parameters
    ----------
    order : int
        From 1 to 16. The wavelets have twice as many vanishing moments, and higher orders ring more.

    Examples
    --------
    >>> import latticewave as lw
    >>> plan = lw.plan_wavelet(lw.Lattice.hex_grid(4, 2), 2, lw.hex_orthonormal())
    >>> float((plan.forward([[1, 3], [5, 1], [0, 0], [2, 0]]).data ** 2).sum().round(12))
    40.0
    """
    return HexOrthonormal.from_json({"order": order})


def bcc_orthonormal(order: int = 2) -> Family:
    """What `hex_orthonormal` is for a body-centred cubic lattice. Its scaling function has the symmetry of the cube.

    Examples
    --------
    >>> import numpy as np, latticewave as lw
    >>> plan = lw.plan_wavelet(lw.Lattice.bcc(2), 2, lw.bcc_orthonormal())
    >>> (plan.forward(np.ones(plan.input_shape)).approx.ravel() ** 2).round(12).tolist()
    [8.0, 8.0]
    """
    return BccOrthonormal.from_json({"order": order})


def dirichlet(samples: bool = False) -> Family:
    """Orthonormal Dirichlet wavelets on any lattice: each level cuts the spectrum sharply in two.

    Each dilation halves one axis, as ``(2, 1)`` does, or turns two, as ``[[1, -1], [1, 1]]`` does. For shears, and
    for wavelets that decay faster, see `lattice_vallee_poussin`.

    Parameters
    ----------
    samples : bool
        If true, the input is the values of a function at the lattice's points. If false, it is the function's
        coefficients in the orthonormal translates of the Dirichlet kernel, and the transform is an orthogonal matrix.

    Examples
    --------
    >>> import latticewave as lw
    >>> c = lw.plan_wavelet((4,), 2, lw.dirichlet()).forward([1, 3, 5, 1])
    >>> float((c.data**2).sum().round(12))
    36.0
    """
    return Dirichlet.from_json({"samples": samples})


def lattice_vallee_poussin(alpha: float | Sequence[float] = 1 / 8, samples: bool = False) -> Family:
    """Orthonormal de la Vallée Poussin wavelets on any lattice: each level cuts the spectrum in two along a ramp.

    Each dilation has the determinant ±2, and may be a shear. The wavelets decay much faster than those of `dirichlet`.

    Parameters
    ----------
    alpha : float from 0 to 1/2, or one for each axis
        The window falls from 1 to 0 between 1/2 − alpha and 1/2 + alpha. With 0 the cut is sharp, as for `dirichlet`.
    samples : bool
        If true, the input is the values of a function at the lattice's points. If false, it is the function's
        coefficients in the orthonormal translates of the scaling function, and the transform is an orthogonal matrix.

    Examples
    --------
    >>> import latticewave as lw
    >>> plan = lw.plan_wavelet((2, 2), [[1, 1], [0, 2]], lw.lattice_vallee_poussin())
    >>> float((plan.forward([[1, 3], [5, 1]]).data ** 2).sum().round(12))
    36.0
    """
    return LatticeValleePoussin.from_json({"alpha": alpha, "samples": samples})


def vallee_poussin(c: int | Sequence[int] = 3, lam: int | Sequence[int | None] | None = 0) -> Family:
    """Interpolating trigonometric wavelets of de la Vallée Poussin type, on a box with the dilation 2.

    The input is samples. Each side is 4·c·2^j, which allows j + 1 levels.

    Parameters
    ----------
    c : int, or one for each axis
        Half the side of the coarsest grid. It is at least 3 for ``lam=0``, and at least 2 for ``lam=1``.
    lam : int or None, or one for each axis
        The paper's λ. With 0 the functions are best localised; each step up halves the band in which their spectra
        fall to zero. None is λ = ∞, the modified Dirichlet kernel.

    Examples
    --------
    The approximation of a low frequency is its samples on the coarse grid.

    >>> import numpy as np, latticewave as lw
    >>> x = np.cos(2 * np.pi * np.arange(12) / 12)
    >>> lw.plan_wavelet((12,), 2, lw.vallee_poussin()).forward(x).approx.round(12).tolist()
    [1.0, 0.5, -0.5, -1.0, -0.5, 0.5]
    """
    return ValleePoussin.from_json({"c": c, "lam": lam})


def periodic_spline(order: int, basis: str = "bspline") -> Family:
    """Periodic splines and their wavelets, on a box with a dilation of 2, or a diagonal of 1s and 2s.

    As functions, the wavelets are orthogonal to all coarser splines, so the approximation is the best in the L² norm.

    Parameters
    ----------
    order : int
        The degree plus 1, from 1 to 16: Haar is 1, linear 2, cubic 4. A B-spline of even order is centred on its
        sample, and one of odd order half a sample further on.
    basis : {"bspline", "orthonormal", "interpolating"}
        What the input and the approximation are: B-spline coefficients, coefficients in the orthonormal basis of
        Battle and Lemarié, or the spline's samples. The last needs an even order.

    Examples
    --------
    >>> import latticewave as lw
    >>> wavelet = lw.plan_wavelet((8,), 2, lw.periodic_spline(2)).basis_function(0, (1,), (1,))
    >>> (12 * wavelet[1:6]).round(12).tolist()
    [1.0, -6.0, 10.0, -6.0, 1.0]
    """
    return PeriodicSpline.from_json({"order": order, "basis": basis})
