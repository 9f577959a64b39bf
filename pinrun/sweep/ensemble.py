"""This module trains an ensemble: one spec from several seeds, and the fits that these are compared with."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pinrun.errors import InputError, RunError
from pinrun.model import Plan, build_model
from pinrun.model.controls import HALVES, NULLS, controlled, why_not_split
from pinrun.model.targets import make_targets
from pinrun.notes import of_kind
from pinrun.recordings.formats.memory import Arrays
from pinrun.spec.spec import given, method_of
from pinrun.store import Run
from pinrun.store.ensemble_file import Seeds, with_trials
from pinrun.sweep.execution import Event, execute
from pinrun.sweep.jobs import Training
from pinrun.sweep.points import point_of
from pinrun.sweep.store import RunStore
from pinrun.training.minimal import PATTERN_FOLDS, patterns_of

FEWEST_SEEDS, MOST_SEEDS = 2, 100


def ensemble_jobs(planned: Plan, count: int, arrays: Arrays | None = None) -> list[Training]:
    """List the fits: `count` seeds from the spec's on, as many controls, the halves, the nulls and the folds.

    The halves and nulls at most double the number of fits, so few seeds without regions get fewer nulls.
    """
    spec, recording, method = planned.spec, planned.recording, method_of(planned.spec)
    whole = isinstance(count, int | np.integer) and not isinstance(count, bool)
    if not (whole and FEWEST_SEEDS <= count <= MOST_SEEDS):
        raise InputError(
            f"seeds is {count!r:.40}, but must be how many networks to fit: a whole number from "
            f"{FEWEST_SEEDS} to {MOST_SEEDS}. 5 is usual, and they count up from `seed`."
        )
    if not method.depends_on_seed:
        raise InputError(
            f"A fit by `{spec.training.method}` is the same for every seed. Leave out the seeds."
        )
    seeds = range(spec.seed, spec.seed + count)
    # A method may resample the trials to vary its seeds. The halves are other trials already.
    varied = {key: value for key, value in method.in_ensembles.items() if given(spec, key) is None}
    fits: list[dict[str, Any]] = [{"seed": seed, **varied} for seed in seeds]
    if recording and method.uses("control") and not spec.control:
        if len(set(recording.regions or ())) > 1:
            fits += [values | {"control": "shifted_regions"} for values in fits]
        if not why_not_split(spec, recording.trials):
            # Fits from one seed begin with the same weights, and would agree for that reason alone.
            controls = [*HALVES, *NULLS][: len(fits)]
            fits += [{"seed": seeds[index % 2], "control": name} for index, name in enumerate(controls)]
    leaves_out = method.uses("training.pattern_fold") and not (spec.control or spec.training.pattern_fold)
    patterns = patterns_of(build_model(planned)).max() + 1 if leaves_out and spec.task.perturbations else 0
    if patterns >= PATTERN_FOLDS:
        for at in range(PATTERN_FOLDS):
            fits.append({"seed": spec.seed + at, "training.pattern_fold": at + 1, "training.resample": False})
    return [Training(point_of(spec, values, arrays)) for values in fits]


def fit_ensemble(
    planned: Plan, jobs: list[Training], store: RunStore, on_event: Callable[[Event], None]
) -> Seeds:
    """Train what the store lacks. A failed seed fails all, as leaving it out would flatter the rest."""
    report = execute(jobs, store, on_event=on_event)
    if not report.ok:
        raise RunError(f"{report.failed[0].point.label}: {report.failed[0].message}")
    fits: list[Run] = []
    for job in jobs:
        if (run := store.run(job.point)) is None:
            raise RunError(f"{store.path(job.point)} was removed meanwhile. Repeat the command.")
        # The store may have the run from another spec that gives the same numbers.
        target = replace(run.target, notes=(*planned.notes, *of_kind(run.target.notes, "control")))
        spec = run.spec.with_values({"name": job.point.spec.name})
        fits.append(replace(run, spec=spec, target=target, path=None))
    folds = tuple(run for run in fits if run.spec.training.pattern_fold != planned.spec.training.pattern_fold)
    count = sum(run.spec.control == planned.spec.control for run in fits) - len(folds)

    def compared(*controls: str) -> tuple[Run, ...]:
        return tuple(run for run in fits[count:] if run.spec.control in controls)

    controls, halves, nulls = compared("shifted_regions"), compared(*HALVES), compared(*NULLS)
    seeds = Seeds(tuple(fits[:count]), controls, None, halves, nulls, folds)
    if planned.recording is None or planned.spec.targets.half:
        return seeds
    return with_trials(seeds, controlled(make_targets(planned.spec, planned.recording), planned.spec).trials)
