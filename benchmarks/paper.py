"""The processor time of a sample of the paper's runs, against that of another checkout of pinrun.

    git worktree add ../earlier 6744240
    python benchmarks/paper.py ../earlier

The sample has one run of each study that is over 1% of the other checkout's estimated work, under either
reading: the first seed at the middle of its grid and ladder, trained, analysed and stored as `reproduce` does
it. A run of 500 learning steps is cut to a fifth of its learning and test steps, with no analyses. The two
checkouts take turns. The last line weights the studies by that estimate, so it is an estimate too. It leaves
out the drawing.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pinrun.paper import Results, StudyPoint
from pinrun.paper.selection import outstanding, select_studies
from pinrun.sweep import point_of
from pinrun.sweep.tasks import Task, perform

READINGS = "text", "script"
LEAST_SHARE = 0.01
FIFTH = {"training.steps": 100, "training.check_every": 25, "training.test_steps": 10}
BRIEF = {"network.n": 50, "training.steps": 1, "training.refine": 1}


def timed(point: StudyPoint, changes: dict[str, Any]) -> tuple[float, float]:
    """Return the seconds that a point's middle job takes, and the pVar of its run."""
    job = point.jobs[len(point.jobs) // 2]
    run = point_of(job.point.spec, changes)
    start = time.process_time()
    if failure := perform(Task(run, () if changes else job.analyses, point.store, 0)):
        raise RuntimeError(failure)
    seconds, metrics = time.process_time() - start, point.store.metrics(run)
    point.store.path(run).unlink()  # another study may have the same run
    return seconds, (metrics or {})["pvar"]


def serve(folder: Path) -> None:
    """Print the estimate of every study, and then time each study that standard input names."""
    (folder / "runs").mkdir()
    readings = {reading: Results(outputs=folder, reading=reading) for reading in READINGS}
    estimates = {
        f"{reading} {entry.study.name}": entry.seconds
        for reading, results in readings.items()
        for entry in outstanding(select_studies(results, ()), results.store)
    }
    timed(readings["text"]["sequence"].points()[0], BRIEF)  # loads the kernels
    print(json.dumps(estimates), flush=True)
    for line in sys.stdin:
        reading, name = line.split()
        found = 0.0, None
        if line.strip() in estimates:
            points = readings[reading][name].points(seed=readings[reading].first_seed)
            point = points[(len(points) - 1) // 2]
            found = timed(point, FIFTH if point.spec.training.steps == 500 else {})
        print(json.dumps(found), flush=True)


def answer(server: subprocess.Popen[str], study: str = "") -> Any:
    assert server.stdin and server.stdout
    if study:
        print(study, file=server.stdin, flush=True)
    return json.loads(server.stdout.readline())


def main(other: Path) -> None:
    def started(checkout: Path) -> subprocess.Popen[str]:
        command, environment = [sys.executable, __file__], os.environ | {"PYTHONPATH": str(checkout)}
        pipe = subprocess.PIPE
        return subprocess.Popen([*command, "--serve"], stdin=pipe, stdout=pipe, text=True, env=environment)

    with started(other) as theirs, started(Path(__file__).parents[1]) as ours:
        estimates, _ = answer(theirs), answer(ours)
        shares = {study: seconds / sum(estimates.values()) for study, seconds in estimates.items()}
        shares = {study: share for study, share in shares.items() if share > LEAST_SHARE}
        print(
            "| reading and study | share of the work | theirs, s | ours, s | ratio | pVar, theirs and ours |"
        )
        print("| --- | --- | --- | --- | --- | --- |")
        weighted, covered = 0.0, sum(shares.values())
        for study, share in shares.items():
            (before, expected), (after, pvar) = answer(theirs, study), answer(ours, study)
            weighted += share * after / before
            both = "not run" if pvar is None else f"{expected:.3f}, {pvar:.3f}"
            print(f"| {study} | {share:.1%} | {before:.1f} | {after:.1f} | {after / before:.2f} | {both} |")
    print(f"\nThese studies are {covered:.0%} of the work, and take {weighted / covered:.2f} of the time.")


if __name__ == "__main__":
    if sys.argv[1] == "--serve":
        with TemporaryDirectory() as scratch:
            serve(Path(scratch))
    else:
        main(Path(sys.argv[1]).resolve())
