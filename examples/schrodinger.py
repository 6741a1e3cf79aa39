"""Solve i·∂ψ/∂t = −½∇²ψ + ½|r|²ψ on a hexagonal cell by split steps. The whole time loop is one compiled function.

A round packet in a round trap wastes the corners of a square, in space and in frequency alike. The hexagonal cell and
its hexagonal grid need a quarter fewer samples for the same radii. The exact solution is a coherent state: a Gaussian
that follows the classical orbit without changing its shape.

Usage: python examples/schrodinger.py
"""

import itertools

import numba
import numpy as np

import latticewave as lw

SIDE, SPACING, DURATION = 40, 0.3, 5.0
START, MOMENTUM = np.array([2.0, 0.0]), np.array([0.5, 1.5])


@numba.njit
def multiply(values, factors):
    for index in np.ndindex(values.shape):
        values[index] *= factors[index]


@numba.njit(nogil=True)
def evolve(psi, half_potential, kinetic, steps, fft, ifft):
    """Strang's splitting: half a step of the potential, a whole one of the kinetic energy, and the other half."""
    spectrum = np.empty_like(psi)
    for _ in range(steps):
        multiply(psi, half_potential)
        fft(psi, spectrum)
        multiply(spectrum, kinetic)
        ifft(spectrum, psi)
        multiply(psi, half_potential)


def positions(lattice, cell):
    """Each sample's periodic image that lies nearest to the origin. Together they fill a hexagon."""
    periods = np.array(list(itertools.product((0, 1), repeat=2))) @ cell.T
    images = lattice.points(cell)[..., None, :] - periods
    nearest = np.linalg.norm(images, axis=-1).argmin(-1)
    return np.take_along_axis(images, nearest[..., None, None], -2)[..., 0, :]


def coherent_state(r, time):
    q, p = START * np.cos(time) + MOMENTUM * np.sin(time), MOMENTUM * np.cos(time) - START * np.sin(time)
    return np.exp(-np.sum((r - q) ** 2, -1) / 2 + 1j * ((r - q / 2) @ p - time)) / np.sqrt(np.pi)


def main():
    lattice = lw.Lattice.hexagon(SIDE)
    cell = SPACING * lattice.cell
    r, k = positions(lattice, cell), 2 * np.pi * lattice.frequencies(cell)
    potential, kinetic = np.sum(r**2, -1) / 2, np.sum(k**2, -1) / 2
    plan = lw.plan_fft(lattice, threads=1)
    fft, ifft = plan.compiled("forward"), plan.compiled("inverse")
    exact = coherent_state(r, DURATION)

    print(f"{lattice.size:,} samples on a hexagon, until t = {DURATION:g}")
    for steps in (250, 500, 1000, 2000):
        dt, psi = DURATION / steps, coherent_state(r, 0)
        evolve(psi, np.exp(-0.5j * dt * potential), np.exp(-1j * dt * kinetic), steps, fft, ifft)
        error = np.linalg.norm(psi - exact) / np.linalg.norm(exact)
        print(f"{steps:5} steps: error {error:.3e}")
        if not error < 2 * dt**2:
            raise SystemExit("the error is more than that of the splitting")


if __name__ == "__main__":
    main()
