"""Cell types, the single trials behind the averages, and conditions that are held out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pinrun.recordings import load_recording
from pinrun.spec.inputs import InputKeys
from pinrun.spec.recording import RecordingTargets

AXES = ["trial", "neuron", "frame"]
LABELS = np.array(list("babcacabcabc"))


@pytest.fixture
def trials(rates):
    return 5 + rates + 0.1 * np.random.default_rng(0).standard_normal((12, *rates.shape))


def single(path, inputs=None, **keys):
    targets = RecordingTargets(kind="recording", path=path, **keys)
    return load_recording(targets, inputs=inputs, single_trials=True)


def test_cell_types_follow_the_neurons(npz, load, rates):
    kinds = np.array(list("eieeie"))
    one, two = npz("a.npz", rates=rates, kind=kinds), npz("b.npz", rates=rates[:4], kind=kinds[:4])
    assert load(one, cell_types="kind", neurons=[1, 2, 4]).cell_types == tuple("iei")
    for given in ("kind", list("eieeieeiee")):
        stacked = load([one, two], stack="regions", cell_types=given, neurons=[0, 7, 9])
        assert (stacked.cell_types, stacked.regions) == (tuple("eie"), tuple("abb"))


def test_the_fitted_trials_average_to_the_rates(npz, load, trials):
    path = npz(rates=trials, labels=LABELS)
    got = load(path, signed=True, axes=AXES, hold_out=0.25, smooth=0.2, baseline="subtract", most_active=4)
    kept = got.trials
    assert (kept.rates.dtype, kept.starts) == (np.float32, None)
    assert [got.conditions[index] for index in kept.conditions] == list(LABELS)
    for index in range(3):
        own = kept.conditions == index
        assert_allclose(kept.rates[own & ~kept.held_out].mean(axis=0), got.rates[index], atol=1e-6)
        assert_allclose(kept.rates[own & kept.held_out].mean(axis=0), got.held_out[index], atol=1e-6)
    assert load(path, axes=AXES, baseline="subtract").trials.rates.min() < 0
    assert load(npz(rates=trials[0])).trials is None


def test_trials_know_their_starts(npz, load, rates):
    keys = {"onsets": [3.0, 1.0, 1.5], "window": [-0.5, 1], "labels": list("aba")}
    assert list(load(npz(rates=rates), **keys).trials.starts) == [25, 5, 10]
    assert list(single(npz(rates=rates), **keys).starts) == [25, 10, 5]


def test_sessions_are_pooled_in_blocks_with_their_own_signals(npz, load, trials):
    speed = np.arange(1.0, 13)[:, None, None] * np.ones(60)
    paths = [
        npz("a.npz", rates=trials[:, :2], labels=LABELS, speed=speed),
        npz("b.npz", rates=trials[:7, 2:5], labels=LABELS[:7], speed=2 * speed[:7]),
        npz("c.npz", rates=trials[:, 5:], labels=LABELS, speed=speed),
    ]
    keys = {"axes": AXES, "stack": "regions", "variable": "rates", "baseline": "keep"}
    got = load(paths, **keys)
    expected = np.full((19, 6, 60), np.nan)
    expected[:12, [0, 1, 5]], expected[12:, 2:5] = trials[:, [0, 1, 5]], trials[:7, 2:5]
    assert_allclose(got.trials.rates * got.scale[:, None], expected, rtol=1e-6)
    each = single(paths, InputKeys(kind="signals", variable="speed"), **keys)
    order = np.argsort([*LABELS, *LABELS[:7]], kind="stable")
    assert_array_equal(each.recorded, ~np.isnan(expected[order, :, 0]))
    assert_allclose(each.signals[:, 0, 0] * 14, np.array([*range(1, 13), *range(2, 15, 2)])[order])


@pytest.mark.parametrize("signal", ["rates", "calcium"])
def test_a_neuron_that_one_trial_lacks_stays(npz, load, trials, signal):
    trials[1, 3] = np.nan
    path = npz(rates=trials, labels=LABELS)
    got = single(path, axes=AXES, signal=signal)
    assert np.argwhere(~got.recorded).tolist() == [[0, 3]]
    assert_allclose(got.rates[0, 3], got.rates[1:4, 3].mean(axis=0))
    assert np.isnan(load(path, axes=AXES, signal=signal).trials.rates).sum() == 60


def test_a_neuron_that_the_held_out_trials_lack_stays(npz, load, trials):
    trials[load(npz(rates=trials), axes=AXES, hold_out=0.25).trials.held_out, 2] = np.nan
    got = load(npz(rates=trials), axes=AXES, hold_out=0.25)
    assert len(got.neuron_names) == 6 and np.isnan(got.held_out[0, 2]).all()


def test_held_out_conditions_have_no_say(npz, trials):
    trials[LABELS == "b"] *= np.array([50, 1, 30, 1, 1, 1])[:, None]
    light = np.array([1.0, 6, 2])[:, None] * np.ones(60)

    def loaded(path, **keys):
        keys |= {"axes": AXES, "variable": "rates", "most_active": 3, "hold_out": 0.25}
        targets = RecordingTargets(kind="recording", path=path, **keys)
        return load_recording(targets, signed=True, inputs=InputKeys(kind="signals", variable="light"))

    got = loaded(npz(rates=trials, labels=LABELS, light=light), hold_out_conditions=["b"])
    without = loaded(npz(rates=trials[LABELS != "b"], labels=LABELS[LABELS != "b"], light=light[::2]))
    for field in ("rates", "held_out", "signals", "conditions", "source_index"):
        assert_array_equal(getattr(got, field), getattr(without, field))
    assert_array_equal(got.trials.rates, without.trials.rates)
    assert got.unseen.conditions == ("b",) and np.all(got.unseen.signals == 3)
    restored = got.unseen.rates[0] * got.scale[:, None] + got.offset[:, None]
    assert_allclose(restored, trials[LABELS == "b"].mean(axis=0)[got.source_index])


def test_hundreds_of_conditions_and_wrong_names(npz, load, refusal, trials):
    path = npz(rates=np.tile(trials, (50, 1, 1)), labels=np.arange(600) // 2)
    assert len(load(path, axes=AXES, hold_out_conditions=list(range(100))).unseen.conditions) == 100
    assert "no condition 'lit'" in refusal(path, axes=AXES, hold_out_conditions=["lit"])
    assert "none to fit" in refusal(path, axes=AXES, hold_out_conditions=list(range(300)))
