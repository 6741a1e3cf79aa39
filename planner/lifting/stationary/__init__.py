"""Levels that do not decimate: filters along each axis of a box (`passes`), or `sweeps` over any lattice."""
