"""Two-dimensional Navier–Stokes flow on a hexagonal lattice, which checks its own balance of energy.

The vorticity obeys ∂ω/∂t = −u·∇ω + νΔω, where u = (∂ψ/∂y, −∂ψ/∂x) and −Δψ = ω. The product is taken on a finer lattice,
so it has no aliasing. Advection then only moves energy between waves, and dE/dt = −ν·mean(ω²) holds exactly.

Usage: python examples/navier_stokes.py
"""

import numpy as np

import latticewave as lw

LATTICE, VISCOSITY, STEP, STEPS = lw.Lattice.hexagon(32), 0.002, 0.02, 250


class Flow:
    """The state is the spectrum of ω, in the layout of the lattice's real FFT."""

    def __init__(self, lattice, fine, viscosity):
        self.viscosity, self.fft = viscosity, lw.plan_rfft(fine, band=lattice, norm="forward")
        k = 2 * np.pi * np.moveaxis(lw.plan_rfft(lattice).frequencies(lattice.cell), -1, 0)
        self.squares = (k**2).sum(axis=0)
        self.gradient = 1j * k
        self.velocity = 1j * np.array([k[1], -k[0]]) / np.where(self.squares > 0, self.squares, 1)
        # Waves on the zone's edge tie with others and have no derivative of their own, so they stay empty.
        zone, inside = lattice.zone(), np.zeros(lattice.shape, bool)
        inside[zone.index] = zone.share == 1
        self.inside = inside[:, : self.squares.shape[1]] & (self.squares > 0)

    def energy(self, spectrum):
        return (self.fft.inverse(self.velocity * spectrum) ** 2).sum(axis=0).mean() / 2

    def rates(self, spectrum):
        """How fast the spectrum changes, and how fast viscosity takes energy."""
        u, slope = self.fft.inverse(self.velocity * spectrum), self.fft.inverse(self.gradient * spectrum)
        advection = self.inside * self.fft.forward((u * slope).sum(axis=0))
        loss = self.viscosity * (self.fft.inverse(spectrum) ** 2).mean()
        return -advection - self.viscosity * self.squares * spectrum, loss

    def advanced(self, spectrum, dt):
        """The spectrum after one step of the classical Runge–Kutta method, and the energy that was lost in it."""
        stages = [self.rates(spectrum)]
        for share in (0.5, 0.5, 1):
            stages.append(self.rates(spectrum + share * dt * stages[-1][0]))
        change, loss = (dt * (a + 2 * b + 2 * c + d) / 6 for a, b, c, d in zip(*stages, strict=True))
        return spectrum + change, loss


def imbalance(fine, viscosity, steps=STEPS):
    """The share of the energy that viscosity took from random eddies, and the share that is unaccounted for."""
    flow, noise = Flow(LATTICE, fine, viscosity), np.random.default_rng(0).standard_normal(LATTICE.shape)
    spectrum = flow.inside * lw.rfft(noise, LATTICE, norm="forward") * np.exp(-flow.squares / 8)
    first, lost = flow.energy(spectrum), 0
    for _ in range(steps):
        spectrum, loss = flow.advanced(spectrum, STEP)
        lost += loss
    return lost / first, abs(flow.energy(spectrum) + lost - first) / first


def main():
    for viscosity in (0, VISCOSITY):
        lost, missing = imbalance(LATTICE.dealiased(), viscosity)
        print(f"viscosity {viscosity}: it took {lost:.1%} of the energy, and {missing:.1e} is unaccounted for")
        if not missing < 1e-9:
            raise SystemExit("that is more than the error of the time steps")


if __name__ == "__main__":
    main()
