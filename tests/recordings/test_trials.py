from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

GAINS = np.array([1, 2, 4, 8, 16, 32.0])


@pytest.fixture
def trials(rates):
    return GAINS[:, None, None] * rates


@pytest.fixture
def continuous(trials):
    """The six trials end to end: one starts every 6 s."""
    return np.hstack(trials)


def test_trials_are_averaged_by_their_labels(read, npz, rates, trials):
    path = npz(rates=trials, condition=[10, 2, 10, 2, np.nan, 2])
    traces = read(path)
    assert traces.conditions == ("2", "10")
    assert_allclose(traces.values, [14 * rates, 2.5 * rates])
    assert_allclose(read(path, conditions=[10]).values, [2.5 * rates])
    assert read(path, conditions=["left", "right"]).conditions == ("left", "right")
    assert_allclose(read(path, labels="none").values, [GAINS.mean() * rates])
    assert_allclose(read(path, labels=list("aabbbb")).values, [1.5 * rates, 15 * rates])


def test_labels_that_do_not_fit_are_refused(refusal, npz, trials):
    path = npz(rates=trials, condition=["left", "right"] * 3)
    assert "2 labels for 6 trials" in refusal(path, labels=["a", "b"])
    assert "Did you mean 'right'?" in refusal(path, conditions=["left", "rihgt"])


def test_a_third_axis_is_conditions_unless_something_says_trials(read, refusal, npz, rates, trials):
    assert read(npz(rates=trials[:2], conditions=["go", "catch"])).conditions == ("go", "catch")
    assert len(read(npz(rates=trials), axes="trial neuron frame").conditions) == 1
    assert "`axes: [trial, neuron, frame]`" in refusal(npz(rates=[rates] * 70))


def test_four_axes_may_come_in_any_order(read, npz, rates, trials):
    path = npz(rates=trials.reshape(2, 3, 6, 60).transpose(3, 1, 2, 0))
    traces = read(path, axes=["frame", "trial", "neuron", "condition"])
    assert_allclose(traces.values, [7 / 3 * rates, 56 / 3 * rates])


def test_a_missing_trial_leaves_the_average_of_the_others(read, npz, rates):
    assert_allclose(read(npz(trials=[rates, np.nan * rates, 3 * rates])).values, [2 * rates])


def test_variables_or_files_are_conditions_in_the_order_given(read, npz, rates, trials):
    by_variable = read(npz(R=trials[:2], L=trials[2:3]), variable=["R", "L"])
    assert by_variable.conditions == ("R", "L")
    assert_allclose(by_variable.values, [1.5 * rates, 4 * rates])
    names = list("abcdef")
    by_file = read(
        [npz("go.npz", x=rates, names=names), npz("stop.npz", x=2 * rates[::-1], names=names[::-1])]
    )
    assert by_file.conditions == ("go", "stop")
    assert_allclose(by_file.values, [rates, 2 * rates])


def test_files_that_do_not_match_are_refused(refusal, npz, rates):
    assert "a has 6, b has 4 neurons" in refusal([npz("a.npz", x=rates), npz("b.npz", x=rates[:4])])
    assert "a has 10, b has 30 Hz" in refusal(["a.npz", npz("b.npz", x=rates, fs=30)])


def test_files_whose_neurons_have_other_ids_are_queried(read, follow, npz, rates):
    paths = [npz(f"{k}.npz", x=rates, cell_id=np.arange(6) + k) for k in (10, 20)]
    assert follow(paths, "stack").values.shape == (1, 12, 60)
    assert read(paths, stack="conditions").values.shape == (2, 6, 60)


def test_files_stack_as_regions(read, npz, rates):
    paths = [npz("a.npz", L=rates[:4], R=2 * rates[:4]), npz("b.npz", L=rates[4:], R=2 * rates[4:])]
    traces = read(paths, stack="regions", regions=["M2", "V1"], variable=["L", "R"], neurons=[1, 2, 5])
    assert_array_equal(traces.values, np.array([rates, 2 * rates])[:, [1, 2, 5]])
    assert (traces.regions, traces.neuron_names) == (("M2", "M2", "V1"), ("M2/1", "M2/2", "V1/1"))


def test_region_labels_follow_their_neurons(read, refusal, npz, rates):
    rates[1] = 0
    path = npz(rates=rates, area=list("ABCCDD"))
    assert read(path, regions="area").regions == read(path, regions=list("ABCCDD")).regions == tuple("ACCDD")
    assert "2 labels for 6 neurons" in refusal(path, regions=["A", "B"])


