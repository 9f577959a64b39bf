"""The overview shows any run on one page. What it holds follows from the run and its method's traits."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from pinrun.advice.regression import COUPLED, links_of
from pinrun.advice.summary import analyze, size_of
from pinrun.arrays import Floats
from pinrun.figures.examples import Examples, example_neurons
from pinrun.figures.heat_maps import colour_limit
from pinrun.figures.labels import T_COM, logarithmic_y, whole_ticks
from pinrun.figures.page import Panel, Row, page_of
from pinrun.figures.run_maps import draw_maps, draw_weights, is_flat, legible_frames, maps_height
from pinrun.figures.single_trials import single_trial_rows
from pinrun.figures.style import BLUE, GREY, LIGHT_GREY, SKY, VERMILION, plain, styled
from pinrun.spec.spec import method_of
from pinrun.store import Run
from pinrun.wording import counted

_EXAMPLES, _MOST_LINKS = 5, 14
_LOOKS = {"present": (BLUE, ""), COUPLED: (SKY, " ?")}  # the colour and mark of a finding
_NOTES = (
    "Rates are those of the last test step. Every map has the same order of neurons: by any region, then by "
    f"preferred condition, then by the {T_COM} of the target. Hidden units are only in the weights."
)

_MOST_CURVES, _MOST_MARKERS = 4, 30
_KNOWN = {  # a curve's x label, its y label, and the metric that says which weights were kept
    "learning_chi2": ("RLS step", "χ² while RLS corrects the network", ""),
    "check_pvar": ("RLS step", "pVar of the targets, running freely", "kept_step"),
    "check_selectivity": ("RLS step", "selectivity at the delay's end", "kept_step"),
    "validation_pvar": ("refinement iteration", "pVar of the targets, running freely", "kept_iteration"),
}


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


def learning_curves(run: Run) -> list[str]:
    """Name the curves of the history that are worth drawing. A new method's are drawn under their names.

    Test steps do not learn, and a check's other scores repeat its pVar. An error under guidance rises as
    the guidance is withdrawn, so a group of curves with a `_guidance` among them is left out whole.
    """
    guided = [name.removesuffix("guidance") for name in run.history if name.endswith("_guidance")]
    counters = {_counter_of(run, name) for name in run.history}
    others = (name for name in sorted(run.history) if not name.startswith(("test_", "check_", *guided)))
    names = [name for name in dict.fromkeys([*_KNOWN, *others]) if name not in counters]
    return [name for name in names if len(run.history.get(name, ())) > 1][:_MOST_CURVES]


def draw_learning(panel: SubFigure, run: Run) -> None:
    """Draw each of the `learning_curves` in an Axes of its own."""
    names = learning_curves(run)
    for axes, name in zip(panel.subplots(1, len(names), squeeze=False)[0], names, strict=True):
        curve, counter = run.history[name], _counter_of(run, name)
        own_label = plain(name.replace("_", " ").replace("chi2", "χ²").replace("pvar", "pVar"), 24)
        unit, label, kept = _KNOWN.get(name, (counter.rpartition("_")[2] or "step", own_label, ""))
        at = run.history.get(counter, 1 + np.arange(len(curve)))
        axes.plot(at, curve, color=BLUE, marker="o" if len(curve) <= _MOST_MARKERS else "", markersize=2.5)
        axes.set(xlabel=unit, ylabel=label)
        whole_ticks(axes.xaxis, most=4)
        if 0 < (run.metrics.get(kept) or 0) < at[-1]:
            axes.axvline(run.metrics[kept], color=VERMILION, linewidth=0.9, linestyle=":", label="kept")
            axes.legend()
        if 0 < 10 * np.min(curve) < np.max(curve) and not name.endswith(("pvar", "selectivity")):
            logarithmic_y(axes)


def _counter_of(run: Run, name: str) -> str:
    """Name the curve that says when another was sampled, as `check_step` does for `check_pvar`, if any."""
    counters = (f"{name.partition('_')[0]}_{unit}" for unit in ("step", "iteration"))
    same_length = (c for c in counters if c != name and len(run.history.get(c, ())) == len(run.history[name]))
    return next(same_length, "")
