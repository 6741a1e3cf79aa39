"""Arithmetic on arrays, element by element."""
