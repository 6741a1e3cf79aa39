"""Kernels for the banded stage."""
