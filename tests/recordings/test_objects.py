"""`fit` reads the objects of a notebook as it reads their files, or says what it does not understand."""

from datetime import timedelta

import neo
import numpy as np
import pandas as pd
import pynapple as nap
import pytest
import quantities as pq
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pinrun
from pinrun.api.arrays import as_recording
from pinrun.errors import InputError
from pinrun.recordings import read_traces
from pinrun.recordings.formats.memory import digest_of
from pinrun.spec.base import IN_MEMORY
from pinrun.spec.document import plain_values
from pinrun.spec.inputs import InputKeys
from pinrun.spec.recording import RecordingTargets

NAMES, AREAS, SIDES = [f"n{k}" for k in (4, 1, 5, 0, 3, 2)], list("AAABBB"), list("rlrl")
TIME = np.arange(40) / 20
BUMPS = 1 + 5 * np.exp(-((TIME - np.array([0.3, 1.5, 0.8, 1.7, 0.5, 1.1])[:, None]) ** 2) / 0.05)
TRIALS = np.arange(1, 5)[:, None, None] * BUMPS
MEANS = [3 * BUMPS, 2 * BUMPS]  # of l and r
SESSION, ONSETS = np.hstack(TRIALS), 10 + 2.0 * np.arange(4)
CLOCK = 10 + np.arange(160) / 20
IDS = [950, 12, 77]
# Every unit fires at 10 and 17.99 s, so that the time support is the same however it is found.
TRAINS = [np.sort(np.r_[10.001, 17.99, np.random.default_rng(k).uniform(10, 17.9, 60 + k)]) for k in IDS]
COUNTS = np.array([np.histogram(train, 10 + np.arange(17) / 2)[0] for train in TRAINS]).reshape(3, 4, 4)
CUT = {"onsets": ONSETS, "window": (0, 1.5), "bin_width": 0.5}
FIRING = 2 * COUNTS.mean(axis=1)[:, :3]
QUICK = {"training": {"method": "rls", "steps": 1, "refine": 0, "test_steps": 1}, "progress": False}

WIDE = pd.DataFrame(BUMPS.T, columns=NAMES)
INDEXED = pd.DataFrame(
    SESSION.T,
    pd.MultiIndex.from_arrays(
        [np.repeat([7, 3, 9, 5], 40), np.repeat(SIDES, 40), np.tile(TIME, 4)],
        names=["trial_id", "trial_type", "time"],
    ),
    NAMES,
)
LONG = INDEXED.rename_axis(columns="neuron").stack().rename("rate")
ARRAY = xr.DataArray(
    TRIALS, {"trial": [7, 3, 9, 5], "neuron": NAMES, "time": TIME}, ("trial", "neuron", "time")
).assign_coords(choice=("trial", SIDES))
FRAME = nap.TsdFrame(CLOCK, SESSION.T, columns=NAMES, metadata={"region": AREAS})
GROUP = nap.TsGroup(dict(zip(IDS, map(nap.Ts, TRAINS), strict=True)), nap.IntervalSet(10, 18))


def traces_of(data, signals=None, **keys):
    arrays, keys, channels = as_recording(data, keys, signals)
    inputs = InputKeys(kind="signals", variable=channels) if channels else None
    return read_traces(
        RecordingTargets(kind="recording", path=IN_MEMORY, **plain_values(keys)), inputs, arrays
    )


def by_name(traces, names):
    return traces.values[:, [traces.neuron_names.index(str(name)) for name in names]]


def cases(**each):
    return pytest.mark.parametrize("case", each.values(), ids=each)


def neo_train(times, name=None):
    return neo.SpikeTrain(1000 * times * pq.ms, t_start=10 * pq.s, t_stop=18 * pq.s, name=name)


