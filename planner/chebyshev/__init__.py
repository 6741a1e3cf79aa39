"""Chebyshev transforms: Weyl groups, their series, and the folds around one FFT."""
