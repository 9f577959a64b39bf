"""The currents between the regions of a fitted network."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.figure import Figure, SubFigure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D

from pinrun.advice.summary import currents_warning, findings_of
from pinrun.analysis.currents import RegionCurrents, varying
from pinrun.arrays import Floats, Ints
from pinrun.errors import InputError
from pinrun.figures.heat_maps import MOST_CONDITIONS, activity_map, colour_bar, colour_limit, named_matrix
from pinrun.figures.labels import TIME, key_below
from pinrun.figures.page import Panel, Row, page_of
from pinrun.figures.run_maps import is_flat, legible_frames, neuron_order
from pinrun.figures.style import cycle_colours, line_width, plain, styled
from pinrun.figures.units import shown_edges, shown_times, time_axis
from pinrun.probes.regions import currents_of
from pinrun.spec.spec import method_of
from pinrun.store import Run
from pinrun.wording import counted

MOST_REGIONS = 7  # that have a line
_MOST_IN_GRID = 4  # regions
_MOST_MAPS = 12  # in a row: one for each source and condition
_PERCENTILE = 99
_NOTES = (
    "A current is the part of J r that one region's neurons carry, less each neuron's mean from that source "
    "over time and conditions. A row of maps shares one colour scale. The RMS is over neurons and "
    "conditions, and a large source gives a large current by its size alone."
)


def has_regions(run: Run) -> bool:
    """Say whether the run has several regions, with currents between them to draw."""
    return len(run.target.region_names) > 1 and not is_flat(run.targets)


def currents_to_draw(run: Run) -> RegionCurrents:
    """Return the run's currents, unless they would give blank maps."""
    if run.target.regions and is_flat(run.targets) and not method_of(run.spec).can("trajectory"):
        raise InputError("The trial averages are flat, and so are their currents. `plot` shows the links.")
    return currents_of(run)


