"""The largest problems that are accepted. Past them a request is refused before anything large is allocated."""

MAX_DIMENSION = 32
MAX_GENERATOR = 10_000
"""Bound on the dimension of a rank-1 lattice in generator order, which needs no matrix."""
MAX_ENTRY = 2**62
"""Bound on the magnitude of a matrix entry."""
MAX_POINTS = 2**34
"""Bound on the points of a plan or of an array of coordinates. Larger lattices can only be described."""
MAX_LEVELS = 64
MAX_TAPS = 4096
MAX_THREADS = 1024
MAX_FILE_BYTES = 16 * 2**20
MAX_NESTING = 48
"""Bound on the depth of lists and objects in a file. An array with one axis per dimension fits."""
