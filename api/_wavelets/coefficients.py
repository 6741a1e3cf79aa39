"""Wavelet coefficients: one flat array, and its bands as views."""

from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray

from latticewave._files import coefficients as coefficient_files
from latticewave._wavelets import paths, pywt_format, shrinking, thresholds
from latticewave._wavelets.arithmetic import Arithmetic
from latticewave._wavelets.bands import Details, assign, band_named, flat_mask, view
from latticewave._wavelets.norms import resolved
from latticewave._wavelets.thresholds import Norms
from latticewave.planner import checks, stored
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.lattices.lattice import Lattice
from latticewave.planner.wavelets.levels import Coset
from latticewave.planner.wavelets.problem import Band, WaveletProblem
from latticewave.runtime.files import PathLike

_SHOWN = 7  # bands in a line of the repr


def _magnitudes(values: NDArray[Any]) -> NDArray[Any]:
    """|values|. The most negative integer has its magnitude only as an unsigned one."""
    magnitudes: NDArray[Any] = np.abs(values)
    return magnitudes.view(f"u{values.itemsize}") if values.dtype.kind == "i" else magnitudes


def _first_few(entries: list[str]) -> str:
    return ", ".join(entries[:_SHOWN]) + (f", and {len(entries) - _SHOWN} more" if entries[_SHOWN:] else "")


class Unstated(Protocol):
    """A transform that has run without its problem, and states it when it is asked."""

    @property
    def problem(self) -> WaveletProblem: ...


