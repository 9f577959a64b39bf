"""Progress is shown as a bar in a notebook or on a terminal, and as plain lines elsewhere."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from html import escape
from typing import IO, Any, cast

from pinrun.compiled import on_first_compile
from pinrun.model import Plan
from pinrun.training.progress import Observer, Progress
from pinrun.wording import clock, tell

_LINE_SECONDS, _NOTEBOOK_SECONDS = 5.0, 0.2

# It takes the fraction that is done, and a text on what is going on, whose first word names the phase.
Show = Callable[[float, str], None]


def announcing_compilation() -> AbstractContextManager[None]:
    return on_first_compile(lambda: tell("Compiling kernels for this processor; later runs reuse them."))


@contextmanager
def showing_training(
    heading: Plan | str, wanted: bool | None = True, also: Observer | None = None
) -> Iterator[Observer]:
    """Yield the observer to train with. `wanted=None` shows progress in a notebook alone."""
    with showing(heading if isinstance(heading, str) else heading.size, wanted) as show:

        def observe(progress: Progress) -> None:
            parts = [f"{progress.phase} {progress.done}/{progress.total}"]
            parts += [] if progress.chi2 is None else [f"χ² {progress.chi2:.2g}"]
            parts += [] if progress.pvar is None else [f"free pVar {progress.pvar:.2f}"]
            show(progress.fraction, ", ".join(parts))
            if also:
                also(progress)

        yield observe


@contextmanager
def showing_fraction(activity: str, wanted: bool | None = True) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the fraction done."""
    with showing("", wanted) as show:
        yield lambda fraction: show(fraction, activity)


@contextmanager
def showing(heading: str, wanted: bool | None) -> Iterator[Show]:
    """Yield a function that shows progress under a heading, with the time that is left."""
    notebook = _in_notebook()
    if not (notebook if wanted is None else wanted):
        yield lambda fraction, text: None
        return
    display = _notebook_bar if notebook else _terminal_bar if sys.stderr.isatty() else _lines
    first: tuple[float, float] | None = None  # time and fraction, taken once compiling is over
    with display() as draw, announcing_compilation():

        def show(fraction: float, text: str) -> None:
            nonlocal first
            now = time.monotonic()
            if first is None:
                first = now, fraction
                if heading and not notebook:
                    tell(heading)
            if (gained := fraction - first[1]) > 0:
                text += f", {clock((now - first[0]) * (1 - fraction) / gained)} left"
            draw(fraction, text)

        yield show


@contextmanager
def _terminal_bar() -> Iterator[Show]:
    from rich.console import Console
    from rich.progress import BarColumn, TaskProgressColumn, TextColumn
    from rich.progress import Progress as Bar

    columns = (BarColumn(bar_width=16), TaskProgressColumn(), TextColumn("{task.description}", markup=False))
    console = Console(file=cast(IO[str], _Terminal(sys.stderr)))
    with Bar(*columns, console=console, transient=True) as bar:
        task = bar.add_task("starting", total=1.0)
        yield lambda fraction, text: bar.update(task, completed=fraction, description=text)


class _Terminal:
    """This terminal may hang up. The bar then goes unseen, and the work comes to no harm."""

    def __init__(self, stream: IO[str]) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> None:
        with suppress(OSError):
            self._stream.write(text)

    def flush(self) -> None:
        with suppress(OSError):
            self._stream.flush()


@contextmanager
def _lines() -> Iterator[Show]:
    yield _at_intervals(_LINE_SECONDS, lambda fraction, text: tell(f"{fraction:4.0%}  {text}"))


@contextmanager
def _notebook_bar() -> Iterator[Show]:
    """Show the bar in plain HTML, which needs no widgets. It is gone when the work is over."""
    from IPython.display import display

    def content(fraction: float, text: str) -> dict[str, str]:
        bar = f'<progress value="{fraction:.3f}"></progress> {fraction:.0%} {escape(text)}'
        return {"text/html": bar, "text/plain": f"{fraction:.0%} {text}"}

    handle = display(content(0, "starting"), raw=True, display_id=True)
    try:
        yield _at_intervals(_NOTEBOOK_SECONDS, lambda *state: handle.update(content(*state), raw=True))
    finally:
        handle.update({"text/html": "", "text/plain": ""}, raw=True)


def _at_intervals(seconds: float, draw: Show) -> Show:
    """Return a function that calls `draw` only at a new phase, or after so many seconds."""
    last_time, last_phase = 0.0, ""

    def show(fraction: float, text: str) -> None:
        nonlocal last_time, last_phase
        now, phase = time.monotonic(), text.split()[0].rstrip(",")
        if phase != last_phase or now - last_time > seconds:
            draw(fraction, text)
            last_time, last_phase = now, phase

    return show


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")
