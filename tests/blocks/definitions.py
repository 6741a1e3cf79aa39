"""The Fourier-domain wavelets as their papers define them: functions, translates and inner products. No FFT."""

import itertools
import math
from fractions import Fraction

import numpy as np
import sympy
from scipy.interpolate import BSpline

import latticewave as lw
from tests.support import noise


def translates(function, fine, coarse):
    """A matrix whose columns are an array on the fine lattice, moved to each coarse point."""
    points = fine.points().reshape(-1, 1, fine.ndim)
    return np.asarray(function)[fine.index(points - coarse.points().reshape(1, -1, fine.ndim))]


def synthesis(levels):
    """The matrix from stored coefficients to samples. Each level is (fine lattice, coarse lattice, masks)."""
    carry, columns = np.eye(levels[0][0].size), []
    for fine, coarse, masks in levels:
        carry, *details = (carry @ translates(mask, fine, coarse) for mask in masks)
        columns = details + columns
    return np.hstack([carry, *columns])


def random_masks(rng, fine, coarse, dtype):
    """Dense masks near one unit impulse in each coset, which keeps them well conditioned."""
    points = fine.points().reshape(-1, fine.ndim)
    classes = np.rint(points @ coarse.matrix.T * fine.size).astype(int) % fine.size
    firsts = np.unique(classes, axis=0, return_index=True)[1]
    masks = noise(rng, (len(firsts), fine.size), dtype) * (0.1 / math.sqrt(fine.size))
    masks[range(len(firsts)), firsts] += 1
    return masks.reshape(-1, *fine.shape)


def chain(lattice, dilations):
    """The lattice, and those of the bands of each level."""
    lattices = [lattice]
    for dilation in dilations:
        coarse = sympy.Matrix(dilation).inv() * sympy.Matrix(lattices[-1].matrix.tolist())
        lattices.append(lw.Lattice([[int(a) for a in row] for row in coarse.tolist()], lattice.order))
    return lattices


_PEAKS = {2: ["00", "11", "10", "01"], 3: ["000", "101", "111", "110", "100", "011", "010", "001"]}


def box_spline_masks(lattice, order):
    """The masks of `hex_orthonormal` or `bcc_orthonormal`, as sums over all frequencies. β is summed from its taps."""
    d, points = lattice.ndim, lattice.points().reshape(-1, lattice.ndim)
    omega = 2 * np.pi * lattice.frequencies().reshape(-1, d) @ np.linalg.inv(lattice.matrix)
    taps = np.array(list(itertools.product((0, 1), repeat=d + 1))) @ np.vstack([np.eye(d), -np.ones(d)])
    cosets = np.array(list(itertools.product((0, 1), repeat=d)))

    def beta(s):
        return np.cos((omega + np.pi * np.array(s)) @ taps.T).mean(axis=1) ** order

    scale, waves = np.sqrt(2**d / sum(beta(s) ** 2 for s in cosets)), np.exp(1j * points @ lattice.matrix.T @ omega.T)
    pairs = zip(cosets, _PEAKS[d], strict=True)
    spectra = [np.exp(-1j * omega @ coset) * scale * beta([int(bit) for bit in peak]) for coset, peak in pairs]
    return [(waves @ spectrum).real.reshape(lattice.shape) / lattice.size for spectrum in spectra]


def dirichlet_kernel(matrix):
    """{k: c_k(φ_M)}, with the cube's faces found in fractions."""
    matrix = np.asarray(matrix)
    inverse = [[Fraction(a.p, a.q) for a in row] for row in sympy.Matrix(matrix.T.tolist()).inv().tolist()]
    m, kernel = round(abs(np.linalg.det(matrix))), {}
    for k in itertools.product(*(range(-r, r + 1) for r in abs(matrix).sum(axis=0) // 2)):
        u = [abs(2 * sum(a * b for a, b in zip(row, k, strict=True))) for row in inverse]
        if max(u) <= 1:
            kernel[k] = 2 ** (-u.count(1) / 2) / math.sqrt(m)
    return kernel


def dirichlet_wavelet(fine, coarse, coset):
    """{k: c_k(ψ_N)}: what φ_N leaves of φ_M at each frequency, moved to the point of the coset."""
    outer, inner = dirichlet_kernel(fine.matrix), dirichlet_kernel(coarse.matrix)
    point = np.linalg.solve(fine.matrix, coset)
    return {
        k: math.sqrt(max(0, round(2 - (inner.get(k, 0) / c) ** 2, 9))) * c * np.exp(-2j * np.pi * (point @ k))
        for k, c in outer.items()
    }


def fourier_coefficients(function, frequencies, lattice):
    """A matrix whose columns are the Fourier coefficients of the function's translates over the lattice."""
    phases = np.exp(-2j * np.pi * (np.array(frequencies) @ lattice.points().reshape(-1, lattice.ndim).T % 1))
    return np.array([function.get(k, 0) for k in frequencies])[:, None] * phases


def poussin_phi(c, lam, j, x):
    """φ_{j,0}(x) = sin Nx·sin Mx/(4NM·sin²(x/2))."""
    n, m = c * 2**j, 1 if lam is None or j < lam else 2 ** (j - lam)
    x = (x + np.pi) % (2 * np.pi) - np.pi
    return np.sinc(n * x / np.pi) * np.sinc(m * x / np.pi) / np.sinc(x / (2 * np.pi)) ** 2


def poussin_bases(c, lam, j, x):
    """The values φ_{j,m}(x) and ψ_{j,m}(x), with a column for each m."""
    n = c * 2**j
    moved = x[:, None] - np.pi * (np.arange(2 * n) / n)
    odd = moved - np.pi / (2 * n)
    return poussin_phi(c, lam, j, moved), 2 * poussin_phi(c, lam, j + 1, odd) - poussin_phi(c, lam, j, odd)


def periodic_b_splines(order, count, t):
    """The values at t in [0, 1) of `count` periodic B-splines, one per column."""
    spline = BSpline.basis_element(np.arange(order + 1) - order // 2, extrapolate=False)
    moved = t[:, None] * count - np.arange(count)
    return sum(np.nan_to_num(spline(moved + turn * count)) for turn in range(-order - 1, order + 2))


def gauss_rule(cells, order):
    """Nodes and weights on [0, 1) that are exact for products of two splines of this order."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return ((np.arange(cells)[:, None] + (nodes + 1) / 2) / cells).ravel(), np.tile(weights, cells) / (2 * cells)
