"""Steps and signals: their channels, their learned weights, and what a run says of them."""

import h5py
import numpy as np
import pytest

import pinrun
from pinrun.model import build_model, plan
from pinrun.model.inputs import channel_names, delay_tests_memory
from pinrun.probes import cross_validation
from pinrun.training import evaluate, model_of

FRAMES = np.arange(30)
CUE = np.array([[1], [-1]]) * (FRAMES < 10)  # (condition, frame)
SPEED = np.array([np.sin(FRAMES / 3), np.cos(FRAMES / 2)])


def epochs(*inputs):
    named = zip(("cue", "delay", "turn"), inputs, strict=True)
    return [{"name": name, "duration": 0.2, "input": kind} for name, kind in named]


@pytest.fixture
def signal_spec(tmp_path):
    """Synthetic neurons that follow a speed."""
    gains = np.random.default_rng(0).normal(0, 2, (8, 1))
    np.savez(tmp_path / "data.npz", rates=1 / (1 + np.exp(-gains * SPEED[:, None])), cue=CUE, speed=SPEED)
    targets = {"path": tmp_path / "data.npz", "variable": "rates", "axes": ["condition", "neuron", "frame"]}
    keys = {
        "targets": {"kind": "recording", "frame_rate": 50, **targets},
        "inputs": {"kind": "signals", "variable": ["cue", "speed"]},
        "network": {"p": 1, "dt": 0.005},
        "training": {"steps": 10, "test_steps": 2},
    }
    return lambda **values: pinrun.load_spec(keys).with_values(
        {k.replace("__", "."): v for k, v in values.items()}
    )


def test_steps_have_a_channel_for_each_epoch_and_condition(toy_model):
    task = {"conditions": ["left", "right"], "epochs": epochs("specific", "none", "common")}
    model = toy_model(task=task, inputs__kind="steps")
    assert channel_names(model.spec, model.targets) == ("cue: left", "cue: right", "turn")
    for condition, h in enumerate(model.inputs):
        assert (h[:200] == model.input_weights[:, condition]).all() and not h[200:400].any()
        assert (h[400:] == model.input_weights[:, 2]).all()


@pytest.mark.parametrize("delay", ["common", "none"])
@pytest.mark.parametrize("kind", ["frozen_noise", "steps", "signals"])
def test_a_shared_epoch_never_leaks_the_condition(signal_spec, kind, delay):
    keys = {} if kind == "signals" else {"inputs": {"kind": kind}}
    run = pinrun.train(
        signal_spec(task__epochs=epochs("specific", delay, "specific"), training__refine=3, **keys)
    )
    left, right = model_of(run).inputs
    assert np.array_equal((left != right).any(axis=1), np.repeat([True, False, True], 40))
    assert left[40:80].any() == (delay == "common") and delay_tests_memory(run.spec, run.target)


@pytest.mark.parametrize(("variable", "is_test"), [("cue", True), ("speed", False)])
def test_the_signals_themselves_decide_whether_a_delay_tests_memory(signal_spec, variable, is_test):
    model = build_model(plan(signal_spec(task__epochs=epochs(*["specific"] * 3), inputs__variable=variable)))
    assert delay_tests_memory(model.spec, model.targets) == is_test


def test_a_step_that_names_the_condition_in_the_delay_is_said_to_be_no_test(toy_spec):
    run = pinrun.train(
        toy_spec(task={"conditions": 2, "epochs": epochs(*["specific"] * 3)}, inputs__kind="steps")
    )
    assert "no test of memory" in " ".join(pinrun.analyze(run)["remarks"])


@pytest.mark.parametrize("training", [{"steps": 10}, {"steps": 0, "refine": 60}], ids=["RLS", "refinement"])
def test_input_weights_are_learned(signal_spec, training):
    spec = signal_spec(training=training | {"test_steps": 2})
    run, untrained = pinrun.train(spec), build_model(plan(spec))
    assert run.metrics["pvar"] > 0.9 > 0.5 > np.mean(evaluate(untrained, run.J, 1)["pvar"])


@pytest.mark.parametrize("kind", ["steps", "signals"])
def test_a_stored_run_rebuilds_its_input_without_the_data(signal_spec, tmp_path, kind):
    spec = signal_spec() if kind == "signals" else signal_spec(inputs={"kind": kind})
    whole = pinrun.train(spec, tmp_path / "whole.h5")
    pinrun.train(spec.with_values({"output.inputs": False}), tmp_path / "lean.h5")
    half = pinrun.train(spec.with_values({"targets.half": "odd"}))
    (tmp_path / "data.npz").unlink()
    lean = pinrun.load_run(tmp_path / "lean.h5")
    with h5py.File(whole.path) as file:
        assert np.array_equal(file["inputs/h"][()].transpose(0, 2, 1), model_of(lean).inputs)
        assert file["inputs/weights"].shape == (8, len(file["inputs/channels"]))
    assert evaluate(model_of(lean), lean.J, 2) == evaluate(model_of(whole), whole.J, 2)
    assert pinrun.analyze(lean)["remarks"] == pinrun.analyze(whole)["remarks"]
    assert cross_validation(lean).odd.pvar == half.metrics["pvar"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "Driven by the signals cue, speed, through learned weights."),
        ({"inputs": {}}, "frozen noise: a random time course for each neuron and condition"),
        ({"inputs": {"h0": 0}}, "Driven by no input"),
        ({"inputs": {"kind": "steps"}}, "a constant input for each condition"),
        (
            {"task__epochs": epochs("specific", "none", "common")},
            "same input during turn. There is no input during delay.",
        ),
    ],
)
def test_every_fit_says_what_drove_it(signal_spec, keys, words):
    assert words in " ".join(pinrun.analyze(pinrun.train(signal_spec(**keys)))["remarks"])


@pytest.mark.parametrize(("key", "value"), [("inputs.tau", 2), ("training.error", "recurrent")])
def test_keys_that_cannot_apply_to_a_learned_input_are_refused(toy_spec, key, value):
    with pytest.raises(pinrun.InputError, match=key):
        toy_spec(inputs__kind="steps").with_values({key: value})
