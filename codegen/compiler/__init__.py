"""Numba, cut down to what kernels need."""
