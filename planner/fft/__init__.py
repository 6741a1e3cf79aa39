"""The FFT solvers: a `Dft` stage becomes nests of loops around butterflies."""
