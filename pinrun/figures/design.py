"""These pages show the predicted effect of an ensemble's simulation or of a design, with its intervals."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pinrun.advice.summary import unit_of
from pinrun.arrays import Floats
from pinrun.figures.labels import legend_on_top, swatch
from pinrun.figures.page import Panel, page_of
from pinrun.figures.simulation import shade_period
from pinrun.figures.style import BLUE, GREY, LIGHT_GREY, VERMILION, plain, styled
from pinrun.figures.units import rate_label, shown_times, time_axis
from pinrun.model.task import unperturbed_conditions
from pinrun.probes.design import ChosenPattern
from pinrun.probes.intervals import Intervals
from pinrun.probes.simulation import FreeTrials

_MOST_NAMED = 50  # neurons along an axis
_EXAMPLES = 3
_WHOLE_ROW = 1e3  # a panel's relative width


@styled()
def effect_figure(first: FreeTrials, predicted: Intervals, found: dict[str, Any], prose: bool) -> Figure:
    """Draw each other neuron's mean change with its interval, and the courses of the largest changes."""
    run, scale = first.run, unit_of(first.run).scale
    neurons = np.array([one["neuron"] for one in found["neurons"]], int)
    bounds = np.reshape([one["interval"] for one in found["neurons"]], (-1, 2)).T * scale[neurons]
    largest, conditions = neurons[np.argsort(-np.abs(bounds.sum(axis=0)))], unperturbed_conditions(run.spec)
    changes = partial(_draw_ranked, first=first, neurons=neurons, bounds=bounds, label="change")
    course = partial(_draw_course, first, predicted, conditions)
    each, titles = np.diag(scale), [f"Neuron {plain(name, 30)}" for name in run.labels.names]
    examples = [Panel(titles[at], partial(course, each[at], "change")) for at in largest[:_EXAMPLES]]
    title = f"Mean change from then on, with {found['intervals']['kind']} intervals"
    rows = [(2.8, [Panel(title, changes, _WHOLE_ROW)]), (2.5, examples)]
    return page_of(run, " and ".join(first.changes), rows, prose=prose, lead=found["remarks"])


@styled()
def design_figure(
    chosen: ChosenPattern, first: FreeTrials, predicted: Intervals, found: dict[str, Any], prose: bool
) -> Figure:
    """Draw each reachable cell's influence, the chosen pattern's gain over time, and that of random ones."""
    request, influence = chosen.request, partial(_draw_influence, chosen=chosen, first=first)
    course = partial(_draw_course, first, predicted, [request.condition], request.weights, "gain")
    band = f", with the {found['intervals']['kind']} interval" if found["interval"] else ""
    random = Panel("Beside random patterns", partial(_draw_random, chosen=chosen, found=found))
    rows = [
        (2.8, [Panel("Influence: the gain when each cell is lit alone", influence, _WHOLE_ROW)]),
        (2.6, [Panel(f"The goal cells under the design{band}", course), random]),
    ]
    return page_of(first.run, f"design, {first.changes[0]}", rows, prose=prose, lead=found["remarks"])


def _draw_ranked(
    axes: Axes, first: FreeTrials, neurons: Any, bounds: Floats, label: str, colours: Any = BLUE
) -> None:
    """Draw a bar for each neuron, from the highest to the lowest, at the middle of its bounds (2, neuron)."""
    order = np.argsort(-bounds.sum(axis=0), kind="stable")
    places, colours = np.arange(len(order)), np.broadcast_to(colours, len(order))[order]
    axes.bar(places, bounds.mean(axis=0)[order], color=colours)
    axes.vlines(places, *bounds[:, order], color=GREY, linewidth=0.8)
    named = places[(len(places) <= _MOST_NAMED) | (colours == VERMILION)][:_MOST_NAMED]
    names = [plain(first.run.labels.names[at], 12) for at in neurons[order][named]]
    axes.set_xticks(named, names, rotation=90 * any(len(name) > 2 for name in names))
    axes.set(xlabel="neuron", ylabel=rate_label(first.run, label), xmargin=0.01)


def _draw_influence(axes: Axes, chosen: ChosenPattern, first: FreeTrials) -> None:
    cells = chosen.request.reachable
    colours = np.where(np.isin(cells, chosen.order), VERMILION, LIGHT_GREY)
    _draw_ranked(axes, first, cells, np.tile(chosen.influence[cells], (2, 1)), "gain", colours)
    legend_on_top(axes, [swatch(VERMILION, "chosen")])


def _draw_course(
    first: FreeTrials, predicted: Intervals, conditions: Any, weights: Floats, label: str, axes: Axes
) -> None:
    time = shown_times(first.run, first.time)
    bounds = np.transpose([predicted.averaged(conditions, [at]).of_sum(weights) for at in range(len(time))])
    axes.fill_between(time, *bounds, color=BLUE, alpha=0.25, linewidth=0)
    axes.plot(time, bounds.mean(axis=0), color=BLUE)
    axes.axhline(0, color=GREY, linewidth=0.6)
    axes.set_ylabel(rate_label(first.run, label))
    time_axis(axes, first.run, time)
    shade_period(axes, first)


def _draw_random(axes: Axes, chosen: ChosenPattern, found: dict[str, Any]) -> None:
    axes.hist(chosen.random, 20, color=LIGHT_GREY)
    axes.axvline(found["gain"], color=VERMILION)
    if found["interval"]:
        axes.axvspan(*found["interval"], color=VERMILION, alpha=0.15, linewidth=0)
    axes.set(xlabel=rate_label(chosen.request.run, "gain"), ylabel="patterns")
    legend_on_top(axes, [swatch(LIGHT_GREY, "random"), swatch(VERMILION, "the design")])
