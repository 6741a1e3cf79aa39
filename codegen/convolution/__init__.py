"""Kernels for convolutions that run tile by tile."""
