"""Wavelet levels on samples: their steps, their stages, and the three ways in which those run."""
