"""The continuous transform as dense matrices, from wavelets that are written out here."""

import numpy as np

import latticewave as lw
from tests.spectral.definitions import filter_matrix


def morlet(k):
    """ "cmor1.5-1.0", along the first coordinate."""
    return np.exp(-1.5 * np.pi**2 * ((k[..., 0] - 1) ** 2 + (k[..., 1:] ** 2).sum(axis=-1)))


def hat(k):
    """ "mexh", which is round."""
    squares = ((2 * np.pi * k) ** 2).sum(axis=-1)
    return np.sqrt(8 / 3) * np.pi**0.25 * squares * np.exp(-squares / 2)


def matrices(lattice, scales, spectrum, angles=None, boundary="periodic", period=None):
    """One for each band. With the boundary "zero", `period` is the padded box."""
    if boundary != "periodic":
        period = period or tuple(max(1, 2 * n - 2) for n in lattice.shape)
        places = np.arange(1, lattice.size + 1).reshape(lattice.shape)
        padding = [(0, m - n) for n, m in zip(lattice.shape, period, strict=True)]
        extension = np.eye(lattice.size + 1)[np.pad(places, padding, "reflect" if boundary == "mirror" else "constant")]
        whole = matrices(lw.Lattice.box(period), scales, spectrum, angles)
        return whole[:, np.flatnonzero(np.pad(places, padding))] @ extension.reshape(-1, lattice.size + 1)[:, 1:]

    def turned(k, angle):
        z = (k[..., 0] + 1j * k[..., 1]) * np.exp(-1j * angle)
        return np.stack([z.real, z.imag], axis=-1)

    def response(k):
        waves = [k] if angles is None else [turned(k, angle) for angle in angles]
        return np.array([s ** (lattice.ndim / 2) * np.conj(spectrum(s * each)) for s in scales for each in waves])

    return filter_matrix(lattice, response)
