"""Trials are cut by the timestamps, and onsets and labels mean what they say."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal


def test_a_nominal_rate_does_not_shift_the_trials(read, npz, rates):
    path = npz(
        rates=np.tile(rates, 40), time=5 + np.arange(2400) / 12, onset=5 + 5.0 * np.arange(40), fs=None
    )
    for nominal in (11.9, 10):
        assert_allclose(
            read(path, frame_rate=nominal, onsets="onset", window=[0, 60 / nominal]).values[0], rates
        )


@pytest.mark.parametrize("keys", [{}, {"frame_rate": 10}], ids=str)
@pytest.mark.parametrize("pause", [7.03, 900])
def test_trials_are_cut_across_pauses(read, npz, rates, keys, pause):
    starts = np.arange(4) * pause
    path = npz(
        rates=np.hstack([rates, 2 * rates, 3 * rates, 6 * rates]),
        t=np.ravel(starts[:, None] + np.arange(60) / 10),
    )
    onsets = [*(starts + 1), pause + 0.5]  # the last starts in a pause
    assert_allclose(read(path, onsets=onsets, window=[-1, 5], **keys).values[0], 3 * rates, atol=1e-9)


def test_a_long_gap_is_named_and_not_filled(read, refusal, follow, npz, rates):
    path = npz(
        rates=np.hstack([rates[:, :30], rates]),
        time=np.append(np.arange(30), 500 + np.arange(60)) / 10,
        fs=None,
    )
    assert "1 gap in its timestamps: the longest lasts 47.1 s" in refusal(path)
    assert_allclose(follow(path, "window").values[0], rates, atol=1e-9)
    assert read(path, frame_rate=10).values.shape == (1, 6, 90)


@pytest.mark.parametrize(
    ("name", "onsets"),
    [
        ("Cue (min)", [0.1, 0.2]),
        ("cueMs", [6000, 12000]),
        ("sample_onset", [6, 12]),
        ("cue_sample", [60, 120]),
        ("cue", ["00:00:06", "00:00:12.0"]),
        ("cue_frame_time_s", [6, 12]),
    ],
)
def test_onsets_are_in_the_unit_of_their_heading(read, npz, table, rates, name, onsets):
    events = table((name, "side"), *((onset, "L") for onset in onsets))
    path = npz(rates=np.hstack([rates, 2 * rates, 4 * rates]))
    assert_allclose(read(path, events=events, onsets=name, window=[0, 6]).values[0], 3 * rates)


@pytest.mark.parametrize("per_second", [10, 1000])
def test_onsets_that_fit_only_in_another_unit_are_queried(follow, npz, rates, per_second):
    path = npz(rates=np.hstack([rates, 2 * rates, 6 * rates]), cue=np.array([0, 6, 12]) * per_second)
    assert_allclose(follow(path, "onset_unit", onsets="cue", window=[0, 6]).values[0], 3 * rates)


def test_labels_that_are_nearly_the_same_get_a_warning(read, npz, rates):
    assert "differ only slightly" in " ".join(
        read(npz(rates=[rates] * 3, condition=["go", "Go", "go"])).notes
    )


def test_timestamps_in_milliseconds_still_time_the_onsets(read, npz, rates):
    path = npz(rates=np.hstack([rates, 2 * rates]), time=2000 + 100 * np.arange(120), fs=None)
    for keys in ({"frame_rate": 10}, {"time_unit": "ms"}):
        assert_array_equal(read(path, onsets=[8], window=[0, 6], **keys).values[0], 2 * rates)


@pytest.mark.parametrize("heading", ["condition", "amount"])
@pytest.mark.parametrize(
    ("labels", "conditions"),
    [
        (["none", "tone", "none", "tone"], ("none", "tone")),
        (["None", "0.5", "None", "0.50"], ("0.5", "None")),
        (["catch", "2", "1", "2"], ("1", "2", "catch")),
        (["1", "2", "1", "catch"], ("1", "2", "catch")),
        (["+", "-", "+", "-"], ("+", "-")),
        (["go\u00a0on", "go on", "e\u0301", "\u00e9"], ("go on", "\u00e9")),
    ],
    ids=str,
)
def test_labels_are_read_as_they_look(read, npz, table, rates, heading, labels, conditions):
    events = table(("onset", heading), *zip([0, 6, 12, 18], labels, strict=True))
    traces = read(npz(rates=np.tile(rates, 4)), events=events, onsets="onset", labels=heading, window=[0, 6])
    assert traces.conditions == conditions
    assert any("Averaged 4 trials" in note for note in traces.notes)
