"""From clean traces to the rates that a network is trained on."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.recordings.formats.hashing import data_hash
from pinrun.recordings.prepare.traces import Traces, read_traces
from pinrun.spec.recording import RecordingTargets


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


def load_recording(targets: RecordingTargets, *, signed: bool = False) -> Recording:
    """The spec's recording as rates. `signed` keeps negative values, for a tanh network."""
    traces = read_traces(targets)
    if targets.signal == "calcium":
        traces = _deconvolved(traces, targets)
    elif traces.calcium:
        traces = traces.noting("These are calcium traces, fitted as they are: see `signal: calcium`.")
    if targets.smooth:
        traces = _smoothed(traces, targets.smooth)
    if not signed:
        traces = _non_negative(traces)
    peaks = np.abs(traces.values).max(axis=(0, 2), keepdims=True)
    traces = _mapped(traces, lambda values: values / peaks)
    return Recording(
        traces.values,
        traces.frame_rate,
        traces.conditions,
        traces.neuron_names,
        traces.source_index,
        traces.regions,
        traces.held_out,
        traces.notes,
        data_hash(targets),
    )


def _mapped(traces: Traces, change: Callable[[Floats], Floats]) -> Traces:
    held_out = None if traces.held_out is None else np.ascontiguousarray(change(traces.held_out))
    return replace(traces, values=np.ascontiguousarray(change(traces.values)), held_out=held_out)


def _deconvolved(traces: Traces, targets: RecordingTargets) -> Traces:
    from pinrun.recordings.calcium import deconvolve  # its compiled kernels are slow to import

    rates = _mapped(traces, lambda values: deconvolve(values, traces.frame_rate, targets.calcium))
    return rates.dropping(~(rates.values.max(axis=(0, 2)) > 0), "without any calcium event")


def _smoothed(traces: Traces, seconds: float) -> Traces:
    from scipy.ndimage import gaussian_filter1d

    width = np.clip(seconds * traces.frame_rate, 1e-3, traces.values.shape[-1])
    return _mapped(traces, lambda values: gaussian_filter1d(values, width, axis=-1, mode="nearest"))


def _non_negative(traces: Traces) -> Traces:
    low, high = traces.values.min(axis=(0, 2)), traces.values.max(axis=(0, 2))
    negative = high <= 0
    traces = traces.minus(np.where(negative, low, 0)[:, None])
    traces = traces.noting_neurons(negative, "Raised {} with no positive value to a minimum of 0")
    traces = traces.noting_neurons(
        (low < -1e-9 * high) & ~negative,
        "Set negative values to 0 (`network.activation: tanh` keeps them) in {}",
    )
    return _mapped(traces, lambda values: np.maximum(values, 0))
