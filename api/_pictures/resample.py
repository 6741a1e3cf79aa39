"""Resample between an ordinary image and a lattice.

Lengths are in pixels. Pixel p lies at p, and the sample of the point y at B·y, where the columns of B span one period.
Both sides are periodic, and both are read by one routine: a separable kernel along short vectors of the source.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.lattices import brillouin, cells, integers, orders
from latticewave.planner.lattices.forms import as_lattice
from latticewave.planner.lattices.lattice import Lattice, grid, rows
from latticewave.runtime.running import arrays

Floats = NDArray[np.float64]
_MAX_DIMENSION = 3
_TAPS_AT_ONCE = 1 << 18


def _hat(t: Floats) -> Floats:
    return np.maximum(1 - t, 0)


def _catmull_rom(t: Floats) -> Floats:
    return np.where(t < 1, 1 + t * t * (1.5 * t - 2.5), -0.5 * (t - 1) * np.minimum(t - 2, 0) ** 2)


_KERNELS: dict[str, tuple[Callable[[Floats], Floats], int]] = {"linear": (_hat, 1), "cubic": (_catmull_rom, 2)}


def numbers(value: ArrayLike, what: str) -> NDArray[Any]:
    """The value as an array of a numeric dtype."""
    array = arrays.as_array(value, what)
    if array.dtype.kind not in "biufc":
        raise InvalidTypeError(f"{what} must be an array of numbers, got {checks.shown(value)}")
    return array


def short_basis(generators: Floats) -> Floats:
    """The shortest rows that generate the same lattice as the rows given."""
    faces = sorted(brillouin.face_vectors(generators), key=lambda face: round(math.log(face @ face), 9))
    volume = abs(np.linalg.det(generators))
    choices = map(np.array, itertools.combinations(faces, len(generators)))
    return next(choice for choice in choices if round(abs(np.linalg.det(choice)) / volume) == 1)


def sample_steps(lattice: Lattice, cell: Floats) -> Floats:
    """Short rows that lead from a sample to its neighbours, when the columns of `cell` span the period."""
    return short_basis((cell @ np.linalg.inv(lattice.hermite.astype(np.float64))).T)


def _read(
    values: NDArray[Any], lattice: Lattice, cell: Floats, steps: Floats, at: Floats, method: str, widths: Floats
) -> NDArray[Any]:
    """Samples of shape (batch, m) in grid order, read at the positions `at` with a kernel stretched by `widths`."""
    m, order, to_steps = lattice.size, grid(lattice), np.linalg.inv(steps)
    moves = np.rint(lattice.hermite.astype(np.float64) @ np.linalg.solve(cell, steps.T)).astype(np.int64)
    numerators = integers.multiply(integers.scaled_inverse(order.hermite)[0], integers.freeze(moves.tolist()))

    def positions(counts: Sequence[NDArray[Any]]) -> NDArray[np.int64]:
        return orders.flat(order.point_index([orders.combine(row, counts, m) for row in numerators]), order.shape)

    if method == "nearest":
        nearest = np.rint((at - brillouin.shortest(at, steps)) @ to_steps).astype(np.int64)
        return values[:, np.broadcast_to(positions(list(nearest.T)), len(at))]
    kernel, radius = _KERNELS[method]
    reach = [math.ceil(radius * width - 1e-9) for width in widths]
    taps = [tap[None] - (r - 1) for tap, r in zip(orders.mesh([2 * r for r in reach]), reach, strict=True)]
    result = np.empty((len(values), len(at)), np.result_type(values.dtype, 1.0))
    chunk = max(1, _TAPS_AT_ONCE // math.prod(2 * r for r in reach))
    for start in range(0, len(at), chunk):
        coordinates = (at[start : start + chunk] @ to_steps).T.reshape(len(taps), -1, *[1] * len(taps))
        counts = [np.floor(u).astype(np.int64) + tap for u, tap in zip(coordinates, taps, strict=True)]
        weights: Any = 1
        for u, count, width in zip(coordinates, counts, widths, strict=True):
            weights = weights * kernel(np.abs(count - u) / width)
        where = np.broadcast_to(positions(counts), weights.shape).reshape(len(weights), -1)
        weights = weights.reshape(where.shape)
        weights /= weights.sum(axis=1, keepdims=True)
        for item, target in zip(values, result, strict=True):
            target[start : start + chunk] = np.einsum("pt,pt->p", item[where], weights)
    return result


def _checked(lattice: object, method: str) -> Lattice:
    checks.one_of(method, "method", ("nearest", *_KERNELS))
    found = as_lattice(lattice)
    if found.ndim > _MAX_DIMENSION:
        raise InvalidValueError(f"resampling takes lattices of up to {_MAX_DIMENSION} dimensions, got {found.ndim}")
    return found


def _channel_axis(axis: int, ndim: int, lattice: Lattice) -> int:
    if ndim <= lattice.ndim:
        raise InvalidValueError(f"channel_axis is {checks.shown(axis)}, but the array has no axis of channels")
    return checks.integer(axis, "channel_axis", -ndim, ndim - 1)


def from_image(
    image: ArrayLike,
    lattice: Lattice | Sequence[int],
    *,
    method: str = "cubic",
    basis: ArrayLike | None = None,
    channel_axis: int | None = None,
) -> NDArray[Any]:
    """Sample an image, a signal or a volume on a lattice.

    Parameters
    ----------
    image : array_like
        Pixels, continued periodically. Axes before the last ``lattice.ndim`` are a batch.
    lattice : Lattice or shape
        Where to sample, in up to three dimensions.
    method : {"cubic", "linear", "nearest"}
        The first two give floats, and average over several pixels where the lattice is coarser than the image.
    basis : array_like, optional
        A matrix whose columns span one period of the lattice, in pixels, or its diagonal, or one number. By
        default the period is the whole image.
    channel_axis : int, optional
        The axis of colours, such as -1. It becomes the first axis of the result.

    Examples
    --------
    >>> import latticewave as lw
    >>> lw.from_image([[0, 2, 4, 2], [0, 2, 4, 2]], lw.Lattice.hex_grid(2, 4), method="linear").tolist()
    [[0.0, 2.0, 4.0, 2.0], [1.0, 3.0, 3.0, 1.0]]
    """
    target, pixels = _checked(lattice, method), numbers(image, "the image")
    d = target.ndim
    if channel_axis is not None:
        pixels = np.moveaxis(pixels, _channel_axis(channel_axis, pixels.ndim, target), 0)
    elif d == 2 and pixels.ndim == 3 and pixels.shape[-1] in (3, 4):
        raise InvalidValueError(
            f"an image of shape {pixels.shape} may have its colours last: pass channel_axis=-1, or 0 for a batch"
        )
    batch, shape = pixels.shape[:-d], pixels.shape[-d:]
    if pixels.ndim < d or 0 in shape:
        raise InvalidValueError(f"a {d}-D lattice needs an image with {d} axes of pixels, got shape {pixels.shape}")
    frame = np.diag(np.array(shape, dtype=np.float64))
    cell = frame if basis is None else cells.as_matrix(basis, d)
    widths = np.clip(np.abs(sample_steps(target, cell)).max(axis=0), 1, shape)
    at = target.points(cell).reshape(-1, d)
    flat = pixels.reshape(-1, math.prod(shape))
    return _read(flat, Lattice.box(shape), frame, np.eye(d), at, method, widths).reshape(batch + target.shape)


def to_image(
    x: ArrayLike,
    lattice: Lattice | Sequence[int],
    shape: Sequence[int],
    *,
    method: str = "cubic",
    basis: ArrayLike | None = None,
    channel_axis: int | None = None,
) -> NDArray[Any]:
    """Interpolate samples on a lattice at the pixels of an ordinary image.

    Parameters
    ----------
    x : array_like
        Samples. Axes before ``lattice.shape`` are a batch.
    lattice : Lattice or shape
        Where they lie, in up to three dimensions.
    shape : sequence of int
        The size of the image.
    method : {"cubic", "linear", "nearest"}
        "nearest" fills each sample's true cell and keeps the dtype. Nothing is smoothed if the image is the coarser.
    basis : array_like, optional
        A matrix whose columns span one period of the lattice, in pixels, or its diagonal, or one number. By
        default the period is the whole image.
    channel_axis : int, optional
        Where the first axis of `x` goes in the result, such as -1 for colours.

    Examples
    --------
    >>> import latticewave as lw
    >>> lw.to_image([0, 4], (2,), (4,), method="linear").tolist()
    [0.0, 2.0, 4.0, 2.0]
    """
    source, samples = _checked(lattice, method), numbers(x, "x")
    d, image = source.ndim, as_lattice(checks.integer_vector(shape, "the image's shape", least=1))
    if image.ndim != d:
        raise InvalidValueError(f"a {d}-D lattice needs an image shape with {d} entries, got {image.shape}")
    samples = source.reorder(samples, "grid")
    axis = 0 if channel_axis is None else _channel_axis(channel_axis, samples.ndim, source)
    cell = np.array(rows(image), dtype=np.float64) if basis is None else cells.as_matrix(basis, d)
    at = np.indices(image.shape, dtype=np.float64).reshape(d, -1).T
    pixels = _read(samples.reshape(-1, source.size), source, cell, sample_steps(source, cell), at, method, np.ones(d))
    return np.moveaxis(pixels.reshape(samples.shape[:-d] + image.shape), 0, axis)
