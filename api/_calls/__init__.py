"""What the functions that need no plan share: the one-call functions, the interfaces and the SciPy backend."""
