from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

import pinrun
from benchmarks.teachers import LINKS, teacher
from pinrun.cli.app import app
from pinrun.engine import finish
from pinrun.engine.regression import dynamics
from pinrun.engine.regression.forecast import Batch, Settings, regressors
from pinrun.engine.regression.pieces import Cuts, TrialData
from pinrun.engine.regression.solver import Solver
from pinrun.model.activation import Activation
from pinrun.probes import currents_between_regions

TANH = Activation(2.0, 0.0, 0.005)
REGRESSION = {"training": {"method": "regression"}, "network": {"activation": "tanh"}, "progress": False}


def session(rates, signals):
    return TrialData(rates[None], signals[None], np.zeros(1, int), 20)


@pytest.fixture(scope="module")
def truth():
    return teacher(3, seconds=60, noise=0.05)


@pytest.fixture(scope="module")
def run(truth):
    return pinrun.fit(truth.recorded, 20, regions=truth.regions, **REGRESSION)


@pytest.fixture(scope="module")
def pieces():
    rng = np.random.default_rng(0)
    cuts = Cuts(session(np.tanh(rng.normal(size=(5, 400))), rng.normal(size=(1, 400))))
    return cuts.take(np.arange(len(cuts)))


def test_it_recovers_a_known_circuit_and_its_links(run, truth):
    summary = run.summary()
    assert truth.recovery(run.J, run.targets[0]) > 0.8
    assert {(link["source"], link["target"]) for link in summary["links"] if link["present"]} == set(LINKS)
    assert [link["present"] for link in summary["links"]] == [True] * 2 + [False] * 4
    assert summary["prediction"] > summary["prediction_own_past"] > 0.5
    assert not run.J0.any() and not run.J[:60, 60:].any() and np.ptp(run.inputs, axis=2).max() == 0
    assert f"predicts {summary['prediction']:.3f}" in str(run).splitlines()[1]


def test_currents_are_from_the_recorded_rates(run):
    (entry,) = [one for one in currents_between_regions(run) if (one["source"], one["target"]) == ("A", "B")]
    assert entry["mean"] == pytest.approx((run.J[60:120, :60] @ run.targets[0, :60]).mean(), abs=1e-5)


def test_it_reopens_whole_and_every_command_takes_it(run, tmp_path):
    path = run.save(tmp_path / "run.h5")
    assert pinrun.load_run(path).summary() == run.summary()
    for words in (["analyze", "--json"], ["plot"], ["report"], ["simulate", "--silence", "A"]):
        assert CliRunner().invoke(app, [*words, str(path)], catch_exceptions=False).exit_code == 0
    assert "direction p value" in path.with_suffix(".html").read_text(encoding="utf-8")


def test_independent_neurons_get_no_link_and_no_credit():
    rng = np.random.default_rng(0)
    rates = np.tanh(
        0.2 * np.apply_along_axis(np.convolve, 1, rng.normal(size=(24, 1500)), 0.8 ** np.arange(20), "same")
    )
    found = pinrun.fit(rates, 20, regions=np.repeat(list("ABC"), 8), **REGRESSION)
    assert not any(link["present"] for link in found.summary()["links"]) and "believe none" in str(found)


def test_a_known_input_explains_what_would_pass_for_a_link():
    rng = np.random.default_rng(0)
    drive = np.convolve(rng.normal(size=2002), np.ones(3) / 3, "valid")
    late, x = np.roll(drive, 1), np.zeros((20, 2000))
    for t in range(1, 2000):  # region B gets the same drive as A, a frame later
        given = np.repeat([drive[t - 1], late[t - 1]], 10) * np.tile(np.linspace(0.4, 0.8, 10), 2)
        x[:, t] = 0.2 * x[:, t - 1] + given + 0.05 * rng.normal(size=20)
    keys = {"regions": np.repeat(["A", "B"], 10), **REGRESSION}
    blind, told = (
        pinrun.fit(np.tanh(x), 20, signals=s, **keys) for s in (None, {"drive": drive, "late": late})
    )
    assert told.metrics["prediction"] > 0.9 > blind.metrics["prediction"] and told.input_weights.shape == (
        20,
        3,
    )
    links = [{link["source"] for link in one.summary()["links"] if link["present"]} for one in (blind, told)]
    assert "A" in links[0] and not links[1]


