"""Arrays that check their addresses, and the sums of a stencil on NumPy arrays."""

import numpy as np

from latticewave.planner.lifting.stencils import Rounded


class TableError(AssertionError):
    """The planner's tables would make a kernel stray from its arrays, or compute something else than the level."""


def require(condition, complaint):
    if not np.all(condition):
        raise TableError(complaint)


class Memory:
    """Some arrays of real elements, one in each row of `values`, that are all used at the same byte offsets.

    Floats are doubles, and integers are Python's. What was never written is a NaN, and spoils all that depends on it.
    """

    def __init__(self, name, values, itemsize):
        self.name, self.values, self.itemsize = name, values, itemsize

    def blank(self, name, size, count=None):
        """Unwritten memory of this kind, by default for as many arrays."""
        shape = len(self.values) if count is None else count, size
        return Memory(name, np.full(shape, np.nan, self.values.dtype), self.itemsize)

    def holding(self, name, values, size):
        """Memory of this kind for arrays of `size` elements that lie end to end in `values`."""
        return Memory(name, values.reshape(-1 if size else len(self.values), size), self.itemsize)

    def _elements(self, offsets, count):
        starts, rest = np.divmod(np.asarray(offsets, np.int64), self.itemsize)
        if starts.size and count and (rest.any() or starts.min() < 0 or starts.max() + count > self.values.shape[1]):
            first, end = np.min(offsets), np.max(offsets) + count * self.itemsize
            size = self.values.shape[1] * self.itemsize
            raise TableError(f"bytes {first} to {end} are not elements of the {self.name}, which has {size} bytes")
        return starts[..., None] + np.arange(count)

    def read(self, offsets, count):
        """So many elements from each byte offset on, in the shape (arrays, *offsets.shape, count)."""
        return self.values[:, self._elements(offsets, count)]

    def write(self, offsets, values):
        self.values[:, self._elements(offsets, values.shape[-1])] = values


def weighted(values, weights):
    """Each run of elements times its whole weight. As in the kernels, 0 times a NaN is 0."""
    weights = np.asarray(weights)[..., None]
    return values if (weights == 1).all() else np.where(weights == 0, 0, values * weights)


def sum_of_rows(memory, record, count):
    """What a record of `modes.sums` stands for."""
    terms = np.reshape(record[1 : 1 + 2 * record[0]], (-1, 2))
    require(len(terms) == record[0], "a sum has more terms than its record holds")
    return weighted(memory.read(terms[:, 0], count), terms[:, 1]).sum(axis=1)


def evaluate(stencil, load):
    """The results of a stencil. load(term, sums) gives a loaded term, and may look at the sums made so far."""
    sums = {}

    def value(term):
        if term not in sums:
            sums[term] = load(term, sums)
        return sums[term]

    for name, total in stencil.sums.items():
        if isinstance(total, Rounded):
            numerator = sum(n * value(term) for term, n in total.numerators.items())
            sums[name] = value(total.base) + total.sign * ((numerator + total.denominator // 2) // total.denominator)
        else:
            sums[name] = sum(weight * value(term) for term, weight in total.items())
    return [value(term) for term in stencil.results]
