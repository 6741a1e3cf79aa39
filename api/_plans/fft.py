"""Plans for the FFT of a lattice."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from latticewave._plans.base import Plan, make_plan
from latticewave.planner.fft.problem import COMPLEX, REAL, FftProblem
from latticewave.planner.lattices.lattice import Lattice


class FFTPlan(Plan[FftProblem]):
    """A plan from `plan_fft` or `plan_rfft`."""

    @property
    def lattice(self) -> Lattice:
        """The lattice of the samples."""
        return self._problem.lattice

    @property
    def band(self) -> Lattice:
        """The lattice whose layout the spectrum has: `lattice`, unless the plan was given a band."""
        return self._problem.band.coarse if self._problem.band else self.lattice

    def frequencies(self, basis: ArrayLike | None = None, *, nyquist: str = "negative") -> NDArray[Any]:
        """The frequency of each element that `forward` returns. See `Lattice.frequencies`.

        With `axes`, the result broadcasts against an item: it has the length 1 on each axis that is left alone.

        The half that a real FFT keeps ends at −n/2 unless ``nyquist="positive"``, so compare lengths in a mask.

        Examples
        --------
        >>> plan_rfft(6).frequencies(nyquist="positive").ravel().tolist()
        [0, 1, 2, 3]
        """
        item, every = self._problem.item, self.band.frequencies(basis, nyquist=nyquist)
        kept = every[tuple(slice(self.output_shape[axis]) for axis in item.axes)]
        widened = np.expand_dims(kept, tuple(range(len(item.others))))
        return np.moveaxis(widened, range(len(item.shape)), item.others + item.axes)

    def frequency_index(self, frequencies: ArrayLike) -> tuple[tuple[Any, ...], NDArray[np.bool_]]:
        """Where integer frequencies of shape (..., d) lie in what `forward` returns, and whether to conjugate.

        Where a real FFT keeps −h and not h, the index is that of −h and the second result is True. In column 0 and
        the Nyquist column of the halved axis it keeps both, so to write a wave into a spectrum, set both h and −h.
        The index has a full slice for each axis that is left alone.

        Examples
        --------
        >>> import latticewave as lw, numpy as np
        >>> lat = lw.Lattice.hex_grid(16, 16)
        >>> plan = lw.plan_rfft(lat)
        >>> spectrum = plan.forward(np.sin(2 * np.pi * lat.points() @ [2, -3]))
        >>> index, conjugate = plan.frequency_index([2, -3])
        >>> float(np.where(conjugate, spectrum[index].conj(), spectrum[index]).imag.round(9))
        -128.0
        """
        item, index = self._problem.item, self.band.frequency_index(frequencies)
        beyond = [i >= self.output_shape[axis] for i, axis in zip(index, item.axes, strict=True)]
        conjugate = np.asarray(np.any(beyond, axis=0))
        if conjugate.any():
            # As Python integers, since an unsigned frequency, or the least of its dtype, has no negative of that dtype.
            mirrored = self.band.frequency_index(-np.asarray(frequencies).astype(object))
            index = tuple(np.where(conjugate, *pair) for pair in zip(mirrored, index, strict=True))
        places = dict(zip(item.axes, index, strict=True))
        return tuple(places.get(axis, slice(None)) for axis in range(len(item.shape))), conjugate


def plan_fft(
    lat: Lattice | Sequence[int],
    dtype: DTypeLike = "complex128",
    norm: str | None = "backward",
    *,
    band: Lattice | Sequence[int] | None = None,
    basis: ArrayLike | None = None,
    axes: Sequence[int] | int | None = None,
    shape: Sequence[int] | None = None,
    threads: int | None = None,
    effort: str = "estimate",
    time_limit: float | None = None,
    wisdom_only: bool = False,
    progress: bool = False,
) -> FFTPlan:
    """Plan X[h] = Σ_y x[y]·exp(−2πi h·y) over the points y of a lattice.

    Parameters
    ----------
    lat : Lattice or tuple of int
        The lattice, or the shape of an ordinary array. With `axes`, a shape is that of one whole item.
    dtype : {"complex128", "complex64"}
    norm : {"backward", "ortho", "forward"}
        As in NumPy, for the number of points of `lat`.
    band : Lattice or tuple of int, optional
        A coarser lattice with the same period. The spectrum then has its layout and holds only its frequencies:
        `inverse` pads with zeros, and `forward` cuts. See `Lattice.dealiased`.
    basis : array_like, optional
        The period cell in which the band is the zone, as in `Lattice.zone`. By default ``band.cell``.
    axes : sequence of int, optional
        The axes of an item on which the lattice's axes lie, in that order. The others are left alone and stay in place.
    shape : sequence of int, optional
        The shape of one whole item, if `lat` is a `Lattice` and the item has further axes.
    threads : int, optional
        The most threads for one call. By default LATTICEWAVE_NUM_THREADS, or the CPUs that the process may use.
    effort : {"quick", "estimate", "measure", "patient"}
        Whether to run kernels that serve every shape, to compile what the cost model expects to be fastest, or to time
        candidates.
    time_limit : float, optional
        Seconds after which no further candidate is tried.
    wisdom_only : bool
        Raise an error unless the problem has been tuned before.
    progress : bool
        Show a bar while tuning.

    Examples
    --------
    >>> plan_fft((4,)).forward([1, 1, 1, 1]).real.tolist()
    [4.0, 0.0, 0.0, 0.0]
    >>> plan_fft((48, 64, 3), axes=(0, 1)).lattice.shape
    (48, 64)
    >>> plan_fft(4, norm="forward", band=2).inverse([0, 1]).real.tolist()
    [1.0, 0.0, -1.0, 0.0]
    """
    problem = FftProblem.checked(lat, dtype, norm, COMPLEX, "plan_fft (plan_rfft takes real data)", axes, shape)
    return make_plan(FFTPlan, problem.banded(band, basis), threads, effort, time_limit, wisdom_only, progress)


def plan_rfft(
    lat: Lattice | Sequence[int],
    dtype: DTypeLike = "float64",
    norm: str | None = "backward",
    *,
    band: Lattice | Sequence[int] | None = None,
    basis: ArrayLike | None = None,
    axes: Sequence[int] | int | None = None,
    shape: Sequence[int] | None = None,
    threads: int | None = None,
    effort: str = "estimate",
    time_limit: float | None = None,
    wisdom_only: bool = False,
    progress: bool = False,
) -> FFTPlan:
    """Plan the FFT of real samples. It keeps indices 0…n//2 of the lattice's last axis that is longer than 1.

    The dtype is "float64" or "float32"; the other arguments are those of `plan_fft`. The adjoints are for the real
    inner product Re Σ conj(a)·b.

    Examples
    --------
    >>> plan_rfft(Lattice.hex_grid(4, 6)).output_shape
    (4, 4)
    """
    problem = FftProblem.checked(lat, dtype, norm, REAL, "plan_rfft (plan_fft takes complex data)", axes, shape)
    return make_plan(FFTPlan, problem.banded(band, basis), threads, effort, time_limit, wisdom_only, progress)
