"""This module turns clean traces into the rates that a network is trained on."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.errors import InputError
from pinrun.notes import Note
from pinrun.recordings.formats.memory import Arrays, data_hash
from pinrun.recordings.labelled import Labelled, taking_loose_labels
from pinrun.recordings.prepare.single_trials import Trials, treated, where_recorded
from pinrun.recordings.prepare.traces import Traces, read_traces, without_gaps
from pinrun.recordings.raw_trials import Periods, RawTrials, signal_gate
from pinrun.spec.inputs import InputKeys
from pinrun.spec.recording import SPIKE_SMOOTHING, RecordingTargets
from pinrun.wording import listed

_AVERAGED = "Averaged these signals, which differ between the trials of a condition: {} (key: labels)."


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
    data_hash: str | None = None
    scale: Floats | None = None  # (neuron,): `rates * scale + offset` is in the file's unit
    signals: Floats | None = None  # condition, channel, frame; each channel has a peak size of 1
    signal_names: tuple[str, ...] | None = None
    signal_scale: Floats | None = None  # (channel,): `signals * signal_scale[:, None]` is in the file's unit
    trials: Trials | None = None  # behind the averages, on their scale; not cut off at 0
    unseen: Unseen | None = None
    raw: RawTrials | None = None  # every trial, if some are held out to be scored or `raw` was asked for

    def mapped(self, change: Callable[[Floats], Floats]) -> Self:
        """Change the fitted, held-out and unseen rates and the single trials alike."""
        trials, unseen = self.trials, self.unseen
        return replace(
            self,
            rates=change(self.rates),
            held_out=None if self.held_out is None else change(self.held_out),
            trials=trials and replace(trials, rates=change(trials.rates)),
            unseen=unseen and replace(unseen, rates=change(unseen.rates)),
        )


def load_recording(
    targets: RecordingTargets,
    *,
    signed: bool = False,
    inputs: InputKeys | None = None,
    arrays: Arrays | None = None,
    single_trials: bool = False,
    raw: bool = False,
    periods: Periods | None = None,
) -> Recording:
    """Return the spec's recording as rates, with the signals that `inputs` names.

    `signed` keeps negative values, for a tanh network. `arrays` stand for the path `IN_MEMORY`.
    With `single_trials`, each trial stands in a condition's place, under that condition's name.
    `raw` keeps every trial, even a whole session, and neurons that some conditions lack. `periods` says
    when signals act.
    """
    traces = as_rates(
        read_traces(targets, inputs, arrays, single_trials=single_trials, raw=raw), targets, signed=signed
    )
    peaks = np.abs(traces.values).max(axis=(0, 2), keepdims=True)
    traces = traces.mapped(lambda values: values / peaks)
    offset = np.zeros(peaks.size) if traces.offset is None else traces.offset
    rows, _, frames = traces.values.shape
    names = traces.signals.names if traces.signals else ()
    gate = signal_gate(names, periods or {}, frames, traces.frame_rate)
    signals: Any = traces.signals.values[..., :frames] * gate if traces.signals else None
    trials = unseen = raw_trials = None
    if traces.unseen is not None:
        unseen = Unseen(traces.unseen_conditions, traces.unseen, None if signals is None else signals[rows:])
    try:
        if traces.files:
            trials = _treated(traces.files, traces, targets, (offset, peaks.ravel()))
            own = _own_signals(trials, traces, gate)
            differs = np.array(
                [] if own is None else ~np.isclose(own, signals[trials.conditions]).all(axis=(0, 2))
            )
            trials = replace(trials, signals=own if differs.any() else None)
            if differs.any() and not raw:
                traces = traces.noting(Note(_AVERAGED.format(listed(np.array(names)[differs])), "change"))
        if traces.every:
            every = _treated(traces.every, traces, targets, None)
            parts = every.conditions, every.held_out, _own_signals(every, traces, gate), every.starts
            raw_trials = RawTrials(every.rates, traces.frame_rate, *parts, every.choices)
    except InputError as error:  # they are too many, but their averages can still be fitted
        traces = traces.noting(f"Only the averages are kept. {error}")
    return traces.as_next(
        Recording,
        rates=traces.values,
        data_hash=data_hash(targets, inputs, arrays),
        scale=peaks.ravel(),
        offset=offset,
        signals=None if signals is None else signals[:rows],
        signal_names=names,
        signal_scale=traces.signals.scale if traces.signals else None,
        trials=trials,
        unseen=unseen,
        raw=raw_trials,
        recorded=None if traces.recorded is None or traces.recorded.all() else traces.recorded,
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


def _treated(
    files: tuple[Trials, ...], traces: Traces, keys: RecordingTargets, scaling: tuple[Floats, Floats] | None
) -> Trials:
    """Treat single trials as their averages were, but for cutting them off at 0.

    `scaling` is each neuron's offset and scale. Without it they stay in the file's unit, and unsmoothed.
    """
    if not scaling:
        keys = keys.model_copy(update={"calcium": keys.calcium.model_copy(update={"smoothing": 0.0})})

    def treat(values: Floats, neurons: Ints) -> Floats:
        values = _events(traces, keys, values) if keys.signal == "calcium" else values
        if not scaling:
            return values
        values = _smoothed(traces, keys, values) if _smoothing(traces, keys) else values
        return (values - scaling[0][neurons, None]) / scaling[1][neurons, None]

    cut = [replace(file, rates=file.rates[..., : traces.values.shape[-1]]) for file in files]
    return treated(cut, traces.source_index, treat)


def _own_signals(trials: Trials, traces: Traces, gate: Floats) -> Floats | None:
    """Return each trial's signals on the scale of the fitted ones, which stand in for any that it lacks."""
    if traces.signals is None or traces.signals.scale is None:
        return None
    fitted = traces.signals.values[..., : gate.shape[1]]
    # Where single trials stand in the conditions' places, a condition has no row of its own.
    signals = (
        fitted[trials.conditions] if traces.files else np.tile(fitted.mean(axis=0), (len(trials.rates), 1, 1))
    )
    if trials.signals is not None:  # the signals that were designed for the averages come after these
        own = trials.signals[..., : gate.shape[1]] / traces.signals.scale[: trials.signals.shape[1], None]
        np.copyto(signals[:, : own.shape[1]], own, where=~np.isnan(own))
    return (signals * gate).astype(np.float32)


def _events(traces: Traces, targets: RecordingTargets, values: Floats) -> Floats:
    from pinrun.recordings.calcium import deconvolve  # only calcium needs it

    keys = targets.calcium.with_decay_of_file(traces.decay)
    return where_recorded(values, lambda finite: deconvolve(finite, traces.frame_rate, keys))


def _deconvolved(traces: Traces, targets: RecordingTargets) -> Traces:
    from pinrun.recordings.calcium import deconvolve
    from pinrun.recordings.calcium.decay import decay_warning, estimated_decay

    keys = targets.calcium.with_decay_of_file(traces.decay)
    rates = replace(traces, unseen=None).mapped(partial(_events, traces, targets))
    if traces.unseen is not None:  # a light that acts throughout a condition is no baseline
        unseen = deconvolve(without_gaps(traces.unseen), traces.frame_rate, keys, baseline_from=traces.values)
        rates = replace(rates, unseen=np.where(np.isnan(traces.unseen), np.nan, unseen))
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
