"""Compiles, caches, tunes and runs schedules. Internal."""
