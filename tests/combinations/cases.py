"""What a feature draws from, and what it returns."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

import latticewave as lw
from latticewave.planner.schedule import DIRECTIONS

REAL, COMPLEX, INTEGER = ("float64", "float32"), ("complex128", "complex64"), ("int16", "int32", "int64")
NORMS = ("backward", "ortho", "forward")
_SIDES = (1, 1, 1, 2, 2, 2, 3, 3, 4, 4, 5, 5, 6, 7, 8, 9, 11, 12, 15, 16, 17, 24, 31, 32, 33, 37, 48, 64, 65, 101, 130)
_ITEM_POINTS = 1000  # the interpreter takes its time


@dataclass(frozen=True)
class Case:
    """A plan, and what it must compute. References take one item in double precision and use no plan."""

    plan: partial
    """Makes the plan, once it is given `effort` and `threads`."""
    forward: Callable
    inverse: Callable | None = None
    """Needed only if some results belong to no input. Without it, the inverse is checked on `forward`'s results."""
    directions: tuple[str, ...] = DIRECTIONS
    roundings: float = 20
    """The error allowed, relative to the data, in units of the dtype's epsilon. Integers must be exact."""
    lazy: tuple[Callable, Callable] | None = None
    """The transform of one item as a Dask array, and its inverse. Both take `effort`. By default, `lw.dask.apply`."""

    def __str__(self):
        words = [*map(repr, self.plan.args), *(f"{name}={value!r}" for name, value in self.plan.keywords.items())]
        return f"{self.plan.func.__name__}({', '.join(words)})"


class Draw(random.Random):
    """Seeded choices that favour what breaks loops: unit, tiny and odd sides, and those around a vector's length."""

    def chance(self, probability=0.5):
        return self.random() < probability

    def numbers(self):
        """A NumPy generator that follows from the draws so far."""
        return np.random.default_rng(self.getrandbits(64))

    def sides(self, ndim=None, points=500, least=1):
        """The sides of a box of at most so many points."""
        sides = []
        for _ in range(ndim or self.choice((1, 1, 2, 2, 2, 3, 3, 4))):
            sides.append(self.choice([n for n in _SIDES if least <= n <= points // math.prod(sides)] or [least]))
        return tuple(self.sample(sides, len(sides)))

    def lattice(self, ndim=None, points=300):
        """A box or a sheared lattice, in either order."""
        matrix = np.diag(self.sides(ndim, points))
        if self.chance(0.7):
            matrix += np.tril(self.numbers().integers(-4, 5, matrix.shape), -1)
        if self.chance(0.2):
            matrix = matrix[::-1]
        return lw.Lattice(matrix, self.choice(("grid", "grid", "cycles")))

    def placed(self, sides):
        """(shape, axes): an item that has these sides on those axes, in any order, and may have other axes."""
        if self.chance(0.4):
            return tuple(sides), tuple(range(len(sides)))
        shape = []
        for _ in range(self.choice((0, 1, 1, 1, 2))):
            room = _ITEM_POINTS // math.prod([*sides, *shape])
            shape.append(self.choice([n for n in (1, 2, 3, 3, 5, 9, 17) if n <= max(room, 1)]))
        axes = self.sample(range(len(sides) + len(shape)), len(sides))
        axes = sorted(axes) if self.chance() else axes
        for axis, n in sorted(zip(axes, sides, strict=True)):
            shape.insert(axis, n)
        return tuple(shape), tuple(axes)

    def chunks(self, shape):
        """Up to three chunks on each axis, and six or so in all."""
        chunks = [(n,) for n in shape]
        for axis in self.sample(range(len(shape)), min(len(shape), 2)):
            cuts = {self.randint(0, shape[axis]) for _ in range(self.randint(0, 2))}
            chunks[axis] = tuple(np.diff(sorted({0, *cuts, shape[axis]})).tolist())
        return tuple(chunks)


def on_axes(transform, x, axes):
    """Apply a function of one lattice's array wherever that lies in an item. It returns a list of arrays, as this does.

    A result with fewer axes than the lattice, which has lost a cycle, gains leading ones of length 1.
    """
    last = tuple(range(-len(axes), 0))
    moved = np.moveaxis(x, axes, last)
    others = moved.shape[: -len(axes)]
    results = zip(*(transform(moved[index]) for index in np.ndindex(others)), strict=True)
    shaped = (np.reshape(each, others + (1,) * (len(axes) - each[0].ndim) + each[0].shape) for each in results)
    return [np.moveaxis(result, last, axes) for result in shaped]


def by_matrix(matrix, axes):
    """The reference that multiplies by a square matrix, whose rows and columns are the flattened axes."""
    return lambda x: on_axes(lambda one: [(matrix @ one.ravel()).reshape(one.shape)], x, axes)[0]
