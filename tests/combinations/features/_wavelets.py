"""What the wavelet features share: the stored order of bands, and levels that go axis by axis."""

import numpy as np

import latticewave as lw


def flat(bands):
    return np.concatenate([band.ravel() for band in bands])


def tree(split, x, levels, packets=False, level=0):
    """The bands in stored order. ``split(x, level)`` gives those of one level, the approximation first.

    `packets` is a flag, or what `pruned` draws.
    """
    if level == levels or packets == []:
        return [x]
    low, *highs = split(x, level)
    if isinstance(packets, list):
        parts = zip((low, *highs), packets, strict=True)
        return [leaf for band, below in parts for leaf in tree(split, band, levels, below, level + 1)]
    if packets:
        return [leaf for band in (low, *highs) for leaf in tree(split, band, levels, packets, level + 1)]
    return tree(split, low, levels, packets, level + 1) + highs


def pruned(draw, cosets, levels):
    """A tree as a list of the trees of its bands, and the paths of its leaves."""
    if not levels or draw.chance(0.3):
        return [], [()]
    trees, paths = zip(*(pruned(draw, cosets, levels - 1) for _ in cosets), strict=True)
    return list(trees), [(coset, *path) for coset, some in zip(cosets, paths, strict=True) for path in some]


def separable(halve, axes):
    """The `split` of a tensor product. ``halve(x, axis, level)`` gives the low and the high band along one axis."""

    def split(x, level):
        bands = [x]
        for axis in axes:
            bands = [half for band in bands for half in halve(band, axis, level)]
        return bands

    return split


def by_synthesis(matrix_of):
    """The `halve` that solves for the columns of ``matrix_of(n)``: the coarse functions, then the wavelets."""

    def halve(x, axis, level):
        n = x.shape[axis]
        both = np.moveaxis(np.tensordot(np.linalg.inv(matrix_of(n)), x, (1, axis)), 0, axis)
        return np.split(both, [(n + 1) // 2], axis)

    return halve


def halving(draw, ndim):
    """A diagonal of 1s and 2s, with at least one 2."""
    certain = draw.randrange(ndim)
    return tuple(2 if k == certain or draw.chance(0.8) else 1 for k in range(ndim))


def chain(draw, dilation, levels, points):
    """A lattice of at most so many points that the dilation divides `levels` times, and those of each level's bands."""
    coarsest = draw.lattice(len(dilation), points // round(abs(np.linalg.det(dilation))) ** levels)
    powers = (np.linalg.matrix_power(dilation, k) for k in range(levels, -1, -1))
    return [lw.Lattice(power @ coarsest.matrix, coarsest.order) for power in powers]
