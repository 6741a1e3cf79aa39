"""Exact mathematics: problems become schedules of stages. Internal; no Numba and no I/O."""