@cases(
    time_column=(WIDE.assign(time=TIME), {}),
    time_column_beside_a_rate=(WIDE.assign(time=TIME), {"frame_rate": 20}),
    ms_column_and_behaviour=(WIDE.assign(time_ms=1000 * TIME, speed=np.cos(TIME), mouse="m1"), {}),
    unnamed_time_index=(WIDE.set_axis(TIME - 0.5), {}),
    timedelta_index=(WIDE.set_axis(pd.to_timedelta(TIME, "s")), {}),
    zoned_dates=(WIDE.set_axis(pd.date_range("2024-01-01", periods=40, freq="50ms", tz="CET")), {}),
    constant_levels=(pd.concat({1: pd.concat({"dff": WIDE.set_axis(TIME)}, axis=1)}, names=["session"]), {}),
    nullable_numbers=(WIDE.astype("Float64"), {"frame_rate": 20}),
    row_for_each_neuron=(WIDE.T.set_axis([f"{50 * k}ms" for k in range(40)], axis=1), {}),
    rows_under_times=(WIDE.set_axis(TIME).T, {}),
    rows_under_timedeltas=(WIDE.set_axis(pd.to_timedelta(TIME, "s")).T, {}),
    rows_under_counted_frames=(WIDE.T, {"frame_rate": 20}),
    record_array=(WIDE.assign(time=TIME).to_records(index=False), {}),
    dict_of_columns=({"time": TIME} | dict(zip(NAMES, BUMPS, strict=True)), {}),
    dict_of_a_file=({"dff": BUMPS, "fs": 20, "roi_names": NAMES, "comment": "synthetic"}, {}),
    array_transposed=(ARRAY[0].T, {}),
    array_in_ms=(ARRAY[0].assign_coords(time=50 * np.arange(40)), {"time_unit": "ms"}),
    array_with_a_stated_unit=(ARRAY[0].assign_coords(time=("time", 1000 * TIME, {"units": "ms"})), {}),
    array_of_timedeltas=(ARRAY[0].assign_coords(time=pd.to_timedelta(TIME, "s")), {}),
    array_with_a_rate=(ARRAY[0].drop_vars("time").assign_attrs(fs=20), {}),
    array_still_packed=(((ARRAY[0] - 3) * 8).assign_attrs(scale_factor=1 / 8, add_offset=3), {}),
    tsd_frame=(nap.TsdFrame(TIME, BUMPS.T, columns=NAMES), {}),
    analog_signal=(
        neo.AnalogSignal(
            BUMPS.T, "Hz", sampling_period=50 * pq.ms, array_annotations={"channel_names": NAMES}
        ),
        {},
    ),
)
def test_one_stretch_keeps_its_neurons_and_its_clock(case):
    traces = traces_of(case[0], **case[1])
    assert (traces.neuron_names, traces.frame_rate) == (tuple(NAMES), 20)
    assert_allclose(traces.values, [BUMPS])


