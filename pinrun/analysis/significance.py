"""These tests ask whether a recording holds a signal or a cue, against a null that its own trials give."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pinrun.analysis.metrics import selectivity
from pinrun.arrays import Bools, Floats, Ints
from pinrun.model import Stream, Targets, generator
from pinrun.model.activation import Activation
from pinrun.model.task import selectivity_frames, unperturbed_conditions
from pinrun.spec import Spec
from pinrun.spec.recording import RecordingTargets

SIGNIFICANT = 0.01  # a p-value at or below this counts as evidence
SHUFFLES = 499
_SMOOTHING_REACH = 3.5  # standard deviations, beyond which smoothing leaves noise uncorrelated
_ENOUGH_EXCEEDING = 25  # after so many shuffles as good as the data, more could not make it significant
_FEWEST_SPLIT = 10  # trials: fewer count as one session, whichever neurons they have

_ERRORS = 2.0  # standard errors, on each side of an estimate


def mean_of_known(values: Floats, axis: int = -1) -> Floats:
    """Average the values that were recorded, and give NaN where none was."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis, np.float64) / np.isfinite(values).sum(axis)


def sessions_among(trials: Floats) -> Ints:
    """Number the groups of trials (trial, neuron, …) in which about the same neurons were recorded.

    Labels may be shuffled only within such a group, since a condition can be commoner in one session. The
    trials are split along the leading component of what is missing, so stray gaps do not hide a session.
    """
    recorded = np.asarray(np.isfinite(trials).reshape(*trials.shape[:2], -1).any(axis=2))
    sessions, waiting = np.zeros(len(trials), np.int64), [np.arange(len(trials))]
    while waiting:
        rows = waiting.pop()
        sessions[rows] = rows[0]
        if len(rows) >= _FEWEST_SPLIT and (varies := (recorded[rows] != recorded[rows[0]]).any(axis=0)).any():
            own = recorded[np.ix_(rows, varies)]
            side = np.linalg.svd(own - own.mean(axis=0), full_matrices=False)[0][:, 0] > 0
            waiting += [rows[side], rows[~side]]
    return sessions


def share_together(trials: Floats, first: Ints, second: Ints) -> float:
    """Return the share of the second neurons that were in any of the trials with one of the first."""
    recorded = np.asarray(np.isfinite(trials).any(axis=2))
    return float(recorded[recorded[:, first].any(axis=1)][:, second].any(axis=0).mean())


def shuffled_within(sessions: Ints, rng: np.random.Generator) -> Ints:
    """Return a random order of the trials, in which each takes the place of one from its own session."""
    order = np.empty(len(sessions), np.int64)
    order[np.argsort(sessions, kind="stable")] = np.lexsort((rng.random(len(sessions)), sessions))
    return order


def selectivity_p(spec: Spec, targets: Targets) -> float:
    """Return how often meaningless labels would make a recording as selective at the end of the delay."""
    among, rng = unperturbed_conditions(spec), generator(0, Stream.SHUFFLES)  # the same for every seed
    frame, _ = selectivity_frames(spec, targets.time) or (0, 0)
    if trials := targets.trials:
        used = np.isin(trials.conditions, among) & ~trials.held_out
        overall = mean_of_known(trials.rates)
        unit_range, last = Activation.of(spec).unit_range, trials.rates[used, :, frame]
        return _of_trials(unit_range(overall[used]), unit_range(last), trials.conditions[used], rng)
    keys, rates = spec.targets, targets.rates[among].astype(np.float64)
    if targets.held_out is not None:
        return _of_averages(rates[..., frame], targets.held_out[among, :, frame], rng)
    assert isinstance(keys, RecordingTargets)
    smoothing = np.hypot(keys.smooth or 0, keys.calcium.smoothing if keys.signal == "calcium" else 0)
    reach = _SMOOTHING_REACH * smoothing / (targets.time[1] - targets.time[0])
    distance = np.abs(np.arange(rates.shape[2]) - frame)
    nearby = rates @ np.where(distance > reach, np.exp(-distance / (2 + reach / 2)), 0)
    return _of_averages(rates[..., frame], nearby, rng)


