"""Ids, dropped neurons, windows and clocks keep their meaning where features meet."""

from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import pinrun
from pinrun import InputError
from pinrun.advice.first_spec import first_plan
from pinrun.api.functions import spec_of_arrays
from pinrun.api.prediction import write_predictions
from pinrun.recordings import load_recording, read_traces
from pinrun.spec.inputs import InputKeys
from pinrun.spec.recording import RecordingTargets
from pinrun.store import save_run
from pinrun.sweep.points import point_of
from pinrun.sweep.store import RunStore
from pinrun.sweep.tasks import Task, perform
from tests.api.test_neurons_and_time import (
    AREAS,
    FRAMES,
    IDS,
    LABELS,
    MASK,
    METHODS,
    NAMES,
    SHUFFLE,
    N,
    counts,
    fit,
    frame,
    light,
    noted,
    pulse,
    saved,
    timed,
)

TRIALS = 100 + np.arange(len(LABELS))
CUE = pd.Series(np.arange(len(LABELS)) % 5, TRIALS)
DATA = timed(counts(silent=[0]), -0.5).assign_coords(neuron=IDS, trial=TRIALS)
CUT = DATA[..., 2:22]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def windowed():
    """Its first neuron is silent, its last is left out, and its frames are those of `CUT`, from -0.4 s."""
    choices = np.arange(len(LABELS)) // 2 % 2
    targets = {"window": (0.1, 1.1), "hold_out": 0, "neurons": list(range(N - 1))}
    return fit(DATA, "stochastic", choices=choices, signals={"cue": CUE}, targets=targets)


def past(run, trials, labels=LABELS, cue=CUE.values):
    return run.predict(trials, labels=labels, signals={"cue": cue}, given="past")


def recording(**keys):
    return RecordingTargets(**{"kind": "recording", "path": "data.npz"} | keys)


def test_a_window_and_a_light_are_given_on_the_clock_of_the_data_too(windowed):
    assert noted(windowed, "`window` counts from the first frame: 0.1 to 1.1 s is -0.4 to 0.6 s of the data")
    simulation = windowed.simulate(silence=[3], during=(0.5, 0.8), trials=1, compare=False)
    for result in (simulation, windowed.design(excite=[3], cells=1, during=(0.5, 0.8))):
        assert "from 0.5 to 0.8 s (0.1 to 0.4 s of the data)" in " ".join(str(result).split())


@pytest.mark.parametrize(
    ("trials", "message"),
    [(DATA.values, "cut to its `window`"), (DATA, "begin at -0.4 s"), (CUT[..., ::2], "come at 20 Hz")],
)
def test_trials_on_other_frames_than_the_fitted_ones_are_refused(windowed, trials, message):
    for call in (windowed.choose, lambda trials: past(windowed, trials)):
        with pytest.raises(InputError, match=message):
            call(trials)


def test_labelled_trials_are_predicted_as_the_plain_ones_are(windowed):
    expected = past(windowed, CUT.values)
    by_unit = CUT[:, SHUFFLE].rename(neuron="unit_id").swap_dims(unit_id="neuron")
    in_ms = CUT.assign_coords(time=np.arange(-400, 600, 50))
    for trials in (by_unit, in_ms, CUT.transpose("time", "neuron", "trial")):
        assert_array_equal(past(windowed, trials), expected)
    assert_array_equal(
        past(windowed, CUT, pd.Series(LABELS, TRIALS)[::-1], CUE.sample(frac=1, random_state=0)), expected
    )


def test_trials_whose_labels_name_no_neuron_are_not_taken_in_silence(windowed, capsys):
    past(windowed, CUT.assign_coords(neuron=np.arange(N) + 1000))
    assert "Took trials in the data's order" in capsys.readouterr().err


def test_a_dropped_neuron_is_not_written_as_recorded(windowed):
    write_predictions(windowed, Path("p.h5"), None, 0, 0, False)
    with h5py.File("p.h5") as file:
        assert np.isnan(file["recorded"][:, -1]).all()
        assert_array_equal(file["recorded"][:, :-1], CUT[:, :-1])


def test_counts_are_not_taken_for_spikes_per_second():
    run = fit(method="regression", targets={"bin_width": 0.1}, network={"tau": 0.2})
    binned = counts().reshape(len(LABELS), N, -1, 2).sum(axis=3)
    assert run.predict(10 * binned, labels=LABELS, given="past").shape == binned.shape
    with pytest.raises(InputError, match="Multiply them by 10"):
        run.predict(binned, labels=LABELS, given="past")


