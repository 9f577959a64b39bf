"""The stochastic method, through the public interface, on a small synthetic two-choice experiment."""

import lzma
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
from matplotlib.text import Text

import pinrun
from benchmarks import two_choice
from pinrun.analysis.baselines import baseline_predictions
from pinrun.analysis.variability import variability
from pinrun.errors import InputError
from pinrun.model.raw import raw_trials
from pinrun.probes.psychometric import psychometric
from pinrun.probes.split_half import SplitHalfTest
from pinrun.spec.spec import method_of
from pinrun.training.held_out import predictions_of
from pinrun.training.stored import network_of
from tests.sweep.conftest import InProcess

TESTS = Path(__file__).parents[1]
DATA = two_choice.experiment(0, neurons=12, trials=60)
COUNTS, STRENGTH = DATA.counts.reshape(60, 12, 12, 4).sum(axis=3), DATA.strength
COUNTS[:, 3] = 0  # this neuron is dropped
SIGNALS = {"stimulus": two_choice.stimulus(STRENGTH)[:, ::4]}


def fit(values=COUNTS, training=(), **options):
    training = {"method": "stochastic", "rank": 3, **dict(training)}
    return pinrun.fit(values, 10, training=training, progress=False, **options)


@pytest.fixture(scope="module")
def run():
    return fit(labels=STRENGTH, signals=SIGNALS, choices=DATA.choice)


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


def test_samples_are_counts_that_depend_on_the_seed_alone(run):
    first, again, other = (run.sample(signals=SIGNALS, seed=seed) for seed in (0, 0, 1))
    assert first.shape == COUNTS.shape and not (first % 1).any() and not first[:, 3].any()
    assert np.array_equal(first, again) and not np.array_equal(first, other)
    assert first.mean() == pytest.approx(COUNTS.mean(), rel=0.06)


def test_choices_are_read_from_recorded_and_sampled_trials(run):
    said = run.summary()
    assert (run.choose(COUNTS) == DATA.choice).mean() > 0.9 and "choices read rightly" in str(run)
    assert said["choice_p"] < 0.05 and 0.4 < said["choice_shuffled"] < 0.6 < said["choice_from_inputs"]
    curve = psychometric(run)
    assert curve.levels == pytest.approx([-0.8, -0.4, 0, 0.4, 0.8]) and curve.choices == ("left", "right")
    assert curve.animal[2, 1] == (DATA.choice[STRENGTH == 0] == "right").mean()
    assert curve.network[0, 1] < 0.15 < curve.network[2, 1] < 0.85 < curve.network[-1, 1]
    titles = [text.get_text() for text in run.plot().findobj(Text)]
    assert "Psychometric curve" in titles and "Latent paths of held-out trials" in titles


def test_choices_follow_their_trials_through_a_file_under_another_method(tmp_path, capsys):
    made = np.where(np.arange(60) % 9, DATA.choice == "right", np.nan)
    onsets = np.append(1.2 * np.arange(60), 500)[::-1]  # the first is dropped, as it lies past the end
    shuffled = np.random.default_rng(0).permutation(made)
    columns = {name: np.append(own, 0)[::-1] for name, own in (("choice", made), ("lottery", shuffled))}
    np.savez(tmp_path / "data.npz", counts=np.hstack(COUNTS), onsets=onsets, **columns)
    targets = {"kind": "recording", "path": tmp_path / "data.npz", "variable": "counts", "frame_rate": 10}
    targets |= {"onsets": "onsets", "window": [0, 1.2], "axes": "neuron, frame"}
    spec = {"training": {"steps": 1, "test_steps": 1}, "network": {"tau": 0.1, "dt": 0.05}}
    run = pinrun.train(spec | {"targets": targets | {"choices": "choice"}})
    chosen = pinrun.load_run(run.save(tmp_path / "run.h5")).choose(COUNTS)
    assert run.conditions == ("all",) and (chosen == (DATA.choice == "right")).mean() > 0.9
    with pytest.raises(InputError, match=r"cannot draw new noisy trials.*stochastic"):
        run.sample()
    assert "no better than shuffled" not in capsys.readouterr().err
    pinrun.train(spec | {"targets": targets | {"choices": "lottery", "labels": "none"}}).choose(COUNTS)
    assert "no better than shuffled" in capsys.readouterr().err


