"""Kernels that move samples between the orders of a lattice."""
