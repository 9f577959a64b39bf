"""Figure 4: the currents that form the bump, and what the bump does while its input is held still."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from scipy.ndimage import uniform_filter1d

from pinrun.arrays import Floats
from pinrun.figures.heat_maps import activity_map, colour_bar
from pinrun.figures.labels import DASHES, SORTED_NEURONS, T_COM, TIME, round_ticks
from pinrun.figures.style import BLACK, BLUE, GREEN, GREY, LIGHT_GREY, ORANGE, PURPLE, VERMILION
from pinrun.paper import Study
from pinrun.paper.figures.curves import Plot, Series
from pinrun.paper.figures.panels import LAG, LONGEST_LAG
from pinrun.paper.figures.sheet import Example, Sheet, median, paper_figure, plasticity, trained
from pinrun.paper.held_bump import HeldBump

_PARTS = {  # the title of each current, the parts that it sums, and its colour
    "Recurrent, J r": (("band_means", "fluctuations"), BLUE),
    "Band means": (("band_means",), VERMILION),
    "Fluctuations": (("fluctuations",), PURPLE),
    "Input h": (("inputs",), ORANGE),
    "Fluctuations + input": (("fluctuations", "inputs"), GREEN),
}
_SMOOTHING = 0.05  # of the sequence's neurons, so that one stray neuron is not taken for the bump


@paper_figure(
    "fig4",
    "The currents that form the bump, and the input that moves it",
    "The weights are split into the mean of each diagonal and the fluctuations about it. (A) The currents "
    "that each part, and the input, send into one neuron; its rate is shaded. (B) Their means over neurons, "
    "aligned on each neuron's centre of mass, with the range over seeds. Each plot has its own scale. (C) A "
    "test that the paper does not make: the input is held still from the vertical line, and the trial ends "
    "with the hold. The slanting line is the bump's usual way. (D) The bump's position in every seed, with "
    "few and with all synapses plastic.",
    studies=("sequence", "sequence_full"),
    heights=(2.4, 2.6, 2.6, 2.8),
)
def fig4(sheet: Sheet, sequence: Study, full: Study) -> None:
    circuits = {point.seed: point.analysis("circuit") for point in sequence.points()}
    example = median(sequence)
    shown = circuits[example.point.seed]

    title = "Currents into the neuron in the middle of the sequence"
    row = sheet.network(sheet.row(1)[0], "A", title, example).subplots(1, len(_PARTS))
    for axes, (name, (parts, colour)) in zip(row, _PARTS.items(), strict=True):
        current = _total(shown.example, parts)
        axes.plot(shown.time, current, color=colour, linewidth=1.1)
        sheet.record(name, "current", current, ("time", shown.time))
        _shade_rate(axes, shown.time, shown.example.rate)
        axes.set(title=name, xlabel=TIME, xmargin=0)
        round_ticks(axes.xaxis)
    row[0].set_ylabel("current")

    title = "The same currents, aligned on each neuron's bump and averaged over neurons"
    row = sheet.panel(sheet.row(1)[0], "B", title, sequence).subplots(1, len(_PARTS))
    aligned = [
        (seed, one.currents, np.abs(one.currents.lags) <= LONGEST_LAG) for seed, one in circuits.items()
    ]
    for axes, (name, (parts, colour)) in zip(row, _PARTS.items(), strict=True):
        curves = {seed: (own.lags[near].round(9), _total(own, parts)[near]) for seed, own, near in aligned}
        Plot(sheet, axes, "lag", "current").over_seeds(Series(name, colour, marker=""), curves)
        _shade_rate(axes, shown.currents.lags, shown.currents.rates)
        axes.axvline(0, color=LIGHT_GREY, linewidth=0.6, zorder=1)
        axes.set(title=name, xlabel=LAG, xlim=(-LONGEST_LAG, LONGEST_LAG))
    row[0].set_ylabel("mean current")
    asymmetry = sheet.quote("asymmetry", sequence.points(), lambda one: circuits[one.seed].currents.asymmetry)
    row[-1].figure.supxlabel(
        f"Grey: the rate, from 0 to 1. Fluctuations + input, just before {T_COM} − just after: {asymmetry}.",
        x=0.995,
        ha="right",
    )

    title = f"Our test, at {plasticity(sequence)}: the input held still, and the share of the usual travel"
    draw_holds(sheet, sheet.network(sheet.row(1)[0], "C", title, example), example)
    for place, letter, study in zip(sheet.row(1, 1), ("D", ""), (sequence, full), strict=True):
        axes = sheet.panel(place, letter, f"The bump in every seed, {trained(study)}", study).subplots()
        draw_paths(sheet, axes, study)


def _total(currents: object, parts: tuple[str, ...]) -> Floats:
    return np.sum([getattr(currents, part) for part in parts], axis=0)


def _shade_rate(axes: Axes, time: Floats, rate: Floats) -> None:
    """Shade a rate behind the current, with the height of the axes for a rate of 1."""
    axes.fill_between(time, 0, rate, transform=axes.get_xaxis_transform(), color="0.9", linewidth=0, zorder=0)


def draw_holds(sheet: Sheet, panel: SubFigure, example: Example) -> None:
    """Draw one network's usual trial, and beside it each trial that ends with the input held."""
    found: HeldBump = example.point.analysis("held_bump")
    usual, *row = panel.subplots(1, 1 + len(found.starts), sharey=True)
    image, way = activity_map(usual, found.usual, found.time), _peaks(found.usual, found.usual)
    usual.set(title="Input as usual", ylabel=SORTED_NEURONS)
    for axes, start, held, share in zip(row, found.starts, found.held, found.shares, strict=True):
        first, rates = np.searchsorted(found.time, start), np.full_like(found.usual, np.nan)
        rates[:, :first], rates[:, first : first + held.shape[1]] = found.usual[:, :first], held
        image = activity_map(axes, rates, found.time, edges=[start])
        stretch = slice(first, first + held.shape[1])
        axes.plot(found.time[stretch], way[stretch], color="white", linestyle=DASHES, linewidth=0.8)
        title = f"Held from {start:.1f} s: {share:.0%}" if np.isfinite(share) else "At rest"
        axes.set(title=title, ylabel="")
    sheet.record("held input", "share_of_usual_travel", found.shares, ("held_from", found.starts))
    colour_bar(image, "rate")


