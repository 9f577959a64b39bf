"""Synthetic NWB files, written by pynwb."""

from datetime import UTC, datetime

import h5py
import numpy as np
import pynwb
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pynwb.ophys import Fluorescence, ImageSegmentation, OpticalChannel

from pinrun.model import plan
from pinrun.spec import load_spec

pytestmark = pytest.mark.filterwarnings("ignore:.*(experimental|does not match):UserWarning")
SURROUND = np.tile(np.linspace(0, 2, 60), (6, 1))


@pytest.fixture
def nwb():
    return pynwb.NWBFile("synthetic", "test", datetime(2020, 1, 1, tzinfo=UTC))


def saved(nwb):
    with pynwb.NWBHDF5IO("data.nwb", "w") as io:
        io.write(nwb)
    return "data.nwb"


def add_rois(nwb, count=6, name="cells", **columns):
    if "ophys" not in nwb.processing:
        nwb.create_processing_module("ophys", "").add(ImageSegmentation())
        nwb.create_imaging_plane(
            name="plane",
            optical_channel=OpticalChannel(name="green", description="", emission_lambda=520.0),
            description="",
            device=nwb.create_device("scope"),
            excitation_lambda=920.0,
            indicator="GCaMP",
            location="V1",
        )
    segmentation = nwb.processing["ophys"]["ImageSegmentation"]
    rois = segmentation.create_plane_segmentation(
        description="", imaging_plane=nwb.imaging_planes["plane"], name=name
    )
    for roi in range(count):
        rois.add_roi(pixel_mask=[(roi, 0, 1.0)])
    for column, values in columns.items():
        rois.add_column(column, "", data=values)
    return rois


def add_series(nwb, rois, name, traces, rows=range(6), **timing):
    container, series = name.split("/")
    module = nwb.processing["ophys"]
    if container not in module.data_interfaces:
        module.add(Fluorescence(name=container))
    region = rois.create_roi_table_region("", region=list(rows))
    module[container].create_roi_response_series(
        name=series, data=traces.T, rois=region, unit="a.u.", **timing or {"rate": 10.0}
    )


def add_session(nwb, rates, gains, **columns):
    """A trial of 6 s for each gain."""
    add_series(nwb, add_rois(nwb), "DfOverF/dff", np.hstack([gain * rates for gain in gains]))
    stops = columns.pop("stop_time", 6.0 * np.arange(1, len(gains) + 1))
    for trial, stop in enumerate(stops):
        nwb.add_trial(start_time=6.0 * trial, stop_time=stop)
    for name, values in columns.items():
        nwb.add_trial_column(name, "", data=values, index=isinstance(values[0], list))


def add_speed(nwb):
    series = pynwb.TimeSeries(name="hand_vel", data=np.arange(2000.0).reshape(-1, 2), unit="m/s", rate=100.0)
    nwb.create_processing_module("behavior", "").add(series)


def test_trials_in_invalid_times_are_left_out(read, nwb, rates):
    add_session(nwb, rates, [1, 50, 3])
    nwb.add_invalid_time_interval(start_time=7.0, stop_time=12.0)
    assert_allclose(read(saved(nwb), onsets="trials").values[0], 2 * rates)
    assert_allclose(read("data.nwb", onsets="trials", bad_trials="keep").values[0], 18 * rates)
    assert read("data.nwb").values[0, 3].max() == 12  # its event of 200 is in the invalid time


@pytest.mark.parametrize(
    "columns", [{"stop_time": [6.0, 6.5, 18.0]}, {"aborted": [False, True, False]}], ids=str
)
def test_aborted_trials_are_left_out(read, nwb, rates, columns):
    add_session(nwb, rates, [1, 50, 3], **columns)
    assert_allclose(read(saved(nwb), onsets="trials").values[0], 2 * rates)


def test_ragged_and_enumerated_columns_have_an_entry_for_each_trial(read, nwb, rates):
    add_session(nwb, rates, [1, 2, 4], kinds=[["go", "light"], [], ["stop"]], reward_time=[[], [6.0], [12.0]])
    nwb.trials.add_column("side", "", data=[0, 1, 0], enum=["right", "left"])
    by_kind = read(saved(nwb), onsets="trials", labels="kinds")
    assert by_kind.conditions == ("go+light", "stop")
    assert_allclose(by_kind.values, [rates, 4 * rates])
    by_side = read("data.nwb", onsets="reward_time", window=[0, 6], labels="side")
    assert by_side.conditions == ("left", "right")
    assert_allclose(by_side.values, [2 * rates, 4 * rates])


def test_suite2ps_planes_are_joined_and_corrected(read, refusal, nwb, rates):
    rois = add_rois(nwb, iscell=[[1.0, 0.9]] * 5 + [[0.0, 0.1]])
    for plane, rows in enumerate(([0, 1], [2, 3, 4, 5])):
        for container, traces in (
            ("Fluorescence", rates + 0.7 * SURROUND),
            ("Neuropil", SURROUND),
            ("Deconvolved", rates**2),
        ):
            add_series(nwb, rois, f"{container}/plane{plane}", traces[rows], rows)
    assert_allclose(read(saved(nwb)).values[0], rates[:5], atol=1e-12)
    assert_allclose(
        read("data.nwb", neuropil=0.2, variable="corrected").values[0], (rates + 0.5 * SURROUND)[:5]
    )
    assert refusal("data.nwb", neuropil=0.2, variable="Deconvolved/plane0").startswith("targets.neuropil")


