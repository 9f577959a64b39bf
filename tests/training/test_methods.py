"""Every method, and one from outside the package, through all that a user can do with a run."""

import re
import signal
from pathlib import Path

import h5py
import numpy as np
import pytest

import pinrun
from pinrun.errors import Interrupted
from pinrun.spec import spec_from_yaml
from pinrun.spec.methods import METHODS, method_named
from pinrun.sweep import LocalExecutor, RunStore, execute, jobs_of, run_id, tabulate
from pinrun.training.identity import id_of
from tests.sweep.conftest import InProcess
from tests.training import delta_rule

ROOT = Path(__file__).parents[2]
# Each method uses some of these, and must name the others.
TRAINING = {"steps": 3, "refine": 4, "iterations": 20, "test_steps": 2}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    rng, time = np.random.default_rng(0), np.arange(12) / 20
    means = 0.5 + 4 * np.exp(-((time - rng.uniform(0, 0.6, (2, 10, 1))) ** 2) / 0.02)
    path = tmp_path_factory.mktemp("methods") / "data.npz"
    np.savez(path, counts=rng.poisson(means[np.arange(24) % 2]), side=["left", "right"] * 12)
    return path


def spec_for(method, data):
    targets = {"kind": "recording", "path": data, "frame_rate": 20, "variable": "counts", "labels": "side"}
    return pinrun.load_spec(
        {
            "targets": targets | {"axes": "trial, neuron, frame", "regions": ["A"] * 5 + ["B"] * 5},
            "network": {"p": 1, "tau": 0.1, "dt": 0.025},
            "inputs": {"kind": "steps"},
            "training": TRAINING | {"method": method},
        }
    )


@pytest.fixture(scope="module", params=list(METHODS))
def run(request, data):
    return pinrun.train(spec_for(request.param, data), data.with_name(f"{request.param}.h5"))


@pytest.fixture
def in_process(monkeypatch):
    monkeypatch.setattr("pinrun.sweep.execution.LocalExecutor", InProcess)


def test_a_method_goes_through_everything(run, data, tmp_path, in_process, command):
    method = method_named(run.spec.training.method)
    spec = spec_for(method.name, data)

    loaded = pinrun.load_run(run.save(tmp_path / "saved.h5"))
    assert loaded.summary() == run.summary() and str(loaded) == str(run)
    assert loaded.arrays.keys() == run.arrays.keys() and loaded.history.keys() == run.history.keys()
    for name, value in vars(run.parameters).items():
        assert np.array_equal(getattr(loaded.parameters, name), value)

    with h5py.File(run.path) as file:
        stored = spec_from_yaml(file["spec"].asstr()[()])
    again = pinrun.train(stored)
    assert np.array_equal(again.J, run.J) and again.metrics == run.metrics and again.spec == run.spec
    assert run_id(stored) == run_id(spec) == id_of(loaded)

    assert pinrun.train(spec, run.path, resume=True, observe=lambda _: 1 / 0).metrics == run.metrics
    if method.resumes:
        stop = lambda progress: progress.done and signal.raise_signal(signal.SIGTERM)  # noqa: E731
        with pytest.raises(Interrupted, match="All work is saved"):
            pinrun.train(spec, tmp_path / "stopped.h5", observe=stop)
        resumed = pinrun.train(spec, tmp_path / "stopped.h5", resume=True)
        assert resumed.path.read_bytes() == run.path.read_bytes()

    jobs, store = (
        jobs_of(spec.with_values({"sweep": {"network.tau": [0.1, 0.2]}})),
        RunStore(tmp_path / "runs"),
    )
    assert execute(jobs, store).ok and np.array_equal(store.run(jobs[0].point).J, run.J)
    assert len({row["pvar"] for row in tabulate(jobs, store).rows}) == 2

    if method.depends_on_seed:
        ensemble = pinrun.load_ensemble(pinrun.train(spec, tmp_path / "seeds.h5", seeds=2).path)
        assert not np.array_equal(*ensemble.J) and "agree" in ensemble.explain()
    else:
        with pytest.raises(pinrun.InputError, match="same for every seed"):
            pinrun.train(spec, seeds=2)

    if not method.can("sample"):  # or else its test steps are means of noisy runs
        np.testing.assert_allclose(loaded.simulate(x0=loaded.x0).rates[0], run.rates, atol=1e-5)
    assert not loaded.simulate(silence="A").rates[:, :, :5].any()
    assert loaded.dynamics().fixed_points

    assert "Wrote" in command("report", run.path, "--out", tmp_path / "page.html")  # it draws every picture
    assert (tmp_path / "page.html").read_text(encoding="utf-8").count("<img") == 2


def test_the_keys_that_a_method_lacks_are_named_and_are_not_in_its_spec(run):
    method = method_named(run.spec.training.method)
    (note,) = [note for note in run.notes if note.kind == "unused"]
    for name, value in TRAINING.items():
        used = method.uses(f"training.{name}")
        assert (f"training.{name}" in note) != used == (getattr(run.spec.training, name) == value)
    assert "has no use for" in str(run)


def test_a_worker_process_finds_a_method_from_outside(data, tmp_path):
    jobs, store = jobs_of(spec_for("delta", data)), RunStore(tmp_path)
    assert execute(jobs, store, LocalExecutor(1)).ok
    run = store.run(jobs[0].point)
    assert run.metrics["delta_steps"] == 3 and (np.diff(run.history["delta_error"]) < 0).all()
    assert run.arrays["delta/largest_weight"][1:] == ("neuron", "current per rate")


def test_a_key_that_would_change_the_question_is_refused(data):
    with pytest.raises(pinrun.InputError, match=r"targets\.half.*cannot use it.*rls"):
        pinrun.train(spec_for("regression", data).with_values({"targets.half": "odd"}))


def test_the_manual_shows_the_outside_method_as_it_is():
    source = Path(delta_rule.__file__).read_text(encoding="utf-8")
    (shown,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/development.md").read_text("utf-8"), re.DOTALL
    )
    assert source.endswith(shown) and len(source.splitlines()) < 40


def test_no_other_layer_asks_which_method_made_a_run():
    asking = re.compile(
        r"""\.method\s*(==|!=|in\b|not in)|\["method"\]\s*(==|!=)|(if|not|and|or) \w+\.regression\b"""
    )
    assert asking.search('if spec.training.method == "rls"') and asking.search("if run.regression:")
    files = [
        path
        for path in (ROOT / "pinrun").rglob("*.py")
        if not re.search("calcium|training/regression", path.as_posix())
    ]
    assert [path.name for path in files if asking.search(path.read_text(encoding="utf-8"))] == []


def test_a_time_step_may_be_given_without_the_tau_that_the_method_chooses(data):
    keys = spec_for("minimal", data).model_dump(mode="json", exclude_unset=True) | {"network": {"dt": 0.0125}}
    assert pinrun.train(keys).spec.network.dt == 0.0125
    with pytest.raises(pinrun.InputError, match="too large for tau"):
        pinrun.load_spec(keys, {"training.method": "rls"})