@pytest.mark.parametrize(
    "keys",
    [
        {"onsets": [1, 7, 35]},
        {"onsets": [10, 70], "onset_unit": "frames"},
        {"onsets": "cue_times"},
        {"onsets": "cue_frames"},
        {"onsets": "ttl"},
    ],
    ids=str,
)
def test_onsets_cut_a_continuous_recording(read, npz, rates, continuous, keys):
    ttl = np.isin(np.arange(360), [10, 11, 70, 71, 72])
    path = npz(rates=continuous, cue_times=[1.0, 7.0], cue_frames=[10, 70], ttl=ttl)
    assert_allclose(read(path, window=[-1, 5], **keys).values, [1.5 * rates])


def test_a_table_of_events_gives_onsets_and_labels(read, npz, rates, continuous):
    Path("events.csv").write_text("trial;onset;side\n1;0,0;R\n2;6,0;L\n3;12,0;R\n4;99,5;L\n")
    traces = read(npz(rates=continuous), events="events.csv", onsets="onset", labels="side", window=[0, 6])
    assert_allclose(traces.values, [2 * rates, 2.5 * rates])
    assert any("Left out 1 of 4 trials" in note for note in traces.notes)


def test_lines_of_pulses_are_conditions(read, npz, rates, continuous):
    Path("gpio.csv").write_text("Time(s),Salt,Acid\n0,0,0\n6,1,0\n6.1,0,0\n12,0,1\n12.1,0,0\n18,1,0\n")
    traces = read(npz(rates=continuous), events="gpio.csv", onsets=["Salt", "Acid"], window=[0, 6])
    assert traces.conditions == ("Salt", "Acid")
    assert_allclose(traces.values, [5 * rates, 4 * rates])


def test_onsets_that_cannot_work_name_the_key(refusal, npz, continuous, trials):
    path = npz(rates=continuous)
    assert "`window: [0, 6]`" in refusal(path, onsets=[0, 6])
    assert "`onset_unit`" in refusal(path, onsets=[60, 120], window=[0, 6])
    assert refusal(path, events="absent.csv", onsets="x", window=[0, 1]).startswith("targets.events")
    assert "already 6 trials" in refusal(npz(rates=trials), onsets=[0], window=[0, 1])


def test_a_window_without_onsets_crops(read, refusal, npz, rates):
    assert_array_equal(read(npz(rates=rates), window=[1, 4.5]).values[0], rates[:, 10:45])
    assert "lasts 6 s" in refusal("data.npz", window=[10, 20])
    assert "without onsets" in refusal("data.npz", window=[-1, 1])


def test_held_out_trials_are_apart_seeded_and_on_the_same_scale(read, load, npz, rates, trials):
    path = npz(rates=trials, condition=list("ababab"))

    def gains(seed):
        traces = read(path, hold_out="33%", hold_out_seed=seed)
        return traces.values[:, 0, 10], traces.held_out[:, 0, 10]

    fitted, held = gains(0)
    assert_allclose(2 * fitted + held, [21, 42])  # every trial is in exactly one of the two
    assert_array_equal(gains(0), (fitted, held))
    assert len({tuple(gains(seed)[1]) for seed in range(6)}) > 1
    assert_allclose(load(path, hold_out="33%").held_out[:, 0, 10], held / fitted.max())


def test_holding_out_needs_single_trials(refusal, npz, rates):
    assert refusal(npz(rates=rates), hold_out=0.5).startswith("targets.hold_out")


@pytest.mark.parametrize(
    "keys",
    [
        {"neurons": "active"},
        {"neurons": "good"},
        {"neurons": [5, 1, 3]},
        {"neurons": ["f", "b", "d"]},
        {"neurons": [False, True] * 3},
        {"most_active": 3},
        {"min_peak": 2},
    ],
    ids=str,
)
def test_chosen_neurons_keep_the_order_of_the_file(read, npz, rates, keys):
    traces = read(npz(rates=rates, names=list("abcdef"), active=[0, 1] * 3, good=[3, 1, 5]), **keys)
    assert_array_equal(traces.values[0], rates[1::2])
    assert (traces.neuron_names, traces.source_index.tolist()) == (("b", "d", "f"), [1, 3, 5])


def test_a_choice_of_neurons_that_cannot_work_is_refused(refusal, npz, rates):
    path = npz(rates=rates, short=[True, False])
    assert "run from 0 to 5" in refusal(path, neurons=[6])
    assert "2 entries for 6 neurons" in refusal(path, neurons="short")
    assert "highest peak is 4" in refusal(path, min_peak=9)
