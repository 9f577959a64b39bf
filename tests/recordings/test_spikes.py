"""Synthetic spike times give the same bins however they were stored."""

import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import io

RANDOM = np.random.default_rng(5)
SAMPLES = np.sort(RANDOM.choice(8 * 20_000, 500, replace=False))
TIMES, UNITS = SAMPLES / 20_000, RANDOM.choice([3, 4, 10, 21, 22], 500, p=[0.1, 0.3, 0.2, 0.15, 0.25])
TRAINS = [TIMES[unit == UNITS] for unit in np.unique(UNITS)]
TRIALS = SAMPLES // 40_000  # four, of 2 s
# Spikes per second in bins of 0.1 s, counted in whole samples.
RATES = np.array(
    [10 * np.bincount(SAMPLES[unit == UNITS] // 2000, minlength=80) for unit in np.unique(UNITS)]
)
BY_TRIAL = RATES.reshape(5, 4, 20).swapaxes(0, 1)


def cells(items, shape=(1, -1)):
    array = np.empty(len(items), object)
    array[:] = [np.asarray(item) for item in items]
    return array.reshape(shape)


def padded(fill):
    return np.array([np.pad(train, (0, 200 - len(train)), constant_values=fill) for train in TRAINS])


def save_phy(**texts):
    Path("sorted").mkdir(exist_ok=True)
    np.save("sorted/spike_times.npy", SAMPLES.astype("u8")[:, None])
    np.save("sorted/spike_clusters.npy", UNITS.astype("i4"))
    np.save("sorted/spike_templates.npy", 0 * UNITS)
    for name, text in texts.items():
        Path("sorted", "params.py" if name == "params" else f"{name}.tsv").write_text(text)
    return "sorted"


ARRAYS = {
    "named": {"spike_times": TIMES, "spike_clusters": UNITS, "amps": RANDOM.random(500)},
    "unsorted": {"st": TIMES[::-1], "clu": UNITS[::-1]},
    "times and senders": {"times": TIMES, "senders": UNITS},
    "unnamed": {"a": UNITS, "b": TIMES},
    "milliseconds": {"spikeTimesMs": 1000 * TIMES, "unit": UNITS},
    "samples": {"spike_times": SAMPLES, "unit_id": UNITS, "sampling_rate": 20_000},
    "by tetrode": {"t": TIMES, "unit": np.where(UNITS > 10, UNITS - 18, UNITS), "tetrode": UNITS > 10},
    "two columns": {"spikes": np.column_stack([UNITS, TIMES])},
    "cell": {"x": cells(TRAINS)},
    "padded with NaN": {"x": padded(np.nan).T},
    "padded with 0": {"x": padded(0)},
    "one for each unit": {
        f"unit_{number}": train for number, train in zip(range(8, 13), TRAINS, strict=True)
    },
    "end to end": {
        "spike_times": np.concatenate(TRAINS),
        "spike_times_index": np.cumsum(list(map(len, TRAINS))),
    },
    "beside behaviour": {"spike_times": TIMES, "unit": UNITS, "position": RANDOM.random((900, 2))},
}


@pytest.mark.parametrize(
    "save",
    [lambda arrays: np.savez("data.npz", **arrays), lambda arrays: io.savemat("data.mat", arrays)],
    ids=["npz", "mat"],
)
@pytest.mark.parametrize("layout", ARRAYS)
def test_arrays_of_spike_times_are_binned(read, layout, save):
    save(ARRAYS[layout])
    traces = read(next(Path().iterdir()), bin_width=0.1)
    assert_allclose(traces.values[0], RATES)
    assert traces.frame_rate == 10


def test_a_struct_or_a_group_may_hold_each_unit(read):
    records = np.empty((1, 5), [("ts", object), ("area", object), ("waveform", object)])
    records[0] = [(train, area, np.sin(np.arange(30))) for train, area in zip(TRAINS, "AABBB", strict=True)]
    io.savemat("data.mat", {"units": records})
    with h5py.File("data.h5", "w") as file:
        file.update({f"cells/{number}/spike_times": train for number, train in enumerate(TRAINS)})
    assert_allclose(read("data.h5", frame_rate=10).values[0], RATES)
    assert_allclose(read("data.mat", frame_rate=10).values[0], RATES)
    assert read("data.mat", regions="area").regions == tuple("AABBB")


@pytest.mark.parametrize(
    "header", [("time", "unit"), ("Spike time (s)", "Cluster"), ("when", "who"), None], ids=str
)
def test_a_row_for_each_spike_is_binned(read, table, header):
    traces = read(table(*[header] * bool(header), *zip(TIMES, UNITS, strict=True)), bin_width=0.1)
    assert_allclose(traces.values[0], RATES)
    assert traces.neuron_names == ("3", "4", "10", "21", "22")


def test_a_column_for_each_unit_is_binned(read, table):
    path = table("abcde", *(["" if time != time else time for time in row] for row in padded(np.nan).T))
    assert_allclose(read(path, bin_width=0.1).values[0], RATES)


def test_spikes_that_are_timed_within_trials_are_averaged_by_condition(read, table):
    rows = zip(
        TRIALS // 2,
        np.array(["L", "R"])[TRIALS % 2],
        (TIMES % 2 - 0.5).round(6),
        UNITS,
        RANDOM.random(500),
        strict=True,
    )
    path = table(("trial", "condition", "time", "neuron", "amplitude"), *rows)
    traces = read(path, bin_width=0.1)
    assert traces.conditions == ("L", "R")
    assert_allclose(traces.values, [BY_TRIAL[0::2].mean(axis=0), BY_TRIAL[1::2].mean(axis=0)])
    assert_allclose(read(path, bin_width=0.1, window=[-0.2, 1]).values, traces.values[..., 3:15])


def test_a_cell_of_units_and_trials_is_told_by_its_labels_or_queried(read, refusal):
    grid = cells([train[train // 2 == trial] % 2 for train in TRAINS for trial in range(4)], (5, 4))
    io.savemat("data.mat", {"spikes": grid})
    assert "`axes: [neuron, trial, frame]`" in refusal("data.mat")
    assert_allclose(
        read("data.mat", axes="neuron trial frame", bin_width=0.1).values[0], BY_TRIAL.mean(axis=0)
    )
    io.savemat("data.mat", {"spikes": grid.T, "condition": [1, 1, 2, 2]})
    assert_allclose(read("data.mat", bin_width=0.1).values, BY_TRIAL.reshape(2, 2, 5, 20).mean(axis=1))


def test_windows_may_overlap_and_come_in_any_order(read, npz):
    traces = read(npz(**ARRAYS["named"], fs=None), onsets=[3.5, 1, 1.5, 50], window=[-1, 2], bin_width=0.1)
    assert_allclose(traces.values[0], (RATES[:, 25:55] + RATES[:, :30] + RATES[:, 5:35]) / 3)
    assert any("Left out 1 of 4 trials" in note for note in traces.notes)


def test_the_defaults_are_20_ms_bins_and_30_ms_of_smoothing(load, npz):
    path = npz(spike_times=[0.5, 1.5, 0.01, 1.99], unit=[0, 1, 2, 2], fs=None)
    recording = load(path)
    assert recording.frame_rate == 50
    assert recording.rates[0, 0, 28] == pytest.approx(np.exp(-2))
    assert "20 ms" in " ".join(recording.notes) and "30 ms" in " ".join(recording.notes)
    assert load(path, smooth=0).rates[0, 0, 26] == 0


@pytest.mark.parametrize("times", [1000 * TIMES, np.floor(1000 * TIMES)], ids=["fractional", "whole"])
def test_times_that_are_unlikely_as_seconds_are_queried(follow, npz, times):
    assert_allclose(
        follow(npz(spike_times=times, unit=UNITS, fs=None), "time_unit", bin_width=0.1).values[0], RATES
    )


def test_a_sorters_folder_gives_its_good_units_and_runs_no_code(read):
    params = "open('made', 'w')\n# sample_rate = 1\nsample_rate = 20000.  # Hz\n"
    labels = "cluster_id\t{}\n3\tgood\n4\tmua\n10\t{}\n21\tnoise\n99\tgood\n"
    path = save_phy(
        params=params, cluster_KSLabel=labels.format("KSLabel", "mua"), cluster_group="cluster_id\tgroup\n"
    )
    assert read(path).neuron_names == ("3",)
    save_phy(cluster_group=labels.format("group", "good"))
    assert_allclose(read(path, bin_width=0.1).values[0], RATES[[0, 2]])
    assert read("sorted/spike_times.npy", quality=["mua", "unsorted"]).neuron_names == ("4", "22")
    assert_allclose(read(path, neurons="all", bin_width=0.1).values[0], RATES)
    assert not Path("made").exists()


def test_a_missing_sample_rate_is_asked_for(read, refusal):
    assert refusal(save_phy(params="sample_rate = rate_of(probe)\n")).startswith("targets.sample_rate")
    keys = {
        "sample_rate": 20_000,
        "bin_width": 0.1,
        "onsets": [40_000],
        "onset_unit": "samples",
        "window": [0, 2],
    }
    assert_allclose(read("sorted", **keys).values[0], BY_TRIAL[1])


@pytest.mark.parametrize(
    "keys",
    [
        {"signal": "calcium"},
        {"timestamps": "amps"},
        {"labels": ["a"]},
        {"quality": "good"},
        {"bin_width": 0.01, "frame_rate": 50},
        {"axes": ["frame", "neuron"]},
    ],
    ids=str,
)
def test_a_key_that_does_not_suit_spikes_is_refused(refusal, npz, keys):
    assert refusal(npz(**ARRAYS["named"], fs=None), **keys).startswith(f"targets.{next(iter(keys))}")


def test_memory_follows_the_trials_and_not_the_session(read, follow, npz):
    path = npz(spike_times=np.linspace(0, 20_000, 400_000), unit=RANDOM.integers(0, 100, 400_000), fs=None)
    tracemalloc.start()
    traces = read(path, onsets=[100, 19_000], window=[0, 10], time_unit="seconds")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert traces.values.sum() * 0.02 == pytest.approx(200, abs=1)
    assert peak < 40e6  # the whole session's bins would take 800 MB
    assert follow(path, "window", time_unit="seconds").values.shape[-1] == 1000
