"""The plan, and its kinds for FFTs, cosine and sine transforms, and Chebyshev transforms."""