def test_the_command_writes_what_python_gives(run, tmp_path, command):
    command("predict", run.save(tmp_path / "run.h5"), "--out", tmp_path / "out.h5", "--samples", 2)
    with h5py.File(tmp_path / "out.h5") as file:
        assert np.array_equal(file["recorded"], COUNTS) and file["samples"].shape == (2, *COUNTS.shape)
        np.testing.assert_allclose(
            file["predicted"], run.predict(COUNTS, signals=SIGNALS, given="trial"), 1e-4
        )
        assert np.array_equal(file["samples"][0], run.sample(signals=SIGNALS))
        assert np.array_equal(file["choice"].asstr()[:][file["choices"]], run.choose(COUNTS))
        for paths in (run.latents(COUNTS, signals=SIGNALS), run.to_xarray()["latents"]):
            np.testing.assert_allclose(file["latents"], paths, atol=1e-4)


def test_a_released_run_still_gives_its_released_predictions(tmp_path, command):
    for name in ("stochastic_3.h5", "prediction_1.h5"):
        (tmp_path / name).write_bytes(lzma.decompress((TESTS / "store/released" / f"{name}.xz").read_bytes()))
    assert "choices read rightly" in command("analyze", tmp_path / "stochastic_3.h5")
    command("predict", tmp_path / "stochastic_3.h5", "--out", tmp_path / "now.h5", "--given", "past")
    with h5py.File(tmp_path / "prediction_1.h5") as old, h5py.File(tmp_path / "now.h5") as new:
        assert set(old) <= set(new)
        for name in ("predicted", "recorded", "latents", "choices"):
            np.testing.assert_allclose(new[name], old[name], atol=1e-3)


def test_the_guide_runs(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    guide = (TESTS.parent / "docs" / "single-trials.md").read_text(encoding="utf-8")
    exec("".join(re.findall(r"```python\n(.*?)```", guide, re.DOTALL)), names := {})
    assert (names["run"].choose(names["samples"]) == "right").mean() > 0.7
    (line,) = re.findall(r"```sh\npinrun (.*?)\n```", guide)
    assert "/samples" in command(*line.split())


def test_other_sessions_and_short_trials_are_fitted_and_filled_in():
    gaps, short = COUNTS.astype(float), np.arange(60) % 3 > 0
    gaps[:30, :4], gaps[30:, 8:], gaps[short, :, 8:], gaps[:, 5] = np.nan, np.nan, np.nan, np.nan
    run = fit(gaps, signals=SIGNALS, targets={"hold_out": 0})
    assert run.target.signal_scale == pytest.approx([0.8])  # although the stimulus cancels in the average
    filled, hidden = run.predict(gaps, signals=SIGNALS, given="trial"), np.isnan(gaps)
    hidden[:, 5] = False
    errors = [np.square(guess - COUNTS)[hidden].mean() for guess in (filled, COUNTS.mean((0, 2))[:, None])]
    noise = COUNTS[hidden].mean()  # no prediction can remove Poisson's variance
    assert errors[0] - noise < 0.5 * (errors[1] - noise) and np.isfinite(filled).all()
    assert run.sample(signals=SIGNALS).shape == COUNTS.shape


def test_simulated_trials_vary_about_the_expected_run(run):
    simulated = run.in_data_units(run.simulate(trials=300).rates)
    expected = np.delete(run.predict(labels=[0.8], signals={"stimulus": 0.8 * two_choice.SHOWN[::4]}), 3, 1)
    assert simulated.std(axis=0).mean() > 0.05 * simulated.mean()
    np.testing.assert_allclose(simulated[:, -1].mean(axis=0), expected[0], rtol=0.15)
    np.testing.assert_allclose(run.in_data_units()[-1], expected[0], rtol=0.2)


def test_its_weights_are_those_of_the_same_rate_network(run):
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
    monkeypatch.setattr("pinrun.sweep.execution.LocalExecutor", InProcess)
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
        ({"axes": "condition, neuron, frame"}, "60 conditions"),
        ({"labels": STRENGTH, "choices": DATA.choice[1:]}, "`choices` gives 59"),
        ({"choices": ["none", *DATA.choice[1:]], "targets": {"hold_out": 0}}, "1 of none"),
        ({"labels": STRENGTH, "network": {"tau": 0.1}}, "two frames or more"),
        ({"labels": STRENGTH, "targets": {"hold_out_conditions": [0.8]}}, "knows no input"),
    ],
)
def test_what_it_cannot_fit_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        fit(**options)


def test_co_smoothing_never_reads_the_neuron_that_it_predicts(run):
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
