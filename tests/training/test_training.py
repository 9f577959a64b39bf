import os
import signal

import numpy as np
import pytest

import pinrun
from pinrun.analysis.metrics import pvar
from pinrun.engine import reference
from pinrun.errors import Interrupted
from pinrun.model import Trial, build_model, plan
from pinrun.store.state import load_state, save_state
from pinrun.training import evaluate, model_of
from pinrun.training.runner import train_model


def test_learning_fits_and_only_plastic_columns_of_targeted_rows_change(toy_spec):
    run = pinrun.train(toy_spec(training={"steps": 10}, network__untargeted=0.2))
    changed = run.J != run.J0
    assert run.metrics["pvar"] > 0.7
    assert np.array_equal(np.flatnonzero(changed.any(axis=0)), run.plastic)
    assert np.array_equal(np.flatnonzero(changed.any(axis=1)), np.arange(75)) and len(run.J) == 90


def test_metrics_are_those_of_the_stored_weights_run_freely(toy_spec, tmp_path):
    pinrun.train(toy_spec(), tmp_path / "run.h5")
    run = pinrun.load_run(tmp_path / "run.h5")
    model = model_of(run)
    rates = reference.run_trial(model, run.J.astype(float), Trial(0, run.x0[0], 0, 0))[model.frame_steps].T
    np.testing.assert_allclose(run.rates[0], rates, atol=1e-4)
    assert run.history["test_pvar"][-1] == pytest.approx(pvar(run.targets, rates[None]), abs=1e-4)
    assert run.metrics["pvar"] == np.mean(run.history["test_pvar"])
    assert run.metrics["pvar_min"] == np.min(run.history["test_pvar"])


