"""The codelets of wavelet levels. They are imported only to compile."""
