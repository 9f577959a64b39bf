"""This module takes one run from spec to file, through the method's fit, the test steps and checkpoints."""

import platform
import time
from contextlib import closing
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import h5py
import numba
import numpy as np
import scipy
from threadpoolctl import threadpool_limits

from pinrun.engine import State, finish
from pinrun.errors import InputError, Interrupted, RunError
from pinrun.model import Model, Plan, Stream, Targets, build_model, model_for, plan
from pinrun.model.custom import PARTS, Custom
from pinrun.model.parameters import STORED, Parameters
from pinrun.spec import Spec, load_spec
from pinrun.spec.spec import SpecLike, method_of
from pinrun.store import Run, load_run, save_run
from pinrun.training.checkpoint import Checkpoint
from pinrun.training.choice_readout import fit_choices
from pinrun.training.delivery import Product, deliver
from pinrun.training.held_out import held_out_score, predict_unseen
from pinrun.training.identity import digest, engine_version_of, id_of, is_current, run_id
from pinrun.training.journal import History, Journal, Steps
from pinrun.training.method import Fitting
from pinrun.training.progress import Meter, Observer
from pinrun.training.scoring import scoring, summarise
from pinrun.training.sharing import SharedLearning
from pinrun.training.stopping import deferred_stop
from pinrun.training.stored import code_of, inputs_of, values_of
from pinrun.version import __version__

CHECKPOINT_SECONDS = 15.0
# Every released run file has these metrics, so they are 0 for a method that has no such rounds.
_ROUNDS = dict.fromkeys(("learning_steps", "kept_step", "refine_iterations", "kept_iteration"), 0)


def train(
    spec: SpecLike | Plan,
    out: str | PathLike[str] | None = None,
    *,
    force: bool = False,
    resume: bool = False,
    observe: Observer | None = None,
    custom: Custom | None = None,
) -> Run:
    """Train and test the network of a spec (or of a spec file, or a dict).

    The run is written to `out`, or else to the spec's `output.path`; with neither it is only returned.
    `force` replaces an existing file. `resume` goes on from the checkpoint of an interrupted run, with the
    `force` that it had, or returns the file if this same run has finished. With `custom` parts it runs on the
    plain engine.
    """
    planned = spec if isinstance(spec, Plan) else plan(load_spec(spec))
    if resume and custom:
        raise InputError("A run on the plain engine cannot be resumed, as no file can vouch for its code.")
    out = out or planned.spec.output.path
    if out is None:
        return train_plan(planned, observe=observe, custom=custom)

    path = Path(out).expanduser()
    run = deliver(run_product(planned, observe, custom), path, force=force, resume=resume)
    return replace(run, path=path)


def run_product(
    planned: Plan,
    observe: Observer | None = None,
    custom: Custom | None = None,
    shared: SharedLearning | None = None,
) -> Product[Run]:
    """Return the run of a plan as something that `deliver` can make, write and know again."""
    wanted = digest([run_id(planned), "custom"]) if custom else run_id(planned)

    def save(run: Run, path: Path, force: bool) -> None:
        save_run(path, run, inputs_of(run) if run.spec.output.inputs else None, replace=force)

    def save_without_inputs(run: Run, path: Path, force: bool) -> None:
        save_run(path, replace(run, target=replace(run.target, trials=None)), None, replace=force)

    def reopen(path: Path) -> Run | None:
        run = load_run(path)
        return run if id_of(run) == wanted and not run.custom and is_current(run, planned) else None

    return Product(
        wanted,
        lambda state, checkpoint: train_plan(planned, state, checkpoint, observe, custom, shared),
        [save, save_without_inputs],
        reopen,
        resumes=method_of(planned.spec).resumes and not custom,
    )


def train_plan(
    planned: Plan,
    state: State | None = None,
    checkpoint: Checkpoint | None = None,
    observe: Observer | None = None,
    custom: Custom | None = None,
    shared: SharedLearning | None = None,
) -> Run:
    """Train and test by the spec's method, from the work in `state`, without writing the run."""
    if custom:
        method_of(planned.spec).check_code(planned.spec, custom)
    return train_model(build_model(planned, custom), planned, state, checkpoint, observe, shared)


def refit(run: Run, spec: Spec, targets: Targets, observe: Observer | None = None) -> Run:
    """Train a variant of a stored run, with this resolved spec and these targets. It needs no data file."""
    return train_model(*_variant(run, spec, targets), observe=observe)


def refitted_parameters(run: Run, targets: Targets) -> Parameters:
    """Fit these targets as the run was fitted, but without its tests, which can take longer than the fit."""
    model, planned = _variant(run, run.spec, targets)
    with threadpool_limits(1, "blas"):
        return finish(method_of(run.spec).fit(Fitting(planned, model, History({}), Journal({})))).parameters