@cases(
    trial_index=(INDEXED, {}),
    trial_columns=(INDEXED.reset_index(), {}),
    levels_in_another_order=(INDEXED.reorder_levels([2, 0, 1]).sort_index(level=0), {}),
    other_level_names=(INDEXED.rename_axis(["lap", "side", "t"]), {"labels": "side"}),
    long_series=(LONG, {}),
    long_shuffled=(LONG.reset_index().sample(frac=1, random_state=0), {}),
    long_with_two_measures=(LONG.reset_index().assign(dff=0.0), {"variable": "rate"}),
    row_for_each_trace=(LONG.unstack("time"), {}),
    labels_by_trial_id=(INDEXED.droplevel(1), {"labels": pd.Series(list("llrr"), [5, 3, 7, 9])}),
    list_of_frames=([pd.DataFrame(own.T, TIME, NAMES) for own in TRIALS], {"labels": SIDES}),
    list_of_untimed_frames=(
        [pd.DataFrame(own.T, columns=NAMES) for own in TRIALS],
        {"labels": SIDES, "frame_rate": 20},
    ),
    dict_of_frames=({side: INDEXED.xs(side, level=1, drop_level=False) for side in "lr"}, {}),
    array=(ARRAY.transpose("time", "trial", "neuron"), {}),
    array_with_named_labels=(ARRAY.rename(choice="odd_name"), {"labels": "odd_name"}),
    array_with_labels_by_id=(ARRAY, {"labels": pd.Series(list("llrrx"), [5, 3, 7, 9, 1])}),
    array_with_its_own_coordinate=(ARRAY, {"labels": ARRAY.choice.sortby("trial")}),
    array_with_axes_given=(
        ARRAY.rename(trial="presentation_id", time="lag", neuron="unit_id").transpose(..., "unit_id"),
        {"axes": "trial, frame, neuron"},
    ),
    array_with_stacked_trials=(ARRAY.expand_dims(day=[1]).stack(trials=("day", "trial")), {}),
    array_with_onsets=(ARRAY.assign_coords(go=("trial", [0.01] * 4)), {"onsets": "go", "window": (0, 2)}),
    onsets_and_labels_by_index=(
        FRAME,
        {"onsets": pd.Series(ONSETS), "labels": pd.Series(SIDES)[::-1], "window": (0, 2)},
    ),
    dict_of_arrays=({"l": ARRAY[1::2], "r": ARRAY[::2, ::-1].T}, {}),
    dict_whose_keys_rename=({"l": ARRAY[1::2].assign_coords(choice=("trial", [1, 1])), "r": ARRAY[::2]}, {}),
    dict_of_averages=({"l": 3 * ARRAY[0], "r": 2 * ARRAY[:1].rename(trial="condition")}, {}),
    time_index_and_onsets=(
        pd.DataFrame(SESSION.T, pd.Index(CLOCK, name="time"), NAMES),
        {"onsets": ONSETS, "window": (0, 2), "labels": SIDES},
    ),
    interval_set=(
        FRAME,
        {"onsets": nap.IntervalSet(ONSETS, ONSETS + 1.999, metadata={"c": SIDES}), "labels": "c"},
    ),
    group_of_onsets=(FRAME, {"onsets": {"l": nap.Ts(ONSETS[1::2]), "r": ONSETS[::2]}, "window": (0, 2)}),
    table_of_onsets=(
        FRAME,
        {"onsets": pd.DataFrame({"start": ONSETS, "end": ONSETS + 2, "condition": SIDES})},
    ),
    table_of_events=(
        FRAME,
        {
            "events": pd.DataFrame({"go_ms": 1000 * ONSETS, "c": SIDES}),
            "onsets": "go_ms",
            "labels": "c",
            "window": (0, 2),
        },
    ),
    missing_onset=(FRAME, {"onsets": [*ONSETS, np.nan], "labels": [*SIDES, "l"], "window": (0, 2)}),
    onset_that_is_none=(FRAME, {"onsets": [None, *ONSETS], "labels": ["l", *SIDES], "window": (0, 2)}),
    timedelta_onsets=(
        FRAME,
        {"onsets": pd.to_timedelta(ONSETS, "s"), "labels": SIDES, "window": (0, timedelta(seconds=2))},
    ),
    dated_onsets=(
        pd.DataFrame(SESSION.T, pd.to_datetime(1000 * CLOCK, unit="ms"), NAMES),
        {"onsets": pd.Series(pd.to_datetime(ONSETS, unit="s")), "labels": SIDES, "window": (0, 2)},
    ),
    neo_epoch=(FRAME, {"onsets": neo.Epoch(1000 * ONSETS * pq.ms, np.full(4, 2.0) * pq.s, np.array(SIDES))}),
    quantities=(FRAME, {"onsets": 1000 * ONSETS * pq.ms, "labels": SIDES, "window": [0, 2000] * pq.ms}),
)
def test_trials_are_averaged_by_their_conditions(case):
    traces = traces_of(case[0], **case[1])
    assert (traces.conditions, traces.frame_rate, traces.values.shape[1]) == (("l", "r"), 20, 6)
    assert_allclose(by_name(traces, NAMES), MEANS)


SPIKE_ROWS = pd.DataFrame(
    {"unit_id": np.repeat(IDS, list(map(len, TRAINS))), "spike_time": np.hstack(TRAINS)}
)


