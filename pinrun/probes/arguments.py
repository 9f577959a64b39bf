"""This module turns a simulation's arguments into arrays. What does not fit is refused, and never cut."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pinrun.arrays import Floats, Ints
from pinrun.errors import InputError, did_you_mean
from pinrun.machine import machine_memory
from pinrun.model import Model
from pinrun.model.inputs import at_time_steps, channel_names, input_current
from pinrun.model.task import periods, trial_steps
from pinrun.recordings.neurons import labels_along
from pinrun.recordings.timeline import nearest_step, steps_of_frames, steps_of_pulse, steps_within
from pinrun.store import Run
from pinrun.wording import counted, listed, shape_text

Signals = Mapping[str, ArrayLike] | ArrayLike


def number(name: str, value: Any, least: float = -math.inf, *, whole: bool = False) -> Any:
    """Return the argument called `name` as a plain number, or refuse it."""
    kinds: Any = (int, np.integer) if whole else (int, float, np.integer, np.floating)
    if isinstance(value, bool) or not isinstance(value, kinds) or not (least <= value and abs(value) < 2**63):
        bound = f" of at least {least:g}" if math.isfinite(least) else ""
        kind = "whole number" if whole else "number"
        raise InputError(f"{name} is {value!r:.40}, but must be a {kind}{bound}.")
    return int(value) if whole else float(value)


def condition_index(name: str, conditions: tuple[str, ...]) -> int:
    """Return the position of a name among a run's conditions, or refuse it."""
    if name not in conditions:
        raise InputError(f"The run has no condition '{name}'. {did_you_mean(name, conditions)}")
    return conditions.index(name)


def time_steps_of(run: Run, duration: float | None) -> int:
    """Return the time steps in a trial of so many seconds, by default the run's."""
    if duration is None:
        return trial_steps(run.spec)
    return nearest_step(number("duration", duration, run.seconds_per_frame), run.spec.network.dt)


def frame_steps_of(run: Run, steps: int) -> Ints:
    """Return the run's frames within so many time steps, and further ones at the same rate."""
    dt, interval = run.spec.network.dt, run.seconds_per_frame
    own = run.target.frame_steps(dt)
    further = steps_of_frames(math.ceil(steps * dt / interval) + 1, interval, dt)[len(own) :]
    frames = np.concatenate([own, further[further >= trial_steps(run.spec)]])
    return frames[frames < steps]


def check_size(run: Run, trials: int, steps: int) -> None:
    """Refuse a simulation that would not fit in memory."""
    conditions, neurons, _ = run.rates.shape
    frames = steps * run.spec.network.dt / run.seconds_per_frame
    needed = 4 * conditions * neurons * (3 * trials * frames + 4 * steps)
    if needed > machine_memory():
        raise InputError(
            f"{trials:,} trials of {steps:,} time steps need about {needed / 1e9:,.1f} GB of memory; "
            f"this machine has {machine_memory() / 1e9:.1f} GB. Use fewer trials, or shorter ones."
        )


def period_of(during: Any, steps: int, dt: float, notes: list[str]) -> tuple[int, int]:
    """Return the range of time steps with START ≤ t < STOP. None stands for the trial's start or end."""
    try:
        start, stop = (None, None) if during is None else during
    except (TypeError, ValueError):
        raise InputError(f"during is {during!r:.40}, but must be (start, stop) in seconds.") from None
    start = 0.0 if start is None else number("The start of during", start, 0)
    stop = steps * dt if stop is None else number("The stop of during", stop)
    if not start < min(stop, steps * dt) or steps_within((start, stop), dt, steps + 2)[1] > steps + 1:
        raise InputError(
            f"during is {start:g} to {stop:g} s, but must start before it stops and lie within the "
            f"trial, which lasts {steps * dt:g} s."
        )
    if not range(*steps_within((start, stop), dt, steps)):
        notes.append(f"Widened the pulse to a time step, {1000 * dt:.4g} ms, as a fit would.")
    return steps_of_pulse((start, stop), dt, steps)


