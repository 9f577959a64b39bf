"""The two ways from fluorescence to rates (section 13.3 of the paper), and the way back."""

import numpy as np

from pinrun.arrays import Floats
from pinrun.errors import InputError
from pinrun.recordings.calcium.levels import baseline_and_noise
from pinrun.recordings.calcium.response import Response
from pinrun.spec.calcium import CalciumKeys

MINIMUM_FRAMES = 3
LONGEST_DECAY = 20_000  # frames; beyond this the inverse drowns in rounding error
EVIDENCE = 1.0  # the prior admits an event that stands this many standard errors above the noise


def deconvolve(
    traces: Floats, frame_rate: float, keys: CalciumKeys, baseline_from: Floats | None = None
) -> Floats:
    """Non-negative, smoothed rates from traces (..., neuron, frame) or (frame,), of the same shape and unit.

    Leading axes are conditions or trials. A neuron has one baseline across them, so that activity which lasts
    through a whole condition is kept. A constant neuron gets zeros. `baseline_from` are other traces of
    the same neurons, in which to measure the baseline.
    """
    _check(traces, frame_rate, keys)
    by_neuron = np.atleast_2d(traces)
    rates = np.zeros(by_neuron.shape)
    method = _alpha if keys.method == "alpha" else _bayes
    for neuron in range(by_neuron.shape[-2]):
        trials = by_neuron[..., neuron, :].astype(np.float64)
        if np.ptp(trials) > 0:
            baseline, noise = baseline_and_noise(trials, frame_rate)
            if baseline_from is not None:
                baseline, _ = baseline_and_noise(baseline_from[..., neuron, :], frame_rate)
            rates[..., neuron, 2:] = method(trials - baseline, noise, frame_rate, keys)
    rates[..., :2] = rates[..., 2:3]  # the first two frames only tell the calcium left from before
    return rates.reshape(traces.shape)


def reconvolve(rates: Floats, frame_rate: float, keys: CalciumKeys, initial: Floats | None = None) -> Floats:
    """The fluorescence above baseline that rates (..., frame) would cause.

    `initial` (...) is the first frame's fluorescence; by default, as if the first rate had always held.
    """
    response = Response.sampled(*keys.time_constants, frame_rate)
    calcium = response.apply(rates)
    if initial is not None:
        calcium += (initial - calcium[..., 0])[..., None] * response.slow ** np.arange(rates.shape[-1])
    return calcium


def _alpha(calcium: Floats, noise: float, frame_rate: float, keys: CalciumKeys) -> Floats:
    """`rate = (1 + tau d/dt)² calcium`: the inverse of t exp(-t/tau), with the indicator's mean delay.

    Smoothing precedes rectifying, or the twice-differentiated noise would become a steady false rate.
    """
    tau = sum(keys.time_constants) / 2
    smooth = _smoothed(calcium, keys.smoothing * frame_rate, continue_slope=True)
    return np.maximum(Response.sampled(tau, tau, frame_rate).invert(smooth), 0)


def _bayes(calcium: Floats, noise: float, frame_rate: float, keys: CalciumKeys) -> Floats:
    """The most probable non-negative activity, given Gaussian noise and an exponential prior on activity."""
    from pinrun.recordings.calcium.solver import most_probable_events  # loads Numba

    response = Response.sampled(*keys.time_constants, frame_rate)
    _, a1, a2 = response.taps
    penalty = EVIDENCE * noise * response.norm
    events = np.apply_along_axis(most_probable_events, -1, calcium, a1, a2, penalty)
    return _smoothed(events / response.gain, keys.smoothing * frame_rate, continue_slope=False)


def _smoothed(values: Floats, frames: float, *, continue_slope: bool) -> Floats:
    """A Gaussian filter of that standard deviation. What will be differentiated needs ends without a kink."""
    from scipy.ndimage import gaussian_filter1d

    frames = min(frames, values.shape[-1])
    margin = round(5 * frames)
    if not margin:
        return values
    widths = [(0, 0)] * (values.ndim - 1) + [(margin, margin)]
    if continue_slope:
        padded = np.pad(values, widths, mode="reflect", reflect_type="odd")
    else:
        padded = np.pad(values, widths, mode="symmetric")
    return gaussian_filter1d(padded, frames, radius=margin)[..., margin:-margin]


def _check(traces: Floats, frame_rate: float, keys: CalciumKeys) -> None:
    if traces.shape[-1] < MINIMUM_FRAMES:
        raise InputError(
            f"Deconvolution needs at least {MINIMUM_FRAMES} frames, and the traces have {traces.shape[-1]}. "
            "Check which axis is time."
        )
    if not np.isfinite(traces).all():
        raise InputError("The traces hold NaN or infinite values. Fill or remove them before deconvolving.")
    decay = keys.time_constants[1]
    if not 0 < decay * frame_rate <= LONGEST_DECAY:
        raise InputError(
            f"Cannot deconvolve a decay of {decay:g} s at {frame_rate:g} Hz: it must last at most "
            f"{LONGEST_DECAY} frames. Check that the frame rate is in Hz and the decay in seconds."
        )