@cases(
    group=GROUP,
    one_tsd=GROUP.to_tsd(),
    dict_of_arrays=dict(zip(IDS, TRAINS, strict=True)),
    dict_of_lists={unit: train.tolist() for unit, train in zip(IDS, TRAINS, strict=True)},
    dict_of_matlab_columns={unit: train[:, None] for unit, train in zip(IDS, TRAINS, strict=True)},
    dict_of_ts=dict(GROUP),
    dict_of_columns=dict(SPIKE_ROWS),
    row_for_each_spike=SPIKE_ROWS.sort_values("spike_time"),
    spikes_indexed_by_time=SPIKE_ROWS.rename(columns={"spike_time": "time"}).set_index("time"),
    series_indexed_by_unit=SPIKE_ROWS.set_index("unit_id")["spike_time"],
    row_for_each_unit=pd.DataFrame({"spike_times": TRAINS, "depth": [1, 2, 3]}, pd.Index(IDS, name="id")),
    neo_trains=[neo_train(train, str(unit)) for unit, train in zip(IDS, TRAINS, strict=True)],
)
def test_spikes_are_binned_under_their_ids(case):
    traces = traces_of(case, **CUT)
    assert len(traces.neuron_names) == 3
    assert_allclose(by_name(traces, IDS), [FIRING])


def test_spike_trains_may_be_listed_by_unit_or_by_trial_and_unit():
    segment = neo.Segment()
    segment.spiketrains.extend(list(map(neo_train, TRAINS)))
    for units in (TRAINS, np.array(TRAINS, object), segment.spiketrains):
        assert_allclose(traces_of(units, **CUT).values, [FIRING])
    trials = [[own[(own >= start) & (own < start + 2)] - start for own in TRAINS] for start in ONSETS]
    in_neo = [[neo.SpikeTrain(1000 * own, 2000, "ms") for own in trial] for trial in trials]
    for nested in (trials, in_neo):
        assert_allclose(
            traces_of(nested, **CUT | {"onsets": None}, axes="trial, neuron, frame").values, [FIRING]
        )


def test_a_group_brings_its_metadata_and_its_gaps(read, refusal):
    group = nap.TsGroup(
        dict(GROUP), GROUP.time_support, metadata={"area": list("xyz"), "group": ["good", "noise", "good"]}
    )
    traces = traces_of(group, **CUT)
    assert (traces.neuron_names, traces.regions) == (("12", "950"), ("x", "z"))
    group.save("group.npz")
    saved = read("group.npz", regions="area", **plain_values(CUT))
    assert (saved.neuron_names, saved.regions) == (traces.neuron_names, traces.regions)
    assert_allclose(saved.values, traces.values)
    (with_gaps := group.restrict(nap.IntervalSet(ONSETS, ONSETS + 1))).save("gaps.npz")
    assert "3 gaps" in refusal("gaps.npz")
    with pytest.raises(InputError, match="3 gaps"):
        traces_of(with_gaps)
    stimuli = nap.TsGroup({0: nap.Ts(ONSETS[::2]), 1: nap.Ts(ONSETS[1::2])}, GROUP.time_support)
    assert_allclose(
        by_name(traces_of(GROUP, **CUT | {"onsets": stimuli}), IDS)[1], 2 * COUNTS[:, 1::2, :3].mean(axis=1)
    )


def test_coordinates_describe_the_neurons_and_may_span_the_conditions():
    described = ARRAY.assign_coords(area=("neuron", AREAS), cell_type=("neuron", list("eieeie")))
    traces = traces_of(described)
    assert (traces.regions, traces.cell_types) == (tuple(AREAS), tuple("eieeie"))
    assert traces_of(described, regions="cell_type").regions == traces.cell_types
    assert (
        traces_of(FRAME).regions == traces_of({"l": described[1], "r": described[0]}).regions == tuple(AREAS)
    )
    traces = traces_of(
        ARRAY[0] * xr.DataArray([[1, 2], [3, 4]], {"stimulus": ["lo", "hi"], "decision": [0, 1]})
    )
    assert traces.conditions == ("lo, 0", "lo, 1", "hi, 0", "hi, 1")
    assert_allclose(traces.values, TRIALS)


def test_only_the_trials_own_labels_or_a_dicts_keys_are_conditions():
    square = xr.DataArray(TRIALS[:, :4], {"label": ("neuron", list("aabb"))}, ("trial", "neuron", "time"))
    assert len(traces_of(square, frame_rate=20).conditions) == 1
    assert traces_of({"a": TRIALS[:, :1], "b": TRIALS[:, 1:2]}, frame_rate=20).conditions == ("a", "b")