@pytest.mark.parametrize("start", [0.05, 100.0])
def test_planes_with_their_own_tables_are_joined_only_if_simultaneous(read, refusal, nwb, rates, start):
    add_series(nwb, add_rois(nwb, 3, "upper"), "DfOverF/upper", rates[:3], range(3))
    add_series(
        nwb, add_rois(nwb, 3, "lower"), "DfOverF/lower", rates[3:], range(3), rate=10.0, starting_time=start
    )
    if start > 1:
        assert refusal(saved(nwb)).startswith("targets.variable")
    else:
        assert_array_equal(read(saved(nwb)).values[0], np.roll(rates, 3, axis=0))
        assert read("data.nwb").neuron_names[2:4] == ("lower/2", "upper/0")


def test_a_corrected_series_is_preferred_to_the_raw_one(read, nwb, rates):
    rois = add_rois(nwb)
    for name, traces in (("raw", rates + SURROUND), ("neuropil", SURROUND), ("neuropil_subtracted", rates)):
        add_series(nwb, rois, f"Fluorescence/{name}", traces)
    assert_array_equal(read(saved(nwb)).values[0], rates)


@pytest.mark.parametrize(("accepted", "kept"), [([], [0, 2, 3]), ([1, 2], [1, 2])])
def test_caimans_choice_holds_unless_cells_were_accepted_by_hand(read, nwb, rates, accepted, kept):
    columns = {
        name: np.isin(range(6), rows)
        for name, rows in (("keep", [0, 2, 3]), ("accepted", accepted), ("rejected", []))
    }
    add_series(nwb, add_rois(nwb, **columns), "Fluorescence/C", rates)
    assert_array_equal(read(saved(nwb)).values[0], rates[kept])


def test_a_wrong_list_of_rois_and_a_spare_timestamp_do_no_harm(read, nwb, rates):
    rois = add_rois(nwb)
    add_series(nwb, rois, "Fluorescence/turned", rates.T, range(4))
    add_series(nwb, rois, "DfOverF/dff", rates, timestamps=np.arange(60) / 8)
    with h5py.File(saved(nwb), "a") as file:  # pynwb refuses to write it
        del file["processing/ophys/DfOverF/dff/timestamps"]
        file["processing/ophys/DfOverF/dff/timestamps"] = np.arange(61) / 8
    assert read("data.nwb").frame_rate == 8
    assert_array_equal(read("data.nwb", variable="turned").values[0], rates)


def test_behaviour_alone_is_refused(refusal, nwb):
    add_speed(nwb)
    assert "no RoiResponseSeries and no sorted units" in refusal(saved(nwb))


@pytest.fixture
def units(nwb):
    """Two trials of 1 s. The second unit was lost after the first trial, and the third is noise."""
    nwb.add_unit_column("quality", "")
    nwb.add_unit(id=7, spike_times=[1.1, 5.1, 5.6], obs_intervals=[[0.0, 9.0]], quality="good")
    nwb.add_unit(id=8, spike_times=[1.3, 1.4], obs_intervals=[[0.0, 1.5], [1.5, 3.0]], quality="good")
    nwb.add_unit(id=9, spike_times=[1.8], obs_intervals=[[0.0, 9.0]], quality="noise")
    for start in (1.0, 5.0, 8.5):  # the last outlasts the recording
        nwb.add_trial(start_time=start, stop_time=start + 1)
    add_speed(nwb)
    return saved(nwb)


def test_good_units_are_averaged_over_the_trials_in_which_they_were_observed(read, units):
    traces = read(units, onsets="trials", bin_width=0.25)
    assert traces.neuron_names == ("7", "8")
    assert_allclose(traces.values[0], [[4, 0, 2, 0], [0, 8, 0, 0]])
    assert read(units, onsets="trials", quality=["good", "noise"]).neuron_names == ("7", "8", "9")


def test_a_signal_is_cut_with_the_spikes(units):
    targets = {"kind": "recording", "path": units, "onsets": "trials", "bin_width": 0.25}
    spec = load_spec(
        {"targets": targets, "network": {"p": 1}, "inputs": {"kind": "signals", "variable": "hand_vel"}}
    )
    first = np.arange(2000.0)[::2].reshape(10, 4, 25).mean(axis=2)[[1, 5]].mean(axis=0)
    assert_allclose(plan(spec).recording.signals[0, 0], first / first.max())


def test_each_planes_rois_have_their_own_columns(read, nwb, rates):
    for name, rows, kinds in (("a", [2, 0, 1], "eie"), ("b", [1, 2, 0], "iee")):
        add_series(nwb, add_rois(nwb, 3, name, kind=list(kinds)), f"DfOverF/{name}", rates[:3], rows)
    traces = read(saved(nwb), cell_types="kind", regions="location")
    assert (traces.cell_types, traces.regions) == (tuple("eeieei"), ("V1",) * 6)
