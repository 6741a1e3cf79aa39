"""Wavelet levels in NumPy, twice: by their `definition`, and by the tables that the planner makes for their strategy.

The second way reads and writes through `memory.Memory`, which checks every address. If it strays, or the two ways
differ, the planner is at fault and `TableError` says how. If they agree and a kernel differs, the generator is.
"""