def test_integer_headings_are_ids_if_the_frame_says_so():
    table = pd.DataFrame(np.tile(BUMPS.T[:12], 3), TIME[:12], pd.Index(10 * np.arange(18), name="unit_id"))
    assert traces_of(table).neuron_names[:3] == ("0", "10", "20")


def test_unequal_trials_may_have_time_first():
    trials = [own.T[: 40 - k % 2] for k, own in enumerate(TRIALS)]
    traces = traces_of(trials, frame_rate=20, labels=SIDES, axes="trial, frame, neuron")
    assert_allclose(traces.values, np.array(MEANS)[..., :39])


PULSE = (np.arange(60) == 20).astype(float)  # at 0.5 s on a clock that starts at -0.5 s
EARLY = np.arange(60) / 20 - 0.5


@cases(
    data_array=xr.DataArray(PULSE, {"time": EARLY}),
    data_array_in_ms=xr.DataArray(PULSE, {"time_ms": 1000 * EARLY}),
    series=pd.Series(PULSE, EARLY),
    series_of_timedeltas=pd.Series(PULSE, pd.to_timedelta(EARLY, "s")),
    frame_with_a_time_column=pd.DataFrame({"time": EARLY, "light": PULSE}),
    frame_with_a_task_word=pd.DataFrame({"cue": PULSE}, EARLY),
    tsd=nap.Tsd(EARLY, PULSE),
    analog_signal=neo.AnalogSignal(PULSE, "V", sampling_rate=20 * pq.Hz, t_start=-500 * pq.ms),
    plain_series=pd.Series(PULSE[10:50]),
)
def test_a_signal_is_read_on_its_own_clock(case):
    signals = traces_of(ARRAY[0], {"cue": case}).signals
    assert signals.names == ("cue",)
    assert_allclose(signals.values[0, 0], PULSE[10:50], atol=1e-6)


def test_a_signal_follows_the_trials_by_their_ids_or_is_a_column():
    gain = xr.DataArray(np.outer(np.ones(40), [4, 3, 2, 1]), {"time": TIME, "trial": [5, 9, 3, 7]})
    for data, signals in (
        (ARRAY, {"gain": gain}),
        (INDEXED.assign(gain=np.outer([1, 2, 3, 4], np.cos(TIME)).ravel()), "gain"),
    ):
        traces = traces_of(data, signals)
        assert traces.neuron_names == tuple(NAMES)
        assert_allclose(traces.signals.values[:, 0, 0], [1, 2 / 3])
    by_id = pd.Series([2.0, 4, 1, 3], [3, 5, 7, 9])
    for data, signal in ((INDEXED, by_id), (INDEXED, by_id.rename_axis("trial")), (ARRAY, by_id)):
        assert_allclose(traces_of(data, {"gain": signal}).signals.values[:, 0, 0], [1, 2 / 3])
    in_ms = ARRAY[0].assign_coords(time=50 * np.arange(40))
    assert_allclose(traces_of(in_ms, {"own": in_ms[0]}, time_unit="ms").signals.values[0, 0], BUMPS[0] / 6)


