"""The stochastic method, through the public interface, on a small synthetic two-choice experiment."""

import numpy as np
import pytest

import pinrun
from benchmarks import two_choice
from pinrun.analysis.baselines import baseline_predictions
from pinrun.analysis.variability import variability
from pinrun.errors import InputError
from pinrun.spec.spec import method_of

DATA = two_choice.experiment(0, neurons=12, trials=60)
COUNTS, STRENGTH = DATA.counts.reshape(60, 12, 12, 4).sum(axis=3), DATA.strength
COUNTS[:, 3] = 0  # this neuron is dropped
SIGNALS = {"stimulus": two_choice.stimulus(STRENGTH)[:, ::4]}


def fit(values=COUNTS, training=(), **options):
    training = {"method": "stochastic", "rank": 3, **dict(training)}
    return pinrun.fit(values, 10, training=training, progress=False, **options)


@pytest.fixture(scope="module")
def run():
    return fit(labels=STRENGTH, signals=SIGNALS)


def test_it_predicts_alike_before_and_after_saving(run, tmp_path):
    loaded = pinrun.load_run(run.save(tmp_path / "run.h5"))
    errors = []
    for given in ("inputs", "past", "trial"):
        predicted = run.predict(COUNTS, signals=SIGNALS, given=given)
        assert predicted.shape == COUNTS.shape and not predicted[:, 3].any()
        assert np.array_equal(predicted, loaded.predict(COUNTS, signals=SIGNALS, given=given))
        errors.append(np.square(predicted - COUNTS).mean())
    assert errors == sorted(errors, reverse=True)
    assert str(run) == str(loaded).replace(str(loaded.path), "RUN") and len(str(run).split()) <= 120


def test_a_forecast_never_sees_its_own_frame_or_another_trial(run):
    changed = COUNTS.astype(float)
    changed[0, :, 6:] += 5
    changed[0, 1, 8] = np.nan
    one, other = (run.predict(trials, signals=SIGNALS, given="past") for trials in (COUNTS, changed))
    assert np.array_equal(one[..., :7], other[..., :7]) and np.array_equal(one[1:], other[1:])
    assert not np.allclose(one[0, :, 7], other[0, :, 7])


def test_simulated_trials_vary_about_the_expected_run(run):
    simulated = run.in_data_units(run.simulate(trials=300).rates)
    expected = np.delete(run.predict(labels=[0.8], signals={"stimulus": 0.8 * two_choice.SHOWN[::4]}), 3, 1)
    assert simulated.std(axis=0).mean() > 0.05 * simulated.mean()
    np.testing.assert_allclose(simulated[:, -1].mean(axis=0), expected[0], rtol=0.15)
    np.testing.assert_allclose(run.in_data_units()[-1], expected[0], rtol=0.2)


def test_its_weights_are_those_of_the_same_rate_network(run):
    from pinrun.training.stored import network_of

    latent, learned, z, u = network_of(run).latent, run.parameters, np.ones((1, 3)), np.array([[0.5, 1]])
    x = latent.current(z)
    drive = latent.rate(x) @ learned.J.T + u[:, :1] @ learned.input_weights.T + learned.bias
    stepped = latent.current(latent.advance(z, latent.rate(x), u))
    np.testing.assert_allclose(x + 0.1 / learned.tau * (drive - x), stepped, atol=1e-4)
    assert np.linalg.matrix_rank(run.J) == 3 and run.dynamics(conditions="0", times=1.0).fixed_points


def test_a_perturbation_acts_from_its_start_and_carries_the_warning(run):
    silenced = run.simulate(silence=[0, 1], during=(0.4, 0.8), trials=3, compare=False)
    assert not silenced.rates[:, :, :2, 4:8].any() and silenced.rates[:, :, :2, 8].all()
    change = silenced.rates - silenced.unperturbed
    assert not change[:, :, 2:, :5].any() and change[:, :, 2:, 5].all()
    assert method_of(run.spec).caution in silenced.summary()["remarks"]


def test_an_ensemble_warns_unless_the_effect_replicates(monkeypatch):
    from pinrun.probes.split_half import SplitHalfTest

    ensemble = fit(COUNTS[:30, :6, ::2], labels=np.sign(STRENGTH[:30]), seeds=3, targets={"hold_out": 0})
    for replicates in (False, True):
        verdict = {"seeds_agree": True, "replicates": replicates, "why_not": "the halves disagree"}
        monkeypatch.setattr(SplitHalfTest, "_verdict", lambda *_, verdict=verdict: verdict)
        said = ensemble.simulate(silence=0, trials=2, compare=False).summary()
        assert said["split_half"]["tested"]
        assert any("poorly identified" in remark for remark in said["remarks"]) != replicates


def test_a_signed_session_is_fitted_in_pieces_with_gaussian_noise():
    rng, drive = np.random.default_rng(0), np.sin(np.arange(430) / 4)
    session = 1e3 * np.outer([1, -1, 2, 0.5], drive) + rng.normal(-5e3, 300, (4, 430))
    session[2, 100:120] = np.nan
    run = fit(session, axes="neuron, frame")
    filled = run.predict(session, given="trial")[0]
    assert "Gaussian" in str(run) and np.abs(filled[2, 100:120] + 5e3 - 2e3 * drive[100:120]).mean() < 500


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"values": COUNTS[:4], "axes": "trial, neuron, frame"}, "needs 5 single trials"),
        ({"values": COUNTS - 0.5, "labels": STRENGTH, "training": {"likelihood": "poisson"}}, "negative"),
        ({"labels": STRENGTH, "network": {"tau": 0.1}}, "two frames or more"),
        ({"labels": STRENGTH, "targets": {"hold_out_conditions": [0.8]}}, "knows no input"),
    ],
)
def test_what_it_cannot_fit_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        fit(**options)


def test_co_smoothing_never_reads_the_neuron_that_it_predicts(run):
    from pinrun.model.raw import raw_trials
    from pinrun.training.held_out import predictions_of
    from pinrun.training.stored import network_of

    trials, found = raw_trials(run.target), []
    for _ in range(2):
        known = trials.values, trials.conditions, trials.signals, ~trials.held_out, 1.0
        *_, (name, _, baseline) = baseline_predictions(*known, trial=True)
        found.append([next(predictions_of(network_of(run), trials, ["trial"])).values, baseline])
        trials.values[trials.held_out, 1] += 3
    changed = (np.array(found[0]) != found[1]).any(axis=(1, 3))
    assert name == "smoothed spikes" and (changed == (np.arange(11) % 4 != 1)).all()


def test_variability_finds_a_shared_gain_and_nothing_in_poisson_noise():
    rng, groups = np.random.default_rng(0), np.arange(900) % 300
    means = np.broadcast_to(1.0 + groups[:, None, None] % 3, (900, 3, 10))
    plain, shared = (rng.poisson(means * gain) * 1.0 for gain in (1, rng.uniform(0.5, 1.5, (900, 1, 1))))
    plain[::7, 0] = np.nan
    fano, correlations = variability(50 * plain, groups, 1 / 50)
    assert np.allclose(fano, 1, atol=0.12) and np.abs(correlations).max() < 0.1
    fano, correlations = variability(shared, groups, 1)
    assert fano.min() > 1.6 and correlations.min() > 0.35
