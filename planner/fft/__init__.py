"""The FFT: its problem, the DFT stage, and the solvers that turn that stage into loops around butterflies."""
