"""What lies beside synthetic sorted units: their curation, their electrodes and their trials."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pynwb
import pytest
from numpy.testing import assert_allclose
from scipy import io

RANDOM = np.random.default_rng(11)
TRAINS = [np.sort(RANDOM.choice(np.arange(5, 12_000, 10), 150, replace=False)) / 1000 for _ in range(4)]
TIMES, OWNERS = np.concatenate(TRAINS), np.repeat(range(4), 150)
RATES = np.array([np.histogram(train, np.arange(25) / 2)[0] * 2 for train in TRAINS])  # in bins of 0.5 s
BY_TRIAL = RATES.reshape(4, 6, 4).swapaxes(0, 1)  # six trials of 2 s


def nwb(trains=TRAINS, *, starts=(), sites=None, observed=None, **columns):
    file = pynwb.NWBFile("synthetic", "test", datetime(2020, 1, 1, tzinfo=UTC))
    probe = file.create_device("probe")
    groups = {place: file.create_electrode_group(place, "", place, probe) for place in ("CA1", "CA3")}
    for number, place in enumerate(["CA1", "CA3", "CA3", "CA1"]):
        file.add_electrode(id=100 + number, group=groups[place], location=place)
    for name, values in columns.items():
        if name != "electrode_group":
            file.add_unit_column(name, "", index=isinstance(values[0], list))
    for unit, train in enumerate(trains):
        row = {name: values[unit] for name, values in columns.items()}
        if "electrode_group" in row:
            row["electrode_group"] = groups[row["electrode_group"]]
        file.add_unit(spike_times=train, electrodes=sites and sites[unit], obs_intervals=observed, **row)
    for start in starts:
        file.add_trial(start_time=float(start), stop_time=start + 2.0 * (1000 if max(starts) > 1000 else 1))
    with pynwb.NWBHDF5IO("data.nwb", "w") as writer:
        writer.write(file)
    return "data.nwb"


def folder(**files):
    for name, content in files.items():
        path = Path("alf", name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(content) if isinstance(content, str) else np.save(path, content)
    return "alf"


def said(traces):
    return " ".join(traces.notes)


@pytest.mark.parametrize(
    ("columns", "kept"),
    [
        (
            {"verdict": ["SUA", "MUA", "noise", "SUA"], "group": ["shank0", "shank0", "shank1", "shank1"]},
            "03",
        ),
        ({"tags": [["accept"], ["accept", "mua"], ["noise", "reject"], ["accept"]]}, "03"),
        ({"marks": ["", "artifact", "", ""]}, "023"),
        ({"is_noise": [False, True, False, True]}, "02"),
        ({"default_qc": [False, True, True, True]}, "123"),
        ({"KSLabel": ["good", "good", "mua", "mua"], "phy": ["noise", "good", "good", "mua"]}, "12"),
        ({"KSLabel": ["good", "good", "mua", "mua"], "quality": ["unsorted"] * 4}, "01"),
        ({"area": ["SU", "CA1", "CA1", "DG"]}, "0123"),
        ({"label": [1.0, 1 / 3, 2 / 3, 1.0]}, "03"),
        ({"group": [0, 1, 2, 2]}, "0123"),
    ],
    ids=str,
)
def test_curation_is_known_by_its_values(read, columns, kept):
    assert "".join(read(nwb(**columns)).neuron_names) == kept


def test_a_grade_that_is_not_understood_is_mentioned_and_can_be_asked_for(read, refusal):
    path = nwb(isolation=[1, 3, 4, 3])
    assert "Kept every unit, though 'units/isolation'" in said(read(path))
    assert read(path, quality=[3]).neuron_names == ("1", "3")
    assert "No unit is labelled 'fine'" in refusal(path, quality="fine")


def test_the_sorters_choice_can_be_asked_for_where_a_curator_only_marked_noise(read):
    path = nwb(group=["noise", "", "", ""], KSLabel=["good", "good", "mua", "good"])
    assert "None is good there, but 'units/KSLabel'" in said(read(path))
    assert read(path, quality="good").neuron_names == ("1", "3")


def test_curation_applies_to_binned_units_and_not_to_trials(read, npz):
    grades = np.array(["good", "noise", "good", "mua"])
    assert read(npz(rates=RATES, unit_quality=grades)).neuron_names == ("0", "2")
    assert len(read(npz(rates=RATES, trial_outcome=grades)).neuron_names) == 4


@pytest.mark.parametrize(
    ("link", "regions"),
    [
        ({"sites": [[1], [0, 3], [0], [2, 3]]}, ("CA3", "CA1", "CA1", "CA3+CA1")),
        ({"peak_channel_id": [103, 103, 101, 100]}, ("CA1", "CA1", "CA3", "CA1")),
        ({"electrode_group": ["CA3", "CA3", "CA3", "CA1"]}, ("CA3", "CA3", "CA3", "CA1")),
    ],
    ids=str,
)
def test_regions_follow_the_references(read, link, regions):
    traces = read(nwb(**link, kind=list("eiie")), regions="location", cell_types="kind")
    assert (traces.regions, traces.cell_types) == (regions, tuple("eiie"))


def test_a_table_without_a_reference_is_not_matched_by_length(refusal):
    assert "do not refer" in refusal(nwb(), regions="location")


def test_a_list_of_units_is_matched_by_its_ids(read):
    table = {"cids": [9, 7, 3, 2, 5], "cgs": [2, 2, 1, 2, 0], "area": np.array(list("ABCDE"), object)}
    io.savemat("data.mat", {"sp": {"st": TIMES, "clu": np.array([2, 3, 5, 9])[OWNERS]} | table})
    traces = read("data.mat", regions="area", bin_width=0.5)
    assert (traces.neuron_names, traces.regions) == (("2", "9"), ("D", "A"))
    assert_allclose(traces.values[0], RATES[[0, 3]])


@pytest.mark.parametrize(
    "link", [{"clusters.channels.npy": [0, 0, 2, 1, 2]}, {"clusters.peakChannel.npy": [1.0, 1, 3, 2, 3]}]
)
def test_an_alf_folder_is_a_set_of_tables(read, link):
    files = link | {
        "spikes.times.a.npy": TIMES[:200],
        "spikes.times.b.npy": TIMES[200:],
        "spikes.clusters.4f-2e.npy": OWNERS + 1,  # cluster 0 never fired
        "clusters._phy_annotation.npy": [[2], [3], [1], [2], [2]],
        "channels.brainLocation.tsv": "ccf_ap\tallen_ontology\n1.5\tVISp\n2.5\tCA1\n3.5\tLP\n",
    }
    trials = {
        "_ibl_trials.intervals.npy": np.arange(6)[:, None] * 2.0 + [0, 2],
        "_ibl_trials.choice.npy": [1, -1] * 3,
    }
    folder(**{f"probe00/{name}": content for name, content in files.items()}, **trials)
    traces = read("alf/probe00", onsets="trials", labels="choice", regions="allen_ontology", bin_width=0.5)
    assert (traces.neuron_names, traces.regions) == (("1", "3", "4"), ("VISp", "CA1", "LP"))
    assert_allclose(traces.values, [BY_TRIAL[first::2, [0, 2, 3]].mean(axis=0) for first in (1, 0)])


def test_any_table_in_a_phy_folder_describes_the_units(read, pinrun):
    tables = {
        "cluster_group.tsv": "cluster_id\tgroup\n0\tunsorted\n1\tunsorted\n",
        "cluster_bc_unitType.tsv": "cluster_id\tbc_unitType\n3\tGOOD\n2\tNON-SOMA\n1\tGOOD\n0\tMUA\n",
        "cluster_anatomy.csv": "cluster_id,area,cell_type\n3,M2,fast\n1,ACC,wide\n",
    }
    spikes = {"spike_times.npy": (TIMES * 2e4).astype(int), "spike_clusters.npy": OWNERS}
    path = folder(**tables, **spikes, **{"params.py": "sample_rate = 2e4\n"})
    traces = read(path, regions="area", cell_types="cell_type")
    assert (traces.regions, traces.cell_types) == (("ACC", "M2"), ("wide", "fast"))
    pinrun("init", "--data", path, "--out", "fit.yaml")
    assert "# cell_types: cluster_anatomy/cell_type" in Path("fit.yaml").read_text()


def test_nwb_in_milliseconds_is_queried_like_any_other_file(follow, read):
    path = nwb([1000 * train for train in TRAINS], observed=[[0.0, 12_000.0]], starts=range(0, 12_000, 2000))
    assert_allclose(follow(path, "time_unit", bin_width=0.5).values[0], RATES)
    keys = {"time_unit": "ms", "bin_width": 0.5, "onsets": "trials"}
    assert_allclose(follow(path, "onset_unit", **keys).values[0], BY_TRIAL.mean(axis=0))


def test_a_gap_is_queried_in_every_layout(follow, npz):
    paused = [np.where(train < 4, train, train + 30) for train in TRAINS]
    for path in (
        nwb(paused, observed=[[0.0, 4.0], [34.0, 42.0]]),
        npz("list.npz", spike_times=np.concatenate(paused), unit=OWNERS, fs=None),
        npz("binned.npz", rates=np.insert(RATES + 0.0, [8] * 60, np.nan, axis=1), fs=2),
    ):
        keys = {} if "binned" in path else {"bin_width": 0.5}
        assert_allclose(follow(path, "window", baseline="keep", **keys).values[0], RATES[:, 8:])


def test_a_window_may_stick_out_of_what_was_observed(read, refusal):
    path = nwb(observed=[[2.0, 4.0], [6.0, 8.0]], starts=[2, 6])
    traces = read(path, onsets="trials", window=[-0.5, 2], bin_width=0.5)
    assert_allclose(traces.values[0, :, 1:], BY_TRIAL[[1, 3]].mean(axis=0))
    assert "`obs_intervals`" in refusal(path, onsets="trials", window=[-2, 0.5])


def test_times_that_restart_are_trials_in_every_layout(read, refusal, npz):
    within = [train % 2 for train in TRAINS]
    cells = np.empty(4, object)
    cells[:] = within
    io.savemat("cells.mat", {"spikes": cells})
    in_order = np.argsort(TIMES)
    listed = npz(spike_times=TIMES[in_order] % 2, unit=OWNERS[in_order], fs=None)
    for path in (nwb(within), "cells.mat", listed):
        assert_allclose(read(path, bin_width=0.5).values[0], BY_TRIAL.mean(axis=0))
    path = nwb(within, starts=range(0, 60, 10))
    assert_allclose(read(path, onsets="trials", bin_width=0.5).values[0], BY_TRIAL.mean(axis=0))
    assert "start again in each trial" in refusal(nwb([*within[:3], within[3][:90]], starts=range(0, 60, 10)))


def test_times_within_trials_that_were_sorted_together_are_refused(refusal):
    path = nwb([np.sort(train % 2) for train in TRAINS], starts=range(0, 60, 10))
    assert "start again in each trial" in refusal(path)


def test_the_labels_may_stay_with_the_data_while_the_onsets_lie_apart(read, npz):
    np.save("cues.npy", np.arange(6) * 2.0)
    path = npz(rates=RATES, side=list("LRLRLR"), fs=2)
    traces = read(path, events="cues.npy", onsets="array", labels="side", window=[0, 2], baseline="keep")
    assert_allclose(traces.values[1], BY_TRIAL[1::2].mean(axis=0))


def test_times_that_run_on_are_no_trials_of_their_own(read):
    grid = np.empty((4, 6), object)
    for unit, trial in np.ndindex(4, 6):
        grid[unit, trial] = TRAINS[unit][TRAINS[unit] // 2 == trial]
    io.savemat("data.mat", {"spikes": grid, "cue_time": np.arange(6) * 2.0})
    traces = read("data.mat", onsets="cue_time", window=[0, 2], bin_width=0.5, axes="neuron trial frame")
    assert_allclose(traces.values[0], BY_TRIAL.mean(axis=0))


def test_fieldtrips_trials_may_be_empty_or_short(read):
    def cell(parts):
        array = np.empty((1, 4), object)
        for place, part in enumerate(parts):
            array[0, place] = part
        return array

    limits = np.tile([-0.5, 1.5], (8, 1))
    limits[7, 1] = 0.5  # the last two trials have no spike
    spike = {
        "label": cell("abcd"),
        "timestamp": cell([(train * 4e4).astype("u8") for train in TRAINS]),
        "time": cell([train % 2 - 0.5 for train in TRAINS]),
        "trial": cell([train // 2 + 1 for train in TRAINS]),
        "trialtime": limits,
    }
    io.savemat("data.mat", {"spike": spike})
    traces = read("data.mat", bin_width=0.5)
    assert traces.neuron_names == tuple("abcd")
    assert_allclose(traces.values[0], BY_TRIAL.sum(axis=0) / [8, 8, 7, 7])


def test_probes_on_one_clock_share_their_bins(read, npz):
    late = TIMES > 1.6
    paths = [
        npz("a.npz", spike_times=TIMES + 500, unit=OWNERS, fs=None),
        npz("b.npz", spike_times=TIMES[late] + 500, unit=OWNERS[late], fs=None),
    ]
    values = read(paths, stack="regions", bin_width=0.5).values[0]
    assert_allclose(values[:, 1:], np.tile(RATES[:, 4:], (2, 1)))
