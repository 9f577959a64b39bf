"""The check of a deconvolution: do the rates, convolved again, give back the traces?"""

from functools import partial

import numpy as np
from matplotlib.figure import Figure, SubFigure

from pinrun.analysis.metrics import correlation
from pinrun.analysis.stereotypy import peak_normalised
from pinrun.arrays import Floats
from pinrun.figures.heat_maps import activity_map, colour_bar
from pinrun.figures.labels import SORTED_NEURONS, TIME, key_below
from pinrun.figures.page import Panel, laid_out
from pinrun.figures.style import BLUE, LIGHT_GREY, VERMILION, plain, styled
from pinrun.model.order import by_t_com
from pinrun.recordings import Traces
from pinrun.recordings.calcium import baseline_and_noise, reconvolve
from pinrun.recordings.calcium.decay import decay_warning, estimated_decay
from pinrun.spec.calcium import CalciumKeys

EXAMPLES = 4
EXAMPLE_SECONDS = 60.0
_LINES = {"Traces": (LIGHT_GREY, 2.0), "Rates": (VERMILION, 0.8), "Rates convolved again": (BLUE, 1.1)}


@styled()
def calcium_figure(traces: Traces, rates: Floats, keys: CalciumKeys, name: str) -> Figure:
    """Draw all neurons as heat maps, over examples from the best fit to the worst.

    `rates` are (condition, neuron, frame) in the traces' unit. A neuron shows its most active condition.
    """
    neurons, condition = np.arange(rates.shape[1]), rates.sum(axis=2).argmax(axis=0)
    baselines = np.array([baseline_and_noise(traces.values[:, n], traces.frame_rate)[0] for n in neurons])
    calcium, shown = traces.values[condition, neurons] - baselines[:, None], rates[condition, neurons]
    rebuilt = reconvolve(shown, traces.frame_rate, keys, initial=calcium[:, 0].clip(min=0))
    fits = np.nan_to_num(list(map(correlation, calcium, rebuilt)))  # 0 if no event was found
    curves, time = np.array([calcium, shown, rebuilt]), traces.timeline.times

    ranks, titles = np.linspace(0, len(neurons) - 1, min(EXAMPLES, len(neurons))).round().astype(int), {}
    for neuron in np.argsort(-fits)[ranks]:
        where = f", condition {plain(traces.conditions[condition[neuron]], 30)}" if len(rates) > 1 else ""
        titles[neuron] = (
            f"Neuron {plain(traces.neuron_names[neuron], 40)}{where}: correlation {fits[neuron]:.2f}"
        )
    maps = partial(_draw_maps, curves=curves[:, by_t_com(shown, time, condition)], time=time)
    examples = partial(_draw_examples, curves=curves, time=time, titles=titles)
    rows = [
        (3.2, [Panel("", maps, whole=True)]),
        (0.6 + 1.35 * len(ranks), [Panel("", examples, whole=True)]),
    ]
    (rise, decay), estimate = keys.time_constants, estimated_decay(traces.values, traces.frame_rate)
    suggested = f"the traces suggest {estimate:.2g} s" if estimate else "too noisy to check"
    method = (
        f"{keys.method}, rise {rise:g} s, decay {decay:g} s ({suggested}), smoothing {keys.smoothing:g} s"
    )
    warning = decay_warning(estimate, keys)
    return laid_out(f"{plain(name, 60)}: {method}", rows, [f"Warning: {warning}"] if warning else ())


def _draw_maps(panel: SubFigure, curves: Floats, time: Floats) -> None:
    for axes, name, values in zip(panel.subplots(1, len(curves), sharey=True), _LINES, curves, strict=True):
        image = activity_map(axes, peak_normalised(values), time, peaks=True)
        axes.set_title(name)
    panel.axes[0].set_ylabel(SORTED_NEURONS)
    colour_bar(image, "share of the neuron's peak")


def _draw_examples(panel: SubFigure, curves: Floats, time: Floats, titles: dict[int, str]) -> None:
    """Draw each neuron in `titles`. Of a long recording, the stretch around its largest event is shown."""
    column = panel.subplots(len(titles), squeeze=False)[:, 0]
    for axes, (neuron, title) in zip(column, titles.items(), strict=True):
        start = min(time[curves[0, neuron].argmax()] - EXAMPLE_SECONDS / 2, time[-1] - EXAMPLE_SECONDS)
        shown = (time >= start) & (time <= max(start, time[0]) + EXAMPLE_SECONDS)
        for values, (name, (colour, width)) in zip(curves[:, neuron], _LINES.items(), strict=True):
            axes.plot(time[shown], values[shown], color=colour, linewidth=width, label=name.lower())
        axes.set(title=title, ylabel="above baseline", xmargin=0)
    axes.set_xlabel(TIME)
    key_below(panel, axes.get_lines())
