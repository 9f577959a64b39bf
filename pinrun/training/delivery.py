"""`deliver` alone decides whether to replace, resume or reuse a file, and it loses no finished work."""

import secrets
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from pinrun.engine import State
from pinrun.errors import InputError, Interrupted, RunError
from pinrun.files import check_writable, remove, remove_abandoned_writes, stamp
from pinrun.training.checkpoint import Checkpoint, in_use
from pinrun.training.stopping import deferred_stop
from pinrun.wording import tell

T = TypeVar("T")


@dataclass(frozen=True)
class Product(Generic[T]):
    """A product is a run or an ensemble that is wanted in a file."""

    id: str
    make: Callable[[State, Checkpoint | None], T]  # from the work so far, saving more of it if it can
    # Each takes the product, a path, and whether to replace a file there. Later ones write smaller files.
    savers: Sequence[Callable[[T, Path, bool], None]]
    reopen: Callable[[Path], T | None]  # gives None, or raises InputError, unless the file holds this product
    resumes: bool


def deliver(
    product: Product[T],
    path: Path,
    *,
    force: bool,
    resume: bool,
    in_store: bool = False,
    warn: Callable[[str], None] = tell,
) -> T:
    """Make the product and write it to `path`, or with `resume`, go on with it or open it if it is finished.

    `force` replaces a file, and holds for the resumed run too. A file `in_store` is named by its id, so other
    launches may be at it as well. A RunError says where any finished work is, and has it as its `result`.
    """
    to_resume = "Repeat the command" if in_store else "Add --resume to the same command"
    checkpoint = Checkpoint(path, product.id, to_resume, warn)
    state = checkpoint.load() if resume else {}
    replacing = force or checkpoint.may_replace
    if resume and not (replacing and checkpoint.exists) and (finished := _reopened(product, path)):
        checkpoint.discard()
        remove_abandoned_writes(path.parent)
        return finished
    if not in_store:
        _refuse_to_lose_work(checkpoint, replacing=replacing, resume=resume)
    check_writable(path, force=replacing)
    if force:
        checkpoint.allow_replacing(state)
    saving = checkpoint if product.resumes else None
    with deferred_stop(product.resumes):
        try:
            made = product.make(state, saving)
        except (InputError, RunError) as error:
            if isinstance(error, RunError) or not state:  # a resumed run would only fail in the same way
                checkpoint.discard()
            raise
        with deferred_stop() as stop:
            try:
                written = _write(product, made, path, replacing)
            except RunError as error:
                outlook = _rescue(product, made, None if in_store else path.name, saving, state)
                raise RunError(f"{error} {outlook}".strip()).holding(made) from None
    checkpoint.discard()
    if written != path:
        clash = RunError(f"{path} appeared during training and was kept. This run is in {written}.")
        raise clash.holding(made)
    if not in_store:
        _settle_others(checkpoint, replacing)
    if stop.is_set():
        raise Interrupted(f"Stopped, just as the run had finished. It is in {path}.")
    return made


def _reopened(product: Product[T], path: Path) -> T | None:
    try:
        return product.reopen(path)
    except InputError:
        return None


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


def _write(product: Product[T], made: T, path: Path, replace: bool) -> Path:
    """Return where it was written, which is beside `path` if something else has appeared there."""
    try:
        product.savers[0](made, path, replace)
    except FileExistsError:
        if not _reopened(product, path):
            path = path.with_stem(f"{path.stem}-{secrets.token_hex(3)}")
            product.savers[0](made, path, False)
    return path


def _rescue(
    product: Product[T], made: T, name: str | None, checkpoint: Checkpoint | None, state: State
) -> str:
    """Keep what could not be written as a checkpoint, and as a temporary file of this name. Say so."""
    saved = checkpoint is not None and checkpoint.leave(state)
    if name and (spare := _spare_copy(product, made, name)):
        said = f"The finished run is in {spare}: move it somewhere that lasts."
        return f"{said} Or mend the fault and add --resume to the same command." if saved else said
    if checkpoint:
        return checkpoint.outlook()
    return "The temporary folder would not take the run either." if name else ""


def _spare_copy(product: Product[T], made: T, name: str) -> Path | None:
    with suppress(OSError):
        folder = Path(tempfile.mkdtemp(prefix="pinrun-"))
        for save in product.savers:
            with suppress(RunError):
                save(made, folder / name, False)
                return folder / name
        folder.rmdir()
    return None


def _settle_others(checkpoint: Checkpoint, replace: bool) -> None:
    """Treat another spec's unfinished run for the same file as its finished file would be treated."""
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
