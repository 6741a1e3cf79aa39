"""Finite sets of a lattice's sites, with no period."""
