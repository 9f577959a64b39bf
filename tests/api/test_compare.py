"""A fit's predictions, its held-out score, and the comparison of methods. All data here are synthetic."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import pinrun
from pinrun import InputError
from pinrun.analysis.scores import Standings, TrialScores, trial_scores
from pinrun.sweep import comparison
from tests.sweep.conftest import InProcess

TRIALS, NEURONS, FRAMES = 48, 14, 12
RNG = np.random.default_rng(0)
CONTRAST = np.tile([0.0, 0.5, 1.0, 2.0], TRIALS // 4)
LABELS = np.array([f"c{level:g}" for level in CONTRAST])
RISE = 1 - np.exp(-np.arange(FRAMES) / 3)
RATES = 1.5 * np.exp(CONTRAST[:, None, None] * np.linspace(-1, 0.7, NEURONS)[:, None] * RISE)
COUNTS = RNG.poisson(RATES * RNG.gamma(15, 1 / 15, (TRIALS, 1, 1))).astype(float)
COUNTS[:, 3] = 2  # a constant neuron, which every fit drops
DATA = {"labels": LABELS, "signals": {"contrast": CONTRAST}, "axes": "trial, neuron, frame"}
QUICK = {
    "rls": {"refine": 15, "test_steps": 2},
    "minimal": {"iterations": 80, "penalty": 3, "test_steps": 2},
    "regression": {},
}


def fitted(method, counts=COUNTS, **options):
    training = {"method": method} | QUICK[method]
    return pinrun.fit(counts, 20, **DATA | options, training=training, progress=False)


@pytest.fixture(scope="module")
def runs():
    return {method: fitted(method) for method in QUICK}


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    store = tmp_path_factory.mktemp("fits")
    options = {"methods": ["minimal", "regression"], "folds": 2, "training": QUICK["minimal"], "store": store}
    return pinrun.compare(COUNTS, 20, **DATA, **options), options


@pytest.mark.parametrize("method", QUICK)
def test_every_method_predicts_the_datas_neurons_and_unit_before_and_after_saving(runs, method):
    run, signals = runs[method], {"contrast": CONTRAST}
    predicted = run.predict(labels=LABELS, signals=signals)
    assert predicted.shape == COUNTS.shape and (predicted[:, 3] == 2).all()
    kept = np.arange(NEURONS) != 3
    assert trial_scores(RATES[:, kept], predicted[:, kept], None).score > 0.5
    np.testing.assert_array_equal(pinrun.load_run(run.save("run.h5")).predict(signals=signals), predicted)
    np.testing.assert_allclose(run.predict(labels=LABELS), predicted, rtol=1e-4)
    np.testing.assert_allclose(run.predict(), predicted[:4], rtol=1e-4)


def test_new_signals_need_no_fitted_label_and_may_be_as_many_as_the_frames(runs):
    run, levels = runs["minimal"], np.linspace(0, 2, FRAMES)
    predicted = run.predict(labels=["new"] * FRAMES, signals={"contrast": levels})
    assert (np.diff(predicted[:, -1, -1]) > 0).all()
    courses = np.tile(levels[:, None], FRAMES)
    np.testing.assert_array_equal(run.predict(signals={"contrast": courses}), predicted)


def test_a_prediction_from_labels_is_the_mean_of_the_free_runs():
    run = fitted("minimal", signals=None)
    simulated = run.in_data_units(run.simulate(trials=8).rates.mean(axis=0))
    np.testing.assert_allclose(np.delete(run.predict(labels=LABELS[:4]), 3, 1), simulated, rtol=0.1)


def test_the_regression_forecasts_from_earlier_frames_alone(runs):
    run, signals = pinrun.load_run(runs["regression"].save("run.h5")), {"contrast": CONTRAST}
    before = run.predict(COUNTS, signals=signals, given="past")
    np.testing.assert_array_equal(runs["regression"].predict(COUNTS, signals=signals, given="past"), before)
    assert trial_scores(COUNTS, before, 1).score > trial_scores(COUNTS, run.predict(signals=signals), 1).score
    for frame in (0, 5):
        changed = COUNTS.copy()
        changed[..., frame:] += 4
        changed[0, 0, frame:] = np.nan
        after = run.predict(changed, signals=signals, given="past")
        np.testing.assert_array_equal(after[..., : frame + 1], before[..., : frame + 1])
        assert np.isfinite(after).all() and after[..., frame + 1].mean() > before[..., frame + 1].mean()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"trials": COUNTS, "given": "past"}, "cannot predict a frame from .* training.method: regression"),
        ({"given": "future"}, "must be one of"),
        ({"trials": COUNTS[:, 1:], "labels": LABELS}, "must be .trial, 14 neurons, 12 frames"),
        ({"trials": COUNTS}, "Give each trial's condition"),
        ({"trials": COUNTS, "labels": LABELS[1:]}, "47 entries for 48 trials"),
        ({"labels": ["c3"]}, "no condition 'c3'"),
        ({"signals": {"speed": [1]}}, "was fitted with contrast"),
        ({"labels": LABELS, "signals": {"contrast": [1, 2]}}, "each of 48 trials"),
        ({"signals": {"contrast": [np.nan]}}, "must be finite"),
    ],
)
def test_a_prediction_that_cannot_be_made_is_refused(runs, arguments, said):
    with pytest.raises(InputError, match=said):
        runs["minimal"].predict(**arguments)


def test_a_fit_prints_the_score_of_its_raw_held_out_trials_first_and_names_a_better_method():
    sparse = np.random.default_rng(1).poisson(RATES / 2)
    keys = {"training": {"refine": 60, "test_steps": 2}, "targets": {"smooth": 0}, "progress": False}
    run = pinrun.load_run(pinrun.fit(sparse, 20, **DATA, **keys).save("run.h5"))
    held, kept = run.target.trials.held_out, run.target.neurons.kept
    wanted = trial_scores(sparse[held][:, kept], run.predict(labels=LABELS[held])[:, kept], 1).score
    assert run.metrics["held_out_score"] == pytest.approx(wanted, abs=1e-5)
    assert run.metrics["held_out_baseline"] > wanted
    assert f"{wanted:.3f} ±" in str(run).splitlines()[1]
    assert "bits per spike" in run.summary()["remarks"][0] and "minimal" in str(run)
    assert str(run).splitlines()[1].startswith("The network loses to the Poisson regression")


def test_a_regression_is_scored_on_the_trials_that_it_tests_itself_on(runs):
    run = runs["regression"]
    assert "bits per spike given the past" in run.summary()["remarks"][0]
    tested = np.argsort(CONTRAST, kind="stable")[2::5]
    seen = run.predict(COUNTS[tested], labels=LABELS[tested], given="past")  # these were fitted in the end
    flattered = trial_scores(*(np.delete(part, 3, 1) for part in (COUNTS[tested], seen)), 1).score
    assert flattered / 2 < run.metrics["held_out_score"] < flattered


def test_a_fit_is_scored_though_a_condition_has_one_trial():
    run = fitted("rls", np.tile(COUNTS, (2, 1, 1)), labels=[*LABELS, *LABELS[1:], "rare"], signals=None)
    assert run.spec.targets.fold == (1, 4) and run.metrics["held_out_score"] > 0


def test_a_comparison_scores_every_trial_once_beside_the_baselines(found):
    said = json.loads(json.dumps(found[0].summary(), allow_nan=False))
    rows = {(row["model"], row["given"]): row for row in said["scores"]}
    assert {key for key, row in rows.items() if not row["baseline"]} == {
        ("minimal", "inputs"),
        ("regression", "inputs"),
        ("regression", "past"),
    }
    assert (len(rows), said["trials"], said["neurons"]) == (8, TRIALS, NEURONS - 1)
    assert rows["mean rate", "inputs"]["score"] < 0 < rows["minimal", "inputs"]["standard_error"]
    assert rows["minimal", "inputs"]["score"] > 0.7 * rows["Poisson regression", "inputs"]["score"] > 0.02
    assert said["best"]["past"] == "Poisson regression on the past"
    assert rows["regression", "past"]["verdict"] == "loses to"
    assert said["beats_baselines"] == {name: rows[name, "inputs"]["p"] < 0.05 for name in found[1]["methods"]}
    assert len(str(found[0]).split()) <= 120 and "mean rate" in found[0].explain()


def test_finished_fits_are_reused(found, monkeypatch):
    monkeypatch.setattr("pinrun.training.runner.train_plan", None)
    assert pinrun.compare(COUNTS, 20, **DATA, **found[1]).summary() == found[0].summary()


def test_a_method_beats_the_baselines_only_by_beating_every_one():
    noise, sizes = np.random.default_rng(1).normal(size=(4, 100)), np.ones(100)
    models = {"weak": -1, "strong": 0, "level": 0.05, "better": 1}
    scores = {
        (name, "inputs"): TrialScores(own + lead, sizes)
        for (name, lead), own in zip(models.items(), noise, strict=True)
    }
    scores["worse", "past"] = scores["weak", "inputs"]
    standings = Standings("bits per spike", scores, ("level", "better", "worse"))
    verdicts = [standings.verdict(*key) for key in list(scores)[2:]]
    assert verdicts == ["ties with", "beats", "loses to"]


def test_a_specs_tuning_is_for_its_own_method(found):
    entry = found[0].entry
    spec = entry.spec.with_values({"network.tau": 0.3, "targets.smooth": 0.1, "targets.min_rate": 1})
    plans = {
        name: comparison.ComparedSpec(spec, entry.arrays).plan(name).spec for name in ("rls", "regression")
    }
    assert (plans["rls"].network.tau, plans["rls"].targets.smooth) == (0.3, 0.1)
    assert plans["regression"].network.tau != 0.3 and not plans["regression"].targets.smooth
    assert plans["regression"].targets.min_rate == 1


def test_the_command_holds_a_condition_of_a_file_out_and_writes_the_chosen_spec(command, tmp_path):
    np.savez(
        "data.npz", dff=COUNTS + RNG.normal(0, 0.1, COUNTS.shape), label=LABELS, contrast=CONTRAST, fs=20
    )
    keys = ["--set", "inputs.variable=contrast", "--set", "targets.axes=[trial, neuron, frame]"]
    words = ["compare", "data.npz", *keys, "--methods", "regression", "--hold-out", "c1"]
    said = json.loads(command(*words, "--json", "--out", "scores.png"))
    assert (said["measure"], said["trials"], said["held_out_conditions"]) == (
        "variance explained",
        12,
        ["c1"],
    )
    assert (tmp_path / "scores.png").stat().st_size
    chosen = command(*words).partition("Next: pinrun train ")[2].split()[0]
    assert pinrun.load_spec(chosen).training.method == "regression"


@pytest.mark.parametrize(
    ("data", "options", "said"),
    [
        (COUNTS[:8], {"labels": LABELS[:8]}, "needs 12 trials"),
        (COUNTS[:4], {"axes": "condition, neuron, frame"}, "one trace for each condition"),
        (np.hstack(COUNTS), {}, "cut a session"),
        (COUNTS, {"methods": ["minimall"]}, "no method 'minimall'"),
        (COUNTS, {"folds": 1}, "from 2 to 20"),
        (COUNTS, {"lables": LABELS}, "no argument 'lables'"),
    ],
)
def test_what_cannot_be_compared_gets_a_clear_message(data, options, said):
    with pytest.raises(InputError, match=said):
        pinrun.compare(data, 20, **options)


def test_the_guide_runs(command):
    guide = (Path(__file__).parents[2] / "docs" / "compare.md").read_text(encoding="utf-8")
    exec("".join(re.findall(r"```python\n(.*?)```", guide, re.DOTALL)), names := {})
    assert (names["expected"].shape, names["forecast"].shape) == ((2, 24, 16), (60, 24, 16))
    (line,) = re.findall(r"```sh\npinrun (.*?)\n```", guide)
    assert "bits per spike of 24 neurons in 60" in command(
        *line.split(), "--methods", "regression", "--folds", 2
    )


def test_a_method_that_cannot_fit_is_left_out_and_averaged_signals_are_named(monkeypatch):
    monkeypatch.setattr(comparison, "METHODS", dict.fromkeys(["rls", "regression"]))
    options = {"signals": {"contrast": CONTRAST}, "folds": 2, "training": QUICK["rls"]}
    found = pinrun.compare(COUNTS[..., :4], 20, **options)  # too few frames for a regression
    assert list(found.summary()["beats_baselines"]) == ["rls"] and "needs 10 trials" in found.explain()
    assert "cannot fit these data: regression" in str(found) and "rls fitted their mean" in str(found)
    with pytest.raises(InputError, match="needs 10 trials"):
        pinrun.compare(COUNTS[..., :4], 20, methods="regression", **options)


def test_workers_give_the_same_scores(found, monkeypatch):
    monkeypatch.setattr("pinrun.sweep.execution.LocalExecutor", InProcess)
    for name, value in {"_WORTH_WORKERS": 0, "usable_cores": lambda: 2, "train": None}.items():
        monkeypatch.setattr(comparison, name, value)
    assert pinrun.compare(COUNTS, 20, **DATA, **found[1] | {"store": None}).summary() == found[0].summary()


def test_labelled_trials_and_signals_are_read_by_their_labels():
    xarray = pytest.importorskip("xarray")
    coordinates = {"neuron": [f"n{at}" for at in range(NEURONS)], "time": np.arange(FRAMES) / 20}
    trials = xarray.DataArray(COUNTS, coordinates, ("trial", "neuron", "time"))
    run = pinrun.fit(trials, signals={"rise": RISE}, training={"method": "regression"}, progress=False)
    finer = xarray.DataArray(np.repeat(RISE, 2), {"time": np.arange(2 * FRAMES) / 40})
    turned = trials.transpose("time", "trial", "neuron")[..., ::-1]
    np.testing.assert_allclose(
        run.predict(turned, signals={"rise": finer}, given="past"),
        run.predict(COUNTS, signals={"rise": RISE}, given="past"),
        rtol=1e-4,
    )
