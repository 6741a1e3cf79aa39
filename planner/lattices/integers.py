"""Exact linear algebra on small matrices of Python integers: adjugate, Hermite form and Smith form."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

Matrix = tuple[tuple[int, ...], ...]


def freeze(rows: Iterable[Iterable[int]]) -> Matrix:
    return tuple(tuple(row) for row in rows)


def diagonal(entries: Sequence[int]) -> Matrix:
    return freeze((entry if i == j else 0 for j in range(len(entries))) for i, entry in enumerate(entries))


def transpose(matrix: Matrix) -> Matrix:
    return freeze(zip(*matrix, strict=True))


def apply(matrix: Matrix, vector: Sequence[int]) -> tuple[int, ...]:
    return tuple(sum(a * b for a, b in zip(row, vector, strict=True)) for row in matrix)


def multiply(left: Matrix, right: Matrix) -> Matrix:
    columns = transpose(right)
    return tuple(apply(columns, row) for row in left)


@lru_cache(maxsize=256)
def scaled_inverse(matrix: Matrix) -> tuple[Matrix, int]:
    """(A, m) with m = |det| and A = m·matrix⁻¹, by fraction-free elimination. A singular matrix gives ((), 0)."""
    d = len(matrix)
    rows = [[*row, *unit] for row, unit in zip(matrix, diagonal([1] * d), strict=True)]
    previous = 1
    for k in range(d):
        found = next((i for i in range(k, d) if rows[i][k]), None)
        if found is None:
            return (), 0
        rows[k], rows[found] = rows[found], rows[k]
        pivot = rows[k]
        for i, row in enumerate(rows):
            if i != k:
                rows[i] = [(pivot[k] * a - row[k] * b) // previous for a, b in zip(row, pivot, strict=True)]
        previous = pivot[k]
    sign = 1 if previous > 0 else -1
    return freeze((sign * a for a in row[d:]) for row in rows), abs(previous)


def _subtract(row: Sequence[int], times: int, other: Sequence[int]) -> list[int]:
    return [a - times * b for a, b in zip(row, other, strict=True)]


def hermite(generators: Matrix, modulus: int) -> Matrix:
    """The lower-triangular basis H, 0 <= H[k][j] < H[j][j], of what the rows and modulus·I generate.

    For a regular matrix with |det| as the modulus this is its Hermite form. The modulus keeps entries small.
    """
    d = len(generators[0])
    rest = [[a % modulus for a in row] for row in generators]
    basis: list[list[int]] = []
    for k in reversed(range(d)):
        pivot = [modulus * (j == k) for j in range(d)]
        for i, row in enumerate(rest):
            while row[k]:
                pivot, row = row, [a % modulus for a in _subtract(pivot, pivot[k] // row[k], row)]
            rest[i] = row
        basis.insert(0, pivot)
    for k in range(d):
        for j in reversed(range(k)):
            basis[k] = _subtract(basis[k], basis[k][j] // basis[j][j], basis[j])
    return freeze(basis)


@lru_cache(maxsize=256)
def smith(matrix: Matrix) -> tuple[Matrix, tuple[int, ...], Matrix, Matrix]:
    """(Q, divisors, R, R⁻¹) with matrix = Q·diag(divisors)·R, each divisor dividing the next.

    R fixes cycle order, which users' stored arrays depend on, so this rule never changes. At step k the pivot is the
    nonzero entry of least magnitude in the remaining block, the first in row order. It moves to (k, k) and is made
    positive; its column and then its row are reduced by the nearest quotient, halves rounded up. While a remainder is
    left the step repeats. If the pivot then fails to divide the rest, the first such row is added to row k.
    """
    d = len(matrix)
    a = [list(row) for row in matrix]
    # Row operations act on the columns of Q and column operations on those of R⁻¹, so both are held transposed.
    q, r, r_inverse = ([list(row) for row in diagonal([1] * d)] for _ in range(3))

    def subtract_row(i: int, times: int, k: int) -> None:
        a[i], q[k] = _subtract(a[i], times, a[k]), _subtract(q[k], -times, q[i])

    k = 0
    while k < d:
        _, i, j = min((abs(a[i][j]), i, j) for i in range(k, d) for j in range(k, d) if a[i][j])
        a[k], a[i], q[k], q[i] = a[i], a[k], q[i], q[k]
        for row in a:
            row[k], row[j] = row[j], row[k]
        r[k], r[j], r_inverse[k], r_inverse[j] = r[j], r[k], r_inverse[j], r_inverse[k]
        if a[k][k] < 0:
            a[k], q[k] = [-v for v in a[k]], [-v for v in q[k]]
        pivot, later = a[k][k], range(k + 1, d)
        for i in later:
            subtract_row(i, (2 * a[i][k] + pivot) // (2 * pivot), k)
        for j in later:
            times = (2 * a[k][j] + pivot) // (2 * pivot)
            for row in a:
                row[j] -= times * row[k]
            r[k], r_inverse[j] = _subtract(r[k], -times, r[j]), _subtract(r_inverse[j], times, r_inverse[k])
        if any(a[i][k] or a[k][i] for i in later):
            continue
        undivided = next((i for i in later if any(v % pivot for v in a[i])), None)
        if undivided is None:
            k += 1
        else:
            subtract_row(k, -1, undivided)
    return transpose(freeze(q)), tuple(a[k][k] for k in range(d)), freeze(r), transpose(freeze(r_inverse))


def prime_factors(n: int) -> list[int]:
    """The prime factors of n with multiplicity, ascending."""
    factors, p = [], 2
    while p * p <= n:
        while n % p == 0:
            factors.append(p)
            n //= p
        p += 1 + p % 2
    return [*factors, n] if n > 1 else factors