@cases(
    unknown_dimension=(ARRAY.rename(trial="batch"), {}, "not clear what these are: batch"),
    two_conditions=(ARRAY.assign_coords(reward=("trial", [0, 0, 1, 1])), {}, "several possible condition"),
    other_neurons=(
        {"l": ARRAY[1], "r": ARRAY[0].assign_coords(neuron=list("uvwxyz"))},
        {},
        "differ in their neurons",
    ),
    joined_without_keys=(pd.concat([WIDE, WIDE]), {"frame_rate": 20}, "index '' of rates"),
    joined_without_names=(
        pd.concat({k: WIDE.set_axis(TIME) for k in (0, 1)}),
        {"frame_rate": 20},
        "index '' of rates",
    ),
    trains_by_condition=({"a": TRAINS, "b": TRAINS}, {}, "holds spike trains"),
    list_of_groups=([GROUP, GROUP], {"frame_rate": 20}, "TsGroup"),
    perievent=(nap.compute_perievent(GROUP[12], nap.Ts(ONSETS), (-1, 1)), {}, "member for each event"),
    period_as_rate=(BUMPS, {"frame_rate": 50 * pq.ms}, "that of a rate"),
    unknown_unit=(ARRAY.assign_coords(time=("time", TIME, {"units": "cycles"})), {}, "'cycles'"),
    dataset=(ARRAY.to_dataset(name="dff"), {}, "Choose one of its variables: dff"),
    conditions_within_conditions=({"ctl": ARRAY, "lit": ARRAY}, {}, "its own 'choice' has several"),
    list_of_arrays=(list(ARRAY), {}, "list of labelled arrays"),
    dict_of_traces=(dict(zip(NAMES, BUMPS, strict=True)), {}, "pandas.DataFrame"),
    dict_of_groups=({"a": GROUP, "b": GROUP}, {}, "TsGroup"),
    levels_of_columns=(INDEXED.droplevel(1).unstack(0), {}, "levels of columns"),
    trials_without_time=(
        INDEXED.reset_index()[["trial_id", *NAMES]],
        {"frame_rate": 20},
        "column 'trial_id'",
    ),
    unknown_level=(
        WIDE.set_index([np.repeat([0.5, 1], 20), TIME]).rename_axis(["dose", "time"]),
        {},
        "index 'dose'",
    ),
    axes_against_the_rows=(INDEXED, {"axes": "trial, frame, neuron"}, "Remove `axes`"),
    arrays_in_cells=(pd.DataFrame({"dff": list(TRIALS), "side": SIDES}), {}, "cells of the column 'dff'"),
    empty_frame=(WIDE[:0], {}, "0 × 6"),
    intervals_as_rates=(GROUP.time_support, {}, "IntervalSet"),
    segment=(neo.Segment(), {}, "Segment"),
    labels_of_other_trials=(ARRAY, {"labels": pd.Series(SIDES, [7, 3, 9, 4])}, "lacks the trial '5'"),
    labels_in_doubt=(ARRAY.assign_coords(trial=[1, 0, 2, 3]), {"labels": pd.Series(SIDES)}, "another order"),
    events_as_a_signal=(FRAME, {"signals": nap.Ts(ONSETS)}, "holds only times"),
    intervals_as_a_signal=(FRAME, {"signals": GROUP.time_support}, "IntervalSet"),
    signal_of_unknown_unit=(
        ARRAY,
        {"signals": xr.DataArray(TIME, {"time": 50 * np.arange(40)})},
        "without a unit",
    ),
    signal_with_trial_index=(INDEXED, {"signals": INDEXED["n0"]}, "name that column"),
    onsets_without_a_start=(FRAME, {"onsets": pd.DataFrame({"go": ONSETS})}, "name one of its columns"),
    dates_without_an_origin=(FRAME, {"onsets": pd.to_datetime(ONSETS, unit="s")}, "has dates"),
    line_as_onsets=(FRAME, {"onsets": nap.Tsd(CLOCK, 1.0 * (CLOCK % 2 < 1))}, "zeros and ones"),
)
def test_what_is_not_understood_is_refused_with_its_cause(case):
    with pytest.raises(InputError, match=case[2]):
        traces_of(case[0], **case[1])


def test_fit_takes_a_rate_with_its_unit_and_a_table_of_trials():
    signal = neo.AnalogSignal(BUMPS.T, "Hz", sampling_period=50 * pq.ms)
    run = pinrun.fit(signal, signal.sampling_rate, axes="frame, neuron", **QUICK)
    assert run.spec.targets.frame_rate == pytest.approx(20) and run.time[-1] == pytest.approx(1.95, abs=0.02)
    assert pinrun.fit({"dff": BUMPS, "time": TIME}, **QUICK).targets.shape == (1, 6, 40)
    run = pinrun.fit(INDEXED, regions=AREAS, **QUICK)
    assert (run.conditions, run.names[:6], run.regions[:6]) == (("l", "r"), tuple(NAMES), tuple(AREAS))


