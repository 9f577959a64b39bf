"""A run's activity and its weights as heat maps, with the neurons in the same order in each."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap

from pinrun.arrays import Floats
from pinrun.figures.heat_maps import (
    MOST_REGIONS,
    activity_map,
    colour_bar,
    divide_rows,
    epoch_edges,
    mark_regions,
    rate_limit,
    weight_map,
)
from pinrun.figures.labels import SORTED_NEURONS, say
from pinrun.figures.order import neuron_order
from pinrun.model.who import UNTARGETED
from pinrun.spec.spec import method_of
from pinrun.store import Run
from pinrun.wording import rounded_time

MOST_CONDITIONS = 36
MOST_NOISY_FRAMES = 300
_FLAT = 1 / 256  # a change of rate that no colour map shows


def legible_frames(run: Run) -> tuple[slice, list[str]]:
    """Choose the frames for a page's maps, with a note if they are only the start of a long recording."""
    if method_of(run.spec).fits_averages or len(run.time) <= MOST_NOISY_FRAMES:
        return slice(None), []
    end = rounded_time(run.time[MOST_NOISY_FRAMES], 2 * run.seconds_per_frame)
    return slice(MOST_NOISY_FRAMES), [f"The first {end} s are drawn."]


def is_flat(rates: Floats) -> bool:
    """Say whether no neuron's rate (condition, neuron, frame) varies, as in the average of residuals."""
    return bool(np.ptp(rates, axis=(0, 2)).max() < _FLAT)


def draw_activity(
    axes: Axes,
    run: Run,
    rates: Floats,
    *,
    conditions: Sequence[int] | None = None,
    frames: slice = slice(None),
    cmap: str | Colormap | None = None,
    bar: bool = True,
    name_conditions: bool = True,
) -> None:
    """Draw rates (condition, neuron, frame) in the order and on the colour scale of the run's targets.

    Neurons that `rates` lacks, as the targets lack untargeted ones, are grey.
    """
    chosen = list(range(min(len(rates), MOST_CONDITIONS)) if conditions is None else conditions)
    order, signed = neuron_order(run), run.spec.network.activation == "tanh"
    pooled_limit = rate_limit(run.targets[:MOST_CONDITIONS, :, frames])
    limit = min(pooled_limit, getattr(run.spec.targets, "peak", None) or 1.0)
    missing = len(order) - rates.shape[1]
    image = activity_map(
        axes,
        np.pad(rates[chosen, :, frames], ((0, 0), (0, missing), (0, 0)), constant_values=np.nan),
        run.time[frames],
        order=order,
        conditions=[run.target.conditions[index] for index in chosen] if name_conditions else (),
        edges=epoch_edges(run.spec),
        limit=limit,
        signed=signed,
        cmap=cmap,
    )
    named = 0 < len(run.target.region_names) <= MOST_REGIONS
    groups = run.labels.regions if named else list(map(str, run.target.preference))
    labels = [groups[neuron] if neuron < len(groups) else UNTARGETED for neuron in order]
    if len(set(labels)) <= MOST_REGIONS:
        divide_rows(axes, labels, named=named, signed=signed)
    axes.set_ylabel(SORTED_NEURONS, parse_math=True)
    if conditions is None and len(chosen) < len(rates):
        axes.set_xlabel(f"{axes.get_xlabel()} (the first {len(chosen)} of {len(rates)})")
    if is_flat(run.targets) and is_flat(rates):
        say(axes, "the trial average is flat")
    if bar:
        colour_bar(image, "rate" if pooled_limit == 1 else "rate, averaged over a pixel", clipped=limit < 1)


def draw_weights(axes: Axes, run: Run, *, cmap: str | Colormap | None = None, bar: bool = True) -> None:
    """Draw the run's J, with its regions ruled off and named."""
    order, regions = neuron_order(run), run.labels.regions
    weight_map(axes, run.J, order, cmap=cmap, bar=bar)
    mark_regions(axes, [regions[neuron] for neuron in order] if regions else ())
