"""Crystals grow from a noisy liquid, by the phase-field crystal model. Each time step is one fused function.

The density obeys ∂u/∂t = Δ[(r + (1 + Δ)²)·u + u³], with the linear part taken implicitly. The flow keeps the mass and
lowers the free energy, and the crystal that forms has a wavenumber near 1.

Usage: python examples/phase_field_crystal.py
"""

import numpy as np

import latticewave as lw

QUENCH, DENSITY, SPACING, STEP = -0.25, -0.2, 0.8, 0.5


class Crystal:
    """The state is the density u and its spectrum."""

    def __init__(self, lattice, threads=None):
        self.fft = lw.plan_rfft(lattice, threads=threads)
        self.squares = ((2 * np.pi * self.fft.frequencies(SPACING * lattice.cell)) ** 2).sum(axis=-1)
        self.stiffness = QUENCH + (1 - self.squares) ** 2
        self.decay = self.squares * self.stiffness

    def start(self):
        u = DENSITY + 0.05 * np.random.default_rng(0).standard_normal(self.fft.input_shape)
        return u, self.fft.forward(u)

    def step(self, u, spectrum, dt):
        spectrum = (spectrum - dt * self.squares * self.fft.forward(u * u * u)) / (1 + dt * self.decay)
        return self.fft.inverse(spectrum), spectrum

    def energy(self, u, spectrum):
        return np.mean(u * self.fft.inverse(self.stiffness * spectrum) / 2 + u**4 / 4)


def grow(lattice, rounds=10):
    crystal = Crystal(lattice)
    state, advance = crystal.start(), lw.fuse(crystal.step).repeat(40)
    mass, energies = state[0].mean(), [crystal.energy(*state)]
    for _ in range(rounds):
        advance(*state, STEP, out=state)
        energies.append(crystal.energy(*state))
    power = abs(state[1]) ** 2 * (crystal.squares > 0)
    wavenumber, lost = np.average(np.sqrt(crystal.squares), weights=power), abs(state[0].mean() - mass)
    print(
        f"{lattice}: energy {energies[0]:.5f} to {energies[-1]:.5f}, wavenumber {wavenumber:.3f}, mass lost {lost:.0e}"
    )
    if not (lost < 1e-14 and (np.diff(energies) < 0).all() and abs(wavenumber - 1) < 0.1 and state[0].std() > 0.2):
        raise SystemExit("that is no crystal")


def main():
    grow(lw.Lattice.hexagon(64))
    grow(lw.Lattice.bcc(24))


if __name__ == "__main__":
    main()
