"""Panels that several of the paper's figures share."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from pinrun.analysis.stereotypy import Gaussian, fit_gaussian, mean_waveform, peak_normalised, sequence_order
from pinrun.arrays import Floats, Ints
from pinrun.figures.heat_maps import activity_map, colour_bar, divide_rows, epoch_edges
from pinrun.figures.labels import DASHES, SORTED_NEURONS, T_COM, TIME, number, round_ticks
from pinrun.figures.page import wrapped
from pinrun.figures.style import BLACK, BLUE, LIGHT_GREY, ORANGE, PURPLE, VERMILION, plain
from pinrun.model.inputs import frozen_inputs
from pinrun.model.targets import PAPER_WIDTH
from pinrun.model.task import selectivity_frames
from pinrun.paper.figures.sheet import SUBTITLE_SIZE, Example, Sheet
from pinrun.store import Run

OF_PEAK = "rate / peak"
EXAMPLES = 4
_TRACE_SPACING = 1.25
_BESIDE_AXES = 0.55  # inches of a panel that its y axis takes
DELAY_END = "delay-end selectivity"
LAG = f"time from {T_COM} (s)"
LONGEST_LAG = 4.0  # s; further out, few neurons reach
IDEALISED_BVAR, PPC_BVAR = 1.0, 0.4  # the paper's


def target_order(run: Run) -> Ints:
    return sequence_order(run.targets, run.time, run.target.preference)


def sequence_map(axes: Axes, traces: Floats, time: Floats, order: Ints, unit: str = "rate") -> None:
    """Draw traces[neuron, frame], which lie in [0, 1], as a heat map with its colour bar."""
    colour_bar(activity_map(axes, traces, time, order=order), unit)
    axes.set_ylabel(SORTED_NEURONS)


def task_map(axes: Axes, run: Run, rates: Floats, order: Ints | None = None, unit: str = "rate") -> None:
    """Draw rates[condition, neuron, frame] of a memory task, with its groups and epochs ruled off."""
    order = target_order(run) if order is None else order
    names = run.target.conditions
    trials = [f"{name} trial" if len(names) == 2 else f"cue {at + 1}" for at, name in enumerate(names)]
    image = activity_map(axes, rates, run.time, order=order, conditions=trials, edges=epoch_edges(run.spec))
    divide_rows(axes, [str(group) for group in run.target.preference[order]], named=False)
    axes.set_ylabel(f"{SORTED_NEURONS} within each group")
    colour_bar(image, unit)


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
    """Draw a row for each of `neurons`, from each named (traces[neuron, frame], colour).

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
    """Write measured values between a panel's title and its picture. A long one has its brackets below."""
    room = axes.figure.bbox.width / axes.figure.dpi - _BESIDE_AXES
    broken = [
        line if len(wrapped(line, room, SUBTITLE_SIZE)) == 1 else "\n   (".join(line.rsplit(" (", 1))
        for line in lines
    ]
    axes.set_title("\n".join(broken), fontsize=SUBTITLE_SIZE)


def inputs_title(run: Run) -> str:
    return (
        f"Input h of four neurons: {', '.join(plain(epoch.name, 16) for epoch in run.spec.task.epochs[:6])}"
    )


def draw_inputs(sheet: Sheet, axes: Axes, run: Run) -> None:
    """Draw the first neurons' input at the frames. Where two conditions have the same, it is drawn once."""
    names, neurons = run.target.conditions, np.arange(min(EXAMPLES, len(run.J)))
    steps = run.target.frame_steps(run.spec.network.dt)
    inputs = frozen_inputs(run.spec, len(names), len(run.J))[:, steps].transpose(0, 2, 1)
    if len(names) == 1:
        traces = {"input": (inputs[0], ORANGE)}
    else:
        common = (inputs[0] == inputs[1]).all(axis=0)
        traces = {
            f"{plain(names[0], 14)} trial": (np.where(common, np.nan, inputs[0]), BLUE),
            f"{plain(names[1], 14)} trial": (np.where(common, np.nan, inputs[1]), VERMILION),
            "both": (np.where(common, inputs[0], np.nan), PURPLE),
        }
    spacing = 3.5 * run.spec.inputs.h0 or 1
    stacked_traces(sheet, axes, run.time, neurons, traces, "input", spacing=spacing, reference=False)
    mark_epochs(axes, run)


