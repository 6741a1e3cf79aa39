"""The sampling lattice P(M): the m = |det M| points y of the unit cube with M·y integer."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from latticewave.planner import checks, stored
from latticewave.planner.errors import InvalidValueError
from latticewave.planner.lattices import cells, coordinates, integers, orders, sizes
from latticewave.planner.lattices.integers import Matrix
from latticewave.planner.lattices.orders import CycleOrder, GeneratorOrder, GridOrder, Order
from latticewave.planner.limits import MAX_DIMENSION, MAX_GENERATOR
from latticewave.planner.spectral.zone import Zone, zone

ORDERS = ("grid", "cycles")
"""The orders that every matrix has."""
GENERATOR = "generator"
_NOT_A_BASIS = (
    "; the matrix counts samples per period and is not a physical basis:"
    " for a hexagonal grid use Lattice.hex_grid(rows, cols) or Lattice.hexagon(n)"
)


def _array(matrix: Matrix) -> NDArray[Any]:
    array = orders.exact(np.array(matrix, dtype=object), max(abs(a) for row in matrix for a in row))
    array.flags.writeable = False
    return array


def _rank1_matrix(m: int, generator: tuple[int, ...]) -> Matrix:
    inverse, scale = integers.scaled_inverse(integers.transpose(integers.hermite((generator,), m)))
    return integers.hermite(integers.freeze((a * m // scale for a in row) for row in inverse), m)


def _matrix_order(order: object) -> str:
    if isinstance(order, str) and order == GENERATOR:
        raise InvalidValueError("a matrix names no generator; for that order use Lattice.rank1(m, z, 'generator')")
    return checks.one_of(order, "order", ORDERS)


def _cubic(name: str, n: Any, more: tuple[Any, ...], order: str) -> tuple[Matrix, str]:
    """The matrix and the order that the arguments of `bcc` or `fcc` ask for."""
    if more and isinstance(more[-1], str):
        more, order = more[:-1], more[-1]
    sides = [*n, *more] if checks.is_sequence(n) else [n, *more]
    if len(sides) not in (1, 3):
        raise InvalidValueError(f"{name} takes one side or three, got {checks.shown(sides)}")
    return cells.scaled(name, *(checks.integer(side, "n", 1) for side in sides)), order


class Lattice:
    """A periodic sampling pattern, and the order in which arrays hold its samples.

    Parameters
    ----------
    matrix : array_like
        A regular integer d×d matrix M. The points are the y in [0, 1)^d with M·y integer.
    order : {"grid", "cycles"}
        Grid order sorts the points lexicographically. Cycle order follows the Smith form of M.

    Examples
    --------
    >>> lat = Lattice([[8, 4], [4, 8]])
    >>> lat.size, lat.shape, lat.cycles
    (48, (12, 4), (4, 12))
    """

    _rule: GeneratorOrder | None = None

    def __init__(self, matrix: ArrayLike, order: str = "grid") -> None:
        self._rows = checks.integer_matrix(matrix, "the lattice matrix", _NOT_A_BASIS)
        self._order = _matrix_order(order)
        self._size = integers.scaled_inverse(self._rows)[1]
        if self._size == 0:
            raise InvalidValueError(f"the lattice matrix {checks.shown(matrix)} is singular: its determinant is 0")

    @classmethod
    def box(cls, shape: int | Sequence[int], order: str = "grid") -> Self:
        """The lattice of an ordinary array of this shape."""
        sides = checks.one_or_more_integers(shape, "the shape", least=1)
        lattice = cls.__new__(cls)  # checking and inverting the matrix would outlast a small transform
        lattice._rows, lattice._order, lattice._size = integers.diagonal(sides), _matrix_order(order), math.prod(sides)
        return lattice

    @classmethod
    def hex_grid(cls, rows: int, cols: int, order: str = "grid") -> Self:
        """An image whose odd rows are shifted by half a sample. `rows` is even."""
        rows, cols = checks.integer(rows, "rows", 1), checks.integer(cols, "cols", 1)
        if rows % 2:
            raise InvalidValueError(
                f"a hexagonal grid repeats only with an even number of rows, got {rows}; for data that does not repeat,"
                f" use Region.hex_grid({rows}, {cols})"
            )
        return cls([[rows, 0], [rows // 2, cols]], order)

    @classmethod
    def hexagon(cls, n: int, order: str = "grid") -> Self:
        """Hexagonal sampling with a hexagonal period: 3n² points."""
        return cls(cells.scaled("hexagon", checks.integer(n, "n", 1)), order)

    @classmethod
    def quincunx(cls, n: int, order: str = "grid") -> Self:
        """The corners and centres of n×n squares: 2n² points."""
        return cls(cells.scaled("quincunx", checks.integer(n, "n", 1)), order)

    @classmethod
    def bcc(cls, n: int | Sequence[int], *more: int | str, order: str = "grid") -> Self:
        """The body-centred cubic lattice of n³ cubes, with 2 points in each.

        Three sides, as in ``bcc(4, 5, 6)`` or ``bcc((4, 5, 6))``, count the cubes on each axis. The order may follow.
        """
        return cls(*_cubic("bcc", n, more, order))

    @classmethod
    def fcc(cls, n: int | Sequence[int], *more: int | str, order: str = "grid") -> Self:
        """The face-centred cubic lattice of n³ cubes, with 4 points in each.

        Three sides, as in ``fcc(4, 5, 6)`` or ``fcc((4, 5, 6))``, count the cubes on each axis. The order may follow.
        """
        return cls(*_cubic("fcc", n, more, order))

    @classmethod
    def rank1(cls, m: int, z: Sequence[int], order: str = "grid") -> Self:
        """The points k·z/m modulo 1. There are m of them unless m and all of z have a common factor.

        Parameters
        ----------
        m : int
        z : sequence of int
            The generator, with one entry for each dimension.
        order : {"grid", "cycles", "generator"}
            In generator order the shape is (m,) and index k holds the point k·z/m. It takes up to 10,000 dimensions,
            and the other orders 32.

        Examples
        --------
        >>> Lattice.rank1(5, (1, 2), order="generator").points()[3].tolist()
        [0.6, 0.2]
        """
        m, generator = checks.integer(m, "m", 1), checks.integer_vector(z, "the generator z", longest=MAX_GENERATOR)
        if checks.one_of(order, "order", (*ORDERS, GENERATOR)) != GENERATOR:
            if len(generator) > MAX_DIMENSION:
                raise InvalidValueError(
                    f"in {order} order the generator z must have 1 to {MAX_DIMENSION} entries, got {len(generator)};"
                    f" order='generator' takes up to {MAX_GENERATOR:,}"
                )
            return cls(_rank1_matrix(m, generator), order)
        if (common := math.gcd(m, *generator)) > 1:
            raise InvalidValueError(
                f"m = {m} and all of z have the common factor {common}, so each point would come {common} times in"
                f" generator order; divide m and z by {common}"
            )
        lattice = cls.__new__(cls)
        lattice._order, lattice._size = GENERATOR, m
        lattice._rule = GeneratorOrder(m, tuple(entry % m for entry in generator))
        return lattice

    @classmethod
    def rank1_for(cls, frequencies: ArrayLike, order: str = GENERATOR) -> Self:
        """A small rank-1 lattice on which these frequencies have different places in the spectrum.

        One FFT then gives the coefficients of any sum of these waves. The size has no prime factor above 7.

        Parameters
        ----------
        frequencies : array_like
            Integer vectors, of shape (..., d). One that comes twice counts once.
        order : {"generator", "grid", "cycles"}

        Examples
        --------
        >>> Lattice.rank1_for([[0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1]])
        Lattice.rank1(6, [1, 3], order='generator')
        """
        whole = coordinates.whole_frequencies(frequencies)
        if whole.ndim < 2 or not whole.size or whole.shape[-1] > MAX_GENERATOR:
            raise InvalidValueError(
                f"frequencies must be one or more vectors of up to {MAX_GENERATOR:,} entries, in an array of shape"
                f" (..., d); got the shape {whole.shape}"
            )
        return cls.rank1(*sizes.rank1_rule(whole.reshape(-1, whole.shape[-1])), order)

    @cached_property
    def _rows(self) -> Matrix:
        """Only a lattice in generator order comes without its matrix."""
        assert self._rule is not None
        if self.ndim > MAX_DIMENSION:
            raise InvalidValueError(
                f"a lattice in {self.ndim} dimensions has no matrix, other order or list of frequencies, which end at"
                f" {MAX_DIMENSION}; it has points, index, frequency_index and the FFTs"
            )
        return _rank1_matrix(self._size, self._rule.generator)

    @property
    def matrix(self) -> NDArray[Any]:
        """The matrix M, read-only."""
        return _array(self._rows)

    @property
    def order(self) -> str:
        """One of "grid", "cycles" and "generator"."""
        return self._order

    @property
    def ndim(self) -> int:
        """The dimension d of the space."""
        return len(self._rule.generator if self._rule else self._rows)

    @property
    def size(self) -> int:
        """The number of points, |det M|."""
        return self._size

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of an array of samples, and of its spectrum."""
        return layout(self).shape

    @property
    def cycles(self) -> tuple[int, ...]:
        """The invariant factors of M above 1, or (1,): the shape in cycle order."""
        return (self._rule or self._cycles).shape

    @property
    def smith(self) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        """Integer matrices (Q, E, R) with Q @ E @ R == M, where E is diagonal and Q and R are unimodular."""
        q, divisors, r, _ = integers.smith(self._rows)
        return _array(q), _array(integers.diagonal(divisors)), _array(r)

    @property
    def hermite(self) -> NDArray[Any]:
        """The lower-triangular matrix with the same points. Its diagonal is the shape in grid order."""
        return _array(self._grid.hermite)

    @property
    def cell(self) -> NDArray[np.float64]:
        """The regular period cell, to pass as `basis`: the one in which nearest neighbours are 1 apart.

        `box`, `hex_grid`, `hexagon`, `quincunx`, `bcc` and `fcc` have one, and are known by their matrices. For any
        other lattice it is the unit cube.

        Examples
        --------
        >>> lat = Lattice.hexagon(4)
        >>> lat.points(lat.cell)[1, 0].round(3).tolist()
        [0.866, 0.5]
        """
        return np.eye(self.ndim) if self._rule else cells.regular(self._rows)

    @cached_property
    def _grid(self) -> GridOrder:
        return GridOrder(integers.hermite(self._rows, self._size))

    @cached_property
    def _cycles(self) -> CycleOrder:
        return CycleOrder(self._rows)

    def points(self, basis: ArrayLike | None = None) -> NDArray[np.float64]:
        """The point of each sample, as an array of shape ``shape + (d,)``.

        Parameters
        ----------
        basis : array_like, optional
            A matrix B whose columns span the physical period cell. With it the result is B·y, not y in [0, 1)^d.
            A number or a vector stands for a diagonal matrix, and `cell` is the regular choice.

        Examples
        --------
        >>> Lattice.hex_grid(2, 2).points()[1].tolist()
        [[0.5, 0.25], [0.5, 0.75]]
        """
        cell = None if basis is None else cells.checked(basis, self.ndim)
        with coordinates.listing(self.size, self.ndim):
            return coordinates.points(layout(self), self.ndim, cell)

    def frequencies(self, basis: ArrayLike | None = None, *, nyquist: str = "negative") -> NDArray[Any]:
        """The frequency of each element of a spectrum, as an array of shape ``shape + (d,)``.

        Parameters
        ----------
        basis : array_like, optional
            Without it, the result is the integer vectors h with M⁻ᵀh in [−½, ½)^d. With a physical period cell B it
            is the wave vectors B⁻ᵀh, in cycles per unit length, each the shortest of its aliases.
        nyquist : {"negative", "positive"}
            The sign of a Nyquist frequency, which is its own opposite. "positive" takes M⁻ᵀh in (−½, ½]^d.

        Examples
        --------
        >>> Lattice.box([4]).frequencies().ravel().tolist()
        [0, 1, -2, -1]
        >>> Lattice.box([4]).frequencies(nyquist="positive").ravel().tolist()
        [0, 1, 2, -1]
        """
        matrix, cell = self._rows, None if basis is None else cells.checked(basis, self.ndim)
        is_positive = checks.one_of(nyquist, "nyquist", ("negative", "positive")) == "positive"
        with coordinates.listing(self.size, self.ndim):
            return coordinates.frequencies(matrix, layout(self), cell, is_positive)

    def zone(self, basis: ArrayLike | None = None) -> Zone:
        """The frequencies of the samples' interpolant: every shortest alias, with its `index` and its `share`.

        On the zone's edge several aliases are equally short, and split one element of the spectrum X. The interpolant
        at a point y of the unit cube is ``Σ share·X[index]·exp(2πi frequencies·y) / size``.

        Parameters
        ----------
        basis : array_like, optional
            The physical period cell in which lengths are compared, as in `points`. By default `cell`.

        Examples
        --------
        >>> zone = Lattice.box([4]).zone()
        >>> zone.frequencies.ravel().tolist(), zone.index[0].tolist(), zone.share.tolist()
        ([0, 1, -2, -1, 2], [0, 1, 2, 3, 2], [1.0, 1.0, 0.5, 1.0, 0.5])
        """
        matrix, cell = self._rows, cells.checked(self.cell if basis is None else basis, self.ndim)
        with coordinates.listing(self.size, self.ndim):
            return zone(matrix, layout(self), cell)

    def index(
        self, points: ArrayLike, basis: ArrayLike | None = None, *, tolerance: float = coordinates.INDEX_TOLERANCE
    ) -> tuple[NDArray[np.intp], ...]:
        """Where samples belong: ``x[lat.index(points)] = values``.

        Parameters
        ----------
        points : array_like
            Coordinates of shape (..., d), taken modulo the period. One that is not on the lattice is an error.
        basis : array_like, optional
            The physical period cell in which they are given, as in `points`.
        tolerance : float
            How far a point may lie from its sample along each axis, in spacings of that axis: from 0 to 0.5.

        Examples
        --------
        >>> [int(i) for i in Lattice.hex_grid(2, 2).index([0.5, -0.25])]
        [1, 1]
        >>> [int(i) for i in Lattice.box((4, 4)).index([5, 15], basis=20)]
        [1, 3]
        """
        cell = None if basis is None else cells.checked(basis, self.ndim)
        pattern = self._rule or self._grid
        return coordinates.point_index(pattern, layout(self), points, self.ndim, cell, tolerance, str(self))

    def frequency_index(self, frequencies: ArrayLike) -> tuple[NDArray[np.intp], ...]:
        """Where the waves exp(2πi h·y) lie in a spectrum: ``X[lat.frequency_index(h)]``.

        On a sheared lattice a negative or large frequency does not wrap around its own axis, so ``X[h]`` is not it.

        Parameters
        ----------
        frequencies : array_like
            Any integer vectors h, of shape (..., d). Aliases get the same index.

        Examples
        --------
        >>> [int(i) for i in Lattice.hex_grid(16, 16).frequency_index([2, -3])]
        [10, 13]
        """
        return coordinates.frequency_index(layout(self), frequencies, self.ndim)

    def reorder(self, x: ArrayLike, order: str, *, spectrum: bool = False) -> NDArray[Any]:
        """A copy of `x`, which is in this lattice's order, in another order. Leading axes are a batch.

        Parameters
        ----------
        x : array_like
            Samples, or with ``spectrum=True`` their FFT. The two move differently. A mask moves with its values.
        order : {"grid", "cycles"}
            The order of the result.

        Examples
        --------
        >>> Lattice.box((2, 3)).reorder([[0, 1, 2], [3, 4, 5]], "cycles").shape
        (6,)
        """
        if isinstance(spectrum, str):  # "no" would count as true; 0, 1 and None mean what they say
            checks.flag(spectrum, "spectrum")
        same = isinstance(order, str) and order == self._order
        target = layout(self, None if same else _matrix_order(order))
        array = coordinates.samples(x, self.shape)
        if same:
            return array.copy()
        flattened = array.reshape(*array.shape[: -len(self.shape)], self._size)
        return np.take(flattened, orders.positions(layout(self), target, spectrum), axis=-1)

    def roll(self, x: ArrayLike, offset: int | Sequence[int]) -> NDArray[Any]:
        """A copy of `x` with every sample moved on by `offset`, in integer coordinates. Leading axes are a batch.

        On a box this is `numpy.roll`, which on other lattices moves samples to the wrong sites.

        Examples
        --------
        >>> Lattice.hex_grid(2, 3).roll([[1, 2, 3], [4, 5, 6]], (1, 1)).tolist()
        [[6, 4, 5], [1, 2, 3]]
        """
        return coordinates.rolled(x, self._rows, layout(self), offset)

    def next_fast(self) -> "Lattice":
        """The nearest lattice of this kind, and no smaller, whose number of points has no prime factor above 7.

        Examples
        --------
        >>> Lattice.hex_grid(78, 67).next_fast() == Lattice.hex_grid(80, 70)
        True
        """
        if not self._rule:
            return Lattice(sizes.next_fast(self._rows), self._order)
        if sizes.next_smooth(self._size) != self._size:
            raise InvalidValueError(
                f"a generator suits only its own m, here {self._size}; Lattice.rank1_for(frequencies) finds a rule of a"
                " fast size"
            )
        return self

    def dealiased(self) -> "Lattice":
        """The cheapest finer lattice of this kind on which the product of two interpolants has no aliasing in our zone.

        It is more than 3/2 times as fine, and its counts of cells have no prime factor above 7. With
        ``F = plan_rfft(lat.dealiased(), band=lat, norm="forward")``, the spectrum of the product is
        ``F.forward(F.inverse(U) * F.inverse(V))``.

        Examples
        --------
        >>> Lattice.box((8, 512)).dealiased().shape
        (14, 784)
        >>> Lattice.hexagon(4).dealiased() == Lattice.hexagon(7)
        True
        """
        if self._order == GENERATOR:
            raise InvalidValueError(
                "a generator has no finer one of its kind; Lattice.rank1_for(frequencies) finds a rule that tells the"
                " frequencies of the products apart"
            )
        return Lattice(sizes.dealiased(self._rows), self._order)

    def _key(self) -> object:
        return self._rule or (self._rows, self._order)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Lattice) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[Any, ...]:
        return stored.pickled(stored.document(stored.LATTICE, version(self), to_json(self)))

    def __repr__(self) -> str:
        if self._rule:
            return f"Lattice.rank1({self._size}, {list(self._rule.generator)}, order={GENERATOR!r})"
        order = "" if self._order == "grid" else f", order={self._order!r}"
        return f"Lattice({[list(row) for row in self._rows]}{order})"

    def __str__(self) -> str:
        if self._rule:
            return f"Lattice.rank1({self._size}, {checks.shown(list(self._rule.generator))}, order={GENERATOR!r})"
        return repr(self)


def to_json(lattice: Lattice) -> dict[str, Any]:
    if lattice._rule:
        return {"m": lattice.size, "z": list(lattice._rule.generator), "order": GENERATOR}
    return {"matrix": [list(row) for row in lattice._rows], "order": lattice.order}


def version(lattice: Lattice) -> int:
    """The first version of the formats that can hold this lattice."""
    return 2 if lattice._rule else 1


def rows(lattice: Lattice) -> Matrix:
    """The matrix M in Python integers."""
    return lattice._rows


def layout(lattice: Lattice, order: str | None = None) -> Order:
    """The index maps of the lattice's own order, or of the named one."""
    name = order or lattice.order
    if lattice._rule and name == GENERATOR:
        return lattice._rule
    return lattice._grid if name == "grid" else lattice._cycles


def grid(lattice: Lattice) -> GridOrder:
    """The index maps of grid order."""
    return lattice._grid
