"""A checkpoint is the saved state of an unfinished run."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from pinrun.engine import State
from pinrun.engine.kernels.simd import LANES
from pinrun.errors import InputError, RunError
from pinrun.files import has_ended, remove, shortened, stamp, this_process
from pinrun.store.state import load_state, save_state
from pinrun.training.identity import digest
from pinrun.wording import tell

_STATE_VERSION = 4  # raise it when the methods' journals change
_NAME = re.compile(r"(.*)\.[0-9a-f]{8}\.checkpoint", re.DOTALL)


class Checkpoint:
    """A checkpoint saves the work of the run with this id, bound for `run_path`. It never fails the run.

    `to_resume` tells a user how, and `warn` takes what goes wrong on the way.
    """

    def __init__(
        self,
        run_path: Path,
        run_id: str,
        to_resume: str = "Add --resume to the same command",
        warn: Callable[[str], None] = tell,
    ) -> None:
        self.run_path, self._to_resume, self._warn = run_path, to_resume, warn
        self._stem = shortened(run_path.name, 200)
        # It holds arrays in the kernels' layout, which depends on the vector width.
        self.path = run_path.parent / f"{self._stem}.{digest([run_id, LANES, _STATE_VERSION])[:8]}.checkpoint"
        self.failure: str | None = None  # of the latest save
        self._replaces: str | None = None  # the stamp of the file that this run was told to replace
        self._holds_work = self._warned = False

    @property
    def exists(self) -> bool:
        return stamp(self.path) is not None

    @property
    def may_replace(self) -> bool:
        """This says whether the file at `run_path` is the very one that the run was told to replace."""
        return self._replaces is not None and self._replaces == stamp(self.run_path)

    def load(self) -> State:
        """Return the saved state, which is empty if there is none or it is damaged."""
        if not self.exists:
            return {}
        try:
            saved = load_state(self.path)
            state, self._replaces = saved["state"], saved["replaces"]
        except (InputError, KeyError):
            self._warn(f"Warning: The checkpoint {self.path} is damaged, so its run starts again.")
            self.discard()
            return {}
        self._holds_work = bool(state)
        return state

    def allow_replacing(self, state: State) -> None:
        """Save at once the leave to replace the file, so that it holds however early this run is killed."""
        self._replaces = stamp(self.run_path)
        if self._replaces:
            self._write(state, this_process())

    def save(self, state: State) -> None:
        """Save the state of a run that goes on. A failure only gives a warning."""
        self._write(state, this_process())
        if self.failure and not self._warned:
            self._warned = True
            self._warn(f"Warning: {self.failure} Training goes on, and will try to save again.")

    def leave(self, state: State) -> bool:
        """Save the state of a run that stops here, and return whether that worked."""
        self._write(state, None)
        return self.failure is None

    def outlook(self) -> str:
        """Say how much a resumed run would have to do again."""
        if self.failure is None:
            return f"All work is saved. {self._to_resume} to go on."
        if self._holds_work:
            return f"The latest work is not saved. {self._to_resume} to go on from an earlier checkpoint."
        return "The work is not saved."

    def discard(self) -> None:
        remove(self.path)

    def others(self) -> list[Path]:
        """Return the checkpoints of other runs that were to be written to the same path."""
        found = checkpoints_in(self.path.parent)
        return [path for path, run_name in found if run_name == self._stem and path != self.path]

    def _write(self, state: State, owner: str | None) -> None:
        try:
            save_state(self.path, {"state": state, "replaces": self._replaces, "owner": owner})
        except (RunError, MemoryError) as error:
            self.failure = str(error) or f"Cannot write {self.path}: out of memory."
        else:
            self.failure, self._holds_work = None, bool(state)


def checkpoints_in(folder: Path) -> Iterator[tuple[Path, str]]:
    """Yield each checkpoint in a folder, with the name of its run's file."""
    for path in sorted(folder.glob("*.checkpoint")):
        if found := _NAME.fullmatch(path.name):
            yield path, found[1]


def in_use(checkpoint: Path) -> bool:
    """Say whether the process that saved a checkpoint may still be training."""
    with suppress(InputError):
        owner = load_state(checkpoint).get("owner")
        return owner is not None and not has_ended(owner, checkpoint)
    return False
