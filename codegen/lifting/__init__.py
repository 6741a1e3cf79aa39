"""Kernels for wavelet levels on samples."""
