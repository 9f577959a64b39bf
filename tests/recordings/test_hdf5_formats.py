import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.readers import open_elsewhere


def test_attributes_give_the_rate_and_the_axes(read, rates):
    with h5py.File("data.h5", "w") as file:
        file["session/dff"] = rates.T
        file["session/dff"].attrs.update(frame_rate=12.5, axes="time, neuron")
        file["session/roi_names"] = list("abcdeé")
        file["session/loop"] = file["session"]
        file["dangling"] = h5py.SoftLink("/nowhere")
        file["elsewhere"] = h5py.ExternalLink("movie.h5", "/")
    traces = read("data.h5")
    assert_array_equal(traces.values[0], rates)
    assert (traces.frame_rate, traces.neuron_names) == (12.5, tuple("abcdeé"))


def test_a_vast_dataset_is_refused_unread(refusal):
    with h5py.File("data.h5", "w") as file:
        file.create_dataset("rates", (10**6, 10**6), "f4", chunks=(10, 10))
    assert "beyond the limit" in refusal("data.h5", frame_rate=10)


@pytest.mark.parametrize(
    ("accepted", "kept"), [("NoneType", range(6)), ([4, 0, 2], [0, 2, 4]), ([0, 9], range(6))]
)
def test_caiman(read, rates, accepted, kept):
    with h5py.File("cnmf.hdf5", "w") as file:
        file.create_group("estimates").update(
            C=rates, S=rates / 2, F_dff="NoneType", idx_components=accepted, Cn=np.ones((99, 99))
        )
        file["params/data/fr"] = 30
    traces = read("cnmf.hdf5")
    assert_array_equal(traces.values[0], rates[list(kept)])
    assert (traces.frame_rate, traces.calcium) == (30, True)
    assert_array_equal(read("cnmf.hdf5", variable="S", neurons="all").values[0], rates / 2)


def test_caiman_without_df_over_f_says_so(refusal, rates):
    with h5py.File("cnmf.hdf5", "w") as file:
        file.create_group("estimates").update(C=rates, F_dff="NoneType")
    assert "CaImAn did not compute" in refusal("cnmf.hdf5", variable="estimates/F_dff", frame_rate=10)


def save_nwb(series, *, rate=10.0, start=0.0, timestamps=None, imaging_rate=None, trials=None, **attributes):
    with h5py.File("data.nwb", "w") as file:
        file.attrs["nwb_version"] = "2.6.0"
        table = file.create_group("processing/ophys/ImageSegmentation/PlaneSegmentation")
        table.update(id=np.arange(100, 108), area=list("xxAABBBB"))
        table["iscell"] = [[roi != 3, 0.5] for roi in range(8)]
        if imaging_rate:
            file["general/optophysiology/plane/imaging_rate"] = imaging_rate
        for name, data in series.items():
            group = file.create_group(f"processing/ophys/{name}")
            group.attrs["neurodata_type"] = "RoiResponseSeries"
            group.update(data=data, rois=np.arange(2, 8))
            group["data"].attrs.update(attributes)
            group["rois"].attrs["table"] = table.ref
            if timestamps is None:
                group.create_dataset("starting_time", data=start).attrs["rate"] = rate
            else:
                group["timestamps"] = timestamps
        file.create_group("intervals/trials").update(trials or {})
    return "data.nwb"


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize(
    "timing", [{}, {"rate": 0.0, "imaging_rate": 10.0}, {"timestamps": 7 + np.arange(60) / 10}], ids=str
)
def test_nwb_in_either_orientation_and_with_any_timing(read, rates, transposed, timing):
    traces = read(save_nwb({"Fluorescence/Series": rates if transposed else rates.T}, **timing))
    assert_array_equal(traces.values[0], np.delete(rates, 1, axis=0))
    assert traces.frame_rate == 10
    assert traces.neuron_names == ("102", "104", "105", "106", "107")


def test_nwb_without_a_rate_asks_for_one(refusal, rates):
    assert refusal(save_nwb({"Fluorescence/Series": rates.T}, rate=0.0)).startswith("targets.frame_rate")


def test_nwb_prefers_df_over_f_and_applies_its_conversion(read, rates):
    series = {
        "Fluorescence/Neuropil": 3 * rates.T,
        "Fluorescence/Series": 2 * rates.T,
        "DfOverF/Series": rates.T,
    }
    path = save_nwb(series, conversion=0.5, offset=0.25)
    assert_allclose(read(path, neurons="all").values[0], rates / 2 + 0.25)
    assert_allclose(read(path, neurons="all", variable="Fluorescence/Series/data").values[0], rates + 0.25)


def test_nwb_with_several_planes_asks_which(refusal, rates):
    message = refusal(save_nwb({"DfOverF/plane0": rates.T, "DfOverF/plane1": rates.T}))
    assert message.startswith("targets.variable") and "plane1" in message


def test_nwb_trials_are_timed_on_the_session_clock(read, rates):
    trials = {"start_time": [100.0, 102.0, 104.0], "stop_time": [101.5, 104.0, 106.0], "side": list("RLR")}
    path = save_nwb({"DfOverF/Series": rates.T}, start=100.0, trials=trials)
    traces = read(path, onsets="trials", labels="side", neurons="all")
    assert traces.conditions == ("L", "R")
    assert_allclose(traces.values, [rates[:, 20:35], (rates[:, :15] + rates[:, 40:55]) / 2])


def test_columns_of_the_nwb_roi_table_follow_the_series(read, rates):
    traces = read(save_nwb({"DfOverF/Series": rates.T}), regions="area", neurons="all")
    assert traces.regions == tuple("AABBBB")


def test_nwb_without_traces_says_so(refusal):
    assert "no RoiResponseSeries" in refusal(save_nwb({}))


def test_a_file_that_is_open_elsewhere_is_not_called_damaged(read, refusal, rates):
    with h5py.File("data.h5", "w", libver="latest") as file:
        file["rates"], file["fs"] = rates, 10
    with open_elsewhere("data.h5"):
        assert "Close it there" in refusal("data.h5")
    assert read("data.h5").values.shape == (1, 6, 60)


def test_a_cnmfe_object_is_named_and_no_image_taken_for_it(refusal, rates):
    with h5py.File("data.mat", "w") as file:
        file["Cn"], file["cells"] = rates, np.ones((1, 6), "u4")
        file["Cn"].attrs["MATLAB_class"] = "double"
        file["cells"].attrs.update(MATLAB_class="Sources2D", MATLAB_object_decode=3)
    assert "`cells.obj2struct()`" in refusal("data.mat")
