import json
from dataclasses import replace

import h5py
import numpy as np
import pytest
from typer.testing import CliRunner

import pinrun
from pinrun.cli.app import app
from pinrun.model.custom import Custom
from pinrun.model.perturbation import Perturbation
from pinrun.probes.simulation import Repeats


@pytest.fixture(scope="module")
def run(toy_spec, memory_task, tmp_path_factory):
    """A network that remembers, with names that count from 1 and two regions."""
    run = pinrun.train(toy_spec(task=memory_task, network__p=1, training__refine=60))
    labels = {"neuron_names": tuple(map(str, range(1, 76))), "regions": ("A",) * 38 + ("B",) * 37}
    run = replace(run, target=replace(run.target, **labels))
    return pinrun.load_run(run.save(tmp_path_factory.mktemp("simulation") / "run.h5"))


def by_hand(path, x0, time, silenced=(), stimulated=(), strength=0, during=(0, 0), h=None):
    """Rates (condition, neuron, frame) from the run file alone, in float64."""
    with h5py.File(path) as file:
        J, h = file["network/J"][()].astype(float), file["inputs/h"][()] if h is None else h
    x, rates = x0.astype(float), []
    for millisecond in range(h.shape[2]):
        r, drive = 1 / (1 + np.exp(-x)), h[:, :, millisecond].astype(float)
        if during[0] <= millisecond < during[1]:
            r[:, list(silenced)] = 0
            drive[:, list(stimulated)] += strength
        rates.append(r)
        x = x + 0.1 * (-x + r @ J.T + drive)
    return np.stack(rates, axis=-1)[..., np.rint(time * 1000).astype(int)]


@pytest.mark.parametrize("engine", ["compiled", "plain"])
def test_silencing_and_stimulation_equal_an_independent_loop(run, engine):
    if engine == "plain":
        run = replace(run, code=Custom(activation=lambda x: 1 / (1 + np.exp(-x))))
    found = run.simulate(silence=[13, 14, 50], stimulate=[20], strength=2, during=(0.102, 0.3), trials=3)
    for rates, unperturbed, x0 in zip(found.rates, found.unperturbed, found.x0, strict=True):
        wanted = by_hand(run.path, x0, found.time, [13, 14, 50], [20], 2, (102, 300))
        np.testing.assert_allclose(rates, wanted, atol=2e-4)
        np.testing.assert_allclose(unperturbed, by_hand(run.path, x0, found.time), atol=2e-4)
    inside = (found.time > 0.1019) & (found.time < 0.2999)
    assert np.array_equal((found.rates[:, :, 13] == 0).all(axis=(0, 1)), inside)
    assert np.abs(found.rates - found.unperturbed)[:, :, :13].max() > 0.05


@pytest.mark.parametrize("noise", [0, 0.1])
def test_repeats_that_skip_what_is_unperturbed_equal_whole_simulations(run, noise):
    setup = run.simulate(trials=3, noise=noise).setup
    repeats = Repeats(setup, range(1, 3), [50, 250, 300, 450, 550])
    for start, stop, neurons in ((0, 20, [3]), (50, 60, [3]), (250, 300, range(40)), (550, 600, [70])):
        perturbation = Perturbation(start, stop, silenced=np.array(neurons))
        whole, _ = replace(setup, perturbation=perturbation).run()
        np.testing.assert_allclose(repeats.rates(perturbation), whole[1:], atol=1e-3)


def test_a_negative_strength_silences_in_part(run):
    found = run.simulate(silence="A", strength=-1, during=(0.1, 0.2))
    wanted = by_hand(run.path, found.x0[0], found.time, (), range(38), -1, (100, 200))
    np.testing.assert_allclose(found.rates[0], wanted, atol=2e-4)
    assert "silenced in part" in repr(found) and any("predict perturbations poorly" in n for n in found.notes)


def test_the_stored_test_step_is_a_simulation_from_its_initial_state(run):
    np.testing.assert_allclose(run.simulate(x0=run.x0).rates[0], run.rates, atol=1e-5)