def _variant(run: Run, spec: Spec, targets: Targets) -> tuple[Model, Plan]:
    method_of(spec).require("refit")
    model = model_for(spec, targets, code_of(run, *PARTS))
    conditions, steps, neurons = model.inputs.shape
    sizes = neurons, len(model.plastic), conditions, steps, len(targets.time), model.channels.shape[2]
    return model, Plan(spec, None, *sizes)


def train_model(
    model: Model,
    planned: Plan,
    state: State | None = None,
    checkpoint: Checkpoint | None = None,
    observe: Observer | None = None,
    shared: SharedLearning | None = None,
) -> Run:
    """Train and test a built model. With a `checkpoint`, a request to stop saves the state there first."""
    state = {} if state is None else state
    journal, saved = Journal(state), time.monotonic()
    history = History(journal.part("history"))
    work = _fit_and_test(Fitting(planned, model, history, Journal(journal.part("fit")), shared), journal)
    meter = Meter(planned, history, journal.part("spent"))
    # The BLAS calls here are small: more threads would only spin, and make results depend on their number.
    with threadpool_limits(1, "blas"), deferred_stop(checkpoint is not None) as stop, closing(work):
        while True:
            try:
                progress = meter.read(next(work))
            except StopIteration as done:
                return done.value
            if checkpoint and stop.is_set():
                checkpoint.leave(state)
                said = " ".join(filter(None, ["Stopped.", checkpoint.failure, checkpoint.outlook()]))
                raise Interrupted(said, work_lost=checkpoint.failure is not None)
            if checkpoint and time.monotonic() - saved > CHECKPOINT_SECONDS:
                checkpoint.save(state)
                saved = time.monotonic()
            if observe:
                observe(progress)


def _fit_and_test(fitting: Fitting, journal: Journal) -> Steps[Run]:
    learned = yield from method_of(fitting.model.spec).fit(fitting)
    model = (learned.model or fitting.model).with_parameters(learned.parameters)
    spec, J = model.spec, np.ascontiguousarray(learned.parameters.J, np.float32)
    steps = range(spec.training.test_steps)
    network = method_of(spec).network(model, values_of(learned.arrays))
    test = scoring(model, network.averaged, Stream.TEST, steps, spec.noise.test, journal.scratch)
    scores, rates = yield from journal.do("test", test)
    if not np.isfinite(rates).all():
        raise RunError("The network diverged in the test steps. Lower training.alpha or network.g.")
    curves = fitting.history.curves | {f"test_{name}": values for name, values in scores.items()}
    recording = fitting.planned.recording
    unseen_metrics, unseen_arrays = predict_unseen(network.averaged, recording.raw if recording else None)
    score_metrics, score_arrays = held_out_score(network, recording.raw if recording else None)
    choice_metrics, choice_arrays = fit_choices(recording.raw if recording and not spec.control else None)
    metrics = summarise(model, J, scores, rates) | unseen_metrics | score_metrics | choice_metrics
    metrics |= _ROUNDS | dict(learned.metrics)
    parameters = {
        at["path"]: (value, at["axes"] if np.ndim(value) else "", at["unit"])
        for name, at in STORED.items()
        if (value := getattr(learned.parameters, name)) is not None
    }
    return Run(
        spec=spec,
        J=J,
        J0=model.J0,
        plastic=model.plastic,
        input_weights=model.input_weights,
        target=model.targets,
        x0=np.array([trial.x0 for trial in model.trials(Stream.TEST, steps[-1], spec.noise.test)]),
        rates=rates,
        metrics={name: None if value != value else value for name, value in metrics.items()},
        history={name: np.array(values) for name, values in curves.items()},
        provenance=_provenance(model),
        custom=model.custom.names if model.custom else {},
        sampled_activation=model.custom.sampled_activation() if model.custom else None,
        code=model.custom,
        arrays=learned.arrays | parameters | unseen_arrays | score_arrays | choice_arrays,
    )


def _provenance(model: Model) -> dict[str, Any]:
    """Say what made a run, with no date or duration, so that the same spec gives the same bytes."""
    return {
        "pinrun_version": __version__,
        "engine_version": engine_version_of(model.spec),
        "engine": "plain" if model.custom else "compiled",
        "seed": model.spec.seed,
        "python_version": platform.python_version(),
        **{f"{library.__name__}_version": library.__version__ for library in (np, scipy, numba, h5py)},
        "platform": f"{platform.system()} {platform.machine()}",
        **({"data_sha256": model.targets.data_hash} if model.targets.data_hash else {}),
    }
