"""Kernels for the edges of regions."""
