"""Resample between an ordinary image and a lattice or a region.

Lengths are in pixels. Pixel p lies at p, and the sample of the point y at B·y, where the columns of B span one period.
Both sides are read by one routine: a separable kernel along short vectors of the source. With a lattice, both are
periodic. With a region, the source is first continued in straight lines as far as the kernel reaches.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from latticewave._calls.resampling import resample
from latticewave._interpolation import interpolate
from latticewave._pictures import places
from latticewave._pictures.rims import SiteTable
from latticewave.planner import checks
from latticewave.planner.errors import InvalidTypeError, InvalidValueError
from latticewave.planner.lattices import brillouin, cells, integers, orders
from latticewave.planner.lattices.forms import as_lattice
from latticewave.planner.lattices.lattice import Lattice, grid, rows
from latticewave.planner.regions import region as regions
from latticewave.planner.regions.region import Region
from latticewave.runtime.running import arrays

Floats = NDArray[np.float64]
Lookup = Callable[[Sequence[NDArray[Any]]], NDArray[Any]]
"""Gives the flat position of the sample that lies so many of each short step from 0."""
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


def _wrapping(lattice: Lattice, cell: Floats, steps: Floats) -> Lookup:
    """The look-up of periodic samples in grid order."""
    m, order = lattice.size, grid(lattice)
    moves = np.rint(lattice.hermite.astype(np.float64) @ np.linalg.solve(cell, steps.T)).astype(np.int64)
    numerators = integers.multiply(integers.scaled_inverse(order.hermite)[0], integers.freeze(moves.tolist()))

    def positions(counts: Sequence[NDArray[Any]]) -> NDArray[np.int64]:
        return orders.flat(order.point_index([orders.combine(row, counts, m) for row in numerators]), order.shape)

    return positions


def _nearest(at: Floats, steps: Floats) -> NDArray[np.int64]:
    """How many of each step lead to the sample nearest to each position."""
    return np.asarray(np.rint((at - brillouin.shortest(at, steps)) @ np.linalg.inv(steps)).astype(np.int64))


def _read(
    values: NDArray[Any], positions: Lookup, steps: Floats, at: Floats, method: str, widths: Floats
) -> NDArray[Any]:
    """Samples of shape (batch, m), read at the positions `at` with a kernel stretched by `widths`."""
    if method == "nearest":
        return values[:, np.broadcast_to(positions(list(_nearest(at, steps).T)), len(at))]
    to_steps = np.linalg.inv(steps)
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


def _in_pixels(region: Region, shape: tuple[int, ...], basis: ArrayLike | None) -> tuple[Floats, Floats]:
    """Each element of a region's data in an image, and short steps between them. By default they fill the image."""
    is_listed = places.period(region) is None
    matrix = places.projection(region, shape if basis is None and not is_listed else basis)
    centres, steps = places.element_points(region) @ matrix.T, short_basis((matrix @ regions.basis(region)).T)
    if basis is not None or not is_listed:
        return centres, steps
    step = np.abs(steps).max(axis=0)
    scale = shape / (np.ptp(centres, axis=0) + step)
    return (centres - centres.min(axis=0) + step / 2) * scale - 0.5, short_basis(steps * scale)


def _onto_region(pixels: NDArray[Any], region: Region, method: str, basis: ArrayLike | None) -> NDArray[Any]:
    """Images of shape (batch, *sides), sampled at the sites. From one pixel beyond an edge on, nothing changes."""
    shape, d = pixels.shape[1:], region.ndim
    centres, steps = _in_pixels(region, shape, basis)
    centres = centres[region.mask.ravel()]
    widths, margins = np.clip(np.abs(steps).max(axis=0), 1, shape), np.zeros(d, int)
    if method == "nearest":
        at = centres.clip(0, np.subtract(shape, 1))
    else:
        margins = np.ceil(_KERNELS[method][1] * widths).astype(int) + 2
        at, pixels = centres.clip(-1, shape) + margins, pixels.astype(np.result_type(pixels.dtype, 1.0))
        pixels = np.pad(pixels, [(0, 0), *((n, n) for n in margins)], "reflect", reflect_type="odd")
    flat = pixels.reshape(len(pixels), math.prod(pixels.shape[1:]))
    values = _read(flat, lambda index: orders.flat(index, pixels.shape[1:]), np.eye(d), at, method, widths)
    result = np.zeros((len(values), *region.shape), values.dtype)
    result[:, region.mask] = values
    return result


