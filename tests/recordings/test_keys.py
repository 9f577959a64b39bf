import pytest
from pydantic import ValidationError

from pinrun.spec.recording import RecordingTargets


@pytest.mark.parametrize(
    "keys",
    [
        {"variable": "rates", "frame_rate": 20, "signal": "rates"},
        {"path": ["a.mat", "b.mat"], "stack": "regions", "regions": ["A", "B"], "variable": ["L", "R"]},
        {"axes": "trials, time, cells", "labels": [1, 2, True], "hold_out": "25%", "neurons": [0, 3]},
        {"onsets": [1, 2.5], "window": [-1, 2], "neurons": [True, False], "calcium": {"decay": 1}},
        {"onsets": ["lick", "rinse"], "events": "events.csv", "neurons": ["C0", "7"], "conditions": [0, 1]},
    ],
)
def test_a_resolved_spec_validates_to_itself(keys):
    targets = RecordingTargets(**{"kind": "recording", "path": "data.npz"} | keys)
    dumped = targets.model_dump(mode="json")
    assert RecordingTargets(**dumped) == targets
    assert RecordingTargets(**dumped).model_dump(mode="json") == dumped


def test_axes_accept_the_usual_words():
    targets = RecordingTargets(kind="recording", path="a", axes="(Trials, time, ROIs)")
    assert targets.axes == ("trial", "frame", "neuron")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"axes": ["neuron", "neuron"]}, "no axis twice"),
        ({"axes": ["pixel", "frame"]}, "drawn from"),
        ({"window": [2, 1]}, "start before stop"),
        ({"sample_rate": 1000, "time_unit": "ms"}, "says the same as `time_unit`"),
        ({"guesses": {"axis": 1}}, "not a key"),
        ({"window": 3}, "start, stop"),
        ({"variable": []}, "empty"),
        ({"events": "events.csv"}, "needs `onsets`"),
        ({"path": ["a", "b"], "stack": "regions", "regions": ["A"]}, "each of the 2 files"),
        ({"path": ["a", "b", "c"], "variable": ["L", "R"]}, "stack: regions"),
    ],
)
def test_a_bad_key_gets_one_message(keys, message):
    with pytest.raises(ValidationError, match=message) as caught:
        RecordingTargets(**{"kind": "recording", "path": "data.npz"} | keys)
    assert caught.value.error_count() == 1
