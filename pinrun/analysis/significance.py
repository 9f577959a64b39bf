"""Whether a recording holds any signal at all, each time against a null that its own trials give."""

import math
from collections.abc import Iterable

import numpy as np

from pinrun.analysis.metrics import selectivity
from pinrun.arrays import Floats, Ints
from pinrun.model import Stream, Targets, generator
from pinrun.model.activation import Activation
from pinrun.model.task import selectivity_frames, unperturbed_conditions
from pinrun.spec import Spec
from pinrun.spec.recording import RecordingTargets

SIGNIFICANT = 0.01  # a p-value at or below this counts as evidence
SHUFFLES = 499
_SMOOTHING_REACH = 3.5  # standard deviations, beyond which smoothing leaves noise uncorrelated
_ENOUGH_EXCEEDING = 25  # after so many shuffles as good as the data, more could not make it significant


def selectivity_p(spec: Spec, targets: Targets) -> float:
    """Return how often meaningless labels would make a recording as selective at the end of the delay."""
    among, rng = unperturbed_conditions(spec), generator(0, Stream.SHUFFLES)  # the same for every seed
    frame, _ = selectivity_frames(spec, targets.time) or (0, 0)
    if trials := targets.trials:
        used = np.isin(trials.conditions, among) & ~trials.held_out
        overall = np.nansum(trials.rates, axis=2) / np.maximum((~np.isnan(trials.rates)).sum(axis=2), 1)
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

    return _p_value(
        statistic(members), (statistic(rng.permutation(members, axis=1)) for _ in range(SHUFFLES))
    )


def _of_averages(at_delay_end: Floats, witness: Floats, rng: np.random.Generator) -> float:
    """Shuffle each neuron's conditions, as there are no trials. Both rates are (condition, neuron).

    The statistic is the covariance over conditions with a `witness`, whose noise must be independent: the
    held-out average, or else the frames nearby.
    """
    excess = at_delay_end - at_delay_end.mean(axis=0)
    shuffled = (float(np.vdot(excess, rng.permuted(witness, axis=0))) for _ in range(SHUFFLES))
    return _p_value(float(np.vdot(excess, witness)), shuffled)


def difference_p(rates: Floats, conditions: Ints) -> float:
    """Return how often shuffled labels part the conditions of single trials (trial, neuron) as widely."""
    known = np.ma.masked_invalid(rates.astype(np.float64))
    scores = ((known - known.mean(axis=0)) / known.std(axis=0)).filled(0)
    order, counts = np.argsort(conditions), np.unique(conditions, return_counts=True)[1]

    def between_conditions(order: Ints) -> float:
        return float(
            np.sum(np.add.reduceat(scores[order], np.cumsum(counts) - counts) ** 2 / counts[:, None])
        )

    rng = generator(0, Stream.SHUFFLES)
    return _p_value(
        between_conditions(order), (between_conditions(rng.permutation(order)) for _ in range(SHUFFLES))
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
    return _p_value(match[0, each, conditions].sum(), shuffled)


def _p_value(observed: float, shuffled: Iterable[float]) -> float:
    """Count the shuffles that reach the observed value, and stop early by Besag and Clifford's rule."""
    if math.isnan(observed):
        return 1.0
    exceeding = 0
    for drawn, value in enumerate(shuffled, 1):
        exceeding += not value < observed - 1e-12 * abs(observed)
        if exceeding == _ENOUGH_EXCEEDING:
            return exceeding / drawn
    return (exceeding + 1) / (SHUFFLES + 1)
