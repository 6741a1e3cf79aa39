"""Wavelet levels in the Fourier domain: one small matrix for each coarse frequency."""
