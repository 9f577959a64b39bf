"""One run from spec to file, with checkpoints on the way."""

import secrets
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

from threadpoolctl import threadpool_limits

from pinrun.engine import State
from pinrun.errors import InputError, Interrupted, RunError
from pinrun.files import check_writable
from pinrun.model import Model, Plan, build_model, plan
from pinrun.model.custom import Custom
from pinrun.spec import load_spec
from pinrun.spec.spec import SpecLike
from pinrun.store import Run, load_run, save_run
from pinrun.training.checkpoint import Checkpoint, deferred_stop
from pinrun.training.identity import identity, run_id
from pinrun.training.journal import History, Journal, Method
from pinrun.training.phases import protocol
from pinrun.training.progress import Meter, Observer
from pinrun.training.regression import regress
from pinrun.training.stored import inputs_of

CHECKPOINT_SECONDS = 15.0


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
    `force` replaces an existing file. `resume` goes on from the checkpoint of an interrupted run, or returns
    the file if this same run has finished. With `custom` parts it runs on the plain engine.
    """
    planned = spec if isinstance(spec, Plan) else plan(load_spec(spec))
    if resume and custom:
        raise InputError("A run on the plain engine cannot be resumed, as no file can vouch for its code.")
    out = out or planned.spec.output.path
    if out is None:
        return train_plan(planned, observe=observe, custom=custom)

    path, wanted = Path(out).expanduser(), run_id(planned)
    if resume and (finished := _finished(path, wanted)):
        return finished
    check_writable(path, force=force)
    checkpoint = None if custom else Checkpoint(path, wanted)
    state = _starting_state(checkpoint, force=force, resume=resume) if checkpoint else {}
    run = train_plan(planned, state, checkpoint, observe, custom)
    inputs, written = inputs_of(run) if planned.spec.output.inputs else None, path
    try:
        save_run(path, run, inputs, replace=force)
    except FileExistsError:
        written = path.with_stem(f"{path.stem}-{secrets.token_hex(3)}")
        save_run(written, run, inputs, replace=False)
    if checkpoint:
        checkpoint.discard()
    if written != path:
        raise RunError(f"{path} appeared during training and was kept. This run is in {written}.")
    return replace(run, path=path)


def train_plan(
    planned: Plan,
    state: State | None = None,
    checkpoint: Checkpoint | None = None,
    observe: Observer | None = None,
    custom: Custom | None = None,
) -> Run:
    """By the spec's method, and without writing the run."""
    if planned.single_trials is None:
        return train_model(build_model(planned, custom), planned, state, checkpoint, observe)
    if custom:
        raise InputError("A regression takes no custom activation, rule, constraint or engine. Use rls.")
    return _driven(partial(regress, planned), planned, {}, None, observe)


def train_model(
    model: Model,
    planned: Plan,
    state: State | None = None,
    checkpoint: Checkpoint | None = None,
    observe: Observer | None = None,
) -> Run:
    """Run the protocol on a built model. With a `checkpoint`, Ctrl-C saves the state there first."""
    return _driven(partial(protocol, model), planned, {} if state is None else state, checkpoint, observe)


def _driven(
    method: Callable[[History, State], Method[Run]],
    planned: Plan,
    state: State,
    checkpoint: Checkpoint | None,
    observe: Observer | None,
) -> Run:
    journal, saved = Journal(state), time.monotonic()
    history = History(journal.part("history"))
    work, meter = method(history, journal.scratch), Meter(planned, history, journal.part("spent"))
    # The BLAS calls here are small: more threads would only spin, and make results depend on their number.
    with threadpool_limits(1, "blas"), deferred_stop(checkpoint is not None) as stop:
        while True:
            try:
                progress = meter.read(next(work))
            except StopIteration as done:
                return done.value
            if checkpoint and (stop.is_set() or time.monotonic() - saved > CHECKPOINT_SECONDS):
                checkpoint.save(state)
                saved = time.monotonic()
            if stop.is_set():
                raise Interrupted("Stopped, with all work saved. Add --resume to the same command to go on.")
            if observe:
                observe(progress)


def _finished(path: Path, wanted: str) -> Run | None:
    try:
        run = load_run(path)
    except InputError:
        return None
    stored = identity(run.spec, run.target.data_hash, run.provenance["engine_version"])
    return run if stored == wanted and not run.custom else None


def _starting_state(checkpoint: Checkpoint, *, force: bool, resume: bool) -> State:
    if checkpoint.path.exists() and not (resume or force):
        raise InputError(
            f"This run was interrupted ({checkpoint.path}). Use --resume to go on, or --force to start again."
        )
    if resume and not checkpoint.path.exists() and (others := checkpoint.others()):
        raise InputError(
            f"{others[0]} is from another spec, data file, pinrun version or kind of processor. "
            "Repeat the interrupted command exactly, or leave out --resume to start again."
        )
    return checkpoint.load() if resume else {}
