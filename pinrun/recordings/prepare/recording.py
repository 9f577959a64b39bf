"""This module turns clean traces into the rates that a network is trained on."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pinrun.arrays import Bools, Floats, Ints
from pinrun.errors import InputError
from pinrun.notes import Note
from pinrun.recordings.formats.hashing import data_hash
from pinrun.recordings.formats.memory import Arrays
from pinrun.recordings.labelled import Labelled, taking_loose_labels
from pinrun.recordings.neurons import Neurons
from pinrun.recordings.prepare.single_trials import Trials, treated, where_recorded
from pinrun.recordings.prepare.traces import Traces, read_traces
from pinrun.recordings.timeline import Timeline
from pinrun.spec.inputs import InputKeys
from pinrun.spec.recording import SPIKE_SMOOTHING, RecordingTargets


@dataclass(frozen=True)
class Unseen:
    """The conditions of `targets.hold_out_conditions` have no say in any selection or scale."""

    conditions: tuple[str, ...]
    rates: Floats  # condition, neuron, frame; the average of all their trials, so it may pass 1
    signals: Floats | None = None  # condition, channel, frame


@taking_loose_labels(
    "rates frame_rate conditions neuron_names source_index regions held_out notes data_hash scale offset "
    "signals signal_names"
)
@dataclass(frozen=True, kw_only=True)
class Recording(Labelled):
    """These are finite rates, with each neuron scaled so that its peak over all conditions is 1."""

    rates: Floats  # condition, neuron, frame; in [0, 1], or [-1, 1] if signed
    timeline: Timeline
    conditions: tuple[str, ...]
    neurons: Neurons
    held_out: Floats | None  # the held-out trials' average on the scale of `rates`, so it may pass 1
    notes: tuple[str, ...]  # what was assumed, dropped or repaired
    data_hash: str
    scale: Floats | None = None  # (neuron,): `rates * scale + offset` is in the file's unit
    offset: Floats | None = None
    signals: Floats | None = None  # condition, channel, frame; each channel has a peak size of 1
    signal_names: tuple[str, ...] = ()
    signal_scale: Floats | None = None  # (channel,): `signals * signal_scale[:, None]` is in the file's unit
    unit: str = ""  # the file's: "Hz", "counts" in a frame, or "" if it is not known
    trials: Trials | None = None  # behind the averages, on their scale; not cut off at 0
    unseen: Unseen | None = None
    # Only where single trials stand in the conditions' places:
    recorded: Bools | None = None  # (trial, neuron), unless all were; elsewhere `rates` has the neuron's mean
    starts: Ints | None = None  # (trial,) first frames on the session's clock


def load_recording(
    targets: RecordingTargets,
    *,
    signed: bool = False,
    inputs: InputKeys | None = None,
    arrays: Arrays | None = None,
    single_trials: bool = False,
) -> Recording:
    """Return the spec's recording as rates, with the signals that `inputs` names.

    `signed` keeps negative values, for a tanh network. `arrays` stand for the path `IN_MEMORY`.
    With `single_trials`, each trial stands in a condition's place, under that condition's name.
    """
    traces = as_rates(
        read_traces(targets, inputs, arrays, single_trials=single_trials), targets, signed=signed
    )
    peaks = np.abs(traces.values).max(axis=(0, 2), keepdims=True)
    traces = traces.mapped(lambda values: values / peaks)
    offset = np.zeros(peaks.size) if traces.offset is None else traces.offset
    rows, _, frames = traces.values.shape
    signals = traces.signals.values[..., :frames] if traces.signals else None
    trials = unseen = None
    if traces.unseen is not None:
        unseen = Unseen(traces.unseen_conditions, traces.unseen, None if signals is None else signals[rows:])
    if traces.files:
        try:
            trials = _single_trials(traces, targets, offset, peaks.ravel())
        except InputError as error:  # they are too many, but their averages can still be fitted
            traces = traces.noting(f"Only the averages are kept. {error}")
    return Recording(
        rates=traces.values,
        timeline=traces.timeline,
        conditions=traces.conditions,
        neurons=traces.neurons,
        held_out=traces.held_out,
        notes=traces.notes,
        data_hash=data_hash(targets, inputs, arrays),
        scale=peaks.ravel(),
        offset=offset,
        signals=None if signals is None else signals[:rows],
        signal_names=traces.signals.names if traces.signals else (),
        signal_scale=traces.signals.scale if traces.signals else None,
        unit=traces.unit,
        trials=trials,
        unseen=unseen,
        recorded=None if traces.recorded is None or traces.recorded.all() else traces.recorded,
        starts=traces.starts,
    )


def as_rates(traces: Traces, targets: RecordingTargets, *, signed: bool = False) -> Traces:
    """Deconvolve, smooth and cut off at 0 as the keys say. The result is still in the file's unit."""
    if targets.signal == "calcium":
        traces = _deconvolved(traces, targets)
    elif traces.calcium:
        traces = traces.noting("These are calcium traces, fitted as they are: see `signal: calcium`.")
    if targets.smooth is None and traces.binned:
        note = f"Smoothed with a Gaussian of {1000 * SPIKE_SMOOTHING:g} ms standard deviation (key: smooth)."
        traces = traces.noting(Note(note, "change"))
    if _smoothing(traces, targets):
        traces = traces.mapped(partial(_smoothed, traces, targets))
    return traces if signed else _non_negative(traces)


