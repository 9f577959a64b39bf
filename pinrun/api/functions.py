"""These functions give a run, from an array, from a spec or from a file."""

from __future__ import annotations  # so that `help` shows the names of types, and not their expansions

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from pinrun import store
from pinrun.advice.first_spec import first_plan
from pinrun.api.alignment import in_data_order
from pinrun.api.ensemble import Ensemble, opened, train_ensemble
from pinrun.api.fitted import Fit
from pinrun.api.output import AnyPath, with_result
from pinrun.api.progress import showing_training
from pinrun.errors import InputError, RunError, did_you_mean
from pinrun.model import Plan, plan
from pinrun.model.custom import ActivationFunction, Constraint, Custom, UpdateRule
from pinrun.model.mask import mask_arrays
from pinrun.model.perturbation_table import entries_of
from pinrun.notes import tell_notes
from pinrun.recordings.formats.memory import Arrays
from pinrun.spec import load_spec
from pinrun.spec.base import IN_MEMORY
from pinrun.spec.methods import METHODS, method_named
from pinrun.spec.spec import SpecLike
from pinrun.training import runner
from pinrun.training.progress import Observer
from pinrun.training.stored import with_code

_OF_TARGETS = ("frame_rate", "labels", "choices", "regions", "cell_types", "names", "axes")  # its keys
_SECTIONS = ("targets", "network", "task", "inputs", "noise", "training", "output")

Keys = Mapping[str, Any]  # one section of a spec
Rates = ArrayLike | Sequence[ArrayLike] | Mapping[str, ArrayLike]
EngineName = Literal["auto", "plain"]


class _SharedOptions(TypedDict, total=False):
    activation: ActivationFunction | None
    rule: UpdateRule | None
    constraint: Constraint | None
    engine: EngineName
    progress: bool | None


class _TrainOptions(_SharedOptions, total=False):
    force: bool
    resume: bool
    observe: Observer | None


class _FitOptions(_SharedOptions, total=False):
    labels: ArrayLike | None
    choices: ArrayLike | None
    regions: ArrayLike | None
    cell_types: ArrayLike | None
    names: ArrayLike | None
    axes: str | Sequence[str] | None
    signals: ArrayLike | Mapping[str, ArrayLike] | None
    name: str
    seed: int
    targets: Keys | None
    network: Keys | None
    task: Keys | None
    inputs: Keys | None
    noise: Keys | None
    training: Keys | None
    output: Keys | None


@overload
def fit(
    rates: Rates, frame_rate: float | None = None, *, seeds: None = None, **options: Unpack[_FitOptions]
) -> Fit: ...
@overload
def fit(
    rates: Rates, frame_rate: float | None = None, *, seeds: int, **options: Unpack[_FitOptions]
) -> Ensemble: ...
def fit(
    rates: Rates,
    frame_rate: float | None = None,
    *,
    labels: ArrayLike | None = None,
    choices: ArrayLike | None = None,
    regions: ArrayLike | None = None,
    cell_types: ArrayLike | None = None,
    names: ArrayLike | None = None,
    axes: str | Sequence[str] | None = None,
    signals: ArrayLike | Mapping[str, ArrayLike] | None = None,
    name: str = "fit",
    seed: int = 0,
    targets: Keys | None = None,
    network: Keys | None = None,
    task: Keys | None = None,
    inputs: Keys | None = None,
    noise: Keys | None = None,
    training: Keys | None = None,
    output: Keys | None = None,
    activation: ActivationFunction | None = None,
    rule: UpdateRule | None = None,
    constraint: Constraint | None = None,
    engine: EngineName = "auto",
    progress: bool | None = None,
    seeds: int | None = None,
) -> Fit | Ensemble:
    """Fit a network to an array, with the checks, repairs and notes that a file gets.

    Args:
        rates: (neuron, frame), (condition, neuron, frame), or with `labels` (trial, neuron, frame), in any
            unit. It may also be a list of trials, a dict of conditions or of spike trains, a DataFrame, an
            xarray DataArray, or pynapple's or neo's traces or spike trains.
        frame_rate: In Hz. It may be left out if the data carry times, or with `targets={"timestamps": s}`.
        labels: (trial,) each trial's condition.
        choices: (trial,) each trial's behaviour, which `Fit.choose` learns to read. It is never an input.
        regions, cell_types, names: (neuron,) each neuron's region, cell type and name.
        axes: The array's axes if they are others, such as "trial, frame, neuron".
        signals: Time courses that drive the network, as an array ([trial,] frame) or a dict of them, or
            the names of the data's own columns.
        name, seed, targets, network, task, inputs, noise, training, output: Those parts of a spec. What they
            leave open is chosen as `pinrun init --data` would. `network.mask` may be an array (post, pre),
            and `task.perturbations` a DataFrame.
        activation, rule, constraint, engine, progress, seeds: As for `train`.

    Returns:
        The `Fit`, or with `seeds` an `Ensemble`.

    Example:
        >>> fitted = pinrun.fit(rates, 20, training={"refine": 20}, progress=False)
        >>> fitted.rates.shape
        (2, 24, 25)
    """

    custom = _custom(activation, rule, constraint, engine, seeds)
    sections = {"targets": targets, "network": network, "task": task, "inputs": inputs}
    sections |= {"noise": noise, "training": training, "output": output}
    vectors = {"regions": regions, "cell_types": cell_types, "names": names}
    vectors |= {"labels": labels, "choices": choices, "axes": axes}
    notes: list[str] = []
    spec, arrays = spec_of_arrays(
        rates, notes, frame_rate=frame_rate, signals=signals, name=name, seed=seed, **vectors, **sections
    )
    planned = first_plan(spec, arrays, custom)
    planned = replace(planned, spec_notes=(*notes, *planned.spec_notes))
    tell_notes(planned.notes if progress is not False else (), "`.notes`")
    if seeds is not None:
        return train_ensemble(planned, seeds, None, progress, arrays=arrays)
    with _keeping_the_result(), showing_training(planned, progress) as observe:
        return Fit.of(runner.train(planned, observe=observe, custom=custom))


