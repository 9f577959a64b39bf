"""Memory is judged, and a fit is advised on, only if the data hold something to find."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import pinrun
from benchmarks.signal_in_data import CUE, NO_CUE, NO_SIGNAL, SIGNAL, fitted, trials
from pinrun.advice.summary import shows_no_signal, targets_hold_cue
from pinrun.analysis.metrics import pvar


def test_meaningless_labels_seldom_hold_a_cue_and_true_ones_do():
    runs = [fitted(design, seed) for seed, design in enumerate(NO_CUE.values())]
    assert sum(map(targets_hold_cue, runs)) <= 1
    assert targets_hold_cue(fitted(CUE["rates differ by ±80%"], 0))
    assert targets_hold_cue(fitted(CUE["by ±80%, averages only"], 0))


def test_a_network_that_has_learned_noise_is_not_said_to_remember(tmp_path):
    run = fitted(NO_CUE["two conditions"], 0)
    run = replace(run, metrics=run.metrics | {"selectivity": 0.2, "selectivity_targets": 0.2})
    summary = pinrun.load_run(run.save(tmp_path / "run.h5")).summary()
    assert "remembers_cue" not in summary and "Memory is not judged" in " ".join(summary["remarks"])


def test_noise_is_called_noise_and_gets_no_advice_on_the_network():
    runs = [fitted(design, seed) for seed, design in enumerate(NO_SIGNAL.values())]
    assert sum(map(shows_no_signal, runs)) >= len(runs) - 1
    noise, signal = (
        " ".join(
            replace(
                run, metrics=run.metrics | {"pvar": 0.3, "pvar_held_out": -9.0}, plastic=run.plastic[:2]
            ).summary()["remarks"]
        )
        for run in (runs[0], fitted(SIGNAL["bumps of 4 times the baseline"], 0))
    )
    assert "show no signal" in noise and "Try " not in noise
    assert "show no signal" not in signal and "Try " in signal


def test_the_baseline_is_the_average_that_ignores_the_condition():
    run = fitted(partial(trials, selective=0.8), 0)
    blind = np.broadcast_to(run.targets.mean(axis=0), run.targets.shape)
    assert run.metrics["pvar_baseline"] == pytest.approx(pvar(run.target.held_out, blind))
    assert run.metrics["pvar_flat"] < run.metrics["pvar_baseline"] < run.metrics["pvar_ceiling"]
    assert "ignoring the condition" in run.explain()
