"""A value that was not recorded is never scored."""

import numpy as np
import pytest

import pinrun
from pinrun.analysis.metrics import pvar

LABELS = np.repeat(["dark", "lit", "new"], 12)
LIGHT = [
    {"condition": name, "like": "dark", "stimulate": [lit], "during": [0.2, 0.5]}
    for lit, name in enumerate(["lit", "new"])
]


@pytest.mark.parametrize("keys", [{}, {"smooth": 0.05}, {"signal": "calcium"}])
def test_neurons_that_held_out_trials_lack_are_left_out_of_their_scores(keys, tmp_path):
    rng = np.random.default_rng(0)
    since = np.arange(12) - rng.integers(2, 8, (8, 1))
    counts = rng.poisson(1 + 20 * (since >= 0) * 0.9**since, (36, 8, 12)).astype(float)
    counts[LABELS == "new", 5:] = np.nan
    options = {
        "labels": LABELS,
        "axes": "trial, neuron, frame",
        "task": {"perturbations": LIGHT},
        "targets": {"hold_out": 0.25, "hold_out_conditions": ["new"], "baseline": "keep"} | keys,
        "training": {"method": "minimal", "penalty": 3, "iterations": 20, "test_steps": 1},
        "progress": False,
    }
    held = np.flatnonzero(pinrun.fit(counts, 20, **options).target.trials.held_out)
    counts[held, 2] = np.nan
    run = pinrun.load_run(pinrun.fit(counts, 20, **options).save(tmp_path / "run.h5"))
    others, unseen = np.arange(8) != 2, run.target.unseen.rates
    assert np.isnan(unseen[:, 5:]).all() and np.isnan(run.target.held_out[:, 2]).all()
    wanted = pvar(run.target.held_out[:, others], run.fitted_rates[:, others])
    assert run.metrics["pvar_held_out"] == pytest.approx(wanted, abs=1e-4)
    predicted = run.arrays["unseen/rates"][0]
    assert run.metrics["pvar_unseen"] == pytest.approx(pvar(unseen[:, :5], predicted[:, :5]), abs=1e-4)
    assert np.isfinite([run.metrics[name] for name in ("effect_explained", "pvar_ceiling")]).all()
    if not keys:
        assert run.plot() and "nan" not in str(run).split()


def test_a_simulation_says_which_neurons_share_no_trial_with_the_perturbed_ones():
    counts = np.random.default_rng(0).poisson(4, (20, 8, 12)).astype(float)
    counts[:10, :3] = counts[10:, 3:7] = np.nan  # neuron 7 is in both sessions
    training = {"refine": 1, "test_steps": 1}
    run = pinrun.fit(counts, 20, axes="trial, neuron, frame", training=training, progress=False)
    apart, shared = (" ".join(str(run.simulate(silence=[one], compare=False)).split()) for one in (0, 7))
    assert "4 of the 7 other neurons were never recorded together" in apart and "together" not in shared
