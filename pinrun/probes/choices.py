"""What a network would choose: a linear read-out of the condition, fitted to the recorded activity.

The read-out is a linear discriminant with a diagonal covariance. It averages each neuron's rate r over a
window of time, and picks the condition c with the smallest

    d²(c) = Σ_n w_n (r_n - mean[c, n])²,        w_n = 1 / (variance_n + the neurons' mean variance),

where the means, and the variance between trials of one condition, are the recording's. The difference of two
such distances is linear in r. As no weight depends on how neurons covary, some can be left out without
changing the weights of the others, and neurons need not have been recorded together.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.model.perturbation import Perturbation
from pinrun.model.streams import Stream, generator
from pinrun.model.task import delay_period, selectivity_frames, trial_steps, unperturbed_conditions
from pinrun.probes.simulation import Setup
from pinrun.store import Run

UNDECIDED = "undecided"
WINDOWS = 10  # in a trial
FOLDS = 5
SHUFFLES = 79
LEVEL = 0.025  # of the test against shuffled labels
NEARER = 0.75  # a choice's distance is at most this share of the next condition's
_QUIET = 0.25  # a mean nearer to silence than this share of the way to the next mean cannot be told from it


@dataclass(frozen=True)
class Validation:
    """How well the read-out names the condition of recorded trials that it was not fitted to."""

    accuracy: float  # the mean over conditions of the share named rightly
    shuffled: float  # the mean of the same with the trials' labels shuffled
    p: float
    trials: int


@dataclass(frozen=True, eq=False)
class ChoiceReadout:
    """The read-out of one run, with the frames of a simulation at which it is applied."""

    conditions: tuple[str, ...]
    options: Ints  # the conditions that can be chosen: perturbed copies of another are not
    means: Floats  # (option, neuron)
    weights: Floats  # (neuron,)
    frames: Ints  # of the simulation
    validation: Validation | None  # None without single trials

    @classmethod
    def of(cls, run: Run, setup: Setup, seconds: float | None = None) -> "ChoiceReadout | None":
        """Fit the read-out, whose window ends at `seconds` if given. None with nothing to choose between."""
        options = unperturbed_conditions(run.spec)
        if len(options) < 2:
            return None
        windows, neurons = _windows(run, setup, seconds), run.targets.shape[1]
        # A window past the recording's end is compared with the recording's last.
        recorded = [frames - max(0, frames[-1] + 1 - len(run.time)) for frames in windows]
        rates, labels = _recorded(run, options)
        moments = _moments(np.stack([_mean_of_known(rates[..., frames]) for frames in recorded], axis=1))
        window, _, weights = _discriminant(_sums(moments, labels, len(options)))
        # The targets are the trials' means too, and keep the network's scale where trials are deconvolved.
        means = run.targets[options][..., recorded[window]].mean(axis=-1, dtype=np.float64)
        validation = None
        if len(labels) > len(options):
            used = [
                _unperturbed(setup.perturbation, setup.frame_steps[frames], neurons) for frames in windows
            ]
            validation = _validated(moments, labels, len(options), np.array(used))
        return cls(run.target.conditions, options, means, weights, windows[window], validation)

    @property
    def names(self) -> list[str]:
        """The possible outcomes of a trial, of which the last is `undecided`."""
        names, undecided = [self.conditions[option] for option in self.options], UNDECIDED
        while undecided in names:
            undecided = f"({undecided})"
        return [*names, undecided]

    def weights_under(self, setup: Setup) -> Floats:
        """Return the weights (neuron,), with 0 for the neurons that are perturbed within the window."""
        return self.weights * _unperturbed(
            setup.perturbation, setup.frame_steps[self.frames], len(self.weights)
        )

    def is_meaningful(self, setup: Setup) -> bool:
        """Say whether the neurons in use tell the conditions apart, and better than with shuffled labels."""
        differ = bool((self.weights_under(setup) * np.ptp(self.means, axis=0)).any())
        return differ and (self.validation is None or self.validation.p <= LEVEL)

    def shares(self, setup: Setup, rates: Floats) -> Floats:
        """Return the share (condition, outcome) of the trials of rates[trial, condition, neuron, frame]."""
        weights, steps = self.weights_under(setup), setup.frame_steps[self.frames]
        activity = rates[..., self.frames][:, :, : len(weights)].mean(axis=-1, dtype=np.float64)
        outcomes = self._outcomes(activity, weights)
        left_alone: dict[int, Any] = {}  # in the conditions that were perturbed in the experiment too
        for condition, perturbation, _ in setup.model.perturbations:
            left_alone[condition] = left_alone.get(condition, True) & _unperturbed(
                perturbation, steps, len(weights)
            )
        for condition, used in left_alone.items():
            if not used.all():
                outcomes[:, condition] = self._outcomes(activity[:, condition], weights * used)
        return (outcomes[..., None] == np.arange(len(self.options) + 1)).mean(axis=0)

    def _outcomes(self, activity: Floats, weights: Floats) -> Ints:
        """Return the index in `names` of what is read from activity[…, neuron].

        A trial is undecided if no condition is clearly the nearest, as happens between the conditions and far
        from all of them, or if its activity is nearer to silence than to any condition.
        """
        squares = _squared_distances(activity, self.means, weights)
        nearest, (least, second) = squares.argmin(axis=-1), np.moveaxis(np.sort(squares)[..., :2], -1, 0)
        spacing = np.sort(_squared_distances(self.means, self.means, weights))[:, 1]
        active = self.means**2 @ weights > _QUIET**2 * spacing
        collapsed = active[nearest] & (activity**2 @ weights < least)
        return np.where((least < NEARER**2 * second) & ~collapsed, nearest, len(self.options))

    def labelled(self, shares: Floats) -> dict[str, dict[str, float]]:
        """Return `shares` by the names of the conditions and of the outcomes."""
        rows = zip(self.conditions, shares.tolist(), strict=True)
        return {condition: dict(zip(self.names, row, strict=True)) for condition, row in rows}

    def summary(self, setup: Setup) -> dict[str, Any]:
        """Describe the read-out in plain values, with None for what trial averages cannot tell."""
        found = self.validation
        return {
            "during": (setup.frame_steps[self.frames[[0, -1]]] * setup.model.spec.network.dt).tolist(),
            "neurons": int(np.count_nonzero(self.weights_under(setup))),
            "trials": found and found.trials,
            "accuracy": found and found.accuracy,
            "chance": 1 / len(self.options),
            "accuracy_shuffled": found and found.shuffled,
            "p": found and found.p,
            "beats_shuffled": found and found.p <= LEVEL,
        }


def _windows(run: Run, setup: Setup, seconds: float | None) -> list[Ints]:
    """Return the simulation's frames in each window that may be read, the latest first.

    A given time, or else the end of a delay, leaves one window. Otherwise they cover the trial.
    """
    length, last = max(1, round(len(run.time) / WINDOWS)), len(setup.frame_steps) - 1
    delay, delay_frames = delay_period(run.spec), selectivity_frames(run.spec, run.time)
    if seconds is not None:
        ends = [int(np.abs(setup.frame_steps * run.spec.network.dt - seconds).argmin())]
    elif delay and delay_frames and _follows_a_cue(run):  # a longer trial lengthens a delay that comes last
        ends = [last if delay.stop == trial_steps(run.spec) else min(delay_frames[0], last)]
    else:
        last = min(last, len(run.time) - 1)
        ends = [*range(last, length - 2, -length)] or [last]
    return [np.arange(max(0, end + 1 - length), end + 1) for end in ends]


def _follows_a_cue(run: Run) -> bool:
    """Say whether the delay can hold a choice, which a common epoch before the stimulus cannot."""
    delay = delay_period(run.spec)
    return delay is not None and delay.start > 0


def _recorded(run: Run, options: Ints) -> tuple[Floats, Ints]:
    """Return the rates (trial, neuron, frame) and each trial's option. Averages count as one trial each."""
    trials = run.target.trials
    if trials is None or not np.isin(options, trials.conditions).all():
        return run.targets[options], np.arange(len(options))
    kept = np.isin(trials.conditions, options)
    return trials.rates if kept.all() else trials.rates[kept], np.searchsorted(
        options, trials.conditions[kept]
    )


