"""Kernels for the DFT stage."""