def test_labels_count_towards_the_fingerprint():
    variants = [ARRAY, ARRAY.assign_coords(time=TIME + 1), ARRAY.rename(neuron="cell"), INDEXED, LONG]
    variants += [INDEXED.rename(columns={"n0": "x"}), INDEXED.rename({"l": "x"})]
    assert len({digest_of(as_recording(data, {}, None)[0]) for data in [*variants, ARRAY.copy()]}) == len(
        variants
    )


def drawn_array(draw):
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    trials, neurons = 2 * draw(st.integers(1, 3)), draw(st.integers(2, 6))
    time = draw(st.sampled_from([-0.5, 0, 100])) + np.arange(draw(st.integers(12, 20))) / draw(
        st.sampled_from([8, 40])
    )
    ids = rng.permutation(900)[:neurons]
    coordinates = {
        "trial": rng.permutation(50)[:trials],
        "neuron": draw(st.sampled_from([ids, [f"c{k}" for k in ids]])),
    }
    array = xr.DataArray(
        rng.gamma(2, size=(trials, neurons, len(time))), coordinates | {"time": time}, name="rate"
    )
    return array.assign_coords(condition=("trial", rng.permutation(["a", "b"] * (trials // 2))))


def assert_both_are(array, *readings):
    for traces in readings:
        assert traces.conditions == ("a", "b") and traces.neuron_names == readings[0].neuron_names
        assert traces.frame_rate == pytest.approx(1 / np.diff(array.time)[0])
        assert_allclose(by_name(traces, array.neuron.values), array.groupby("condition").mean())


seeded = settings(derandomize=True, max_examples=15, deadline=None, suppress_health_check=list(HealthCheck))


@seeded
@given(st.data())
def test_a_frame_reads_as_its_csv_file(read, data):
    array = drawn_array(data.draw)
    frame = array.to_dataframe().set_index("condition", append=True)
    if across := data.draw(st.sampled_from([None, "neuron", "time"])):
        frame = frame["rate"].unstack(across)
    frame = frame.reorder_levels(data.draw(st.permutations(frame.index.names)))
    frame = frame.reset_index(data.draw(st.lists(st.sampled_from(frame.index.names), unique=True)))
    frame.to_csv("frame.csv", index=frame.index.names != [None])
    assert_both_are(array, traces_of(frame), read("frame.csv"))


@seeded
@given(st.data())
def test_a_data_array_reads_as_its_netcdf_file(read, data):
    array = drawn_array(data.draw)
    saved = array.transpose(*data.draw(st.permutations(array.dims)))
    if data.draw(st.booleans()):
        saved = saved.assign_coords(time=pd.to_timedelta(array.time.values, "s"))
    saved = saved.rename(neuron=data.draw(st.sampled_from(["cell", "unit_id", "roi"])))
    saved = saved.drop_vars(data.draw(st.sampled_from([[], ["trial"]])))
    saved.to_netcdf("array.nc", engine="h5netcdf")
    assert_both_are(array, traces_of(saved), read("array.nc"))


@seeded
@given(st.integers(0, 999), st.integers(3, 6))
def test_pynapples_objects_and_dicts_read_as_their_npz_files(read, seed, count):
    rng = np.random.default_rng(seed)
    trains = {
        int(k): np.sort(rng.uniform(10, 18, rng.integers(40, 80)))
        for k in np.sort(rng.permutation(99)[:count])
    }
    group = nap.TsGroup({unit: nap.Ts(own) for unit, own in trains.items()}, GROUP.time_support)
    frame = nap.TsdFrame(CLOCK, rng.gamma(2, size=(160, count)), columns=list(trains))
    group.save("group.npz")
    group.to_tsd().save("tsd.npz")
    frame.save("frame.npz")
    np.savez("dict.npz", **{str(unit): own for unit, own in trains.items()})
    for name, data in {"group": group, "tsd": group.to_tsd(), "frame": frame, "dict": trains}.items():
        keys = CUT | {"bin_width": 0.1}
        own, saved = traces_of(data, **keys), read(f"{name}.npz", **plain_values(keys))
        assert own.neuron_names == saved.neuron_names == tuple(map(str, trains))
        assert_allclose(own.values, saved.values)