def _unperturbed(perturbation: Perturbation, steps: Ints, neurons: int) -> np.ndarray:
    """Return a mask (neuron,) of those that are left alone from the first to the last of these time steps."""
    overlaps = perturbation.start <= steps[-1] and steps[0] < perturbation.stop
    return ~np.isin(np.arange(neurons), perturbation.neurons if overlaps else ())


def _mean_of_known(rates: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.nansum(rates, axis=-1, dtype=np.float64) / np.isfinite(rates).sum(axis=-1)


def _moments(activity: Floats) -> Floats:
    """Return 1, r and r² as (trial, power, window, neuron), all 0 where a neuron was not recorded."""
    values = np.nan_to_num(activity)
    return np.stack([np.isfinite(activity), values, values**2], axis=1)


def _sums(moments: Floats, groups: Ints, count: int) -> Floats:
    """Add up the moments of the trials in each of so many groups."""
    from scipy.sparse import csr_array

    members = csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))), (count, len(groups)))
    return (members @ moments.reshape(len(groups), -1)).reshape(count, *moments.shape[1:])


def _discriminant(sums: Floats) -> tuple[int, Floats, Floats]:
    """Return the window, its means (option, neuron) and its weights, from each option's summed moments.

    The window is the latest in which the conditions differ at least half as much as they ever do.
    """
    counts, totals, squares = np.moveaxis(sums, 1, 0)
    means = totals / np.maximum(counts, 1)
    freedom = np.maximum(counts - 1, 0).sum(axis=0)
    variances = np.maximum(squares - totals * means, 0).sum(axis=0) / np.maximum(freedom, 1)
    weights = (counts > 0).all(axis=0) / (variances + variances.mean() + 1e-12)
    sampling = variances * np.mean(1 / np.maximum(counts, 1), axis=0)
    separations = np.sum(weights * (means.var(axis=0, ddof=1) - sampling), axis=1)
    window = int(np.argmax(separations >= separations.max() / 2))
    return window, means[:, window], weights[window]


