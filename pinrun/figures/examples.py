"""Single neurons of a run: the network's rates over their targets."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.lines import Line2D

from pinrun.analysis.metrics import pvar_by_neuron
from pinrun.arrays import Floats, Ints
from pinrun.figures.heat_maps import epoch_edges
from pinrun.figures.labels import TIME, condition_label, number
from pinrun.figures.style import BLACK, COLOURS, LIGHT_GREY, Style, plain
from pinrun.store import Run

EXAMPLES = 5
MOST_FRAMES = 600  # more, in so small a panel, are a blur
MOST_COLOURED = 4

_TARGET: Style = {"linewidth": 3.2, "alpha": 0.3, "solid_capstyle": "butt"}
_NETWORK: Style = {"linewidth": 1.1}


def evenly_ranked(values: Floats, count: int) -> Ints:
    """The indices at the middles of `count` equal parts of the ranking: never just the best or the worst."""
    count = min(count, len(values))
    return np.argsort(values, kind="stable")[((np.arange(count) + 0.5) * len(values) / count).astype(int)]


def examples_title(run: Run) -> str:
    """States the rule by which the examples are chosen."""
    every = run.targets.shape[1] <= EXAMPLES
    title = (
        "Every neuron, by the share of its variance explained"
        if every
        else "Neurons at the 90th, 70th, … 10th percentile of variance explained"
    )
    window = f"; {MOST_FRAMES} frames around each target's peak" if len(run.time) > MOST_FRAMES else ""
    return f"{title}, from the best fit to the worst{window}"


def draw_examples(panel: SubFigure, run: Run) -> None:
    explained = pvar_by_neuron(run.targets, run.fitted_rates)
    neurons = evenly_ranked(-explained, EXAMPLES)
    row = panel.subplots(1, len(neurons), sharey=True, squeeze=False)[0]
    for axes, neuron in zip(row, neurons, strict=True):
        _draw_neuron(axes, run, neuron)
        axes.set_title(f"{_name(run, neuron)}: {number(explained[neuron])}", fontsize=8)
    row[0].set(ylabel="rate", ylim=(-1.05 if run.spec.network.activation == "tanh" else -0.04, 1.05))
    handles = _legend(run)
    panel.legend(handles=handles, loc="outside lower center", ncols=len(handles))


def _draw_neuron(axes: Axes, run: Run, neuron: int) -> None:
    targets, rates = run.targets[:, neuron], run.rates[:, neuron]
    strongest, peak = np.unravel_index(np.abs(targets).argmax(), targets.shape)
    first = max(0, min(int(peak) - MOST_FRAMES // 2, len(run.time) - MOST_FRAMES))
    frames = slice(first, first + MOST_FRAMES)
    time = run.time[frames]
    for condition in range(len(targets)):
        if len(targets) <= MOST_COLOURED:
            colour, layer = COLOURS[condition], 2
        else:
            colour, layer = (COLOURS[0], 3) if condition == strongest else (LIGHT_GREY, 2)
        axes.plot(time, targets[condition, frames], color=colour, zorder=layer, **_TARGET)
        axes.plot(time, rates[condition, frames], color=colour, zorder=layer + 0.5, **_NETWORK)
    for edge in epoch_edges(run.spec):
        if time[0] < edge < time[-1]:
            axes.axvline(edge, color=LIGHT_GREY, linewidth=0.6, linestyle=(0, (4, 3)), zorder=1)
    axes.set(xlabel=TIME, xmargin=0)
    axes.locator_params(axis="x", nbins=4)


def _name(run: Run, neuron: int) -> str:
    target = run.target
    name = target.neuron_names[neuron] if target.neuron_names else str(neuron)
    return f"neuron {name}" if name.isdigit() else plain(name, 18)


def _legend(run: Run) -> list[Line2D]:
    names = run.target.conditions
    base = COLOURS[0] if len(names) == 1 else BLACK
    handles = [
        Line2D([], [], color=base, label="target", **_TARGET),
        Line2D([], [], color=base, label="network", **_NETWORK),
    ]
    if len(names) > MOST_COLOURED:
        keys = {COLOURS[0]: "condition of the target's peak", LIGHT_GREY: "other conditions"}
    else:
        keys = {
            c: condition_label(name, 24) for c, name in zip(COLOURS, names, strict=False) if len(names) > 1
        }
    return handles + [Line2D([], [], color=c, marker="s", ls="", label=name) for c, name in keys.items()]