class Coefficients(Arithmetic):
    """The result of a wavelet transform. Get one from a plan's `forward` or `coefficients`.

    `data` holds the approximation first, then the levels from coarsest to finest, each with its detail bands in sorted
    coset order. `approx` and `details` are views of it, so a change to a band is a change to `data`.
    So is ``c[level, coset]``. Packets have leaves in place of levels: `paths` lists them, and ``c[path]`` is one.
    Arithmetic with numbers and with coefficients of the same bands, as in ``2 * c - d``, is that on `data`.

    Examples
    --------
    >>> import latticewave as lw
    >>> c = lw.plan_wavelet((8,), 2, "haar", levels=2).coefficients([9.0, 7, 5, -1, 4, 0, 1, -3])
    >>> c.approx.tolist(), c.details[0][(1,)].tolist()
    ([9.0, 7.0], [4.0, 0.0, 1.0, -3.0])
    >>> c.threshold(2).data.tolist()
    [9.0, 7.0, 3.0, 0.0, 2.0, 0.0, 0.0, -1.0]
    """

    __slots__ = ("_data", "_stated", "_threads")

    def __init__(self, problem: WaveletProblem | Unstated, data: NDArray[Any], threads: int | None = None) -> None:
        self._stated, self._data, self._threads = problem, data, threads

    @property
    def _problem(self) -> WaveletProblem:
        stated = self._stated
        return stated if isinstance(stated, WaveletProblem) else stated.problem

    @_problem.setter
    def _problem(self, problem: WaveletProblem) -> None:
        self._stated = problem

    def _holding(self, data: NDArray[Any]) -> "Coefficients":
        """Coefficients of this transform around other flat data, whose dtype may differ."""
        is_alike = data.dtype == self._problem.dtype
        return Coefficients(
            self._stated if is_alike else replace(self._problem, dtype=data.dtype.name), data, self._threads
        )

    def _view(self, band: Band) -> NDArray[Any]:
        return view(self._data, band)

    @property
    def data(self) -> NDArray[Any]:
        """All coefficients, one flat array per batch item. Assigning writes into it."""
        return self._data

    @data.setter
    def data(self, values: Any) -> None:
        assign(self._data, values, "the coefficients")

    @property
    def mask(self) -> NDArray[np.bool_]:
        """True at the real coefficients, in the shape of one batch item of `data`. Read-only.

        On a `Region` the bands are arrays that hold zeros where there is no site. It is true everywhere on a lattice,
        and for a transform that extends the region's samples.

        Examples
        --------
        >>> import latticewave as lw
        >>> c = lw.wavedec([5.0, 5, 5, 9, 5], lw.coset_sum(), lattice=lw.Region(5, mask=[1, 1, 1, 0, 1]))
        >>> c.data.tolist(), c.mask.tolist()
        ([5.0, 5.0, 5.0, 0.0, 0.0, 0.0], [True, True, True, True, False, False])
        """
        return flat_mask(self._problem).view()

    @property
    def approx(self) -> NDArray[Any]:
        """The coarsest approximation. Assigning writes into it."""
        return self._view(self._problem.bands[0])

    @approx.setter
    def approx(self, values: Any) -> None:
        assign(self.approx, values, "the approximation")

    @property
    def details(self) -> tuple[Details, ...]:
        """For each level, 0 being the finest, a mapping from coset to band. It also knows names such as "ad"."""
        if self._problem.form.has_paths:
            raise InvalidValueError(
                "packets have leaves and no levels of details; c[path] is one, and c.paths() lists them"
            )
        levels: list[dict[Coset, NDArray[Any]]] = [{} for _ in self._problem.levels]
        for band in self._problem.bands[1:]:
            levels[band.level][band.coset] = self._view(band)
        return tuple(map(Details, self._problem.levels, levels))

    def __getitem__(self, key: Any) -> NDArray[Any]:
        """A band as a view: a packet's leaf by its path, and any other by (level, coset)."""
        return self._view(band_named(self._problem, key))

    def __setitem__(self, key: Any, values: Any) -> None:
        assign(self[key], values, f"band {key}")

    __iter__ = None  # or Python would count through __getitem__

    def paths(self, order: str = "natural") -> list[Any]:
        """The paths of a packet transform's leaves, each with the first split first.

        With dilations of 1s and 2s a path is a string, as in `pywt.WaveletPacket` and `pywt.WaveletPacketND`: an "a" or
        a "d" for each halved axis of each level. Otherwise it is a tuple of cosets. ``c[path]`` takes both, and the
        letters "a", "h", "v" and "d" of `pywt.WaveletPacket2D`: in a tuple, or for a full tree in a string.

        Parameters
        ----------
        order : {"natural", "freq"}
            As they lie in `data`, or by rising frequency. With several axes, that along the first counts most.

        Examples
        --------
        >>> import latticewave as lw
        >>> c = lw.plan_wavelet(4, 2, "haar", levels=2, packets=True).coefficients([5.0, 6, 7, 8])
        >>> c.paths("freq"), c["da"].tolist()
        (['aa', 'ad', 'dd', 'da'], [7.0])
        """
        if not self._problem.form.has_paths:
            raise InvalidValueError("only a transform with packets=True has paths; these bands are in c.details")
        return paths.listed(self._problem, order)

    @property
    def interior(self) -> tuple[Any, ...]:
        """The index of the part of a band that lies over the samples, for a stationary transform on a lattice.

        Under a `mode` that pads, the bands also have margins, which the inverse needs. Otherwise it selects everything.

        Examples
        --------
        >>> import latticewave as lw
        >>> c = lw.wavedec([1.0, 2, 4], "haar", stationary=True, norm=True, mode="zero")
        >>> c.approx.round(9).tolist(), c.approx[c.interior].round(9).tolist()
        ([0.5, 1.5, 3.0, 2.0], [1.5, 3.0, 2.0])
        """
        problem = self._problem
        if problem.form.decimates or problem.form.region:
            raise InvalidValueError("only the bands of a stationary transform on a lattice lie over the samples")
        return problem.interior

    @property
    def lattices(self) -> tuple[Lattice, ...]:
        """For each level, the lattice of its bands; where their shapes differ, that of its approximation."""
        return tuple(level.coarse for level in self._problem.levels)

    def copy(self) -> "Coefficients":
        """These coefficients in new memory."""
        return Coefficients(self._stated, np.copy(self._data, order="C"), self._threads)

    def to_pywt(self) -> Any:
        """The list that `pywt.wavedecn` returns, as views of `data`. A plan's `from_pywt` is the way back.

        A stationary transform gives that of ``pywt.swtn(..., trim_approx=True)``. Packets give a dictionary from path
        to leaf, whose items a `pywt.WaveletPacket` or `pywt.WaveletPacketND` takes.
        """
        return pywt_format.to_pywt(self._problem, self._data)

    def save(self, path: PathLike) -> None:
        """Write the coefficients and their transform to a file that `load_coefficients` reads."""
        coefficient_files.write(self._problem, self._data, path)

    def _flat(self, value: Any, what: str) -> Any:
        if not isinstance(value, Coefficients):
            return value
        if value._problem is not self._problem and value._problem.bands != self._problem.bands:
            raise InvalidValueError(f"{what} has other bands than these coefficients")
        return value._data

    def threshold(
        self,
        value: Any,
        mode: str = "soft",
        out: "Coefficients | NDArray[Any] | None" = None,
        *,
        norms: Norms | bool | None = None,
        threads: int | None = None,
    ) -> "Coefficients":
        """The coefficients with their small details set to zero. The approximation is always kept.

        Parameters
        ----------
        value : float, list, mapping or array
            Details of a smaller magnitude become zero. A list has one entry for each level, the finest first. A mapping
            has levels, (level, coset) or the paths of packets as keys, and leaves other bands alone. Entries are
            numbers, or arrays that broadcast to their bands. An array alone broadcasts to `data`, so the shape
            ``batch + (1,)`` gives each batch item its own threshold.
        mode : {"soft", "hard", "garrote", "firm"}
            What becomes of the other details. "hard" keeps them, "soft" moves them towards zero by `value`, and
            "garrote" by value²/magnitude. For "firm", `value` is a pair (lower, upper): details above `upper` stay, and
            a straight line joins the two. Integers move by a rounded amount.
        out : Coefficients or ndarray, optional
            Where the result goes; it may be these very coefficients. By default it is new memory.
        norms : bool or mapping, optional
            True, or the plan's `band_norms()`. Each band's threshold is then divided by its norm.
        threads : int, optional
            The most threads to use. By default those of the plan that made the coefficients.

        Examples
        --------
        >>> import latticewave as lw
        >>> c = lw.plan_wavelet((8,), 2, "haar", levels=2).coefficients([9.0, 7, 5, -1, 4, 0, 1, -3])
        >>> c.threshold([3.5, 0.5], "hard").data.tolist()
        [9.0, 7.0, 5.0, -1.0, 4.0, 0.0, 0.0, 0.0]
        >>> c.threshold((2, 4), "firm", out=c).data.tolist()
        [9.0, 7.0, 5.0, 0.0, 4.0, 0.0, 0.0, -2.0]
        """
        threads = self._threads if threads is None else threads
        value, target = self._flat(value, "the threshold"), self._flat(out, "out")
        norms = None if norms is None else resolved(norms, self._problem)
        result = shrinking.shrunk_details(self._problem, self._data, target, value, mode, norms, threads)
        if not isinstance(out, Coefficients):
            return Coefficients(self._stated, result, self._threads)
        out._problem = self._problem  # a file must name the transform that wrote them last
        return out

    def keep_largest(self, count: int, *, norms: Norms | bool | None = None) -> "Coefficients":
        """A copy in which each batch item keeps its approximation and its `count` largest details.

        Parameters
        ----------
        count : int
            How many details stay. The others become zero.
        norms : bool or mapping, optional
            True, or the plan's `band_norms()`. Details are then ranked by magnitude times their band's norm, which
            gives a smaller error unless the wavelet is orthonormal.
        """
        count = checks.integer(count, "count", 0, hint="; for a share, pass round(share * c.data.shape[-1])")
        result, first = self.copy(), self._problem.bands[0].size
        details = result._data[..., first:]
        scores = _magnitudes(details)
        if (norms := resolved(norms, self._problem)) is not None:
            scores = scores.astype(np.float64)
            for band, norm in zip(self._problem.bands[1:], thresholds.band_weights(self._problem, norms), strict=True):
                scores[..., band.offset - first : band.offset - first + band.size] *= norm
        if self._problem.form.region:
            details[..., ~self.mask[first:]], scores[..., ~self.mask[first:]] = 0, -1
        dropped = details.shape[-1] - count
        if dropped > 0:
            np.put_along_axis(details, np.argpartition(scores, dropped - 1)[..., :dropped], 0, axis=-1)
        return result

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self._data, dtype=dtype, copy=copy)

    def __copy__(self) -> "Coefficients":
        return Coefficients(self._stated, self._data, self._threads)

    def __deepcopy__(self, memo: object) -> "Coefficients":
        return self.copy()

    def __reduce__(self) -> tuple[Any, ...]:
        return stored.pickled(coefficient_files.header_of(self._problem), self._data)

    def __repr__(self) -> str:
        problem, batch = self._problem, self._data.shape[:-1]
        notes = [f"{problem.item_shape}{f' on the axes {problem.placement.axes}' if problem.placement else ''}"]
        notes += (
            [str(self._data.dtype)] + [f"batch {batch}"] * bool(batch) + ["stationary"] * (not problem.form.decimates)
        )
        notes += [f"on {problem.form.region.size} sites"] if problem.form.region else []
        lines = [f"<Coefficients of {', '.join(notes)}", f"  approx: {problem.bands[0].shape}"]
        if problem.form.has_paths:
            leaves = [f"{path!r}: {band.shape}" for path, band in zip(self.paths(), problem.bands, strict=True)]
            return f"{lines[0]}\n  leaves: {_first_few(leaves)}>"
        for index in range(len(problem.levels)):
            bands = [f"{band.coset}: {band.shape}" for band in problem.bands[1:] if band.level == index]
            lines.append(f"  details[{index}]: {_first_few(bands)}")
        return "\n".join(lines) + ">"


def load_coefficients(path: PathLike) -> Coefficients:
    """Read a file from `Coefficients.save`. It names its transform, so `waverec` inverts it with nothing else.

    Examples
    --------
    >>> import latticewave as lw, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     lw.plan_wavelet((4,), 2, "haar").coefficients([1, 2, 3, 4]).save(f"{folder}/c.npz")
    ...     lw.load_coefficients(f"{folder}/c.npz").approx.tolist()
    [1.0, 2.0]
    """
    return Coefficients(*coefficient_files.read(path))
