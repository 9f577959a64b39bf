"""The scripts of the checks outside pytest can fail."""

import runpy
from dataclasses import replace
from pathlib import Path

import pytest

import pinrun

SCRIPTS = Path(__file__).parents[1] / ".ci"


def test_runs_from_two_processors_must_agree(toy_spec):
    compare = runpy.run_path(str(SCRIPTS / "compare_runs.py"))["compare"]
    run = pinrun.train(toy_spec(task__conditions=2))
    run = replace(run, metrics=run.metrics | {"selectivity": 0.5})
    assert compare(run, run, run) == 0
    for pvar in (run.metrics["pvar"] + 0.002, float("nan")):
        assert compare(run, replace(run, metrics=run.metrics | {"pvar": pvar}), run) == 1
    assert compare(run, run, replace(run, rates=run.rates + 0.002)) == 1
    assert compare(run, run, replace(run, J=run.J * 1.002)) == 1


def test_every_dependency_is_pinned_to_its_floor():
    script = runpy.run_path(str(SCRIPTS / "requirements.py"))
    project = script["PROJECT"]
    project["dependencies"] = ["a>=1.2", "a<3; sys_platform == 'darwin'"]
    project["optional-dependencies"] = {"extra": ["b[c]>=2,<3"], "dev": ["tool"]}
    assert script["lowest"]() == ["a==1.2", "b[c]==2"]
    project["dependencies"].append("unbounded")
    with pytest.raises(SystemExit, match="unbounded"):
        script["lowest"]()