def test_single_trials_are_fitted_and_their_averages_stored(truth):
    trials = truth.recorded[:60].reshape(60, 40, 30).transpose(1, 0, 2)
    found = pinrun.fit(trials, 20, labels=["x", "y"] * 20, **REGRESSION)
    assert (
        found.targets.shape == (2, 60, 30)
        and found.metrics["prediction"] > found.metrics["prediction_own_past"]
    )
    assert np.corrcoef(found.J.ravel(), truth.J[:60, :60].ravel())[0, 1] > 0.4


def test_a_forecast_never_sees_its_own_frame_or_a_later_one(pieces):
    changed = replace(pieces, rates=pieces.rates.copy(), signals=pieces.signals.copy())
    changed.rates[6:], changed.signals[6:] = 0, 0
    before, after = (regressors(one, Settings(smoothing=-0.5)) for one in (pieces, changed))
    assert np.array_equal(before[:7], after[:7]) and not np.allclose(before[7], after[7])


def test_the_solver_finds_where_finite_differences_vanish(pieces):
    batch = Batch(pieces, np.arange(5), Settings(slope_correction=0.9), TANH, np.zeros(6), np.full(5, 0.4))
    penalties = np.array([[3.0, 3, 3, np.inf, 30, 1]])
    weights = finish(Solver(lambda function: function(batch), penalties, np.zeros(5, int)).solving(30))

    def slopes(at):
        def loss(w):
            return batch.loss(w)[0] + np.square(w[:, :-1]) @ np.nan_to_num(penalties[0], posinf=0) / 2

        nudges = 0.01 * np.eye(7, dtype=np.float32)[[0, 1, 2, 4, 5, 6]]
        return np.abs([loss(at + nudge) - loss(at - nudge) for nudge in nudges])

    assert not weights[:, 3].any() and slopes(weights).max() < 0.05 * slopes(0 * weights).max()


def test_streaming_gives_the_same_bits_on_any_number_of_threads(truth, monkeypatch):
    def fitted(threads):
        data = session(truth.recorded[:20], truth.recorded[:0])
        return finish(dynamics.fitting_equation(data, np.zeros(20, int), [np.ones(20)], TANH, {}, threads)).J

    whole = fitted(1)
    monkeypatch.setattr(dynamics, "_BLOCK_VALUES", 5000)
    assert np.array_equal(fitted(1), fitted(3))
    np.testing.assert_allclose(fitted(1), whole, atol=0.03)


@pytest.mark.parametrize(
    ("keys", "message"),
    [({}, "needs 10 trials"), ({"seeds": 3}, "same for every seed"), ({"activation": np.tanh}, "no custom")],
    ids=range(3),
)
def test_what_a_regression_cannot_do_is_refused(truth, keys, message):
    with pytest.raises(pinrun.InputError, match=message):
        pinrun.fit(truth.recorded[:9, :50], 20, **REGRESSION, **keys)


def test_rare_units_do_not_bring_the_prediction_below_each_neurons_own_past():
    """Some units fire once or twice in all, so the fitted frames may show them no spike."""
    rng = np.random.default_rng(0)
    gain = np.exp(0.5 * rng.normal(size=(60, 1, 1)))
    counts = rng.poisson(np.geomspace(3e-4, 0.2, 30)[:, None] * gain * np.ones(30))
    run = pinrun.fit(
        counts, 100, axes="trial, neuron, frame", training={"method": "regression"}, progress=False
    )
    assert run.metrics["prediction"] > run.metrics["prediction_own_past"] - 0.003


def test_a_neuron_whose_level_the_loss_missed_gets_it_back_and_the_others_keep_their_bias(monkeypatch):
    means = np.linspace(0.2, 2, 6)
    counts = np.random.default_rng(0).poisson(means[:, None], (40, 6, 20))
    keys = {"axes": "trial, neuron, frame", "training": {"method": "regression"}, "progress": False}
    right = pinrun.fit(counts, 50, **keys).predict()

    def missing_the_level(*arguments):
        found = yield from dynamics.fitting_equation(*arguments)
        return replace(found, bias=found.bias + np.array([2, -2, 0, 0, 0, 0], np.float32))

    monkeypatch.setattr("pinrun.training.regression.fitting_equation", missing_the_level)
    mended = pinrun.fit(counts, 50, **keys).predict()
    assert mended[0, :, -1] == pytest.approx(counts.mean(axis=(0, 2)), rel=0.1)
    assert mended[0, 2:] == pytest.approx(right[0, 2:], rel=0.01)