def _from_region(
    samples: NDArray[Any], region: Region, shape: tuple[int, ...], method: str, basis: ArrayLike | None, fill: Any
) -> NDArray[Any]:
    """Samples of shape (batch, *region.shape), read at the pixels that they cover. The result's pixels are flat."""
    at = np.indices(shape, dtype=np.float64).reshape(len(shape), -1).T
    centres, steps = _in_pixels(region, shape, basis)
    elements, nearest = _nearest(centres - centres[0], steps), list(_nearest(at - centres[0], steps).T)
    exists = SiteTable(elements, region.mask.reshape(1, -1))
    covered = exists.columns(nearest) >= 0
    if places.period(region) is not None:  # the last elements of an array reach to the faces of its period
        fractions = at @ np.linalg.inv(cells.as_matrix(shape if basis is None else basis, region.ndim)).T
        covered |= ((fractions > -1e-9) & (fractions < 1)).all(axis=1)
        exists.add_rim(straight=False)
    columns = exists.columns(nearest)
    covered &= (columns >= 0) & exists.values[0, columns]
    sites = elements[region.mask.ravel()]
    values = samples[:, region.mask]
    table = SiteTable(sites, values if method == "nearest" else values.astype(np.result_type(values.dtype, 1.0)))
    table.add_rim(straight=method != "nearest")
    found = _read(table.values, table.columns, steps, at[covered] - centres[0], method, np.ones(len(shape)))
    pixels = np.empty((len(found), len(at)), _holding(found.dtype, fill))
    pixels[:, ~covered], pixels[:, covered] = fill, found
    return pixels


def _holding(dtype: np.dtype[Any], fill: Any) -> np.dtype[Any]:
    """The dtype, or a wider one if it cannot hold the number `fill`."""
    number = numbers(fill, "fill")
    if number.ndim:
        raise InvalidValueError(f"fill must be one number, got {checks.shown(fill)}")
    if dtype.kind in "fc":
        return np.result_type(dtype, number.item())
    return dtype if number in (0, 1) else np.result_type(dtype, np.min_scalar_type(number))


def _checked(lattice: object, method: str) -> Lattice | Region:
    checks.one_of(method, "method", ("nearest", *_KERNELS, "fourier"))
    found = lattice if isinstance(lattice, Region) else as_lattice(lattice)
    if method == "fourier" and isinstance(found, Region):
        raise InvalidValueError("the method 'fourier' needs a periodic lattice; for a Region use 'cubic'")
    if found.ndim > _MAX_DIMENSION:
        raise InvalidValueError(f"resampling takes lattices of up to {_MAX_DIMENSION} dimensions, got {found.ndim}")
    return found


def _channel_axis(axis: int, ndim: int, item_ndim: int) -> int:
    if ndim <= item_ndim:
        raise InvalidValueError(f"channel_axis is {checks.shown(axis)}, but the array has no axis of channels")
    return checks.integer(axis, "channel_axis", -ndim, ndim - 1)


