"""The plan, and its kinds for FFTs and Chebyshev transforms."""
