"""The standard of replication, and a quick seeded part of benchmarks/replication.py."""

import json
from dataclasses import replace

import h5py
import numpy as np
import pytest

import pinrun
from benchmarks import replication as benchmark
from pinrun.analysis import agreement as statistics
from pinrun.model import build_model, plan
from pinrun.model.controls import in_second_half
from pinrun.probes.split_half import SHARE_SD, ByFit, SplitHalfTest
from pinrun.recordings import Trials
from pinrun.sweep.ensemble import ensemble_jobs

QUICK = {
    "training": {"refine": 30, "test_steps": 1},
    "network": {"g": 0.3},
    "inputs": {"kind": "steps", "h0": 0.3},
}


@pytest.fixture(scope="module")
def ensemble():
    """Independent neurons with bumps that differ between the conditions, in many trials."""
    rng = np.random.default_rng(0)
    means = benchmark.bumps(rng, 2) + rng.random((2, 24, 1)) * np.linspace(0, 1, 20)
    counts = rng.poisson(10 * means[np.arange(200) % 2])
    return benchmark.fit_in_process(benchmark.memory_task(counts), **QUICK)


@pytest.fixture
def planned(tmp_path):
    def make(counts, regions=None, **keys):
        np.savez(tmp_path / "data.npz", rates=counts)
        targets = {
            "kind": "recording",
            "path": str(tmp_path / "data.npz"),
            "frame_rate": 10,
            "regions": regions,
        }
        targets |= {
            "axes": "trial, neuron, frame",
            "baseline": "keep",
            "labels": ["a", "b"] * (len(counts) // 2),
        }
        return plan(pinrun.load_spec({"targets": targets, **keys}))

    return make


def noise(trials=40, neurons=6, seed=0):
    return np.random.default_rng(seed).poisson(5, (trials, neurons, 20)).astype(np.float32)


def test_agreement_is_the_mean_correlation_of_pairs():
    estimates = np.random.default_rng(0).normal(size=(4, 50)) + np.arange(50) / 20
    expected = np.corrcoef(estimates)[np.triu_indices(4, 1)].mean()
    assert statistics.agreement(list(estimates)) == pytest.approx(expected)
    assert statistics.differs_from_zero([2, 2.2, 1.9]) and not statistics.differs_from_zero([2.0, -1.4, 3.7])


def test_a_neurons_part_in_a_correlation_is_what_leaving_it_out_changes():
    a, b = np.random.default_rng(0).normal(size=(2, 5, 3, 4))
    without = [statistics.agreement([np.delete(a, i, 0), np.delete(b, i, 0)]) for i in range(5)]
    expected = 5 * statistics.agreement([a, b]) - 4 * np.array(without)
    assert statistics.correlation_by_neuron(a, b) == pytest.approx(expected)


def test_the_sign_flips_keep_their_level_on_slow_shared_noise_and_find_a_weak_signal():
    def p(seed, signal):
        rng = np.random.default_rng(seed)
        trials = benchmark.slow_noise(rng, 20, 1, 20) + rng.normal(size=(20, 6, 20)) + 10 * rng.random((6, 1))
        return statistics.shared_signal_p(trials + signal * rng.normal(size=(6, 20)), np.arange(20) % 2)

    assert np.mean([p(seed, 0) <= 0.05 for seed in range(200)]) <= 0.06
    assert np.mean([p(seed, 0.6) <= 0.01 for seed in range(20)]) >= 0.9


def test_overlapping_windows_are_no_signal_and_their_halves_lie_apart():
    rng, starts, same = np.random.default_rng(0), np.arange(120), np.zeros(120, int)
    session = benchmark.slow_noise(rng, 30, 140, memory=0.5)
    trials = np.array([session[:, start : start + 20] for start in starts])
    assert statistics.shared_signal_p(trials, same, starts) > 0.05
    assert np.array_equal(in_second_half(Trials(trials, same, same > 0, starts)), starts >= 60)
    trials[:40, 15:] = trials[40:, :15] = np.nan  # two sessions, each of which both halves need
    assert np.array_equal(
        in_second_half(Trials(trials, same, same > 0, starts)), np.isin(starts // 20, (1, 4, 5))
    )


def test_a_time_course_that_all_neurons_have_is_no_signal_of_their_own():
    bleached, same = noise() + np.linspace(3, 0, 20, dtype=np.float32), np.zeros(40, int)
    assert statistics.shared_signal_p(bleached, same) <= 0.01
    assert statistics.shared_signal_p(bleached, same, distinct=True) > 0.05


def test_groups_are_aligned_only_at_their_true_timing():
    rng = np.random.default_rng(0)
    source = benchmark.slow_noise(rng, 2, 4, 30)
    target = rng.normal(size=(5, 4)) @ source
    assert statistics.alignment_p([(source, target)]) == pytest.approx(1 / 60)
    others = [benchmark.slow_noise(rng, 2, 5, 30) for _ in range(200)]
    assert np.mean([statistics.alignment_p([(source, other)]) <= 0.05 for other in others]) <= 0.08


def test_the_halves_are_disjoint_and_a_null_keeps_each_neurons_rates(planned):
    counts = noise()
    counts[:10, 0] = np.nan
    whole, first, second, null = (
        build_model(planned(counts, control=control)).targets
        for control in (None, "first_half", "second_half", "first_half_shuffled")
    )
    assert (
        np.array_equal(first.trials.held_out, ~second.trials.held_out) and first.trials.held_out.sum() == 20
    )
    own = (np.arange(40) % 2 == 0) & ~first.trials.held_out
    assert first.rates[0] == pytest.approx(
        np.minimum(np.nanmean(counts[own], 0) / whole.scale[:, None], 1), 1e-5
    )
    assert np.array_equal(first.rates, np.minimum(second.held_out, 1))

    def by_neuron(targets):
        return np.sort(targets.rates.transpose(1, 0, 2).reshape(6, -1))

    assert np.array_equal(by_neuron(null), by_neuron(first)) and not np.allclose(null.rates, first.rates)
    assert np.minimum(np.nanmean(null.trials.rates[own], 0), 1) == pytest.approx(null.rates[0], abs=0.25)


def test_the_control_shifts_the_single_trials_with_their_averages(planned):
    targets = build_model(planned(noise(), list("xxxyyy"), control="shifted_regions")).targets
    assert targets.trials.rates[::2].mean(axis=0) == pytest.approx(targets.rates[0], abs=1e-5)


def test_a_half_needs_single_trials(toy_spec):
    with pytest.raises(pinrun.InputError, match="single trials"):
        pinrun.train(toy_spec(control="first_half"))


@pytest.mark.parametrize(
    ("seeds", "regions", "trials", "fits"),
    [(2, None, 40, 4), (3, None, 40, 6), (5, None, 40, 9), (2, "xxxyyy", 40, 8), (3, None, 8, 3)],
)
def test_halves_and_nulls_at_most_double_the_fits(planned, seeds, regions, trials, fits):
    points = [job.point for job in ensemble_jobs(planned(noise(trials), regions and list(regions)), seeds)]
    assert len({point.id for point in points}) == fits
    halves = [point.spec.seed for point in points if point.spec.control in ("first_half", "second_half")]
    assert halves == ([0, 1] if fits > seeds else [])


@pytest.mark.parametrize("design", [benchmark.flat, benchmark.unequal_rates, benchmark.overlapping])
def test_nothing_replicates_in_noise_although_the_seeds_agree(design):
    found = benchmark.fit_in_process(design(np.random.default_rng(1)), **QUICK).summary()
    assert found["split_half"]["tested"] and found["weights"]["seeds_agree"]
    assert abs(found["weights"]["halves_agreement"]) < 0.3
    assert '"replicates": true' not in json.dumps(found) and '"above_control": true' not in json.dumps(found)
    assert any("no signal was detected" in remark for remark in found["remarks"])


def test_clear_activity_replicates_with_the_warning_that_it_need_not_be_wiring(ensemble):
    found = ensemble.summary()
    patterns = [found["weights"], *found["currents"], *found["perturbations"]]
    assert all(pattern["replicates"] for pattern in patterns) and found["metrics"]["pvar"]["replicates"]
    assert "need not be the brain's wiring" in " ".join(found["remarks"])


def test_a_result_does_not_replicate_if_the_null_has_it_too(ensemble):
    test, values = SplitHalfTest(ensemble), np.random.default_rng(0).normal(-0.2, 0.1, (24, 10))
    assert test.pattern(ByFit([values] * 2, [values] * 2, [-values] * 2))["replicates"]
    everywhere = ByFit([values, 1.001 * values], [values] * 2, [values] * 2)
    assert test.pattern(everywhere)["why_not"] == "the null agrees nearly as well"
    assert test.mean(everywhere)["why_not"] == "the null has it too"
    assert test.mean(replace(everywhere, halves=[values, -values]))["why_not"] == "the halves disagree"


def test_a_region_of_noise_shares_in_no_verdict(ensemble):
    trials = ensemble.runs[0].target.trials
    rates = np.concatenate([trials.rates[:, :12], noise(200, 12)], axis=1)
    first = replace(
        ensemble.runs[0], target=replace(ensemble.runs[0].target, trials=replace(trials, rates=rates))
    )
    currents = replace(ensemble, runs=(first, *ensemble.runs[1:])).summary()["currents"]
    assert [(one["source"], one["target"]) for one in currents if one["replicates"]] == [("A", "A")]


def test_two_seeds_without_a_null_give_both_agreements_and_no_verdict(ensemble):
    found = replace(ensemble, nulls=()).summary()
    assert found["weights"]["halves_agreement"] == ensemble.summary()["weights"]["halves_agreement"]
    assert found["weights"]["why_not"] == "not tested" and "three" in found["split_half"]["why_not"]


def test_a_cue_that_survives_in_half_of_the_seeds_is_marked(ensemble):
    test = SplitHalfTest(ensemble)
    assert test.score(ByFit([1, 1, 1, 1], [1, 1]), SHARE_SD, of_cue=True)["replicates"]
    assert not test.outcome(ByFit(["attractor"] * 2, ["attractor", "transient"]))["replicates"]
    broken = [replace(run, J=0 * run.J) for run in ensemble.runs]
    mixed = replace(ensemble, runs=(*ensemble.runs, *broken))
    assert "0.500 ± 0.577 ✗" in str(mixed.simulate(silence=[0], during=(0, 0.1), compare=False))


def test_a_simulation_gives_each_neurons_effect_with_its_uncertainty_and_the_choices(ensemble):
    simulations = ensemble.simulate(stimulate=[0, 1], during=(1, 1.5))
    seeds, (a, b) = (
        np.array([one.rates[0] - one.unperturbed[0] for one in part])
        for part in (simulations.by_seed, simulations.by_half)
    )
    assert simulations.effect == pytest.approx(seeds.mean(axis=0))
    over_trials = ((a - simulations.effect) ** 2 + (b - simulations.effect) ** 2) / 2
    assert simulations.effect_sd == pytest.approx(np.sqrt(seeds.var(axis=0, ddof=1) + over_trials))
    found = json.loads(json.dumps(simulations.summary()))
    assert found["neurons"][0]["neuron"] == 2
    assert found["neurons"][0]["mean"] == pytest.approx(simulations.effect[:, 2, 10:].mean(), abs=1e-6)
    assert found["choices_unperturbed"]["left"]["left"]["by_seed"] == [1, 1]
    assert found["cue_survived_random"]["by_seed"] == [one["cue_survived_random"] for one in found["by_seed"]]
    assert "Choices" in str(simulations) and "random neurons" in simulations._repr_html_()


def test_the_file_holds_the_trials_once_and_gives_them_to_every_run(ensemble, tmp_path):
    loaded = pinrun.load_ensemble(ensemble.save(tmp_path / "ensemble.h5"))
    assert loaded.summary() == ensemble.summary()
    assert all(
        np.array_equal(run.target.trials.rates, ensemble.runs[0].target.trials.rates) for run in loaded.runs
    )
    assert np.array_equal(loaded.halves[0].target.trials.held_out, ~loaded.halves[1].target.trials.held_out)
    with h5py.File(tmp_path / "ensemble.h5", "r+") as file:
        assert "trials" in file and "trials" not in file["seeds/0"]
        del file["nulls/1"]
    with pytest.raises(pinrun.InputError, match="nulls are missing"):
        pinrun.load_ensemble(tmp_path / "ensemble.h5")


def test_a_held_cue_relates_two_regions_as_their_timing_would_unless_they_share_no_trial(ensemble):
    arguments = benchmark.memory_circuit(np.random.default_rng(0))
    held = benchmark.fit_in_process(arguments, training={"refine": 60, "test_steps": 1})
    effect, _ = (e for e in held.summary()["perturbations"])
    assert (effect["perturbed"], effect["region"]) == ("A", "B")
    assert effect["mean_change"]["replicates"] and effect["mean_change"]["mean"] < 0
    a, b = np.arange(24).reshape(2, 12)
    test = SplitHalfTest(held)
    assert test.holds_cue(a) and not test.holds_cue(a[1::2])
    assert not SplitHalfTest(ensemble).holds_cue(a)  # its bumps differ by condition, but do not last
    test.trials.rates[:30, a] = test.trials.rates[30:, b] = np.nan
    weights = test.fits.map(lambda run: run.J[12:, :12])
    assert "never recorded together" in test.mean(weights, a, b)["why_not"] and not test.aligned(a, b)
