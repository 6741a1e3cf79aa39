"""Two-dimensional Navier–Stokes flow on a hexagonal lattice, which checks its own balance of energy.

The vorticity obeys ∂ω/∂t = −u·∇ω + νΔω, where u = (∂ψ/∂y, −∂ψ/∂x) and −Δψ = ω. The product is taken on a finer lattice,
so it has no aliasing. Advection then only moves energy between waves, and dE/dt = −ν·mean(ω²) holds exactly.
Each Runge–Kutta step, with its twenty transforms, is one fused function.

Usage: python examples/navier_stokes.py
"""

import numpy as np

import latticewave as lw

LATTICE, VISCOSITY, STEP, STEPS = lw.Lattice.hexagon(32), 0.002, 0.02, 250


class Flow:
    """The state is the spectrum of ω, in the layout of the lattice's real FFT."""

    def __init__(self, lattice, fine, viscosity, threads=None):
        self.lattice, self.fft = lattice, lw.plan_rfft(fine, band=lattice, norm="forward", threads=threads)
        k = 2 * np.pi * np.moveaxis(lw.plan_rfft(lattice).frequencies(lattice.cell), -1, 0)
        self.squares = (k**2).sum(axis=0)
        self.gradient = 1j * k
        self.velocity = 1j * np.array([k[1], -k[0]]) / np.where(self.squares > 0, self.squares, 1)
        # Waves on the zone's edge tie with others and have no derivative of their own, so they stay empty.
        zone, inside = lattice.zone(), np.zeros(lattice.shape, bool)
        inside[zone.index] = zone.share == 1
        self.inside = inside[:, : self.squares.shape[1]] & (self.squares > 0)
        self.damping = viscosity * self.squares
        has_opposite = 2 * np.arange(self.squares.shape[1]) % lattice.shape[1] > 0  # in the half that is left out
        self.loss = viscosity * (1 + has_opposite)

    def start(self):
        """Random eddies."""
        noise = np.random.default_rng(0).standard_normal(self.lattice.shape)
        return self.inside * lw.rfft(noise, self.lattice, norm="forward") * np.exp(-self.squares / 8)

    def energy(self, spectrum):
        return (self.fft.inverse(self.velocity * spectrum) ** 2).sum(axis=0).mean() / 2

    def rates(self, spectrum):
        """How fast the spectrum changes, and how fast viscosity takes energy."""
        u, slope = self.fft.inverse(self.velocity * spectrum), self.fft.inverse(self.gradient * spectrum)
        advection = self.inside * self.fft.forward((u * slope).sum(axis=0))
        return -advection - self.damping * spectrum, (self.loss * abs(spectrum) ** 2).sum()

    def step(self, spectrum, dt):
        """The spectrum after one step of the classical Runge–Kutta method, and the energy that was lost in it."""
        stages = [self.rates(spectrum)]
        for share in (0.5, 0.5, 1):
            stages.append(self.rates(spectrum + share * dt * stages[-1][0]))
        change, loss = (dt * (a + 2 * b + 2 * c + d) / 6 for a, b, c, d in zip(*stages, strict=True))
        return spectrum + change, loss


def imbalance(fine, viscosity, steps=STEPS):
    """The share of the energy that viscosity took from random eddies, and the share that is unaccounted for."""
    flow = Flow(LATTICE, fine, viscosity)
    spectrum, step = flow.start(), lw.fuse(flow.step)
    first, lost = flow.energy(spectrum), 0
    for _ in range(steps):
        spectrum, loss = step(spectrum, STEP)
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
