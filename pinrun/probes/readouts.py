"""This module reads from simulated trials what the network chose, and whether it still holds the cue.

The choice is a linear read-out of the condition, fitted to the recorded activity. With single trials, it is
that of `analysis.readout`, which also chooses the window of time. With only averages, it is the condition
whose mean over the window is nearest. A simulated trial can be unlike every recorded one, and is then
undecided. The cue is read as the selectivity at the end of a delay.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pinrun.advice.summary import REMEMBERED, remembers_cue
from pinrun.analysis.metrics import selectivity
from pinrun.analysis.readout import Readout, Validation, validated, windows_of
from pinrun.analysis.significance import mean_of_known
from pinrun.arrays import Bools, Floats, Ints
from pinrun.model.perturbation import Perturbation
from pinrun.model.task import delay_period, selectivity_frames, trial_steps, unperturbed_conditions
from pinrun.probes.simulation import Setup
from pinrun.store import Run

UNDECIDED = "undecided"
SHORTEST = 0.1  # of the trial: the length of the shortest window
LEVEL = 0.025  # of the test against shuffled labels
NEARER = 0.75  # a choice's distance is at most this share of the next condition's
_QUIET = 0.25  # a mean nearer to silence than this share of the way to the next mean cannot be told from it


@dataclass(frozen=True, eq=False)
class ChoiceReadout:
    """This is one run's read-out of the choice, with the frames of a simulation at which it is applied."""

    conditions: tuple[str, ...]
    options: Ints  # the conditions that can be chosen: perturbed copies of another are not
    means: Floats  # (option, neuron)
    variances: Floats  # (neuron,) between trials of one condition; 0 without single trials
    frames: Ints  # of the simulation
    fitted: Readout | None = None  # None without single trials
    validation: Validation | None = None

    @classmethod
    def of(cls, run: Run, setup: Setup, seconds: float | None = None) -> "ChoiceReadout | None":
        """Fit the read-out, whose window ends at `seconds` if given. None with nothing to choose between."""
        options, names, trials = unperturbed_conditions(run.spec), run.target.conditions, run.target.trials
        if len(options) < 2:
            return None
        windows, neurons = _windows(run, setup, seconds), run.targets.shape[1]
        # A window past the recording's end is compared with the recording's last.
        recorded = [frames - max(0, frames[-1] + 1 - len(run.time)) for frames in windows]
        # The targets are the trials' means too, and keep the network's scale where trials are deconvolved.
        means = np.array([run.targets[options][..., at].mean(axis=-1, dtype=np.float64) for at in recorded])
        counts = np.bincount(trials.conditions, minlength=len(names))[options] if trials else np.zeros(1)
        if trials is None or counts.min() < 1 or counts.max() < 2:
            separations = means.var(axis=1).sum(axis=1)
            window = int(np.argmax(separations >= separations.max() / 2))  # the latest that is clear
            return cls(names, options, means[window], np.zeros(neurons), windows[window])
        trials = trials.only(np.flatnonzero(np.isin(trials.conditions, options)))
        labels = np.searchsorted(options, trials.conditions)
        fitted = Readout.fit(trials.rates, labels, recorded)
        used = [_unperturbed(setup.perturbation, setup.frame_steps[frames], neurons) for frames in windows]
        window, validation = fitted.window, validated(trials.rates, labels, recorded, used)
        variances = np.nan_to_num(mean_of_known(np.square(fitted.activity - means[window, labels]), 0))
        return cls(names, options, means[window], variances, windows[window], fitted, validation)

    @property
    def names(self) -> list[str]:
        """These are the possible outcomes of a trial, of which the last is `undecided`."""
        names, undecided = [self.conditions[option] for option in self.options], UNDECIDED
        while undecided in names:
            undecided = f"({undecided})"
        return [*names, undecided]

    def used_under(self, setup: Setup) -> Bools:
        """Say which neurons (neuron,) are read, which are those that are not perturbed within the window."""
        return _unperturbed(setup.perturbation, setup.frame_steps[self.frames], len(self.variances))

    def is_meaningful(self, setup: Setup) -> bool:
        """Say whether the neurons in use tell the conditions apart, and better than with shuffled labels."""
        differ = bool(np.ptp(self.means, axis=0)[self.used_under(setup)].any())
        return differ and (self.validation is None or self.validation.p <= LEVEL)

    def shares(self, setup: Setup, rates: Floats) -> Floats:
        """Return the share (condition, outcome) of the trials of rates[trial, condition, neuron, frame]."""
        used, steps = self.used_under(setup), setup.frame_steps[self.frames]
        activity = rates[..., self.frames][:, :, : len(used)].mean(axis=-1, dtype=np.float64)
        outcomes = self._outcomes(activity.reshape(-1, len(used)), used).reshape(activity.shape[:2])
        left_alone: dict[int, Any] = {}  # in the conditions that were perturbed in the experiment too
        for condition, perturbation, _ in setup.model.perturbations:
            spared = _unperturbed(perturbation, steps, len(used))
            left_alone[condition] = left_alone.get(condition, used) & spared
        for condition, own in left_alone.items():
            if not np.array_equal(own, used):
                outcomes[:, condition] = self._outcomes(activity[:, condition], own)
        return (outcomes[..., None] == np.arange(len(self.options) + 1)).mean(axis=0)

    def _outcomes(self, activity: Floats, used: Bools) -> Ints:
        """Return the index in `names` of what is read from activity[trial, neuron].

        A trial is undecided if no condition is clearly ahead, if it is far from all of them, or if it is
        nearer to silence. Distances are d² = Σ (r - mean)² / (variance + the neurons' mean variance).
        """
        weights, each = used / (self.variances + self.variances.mean() + 1e-12), np.arange(len(activity))
        squares = _squared_distances(activity, self.means, weights)
        spacing = np.sort(_squared_distances(self.means, self.means, weights))[:, 1]
        if self.fitted is None:
            chosen, second = np.argsort(squares)[:, :2].T
            clear = squares[each, chosen] < NEARER**2 * squares[each, second]
        else:
            evidence = self.fitted.evidence(np.vstack([activity, self.means]), used)
            chosen, second = np.argsort(-evidence[each])[:, :2].T
            lead, usual = (evidence[at, chosen] - evidence[at, second] for at in (each, len(each) + chosen))
            # This is the rule above, but that it allows for the noise of a recorded trial.
            clear = lead > usual * (1 - NEARER) / (1 + NEARER)
            reach = spacing[chosen] * NEARER**2 / (1 - NEARER**2) + 4 * weights @ self.variances
            clear &= squares[each, chosen] < reach
        active = self.means**2 @ weights > _QUIET**2 * spacing
        collapsed = active[chosen] & (activity**2 @ weights < squares[each, chosen])
        return np.where(clear & ~collapsed, chosen, len(self.options))

    def labelled(self, shares: Floats) -> dict[str, dict[str, float]]:
        """Return `shares` by the names of the conditions and of the outcomes."""
        rows = zip(self.conditions, shares.tolist(), strict=True)
        return {condition: dict(zip(self.names, row, strict=True)) for condition, row in rows}

    def summary(self, setup: Setup) -> dict[str, Any]:
        """Describe the read-out in plain values, with None for what trial averages cannot tell."""
        found = self.validation
        return {
            "during": (setup.frame_steps[self.frames[[0, -1]]] * setup.model.spec.network.dt).tolist(),
            "neurons": int(np.count_nonzero(self.used_under(setup))),
            "trials": found and found.trials,
            "accuracy": found and found.accuracy,
            "chance": 1 / len(self.options),
            "accuracy_shuffled": found and found.shuffled,
            "p": found and found.p,
            "beats_shuffled": found and found.p <= LEVEL,
        }


