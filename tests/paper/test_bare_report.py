import os
from pathlib import Path

import pytest
from typer.testing import CliRunner

from pinrun.cli.app import app
from pinrun.cli.options import run_path
from pinrun.errors import InputError
from pinrun.paper import NotRun
from pinrun.training import train


def test_bare_report_takes_the_users_newest_run_but_not_one_of_the_papers(toy_spec, tmp_path, monkeypatch):
    def report(*words):
        try:
            return CliRunner().invoke(app, ["report", *words], catch_exceptions=False).stdout
        except NotRun:
            return "the paper"

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("pinrun.report.pages.run_page", lambda run: "")  # drawing it takes seconds
    assert report() == "the paper"
    train(toy_spec(name="sequence"), of_paper := tmp_path / "outputs" / "runs" / "id.h5")
    train(toy_spec(name="sequence"), own := tmp_path / "outputs" / "mine.h5")
    os.utime(of_paper, (0, 0))
    assert "mine.html" in report()
    assert {report("--profile", "quick"), report("--reading", "text"), report("--out", "a.md")} == {
        "the paper"
    }
    os.utime(own, (0, 0))
    os.utime(of_paper)
    assert report() == "the paper"


def test_a_bare_command_takes_the_users_own_run_however_many_of_the_papers_are_newer(
    toy_spec, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    train(toy_spec(name="random"), Path("outputs/runs/paper.h5"))
    with pytest.raises(InputError, match=r"only runs .* are the paper's.* such as outputs.runs.paper\.h5"):
        run_path(None)
    for age, (name, path) in enumerate(
        {"random": "outputs/mine.h5", "swept": "outputs/runs/mine.h5"}.items()
    ):
        train(toy_spec(name=name), path)
        os.utime(path, (age, age))
        assert run_path(None) == Path(path)