def test_a_later_stretch_of_a_session_gets_the_signal_of_its_own_time():
    rng, time = np.random.default_rng(0), np.arange(300) / 20
    speed = xr.DataArray(rng.random(300), {"time": time})
    rates = xr.DataArray(rng.random((3, 300)) + speed.values, {"neuron": list("abc"), "time": time})
    keys = {"training": METHODS["regression"], "network": {"tau": 0.1}, "progress": False}
    run = pinrun.fit(rates[:, :200], signals={"speed": speed}, **keys)
    expected = run.predict(rates.values[:, 200:], signals={"speed": speed.values[200:]}, given="past")
    for own in (speed, speed.assign_coords(time=50 * np.arange(300))):
        assert_allclose(
            run.predict(rates[:, 200:], signals={"speed": own}, given="past"), expected, atol=1e-5
        )
    with pytest.raises(InputError, match="without a unit"):
        run.simulate(signals={"speed": speed.assign_coords(time=10 * np.arange(300))})


def test_a_series_of_regions_needs_only_the_neurons_that_are_kept():
    regions = pd.Series(AREAS, IDS)
    run = fit(DATA, regions=regions[-2:0:-1], targets={"neurons": list(range(N - 1))})
    assert run.regions == tuple(AREAS[1:-1]) and not noted(run, "Warning")
    assert light(fit(DATA, task=pulse(pd.Series(IDS == 12, IDS)[1:])))[0] == ["12"]
    with pytest.raises(InputError, match="but not"):
        fit(DATA, regions=regions[:-1])


def test_positions_of_plastic_neurons_are_named():
    run = fit(DATA, "rls", network={"plastic": [2], "untargeted": 0})
    assert noted(run, "2 is '3'")


def test_a_signal_with_a_number_for_its_name_displaces_no_neuron():
    assert len(fit(signals={1: np.arange(FRAMES) % 3}).names) == N


@pytest.mark.parametrize(
    ("rates", "targets"),
    [
        ({1: counts()[0], "1": counts()[1]}, {}),
        ({"rates": counts()[0], "meta": {1: [1, 2], "1": [3, 4]}}, {}),
        (counts()[0], {"onsets": {1: [0.1], "1": [0.5]}, "window": [0, 0.3]}),
    ],
)
def test_keys_that_read_alike_are_refused(rates, targets):
    with pytest.raises(InputError, match="keys 1 and '1', which read alike"):
        pinrun.fit(rates, 20, targets=targets)


def test_onsets_whose_names_end_alike_stay_apart():
    onsets = {"left/hit": [0.1, 0.4], "right/hit": [0.2, 0.6]}
    np.savez("data.npz", rates=counts()[0], **onsets)
    traces = read_traces(recording(variable="rates", frame_rate=20, onsets=list(onsets), window=[0, 0.5]))
    keys = {"targets": {"onsets": onsets, "window": [0, 0.5]}, "training": METHODS["minimal"]}
    assert traces.conditions == pinrun.fit(counts()[0], 20, **keys).target.conditions == tuple(onsets)


def test_a_signal_is_cut_at_each_trials_own_onset_as_the_spikes_are():
    rng, onsets, time = np.random.default_rng(0), np.array([0.2, 0.6, 1.0]), np.arange(200) / 100
    spikes = {"spike_times": rng.uniform(0, 2, 300), "unit": np.arange(300) % 2, "trial": np.arange(300) % 3}
    np.savez("data.npz", **spikes, go=onsets, lamp=1.0 * (np.abs(time - onsets[:, None] - 0.145) < 0.05))
    targets = recording(variable="spike_times", onsets="go", window=[0, 0.4], bin_width=0.1)
    found = load_recording(
        targets, inputs=InputKeys(kind="signals", variable="lamp", frame_rate=100), raw=True
    )
    assert_allclose(found.raw.signals[:, 0], [[0, 1, 0, 0]] * 3, atol=1e-6)


def test_a_saved_mask_is_matched_by_the_names_beside_it():
    np.savez("mask.npz", mask=MASK[np.ix_(SHUFFLE, SHUFFLE)], names=np.array(NAMES)[SHUFFLE])
    xr.DataArray(frame(NAMES), dims=("post", "pre")).to_netcdf("mask.nc", engine="h5netcdf")
    for path in ("mask.npz", "mask.nc"):
        assert_array_equal(fit(names=NAMES, network={"mask": path}).target.mask, MASK)


def test_long_ids_and_a_heading_in_capitals_are_read():
    table = pd.DataFrame(counts()[0]).add_prefix("frame_").assign(unit_id=10**13 + IDS, CELL_TYPE=AREAS)
    traces = read_traces(
        recording(path=saved(table.to_csv(index=False)), frame_rate=20, cell_types="cell_type")
    )
    assert traces.cell_types == tuple(AREAS) and traces.neurons.ids.tolist() == (10**13 + IDS).tolist()


