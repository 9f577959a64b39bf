"""This module turns fluorescence into rates by either method of the paper's section 13.3, and back.

Both methods subtract a constant baseline, and smooth the rates by a Gaussian. The first two frames take the
third frame's rate.

`bayes` finds the most probable activity s under Gaussian noise and an exponential prior, where the paper
samples spike trains from such a model:

    minimise ½ |trace - baseline - response * s|² + λ Σ s    subject to    s ≥ 0

With the trace's noise σ, `λ = σ |response|`, so an event is kept if it stands one standard error above it.

`alpha` is the paper's linear inverse, `(1 + τ d/dt)²` applied to the trace. Here `τ = (rise + decay) / 2`,
which is 218 ms by default, where the paper has 200 ms. Unlike the paper, it smooths with a Gaussian, which
adds no lag.
"""

import math
from dataclasses import dataclass

import numpy as np

from pinrun.arrays import Floats
from pinrun.errors import InputError
from pinrun.spec.calcium import CalciumKeys

MINIMUM_FRAMES = 3
LONGEST_DECAY = 20_000  # frames; beyond this the inverse drowns in rounding error
EVIDENCE = 1.0  # the prior admits an event that stands this many standard errors above the noise
BASELINE_WINDOW = 0.5  # seconds
BASELINE_QUANTILE, QUANTILE_DEVIATIONS = 0.1, 1.2816  # a Gaussian's 10% point is this far below its mean
MEDIAN_DEVIATIONS = 0.6745  # the median of |x| for a unit Gaussian


@dataclass(frozen=True)
class Response:
    """The indicator obeys `c[t] + a1 c[t-1] + a2 c[t-2] = gain × rate[t]`, with `taps = (1, a1, a2)`.

    The gain gives it unit area: a steady rate makes calcium of the same value. `rate[t]` is the activity
    since the frame before.
    """

    slow: float  # what is left after one frame of the decay, and of the rise
    fast: float

    @classmethod
    def sampled(cls, rise: float, decay: float, frame_rate: float) -> "Response":
        return cls(math.exp(-1 / (decay * frame_rate)), math.exp(-1 / (rise * frame_rate)) if rise else 0.0)

    @property
    def taps(self) -> tuple[float, float, float]:
        return 1.0, -(self.slow + self.fast), self.slow * self.fast

    @property
    def gain(self) -> float:
        return (1 - self.slow) * (1 - self.fast)

    @property
    def norm(self) -> float:
        """This is the Euclidean length of the response to `gain × rate = 1` in one frame."""
        both = self.slow * self.fast
        return math.sqrt((1 + both) / ((1 - both) * (1 - self.slow**2) * (1 - self.fast**2)))

    def apply(self, rates: Floats) -> Floats:
        """Return the calcium (..., frame), as if the first frame's rate had always held."""
        from scipy.signal import lfilter

        first = rates[..., :1]
        return first + lfilter([self.gain], self.taps, rates - first, axis=-1)

    def invert(self, calcium: Floats) -> Floats:
        """Return the rates from the third frame on, since the first two only tell the initial calcium."""
        _, a1, a2 = self.taps
        return np.asarray(calcium[..., 2:] + a1 * calcium[..., 1:-1] + a2 * calcium[..., :-2]) / self.gain


def deconvolve(
    traces: Floats, frame_rate: float, keys: CalciumKeys, baseline_from: Floats | None = None
) -> Floats:
    """Turn traces (..., neuron, frame) or (frame,) into smooth, non-negative rates of that shape and unit.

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
    """Return the fluorescence above baseline that rates (..., frame) would cause.

    `initial` (...) is the first frame's fluorescence; by default, as if the first rate had always held.
    """
    response = Response.sampled(*keys.time_constants, frame_rate)
    calcium = response.apply(rates)
    if initial is not None:
        calcium += (initial - calcium[..., 0])[..., None] * response.slow ** np.arange(rates.shape[-1])
    return calcium


def _alpha(calcium: Floats, noise: float, frame_rate: float, keys: CalciumKeys) -> Floats:
    """Apply `rate = (1 + tau d/dt)² calcium`, which inverts t exp(-t/tau) with the indicator's mean delay.

    Smoothing precedes rectifying, or the twice-differentiated noise would become a steady false rate.
    """
    tau = sum(keys.time_constants) / 2
    smooth = _smoothed(calcium, keys.smoothing * frame_rate, continue_slope=True)
    return np.maximum(Response.sampled(tau, tau, frame_rate).invert(smooth), 0)


def _bayes(calcium: Floats, noise: float, frame_rate: float, keys: CalciumKeys) -> Floats:
    """Find the most probable non-negative activity, given Gaussian noise and an exponential prior."""
    from pinrun.recordings.calcium.solver import most_probable_events  # loads Numba

    response = Response.sampled(*keys.time_constants, frame_rate)
    _, a1, a2 = response.taps
    penalty = EVIDENCE * noise * response.norm
    events = np.apply_along_axis(most_probable_events, -1, calcium, a1, a2, penalty)
    return _smoothed(events / response.gain, keys.smoothing * frame_rate, continue_slope=False)


def _smoothed(values: Floats, frames: float, *, continue_slope: bool) -> Floats:
    """Smooth by a Gaussian of so many `frames`. What will be differentiated needs ends without a kink."""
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


def baseline_and_noise(traces: Floats, frame_rate: float) -> tuple[float, float]:
    """Return the baseline and the noise's standard deviation of one neuron's traces (..., frame).

    Noise is read from the median second difference, which transients barely move. The baseline is the level
    of the quietest tenth of the time, corrected for how far noise alone would lower it.
    """
    from scipy.ndimage import uniform_filter1d

    traces = np.asarray(traces, dtype=np.float64)
    noise = float(np.median(np.abs(np.diff(traces, n=2)))) / (MEDIAN_DEVIATIONS * math.sqrt(6))
    window = max(1, min(round(BASELINE_WINDOW * frame_rate), traces.shape[-1] // 10))
    quiet = float(np.quantile(uniform_filter1d(traces, window), BASELINE_QUANTILE))
    return quiet + QUANTILE_DEVIATIONS * noise / math.sqrt(window), noise