def test_trials_are_fresh_and_seeded(run):
    first, again, other = (run.simulate(trials=30, noise=0.2, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first.rates, again.rates) and not np.array_equal(first.rates, other.rates)
    assert len(np.unique(first.x0[:, 0, 0])) == 30
    assert first.rates[..., -1].std(axis=0).mean() > 10 * first.unperturbed[..., -1].std(axis=0).mean()


def test_an_input_may_be_given_per_frame_or_per_time_step_and_be_longer(run):
    time = run.simulate(duration=0.9).time
    assert np.array_equal(time[: len(run.time)], run.time) and np.allclose(np.diff(time), 0.006)
    per_frame = np.random.default_rng(0).normal(size=(75, len(time)))
    per_step = np.array([np.repeat(per_frame, 6, axis=1)] * 2)
    found = run.simulate(inputs=per_frame, duration=0.9)
    assert np.array_equal(found.rates, run.simulate(inputs=per_step, duration=0.9).rates)
    np.testing.assert_allclose(found.rates[0], by_hand(run.path, found.x0[0], time, h=per_step), atol=2e-3)


def test_the_summary_says_what_changed_and_whether_the_cue_survived(run):
    lost = run.simulate(silence=range(75), during=(0.2, 0.35), trials=4).summary()
    assert (lost["cue_survived"], lost["cue_survived_unperturbed"]) == (0, 1)
    late = run.simulate(silence="B", during=(0.45, None), trials=4)
    effect, since = late.summary(), late.time >= 0.45 - 1e-9
    assert effect["cue_survived"] == 1 and "cannot touch it" in str(late) and effect["change_after"] is None
    wanted = np.sqrt(np.mean((late.rates - late.unperturbed)[:, :, :38][..., since] ** 2))
    assert effect["change"] == pytest.approx(wanted) and effect["change_by_region"] == {"A": effect["change"]}
    assert len(repr(late)) < 200


@pytest.mark.parametrize(
    ("who", "neurons"),
    [
        ("3, 4,9", [3, 4, 9]),
        ("2-4,name:1", [0, 2, 3, 4]),
        (["3"], [2]),
        (np.int64(7), [7]),
        (np.arange(75) > 72, [73, 74]),
        ("A", range(38)),
        ("right", range(38, 75)),
    ],
    ids=range(7),
)
def test_who(run, who, neurons):
    assert run.simulate(silence=who).summary()["silenced"] == list(neurons)


def test_a_position_that_could_be_mistaken_for_a_name_is_noted(run):
    assert "3 is '4'" in str(run.simulate(silence="3"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"silence": "75"}, "no neuron 75.*name:75"),
        ({"silence": [-1]}, "no neuron -1"),
        ({"silence": [1.5]}, "whole numbers"),
        ({"silence": []}, "names no neuron"),
        ({"silence": "lefft"}, "Did you mean 'left'"),
        ({"silence": [True, False]}, "2 entries"),
        ({"silence": 1, "during": (0.5, 0.7)}, "within the trial"),
        ({"silence": 1, "during": (0.3, 0.2)}, "must start before it stops"),
        ({"silence": 1, "during": 0.3}, r"\(start, stop\)"),
        ({"during": (0, 0.1)}, "Name them"),
        ({"strength": 2}, "Name them"),
        ({"trials": 0}, "at least 1"),
        ({"trials": 10**9}, "GB of memory"),
        ({"noise": float("nan")}, "noise is nan"),
        ({"inputs": np.zeros((75, 601))}, "601 values.*duration"),
        ({"inputs": np.zeros((2, 600, 75))}, "2 × 600 × 75"),
        ({"inputs": np.full((75, 600), np.nan)}, "finite"),
        ({"x0": np.zeros(74)}, "x0 is 74"),
        ({"silence": 1, "strength": 2}, "negative strength"),
        ({"signals": {"speed": 1}}, "frozen noise"),
    ],
    ids=range(20),
)
def test_what_does_not_fit_is_refused(run, arguments, message):
    with pytest.raises(pinrun.InputError, match=message):
        run.simulate(**arguments)


def test_a_scan_is_the_simulations_that_it_stands_for(run, tmp_path):
    scan = run.scan({"all": range(75), "one": [0]}, periods=4, trials=2)
    for (group, period), survival in np.ndenumerate(scan.survival):
        alone = run.simulate(silence=list(scan.groups.values())[group], during=scan.periods[period], trials=2)
        assert survival == alone.summary()["cue_survived"]
    assert scan.survival[0, 2] == 0 and scan.survival[1].all()
    with h5py.File(scan.save(tmp_path / "scan.h5")) as file:
        assert np.array_equal(file["survival"], scan.survival)
        assert file["tested"][()].tolist() == [False, True] and file["special"].shape == (2, 4)
        assert np.isnan(file["survival_random"][0]).all() and (file["survival_random"][1] > 0.5).all()


def test_a_scan_needs_a_network_that_remembers(toy_spec, memory_task):
    for task, message in (({"duration": 0.4}, "memory task"), (memory_task, "forgets the cue")):
        with pytest.raises(pinrun.InputError, match=message):
            pinrun.train(toy_spec(task=task, training__steps=0)).scan()


