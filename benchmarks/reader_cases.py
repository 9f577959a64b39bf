"""The right reading of each case of `readers.py`, taken from its file without pinrun."""

import csv
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.io import loadmat

from pinrun.arrays import Floats
from pinrun.recordings.survey import Survey


@dataclass(frozen=True)
class Case:
    path: str  # empty if cases.json gives it
    frame_rate: float | None  # None if the file has none
    values: Callable[[], Any]  # (…, neuron, frame): the trial averages
    note: str = ""  # a text that the notes or the questions must have
    conditions: tuple[str, ...] = ()
    keys: dict[str, Any] = field(default_factory=dict)  # all that the reader is told
    facts: dict[str, Any] = field(default_factory=dict)  # further attributes of the traces
    refused: bool = False  # whether a refusal with the `note` is the right result

    def fault(self, survey: Survey) -> str:
        found, wanted = survey.traces.values, np.asarray(self.values(), float)
        wanted = wanted.reshape(-1, *wanted.shape[-2:])
        said = " ".join([*survey.traces.notes, *survey.questions.values()])
        faults = {
            f"{found.shape}, not {wanted.shape}": found.shape != wanted.shape,
            "other values": found.shape == wanted.shape and not np.allclose(found, wanted, 1e-4, 1e-3),
            f"{survey.traces.frame_rate:g} Hz": self.frame_rate not in (None, survey.traces.frame_rate),
            "a frame rate from nowhere": self.frame_rate is None and survey.frame_rate is not None,
            f"no word of '{self.note}'": self.note not in said,
            f"the conditions {survey.traces.conditions}": self.conditions
            not in ((), survey.traces.conditions),
        }
        faults |= {f"other {name}": getattr(survey.traces, name) != fact for name, fact in self.facts.items()}
        return "; ".join(fault for fault, applies in faults.items() if applies)


def _h5(path: str, name: str) -> Floats:
    with h5py.File(path) as file:
        return file[name][()]


def _npy(path: str) -> Floats:
    with warnings.catch_warnings(action="ignore"):
        return np.load(path)


def _csv(path: str, first_column: int, first_row: int = 1) -> Floats:
    rows = list(csv.reader(Path(path).read_text().splitlines()))
    return np.array([row[first_column:] for row in rows[first_row:]], float)


def _suite2p(name: str) -> Floats:
    return _npy(f"{name}/plane0/F.npy") - 0.7 * 50


def _binned(times: Any, units: Any, trials: int = 1) -> Floats:
    """Spikes per second in bins of 20 ms, from 0 to the last spike."""
    bins = np.floor(np.ravel(times) / 0.02 + 1e-9).astype(int)
    each = [np.bincount(bins[units == unit], minlength=bins.max() + 1) for unit in np.unique(units)]
    return np.array(each) / 0.02 / trials


def _ragged_mean(trials: list[Floats], frames: int) -> Floats:
    return np.array([np.mean([t[:, f] for t in trials if f < t.shape[1]], axis=0) for f in range(frames)]).T


def _short_trial() -> Floats:
    traces = _h5("nwb_short_trial.nwb", "processing/ophys/DfOverF/dff/data").T
    return np.mean([traces[:, 10 + 40 * trial :][:, :30] for trial in range(8) if trial != 3], axis=0)


def _by_angle() -> list[Floats]:
    spikes = loadmat("struct_trials_by_angle.mat")["trial"]["spikes"]
    return [_ragged_mean(list(spikes[:, angle]), 109) for angle in range(3)]


def _trial_data() -> Floats:
    return _ragged_mean(
        [trial.T for trial in loadmat("trial_data_ragged.mat")["trial_data"]["M1_spikes"][0]], 48
    )


def _triplets() -> Floats:
    file = np.load("spike_triplets.npz")
    return _binned(file["spiketimes"] / 1000, file["neuron_ids"], 10)


def _peaks(frames: int, period: int = 50) -> Floats:
    """Neuron n has a bump of height n + 1 at frame 5 + 6 n of every period."""
    neuron, frame = np.ogrid[:4, :frames]
    return (neuron + 1) * np.exp(-np.square(frame % period - 6 * neuron - 5) / 8)


