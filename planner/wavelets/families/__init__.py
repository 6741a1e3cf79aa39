"""Wavelet families. Each is one module that turns a chain of levels into stages."""