def test_the_same_seed_gives_the_same_file(toy_spec, tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        run = pinrun.train(toy_spec(seed=seed, noise__learning=0.1, training__refine=2), tmp_path / name)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    assert not np.array_equal(pinrun.load_run(tmp_path / "a").J0, run.J0)


def test_checking_and_testing_more_never_changes_the_network(toy_spec):
    keys = [{"keep": "last", "steps": 6, "check_every": every, "test_steps": every} for every in (1, 6)]
    assert np.array_equal(*(pinrun.train(toy_spec(training=training)).J for training in keys))


def test_keep_best_hands_on_the_weights_of_the_best_check(toy_spec):
    spec = toy_spec(network__p=0.08, training={"steps": 25, "check_every": 1, "test_steps": 1})
    best = pinrun.train(spec)
    step = best.history["check_step"][best.history["check_pvar"].argmax()]
    assert best.metrics["kept_step"] == step < 25
    stopped = pinrun.train(spec.with_values({"training.steps": int(step), "training.keep": "last"}))
    assert np.array_equal(best.J, stopped.J)


def test_learning_stops_at_the_chi2_threshold(toy_spec):
    run = pinrun.train(toy_spec(training={"steps": 500, "check_every": 1, "stop_chi2": 0.02}))
    *before, last = run.history["check_chi2"]
    assert last < 0.02 <= min(before) and run.metrics["learning_steps"] == len(before) + 1


@pytest.mark.parametrize("keys", [{"network__p": 0}, {"training__steps": 0}], ids=str)
def test_an_untrained_network_keeps_its_weights_and_scores_badly(toy_spec, keys):
    run = pinrun.train(toy_spec(**keys))
    assert np.array_equal(run.J, run.J0) and run.metrics["pvar"] < 0


def test_test_noise_lowers_the_score(toy_spec):
    run = pinrun.train(toy_spec(training__steps=20, noise__test=2))
    assert run.metrics["pvar"] < np.mean(evaluate(model_of(run), run.J, 2)["pvar"]) - 0.1


def test_divergence_names_the_step_and_a_remedy(toy_spec, tmp_path, monkeypatch):
    def poisoned(planned, custom):
        model = build_model(planned)
        model.inputs[0, 100, 3] = np.inf
        return model

    monkeypatch.setattr("pinrun.training.runner.build_model", poisoned)
    with pytest.raises(pinrun.RunError, match=r"step 1.*training\.alpha"):
        pinrun.train(toy_spec(), tmp_path / "run.h5")
    assert not list(tmp_path.iterdir())


def test_a_forgotten_cue_is_said_plainly(toy_spec, memory_task):
    forgetful = pinrun.analyze(pinrun.train(toy_spec(task=memory_task, training__steps=0)))
    trained = pinrun.analyze(pinrun.train(toy_spec(task=memory_task, network__p=1, training__refine=60)))
    assert abs(forgetful["selectivity"]) < 0.01 and trained["selectivity"] > 0.8
    assert (forgetful["remembers_cue"], trained["remembers_cue"]) == (False, True)
    assert "forgotten the cue" in " ".join(forgetful["remarks"])
    assert "forgotten" not in " ".join(trained["remarks"])


@pytest.mark.parametrize(
    "keys",
    [{}, {"training__steps": 0, "training__refine": 12, "inputs__kind": "steps", "network__untargeted": 0.5}],
    ids=["from RLS", "from ridge regression"],
)
def test_resuming_from_every_safe_point_gives_the_unbroken_result(
    toy_spec, memory_task, tmp_path, monkeypatch, keys
):
    monkeypatch.setattr("pinrun.engine.resumable._STRETCH_OPERATIONS", 5e6)
    monkeypatch.setattr("pinrun.engine.gradient.WORKSPACE_BYTES", 100_000)
    monkeypatch.setattr("pinrun.training.scoring._MOST_TRIALS", 6)
    training = {"steps": 3, "check_every": 2, "refine": 5, "test_steps": 4}
    planned = plan(
        toy_spec(task=memory_task, training=training, noise={"learning": 0.1, "test": 0.1}, **keys)
    )
    unbroken, model, state = pinrun.train(planned), build_model(planned), {}
    fractions = []

    def stop(progress):
        fractions.append(progress.fraction)
        raise Interrupted

    while True:
        try:
            resumed = train_model(model, planned, state, observe=stop)
            break
        except Interrupted:
            save_state(tmp_path / "state", state)
            state = load_state(tmp_path / "state")
    assert len(fractions) > 60 and fractions[-1] == pytest.approx(1) and np.diff(fractions).min() > -1e-9
    assert np.array_equal(resumed.J, unbroken.J) and np.array_equal(resumed.rates, unbroken.rates)
    assert np.array_equal(resumed.input_weights, unbroken.input_weights)
    assert resumed.metrics == unbroken.metrics and resumed.metrics["kept_iteration"] > 0
    assert all(np.array_equal(resumed.history[name], curve) for name, curve in unbroken.history.items())


def test_ctrl_c_saves_the_work(toy_spec, tmp_path):
    def interrupt(progress):
        if progress.done == 1:
            os.kill(os.getpid(), signal.SIGINT)

    spec, path = toy_spec(), tmp_path / "run.h5"
    with pytest.raises(Interrupted):
        pinrun.train(spec, path, observe=interrupt)
    with pytest.raises(pinrun.InputError, match="--resume"):
        pinrun.train(spec, path)
    with pytest.raises(pinrun.InputError, match="another spec"):
        pinrun.train(toy_spec(seed=5), path, resume=True)
    seen = []
    pinrun.train(spec, path, resume=True, observe=seen.append)
    assert seen[0].done >= 2 and list(tmp_path.iterdir()) == [path]
    pinrun.train(spec, tmp_path / "unbroken.h5")
    assert path.read_bytes() == (tmp_path / "unbroken.h5").read_bytes()
    assert pinrun.train(spec, path, resume=True, observe=interrupt).path == path


def test_a_file_that_appears_during_training_is_kept_and_so_is_the_run(toy_spec, tmp_path):
    path = tmp_path / "run.h5"
    with pytest.raises(pinrun.RunError, match="appeared"):
        pinrun.train(toy_spec(), path, observe=lambda _: path.write_text("mine"))
    (spare,) = tmp_path.glob("run-*.h5")
    assert path.read_text() == "mine" and pinrun.load_run(spare).metrics["learning_steps"] == 3
