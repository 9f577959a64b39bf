"""One page that shows any run. What it holds follows from the run and from its method's traits."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure, SubFigure

from pinrun.advice.summary import analyze
from pinrun.arrays import Floats
from pinrun.figures.examples import Examples, example_neurons
from pinrun.figures.labels import T_COM
from pinrun.figures.learning import draw_learning, learning_curves
from pinrun.figures.page import Panel, Row, page_of
from pinrun.figures.regression import regression_panels
from pinrun.figures.run_maps import draw_maps, draw_weights, is_flat, legible_frames, maps_height
from pinrun.figures.style import styled
from pinrun.spec.spec import method_of
from pinrun.store import Run
from pinrun.wording import counted

_EXAMPLES = 5
_NOTES = (
    "Rates are those of the last test step. Every map has the same order of neurons: by any region, then by "
    f"preferred condition, then by the {T_COM} of the target. Any neurons without a target come last."
)


@styled()
def overview(run: Run, *, prose: bool = False) -> Figure:
    """Draw the targets and the network, example neurons, the learning curves and the weights."""
    follows_averages, rows = method_of(run.spec).can("trajectory"), list[Row]()
    if maps := _maps(run, follows_averages):
        draw = partial(draw_maps, run=run, maps=maps, frames=legible_frames(run))
        rows.append((maps_height(run, len(maps), len(run.targets)), [Panel("", draw, whole=True)]))
    if follows_averages:
        title = "Neurons from the best fit to the worst, evenly spread over the ranking"
        rows.append((2.2, [Panel(title, partial(_draw_examples, run=run), whole=True)]))
    last = [Panel(title, partial(draw, run=run)) for title, draw in regression_panels(run).items()]
    if curves := learning_curves(run):
        last.append(Panel("Learning", partial(draw_learning, run=run), 0.3 + 0.55 * len(curves), whole=True))
    untrained = ", untrained" * np.array_equal(run.J, run.J0)
    last.append(Panel(f"Weights J{untrained}", partial(draw_weights, run=run)))
    rows += [(3.4, last[:2]), (3.4, last[2:])] if len(last) > 3 else [(3.4, last)]
    subject = f"{counted(len(run.J), 'neuron')}, {counted(len(run.targets), 'condition')}"
    if (frames := len(run.time[legible_frames(run)])) < len(run.time) or not maps:
        subject += f"; the maps show the first {frames} frames" if maps else "; the trial averages are flat"
    return page_of(run, subject, rows, prose=prose, lead=analyze(run)["remarks"], notes=[_NOTES])


def _maps(run: Run, follows_averages: bool) -> dict[str, Floats]:
    """Return the rates to draw, by title. There are none if a recording's trials average to nothing."""
    if not follows_averages:
        maps = {"Recorded": run.targets, "Network, running freely and without noise": run.rates}
        return {} if is_flat(run.targets) else maps
    maps = {"Targets": run.targets, "Network, running freely": run.rates}
    return maps if run.target.held_out is None else maps | {"Held-out data": run.target.held_out}


def _draw_examples(panel: SubFigure, run: Run) -> None:
    Examples.of_fit(run).draw_row(panel, example_neurons(run, _EXAMPLES).tolist())
