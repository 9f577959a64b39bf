"""The currents between the regions of a fitted network."""

import numpy as np
from matplotlib.figure import Figure, SubFigure

from pinrun.analysis.currents import RegionCurrents, varying
from pinrun.arrays import Ints
from pinrun.figures.heat_maps import activity_map, colour_bar, colour_limit, epoch_edges
from pinrun.figures.labels import T_COM, TIME, number
from pinrun.figures.order import neuron_order
from pinrun.figures.page import Page
from pinrun.figures.regression import legible
from pinrun.figures.style import LIGHT_GREY, colours, plain, styled
from pinrun.probes.regions import currents_of
from pinrun.store import Run
from pinrun.training.advice import currents_warning, regression_remarks
from pinrun.wording import counted

MOST_REGIONS = 7
MOST_MAPS = 14  # in a row: one for each source and condition
_PERCENTILE = 99


def has_regions(run: Run) -> bool:
    return len(set(run.target.regions or ())) > 1


@styled()
def currents_figure(run: Run, *, prose: bool = True) -> Figure:
    """A row for each receiving region: the current from each source into its neurons, and their sizes."""
    run, cut = legible(run)
    currents = currents_of(run)
    sizes = np.bincount(currents.membership)
    shown = np.sort(np.argsort(-sizes, kind="stable")[:MOST_REGIONS])
    page = Page(
        f"{plain(run.spec.name, 60)}: currents between regions",
        heights=(0.7 + 1.9 * len(shown),),
        lead=[plain(_lead(run))],
        notes=[_notes(run, len(sizes)), *cut],
        prose=prose,
        synthetic=run.target.synthetic,
    )
    _draw_grid(page.row(1)[0], run, currents, shown)
    return page.figure


def _draw_grid(panel: SubFigure, run: Run, currents: RegionCurrents, shown: Ints) -> None:
    order, names = neuron_order(run), [plain(name, 18 if len(shown) <= 4 else 11) for name in currents.names]
    ratios = [*[1] * len(shown), max(1, len(shown) / 3)]
    grid = panel.subplots(len(shown), len(shown) + 1, squeeze=False, width_ratios=ratios)
    conditions, edges = _conditions_shown(run, len(shown)), epoch_edges(run.spec)
    gap = " " if len(shown) <= 3 else "\n"
    roomy = len(shown) * len(conditions) <= 8
    for row, target in zip(grid, shown, strict=True):
        neurons, first, last = (
            order[currents.membership[order] == target],
            target == shown[0],
            target == shown[-1],
        )
        parts = [varying(currents.currents[source][:, neurons]) for source in shown]
        limit = colour_limit(
            np.array([part[:, :, :: 1 + part.shape[2] // 500] for part in parts]), _PERCENTILE
        )
        for axes, source, part, colour in zip(row, shown, parts, colours(len(shown)), strict=False):
            named = [name[:10] for name in conditions] if first and roomy else ()
            image = activity_map(
                axes,
                part[: len(conditions)],
                run.time,
                conditions=named,
                edges=edges,
                limit=limit,
                signed=True,
            )
            axes.tick_params(labelleft=axes is row[0], labelbottom=last)
            if not roomy:
                axes.set_xticks(axes.get_xticks()[:2])
            axes.set(title=f"from{gap}{names[source]}" if first else "", xlabel=TIME if last else "")
            size = np.sqrt(np.square(part).mean(axis=(0, 1)))
            row[-1].plot(run.time, size, color=colour, linewidth=1.1, label=f"from {names[source]}")
        colour_bar(image, "", clipped=True)  # a label here would read as the next panel's axis
        row[0].set_ylabel(f"into {names[target]}\n{counted(len(neurons), 'neuron')}")
        row[-1].set(ylabel="RMS current", xlabel=TIME if last else "", xmargin=0, ylim=(0, None))
        row[-1].yaxis.set_label_position("right")
        for edge in edges:
            row[-1].axvline(edge, color=LIGHT_GREY, linewidth=0.6, linestyle=(0, (4, 3)))
    panel.legend(
        *grid[0, -1].get_legend_handles_labels(), loc="outside upper right", ncols=min(len(shown), 5)
    )


def _conditions_shown(run: Run, regions: int) -> tuple[str, ...]:
    return run.target.conditions[: MOST_MAPS // min(regions, MOST_REGIONS)]


def _lead(run: Run) -> str:
    if run.regression:
        return " ".join(
            [
                "The part of J r that each region carries, from the recorded rates.",
                *regression_remarks(run)[1:],
            ]
        )
    about = "The part of J r that each region's neurons carry, in the last test step."
    return " ".join([about, f"The network's pVar is {number(run.metrics['pvar'])}.", *currents_warning(run)])


def _notes(run: Run, regions: int) -> str:
    notes = [
        "Colours are the current, less each neuron's mean from that source over time and conditions.",
        f"A row shares one colour scale. Neurons are sorted by preferred condition and {T_COM}.",
        "The RMS is over neurons and conditions; a large source gives a large current by its size alone.",
    ]
    if len(names := run.target.conditions) > 1:
        shown = _conditions_shown(run, regions)
        listed = ", ".join(plain(name, 24) for name in shown)
        notes.append(f"Each map shows {listed}{f' (of {len(names)})' * (len(names) > len(shown))} in turn.")
    if regions > MOST_REGIONS:
        notes.append(f"The {MOST_REGIONS} largest of {regions} regions are shown.")
    return " ".join(notes)
