"""The docs' Python, run as it stands."""

import re
import shlex
from pathlib import Path

import numpy as np
from typer.testing import CliRunner

from pinrun.cli.app import app

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language="python"):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_tutorial_finds_what_it_says(capsys):
    code, found = "".join(blocks("tutorial.md")), {}
    exec(code, found)
    assert len(" ".join(capsys.readouterr()).split()) < 350
    for name in "run", "while_active", "afterwards", "biased", "found":
        assert len(str(found[name]).split()) <= 120 and "…" not in str(found[name])
    assert len("".join(blocks("tutorial.md")[:3]).splitlines()) <= 30 and found["run"].pvar > 0.9
    assert (
        found["while_active"].summary()["cue_survived"]
        < 0.2
        < 0.8
        < found["afterwards"].summary()["cue_survived"]
    )
    assert (
        found["said"]["choices"]["right"]["left"]
        > 0.8
        > 0.2
        > found["said"]["choices_unperturbed"]["right"]["left"]
    )
    assert found["while_active"].summary()["special"] and found["found"].fixed_points
    assert {path.name for path in Path().glob("*.png")} < {
        path.name for path in (DOCS / "tutorial").iterdir()
    }


def test_a_relu_network_learns_under_dales_law():
    first, dale = blocks("python.md")
    exec(first, {})
    exec(dale, found := {})
    run, sign = found["run"], found["sign"]
    assert len(dale.splitlines()) < 30 and run.pvar > 0.9
    assert (run.J * sign >= 0).all() and (run.J < 0).any() and (run.J > 0).any()
    assert np.array_equal(run.rates[:, :, 0], np.maximum(run.x0, 0)) and (run.rates == 0).any()


def test_the_simulation_pages_commands_run_and_the_reference_reads_their_run(capsys):
    for line in "".join(blocks("simulation.md", "sh")).splitlines():
        result = CliRunner().invoke(app, shlex.split(line)[1:], catch_exceptions=False)
        assert result.exit_code == 0
    assert (
        "Where silencing loses it" in result.stdout
        and Path("scan.png").exists()
        and Path("silenced.png").exists()
    )
    exec("".join(blocks("run-file.md")), {})
    assert "(200, 200)" in capsys.readouterr().out
