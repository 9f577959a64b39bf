"""Single neurons over time: the network's rates over their targets, or over those of another run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.lines import Line2D

from pinrun.analysis.metrics import pvar_by_neuron
from pinrun.arrays import Floats, Ints
from pinrun.figures.labels import condition_label, key_below, swatch
from pinrun.figures.style import LIGHT_GREY, Style, cycle_colours, line_width, plain
from pinrun.figures.units import rate_label, shown_rates, shown_times, time_axis
from pinrun.store import Run

MOST_FRAMES = 600  # more, in so small a panel, are a blur
MOST_COLOURED = 4  # conditions, unless they are asked for


def evenly_ranked(values: Floats, count: int) -> Ints:
    """Return the indices at the middles of `count` equal parts of the ranking, so never just its ends."""
    count = min(count, len(values))
    return np.argsort(values, kind="stable")[((np.arange(count) + 0.5) * len(values) / count).astype(int)]


def example_neurons(run: Run, count: int) -> Ints:
    """Choose neurons evenly from the ranking by variance explained, from the best fit to the worst."""
    return evenly_ranked(-pvar_by_neuron(run.targets, run.fitted_rates), count)


@dataclass(frozen=True)
class Examples:
    """These are two or three sets of a run's rates, which are drawn over each other neuron by neuron.

    The `curves` (condition, neuron, frame) are drawn wide and pale, thin, and dotted, in that order. Of
    many conditions, a neuron shows the one in which the size of its `emphasis` peaks.
    """

    run: Run
    time: Floats  # (frame,) s since the network's start
    curves: Mapping[str, Floats]
    emphasis: Floats  # (condition, neuron, frame)

    @classmethod
    def of_fit(cls, run: Run) -> "Examples":
        """Set the network's rates over their targets and any held-out data."""
        curves = {"target": run.targets, "network": run.rates}
        curves |= {} if run.target.held_out is None else {"held out": run.target.held_out}
        return cls(run, run.time, curves, run.rates)

    def draw_row(self, panel: SubFigure, neurons: Sequence[int]) -> None:
        """Give each neuron an Axes of its own. Of a long trial, it shows the frames around its peak."""
        row = panel.subplots(1, len(neurons), squeeze=False)[0]
        for axes, neuron in zip(row, neurons, strict=True):
            peak = int(np.abs(self.emphasis[:, neuron]).max(axis=0).argmax())
            first = max(0, min(peak - MOST_FRAMES // 2, len(self.time) - MOST_FRAMES))
            handles = self.draw(axes, [neuron], frames=slice(first, first + MOST_FRAMES))
            axes.set_title(axes.get_ylabel().partition("\n")[0], fontsize=8)
            axes.set_ylabel(rate_label(self.run) if axes is row[0] else "")
        key_below(panel, handles)

    def draw(
        self,
        axes: Axes,
        neurons: Sequence[int],
        conditions: Sequence[int] | None = None,
        frames: slice = slice(None),
    ) -> list[Artist]:
        """Draw the neurons on one scale with the first on top, and return a legend's entries.

        Each condition has a colour. Where there are many and none were chosen, all but one are grey.
        """
        run, time = self.run, shown_times(self.run, self.time[frames])
        shown = range(len(run.targets)) if conditions is None else conditions
        one_only = conditions is None and len(shown) > MOST_COLOURED
        colours = cycle_colours(axes, 1 if one_only else len(shown))
        curves = [shown_rates(run, rates[..., frames]) for rates in self.curves.values()]
        styles: list[Style] = [
            {"linewidth": line_width(2.3), "alpha": 0.3, "solid_capstyle": "butt", "linestyle": "-"},
            {"linewidth": line_width(0.8), "linestyle": "-"},
            {"linewidth": line_width(0.7), "linestyle": ":"},
        ]
        height = float(np.ptp(curves[1][:, neurons])) or 1.0
        offsets, names = 1.25 * height * np.arange(len(neurons))[::-1], []
        for neuron, offset in zip(neurons, offsets, strict=True):
            coloured, name = shown, plain(run.labels.names[neuron], 12)
            if one_only:
                coloured = [int(np.abs(self.emphasis[:, neuron]).max(axis=1).argmax())]
                name += f", {condition_label(run.target.conditions[coloured[0]], 14)}"
                axes.plot(time, offset + curves[1][:, neuron].T, color=LIGHT_GREY, linewidth=line_width(0.4))
            names.append(name)
            for condition, colour in zip(coloured, colours, strict=True):
                for rates, style in zip(curves, styles, strict=False):
                    if neuron < rates.shape[1]:  # an untargeted neuron has only the network's rate
                        axes.plot(time, offset + rates[condition, neuron], color=colour, **style)
        time_axis(axes, run, time)
        axes.locator_params(axis="x", nbins=4)
        if len(neurons) == 1:
            axes.set_ylabel(f"{'neuron ' * names[0][:1].isdigit()}{names[0]}\n{rate_label(run)}")
        else:
            axes.set_yticks(offsets + curves[1][:, neurons].min(), names)
            axes.set_ylabel("neuron")
            _draw_scale_bar(axes, float(f"{height:.1g}"), rate_label(run))

        names = [condition_label(run.target.conditions[condition], 24) for condition in shown]
        keys = [swatch(LIGHT_GREY, "other conditions")] if one_only else list(map(swatch, colours, names))
        ink = colours[0] if len(colours) == 1 else rcParams["text.color"]
        pairs = zip(self.curves, styles, strict=False)
        lines = [Line2D([], [], color=ink, label=name, **style) for name, style in pairs]
        return [*lines, *(keys if len(run.targets) > 1 else ())]


def _draw_scale_bar(axes: Axes, size: float, label: str) -> None:
    """Show a rate of this `size` as a bar on the right of the lowest trace."""
    beside, ink, low = axes.get_yaxis_transform(), rcParams["text.color"], axes.get_yticks()[-1]
    axes.add_artist(Line2D([1.025] * 2, [low, low + size], transform=beside, color=ink, clip_on=False))
    axes.text(1.045, low, f"{label}: {size:g}", transform=beside, rotation=90, va="bottom", fontsize="small")
