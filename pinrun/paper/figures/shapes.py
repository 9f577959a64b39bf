"""Panels on the shape of a sequence: its typical bump, and how many dimensions it fills."""

import numpy as np
from matplotlib.axes import Axes

from pinrun.analysis.metrics import Q_EFF_VARIANCE, explained_variance
from pinrun.analysis.stereotypy import Gaussian, fit_gaussian, mean_waveform, peak_normalised
from pinrun.arrays import Floats
from pinrun.figures.labels import T_COM, number, whole_ticks
from pinrun.figures.style import BLACK, BLUE, ORANGE
from pinrun.model.targets import PAPER_WIDTH
from pinrun.paper import Study
from pinrun.paper.claims import reported
from pinrun.paper.figures.curves import Plot, Series
from pinrun.paper.figures.sheet import Sheet

LAG = f"time from {T_COM} (s)"
LONGEST_LAG = 4.0  # s; further out, few neurons reach
IDEALISED_BVAR, PPC_BVAR = 1.0, 0.4  # the paper's
_COMPONENTS = 50


def typical_bump(traces: Floats, time: Floats) -> Gaussian:
    """f(t), the Gaussian that fits the mean aligned trace; flat at 0 if that has no bump."""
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


def draw_dimensions(sheet: Sheet, axes: Axes, networks: dict[Series, Study]) -> None:
    """Cumulative variance against principal components, for each study, with the paper's Q_eff."""
    plot = Plot(sheet, axes, "components", "variance_explained")
    for series, study in networks.items():
        fractions = {
            point.seed: explained_variance(point.run.rates)[:_COMPONENTS] for point in study.points()
        }
        plot.over_seeds(series, {seed: (np.arange(1.0, len(y) + 1), y) for seed, y in fractions.items()})
        plot.paper({reported(study, "q_eff"): Q_EFF_VARIANCE}, series)
    plot.level(Q_EFF_VARIANCE, f"{Q_EFF_VARIANCE:.0%} of the variance")
    axes.set(
        xlabel="principal components", ylabel="cumulative variance explained", ylim=(0, 1.04), xlim=(0, None)
    )
    whole_ticks(axes.xaxis)
    plot.legend("lower right")
