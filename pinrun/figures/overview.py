"""One page that shows any run."""

from matplotlib.figure import Figure, SubFigure

from pinrun.arrays import Floats
from pinrun.figures.examples import draw_example_row, examples_title
from pinrun.figures.heat_maps import (
    MOST_REGIONS,  # noqa: F401  (figures.simulation imports it from here)
)
from pinrun.figures.labels import Q_EFF, T_COM, number, percent, rounded_time
from pinrun.figures.learning import draw_learning
from pinrun.figures.page import Page
from pinrun.figures.regression import draw_links, draw_prediction
from pinrun.figures.run_maps import MOST_CONDITIONS, draw_activity, draw_weights, legible_frames
from pinrun.figures.style import plain, styled
from pinrun.model.task import periods
from pinrun.store import Run
from pinrun.training.summary import remarks
from pinrun.wording import counted

_MOST_SIDE_BY_SIDE = 2  # conditions; with more, the network's map goes below the targets'
_MOST_EPOCHS_NAMED = 8


@styled()
def overview(run: Run, *, prose: bool = True) -> Figure:
    """Targets and network as heat maps, example neurons, learning curves and J, under the run's metrics."""
    frames, cut = legible_frames(run)
    maps = {"Targets": run.targets, "Network, running freely": run.rates}
    if run.regression:
        maps = {"Recorded": run.targets, "Network, running freely and without noise": run.rates}
    if run.target.held_out is not None:
        maps["Held-out data"] = run.target.held_out
    stacked = len(run.targets) > _MOST_SIDE_BY_SIDE
    page = Page(
        plain(run.spec.name, 80),
        heights=(2.3 * len(maps) if stacked else 3.6, *[2.0] * (not run.regression), 3.3),
        lead=[_protocol(run), _metrics(run), *filter(None, [plain(" ".join(remarks(run)))])],
        notes=_notes(run) + cut,
        prose=prose,
        synthetic=run.target.synthetic,
    )
    _draw_maps(page.row(1)[0], run, maps, frames, stacked)
    if run.regression:
        *findings, weights = page.row(*[1] * (2 + ("link_gain" in run.regression)))
        draw_prediction(page.label(findings[0], "", "Each neuron's held-out prediction").subplots(), run)
        for panel in findings[1:]:
            draw_links(page.label(panel, "", "Links, against their controls").subplots(), run)
    else:
        draw_example_row(page.label(page.row(1)[0], "", examples_title(run)), run)
        learning, weights = page.row(1.75, 1)
        learned = run.metrics["learning_steps"] or run.metrics["refine_iterations"]
        draw_learning(
            page.label(learning, "", "Learning and testing" if learned else "Testing, untrained"), run
        )
    draw_weights(page.label(weights, "", "Weights J, in the order of the maps").subplots(), run)
    return page.figure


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
    if run.regression:
        return f"{counted(len(run.J), 'neuron')}  ·  regression  ·  tau {run.spec.network.tau:.3g} s"
    neurons, plastic, metrics = len(run.J), len(run.plastic), run.metrics
    untargeted = neurons - run.targets.shape[1]
    parts = [
        counted(neurons, "neuron") + (f" ({untargeted:,} without a target)" if untargeted else ""),
        f"{plastic:,} plastic (p = {percent(plastic / neurons)})",
        counted(len(run.targets), "condition"),
        counted(metrics["learning_steps"], "RLS step"),
        *(
            [counted(metrics["refine_iterations"], "refinement iteration")]
            * bool(metrics["refine_iterations"])
        ),
        counted(run.spec.training.test_steps, "test step"),
        f"seed {run.spec.seed}",
    ]
    return "  ·  ".join(parts)


def _metrics(run: Run) -> str:
    if run.regression:
        ours, own = run.metrics["prediction"], run.metrics["prediction_own_past"]
        return f"held-out prediction {ours:.3f} (each neuron from its own past {own:.3f})"
    shown = {  # label, and the metric to compare it with
        "pvar": ("pVar", "worst step", "pvar_min"),
        "pvar_held_out": ("held-out pVar", "data against data", "pvar_ceiling"),
        "chi2": ("χ²", "", ""),
        "selectivity": ("selectivity", "targets", "selectivity_targets"),
        "bvar": ("bVar", "targets", "bvar_targets"),
        "q_eff": (Q_EFF, "targets", "q_eff_targets"),
        "synaptic_change": ("synaptic change", "", ""),
    }
    return "  ·  ".join(
        f"{label} {number(run.metrics[name], small=name == 'chi2')}"
        + (f" ({what} {number(run.metrics[other])})" if other else "")
        for name, (label, what, other) in shown.items()
        if name in run.metrics
    )


def _notes(run: Run) -> list[str]:
    keys = ["region"] * bool(run.target.regions) + ["preferred condition"] * (len(run.targets) > 1)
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
    return [" ".join(notes)]
