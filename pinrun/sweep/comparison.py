"""Fit several methods on the same folds of the trials, and score them beside the baselines.

Each fold's fit is an ordinary run with the key `targets.fold`, so a finished one is known again by its id.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from pinrun.advice.first_spec import first_plan
from pinrun.analysis.scores import Standings, score_name, scores_of_losses, trial_losses
from pinrun.arrays import Bools, Floats
from pinrun.description import Caveat
from pinrun.errors import InputError, RunError, did_you_mean
from pinrun.machine import usable_cores
from pinrun.model import Plan, plan
from pinrun.model.controls import windows_overlap
from pinrun.model.plan import recording_of
from pinrun.recordings import Recording
from pinrun.recordings.formats.memory import Arrays
from pinrun.recordings.raw_trials import RawTrials
from pinrun.spec import Spec
from pinrun.spec.methods import METHODS, method_named
from pinrun.spec.spec import value_of
from pinrun.store import Run
from pinrun.sweep.execution import execute
from pinrun.sweep.jobs import Training
from pinrun.sweep.points import planned_point
from pinrun.sweep.store import RunStore
from pinrun.training.held_out import Prediction, baselines_for, predictions_of
from pinrun.training.runner import train
from pinrun.training.stored import network_of

FOLDS = 4
FEWEST_TRIALS = 12
WHOLE: dict[str, Any] = {"targets.hold_out": 0, "targets.fold": None}  # these keys leave no trial out
_WORTH_WORKERS = 40.0  # s; the least estimated time of the fits on one core
_PLANNED, _IN_WORKERS, _SCORED = 0.1, 0.8, 0.93  # the fractions done after each stage
_TUNED_TARGETS = ("smooth", "peak", "lead", "floor")  # these keys say how to fit, and not what the data are
_OF_CIRCUIT = ("signs", "mask", "activation")  # and these keys of `network` hold under every method

Show = Callable[[float, str], None]  # it is told the fraction done, and what is going on


@dataclass(frozen=True)
class ComparedSpec:
    """This is a spec, with any arrays that it reads, as it is entered under each method.

    The spec's own method is fitted as it says. The others keep only what describes the data and the circuit.
    """

    spec: Spec
    arrays: Arrays | None = None
    shared: tuple[str, ...] = ()  # further dotted keys of the spec that hold under every method
    notes: tuple[str, ...] = ()  # on how the arrays were taken

    def plan(self, method: str, values: Mapping[str, Any] | None = None) -> Plan:
        """Plan a method's fit, with these `values` by dotted key, and first choices for all that is open."""
        keys = self.spec.model_dump(mode="json", exclude_unset=True)
        for section in ("targets", "network", "inputs", "noise", "training"):
            stated = keys.get(section, {}).items()
            keys[section] = {key: value for key, value in stated if self._holds(method, section, key)}
        for dotted, value in method_named(method).in_comparisons.items():
            keys[dotted.split(".")[0]].setdefault(dotted.split(".")[1], value)
        for dotted, value in {"training.method": method, **(values or {})}.items():
            keys.setdefault(dotted.split(".")[0], {})[dotted.split(".")[1]] = value
        return first_plan(keys, self.arrays or {}, None)

    def _holds(self, method: str, section: str, key: str) -> bool:
        describes = {
            "targets": key not in _TUNED_TARGETS,
            "network": key in _OF_CIRCUIT,
            "inputs": self.spec.inputs.kind == "signals",
        }
        own = method == self.spec.training.method
        return own or describes.get(section, False) or f"{section}.{key}" in self.shared


@dataclass(frozen=True)
class Compared:
    """This is what a comparison found, and what it was made on."""

    entry: ComparedSpec
    standings: Standings
    neurons: int
    folds: int
    unseen: tuple[str, ...]  # the conditions that were held out, in place of folds
    skipped: dict[str, str]  # why each method that is missing could not be fitted
    averaged: tuple[str, ...]  # the methods that fitted the conditions' means of signals that differ
    notes: tuple[str, ...]  # each `Caveat` among them bears on the scores
    effects: dict[str, dict[str, Any]] = field(default_factory=dict)  # by method: metrics of unseen effects


class _FoldFit:
    """This is one method's fit without one fold of the `whole` recording."""

    def __init__(
        self, entry: ComparedSpec, method: str, fold: tuple[int, int] | None, whole: Recording
    ) -> None:
        keys = WHOLE | {"targets.fold": fold, "output.inputs": False, "output.path": None}
        keys["targets.length"] = value_of(entry.spec, "targets.length") or "shared"  # alike for every method
        if whole.neurons.dropped:  # the neurons were chosen once, so that all folds have the same
            keys |= {f"targets.{key}": None for key in ("min_peak", "min_rate", "most_active")}
            keys["targets.neurons"] = whole.neurons.kept.tolist()
        planned = entry.plan(method, keys)
        assert planned.recording and planned.recording.raw
        self.name, self.point, self.kept = method, planned_point(planned, entry.arrays), whole.neurons.kept
        self.trials = replace(planned.recording.raw, values=np.empty(0))  # all fits share the values

    def run(self, store: RunStore) -> Run:
        """Fit, unless that is stored."""
        point, path = self.point, store.path(self.point)
        stored = store.run(point)
        return stored or train(plan(point.spec, point.arrays), path, force=path.exists(), resume=True)

    def predictions(self, run: Run, values: Floats) -> Iterator[Prediction]:
        """Predict the held-out trials among the whole recording's `values`, in all of its neurons."""
        network, own = network_of(run), values[:, np.searchsorted(self.kept, run.target.neurons.kept)]
        for one in predictions_of(network, replace(self.trials, values=own)):
            yield one._replace(values=network.with_dropped(one.values)[:, self.kept])


