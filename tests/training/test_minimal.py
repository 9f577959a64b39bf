"""The minimal method, on small synthetic recordings whose circuit and noise are known."""

import runpy
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pinrun
from pinrun.advice.summary import effect_remarks
from pinrun.engine import free_run, reference
from pinrun.engine.misfit import Unknowns
from pinrun.engine.penalised import Observations
from pinrun.errors import Interrupted
from pinrun.model import Trial
from pinrun.probes.regions import currents_of
from pinrun.training.minimal import chosen_penalty, patterns_of, problem_of
from pinrun.training.runner import refit
from pinrun.training.stored import model_of
from pinrun.training.trial_noise import NoisyAverages

circuits = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "circuits.py"))
experiment, fit_arguments = circuits["experiment"], circuits["fit_arguments"]
MINIMAL = {"method": "minimal", "iterations": 200, "test_steps": 2}
QUICK = MINIMAL | {"iterations": 120, "penalty": 3}
EPOCHS = [
    {"name": "rest", "duration": 0.2, "input": "none"},
    {"name": "cue", "duration": 0.5},
    {"name": "after", "input": "none"},
]


def fit_counts(counts, **options):
    """`counts` are (condition, trial, neuron, frame), and the conditions are named c00, c01 and so on."""
    labels = np.repeat([f"c{c:02}" for c in range(len(counts))], counts.shape[1])
    return pinrun.fit(np.concatenate(counts), 20, labels=labels, progress=False, **options)


def light(data, condition):
    who, like = np.flatnonzero(data.lit[condition]).tolist(), f"c{data.cue[condition]:02}"
    return {"condition": f"c{condition:02}", "like": like, "stimulate": who, "during": [1, 1.5]}


def bumps(neurons=20, frames=40, background=0.2):
    """Two sequences, as expected counts (condition, neuron, frame)."""
    peaks = np.exp(-0.5 * ((np.arange(frames) - np.linspace(0, frames, neurons)[:, None]) / 6) ** 2)
    return np.array([(np.arange(neurons) % 2 == c)[:, None] * 2 * peaks for c in (0, 1)]) + background


def poisson(means, trials=20):
    return np.random.default_rng(0).poisson(means[:, None].repeat(trials, axis=1)).astype(float)


@pytest.fixture(scope="module")
def circuit():
    data, mask = experiment(0, neurons=25, cues=2, patterns=14, trials=30), np.ones((25, 25), bool)
    mask[:5, 3] = mask[7, :9] = False
    run = fit_counts(
        data.counts,
        cell_types=data.cell_types,
        network={"signs": {"E": 1, "I": -1}, "mask": mask},
        task={"epochs": EPOCHS, "perturbations": [light(data, c) for c in range(2, 16)]},
        targets={"hold_out_conditions": ["c13", "c14", "c15"]},
        training=MINIMAL | {"iterations": 400},
    )
    return data, mask, run


def test_it_predicts_patterns_of_light_that_it_has_not_seen(circuit):
    data, _, run = circuit
    effects = []
    for c in (13, 14, 15):
        lit = run.simulate(stimulate=np.flatnonzero(data.lit[c]), during=(1, 1.5), trials=3)
        effects.append((lit.rates - lit.unperturbed).mean(axis=0)[data.cue[c]] * run.target.scale[:, None])
    assert data.scores(np.arange(13, 16), np.array(effects))[0] > 0.7
    assert run.metrics["effect_correlation"] > run.metrics["effect_correlation_ridge"]
    assert 0.07 < run.parameters.tau < 0.14 and 0.8 < run.metrics["error_over_noise"] < 1.2
    assert np.median(run.parameters.strength) > 0.5 and np.ptp(run.parameters.strength) > 0


def test_a_light_that_does_nothing_is_not_said_to_be_predicted(circuit):
    assert "which beats" in circuit[2].describe().headline
    for seed in range(4):
        data = experiment(seed, 12, cues=2, patterns=2, trials=10, light=0)
        held_out = {"hold_out_conditions": ["c02", "c03"]}
        run = pinrun.fit(**fit_arguments(data, 2), targets=held_out, training=QUICK | {"penalty": 100})
        assert "no better than 'no effect'" in run.describe().headline
    assert (
        "beats the mean" in effect_remarks({"effect_explained": 0.2, "effect_explained_mean_fitted": 0.1})[0]
    )


