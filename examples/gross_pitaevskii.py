"""A condensate swings in a trap, on a body-centred cubic lattice. Each split step is one fused function.

The wave function obeys i·∂ψ/∂t = −½∇²ψ + ½|r|²ψ + g|ψ|²ψ. It keeps its norm and its energy, and by Kohn's theorem its
centre swings at the trap's frequency whatever g is.

Usage: python examples/gross_pitaevskii.py
"""

import numpy as np

import latticewave as lw

SIDE, REPULSION, OFFSET, STEP = 14.0, 20.0, 1.0, 0.01


class Condensate:
    def __init__(self, lattice, threads=None):
        self.fft, self.volume = lw.plan_fft(lattice, threads=threads), SIDE**3 / lattice.size
        self.r = np.moveaxis(lattice.points(SIDE), -1, 0) - SIDE / 2
        self.trap = (self.r**2).sum(axis=0) / 2
        self.kinetic = ((2 * np.pi * lattice.frequencies(SIDE)) ** 2).sum(axis=-1) / 2
        self.drift = np.exp(-1j * STEP * self.kinetic)

    def start(self):
        return np.exp(-self.trap + OFFSET * self.r[0] - OFFSET**2 / 2 + 0j) / np.pi**0.75

    def step(self, psi):
        """A kick by the potential, and then free flight."""
        psi = psi * np.exp(-1j * STEP * (self.trap + REPULSION * abs(psi) ** 2))
        return self.fft.inverse(self.drift * self.fft.forward(psi))

    def kicked(self, psi, time):
        return psi * np.exp(-1j * time * (self.trap + REPULSION * abs(psi) ** 2))

    def observed(self, psi):
        """The norm, the energy, and the centre along the first axis."""
        density, flight = abs(psi) ** 2, np.vdot(psi, self.fft.inverse(self.kinetic * self.fft.forward(psi))).real
        energy = flight + np.sum((self.trap + REPULSION / 2 * density) * density)
        return self.volume * np.array([density.sum(), energy, np.sum(self.r[0] * density)])


def swing(lattice, steps):
    condensate = Condensate(lattice)
    psi = condensate.start()
    wanted = condensate.observed(psi) * [1, 1, np.cos(steps * STEP)]
    # Half a kick back before the steps, and half a kick after them, make them Strang's splitting.
    psi = lw.fuse(condensate.step).repeat(steps)(condensate.kicked(psi, -STEP / 2))
    errors = abs(condensate.observed(condensate.kicked(psi, STEP / 2)) - wanted)
    print("errors of the norm {:.0e}, the energy {:.0e} and the centre {:.0e}".format(*errors))
    if not (errors < [1e-12, STEP**2, STEP**2]).all():
        raise SystemExit("that is more than the error of the splitting")


def main():
    swing(lw.Lattice.bcc(32), 400)


if __name__ == "__main__":
    main()
