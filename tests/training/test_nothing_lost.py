"""Stops, failed writes and leftovers of one training."""

import errno
import io
import re
import signal
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

import pinrun
from pinrun.errors import InputError, Interrupted, RunError
from pinrun.training import checkpoint, runner, stopping
from pinrun.training.checkpoint import Checkpoint
from tests.limits import file_size_limit


@pytest.fixture
def path(tmp_path, monkeypatch):
    for name in ("out", "temporary"):
        (tmp_path / name).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    return tmp_path / "out" / "run.h5"


@pytest.fixture(scope="module")
def unbroken(toy_spec, tmp_path_factory):
    return pinrun.train(toy_spec(), tmp_path_factory.mktemp("unbroken") / "run.h5").path.read_bytes()


@pytest.fixture
def handlers():
    """As in a terminal, however the tests were started."""
    numbers = (signal.SIGINT, signal.SIGHUP, signal.SIGUSR1)
    previous = {number: signal.signal(number, signal.default_int_handler) for number in numbers}
    yield
    for number, handler in previous.items():
        signal.signal(number, handler)


def sending(*numbers):
    """An observer that sends these signals, once the first step is done."""
    left = list(numbers)

    def observe(progress):
        while left and progress.done:
            signal.raise_signal(left.pop(0))

    return observe


def interrupt(spec, path, **options):
    with pytest.raises(Interrupted, match="All work is saved"):
        pinrun.train(spec, path, observe=sending(signal.SIGTERM), **options)


def refusing(folder, real):
    def save(path, *arguments, **options):
        if folder in path.parents:
            raise RunError(f"Cannot write {path}: No space left on device.")
        real(path, *arguments, **options)

    return save


@pytest.mark.parametrize("names", ["SIGHUP SIGHUP SIGTERM", "SIGTERM SIGINT", "SIGBREAK"])
def test_a_stop_saves_the_work_however_often_it_comes(toy_spec, path, unbroken, handlers, monkeypatch, names):
    monkeypatch.setattr(signal, "SIGBREAK", signal.SIGUSR1, raising=False)
    with pytest.raises(Interrupted, match="All work is saved"):
        pinrun.train(toy_spec(), path, observe=sending(*(getattr(signal, name) for name in names.split())))
    seen = []
    pinrun.train(toy_spec(), path, resume=True, observe=seen.append)
    assert seen[0].done and path.read_bytes() == unbroken


def test_a_second_ctrl_c_does_not_wait(toy_spec, path, handlers):
    with pytest.raises(KeyboardInterrupt):
        pinrun.train(toy_spec(), path, observe=sending(signal.SIGINT, signal.SIGINT))
    assert not stopping._deferring and signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_under_nohup_a_hang_up_is_ignored(toy_spec, path, unbroken, handlers):
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    pinrun.train(toy_spec(), path, observe=sending(signal.SIGHUP))
    assert path.read_bytes() == unbroken


def test_a_stop_during_the_last_write_lets_it_finish(toy_spec, path, unbroken, monkeypatch):
    real = runner.inputs_of
    monkeypatch.setattr(runner, "inputs_of", lambda run: signal.raise_signal(signal.SIGTERM) or real(run))
    with pytest.raises(Interrupted, match="had finished"):
        pinrun.train(toy_spec(), path)
    assert path.read_bytes() == unbroken


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_that_cannot_be_shown_harms_nothing(toy_spec, path, unbroken, monkeypatch, terminal):
    class Gone(io.StringIO):
        def isatty(self):
            return terminal

        def write(self, _):
            raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", Gone())
    pinrun.train(toy_spec(), path, progress=True)
    assert path.read_bytes() == unbroken


def test_failed_checkpoints_warn_once_and_a_stop_admits_them(toy_spec, path, unbroken, monkeypatch, capsys):
    monkeypatch.setattr(runner, "CHECKPOINT_SECONDS", -1)
    interrupt(toy_spec(), path)
    monkeypatch.setattr(checkpoint, "save_state", refusing(path.parent, None))
    with pytest.raises(Interrupted, match=r"No space.*latest work is not saved.*earlier checkpoint"):
        pinrun.train(toy_spec(), path, resume=True, observe=sending(signal.SIGTERM))
    with pytest.raises(Interrupted, match=r"No space.*The work is not saved\.$"):
        pinrun.train(toy_spec(), path.with_stem("other"), observe=sending(signal.SIGTERM))
    capsys.readouterr()
    pinrun.train(toy_spec(), path, force=True)
    assert capsys.readouterr().err.count("Warning") == 1 and path.read_bytes() == unbroken


