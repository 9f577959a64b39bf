"""A linear read-out of each trial's label, which chooses its window of time on the trials that it fits.

The read-out averages each neuron's rate over the window and standardises it, to z. A value that was not
recorded is 0, and so is evidence for nothing. With Z the fitted trials (trial, neuron), and Y their one-hot
labels less each session's mean and divided by each label's count, the evidence for the label c is

    e(c) = z · w_c - b_c / 2,        W = (ZᵀZ + λ I)⁻¹ Zᵀ Y,        λ = the number of neurons,

where b_c is the mean of z · w_c over that label's trials, each left out of the fit in turn. This is a
regularised linear discriminant, for which all labels are equally likely.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pinrun.analysis.significance import mean_of_known, sessions_among, shuffled_within
from pinrun.arrays import Bools, Floats, Ints
from pinrun.model.streams import Stream, generator

FOLDS = 5
SHUFFLES = 79
_PARTS = 10  # of a trial, of which a window takes a whole number
_STRIDES = {1: 1, 3: 2, 5: 1, 8: 2, 10: 1}  # for each length of window, in parts
_AS_GOOD = 0.01  # of accuracy, which a later or shorter window may give up
_VARIANCE_FLOOR = 0.1  # of the neurons' mean variance, so that a rare unit's one spike counts for little


@dataclass(frozen=True)
class Validation:
    """This says how well a read-out names the labels of trials that it was not fitted to."""

    accuracy: float  # the mean over labels of the share named rightly
    shuffled: float  # the mean of the same with the labels shuffled within each session
    p: float
    trials: int


@dataclass(frozen=True, eq=False)
class Readout:
    """A read-out holds the trials that it was fitted to, so that it can do without any of their neurons."""

    window: int  # its index among the windows that were offered
    frames: Ints
    activity: Floats  # (trial, neuron): the fitted trials' means over those frames, NaN if not recorded
    labels: Ints  # (trial,)
    sessions: Ints  # (trial,)

    @classmethod
    def fit(cls, trials: Floats, labels: Ints, windows: Sequence[Ints] | None = None) -> "Readout":
        """Fit trials (trial, neuron, frame), whose labels count from 0, in the first window of the best."""
        windows = windows or windows_of(trials.shape[2])
        activities = [mean_of_known(trials[..., frames]) for frames in windows]
        sessions = sessions_among(trials)
        best = int(_best_window(activities, _one_hot(labels[None]), sessions)[0])
        return cls(best, windows[best], activities[best], labels, sessions)

    def evidence(self, activity: Floats, used: Bools | slice = slice(None)) -> Floats:
        """Return the evidence (trial, label) in activity[trial, neuron], from the `used` neurons alone."""
        members = _one_hot(self.labels[None])
        return _evidence(self.activity[:, used], members, self.sessions, activity[:, used])[:, 0]

    def choose(self, trials: Floats) -> Ints:
        """Return the likeliest label of each of these trials (trial, neuron, frame)."""
        return self.evidence(mean_of_known(trials[..., self.frames])).argmax(axis=1)


def windows_of(frames: int) -> list[Ints]:
    """Return windows from a tenth of a trial to all of it. The latest come first, and then the shortest."""
    edges = np.rint(np.linspace(0, frames, _PARTS + 1)).astype(int).tolist()
    spans = {
        (edges[stop - length], edges[stop])
        for length, stride in _STRIDES.items()
        for stop in range(_PARTS, length - 1, -stride)
    }
    ordered = sorted(spans, key=lambda span: span[::-1], reverse=True)
    return [np.arange(start, stop) for start, stop in ordered if start < stop]


def validated(
    trials: Floats, labels: Ints, windows: Sequence[Ints], used: Sequence[Bools] | None = None
) -> Validation:
    """Cross-validate the whole fit, with its choice of window, on the true labels and on shuffled ones.

    `used` says for each window which neurons are read, once that window has been chosen.
    """
    rng = generator(0, Stream.VALIDATION, SHUFFLES)  # the verdict is about the data, whatever the run's seed
    sessions = sessions_among(trials)
    labellings = np.array([labels, *(labels[shuffled_within(sessions, rng)] for _ in range(SHUFFLES))])
    members, right = _one_hot(labellings), np.zeros(labellings.T.shape)
    activities = [mean_of_known(trials[..., frames]) for frames in windows]
    folds = rng.permutation(len(labels)) % FOLDS  # folds dealt in the recorded order would profit from drift
    for held in np.unique(folds)[:, None] == folds:
        best = _best_window([activity[~held] for activity in activities], members[~held], sessions[~held])
        for window in np.unique(best):
            activity, own = activities[window][:, used[window] if used else slice(None)], best == window
            evidence = _evidence(activity[~held], members[~held][:, own], sessions[~held], activity[held])
            right[np.ix_(held, own)] = evidence.argmax(axis=2) == labellings[own][:, held].T
    true, *shuffled = np.einsum("ts,ts->s", right, _balancing(members)).tolist()
    p = (1 + np.count_nonzero(np.array(shuffled) >= true - 1e-6)) / (1 + SHUFFLES)
    return Validation(true, float(np.mean(shuffled)), float(p), len(labels))


def _one_hot(labellings: Ints) -> Floats:
    """Turn labellings[labelling, trial] into members (trial, labelling, label)."""
    return (labellings.T[..., None] == np.arange(labellings.max() + 1)).astype(np.float32)


def _balancing(members: Floats) -> Floats:
    """Return weights (trial, labelling) that add up to 1, and to the same for every label."""
    weights = np.einsum("tsc,sc->ts", members, 1 / members.sum(axis=0).clip(min=1), dtype=np.float64)
    return weights / weights.sum(axis=0)


def _best_window(activities: Sequence[Floats], members: Floats, sessions: Ints) -> Ints:
    """Return for each labelling the first window whose accuracy on left-out trials is about the best.

    The accuracy is that of a normal distribution of the true label's lead, which is steadier than a count.
    """
    from scipy.special import ndtr

    if len(activities) == 1:
        return np.zeros(members.shape[1], np.int64)
    weights, accuracies = _balancing(members), []
    for activity in activities:
        evidence = _evidence(activity, members, sessions)
        rival = np.ascontiguousarray(np.where(members, -np.inf, evidence).T).max(axis=0).T
        lead = np.einsum("tsc,tsc->ts", evidence, members) - rival
        mean = np.sum(weights * lead, axis=0)
        accuracies.append(ndtr(mean / np.sqrt(np.sum(weights * (lead - mean) ** 2, axis=0) + 1e-30)))
    return np.argmax(accuracies >= np.max(accuracies, axis=0) - _AS_GOOD, axis=0)


def _evidence(fitted: Floats, members: Floats, sessions: Ints, new: Floats | None = None) -> Floats:
    """Return e as (trial, labelling, label) for `new` activity, or else for each fitted trial left out."""
    centre = mean_of_known(fitted, 0)
    variances = np.nan_to_num(mean_of_known(np.square(fitted - centre), 0))
    scale = np.sqrt(variances + _VARIANCE_FLOOR * variances.sum() / max(len(centre), 1) + 1e-20)
    z = np.nan_to_num((fitted - centre) / scale).astype(np.float32)
    (trials, neurons), counts = z.shape, members.sum(axis=0).clip(min=1)
    if trials < neurons:  # the same operator (neuron, trial), through the smaller of two matrices
        operator = z.T @ np.linalg.inv(z @ z.T + neurons * np.eye(trials, dtype=np.float32))
    else:
        operator = np.linalg.inv(z.T @ z + neurons * np.eye(neurons, dtype=np.float32)) @ z.T
    wanted, together = (members / counts).reshape(trials, -1), np.unique(sessions)[:, None] == sessions
    wanted -= together.T @ (together @ wanted / together.sum(axis=1, keepdims=True, dtype=np.float32))
    kept = (1 - 1 / trials - np.einsum("tn,nt->t", z, operator)).clip(min=1e-6)[:, None]
    # Leaving a trial out also moves the labels' mean away from its own, which says nothing of the neurons.
    left_out = (
        wanted * (1 + 1 / max(trials - 1, 1)) - (wanted - np.linalg.multi_dot([z, operator, wanted])) / kept
    )
    scores = left_out.reshape(members.shape)
    typical = np.einsum("tsc,tsc->sc", scores, members) / counts
    if new is not None:
        scores = (np.nan_to_num((new - centre) / scale) @ (operator @ wanted)).reshape(-1, *counts.shape)
    return scores - typical / 2
