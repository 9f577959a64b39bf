"""Single neurons of a run: the network's rates over their targets."""

from collections.abc import Sequence

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.lines import Line2D

from pinrun.analysis.metrics import pvar_by_neuron
from pinrun.arrays import Floats, Ints
from pinrun.figures.heat_maps import epoch_edges
from pinrun.figures.labels import TIME, condition_label, mark_epochs, number
from pinrun.figures.style import LIGHT_GREY, Style, cycle_colours, line_width, plain
from pinrun.store import Run

EXAMPLES = 5
MOST_FRAMES = 600  # more, in so small a panel, are a blur
MOST_COLOURED = 4  # conditions, unless they are asked for
_MOST_FAINT = 8  # conditions whose targets are drawn in grey; more would merge into a band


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


def example_neurons(run: Run, count: int) -> Ints:
    """Choose neurons evenly from the ranking by variance explained, from the best fit to the worst."""
    return evenly_ranked(-pvar_by_neuron(run.targets, run.fitted_rates), count)


def draw_example_row(panel: SubFigure, run: Run) -> None:
    """Give each of the example neurons an Axes of its own, under its name and its variance explained."""
    explained, neurons = pvar_by_neuron(run.targets, run.fitted_rates), example_neurons(run, EXAMPLES)
    row = panel.subplots(1, len(neurons), sharey=True, squeeze=False)[0]
    for axes, neuron in zip(row, neurons, strict=True):
        peak = int(np.abs(run.targets[:, neuron]).max(axis=0).argmax())
        first = max(0, min(peak - MOST_FRAMES // 2, len(run.time) - MOST_FRAMES))
        handles = draw_examples(axes, run, [neuron], frames=slice(first, first + MOST_FRAMES))
        axes.set_title(f"{_name(run, neuron)}: {number(explained[neuron])}", fontsize=8)
        axes.set_ylabel("rate" if axes is row[0] else "")
    panel.legend(handles=handles, loc="outside lower center", ncols=len(handles))


def draw_examples(
    axes: Axes,
    run: Run,
    neurons: Sequence[int],
    *,
    conditions: Sequence[int] | None = None,
    frames: slice = slice(None),
) -> list[Line2D]:
    """Draw each neuron's rates over its targets, with the first neuron on top, and return a legend's entries.

    Each condition has a colour. Where there are many and none were chosen, only the condition of each
    neuron's peak has one.
    """
    shown = range(len(run.targets)) if conditions is None else conditions
    by_peak = conditions is None and len(shown) > MOST_COLOURED
    colours = cycle_colours(axes, 1 if by_peak else len(shown))
    target: Style = {"linewidth": line_width(2.3), "alpha": 0.3, "solid_capstyle": "butt", "linestyle": "-"}
    network: Style = {"linewidth": line_width(0.8), "linestyle": "-"}
    lowest, time = -1 if run.spec.network.activation == "tanh" else 0, run.time[frames]
    offsets = 1.15 * (1 - lowest) * np.arange(len(neurons))[::-1]
    for neuron, offset in zip(neurons, offsets, strict=True):
        curves = [(run.rates[:, neuron], network, 0.5)]
        if neuron < run.targets.shape[1]:
            curves.insert(0, (run.targets[:, neuron], target, 0))
        strongest = np.abs(curves[0][0]).max(axis=1).argmax()
        for place, condition in enumerate(shown):
            faint = by_peak and condition != strongest
            colour = LIGHT_GREY if faint else colours[0 if by_peak else place]
            for rates, style, lift in curves[-1:] if faint and len(shown) > _MOST_FAINT else curves:
                layer = (2 if faint else 3) + lift
                axes.plot(time, offset + rates[condition, frames], color=colour, zorder=layer, **style)
    mark_epochs(axes, epoch_edges(run.spec), time)
    axes.set(xlabel=TIME, xmargin=0, ylim=(lowest - 0.05, offsets[0] + 1.05))
    axes.locator_params(axis="x", nbins=4)
    if len(neurons) == 1:
        axes.set_ylabel(f"rate of {_name(run, neurons[0])}")
        axes.set_yticks([lowest, (lowest + 1) / 2, 1])
    else:
        axes.set_yticks(offsets, [plain(run.labels.names[neuron], 12) for neuron in neurons])
        axes.set_ylabel("neuron")
        _draw_scale_bar(axes, offsets[0])

    if by_peak:
        keys = [(colours[0], "peak condition"), (LIGHT_GREY, "others")]
    else:
        names = [condition_label(run.target.conditions[condition], 24) for condition in shown]
        keys = list(zip(colours, names, strict=True)) if len(run.targets) > 1 else []
    ink = rcParams["text.color"] if keys else colours[0]
    return [
        Line2D([], [], color=ink, label="target", **target),
        Line2D([], [], color=ink, label="network", **network),
        *(Line2D([], [], color=colour, marker="s", ls="", label=name) for colour, name in keys),
    ]


def _draw_scale_bar(axes: Axes, zero: float) -> None:
    """Show a rate of 1 on the right of the trace whose rate is 0 at the height `zero`."""
    beside, ink = axes.get_yaxis_transform(), rcParams["text.color"]
    axes.add_artist(Line2D([1.025] * 2, [zero, zero + 1], transform=beside, color=ink, clip_on=False))
    axes.text(1.045, zero + 0.5, "rate 1", transform=beside, rotation=90, va="center", fontsize="small")


def _name(run: Run, neuron: int) -> str:
    name = run.labels.names[neuron]
    return f"neuron {name}" if name.isdigit() else plain(name, 18)