@styled()
def currents_figure(run: Run, *, prose: bool = False) -> Figure:
    """Draw the current from each of the largest regions into each neuron of the others, and its size.

    Where regions are left out of that, a matrix gives the size of the current between every pair.
    """
    currents = currents_to_draw(run)
    shown, count = _largest(currents, _MOST_IN_GRID), len(currents.names)
    conditions = range(min(len(run.targets), _MOST_MAPS // len(shown)))
    parts = [f"the {len(shown)} largest of {count} regions"] * (len(shown) < count)
    parts += [f"the first {len(conditions)} of {len(run.targets)} conditions"] * (
        len(conditions) < len(run.targets)
    )
    title = "Currents into each neuron" + (f", for {' and '.join(parts)}" if parts else "")
    grid = partial(_draw_grid, run=run, currents=currents, shown=shown, conditions=conditions)
    matrix = Panel("Between all regions", partial(_draw_matrix, currents=currents))
    rows: list[Row] = [
        (1.6 + 0.2 * min(count, 40), [matrix if len(shown) < count else None]),
        (1.1 + 1.8 * len(shown), [Panel(title, grid, whole=True)]),
    ]
    lead = currents_warning(run) if method_of(run.spec).can("trajectory") else findings_of(run).remarks
    return page_of(run, "currents between regions", rows, prose=prose, lead=lead, notes=[_NOTES])


def draw_current_sizes(
    axes: Axes,
    run: Run,
    currents: RegionCurrents,
    into: int | None,
    *,
    conditions: Sequence[int] | None = None,
    frames: slice = slice(None),
    most: int = MOST_REGIONS,
) -> list[Line2D]:
    """Draw the RMS current from each of the `most` largest regions into one, or into all neurons, over time.

    `into` indexes `currents.names`. The lines are returned, with labels for a legend.
    """
    sources, time, lines = _largest(currents, most), shown_times(run, run.time[frames]), []
    for source, colour in zip(sources, cycle_colours(axes, len(sources)), strict=True):
        part = _current(currents, source, into)[slice(None) if conditions is None else list(conditions)]
        size = np.sqrt(np.square(part[..., frames]).mean(axis=(0, 1)))
        label = f"from {plain(currents.names[source], 18)}"
        lines += axes.plot(time, size, color=colour, linewidth=line_width(0.8), label=label)
    time_axis(axes, run, time)
    receiver = "" if into is None else f" into {plain(currents.names[into], 14)}"
    axes.set(ylabel=f"RMS current{receiver}", ylim=(0, None))
    return lines


def draw_current_map(
    axes: Axes,
    run: Run,
    currents: RegionCurrents,
    source: int,
    into: int | None,
    *,
    conditions: Sequence[int] | None = None,
    frames: slice = slice(None),
    cmap: str | Colormap | None = None,
    name_conditions: bool = True,
) -> AxesImage:
    """Draw the current from one region into each neuron of another, less each neuron's mean.

    The maps of all sources into one region share a colour scale, so that they can be compared.
    """
    chosen = list(range(min(len(run.targets), MOST_CONDITIONS)) if conditions is None else conditions)
    every = 1 + len(run.time) // 500
    sampled = [_current(currents, other, into)[..., ::every] for other in _largest(currents)]
    image = activity_map(
        axes,
        _current(currents, source, into)[chosen, :, frames],
        shown_times(run, run.time[frames]),
        order=_rows(run, currents, into),
        conditions=[run.target.conditions[index] for index in chosen] if name_conditions else (),
        edges=shown_edges(run),
        limit=colour_limit(np.array(sampled), _PERCENTILE),
        signed=True,
        cmap=cmap,
    )
    axes.set_ylabel("neuron" if into is None else f"neuron of {plain(currents.names[into], 14)}")
    return image


def _draw_matrix(axes: Axes, currents: RegionCurrents) -> None:
    names, every = [plain(name, 14) for name in currents.names], range(len(currents.names))
    squares = [[np.square(_current(currents, source, into)).mean() for source in every] for into in every]
    named_matrix(axes, np.sqrt(squares), names, names, label="RMS current", signed=False)
    axes.set(xlabel="from", ylabel="into")


def _draw_grid(panel: SubFigure, run: Run, currents: RegionCurrents, shown: Ints, conditions: range) -> None:
    names, frames = [plain(name, 18) for name in currents.names], legible_frames(run)
    grid = panel.subplots(len(shown), len(shown) + 1, squeeze=False)
    draw = partial(draw_current_map, run=run, currents=currents, conditions=conditions, frames=frames)
    for (*maps, sizes), target in zip(grid, shown, strict=True):
        first, last = target == shown[0], target == shown[-1]
        for axes, source in zip(maps, shown, strict=True):
            image = draw(axes, source=source, into=target, name_conditions=first)
            axes.tick_params(labelleft=axes is maps[0], labelbottom=last)
            axes.set(title=f"from {names[source]}" if first else "", ylabel="")
            axes.xaxis.label.set_visible(last)
        colour_bar(image, "", clipped=True)  # a label here would read as the next panel's axis
        neurons = counted(int((currents.membership == target).sum()), "neuron")
        maps[0].set_ylabel(f"into {names[target]}\n{neurons}")
        lines = draw_current_sizes(sizes, run, currents, target, frames=frames, most=len(shown))
        sizes.set(ylabel="RMS current", xlabel=TIME if last else "")
        sizes.yaxis.set_label_position("right")
    key_below(panel, lines)


def _largest(currents: RegionCurrents, most: int = MOST_REGIONS) -> Ints:
    """Return the `most` largest regions, in their own order."""
    return np.sort(np.argsort(-np.bincount(currents.membership), kind="stable")[:most])


def _current(currents: RegionCurrents, source: int, into: int | None) -> Floats:
    """Return the varying part of the current from `source`, as (condition, neuron of `into`, frame)."""
    return varying(currents.currents[source][:, slice(None) if into is None else currents.membership == into])


def _rows(run: Run, currents: RegionCurrents, into: int | None) -> Ints:
    """Put the neurons of `into`, counted within that region, in the order of the other maps."""
    order = neuron_order(run)
    return order if into is None else np.argsort(np.argsort(order[currents.membership[order] == into]))
