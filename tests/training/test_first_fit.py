import re
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import pinrun
from pinrun.advice.first_spec import first_plan
from pinrun.analysis.smoothing import WIDTHS, best_width, smoothed
from pinrun.cli.app import app
from pinrun.recordings.prepare.averaging import hold_out

TIME = np.arange(60) / 20


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def bumps(neurons):
    return np.exp(-((TIME - np.linspace(0.3, 2.7, neurons)[:, None]) ** 2) / 0.1)


def first_spec(**arrays):
    np.savez("data.npz", fs=20, **arrays)
    CliRunner().invoke(app, ["init", "--data", "data.npz", "--force"], catch_exceptions=False)
    return pinrun.load_spec("data.yaml")


def test_counts_are_smoothed_and_held_out_and_each_choice_has_its_reason():
    counts = np.random.default_rng(0).poisson(0.05 + bumps(20), (16, 20, 60))
    spec = first_spec(trials=counts)
    assert spec.targets.hold_out == 0.25 and 0.05 <= spec.targets.smooth <= 0.2
    assert spec.inputs.kind == "steps" and spec.network.untargeted == 0
    chosen = re.findall(r"^  \w+: .*", Path("data.yaml").read_text().partition("network:")[2], re.MULTILINE)
    assert len(chosen) >= 7 and all("  # " in line for line in chosen)
    run, fitted = pinrun.train(spec), pinrun.fit(counts, 20, axes="trial, neuron, frame", progress=False)
    assert run.pvar > 0.95 and np.array_equal(run.J, fitted.J)


def test_held_out_trials_play_no_part_in_the_choices():
    (fitted,), (held,) = hold_out({"all": np.arange(8)}, 0.25, 0)

    def chosen(noisy, size):
        trials = np.array([bumps(20)] * 8)
        trials[noisy] += size * np.random.default_rng(0).random(trials[noisy].shape)
        spec = first_spec(trials=trials)
        return spec.training.method, spec.targets.smooth is not None

    assert chosen(held, 1) == chosen(held, 9) == ("rls", False)
    assert chosen(fitted[:2], 1) == ("rls", True) and chosen(fitted[:2], 9) == ("minimal", False)


def test_a_spec_for_noisy_trials_has_hidden_units_and_a_call_in_python_keeps_its_network():
    counts = np.random.default_rng(0).poisson(1 + 0.3 * bumps(20), (16, 20, 60)).astype(float)
    counts[:8, 0] = np.nan
    spec = first_spec(trials=counts)
    assert (spec.training.method, spec.network.untargeted, spec.targets.smooth) == ("minimal", "auto", None)
    planned = first_plan({"targets": {"frame_rate": 20}}, {"trials": counts}, None)
    assert planned.spec.training.method == "rls" and planned.neurons == 20
    asked = {"targets": {"frame_rate": 20}, "training": {"method": "minimal"}}
    assert first_plan(asked, {"trials": counts}, None).neurons == 20


def test_a_tiny_recording_gets_hidden_units_and_a_long_one_a_regression():
    assert first_spec(rates=bumps(7)).network.untargeted > 10
    long = first_spec(rates=np.tile(bumps(20), 30))
    assert long.training.method == "regression" and long.targets.window is None


def test_what_the_user_states_is_kept():
    run = pinrun.fit(
        bumps(7), 20, network={"dt": 0.04, "untargeted": 1}, training={"refine": 5}, progress=False
    )
    assert (run.spec.network.dt, len(run.J), run.metrics["refine_iterations"]) == (0.04, 14, 5)
    assert "network.tau 0.08" in run.notes[-1] and "network.dt" not in run.notes[-1]


def test_the_chosen_width_is_the_one_nearest_the_truth():
    truth = bumps(200)
    for noise in (0.1, 0.5):
        noisy = truth + np.random.default_rng(0).normal(0, noise, truth.shape)
        errors = {width: np.mean((smoothed(noisy, width) - truth) ** 2) for width in (0, *WIDTHS)}
        assert errors[best_width(noisy)] < 1.15 * min(errors.values())
    assert best_width(truth) == 0


def test_a_poor_fit_ends_with_a_remedy_that_works():
    keys = {"network": {"p": 0.05}, "training": {"refine": 40}, "progress": False}
    poor = pinrun.fit(bumps(20), 20, **keys)
    (p,) = re.findall(r"Try network.p: (\d+%)\.$", poor.summary()["remarks"][-1])
    better = pinrun.fit(bumps(20), 20, **keys | {"network": {"p": p}})
    assert poor.pvar < 0.8 and better.pvar > poor.pvar + 0.2