def from_image(
    image: ArrayLike,
    lattice: Lattice | Region | Sequence[int],
    *,
    method: str = "cubic",
    basis: ArrayLike | None = None,
    channel_axis: int | None = None,
) -> NDArray[Any]:
    """Sample an image, a signal or a volume on a lattice or a region.

    Parameters
    ----------
    image : array_like
        Pixels. Axes before the last ``lattice.ndim`` are a batch.
    lattice : Lattice, Region or shape
        Where to sample, in up to three dimensions. For a lattice the image continues periodically. For a region
        nothing wraps around, and elements that are no sites are 0.
    method : {"cubic", "linear", "nearest", "fourier"}
        The first two give floats, and average over several pixels where the lattice is coarser than the image.
        "fourier" is `resample`, or with a `basis` it is `interpolate`.
    basis : array_like, optional
        A matrix whose columns span one period of the lattice, in pixels, or its diagonal, or one number. By
        default the period is the whole image. For a region of points it turns their coordinates into pixels, and by
        default their cells fill the image.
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
        pixels = np.moveaxis(pixels, _channel_axis(channel_axis, pixels.ndim, d), 0)
    elif d == 2 and pixels.ndim == 3 and pixels.shape[-1] in (3, 4):
        raise InvalidValueError(
            f"an image of shape {pixels.shape} may have its colours last: pass channel_axis=-1, or 0 for a batch"
        )
    batch, shape = pixels.shape[:-d], pixels.shape[-d:]
    if pixels.ndim < d or 0 in shape:
        raise InvalidValueError(f"a {d}-D lattice needs an image with {d} axes of pixels, got shape {pixels.shape}")
    if isinstance(target, Region):
        return _onto_region(pixels.reshape(-1, *shape), target, method, basis).reshape(batch + target.shape)
    if method == "fourier":
        if basis is None:
            return resample(pixels, shape, target)
        return interpolate(pixels, shape, target.points(basis), shape)
    frame = np.diag(np.array(shape, dtype=np.float64))
    cell = frame if basis is None else cells.as_matrix(basis, d)
    widths = np.clip(np.abs(sample_steps(target, cell)).max(axis=0), 1, shape)
    at = target.points(cell).reshape(-1, d)
    flat = pixels.reshape(-1, math.prod(shape))
    positions = _wrapping(Lattice.box(shape), frame, np.eye(d))
    return _read(flat, positions, np.eye(d), at, method, widths).reshape(batch + target.shape)


def to_image(
    x: ArrayLike,
    lattice: Lattice | Region | Sequence[int],
    shape: Sequence[int],
    *,
    method: str = "cubic",
    basis: ArrayLike | None = None,
    channel_axis: int | None = None,
    fill: complex = 0,
) -> NDArray[Any]:
    """Interpolate samples on a lattice or a region at the pixels of an ordinary image.

    Parameters
    ----------
    x : array_like
        Samples. Axes before ``lattice.shape`` are a batch.
    lattice : Lattice, Region or shape
        Where they lie, in up to three dimensions. In a region nothing wraps around, and only the sites are read; a site
        that is masked in any item of `x` counts as none.
    shape : sequence of int
        The size of the image.
    method : {"cubic", "linear", "nearest", "fourier"}
        "nearest" fills each sample's true cell and keeps the dtype. "fourier" is `resample`, or with a `basis` it is
        `interpolate`. Only `resample` smooths if the image is the coarser.
    basis : array_like, optional
        A matrix whose columns span one period of the lattice, in pixels, or its diagonal, or one number. By
        default the period is the whole image. For a region of points it is as in `from_image`.
    channel_axis : int, optional
        Where the first axis of `x` goes in the result, such as -1 for colours.
    fill : number
        The value of the pixels that no site of a region covers, such as ``np.nan``.

    Examples
    --------
    >>> import latticewave as lw
    >>> lw.to_image([0, 4], (2,), (4,), method="linear").tolist()
    [0.0, 2.0, 4.0, 2.0]
    """
    source = _checked(lattice, method)
    if (
        isinstance(source, Region)
        and isinstance(x, np.ma.MaskedArray)
        and x.shape[-len(source.shape) :] == source.shape
    ):
        source, x = Region(source, ~np.ma.getmaskarray(x).reshape(-1, *source.shape).any(axis=0)), x.data
    samples = numbers(x, "x")
    d, image = source.ndim, as_lattice(checks.integer_vector(shape, "the image's shape", least=1))
    if image.ndim != d:
        raise InvalidValueError(f"a {d}-D lattice needs an image shape with {d} entries, got {image.shape}")
    if isinstance(source, Lattice):
        samples, item = source.reorder(samples, "grid"), grid(source).shape
    elif samples.shape[-len(item := source.shape) :] != source.shape:
        raise InvalidValueError(f"expected an array whose shape ends in {source.shape}, got {samples.shape}")
    axis = 0 if channel_axis is None else _channel_axis(channel_axis, samples.ndim - len(item) + d, d)
    if isinstance(source, Region):
        pixels = _from_region(samples.reshape(-1, *item), source, image.shape, method, basis, fill)
    elif method == "fourier":
        in_grid, centres = Lattice(source.matrix), np.moveaxis(np.indices(image.shape), 0, -1)
        pixels = resample(samples, in_grid, image) if basis is None else interpolate(samples, in_grid, centres, basis)
    else:
        cell = np.array(rows(image), dtype=np.float64) if basis is None else cells.as_matrix(basis, d)
        at, steps = np.indices(image.shape, dtype=np.float64).reshape(d, -1).T, sample_steps(source, cell)
        pixels = _read(samples.reshape(-1, source.size), _wrapping(source, cell, steps), steps, at, method, np.ones(d))
    return np.moveaxis(pixels.reshape(samples.shape[: -len(item)] + image.shape), 0, axis)
