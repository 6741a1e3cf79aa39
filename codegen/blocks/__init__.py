"""Kernels for the block stage."""