def draw_paths(sheet: Sheet, axes: Axes, study: Study) -> None:
    """Draw where the bump is in every seed: as usual, and from each time at which its input is held."""
    for point in study.points():
        found: HeldBump = point.analysis("held_bump")
        usual = _peaks(found.usual, found.usual)
        axes.plot(found.time, usual, color=GREY, linewidth=1, alpha=0.7, label="input as usual")
        sheet.record("usual", "bump_neuron", usual, ("time", found.time), point.seed)
        for start, held in zip(found.starts, found.held, strict=True):
            time, peaks = start + found.time[: held.shape[1]], _peaks(held, found.usual)
            label = "input held still, from the dot"
            axes.plot(
                time, peaks, "o-", color=VERMILION, markevery=[0], markersize=4, linewidth=1.3, label=label
            )
            ended = np.flatnonzero(np.isfinite(peaks[:-1]) & np.isnan(peaks[1:]))[:1]
            if len(ended):
                axes.plot(time[ended], peaks[ended], "x", color=BLACK, label="the bump dissolves", zorder=4)
            sheet.record(f"held from {start:.1f} s", "bump_neuron", peaks, ("time", time), point.seed)
    axes.set(xlabel=TIME, xmargin=0)
    axes.set(ylabel=f"the bump's peak: {SORTED_NEURONS}", ylim=(len(found.usual) + 0.5, 0.5))
    once = {line.get_label(): line for line in axes.lines}
    axes.legend(handles=list(once.values()), loc="upper right")


def _peaks(rates: Floats, usual: Floats) -> Floats:
    """Return the rank, from 1, of the most active place in each frame of rates (neuron, frame).

    It is NaN where there is no bump: where the peak is under half its height in the `usual` trial.
    """
    width = max(1, round(_SMOOTHING * len(rates)))
    smooth, smooth_usual = (uniform_filter1d(values, width, axis=0) for values in (rates, usual))
    present = smooth.max(axis=0) >= np.median(smooth_usual.max(axis=0)) / 2
    return np.where(present, 1.0 + smooth.argmax(axis=0), np.nan)
