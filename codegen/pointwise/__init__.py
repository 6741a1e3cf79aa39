"""Kernels for the pointwise stage."""
