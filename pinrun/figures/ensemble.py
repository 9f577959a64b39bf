"""This page shows what an ensemble's fits agree on, and what replicates."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D

from pinrun.analysis.agreement import AGREES, HALVES_AGREE
from pinrun.analysis.currents import varying
from pinrun.figures.heat_maps import colour_limit
from pinrun.figures.labels import TIME, key_below, swatch, whole_ticks
from pinrun.figures.page import Panel, Row, page_of
from pinrun.figures.run_maps import draw_weights
from pinrun.figures.style import BLACK, BLUE, GREEN, GREY, LIGHT_GREY, PURPLE, VERMILION, plain, styled
from pinrun.figures.units import rate_label, shown_times
from pinrun.probes.regions import currents_of
from pinrun.probes.replication import regions_of
from pinrun.probes.split_half import AGREEMENTS, FAILED, UNTESTED, mark
from pinrun.store import Run
from pinrun.store.ensemble_file import Seeds

MOST_REGIONS = 4  # whose time courses are drawn
MOST_BARS = 24
_COLOURS = {" ": BLUE, UNTESTED: GREY, FAILED: VERMILION}
_MEANINGS = {  # of the marks, by whether replication was tested
    True: {" ": "replicates", FAILED: "does not replicate"},
    False: {UNTESTED: "the seeds agree, but replication is untested", FAILED: "the seeds disagree"},
}
_MARKERS = {"seeds": ("o", "none"), "halves": ("o", "full"), "null": ("x", "full")}


@styled()
def ensemble_figure(seeds: Seeds, found: dict[str, Any], *, prose: bool = False) -> Figure:
    """Draw an ensemble's fits, weights, currents and silencing. `found` is what `replication` gave for it."""
    first, effects = seeds.runs[0], found["perturbations"][:MOST_BARS]
    regions, targeted = regions_of(first), first.targets.shape[1]
    weights = np.array([run.J[:targeted, :targeted] for run in seeds.runs])
    weight_panel = partial(draw_weights, run=first, limit=colour_limit(weights[0], 98))
    top = [
        Panel("Each seed's fit", partial(_draw_metrics, found=found), 0.8),
        Panel(f"Mean of J; {_agreements(found['weights'])}", partial(weight_panel, matrix=weights.mean(0))),
        Panel("Its standard deviation over seeds", partial(weight_panel, matrix=weights.std(0, ddof=1))),
    ]
    rows: list[Row] = [(3.1, top)]
    if shown := regions[:MOST_REGIONS]:
        title = "Each seed's currents into one neuron; the agreement is over all neurons"
        title += f" ({len(shown)} of {len(regions)} regions)" * (len(shown) < len(regions))
        currents = partial(_draw_currents, seeds=seeds, regions=shown, found=found)
        rows.append((0.6 + 1.5 * len(shown), [Panel(title, currents, whole=True)]))
    if effects:
        title = "Silencing, for the middle third of the trial"
        title += f" ({len(effects)} of {len(found['perturbations'])})" * (effects != found["perturbations"])
        sizes = Panel(title, partial(_draw_bars, run=first, effects=effects))
        agreements = Panel("Agreement on its pattern", partial(_draw_agreements, effects=effects))
        rows.append((1.8 + 0.14 * len(effects), [sizes, agreements]))
    tested = found["split_half"]["tested"]
    key = "; ".join(f"{sign} {text}" for sign, text in _MEANINGS[tested].items() if sign.strip())
    subject, notes = f"{len(seeds.runs)} seeds ({key})", [_small_print(seeds, tested)]
    return page_of(first, subject, rows, prose=prose, lead=found["remarks"], notes=notes)


def _small_print(seeds: Seeds, tested: bool) -> str:
    if tested:
        said = (
            f"A pattern replicates if two seeds correlate {AGREES} or more, and fits to disjoint halves of "
            f"the trials go {HALVES_AGREE:.0%} of the way from the null's correlation to 1. In the null, one "
            f"half is shuffled. {FAILED} and orange mark what does not replicate."
        )
    else:
        said = (
            f"{UNTESTED} and grey mark where two seeds correlate {AGREES} or more, and {FAILED} and orange "
            "where they do not. Replication was not tested."
        )
    if seeds.controls:
        said += " The control is fitted with the regions shifted against each other in time."
    return f"{said} Untargeted neurons are left out."


