"""Panels of activity that several of the paper's figures share."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from pinrun.analysis.metrics import t_com
from pinrun.analysis.stereotypy import peak_normalised, sequence_order
from pinrun.arrays import Floats, Ints
from pinrun.figures.examples import evenly_ranked
from pinrun.figures.heat_maps import activity_map, colour_bar, divide_rows, epoch_edges
from pinrun.figures.labels import SORTED_NEURONS, TIME, round_ticks
from pinrun.figures.page import wrapped
from pinrun.model.order import by_t_com
from pinrun.paper import Calcium, Results
from pinrun.paper.figures.sheet import SUBTITLE_SIZE, Sheet
from pinrun.store import Run

OF_PEAK = "rate / peak"
EXAMPLES = 4
_TRACE_SPACING = 1.25
_BESIDE_AXES = 0.55  # inches of a panel that its y axis takes


def target_order(run: Run) -> Ints:
    return sequence_order(run.targets, run.time, run.target.preference)


def calcium_order(calcium: Calcium) -> Ints:
    return by_t_com(calcium.bayes if calcium.source is None else calcium.source, calcium.time)


def calcium_origin(calcium: Calcium, results: Results) -> str:
    """A recording of rates has no fluorescence, which is then made from them."""
    if not calcium.synthetic:
        return "recorded"
    return "synthetic" if results["ppc"].synthetic else "synthetic, from the recorded rates"


def sequence_map(axes: Axes, traces: Floats, time: Floats, order: Ints, unit: str = "rate") -> None:
    """traces[neuron, frame], which lie in [0, 1]."""
    colour_bar(activity_map(axes, traces, time, order=order), unit)
    axes.set_ylabel(SORTED_NEURONS)


def self_sorted_map(axes: Axes, traces: Floats, time: Floats) -> None:
    """As recordings are shown, which makes any activity look like a sequence."""
    sequence_map(axes, peak_normalised(traces), time, by_t_com(traces, time), OF_PEAK)


def task_map(axes: Axes, run: Run, rates: Floats, order: Ints | None = None, unit: str = "rate") -> None:
    """rates[condition, neuron, frame] of a memory task, with its groups and epochs ruled off."""
    order = target_order(run) if order is None else order
    names = run.target.conditions
    trials = [f"{name} trial" if len(names) == 2 else f"cue {at + 1}" for at, name in enumerate(names)]
    image = activity_map(axes, rates, run.time, order=order, conditions=trials, edges=epoch_edges(run.spec))
    divide_rows(axes, [str(group) for group in run.target.preference[order]], named=False)
    axes.set_ylabel(f"{SORTED_NEURONS} within each group")
    colour_bar(image, unit)


def spread_in_time(traces: Floats, time: Floats) -> Ints:
    """Example neurons, chosen by their timing alone."""
    return evenly_ranked(t_com(traces, time), EXAMPLES)


def stacked_traces(
    sheet: Sheet,
    axes: Axes,
    time: Floats,
    neurons: Sequence[int] | Ints,
    traces: Mapping[str, tuple[Floats, str]],
    quantity: str = "rate",
    spacing: float = _TRACE_SPACING,
    reference: bool = True,
) -> None:
    """One row for each of `neurons`, from each named (traces[neuron, frame], colour).

    A bar shows one unit. If the first is a `reference`, it is drawn wide, to show behind the others.
    """
    baselines = -spacing * np.arange(len(neurons))
    for index, (name, (values, colour)) in enumerate(traces.items()):
        width = 2.4 if index == 0 and reference else 1.0
        lines = axes.plot(time, values[neurons].T + baselines, color=colour, linewidth=width)
        lines[0].set_label(name)
        for neuron in neurons:
            sheet.record(f"{name}, neuron {neuron}", quantity, values[neuron], ("time", time))
    axes.set_yticks(baselines, map(str, neurons))
    axes.set(xlabel=TIME, ylabel="neuron index", xmargin=0)
    round_ticks(axes.xaxis)
    axes.spines["left"].set_visible(False)
    beside, low = axes.get_yaxis_transform(), baselines[-1]
    axes.plot([1.02, 1.02], [low, low + 1], color="black", linewidth=1.2, transform=beside, clip_on=False)
    axes.text(1.04, low + 0.5, "1", transform=beside, va="center", fontsize=7.5)
    if len(traces) > 1:
        axes.figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=len(traces))


def subtitle(axes: Axes, *lines: str) -> None:
    """Measured values, between a panel's title and its picture. A long one has its brackets below it."""
    room = axes.figure.bbox.width / axes.figure.dpi - _BESIDE_AXES
    broken = [
        line if len(wrapped(line, room, SUBTITLE_SIZE)) == 1 else "\n   (".join(line.rsplit(" (", 1))
        for line in lines
    ]
    axes.set_title("\n".join(broken), fontsize=SUBTITLE_SIZE)
