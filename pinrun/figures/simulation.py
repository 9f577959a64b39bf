"""A simulation beside the unperturbed run, and a scan of what makes a network forget."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from pinrun.arrays import Floats
from pinrun.figures.heat_maps import (
    MOST_REGIONS,
    activity_map,
    colour_bar,
    colour_limit,
    divide_rows,
    epoch_edges,
)
from pinrun.figures.labels import SORTED_NEURONS, TIME, condition_label
from pinrun.figures.order import neuron_order
from pinrun.figures.page import Page
from pinrun.figures.style import (
    BLACK,
    BLUE,
    COLOURS,
    GREY,
    LIGHT_GREY,
    PURPLE,
    VERMILION,
    colours,
    plain,
    styled,
)
from pinrun.probes.cue import CueReadout
from pinrun.probes.effect import MOST_CONDITIONS_SHOWN, effect_of, others_of, shown_conditions, squared_change
from pinrun.probes.forgetting import Forgetting
from pinrun.probes.simulation import FreeTrials
from pinrun.wording import counted

MOST_TRIALS = 20  # drawn one by one
_EXAMPLES = 3


@styled()
def simulation_figure(simulated: FreeTrials, *, prose: bool = True) -> Figure:
    """Draw both runs and their difference, and below them the change, the memory, examples and choices."""
    run, effect = simulated.run, effect_of(simulated)
    readout = CueReadout.of(run, simulated.setup, simulated.cue_at)
    notes = ["Maps are means over trials, with neurons in the order of the overview."]
    if simulated.during:
        notes.append("Pink marks the perturbed neurons and the period.")
    if len(shown := shown_conditions(run)) < len(run.targets):
        notes.append(f"Of the {len(run.targets)} conditions, {len(shown)} are shown.")
    examples = effect.get("most_changed", [])[:_EXAMPLES]
    shares, heights = [], [3.6]
    if examples:
        shares += [1.3, len(examples)]
    if readout:
        shares.insert(min(1, len(shares)), 1.3)
    if shares:
        heights.append(2.6)
    if effect.get("choices"):
        heights.append(1.75)
    page = Page(
        f"{plain(run.spec.name, 60)}: simulation",
        heights,
        lead=[plain(" ".join(effect["remarks"]))],
        notes=[" ".join(notes)],
        prose=prose,
        synthetic=run.target.synthetic,
    )
    _draw_maps(page.row(1)[0], simulated)
    panels = iter(page.row(*shares) if shares else ())
    if examples:
        _draw_change(page.label(next(panels), "", "Change of rate").subplots(), simulated)
    if readout:
        _draw_selectivity(page.label(next(panels), "", "Memory of the cue").subplots(), simulated, readout)
    if examples:
        _draw_examples(page.label(next(panels), "", "The neurons that change most"), simulated, examples)
    if effect.get("choices"):
        _draw_choices(page.label(page.row(1)[0], "", "Choices, by a linear read-out"), effect, list(shown))
    return page.figure


@styled()
def forgetting_figure(scan: Forgetting, *, prose: bool = True) -> Figure:
    """Draw how often the cue survives for each group and period of silence, and with random neurons."""
    page = Page(
        f"{plain(scan.run.spec.name, 60)}: which neurons, silenced when, make it forget?",
        heights=(1.2 + 0.32 * min(len(scan.groups), 40),),
        lead=[plain(" ".join(scan.remarks(with_groups=False)))],
        notes=[
            f"Each cell silences one group for one period, in {counted(scan.trials, 'trial')}. The cue is "
            "read at the delay's end, in the neurons not silenced then. Dashed lines divide the epochs."
        ],
        prose=prose,
        synthetic=scan.run.target.synthetic,
    )
    maps = {"The group": scan.survival}
    if scan.comparison:
        maps["As many other neurons, drawn at random"] = scan.comparison.survival
    panel, end = page.row(1)[0], scan.periods[-1, 1]
    row = panel.subplots(1, len(maps), sharey=True, squeeze=False)[0]
    for axes, (title, survival) in zip(row, maps.items(), strict=True):
        extent = 0, end, len(scan.groups) - 0.5, -0.5
        image = axes.imshow(survival, extent=extent, cmap="cividis", vmin=0, vmax=1, interpolation="nearest")
        for (group, period), share in np.ndenumerate(survival) if len(scan.periods) * len(maps) <= 20 else ():
            colour = BLACK if share >= 0.5 else "white"
            centre = scan.periods[period].mean()
            axes.text(centre, group, f"{share:.0%}", ha="center", va="center", color=colour, size=7.5)
        for edge in epoch_edges(scan.run.spec):
            if edge < end - 1e-9:
                axes.axvline(edge, color=GREY, linewidth=0.9, linestyle=(0, (4, 3)))
        axes.set(title=title, xlabel="period of silence (s)")
    row[0].set_yticks(
        range(len(scan.groups)), [f"{plain(name, 40)} ({len(who)})" for name, who in scan.groups.items()]
    )
    row[0].set_ylabel("group (neurons)")
    colour_bar(image, "trials that keep the cue")
    if scan.comparison and scan.comparison.special.any():
        outline: dict[str, Any] = {"fill": False, "edgecolor": VERMILION, "linewidth": 2}
        for group, period in np.argwhere(scan.comparison.special):
            start, stop = scan.periods[period]
            row[0].add_patch(Rectangle((start, group - 0.5), stop - start, 1, zorder=3, **outline))
        special = Patch(label="special: more harm than random groups", **outline)
        panel.legend(handles=[special], loc="outside lower center")
    return page.figure


def _draw_choices(panel: SubFigure, effect: dict[str, Any], conditions: list[str]) -> None:
    """Give each condition a panel, with a bar of its trials' choices for each way in which it was run."""
    keys = {"simulated": "choices"}
    if effect["changes"]:
        keys = {"unperturbed": "choices_unperturbed", "perturbed": "choices"}
    if effect.get("choices_random"):
        keys["as many others"] = "choices_random"
    *options, undecided = effect["choices"][conditions[0]]
    palette = dict(zip(options, colours(len(options)), strict=True)) | {undecided: LIGHT_GREY}
    row, made = panel.subplots(1, len(conditions), sharey=True, squeeze=False)[0], set()
    for axes, condition in zip(row, conditions, strict=True):
        left = np.zeros(len(keys))
        for name, colour in palette.items():
            shares = np.array([effect[key][condition][name] for key in keys.values()])
            if shares.any():
                axes.barh(list(keys), shares, left=left, height=0.7, color=colour)
                left += shares
                made.add(name)
        axes.set(title=f"{condition_label(condition, 14)} trials", xlabel="share of trials", xlim=(0, 1))
    row[0].invert_yaxis()
    handles = [
        Patch(color=colour, label=condition_label(name, 14))
        for name, colour in palette.items()
        if name in made or len(options) <= MOST_CONDITIONS_SHOWN
    ]
    row[-1].legend(
        handles=handles,
        title="read out as",
        loc="center left",
        bbox_to_anchor=(1.03, 0.5),
        ncols=1 + len(handles) // 6,
    )