def test_the_command_writes_the_documented_file(run, tmp_path):
    def simulate(*words):
        return CliRunner().invoke(app, ["simulate", str(run.path), *map(str, words)])

    out, before = tmp_path / "out.h5", run.path.read_bytes()
    options = ["--silence", "3,4,9", "--during", "0.1:0.2", "--trials", 2, "--out", out]
    summary = json.loads(simulate(*options, "--json", "--plot", tmp_path / "out.png").stdout)
    wanted = run.simulate(silence=[3, 4, 9], during=(0.1, 0.2), trials=2)
    with h5py.File(out) as file:
        assert np.array_equal(file["rates"], wanted.rates) and file["rates"].shape == (2, 2, 75, 100)
        assert np.array_equal(file["x0"], wanted.x0) and np.array_equal(file["time"], run.time)
        assert file["cue_survived_random"][()] == summary["cue_survived_random"]
        assert file["choice"].asstr()[()].tolist() == ["left", "right", "undecided"]
        assert file["choices"][1].tolist() == list(summary["choices"]["right"].values())
    assert summary == wanted.summary() and (tmp_path / "out.png").exists()
    for words, message in (
        (options, "--force"),
        (["--out", run.path, "--force"], "Choose another name"),
        (["--silence", "3", "--during", "1-2"], "START:STOP"),
        (["--inputs", out], "numpy.save"),
        (["--scan", "--during", "0:1"], "does not apply"),
    ):
        error = simulate(*words).exception
        assert isinstance(error, pinrun.InputError) and message in str(error)
    assert run.path.read_bytes() == before


@pytest.fixture(scope="module")
def driven(tmp_path_factory):
    """A run with a bias and two signals, of which `speed` peaks at 40, and those signals."""
    rng = np.random.default_rng(0)
    signals = {"speed": 40 * np.outer([1, 0.5], np.linspace(0, 1, 30)), "tones": rng.random((2, 2, 30))}
    keys = {"signals": signals, "training": {"method": "minimal", "iterations": 20, "penalty": 10}}
    run = pinrun.fit(rng.random((2, 12, 30)), 20, axes="condition, neuron, frame", **keys, progress=False)
    return pinrun.load_run(run.save(tmp_path_factory.mktemp("driven") / "run.h5")), signals


def test_new_signals_are_in_the_users_unit_and_leave_the_rest_of_the_input(driven):
    run, signals = driven
    np.testing.assert_allclose(run.simulate(signals=signals).rates, run.simulate().rates, atol=1e-5)
    steps = np.arange(run.inputs.shape[2]) * run.spec.network.dt
    speed = np.array([np.interp(steps, run.time, row) for row in signals["speed"]])
    for value in (10, [10, 60]):
        change = run.input_weights[:, 0, None] * (np.reshape(value, (-1, 1)) - speed)[:, None] / 40
        found = run.simulate(signals={"speed": value})
        np.testing.assert_allclose(found.rates, run.simulate(inputs=run.inputs + change).rates, atol=1e-5)
        assert ("larger than any" in str(found)) == (value != 10)
    longer = run.simulate(signals={"tones 1": np.zeros(45)})
    assert longer.rates.shape[3] == 45 and "lasts 2.25 s" in str(longer)
    for given, message in (
        ({"sped": 1}, "Did you mean 'speed'"),
        ({"tones": np.zeros((3, 30))}, "3 × 30.*2 channels"),
        ({"speed": np.zeros(30), "tones 0": np.zeros(40)}, "'speed' has 30 values"),
        ({"speed": [np.nan]}, "finite"),
    ):
        with pytest.raises(pinrun.InputError, match=message):
            run.simulate(signals=given)


def test_a_number_is_the_height_of_a_step(toy_spec, memory_task):
    run = pinrun.train(toy_spec(task=memory_task, inputs__kind="steps", training__steps=0))
    swapped = run.simulate(signals={"cue: left": [0, 1], "cue: right": [1, 0]}, x0=run.x0[0], duration=0.4)
    np.testing.assert_allclose(
        swapped.rates[:, ::-1], run.simulate(x0=run.x0[0], duration=0.4).rates, atol=1e-5
    )


def test_the_command_takes_signals(driven, command, tmp_path):
    run, signals = driven
    np.save(tmp_path / "tones.npy", signals["tones"][::-1])
    np.savez(tmp_path / "both.npz", speed=[5, 9], tones=signals["tones"][::-1])
    wanted = run.simulate(signals={"speed": [5, 9], "tones": signals["tones"][::-1]}).summary()
    for texts in (["speed=5,9", f"tones={tmp_path / 'tones.npy'}"], [tmp_path / "both.npz"]):
        flags = [f"--signals={text}" for text in texts]
        assert json.loads(command("simulate", run.path, *flags, "--json")) == wanted
    for text, message in (("speed=fast", "NAME=NUMBER"), (tmp_path / "none.npz", "numpy.savez")):
        with pytest.raises(pinrun.InputError, match=message):
            command("simulate", run.path, "--signals", text)
