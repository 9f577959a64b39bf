"""The currents between the regions of a fitted network."""

from collections.abc import Sequence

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
from pinrun.figures.heat_maps import activity_map, colour_bar, colour_limit, epoch_edges
from pinrun.figures.labels import T_COM, TIME, mark_epochs, number
from pinrun.figures.order import neuron_order
from pinrun.figures.page import Page
from pinrun.figures.run_maps import MOST_CONDITIONS, is_flat, legible_frames
from pinrun.figures.style import cycle_colours, line_width, plain, styled
from pinrun.probes.regions import currents_of
from pinrun.spec.spec import method_of
from pinrun.store import Run
from pinrun.wording import counted

MOST_REGIONS = 7
MOST_MAPS = 14  # in a row: one for each source and condition
_PERCENTILE = 99


def has_regions(run: Run) -> bool:
    """Say whether the run has several regions, with currents between them to draw."""
    return len(run.target.region_names) > 1 and not is_flat(run.targets)


def currents_to_draw(run: Run) -> RegionCurrents:
    """Return the run's currents, unless they would give blank maps."""
    if run.target.regions and is_flat(run.targets) and not method_of(run.spec).fits_averages:
        raise InputError("The trial averages are flat, and so are their currents. `plot` shows the links.")
    return currents_of(run)


@styled()
def currents_figure(run: Run, *, prose: bool = True) -> Figure:
    """A row for each receiving region: the current from each source into its neurons, and their sizes."""
    currents, (frames, cut) = currents_to_draw(run), legible_frames(run)
    page = Page(
        f"{plain(run.spec.name, 60)}: currents between regions",
        heights=(0.7 + 1.9 * len(_largest(currents)),),
        lead=[plain(_lead(run))],
        notes=[_notes(run, len(currents.names)), *cut],
        prose=prose,
        synthetic=run.target.synthetic,
    )
    _draw_grid(page.row(1)[0], run, currents, frames)
    return page.figure


def draw_current_sizes(
    axes: Axes,
    run: Run,
    currents: RegionCurrents,
    into: int | None,
    *,
    conditions: Sequence[int] | None = None,
    frames: slice = slice(None),
) -> list[Line2D]:
    """Draw the RMS current from each of the largest regions into one, or into all neurons, over time.

    `into` indexes `currents.names`. The lines are returned, with labels for a legend.
    """
    sources, time, lines = _largest(currents), run.time[frames], []
    for source, colour in zip(sources, cycle_colours(axes, len(sources)), strict=True):
        part = _current(currents, source, into)[slice(None) if conditions is None else list(conditions)]
        size = np.sqrt(np.square(part[..., frames]).mean(axis=(0, 1)))
        label = f"from {plain(currents.names[source], 18)}"
        lines += axes.plot(time, size, color=colour, linewidth=line_width(0.8), label=label)
    mark_epochs(axes, epoch_edges(run.spec), time)
    receiver = "" if into is None else f" into {plain(currents.names[into], 14)}"
    axes.set(xlabel=TIME, ylabel=f"RMS current{receiver}", xmargin=0, ylim=(0, None))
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
        run.time[frames],
        order=_rows(run, currents, into),
        conditions=[run.target.conditions[index] for index in chosen] if name_conditions else (),
        edges=epoch_edges(run.spec),
        limit=colour_limit(np.array(sampled), _PERCENTILE),
        signed=True,
        cmap=cmap,
    )
    axes.set_ylabel("neuron" if into is None else f"neuron of {plain(currents.names[into], 14)}")
    return image


def _draw_grid(panel: SubFigure, run: Run, currents: RegionCurrents, frames: slice) -> None:
    shown = _largest(currents)
    names = [plain(name, 18 if len(shown) <= 4 else 11) for name in currents.names]
    ratios = [*[1] * len(shown), max(1, len(shown) / 3)]
    grid = panel.subplots(len(shown), len(shown) + 1, squeeze=False, width_ratios=ratios)
    conditions, gap = range(len(_conditions_shown(run, len(shown)))), " " if len(shown) <= 3 else "\n"
    for (*maps, sizes), target in zip(grid, shown, strict=True):
        first, last = target == shown[0], target == shown[-1]
        for axes, source in zip(maps, shown, strict=True):
            image = draw_current_map(
                axes,
                run,
                currents,
                source,
                target,
                conditions=conditions,
                frames=frames,
                name_conditions=first,
            )
            axes.tick_params(labelleft=axes is maps[0], labelbottom=last)
            axes.set(title=f"from{gap}{names[source]}" if first else "", ylabel="")
            if not last:
                axes.set_xlabel("")
        colour_bar(image, "", clipped=True)  # a label here would read as the next panel's axis
        neurons = counted(int((currents.membership == target).sum()), "neuron")
        maps[0].set_ylabel(f"into {names[target]}\n{neurons}")
        lines = draw_current_sizes(sizes, run, currents, target, frames=frames)
        sizes.set(ylabel="RMS current", xlabel=TIME if last else "")
        sizes.yaxis.set_label_position("right")
    panel.legend(handles=lines, loc="outside upper right", ncols=min(len(shown), 5))


def _largest(currents: RegionCurrents) -> Ints:
    """Return the regions that are drawn, in their own order."""
    return np.sort(np.argsort(-np.bincount(currents.membership), kind="stable")[:MOST_REGIONS])


def _current(currents: RegionCurrents, source: int, into: int | None) -> Floats:
    """Return the varying part of the current from `source`, as (condition, neuron of `into`, frame)."""
    return varying(currents.currents[source][:, slice(None) if into is None else currents.membership == into])


def _rows(run: Run, currents: RegionCurrents, into: int | None) -> Ints:
    """Put the neurons of `into`, counted within that region, in the order of the other maps."""
    order = neuron_order(run)
    return order if into is None else np.argsort(np.argsort(order[currents.membership[order] == into]))


def _conditions_shown(run: Run, regions: int) -> tuple[str, ...]:
    return run.target.conditions[: MOST_MAPS // min(regions, MOST_REGIONS)]


def _lead(run: Run) -> str:
    about = "The part of J r that each region's neurons carry"
    if not method_of(run.spec).fits_averages:
        return " ".join([f"{about}, from the recorded rates.", *findings_of(run).remarks])
    pvar = f"The network's pVar is {number(run.metrics['pvar'])}."
    return " ".join([f"{about}, in the last test step.", pvar, *currents_warning(run)])


def _notes(run: Run, regions: int) -> str:
    notes = [
        "Colours are the current, less each neuron's mean from that source over time and conditions.",
        f"A row shares one colour scale. Neurons are sorted by preferred condition and {T_COM}.",
        "The RMS is over neurons and conditions; a large source gives a large current by its size alone.",
    ]
    if len(names := run.target.conditions) > 1:
        shown = _conditions_shown(run, regions)
        listed = ", ".join(plain(name, 24) for name in shown)
        of_all = f" (of {len(names)})" if len(names) > len(shown) else ""
        notes.append(f"Each map shows {listed}{of_all} in turn.")
    if regions > MOST_REGIONS:
        notes.append(f"The {MOST_REGIONS} largest of {regions} regions are shown.")
    return " ".join(notes)
