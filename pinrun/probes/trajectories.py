"""This module runs a network without noise, and measures how far it goes on when its input is held still."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np

from pinrun.analysis.flow import Flow
from pinrun.arrays import Bools, Floats, Ints
from pinrun.errors import InputError, RunError
from pinrun.model import Model, Stream
from pinrun.model.task import Period, likes, unperturbed_conditions
from pinrun.probes.arguments import condition_index
from pinrun.store import Run
from pinrun.training.stored import model_of

LONGEST_HOLD, HOLDS = 2.0, 4  # s, and how many times in the trial
BY_INPUT, BY_NETWORK = 0.25, 0.75  # of the usual travel: less is the input's doing, and more the network's
_CHORDS = 10  # the straight pieces in which a path is measured, so that jitter does not lengthen it
_STILL = 0.05  # of the usual speed: slower activity has stopped
_LEAST_TRAVEL = 0.01  # a path shorter than this, in rates, is no motion
_STATE_SIZE = 6000  # conditions times neurons that are followed by default
_CONDITIONS = 3, 200  # but never fewer or more conditions than these


@dataclass(frozen=True, eq=False)
class Trajectories:
    """This is one trial of each of some conditions. All start from one state, which so carries no cue."""

    run: Run
    model: Model
    flow: Flow
    conditions: Ints  # the indices of those that were run
    x: Floats  # (condition, frame, neuron) currents

    @classmethod
    def of(cls, run: Run, conditions: Sequence[str] | str | None = None) -> "Trajectories":
        """Run the named conditions. By default they are all, or if those are very many, an even sample."""
        chosen, model = _chosen(run, conditions), model_of(run)
        tau = np.broadcast_to(np.asarray(run.spec.network.tau, np.float64), model.neurons)
        flow = Flow(run.J.astype(np.float64), tau, model.activation, run.spec.network.dt)
        x = _trial(model, flow, chosen)
        if not np.isfinite(x).all():
            raise RunError("The network diverges within the trial, so it has no dynamics to describe.")
        return cls(run, model, flow, chosen, x)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.run.target.conditions[index] for index in self.conditions)

    @cached_property
    def rates(self) -> Floats:
        """These are the rates (condition, frame, neuron)."""
        silenced = _silenced(self.model, self.conditions, self.model.frame_steps)
        return self.flow.silencing(silenced).rates(self.x)

    def unperturbed(self) -> "Trajectories":
        """Leave out the conditions of `task.perturbations`, which have no cue of their own."""
        kept = np.isin(self.conditions, unperturbed_conditions(self.run.spec))
        return self if kept.all() else replace(self, conditions=self.conditions[kept], x=self.x[kept])

    def silenced_at(self, frame: int) -> Bools:
        """Return which (condition, neuron) the recording's own perturbations silence."""
        return _silenced(self.model, self.conditions, self.model.frame_steps[[frame]])[:, 0]

    def inputs_at(self, frame: int) -> Floats:
        """Return `h` as (condition, neuron)."""
        return self.model.inputs[self.conditions, self.model.frame_steps[frame]].astype(np.float64)

    def frames_in(self, period: Period) -> Ints:
        steps = self.model.frame_steps
        return np.flatnonzero((steps >= period.start) & (steps < period.stop))

    def input_changes(self, frames: Ints) -> bool:
        """Return whether any condition's input or silencing differs among these frames."""
        steps = self.model.frame_steps[frames]
        inputs = self.model.inputs[np.ix_(self.conditions, steps)]
        silenced = _silenced(self.model, self.conditions, steps)
        return any((course != course[:, :1]).any() for course in (inputs, silenced))


@dataclass(frozen=True)
class HeldInput:
    """This is how far the activity travels with its input held still, as a share of its usual travel.

    `shares` and `stopped` have a row for each of `conditions`, and a column for each of `times`. A share is
    None where the activity is at rest anyway.
    """

    conditions: tuple[str, ...]
    times: tuple[float, ...]  # s, from which the input was held
    seconds: float  # for which it was held
    shares: tuple[tuple[float | None, ...], ...]
    stopped: tuple[tuple[bool, ...], ...]  # whether it had all but stopped by the end of the hold
    travel: float | None  # the median of the shares
    input_changes: bool  # whether the input would have changed during any hold

    @property
    def moved_by(self) -> str | None:
        """This says what moves the activity: `input`, `network` or `both`. It is None if nothing moves."""
        if self.travel is None:
            return None
        return "input" if self.travel < BY_INPUT else "network" if self.travel > BY_NETWORK else "both"

    def summary(self) -> dict[str, Any]:
        return {
            "travel": self.travel,
            "seconds": self.seconds,
            "times": list(self.times),
            "shares": dict(zip(self.conditions, map(list, self.shares), strict=True)),
            "stopped": dict(zip(self.conditions, map(list, self.stopped), strict=True)),
            "input_changes": self.input_changes,
        }

    def remark(self) -> str:
        if self.travel is None:
            return "The activity is at rest at the times that were tried, so nothing is seen to move it."
        if not self.input_changes:
            return (
                "The network moves the activity by itself: its input is constant over the times that were "
                "tried, so holding it changes nothing."
            )
        verdict = {
            "input": "The input moves the activity",
            "network": "The network moves the activity by itself",
            "both": "The input and the network both move the activity",
        }[self.moved_by or ""]
        tries = np.array(self.stopped)[np.isfinite(np.array(self.shares, float))]
        return (
            f"{verdict}: with the input held still for {self.seconds:.3g} s, it travels a median "
            f"{self.travel:.0%} of its usual way, and it stops in {sum(tries)} of {len(tries)} tries."
        )


