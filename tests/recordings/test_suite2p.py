from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose
from scipy import io

NEUROPIL = np.tile(np.linspace(0, 1, 60), (6, 1))
ISCELL = np.array([[1, 0.9], [0, 0.1], [1, 0.4], [1, 0.8], [0, 0.6], [1, 0.9]])
CELLS = [0, 2, 3, 5]


def save_plane(folder, rates, coefficient=0.7, **others):
    Path(folder).mkdir(parents=True)
    neuropil = NEUROPIL[:, : rates.shape[1]]
    arrays = {"F": rates + coefficient * neuropil, "Fneu": neuropil, "spks": 2 * rates, "iscell": ISCELL}
    for name, content in (arrays | others).items():
        np.save(f"{folder}/{name}.npy", content)


def test_cells_are_kept_and_neuropil_is_subtracted(read, rates):
    ops = {"fs": np.float64(7.5), "neucoeff": 0.5, "date_proc": datetime(2020, 1, 1), "path": Path("x")}
    save_plane("mouse/suite2p/plane0", rates, 0.5, ops=ops)
    for folder in ("mouse", "mouse/suite2p", "mouse/suite2p/plane0"):
        traces = read(folder)
        assert_allclose(traces.values[0], rates[CELLS], atol=1e-12)
        assert (traces.frame_rate, traces.source_index.tolist()) == (7.5, CELLS)
    assert_allclose(read("mouse", variable="spks", neurons="all").values[0], 2 * rates)
    assert_allclose(read("mouse", neuropil=0, neurons="all").values[0], rates + 0.5 * NEUROPIL)


def test_the_settings_file_of_later_versions_is_read(read, rates):
    save_plane("plane0", rates, 0.3, settings={"fs": 4, "extraction": {"neuropil_coefficient": 0.3}})
    traces = read("plane0")
    assert_allclose(traces.values[0], rates[CELLS], atol=1e-12)
    assert traces.frame_rate == 4


def test_missing_or_damaged_ops_leave_only_the_rate_to_give(read, refusal, rates):
    save_plane("plane0", rates)
    assert refusal("plane0").startswith("targets.frame_rate")
    Path("plane0/ops.npy").write_bytes(b"\x93NUMPY cut short")
    assert_allclose(read("plane0", frame_rate=5).values[0], rates[CELLS], atol=1e-12)


def test_planes_are_joined_in_order_and_only_once(read, rates):
    save_plane("suite2p/plane10", 2 * rates[:, :59])
    save_plane("suite2p/plane2", rates)
    save_plane("suite2p/combined", rates)
    traces = read("suite2p", frame_rate=5)
    assert_allclose(traces.values[0], np.vstack([rates[CELLS], 2 * rates[CELLS]])[:, :59], atol=1e-12)
    assert traces.neuron_names[3:5] == ("plane2/5", "plane10/0")


def test_fall_mat_is_read_like_the_folder(read, rates):
    io.savemat(
        "Fall.mat", {"F": rates + 0.7 * NEUROPIL, "Fneu": NEUROPIL, "iscell": ISCELL, "ops": {"fs": 6}}
    )
    traces = read("Fall.mat")
    assert_allclose(traces.values[0], rates[CELLS], atol=1e-12)
    assert traces.frame_rate == 6


def test_a_folder_that_cannot_be_used_says_why(refusal, rates):
    assert "without suite2p's F.npy" in refusal(".")
    save_plane("none", rates, iscell=0 * ISCELL)
    assert "`neurons: all`" in refusal("none", frame_rate=5)
    save_plane("stale", rates, iscell=ISCELL[:4])
    assert "4 rows for 6 ROIs" in refusal("stale", frame_rate=5)


def test_merged_rois_count_once(read, rates):
    # ROI 4 merged 0 and 2, and was then merged with 1 into ROI 5.
    stat = [{"inmerge": into, "imerge": [], "xpix": np.arange(9)} for into in (5, 5, 5, 0, -1, -1)]
    stat[4]["imerge"], stat[5]["imerge"] = np.array([0, 2]), np.array([0, 1, 2])
    save_plane("plane0", rates, iscell=np.ones((6, 2)), stat=stat)
    assert read("plane0", frame_rate=5).source_index.tolist() == [3, 5]
    io.savemat("Fall.mat", {"F": rates, "Fneu": NEUROPIL, "iscell": np.ones((6, 2)), "stat": np.array(stat)})
    assert read("Fall.mat", frame_rate=5).source_index.tolist() == [3, 5]


def test_a_stale_export_follows_the_curation_beside_it(read, rates):
    save_plane("plane0", rates)
    ops = {"fs": 6, "extraction": {"neuropil_coefficient": 0.4}}
    io.savemat(
        "plane0/Fall.mat",
        {"F": rates + 0.4 * NEUROPIL, "Fneu": NEUROPIL, "iscell": np.ones((6, 2)), "ops": ops},
    )
    traces = read("plane0/Fall.mat")
    assert_allclose(traces.values[0], rates[CELLS], atol=1e-12)
    assert any("disagrees" in note for note in traces.notes)


def test_tau_is_the_decay_unless_the_spec_names_one(load, pinrun, rates):
    save_plane("plane0", rates, ops={"fs": 10, "tau": 1.25})
    own, named = (load("plane0", signal="calcium", calcium=keys) for keys in ({}, {"indicator": "gcamp3"}))
    assert_allclose(own.rates, load("plane0", signal="calcium", calcium={"decay": 1.25}).rates)
    assert not np.allclose(own.rates, named.rates, atol=0.05)
    assert any("1.25 s, but 0.384 s is used" in note for note in named.notes)
    assert "decay 1.25 s" in pinrun("rates", "plane0", "--out", "rates.h5").stderr


def test_the_newer_settings_win_over_an_earlier_runs(read, rates):
    settings = {"fs": 4, "extraction": {"neuropil_coefficient": 0.3}}
    save_plane("plane0", rates, 0.3, settings=settings, ops={"fs": 9, "neucoeff": 0.7})
    traces = read("plane0")
    assert_allclose(traces.values[0], rates[CELLS], atol=1e-12)
    assert traces.frame_rate == 4 and any("disagree on `fs`" in note for note in traces.notes)


def test_a_merge_is_found_after_drawn_rois_have_moved_the_rows(read, rates):
    # ROIs 0 and 2 were merged into 3. Two were then drawn, and went first.
    stat = [{"inmerge": into, "imerge": []} for into in (0, 0, 3, 0, 3, -1)]
    stat[5]["imerge"] = np.array([0, 2])
    save_plane("plane0", rates, iscell=np.ones((6, 2)), stat=stat)
    assert read("plane0", frame_rate=5).source_index.tolist() == [0, 1, 3, 5]


def test_the_zeros_that_pad_a_shorter_plane_are_cut_off(read, rates):
    raw, neuropil = 100 + rates, 1 + NEUROPIL
    raw[3:, -2:] = neuropil[3:, -2:] = 0
    save_plane("combined", rates, F=raw, Fneu=neuropil)
    expected = (raw - 0.7 * neuropil)[CELLS, :58]
    assert_allclose(read("combined", frame_rate=5, baseline="keep").values[0], expected)
