"""Raw single trials, folds, and signals with one number for each trial. All data here are synthetic."""

import numpy as np
import pytest

from pinrun import InputError, load_spec
from pinrun.model import build_model, plan
from pinrun.model.plan import recording_of
from pinrun.model.raw import raw_trials

TRIALS, NEURONS, FRAMES = 25, 5, 8
RNG = np.random.default_rng(0)
COUNTS = RNG.poisson(np.array([0.02, 1, 2, 1, 3])[:, None], (TRIALS, NEURONS, FRAMES)).astype(float)
SIDES = np.array(["left", "right"] * 12 + ["rare"])
CONTRAST = RNG.uniform(0.1, 2, TRIALS)


@pytest.fixture
def spec(tmp_path):
    def make(arrays=None, **keys):
        arrays = arrays or {"counts": COUNTS, "side": SIDES, "contrast": CONTRAST}
        np.savez(tmp_path / "data.npz", **arrays)
        targets = {"kind": "recording", "path": tmp_path / "data.npz", "frame_rate": 20, "variable": "counts"}
        targets |= {"labels": "side", "axes": "trial, neuron, frame"} if "side" in arrays else {}
        inputs = {"kind": "signals", "variable": "contrast"}
        values = {key.replace("__", "."): value for key, value in keys.items()}
        return load_spec({"targets": targets, "inputs": inputs, "network": {"p": 1}}, values)

    return make


def own_signal(recording):
    return recording.raw.signals[:, 0] * recording.signal_scale[0]


@pytest.mark.parametrize("method", ["rls", "regression"])
def test_folds_hold_each_trial_out_once_and_leave_it_raw(spec, method):
    keys = {"training__method": method, "targets__smooth": 0.1, "targets__hold_out_seed": 3}
    folds = [plan(spec(targets__fold=[k, 3], **keys)).recording for k in (1, 2, 3)]
    assert sum(one.raw.held_out for one in folds).tolist() == [1] * 24 + [0]
    np.testing.assert_array_equal(folds[0].raw.values, COUNTS[:, folds[0].neurons.kept])
    np.testing.assert_allclose(own_signal(folds[0]), np.tile(CONTRAST[:, None], FRAMES), rtol=1e-6)
    other = recording_of(spec(targets__fold=[1, 3], targets__hold_out_seed=3), None)
    np.testing.assert_array_equal(other.raw.held_out, folds[0].raw.held_out)

    changed = np.where(folds[0].raw.held_out[:, None, None], 7.0, COUNTS)
    again = plan(spec({"counts": changed, "side": SIDES, "contrast": CONTRAST}, targets__fold=[1, 3], **keys))
    np.testing.assert_array_equal(again.recording.rates, folds[0].rates)


def test_raw_trials_come_back_from_the_targets_whole_with_their_gaps(spec):
    counts = COUNTS.copy()
    counts[SIDES == "left", 2] = np.nan  # no average of this neuron could be fitted
    made = spec({"counts": counts, "side": SIDES, "contrast": CONTRAST})
    planned = plan(made)
    planned = type(planned)(**vars(planned) | {"recording": recording_of(made, None, "raw")})
    found = raw_trials(build_model(planned).targets)
    np.testing.assert_array_equal(found.values, counts)
    assert found.spikes_per_unit == 1
    np.testing.assert_allclose(found.signals, planned.recording.raw.signals)


def test_signals_that_differ_within_a_condition_are_said_to_be_averaged(spec):
    def says(**keys):
        return any("Averaged these signals" in note for note in plan(spec(**keys)).notes)

    assert says()
    assert not says(training__method="regression")
    assert not says(arrays={"counts": COUNTS, "side": SIDES, "contrast": 1.0 + (SIDES == "left")})


def test_a_number_for_each_trial_is_held_for_its_epochs(spec):
    epochs = [{"name": "wait", "duration": 0.1}, {"name": "cue", "duration": 0.15}, {"name": "go"}]
    recording = recording_of(spec(task__epochs=epochs, inputs__epochs={"contrast": "cue"}), None, "raw")
    np.testing.assert_allclose(own_signal(recording), CONTRAST[:, None] * [0, 0, 1, 1, 1, 0, 0, 0], rtol=1e-6)
    assert (recording.signals[:, 0] > 0).all(axis=0).tolist() == [0, 0, 1, 1, 1, 0, 0, 0]
    with pytest.raises(InputError, match="no epoch 'que'"):
        plan(spec(task__epochs=epochs, inputs__epochs={"contrast": "que"}))
    with pytest.raises(InputError, match="no signal 'contrst'"):
        plan(spec(task__epochs=epochs, inputs__epochs={"contrst": "cue"}))


def test_as_many_trials_as_frames_is_a_question(spec):
    square = {"counts": COUNTS[:FRAMES], "side": SIDES[:FRAMES], "contrast": CONTRAST[:FRAMES]}
    with pytest.raises(InputError, match="as many trials as frames"):
        plan(spec(square))
    for per_trial, first in (["contrast"], np.s_[:, 0]), ([], np.s_[0]):
        recording = recording_of(spec(square, inputs__per_trial=per_trial), None, "raw")
        np.testing.assert_allclose(own_signal(recording)[first], CONTRAST[:FRAMES], rtol=1e-6)


@pytest.mark.parametrize("spikes", [False, True])
def test_a_table_of_onsets_gives_each_trial_that_is_kept_its_number(spec, tmp_path, spikes):
    (tmp_path / "events.csv").write_text("onset,contrast\n1,0.5\n900,9\n3,1\n5,2\n")
    keys = {"events": tmp_path / "events.csv", "onsets": "onset", "window": [0, 0.4], "onset_unit": "seconds"}
    arrays = {"counts": np.hstack(COUNTS)}
    if spikes:
        arrays = {
            "spike_times": np.sort(RNG.uniform(0, 10, 900)),
            "spike_clusters": RNG.integers(3, size=900),
        }
        keys["variable"] = "spike_times"
    recording = recording_of(spec(arrays, **{f"targets__{k}": v for k, v in keys.items()}), None, "raw")
    assert own_signal(recording)[:, -1] == pytest.approx([0.5, 1, 2])
    assert recording.raw.spikes_per_unit == (0.05 if spikes else 1)


@pytest.mark.parametrize("bin_width", [None, 0.1])
def test_the_least_rate_is_in_hertz_in_any_bins(spec, bin_width):
    recording = plan(spec(targets__min_rate=30, targets__bin_width=bin_width)).recording
    assert recording.neurons.kept.tolist() == [2, 4]
    with pytest.raises(InputError, match="No neuron reaches `min_rate: 300`"):
        plan(spec(targets__min_rate=300))
