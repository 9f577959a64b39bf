"""The whole paper at toy size, through the commands that `make all-figures` runs."""

import json
import subprocess
import sys

from pinrun.paper import Results
from pinrun.paper.figures import FIGURES


def test_the_whole_paper_from_nothing_and_then_without_training(tmp_path):
    def pinrun(*words, status=0):
        command = [sys.executable, "-m", "pinrun", *words, "--profile", "smoke", "--seeds", "1"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
        assert done.returncode == status, done.stderr
        return done

    def stored():
        return {path.name: path.stat().st_mtime_ns for path in (outputs / "runs").iterdir()}

    outputs = tmp_path / "outputs"
    assert "core-seconds" in pinrun("reproduce", "--dry-run").stdout
    assert not outputs.exists()

    pinrun("reproduce", "figS3")
    assert "pinrun reproduce --profile smoke" in pinrun("scorecard", status=2).stderr

    assert "Roughly" in pinrun("reproduce", "--slim").stderr.splitlines()[0]  # the cost comes first
    runs = stored()

    results = Results("smoke", outputs, seeds=1)
    slimmed = results["load"].points()[0]
    assert not results.store.path(slimmed.job.point).exists()
    assert slimmed.run.metrics == slimmed.metrics  # it is trained again
    assert results.store.has(results["sequence_by_p"].points(p=0.08)[0].job.point)  # `sequence` draws it

    pinrun("figure", "all", "--dpi", "30")
    figures = set(FIGURES) - {"open_choices"}  # which belongs to the script reading
    assert {path.stem for path in outputs.glob("figures-smoke/*.png")} == figures

    card = json.loads(pinrun("scorecard", "--json").stdout)
    assert (card["reading"], card["by_reading"]["script"]) == ("text", None)
    assert "--reading script" in pinrun("scorecard", "--reading", "script", status=2).stderr
    assert [claim["id"] for claim in card["claims"]] == list(range(1, 34))
    assert {claim["verdict"] for claim in card["claims"]} == {None}
    assert [conclusion["verdict"] for conclusion in card["conclusions"]] == [None] * 6
    undefined = {
        claim["id"] for claim in card["claims"] for c in claim["checks"] if c["ours"]["mean"] is None
    }
    assert undefined <= {24}  # toy networks may all have a capacity of 0

    pinrun("report")
    page = (outputs / "report-smoke.html").read_text(encoding="utf-8")
    assert (page.count("data:image/png"), page.count("<b>no verdict</b>")) == (len(figures), 6 + 33)

    assert pinrun("reproduce").stdout.startswith("Nothing to train")
    assert stored() == runs
