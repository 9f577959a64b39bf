"""Fitting the network's equation to a recording from frame to frame, in plain NumPy on BLAS."""
