"""Convolutions: a direct stencil, overlap-save tiles, or one padded FFT. `problem.py` is the door."""
