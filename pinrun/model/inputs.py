"""The external input `h`: frozen noise, or channels `u` with learned weights B, so that `h = B u`."""

import math

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.model.streams import Stream, generator
from pinrun.model.targets import Targets
from pinrun.model.task import (
    Period,
    delay_period,
    likes,
    periods,
    selectivity_frames,
    trial_steps,
    unperturbed_conditions,
)
from pinrun.spec import Spec
from pinrun.spec.spec import method_of


def frozen_inputs(spec: Spec, conditions: int, neurons: int) -> Floats:
    """`h` as (condition, time step, neuron), stationary from t = 0 with standard deviation `h0/√2`.

    A common epoch is a process of its own, copied into every condition: one that carried on from the cue
    would remember the cue in the network's place.
    """
    h = np.empty((conditions, trial_steps(spec), neurons), np.float32)
    own = [period.stop for period in periods(spec) if conditions == 1 or not period.common]
    rngs = [generator(spec.seed, Stream.INPUTS, 0, condition) for condition in range(conditions)]
    _fill_processes(h[:, : max(own, default=0)], spec, rngs)  # what follows is common
    for index, period in enumerate(periods(spec)):
        if period.input == "none":
            h[:, period.start : period.stop] = 0
        elif period.common and conditions > 1 and period.stop > period.start:
            shared = h[:1, period.start : period.stop]
            _fill_processes(shared, spec, [generator(spec.seed, Stream.INPUTS, 1, index)])
            for condition in range(1, conditions):
                h[condition, period.start : period.stop] = shared[0]
    return h


def input_channels(spec: Spec, targets: Targets) -> Floats:
    """Return `u` as (condition, time step, channel). Frozen noise has none. A bias adds a last one of 1."""
    u = _task_channels(spec, targets)
    return np.pad(u, ((0, 0), (0, 0), (0, 1)), constant_values=1) if method_of(spec).learns_bias else u


def _task_channels(spec: Spec, targets: Targets) -> Floats:
    conditions, steps = len(targets.conditions), trial_steps(spec)
    if targets.signals is None:
        pulses = step_channels(spec)
        u = np.zeros((conditions, steps, len(pulses)), np.float32)
        for channel, (period, condition) in enumerate(pulses):
            u[slice(None) if condition is None else condition, period.start : period.stop, channel] = 1
    else:
        u = at_time_steps(targets.signals, targets.frame_steps(spec.network.dt), steps)
        for period in periods(spec):
            if period.common:
                during = u[:, period.start : period.stop]
                during[:] = 0 if period.input == "none" else during[unperturbed_conditions(spec)].mean(axis=0)
    return u[likes(spec, targets.conditions)] if spec.task.perturbations else u


def step_channels(spec: Spec) -> list[tuple[Period, int | None]]:
    """Return the epoch in which each channel of `kind: steps` is 1, and its condition, or None for all."""
    own = unperturbed_conditions(spec).tolist()
    if method_of(spec).learns_bias and len(own) == 1 == len(periods(spec)):
        return []  # the bias serves
    driven = [period for period in periods(spec) if period.input != "none" and spec.inputs.kind == "steps"]
    return [
        (period, condition)
        for period in driven
        for condition in ([None] if period.common or len(own) == 1 else own)
    ]


def channel_names(spec: Spec, targets: Targets) -> tuple[str, ...]:
    names = targets.signal_names or tuple(
        period.name if condition is None else f"{period.name}: {targets.conditions[condition]}"
        for period, condition in step_channels(spec)
    )
    return (*names, "bias") if method_of(spec).learns_bias else names


def at_time_steps(signals: Floats, frame_steps: Ints, steps: int) -> Floats:
    """From (condition, channel, frame) to (condition, time step, channel), as the target rates are."""
    u = np.empty((len(signals), steps, signals.shape[1]), np.float32)
    for condition, channel in np.ndindex(signals.shape[:2]):
        u[condition, :, channel] = np.interp(np.arange(steps), frame_steps, signals[condition, channel])
    return u


def initial_input_weights(spec: Spec, channels: Floats, neurons: int) -> Floats:
    """B as (neuron, channel): normal, and such that `h` at its strongest is as large as frozen noise."""
    strongest = float(np.linalg.norm(channels, axis=2).max()) or 1.0
    draws = generator(spec.seed, Stream.INPUTS, 2).standard_normal((channels.shape[2], neurons), np.float32)
    return np.ascontiguousarray(draws.T) * (spec.inputs.h0 / math.sqrt(2) / strongest)


def input_current(channels: Floats, weights: Floats) -> Floats:
    """`h = B u` as (condition, time step, neuron). Not by BLAS, which may round equal rows differently."""
    changes = np.ones(channels.shape[:2], np.bool_)  # steps hold still for a whole epoch
    changes[:, 1:] = (channels[:, 1:] != channels[:, :-1]).any(axis=2)
    h = np.einsum("tk,kn->tn", channels[changes], np.ascontiguousarray(weights.T))
    return h[changes.cumsum().reshape(changes.shape) - 1]


def delay_tests_memory(spec: Spec, targets: Targets) -> bool:
    """Whether all conditions have the very same input from the delay's start until selectivity is read."""
    delay, frames = delay_period(spec), selectivity_frames(spec, targets.time)
    if delay is None or frames is None:
        return False
    if spec.inputs.kind == "frozen_noise":
        return delay.common or spec.inputs.h0 == 0
    read_at = round(targets.time[frames[0]] / spec.network.dt)
    during = input_channels(spec, targets)[:, delay.start : max(read_at, delay.start) + 1]
    return bool((during == during[0]).all())


def _fill_processes(h: Floats, spec: Spec, rngs: list[np.random.Generator]) -> None:
    """Fill `h` (process, time step, neuron) with Ornstein-Uhlenbeck noise, each process from its generator.

    It is exact: `h(t + dt) = a h(t) + sd √(1 - a²) xi` with `a = exp(-dt / tau)`.
    """
    decay = math.exp(-spec.network.dt / spec.inputs.tau)
    for process, rng in zip(h, rngs, strict=True):
        rng.standard_normal(dtype=np.float32, out=process)
    h *= spec.inputs.h0 / math.sqrt(2)
    h[:, 1:] *= math.sqrt(1 - decay**2)
    state = np.zeros((len(h), h.shape[2]))
    for row in h.swapaxes(0, 1):
        state *= decay
        state += row
        row[:] = state
