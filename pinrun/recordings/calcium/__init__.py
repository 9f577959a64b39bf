"""This package turns calcium traces into rates, and back."""

from pinrun.recordings.calcium.deconvolution import baseline_and_noise, deconvolve, reconvolve

__all__ = ["baseline_and_noise", "deconvolve", "reconvolve"]
