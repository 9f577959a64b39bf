"""Progress of one run: a bar on a terminal, plain lines elsewhere."""

import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from rich.console import Console
from rich.progress import BarColumn, TaskProgressColumn, TextColumn
from rich.progress import Progress as Bar

from pinrun.cli.options import clock, tell
from pinrun.compiled import on_first_compile
from pinrun.training.progress import Observer, Progress

_LINE_SECONDS = 5.0


def announcing_compilation() -> AbstractContextManager[None]:
    return on_first_compile(lambda: tell("Compiling kernels for this processor; later runs reuse them."))


@contextmanager
def showing_progress(heading: str) -> Iterator[Observer]:
    """Yield the observer to train with."""
    columns = (BarColumn(bar_width=16), TaskProgressColumn(), TextColumn("{task.description}", markup=False))
    terminal = sys.stderr.isatty()
    with (
        Bar(*columns, console=Console(stderr=True), transient=True, disable=not terminal) as bar,
        announcing_compilation(),
    ):
        task = bar.add_task("starting", total=1.0)
        first: tuple[float, float] | None = None  # time and fraction, taken once compiling is over
        last_line, last_phase = 0.0, ""

        def observe(progress: Progress) -> None:
            nonlocal first, last_line, last_phase
            now = time.monotonic()
            if first is None:
                first = now, progress.fraction
                tell(heading)
            gained = progress.fraction - first[1]
            left = (now - first[0]) * (1 - progress.fraction) / gained if gained > 0 else None
            text = _describe(progress, left)
            bar.update(task, completed=progress.fraction, description=text)
            if not terminal and (progress.phase != last_phase or now - last_line > _LINE_SECONDS):
                tell(f"{progress.fraction:4.0%}  {text}")
                last_line, last_phase = now, progress.phase

        yield observe


def _describe(progress: Progress, left: float | None) -> str:
    parts = [f"{progress.phase} {progress.done}/{progress.total}"]
    if progress.chi2 is not None:
        parts.append(f"χ² {progress.chi2:.2g}")
    if progress.pvar is not None:
        parts.append(f"free pVar {progress.pvar:.2f}")
    if left is not None:
        parts.append(f"{clock(left)} left")
    return ", ".join(parts)
