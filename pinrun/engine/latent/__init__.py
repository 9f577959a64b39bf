"""A noisy low-rank network that is fitted to single trials: its equations, its inference and its learning.

`learning` and `prediction` take trials as (trial, neuron, frame), with NaN where nothing was observed, and
inputs as (trial, channel, frame). Everywhere else in this package, arrays are (frame, trial, …).
"""
