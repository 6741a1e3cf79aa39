"""Transforms of Dask arrays: a plan over a batch, and one FFT or wavelet transform that is too large for a worker.

Plans are made where the graph is built. Workers receive them with their choices, so a worker never tunes.
"""

from latticewave.dask._batch import apply
from latticewave.dask._coefficients import Coefficients
from latticewave.dask._denoise import denoise
from latticewave.dask._fourier import fft, ifft, irfft, rfft
from latticewave.dask._wavelets import wavedec, waverec

__all__ = ["Coefficients", "apply", "denoise", "fft", "ifft", "irfft", "rfft", "wavedec", "waverec"]
