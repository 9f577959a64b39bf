"""Calibrated intervals and designs, on a small circuit whose true responses are known."""

import json
from dataclasses import replace
from unittest.mock import patch

import h5py
import numpy as np
import pytest
from typer.testing import CliRunner

import pinrun
from benchmarks.replication import fit_in_process
from pinrun.cli.app import app
from pinrun.model.perturbation_table import entries_of
from pinrun.probes import intervals

LIGHT = (0.2, 0.5)
PATTERNS = [[k % 12, (5 * k + 3) % 12, (k + 1 + k // 12) % 12] for k in range(16)]
QUICK = {"method": "minimal", "penalty": 2, "iterations": 120, "test_steps": 1}


def respond(lit, light=1.0):
    """Return the expected counts. Cells 0 and 1 excite 8 to 11, and cell 2 inhibits them."""
    J = np.zeros((12, 12))
    J[8:, :3] = [1.5, 1.2, -1.5]
    x, frames = np.zeros(12), []
    for step in range(56):  # of 12.5 ms
        frames.append(rates := 1 / (1 + np.exp(-x)))
        x += 0.25 * (J @ (rates - 0.5) + 2 * light * np.isin(range(12), lit) * (16 <= step < 40) - x)
    return 10 * np.transpose(frames[::4])


def experiment(light=1.0, seed=0):
    """The data begin with a silent unit, so their positions are one more than the run's."""
    names = ["=dark", *(f"lit{k}" for k in range(len(PATTERNS)))]
    means = np.pad([respond(lit, light) for lit in ([], *PATTERNS)], ((0, 0), (1, 0), (0, 0)))
    table = [
        {"condition": name, "stimulate": sorted({cell + 1 for cell in lit}), "during": LIGHT}
        for name, lit in zip(names[1:], PATTERNS, strict=True)
    ]
    return {
        "rates": np.random.default_rng(seed).poisson(np.repeat(means, 16, axis=0)),
        "frame_rate": 20,
        "axes": "trial, neuron, frame",
        "labels": np.repeat(names, 16),
        "task": {"perturbations": table},
        "targets": {"hold_out": 0},
        "training": QUICK,
    }


def fitted(arguments):
    with patch("pinrun.sweep.ensemble.why_not_split", return_value="the test needs no halves"):
        return fit_in_process(arguments, seeds=2)


@pytest.fixture(scope="module")
def ensemble(tmp_path_factory):
    return pinrun.load_ensemble(fitted(experiment()).save(tmp_path_factory.mktemp("design") / "ensemble.h5"))


def test_a_fold_is_blind_to_the_patterns_that_it_leaves_out(ensemble):
    left_out = [intervals.left_out_conditions(intervals.model_of(fold)) for fold in ensemble.folds]
    assert np.sum(left_out, axis=0).tolist() == [0] + [1] * 16
    arguments, names = experiment(), np.array(ensemble.runs[0].conditions)
    unseen = np.isin(arguments["labels"], names[left_out[0]])
    arguments["rates"][unseen] = arguments["rates"][unseen][
        ..., ::-1
    ]  # the same scale and noise, but backwards
    other = pinrun.fit(**arguments | {"training": QUICK | {"pattern_fold": 1}}, progress=False)
    np.testing.assert_allclose(other.J, ensemble.folds[0].J, atol=0.03)


def test_intervals_hold_the_true_effect_and_leave_out_zero_where_it_is_large(ensemble, tmp_path):
    new = ensemble.simulate(stimulate=[0, 1, 5], during=LIGHT, compare=False)
    low, high = new.effect_interval[:, 0] * ensemble.runs[0].target.scale[:, None]
    true = respond([0, 1, 5]) - respond([])
    assert np.mean(((low <= true) & (true <= high))[8:, 6:]) > 0.75 and (low[8:, 9] > 0).all()
    np.testing.assert_allclose(new.effect_interval.mean(axis=0), new.effect, atol=1e-6)
    assert new.summary()["intervals"]["level"] == 0.9 and "90% interval" in str(new)
    assert all(one["interval"][0] < one["mean"] < one["interval"][1] for one in new.summary()["neurons"])
    with h5py.File(new.save(tmp_path / "new.h5")) as file:
        np.testing.assert_array_equal(file["effect_interval"], new.effect_interval)


def test_intervals_are_not_called_ninety_percent_without_such_trials(ensemble):
    without = replace(ensemble, folds=())
    for source, keys in (
        (ensemble, {"silence": [0]}),
        (ensemble, {"stimulate": range(8)}),
        (ensemble, {"stimulate": [0], "strength": -2}),
        (without, {"stimulate": [0]}),
    ):
        new = source.simulate(**keys, during=LIGHT, compare=False)
        assert "not calibrated" in str(new) and "90%" not in new.explain()
        np.testing.assert_allclose(new.effect_interval[1], new.effect + 2 * new.effect_sd, atol=1e-6)


def test_a_design_finds_the_cells_that_drive_the_goal(ensemble):
    plan = ensemble.design(excite=range(8, 12), cells=2)
    found, frames = plan.summary(), plan.chosen.request.frames
    true = 20 * (respond([0, 1]) - respond([]))[8:, frames].mean()
    assert plan.neurons == [0, 1] and found["works"] and found["interval"][0] < true < found["interval"][1]
    assert found["gain"] > 2 * found["random"]["mean"] and found["influence"][8] is None
    assert found["gain"] == pytest.approx(plan.chosen.gains[-1], rel=0.02)
    assert ensemble.design(inhibit=range(8, 12), cells=1).neurons == [2]
    assert 1 in ensemble.design(excite=range(8, 12), cells=2, reachable="1-11").neurons
    assert "ask for 1" in str(ensemble.design(excite=range(8, 12), cells=2, reachable=[0, 2]))
    assert "No reachable cell" in str(ensemble.design(excite=range(8, 12), cells=1, reachable=[2]))
    single = ensemble.runs[0].design(excite=range(8, 12), cells=2)
    assert single.neurons == [0, 1] and single.summary()["interval"] is None and "90%" not in str(single)


def test_where_the_light_does_nothing_every_interval_holds_zero_and_no_design_works():
    dark = fitted(experiment(light=0))
    low, high = dark.simulate(stimulate=[0, 1], during=LIGHT, compare=False).effect_interval
    plan = dark.design(excite=range(8, 12), cells=2)
    assert (low <= 0).all() and (high >= 0).all()
    assert not plan.summary()["works"] and "No pattern is shown to work" in str(plan)


def test_the_command_writes_a_row_that_fits_straight_back(ensemble, tmp_path):
    out, picture = tmp_path / "next.csv", tmp_path / "design.png"
    words = [
        "design",
        ensemble.path,
        "--excite",
        "8-11",
        "--cells",
        2,
        "--out",
        out,
        "--plot",
        picture,
        "--json",
    ]
    done = CliRunner().invoke(app, list(map(str, words)))
    assert json.loads(done.stdout)["neurons"] == [0, 1] and picture.exists() and ",'=dark," in out.read_text()
    arguments = experiment()
    arguments["labels"] = np.where(arguments["labels"] == "lit0", "design1", arguments["labels"])
    arguments["task"]["perturbations"][:1] = entries_of(out)
    run = pinrun.fit(**arguments | {"training": QUICK | {"iterations": 20}}, progress=False)
    light = run.inputs[run.conditions.index("design1")] - run.inputs[0]
    assert np.flatnonzero(light.any(axis=1)).tolist() == [0, 1]
    assert np.flatnonzero(light[0])[[0, -1]].tolist() == [8, 19]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "needs a goal"),
        ({"excite": [8, 9], "inhibit": [9]}, "both have"),
        ({"excite": [8], "cells": 0}, "at least 1"),
        ({"excite": [8], "cells": 12}, "only 11 cells"),
        ({"excite": [8], "cells": 1, "reachable": [8]}, "only 0 cells"),
        ({"excite": [80]}, "no neuron 80"),
        ({"excite": [8], "condition": "lit3"}, "without a perturbation"),
        ({"excite": [8], "during": (1, 2)}, "within the trial"),
        ({"excite": [8], "during": (0.66, 0.7)}, "no frame follows"),
        ({"excite": [8], "strength": 0}, "would do nothing"),
    ],
)
def test_an_impossible_request_gets_a_message(ensemble, keys, message):
    with pytest.raises(pinrun.InputError, match=message):
        ensemble.design(**keys)


def test_a_noisy_network_can_be_asked_for_a_design_which_is_not_said_to_work():
    counts = np.random.default_rng(0).poisson(2, (24, 8, 10))
    keys = {"labels": np.arange(24) % 2, "axes": "trial, neuron, frame", "progress": False}
    run = pinrun.fit(counts, 20, training={"method": "stochastic", "rank": 2}, **keys)
    plan = run.design(inhibit=[0], cells=2, during=(0.1, 0.3), condition="1")
    assert len(plan.neurons) == 2 and not plan.summary()["works"]
