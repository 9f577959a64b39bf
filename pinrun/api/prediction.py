"""These functions predict new trials, in the neurons, frames and unit of the data that were fitted."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from pinrun.advice.summary import choice_remarks
from pinrun.analysis.scores import GIVENS
from pinrun.arrays import Floats, Ints
from pinrun.errors import InputError, did_you_mean
from pinrun.model import Stream, generator
from pinrun.model.raw import raw_trials
from pinrun.model.task import likes, signal_periods
from pinrun.notes import tell_notes
from pinrun.probes import arguments
from pinrun.recordings import Timeline
from pinrun.recordings.formats.limits import check_values
from pinrun.recordings.formats.vocabulary import as_label, axis_called
from pinrun.recordings.neurons import labels_along
from pinrun.recordings.raw_trials import TrialInputs, signal_gate
from pinrun.spec.spec import method_of, value_of
from pinrun.store import Run
from pinrun.store.layout import PREDICTION, described
from pinrun.store.results import save_result
from pinrun.training.choice_readout import readout_of
from pinrun.training.noisy_network import NoisyNetwork
from pinrun.training.stored import network_of
from pinrun.wording import counted, label_text, listed, shape_text, tell


def predict(run: Run, trials: Any, labels: Any, signals: Any, given: str) -> Floats:
    """Return the expected activity (trial, neuron, frame), as `Fit.predict` describes it."""
    _require(run, given)
    if trials is None and given != "inputs":
        raise InputError(f"given='{given}' needs the trials, as (trial, neuron, frame).")
    inputs, observed = _arguments(run, trials, labels, signals)
    network = network_of(run)
    return network.with_dropped(network.predict(inputs, None if given == "inputs" else observed, given))


def sample(run: Run, labels: Any, signals: Any, seed: int) -> Floats:
    """Draw new trials (trial, neuron, frame), as `Fit.sample` describes them."""
    network, seed = _noisy(run, "sample"), arguments.number("seed", seed, 0, whole=True)
    inputs, _ = _arguments(run, None, labels, signals)
    return _with_dropped_samples(network, network.sample(inputs, seed), seed)


def latents(run: Run, trials: Any, labels: Any, signals: Any) -> Floats:
    """Infer the paths (trial, latent, frame) of these trials, or of the run's own."""
    network = _noisy(run, "trial")
    if trials is None:
        own = raw_trials(run.target)
        return network.infer(own.inputs, own.values)[1]
    return network.infer(*_arguments(run, trials, labels, signals))[1]


def choose(run: Run, trials: Any) -> NDArray[Any]:
    """Read each trial's choice, as `Fit.choose` describes it."""
    readout, observed, names = readout_of(run), observed_in(run, trials)[0], run.arrays["choices/names"][0]
    if observed.shape[2] <= (last := readout.frames[-1]):
        raise InputError(f"The read-out reads up to frame {last}, but trials has {observed.shape[2]} frames.")
    for remark in choice_remarks(run):
        tell(f"Note: {remark}")
    return _as_given(names)[readout.choose(observed)]


def write_predictions(
    run: Run, path: Path, given: str | None, samples: int, seed: int, force: bool
) -> list[str]:
    """Write what `pinrun predict` describes, and return the names of the main datasets."""
    method, network = method_of(run.spec), network_of(run)
    own = raw_trials(run.target) if method.data == "raw" else None
    _require(run, given := given or ("trial" if own else "inputs"))
    if not own and given != "inputs":
        raise InputError(f"This run keeps no raw trials. In Python, call predict(trials, given='{given}').")
    inputs, known = own.inputs if own else trial_inputs(run, None, None), own.values if own else None
    predicted = network.predict(inputs, None if given == "inputs" else known, given)
    found: dict[str, Any] = {"predicted": network.with_dropped(predicted)}
    if own:
        neurons = run.target.neurons  # of the dropped ones, only the silent are known frame by frame
        is_known = neurons.is_kept | (np.asarray(neurons.means) == 0)
        recorded = np.where(is_known[:, None], network.with_dropped(own.values), np.nan)
        found |= {"recorded": recorded, "latents": latents(run, None, None, None)}
    if samples:
        noisy = _noisy(run, "sample")
        check_values("The array of samples", (samples, *found["predicted"].shape))
        drawn = np.array([noisy.sample(inputs, seed, repeat) for repeat in range(samples)])
        found["samples"] = _with_dropped_samples(noisy, drawn, seed)
    found = {name: values.astype(np.float32) for name, values in found.items()}
    if own and "choices/names" in run.arrays:
        found["choices"] = readout_of(run).choose(own.values)
        if samples:
            found["sampled_choices"] = np.array(list(map(readout_of(run).choose, drawn)))
    about = {
        "time": run.timeline.times,
        "conditions": run.target.conditions,
        "trials/conditions": inputs.conditions,
        "trials/held_out": own and own.held_out,
        "neurons/names": tuple(run.target.neurons.given),
        "choice": run.arrays["choices/names"][0] if "choices" in found else None,
        "spec": run.spec.to_yaml(),
    }
    save_result(path, "prediction", described(found | about, PREDICTION), {"given": given}, replace=force)
    return [f"/{name}" for name in found]


