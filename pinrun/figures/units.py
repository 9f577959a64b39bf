"""This module gives a run's rates and times as pictures show them: in the recording's unit, on its clock."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from pinrun.advice.summary import unit_of
from pinrun.arrays import Floats
from pinrun.figures.heat_maps import epoch_edges
from pinrun.figures.labels import DASHES, TIME
from pinrun.figures.style import LIGHT_GREY
from pinrun.store import Run


def shown_rates(run: Run, rates: Floats, *, baseline: bool = True) -> Floats:
    """Convert the network's rates (…, neuron, frame) to the unit that `rate_label` names.

    Without `baseline`, what was subtracted before the fit is not added back, which suits a difference of
    rates. A neuron without a target has no unit, so it takes the median scale of the others.
    """
    _, scale, offset = unit_of(run)
    untargeted = (0, rates.shape[-2] - len(scale))
    scaled = rates * np.pad(scale, untargeted, mode="median")[:, None]
    return scaled + np.pad(offset, untargeted)[:, None] if baseline else scaled


def rate_label(run: Run, quantity: str = "rate") -> str:
    """Return an axis label for values from `shown_rates`, with their unit if they have one."""
    return quantity if run.target.scale is None else f"{quantity} ({unit_of(run).name})"


def shown_times(run: Run, seconds: ArrayLike) -> Floats:
    """Convert seconds since the network's start to the recording's own clock."""
    return np.asarray(seconds, np.float64) + run.timeline.origin


def shown_edges(run: Run) -> list[float]:
    """Return the times, on the recording's clock, at which one epoch gives way to the next."""
    return list(shown_times(run, epoch_edges(run.spec)))


def time_axis(axes: Axes, run: Run, time: Floats) -> None:
    """Label the x axis as the `time` from `shown_times`, with a dashed line between epochs."""
    for edge in shown_edges(run):
        if time[0] < edge < time[-1]:
            axes.axvline(edge, color=LIGHT_GREY, linewidth=0.6, linestyle=DASHES, zorder=1)
    axes.set(xlabel=TIME, xmargin=0)
