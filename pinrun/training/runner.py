"""One run from spec to file, with checkpoints on the way."""

import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

from threadpoolctl import threadpool_limits

from pinrun.engine import State
from pinrun.errors import InputError, Interrupted, RunError
from pinrun.files import check_writable, remove_abandoned_writes, stamp
from pinrun.model import Model, Plan, build_model, plan
from pinrun.model.custom import Custom
from pinrun.spec import load_spec
from pinrun.spec.spec import SpecLike
from pinrun.store import Run, load_run
from pinrun.training.checkpoint import Checkpoint
from pinrun.training.delivery import deliver, settle_others
from pinrun.training.identity import id_of, run_id
from pinrun.training.journal import History, Journal, Method
from pinrun.training.phases import protocol
from pinrun.training.progress import Meter, Observer
from pinrun.training.regression import regress
from pinrun.training.stopping import deferred_stop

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

    path, wanted = Path(out).expanduser(), run_id(planned)
    checkpoint = Checkpoint(path, wanted)
    state = checkpoint.load() if resume else {}
    replacing = force or checkpoint.may_replace
    if resume and not (replacing and checkpoint.exists) and (finished := _finished(path, wanted)):
        checkpoint.discard()
        remove_abandoned_writes(path.parent)
        return finished
    if not custom:
        _refuse_to_lose_work(checkpoint, replacing=replacing, resume=resume)
    check_writable(path, force=replacing)
    if force and not custom:
        checkpoint.allow_replacing(state)

    resumable = not custom and planned.single_trials is None
    with deferred_stop(resumable):
        try:
            run = train_plan(planned, state, checkpoint if resumable else None, observe, custom)
        except (InputError, RunError):
            if not (custom or state):  # it holds only the leave to replace the file
                checkpoint.discard()
            raise
        with deferred_stop() as stop:
            deliver(run, path, replacing, checkpoint if resumable else None, state)
    if not custom:
        checkpoint.discard()
        settle_others(checkpoint, replacing)
    if stop.is_set():
        raise Interrupted(f"Stopped, just as the run had finished. It is in {path}.")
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
    """Run the protocol on a built model. With a `checkpoint`, a stop saves the state there first."""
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
    with threadpool_limits(1, "blas"), deferred_stop(checkpoint is not None) as stop, closing(work):
        while True:
            try:
                progress = meter.read(next(work))
            except StopIteration as done:
                return done.value
            except RunError:
                if checkpoint:  # a resumed run would only fail in the same way
                    checkpoint.discard()
                raise
            if checkpoint and stop.is_set():
                checkpoint.leave(state)
                raise Interrupted(
                    " ".join(filter(None, ["Stopped.", checkpoint.failure, checkpoint.outlook()]))
                )
            if checkpoint and time.monotonic() - saved > CHECKPOINT_SECONDS:
                checkpoint.save(state)
                saved = time.monotonic()
            if observe:
                observe(progress)


def _finished(path: Path, wanted: str) -> Run | None:
    try:
        run = load_run(path)
    except InputError:
        return None
    return run if id_of(run) == wanted and not run.custom else None


def _refuse_to_lose_work(checkpoint: Checkpoint, *, replacing: bool, resume: bool) -> None:
    if checkpoint.exists and not (resume or replacing):
        raise InputError(
            f"This run was interrupted ({checkpoint.path}). Use --resume to go on, or --force to start again."
        )
    if checkpoint.exists and not replacing and stamp(checkpoint.run_path):
        raise InputError(
            f"{checkpoint.run_path} has been written since this run began. "
            "Move it away, or use both --resume and --force to go on and replace it."
        )
    if resume and not checkpoint.exists and (others := checkpoint.others()):
        raise InputError(
            f"{others[0]} is from another spec, data file, pinrun version or kind of processor. "
            "Repeat the interrupted command exactly, or leave out --resume to start again."
        )
