"""Lattices as pictures: their cells, and resampling."""
