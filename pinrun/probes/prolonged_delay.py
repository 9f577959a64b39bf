"""This module finds what holds the cue: it prolongs the delay, and sees whether the conditions merge."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from pinrun.advice.summary import targets_hold_cue
from pinrun.analysis import settling
from pinrun.analysis.settling import MERGED, Fate
from pinrun.analysis.significance import (
    SIGNIFICANT,
    Persistence,
    difference_p,
    differences,
    early_and_late,
    persistence,
)
from pinrun.arrays import Floats, Ints
from pinrun.description import Answer, Caveat
from pinrun.errors import RunError
from pinrun.model.task import delay_period, unperturbed_conditions
from pinrun.probes.trajectories import Trajectories
from pinrun.store import Run
from pinrun.wording import listed

NEAR = 0.2  # of the distance between the final states
NEUTRAL = 0.05  # a mode that changes by less than this share over the delay is neither stable nor unstable
STILL = 0.15  # a difference between conditions that changes by less over half the delay stands still
_FEWEST_FRAMES = 4  # of a delay, to compare its early and late parts
_LEAST_CUE = 1e-3  # conditions that are never farther apart than this do not differ
_MOST_NAMED = 4  # groups of conditions, in a sentence
NO_CUE_IN_DATA = Caveat(
    "No cue is detected in the data at the delay's end, so this verdict may come of fitted noise."
)

Kind = Literal[
    "points", "line", "orbits", "persistent", "merging", "slow", "unsettled", "forgotten", "no cue"
]
_ATTRACTORS = ("points", "line", "orbits", "persistent")


@dataclass(frozen=True, eq=False, repr=False)
class ProlongedDelay:
    """This says what becomes of the conditions when the delay goes on, with one input for all.

    An attractor's `kind` is `points` (stable fixed points), `line` (states that nothing pulls back), `orbits`
    (different oscillations) or `persistent` (the network merges in the end, but neither it nor the trials
    decay within the real delay). A transient's is `merging`, `slow` (it would merge after the time that was
    run), `unsettled` (one orbit, out of step), `forgotten` (within the real delay) or `no cue`.
    """

    kind: Kind
    groups: tuple[tuple[str, ...], ...]  # of the conditions that end together
    delay: tuple[float, float]  # s, the real delay's start and stop
    time: Floats  # (sample,) s, from the trial's start through the prolonged delay
    separation: Floats  # (sample,) of the conditions, as a share of the widest by the real delay's end
    final_rates: Floats  # (condition, neuron) where each ends, or its mean on an orbit
    cue_in_data: bool  # whether the recorded conditions differ at the delay's end by more than chance
    input_differs: bool  # between the conditions in the real delay; their mean was used
    apart_at_other_times: tuple[bool, ...]  # if the delay's input changes: the verdict when held earlier
    merges_after: float | None = None  # s after the real delay's end; negative if within it
    distance: float | None = None  # from the final states at the real delay's end, as a share of theirs
    arrives_after: float | None = None  # s after the real delay's end, from which the activity is near them
    too_short: bool = False  # whether the recorded delay cannot tell an attractor from a slow transient
    in_trials: Persistence | None = None  # how the cue lasts in single trials, if they have one

    @property
    def verdict(self) -> str:
        return "attractor" if self.kind in _ATTRACTORS else "transient"

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.verdict}, {self.kind}>"

    def summary(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "groups": list(map(list, self.groups)),
            "delay": list(self.delay),
            "prolonged_by": float(self.time[-1]) - self.delay[1],
            "merges_after": self.merges_after,
            "distance": self.distance,
            "arrives_after": self.arrives_after,
            "cue_in_data": self.cue_in_data,
            "too_short": self.too_short,
            "held_for": self.delay[1] - self.delay[0] if self.too_short else None,
            "shortest_time_constant": self.in_trials and self.in_trials.shortest_time_constant,
            "input_differs": self.input_differs,
            "apart_at_other_times": list(self.apart_at_other_times),
        }

    def remarks(self) -> list[str]:
        said: list[str] = [*[NO_CUE_IN_DATA] * (not self.cue_in_data), Answer(self._finding())]
        said += self.limit()
        if self.distance is not None:
            said += [*map(Caveat, self._partly()), self._nearness()]
        if self.input_differs:
            said.append(
                Caveat("The inputs differ in the real delay, and can carry the cue. Their mean prolonged it.")
            )
        if others := self.apart_at_other_times:
            said.append(
                "The delay's input changes, and the states move with it. It was held at its last value. Held "
                f"from {len(others)} earlier times instead, it keeps the conditions apart at {sum(others)}."
            )
        return said

    def limit(self) -> list[str]:
        """Say for how long the data show the cue to be held, if they leave open what holds it."""
        if not self.too_short:
            return []
        tau = self.in_trials and self.in_trials.shortest_time_constant
        bound = f", and any decay has a time constant over {tau:.2g} s" if tau else ""
        hold = f"The longest hold that they support is {self.delay[1] - self.delay[0]:.3g} s{bound}."
        return [Caveat(f"The trials are too short to tell an attractor from a slow transient. {hold}")]

    def _finding(self) -> str:
        (start, stop), count, prolonged = self.delay, len(self.groups), "when the delay is prolonged"
        followed, after = f"{self.time[-1] - stop:.3g} s", self.merges_after or 0.0
        match self.kind:
            case "points":
                return (
                    f"An attractor holds the cue: {prolonged}, the conditions settle at {count} different "
                    "stable states."
                )
            case "line":
                return (
                    f"A line attractor, or something as slow, holds the cue: {followed} after the delay's "
                    f"end, the conditions are still at {count} different states, to which nothing pulls "
                    "them back."
                )
            case "orbits":
                return (
                    f"An attractor holds the cue, but not at rest: {followed} after the delay's end, the "
                    f"activity is still moving, and the conditions keep to {count} different sets of states."
                )
            case "persistent":
                when = f"{after:.2g} s after" if after else "long after"
                return (
                    "An attractor, or something as slow, holds the cue: the trials show no decay. That the "
                    f"network's conditions merge {when} the delay is extrapolation."
                )
            case "unsettled":
                return (
                    f"A transient holds the cue: {prolonged}, the conditions neither settle nor merge. For "
                    f"all the {followed} that were run, they oscillate or wander through the same states, "
                    "out of step."
                )
            case "no cue":
                return "The network has no cue to hold: its conditions do not differ by the delay's end."
            case "forgotten":
                when = f"{stop - start + after:.2g} s into" if stop + after > start else "before"
                return (
                    f"The network does not hold the cue: the conditions merge {when} the delay, which lasts "
                    f"{stop - start:.3g} s."
                )
            case "merging" | "slow":
                holder = "The input or a transient" if self.input_differs else "A transient"
                when = f"{after:.3g} s after" if after else "long after" if self.kind == "slow" else "at"
                finding = f"{holder} holds the cue: {prolonged}, the conditions merge {when} its real end."
                if self.kind == "slow":
                    finding += f" That is extrapolated from {followed}, in which they came ever closer."
                if after > 10 * (stop - start):
                    finding += " Over the real delay, so slow a transient acts as a line attractor would."
                return finding

    def _partly(self) -> list[str]:
        shared = [f"({listed(group, 4)})" for group in self.groups if len(group) > 1]
        if not shared:
            return []
        return [f"It holds only part of the cue, since these end together: {listed(shared, _MOST_NAMED)}."]

    def _nearness(self) -> str:
        (start, stop), after = self.delay, self.arrives_after
        if after is not None and after < 0:
            length = f"the real delay, which lasts {stop - start:.3g} s"
            if stop + after <= start:
                return f"The activity is near those states throughout {length}."
            if -after < (stop - start) / 2:
                return (
                    f"The activity travels for most of {length}. It nears them {-after:.2g} s from the end."
                )
            return f"The activity is near those states for the last {-after:.2g} s of {length}."
        arrival = f", and comes near {after:.2g} s later" if after else ""
        return (
            "In the real delay the activity is still travelling: at its end it is "
            f"{self.distance or 0:.0%} as far from those states as they are from each other{arrival}."
        )


def prolong_delay(paths: Trajectories) -> ProlongedDelay | None:
    """Go on from the delay's last frame with its input held. None without a delay and two conditions."""
    paths = paths.unperturbed()
    delay, flow, count = delay_period(paths.run.spec), paths.flow, len(paths.names)
    if delay is None or count < 2 or not len(frames := paths.frames_in(delay)):
        return None
    last, start, stop = int(frames[-1]), delay.start * flow.dt, delay.stop * flow.dt
    thirds = {frames[len(frames) // 3], frames[2 * len(frames) // 3]} - {last}
    held = [last, *sorted(thirds)] if paths.input_changes(frames) else [last]
    inputs = [paths.inputs_at(frame).mean(axis=0) for frame in held]
    x, h = np.concatenate([paths.x[:, frame] for frame in held]), np.repeat(inputs, count, axis=0)
    seconds, rates, currents = settling.follow(flow, x, h, delay.stop - delay.start)
    if not np.isfinite(currents).all():
        raise RunError("The network diverges when its delay is prolonged, so no state holds the cue.")

    time = np.concatenate([paths.run.time[:last], paths.run.time[last] + seconds])
    course = np.concatenate([paths.rates[:, :last], rates[:count]], axis=1, dtype=np.float32)
    apart = settling.separation(course)
    widest = float(apart[: last + 1].max())
    fates, *other_fates = (
        [settling.fate_of(flow, own, h) for own in states]
        for states, h in zip(np.split(currents, len(held)), inputs, strict=True)
    )
    groups = settling.together(fates, widest)
    final = np.array([fate.orbit.mean(axis=0) for fate in fates])

    def since_end(moment: float | None) -> float | None:
        """Count from the delay's end. A moment between its last frame and its end counts as 0."""
        if moment is None:
            return None
        return moment - stop if moment <= time[last] else max(moment - stop, 0.0)

    found: dict[str, Any] = {}
    if len(groups) > 1:
        kind = _kind_of_attractor(paths, [fates[group[0]] for group in groups], stop - start)
        ways = [settling.distance_to(own, fate.orbit) for own, fate in zip(course, fates, strict=True)]
        left = np.max(ways, axis=0)
        left /= max(settling.separation(final[:, None])[0], np.median(apart[-len(currents[0]) :]))
        arrives = settling.last_fall(time, left, NEAR)
        found = {"distance": float(left[last]), "arrives_after": since_end(arrives)}
    elif widest < _LEAST_CUE:
        kind = "no cue"
    else:
        merges = settling.last_fall(time, apart, MERGED * widest)
        if merges is not None:
            kind = "forgotten" if merges <= time[last] else "merging"
        elif any(fate.motion == "circling" for fate in fates):
            kind = "unsettled"
        else:
            kind, merges = "slow", settling.extrapolated_fall(time, apart, MERGED * widest)
        found = {"merges_after": since_end(merges)}
    cue_in_data = _data_have_cue(paths.run, last)
    if cue_in_data and not paths.run.target.synthetic and len(frames) >= _FEWEST_FRAMES:
        found["in_trials"] = kept = _in_trials(paths, frames)
        early, late = (differences(paths.rates.swapaxes(1, 2), span) for span in early_and_late(frames))
        still = np.linalg.norm(late - early) < STILL * np.linalg.norm(early)
        # What a network does long after the delay was not fitted, so only the trials can show a decay.
        slow = kind in ("merging", "slow") and still and (found["merges_after"] or np.inf) > stop - start
        if slow and kept and kept.most >= 1 - NEUTRAL / 2:  # over half of the delay
            kind = "persistent"
        grows = kept and kept.least > 1
        found["too_short"] = bool((kind in _ATTRACTORS and not grows) or (slow and not kept))
    return ProlongedDelay(
        kind=kind,
        groups=tuple(tuple(paths.names[index] for index in group) for group in groups),
        delay=(start, stop),
        time=time,
        separation=apart / max(widest, _LEAST_CUE),
        final_rates=final,
        cue_in_data=cue_in_data,
        input_differs=any(np.ptp(paths.inputs_at(frame), axis=0).any() for frame in frames),
        apart_at_other_times=tuple(len(settling.together(own, widest)) > 1 for own in other_fates),
        **found,
    )


def _data_have_cue(run: Run, frame: int) -> bool:
    """Test whether the conditions differ at a frame. Selectivity would miss neurons that change sides."""
    if (trials := run.target.trials) is None:
        return targets_hold_cue(run) is not False
    used = np.isin(trials.conditions, unperturbed_conditions(run.spec))
    return difference_p(trials.rates[used, :, frame], trials.conditions[used]) <= SIGNIFICANT


def _in_trials(paths: Trajectories, frames: Ints) -> Persistence | None:
    """Measure how the cue lasts in the single trials of the analysed conditions, if there are any."""
    target = paths.run.target
    if target.trials is None:
        return None
    used = np.isin(target.trials.conditions, [target.conditions.index(name) for name in paths.names])
    return persistence(target.trials.rates[used], target.trials.conditions[used], frames, target.time)


def _kind_of_attractor(paths: Trajectories, fates: list[Fate], delay: float) -> Kind:
    """Name the attractor from one fate of each group. `delay` is the real delay's length in seconds."""
    if any(fate.motion == "circling" for fate in fates):
        return "orbits"
    neutral = (
        fate.motion == "drifting" or paths.flow.growth_rate(fate.x) * delay > -NEUTRAL for fate in fates
    )
    return "line" if any(neutral) else "points"
