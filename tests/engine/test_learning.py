import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pinrun.engine import Learner, finish, reference
from pinrun.model import Stream, build_model, plan
from pinrun.training import train


def learn_both_ways(model, steps=2):
    """The plastic weights from the kernel and from the reference, and the learner."""
    learner, J = Learner(model, {}), model.J0.astype(np.float64)
    P = model.spec.training.alpha * np.eye(model.sources)
    B = None if model.input_weights is None else model.input_weights.astype(np.float64)
    for step in range(steps):
        for trial in model.trials(Stream.LEARNING, step, model.spec.noise.learning):
            finish(learner.learn(trial))
            reference.run_trial(model, J, trial, P, B)
    return learner.weights, model.plastic_weights(J, B), learner


@pytest.mark.parametrize(
    "keys",
    [
        {"training__error": "total"},
        {"training__error": "recurrent"},
        {"training__error": "rate"},
        {"training__update_every": 7, "training__alpha": 3},
        {"noise__learning": 0.3},
        {"network__p": 1},
        {"network__untargeted": 0.4, "network__theta": 1},
        {"network__activation": "tanh", "network__g": 0.8},
        {"task__conditions": 3},
        {"task__conditions": 3, "inputs__kind": "steps", "network__untargeted": 2},
        {"inputs__kind": "steps", "network__p": 0},
    ],
    ids=str,
)
def test_the_exact_kernel_equals_the_reference(toy_model, keys):
    kernel, expected, _ = learn_both_ways(toy_model(training__refresh_every=1, **keys))
    np.testing.assert_allclose(kernel, expected, atol=2e-4)


@pytest.mark.parametrize(("n", "p"), [(333, 0.02), (270, 0.5), (321, 0.99)])
@pytest.mark.parametrize("zigzag", [True, False])
def test_exact_learning_in_several_parts_equals_the_reference(toy_model, monkeypatch, n, p, zigzag):
    if not zigzag:  # as for a network that is large enough for threads
        monkeypatch.setattr("pinrun.engine.learner.THREADED_FROM", 0)
    monkeypatch.setattr("pinrun.engine.learner.stretch_steps", lambda _: 37)  # an odd number of turns
    model = toy_model(network={"n": n, "p": p}, training__refresh_every=1, task__duration=0.1)
    kernel, expected, learner = learn_both_ways(model)
    assert learner.refreshes == 200
    np.testing.assert_allclose(kernel, expected, atol=2e-4)


@pytest.mark.parametrize("every", [1, 2, 7, 50])
@pytest.mark.parametrize("inputs", ["frozen_noise", "steps"])
def test_a_zigzag_over_the_plastic_weights_equals_the_reference(toy_model, monkeypatch, every, inputs):
    monkeypatch.setattr("pinrun.engine.learner.stretch_steps", lambda _: 77)  # it ends on an unpaired update
    keys = {"training__update_every": every, "inputs__kind": inputs, "task__duration": 0.2}
    kernel, expected, _ = learn_both_ways(toy_model(network={"n": 141, "p": 1}, **keys))
    np.testing.assert_allclose(kernel, expected, atol=2e-4)


@given(n=st.integers(1, 150), p=st.floats(0.55, 1), every=st.integers(1, 40))
def test_any_size(toy_model, n, p, every):
    keys = {"training__update_every": every, "training__refresh_every": 1, "task__duration": 0.06}
    kernel, expected, _ = learn_both_ways(toy_model(network__n=n, network__p=p, **keys), steps=1)
    np.testing.assert_allclose(kernel, expected, atol=1e-4)


def test_batching_the_followers_is_exact_with_learned_inputs(toy_model, memory_task):
    model = toy_model(network={"n": 210, "p": 0.3, "g": 0}, task=memory_task, inputs__kind="steps")
    kernel, expected, _ = learn_both_ways(model)
    np.testing.assert_allclose(kernel, expected, atol=2e-4)


@pytest.mark.parametrize("error", ["total", "recurrent", "rate"])
@pytest.mark.parametrize("every", [1, 3, 4, 50])
def test_batching_the_followers_is_exact(toy_model, error, every):
    """With no fixed weights there is nothing to extrapolate, so long intervals must change nothing.

    At 3 and 4, the followers coast while updates wait.
    """
    keys = {"training__error": error, "training__update_every": every, "noise__learning": 0.2}
    kernel, expected, learner = learn_both_ways(toy_model(network={"n": 210, "p": 0.1, "g": 0}, **keys))
    assert learner.refreshes < 800 / 12
    np.testing.assert_allclose(kernel, expected, atol=2e-4)


def test_rls_equals_ridge_regression(toy_model):
    """`J[:, S]` minimises `Σ |J r + h - f|² + |J - J0|² / alpha` over the rates that it saw."""
    model = toy_model(training__alpha=2, training__refresh_every=1)
    S, J, trial = model.plastic, model.J0.astype(np.float64), model.trials(Stream.LEARNING, 0, 0)[0]
    rates = reference.run_trial(model, J, trial, 2 * np.eye(len(S)))
    missing = (
        model.activation.current(reference.target_rates(model, 0)) - model.inputs[0] - rates @ model.J0.T
    )
    change = np.linalg.solve(rates[:, S].T @ rates[:, S] + np.eye(len(S)) / 2, rates[:, S].T @ missing).T
    learner = Learner(model, {})
    finish(learner.learn(trial))
    np.testing.assert_allclose(J[:, S], model.J0[:, S] + change, atol=1e-8)
    np.testing.assert_allclose(learner.weights, model.J0[:, S] + change, atol=1e-4)


def test_extrapolating_the_fixed_current_changes_little(toy_model):
    model = toy_model(network__n=200, task__duration=2, targets__width=0.3)
    kernel, expected, learner = learn_both_ways(model)
    assert learner.refreshes < 4000 / 8
    change_in_current = (kernel - expected) @ model.targets.rates[0, model.plastic]
    assert 0 < np.sqrt(np.mean(change_in_current**2)) < 0.003


def test_strong_fixed_weights_fall_back_to_every_step(toy_model):
    kernel, expected, learner = learn_both_ways(toy_model(network__g=60, task__duration=0.1), steps=1)
    assert learner.refreshes > 90
    assert np.linalg.norm(kernel - expected) < 0.01 * np.linalg.norm(expected)


def test_a_recordings_target_current_leads_by_tau(toy_spec, tmp_path):
    bumps = np.exp(-0.5 * ((np.arange(20) - np.linspace(0, 19, 30)[:, None]) / 0.8) ** 2)
    np.save(tmp_path / "fast.npy", bumps)
    keys = {
        "kind": "recording",
        "path": str(tmp_path / "fast.npy"),
        "frame_rate": 40,
        "axes": ["neuron", "frame"],
    }
    spec = toy_spec(network={"p": 1}, task={}, targets=keys, training={"steps": 40})
    kernel, expected, learner = learn_both_ways(build_model(plan(spec)))
    np.testing.assert_allclose(kernel, expected, atol=2e-4)
    assert learner.model.lead_steps == 10
    assert train(spec).metrics["pvar"] > train(spec.with_values({"targets.lead": 0})).metrics["pvar"]
