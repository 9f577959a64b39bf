"""A run is what its file says, and two runs share an id only if they are the same."""

import numpy as np
import pytest
from scipy.signal import lfilter

import pinrun
from pinrun.files import bundled_configs
from pinrun.spec.sections import Network
from pinrun.spec.spec import chosen_keys
from pinrun.sweep import run_id
from pinrun.training.identity import _counted, id_of
from tests.sweep.conftest import InProcess

BUMPS = np.exp(-((np.arange(25) / 20 - np.linspace(0.1, 1.1, 12)[:, None]) ** 2) / 0.04)
QUICK = {"training": {"refine": 5, "test_steps": 2}, "network": {"untargeted": 0}, "progress": False}


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("pinrun.sweep.execution.LocalExecutor", InProcess)


def regression_of(traces, **keys):
    np.save("traces.npy", traces)
    targets = {"kind": "recording", "path": "traces.npy", "frame_rate": 20, "axes": "neuron, frame"}
    return {"targets": targets | keys, "training": {"method": "regression"}}


def slow_chain(frames=900):
    """Six neurons, each of which follows the one before with a time constant of eight frames."""
    rng, rows = np.random.default_rng(0), []
    drive = lfilter([0.6], [1, -0.8], rng.normal(size=frames))
    for _ in range(6):
        rows.append(1 / (1 + np.exp(-drive)))
        drive = lfilter([0, 0.12], [1, -0.88], 8 * (rows[-1] - 0.5))
    return np.array(rows) + 0.02 * rng.normal(size=(6, frames))


def test_a_revised_method_reruns_alone_and_its_stored_runs_keep_their_ids(monkeypatch):
    regression, rls = map(
        pinrun.load_spec, (regression_of(slow_chain(300)), {"targets": {"kind": "sequence"}})
    )
    run, before = pinrun.train(regression), (run_id(regression), run_id(rls))
    monkeypatch.setattr("pinrun.training.regression.Regression.revision", 99)
    assert id_of(run) == before[0] != run_id(regression) and run_id(rls) == before[1]


def test_a_calcium_regression_stores_the_smoothing_that_it_used():
    rng = np.random.default_rng(0)
    calcium = lfilter([1], [1, -0.9], rng.poisson(0.05, (6, 900))) + 0.1 * rng.normal(size=(6, 900))
    first = pinrun.train(regression_of(calcium, signal="calcium"), "first.h5")
    again = pinrun.train(pinrun.load_run("first.h5").spec)
    assert first.spec.targets.calcium.smoothing == 0 and again.metrics["prediction"] < 0.2
    assert np.array_equal(first.J, again.J)


def test_a_chosen_tau_is_told_from_a_given_one_and_its_run_is_known_again():
    spec = regression_of(slow_chain())
    run = pinrun.train(spec, "run.h5")
    tau = run.metrics["tau"]
    assert run.spec.network.tau == tau != 0.1 and "network.tau" in chosen_keys(run.spec)
    assert pinrun.train(spec, "run.h5", resume=True, observe=lambda _: 1 / 0).metrics["tau"] == tau

    given = [pinrun.load_spec(spec, {"network.tau": value}) for value in (0.1, tau)]
    assert len({run_id(one) for one in (pinrun.load_spec(spec), *given)}) == 3
    assert run_id(run.spec) == run_id(pinrun.load_spec(spec))
    assert run_id(run.spec.with_values({"network.tau": tau})) == run_id(given[1])
    edited = run.spec.model_dump(mode="json")
    edited["network"]["tau"] = 0.7
    assert pinrun.train(edited).metrics["tau"] == 0.7


def test_the_epochs_of_a_long_recording_are_those_of_all_of_it(monkeypatch):
    monkeypatch.setattr("pinrun.training.regression.EXCERPT_FRAMES", (100, 300))
    traces = np.random.default_rng(0).normal(0.4, 0.1, (6, 900))
    traces[0, 600:] += 0.3
    epochs = [{"name": "before", "duration": 30}, {"name": "drug", "duration": 15}]
    run = pinrun.train(regression_of(traces) | {"task": {"epochs": epochs}})
    before, drug = run.parameters.input_weights[0]
    assert len(run.time) == 300 and drug > before + 0.02
    assert np.array_equal(pinrun.train(run.spec).J, run.J)