def _draw_metrics(axes: Axes, found: dict[str, Any]) -> None:
    labels = {"pvar": "pVar", "pvar_held_out": "held out", "selectivity": "selectivity"}
    for (name, label), colour in zip(labels.items(), (BLUE, PURPLE, GREEN), strict=True):
        if values := found["metrics"].get(name):
            text = f"{label} {values['mean']:.2f} ± {values['sd']:.2f}{_mark(values)}"
            axes.plot(found["seeds"], values["by_seed"], "o", color=colour, label=text)
    if control := found["control_pvar"]:
        axes.plot(found["seeds"], control["by_seed"], "x", color=GREY, label="pVar of the control")
    axes.set(xlabel="seed", ylim=(min(0, axes.get_ylim()[0]), 1.04))
    whole_ticks(axes.xaxis)
    if axes.lines:
        axes.legend(loc="best")


def _draw_currents(panel: SubFigure, seeds: Seeds, regions: list[str], found: dict[str, Any]) -> None:
    first, currents = seeds.runs[0], [currents_of(run) for run in seeds.runs]
    entries, tested, time = found["currents"], found["split_half"]["tested"], shown_times(first, first.time)
    grid = panel.subplots(len(regions), len(regions), sharex=True, sharey="row", squeeze=False)
    for entry in (entry for entry in entries if {entry["source"], entry["target"]} <= set(regions)):
        axes = grid[regions.index(entry["target"]), regions.index(entry["source"])]
        receiving = first.targets[0, np.array(first.target.regions) == entry["target"]]
        neuron = receiving.std(axis=1).argmax()  # a choice by the currents would flatter their agreement
        parts = [varying(own.between(entry["source"], entry["target"]))[0, neuron] for own in currents]
        axes.plot(time, np.transpose(parts), color=_colour(entry), linewidth=0.8, alpha=0.8)
        link = f"{plain(entry['source'], 12)} → {plain(entry['target'], 12)}"
        if tested and "above_control" in entry:
            link += ", above control" if entry["above_control"] else ", not above control"
        axes.set_title(f"{link}\n{_agreements(entry)}", fontsize=8)
        axes.margins(x=0)
    for axes in grid[-1]:
        axes.set_xlabel(TIME + f", in {plain(first.target.conditions[0], 16)}" * (len(first.targets) > 1))
    for axes in grid[:, 0]:
        axes.set_ylabel("current")
    key_below(panel, [swatch(_COLOURS[sign], text) for sign, text in _MEANINGS[tested].items()])


def _draw_bars(axes: Axes, run: Run, effects: list[dict[str, Any]]) -> None:
    names = [
        plain(f"{one['perturbed']} on {one['region']}" if one["perturbed"] else one["perturbation"], 44)
        for one in effects
    ]
    changes = [effect["rate_change"] for effect in effects]
    axes.barh(range(len(names)), [change["mean"] for change in changes], color=LIGHT_GREY, height=0.6)
    axes.axvline(0, color=GREY, linewidth=0.7)
    for row, effect in enumerate(effects):
        axes.plot(values := changes[row]["by_seed"], [row] * len(values), ".", color=_colour(effect))
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel=f"{rate_label(run, 'mean change')}; a dot is a seed", ylim=(_bottom(len(names)), -0.5))


def _draw_agreements(axes: Axes, effects: list[dict[str, Any]]) -> None:
    keys = []
    for key, label in AGREEMENTS.items():
        if effects[0][key] is not None:
            marker, fill = _MARKERS[label]
            style: dict[str, Any] = {"marker": marker, "fillstyle": fill, "linestyle": ""}
            keys.append(Line2D([], [], color=BLACK, label=label, **style))
            for row, effect in enumerate(effects):
                axes.plot(effect[key], row, color=_colour(effect), **style)
    for row, effect in enumerate(effects):
        axes.axhline(row, color=LIGHT_GREY, linewidth=0.5, zorder=0)
        axes.text(1.04, row, mark(effect), va="center", fontsize=8)
    axes.set(xlabel="correlation between two fits", xlim=(min(0, axes.get_xlim()[0]), 1.12))
    axes.set(ylim=(_bottom(len(effects)), -0.5), yticks=[])
    axes.legend(handles=keys, loc="lower center", ncols=3, frameon=True)


def _bottom(rows: int) -> float:
    """Return the lower limit of the two panels that share these rows, which leaves room for a legend."""
    return 1.12 * rows - 0.5


def _agreements(pattern: dict[str, Any]) -> str:
    values = [f"{name} {pattern[key]:z.2f}" for key, name in AGREEMENTS.items() if pattern[key] is not None]
    return ", ".join(values) + _mark(pattern)


def _colour(verdict: dict[str, Any]) -> str:
    return _COLOURS[mark(verdict)]


def _mark(verdict: dict[str, Any]) -> str:
    return f" {mark(verdict)}".rstrip()
