"""This module places a resolved spec's epochs in the trial."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.errors import InputError, did_you_mean
from pinrun.recordings.timeline import nearest_step
from pinrun.spec import Spec

_FOREVER = 1e9  # s; the last epoch lasts as long as the trial does


@dataclass(frozen=True)
class Period:
    """An epoch lasts from the time step `start` up to, but not including, `stop`."""

    name: str
    start: int
    stop: int
    input: str  # as the epoch's key

    @property
    def common(self) -> bool:
        """This is true if the spec gives all conditions the same input, which may be none."""
        return self.input != "specific"


def trial_steps(spec: Spec) -> int:
    """Return the number of time steps in one trial."""
    return nearest_step(spec.task.duration or 0, spec.network.dt)


def periods(spec: Spec) -> list[Period]:
    """Return the epochs, which cover the trial exactly."""
    steps, epochs = trial_steps(spec), spec.task.epochs
    if not epochs:
        return [Period("trial", 0, steps, "specific")]
    ends = np.cumsum([epoch.duration or 0 for epoch in epochs[:-1]])
    edges = [0, *(min(nearest_step(end, spec.network.dt), steps) for end in ends), steps]
    return [Period(e.name, edges[i], edges[i + 1], e.input) for i, e in enumerate(epochs)]


def signal_periods(spec: Spec) -> dict[str, list[tuple[float, float]]]:
    """Return, for each signal of `inputs.epochs`, the (start, stop) in seconds of its epochs."""
    names = [epoch.name for epoch in spec.task.epochs]
    edges = [0, *np.cumsum([epoch.duration or 0 for epoch in spec.task.epochs[:-1]]), _FOREVER]
    found = {}
    for signal, wanted in (spec.inputs.epochs or {}).items():
        wanted = (wanted,) if isinstance(wanted, str) else wanted
        for name in set(wanted) - set(names):
            raise InputError(
                f"task.epochs has no epoch '{name}'. {did_you_mean(name, names)}", "inputs.epochs"
            )
        found[signal] = [(edges[at], edges[at + 1]) for at, name in enumerate(names) if name in wanted]
    return found


def likes(spec: Spec, conditions: Sequence[str]) -> Ints:
    """Return, for each of these conditions, the one whose input it has. That is itself, unless perturbed."""
    like = {entry.condition: entry.like for entry in spec.task.listed_perturbations}
    index = {name: at for at, name in enumerate(conditions)}
    return np.array([index[like.get(name) or name] for name in conditions], np.int64)


def unperturbed_conditions(spec: Spec) -> Ints:
    """Return the indices of the fitted conditions that have an input of their own."""
    assert isinstance(spec.task.conditions, tuple)
    return np.unique(likes(spec, spec.task.conditions))


def delay_period(spec: Spec) -> Period | None:
    """Return the epoch named `delay`, or else the last with common input or none."""
    placed = periods(spec)
    candidates = [p for p in placed if p.name.lower() == "delay"] or [p for p in placed if p.common]
    return candidates[-1] if candidates else None


def selectivity_frames(spec: Spec, time: Floats) -> tuple[int, int] | None:
    """Return the last frame of the delay and the frame nearest the paper's time, or None without a delay."""
    delay, dt, steps = delay_period(spec), spec.network.dt, trial_steps(spec)
    if delay is None:
        return None
    paper_time = spec.task.paper_time
    if paper_time is None:
        paper_time = steps * dt * (7 / 8 if delay.stop == steps else 10 / 10.5)
    last = int(np.searchsorted(np.rint(time / dt), delay.stop)) - 1
    return max(last, 0), int(np.abs(time - paper_time).argmin())
