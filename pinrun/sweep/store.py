"""The store is the folder of finished runs, `<id>.h5`, and of their analyses, `<id>.<analysis>.npz`.

A run that has been slimmed has `<id>.metrics.npz` in place of its file.
"""

import re
from dataclasses import asdict, dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from pinrun.errors import InputError
from pinrun.files import remove, remove_abandoned_writes, stamp
from pinrun.store import Run, load_run
from pinrun.store.state import load_state, save_state
from pinrun.sweep.analyses import ANALYSES, check_names
from pinrun.sweep.points import Point
from pinrun.training.checkpoint import checkpoints_in, in_use
from pinrun.training.identity import Outline

DEFAULT_FOLDER = Path("outputs/runs")


@dataclass(frozen=True)
class RunStore:
    """Look-ups take a point or its id, and give None for what is missing or damaged."""

    folder: Path = DEFAULT_FOLDER

    def __post_init__(self) -> None:
        object.__setattr__(self, "folder", Path(self.folder))

    def path(self, point: Point | str) -> Path:
        return self.folder / f"{point if isinstance(point, str) else point.id}.h5"

    def has(self, point: Point | str, analysis: str | None = None) -> bool:
        """Say whether the whole run is stored, or else that analysis of it."""
        if analysis is not None:
            return self.analysis(point, analysis) is not None
        return _stored_metrics(self.path(point), point) is not None

    def metrics(self, point: Point | str) -> dict[str, Any] | None:
        """Return the final metrics of a whole or slimmed run."""
        slimmed = self._analysis_path(point, "metrics")
        metrics = _stored_metrics(self.path(point), point) or _stored_metrics(slimmed, point)
        return None if metrics is None else dict(metrics)

    def slim(self, point: Point) -> None:
        """Keep only the metrics and the analyses of a run."""
        if metrics := _stored_metrics(self.path(point), point):
            save_state(self._analysis_path(point, "metrics"), metrics)
            remove(self.path(point))

    def is_damaged(self, point: Point | str) -> bool:
        """Say whether the run has a file that cannot be used: it is damaged, or its data were misread."""
        return stamp(self.path(point)) is not None and not self.has(point)

    def forget_analyses(self, point: Point) -> None:
        """Remove what was computed from a run that is about to be replaced."""
        for name in ANALYSES:
            remove(self._analysis_path(point, name))

    def tidy(self) -> None:
        """Remove what killed writes left behind, and the checkpoints of runs that are stored."""
        remove_abandoned_writes(self.folder)
        for path, run_name in checkpoints_in(self.folder):
            run_id = run_name.removesuffix(".h5")
            if re.fullmatch("[0-9a-f]{16}", run_id) and self.has(run_id) and not in_use(path):
                remove(path)

    def run(self, point: Point | str) -> Run | None:
        try:
            return load_run(self.path(point))
        except InputError:
            return None

    def analysis(self, point: Point | str, name: str) -> Any:
        """Return the dataclass that the named analysis gave."""
        check_names([name])
        try:
            cached = load_state(self._analysis_path(point, name))
            current = cached["version"] == ANALYSES[name].version
            return ANALYSES[name].rebuild(cached["result"]) if current else None
        except (InputError, KeyError, TypeError):
            return None

    def save_analysis(self, point: Point | str, name: str, result: Any) -> None:
        cached = {"version": ANALYSES[name].version, "result": asdict(result)}
        save_state(self._analysis_path(point, name), cached)

    def _analysis_path(self, point: Point | str, name: str) -> Path:
        return self.path(point).with_suffix(f".{name}.npz")


def _stored_metrics(path: Path, point: Point | str) -> dict[str, Any] | None:
    """Return the metrics in an undamaged file of the point's data. Only the first look reads all of it."""
    metrics, outline = _read_if_whole(path.absolute(), version) if (version := stamp(path)) else (None, None)
    return None if outline and isinstance(point, Point) and not outline.matches(point.outline) else metrics


@lru_cache(maxsize=2**16)
def _read_if_whole(path: Path, version: str) -> tuple[dict[str, Any] | None, Outline | None]:
    """Read a file's metrics and outline. `version` is its stamp, so that a changed file is read again."""
    try:
        if path.suffix != ".h5":
            return load_state(path), None
        run = load_run(path)
        return run.metrics, None if run.target.synthetic else Outline.of(run.spec, run.target)
    except InputError:
        return None, None
