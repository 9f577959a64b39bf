"""These pictures set a simulation beside the unperturbed run, and show what makes a network forget."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Patch, Rectangle

from pinrun.arrays import Floats, Ints
from pinrun.figures.examples import Examples
from pinrun.figures.heat_maps import MOST_CONDITIONS, draw_named_series, named_matrix
from pinrun.figures.labels import DASHES, condition_label, key_below, legend_on_top
from pinrun.figures.page import Panel, Row, page_of
from pinrun.figures.run_maps import DIFFERENCE, draw_maps, mapped_neurons, maps_height
from pinrun.figures.style import BLACK, BLUE, GREY, PURPLE, VERMILION, plain, styled
from pinrun.figures.units import rate_label, shown_edges, shown_rates, shown_times, time_axis
from pinrun.probes.effect import effect_of, others_of
from pinrun.probes.forgetting import Forgetting
from pinrun.probes.readouts import CueReadout
from pinrun.probes.simulation import FreeTrials
from pinrun.wording import counted

MOST_TRIALS = 20  # drawn one by one
CHOICES = {"unperturbed": "choices_unperturbed", "perturbed": "choices", "random": "choices_random"}
_EXAMPLES = 3
_NOTES = (
    "Maps are means over trials, with neurons in the order of the overview. Pink marks the perturbed "
    "neurons and the period."
)


@styled()
def simulation_figure(simulated: FreeTrials, *, prose: bool = False) -> Figure:
    """Draw both runs and their difference, and below them the change, the memory, examples and choices."""
    run, effect, maps = simulated.run, effect_of(simulated), mean_rates(simulated)
    height, middle = maps_height(run, len(maps), len(run.targets)), list[Panel]()
    rows: list[Row] = [(height, [Panel("", partial(_draw_maps, simulated=simulated), whole=True)])]
    if changed := most_changed(simulated).tolist():
        title = "Mean change of the other neurons" if simulated.during else "Mean change"
        examples = partial(_draw_examples, simulated=simulated, neurons=changed)
        middle = [
            Panel(title, partial(draw_change, simulated=simulated), 1.4),
            Panel("The neurons that change most", examples, len(changed), whole=True),
        ]
    rows.append((2.7, middle))
    last = [
        Panel(f"Choices, {name}{' neurons' * (name == 'random')}", partial(draw_choices, choices=effect[key]))
        for name, key in CHOICES.items()
        if effect.get(key) and (simulated.control or name == "unperturbed")
    ]
    if "cue_at" in effect:
        last.insert(0, Panel("Memory of the cue", partial(draw_memory, simulated=simulated), 1.3))
    rows.append((2.4 + 0.1 * min(len(run.targets), MOST_CONDITIONS), last))
    subject = " and ".join(simulated.changes) or "new trials"
    subject += " after the first frame" * bool(simulated.during and run.timeline.origin)
    return page_of(run, subject, rows, prose=prose, lead=effect["remarks"], notes=[_NOTES])


@styled()
def forgetting_figure(scan: Forgetting, *, prose: bool = False) -> Figure:
    """Draw how often the cue survives for each group and period of silence, and with random neurons."""
    note = (
        f"Each cell silences one group for one period, in {counted(scan.trials, 'trial')}. The cue is read "
        "at the delay's end, in the neurons not silenced then. Dashed lines divide the epochs."
    )
    row = 1.2 + 0.32 * min(len(scan.groups), 40), [Panel("", partial(_draw_scan, scan=scan), whole=True)]
    subject = "which neurons, silenced when, make it forget?"
    return page_of(scan.run, subject, [row], prose=prose, lead=scan.remarks(with_groups=False), notes=[note])


def mean_rates(simulated: FreeTrials) -> dict[str, Floats]:
    """Return the means over trials (condition, neuron, frame) that the maps show, by title."""
    after = simulated.rates.mean(axis=0)
    if not simulated.control:
        return {"Simulated": after}
    before = simulated.unperturbed.mean(axis=0)
    return {"Unperturbed": before, "Perturbed": after, DIFFERENCE: after - before}


def examples_of(simulated: FreeTrials) -> Examples:
    """Set the simulation's mean rates over the unperturbed ones."""
    before, after = simulated.unperturbed.mean(axis=0), simulated.rates.mean(axis=0)
    curves = {"unperturbed": before, "perturbed": after}
    return Examples(simulated.run, simulated.time, curves, after - before)


def most_changed(simulated: FreeTrials) -> Ints:
    """Return the few unperturbed neurons whose rates change most."""
    return np.array([one["neuron"] for one in effect_of(simulated).get("most_changed", [])[:_EXAMPLES]], int)


def draw_choices(axes: Axes, choices: dict[str, dict[str, float]]) -> None:
    """Draw the share of each condition's trials that are read out as each choice."""
    shares = np.array([list(row.values()) for row in choices.values()])
    rows = [condition_label(name, 14) for name in choices]
    columns = [condition_label(name, 14) for name in next(iter(choices.values()))]
    named_matrix(axes, shares, rows, columns, label="share of trials", shares=True)
    axes.set(xlabel="read out as", ylabel="condition")


