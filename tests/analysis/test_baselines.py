"""The score of held-out trials, and the baselines that stand beside it. All data here are synthetic."""

import numpy as np
import pytest
from scipy import optimize, stats

from pinrun.analysis import glm
from pinrun.analysis.baselines import baseline_predictions
from pinrun.analysis.scores import paired_p, trial_scores


def experiment(seed=0, trials=80, neurons=10, frames=12):
    """Return counts that follow a contrast and a gain that each trial has, their rates, and the contrasts."""
    rng = np.random.default_rng(seed)
    levels = rng.integers(4, size=trials)
    course = np.sin(np.linspace(0, np.pi, frames))
    drive = (levels / 3)[:, None, None] * rng.normal(0, 1, (neurons, 1)) * course
    rates = np.exp(drive + course - 0.5 + rng.normal(0, 0.3, (trials, 1, 1)))
    return rng.poisson(rates).astype(float), rates, levels


def predictions(values, levels, spikes_per_unit=1.0, fitted=None):
    fitted = np.arange(len(values)) % 4 > 0 if fitted is None else fitted
    made = baseline_predictions(values, levels, levels[:, None, None] / 3, fitted, spikes_per_unit, past=True)
    return {name: prediction for name, _, prediction in made}


def test_bits_per_spike_equal_scipys_poisson_likelihood_in_counts_and_in_hertz():
    counts, rates, _ = experiment()
    means = counts.mean(axis=(0, 2), keepdims=True)
    gain = (stats.poisson.logpmf(counts, rates) - stats.poisson.logpmf(counts, means)).sum()
    assert trial_scores(counts, rates, 1).score == pytest.approx(gain / counts.sum() / np.log(2))
    assert trial_scores(50 * counts, 50 * rates, 0.02).score == pytest.approx(gain / counts.sum() / np.log(2))


@pytest.mark.parametrize("spikes_per_unit", [1.0, None])
def test_a_value_that_was_not_recorded_is_never_scored(spikes_per_unit):
    counts, rates, _ = experiment()
    wanted = trial_scores(counts[:, 1:], rates[:, 1:], spikes_per_unit)
    counts[:, 0], rates[:, 0] = np.nan, 1e6
    found = trial_scores(counts, rates, spikes_per_unit)
    assert (found.score, found.standard_error) == pytest.approx((wanted.score, wanted.standard_error))


def test_the_standard_error_is_the_spread_of_the_score_between_data_sets():
    rng = np.random.default_rng(0)
    signal = np.sin(np.arange(40).reshape(4, 10))
    found = [trial_scores(signal + rng.normal(size=(30, 4, 10)), signal, None) for _ in range(150)]
    spread = np.std([one.score for one in found])
    assert np.mean([one.standard_error for one in found]) == pytest.approx(spread, rel=0.2)


def test_the_paired_test_is_scipys_and_finds_nothing_between_equals():
    counts, rates, _ = experiment()
    true, worse = trial_scores(counts, rates, 1), trial_scores(counts, 1.03 * rates, 1)
    wanted = stats.ttest_rel(true.gains, worse.gains, alternative="greater").pvalue
    assert paired_p(true, worse) == pytest.approx(wanted)
    assert paired_p(true, true) == 1


@pytest.mark.parametrize("poisson", [True, False])
def test_the_solver_finds_the_minimum_that_scipy_finds(poisson, monkeypatch):
    monkeypatch.setattr(glm, "_TOLERANCE", 1e-9)
    rng = np.random.default_rng(0)
    shared, own = rng.normal(size=(200, 3)), np.array([np.ones((200, 1)), rng.normal(size=(200, 1))])
    counts = rng.integers(3, size=(200, 1)).astype(float)
    sums, penalties = rng.poisson(counts * np.exp(shared[:, :1] / 2)), np.array([5, 5, 5, 0, 2.0])
    features = np.hstack([shared, *own])

    def loss(weights):
        eta = features @ weights
        return (counts[:, 0] * (np.exp(eta) if poisson else eta**2 / 2) - sums[:, 0] * eta).sum() + (
            penalties @ weights**2 / 2
        )

    found = glm.fit_glm(glm.Design(shared, own, np.zeros(1)), sums, counts, penalties, poisson)
    assert found[:, 0] == pytest.approx(optimize.minimize(loss, np.zeros(5)).x, abs=1e-3)


@pytest.mark.parametrize("spikes_per_unit", [1.0, None])
def test_each_baseline_gains_from_what_it_is_given(spikes_per_unit):
    counts, _, levels = experiment(trials=160)
    counts[1::7, 2], counts[5, :, 8:] = np.nan, np.nan
    made = predictions(counts, levels, spikes_per_unit)
    mean, average, by_condition, inputs, past = (
        trial_scores(counts[::4], prediction, spikes_per_unit).score for prediction in made.values()
    )
    assert mean + 0.01 < average < min(by_condition, inputs) - 0.01
    assert past > max(by_condition, inputs) + 0.01


def test_no_baseline_sees_the_frame_that_it_predicts():
    counts, _, levels = experiment()
    changed = counts.copy()
    changed[::4, :, 6:] += 5
    before, after = predictions(counts, levels), predictions(changed, levels)
    for name in before:
        known = slice(7) if "past" in name else slice(None)
        np.testing.assert_allclose(before[name][..., known], after[name][..., known], rtol=1e-5)
    assert not np.allclose(before[name], after[name])


def test_the_regression_predicts_a_condition_that_was_never_fitted_and_a_silent_neuron():
    counts, _, levels = experiment()
    counts[:, 0], counts[levels != 3, 1] = 0, np.nan
    made = predictions(counts, levels, fitted=levels != 3)
    assert all(np.isfinite(prediction).all() for prediction in made.values())
    scores = {name: trial_scores(counts[levels == 3, 2:], one[:, 2:], 1).score for name, one in made.items()}
    assert scores["Poisson regression"] > scores["condition average"] == pytest.approx(scores["average"])