def inputs_from(run: Run, given: ArrayLike, steps: int, frame_steps: Ints, notes: list[str]) -> Floats:
    """Return `h` as (condition, time step, neuron), from ([condition,] neuron, frame or time step).

    A frame's value holds until the next frame.
    """
    values, (conditions, neurons, _) = _finite("inputs", given), run.rates.shape
    lengths = f"{len(frame_steps):,} frames or {steps:,} time steps"
    if values.shape[:-1] not in ((neurons,), (conditions, neurons)):
        raise InputError(
            f"inputs is {shape_text(values.shape)}, but must be (condition, neuron, time) or (neuron, time), "
            f"with {conditions} conditions, {neurons} neurons and {lengths}."
        )
    if (length := values.shape[-1]) not in (len(frame_steps), steps):
        dt = run.spec.network.dt
        raise InputError(
            f"inputs has {length:,} values in time, but the trial of {steps * dt:g} s has {lengths}. "
            f"For another length set duration: {length * run.seconds_per_frame:.6g} if these are frames, "
            f"or {length * dt:.6g} if they are time steps."
        )
    values = values[..., _order_of(run, given, -2, "inputs", notes), :]
    if length != steps:
        values = values[..., np.searchsorted(frame_steps, np.arange(steps), side="right") - 1]
    return np.broadcast_to(values, (conditions, neurons, steps)).transpose(0, 2, 1)


def signals_by_name(run: Run, given: Signals, notes: list[str]) -> dict[str, Floats]:
    """Return each given channel as (condition, time), on the network's scale. A constant has one time."""
    from pinrun.recordings.prepare.signals import on_timeline  # the readers are slow to import

    if run.input_weights is None:
        raise InputError(
            "This run was driven by frozen noise, so it has no weights for signals. Give inputs, or fit it "
            "with signals or with inputs.kind: steps."
        )
    names, conditions = run.target.signal_names or channel_names(run.spec, run.target), len(run.targets)
    channels: dict[str, Floats] = {}
    for name, values in given.items() if isinstance(given, Mapping) else [(None, given)]:
        what = "signals" if name is None else f"The signal '{name}'"
        members = names if name is None else _channels_called(str(name), names)
        values = on_timeline(values, run.timeline, what)
        by_channel = _by_channel(what, _finite(what, values), len(members), conditions)
        channels |= zip(members, by_channel, strict=True)
    if not channels:
        raise InputError("signals names no signal. Name some, or leave it out.")
    if run.target.signal_names is None:  # steps have no unit
        return channels
    if any(period.common for period in periods(run.spec)):
        notes.append("New signals act as given, even in epochs whose input was common or none in training.")
    if (scale := run.target.signal_scale) is None:
        notes.append("This run's file does not hold the signals' units, so 1 stands for each one's peak.")
        scale = np.ones(len(names))
    channels = {name: values / scale[names.index(name)] for name, values in channels.items()}
    if beyond := [name for name, values in channels.items() if np.abs(values).max() > 1.001]:
        notes.append(f"These signals are larger than any that the network was fitted to: {listed(beyond)}.")
    return channels


def _channels_called(name: str, names: tuple[str, ...]) -> tuple[str, ...]:
    """Return the channel of this name, or those of a signal with several, which are `name 0`, `name 1`, …."""
    if name in names:
        return (name,)
    if several := tuple(other for other in names if re.fullmatch(rf"{re.escape(name)} \d+", other)):
        return several
    raise InputError(f"signals: the run has no signal called '{name}'. {did_you_mean(name, names)}")


