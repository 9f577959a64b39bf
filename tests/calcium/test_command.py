import h5py
import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from pinrun.cli.app import app
from pinrun.cli.data import rates
from pinrun.errors import InputError
from pinrun.model.surrogate import emit_calcium, ppc_surrogate
from pinrun.recordings import load_recording
from pinrun.spec.recording import RecordingTargets

TRUTH = ppc_surrogate((3, 3), 0, np.random.default_rng(0))
NAMES = ["$\\oops$", "b", "c", "dead", "é", "f"]


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run the command on synthetic traces, one of them dead, in a folder of its own."""
    monkeypatch.chdir(tmp_path)
    traces = emit_calcium(TRUTH.rates, TRUTH.frame_rate, np.random.default_rng(1))
    traces[:, 3] = 0
    np.savez("synthetic.npz", dff=traces, names=NAMES, conditions=["left", "$right^^$"])
    app = typer.Typer()
    app.command()(rates)
    return lambda options: CliRunner().invoke(app, f"synthetic.npz {options}", catch_exceptions=False)


@pytest.mark.parametrize("method", ["alpha", "bayes"])
def test_it_writes_normalised_rates_and_says_what_it_dropped(run, method):
    result = run(f"--out rates.h5 --frame-rate 15.625 --method {method}")
    assert "dead" in result.stderr
    assert "2 × 5 × 165" in result.stdout
    with h5py.File("rates.h5") as file:
        stored, kept = file["rates"][()], file["neurons/source_index"][()]
        assert file["rates"].attrs["axes"] == "condition, neuron, frame"
        assert file["frame_rate"][()] == 15.625
        assert f"method: {method}" in file["spec"].asstr()[()]
    assert kept.tolist() == [0, 1, 2, 4, 5]
    assert (stored.max(axis=(0, 2)) == 1).all()
    assert np.corrcoef(stored.ravel(), TRUTH.rates[:, kept].ravel())[0, 1] > 0.9


def test_the_file_is_a_recording_that_needs_no_other_key(run):
    run("--out rates.h5 --frame-rate 15.625 --set neurons=[0,4]")
    recording = load_recording(RecordingTargets(kind="recording", path="rates.h5"))
    assert recording.rates.shape == (2, 2, 165)
    assert recording.frame_rate == 15.625
    assert recording.neuron_names == (NAMES[0], NAMES[4])
    assert recording.conditions == ("left", "$right^^$")


def test_the_picture_keeps_names_as_text(run, tmp_path):
    run("--out rates.h5 --frame-rate 15.625 --set neurons=[0,4] --plot check.svg")
    assert NAMES[0] in (tmp_path / "check.svg").read_text()


def test_an_output_is_replaced_only_by_force(run, tmp_path):
    (tmp_path / "rates.h5").write_text("mine")
    with pytest.raises(InputError, match="--force"):
        run("--out rates.h5 --frame-rate 10")
    assert (tmp_path / "rates.h5").read_text() == "mine"
    run("--out rates.h5 --frame-rate 10 --force")
    assert h5py.is_hdf5("rates.h5")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "--frame-rate HZ"),
        ("--frame-rate nan", "frame_rate is nan"),
        ("--method fast", "'alpha' or 'bayes'"),
        ("--rise 52 --decay 384", "rise is 52.0, but must be at most 5"),
        ("--rise 1", "rise must not be longer than the decay"),
        ("--set nuerons=all", "Did you mean 'neurons'"),
        ("--set hold_out=0.5", "no effect"),
        ("--plot check.doc", ".png"),
        ("--out synthetic.npz --force", "Choose another name"),
    ],
)
def test_bad_options_get_one_message_and_write_nothing(run, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        run(f"--out rates.h5 {options}")
    assert [path.name for path in tmp_path.iterdir()] == ["synthetic.npz"]


def test_one_cell_is_deconvolved_without_a_question(tmp_path):
    np.save(tmp_path / "cell.npy", np.exp(-(np.arange(300) % 60) / 12))
    words = ["rates", tmp_path / "cell.npy", "--frame-rate", 30, "--out", tmp_path / "cell.h5"]
    assert "1 × 1 × 300" in CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stdout
