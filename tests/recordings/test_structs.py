"""Synthetic struct arrays and cells, whose elements are trials or else animals and sessions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import io

RANDOM = np.random.default_rng(3)
RASTER = (RANDOM.random((10, 5, 200)) < np.linspace(0.01, 0.2, 200)).astype("u1")  # at 1 kHz
AXES = ["trial", "neuron", "frame"]


def structs(**fields):
    array = np.empty((1, len(next(iter(fields.values())))), [(name, object) for name in fields])
    for place, row in enumerate(zip(*fields.values(), strict=True)):
        array[0, place] = row
    return array


def walks(neurons, frames=120):
    return np.abs(RANDOM.standard_normal((neurons, frames)).cumsum(axis=1))


def test_a_raster_is_binned_as_spike_times_are(read, load, follow, refusal, npz):
    io.savemat("data.mat", {"trials": structs(spikes=RASTER)})
    expected = RASTER.reshape(10, 5, 4, 50).sum(axis=3).mean(axis=0) / 0.05
    traces = follow("data.mat", "frame_rate", bin_width=0.05, axes=AXES)
    assert_allclose(traces.values[0], expected)
    assert traces.frame_rate == 20
    trial, unit, frame = np.nonzero(RASTER)
    listed = npz(spike_times=(frame + 0.5) / 1000, unit=unit, trial=trial, fs=None)
    binned = load("data.mat", frame_rate=1000, bin_width=0.05, axes=AXES)
    assert_allclose(binned.rates, load(listed, bin_width=0.05).rates)
    assert "whole number" in refusal("data.mat", frame_rate=1000, bin_width=0.0025, axes=AXES)


def test_frames_that_are_no_counts_are_averaged(read, npz, rates):
    assert_allclose(read(npz(rates=rates), bin_width=0.3).values[0], rates.reshape(6, 20, 3).mean(axis=2))
    assert read(npz(rates=rates, fs=None), bin_width=0.05).frame_rate == 20


def test_each_trial_is_cut_at_its_own_onset(read, refusal, rates):
    shifts = [3, 0, 12, 7]
    trials = [np.pad(rates, [(0, 0), (shift, 2)]).T for shift in shifts]
    fields = {"M1_spikes": trials, "bin_size": [0.01] * 4, "side": list("LRLR")}
    io.savemat("data.mat", {"trial_data": structs(**fields, idx_go=[21 + shift for shift in shifts])})
    traces = read("data.mat", onsets="idx_go", window=[-0.2, 0.4], labels="side")
    assert_allclose(traces.values, [rates, rates])
    assert "one time within each" in refusal("data.mat", onsets=[0.1, 0.2], window=[0, 0.1])


def test_the_fields_of_one_file_may_be_regions(read, follow):
    io.savemat("data.mat", {"trials": structs(M1=RASTER[:, :3], PMd=RASTER[:, 3:]), "fs": 1000})
    traces = follow("data.mat", "stack", variable=["M1", "PMd"], axes=AXES)
    assert traces.regions == ("M1",) * 3 + ("PMd",) * 2
    assert_allclose(traces.values[0], RASTER.mean(axis=0))


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("kind", ["cell", "struct"])
def test_elements_with_different_neurons_are_offered_one_by_one(follow, kind, turned):
    each = [walks(count) for count in (9, 14, 11)]
    stored = [traces.T if turned else traces for traces in each]
    cell = np.empty(3, object)
    for place, traces in enumerate(stored):
        cell[place] = traces
    io.savemat("data.mat", {"data": cell if kind == "cell" else structs(dff=stored), "fs": 10})
    assert_allclose(
        follow("data.mat", "variable", baseline="keep", axes="frame neuron" if turned else None).values[0],
        each[0],
    )


def test_a_session_has_its_own_labels(follow):
    sessions = [
        {"spks_passive": RANDOM.poisson(1, (n, 9, 30)), "spks": RANDOM.poisson(1, (n, trials, 30))}
        | {"area": np.array(list("AB" * n)[:n]), "response": np.arange(trials) % 2, "bin_size": 0.01}
        for n, trials in ((6, 20), (8, 24))
    ]
    np.savez("data.npz", dat=np.array(sessions, object))
    traces = follow("data.npz", "variable", regions="area", labels="response")
    assert traces.regions == tuple("ABABAB")
    assert_allclose(traces.values[1], sessions[0]["spks"][:, 1::2].mean(axis=1))
