import base64
import io
from dataclasses import replace

import pytest
from matplotlib.figure import Figure
from PIL import Image
from typer.testing import CliRunner

from pinrun import train
from pinrun.cli.app import app
from pinrun.errors import InputError
from pinrun.report.pages import png_of, run_page, shrunk
from pinrun.spec import spec_from_yaml
from tests.report.parsed import Parsed

MARKUP = """</title></pre><b id="x">a & 'b'</b>"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    spec = spec_from_yaml(
        "targets: {kind: sequence}\ntask: {duration: 1}\ntraining: {steps: 2, test_steps: 2}"
    )
    values = {"name": MARKUP, "network.n": 30, "task.conditions": [MARKUP, "right"]}
    return train(spec.with_values(values), tmp_path_factory.mktemp("run") / "run.h5")


def test_a_run_page_keeps_users_text_as_text(run):
    page = Parsed(run_page(replace(run, target=replace(run.target, notes=(f"note {MARKUP}",)))))
    assert "b" not in {name for name, _ in page.tags}
    assert f"note {MARKUP}" in page.text
    assert run.spec.to_yaml() in page.text
    assert f"{run.metrics['pvar']:.3g}" in page.text
    assert "The targets are synthetic." in page.text
    (source,) = page.values("src")
    assert Image.open(io.BytesIO(base64.b64decode(source.partition(",")[2]))).width > 1000


def test_the_command_writes_beside_the_run(run):
    assert CliRunner().invoke(app, ["report", str(run.path)]).exit_code == 0
    assert MARKUP in Parsed(run.path.with_suffix(".html").read_text(encoding="utf-8")).text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("report {run} --out {run}", "End its name"),
        ("report missing.h5", "not a file"),
        ("report --profile smoke", "pinrun reproduce --profile smoke"),
        ("scorecard --json --markdown", "one of them"),
        ("reproduce --jobs 2 --scheduler tcp://127.0.0.1:1", "one of them"),
    ],
)
def test_bad_input_is_explained_and_writes_nothing(run, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    error = CliRunner().invoke(app, [word.format(run=run.path) for word in arguments.split()]).exception
    assert isinstance(error, InputError)
    assert message in str(error)
    assert not list(tmp_path.iterdir())


def test_a_shrunk_picture_keeps_its_proportions():
    assert Image.open(io.BytesIO(shrunk(png_of(Figure(figsize=(4, 2))), 300))).size == (300, 150)
