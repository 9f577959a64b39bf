"""The conventions of NWB, ALF and netCDF are followed, or else the part that is not read is named."""

from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from pinrun.recordings import read_traces
from pinrun.spec.inputs import InputKeys
from pinrun.spec.recording import RecordingTargets

STARTS = 5 + 4.0 * np.arange(6)
DELAYS = np.array([0.25, 0.75, 1.25, 1.75])  # each unit fires thrice about so long after each start
TRAINS = [(STARTS[:, None] + delay + [-0.1, 0, 0.07]).ravel() for delay in DELAYS]
CUT = {"window": [0, 2], "bin_width": 0.5}
FIRING = [6 * np.eye(4)]


def nwb(trains=TRAINS, table="trials", **columns):
    with h5py.File("session.nwb", "w") as file:
        file.attrs["nwb_version"] = "2.9.0"
        file["units/spike_times"], file["units/spike_times_index"] = np.hstack(trains), 18 * np.arange(1, 5)
        for name, column in (
            {"id": range(6), "start_time": STARTS, "stop_time": STARTS + 2} | columns
        ).items():
            file[f"intervals/{table}/{name}"] = column
    return "session.nwb"


def add_series(name, data, times, kind="TimeSeries", **attributes):
    with h5py.File("session.nwb", "a") as file:
        file[f"{name}/data"], file[f"{name}/timestamps"] = data, times
        file[name].attrs["neurodata_type"] = kind
        file[f"{name}/data"].attrs.update(attributes)


