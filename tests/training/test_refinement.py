import numpy as np
import pytest

import pinrun
from pinrun.training.refinement import PENALTY, ridge_start


def remarks(run):
    return " ".join(pinrun.analyze(run)["remarks"])


def test_the_ridge_start_solves_the_normal_equations(toy_model, memory_task):
    model = toy_model(task=memory_task, inputs__kind="steps", network__untargeted=0.2)
    untargeted = np.random.default_rng(0).random((2, len(model.frame_steps), 15), np.float32)
    weights = ridge_start(model, untargeted)
    driven, J = model.trained(weights)
    rates = np.concatenate([model.targets.rates.transpose(0, 2, 1), untargeted], axis=2)
    drive = (rates @ J.T + driven.inputs[:, model.frame_steps])[:, :, :75]
    X, miss = model.sources_at_frames(rates), model.activation.current(rates[:, :, :75]) - drive
    change = weights - model.initial_weights
    expected = PENALTY * np.mean(X**2) * change[:75]
    np.testing.assert_allclose(miss.reshape(-1, 75).T @ X / len(X), expected, atol=1e-3)
    assert not change[75:].any()


def test_from_ridge_regression_a_network_remembers_with_no_input_after_the_cue(toy_spec):
    epochs = [{"name": "cue", "duration": 0.15}, {"name": "delay", "duration": 0.3, "input": "none"}]
    task, training = {"conditions": 2, "epochs": epochs}, {"steps": 0, "refine": 120, "test_steps": 5}
    run = pinrun.train(toy_spec(task=task, training=training, inputs__kind="steps", network__p=0.5))
    assert run.metrics["pvar_min"] > 0.9 and run.metrics["selectivity_min"] > 0.9
    assert run.history["refine_guidance"][0] > 0 == run.history["refine_guidance"][-1]
    assert "from ridge regression" in remarks(run) and "no test" not in remarks(run)


def test_untargeted_neurons_learn_and_make_a_tiny_network_larger(toy_spec):
    keys = {"network": {"n": 3, "p": 1}, "inputs__kind": "steps", "training": {"steps": 0, "refine": 150}}
    spec = toy_spec(targets__width=0.025, **keys)
    alone, helped = (pinrun.train(spec.with_values({"network.untargeted": more})) for more in (0, 15))
    assert helped.J.shape == (48, 48) and (helped.J != helped.J0).all()
    assert helped.metrics["pvar"] > max(0.9, alone.metrics["pvar"] + 0.1)


def test_only_plastic_columns_change(toy_spec):
    run = pinrun.train(toy_spec(training={"steps": 10, "refine": 30}, network__untargeted=0.2))
    assert run.metrics["pvar"] > 0.9 and run.metrics["kept_iteration"] > 0
    assert np.array_equal(np.flatnonzero((run.J != run.J0).any(axis=0)), run.plastic)


def test_plain_descent_takes_over_if_guidance_has_not_helped(toy_spec, monkeypatch):
    monkeypatch.setattr("pinrun.engine.guidance.FIRST", 1.0)  # at which nothing can be learned
    monkeypatch.setattr("pinrun.engine.guidance.Guidance.adapt", lambda *_: None)
    run = pinrun.train(toy_spec(training__refine=60))
    assert run.history["refine_guidance"].tolist() == [1] * 45 + [0] * 15
    assert run.metrics["kept_iteration"] > 45


def test_refinement_that_does_harm_is_dropped(toy_spec, monkeypatch):
    for name in ("FIRST_STEP", "LARGEST_STEP"):
        monkeypatch.setattr(f"pinrun.engine.descent.{name}", 1000.0)
    plain, refined = (pinrun.train(toy_spec(training__steps=20, training__refine=count)) for count in (0, 3))
    assert np.array_equal(plain.J, refined.J) and plain.metrics["pvar"] == refined.metrics["pvar"]
    assert "did not beat the RLS network" in remarks(refined)


@pytest.mark.parametrize("steps", [0, 2])
def test_refinement_runs_on_the_plain_engine_and_keeps_a_constraint(toy_spec, steps):
    def relu(x):
        return np.maximum(x, 0)

    signs = np.where(np.arange(20) < 14, 1, -1)
    network = {"n": 20, "p": 1, "g": 0.3, "dt": 0.005}
    training = {"steps": steps, "refine": 100, "test_steps": 2}
    spec = toy_spec(network=network, training=training, inputs={"kind": "steps", "h0": 0.1})
    run = pinrun.train(spec, activation=relu, constraint=lambda J: signs * np.maximum(signs * J, 0))
    assert (run.J * signs >= 0).all() and (run.input_weights < 0).any()
    assert run.metrics["kept_iteration"] > 0 and run.metrics["pvar"] > max(
        0.5, run.history["validation_pvar"][0]
    )


@pytest.mark.parametrize(
    ("p", "memory", "guided"), [(0.08, False, False), (0.08, True, True), (0.3, False, True)]
)
def test_very_few_plastic_neurons_start_unguided_unless_trials_can_merge(
    toy_spec, memory_task, p, memory, guided
):
    keys = {"task": memory_task} if memory else {}
    run = pinrun.train(toy_spec(network__p=p, training__steps=20, training__refine=2, **keys))
    assert (run.history["refine_guidance"][0] > 0) == guided