def _single_trials(traces: Traces, targets: RecordingTargets, offset: Floats, scale: Floats) -> Trials:
    """Treat the single trials as their averages were, but for cutting them off at 0."""

    def treat(values: Floats, neurons: Ints) -> Floats:
        if targets.signal == "calcium":
            values = _events(traces, targets, values)
        if _smoothing(traces, targets):
            values = _smoothed(traces, targets, values)
        return (values - offset[neurons, None]) / scale[neurons, None]

    files = [replace(file, rates=file.rates[..., : traces.values.shape[-1]]) for file in traces.files]
    return treated(files, traces.source_index, treat)


def _events(traces: Traces, targets: RecordingTargets, values: Floats) -> Floats:
    from pinrun.recordings.calcium import deconvolve  # its compiled kernels are slow to import

    keys = targets.calcium.with_decay_of_file(traces.decay)
    return where_recorded(values, lambda finite: deconvolve(finite, traces.frame_rate, keys))


def _deconvolved(traces: Traces, targets: RecordingTargets) -> Traces:
    from pinrun.recordings.calcium import deconvolve
    from pinrun.recordings.calcium.decay import decay_warning, estimated_decay

    keys = targets.calcium.with_decay_of_file(traces.decay)
    rates = replace(traces, unseen=None).mapped(partial(_events, traces, targets))
    if traces.unseen is not None:  # a light that acts throughout a condition is no baseline
        unseen = deconvolve(traces.unseen, traces.frame_rate, keys, baseline_from=traces.values)
        rates = replace(rates, unseen=unseen)
    if warning := decay_warning(estimated_decay(traces.values, traces.frame_rate), keys):
        rates = rates.noting(warning)
    rates = replace(rates, offset=None)  # rates have no baseline to return to
    return rates.dropping(~(rates.values.max(axis=(0, 2)) > 0), "without any calcium event")


def _smoothing(traces: Traces, targets: RecordingTargets) -> float:
    """Return the standard deviation of the smoothing Gaussian, in seconds."""
    return SPIKE_SMOOTHING if targets.smooth is None and traces.binned else targets.smooth or 0.0


def _smoothed(traces: Traces, targets: RecordingTargets, values: Floats) -> Floats:
    from scipy.ndimage import gaussian_filter1d

    width = np.clip(_smoothing(traces, targets) * traces.frame_rate, 1e-3, values.shape[-1])
    return where_recorded(values, lambda finite: gaussian_filter1d(finite, width, axis=-1, mode="nearest"))


def _non_negative(traces: Traces) -> Traces:
    low, high = traces.values.min(axis=(0, 2)), traces.values.max(axis=(0, 2))
    negative = high <= 0
    traces = traces.minus(np.where(negative, low, 0)[:, None]) if negative.any() else traces
    traces = traces.noting_neurons(negative, "Raised {} with no positive value to a minimum of 0")
    traces = traces.noting_neurons(
        (low < -1e-9 * high) & ~negative,
        "Set negative values to 0 (`network.activation: tanh` keeps them) in {}",
    )
    return traces.mapped(lambda values: np.maximum(values, 0))
