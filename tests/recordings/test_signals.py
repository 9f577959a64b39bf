"""Input signals are cut and averaged as the traces are."""

from pathlib import Path

import numpy as np
import pytest

from pinrun.errors import InputError
from pinrun.model import plan
from pinrun.spec import load_spec


def recording_with(path, inputs, **targets):
    keys = {"targets": {"kind": "recording", "path": path, **targets}, "network": {"p": 1}}
    return plan(load_spec(keys | {"inputs": {"kind": "signals", **inputs}})).recording


def test_a_session_is_cut_and_averaged_with_its_signal(npz, rates):
    path = npz(rates=rates, speed=np.arange(60.0))
    keys = {"onsets": [0, 2, 4], "window": [0, 1], "labels": ["a", "b", "a"]}
    found = recording_with(path, {"variable": "speed"}, **keys)
    assert found.signal_names == ("speed",)
    np.testing.assert_allclose(found.signals[:, 0], np.array([np.arange(20, 30)] * 2) / 29)


def test_held_out_trials_play_no_part(npz, rates):
    trials = np.array([rates, 2 * rates])
    path = npz(rates=trials, lick=trials[:, 0] + [[0], [1]])
    found = recording_with(path, {"variable": "lick"}, variable="rates", hold_out=0.5)
    fitted = round(found.scale[0]) - 1
    wanted = trials[fitted, 0] + fitted
    np.testing.assert_allclose(found.signals[0, 0], wanted / wanted.max())


@pytest.mark.parametrize("clock", [{"frame_rate": 1000}, {}])
def test_a_brief_pulse_between_frames_is_kept(npz, rates, clock):
    pulse = np.zeros(6000)
    pulse[2540:2550] = 1
    npz("behaviour.npz", reward=pulse, time=np.arange(6000) / 1000, fs=None)
    found = recording_with(npz(rates=rates), {"variable": "reward", "path": "behaviour.npz"} | clock)
    np.testing.assert_allclose(found.signals[0, 0], np.arange(60) == 25, atol=1e-9)


def test_a_designed_signal_lies_as_the_averages_do(npz, rates):
    cue = np.arange(120.0).reshape(2, 60)
    path = npz(rates=np.array([rates] * 5), condition=list("ababa"), cue=cue, both=cue.T)
    found = recording_with(path, {"variable": ["cue", "both"]}, variable="rates")
    by_name = dict(zip(found.signal_names, found.signals.transpose(1, 0, 2), strict=True))
    np.testing.assert_allclose(by_name["cue"], cue / 119)
    np.testing.assert_allclose(by_name["both 1"], [cue[1] / 119] * 2)


def test_a_column_that_is_a_signal_is_no_neuron(rates):
    table = np.column_stack([np.arange(60) / 10, rates[:2].T, np.linspace(-2, 1, 60)])
    np.savetxt("table.csv", table, delimiter=",", header="time,a,b,speed", comments="")
    found = recording_with(Path("table.csv"), {"variable": "speed"})
    assert found.neuron_names == ("a", "b")
    np.testing.assert_allclose(found.signals[0, 0], np.linspace(-1, 0.5, 60), atol=1e-6)


@pytest.mark.parametrize(
    ("signal", "message"),
    [(np.ones(59), "is 59, which does not fit"), (np.zeros(60), "always 0"), (np.array(["a"] * 60), "text")],
)
def test_a_signal_that_cannot_serve_is_refused(npz, rates, signal, message):
    with pytest.raises(InputError, match=f"inputs.variable.*{message}"):
        recording_with(npz(rates=rates, speed=signal), {"variable": "speed"})


def test_scale_and_offset_lead_back_to_the_files_values(npz, load, rates):
    found = load(npz(rates=rates + 100))
    np.testing.assert_allclose(
        found.rates[0] * found.scale[:, None] + found.offset[:, None], rates + 100, atol=1e-3
    )