def mark_epochs(axes: Axes, run: Run) -> None:
    for edge in epoch_edges(run.spec):
        axes.axvline(edge, color=LIGHT_GREY, linewidth=0.6, linestyle=DASHES)


def draw_memory(
    sheet: Sheet,
    place: SubFigure,
    letter: str,
    title: str,
    example: Example,
    paper_pvar: float | None = None,
    paper_selectivity: float | None = None,
    series: str = "",
) -> None:
    """Draw the example's rates in every condition, under the fit and the selectivity of all seeds."""
    axes = sheet.network(place, letter, title, example).subplots()
    task_map(axes, example.run, example.run.rates)
    fit = sheet.quote("pVar", example.seeds, "pvar", paper_pvar, series)
    subtitle(axes, fit, *selectivities(sheet, example, paper_selectivity, series))


def selectivities(sheet: Sheet, example: Example, paper: float | None = None, series: str = "") -> list[str]:
    """Quote the selectivity at the delay's end, and at the paper's time beside the paper's value."""
    run = example.run
    frames = selectivity_frames(run.spec, run.time)
    assert frames, "a memory task has a delay"
    at_paper_time = f"selectivity at the paper's time, {run.time[frames[1]]:.1f} s:"
    return [
        sheet.quote(DELAY_END, example.seeds, "selectivity", series=series),
        sheet.quote(at_paper_time, example.seeds, "selectivity_paper", paper, series),
    ]


def typical_bump(traces: Floats, time: Floats) -> Gaussian:
    """Return f(t), the Gaussian that fits the mean aligned trace. It is 0 if that has no bump."""
    return fit_gaussian(*mean_waveform(peak_normalised(traces), time)) or Gaussian(0.0, 0.0, np.nan)


def draw_waveform(sheet: Sheet, axes: Axes, traces: Floats, time: Floats) -> None:
    lags, waveform = mean_waveform(peak_normalised(traces), time)
    near, fit = np.abs(lags) <= LONGEST_LAG, typical_bump(traces, time)
    lags, waveform = lags[near], waveform[near]
    axes.plot(lags, waveform, color=ORANGE, linewidth=2.4, label=r"mean, $R_\mathrm{ave}$")
    axes.plot(lags, fit(lags), color=BLACK, linewidth=1, label=f"f(t), variance {number(fit.width**2)} s²")
    papers = Gaussian(waveform.max(), 0, PAPER_WIDTH)
    axes.plot(lags, papers(lags), ":", color=BLUE, linewidth=1, label=f"paper: {PAPER_WIDTH**2:.1f} s²")
    axes.set(xlabel=LAG, ylabel="rate / peak", xmargin=0, ylim=(0, 1.6 * waveform.max() or 1))
    axes.legend(loc="upper left", borderaxespad=0.2)
    sheet.record("mean aligned trace", "rate", waveform, ("lag", lags))
    sheet.record("Gaussian fit", "variance", [fit.width**2])
    sheet.record_paper("Gaussian fit", "variance", PAPER_WIDTH**2)


def draw_table(axes: Axes, rows: Sequence[Sequence[str]], first_width: float = 1.0) -> None:
    """Draw a table under its first row. The first column is `first_width` times as wide as the others."""
    axes.set(xlim=(0, first_width + len(rows[0]) - 1), ylim=(len(rows), 0))
    axes.set_axis_off()
    for line, row in enumerate(rows):
        axes.text(0.03, line + 0.5, row[0], va="center")
        for column, cell in enumerate(row[1:]):
            axes.text(first_width + column + 0.5, line + 0.5, cell, ha="center", va="center")
    for line, width in ((0, 0.9), (1, 0.5), (len(rows), 0.9)):
        axes.axhline(line, color=BLACK, linewidth=width, clip_on=False)