def hold_input(paths: Trajectories) -> tuple[HeldInput, Floats]:
    """Hold the input still from each of four times, and measure how far the activity then travels.

    A hold lasts 2 s, or a fifth of a shorter trial. Travel is the length of the path that the rates of the
    neurons with targets take, and the usual travel is that of the same stretch with the input running on.
    The rates (hold, condition, frame from its start, neuron) are returned too.
    """
    paths = paths.unperturbed()
    time, steps, targeted = paths.run.time, paths.model.frame_steps, paths.model.targeted
    wanted = min(LONGEST_HOLD, float(time[-1]) / (HOLDS + 1))
    length = min(max(round(wanted / paths.run.seconds_per_frame), 1), len(time) - 1)  # frames
    starts = np.unique(np.linspace(0, len(time) - 1 - length, HOLDS + 2)[1:-1].round().astype(int))
    corners = starts[:, None] + np.unique(np.linspace(0, length, _CHORDS + 1).round().astype(int))
    # Frames are rounded to time steps, so the holds need not all be sampled after the same numbers of steps.
    offsets = steps[corners] - steps[starts, None]
    sampled = np.union1d(offsets, steps[: length + 1])

    h = np.concatenate([paths.inputs_at(start) for start in starts])
    x = paths.flow.run(np.concatenate(paths.x[:, starts].swapaxes(0, 1)), lambda _: h, sampled)
    by_start = paths.flow.rates(x).reshape(len(starts), len(paths.x), len(sampled), -1)
    at_corners = np.searchsorted(sampled, offsets)
    held = np.stack([own[:, at] for own, at in zip(by_start, at_corners, strict=True)], 1)
    chords, usual_chords = (
        np.linalg.norm(np.diff(rates[..., :targeted], axis=2), axis=3)
        for rates in (held, paths.rates[:, corners])
    )
    usual = usual_chords.sum(axis=2)
    shares = chords.sum(axis=2) / usual.clip(min=_LEAST_TRAVEL)
    moving = (usual >= _LEAST_TRAVEL) & np.isfinite(shares)
    stopped = (chords[..., -1:] * chords.shape[2] < _STILL * usual[..., None]).all(axis=2)
    found = HeldInput(
        conditions=paths.names,
        times=tuple(time[starts].tolist()),
        seconds=length * paths.run.seconds_per_frame,
        shares=tuple(map(tuple, np.where(moving, shares.astype(object), np.array(None)).tolist())),
        stopped=tuple(map(tuple, stopped.tolist())),
        travel=float(np.median(shares[moving])) if moving.any() else None,
        input_changes=any(paths.input_changes(start + np.arange(length + 1)) for start in starts),
    )
    return found, by_start[:, :, np.searchsorted(sampled, steps[: length + 1])]


def _trial(model: Model, flow: Flow, conditions: Ints) -> Floats:
    """Return the currents (condition, frame, neuron), run in stretches within which no silencing changes."""
    steps, parts = model.frame_steps, []
    x = np.tile(model.trials(Stream.ANALYSIS, 0, 0.0)[0].x0, (len(conditions), 1))
    edges = [edge for _, one, _ in model.perturbations for edge in (one.start, one.stop) if edge <= steps[-1]]
    for start, stop in pairwise(sorted({0, *edges, int(steps[-1]) + 1})):
        inputs = model.inputs[:, start:stop]
        sampled = np.append(steps[(steps >= start) & (steps < stop)], stop)
        now = flow.silencing(_silenced(model, conditions, np.array([start]))[:, 0])
        samples = now.run(x, partial(_input_at, inputs, conditions), sampled - start)
        x = samples[:, -1]
        parts.append(samples[:, :-1])
    return np.concatenate(parts, axis=1)


def _input_at(inputs: Floats, conditions: Ints, step: int) -> Floats:
    return inputs[conditions, step]


def _silenced(model: Model, conditions: Ints, steps: Ints) -> Bools:
    """Return a mask (condition, time step, neuron)."""
    mask = np.zeros((len(conditions), len(steps), model.neurons), bool)
    for condition, one, _ in model.perturbations:
        mask[np.ix_(conditions == condition, (steps >= one.start) & (steps < one.stop), one.silenced)] = True
    return mask


def _chosen(run: Run, conditions: Sequence[str] | str | None) -> Ints:
    """Return the conditions' indices. A perturbed one comes only with the condition that it is like."""
    names, like = run.target.conditions, likes(run.spec, run.target.conditions)
    if conditions is None:
        most, own = int(np.clip(_STATE_SIZE // len(run.J), *_CONDITIONS)), like == np.arange(len(names))
        cues = _evenly(np.flatnonzero(own), most)
        return np.union1d(cues, _evenly(np.flatnonzero(~own), most - len(cues)))
    wanted = [conditions] if isinstance(conditions, str) or not np.iterable(conditions) else list(conditions)
    if not wanted:
        raise InputError("conditions is empty. Name at least one condition, or leave it out.")
    indices = [condition_index(str(name), names) for name in wanted]
    return np.union1d(indices, like[indices])


def _evenly(items: Ints, most: int) -> Ints:
    return items[np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)]
