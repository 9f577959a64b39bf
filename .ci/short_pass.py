"""Use an installed pinrun once over, in the current folder: its commands, and every library that it needs.

All in one process, because starting one takes longer than most of these commands.
"""

import contextlib
import io
import json
import logging
import sys
from pathlib import Path

import distributed
import numpy as np
import openpyxl
import scipy.io
import typer

import pinrun
from pinrun.cli import main
from pinrun.cli.app import app
from pinrun.spec.reference import json_schema

SHORT = "--set network.n=75 --set training.steps=5 --set training.test_steps=1"


class Terminal(io.StringIO):
    """So that the progress bar is drawn."""

    def isatty(self) -> bool:
        return True


def run(line: str, status: int = 0) -> str:
    """The command's standard output."""
    sys.argv = ["pinrun", *line.split()]
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(Terminal()) as errors:
        try:
            main()
        except SystemExit as end:
            assert end.code == status, f"pinrun {line}: status {end.code}\n{errors.getvalue()}"
    assert ".py:" not in errors.getvalue(), f"pinrun {line}: a library warns\n{errors.getvalue()}"
    return out.getvalue()


def try_the_arguments() -> None:
    for name in ["", *typer.main.get_command(app).commands]:
        assert run(f"{name} --help").startswith(f"Usage: pinrun {name}")
    assert "A YAML spec." in run("train --help")
    run("inspect", status=2)
    assert "minimum" in json.dumps(json_schema()["$defs"]["Network"]["properties"]["n"])


def try_a_training() -> None:
    run("init example")
    run(f"train example.yaml {SHORT} --set training.refine=2")
    assert json.loads(run("analyze --json"))["pvar"] > 0.7
    assert len(pinrun.load_run("outputs/example.h5").history["refine_chi2"]) == 2
    run("plot --dpi 50")
    assert Path("outputs/example.png").read_bytes().startswith(b"\x89PNG")


def try_the_readers() -> None:
    traces = np.exp(-((np.linspace(0, 1, 200) - np.linspace(0, 1, 6)[:, None]) ** 2) / 0.02)
    scipy.io.savemat("traces.mat", {"traces": traces})
    book = openpyxl.Workbook()
    for row in [list("abcdef"), *traces.T.tolist()]:
        book.active.append(row)
    book.save("traces.xlsx")
    for name in ("traces.mat", "traces.xlsx"):
        assert json.loads(run(f"inspect {name} --frame-rate 10 --json"))["neurons"] == 6
    run("init --data traces.mat --frame-rate 10")
    assert pinrun.load_spec("traces.yaml").targets.kind == "recording"


def try_a_sweep_on_dask() -> None:
    local = {
        "processes": False,
        "protocol": "tcp://",
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, silence_logs=logging.ERROR, **local
    ) as c:
        run(
            f"sweep example.yaml {SHORT} --set training.refine=0 --set sweep.network.p=[0.2,0.4] "
            f"--out swept --scheduler {c.scheduler_address}"
        )
    assert len(list(Path("swept/runs").glob("*.h5"))) == 2


if __name__ == "__main__":
    assert Path(pinrun.__file__).is_relative_to(sys.prefix), "this is the clone, and not the installed wheel"
    try_the_arguments()
    try_a_training()
    try_the_readers()
    try_a_sweep_on_dask()
    print("The short pass went through.")