def _peaked(frames: int, *gains: float, period: int = 50, **others: Any) -> Case:
    return Case(
        "",
        others.pop("rate", 10),
        lambda: [gain * _peaks(frames, period) for gain in gains or (1,)],
        **others,
    )


def _npz(
    name: str, frame_rate: float, variable: str, change: Callable[[Floats], Floats] = np.asarray
) -> Case:
    return Case(f"{name}.npz", frame_rate, lambda: change(np.load(f"{name}.npz")[variable]))


def _mat(name: str, frame_rate: float, variable: str, change: Callable[[Any], Floats]) -> Case:
    return Case(f"{name}.mat", frame_rate, lambda: change(loadmat(f"{name}.mat")[variable]))


def _table(name: str, frame_rate: float | None, column: int, shape: tuple[int, ...]) -> Case:
    return Case(f"{name}.csv", frame_rate, lambda: _csv(f"{name}.csv", column).reshape(*shape, -1)[..., 0])


def _series(name: str, series: str, change: Callable[[Floats], Floats]) -> Case:
    return Case(f"{name}.nwb", 10, lambda: change(_h5(f"{name}.nwb", f"processing/ophys/{series}/data")))


CASES = {
    "suite2p_own_decay": Case(
        "suite2p_own_decay", 30, lambda: _suite2p("suite2p_own_decay"), "0.1 s, which is used"
    ),
    "suite2p_merged_rois": Case(
        "suite2p_merged_rois", 10, lambda: np.delete(_suite2p("suite2p_merged_rois"), [1, 2], 0)
    ),
    "suite2p_stale_mat": Case(
        "suite2p_stale_mat/plane0/Fall.mat", 10, lambda: _suite2p("suite2p_stale_mat")[::2], "disagrees"
    ),
    "nwb_rois_mismatch": _series("nwb_rois_mismatch", "Fluorescence/roi_response_series", np.asarray),
    "nwb_short_trial": Case("nwb_short_trial.nwb", 10, _short_trial, "aborted"),
    "nwb_units_and_behaviour": Case(
        "nwb_units_and_behaviour.nwb",
        50,
        lambda: _binned(_h5("nwb_units_and_behaviour.nwb", "units/spike_times"), np.arange(240) // 40),
    ),
    "nwb_extra_timestamp": _series("nwb_extra_timestamp", "DfOverF/dff", np.transpose),
    "minian_long_csv": _table("minian_long_csv", None, 3, (5, 100)),
    "cnmfe_results": _mat("cnmfe_results", 10, "results", lambda results: results["C"][0, 0]),
    "pandas_rows": _table("pandas_rows", None, 1, (6, 100)),
    "pandas_two_indexes": _table("pandas_two_indexes", None, 2, (6, 100)),
    "r_rows": _table("r_rows", None, 1, (6, 100)),
    "binned_headings": _table("binned_headings", 20, 1, (6, 60)),
    "long_unknown_keys": _table("long_unknown_keys", 20, 3, (2, 4, 40)),
    "long_value_not_last": _table("long_value_not_last", 20, 2, (4, 40)),
    "spike_table": Case("spike_table.csv", 50, lambda: _binned(*_csv("spike_table.csv", 0).T)),
    "spike_triplets": Case("spike_triplets.npz", 50, _triplets),
    "phy_folder": Case(
        "phy_folder",
        50,
        lambda: _binned(_npy("phy_folder/spike_times.npy") / 30_000, _npy("phy_folder/spike_clusters.npy")),
    ),
    "alf_times_beside": Case(
        "alf_times_beside/mpci.ROIActivityF.npy", 5, lambda: _npy("alf_times_beside/mpci.ROIActivityF.npy").T
    ),
    "trial_time_neuron": Case(
        "trial_time_neuron.h5", 50, lambda: _h5("trial_time_neuron.h5", "train_data").mean(axis=0).T
    ),
    "neuron_trial_time": _npz("neuron_trial_time", 100, "spks", lambda counts: counts.mean(axis=1)),
    "dpca_average": _mat("dpca_average", 20, "firingRatesAverage", lambda rates: rates.transpose(2, 1, 0, 3)),
    "trial_data_ragged": Case("trial_data_ragged.mat", 100, _trial_data, "target_direction"),
    "struct_trials_by_angle": Case("struct_trials_by_angle.mat", None, _by_angle),
    "counts_time_down": _npz("counts_time_down", 20, "spike_counts", np.transpose),
    "bin_size_in_ms": _npz("bin_size_in_ms", 200, "rates"),
    "acquisition_rate": _npz("acquisition_rate", 20, "psth"),
    "inscopix_gap": Case("inscopix_gap.csv", 10, lambda: _csv("inscopix_gap.csv", 1, 2)[:100].T, "gap"),
    "python2_npy": Case("python2_npy.npy", None, lambda: _npy("python2_npy.npy")),
    "dpca_trials": _mat(
        "dpca_trials", 20, "firingRates", lambda rates: rates.mean(axis=4).transpose(2, 1, 0, 3)
    ),
    "matrix_with_time_column": _mat("matrix_with_time_column", 10, "data", lambda matrix: matrix[:, 1:].T),
    "nominal_rate_shifts_onsets": _peaked(150, period=304, rate=30),
    "nwb_invalid_times": _peaked(50),
    "nwb_ragged_column": _peaked(50, 1, 1, 2, conditions=("L", "L+opto", "R")),
    "nwb_suite2p_neuropil": _peaked(200),
    "nwb_suite2p_planes": _peaked(200),
    "nwb_neuropil_corrected_name": _peaked(200),
    "nwb_caiman_keep": Case("", 10, lambda: _peaks(200)[[0, 1, 3]]),
    "long_pauses_between_trials": _peaked(49, note="20 trials"),
    "suite2p_1x_fall_mat": _peaked(200),
    "matlab_cell_matrix": _peaked(50),
    "matlab_empty_trial": _peaked(50, 1, 1, note="empty trial", conditions=("left", "right")),
    "fiji_row_per_roi": Case("", 10, lambda: 100 + 20 * _peaks(200)),
    "csv_numeric_roi_ids": _peaked(200),
    "onsets_in_minutes": _peaked(40, 1, 1, period=150, conditions=("L", "R")),
    "sample_epoch_onsets": _peaked(40, note="4 trials"),
    "pandas_timedelta_times": _peaked(200),
    "condition_called_none": _peaked(40, 1, 1, 1, conditions=("light", "none", "tone")),
    "label_with_nbsp": _peaked(40, 1, 1, conditions=("left turn", "right turn")),
}


def _counted(trains: list[Floats], start: float, bins: int, trials: int = 1) -> Floats:
    edges = start + 0.02 * np.arange(bins + 1)
    return np.array([np.histogram(train, edges)[0] for train in trains]) / 0.02 / trials


def _nwb_trains(name: str) -> list[Floats]:
    return np.split(
        _h5(f"{name}.nwb", "units/spike_times"), _h5(f"{name}.nwb", "units/spike_times_index")[:-1]
    )


def _listed_trains(folder: str, times: str = "spikes.times", units: str = "spikes.clusters") -> list[Floats]:
    each, owner = (np.load(next(Path(folder).glob(f"{name}*npy"))) for name in (times, units))
    return [each[owner == unit] for unit in range(6)]


def _around(trains: list[Floats], onsets: Any, bins: int) -> Floats:
    return np.mean([_counted(trains, onset, bins) for onset in onsets], axis=0)


def _nwb(name: str, values: Callable[[list[Floats]], Floats], **others: Any) -> dict[str, Case]:
    return {name: Case(f"{name}.nwb", 50, lambda: values(_nwb_trains(name)), **others)}


def _alf(name: str, values: Callable[[list[Floats]], Any], **others: Any) -> dict[str, Case]:
    return {name: Case(name, 50, lambda: values(_listed_trains(name)), **others)}


def _plane(name: str, folder: str, part: Any, **others: Any) -> dict[str, Case]:
    path = f"{name}/{folder}"
    return {name: Case(path, 15, lambda: (_npy(f"{path}/F.npy") - 0.5 * 50)[part], **others)}


def _field(name: str, struct: str, name_of_field: str) -> Any:
    return loadmat(f"{name}.mat")[struct][name_of_field][0]


def _on_own_cues() -> Floats:
    trials = _field("trial_data_own_onsets", "trial_data", "M1_spikes")
    return np.mean([trial[4 + index :][:40].T for index, trial in enumerate(trials)], axis=0)


def _first_session() -> Floats:
    return np.load("sessions_with_passive_trials.npz", allow_pickle=True)["dat"][0]["spks"].mean(axis=1)


# Electrophysiology as its tools write it, and the files that lie beside the data.
CASES |= {
    **_nwb(
        "nwb_spikes_in_ms", lambda trains: _counted([t / 1000 for t in trains], 0, 1000), note="time_unit"
    ),
    **_nwb("nwb_ragged_curation", lambda trains: _counted(trains[::2], 0, 1000)),
    **_nwb(
        "nwb_regions_of_electrodes",
        lambda trains: _counted(trains, 0, 1000),
        keys={"regions": "location"},
        facts={"regions": ("M1",) * 5 + ("PMd",)},
    ),
    **_nwb("nwb_observation_gap", lambda trains: _counted(trains, 0, 200), note="obs_intervals"),
    **_nwb(
        "nwb_window_beyond_observation",
        lambda trains: np.pad(_around(trains, range(1, 19, 2), 50), [(0, 0), (5, 0)], "edge"),
        keys={"onsets": "trials", "window": [-0.1, 1]},
        note="obs_intervals",
    ),
    **_nwb("nwb_times_within_trials", lambda trains: _counted(trains, 0, 50, 9), note="9 trials"),
    **_alf("alf_annotations", lambda trains: _counted(trains[::2], 0, 1000)),
    **_alf(
        "alf_trials_beside",
        lambda trains: [_around(trains, range(first, 17, 4), 50) for first in (1, 3)],
        keys={"onsets": "goCue_times", "labels": "choice", "window": [0, 1]},
        conditions=("-1", "1"),
    ),
    **_alf("alf_names_with_ids", lambda trains: _counted(trains, 0, 1000)),
    "phy_all_unsorted": Case(
        "phy_all_unsorted",
        50,
        lambda: _counted(
            [
                (t + 0.5) / 30_000
                for t in _listed_trains("phy_all_unsorted", "spike_times", "spike_clusters")[::2]
            ],
            0,
            1000,
        ),
        note="KSLabel",
    ),
    "spikes_with_trial_numbers": Case(
        "spikes_with_trial_numbers.mat",
        50,
        lambda: _counted(list(_field("spikes_with_trial_numbers", "spike", "time")[0][0]), -0.5, 75, 10),
        keys={"variable": "time"},
    ),
    "animals_of_equal_length": Case(
        "animals_of_equal_length.mat",
        3,
        lambda: _field("animals_of_equal_length", "recordings", "traces")[0].T,
    ),
    "sessions_with_passive_trials": Case("sessions_with_passive_trials.npz", 100, _first_session),
    "raster_in_ms": Case(
        "raster_in_ms.mat",
        50,
        lambda: (
            np.stack(_field("raster_in_ms", "dat", "spikes")).reshape(20, 12, 20, 20).mean(axis=(0, 3)) * 1000
        ),
        keys={"frame_rate": 1000, "bin_width": 0.02},
    ),
    "trial_data_own_onsets": Case(
        "trial_data_own_onsets.mat", 100, _on_own_cues, keys={"onsets": "idx_go_cue", "window": [-0.1, 0.3]}
    ),
    "frame_with_column_names": Case(
        "frame_with_column_names.npz",
        10,
        lambda: np.load("frame_with_column_names.npz")["d"].T,
        facts={"neuron_names": tuple("abcdef")},
    ),
    **_plane("suite2p_newer_settings", "plane0", slice(None), note="disagree", facts={"decay": 0.7}),
    **_plane("suite2p_drawn_after_merge", "plane0", [0, 1, 4, 5, 6, 7]),
    **_plane("suite2p_padded_planes", "combined", np.s_[:, :149], note="padded"),
    "cnmfe_saved_object": Case("cnmfe_saved_object.mat", None, list, note="neuron.obj2struct", refused=True),
    "hdf5_held_open": Case("hdf5_held_open.h5", None, list, note="Close it there", refused=True),
}