@pytest.fixture(scope="module")
def partly_recorded():
    """Twenty neurons of 160, with the keys of a short fit that holds four patterns out."""
    mask = np.ones((20, 20), bool)
    mask[:5, 3] = False
    return fit_arguments(experiment(0, 160, cues=2, patterns=20, trials=30, recorded=20), 20) | {
        "regions": ["a", "b"] * 10,
        "network": {"signs": {"E": 1, "I": -1}, "mask": mask},
        "targets": {"hold_out_conditions": [f"c{c}" for c in range(18, 22)]},
        "training": QUICK | {"iterations": 250, "penalty": 12},
    }


@pytest.fixture(scope="module")
def compared(partly_recorded):
    found = pinrun.compare(**partly_recorded, methods=["minimal"])
    return found, found.fit()


def test_hidden_units_predict_a_partly_recorded_circuit_better(partly_recorded, compared):
    plain, hidden = pinrun.fit(**partly_recorded), compared[1]
    assert (len(plain.J), len(hidden.J)) == (20, 80)
    assert hidden.metrics["effect_explained"] > max(0.2, plain.metrics["effect_explained"] + 0.05)


def test_a_comparison_scores_the_effects_as_the_fit_does(compared):
    found, run = compared
    rows = {row["model"]: row for row in found.summary()["effects"]}
    for name in ("explained", "correlation", "own_correlation"):
        assert rows["minimal"][name] == pytest.approx(run.metrics[f"effect_{name}"], abs=1e-3)
        assert rows["ridge regression"][name] == pytest.approx(run.metrics[f"effect_{name}_ridge"])
    assert rows["mean fitted effect"]["own_correlation"] is None and "own correlation" in str(found)


def test_hidden_units_obey_the_signs_are_kept_apart_and_survive_saving(compared, tmp_path):
    run = compared[1]
    assert run.J[:, :16].min() == 0 == run.J[:, 16:20].max() and not run.J[:5, 3].any()
    assert run.J[:20, 20:].min() < 0 < run.J[:20, 20:].max() and run.J[20:, 3].any()
    run.save(tmp_path / "run.h5")
    again = pinrun.load_run(tmp_path / "run.h5")
    predicted = again.predict(labels=["c00", "c21"])
    assert predicted.shape == (2, 20, 40) and np.array_equal(predicted, run.predict(labels=["c00", "c21"]))
    assert "20 neurons and 60 hidden units" in str(again)
    assert currents_of(again).names == ("a", "b", "no target")


def test_signs_and_mask_hold_exactly(circuit):
    data, mask, run = circuit
    assert run.J[:, data.cell_types == "E"].min() == 0 == run.J[:, data.cell_types == "I"].max()
    assert not run.J[~mask].any() and not run.J.diagonal().any() and not run.J0.any()


def test_held_out_results_lead_the_report(circuit):
    text = str(circuit[2])
    assert text.index("unseen") < text.index("error / noise")


def test_what_is_fitted_is_what_runs_freely_with_every_kind_of_perturbation():
    means = bumps()[[0, 1, 0, 1]]
    means[2, :4, 10:20], means[3, 4:8, 10:30] = 0, 0.02
    entries = [
        {"condition": "c02", "like": "c00", "silence": [0, 1, 2, 3], "during": [0.5, 1]},
        {"condition": "c02", "stimulate": [3, 9], "during": [0.8, 1.3], "strength": 0.5},
        {"condition": "c03", "like": "c01", "stimulate": [4, 5, 6, 7], "during": [0.5, 1.5]},
    ]
    run = fit_counts(poisson(means), task={"perturbations": entries}, training=QUICK)
    model, learned = model_of(run), run.parameters
    trials = [Trial(c, learned.start, 0.0, 0) for c in range(4)]
    free = free_run(model, run.J, trials)
    assert run.metrics["strength"] < -1 and not free[2, :4, 10:20].any() and free[2, :4, 20].all()

    misfit, weights = problem_of(model).misfit, np.hstack([run.J, model.input_weights])
    misfit.gradient(Unknowns(weights, np.full(20, model.leak), learned.strength, learned.start))
    np.testing.assert_allclose(misfit.rates.transpose(0, 2, 1), free, atol=1e-4)
    plain = reference.run_trial(model, run.J.astype(float), trials[2])[model.frame_steps].T
    np.testing.assert_allclose(free[2], plain, atol=1e-4)


def test_it_learns_a_memory():
    epochs = [{"name": "cue", "duration": 0.5}, {"name": "delay", "input": "none"}]
    run = fit_counts(poisson(bumps(30, 60)), task={"epochs": epochs}, training=MINIMAL | {"iterations": 600})
    assert run.metrics["selectivity_min"] > 0.7 * run.metrics["selectivity_targets"] > 0.15
    assert run.metrics["pvar_held_out"] > run.metrics["pvar_ceiling"]