def _require(run: Run, given: str) -> None:
    if given not in GIVENS:
        raise InputError(f"given is {given!r:.40}, but must be one of {listed(map(repr, GIVENS))}.")
    method_of(run.spec).require(given)


def _noisy(run: Run, ability: str) -> NoisyNetwork:
    method_of(run.spec).require(ability)
    return cast(NoisyNetwork, network_of(run))


def _with_dropped_samples(network: NoisyNetwork, samples: Floats, seed: int) -> Floats:
    """Add the dropped neurons to samples. For spikes, they fire at random at their mean rates."""
    whole, dropped = network.with_dropped(samples), ~network.model.targets.neurons.is_kept
    if network.latent.counts:
        unit, rng = network.latent.unit[0], generator(seed, Stream.SIMULATION)
        whole[..., dropped, :] = unit * rng.poisson(whole[..., dropped, :].clip(min=0) / unit)
    return whole


def _as_given(names: tuple[str, ...]) -> NDArray[Any]:
    """Turn the names of choices, which a run keeps as text, back into any numbers or booleans."""
    with suppress(ValueError):
        values = np.array([json.loads(name) for name in names])
        return values if values.dtype.kind in "bif" else np.array(names)
    return np.array(names)


def _arguments(run: Run, trials: Any, labels: Any, signals: Any) -> tuple[TrialInputs, Any]:
    """Return the inputs and any observed trials. Labels and signals that have the trials' ids follow them."""
    axes = [at for at, dim in enumerate(getattr(trials, "dims", ())) if axis_called(str(dim)) == "trial"]
    ids = labels_along(trials, axes[0]) if axes else labels_along(labels) if trials is None else None

    def in_order(given: Any) -> Any:
        own = labels_along(given)
        if not (ids and isinstance(own, list) and len(own) == len(ids) == len(set(own) & set(map(str, ids)))):
            return given
        return getattr(given, "iloc", given)[[own.index(str(trial)) for trial in ids]]

    signals = {name: in_order(signals[name]) for name in signals} if isinstance(signals, Mapping) else signals
    observed, timeline = (None, None) if trials is None else observed_in(run, trials)
    return trial_inputs(run, in_order(labels), in_order(signals), observed, timeline), observed


def observed_in(run: Run, trials: Any) -> tuple[Floats, Timeline]:
    """Check trials (trial, neuron, frame) of all given neurons, and return the kept ones with their times.

    Trials must lie on the run's frames. One stretch of a recording without conditions may begin at any time.
    """
    from pinrun.recordings.layout.axes import to_standard_order  # the readers are slow to import
    from pinrun.recordings.layout.coordinates import read_object, seconds_of
    from pinrun.recordings.layout.statistics import are_counts

    neurons, frames, rate = run.target.neurons, len(run.time), run.timeline.frame_rate
    names, times = labels_along(trials, 0) if hasattr(trials, "iloc") else None, None
    if any(hasattr(trials, name) for name in ("coords", "time_support", "times")):
        trials, hints = read_object(trials, "trials")
        names, times = hints.names, seconds_of(hints, rate, "trials")
        if hints.axes:
            trials = np.concatenate(to_standard_order(trials, hints.axes, "trials"))
    values = _numbers(trials, "trials")
    values = values[None] if values.ndim == 2 else values
    is_stretch = values.shape[:1] == (1,) and len(run.target.conditions) == 1 and not run.target.trials
    # A method for single trials takes any length, unless that could be the length before binning or cutting.
    window = None if is_stretch or times is not None else value_of(run.spec, "targets.window")
    reshaped = window or value_of(run.spec, "targets.bin_width")
    length_fits = (method_of(run.spec).data != "averages" and not reshaped) or values.shape[2:] == (frames,)
    if values.ndim != 3 or values.shape[1] != len(neurons.given) or not length_fits:
        raise InputError(
            f"trials is {shape_text(values.shape)}, but must be (trial, {len(neurons.given)} neurons, "
            f"{frames} frames): every neuron that the fit was given, at {rate:g} Hz"
            f"{', cut to its `window`' * bool(window)}."
        )
    if run.target.unit == "Hz" and are_counts(values) and np.any((values > 0) & (values < rate / 2)):
        raise InputError(
            f"trials holds counts, but the run is in spikes per second. Multiply them by {rate:g}."
        )
    timeline = run.timeline.over(values.shape[2])
    if times is not None:
        shift = times[0] - timeline.origin
        if abs(np.median(np.diff(times)) * rate - 1) > 0.02 or (abs(shift) * rate > 0.5 and not is_stretch):
            raise InputError(
                f"trials has times from {times[0]:g} to {times[-1]:g} s, but the run's frames begin at "
                f"{timeline.origin:g} s and come at {rate:g} Hz. Select those, or give plain values."
            )
        timeline = Timeline(times, rate)
    notes: list[str] = []
    order = neurons.order_of(names or values.shape[1], "trials", notes)
    tell_notes(notes)
    return np.where(np.isfinite(values), values, np.nan)[:, order], timeline