def _by_channel(what: str, values: Floats, channels: int, conditions: int) -> Floats:
    """Return (channel, condition, time), from a number or ([condition,] [channel,] time)."""
    given = values.shape
    if given in ((), (conditions,)):  # a constant, or one for each condition
        values = np.broadcast_to(values.reshape(-1, 1, 1), (conditions, channels, 1))
    elif channels == 1 and values.ndim < 3:
        values = values[..., None, :]
    if values.shape[:-1] not in ((channels,), (1, channels), (conditions, channels)) or not values.size:
        axes = "[condition,] frame" if channels == 1 else "[condition,] channel, frame"
        raise InputError(
            f"{what} is {shape_text(given)}, but must be a number or ({axes}), with "
            f"{counted(conditions, 'condition')} and {counted(channels, 'channel')}."
        )
    return np.broadcast_to(values, (conditions, *values.shape[-2:])).transpose(1, 0, 2)


def duration_of(run: Run, channels: dict[str, Floats], notes: list[str]) -> float | None:
    """Return the seconds for which the given signals last, or None if they fit the run's own trial."""
    frames = max((values.shape[1] for values in channels.values()), default=1)
    if frames in (1, len(run.time), trial_steps(run.spec)):
        return None
    seconds = frames * run.seconds_per_frame
    notes.append(
        f"The signals have {frames:,} frames where the run has {len(run.time):,}, "
        f"so a trial lasts {seconds:.4g} s."
    )
    return seconds


def inputs_with_signals(
    run: Run, model: Model, channels: dict[str, Floats], steps: int, frame_steps: Ints
) -> Floats:
    """Return `h + B (u_new - u)` as (condition, time step, neuron), which keeps all else that is in `h`.

    Signals are interpolated between frames, as in training. A constant for a step's channel is its height.
    """
    assert run.input_weights is not None
    places = list(map(channel_names(run.spec, run.target).index, channels))
    own = held_for(model.channels, steps)[..., places]
    new = np.empty_like(own)
    for channel, (name, values) in enumerate(channels.items()):
        length = values.shape[1]
        if length == 1 and run.target.signal_names is None:
            new[..., channel] = values * own[..., channel].max(axis=0)
        elif length in (1, steps):
            new[..., channel] = values
        elif length == len(frame_steps):
            new[..., channel] = at_time_steps(values[:, None], frame_steps, steps)[..., 0]
        else:
            raise InputError(
                f"The signal '{name}' has {length:,} values in time, but the trial has {len(frame_steps):,} "
                f"frames or {steps:,} time steps. Give every signal that length, or change duration."
            )
    return held_for(model.inputs, steps) + input_current(new - own, run.input_weights[:, places])


def held_for(inputs: Floats, steps: int) -> Floats:
    """Cut inputs[condition, time step, …] to so many time steps, or hold their last value until then."""
    last = inputs.shape[1] - 1
    return inputs[:, :steps] if steps <= last + 1 else inputs[:, np.arange(steps).clip(max=last)]


def initial_states(run: Run, given: ArrayLike, trials: int, notes: list[str]) -> Floats:
    """Return `x0` as (trial, condition, neuron), from that shape or its last axes."""
    values, shape = _finite("x0", given), (trials, *run.x0.shape)
    if values.shape not in (shape, shape[1:], shape[2:]):
        raise InputError(
            f"x0 is {shape_text(values.shape)}, but must be (trial, condition, neuron), "
            f"(condition, neuron) or (neuron,), where the first is {shape_text(shape)}."
        )
    return np.broadcast_to(values[..., _order_of(run, given, -1, "x0", notes)], shape).copy()


def _order_of(run: Run, given: ArrayLike, axis: int, name: str, notes: list[str]) -> Ints | slice:
    """Return where the run's neurons stand along an axis of an array, which may have their names."""
    labels = labels_along(given, axis)
    return slice(None) if labels is None else run.labels.order_of(labels, name, notes)


def _finite(name: str, given: ArrayLike) -> Floats:
    try:
        with np.errstate(over="ignore"):
            values = None if np.iscomplexobj(given) else np.asarray(given, np.float32)
    except (TypeError, ValueError):
        values = None
    if values is None or not np.isfinite(values).all():
        raise InputError(f"{name} must be an array of finite real numbers, with none missing.")
    return values