def _draw_maps(panel: SubFigure, simulated: FreeTrials) -> None:
    run, signed = simulated.run, simulated.run.spec.network.activation == "tanh"
    shown = shown_conditions(run)
    means = simulated.rates[:, [*shown.values()]].mean(axis=0)
    maps = {"Simulated": means}
    if simulated.control:
        before = simulated.unperturbed[:, [*shown.values()]].mean(axis=0)
        maps = {"Unperturbed": before, "Perturbed": means, "Difference": means - before}
    order, regions = neuron_order(run), run.labels.regions
    rows = 1 + np.flatnonzero(np.isin(order, simulated.setup.perturbation.neurons))
    for axes, (title, values) in zip(
        panel.subplots(1, len(maps), sharey=True, squeeze=False)[0], maps.items(), strict=True
    ):
        difference = title == "Difference"
        limit = colour_limit(values, 100) if difference else 1.0
        image = activity_map(
            axes,
            values,
            simulated.time,
            order=order,
            conditions=tuple(shown),
            edges=[edge for edge in epoch_edges(run.spec) if edge < simulated.time[-1]],
            limit=limit,
            signed=signed or difference,
        )
        if 1 < len(set(regions)) <= MOST_REGIONS:
            divide_rows(axes, [regions[neuron] for neuron in order], named=True, signed=signed or difference)
        axes.set_title(title, fontsize=9.5)
        if title != "Unperturbed":
            colour_bar(image, "change of rate" if difference else "rate")
        if title == "Perturbed" and simulated.during:
            _mark_perturbation(axes, simulated.during, rows)
    panel.axes[0].set_ylabel(SORTED_NEURONS)