def _of_trials(overall: Floats, at_delay_end: Floats, conditions: Ints, rng: np.random.Generator) -> float:
    """Shuffle the labels of single trials, whose rates are (trial, neuron) and NaN where not recorded.

    As the data do, each shuffle takes the neurons' preferences from their `overall` rates, so it gains as
    much from that choice. The neurons' scales do not depend on the labels.
    """
    known = ~np.isnan(overall + at_delay_end)
    values = np.where(known, [overall, at_delay_end], 0).astype(np.float64)
    values /= np.sqrt(np.square(values[0]).sum(axis=0) / np.maximum(known.sum(axis=0), 1)) + 1e-30
    members = (np.unique(conditions)[:, None] == conditions).astype(np.float64)

    def statistic(members: Floats) -> float:
        means, last = members @ values / np.maximum(members @ known, 1)
        return selectivity(last, means.argmax(axis=0))[0]

    sessions = sessions_among(overall)
    shuffled = (statistic(members[:, shuffled_within(sessions, rng)]) for _ in range(SHUFFLES))
    return max(
        shuffle_p(statistic(members), shuffled), _equal_means_p(overall, at_delay_end, conditions, rng)
    )


def _equal_means_p(first: Floats, second: Floats, conditions: Ints, rng: np.random.Generator) -> float:
    """Test whether two measures (trial, neuron) differ alike between conditions, however variable each is.

    Shuffled labels also detect a condition whose trials only vary more. This statistic is the covariance over
    conditions of the two measures' means, less each trial's product with itself, so its expectation is 0 if
    the means are equal. Its null gives whole trials random signs, which leaves each condition its variance.
    """
    known = np.isfinite(first + second)
    scores = np.array([_standardised(np.where(known, values, np.nan)) for values in (first, second)])
    signs = rng.choice([-1.0, 1.0], (1 + SHUFFLES, len(known)))
    signs[0] = 1
    totals, within, alike, compared = np.zeros((2, 1, 1)), 0.0, 0.0, 0
    for own in np.unique(conditions)[:, None] == conditions:
        counts = known[own].sum(axis=0)
        values = scores[:, own] * (counts > 1) / np.maximum(counts, 2)
        means = signs[:, own] @ values  # (measure, signs, neuron)
        products = means.prod(axis=0)
        within += (products - values.prod(axis=0).sum(axis=0)) * counts / np.maximum(counts - 1, 1)
        totals, alike, compared = totals + means, alike + products, compared + (counts > 1)
    statistics = np.sum(within * np.maximum(compared - 1, 0) - (totals.prod(axis=0) - alike), axis=1)
    return shuffle_p(statistics[0], statistics[1:].tolist())


def _standardised(rates: Floats) -> Floats:
    """Return the z-scores of rates[trial, neuron], with 0 where a neuron was not recorded or never varies."""
    known = np.ma.masked_invalid(rates.astype(np.float64))
    return ((known - known.mean(axis=0)) / known.std(axis=0)).filled(0)


def _of_averages(at_delay_end: Floats, witness: Floats, rng: np.random.Generator) -> float:
    """Shuffle each neuron's conditions, as there are no trials. Both rates are (condition, neuron).

    The statistic is the covariance over conditions with a `witness`, whose noise must be independent: the
    held-out average, or else the frames nearby.
    """
    excess = at_delay_end - at_delay_end.mean(axis=0)
    witness = np.nan_to_num(witness - mean_of_known(witness, 0))
    shuffled = (float(np.vdot(excess, rng.permuted(witness, axis=0))) for _ in range(SHUFFLES))
    return shuffle_p(float(np.vdot(excess, witness)), shuffled)


def difference_p(rates: Floats, conditions: Ints) -> float:
    """Return how often single trials (trial, neuron) would differ so by condition if their means did not."""
    scores, sessions = _standardised(rates), sessions_among(rates)
    members = (np.unique(conditions)[:, None] == conditions).astype(np.float64)

    def between_conditions(members: Floats) -> float:
        return float(np.square(members @ scores).sum(axis=1) @ (1 / members.sum(axis=1)))

    rng = generator(0, Stream.SHUFFLES)
    shuffled = (between_conditions(members[:, shuffled_within(sessions, rng)]) for _ in range(SHUFFLES))
    return max(
        shuffle_p(between_conditions(members), shuffled), _equal_means_p(rates, rates, conditions, rng)
    )