def draw_change(axes: Axes, simulated: FreeTrials) -> None:
    """Draw the signed change of each region's mean rate over time, without the perturbed neurons.

    Without regions, the neurons are grouped by their preferred condition. Conditions weigh equally.
    """
    run, others, time = simulated.run, others_of(simulated), shown_times(simulated.run, simulated.time)
    change = shown_rates(run, examples_of(simulated).emphasis.mean(axis=0), baseline=False)[others]
    preferred = [*(f"prefer {name}" for name in run.target.conditions), "non-specific"]
    preferred = preferred if len(run.targets) > 1 else ["all"] * 2
    groups = np.array(run.target.regions or np.take(preferred, run.target.preference))[others]
    means = {name: change[groups == name].mean(axis=0) for name in dict.fromkeys(groups.tolist())}
    whose = f" in {plain(groups[0], 14)}" if len(means) == 1 and run.target.regions else ""
    draw_named_series(axes, time, means, rate_label(run, f"change{whose}"))
    _mark_time(axes, simulated)


def draw_memory(axes: Axes, simulated: FreeTrials) -> None:
    """Draw each trial's selectivity for the cue over time, and the level above which the cue survives."""
    run, setup, time = simulated.run, simulated.setup, shown_times(simulated.run, simulated.time)
    readout = CueReadout.of(run, setup, simulated.cue_at)
    assert readout
    frames = np.unique(np.r_[np.linspace(0, len(time) - 1, 150).round().astype(int), readout.frame])
    runs, keys = {"unperturbed": (simulated.unperturbed, GREY)}, []
    runs |= {"perturbed": (simulated.rates, BLUE)} if simulated.control else {}
    for label, (rates, colour) in runs.items():
        curves = [readout.selectivities(run, setup, rates[:MOST_TRIALS, ..., frame]) for frame in frames]
        keys += axes.plot(time[frames], curves, color=colour, linewidth=0.9, alpha=0.7, label=label)[:1]
    at = partial(axes.plot, time[readout.frame], clip_on=False)
    keys += at(readout.threshold, "x", color=BLACK, label="survives above")
    if (random := effect_of(simulated).get("selectivity_random")) is not None:
        keys += at(random, "o", color=VERMILION, label="random neurons")
    axes.set_ylabel("selectivity of each trial")
    legend_on_top(axes, keys)
    _mark_time(axes, simulated)


def mark_perturbation(axes: Axes, simulated: FreeTrials) -> None:
    """On a heat map, put a tick beside each perturbed neuron, and a bar under each period."""
    rows = 1 + np.flatnonzero(np.isin(mapped_neurons(simulated.run), simulated.setup.perturbation.neurons))
    beside, below = axes.get_yaxis_transform(), axes.get_xaxis_transform()
    mark = partial(axes.plot, color=PURPLE, clip_on=False, scalex=False, scaley=False, in_layout=False)
    mark(np.zeros(len(rows)), rows, "_", transform=beside, markersize=6)
    period = shown_times(simulated.run, simulated.during or ())
    for image in axes.images:
        first = axes.images[0].get_extent()  # each further condition is shifted along the axis
        span = period.clip(*first[:2]) + image.get_extent()[0] - first[0]
        mark(span, [-0.006] * len(span), transform=below, linewidth=3, solid_capstyle="butt")


def shade_period(axes: Axes, simulated: FreeTrials) -> None:
    """Shade the time in which neurons were perturbed, or outline it on an image."""
    if simulated.during:
        look: Any = {"fill": False, "linewidth": 1.2} if axes.images else {"alpha": 0.25, "linewidth": 0}
        limits = axes.get_xlim()
        axes.axvspan(*shown_times(simulated.run, simulated.during), color=PURPLE, **look)
        axes.set_xlim(limits)


def _draw_maps(panel: SubFigure, simulated: FreeTrials) -> None:
    for axes in draw_maps(panel, simulated.run, mean_rates(simulated), time=simulated.time)[1:]:
        mark_perturbation(axes, simulated)


def _draw_examples(panel: SubFigure, simulated: FreeTrials, neurons: list[int]) -> None:
    examples_of(simulated).draw_row(panel, neurons)
    for axes in panel.axes:
        shade_period(axes, simulated)


def _mark_time(axes: Axes, simulated: FreeTrials) -> None:
    time_axis(axes, simulated.run, shown_times(simulated.run, simulated.time))
    shade_period(axes, simulated)


def _draw_scan(panel: SubFigure, scan: Forgetting) -> None:
    maps, found, periods = {"The group": scan.survival}, scan.comparison, shown_times(scan.run, scan.periods)
    maps |= {"As many other neurons, drawn at random": found.survival} if found else {}
    row = panel.subplots(1, len(maps), sharey=True, squeeze=False)[0]
    names = [f"{plain(name, 40)} ({len(who)})" for name, who in scan.groups.items()]
    for axes, (title, survival) in zip(row, maps.items(), strict=True):
        label = "trials that keep the cue" if axes is row[-1] else None
        named_matrix(axes, survival, names, span=(periods[0, 0], periods[-1, 1]), label=label, shares=True)
        for edge in shown_edges(scan.run):
            if edge < periods[-1, 1] - 1e-9:
                axes.axvline(edge, color=GREY, linewidth=0.9, linestyle=DASHES)
        axes.set(title=title, xlabel="period of silence (s)")
    row[0].set_ylabel("group (neurons)")
    if found and found.special.any():
        outline: dict[str, Any] = {"fill": False, "edgecolor": VERMILION, "linewidth": 2}
        for group, period in np.argwhere(found.special):
            start, stop = periods[period]
            row[0].add_patch(Rectangle((start, group - 0.5), stop - start, 1, zorder=3, **outline))
        key_below(panel, [Patch(label="special: more harm than random groups", **outline)])