def test_noise_alone_gets_no_weights_to_speak_of():
    noise, signal = (
        fit_counts(poisson(means), training=MINIMAL) for means in (np.ones((2, 20, 40)), bumps())
    )
    assert np.abs(noise.J).max() < 0.05 * np.abs(signal.J).max()
    assert noise.metrics["penalty"] > 30 * signal.metrics["penalty"]


def test_held_out_trials_have_no_say():
    run = fit_counts(poisson(bumps()), training=MINIMAL | {"iterations": 40})
    trials = run.target.trials
    spoiled = replace(trials, rates=np.where(trials.held_out[:, None, None], 9, trials.rates))
    again = refit(run, run.spec, replace(run.target, trials=spoiled, held_out=run.target.held_out + 1))
    assert trials.held_out.any() and np.array_equal(again.J, run.J)


@pytest.mark.parametrize("single_trials", [True, False])
def test_the_noise_is_found_and_the_parts_of_a_split_are_independent(single_trials):
    means = bumps(60, 80)
    targets = fit_counts(poisson(means), targets={"hold_out": 0}, training=QUICK | {"iterations": 20}).target
    averages = NoisyAverages(targets if single_trials else replace(targets, trials=None))
    scale = targets.scale * np.mean(means) / np.mean(targets.rates * targets.scale[:, None])
    true = means.transpose(0, 2, 1) / scale
    assert averages.measured == single_trials and averages.whole.growth >= (0.8 if single_trials else 0.5)
    parts = averages.split(np.random.default_rng(1))
    scores = [(part.rates - true) * np.sqrt(part.precision(true)) for part in (averages.whole, *parts)]
    assert [z.std() for z in scores] == pytest.approx([1, 1, 1], abs=0.1)
    assert abs(np.mean(scores[1] * scores[2])) < (0.06 if single_trials else 0.1)  # 0.43 if they shared it


def test_values_that_were_not_recorded_have_no_weight():
    counts = poisson(bumps())
    targets = fit_counts(counts, training=QUICK | {"iterations": 20}).target
    rates = targets.trials.rates.copy()
    rates[targets.trials.conditions == 1, 3] = rates[0, 5, 30:] = np.nan
    averages = NoisyAverages(replace(targets, trials=replace(targets.trials, rates=rates)))
    for part in (averages.whole, *averages.split(np.random.default_rng(0))):
        precision = part.precision(part.smooth)
        assert np.isfinite(part.rates).all() and not precision[1, :, 3].any() and precision[0].all()


def test_the_penalty_leaves_the_usual_one_only_as_far_as_the_evidence_asks():
    wobble = np.tile([1.0, -1.0], 50)  # a difference with it has a standard error of 0.1
    errors = {1.0: 5.3 + wobble, 3.0: np.full(100, 5.0), 9.0: 5.05 + wobble, 27.0: 5.15 + wobble}
    chosen = [chosen_penalty(errors, usual) for usual in errors]
    assert chosen == pytest.approx([3 / 3 ** (1 / 3), 3, 9, 9 * 3**0.5])


@pytest.mark.parametrize("growth", [0, 0.9])
def test_the_search_judges_by_what_the_descent_lowers(growth):
    rates, levels = np.random.default_rng(0).random((2, 2, 5, 3))
    seen = Observations(rates, rates, np.full(rates.shape, 4), np.array([0.1, 0.2, 0.3]), growth)
    slope = (seen.deviance(levels + 1e-6) - seen.deviance(levels - 1e-6)) / 2e-6
    np.testing.assert_allclose(slope, 2 * seen.precision(levels) * (levels - rates), rtol=1e-4)
    assert np.abs(seen.deviance(rates)).max() < 1e-9


def test_binned_spikes_are_smoothed_only_on_request():
    rng = np.random.default_rng(0)
    counts = rng.poisson(bumps(6, 20)[:, None].repeat(4, axis=1))
    keys = {"training": QUICK | {"iterations": 20}}
    plain, asked = (
        fit_counts(counts, targets={"bin_width": 0.05} | own, **keys) for own in ({}, {"smooth": 0.1})
    )
    assert (plain.spec.targets.smooth, asked.spec.targets.smooth) == (0, 0.1)
    assert np.abs(np.diff(plain.targets)).mean() > 2 * np.abs(np.diff(asked.targets)).mean()


