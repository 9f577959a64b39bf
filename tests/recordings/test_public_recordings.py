"""Files that other labs wrote, from `inspect` to a trained network."""

import json

import h5py
import numpy as np
import pytest

from pinrun.recordings import load_recording
from pinrun.spec import load_spec

SHORT = [f"--set=training.{setting}" for setting in ("steps=1", "refine=0", "test_steps=1")]
# Neurons, frames and frame rate.
RECORDINGS = {
    "hvc/MackeviciusData.mat": (75, 666, 30),
    "hvc/trials.npz": (75, 20, 30),
    "alm/ALM_units.mat": (1212, 57, None),
    "alm/coupling_units_from_PPC.mat": (171, 57, None),
    "alm/coupling_units_from_vS1.mat": (131, 57, None),
    "linear_track/trials.npz": (31, 80, 20),
    "ppc/means.npz": (131, 63, 5.33),
    "spikes/nwb_mc_maze/mc_maze_small_test.nwb": (107, 3995, 50),
    "spikes/phy_bombcell": (15, 223794, 50),
    "ground_truth/CAttached_Chen2013_GC6f_cell1B_full_mini.mat": (1, 14400, 60.06),
    "ground_truth/CAttached_Chen2013_GC6s_cell1B_full_mini.mat": (1, 14400, 60.06),
    "ground_truth/CAttached_Theis16_set2_OGB_V1_cell_1_mini.mat": (1, 3564, 10.04),
    "ground_truth/CAttached_jGCaMP8s_472182_6_mini.mat": (1, 19520, 121.97),
    "containers/suite2p_nape": (5, 201, 5),
    "containers/nwb_optinist/caiman_cnmf.nwb": (4, 1000, 30),
    "containers/mat73_extract/2014_04_01_p203_m19_check01_extractAnalysis.mat": (55, 750, None),
    "containers/inscopix_csv/Animal01_day02_traces.csv": (7, 18424, 10.0),
    "containers/fiji_harden/Results.csv": (22, 5826, None),
    "containers/fiji_harden/Results.xls": (10, 298, None),
}


@pytest.mark.parametrize("name", RECORDINGS)
def test_a_recording_goes_through_inspect_init_and_train(pinrun, shared_data, name):
    neurons, frames, frame_rate = RECORDINGS[name]
    facts = json.loads(pinrun("inspect", shared_data / name, "--json").stdout)
    assert (facts["neurons"], facts["frames"]) == (neurons, frames)
    assert facts["frame_rate"] == pytest.approx(frame_rate, abs=0.01)

    pinrun("init", "--data", shared_data / name, "--out", "fit.yaml")
    pinrun("train", "fit.yaml", *SHORT, "--set=network.dt=0.004", "--out", "fit.h5")
    with h5py.File("fit.h5") as run:
        assert np.isfinite(run["network/J"][()]).all()
        peaks = run["targets"][()].max(axis=(0, 2))
    spec = load_spec("fit.yaml")
    if spec.training.method == "regression":  # its file holds only an excerpt of the recording
        assert 0 < peaks.max() <= 1
        peaks = load_recording(spec.targets).rates.max(axis=(0, 2))
    assert np.allclose(peaks, 1)


def test_every_spike_of_the_maze_is_counted_once(read, shared_data):
    path = shared_data / "spikes/nwb_mc_maze/mc_maze_small_test.nwb"
    with h5py.File(path) as file:
        spikes = np.diff(file["units/spike_times_index"][()].astype(int), prepend=0)
    traces = read(path, onsets="trials")
    assert traces.values.shape == (1, 107, 35)
    assert np.allclose(traces.values[0].sum(axis=1) * 0.02 * 100, spikes)


def test_three_regions_make_one_recording(load, shared_data):
    files = ("ALM_units", "coupling_units_from_PPC", "coupling_units_from_vS1")
    paths = [shared_data / "alm" / f"{file}.mat" for file in files]
    recording = load(
        paths, stack="regions", regions=["ALM", "PPC", "vS1"], variable=["L", "R"], frame_rate=9.35
    )
    assert recording.rates.shape == (2, 1514, 57)
    assert recording.regions == ("ALM",) * 1212 + ("PPC",) * 171 + ("vS1",) * 131


def test_onsets_cut_the_song_into_its_published_trials(read, shared_data):
    cut_before = read(shared_data / "hvc/trials.npz")
    keys = {"events": str(shared_data / "hvc/trials.npz"), "onsets": "onset_frames", "window": [0, 20 / 30]}
    assert np.allclose(read(shared_data / "hvc/MackeviciusData.mat", **keys).values, cut_before.values)


def test_inscopix_traces_are_cut_by_their_event_file(read, shared_data):
    traces, events = (
        shared_data / f"containers/inscopix_csv/Animal01_day02_{part}.csv"
        for part in ("traces", "gpio_processed")
    )
    cut = read(traces, events=str(events), onsets=["Sucrose", "NaCl"], window=[-1, 4])
    assert (cut.conditions, cut.values.shape) == (("Sucrose", "NaCl"), (2, 7, 50))
