"""This module makes the simple predictions of held-out trials that a network has to beat.

Each is tuned by cross-validation within the fitted trials. Trials are (trial, neuron, frame), with NaN where
nothing was recorded.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import TypeVar

import numpy as np

from pinrun.analysis.glm import Design, expected, fit_glm
from pinrun.analysis.scores import LEAST_COUNT, hidden_in_turn, neuron_means
from pinrun.analysis.smoothing import smoothed
from pinrun.arrays import Bools, Floats, Ints

FOLDS = 4  # within the fitted trials
_WIDTHS = (32, 16, 8, 4, 2, 1, 0.5, 0)  # frames
_PRIOR_TRIALS = (1000, 300, 100, 30, 10, 3, 1, 0.1)  # with which an average is drawn towards a coarser one
_BUMPS = (1, 3, 6, 12, 24, 48)
_PENALTIES = 10.0 ** np.arange(4.5, -2.1, -0.5)
_MOST_FEATURES = 600
_SIGNAL_LAGS = (2.0, 8.0)  # frames: the time constants through which a signal that varies may also act
_PAST_LAGS = (0.0, 1.5, 5.0, 20.0)  # and those through which the past does
_SMOOTHINGS = (1.0, 2.5, 8.0)  # frames: the widths of the Gaussians through which other neurons are read
_COMPONENTS = 24  # of the population's past
_CONSTANT = np.ones((1, 1, 1), np.float32)  # a neuron's only feature, in a regression without its own past
OWN_PENALTY = 3.0  # on the weights of a neuron's own past
_TUNED_VALUES, _FEWEST_TUNED = 120_000, 16  # a regression is tuned on as many neurons as have so many values
_BLOCK_VALUES = 500_000  # and fitted in blocks of neurons that have so many

Setting = TypeVar("Setting")
Prediction = Callable[[int | None], Floats]  # ([group,] neuron, frame), fitted without a fold or with all


def baseline_predictions(
    values: Floats,
    conditions: Ints,
    signals: Floats | None,
    fitted: Bools,
    spikes_per_unit: float | None,
    *,
    past: bool = False,
    trial: bool = False,
) -> Iterator[tuple[str, str, Floats]]:
    """Yield each baseline's name, what it is given, and its prediction of the trials that are not `fitted`.

    `conditions` (trial,) are indices, and `signals` are (trial, channel, frame). The regression's inputs are
    the signals, or else the conditions. `spikes_per_unit` is as for `trial_scores`. Two baselines read
    held-out values: that on the `past` earlier frames, and that on the `trial` other quarters of the neurons.
    """
    poisson, means = spikes_per_unit is not None, neuron_means(values[fitted])[:, None]
    # Single precision needs values of about 1, whatever the unit is.
    level = 0.0 if poisson else means
    unit = 1 / spikes_per_unit if spikes_per_unit else float(np.nanstd(values[fitted] - means)) or 1.0
    trials = _Trials(((values - level) / unit).astype(np.float32), np.flatnonzero(fitted), poisson)

    def in_unit(prediction: Floats) -> Floats:
        return np.broadcast_to(prediction * unit + level, ((~fitted).sum(), *values.shape[1:]))

    yield "mean rate", "inputs", in_unit(trials.means[:, None])
    together = _smoothed_average(trials, np.zeros_like(conditions), lambda fold: trials.means[:, None])
    yield "average", "inputs", in_unit(together(None))
    if len(np.unique(conditions[fitted])) > 1:
        apart = _smoothed_average(trials, conditions, together)
        yield "condition average", "inputs", in_unit(apart(None)[conditions[~fitted]])
    name = "Poisson regression" if poisson else "linear regression"
    if signals is None:
        signals = np.eye(conditions.max() + 1)[conditions][..., None]
    predictor = _regression_on_inputs(trials, signals, together)
    yield name, "inputs", in_unit(expected(predictor[~fitted], poisson))
    if trial:
        whole = expected(_regression_on_others(trials, predictor)[~fitted], poisson)
        yield "smoothed spikes" if poisson else "smoothed traces", "trial", in_unit(whole)
    if past:
        predictor = _regression_on_past(trials, predictor)
        yield f"{name} on the past", "past", in_unit(expected(predictor[~fitted], poisson))


@dataclass
class _Trials:
    """These are all trials, as counts or standardised, with the positions of those that may be fitted."""

    values: Floats
    fitted: Ints
    poisson: bool

    def __post_init__(self) -> None:
        means = neuron_means(self.values[self.fitted]).astype(np.float32)
        self.means = means.clip(min=LEAST_COUNT) if self.poisson else means
        self.folds = np.random.default_rng(0).permutation(len(self.fitted)) % FOLDS

    def totals(self, groups: Ints, neurons: Ints | slice = slice(None)) -> Floats:
        """Return the sums and the numbers of recorded values, as (fold, 2, group, neuron, frame)."""
        totals = np.zeros((FOLDS, 2, groups.max() + 1, *self.values[0, neurons].shape), np.float32)
        for trial, fold in zip(self.fitted, self.folds, strict=True):
            values = self.values[trial, neurons]
            recorded = ~np.isnan(values)
            totals[fold, :, groups[trial]] += np.where(recorded, values, 0), recorded
        return totals

    def loss(self, totals: Floats, guess: Floats) -> float:
        """Return the loss of a prediction of values with these totals, less a constant."""
        sums, counts = totals
        if self.poisson:
            guess = np.maximum(guess, LEAST_COUNT)
            return float((counts * guess - sums * np.log(guess)).sum(dtype=np.float64))
        return float((guess * (counts * guess - 2 * sums)).sum(dtype=np.float64))


def _descend(settings: Iterable[Setting], loss: Callable[[Setting], float]) -> tuple[float, Setting]:
    """Try settings from the simplest on, until two in a row are no better. Return the best, with its loss."""
    tried: list[tuple[float, Setting]] = []
    for setting in settings:
        tried.append((loss(setting), setting))
        best = int(np.argmin([value for value, _ in tried]))
        if best < len(tried) - 2:
            break
    return tried[best]


def _smoothed_average(trials: _Trials, groups: Ints, coarser: Prediction) -> Prediction:
    """Tune each group's average: its difference from a `coarser` prediction is smoothed and shrunk."""
    totals = trials.totals(groups)
    whole, priors = totals.sum(axis=0), {fold: coarser(fold) for fold in (None, *range(FOLDS))}

    def prepared(fold: int | None, width: float) -> Callable[[float], Floats]:
        sums, counts = whole if fold is None else whole - totals[fold]
        excess, counts = smoothed(np.array([sums - counts * priors[fold], counts]), width)
        least = priors[fold] / 10 if trials.poisson else -np.inf
        return lambda prior_trials: np.maximum(priors[fold] + excess / (counts + prior_trials), least)

    def best_prior(width: float) -> tuple[float, float]:
        folds = [(totals[fold], prepared(fold, width)) for fold in range(FOLDS)]
        return _descend(
            _PRIOR_TRIALS, lambda prior: sum(trials.loss(own, guess(prior)) for own, guess in folds)
        )

    _, width = _descend([w for w in _WIDTHS if w < whole.shape[-1] / 2], lambda width: best_prior(width)[0])
    prior_trials = best_prior(width)[1]
    return cache(lambda fold: prepared(fold, width)(prior_trials))


