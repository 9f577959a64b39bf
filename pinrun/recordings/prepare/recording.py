"""From clean traces to the rates that a network is trained on."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.recordings.formats.hashing import data_hash
from pinrun.recordings.formats.memory import Arrays
from pinrun.recordings.prepare.traces import Traces, read_traces
from pinrun.spec.inputs import InputKeys
from pinrun.spec.recording import SPIKE_SMOOTHING, RecordingTargets


@dataclass(frozen=True)
class Recording:
    """Finite rates, each neuron scaled so that its peak over all conditions is 1."""

    rates: Floats  # condition, neuron, frame; in [0, 1], or [-1, 1] if signed
    frame_rate: float
    conditions: tuple[str, ...]
    neuron_names: tuple[str, ...]
    source_index: Ints  # each neuron's position in the user's file
    regions: tuple[str, ...] | None
    held_out: Floats | None  # the held-out trials' average on the scale of `rates`, so it may pass 1
    notes: tuple[str, ...]  # what was assumed, dropped or repaired
    data_hash: str
    scale: Floats | None = None  # (neuron,): `rates * scale + offset` is in the file's unit
    offset: Floats | None = None
    signals: Floats | None = None  # condition, channel, frame; each channel has a peak size of 1
    signal_names: tuple[str, ...] = ()


def load_recording(
    targets: RecordingTargets,
    *,
    signed: bool = False,
    inputs: InputKeys | None = None,
    arrays: Arrays | None = None,
    single_trials: bool = False,
) -> Recording:
    """The spec's recording as rates, with the signals that `inputs` names.

    `signed` keeps negative values, for a tanh network. `arrays` stand for the path `IN_MEMORY`.
    With `single_trials`, each trial stands in a condition's place, under that condition's name.
    """
    traces = as_rates(
        read_traces(targets, inputs, arrays, single_trials=single_trials), targets, signed=signed
    )
    peaks = np.abs(traces.values).max(axis=(0, 2), keepdims=True)
    traces = _mapped(traces, lambda values: values / peaks)
    signals = traces.signals
    return Recording(
        traces.values,
        traces.frame_rate,
        traces.conditions,
        traces.neuron_names,
        traces.source_index,
        traces.regions,
        traces.held_out,
        traces.notes,
        data_hash(targets, inputs, arrays),
        scale=peaks.ravel(),
        offset=np.zeros(peaks.size) if traces.offset is None else traces.offset,
        signals=signals.values[..., : traces.values.shape[-1]] if signals else None,
        signal_names=signals.names if signals else (),
    )


def as_rates(traces: Traces, targets: RecordingTargets, *, signed: bool = False) -> Traces:
    """Deconvolved, smoothed and made non-negative as the keys say, and still in the file's unit."""
    if targets.signal == "calcium":
        traces = _deconvolved(traces, targets)
    elif traces.calcium:
        traces = traces.noting("These are calcium traces, fitted as they are: see `signal: calcium`.")
    if targets.smooth is None and traces.binned:
        note = f"Smoothed with a Gaussian of {1000 * SPIKE_SMOOTHING:g} ms standard deviation (key: smooth)."
        traces = _smoothed(traces, SPIKE_SMOOTHING).noting(note)
    elif targets.smooth:
        traces = _smoothed(traces, targets.smooth)
    return traces if signed else _non_negative(traces)


def _mapped(traces: Traces, change: Callable[[Floats], Floats]) -> Traces:
    held_out = None if traces.held_out is None else np.ascontiguousarray(change(traces.held_out))
    return replace(traces, values=np.ascontiguousarray(change(traces.values)), held_out=held_out)


def _deconvolved(traces: Traces, targets: RecordingTargets) -> Traces:
    from pinrun.recordings.calcium import deconvolve  # its compiled kernels are slow to import
    from pinrun.recordings.calcium.decay import decay_warning, estimated_decay

    keys = targets.calcium.with_decay_of_file(traces.decay)
    rates = _mapped(traces, lambda values: deconvolve(values, traces.frame_rate, keys))
    if warning := decay_warning(estimated_decay(traces.values, traces.frame_rate), keys):
        rates = rates.noting(warning)
    rates = replace(rates, offset=None)  # rates have no baseline to return to
    return rates.dropping(~(rates.values.max(axis=(0, 2)) > 0), "without any calcium event")


def _smoothed(traces: Traces, seconds: float) -> Traces:
    from scipy.ndimage import gaussian_filter1d

    width = np.clip(seconds * traces.frame_rate, 1e-3, traces.values.shape[-1])
    return _mapped(traces, lambda values: gaussian_filter1d(values, width, axis=-1, mode="nearest"))


def _non_negative(traces: Traces) -> Traces:
    low, high = traces.values.min(axis=(0, 2)), traces.values.max(axis=(0, 2))
    negative = high <= 0
    traces = traces.minus(np.where(negative, low, 0)[:, None]) if negative.any() else traces
    traces = traces.noting_neurons(negative, "Raised {} with no positive value to a minimum of 0")
    traces = traces.noting_neurons(
        (low < -1e-9 * high) & ~negative,
        "Set negative values to 0 (`network.activation: tanh` keeps them) in {}",
    )
    return _mapped(traces, lambda values: np.maximum(values, 0))