@pytest.mark.parametrize("method", METHODS)
def test_a_stored_run_is_reused_only_if_its_file_is_still_read_alike(method):
    np.savez("data.npz", rates=counts(), labels=LABELS, names=NAMES)
    targets = {"kind": "recording", "path": "data.npz", "frame_rate": 20}
    spec = {
        "targets": targets,
        "training": METHODS[method],
        "network": {"tau": 0.1} if method == "regression" else {},
    }
    run = pinrun.train(spec, "run.h5")
    assert pinrun.train(spec, "run.h5", resume=True).provenance == pinrun.load_run("run.h5").provenance
    doubled = replace(run.target.neurons, means=2 * run.target.neurons.means)
    for misread in ({"neuron_names": tuple("abcdefgh")}, {"scale": 2 * run.target.scale, "neurons": doubled}):
        save_run(Path("run.h5"), replace(run, target=replace(run.target, **misread)), None, replace=True)
        with pytest.raises(InputError, match="--force"):
            pinrun.train(spec, "run.h5", resume=True)


def test_a_sweep_trains_a_misread_run_again():
    np.savez("data.npz", rates=counts(), labels=LABELS, names=NAMES)
    targets = {"kind": "recording", "path": "data.npz", "frame_rate": 20}
    point, store = (
        point_of(pinrun.load_spec({"targets": targets, "training": METHODS["minimal"]})),
        RunStore("runs"),
    )
    store.folder.mkdir()
    run = pinrun.train(point.spec, store.path(point))
    assert store.has(point)
    misread = replace(run, target=replace(run.target, rates=run.targets[..., ::-1]))
    save_run(store.path(point), misread, None, replace=True)
    assert not store.has(point) and store.metrics(point) is None
    assert perform(Task(point, (), store, 0)) is None and store.has(point)


@pytest.mark.parametrize("cut", [False, True])
def test_vectors_of_one_table_of_trials_stay_together_in_any_order(cut):
    table = pd.DataFrame(
        {"label": LABELS, "choice": TRIALS // 2 % 2, "cue": TRIALS, "go": TRIALS - 100}, TRIALS
    )
    rates = np.hstack(counts()) if cut else counts()
    targets = {"onsets": table["go"] * 1.2, "window": (0, 1.2)} if cut else {}
    targets["hold_out"] = 0
    vectors = {
        "labels": table["label"],
        "choices": table["choice"][::-1],
        "signals": {"cue": table["cue"][::-1]},
    }
    spec, arrays = spec_of_arrays(
        rates, [], frame_rate=20, targets=targets, training=METHODS["minimal"], **vectors
    )
    found = first_plan(spec, arrays, None).recording
    assert found.raw.choices.astype(int).tolist() == table["choice"].tolist()
    assert_allclose(found.raw.signals[:, 0, 0] * found.signal_scale, TRIALS, rtol=1e-5)


def test_a_signal_that_misses_many_frames_is_suspected_of_another_clock():
    cue = pd.Series(np.arange(FRAMES) % 3, np.arange(FRAMES) / 20 - 0.5)
    assert noted(fit(signals={"cue": cue}), "lack up to 42% of the frames")


@pytest.mark.parametrize("saved", [False, True])
@pytest.mark.parametrize("layout", ["row for each value", "row for each neuron"])
def test_ids_of_eighteen_digits_keep_them_all_and_align_a_mask(tmp_path, layout, saved):
    ids, rates = 864691135000000001 + np.arange(N), np.random.default_rng(0).random((N, 40))
    table = pd.DataFrame(rates, pd.Index(ids, name="cell_id"), pd.Index(np.arange(40) / 20, name="time"))
    if layout == "row for each value":
        table = table.stack().rename("rate")
    table, mask = table.reset_index(), pd.DataFrame(MASK * 1, ids, ids).iloc[SHUFFLE, ::-1]
    training = {"method": "minimal", "penalty": 3.0, "iterations": 20, "test_steps": 1}
    if saved:
        table.to_csv(path := tmp_path / "rates.csv", index=False)
        mask.to_csv(wiring := tmp_path / "mask.csv")
        targets = {"kind": "recording", "path": str(path), "frame_rate": 20}
        run = pinrun.train({"targets": targets, "network": {"mask": str(wiring)}, "training": training})
    else:
        run = pinrun.fit(table, 20, network={"mask": mask}, training=training)
    assert list(run.names) == list(map(str, ids))
    assert not run.J[~MASK].any() and run.J[MASK].any()