@overload
def train(
    spec: SpecLike | Plan, out: AnyPath | None = None, *, seeds: None = None, **options: Unpack[_TrainOptions]
) -> Fit: ...
@overload
def train(
    spec: SpecLike | Plan, out: AnyPath | None = None, *, seeds: int, **options: Unpack[_TrainOptions]
) -> Ensemble: ...
def train(
    spec: SpecLike | Plan,
    out: AnyPath | None = None,
    *,
    force: bool = False,
    resume: bool = False,
    observe: Observer | None = None,
    activation: ActivationFunction | None = None,
    rule: UpdateRule | None = None,
    constraint: Constraint | None = None,
    engine: EngineName = "auto",
    progress: bool | None = None,
    seeds: int | None = None,
) -> Fit | Ensemble:
    """Train and test the network of a spec.

    Args:
        spec: A `Spec`, a dict of its keys, or a YAML file.
        out: The run file, in place of the spec's `output.path`. With neither, nothing is written.
        force: Replace an existing file.
        resume: Go on from the checkpoint of an interrupted run, or open the file if it has finished.
        observe: Called with the progress, about once a second or more often.
        activation: `f(x)`, the rates for an array of currents.
        rule: `f(error, rates, memory)`, the change of the plastic weights, in place of RLS.
        constraint: `f(J)`, the nearest weights that are allowed. It applies from the start.
        engine: "auto" is compiled, unless one of those three is given; "plain" is NumPy.
        progress: Whether to show it. By default only a notebook does.
        seeds: Fit so many, from the spec's seed on, and return an `Ensemble`. It always resumes.

    Returns:
        The `Fit`, or with `seeds` an `Ensemble`. If it cannot be written, the `RunError` has it as `result`.

    Example:
        >>> spec = {"targets": {"kind": "sequence"}, "network": {"n": 40, "p": 0.5}, "task": {"duration": 1}}
        >>> pinrun.train(spec | {"training": {"steps": 5}}).J.shape
        (40, 40)
    """
    custom = _custom(activation, rule, constraint, engine, seeds)
    planned = spec if isinstance(spec, Plan) else plan(load_spec(spec))
    if seeds is not None:
        return train_ensemble(planned, seeds, out, progress, force=force, resume=resume)
    with _keeping_the_result(), showing_training(planned, progress, observe) as observers:
        run = runner.train(planned, out, force=force, resume=resume, observe=observers, custom=custom)
    return Fit.of(run)


