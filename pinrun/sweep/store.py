"""The folder of finished runs, `<id>.h5`, and of their analyses, `<id>.<analysis>.npz`. It never trains."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from pinrun.errors import InputError
from pinrun.store import Run, load_metrics, load_run
from pinrun.store.state import load_state, save_state
from pinrun.sweep.analyses import ANALYSES, check_names
from pinrun.sweep.points import Point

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
        """Whether the run is stored, or else that analysis of it."""
        return (self.metrics(point) if analysis is None else self.analysis(point, analysis)) is not None

    def metrics(self, point: Point | str) -> dict[str, Any] | None:
        """The run's final metrics, which is much quicker than `run`."""
        try:
            return load_metrics(self.path(point))
        except InputError:
            return None

    def run(self, point: Point | str) -> Run | None:
        try:
            return load_run(self.path(point))
        except InputError:
            return None

    def analysis(self, point: Point | str, name: str) -> Any:
        """The dataclass that the analysis returned."""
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