def test_a_run_that_cannot_be_written_can_be_had_in_three_ways(toy_spec, path, unbroken, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(RunError, match="--resume") as caught:
        patch.setattr(runner, "save_run", refusing(path.parent, runner.save_run))
        pinrun.train(toy_spec(), path)
    spare = Path(re.search(r"is in (\S+):", str(caught.value))[1])
    assert spare.read_bytes() == caught.value.result.save(spare.with_stem("kept")).read_bytes() == unbroken
    seen = []
    pinrun.train(toy_spec(), path, resume=True, observe=seen.append)
    assert not seen and path.read_bytes() == unbroken and list(path.parent.iterdir()) == [path]


def test_a_run_without_a_checkpoint_is_kept_without_its_inputs_or_else_in_memory(toy_spec, path, unbroken):
    with file_size_limit(len(unbroken) - 50_000), pytest.raises(RunError, match="ulimit") as caught:
        pinrun.train(toy_spec(), path, engine="plain")
    (spare,) = Path(tempfile.tempdir).glob("*/run.h5")
    assert str(spare) in str(caught.value) and "--resume" not in str(caught.value)
    assert np.array_equal(pinrun.load_run(spare).inputs, caught.value.result.inputs)
    with file_size_limit(20_000), pytest.raises(RunError, match="not take the run either") as caught:
        pinrun.train(toy_spec(), path, engine="plain")
    assert caught.value.result.metrics["learning_steps"] == 3
    assert list(Path(tempfile.tempdir).iterdir()) == [spare.parent] and not list(path.parent.iterdir())


@pytest.mark.parametrize("old", [{"seed": 1}, {"name": "the same run"}])
def test_resume_keeps_the_force_of_the_interrupted_command(toy_spec, path, unbroken, old):
    pinrun.train(toy_spec(**old), path)
    interrupt(toy_spec(), path, force=True)
    with pytest.raises(InputError, match="Use --resume"):
        pinrun.train(toy_spec(), path)
    pinrun.train(toy_spec(), path, resume=True)
    assert path.read_bytes() == unbroken and list(path.parent.iterdir()) == [path]


def test_force_holds_from_the_first_moment_but_not_for_a_later_file(toy_spec, path, unbroken):
    path.write_text("old")
    with pytest.raises(ZeroDivisionError):
        pinrun.train(toy_spec(), path, force=True, observe=lambda _: 1 / 0)
    interrupt(toy_spec(), path, resume=True)
    path.write_text("written since")
    with pytest.raises(InputError, match="both --resume and --force"):
        pinrun.train(toy_spec(), path, resume=True)
    pinrun.train(toy_spec(), path, resume=True, force=True)
    assert path.read_bytes() == unbroken


@pytest.mark.parametrize("stage", ["build_model", "_fit_and_test"])
def test_a_run_that_fails_leaves_the_old_file_and_no_checkpoint(toy_spec, path, monkeypatch, stage):
    def refuse(*_):
        raise RunError("It diverged.")

    monkeypatch.setattr(
        runner, stage, refuse if stage == "build_model" else lambda *_: (refuse() for _ in "a")
    )
    path.write_text("old")
    with pytest.raises(RunError, match="diverged"):
        pinrun.train(toy_spec(), path, force=True)
    assert path.read_text() == "old" and list(path.parent.iterdir()) == [path]


def test_resuming_a_finished_run_writes_nothing_and_says_so(toy_spec, path, unbroken, command, tmp_path):
    (spec_file := tmp_path / "toy.yaml").write_text(toy_spec().to_yaml())
    interrupt(toy_spec(), path)
    path.write_bytes(unbroken)
    printed = command("train", spec_file, "--out", path, "--resume")
    assert "finished already" in printed and "Wrote" not in printed and list(path.parent.iterdir()) == [path]


def test_a_damaged_checkpoint_is_said_and_its_work_redone(toy_spec, path, unbroken, capsys):
    interrupt(toy_spec(), path)
    (saved,) = path.parent.iterdir()
    saved.write_bytes(saved.read_bytes()[:3000] + bytes(100) + saved.read_bytes()[3100:])
    pinrun.train(toy_spec(), path, resume=True)
    assert "is damaged" in capsys.readouterr().err and path.read_bytes() == unbroken


def test_another_specs_checkpoint_goes_only_with_force_and_never_while_it_trains(toy_spec, path, capsys):
    interrupt(toy_spec(seed=1), path)
    (stopped,) = path.parent.iterdir()
    (live := Checkpoint(path, "a run that this process is at")).save({"step": 1})
    pinrun.train(toy_spec(), path)
    assert stopped.exists() and capsys.readouterr().err.count(".checkpoint") == 1
    pinrun.train(toy_spec(), path, force=True)
    assert set(path.parent.iterdir()) == {path, live.path}
