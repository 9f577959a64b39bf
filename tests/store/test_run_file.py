import lzma
import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import yaml

import pinrun
from pinrun.model import plan
from pinrun.store import newest_run, save_run
from pinrun.store.datasets import Contents
from pinrun.store.run_file import FORMAT_VERSION
from pinrun.training import evaluate, model_of

RELEASED = Path(__file__).with_name("released")


@pytest.fixture(scope="module")
def run(toy_spec, memory_task, tmp_path_factory):
    return pinrun.train(toy_spec(task=memory_task), tmp_path_factory.mktemp("store") / "run.h5")


def test_h5py_alone_reads_the_documented_layout(run):
    frames = len(run.time)
    shapes = {
        "network/J": (75, 75),
        "network/J0": (75, 75),
        "network/plastic": (21,),
        "inputs/h": (2, 75, 600),
        "time": (frames,),
        "targets": (2, 75, frames),
        "test/x0": (2, 75),
        "test/rates": (2, 75, frames),
        "metrics/pvar": (),
        "history/test_pvar": (2,),
    }
    with h5py.File(run.path) as file:
        assert (file.attrs["format"], file.attrs["seed"]) == ("pinrun-run", 0)
        assert file.attrs["numpy_version"] == np.__version__
        assert {name: file[name].shape for name in shapes} == shapes
        assert yaml.safe_load(file["spec"][()])["network"]["n"] == 75
        np.testing.assert_allclose(
            file["test/rates"][:, :, 0], 1 / (1 + np.exp(-file["test/x0"][()])), atol=1e-6
        )
        bare = file.visititems(
            lambda name, item: name if hasattr(item, "shape") and {"axes", "unit"} - set(item.attrs) else None
        )
        assert bare is None


def test_a_run_reads_back_whole(run, tmp_path):
    loaded = pinrun.load_run(run.path)
    save_run(tmp_path / "again.h5", loaded, model_of(loaded).inputs, replace=False)
    assert pinrun.analyze(tmp_path / "again.h5") == pinrun.analyze(run)
    assert (loaded.spec, loaded.provenance) == (run.spec, run.provenance)
    assert loaded.history.keys() == run.history.keys()


def test_inputs_left_out_are_rebuilt(run, tmp_path):
    lean = pinrun.train(run.spec.with_values({"output.inputs": False}), tmp_path / "lean.h5")
    assert lean.path.stat().st_size < run.path.stat().st_size - 300_000
    assert np.array_equal(model_of(lean).inputs, model_of(run).inputs)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_released_format_opens_whole(version):
    old = pinrun.load_run(RELEASED / f"format_{version}.h5")
    assert old.target.neuron_names == ("a", "b", "c", "d") and old.target.regions == ("x", "x", "y", "y")
    assert old.target.held_out.shape == old.targets.shape and old.target.notes and old.target.data_hash
    assert pinrun.analyze(old)["refine_iterations"] == len(old.history["refine_chi2"]) == 20
    assert evaluate(model_of(old), old.J, 1)["pvar"][0] == pytest.approx(old.metrics["pvar"], abs=0.02)


def unpacked(name, folder):
    (path := folder / f"{name}.h5").write_bytes(lzma.decompress((RELEASED / f"{name}.h5.xz").read_bytes()))
    return path


def test_a_regression_of_format_2_opens_whole_and_its_links_get_a_warning(tmp_path):
    old = pinrun.load_run(unpacked("regression_2", tmp_path))
    assert old.coupling is None and old.parameters.bias.shape == (4,) and len(old.summary()["links"]) == 2
    assert "by a test that noise can pass. Fit again." in str(old)
    np.testing.assert_allclose(old.simulate(x0=old.x0).rates[0], old.rates, atol=1e-5)
    again = pinrun.load_run(old.save(tmp_path / "again.h5"))
    assert again.summary() == old.summary() and again.regression.keys() == old.regression.keys()


def test_rates_of_format_1_can_be_fitted(tmp_path):
    spec = pinrun.load_spec(
        {"targets": {"kind": "recording", "path": unpacked("rates_1", tmp_path)}}, ["network.p=1"]
    )
    assert plan(spec).recording.rates.shape == (1, 3, 120) and plan(spec).recording.frame_rate == 20


@pytest.mark.parametrize("kind", ["simulation", "scan"])
def test_results_keep_every_dataset_of_format_1(kind, tmp_path):
    def shapes(path):
        with h5py.File(path) as file:
            return {name: shape for name, shape in Contents(file).shapes.items() if name != "remarks"}

    with h5py.File(old := unpacked(f"{kind}_1", tmp_path)) as file:
        run = pinrun.train(yaml.safe_load(file["spec"][()]))
    result = run.simulate(silence=[0]) if kind == "simulation" else run.scan(periods=1, trials=1)
    assert shapes(old).items() <= shapes(result.save(tmp_path / "new.h5")).items()


def test_a_failed_write_leaves_the_old_file(run, tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "run.h5").write_text("old")
    monkeypatch.setattr("pinrun.store.datasets._put_numbers", full_disk)
    with pytest.raises(pinrun.RunError, match="space"):
        save_run(path, run, np.zeros((1, 1, 1)), replace=True)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_files_that_cannot_be_read_are_named(run, tmp_path):
    (tmp_path / "cut.h5").write_bytes(run.path.read_bytes()[:5000])
    h5py.File(tmp_path / "other.h5", "w").close()
    with h5py.File(shutil.copy(run.path, tmp_path / "newer.h5"), "r+") as file:
        file.attrs["format_version"] = FORMAT_VERSION + 1
    for name, advice in {
        "cut": "whole",
        "other": "inspect",
        "newer": "Upgrade",
        "absent": "not a file",
    }.items():
        with pytest.raises(pinrun.InputError, match=f"{name}.h5.*{advice}"):
            pinrun.load_run(tmp_path / f"{name}.h5")


def test_the_newest_run_skips_other_files(run, tmp_path):
    for age, name in enumerate(("newer.h5", "older.h5"), 1):
        os.utime(shutil.copy(run.path, tmp_path / name), (1000 - age, 1000 - age))
    (tmp_path / "rates.h5").write_text("not a run")
    assert newest_run(tmp_path).name == "newer.h5"
