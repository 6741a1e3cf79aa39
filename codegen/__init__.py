"""Schedules become the source of Numba modules. Internal."""
