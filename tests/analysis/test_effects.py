"""The scores of predicted effects, their ridge baseline and their test, on effects that are linear."""

from dataclasses import replace

import numpy as np
import pytest

from pinrun.analysis.effects import PerturbationExperiment

NEURONS, FRAMES, FITTED = 15, 16, 25
SIGNS = np.repeat([1, -1], [12, 3])


def linear(seed=0, noise=0.05, size=1.0):
    """Condition 0 is unperturbed. In each of 32 others, three neurons act on the rest for six frames."""
    rng = np.random.default_rng(seed)
    drive = rng.permuted(np.tile(np.arange(NEURONS) < 3, (33, 1)), axis=1).astype(float)
    onset = rng.choice([2, 6], 33)
    drive[0], onset[0] = 0, FRAMES
    weights = size * rng.exponential(1, (NEURONS, NEURONS)) * np.where(SIGNS > 0, 1, -4)
    since = np.arange(FRAMES) - onset[:, None]
    true = (drive @ weights.T)[..., None] * (np.exp(-((since - 4) ** 2) / 12) * (since >= 0))[:, None]
    rates = true + noise * rng.standard_normal(true.shape)
    return PerturbationExperiment(rates, FITTED, np.zeros(33, int), drive, onset, SIGNS), true[FITTED:]


def test_each_score_catches_its_own_fault():
    experiment, true = linear(noise=0)
    assert list(experiment.scores(true).values()) == pytest.approx([1, 1, 1])
    assert experiment.scores(3 * true) == pytest.approx(
        {"correlation": 1, "own_correlation": 1, "explained": -3}
    )
    shared = experiment.scores(np.broadcast_to(true.mean(axis=0), true.shape))
    assert shared["correlation"] > 0.2 and not abs(shared["own_correlation"]) > 0.1


def test_the_ridge_follows_the_onset_and_gains_from_the_cell_types():
    experiment, _ = linear()
    assert experiment.scores(experiment.baselines()["ridge"])["explained"] > 0.85
    few = replace(experiment, fitted=9)
    knowing, blind = (
        few.scores(replace(few, signs=signs).baselines()["ridge"])["explained"]
        for signs in (SIGNS, 0 * SIGNS)
    )
    assert knowing > blind + 0.1


def test_perturbed_unrecorded_and_unseen_values_have_no_say_in_the_baselines():
    experiment, _ = linear()
    rates = experiment.rates.copy()
    rates[3, 5] = rates[:FITTED, 7] = np.nan
    spoiled = np.where((experiment.drive != 0)[..., None], 99, rates)
    spoiled[FITTED:] = 99
    plain, other = (replace(experiment, rates=one).baselines() for one in (rates, spoiled))
    for name, guess in plain.items():
        np.testing.assert_allclose(guess, other[name], equal_nan=False)
    assert replace(experiment, fitted=1).baselines() == {}


def test_noise_that_neurons_share_is_not_taken_for_an_effect():
    rng, (experiment, true) = np.random.default_rng(0), linear()
    conditions, guess, found = np.arange(33).repeat(10), np.full(true.shape, 1e-3), []
    for _ in range(60):
        trials = rng.normal(size=(330, 1, 1)) + 0.3 * rng.normal(size=(330, NEURONS, FRAMES))
        dead = replace(experiment, rates=trials.reshape(33, 10, NEURONS, FRAMES).mean(axis=1))
        found.append([dead.p_better(guess, 0.0, given) <= 0.05 for given in ((trials, conditions), None)])
    with_trials, without = np.sum(found, axis=0)
    assert with_trials <= 6 < without and experiment.p_better(true, 0.0, None) < 0.01
