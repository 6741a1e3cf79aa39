"""The continuous wavelet transform: a bank of filters, each by overlap-save tiles or by one FFT."""