@pytest.mark.parametrize("repeats", [1, 12], ids=["no neuron has repeats", "the others have repeats"])
def test_a_neuron_with_one_trial_is_not_taken_for_noiseless(repeats):
    targets = fit_counts(
        poisson(bumps(), 12), targets={"hold_out": 0}, training=QUICK | {"iterations": 20}
    ).target
    trials = targets.trials.only(np.flatnonzero(np.arange(24) % 12 < repeats))
    rates = trials.rates.copy()
    rates[1:, 3] = np.nan  # so the second condition lacks it altogether
    averages = NoisyAverages(replace(targets, trials=replace(trials, rates=rates)))
    for part in (averages.whole, averages.resampled(np.random.default_rng(0))):
        assert part.variance[3] > 0.3 * np.median(part.variance) and not part.trials[1, :, 3].any()
        assert np.isfinite(part.rates).all()


def test_the_prior_follows_the_signal():
    weak = np.ones((2, 20, 40))
    weak[1, :2] = 1.5
    (shares, narrow), (_, wide) = (
        problem_of(model_of(fit_counts(poisson(means), training=QUICK | {"iterations": 20}))).row_spreads()
        for means in (weak, bumps())
    )
    assert shares[:2].min() > 1.3 * shares[2:].max() and np.median(wide) > 10 * np.median(narrow)


def test_with_enough_patterns_the_penalty_is_chosen_on_whole_patterns(circuit):
    assert circuit[2].metrics["conditions_set_aside"] == 3  # of 11
    entries = [{"condition": f"c{c:02}", "like": "c00", "stimulate": [c % 2]} for c in range(1, 6)]
    run = fit_counts(
        poisson(bumps(6)[[0] * 6], 4), task={"perturbations": entries}, training=MINIMAL | {"iterations": 20}
    )
    assert (
        patterns_of(model_of(run)).tolist() == [-1, 0, 1, 0, 1, 0]
        and "conditions_set_aside" not in run.metrics
    )


def test_signed_averages_and_a_given_tau():
    rates = np.sin(np.arange(40) / 6 + np.linspace(0, 6, 12)[:, None])
    rates += np.random.default_rng(0).normal(0, 0.1, rates.shape)
    run = pinrun.fit(rates, 20, network={"activation": "tanh", "tau": 0.04}, training=MINIMAL, progress=False)
    assert run.parameters.tau == 0.04 and run.spec.network.dt == 0.0125 and run.metrics["pvar"] > 0.9
    assert "Without single trials" in " ".join(run.summary()["remarks"])


@pytest.mark.parametrize(("untargeted", "size"), [(0, 20), (0.5, 30), ("auto", 80)])
def test_generated_targets_are_fitted_with_as_many_hidden_units_as_asked(toy_spec, untargeted, size):
    network = {"n": 20, "untargeted": untargeted}
    run = pinrun.train(toy_spec(network=network, training=QUICK | {"iterations": 300}))
    assert len(run.J) == size and "network.untargeted" not in " ".join(run.target.notes)
    assert run.metrics["pvar"] > 0.7 and run.spec.network.untargeted == size / 20 - 1


@pytest.mark.parametrize("resample", [False, True])
def test_stops_and_threads_change_no_bit(tmp_path, resample):
    np.savez(
        tmp_path / "data.npz",
        rates=np.concatenate(poisson(bumps(8)[[0, 1] * 3], 4)),
        labels=np.arange(24) // 4,
    )
    targets = {"kind": "recording", "path": tmp_path / "data.npz", "variable": "rates", "labels": "labels"}
    targets |= {"frame_rate": 20, "axes": "trial, neuron, frame", "signal": "rates"}
    training = MINIMAL | {"iterations": 120, "resample": resample}
    unbroken = pinrun.train({"targets": targets, "training": training | {"threads": 2}})
    spec, ticks, phases = {"targets": targets, "training": training | {"threads": 1}}, [], set()

    def observe(progress):
        ticks.append(progress)
        if len(ticks) % 57 == 0:
            phases.add(progress.phase)
            signal.raise_signal(signal.SIGTERM)

    while True:
        try:
            run = pinrun.train(spec, tmp_path / "run.h5", resume=bool(ticks), observe=observe)
            break
        except Interrupted:
            pass
    assert {"choosing the penalty", "fitting"} <= phases
    assert np.array_equal(run.J, unbroken.J) and run.metrics == unbroken.metrics
    assert np.array_equal(run.history["minimal_error"], unbroken.history["minimal_error"])
    assert np.array_equal(pinrun.load_run(run.path).parameters.start, run.parameters.start)


def test_seeds_differ_under_resampling_as_plain_fits_do_not():
    def agreement(**keys):
        runs = (fit_counts(poisson(bumps()), seed=seed, training=QUICK | keys) for seed in (0, 1))
        return np.corrcoef([run.J.ravel() for run in runs])[0, 1]

    assert agreement() > 0.95 and agreement(resample=True) < 0.8
