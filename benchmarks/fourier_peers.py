"""Fourier-domain wavelets in careful NumPy: scipy.fft's real FFTs, half spectra, and every table made in advance.

Each peer is built from the masks alone, by `forward = peer(...)`, and `forward(x)` lists the bands as they are stored.
"""

import itertools

import numpy as np
import scipy.fft

import latticewave as lw


def separable(shape, levels, masks):
    """A tensor product with the dilation 2. `masks(n)` gives the two spectra, of length n, of one axis."""
    tables = []
    for level in range(levels):
        blocks = []
        for axis, n in enumerate(side >> level for side in shape):
            count = n // 4 + 1 if axis == len(shape) - 1 else n // 2
            inverse = np.linalg.inv(np.reshape(masks(n), (2, 2, -1)).T[:count])
            blocks.append(
                np.ascontiguousarray(inverse.transpose(1, 2, 0)).reshape(2, 2, -1, *[1] * (len(shape) - 1 - axis))
            )
        negated = np.ix_(*(-np.arange(side >> level) % (side >> level) for side in shape[:-1]))
        tables.append((blocks, negated, [side >> level + 1 for side in shape]))

    def split(block, first, second):
        for weights in block:
            band = weights[0] * first
            band += weights[1] * second
            yield band

    def forward(x):
        spectrum, bands = scipy.fft.rfftn(x), []
        for blocks, negated, coarse in tables:
            count = coarse[-1] // 2 + 1
            mirrored = spectrum[..., : -count - 1 : -1][negated].conj()
            parts = list(split(blocks[-1], spectrum[..., :count], mirrored))
            for axis in reversed(range(len(shape) - 1)):
                pairs = [list(split(blocks[axis], *np.split(part, 2, axis))) for part in parts]
                parts = [pair[bit] for bit in range(2) for pair in pairs]
            spectrum = parts[0]
            bands[:0] = [scipy.fft.irfftn(part, coarse, overwrite_x=True) for part in parts[1:]]
        return [scipy.fft.irfftn(spectrum, coarse, overwrite_x=True), *bands]

    return forward


class _Half:
    """The half spectrum of a lattice whose FFT is a plain one: a box, or any lattice in cycle order."""

    def __init__(self, lattice):
        self.shape, self.size = lattice.shape, lattice.size
        self.kept = (*self.shape[:-1], self.shape[-1] // 2 + 1)
        self.frequencies = lattice.frequencies()[..., : self.kept[-1], :].reshape(-1, lattice.ndim)
        units = np.eye(len(self.shape), dtype=int)
        self.generators = np.rint(lattice.points()[tuple(units)] * np.array(self.shape)[:, None]).astype(int)

    def find(self, frequencies):
        """Where each frequency or its negative lies, and the sign of the imaginary part."""
        index = frequencies @ self.generators.T % self.shape
        sign = np.where(index[:, -1] < self.kept[-1], 1, -1)
        return np.ravel_multi_index((index * sign[:, None] % self.shape).T, self.kept), sign.astype(float)


def gathering(lattices, masks):
    """Any chain of lattices. `masks(level, h)` gives the q spectra at the fine frequencies h.

    With two bands, each gathers its larger term, and adds the other only where it is not zero.
    """
    halves, tables = [_Half(lattice) for lattice in lattices], []
    for level, (fine, coarse) in enumerate(itertools.pairwise(halves)):
        q, matrix = fine.size // coarse.size, lattices[level + 1].matrix
        steps = np.array(list(np.ndindex(*[q] * len(matrix)))) @ matrix
        distinct = np.unique(steps @ fine.generators.T % fine.shape, axis=0, return_index=True)[1]
        aliases = [coarse.frequencies + step for step in steps[distinct]]
        inverse = np.linalg.inv(np.transpose([masks(level, h) for h in aliases], (2, 0, 1)))
        places, signs = (np.transpose(part) for part in zip(*map(fine.find, aliases), strict=True))
        tables.append((places, signs, inverse, coarse))
    return _sparse(tables) if q == 2 else _dense(tables)


def through_cycles(lattices, masks):
    """`gathering` for two bands a level on sheared lattices in grid order, where NumPy has no FFT."""
    cycles = [lw.Lattice(lattice.matrix, "cycles") for lattice in lattices]
    forward = gathering(cycles, masks)
    inward = lattices[0].reorder(np.arange(lattices[0].size).reshape(lattices[0].shape), "cycles")
    outward = [each.reorder(np.arange(each.size).reshape(each.shape), "grid") for each in (cycles[-1], *cycles[:0:-1])]
    return lambda x: list(map(np.take, forward(x.take(inward)), outward))


def _gather(spectrum, places, signs):
    values = spectrum.take(places)
    values.imag *= signs
    return values


def _decomposition(levels, split):
    def forward(x):
        spectrum, bands = scipy.fft.rfftn(x).ravel(), []
        for table, coarse in levels:
            spectrum, *details = split(spectrum, table)
            bands[:0] = [scipy.fft.irfftn(d.reshape(coarse.kept), coarse.shape, overwrite_x=True) for d in details]
        return [scipy.fft.irfftn(spectrum.reshape(coarse.kept), coarse.shape, overwrite_x=True), *bands]

    return forward


def _dense(tables):
    def split(spectrum, table):
        places, signs, inverse = table
        aliases, term = _gather(spectrum, places, signs), np.empty(places.shape[1], complex)
        for weights in inverse:
            band = weights[0] * aliases[0]
            for weight, alias in zip(weights[1:], aliases[1:], strict=True):
                band += np.multiply(weight, alias, out=term)
            yield band

    levels = [([np.moveaxis(a, 0, -1).copy() for a in table], coarse) for *table, coarse in tables]
    return _decomposition(levels, split)


def _sparse(tables):
    def terms(places, signs, weights):
        every, main = np.arange(len(weights)), abs(weights).argmax(axis=1)
        rest = np.flatnonzero(weights[every, 1 - main])
        return rest, *([a[at] for a in (places, signs, weights)] for at in ((every, main), (rest, 1 - main[rest])))

    def split(spectrum, table):
        for rest, main, other in table:
            band = _gather(spectrum, *main[:2])
            band *= main[2]
            band[rest] += _gather(spectrum, *other[:2]) * other[2]
            yield band

    levels = [([terms(p, s, inverse[:, j]) for j in range(2)], coarse) for p, s, inverse, coarse in tables]
    return _decomposition(levels, split)