def _regression_on_inputs(trials: _Trials, signals: Floats, average: Prediction) -> Floats:
    """Return the linear predictor of all trials: the `average`, plus the inputs times bumps in time."""
    frames = trials.values.shape[2]
    distinct, groups = np.unique(signals, axis=0, return_inverse=True)
    groups = groups.ravel()
    terms = _input_terms(np.broadcast_to(distinct, (*distinct.shape[:2], frames)), groups[trials.fitted])

    @cache
    def features(bumps: int) -> Floats:
        centres, width = np.linspace(0, frames - 1, bumps), frames / max(bumps - 1, 0.1)
        basis = np.exp(-(((np.arange(frames)[:, None] - centres) / width) ** 2)).astype(np.float32)
        return (terms[..., None] * basis[:, None]).reshape(len(terms) * frames, -1)

    def design(bumps: int, fold: int | None, neurons: Ints) -> Design:
        offset = np.tile(average(fold)[0, neurons].T, (len(terms), 1))
        return Design(features(bumps), _CONSTANT, np.log(offset) if trials.poisson else offset)

    most = max(1, min(frames / 1.5, _MOST_FEATURES / terms.shape[2]))
    return _regression(trials, groups, design, [bumps for bumps in _BUMPS if bumps <= most])[groups]


def _input_terms(signals: Floats, fitted: Ints) -> Floats:
    """Return (group, frame, term): each signal, its sign, size and recent past, standardised; and 1."""
    terms = []
    for signal in signals.transpose(1, 0, 2):
        known = signal[fitted]
        terms.append(signal)
        if len(np.unique(known)) > 2 and known.min() <= 0:
            terms += [signal > 0, np.abs(signal)] if known.min() < 0 else [signal > 0]
        if np.ptp(known, axis=1).any():
            terms += [_before(signal, lag) for lag in _SIGNAL_LAGS]
    stacked = np.stack(terms, axis=2, dtype=np.float32)
    stacked -= stacked[fitted].mean(axis=0)  # what all trials share is in their average
    spread = stacked[fitted].std(axis=(0, 1))
    return np.dstack([stacked / np.where(spread > 1e-6, spread, np.inf), np.ones_like(stacked[..., 0])])


