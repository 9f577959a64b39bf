"""A run's activity and its weights as heat maps, with the neurons in the same order in each."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.figure import SubFigure

from pinrun.analysis.stereotypy import sequence_order
from pinrun.arrays import Floats, Ints
from pinrun.figures.heat_maps import (
    MOST_CONDITIONS,
    MOST_REGIONS,
    activity_map,
    colour_bar,
    colour_limit,
    divide_rows,
    pooled,
    weight_map,
)
from pinrun.figures.labels import SORTED_NEURONS, say
from pinrun.figures.style import plain
from pinrun.figures.units import rate_label, shown_edges, shown_rates, shown_times
from pinrun.model.order import by_t_com
from pinrun.model.task import periods
from pinrun.recordings.neurons import UNTARGETED
from pinrun.spec.spec import method_of
from pinrun.store import Run

DIFFERENCE = "Difference"  # the title of a map that shows a change of rate
MOST_NOISY_FRAMES = 300
_MOST_SIDE_BY_SIDE = 2  # conditions; with more, one map goes below another
_MOST_EPOCHS_NAMED = 5
_FLAT = 1 / 256  # a change of rate that no colour map shows


def neuron_order(run: Run) -> Ints:
    """Sort all neurons by region, preferred condition and their target's t_COM, untargeted ones last."""
    order = sequence_order(run.targets, run.time, run.target.preference)
    if regions := run.target.regions:
        rank = {name: index for index, name in enumerate(dict.fromkeys(regions))}
        order = order[np.argsort([rank[regions[neuron]] for neuron in order], kind="stable")]
    untargeted = run.rates[:, len(order) :].mean(axis=0)
    return np.concatenate([order, len(order) + by_t_com(untargeted, run.time)])


def mapped_neurons(run: Run) -> Ints:
    """Return the rows of an activity map. Beside a recording, hidden units have no unit, and are left out."""
    return neuron_order(run)[: None if run.target.synthetic else run.targets.shape[1]]


def legible_frames(run: Run) -> slice:
    """Choose the frames for a page's maps: all, or only the start of a long and noisy recording."""
    return slice(None if method_of(run.spec).can("trajectory") else MOST_NOISY_FRAMES)


def is_flat(rates: Floats) -> bool:
    """Say whether no neuron's rate (condition, neuron, frame) varies, as in the average of residuals."""
    return bool(np.ptp(rates, axis=(0, 2)).max() < _FLAT)


def maps_height(run: Run, maps: int, conditions: int) -> float:
    """Return the inches that `draw_maps` needs, which leave room for the names of the regions."""
    each = max(2.1, 0.7 + 0.18 * min(len(run.target.region_names), MOST_REGIONS))
    return maps * each + 0.4 if conditions > _MOST_SIDE_BY_SIDE else max(3.4, each)


def draw_maps(panel: SubFigure, run: Run, maps: Mapping[str, Floats], **options: Any) -> Sequence[Axes]:
    """Draw each of the `maps` under its title, with `options` as for `draw_activity`, and return the Axes."""
    stacked = len(run.targets) > _MOST_SIDE_BY_SIDE
    shape = (len(maps), 1) if stacked else (1, len(maps))
    grid, epochs = panel.subplots(*shape, sharey=True, squeeze=False).ravel(), periods(run.spec)
    for index, (axes, (title, rates)) in enumerate(zip(grid, maps.items(), strict=True)):
        bar = stacked or title in [name for name in maps if name != DIFFERENCE][-1:] or title == DIFFERENCE
        named = not (stacked and index)
        draw_activity(axes, run, rates, change=title == DIFFERENCE, bar=bar, name_conditions=named, **options)
        axes.set_title(title, fontsize=9.5)
        if 1 < len(epochs) <= _MOST_EPOCHS_NAMED:
            axes.set_xlabel(f"{axes.get_xlabel()}: {' | '.join(plain(epoch.name, 12) for epoch in epochs)}")
        axes.xaxis.label.set_visible(not stacked or axes is grid[-1])
        axes.yaxis.label.set_visible(stacked or not index)
    return list(grid)


def draw_activity(
    axes: Axes,
    run: Run,
    rates: Floats,
    *,
    time: Floats | None = None,
    conditions: Sequence[int] | None = None,
    frames: slice = slice(None),
    cmap: str | Colormap | None = None,
    bar: bool = True,
    name_conditions: bool = True,
    change: bool = False,
) -> None:
    """Draw rates (condition, neuron, frame) in the order and on the colour scale of the run's targets.

    `time` is that of the frames, if not the run's. A `change` of rate has a signed scale of its own. Neurons
    that `rates` lacks, as the targets lack untargeted ones, are grey.
    """
    chosen = list(range(min(len(rates), MOST_CONDITIONS)) if conditions is None else conditions)
    order, signed = mapped_neurons(run), change or run.spec.network.activation == "tanh"
    values = shown_rates(run, rates[chosen, : len(order), frames], baseline=False)
    scaled_by = values if change else shown_rates(run, run.targets[:MOST_CONDITIONS], baseline=False)
    limit = colour_limit(np.array([pooled(trial.T) for trial in scaled_by]), 99.5)
    limit = limit if change or run.target.scale is not None else 1.0
    image = activity_map(
        axes,
        np.pad(values, ((0, 0), (0, len(order) - values.shape[1]), (0, 0)), constant_values=np.nan),
        shown_times(run, (run.time if time is None else time)[frames]),
        order=order,
        conditions=[run.target.conditions[index] for index in chosen] if name_conditions else (),
        edges=shown_edges(run),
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
        lifted = run.target.offset is not None and run.target.offset.any()
        label = rate_label(run, "change" if change else "above baseline" if lifted else "rate")
        colour_bar(image, label, clipped=bool(np.abs(values).max() > limit))


def draw_weights(axes: Axes, run: Run, matrix: Floats | None = None, **options: Any) -> None:
    """Draw the run's J, or another `matrix` of its first neurons, with the regions ruled off and named.

    The `options` are those of `weight_map`.
    """
    matrix, targeted = run.J if matrix is None else matrix, run.targets.shape[1]
    groups = run.labels.regions or ["with a target"] * targeted + [UNTARGETED] * (len(run.J) - targeted)
    order = neuron_order(run)[: len(matrix)]
    weight_map(axes, matrix, order, groups=[groups[neuron] for neuron in order], **options)
