"""The geometry of pictures: the cell that belongs to each point of a plane lattice, and where it is drawn."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from latticewave._pictures.resample import short_basis
from latticewave.planner.lattices import brillouin

Floats = NDArray[np.float64]
_STRIPS = 400  # the resolution of a packing


def voronoi_cell(steps: Floats) -> Floats:
    """The corners, in turn, of the cell around 0 of the lattice that the rows generate."""
    faces = brillouin.face_vectors(steps)
    faces = np.concatenate([faces, -faces])
    faces = faces[np.argsort(np.arctan2(faces[:, 1], faces[:, 0]))]
    pairs = np.stack([faces, np.roll(faces, -1, axis=0)], axis=1)
    return np.asarray(np.linalg.solve(pairs, (pairs**2).sum(axis=2, keepdims=True) / 2)[..., 0])


def centred(points: Floats, periods: Floats) -> Floats:
    """The translates nearest to 0. A nudge sends all the ties of an edge one way, which keeps the edge straight."""
    nudge = 1e-7 * np.abs(periods).max() * np.array([0.11, 0.3, 1.0])[-len(periods) :]
    return np.asarray(brillouin.shortest(points + nudge, periods) - nudge)


def subdivided(polygons: Floats, pieces: int) -> Floats:
    """Cut each side of these polygons, of shape (count, corners, 2), into so many pieces."""
    sides = np.roll(polygons, -1, axis=1) - polygons
    points = polygons[:, :, None] + sides[:, :, None] * (np.arange(pieces) / pieces)[:, None]
    return points.reshape(len(polygons), -1, 2)


def _packed_within(sizes: Floats, width: float) -> Floats:
    floor, corners = np.zeros(_STRIPS), np.zeros_like(sizes)
    for corner, (tall, wide) in zip(corners, sizes, strict=True):
        strips = min(math.ceil(_STRIPS * wide / width), _STRIPS)
        tops = np.lib.stride_tricks.sliding_window_view(floor, strips).max(axis=1)
        left = int(np.argmax(tops <= tops.min() + 0.1 * tall))
        corner[:] = tops[left], left * width / _STRIPS
        floor[left : left + strips] = tops[left] + tall
    return corners


def packed(sizes: Floats, frame: Floats) -> Floats:
    """Top left corners for boxes of these (height, width), each as high as it can go, to fill a frame of that shape."""
    widths = np.geomspace(sizes[:, 1].max(), 1.05 * sizes[:, 1].sum(), 60)
    layouts = (_packed_within(sizes, width) for width in widths)
    return min(layouts, key=lambda corners: ((corners + sizes).max(axis=0) / frame).max())


def raster(centres: Floats, steps: Floats, low: Floats, high: Floats, pixels: int) -> NDArray[Any]:
    """For each pixel of a picture from `low` to `high`, the number of the centre whose cell holds it, or −1."""
    shape = np.ceil(pixels * (high - low) / (high - low).max()).astype(int)
    at = low - centres[0] + (np.indices(shape).reshape(2, -1).T + 0.5) * (high - low) / shape
    to_steps = np.linalg.inv(short_basis(steps))

    def keys(points: Floats) -> NDArray[np.int64]:
        return np.asarray(np.rint(points @ to_steps).astype(np.int64) @ [1 << 32, 1])

    known, wanted = keys(centres - centres[0]), keys(at - brillouin.shortest(at, steps))
    by_key = np.argsort(known)
    found = by_key[np.searchsorted(known, wanted, sorter=by_key) % len(known)]
    return np.where(known[found] == wanted, found, -1).reshape(shape)
