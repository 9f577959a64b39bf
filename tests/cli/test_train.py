"""The command as a process: streams, exit statuses and signals."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest
import yaml

PINRUN = [sys.executable, "-m", "pinrun"]


@pytest.fixture(autouse=True)
def _spec_in_a_scratch_folder(tmp_path, monkeypatch, toy_spec):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "toy.yaml").write_text(toy_spec(name="../[bold]toy").to_yaml())


def pinrun(*arguments, status=0, **environment):
    result = subprocess.run(
        [*PINRUN, *arguments], capture_output=True, text=True, env=os.environ | environment
    )
    assert result.returncode == status and "Traceback" not in result.stderr, result.stderr
    return result


def test_train_then_analyze(tmp_path):
    trained = pinrun("train", "toy.yaml", PYTHONIOENCODING="ascii")
    assert "../[bold]toy" in trained.stdout and "synthetic" in trained.stdout
    assert "learning" in trained.stderr and "\x1b" not in trained.stderr
    (path,) = (tmp_path / "outputs").iterdir()
    written = path.read_bytes()
    metrics = json.loads(pinrun("analyze", "--json").stdout)
    assert {"pvar", "pvar_min", "bvar", "q_eff", "chi2", "synaptic_change"} <= set(metrics)
    assert f"{metrics['pvar']:.3f}" in trained.stdout

    assert "--force" in pinrun("train", "toy.yaml", "--set", "seed=1", status=2).stderr
    assert path.read_bytes() == written
    pinrun("train", "toy.yaml", "--set", "seed=1", "--force")
    assert path.read_bytes() != written


def test_dry_run_prints_a_spec_and_writes_nothing(tmp_path):
    printed = pinrun("train", "toy.yaml", "--set", "network.p=50%", "--dry-run").stdout
    assert yaml.safe_load(printed)["network"]["p"] == 0.5 and "memory" in printed
    assert not (tmp_path / "outputs").exists()


@pytest.mark.parametrize(
    "arguments",
    [("train", "absent.yaml"), ("train", "toy.yaml", "--out", "toy.yaml/run.h5"), ("analyze",)],
    ids=" ".join,
)
def test_bad_input_is_one_line_and_status_2(arguments):
    result = pinrun(*arguments, status=2)
    assert not result.stdout and len(result.stderr.splitlines()) == 1


def test_a_killed_run_resumes_to_the_same_file(tmp_path):
    arguments = ["train", "toy.yaml", "--set", "training.steps=1500", "--out"]
    eager = "import pinrun.training.runner as t, pinrun.cli; t.CHECKPOINT_SECONDS = 0; pinrun.cli.main()"
    with subprocess.Popen([sys.executable, "-c", eager, *arguments, "killed.h5"]) as process:
        while process.poll() is None and not list(tmp_path.glob("*.checkpoint")):
            time.sleep(0.02)
        process.kill()
    assert list(tmp_path.glob("*.checkpoint")) and not (tmp_path / "killed.h5").exists()
    pinrun(*arguments, "killed.h5", "--resume")
    pinrun(*arguments, "unbroken.h5")
    assert (tmp_path / "killed.h5").read_bytes() == (tmp_path / "unbroken.h5").read_bytes()


def test_closing_the_terminal_saves_a_checkpoint(tmp_path):
    ours, theirs = os.openpty()

    def in_that_terminal():
        os.login_tty(theirs)
        signal.signal(signal.SIGHUP, signal.SIG_DFL)

    never = "import pinrun.training.runner as t, pinrun.cli; t.CHECKPOINT_SECONDS = 1e9; pinrun.cli.main()"
    command = [sys.executable, "-c", never, "train", "toy.yaml", "--set", "training.steps=90000"]
    with subprocess.Popen(
        command, preexec_fn=in_that_terminal, env=os.environ | {"TERM": "xterm"}
    ) as process:
        os.close(theirs)
        shown = b""
        while b"learning" not in shown:
            shown += os.read(ours, 4096)
        os.close(ours)
        try:
            assert process.wait(60) == 130
        finally:
            process.kill()
    assert [path.suffix for path in (tmp_path / "outputs").iterdir()] == [".checkpoint"]


def test_help_imports_nothing_heavy():
    imported = {
        line.split()[-1] for line in pinrun("--help", PYTHONPROFILEIMPORTTIME="1").stderr.splitlines()
    }
    assert "typer" in imported and not imported & {"numpy", "numba", "pydantic", "matplotlib", "h5py"}
