"""Kernels for the stages around the FFT of a Chebyshev transform."""
