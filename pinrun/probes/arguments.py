"""A simulation's arguments as arrays on its time steps. What does not fit is refused, and never cut."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pinrun.arrays import Floats, Ints
from pinrun.errors import InputError
from pinrun.machine import machine_memory
from pinrun.model.targets import nearest_steps
from pinrun.model.task import trial_steps
from pinrun.store import Run
from pinrun.wording import shape_text

_SLACK = 1e-6  # of a time step: 0.3 s is time step 300, though 0.3 / 0.001 is not quite 300


def number(name: str, value: Any, least: float = -math.inf, *, whole: bool = False) -> Any:
    kinds: Any = (int, np.integer) if whole else (int, float, np.integer, np.floating)
    if isinstance(value, bool) or not isinstance(value, kinds) or not (least <= value and abs(value) < 2**63):
        bound = f" of at least {least:g}" if math.isfinite(least) else ""
        raise InputError(f"{name} is {value!r:.40}, but must be a {'whole ' * whole}number{bound}.")
    return int(value) if whole else float(value)


def time_steps_of(run: Run, duration: float | None) -> int:
    if duration is None:
        return trial_steps(run.spec)
    return round(number("duration", duration, run.seconds_per_frame) / run.spec.network.dt)


def frame_steps_of(run: Run, steps: int) -> Ints:
    """The run's frames within so many time steps, and further ones at the same rate."""
    dt, interval = run.spec.network.dt, run.seconds_per_frame
    own = run.target.frame_steps(dt)
    further = nearest_steps(math.ceil(steps * dt / interval) + 1, interval, dt)[len(own) :]
    frames = np.concatenate([own, further[further >= trial_steps(run.spec)]])
    return frames[frames < steps]


def check_size(run: Run, trials: int, steps: int) -> None:
    conditions, neurons, _ = run.rates.shape
    frames = steps * run.spec.network.dt / run.seconds_per_frame
    needed = 4 * conditions * neurons * (3 * trials * frames + 4 * steps)
    if needed > machine_memory():
        raise InputError(
            f"{trials:,} trials of {steps:,} time steps need about {needed / 1e9:,.1f} GB of memory; "
            f"this machine has {machine_memory() / 1e9:.1f} GB. Use fewer trials, or shorter ones."
        )


def period_of(during: Any, steps: int, dt: float) -> tuple[int, int]:
    """The time steps whose t has START ≤ t < STOP, as a range. None stands for the trial's start or end."""
    try:
        start, stop = (None, None) if during is None else during
    except (TypeError, ValueError):
        raise InputError(f"during is {during!r:.40}, but must be (start, stop) in seconds.") from None
    start = 0.0 if start is None else number("The start of during", start, 0)
    stop = steps * dt if stop is None else number("The stop of during", stop)
    first, last = (math.ceil(edge / dt - _SLACK) for edge in (start, stop))
    if not first < min(last, steps) or last > steps + 1:
        raise InputError(
            f"during is {start:g} to {stop:g} s, but must hold a time step ({dt:g} s) and lie within the "
            f"trial, which lasts {steps * dt:g} s."
        )
    return first, min(last, steps)


def inputs_from(run: Run, given: ArrayLike, steps: int, frame_steps: Ints) -> Floats:
    """`h` as (condition, time step, neuron), from ([condition,] neuron, frame or time step).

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
    if length != steps:
        values = values[..., np.searchsorted(frame_steps, np.arange(steps), side="right") - 1]
    return np.broadcast_to(values, (conditions, neurons, steps)).transpose(0, 2, 1)


def held_for(inputs: Floats, steps: int) -> Floats:
    """inputs[condition, time step, neuron] for so many time steps: beyond their end, the last value holds."""
    return (
        inputs[:, :steps]
        if steps <= inputs.shape[1]
        else inputs[:, np.arange(steps).clip(max=inputs.shape[1] - 1)]
    )


def initial_states(run: Run, given: ArrayLike, trials: int) -> Floats:
    """(trial, condition, neuron), from that shape or its last axes."""
    values, shape = _finite("x0", given), (trials, *run.x0.shape)
    if values.shape not in (shape, shape[1:], shape[2:]):
        raise InputError(
            f"x0 is {shape_text(values.shape)}, but must be (trial, condition, neuron), "
            f"(condition, neuron) or (neuron,), where the first is {shape_text(shape)}."
        )
    return np.broadcast_to(values, shape).copy()


def _finite(name: str, given: ArrayLike) -> Floats:
    try:
        with np.errstate(over="ignore"):
            values = None if np.iscomplexobj(given) else np.asarray(given, np.float32)
    except (TypeError, ValueError):
        values = None
    if values is None or not np.isfinite(values).all():
        raise InputError(f"{name} must be an array of finite real numbers, with none missing.")
    return values
