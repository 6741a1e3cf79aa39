"""Wavelet levels on samples. Read `steps`, `stages` and `strategy` first: the last says which file runs what."""