def load_run(
    path: AnyPath,
    *,
    activation: ActivationFunction | None = None,
    rule: UpdateRule | None = None,
    constraint: Constraint | None = None,
) -> Fit:
    """Open a run file of any release.

    Args:
        path: The HDF5 file.
        activation, rule, constraint: A file holds no code. To simulate a run that had a custom activation,
            give that again. To cross-validate it, which trains, also give its rule and its constraint.

    Returns:
        The `Fit`.

    Example:
        >>> pinrun.load_run(run.save("run.h5")).pvar == run.pvar
        True
    """
    return Fit.of(with_code(store.load_run(Path(path).expanduser()), Custom(activation, rule, constraint)))


def analyze(run: store.Run | Ensemble | AnyPath) -> dict[str, Any]:
    """Return what `pinrun analyze --json` prints.

    Args:
        run: A run, an ensemble, or the file of either.

    Returns:
        Its `summary()`: the metrics as fractions, with None where one is undefined, and `remarks` in words.

    Example:
        >>> pinrun.analyze(run)["neurons"]
        24
    """
    if isinstance(run, str | PathLike):
        run = opened(Path(run).expanduser())
    if not isinstance(run, store.Run | Ensemble):
        raise InputError(f"analyze takes a run, an ensemble or the path of one, not {run!r:.60}.")
    return (run if isinstance(run, Ensemble) else Fit.of(run)).summary()


def spec_of_arrays(
    rates: Rates, notes: list[str], *, signals: Any = None, name: str = "fit", seed: int = 0, **options: Any
) -> tuple[dict[str, Any], Arrays]:
    """Turn the arguments of `fit` into a spec's keys and the arrays that it reads, and add to `notes`."""
    from pinrun.api.arrays import as_recording  # the readers are slow to import

    given = {key: value for key, value in options.items() if value is not None}
    sections = {section: given.pop(section) for section in _SECTIONS if section in given}
    for key in given.keys() - set(_OF_TARGETS):
        raise InputError(f"There is no argument '{key}'. {did_you_mean(key, _OF_TARGETS + _SECTIONS)}")
    for section, keys in sections.items():
        if not isinstance(keys, Mapping):
            raise InputError(
                f"{section} is a section of a spec, and must be a dict of its keys, not {keys!r:.40}."
            )
    targets, network, task = (sections.get(section, {}) for section in ("targets", "network", "task"))
    if twice := given.keys() & targets.keys():
        raise InputError(f"{min(twice)} is given as an argument and under targets. Keep one.")
    method = str(sections.get("training", {}).get("method"))
    fits_trials = method in METHODS and method_named(method).data == "raw"
    if (
        fits_trials
        and "labels" not in {**targets, **given}
        and isinstance(rates, np.ndarray)
        and rates.ndim == 3
    ):
        targets = {"axes": "trial, neuron, frame", **targets}
    given, sections["task"] = in_data_order(rates, {**targets, **given}, task, notes)
    arrays, keys, channels = as_recording(rates, given, signals)
    sections["targets"] = {"kind": "recording", "path": IN_MEMORY} | keys
    if not isinstance(network.get("mask"), str | PathLike | None):
        arrays = {**arrays, **mask_arrays(network["mask"])}
        sections["network"] = {**network, "mask": IN_MEMORY}
    if hasattr(table := task.get("perturbations"), "to_dict"):
        sections["task"] = {**task, "perturbations": entries_of(table)}
    if channels:
        sections["inputs"] = {"kind": "signals", "variable": channels, **sections.get("inputs", {})}
    stated = {section: keys for section, keys in sections.items() if keys}
    return {"name": name, "seed": seed} | stated, arrays


@contextmanager
def _keeping_the_result() -> Iterator[None]:
    try:
        yield
    except RunError as error:
        if error.result is None:
            raise
        raise with_result(str(error), Fit.of(error.result)) from None


def _custom(
    activation: ActivationFunction | None,
    rule: UpdateRule | None,
    constraint: Constraint | None,
    engine: str,
    seeds: int | None,
) -> Custom | None:
    if engine not in ("auto", "plain"):
        raise InputError(f"engine is {engine!r:.40}, but must be 'auto' or 'plain'.")
    custom = Custom(activation, rule, constraint)
    if not custom.names and engine == "auto":
        return None
    if seeds is not None:
        raise InputError("An ensemble's workers cannot be sent code. For the plain engine, loop over `seed`.")
    return custom