def trial_inputs(
    run: Run, labels: Any, signals: Any, trials: Floats | None = None, timeline: Timeline | None = None
) -> TrialInputs:
    """Turn labels and signals into what a network takes. Without either, each condition is a trial."""
    target, unseen = run.target, run.target.unseen
    if signals is not None and target.signals is None:
        raise InputError("This run was fitted without signals. Leave them out, and give `labels`.")
    names = target.conditions + (unseen.conditions if unseen else ())
    conditions = None if labels is None else _conditions(labels, names, new=signals is not None)
    count = next((len(known) for known in (trials, conditions) if known is not None), None)
    frames = len(run.time) if trials is None else trials.shape[2]
    channels = None if signals is None else _channels(run, signals, count, timeline or run.timeline)
    if conditions is None:
        count = count if channels is None else len(channels)
        if count and channels is None and len(names) > 1:
            raise InputError(f"Give each trial's condition as `labels`. The run has: {listed(names)}.")
        conditions = np.full(count, -(len(names) > 1)) if count else np.arange(len(target.conditions))
    if trials is not None and len(conditions) != len(trials):
        raise InputError(f"labels has {len(conditions)} entries for {counted(len(trials), 'trial')}.")
    if channels is None and target.signals is not None:
        if frames != len(run.time) or (target.trials and target.trials.signals is not None):
            raise InputError(
                f"Give each trial's `signals`, as in the fit: {listed(target.signal_names or ())}."
            )
        fitted = np.concatenate([target.signals, unseen.signals]) if unseen else target.signals
        channels = fitted[likes(run.spec, names)[conditions]]
    return TrialInputs(conditions, channels, frames)


def _conditions(labels: Any, names: tuple[str, ...], *, new: bool) -> Ints:
    """Return the index of each label among the `names`, or -1 for another if `new` ones are allowed."""
    places = {as_label(name): at for at, name in enumerate(names)}
    texts = [as_label(label_text(label)) for label in np.ravel(np.asarray(labels, object)).tolist()]
    if not texts:
        raise InputError("labels is empty. Give a condition for each trial.")
    for text in (text for text in texts if text not in places and not new):
        raise InputError(f"The run has no condition '{text}'. {did_you_mean(text, names)}")
    return np.array([places.get(text, -1) for text in texts])


def _channels(run: Run, signals: Any, count: int | None, timeline: Timeline) -> Floats:
    """Return the signals as (trial, channel, frame), scaled and gated as the fitted ones were."""
    from pinrun.recordings.prepare.signals import on_timeline  # the readers are slow to import

    names, scale, frames = run.target.signal_names or (), run.target.signal_scale, len(timeline.times)
    named = signals if isinstance(signals, Mapping) or hasattr(signals, "columns") else {"signal": signals}
    found: dict[str, Floats] = {}
    for name in named:
        what = f"The signal '{name}'"
        values = _numbers(on_timeline(named[name], timeline, what), what)
        if f"{name} 0" in names and values.ndim > 1:  # it has several channels
            found |= {f"{name} {at}": own for at, own in enumerate(np.moveaxis(values, -2, 0))}
        else:
            found[names[0] if named is not signals and len(names) == 1 else str(name)] = values
    if set(found) != set(names):
        raise InputError(f"signals has {listed(found)}, but the run was fitted with {listed(names)}.")
    gate = signal_gate(names, signal_periods(run.spec), max(frames, len(run.time)), run.timeline.frame_rate)
    fitted = zip(np.swapaxes(np.asarray(run.target.signals), 0, 1), gate[:, : len(run.time)] > 0, strict=True)
    held = [not np.diff(own[:, acts]).any() for own, acts in fitted]
    rows = [_as_trials(found[name], frames, count, was) for name, was in zip(names, held, strict=True)]
    count = count or max(map(len, rows))
    for name, own in zip(names, rows, strict=True):
        if len(own) not in (1, count) or own.shape[1:] not in ((1,), (frames,)) or not np.isfinite(own).all():
            raise InputError(
                f"The signal '{name}' is {shape_text(found[name].shape)}, but must be finite, with a number "
                f"for each of {counted(count, 'trial')}, or for each of their {frames} frames."
            )
    channels = np.stack([np.broadcast_to(own, (count, frames)) for own in rows], axis=1)
    return channels * gate[:, :frames] / (1 if scale is None else scale[:, None])


def _as_trials(values: Floats, frames: int, count: int | None, was_held: bool) -> Floats:
    """Give a signal the axes (trial, frame). A vector that fits both lies as it did in the fit."""
    if values.ndim == 1 and (len(values) != frames or (was_held and count in (None, frames))):
        return values[:, None]
    return values[:, 0] if values.shape[1:-1] == (1,) else np.atleast_2d(values)


def _numbers(given: Any, what: str) -> Floats:
    try:
        return np.ma.filled(np.ma.asarray(given, float), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be an array of numbers, not {given!r:.60}.") from None