def held_out_p(averages: Floats, held_out: Floats, conditions: Ints, rng: np.random.Generator) -> float:
    """Return how often held-out trials would follow the fitted averages so well if those were only noise.

    `averages` are (condition, neuron, frame), and `held_out` are (trial, neuron, frame) with these
    `conditions`. The null gives each trial another's condition, and turns it round in time by a random number
    of frames. That keeps each neuron's mean, the noise's slowness and the correlation between neurons.
    """
    pattern = averages - averages.mean(axis=(0, 2), keepdims=True)
    trials, frames = np.nan_to_num(held_out - averages.mean(axis=(0, 2))[:, None]), held_out.shape[2]
    spectra = np.fft.rfft(trials).transpose(2, 0, 1) @ np.fft.rfft(pattern).conj().transpose(2, 1, 0)
    match, each = np.fft.irfft(spectra, frames, axis=0), np.arange(len(trials))  # (shift, trial, condition)
    shuffled = (
        match[rng.integers(frames, size=len(each)), each, rng.permutation(conditions)].sum()
        for _ in range(SHUFFLES)
    )
    return shuffle_p(match[0, each, conditions].sum(), shuffled)


def shuffle_p(observed: float, shuffled: Iterable[float]) -> float:
    """Count the shuffles that reach the observed value, and stop early by Besag and Clifford's rule."""
    if math.isnan(observed):
        return 1.0
    exceeding = 0
    for drawn, value in enumerate(shuffled, 1):
        exceeding += not value < observed - 1e-12 * abs(observed)
        if exceeding == _ENOUGH_EXCEEDING:
            return exceeding / drawn
    return (exceeding + 1) / (SHUFFLES + 1)


@dataclass(frozen=True)
class Persistence:
    """This bounds the share of the conditions' difference that is kept from the early to the late frames."""

    least: float
    most: float
    seconds: float  # between the two

    @property
    def shortest_time_constant(self) -> float | None:
        """Return the fastest exponential decay that the trials allow, in seconds, or None if any is."""
        return -self.seconds / math.log(self.least) if 0 < self.least < 1 else None


def early_and_late(frames: Ints) -> tuple[Ints, Ints]:
    """Return the second and the last quarter of a delay's frames. In the first, the cue's input dies away."""
    count = max(1, len(frames) // 4)
    return frames[len(frames) // 4 :][:count], frames[-count:]


def differences(rates: Floats, frames: Ints) -> Floats:
    """Average rates[condition, neuron, frame] over some frames, and subtract the conditions' mean."""
    means = rates[..., frames].mean(axis=-1, dtype=np.float64)
    return means - means.mean(axis=0)


def persistence(trials: Floats, conditions: Ints, frames: Ints, time: Floats) -> Persistence:
    """Measure how the cue lasts through a delay's `frames`, in trials (trial, neuron, frame).

    The conditions' differences in the early and in the late frames are both projected on those in the frames
    between, whose noise is their own. The bounds come from leaving out each of up to 20 groups of trials.
    """
    early, late = early_and_late(frames)
    spans = early, np.arange(early[-1] + 1, late[0]), late
    activity = np.stack([mean_of_known(trials[..., span]) for span in spans], axis=1)
    members = np.unique(conditions)[:, None] == conditions
    groups = np.argsort(np.argsort(conditions, kind="stable")) % 20

    def kept(used: Bools) -> float:
        means = np.array([mean_of_known(activity[own & used], 0) for own in members])
        first, between, last = np.nan_to_num(means - mean_of_known(means, 0)).swapaxes(0, 1)
        return float(np.vdot(last, between)) / max(float(np.vdot(first, between)), 1e-30)

    left_out = [kept(groups != group) for group in np.unique(groups)]
    share, margin = kept(groups >= 0), _ERRORS * float(np.std(left_out)) * math.sqrt(len(left_out) - 1)
    return Persistence(share - margin, share + margin, float(time[late].mean() - time[early].mean()))
