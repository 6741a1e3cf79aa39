"""Kernels for the threshold stage."""