def test_files_that_name_the_regions_count_towards_the_id():
    for first, second in (("alm", "ppc"), ("ppc", "alm")):
        np.save(first, BUMPS[:6]), np.save(second, BUMPS[6:])
        keys = {"path": [f"{first}.npy", f"{second}.npy"], "stack": "regions", "axes": "neuron, frame"}
        spec = {
            "targets": {"kind": "recording", "frame_rate": 20, **keys},
            "network": {"p": 1, "dt": 0.005},
            "training": {"steps": 1, "test_steps": 1},
        }
        assert pinrun.train(spec, "seeds.h5", seeds=2, force=True).runs[0].regions[0] == first


def test_a_mask_counts_by_its_contents(toy_spec, tmp_path):
    np.save("one.npy", np.ones((75, 75), bool)), np.save("same.npy", np.ones((75, 75)))
    np.save("other.npy", np.eye(75))
    one, same, other = (
        run_id(toy_spec(network__mask=tmp_path / f"{name}.npy")) for name in ("one", "same", "other")
    )
    assert one == same != other != run_id(toy_spec())


@pytest.mark.parametrize(
    ("name", "released"),
    [
        ("example", "acb3a5d620e801f6"),
        ("fig2", "53f4b2eef7bf97ba"),
        ("fig5_idealized", "0a1683405522c155"),
        ("fig6", "9eed8763f8156e69"),
    ],
)
def test_ids_are_those_of_the_first_release_but_for_the_revision(name, released, monkeypatch):
    spec = pinrun.load_spec(bundled_configs() / f"{name}.yaml")
    assert run_id(spec) != released  # its learning rounds otherwise, so a sweep must not mix the two
    monkeypatch.setattr("pinrun.training.rls.Pinning.revision", 0)
    assert run_id(spec) == released


def test_a_new_key_counts_only_away_from_its_default():
    class Later(Network):
        adaptation: float = 0.5

    def counted(section):
        return _counted(section, section.model_dump(mode="json"), "network.", set())

    assert counted(Later()) == counted(Network()) != counted(Later(adaptation=0))


def test_a_custom_rule_is_used_or_refused():
    calls = []

    def rule(error, rates, memory):
        calls.append(1)
        return -0.01 * np.outer(error, rates)

    assert pinrun.fit(BUMPS, 20, rule=rule, **QUICK).custom == {"rule": "rule"} and calls
    with pytest.raises(pinrun.InputError, match=r"training\.steps"):
        pinrun.fit(BUMPS, 20, rule=rule, training={"steps": 0}, progress=False)


def test_numbers_that_may_not_be_positions_are_asked_about_or_noted():
    run = pinrun.fit(BUMPS, 20, regions=[1] * 6 + [2] * 6, **QUICK)
    with pytest.raises(pinrun.InputError, match="region:2 or position:2"):
        run.simulate(silence="2")
    for who, meant, noted in [
        ("region:2", range(6, 12), ""),
        ("position:2", [2], ""),
        (2, [2], "region:2"),
        (np.repeat([0, 1], 6), range(6, 12), "as a mask"),
    ]:
        found = run.simulate(silence=who, compare=False).summary()
        assert found["silenced"] == list(meant) and noted in " ".join(found["remarks"])


def test_slips_get_a_message_or_work():
    with pytest.raises(pinrun.InputError, match="seeds"):
        pinrun.fit(BUMPS, 20, seeds=np.arange(3), **QUICK)
    with pytest.raises(pinrun.InputError, match="seeds"):
        pinrun.fit(BUMPS, 20, seeds=2.5, **QUICK)
    with pytest.raises(pinrun.InputError, match="a run, an ensemble"):
        pinrun.analyze(BUMPS)
    ensemble = pinrun.fit(BUMPS, 20, seeds=np.int64(2), **QUICK)
    assert pinrun.analyze(ensemble) == pinrun.analyze(ensemble.save("seeds.h5")) == ensemble.summary()


def test_printing_a_run_shows_the_notes_that_changed_its_data():
    run = pinrun.load_run(pinrun.fit(np.vstack([BUMPS, np.zeros(25)]), 20, **QUICK).save("run.h5"))
    kinds = {note.split()[0]: note.kind for note in run.notes}
    assert (kinds["Dropped"], kinds["Chose"]) == ("change", "choice")
    assert "Dropped 1 neuron" in str(run) and "Chose" not in str(run)
