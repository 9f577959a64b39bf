"""Windows' code pages and shells, and outputs that take nothing."""

import ast
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import pinrun
from pinrun.cli import main
from pinrun.cli.streams import spelled
from pinrun.files import bundled_configs
from pinrun.wording import command_line

PACKAGE = Path(pinrun.__file__).parent
NAMES = ["Région χ² ×", "左", "ß😀"]


@pytest.fixture
def redirected(monkeypatch, tmp_path):
    """The bytes that a command writes to a standard output with this encoding."""
    monkeypatch.chdir(tmp_path)

    def run(encoding, *words):
        stream = io.TextIOWrapper(io.BytesIO(), encoding)
        with monkeypatch.context() as patch, pytest.raises(SystemExit, match="0"):
            patch.setattr(sys, "stdout", stream)
            patch.setattr(sys, "argv", ["pinrun", *words])
            main()
        return stream.buffer.getvalue()

    return run


def printable_texts(path):
    """The strings of a module that can be shown. Docstrings can be only in the commands' help."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    constants = (node for node in ast.walk(tree) if isinstance(node, ast.Constant))
    return [str(n.value) for n in constants if path.parent.name == "cli" or id(n) not in docstrings]


def test_every_symbol_of_ours_has_a_spelling():
    texts = [path.read_text(encoding="utf-8") for path in bundled_configs().rglob("*.yaml")]
    texts += [path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.yaml")]
    for path in PACKAGE.rglob("*.py"):
        texts += [] if "figures" in path.parts else printable_texts(path)
    symbols = {character for text in texts for character in text if character.isprintable()}
    assert "χ" in symbols
    assert not {symbol for symbol in symbols if not spelled(symbol).isascii()}, "add them to SPELLINGS"


def test_spelling_keeps_the_columns():
    assert (
        spelled("χ²       0.1 ± 2    a\npVar     0.9        b")
        == "chi^2    0.1 +/- 2  a\npVar     0.9        b"
    )


@pytest.mark.parametrize("encoding", ["cp1252", "cp437"])
def test_results_and_help_are_readable_under_a_code_page(redirected, toy_spec, encoding):
    pinrun.train(toy_spec(), "run.h5")
    table = redirected(encoding, "analyze", "run.h5", "--explain").decode("ascii")
    assert "  chi^2 " in table and "\\" not in table
    assert "fig2, ..." in " ".join(redirected(encoding, "init", "--help").decode("ascii").split())
    assert "  χ² " in redirected("utf-8", "analyze", "run.h5", "--explain").decode()


def test_redirected_json_keeps_names(redirected, toy_spec):
    pinrun.train(toy_spec(name=NAMES[0]), "run.h5")
    assert json.loads(redirected("cp1252", "analyze", "run.h5", "--json").decode("ascii"))["name"] == NAMES[0]


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "cp932", "utf-8"])
def test_redirected_yaml_keeps_names(redirected, toy_spec, monkeypatch, encoding):
    spec = toy_spec(name=NAMES[0], task__conditions=NAMES)
    Path("spec.yaml").write_text(spec.to_yaml(), encoding="utf-8")
    words = "train", "spec.yaml", "--dry-run"
    Path("cmd.yaml").write_bytes(redirected(encoding, *words))
    assert yaml.safe_load(Path("cmd.yaml").read_bytes())["name"] == NAMES[0]
    with monkeypatch.context() as patch:
        patch.setattr("pinrun.cli.streams._WINDOWS", True)
        printed = redirected(encoding, *words)
    # Windows PowerShell's `>` decodes with the console's code page, and writes UTF-16.
    Path("powershell.yaml").write_bytes(printed.decode("cp850").replace("\n", "\r\n").encode("utf-16"))
    for name in ("cmd.yaml", "powershell.yaml"):
        again = pinrun.load_spec(name)
        assert (again.name, list(again.task.conditions)) == (NAMES[0], NAMES)


def test_a_suggested_command_suits_the_shell(monkeypatch):
    words = ["pinrun", r"C:\data\é.yaml", r"my data\a.yaml", "it's $5"]
    monkeypatch.setattr(sys, "platform", "win32")
    assert command_line(words) == r"""pinrun C:\data\é.yaml "my data\a.yaml" 'it''s $5'"""
    monkeypatch.setattr(sys, "platform", "darwin")
    assert command_line(["pinrun", Path("my data")]) == "pinrun 'my data'"


def test_init_suggests_the_command_that_runs_the_whole_spec(redirected):
    assert redirected("utf-8", "init", "sweep_p").strip().endswith(b"Next: pinrun sweep sweep_p.yaml")
    assert redirected("utf-8", "init").strip().endswith(b"Next: pinrun train example.yaml")


@pytest.mark.parametrize("path", [r"C:\Users\me\a.mat", r"D:\data\a.mat", r"my\traces.mat"])
def test_a_windows_path_in_double_quotes_is_explained(tmp_path, path):
    (tmp_path / "spec.yaml").write_text(f'targets: {{kind: recording, path: "{path}"}}')
    with pytest.raises(pinrun.InputError, match="single quotes"):
        pinrun.train(pinrun.load_spec(tmp_path / "spec.yaml"))


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no device that is always full")
def test_outputs_that_take_nothing(tmp_path):
    def run(*words, **streams):
        buffered = os.environ | {"PYTHONUNBUFFERED": ""}
        return subprocess.run([sys.executable, "-m", "pinrun", *words], env=buffered, text=True, **streams)

    with Path("/dev/full").open("w") as full:
        failed = run("--version", stdout=full, stderr=subprocess.PIPE)
        assert run("init", "nothing", stderr=full).returncode == 2
    assert failed.returncode == 1 and failed.stderr.count("\n") == 1 and "No space left" in failed.stderr
