"""The wavelet problem, its levels, and the families of filters that turn levels into stages."""
