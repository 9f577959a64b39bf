"""The check of a deconvolution: do the rates, convolved again, give back the traces?"""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from pinrun.analysis.stereotypy import peak_normalised
from pinrun.arrays import Floats
from pinrun.figures.style import StyledFigure
from pinrun.model.order import by_t_com
from pinrun.recordings import Traces
from pinrun.recordings.calcium import baseline_and_noise, reconvolve
from pinrun.recordings.calcium.decay import decay_warning, estimated_decay
from pinrun.spec.calcium import CalciumKeys

TRACE_COLOUR, REBUILT_COLOUR, RATE_COLOUR = "0.65", "#0072B2", "#D55E00"
EXAMPLES = 4
EXAMPLE_SECONDS = 60.0
MOST_ROWS, MOST_COLUMNS = 300, 350  # about the pixels of a heat map


def calcium_figure(traces: Traces, rates: Floats, keys: CalciumKeys, title: str) -> Figure:
    """All neurons as heat maps, over examples from the best fit to the worst.

    `rates` are (condition, neuron, frame) in the traces' unit. A neuron shows its most active condition.
    """
    neurons = np.arange(rates.shape[1])
    condition = rates.sum(axis=2).argmax(axis=0)
    baselines = np.array([baseline_and_noise(traces.values[:, n], traces.frame_rate)[0] for n in neurons])
    calcium = traces.values[condition, neurons] - baselines[:, None]
    shown_rates = rates[condition, neurons]
    rebuilt = reconvolve(shown_rates, traces.frame_rate, keys, initial=calcium[:, 0].clip(min=0))
    fits = np.array([_correlation(*pair) for pair in zip(calcium, rebuilt, strict=True)])
    time = np.arange(rates.shape[2]) / traces.frame_rate

    ranks = np.linspace(0, len(neurons) - 1, min(EXAMPLES, len(neurons))).round().astype(int)
    figure = StyledFigure(figsize=(11, 4.8 + 1.35 * len(ranks)), layout="constrained")
    rise, decay = keys.time_constants
    estimate = estimated_decay(traces.values, traces.frame_rate)
    shown = (
        f"The traces suggest a decay of {estimate:.2g} s."
        if estimate
        else "The traces are too noisy to check the decay."
    )
    warning = decay_warning(estimate, keys)
    figure.suptitle(
        f"{title}\n{keys.method}: rise {rise:g} s, decay {decay:g} s, smoothing {keys.smoothing:g} s.\n"
        + textwrap.fill(f"Warning: {warning}" if warning else shown, 115),
        color=RATE_COLOUR if warning else "black",
        parse_math=False,
    )
    grid = figure.add_gridspec(2, 1, height_ratios=(3.2, 0.6 + 1.35 * len(ranks)))
    top, bottom = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    order = by_t_com(shown_rates, time, condition)
    panels = {"Traces": calcium, "Rates": shown_rates, "Rates convolved again": rebuilt}
    _draw_heat_maps(top, {name: values[order] for name, values in panels.items()}, time)

    rows = bottom.subplots(len(ranks), squeeze=False)[:, 0]
    for axes, neuron in zip(rows, np.argsort(-fits)[ranks], strict=True):
        _draw_example(axes, time, calcium[neuron], shown_rates[neuron], rebuilt[neuron])
        where = f", condition {traces.conditions[condition[neuron]][:30]}" if len(rates) > 1 else ""
        label = f"Neuron {traces.neuron_names[neuron][:40]}{where}: correlation {fits[neuron]:.2f}"
        axes.set_title(label, loc="left", fontsize="medium", parse_math=False)
    rows[-1].set_xlabel("time (s)")
    bottom.supylabel("above baseline", fontsize="medium")
    bottom.legend(handles=rows[0].get_lines(), loc="outside upper right", ncols=3, frameon=False)
    return figure


def _draw_heat_maps(figure: SubFigure, panels: dict[str, Floats], time: Floats) -> None:
    row = figure.subplots(1, len(panels), sharey=True)
    starts = np.arange(0, len(time), -(-len(time) // MOST_COLUMNS))
    for axes, (name, values) in zip(row, panels.items(), strict=True):
        pooled = np.maximum.reduceat(values, starts, axis=1)  # a brief event must not fall between pixels
        extent = (0, time[-1], len(values) + 0.5, 0.5)
        interpolation = "nearest" if len(values) <= MOST_ROWS else "antialiased"
        image = axes.imshow(
            peak_normalised(pooled), aspect="auto", extent=extent, vmin=0, vmax=1, interpolation=interpolation
        )
        axes.set(title=name, xlabel="time (s)")
    row[0].set_ylabel("neuron, sorted by $t_\\mathrm{COM}$")
    row[0].yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    figure.colorbar(image, ax=row, label="fraction of the neuron's peak", pad=0.015)


def _draw_example(axes: Axes, time: Floats, calcium: Floats, rates: Floats, rebuilt: Floats) -> None:
    """Of a long recording, the stretch around the neuron's largest event."""
    start = max(0, min(time[calcium.argmax()] - EXAMPLE_SECONDS / 2, time[-1] - EXAMPLE_SECONDS))
    shown = (time >= start) & (time <= start + EXAMPLE_SECONDS)
    axes.plot(time[shown], calcium[shown], color=TRACE_COLOUR, linewidth=2, label="trace")
    axes.plot(time[shown], rates[shown], color=RATE_COLOUR, linewidth=0.8, label="rate")
    axes.plot(time[shown], rebuilt[shown], color=REBUILT_COLOUR, linewidth=1.1, label="rate convolved again")
    axes.margins(x=0)
    axes.spines[["top", "right"]].set_visible(False)


def _correlation(first: Floats, second: Floats) -> float:
    """Pearson's r; 0 for a neuron in which no event was found."""
    return float(np.corrcoef(first, second)[0, 1]) if first.std() > 0 and second.std() > 0 else 0.0
