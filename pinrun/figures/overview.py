"""One page that shows any run. What it holds follows from the run and from its method's traits."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from pinrun.advice.regression import COUPLED, links_of
from pinrun.advice.summary import analyze, size_of
from pinrun.arrays import Floats
from pinrun.figures.examples import Examples, example_neurons
from pinrun.figures.heat_maps import colour_limit
from pinrun.figures.labels import T_COM
from pinrun.figures.learning import draw_learning, learning_curves
from pinrun.figures.page import Panel, Row, page_of
from pinrun.figures.run_maps import draw_maps, draw_weights, is_flat, legible_frames, maps_height
from pinrun.figures.single_trials import single_trial_rows
from pinrun.figures.style import BLUE, GREY, LIGHT_GREY, SKY, plain, styled
from pinrun.spec.spec import method_of
from pinrun.store import Run
from pinrun.wording import counted

_EXAMPLES, _MOST_LINKS = 5, 14
_LOOKS = {"present": (BLUE, ""), COUPLED: (SKY, " ?")}  # the colour and mark of a finding
_NOTES = (
    "Rates are those of the last test step. Every map has the same order of neurons: by any region, then by "
    f"preferred condition, then by the {T_COM} of the target. Hidden units are only in the weights."
)


@styled()
def overview(run: Run, *, prose: bool = False) -> Figure:
    """Draw the targets and the network, example neurons, the learning curves and the weights.

    A network that samples trials is shown by single trials instead, if its run holds them.
    """
    subject = f"{size_of(run)}, {counted(len(run.targets), 'condition')}"
    if method_of(run.spec).can("sample") and run.target.trials:
        return page_of(run, subject, single_trial_rows(run), prose=prose, lead=analyze(run)["remarks"])
    follows_averages, rows = method_of(run.spec).can("trajectory"), list[Row]()
    if maps := _maps(run, follows_averages):
        draw = partial(draw_maps, run=run, maps=maps, frames=legible_frames(run))
        rows.append((maps_height(run, len(maps), len(run.targets)), [Panel("", draw, whole=True)]))
    if follows_averages:
        title = "Neurons from the best fit to the worst, evenly spread over the ranking"
        rows.append((2.2, [Panel(title, partial(_draw_examples, run=run), whole=True)]))
    of_regression = {
        "regression/prediction": Panel(
            "Each neuron's held-out prediction", partial(_draw_prediction, run=run)
        ),
        "regression/link_gain": Panel("Links, against their controls", partial(_draw_links, run=run)),
        "regression/coupling": Panel("Coupling within the frame", partial(_draw_coupling, run=run)),
    }
    last = [panel for path, panel in of_regression.items() if path in run.arrays]
    if curves := learning_curves(run):
        last.append(Panel("Learning", partial(draw_learning, run=run), 0.3 + 0.55 * len(curves), whole=True))
    untrained = ", untrained" * np.array_equal(run.J, run.J0)
    last.append(Panel(f"Weights J{untrained}", partial(draw_weights, run=run)))
    rows += [(3.4, last[:2]), (3.4, last[2:])] if len(last) > 3 else [(3.4, last)]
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


def _draw_prediction(axes: Axes, run: Run) -> None:
    """Draw what the network adds to each neuron's prediction from its own past."""
    own, ours = (run.arrays[f"regression/{name}"][0] for name in ("prediction_own_past", "prediction"))
    axes.axhline(0, color=GREY, linewidth=0.7)
    axes.plot(own, 100 * (ours - own) / (1 - own).clip(min=1e-12), ".", color=BLUE, markersize=3, alpha=0.7)
    axes.set(xlabel="share of variance, from its own past", ylabel="% of the rest that the network predicts")
    axes.locator_params(axis="x", nbins=4)


def _draw_links(axes: Axes, run: Run) -> None:
    """Draw the greatest gains of links between regions, with their standard errors and findings."""
    links = links_of(run)[:_MOST_LINKS]
    colours, marks = zip(*(_LOOKS.get(link["finding"], (LIGHT_GREY, " ✗")) for link in links), strict=True)
    axes.barh(
        range(len(links)),
        [100 * link["gain"] for link in links],
        xerr=[100 * link["standard_error"] for link in links],
        color=colours,
        height=0.6,
        error_kw={"linewidth": 0.8},
    )
    names = [
        f"{plain(link['source'], 10)} → {plain(link['target'], 10)}{mark}"
        for link, mark in zip(links, marks, strict=True)
    ]
    axes.set_yticks(range(len(links)), names)
    axes.axvline(0, color=GREY, linewidth=0.7)
    axes.set(xlabel="held-out gain (%)\n? direction unknown, ✗ not supported", ylim=(len(links) - 0.5, -0.5))


def _draw_coupling(axes: Axes, run: Run) -> None:
    """Draw the partial correlations, in the order of the maps. Pairs never recorded together are grey."""
    coupling = run.arrays["regression/coupling"][0]
    draw_weights(axes, run, coupling, limit=colour_limit(coupling, 99), label="partial correlation")
    apart = "\ngrey: never recorded together" if np.isnan(coupling).any() else ""
    axes.set(xlabel=f"neuron{apart}", ylabel="neuron")
