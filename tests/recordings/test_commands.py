import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pinrun.errors import InputError
from pinrun.figures.inspection import inspection_figure
from pinrun.files import bundled_configs
from pinrun.recordings import load_recording
from pinrun.recordings.survey import Surveyor
from pinrun.spec import load_spec


def test_inspect_reports_what_it_found_and_what_it_needs(pinrun, npz, rates):
    facts = json.loads(pinrun("inspect", npz(L=rates, R=rates, fs=None), "--json").stdout)
    assert (facts["neurons"], facts["frames"], facts["frame_rate"]) == (6, 60, None)
    assert facts["conditions"] == ["L", "R"]
    assert list(facts["needs"]) == ["variable", "frame_rate"]
    settled = pinrun("inspect", "data.npz", "--variable", "L", "--frame-rate", 20, "--set", "neurons=[0,1]")
    assert "2  of 6, named 0, 1" in settled.stdout and "60  at 20 Hz (3 s)" in settled.stdout
    assert "to settle" not in settled.stdout and "init --data=data.npz --variable=L" in settled.stdout


def test_inspect_prints_names_as_text(pinrun, npz, rates):
    output = pinrun("inspect", npz(rates=rates[:2], names=["[bold]a", "\x1b[2Jb"])).stdout
    assert "[bold]a" in output and "\x1b" not in output


@pytest.mark.parametrize(
    ("option", "message"), [("--frame-rate=0", "frame_rate"), ("--set=axis=frame", "Did you mean 'axes'")]
)
def test_a_bad_option_is_refused(pinrun, npz, rates, option, message):
    with pytest.raises(InputError, match=message):
        pinrun("inspect", npz(rates=rates), option)


def test_init_copies_a_template_and_never_overwrites_unasked(pinrun):
    pinrun("init")
    assert Path("example.yaml").read_text() == (bundled_configs() / "example.yaml").read_text()
    Path("recording.yaml").write_text("mine")
    with pytest.raises(InputError, match="--force"):
        pinrun("init", "recording")
    assert Path("recording.yaml").read_text() == "mine"
    pinrun("init", "recording", "--force")
    assert load_spec("recording.yaml").training.refine > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["exmple"], "Did you mean 'example'"),
        (["data.npz"], "--data data.npz"),
        (["fig2", "--data", "data.npz"], "targets of its own"),
        (["--frame-rate", "3"], "Add --data"),
        (["--data", "data.npz", "--out", "data.npz", "--force"], "the data file itself"),
    ],
)
def test_init_refuses_what_cannot_be_meant(pinrun, npz, rates, arguments, message):
    npz(rates=rates)
    with pytest.raises(InputError, match=message):
        pinrun("init", *arguments)


def test_init_writes_its_guesses_into_the_spec_and_warns(pinrun, npz, rates):
    result = pinrun("init", "--data", npz(rates=rates.T, fs=None), "--out", "specs/fit.yaml")
    assert "`frame_rate: 30`" in result.stderr and "`axes: [frame, neuron]`" in result.stderr
    assert "path: ../data.npz" in Path("specs/fit.yaml").read_text()
    assert load_recording(load_spec("specs/fit.yaml").targets).rates.shape == (1, 6, 60)


@pytest.mark.parametrize("name", ["no", "1e3", "a: b # c", "x\nseed: 9", "ü\u2028'\\1\""])
def test_names_from_a_file_stay_names_in_the_spec(pinrun, npz, rates, name):
    pinrun("init", "--data", npz("my data #1.npz", **{name: rates}), "--out", "fit.yaml")
    spec = load_spec("fit.yaml")
    assert (spec.targets.variable, spec.seed) == (name, 0)
    assert load_recording(spec.targets).rates.shape == (1, 6, 60)


def test_init_fits_a_long_recording_whole_by_regression(pinrun, npz, rates):
    pinrun("init", "--data", npz(dff=np.tile(rates, 30)))
    spec = load_spec("data.yaml")
    assert (spec.targets.window, spec.targets.signal, spec.training.method) == (None, "calcium", "regression")


def test_a_guess_is_repeated_until_it_is_settled(pinrun, npz, rates):
    pinrun("init", "--data", npz(rates=rates, fs=None))
    spec = load_spec("data.yaml")

    def guesses(**keys):
        notes = load_recording(spec.with_values({f"targets.{k}": v for k, v in keys.items()}).targets).notes
        return [note for note in notes if note.startswith("Unconfirmed guess:")]

    assert "`frame_rate: 30`" in guesses()[0]
    assert not guesses(frame_rate=20) and not guesses(guesses=None)
    short = [f"--set=training.{key}" for key in ("steps=1", "refine=0", "test_steps=1")]
    assert guesses()[0] in pinrun("train", "data.yaml", *short, "--out", "run.h5").stderr


def test_on_a_terminal_init_asks(npz, rates):
    pty = pytest.importorskip("pty")
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"a\n\nfast\n12.5\n")
    command = [sys.executable, "-m", "pinrun", "init", "--data", npz(L=rates.T, R=rates.T, fs=None)]
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    subprocess.run(command, stdin=terminal, stderr=terminal, env=environment, check=True, timeout=120)
    shown = os.read(keyboard, 10_000).decode()
    for end in (keyboard, terminal):
        os.close(end)
    targets = load_spec("data.yaml").targets
    assert (targets.variable, targets.frame_rate) == (("L", "R"), 12.5)
    assert targets.guesses == {"axes": ["frame", "neuron"]}
    assert "a) [L, R]" in shown


def test_several_files_are_conditions_or_regions(pinrun, npz, rates):
    files = npz("left.npz", x=rates), npz("right.npz", y=2 * rates, fs=None, dt=0.1)
    facts = json.loads(pinrun("inspect", *files, "--json").stdout)
    assert (facts["conditions"], facts["needs"]) == (["left", "right"], {})
    assert "right.npz: The frame rate, 10 Hz, comes from 'dt' (key: frame_rate)." in facts["notes"]
    pinrun("init", "--data", "left.npz", "--data", "right.npz")
    assert load_recording(load_spec("left.yaml").targets).rates.shape == (2, 6, 60)

    pinrun("init", "--data", npz("m2.npz", x=rates[:4]), "--data", "right.npz")
    targets = load_spec("m2.yaml").targets
    assert targets.guesses == {"stack": "regions"}
    assert load_recording(targets).regions == ("m2",) * 4 + ("right",) * 6


def test_losing_a_whole_region_is_announced(read, npz, rates):
    traces = read([npz("alm.npz", x=100 * rates), npz("ppc.npz", x=rates)], stack="regions", most_active=4)
    assert any("no neuron is left of the region ppc" in note for note in traces.notes)


def test_inspect_draws_what_would_be_fitted_and_its_guesses(pinrun, npz, rates):
    path = npz(rates=[rates, rates / 2], conditions=["$x^$", "b"], fs=None)
    assert json.loads(pinrun("inspect", path, "--json", "--plot", "look.svg").stdout)["neurons"] == 6
    assert all(text in Path("look.svg").read_text() for text in ("Unconfirmed guess: frame_rate: 30", "$x^$"))
    fitted = inspection_figure(Surveyor(Path(path)).first_look({})).axes[1].images[0].get_array()
    fitted = fitted[:: len(fitted) // 6]
    assert np.allclose(fitted, (rates / rates.max(axis=1, keepdims=True))[np.argsort(rates.argmax(axis=1))])
