"""The quick FFT of a box, which takes microseconds to plan: a list of calls to a few kernels that serve every size."""
