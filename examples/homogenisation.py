"""The stiffness of a composite by Moulinec and Suquet's iteration, on a skew lattice. Each step is one fused function.

The strain ε is corrected by the Green operator of a reference medium, ε ← ε − Γ∗σ(ε), which is a 6 × 6 matrix for each
frequency. Tensors have six components, in Mandel's notation. Two results hold for every microstructure: the mean work
is that of the mean fields, and if the phases share their shear modulus μ, then 1/(λ + 2μ) of the composite is its mean.

Usage: python examples/homogenisation.py
"""

import numpy as np

import latticewave as lw

PAIRS = (0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)
IDENTITY = np.array([1.0, 1, 1, 0, 0, 0]).reshape(6, 1, 1, 1)


def skew(n):
    return lw.Lattice([[n, 0, 0], [n // 4, n, 0], [n // 8, n // 2, n]])


def green_operator(k, lame, shear):
    """Γ of an isotropic medium at these wave vectors. It is zero at k = 0, so the mean strain stays."""
    n = np.moveaxis(k / np.maximum(np.linalg.norm(k, axis=-1, keepdims=True), 1e-300), -1, 0)
    basis = np.zeros((6, 3, 3))
    for tensor, (i, j) in zip(basis, PAIRS, strict=True):
        tensor[i, j] = tensor[j, i] = 1 if i == j else np.sqrt(0.5)
    traction = np.einsum("aij,j...->ai...", basis, n)
    normal = np.einsum("ai...,i...->a...", traction, n)
    along = (lame + shear) / (lame + 2 * shear) * normal * normal[:, None]
    return np.ascontiguousarray(np.einsum("ai...,bi...->ab...", traction, traction) - along) / shear


class Composite:
    """A ball in a matrix. `lame` and `shear` have the moduli λ and μ of the two."""

    def __init__(self, lattice, lame=(5.0, 1.0), shear=(4.0, 1.0), threads=None):
        self.fft, inside = (
            lw.plan_rfft(lattice, threads=threads),
            np.linalg.norm(lattice.points() - 0.5, axis=-1) < 0.35,
        )
        self.lame, self.shear = np.where(inside, *lame), np.where(inside, *shear)
        self.green = green_operator(self.fft.frequencies(1), np.mean(lame), np.mean(shear))

    def start(self):
        """A uniform expansion."""
        return IDENTITY * np.ones(self.lame.shape)

    def stress(self, strain):
        return self.lame * strain[:3].sum(axis=0) * IDENTITY + self.shear * (2 * strain)

    def step(self, strain):
        spectrum = self.fft.forward(self.stress(strain))
        return strain - self.fft.inverse(np.einsum("ab...,b...->a...", self.green, spectrum))


def homogenise(lattice, shear):
    composite = Composite(lattice, shear=shear)
    strain = lw.fuse(composite.step).repeat(60)(composite.start())
    stress = composite.stress(strain)
    bulk, work = stress[:3].mean() / 3, (stress * strain).sum(axis=0).mean() / 9
    print(f"shear moduli {shear}: bulk modulus {bulk:.10f} from the mean stress, {work:.10f} from the work")
    exact = 1 / np.mean(1 / (composite.lame + 2 * composite.shear)) - 4 / 3 * shear[0]
    if not abs(bulk - work) < 1e-10 or (shear[0] == shear[1] and not abs(bulk - exact) < 1e-10):
        raise SystemExit("the strain is not in equilibrium")


def main():
    for shear in (1.0, 1.0), (4.0, 1.0):
        homogenise(skew(33), shear)


if __name__ == "__main__":
    main()
