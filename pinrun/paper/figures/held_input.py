"""Panels of the bump while its input is held still."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from scipy.ndimage import uniform_filter1d

from pinrun.arrays import Floats
from pinrun.figures.heat_maps import activity_map, colour_bar
from pinrun.figures.labels import DASHES, SORTED_NEURONS, TIME
from pinrun.figures.style import BLACK, GREY, VERMILION
from pinrun.paper import Study
from pinrun.paper.figures.networks import Example
from pinrun.paper.figures.sheet import Sheet
from pinrun.paper.held_bump import HeldBump

_SMOOTHING = 0.05  # of the sequence's neurons, so that one stray neuron is not taken for the bump


def draw_holds(sheet: Sheet, panel: SubFigure, example: Example) -> None:
    """Draw one network's usual trial, and beside it each trial that ends with the input held."""
    found: HeldBump = example.point.analysis("held_bump")
    usual, *row = panel.subplots(1, 1 + len(found.starts), sharey=True)
    image = activity_map(usual, found.usual, found.time)
    usual.set(title="Input as usual", ylabel=SORTED_NEURONS)
    for axes, start, held, share in zip(row, found.starts, found.held, found.shares, strict=True):
        first, rates = np.searchsorted(found.time, start), np.full_like(found.usual, np.nan)
        rates[:, :first], rates[:, first : first + held.shape[1]] = found.usual[:, :first], held
        image = activity_map(axes, rates, found.time, edges=[start])
        stretch = slice(first, first + held.shape[1])
        axes.plot(
            found.time[stretch],
            _peaks(found.usual, found.usual)[stretch],
            color="white",
            linestyle=DASHES,
            linewidth=0.8,
        )
        axes.set(
            title=f"Held from {start:.1f} s: {share:.0%}" if np.isfinite(share) else "At rest", ylabel=""
        )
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
    axes.set(
        xlabel=TIME,
        ylabel=f"the bump's peak: {SORTED_NEURONS}",
        xmargin=0,
        ylim=(len(found.usual) + 0.5, 0.5),
    )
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