def _windows(run: Run, setup: Setup, seconds: float | None) -> list[Ints]:
    """Return the simulation's frames in each window that may be read, the latest first.

    They end at a given time, or else at the end of a delay, of which they take up to half. Otherwise they
    cover the trial. Trial averages have no noise to average away, and are read in the shortest.
    """
    shortest, last = max(1, round(SHORTEST * len(run.time))), len(setup.frame_steps) - 1
    delay, delay_frames = delay_period(run.spec), selectivity_frames(run.spec, run.time)
    half = 0
    if seconds is not None:
        ends = [int(np.abs(setup.frame_steps * run.spec.network.dt - seconds).argmin())]
    elif delay and delay_frames and delay.start > 0:  # a common epoch before the stimulus holds no choice
        # A longer trial lengthens a delay that comes last.
        ends = [last if delay.stop == trial_steps(run.spec) else min(delay_frames[0], last)]
        half = int(np.sum(run.time[: delay_frames[0] + 1] >= delay.start * run.spec.network.dt)) // 2
    elif run.target.trials:
        return windows_of(min(last + 1, len(run.time)))
    else:
        last = min(last, len(run.time) - 1)
        ends = [*range(last, shortest - 2, -shortest)] or [last]
    lengths = sorted({max(shortest, length) for length in (0, half // 2, half)})
    return [np.arange(max(0, end + 1 - length), end + 1) for end in ends for length in lengths]


def _unperturbed(perturbation: Perturbation, steps: Ints, neurons: int) -> Bools:
    """Return a mask (neuron,) of those that are left alone from the first to the last of these time steps."""
    overlaps = perturbation.start <= steps[-1] and steps[0] < perturbation.stop
    return ~np.isin(np.arange(neurons), perturbation.neurons if overlaps else ())


def _squared_distances(activity: Floats, means: Floats, weights: Floats) -> Floats:
    """Return d² as (…, option), from activity[…, neuron] and weights that broadcast with it."""
    own = np.sum(weights * activity**2, axis=-1, keepdims=True)
    return np.maximum(own - 2 * (weights * activity) @ means.T + weights @ (means**2).T, 0)


@dataclass(frozen=True, eq=False)
class CueReadout:
    """A memory is read at one frame, in the targeted neurons that are not perturbed just then."""

    frame: int
    step: int  # the frame's time step
    among: Ints  # the conditions that are compared: perturbed copies of another are not
    threshold: float  # the selectivity from which the cue counts as remembered, as in `analyze`

    @classmethod
    def of(cls, run: Run, setup: Setup, seconds: float | None = None) -> "CueReadout | None":
        """Return None unless the task has a cue to remember, and the simulation lasts until it is read."""
        delay, frames = delay_period(run.spec), selectivity_frames(run.spec, run.time)
        steps = setup.frame_steps
        if remembers_cue(run) is None or delay is None or frames is None:
            return None
        if seconds is not None:
            frame = int(np.abs(steps * run.spec.network.dt - seconds).argmin())
        elif frames[0] >= len(steps):
            return None
        else:  # a longer trial lengthens a delay that comes last
            frame = len(steps) - 1 if delay.stop == trial_steps(run.spec) else frames[0]
        threshold = REMEMBERED * run.metrics["selectivity_targets"]
        return cls(frame, int(steps[frame]), unperturbed_conditions(run.spec), threshold)

    def selectivities(self, run: Run, setup: Setup, rates: Floats) -> Floats:
        """Return each trial's selectivity, from rates[trial, condition, neuron]; 0 if no neuron is left."""
        preference = run.target.preference.copy()
        if setup.perturbation.acts_at(self.step):
            preference[np.isin(np.arange(len(preference)), setup.perturbation.neurons)] = -1
        unit = setup.model.activation.unit_range(rates[:, :, : len(preference)])
        return np.nan_to_num([selectivity(trial, preference, self.among)[0] for trial in unit])

    def survival(self, run: Run, setup: Setup, rates: Floats) -> float:
        """Return the share of the trials of rates[trial, condition, neuron, frame] that remember the cue."""
        return float(np.mean(self.selectivities(run, setup, rates[..., self.frame]) >= self.threshold))
