"""Fit several methods on the same folds of the trials, and score them beside the baselines.

Each fold's fit is an ordinary run with the key `targets.fold`, so a finished one is known again by its id.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from pinrun.advice.first_spec import first_plan
from pinrun.analysis.scores import Standings, score_name, scores_of_losses, trial_losses
from pinrun.arrays import Bools, Floats
from pinrun.errors import InputError, RunError, did_you_mean
from pinrun.model import Plan
from pinrun.model.plan import recording_of
from pinrun.recordings import Recording
from pinrun.recordings.formats.memory import Arrays
from pinrun.recordings.raw_trials import RawTrials
from pinrun.spec import Spec
from pinrun.spec.methods import METHODS, method_named
from pinrun.spec.spec import method_of, value_of
from pinrun.training.held_out import baselines_for, predictions_of
from pinrun.training.identity import run_id
from pinrun.training.network import Network
from pinrun.training.runner import train
from pinrun.training.stored import network_of
from pinrun.training.unseen import predict_unseen
from pinrun.wording import counted

FOLDS = 4
FEWEST_TRIALS = 12
_TUNED_TARGETS = ("smooth", "peak", "lead", "floor")  # these keys say how to fit, and not what the data are
_OF_CIRCUIT = ("signs", "mask", "activation")  # and these keys of `network` hold under every method

Fold = tuple[int, int] | None  # the value of `targets.fold`; None holds out conditions instead
Losses = dict[tuple[str, str], Floats]  # each trial's, by model and by what that is given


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
    averaged: tuple[
        str, ...
    ]  # the methods that saw only each condition's mean of signals that differ within it
    notes: tuple[str, ...]
    effects: dict[str, dict[str, float]]  # each method's metrics of any unseen perturbations


def compare_methods(
    entry: ComparedSpec,
    methods: Sequence[str] | None,
    folds: int,
    folder: Path | None,
    show: Callable[[float, str], None],
) -> Compared:
    """Compare the `methods`, or else all that can fit these data. Fits are kept in `folder`, and reused.

    `show` is told the fraction that is done, and what is going on.
    """
    for name in set(methods or ()) - set(METHODS):
        raise InputError(f"There is no method '{name}'. {did_you_mean(str(name), list(METHODS))}")
    if not (isinstance(folds, int) and 2 <= folds <= 20):
        raise InputError(f"folds is {folds!r:.20}, but must be a whole number from 2 to 20.")
    recording, trials = _all_trials(entry)
    unseen, names = (
        recording.unseen.conditions if recording.unseen else (),
        list(dict.fromkeys(methods or METHODS)),
    )
    splits: list[Fold] = [None] if unseen else [(fold + 1, folds) for fold in range(folds)]
    losses, skipped, averaged, held = Losses(), dict[str, str](), list[str](), dict[Fold, Bools]()
    effects: dict[str, dict[str, float]] = {}

    def score(into: Losses, fold: Fold, model: str, given: str, values: Floats) -> None:
        own = into.setdefault((model, given), np.zeros(len(trials.values)))
        own[held[fold]] = trial_losses(trials.values[held[fold]], values, trials.spikes_per_unit)

    def tell(name: str, fold: Fold, fraction: float) -> None:
        done = names.index(name) + (splits.index(fold) + fraction) / len(splits)
        show(0.95 * done / len(names), f"{name}, fold {splits.index(fold) + 1} of {len(splits)}")

    for name in names:
        found = Losses()
        try:
            for fold in splits:
                planned = entry.plan(name, _fold_keys(recording, fold))
                own, network = _fitted(planned, folder, partial(tell, name, fold))
                held[fold] = own.held_out
                for _, given, values in predictions_of(network, own):
                    score(found, fold, name, given, network.with_dropped(values)[:, recording.neurons.kept])
        except (InputError, RunError) as error:
            if methods or len(skipped) == len(names) - 1:
                raise
            skipped[name] = str(error)
        else:
            losses |= found
            if "effect_explained" in (metrics := predict_unseen(network, own)[0]):
                effects[name] = metrics
            averaged += [name] * _averages_signals(planned)

    fitted, givens = tuple(name for name in names if name not in skipped), {given for _, given in losses}
    with threadpool_limits(1, "blas"):
        for at, fold in enumerate(splits):
            show(0.95 + 0.05 * at / len(splits), "baselines")
            for prediction in baselines_for(replace(trials, held_out=held[fold]), givens):
                score(losses, fold, *prediction)
    scored, unit = np.any(list(held.values()), axis=0), trials.spikes_per_unit
    scores = {key: scores_of_losses(trials.values[scored], own[scored], unit) for key, own in losses.items()}
    notes = (*entry.notes, *recording.notes)
    standings = Standings(score_name(unit), scores, fitted)
    return Compared(
        entry,
        standings,
        trials.values.shape[1],
        len(splits),
        unseen,
        skipped,
        tuple(averaged),
        notes,
        effects,
    )


def _all_trials(entry: ComparedSpec) -> tuple[Recording, RawTrials]:
    """Read every trial, and refuse what cannot be compared."""
    spec = entry.spec
    with spec.locating_errors():
        if spec.targets.kind != "recording":
            raise InputError("a comparison needs recorded single trials. Use `recording`.", "targets.kind")
        for key in (key for key in ("control", "targets.half", "targets.merge") if value_of(spec, key)):
            raise InputError("a comparison needs the trials as they were recorded. Remove it.", key)
        whole = spec.with_values({"targets.hold_out": 0, "targets.fold": None, "targets.smooth": 0})
        recording = recording_of(whole, entry.arrays, "raw")
    assert recording
    if (trials := recording.raw) is None:
        raise InputError("The single trials are too many to hold in memory. Choose fewer neurons or frames.")
    sizes = np.bincount(trials.conditions)
    if sizes.max() == 1:
        raise InputError(
            "A comparison scores single trials, but these data have one trace for each condition. Give the "
            "trials with their `labels` or `targets.axes`, or cut a session with `targets.onsets`."
        )
    usable = int(sizes.sum() if recording.unseen else sizes[sizes > 1].sum())
    if usable < FEWEST_TRIALS or (recording.unseen and min(np.bincount(trials.held_out)) < FOLDS):
        raise InputError(
            f"A comparison needs {FEWEST_TRIALS} trials of repeated conditions, with {FOLDS} to fit and "
            f"{FOLDS} to hold out. These data have {counted(usable, 'such trial')}"
            + f", of which {trials.held_out.sum()} are held out" * bool(recording.unseen)
            + "."
        )
    return recording, trials


def _averages_signals(planned: Plan) -> bool:
    trials = planned.recording and planned.recording.trials
    return bool(trials and trials.signals is not None and method_of(planned.spec).data == "averages")


def _fold_keys(recording: Recording, fold: Fold) -> dict[str, Any]:
    """Return the keys of one fold's fit. The neurons were chosen once, so that all folds have the same."""
    keys = {"targets.fold": fold, "targets.hold_out": 0, "output.inputs": False, "output.path": None}
    if recording.neurons.dropped:
        keys |= {f"targets.{key}": None for key in ("min_peak", "min_rate", "most_active")}
        keys["targets.neurons"] = recording.neurons.kept.tolist()
    return keys


def _fitted(planned: Plan, folder: Path | None, show: Callable[[float], None]) -> tuple[RawTrials, Network]:
    """Fit a fold, or open its finished fit. Return the trials in that fit's neurons, and its network."""
    assert planned.recording and planned.recording.raw
    path = folder and folder / f"{planned.spec.training.method}-{run_id(planned)}.run"
    unscored = replace(
        planned, recording=replace(planned.recording, raw=None)
    )  # the baselines are fitted once
    run = train(unscored, path, resume=True, observe=lambda now: show(now.fraction))
    return planned.recording.raw, network_of(run)