def _mark_perturbation(axes: Axes, during: tuple[float, float], rows: np.ndarray) -> None:
    """Put a tick beside each perturbed neuron's row, and a bar under the period in each condition."""
    beside, below = axes.get_yaxis_transform(), axes.get_xaxis_transform()
    style = {"color": PURPLE, "clip_on": False, "scalex": False, "scaley": False}
    axes.plot(np.full(len(rows), -0.015), rows, "_", transform=beside, markersize=5, **style)  # type: ignore[arg-type]
    for image in axes.images:
        span = image.get_extent()[0] + np.array(during)
        axes.plot(span, [-0.006] * 2, transform=below, linewidth=3, solid_capstyle="butt", **style)  # type: ignore[arg-type]


def _draw_change(axes: Axes, simulated: FreeTrials) -> None:
    others, squares = others_of(simulated), squared_change(simulated)
    regions = np.array(simulated.run.labels.regions or [""] * len(squares))[others]
    names = list(dict.fromkeys(regions.tolist()))
    if 1 < len(names) <= len(COLOURS):
        for name in names:
            axes.plot(
                simulated.time, np.sqrt(squares[others[regions == name]].mean(axis=0)), label=plain(name, 14)
            )
        axes.legend()
    else:
        axes.plot(simulated.time, np.sqrt(squares[others].mean(axis=0)), color=BLACK)
    axes.set(ylabel="RMS over the other neurons" if simulated.during else "RMS over neurons", ylim=(0, None))
    _mark_time(axes, simulated)


def _draw_selectivity(axes: Axes, simulated: FreeTrials, readout: CueReadout) -> None:
    frames = np.unique(np.r_[np.linspace(0, len(simulated.time) - 1, 150).round().astype(int), readout.frame])

    def curves(rates: Floats) -> Floats:
        run, setup = simulated.run, simulated.setup
        return np.array(
            [readout.selectivities(run, setup, rates[:MOST_TRIALS, ..., frame]) for frame in frames]
        )

    runs = {"unperturbed": (simulated.unperturbed, GREY)}
    runs |= {"perturbed": (simulated.rates, BLUE)} if simulated.control else {}
    for label, (rates, colour) in runs.items():
        axes.plot(simulated.time[frames], curves(rates), color=colour, linewidth=0.9, alpha=0.7)[0].set_label(
            label
        )
    axes.plot(
        simulated.time[readout.frame],
        readout.threshold,
        "x",
        color=BLACK,
        label="survives above this",
        clip_on=False,
    )
    if (random := effect_of(simulated).get("selectivity_random")) is not None:
        when = simulated.time[readout.frame]
        axes.plot(when, random, "o", color=VERMILION, label="as many others", clip_on=False)
    axes.set_ylabel("selectivity, a line a trial")
    axes.figure.legend(loc="outside lower center", ncols=2)
    _mark_time(axes, simulated)


def _draw_examples(panel: SubFigure, simulated: FreeTrials, examples: list[dict]) -> None:
    conditions = shown_conditions(simulated.run)
    row = panel.subplots(1, len(examples), sharey=True, squeeze=False)[0]
    before: dict = {"linewidth": 3.2, "alpha": 0.3}
    after: dict = {"linewidth": 1.1}
    for axes, example in zip(row, examples, strict=True):
        for rates, style in ((simulated.unperturbed, before), (simulated.rates, after)):
            for trace, colour in zip(
                rates[:, [*conditions.values()], example["neuron"]].mean(axis=0), COLOURS, strict=False
            ):
                axes.plot(simulated.time, trace, color=colour, **style)
        axes.set_title(f"neuron {plain(example['name'], 16)}", fontsize=8)
        _mark_time(axes, simulated)
    row[0].set_ylabel("mean rate")
    handles = [
        Line2D([], [], color=BLACK, label="unperturbed", **before),
        Line2D([], [], color=BLACK, label="perturbed", **after),
    ]
    for name, colour in zip(conditions if len(conditions) > 1 else (), COLOURS, strict=False):
        handles.append(Line2D([], [], color=colour, marker="s", ls="", label=condition_label(name, 14)))
    panel.legend(handles=handles, loc="outside lower center", ncols=4)


def _mark_time(axes: Axes, simulated: FreeTrials) -> None:
    if simulated.during:
        axes.axvspan(*simulated.during, color=PURPLE, alpha=0.25, linewidth=0)
    for edge in epoch_edges(simulated.run.spec):
        axes.axvline(edge, color=LIGHT_GREY, linewidth=0.6, linestyle=(0, (4, 3)), zorder=1)
    axes.set(xlabel=TIME, xlim=(0, simulated.time[-1]))
