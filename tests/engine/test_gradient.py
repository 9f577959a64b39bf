import math
from dataclasses import replace

import numpy as np
import pytest

from pinrun.engine import Differentiator, finish, reference
from pinrun.engine.plain import PlainDifferentiator
from pinrun.model import Stream


def step_of(model):
    return model.trials(Stream.REFINEMENT, 0, model.spec.noise.learning)


def run_of(model, guidance, **options):
    differentiator = Differentiator(model, **options)
    return finish(differentiator.guided_run(2 * model.initial_weights, step_of(model), guidance, {}))


@pytest.mark.parametrize("guidance", [0, 0.3])
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"noise__learning": 0.2, "network__untargeted": 0.3},
        {"network__activation": "tanh", "network__g": 0.5},
        {"inputs__kind": "steps", "task": {"conditions": 3, "duration": 0.15}, "network__untargeted": 1.5},
    ],
    ids=str,
)
def test_the_adjoint_equals_finite_differences(toy_model, keys, guidance):
    model = toy_model(training__refresh_every=1, **keys)
    gradient, plastic = run_of(model, guidance, pull=0, cap=math.inf).gradient, len(model.plastic)
    wanted = np.stack([reference.target_rates(model, trial.condition) for trial in step_of(model)], axis=1)

    def loss(change):
        J, weights = model.J0.astype(np.float64), 2 * model.initial_weights + change
        J[:, model.plastic] = weights[:, :plastic]
        B = None if model.input_weights is None else weights[:, plastic:]
        rates = np.array(
            [r for _, r, _ in reference.time_steps(model, J, step_of(model), B=B, guidance=guidance)]
        )
        return np.sum((rates[:, :, : model.targeted] - wanted) ** 2) / 2

    directions = np.random.default_rng(0).standard_normal((3, *gradient.shape))
    directions[1, : model.targeted] = 0  # onto the untargeted neurons alone
    directions[2, :, :plastic] = 0  # the input weights alone
    for direction in directions:
        difference = (loss(1e-6 * direction) - loss(-1e-6 * direction)) / 2e-6
        size = float(np.linalg.norm(gradient[direction != 0]))
        assert np.sum(gradient * direction) == pytest.approx(difference, abs=2e-5 * size)


def test_full_guidance_leaves_the_weights_no_say(toy_model):
    model = toy_model(training__refresh_every=1)
    run = run_of(model, 1)
    assert not run.gradient.any() and run.errors.sum() < 0.1 * run_of(model, 0).errors.sum()


@pytest.mark.parametrize(("conditions", "segment"), [(1, None), (2, 30), (5, None), (13, 70), (47, None)])
def test_the_kernel_equals_the_reference_with_pull_and_cap(toy_model, monkeypatch, conditions, segment):
    task = {"conditions": conditions, "duration": 0.15}
    model = toy_model(training__refresh_every=1, task=task, inputs__kind="steps", noise__learning=0.1)
    monkeypatch.setattr("pinrun.engine.plain.CAP_PER_NEURON", 0.5)
    expected = finish(
        PlainDifferentiator(model).guided_run(2 * model.initial_weights, step_of(model), 0.2, {})
    )
    found = run_of(model, 0.2, cap=0.5, segment=segment)
    assert not np.allclose(expected.gradient, run_of(model, 0.2, cap=math.inf).gradient, rtol=0.1)
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-5 * np.abs(theirs).max())


@pytest.mark.parametrize("p", [0, 0.3, 1])
@pytest.mark.parametrize("conditions", [2, 7])
def test_channels_that_come_and_go_give_the_gradient_of_the_reference(toy_model, monkeypatch, p, conditions):
    rng, shape = np.random.default_rng(0), (conditions, 150, 6)
    u = (rng.normal(size=shape) * (rng.random(shape) < 0.4)).astype(np.float32)
    u[0, :3] = u[-1, -3:] = 0
    monkeypatch.setattr("pinrun.model.model.input_channels", lambda *_: u)
    task = {"conditions": conditions, "duration": 0.15}
    model = toy_model(network__p=p, task=task, inputs__kind="steps", training__refresh_every=1)
    assert model.channels is u
    plain = PlainDifferentiator(model).guided_run(2 * model.initial_weights, step_of(model), 0.2, {})
    for ours, theirs in zip(run_of(model, 0.2, segment=70), finish(plain), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-5 * np.abs(theirs).max())


def test_one_free_trial_gives_its_share_of_the_step(toy_model):
    model = toy_model(training__refresh_every=1, task__conditions=2)
    whole, differentiator = run_of(model, 0), Differentiator(model)
    errors, gradients = zip(
        *(finish(differentiator.gradient(2 * model.initial_weights, trial, {})) for trial in step_of(model)),
        strict=True,
    )
    assert errors == pytest.approx(whole.errors.sum(axis=1))
    np.testing.assert_array_equal(sum(gradients), whole.gradient)


@pytest.mark.parametrize("segment", [None, 70])
def test_two_trials_paired_on_one_core_keep_the_bits_of_two_teams(toy_model, monkeypatch, segment):
    model, runs = toy_model(network__p=1, task__conditions=2, inputs__kind="steps", noise__learning=0.1), []
    for cores in (1, 2):
        monkeypatch.setattr("pinrun.engine.gradient.allowed_threads", lambda *_, cores=cores: cores)
        runs.append(run_of(model, 0.2, segment=segment))
    for ours, theirs in zip(*runs, strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_batching_trials_and_followers_is_exact(toy_model):
    """With no fixed weights there is nothing to extrapolate, so long intervals must change nothing."""
    keys = {"network": {"n": 210, "p": 0.1, "g": 0}, "task__conditions": 7, "inputs__kind": "steps"}
    exact, batched = (toy_model(training__refresh_every=every, **keys) for every in (1, 16))
    J0 = np.zeros_like(exact.J0)
    J0[:, exact.plastic] = np.random.default_rng(0).normal(0, 0.2, (210, 21))
    for ours, theirs in zip(*(run_of(replace(model, J0=J0), 0.2) for model in (batched, exact)), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-5 * np.abs(theirs).max())


@pytest.mark.parametrize(("conditions", "guidance"), [(1, 0), (4, 0.3)])
def test_holding_the_fixed_path_keeps_the_direction(toy_model, conditions, guidance):
    keys = {"network__n": 200, "task": {"duration": 2, "conditions": conditions}, "targets__width": 0.3}
    models = (toy_model(training__refresh_every=every, **keys) for every in (1, 16))
    wanted, found = (run_of(model, guidance).gradient for model in models)
    assert 0 < np.linalg.norm(found - wanted) < 0.03 * np.linalg.norm(wanted)
