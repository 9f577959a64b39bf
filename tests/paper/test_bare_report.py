import os

from typer.testing import CliRunner

from pinrun.cli.app import app
from pinrun.paper import NotRun
from pinrun.training import train


def test_bare_report_takes_the_users_newest_run_but_not_one_of_the_papers(toy_spec, tmp_path, monkeypatch):
    def report(*words):
        try:
            return CliRunner().invoke(app, ["report", *words], catch_exceptions=False).stdout
        except NotRun:
            return "the paper"

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("pinrun.report.run_page.run_page", lambda run: "")  # drawing it takes seconds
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
