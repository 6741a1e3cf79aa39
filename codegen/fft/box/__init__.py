"""The kernels of the quick FFT of a box, and the records that they read."""