def compare_methods(
    entry: ComparedSpec, methods: Sequence[str] | None, folds: int, store: RunStore, show: Show
) -> Compared:
    """Compare the `methods`, or else all that can fit these data. The `store` keeps the fits for reuse."""
    for name in set(methods or ()) - set(METHODS):
        raise InputError(f"There is no method '{name}'. {did_you_mean(str(name), list(METHODS))}")
    if not (isinstance(folds, int) and 2 <= folds <= 20):
        raise InputError(f"folds is {folds!r:.20}, but must be a whole number from 2 to 20.")
    recording, trials = _all_trials(entry)
    unseen, names = recording.unseen.conditions if recording.unseen else (), dict.fromkeys(methods or METHODS)
    splits = [None] if unseen else [(fold + 1, folds) for fold in range(folds)]
    fits, skipped, effects = list[_FoldFit](), dict[str, str](), dict[str, dict[str, Any]]()
    losses: dict[tuple[str, str], Floats] = {}  # each trial's, by model and by what that is given

    @contextmanager
    def skipping(name: str) -> Iterator[None]:
        try:
            yield
        except (InputError, RunError) as error:
            skipped[name] = str(error)
            if methods or len(skipped) == len(names):
                raise

    def score(held: Bools, model: str, given: str, values: Floats) -> None:
        own = losses.setdefault((model, given), np.zeros(len(held)))
        own[held] = trial_losses(trials.values[held], values, trials.spikes_per_unit)

    for at, name in enumerate(names):
        show(_PLANNED * at / len(names), "reading the folds")
        with skipping(name):
            fits += [_FoldFit(entry, name, fold, recording) for fold in splits]
    done = _fit_in_workers([Training(fit.point) for fit in fits], store, show)
    for at, fit in enumerate(fits):
        show(done + (_SCORED - done) * at / len(fits), f"{fit.name}, fold {at % len(splits) + 1}")
        if fit.name not in skipped:
            with skipping(fit.name):
                for prediction in fit.predictions(run := fit.run(store), trials.values):
                    score(fit.trials.held_out, *prediction)
                if run.metrics.get("effect_explained") is not None:
                    effects[fit.name] = run.metrics
    losses = {key: own for key, own in losses.items() if key[0] not in skipped}
    held, givens = [fit.trials.held_out for fit in fits[: len(splits)]], {given for _, given in losses}
    show(_SCORED, "baselines")
    with threadpool_limits(1, "blas"):
        for own in held:
            for prediction in baselines_for(replace(trials, held_out=own), givens):
                score(own, *prediction)

    scored, unit = np.any(held, axis=0), trials.spikes_per_unit
    scores = {key: scores_of_losses(trials.values[scored], own[scored], unit) for key, own in losses.items()}
    standings = Standings(score_name(unit), scores, tuple(name for name in names if name not in skipped))
    varied = recording.trials and recording.trials.signals is not None
    averaged = tuple(name for name in standings.methods if varied and method_named(name).data == "averages")
    notes, neurons = (*entry.notes, *recording.notes), len(recording.neurons.kept)
    if trials.starts is not None and windows_overlap(trials.starts, trials.values.shape[2]):
        notes += (Caveat("The trials overlap, so held-out frames were fitted too. Narrow targets.window."),)
    return Compared(entry, standings, neurons, len(splits), unseen, skipped, averaged, notes, effects)


def _fit_in_workers(jobs: list[Training], store: RunStore, show: Show) -> float:
    """Make the lacking fits side by side, if that is worth starting workers. Return the fraction done.

    A fit that fails there is tried again in this process, which then has its error.
    """
    if usable_cores() < 2 or sum(job.seconds(store) for job in jobs) < _WORTH_WORKERS:
        return _PLANNED
    show(_PLANNED, f"fitting {len(jobs)} networks")
    share = _IN_WORKERS - _PLANNED
    execute(
        jobs, store, on_event=lambda e: show(_PLANNED + share * e.fraction, f"fitted {e.done} of {e.total}")
    )
    return _IN_WORKERS


def _all_trials(entry: ComparedSpec) -> tuple[Recording, RawTrials]:
    """Read every trial, and refuse what cannot be compared."""
    spec = entry.spec
    with spec.locating_errors():
        if spec.targets.kind != "recording":
            raise InputError("a comparison needs recorded single trials. Use `recording`.", "targets.kind")
        for key in (key for key in ("control", "targets.half", "targets.merge") if value_of(spec, key)):
            raise InputError("a comparison needs the trials as they were recorded. Remove it.", key)
        recording = recording_of(spec.with_values(WHOLE | {"targets.smooth": 0}), entry.arrays, "raw")
    if not (recording and (trials := recording.raw)):
        raise InputError("The single trials are too many to hold in memory. Choose fewer neurons or frames.")
    sizes = np.bincount(trials.conditions)
    if sizes.max() == 1:
        raise InputError(
            "A comparison scores single trials, but these data have one trace for each condition. Give the "
            "trials with their `labels` or `targets.axes`, or cut a session with `targets.onsets`."
        )
    if (repeated := sizes[sizes > 1].sum()) < FEWEST_TRIALS:
        raise InputError(
            f"A comparison needs {FEWEST_TRIALS} trials of repeated conditions, and has {repeated}."
        )
    if recording.unseen and np.bincount(trials.held_out).min() < FOLDS:
        raise InputError(f"A comparison needs {FOLDS} trials to fit, and as many in the held-out conditions.")
    return recording, trials
