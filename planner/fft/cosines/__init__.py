"""Cosine and sine transforms: each line is packed into complex numbers, goes through a DFT, and is unpacked."""
