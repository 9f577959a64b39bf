"""A finished run to its file, or failing that to anywhere that it can be had from."""

import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

from pinrun.arrays import Floats
from pinrun.engine import State
from pinrun.errors import RunError
from pinrun.files import remove
from pinrun.store import Run, save_run
from pinrun.training.checkpoint import Checkpoint, in_use
from pinrun.training.stored import inputs_of
from pinrun.wording import tell


def deliver(run: Run, path: Path, replace: bool, checkpoint: Checkpoint | None, state: State) -> None:
    """`state` is the finished one, which `checkpoint` takes if the run cannot be written.

    The RunError then says where the work is, and has the run as its `result`.
    """
    inputs, written = inputs_of(run) if run.spec.output.inputs else None, path
    try:
        try:
            save_run(path, run, inputs, replace=replace)
        except FileExistsError:
            written = path.with_stem(f"{path.stem}-{secrets.token_hex(3)}")
            save_run(written, run, inputs, replace=False)
    except RunError as error:
        raise RunError(f"{error} {_rescue(run, inputs, path, checkpoint, state)}").holding(run) from None
    if checkpoint:
        checkpoint.discard()
    if written != path:
        raise RunError(f"{path} appeared during training and was kept. This run is in {written}.").holding(
            run
        )


def settle_others(checkpoint: Checkpoint, replace: bool) -> None:
    """Another spec's unfinished run for the same file is treated as its finished file would be."""
    for other in checkpoint.others():
        if in_use(other):
            continue
        if replace:
            remove(other)
        else:
            tell(
                f"Note: {other} holds an unfinished run of another spec or release. "
                "Delete it if you will not resume it; --force does so too."
            )


def _rescue(run: Run, inputs: Floats | None, path: Path, checkpoint: Checkpoint | None, state: State) -> str:
    saved = checkpoint is not None and checkpoint.leave(state)
    if spare := _spare_copy(run, inputs, path.name):
        said = f"The finished run is in {spare}: move it somewhere that lasts."
        return f"{said} Or mend the fault and add --resume to the same command." if saved else said
    return checkpoint.outlook() if checkpoint else "The temporary folder would not take the run either."


def _spare_copy(run: Run, inputs: Floats | None, name: str) -> Path | None:
    """If need be without `/inputs/h`, which is most of a file and can be made again."""
    with suppress(OSError):
        folder = Path(tempfile.mkdtemp(prefix="pinrun-"))
        for attempt in (None,) if inputs is None else (inputs, None):
            with suppress(RunError):
                save_run(folder / name, run, attempt, replace=False)
                return folder / name
        folder.rmdir()
    return None