def _regression_on_past(trials: _Trials, predictor: Floats) -> Floats:
    """Add to the `predictor` how far each neuron, and the population, were above it in earlier frames."""
    (count, _, frames), misses = trials.values.shape, _misses(trials, predictor)
    components = _components(trials, misses, partial(_before, lag=_PAST_LAGS[1]))
    shared = np.hstack([as_samples(_before(components, lag)) for lag in _PAST_LAGS[:3]])
    shared /= shared.reshape(count, frames, -1)[trials.fitted].std() + 1e-6

    def design(_: int, fold: int | None, neurons: Ints) -> Design:
        return Design(shared, own_past(misses[:, neurons], trials.poisson), as_samples(predictor[:, neurons]))

    return _regression(trials, np.arange(count), design, [0])


def _regression_on_others(trials: _Trials, predictor: Floats) -> Floats:
    """Add to the `predictor` of each quarter of the neurons the smoothed errors of the other quarters."""
    (count, neurons, _), misses, whole = trials.values.shape, _misses(trials, predictor), predictor.copy()

    def design(shared: Floats, offsets: Floats, _: int, fold: int | None, neurons: Ints) -> Design:
        return Design(shared, _CONSTANT, as_samples(offsets[:, neurons]))

    for hidden in hidden_in_turn(neurons):
        components = _components(trials, misses * ~hidden[:, None], partial(smoothed, width=_SMOOTHINGS[1]))
        shared = np.hstack([as_samples(smoothed(components, width)) for width in _SMOOTHINGS])
        shared /= shared.reshape(count, -1)[trials.fitted].std() + 1e-6
        own = partial(design, shared.astype(np.float32), predictor[:, hidden])
        quarter = replace(trials, values=trials.values[:, hidden])
        whole[:, hidden] = _regression(quarter, np.arange(count), own, [0])
    return whole


def _misses(trials: _Trials, predictor: Floats) -> Floats:
    """Return the errors of a predictor, standardised for each neuron, and 0 where nothing was recorded."""
    misses = np.nan_to_num(trials.values - expected(predictor, trials.poisson))
    return misses / np.sqrt(np.square(misses[trials.fitted]).mean(axis=(0, 2)) + 1e-6)[:, None]


