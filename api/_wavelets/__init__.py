"""Wavelet plans, their filters and their coefficients."""
