"""The order of a sequence, the shape of its typical bump, and how alike and how narrow the bumps are.

`traces` are (neuron, frame) and `time` is (frame,), in seconds.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pinrun.analysis.metrics import pvar, t_com
from pinrun.arrays import Floats, Ints
from pinrun.model.order import by_t_com

# The kernel's logistic stops at σ(-30), just under this. Scaled to its peak, a neuron that is held there
# would look as if it were always on.
SILENT_BELOW = 1e-13


@dataclass(frozen=True)
class Gaussian:
    """`height exp(-(x - centre)² / (2 width²))`; call it to evaluate it."""

    height: float
    centre: float
    width: float

    def __call__(self, x: Floats) -> Floats:
        return self.height * np.exp(-0.5 * ((x - self.centre) / self.width) ** 2)


def preferred_traces(rates: Floats, preference: Ints) -> Floats:
    """Each neuron's trace in its preferred condition; for preference -1, its mean over conditions."""
    traces = rates[np.maximum(preference, 0), np.arange(rates.shape[1])]
    traces[preference < 0] = rates[:, preference < 0].mean(axis=0)
    return traces


def sequence_order(rates: Floats, time: Floats, preference: Ints) -> Ints:
    """Neuron indices by group, and by t_COM within a group. Non-specific neurons come last."""
    group = np.where(preference < 0, len(rates), preference)
    return by_t_com(preferred_traces(rates, preference), time, group)


def peak_normalised(traces: Floats) -> Floats:
    """Each trace's positive part over its peak. Silent neurons stay 0."""
    positive = traces.astype(np.float64)
    positive[positive < SILENT_BELOW] = 0
    peaks = positive.max(axis=-1, keepdims=True)
    return np.divide(positive, peaks, out=positive, where=peaks > 0)


def fires(traces: Floats) -> NDArray[np.bool_]:
    """(neuron,): whether each is ever above silence."""
    return traces.max(axis=1) >= SILENT_BELOW


def aligned(traces: Floats, time: Floats, centres: Floats | None = None) -> tuple[Floats, Floats]:
    """Lags in seconds, and the traces (neuron, lag) shifted so that each one's centre is at lag 0.

    `centres` are the traces' own t_COM unless given. Lags that fall outside the trial are NaN.
    """
    centres = t_com(traces, time) if centres is None else centres
    lags = _lags(time, centres)
    return lags, np.array(list(_shifted(traces, time, centres, lags)))


def mean_waveform(traces: Floats, time: Floats, centres: Floats | None = None) -> tuple[Floats, Floats]:
    """Lags in seconds, and R_ave: the mean of the aligned traces that reach each lag. It holds no NaN."""
    centres = t_com(traces, time) if centres is None else centres
    lags = _lags(time, centres)
    total, count = np.zeros(len(lags)), np.zeros(len(lags))
    for trace in _shifted(traces, time, centres, lags):
        inside = ~np.isnan(trace)
        np.add(total, trace, out=total, where=inside)
        count += inside
    return lags[count > 0], total[count > 0] / count[count > 0]


def fit_gaussian(x: Floats, y: Floats) -> Gaussian | None:
    """The least-squares Gaussian through y(x), x ascending. None if y has no peak narrower than x's span."""
    if len(x) < 3 or not np.isfinite(y).all() or y.max() <= 0:
        return None
    span, peak = float(x[-1] - x[0]), float(y.max())
    spacing = span / (len(x) - 1)
    width_at_half_height = np.count_nonzero(y > peak / 2) * spacing
    start = np.array([1, x[y.argmax()], width_at_half_height / 2.355])
    bounds = np.array([(0, x[0], spacing / 10), (np.inf, x[-1], 10 * span)])
    height, centre, width = map(float, _nearest_gaussian(x, y / peak, start, bounds))
    return Gaussian(height * peak, centre, width) if width < span else None


def _nearest_gaussian(x: Floats, y: Floats, parameters: Floats, bounds: Floats) -> Floats:
    """By Levenberg-Marquardt. Importing SciPy's would add half a second to every training."""
    damping, misfit = 0.1, y - Gaussian(*parameters)(x)
    for _ in range(500):
        height, centre, width = parameters
        shape, distance = Gaussian(1, centre, width)(x), (x - centre) / width
        slopes = np.stack([shape, height * shape * distance / width, height * shape * distance**2 / width])
        downhill = slopes @ misfit
        slopes[parameters == np.where(downhill > 0, bounds[1], bounds[0])] = 0  # held by a bound
        normal = slopes @ slopes.T
        step = np.linalg.solve(normal + damping * np.diag(normal.diagonal() + 1e-12), slopes @ misfit)
        if (np.abs(step) <= 1e-8 * np.array([height, width, width])).all():
            break
        tried = np.clip(parameters + step, *bounds)
        left = y - Gaussian(*tried)(x)
        if left @ left < misfit @ misfit:
            parameters, misfit, damping = tried, left, max(damping / 3, 1e-9)
        else:
            damping *= 4
    return parameters