def _squared_distances(activity: Floats, means: Floats, weights: Floats) -> Floats:
    """Return d² as (…, option), from activity[…, neuron] and weights that broadcast with it."""
    own = np.sum(weights * activity**2, axis=-1, keepdims=True)
    return np.maximum(own - 2 * (weights * activity) @ means.T + weights @ (means**2).T, 0)


def _validated(moments: Floats, labels: Ints, options: int, used: np.ndarray) -> Validation:
    """Cross-validate the whole fit, with its choice of window, on the true labels and on shuffled ones."""

    rng = generator(0, Stream.VALIDATION, SHUFFLES)  # the verdict is about the data, whatever the run's seed
    order = rng.permutation(len(labels))  # folds dealt in the recorded order would profit from drift

    def accuracy(labels: Ints) -> float:
        folds = np.empty(len(labels), np.int64)
        folds[np.lexsort((order, labels))] = np.arange(len(labels)) % FOLDS
        sums = _sums(moments, folds * options + labels, FOLDS * options).reshape(
            FOLDS, options, *moments.shape[1:]
        )
        total, right = sums.sum(axis=0), np.zeros(len(labels))
        for fold in range(min(FOLDS, len(labels))):
            window, means, weights = _discriminant(total - sums[fold])
            held = folds == fold
            known, values = moments[held, 0, window], moments[held, 1, window]
            squares = _squared_distances(values, means, weights * used[window] * known)
            nearest = squares == squares.min(axis=1, keepdims=True)  # a tie is a guess
            right[held] = nearest[np.arange(len(nearest)), labels[held]] / nearest.sum(axis=1)
        return float(np.mean(np.bincount(labels, right) / np.bincount(labels)))

    true, shuffled = accuracy(labels), np.array([accuracy(rng.permutation(labels)) for _ in range(SHUFFLES)])
    p = (1 + np.count_nonzero(shuffled >= true - 1e-9)) / (1 + SHUFFLES)
    return Validation(true, float(shuffled.mean()), float(p), len(labels))
