"""An ensemble: one spec from several seeds, and with regions as many again on a control."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pinrun.errors import InputError, RunError
from pinrun.model import Plan
from pinrun.recordings.formats.memory import Arrays
from pinrun.spec.spec import method_of
from pinrun.store import Run
from pinrun.store.ensemble_file import Seeds
from pinrun.sweep.execution import Event, execute
from pinrun.sweep.jobs import Training
from pinrun.sweep.points import point_of
from pinrun.sweep.store import RunStore
from pinrun.sweep.tasks import Executor

FEWEST_SEEDS, MOST_SEEDS = 2, 100


def ensemble_jobs(planned: Plan, count: int, arrays: Arrays | None = None) -> list[Training]:
    """From the spec's seed on, and then the controls."""
    spec = planned.spec
    if (
        isinstance(count, bool)
        or not isinstance(count, int | np.integer)
        or count not in range(FEWEST_SEEDS, MOST_SEEDS + 1)
    ):
        raise InputError(
            f"seeds is {count!r:.40}, but an ensemble has {FEWEST_SEEDS} to {MOST_SEEDS}. 5 is usual."
        )
    if not method_of(spec).depends_on_seed:
        raise InputError(
            f"A fit by `{spec.training.method}` is the same for every seed. Leave out the seeds."
        )
    has_regions = planned.recording and len(set(planned.recording.regions or ())) > 1
    variants: list[dict[str, str]] = [{}] + [{"control": "shifted_regions"}] * bool(
        has_regions and not spec.control
    )
    seeds = range(spec.seed, spec.seed + count)
    return [
        Training(point_of(spec, {"seed": seed, **variant}, arrays)) for variant in variants for seed in seeds
    ]


def fit_ensemble(
    jobs: list[Training],
    store: RunStore,
    executor: Executor | None = None,
    on_event: Callable[[Event], None] | None = None,
) -> Seeds:
    """Train what the store lacks. A failed seed fails all, as leaving it out would flatter the rest."""
    report = execute(jobs, store, executor, on_event)
    if not report.ok:
        raise RunError(f"{report.failed[0].point.label}: {report.failed[0].message}")
    runs: list[Run] = []
    for job in jobs:
        if (run := store.run(job.point)) is None:
            raise RunError(f"{store.path(job.point)} was removed meanwhile. Repeat the command.")
        runs.append(replace(run, spec=run.spec.with_values({"name": job.point.spec.name}), path=None))
    count = sum(run.spec.control == runs[0].spec.control for run in runs)
    return Seeds(tuple(runs[:count]), tuple(runs[count:]))