def bvar(traces: Floats, time: Floats, *, at_peaks: bool = False) -> float:
    """`1 - Σ(R_i(t) - R_ave(t - t_i))² / Σ(R_i(t) - R̄(t))²`: the variance that one moving bump explains.

    R is peak-normalised, t_i is t_COM and R̄ the mean over neurons. Silent neurons are left out. NaN unless
    two neurons differ in shape or timing. `at_peaks` departs from the paper: t_i is the time of the peak.
    """
    active = peak_normalised(traces[fires(traces)])
    if len(active) < 2:
        return math.nan
    centres = time[active.argmax(axis=1)] if at_peaks else t_com(active, time)
    lags, waveform = mean_waveform(active, time, centres)
    return pvar(active, np.interp(time - centres[:, None], lags, waveform))


def bvar_script(traces: Floats) -> float:
    """The stereotypy of the authors' script: 1 - (variance across neurons, averaged over time) / variance.

    Each peak-normalised trace is first shifted circularly to centre its peak, and then again to centre its
    centre of mass. Silent neurons are left out. NaN with fewer than two neurons, or if no rate changes.
    """
    active = peak_normalised(traces[fires(traces)])
    if len(active) < 2 or np.ptp(active) == 0:
        return math.nan
    active = _centred(active, active.argmax(axis=1))
    centres = active @ np.arange(active.shape[1]) / active.sum(axis=1)
    active = _centred(active, np.rint(np.nan_to_num(centres)).astype(np.int64))
    return float(1 - active.var(axis=0).mean() / active.var())


def temporal_sparseness(traces: Floats, time: Floats) -> float:
    """N_active/N of one sequence: the width of its bump across neurons, as a fraction of all the rows.

    Peak-normalised traces are sorted by t_COM. Each frame is shifted circularly to centre its
    `i_COM = Σ i R / Σ R`; N_active is the standard deviation of the Gaussian that fits the mean frame.
    Silent neurons count in N only. NaN if there is no bump to fit.
    """
    active = peak_normalised(traces[fires(traces)])
    frames = active[by_t_com(active, time)].T
    index = np.arange(len(active), dtype=np.float64)
    frames = frames[frames.any(axis=1)]
    centres = np.array([round(frame @ index / frame.sum()) for frame in frames], np.int64)
    bump = fit_gaussian(index, _centred(frames, centres).sum(axis=0, dtype=np.float64))
    return bump.width / len(traces) if bump else math.nan


def network_sparseness(rates: Floats, time: Floats, preference: Ints) -> float:
    """N_active/N of rates[condition, neuron, frame]: the groups' mean N_active over the whole network's N.

    Each group is measured in its own condition, for only one group runs at a time. Without groups, all
    neurons are one sequence. NaN if no group has a bump.
    """
    traces = preferred_traces(rates, preference)
    groups = [traces[preference == group] for group in np.unique(preference[preference >= 0])] or [traces]
    widths = np.array([temporal_sparseness(group, time) * len(group) for group in groups])
    return math.nan if np.isnan(widths).all() else float(np.nanmean(widths)) / len(traces)


def _centred(traces: Floats, centres: Ints) -> Floats:
    """Each trace shifted circularly, so that its frame in `centres` is the middle one."""
    frames = traces.shape[1]
    return np.take_along_axis(traces, (np.arange(frames) + centres[:, None] - frames // 2) % frames, axis=1)


def _lags(time: Floats, centres: Floats) -> Floats:
    """Multiples of the frame interval that cover every neuron's trial, and always 0."""
    if len(time) < 2:
        return np.zeros(1)
    interval = (time[-1] - time[0]) / (len(time) - 1)
    first, last = (time[0] - centres.max()) / interval, (time[-1] - centres.min()) / interval
    return np.arange(math.ceil(first - 1e-9), math.floor(last + 1e-9) + 1) * interval


def _shifted(traces: Floats, time: Floats, centres: Floats, lags: Floats) -> Iterator[Floats]:
    for trace, centre in zip(traces, centres, strict=True):
        at = centre + lags
        yield np.where((at >= time[0] - 1e-9) & (at <= time[-1] + 1e-9), np.interp(at, time, trace), np.nan)
