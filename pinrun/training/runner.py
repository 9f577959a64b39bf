"""One run from spec to file, with checkpoints on the way."""

import secrets
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from pinrun.engine import State
from pinrun.engine.kernels.simd import LANES
from pinrun.errors import InputError, Interrupted, RunError
from pinrun.files import check_writable
from pinrun.model import Model, Plan, build_model, plan
from pinrun.model.inputs import frozen_inputs
from pinrun.spec import Spec, load_spec
from pinrun.store import Run, load_inputs, load_run, save_run
from pinrun.store.checkpoint import load_checkpoint, save_checkpoint
from pinrun.training.cost import cost_of
from pinrun.training.identity import digest, identity, run_id
from pinrun.training.phases import Progress, progress_of, protocol

CHECKPOINT_SECONDS = 15.0

Observer = Callable[[Progress], None]


def train(
    spec: Spec | Plan | str | Path,
    out: str | Path | None = None,
    *,
    force: bool = False,
    resume: bool = False,
    observe: Observer | None = None,
) -> Run:
    """Train and test the network of a spec (or of a spec file).

    The run is written to `out`, or else to the spec's `output.path`; with neither it is only returned.
    `force` replaces an existing file. `resume` goes on from the checkpoint of an interrupted run, or returns
    the file if this same run has finished.
    """
    planned = spec if isinstance(spec, Plan) else plan(spec if isinstance(spec, Spec) else load_spec(spec))
    out = out or planned.spec.output.path
    if out is None:
        return train_model(build_model(planned), planned, observe=observe)

    path = Path(out).expanduser()
    wanted = run_id(planned)
    # A checkpoint holds arrays in the kernels' layout, which depends on the vector width.
    checkpoint = path.parent / f"{path.name[:200]}.{digest([wanted, LANES])[:8]}.checkpoint"
    if resume and (finished := _finished(path, wanted)):
        return finished
    check_writable(path, force=force)
    state = _starting_state(path, checkpoint, force=force, resume=resume)
    model = build_model(planned)
    run = train_model(model, planned, state, checkpoint, observe)
    inputs = model.inputs if planned.spec.output.inputs else None
    try:
        save_run(path, run, inputs, replace=force)
    except FileExistsError:
        spare = path.with_stem(f"{path.stem}-{secrets.token_hex(3)}")
        save_run(spare, run, inputs, replace=False)
        checkpoint.unlink(missing_ok=True)
        raise RunError(f"{path} appeared during training and was kept. This run is in {spare}.") from None
    checkpoint.unlink(missing_ok=True)
    return replace(run, path=path)


def train_model(
    model: Model,
    planned: Plan,
    state: State | None = None,
    checkpoint: Path | None = None,
    observe: Observer | None = None,
) -> Run:
    """Run the protocol on a built model. With a `checkpoint` path, Ctrl-C saves the state there first."""
    state = {} if state is None else state
    work, saved = protocol(model, cost_of(planned), state), time.monotonic()
    # The BLAS calls here are small: more threads would only spin, and make results depend on their number.
    with threadpool_limits(1, "blas"), _deferred_stop(checkpoint is not None) as stop:
        while True:
            try:
                fraction = next(work)
            except StopIteration as done:
                return done.value
            if checkpoint and (stop.is_set() or time.monotonic() - saved > CHECKPOINT_SECONDS):
                save_checkpoint(checkpoint, state)
                saved = time.monotonic()
            if stop.is_set():
                raise Interrupted("Stopped, with all work saved. Add --resume to the same command to go on.")
            if observe:
                observe(progress_of(model, state, fraction))


def model_of(run: Run) -> Model:
    """The untrained model of a stored run, for further simulation. It needs no data file."""
    inputs = load_inputs(run.path) if run.path and run.spec.output.inputs else None
    if inputs is None:
        inputs = frozen_inputs(run.spec, len(run.target.conditions), len(run.J0))
    return Model(run.spec, run.target, run.J0, run.plastic, inputs)


def _finished(path: Path, wanted: str) -> Run | None:
    try:
        run = load_run(path)
    except InputError:
        return None
    stored = identity(run.spec, run.target.data_hash, run.provenance["engine_version"])
    return run if stored == wanted else None


def _starting_state(path: Path, checkpoint: Path, *, force: bool, resume: bool) -> State:
    if checkpoint.exists():
        if resume:
            return load_checkpoint(checkpoint)
        if not force:
            raise InputError(
                f"This run was interrupted ({checkpoint}). Use --resume to go on, or --force to start again."
            )
    elif resume:
        for other in path.parent.glob("*.checkpoint"):
            if other.name.rsplit(".", 2)[0] == path.name[:200]:
                raise InputError(
                    f"{other} is from another spec, data file, pinrun version or kind of processor. "
                    "Repeat the interrupted command exactly, or leave out --resume to start again."
                )
    return {}


@contextmanager
def _deferred_stop(wanted: bool) -> Iterator[threading.Event]:
    """Turn the first Ctrl-C or SIGTERM into an event, to act on when the state is whole."""
    stop = threading.Event()
    if not wanted or threading.current_thread() is not threading.main_thread():
        yield stop
        return

    def note(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    previous = {number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