def alf(folder="alf", *, spikes=True, **files):
    Path(folder).mkdir(parents=True, exist_ok=True)
    order = np.argsort(np.hstack(TRAINS))
    files |= {"spikes__times": np.hstack(TRAINS)[order], "spikes__clusters": order // 18} if spikes else {}
    for name, values in files.items():
        np.save(f"{folder}/{name.replace('__', '.')}.npy", values)
    return folder


def signal_of(path, name, **keys):
    targets = RecordingTargets(kind="recording", path=path, **CUT | keys)
    return read_traces(targets, InputKeys(kind="signals", variable=name)).signals.values[0, 0]


def test_instantaneous_events_are_pulses_or_onsets(read):
    nwb()
    add_series(
        "acquisition/licks",
        np.ones(18),
        (STARTS[:, None] + [0.6, 1.6, 1.7]).ravel(),
        continuity="instantaneous",
    )
    add_series("acquisition/cues", np.ones(6), STARTS, continuity="instantaneous")
    assert_allclose(signal_of("session.nwb", "licks", onsets="trials"), [0, 0.5, 0, 1], atol=1e-4)
    assert_allclose(read("session.nwb", onsets="cues", **CUT).values, FIRING)


def test_any_table_of_intervals_gives_its_starts(read):
    assert_allclose(read(nwb(table="light_pulses"), onsets="light_pulses", **CUT).values, FIRING)


def test_onsets_may_count_from_the_start_of_each_trial(read):
    traces = read(
        nwb(cue=0.5 + np.arange(6) / 100, go=STARTS + 0.5), onsets="cue", **CUT | {"window": [-0.5, 1.5]}
    )
    assert_allclose(traces.values, FIRING)
    assert any("start_time" in note for note in traces.notes)
    assert_allclose(read("session.nwb", onsets="go", **CUT | {"window": [-0.5, 1.5]}).values, FIRING)


def test_a_unit_whose_clock_starts_again_is_named(read):
    assert not any("start again" in note for note in read(nwb(), onsets="trials").notes)
    notes = read(nwb([*TRAINS[:2], TRAINS[2] % 12, TRAINS[3]]), onsets="trials").notes
    assert any("start again" in note and note.endswith(": 2.") for note in notes)


def test_one_plane_with_the_times_of_three_is_offered_its_own_rate(follow, rates):
    nwb()
    add_series("processing/ophys/dff", rates.T, np.arange(180) / 30, "RoiResponseSeries")
    assert follow("session.nwb", "frame_rate").frame_rate == 10


def test_alf_timestamps_may_be_points_of_synchronisation():
    time = 3 + np.arange(3000) / 100
    moving = ((time - 5) % 4 // 0.5 == 1).astype(float)
    folder = alf(wheel__position=moving, wheel__timestamps=[[0, 3], [2999, time[-1]]])
    assert_allclose(signal_of(folder, "wheel/position", onsets=STARTS.tolist()), [0, 1, 0, 0], atol=0.03)


def test_alf_onsets_on_another_timescale_are_queried(refusal):
    assert "timescale 'rig'" in refusal(alf(trials__cue_times_rig=STARTS - 1), onsets="cue_times_rig", **CUT)


@pytest.mark.parametrize("first", [0, 1])
def test_alf_peak_channels_count_from_0_if_one_is_0(read, first):
    folder = alf(clusters__peakChannel=first + np.arange(4), channels__acronym=list("ABCD"))
    assert read(folder, regions="acronym").regions == tuple("ABCD")


@pytest.mark.parametrize("given", ["alf/probe/sorter", "alf/probe/sorter/#2024-01-02#"])
def test_the_newest_alf_revision_is_read_from_any_depth(read, given):
    alf("alf/probe/sorter/#2024-01-02#")
    for folder, error in (("alf", 1), ("alf/#2023-12-01#", 0.5), ("alf/#2025-06-01#", 0)):
        alf(folder, spikes=False, _ibl_trials__cue_times=STARTS - error)
    traces = read(given, onsets="cue_times", **CUT)
    assert_allclose(traces.values, FIRING)
    assert any("#2025-06-01#" in note for note in traces.notes)


def test_alf_trials_in_parquet_are_named_as_the_cause(refusal):
    folder = alf("alf/probe")
    Path("alf/_ibl_trials.table.pqt").write_bytes(b"PAR1")
    assert "_ibl_trials.table.pqt are Parquet" in refusal(folder, onsets="cue_times", **CUT)


def test_netcdf_is_unpacked_and_keeps_its_names(read, refusal, rates):
    trials = np.array([rates, rates])
    trials[0, 2] = np.nan
    coordinates = {"neuron": list("uvwxyz"), "time": np.arange(60) / 10}
    array = xr.DataArray(trials, coordinates, ("trial", "neuron", "time"), name="rates")
    packing = {"dtype": "int16", "scale_factor": 1e-3, "add_offset": 2.0, "_FillValue": -9999}
    array.to_netcdf("packed.nc", engine="h5netcdf", encoding={"rates": packing})
    traces = read("packed.nc")
    assert_allclose(traces.values, [rates], atol=1e-3)
    assert traces.neuron_names == tuple("uvwxyz")
    array.to_netcdf("old.nc", engine="scipy")
    assert "netCDF-3" in refusal("old.nc")


def test_pandas_own_hdf5_layout_is_named(refusal, rates):
    with h5py.File("frame.h5", "w") as file:
        file["df/block0_values"] = rates.T
        file["df"].attrs["pandas_type"] = "frame"
    assert "pandas" in refusal("frame.h5", frame_rate=10)


@pytest.mark.parametrize("by_time", [False, True])
def test_events_in_runs_of_frames_are_spikes_even_without_headings(read, table, by_time):
    rows = [
        (unit + 1.0, (40 * run + 3 * unit + k) / 10)
        for unit in range(4)
        for run in range(5)
        for k in range(4)
    ]
    traces = read(table(*sorted(rows, key=lambda row: row[by_time])), frame_rate=10)
    assert traces.neuron_names == tuple("1234")
    assert_allclose(traces.values.sum(axis=2), 200)


def test_a_condition_that_changes_within_a_trial_is_refused(read, refusal, rates):
    frame = pd.concat(
        [
            pd.DataFrame(rates.T)
            .add_prefix("n")
            .assign(time=np.arange(60) / 10, trial=k, condition="ab"[k % 2])
            for k in range(4)
        ]
    )
    frame.to_csv("trials.csv", index=False)
    assert read("trials.csv").conditions == ("a", "b")
    frame.assign(time=frame["time"].where(np.arange(240) != 9)).to_csv("untimed.csv", index=False)
    assert "line 11 has no time" in refusal("untimed.csv")
    frame.iloc[70, -1] = "B"
    frame.to_csv("trials.csv", index=False)
    assert "line 72: the column 'condition' changes within a trial, from 'b' to 'B'" in refusal("trials.csv")
    assert_allclose(read("trials.csv", labels="none").values, [rates])
