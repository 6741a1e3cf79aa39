"""An image from a fraction of the data of eight MRI coils, by FISTA. Each iteration is one fused function.

It minimises ½·Σ‖mask·F(coil·x) − data‖² + λ·‖details of W x‖₁. The minimum is a fixed point of the step, and it is much
nearer to the true image than what the missing data give when they are taken for zero.

Usage: python examples/mri.py
"""

import numpy as np

import latticewave as lw

COILS, WEIGHT = 8, 0.004


class Scan:
    """A phantom of ellipses, of whose spectra the central rows and a quarter of the others are measured."""

    def __init__(self, n, threads=None):
        self.fft = lw.plan_fft((n, n), norm="ortho", threads=threads)
        self.wavelet = lw.plan_wavelet((n, n), 2, "db4", levels=3, dtype="complex128", threads=threads)
        rng, (y, x) = np.random.default_rng(0), np.mgrid[-1 : 1 : n * 1j, -1 : 1 : n * 1j]
        ellipses = (1, 0, 0, 0.7, 0.9), (-0.6, 0, 0, 0.6, 0.8), (0.5, 0.25, 0.1, 0.15, 0.4), (0.3, -0.2, -0.3, 0.2, 0.1)
        self.image = sum(v * (np.hypot((x - p) / a, (y - q) / b) < 1) for v, p, q, a, b in ellipses) * np.exp(1j * x)
        coils = 1 / (x + 1j * y - 1.6 * np.exp(2j * np.pi * np.arange(COILS) / COILS)[:, None, None])
        self.coils = coils / np.linalg.norm(coils, axis=0)  # so that a gradient step of 1 is safe
        self.mask = ((rng.random(n) < 0.25) | (abs(np.fft.fftfreq(n)) < 0.05))[:, None] & np.ones(n, bool)
        noise = 0.002 * rng.standard_normal((COILS, n, 2 * n)).view(complex)
        self.data = self.mask * (self.fft.forward(self.coils * self.image) + noise)

    def start(self):
        x = (self.coils.conj() * self.fft.inverse(self.data)).sum(axis=0)
        return x, x.copy()

    def step(self, x, ahead, momentum):
        residual = self.mask * self.fft.forward(self.coils * ahead) - self.data
        # The conjugate of a sum of conjugates, which needs no second copy of the coils.
        gradient = (self.coils * self.fft.inverse(residual).conj()).sum(axis=0).conj()
        new = self.wavelet.inverse(self.wavelet.forward(ahead - gradient).threshold(WEIGHT))
        return new, new + momentum * (new - x)


def reconstruct(n, iterations):
    scan = Scan(n)
    state, step = scan.start(), lw.fuse(scan.step)
    before = np.linalg.norm(state[0] - scan.image) / np.linalg.norm(scan.image)
    for k in range(iterations):
        step(*state, k / (k + 3), out=state)
    x = state[0]
    after, moved = (np.linalg.norm(x - other) / np.linalg.norm(x) for other in (scan.image, scan.step(x, x, 0)[0]))
    print(
        f"{scan.mask.mean():.0%} of the data: error {before:.3f} before, {after:.3f} after; a step moves it {moved:.0e}"
    )
    if not (after < before / 2 and moved < 1e-4):
        raise SystemExit("that is not the minimum")


def main():
    reconstruct(320, 150)


if __name__ == "__main__":
    main()