def _components(trials: _Trials, misses: Floats, slowed: Callable[[Floats], Floats]) -> Floats:
    """Return the misses (trial, component, frame) along the principal axes of the fitted ones, `slowed`."""
    slow = as_samples(slowed(misses[trials.fitted[:: 1 + misses.size // (20 * _BLOCK_VALUES)]]))
    return np.linalg.eigh(slow.T @ slow)[1][:, -_COMPONENTS:].T @ misses


def _regression(
    trials: _Trials, groups: Ints, design: Callable[[int, int | None, Ints], Design], sizes: list[int]
) -> Floats:
    """Choose one of the design's `sizes` and a penalty, and return the predictor (group, neuron, frame)."""
    (_, neurons, frames), count = trials.values.shape, groups.max() + 1
    tuned = np.arange(neurons)[:: max(1, neurons // max(_FEWEST_TUNED, _TUNED_VALUES // (count * frames)))]
    totals = as_samples(trials.totals(groups, tuned))
    whole = totals.sum(axis=0)

    def penalties(made: Design, penalty: float) -> Floats:
        return np.repeat([penalty, 1e-3, OWN_PENALTY], [made.shared.shape[1], 1, len(made.own) - 1])

    @cache
    def best_penalty(size: int) -> tuple[float, float]:
        designs, weights = [design(size, fold, tuned) for fold in range(FOLDS)], dict[int, Floats]()

        def loss(fold: int, penalty: float) -> float:
            made, (sums, counts) = designs[fold], whole - totals[fold]
            start = weights.get(fold)
            weights[fold] = fit_glm(made, sums, counts, penalties(made, penalty), trials.poisson, start)
            guess = expected(made.offset + made.times(weights[fold]), trials.poisson)
            return trials.loss(totals[fold], guess)

        return _descend(_PENALTIES, lambda penalty: sum(loss(fold, penalty) for fold in range(FOLDS)))

    _, size = _descend(sizes, lambda size: best_penalty(size)[0])
    predictor = np.empty((count, neurons, frames), np.float32)
    for block in np.array_split(np.arange(neurons), min(neurons, 1 + predictor.size // _BLOCK_VALUES)):
        made = design(size, None, block)
        sums, counts = as_samples(trials.totals(groups, block).sum(axis=0))
        weights = fit_glm(made, sums, counts, penalties(made, best_penalty(size)[1]), trials.poisson)
        predictor[:, block] = as_trials(made.offset + made.times(weights), count)
    return predictor


def own_past(misses: Floats, poisson: bool) -> Floats:
    """Return a constant and the past of each neuron's standardised errors, as (feature, sample, neuron)."""
    own = np.array([as_samples(_before(misses, lag)) for lag in _PAST_LAGS])
    # A burst must not make the predicted rate explode.
    return np.concatenate([np.ones_like(own[:1]), np.arcsinh(2 * own) if poisson else own])


def _before(values: Floats, lag: float) -> Floats:
    """Average the frames before each frame of values[…, frame], with a weight that decays in `lag` frames."""
    decay = math.exp(-1 / lag) if lag else 0.0
    averages = np.zeros(values.shape, np.float32)
    for frame in range(1, values.shape[-1]):
        averages[..., frame] = decay * averages[..., frame - 1] + (1 - decay) * values[..., frame - 1]
    return averages


def as_samples(values: Floats) -> Floats:
    """Turn (…, trial, neuron, frame) into (…, sample, neuron)."""
    return np.swapaxes(values, -1, -2).reshape(*values.shape[:-3], -1, values.shape[-2])


def as_trials(samples: Floats, trials: int) -> Floats:
    """Turn (sample, neuron) back into (trial, neuron, frame)."""
    return samples.reshape(trials, -1, samples.shape[1]).transpose(0, 2, 1)
