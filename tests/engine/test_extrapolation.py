"""The approximate fixed current, against the exact reference."""

import numpy as np
import pytest

from pinrun.engine import Differentiator, Learner, finish, reference
from pinrun.engine.kernels.extrapolation import _share_owed
from pinrun.engine.layout import split_network
from pinrun.model import Stream

SMOOTH = {"network__n": 300, "network__p": 0.1, "task__duration": 2, "targets__width": 0.3}


def learned(model, steps=1):
    learner = Learner(model, {})
    for step in range(steps):
        finish(learner.learn(model.trials(Stream.LEARNING, step, 0)[0]))
    return learner


def extrapolated_rates(model, weights, trial):
    """(frame, neuron) of a free run, as refinement computes it."""
    return finish(Differentiator(model).guided_run(weights, [trial], 0, {})).rates[0]


def test_a_trained_network_runs_as_it_does_exactly(toy_model):
    """Else learning would fit another network than the one that is tested."""
    model = toy_model(**SMOOTH)
    weights, trial = learned(model, 3).weights, model.trials(Stream.TEST, 0, 0)[0]
    exact = reference.run_trial(model, model.J(weights).astype(np.float64), trial)[model.frame_steps]
    miss = np.sqrt(np.mean((extrapolated_rates(model, weights, trial) - exact) ** 2))
    assert 0 < miss < 8e-4  # without the correction of x it is over 1e-3


@pytest.mark.parametrize("longest", [2, 3, 7, 16, 64])
def test_no_interval_is_longer_than_the_spec_allows(toy_model, longest):
    """With no fixed weights nothing is ever missed, so the intervals grow as far as they may."""
    learner = learned(toy_model(training__refresh_every=longest, network__g=0, **SMOOTH))
    assert longest / 2 <= 2000 / learner.refreshes <= longest
    assert 2000 / learner.leader_refreshes <= min(longest, 5)


def test_the_plastic_neurons_are_refreshed_more_often(toy_model):
    learner = learned(toy_model(**SMOOTH))
    assert 2 * learner.refreshes < learner.leader_refreshes < 2000 / 2


@pytest.mark.parametrize("g", [0, 1.5])
def test_learning_with_packed_weights_equals_learning_with_floats(toy_model, monkeypatch, g):
    model = toy_model(network__g=g, **SMOOTH)
    packed = learned(model)
    monkeypatch.setattr("pinrun.engine.layout.packed", lambda panels: (panels, 1.0))
    floats = learned(model)
    assert [learner._network.fixed_weights.dtype for learner in (packed, floats)] == [np.int16, np.float32]
    np.testing.assert_allclose(packed.weights, floats.weights, atol=1e-3)


def test_the_fixed_weights_are_packed_unless_learning_is_exact(toy_model):
    models = (toy_model(training__refresh_every=every, **SMOOTH) for every in (16, 1))
    default, exact = (split_network(model, pack=True) for model in models)
    assert exact.fixed_weights.dtype == np.float32 and exact.fixed_unit == 1
    rounding = default.fixed_weights * default.fixed_unit - exact.fixed_weights
    assert 0 < rounding.std() < 6e-5 * exact.fixed_weights.std()


@pytest.mark.parametrize("interval", [1, 2, 5, 15])
def test_a_refresh_makes_up_for_a_parabola(interval):
    leak, time = 0.1, np.arange(interval + 1)
    current, line = time**2.0, -interval * time  # they meet at the last two refreshes, 0 and -interval
    lacking = 0
    for miss in (current - line)[:-1]:
        lacking += leak * (miss - lacking)
    assert _share_owed.py_func(leak, interval) * (current - line)[-1] == pytest.approx(lacking)
