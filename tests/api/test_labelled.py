"""Results with named axes: as xarray Datasets, and in the files of simulations."""

import sys
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

import pinrun
from pinrun.errors import InputError
from pinrun.store.datasets import Contents
from pinrun.store.results import distinct, save_result

RELEASED = sorted((Path(__file__).parents[1] / "store" / "released").glob("format_*.h5"))
NAMES = ["a", "b", "a", "c", "d", "e"]


@pytest.fixture(scope="module")
def labelled():
    """A fit of six named neurons, of which two share a name, with two more that have no target."""
    time = np.linspace(0, 1, 20)
    bumps = np.exp(-50 * (time - np.linspace(0.1, 0.9, 6)[:, None]) ** 2)
    gains = np.array([1, 0.1] * 3)[:, None]
    run = pinrun.fit(
        {"left": bumps * gains, "right": bumps * gains[::-1]},
        20,
        regions=["V1"] * 3 + ["M2"] * 3,
        cell_types=["E", "E", "I"] * 2,
        network={"untargeted": 1 / 3, "p": 0.5},
        training={"method": "rls", "steps": 2, "test_steps": 1, "refine": 0},
        progress=False,
    )
    return replace(run, target=replace(run.target, neuron_names=tuple(NAMES)))


def test_a_run_has_its_values_under_its_labels(labelled):
    data = labelled.to_xarray()
    assert data["rates"].dims == ("condition", "neuron", "time") and data["J"].dims == ("post", "pre")
    assert data.neuron.values.tolist() == ["a #0", "b", "a #2", "c", "d", "e", "hidden 0", "hidden 1"]
    assert data.region.values.tolist() == ["V1"] * 3 + ["M2"] * 3 + ["no target"] * 2
    assert data.cell_type.values.tolist() == ["E", "E", "I"] * 2 + ["no target"] * 2
    assert data.preference.values.tolist() == ["left", "right"] * 3 + ["no target"] * 2
    np.testing.assert_array_equal(data["rates"].sel(condition="right", neuron="c"), labelled.rates[1, 3])
    np.testing.assert_array_equal(data["targets"].sel(neuron=data.targeted), labelled.targets)
    np.testing.assert_array_equal(data.time, np.arange(20) / 20)
    np.testing.assert_array_equal(np.flatnonzero(data["plastic"]), np.sort(labelled.plastic))
    assert data["targets"].sel(neuron="hidden 1").isnull().all()
    assert data["J"].sel(post="b", pre="e") == labelled.J[1, 5]
    np.testing.assert_array_equal(data["J"].sel(pre=data.pre_region == "M2"), labelled.J[:, 3:6])
    assert (data.time.units, data["rates"].units, data.attrs["synthetic"]) == ("s", "normalised rate", False)


def test_changing_the_dataset_leaves_the_run_alone(labelled):
    labelled.to_xarray()["rates"].values[:] = -1
    assert labelled.rates.min() >= 0


def test_a_table_keeps_the_labels_and_says_when_it_is_synthetic(labelled):
    table = labelled.to_xarray()["rates"].to_dataframe()
    assert table.index.is_unique and {"region", "cell_type"} < set(table) and "synthetic" not in table
    invented = replace(labelled, target=replace(labelled.target, synthetic=True)).to_xarray()
    assert invented.attrs["synthetic"] and invented["rates"].to_dataframe()["synthetic"].all()


def test_a_simulation_has_its_trials_first_and_says_what_was_perturbed(labelled):
    simulation = labelled.simulate(silence="M2", during=(0.2, 0.6), trials=3, duration=1.5)
    data = simulation.to_xarray()
    assert data["rates"].dims == ("trial", "condition", "neuron", "time") and data.time[-1] > 1.4
    np.testing.assert_array_equal(data["rates"], simulation.rates)
    np.testing.assert_array_equal(data["unperturbed"], simulation.unperturbed)
    assert data.neuron[data.silenced].values.tolist() == ["c", "d", "e"]
    assert data.attrs["during"] == pytest.approx([0.2, 0.6])
    assert "unperturbed" not in labelled.simulate().to_xarray()


def test_an_ensemble_and_its_simulations_have_their_seeds_first(toy_spec):
    runs = tuple(pinrun.train(toy_spec(network__n=12, seed=seed)) for seed in (3, 4))
    ensemble = pinrun.Ensemble(runs, ())
    data, simulations = ensemble.to_xarray(), ensemble.simulate(silence=[1], trials=3)
    assert all(variable.dims[0] == "seed" for variable in data.values()) and data.attrs["synthetic"]
    np.testing.assert_array_equal(data["J"].sel(seed=4), runs[1].J)
    rates = simulations.to_xarray()["rates"]
    assert rates.dims == ("seed", "trial", "condition", "neuron", "time") and list(rates.seed) == [3, 4]
    np.testing.assert_array_equal(rates, simulations.rates)


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.stem)
def test_a_released_file_is_labelled_and_can_be_written_as_netcdf(path, tmp_path):
    run = pinrun.load_run(path)
    run.to_xarray().to_netcdf(tmp_path / "run.nc")
    data = xr.load_dataset(tmp_path / "run.nc")
    np.testing.assert_array_equal(data["rates"], run.rates)
    assert tuple(data.neuron.values) == run.names and tuple(data.condition.values) == run.conditions


def test_without_xarray_one_message_says_what_to_install(labelled, monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(InputError, match=r"pinrun\[xarray\].*pip install xarray"):
        labelled.to_xarray()


def test_names_are_made_distinct_even_if_one_looks_like_the_result():
    assert len(set(distinct(["a", "a", "a #1", "b"]))) == 4 and distinct(["a", "b"]) == ("a", "b")


def test_a_simulation_file_names_every_axis_and_passes_its_checksums(labelled, tmp_path):
    simulation = labelled.simulate(silence=[1], trials=2)
    with h5py.File(simulation.save(tmp_path / "simulation.h5")) as file:
        assert [axis[0].name for axis in file["rates"].dims] == ["/trial", "/condition", "/neuron", "/time"]
        contents = Contents(file)
        stored = {name: contents.read(name) for name in contents.shapes}
    np.testing.assert_array_equal(stored["rates"], simulation.rates)
    assert stored["neurons/names"][:6] == tuple(NAMES)

    pytest.importorskip("h5netcdf")
    data, expected = xr.load_dataset(tmp_path / "simulation.h5", engine="h5netcdf"), simulation.to_xarray()
    assert not [name for name in data.dims if "phony" in name]
    xr.testing.assert_allclose(data["rates"], expected["rates"].reset_coords(drop=True))


def test_axes_of_one_name_and_different_sizes_get_their_own_dimensions(tmp_path):
    datasets = {
        "pairs": (np.eye(3), "neuron, neuron", "1"),
        "some": (np.ones(2), "neuron", "1"),
        "seed": (7, "", "1"),
        "by_seed": (np.ones(4), "seed", "1"),
    }
    save_result(tmp_path / "odd.h5", "test", datasets, {}, replace=False)
    with h5py.File(tmp_path / "odd.h5") as file:
        assert file["seed"][()] == 7
        for name in ("pairs", "some", "by_seed"):
            assert tuple(len(axis[0]) for axis in file[name].dims) == file[name].shape
