"""Panels on the structure of a weight matrix, whose neurons are in the order of the sequence."""

import numpy as np
from matplotlib.figure import SubFigure

from pinrun.analysis.connectivity import BandProfile
from pinrun.figures.labels import whole_ticks
from pinrun.figures.style import LIGHT_GREY, VERMILION
from pinrun.paper.figures.sheet import Sheet

_LONG_DIAGONALS = 0.9  # those in the corners hold so few weights that their scatter would set the scale


def draw_bands(sheet: Sheet, panel: SubFigure, name: str, bands: BandProfile, initial: BandProfile) -> None:
    """Mean and standard deviation of each diagonal. They are apart, as the second dwarfs the first."""
    means, deviations = panel.subplots(2, sharex=True, height_ratios=(1.3, 1))
    long = np.abs(bands.offsets) <= _LONG_DIAGONALS * bands.offsets.max()
    for label, profile, colour, width in (
        ("untrained", initial, LIGHT_GREY, 2.2),
        (name, bands, VERMILION, 0.9),
    ):
        means.plot(profile.offsets[long], profile.means[long], ".", markersize=2.2, color=colour)
        deviations.plot(profile.offsets[long], profile.deviations[long], lw=width, color=colour, label=label)
        sheet.record(label, "band_mean", profile.means, ("i - j", profile.offsets))
        sheet.record(label, "band_sd", profile.deviations, ("i - j", profile.offsets))
    for axes in (means, deviations):
        axes.axvline(0, color=LIGHT_GREY, linewidth=0.6, zorder=0)
    means.set_ylabel("mean weight")
    deviations.set(xlabel="distance along the sequence, i − j (neurons)", ylabel="SD", xmargin=0.01)
    deviations.set_ylim(0, 1.45 * deviations.dataLim.y1 or 1)
    deviations.legend(loc="upper center", ncols=2, borderaxespad=0)
    whole_ticks(deviations.xaxis)
