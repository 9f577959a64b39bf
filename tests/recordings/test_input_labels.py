"""`fit` reads the labels of xarray's and pynapple's objects."""

from collections import UserDict
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pinrun
from pinrun.api.arrays import as_recording
from pinrun.errors import InputError
from pinrun.recordings import read_traces
from pinrun.spec.base import IN_MEMORY
from pinrun.spec.inputs import InputKeys
from pinrun.spec.recording import RecordingTargets

TRAINS = {4: np.arange(0.05, 6, 0.3), 9: np.arange(0.11, 6, 0.7), 12: np.arange(0.2, 6, 0.45)}
AREAS, NAMES = list("AAABBB"), list("uvwxyz")


class Frame(SimpleNamespace):
    def __array__(self, dtype=None, copy=None):
        return self.values


class Group(UserDict):
    pass


def stand_in():
    """Imitates the few attributes of pynapple's objects that pinrun reads."""

    def series(t, d=None, **others):
        return Frame(t=t, values=d, time_support=None, **others)

    def group(units, time_support, metadata):
        made = Group(units)
        made.time_support, made.metadata = time_support, metadata
        return made

    def intervals(start, end):
        return SimpleNamespace(values=np.column_stack([start, end]))

    return SimpleNamespace(Ts=series, Tsd=series, TsdFrame=series, TsGroup=group, IntervalSet=intervals)


@pytest.fixture(params=["stand-in", "pynapple"])
def nap(request):
    return stand_in() if request.param == "stand-in" else pytest.importorskip("pynapple")


@pytest.fixture
def xr():
    return pytest.importorskip("xarray")


def traces_of(data, signals=None, **keys):
    arrays, keys, channels = as_recording(data, keys, signals)
    inputs = InputKeys(kind="signals", variable=channels) if channels else None
    return read_traces(RecordingTargets(kind="recording", path=IN_MEMORY, **keys), inputs, arrays)


def test_a_data_array_needs_no_other_argument(xr, rates):
    coordinates = {
        "time": ("time", 50 * np.arange(60), {"units": "ms"}),
        "cell": NAMES,
        "area": ("cell", AREAS),
        "cell_type": ("cell", list("eieeie")),
        "choice": ("trial", list("RLRL")),
    }
    trials = np.array([1, 2, 3, 4])[:, None, None] * rates
    data = xr.DataArray(trials.T, coordinates, ("time", "cell", "trial"))
    speed = xr.DataArray(np.arange(1.0, 5)[:, None] * np.ones(60), dims=("trial", "time"))
    traces = traces_of(data, {"speed": speed})
    assert_allclose(traces.values, [3 * rates, 2 * rates])
    assert_allclose(traces.signals.values[:, 0, 0], [1, 2 / 3])
    assert (traces.frame_rate, traces.conditions) == (20, ("L", "R"))
    assert (traces.neuron_names, traces.regions) == (tuple(NAMES), tuple(AREAS))
    assert traces_of(data, regions="cell_type").regions == traces.cell_types == tuple("eieeie")
    run = pinrun.fit(data, training={"steps": 1, "refine": 0, "test_steps": 1}, progress=False)
    assert sorted(run.labels.names[:6]) == NAMES


def test_conditions_may_span_two_dimensions_or_a_dict(xr, rates):
    times = np.arange(60) * np.timedelta64(100, "ms")
    gains = xr.DataArray([[1, 2], [3, 4]], {"stimulus": ["lo", "hi"], "decision": [0, 1]})
    one = xr.DataArray(rates, {"unit": NAMES, "time": times})
    traces = traces_of(one * gains)
    assert (traces.conditions, traces.frame_rate) == (("lo, 0", "lo, 1", "hi, 0", "hi, 1"), 10)
    assert_allclose(traces.values[2], 3 * rates)
    assert_allclose(traces_of({"a": one.T, "b": 2 * one.T}).values, [rates, 2 * rates])
    assert traces_of(xr.DataArray(rates, dims=("x", "frame"), attrs={"fs": 7})).frame_rate == 7


def test_labels_that_leave_a_doubt_get_one_message(xr, rates):
    one = xr.DataArray(rates, {"neuron": NAMES, "time": np.arange(60) / 10})
    trials = one.expand_dims(trial=2).assign_coords(side=("trial", [0, 1]), reward=("trial", [1, 0]))
    for data, message in (
        (one.expand_dims(batch=2), "not clear what these are: batch"),
        (trials, "several coordinates"),
        ({"a": one, "b": one[::-1]}, "differ in their names"),
        (one.to_dataset(name="dff"), "Choose one of its variables: dff"),
    ):
        with pytest.raises(InputError, match=message):
            traces_of(data)


def test_a_frame_brings_its_clock_and_its_columns(nap, rates):
    frame = nap.TsdFrame(t=100.0 + np.arange(60), d=rates.T, columns=NAMES, metadata={"region": AREAS})
    speed = nap.Tsd(t=90 + np.arange(400) / 4, d=np.arange(400.0) // 4)
    traces = traces_of(frame, {"speed": speed})
    assert_allclose(traces.values[0], rates)
    assert (traces.frame_rate, traces.neuron_names, traces.regions) == (1, tuple(NAMES), tuple(AREAS))
    assert traces.signals.names == ("speed",)
    assert_allclose(traces.signals.values[0, 0], np.arange(10, 70) / 69)


def test_a_group_is_binned_within_its_time_support(nap):
    metadata = {"location": ["CA1", "CA3", "CA1"], "group": ["good", "good", "noise"]}
    units = {unit: nap.Ts(t=train) for unit, train in TRAINS.items()}
    group = nap.TsGroup(units, time_support=nap.IntervalSet([0.0], [6.0]), metadata=metadata)
    traces = traces_of(group, bin_width=0.5, onsets=nap.Ts(t=np.array([0.0, 3, 9])), window=[0, 3])
    counts = np.array([np.histogram(TRAINS[unit], np.arange(13) / 2 - 1e-9)[0] for unit in (4, 9)])
    assert_allclose(traces.values[0], counts[:, :6] + counts[:, 6:])
    assert (traces.neuron_names, traces.regions) == (("4", "9"), ("CA1", "CA3"))
    assert traces_of(group, frame_rate=10, regions=list("xyz")).regions == ("x", "y")
