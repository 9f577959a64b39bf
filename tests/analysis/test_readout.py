"""The read-out, and the tests of a cue, on trials that differ in more than their labels."""

import numpy as np
import pytest

from pinrun.analysis import readout
from pinrun.analysis.readout import Readout, validated, windows_of
from pinrun.analysis.significance import difference_p, sessions_among


@pytest.mark.parametrize("neurons", [5, 40])
def test_left_out_scores_are_those_of_a_ridge_regression_without_that_trial(neurons):
    rng, labels = np.random.default_rng(0), np.arange(20) % 2
    activity = rng.normal(size=(20, neurons)) + labels[:, None]
    z = (activity - activity.mean(0)) / np.sqrt(activity.var(0) + 0.1 * activity.var(0).mean())
    wanted, scores = (labels - 0.5) / 10, []
    for others in ~np.eye(20, dtype=bool):
        centred = z - z[others].mean(0)
        X = centred[others]
        weights = np.linalg.solve(X.T @ X + neurons * np.eye(neurons), X.T @ wanted[others])
        scores.append(centred[~others][0] @ weights)
    found = readout._evidence(activity, readout._one_hot(labels[None]), np.zeros(20, int))[:, 0, 1]
    np.testing.assert_allclose(found, scores - np.mean(scores, where=labels == 1) / 2, atol=1e-5)


def test_the_window_is_long_for_a_weak_signal_and_late_for_a_clear_one():
    rng, labels = np.random.default_rng(0), np.arange(400) % 2
    noise, side = rng.normal(size=(400, 10, 20)), labels[:, None, None] * (-1) ** np.arange(10)[:, None]
    weak = noise + 0.3 * side * (np.arange(20) < 10)
    fitted = Readout.fit(weak[:200], labels[:200])
    assert len(fitted.frames) >= 6 and fitted.frames[-1] < 12
    assert np.mean(fitted.choose(weak[200:]) == labels[200:]) > 0.85
    assert Readout.fit(noise + 5 * side, labels).frames.tolist() == [18, 19]


def test_noise_that_neurons_share_is_cancelled():
    rng, labels = np.random.default_rng(0), np.arange(200) % 2
    trials = rng.normal(size=(200, 20, 1)) + 3 * rng.normal(size=(200, 1, 1))
    trials[:, :10] += 1.5 * labels[:, None, None]
    assert validated(trials, labels, windows_of(1)).accuracy > 0.88


def two_sessions(rng, shift=0.0):
    """The sessions share six neurons, whose rates move between them, and each has mostly one label."""
    first = np.arange(60) < 30
    labels = ((np.arange(60) % 6 == 0) ^ first).astype(int)
    trials = 5 + rng.normal(size=(60, 18, 1)) + (first + shift * labels)[:, None, None]
    trials[first, :6] = trials[~first, -6:] = trials[rng.random((60, 18)) < 0.1] = np.nan
    return trials, labels


def test_a_session_is_not_taken_for_a_condition_but_a_condition_is_found_within_sessions():
    rng = np.random.default_rng(0)
    sessions = sessions_among(two_sessions(rng)[0])
    assert not set(sessions[:30]) & set(sessions[30:])
    for shift, fewest, most in ((0, 0, 1), (2, 9, 10)):
        sets = [two_sessions(rng, shift) for _ in range(10)]
        assert fewest <= sum(validated(*one, windows_of(1)).p <= 0.025 for one in sets) <= most
        assert fewest <= sum(difference_p(trials[..., 0], labels) <= 0.01 for trials, labels in sets) <= most


def test_a_condition_that_only_varies_more_does_not_differ():
    rng, labels = np.random.default_rng(0), np.repeat([0, 1, 2], [8, 30, 30])
    sets = rng.normal(size=(20, 68, 30)) * np.where(labels == 0, 3, 1)[:, None]
    assert sum(difference_p(rates, labels) <= 0.01 for rates in sets) <= 1
    assert all(difference_p(rates + 2 * (labels == 0)[:, None], labels) <= 0.01 for rates in sets)
