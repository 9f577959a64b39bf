"""One page that shows any run. What it holds follows from the run and from its method's report."""

from collections import defaultdict
from typing import Any

from matplotlib.figure import Figure, SubFigure

from pinrun.advice.summary import analyze, findings_of
from pinrun.arrays import Floats
from pinrun.figures.examples import draw_example_row, examples_title
from pinrun.figures.labels import Q_EFF, T_COM, number, percent
from pinrun.figures.learning import draw_learning, has_training_curves, learning_title
from pinrun.figures.page import Page
from pinrun.figures.regression import regression_panels
from pinrun.figures.run_maps import MOST_CONDITIONS, draw_activity, draw_weights, is_flat, legible_frames
from pinrun.figures.style import plain, styled
from pinrun.model.task import periods
from pinrun.spec.spec import method_of
from pinrun.store import Run
from pinrun.wording import counted, rounded_time

_MOST_SIDE_BY_SIDE = 2  # conditions; with more, the network's map goes below the targets'
_MOST_EPOCHS_NAMED = 8
_MINOR_METRICS = (
    "squared_correlation",
    "selectivity_paper",
    "bvar_script",
    "temporal_sparseness",
    "weight_mean",
)
_SEPARATOR = "  ·  "


@styled()
def overview(run: Run, *, prose: bool = True) -> Figure:
    """Draw the targets and the network, example neurons, learning curves and J, under the run's metrics."""
    free_running, summary = method_of(run.spec).fits_averages, analyze(run)
    (frames, cut), maps = legible_frames(run), _maps(run, free_running)
    stacked, learning = len(run.targets) > _MOST_SIDE_BY_SIDE, free_running or has_training_curves(run)
    further = regression_panels(run)
    rows = {  # the height of each row that this run has
        "maps": (2.3 * len(maps) if stacked else 3.6) if maps else 0,
        "examples": 2.0 if free_running else 0,
        "further": 3.0 if further and learning else 0,
        "last": 3.3,
    }
    page = Page(
        plain(run.spec.name, 80),
        heights=[height for height in rows.values() if height],
        lead=[_protocol(run), _metrics(run, summary), plain(" ".join(summary["remarks"]))],
        notes=[_notes(run), *cut] if maps else ["The trial averages are flat, so they are not drawn."],
        prose=prose,
        synthetic=run.target.synthetic,
    )
    if maps:
        _draw_maps(page.row(1)[0], run, maps, frames, stacked)
    if free_running:
        draw_example_row(page.label(page.row(1)[0], "", examples_title(run)), run)
    if learning:
        places = page.row(*[1] * len(further)) if further else []
        curves, weights = page.row(1.75, 1)
        draw_learning(page.label(curves, "", learning_title(run)), run)
    else:
        *places, weights = page.row(*[1] * (len(further) + 1))
    for place, (title, draw) in zip(places, further.items(), strict=True):
        draw(page.label(place, "", title).subplots(), run)
    title = "Weights J, in the order of the maps" if maps else "Weights J"
    draw_weights(page.label(weights, "", title).subplots(), run)
    return page.figure


def _maps(run: Run, free_running: bool) -> dict[str, Floats]:
    """Return the rates to draw, by title. There are none if a recording's trials average to nothing."""
    if not free_running:
        maps = {"Recorded": run.targets, "Network, running freely and without noise": run.rates}
        return {} if is_flat(run.targets) else maps
    maps = {"Targets": run.targets, "Network, running freely": run.rates}
    return maps if run.target.held_out is None else maps | {"Held-out data": run.target.held_out}


def _draw_maps(panel: SubFigure, run: Run, maps: dict[str, Floats], frames: slice, stacked: bool) -> None:
    grid = panel.subplots(len(maps), 1) if stacked else panel.subplots(1, len(maps), sharey=True)
    for axes, (title, rates) in zip(grid, maps.items(), strict=True):
        first, last = axes is grid[0], axes is grid[-1]
        draw_activity(
            axes, run, rates, frames=frames, bar=stacked or last, name_conditions=first or not stacked
        )
        axes.set_title(title, fontsize=9.5)
        if stacked and not last:
            axes.set_xlabel("")
        if not stacked and not first:
            axes.set_ylabel("")


def _protocol(run: Run) -> str:
    neurons, plastic = len(run.J), len(run.plastic)
    untargeted = neurons - run.targets.shape[1]
    parts = [counted(neurons, "neuron") + (f" ({untargeted:,} without a target)" if untargeted else "")]
    if method_of(run.spec).uses("network.p"):
        parts.append(f"{plastic:,} plastic (p = {percent(plastic / neurons)})")
    parts += [counted(len(run.targets), "condition"), *map(plain, findings_of(run).protocol)]
    if method_of(run.spec).depends_on_seed:
        parts.append(f"seed {run.spec.seed}")
    return _SEPARATOR.join(parts)


def _metrics(run: Run, summary: dict[str, Any]) -> str:
    """List the metrics that the run's method reports, each with the note that it gives."""
    shown = defaultdict(lambda: number(None))
    for key, value in summary.items():
        shown[key] = (
            number(value, small=True, decimals=3) if isinstance(value, float | int | None) else str(value)
        )
    entries: list[str] = []
    for label, key, note in findings_of(run).rows:
        if key in summary and key not in _MINOR_METRICS:
            aside = f"({note.format_map(shown)})" if len(note) > 3 else note  # a short note is a unit
            entry = f"{label.strip()} {shown[key]} {aside}".strip()
            continues = entries and label.startswith(" ")  # an indented row belongs to the one above it
            entries.append(f"{entries.pop()}; {entry}" if continues else entry)
    return plain(_SEPARATOR.join(entries)).replace("Q_eff", Q_EFF)


def _notes(run: Run) -> str:
    keys = ["region"] if run.target.regions else []
    if len(run.targets) > 1:
        keys.append("preferred condition")
    notes = [
        "Rates are those of the last test step. Every map has the same order of neurons: by "
        + ", then ".join([*keys, f"the {T_COM} of the target."])
    ]
    if len(run.J) > run.targets.shape[1]:
        notes.append("Neurons without a target come last, and are grey among the targets.")
    if len(run.targets) > MOST_CONDITIONS:
        notes.append(f"The maps show the first {MOST_CONDITIONS} of {len(run.targets)} conditions.")
    if 1 < len(epochs := periods(run.spec)) <= _MOST_EPOCHS_NAMED:
        dt = run.spec.network.dt
        spans = [
            f"{plain(e.name, 24)} {rounded_time(e.start * dt, dt)}–{rounded_time(e.stop * dt, dt)} s"
            for e in epochs
        ]
        notes.append(f"Dashed lines divide the epochs: {', '.join(spans)}.")
    return " ".join(notes)
