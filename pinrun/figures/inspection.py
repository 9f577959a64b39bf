"""These pictures let a person check a recording before any training: how it was read, and deconvolved."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure, SubFigure

from pinrun.analysis.metrics import correlation
from pinrun.analysis.stereotypy import peak_normalised
from pinrun.arrays import Floats, Ints
from pinrun.figures.heat_maps import MOST_CONDITIONS, activity_map, colour_bar
from pinrun.figures.labels import SORTED_NEURONS, TIME, condition_label, key_below
from pinrun.figures.page import Panel, laid_out
from pinrun.figures.style import BLUE, LIGHT_GREY, VERMILION, colours, plain, styled
from pinrun.model.order import by_t_com
from pinrun.recordings import Traces
from pinrun.recordings.calcium import baseline_and_noise, reconvolve
from pinrun.recordings.calcium.decay import decay_warning, estimated_decay
from pinrun.recordings.formats.questions import yaml_line
from pinrun.recordings.prepare.recording import as_rates
from pinrun.recordings.survey import Survey
from pinrun.spec.calcium import CalciumKeys
from pinrun.wording import counted, listed

MOST_COLOURED, EXAMPLES = 4, 6

_CALCIUM_EXAMPLES = 4
EXAMPLE_SECONDS = 60.0
_LINES = {"Traces": (LIGHT_GREY, 2.0), "Rates": (VERMILION, 0.8), "Rates convolved again": (BLUE, 1.1)}


@styled()
def inspection_figure(survey: Survey) -> Figure:
    """Draw the traces as they were read, above the rates that a network would be trained on."""
    traces, rates = survey.traces, as_rates(survey.traces, survey.targets)
    conditions, neurons, frames = traces.values.shape
    examples = np.unique(np.linspace(0, neurons - 1, EXAMPLES).round().astype(int))
    shared: dict[str, Any] = {"rates": rates, "time": traces.timeline.times, "neurons": examples}
    some = f", in the first {MOST_COLOURED} conditions" * (conditions > MOST_COLOURED)
    panels = [
        Panel("", partial(_draw_maps, traces=traces, **shared), 2.6, whole=True),
        Panel(f"Examples{some}", partial(_draw_examples, **shared), whole=True),
    ]
    layout, trials = survey.population.layout, survey.population.trials
    how = f"as [{listed(layout.axes)}]" if layout.axes else "as spike times"
    facts = [counted(neurons, "neuron"), f"{counted(frames, 'frame')} at {traces.frame_rate:.4g} Hz"]
    facts += [counted(conditions, "condition")] + [counted(trials or 0, "trial")] * bool(trials)
    files = listed((source.path.name for source in survey.sources), 3)
    guesses = [f"Unconfirmed guess: {key}: {yaml_line(survey.keys[key])}" for key in survey.questions]
    lead = [", ".join(facts), *(plain(guess, 150) for guess in guesses)]
    return laid_out(f"{plain(files, 60)}: {plain(layout.variable, 50)} {how}", [(7.4, panels)], lead)


def _draw_maps(panel: SubFigure, traces: Traces, rates: Traces, time: Floats, neurons: Ints) -> None:
    """Draw the neurons as read, with the names of the example `neurons`, and then sorted as for a fit."""
    top, bottom = panel.subplots(2)
    low, high = traces.values.min(axis=(0, 2))[:, None], traces.values.max(axis=(0, 2))[:, None]
    scaled = rates.values / rates.values.max(axis=(0, 2), keepdims=True)
    preferred, shown = scaled.sum(axis=2).argmax(axis=0), traces.conditions[:MOST_CONDITIONS]
    order = by_t_com(scaled[preferred, np.arange(len(preferred))], time, preferred)
    draw = partial(activity_map, time=time, conditions=shown, peaks=True)
    colour_bar(draw(top, (traces.values[: len(shown)] - low) / (high - low)), "share of the neuron's range")
    colour_bar(draw(bottom, scaled[: len(shown)], order=order), "share of the neuron's peak")
    some = f" (the first {len(shown)} conditions)" * (len(shown) < len(scaled))
    top.set_yticks(neurons + 1, [plain(traces.neuron_names[neuron], 12) for neuron in neurons])
    top.set(title=f"As read{some}", ylabel="neuron, in the file's order")
    bottom.set(title="To be fitted", ylabel=SORTED_NEURONS)


def _draw_examples(panel: SubFigure, rates: Traces, time: Floats, neurons: Ints) -> None:
    """Draw neurons from all over the file, in its own unit."""
    column = panel.subplots(len(neurons), squeeze=False, sharex=True)[:, 0]
    names = rates.conditions[:MOST_COLOURED]
    for axes, neuron in zip(column, neurons, strict=True):
        for values, name, colour in zip(rates.values[:, neuron], names, colours(len(names)), strict=False):
            axes.plot(time, values, color=colour, linewidth=0.9, label=condition_label(name, 16))
        axes.set(title=f"neuron {plain(rates.neuron_names[neuron], 30)}", xmargin=0)
    axes.set_xlabel(TIME)
    panel.supylabel("spikes per second" if rates.binned else "to be fitted, before scaling")
    if len(names) > 1:
        key_below(panel, axes.get_lines())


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

    ranks, titles = (
        np.linspace(0, len(neurons) - 1, min(_CALCIUM_EXAMPLES, len(neurons))).round().astype(int),
        {},
    )
    for neuron in np.argsort(-fits)[ranks]:
        where = f", condition {plain(traces.conditions[condition[neuron]], 30)}" if len(rates) > 1 else ""
        called = plain(traces.neuron_names[neuron], 40)
        titles[neuron] = f"Neuron {called}{where}: correlation {fits[neuron]:.2f}"
    maps = partial(_draw_calcium_maps, curves=curves[:, by_t_com(shown, time, condition)], time=time)
    examples = partial(_draw_calcium_examples, curves=curves, time=time, titles=titles)
    heights = {maps: 3.2, examples: 0.6 + 1.35 * len(ranks)}
    rows = [(height, [Panel("", draw, whole=True)]) for draw, height in heights.items()]
    (rise, decay), estimate = keys.time_constants, estimated_decay(traces.values, traces.frame_rate)
    suggested = f"the traces suggest {estimate:.2g} s" if estimate else "too noisy to check"
    method = (
        f"{keys.method}, rise {rise:g} s, decay {decay:g} s ({suggested}), smoothing {keys.smoothing:g} s"
    )
    warning = decay_warning(estimate, keys)
    return laid_out(f"{plain(name, 60)}: {method}", rows, [f"Warning: {warning}"] if warning else ())


def _draw_calcium_maps(panel: SubFigure, curves: Floats, time: Floats) -> None:
    for axes, name, values in zip(panel.subplots(1, len(curves), sharey=True), _LINES, curves, strict=True):
        image = activity_map(axes, peak_normalised(values), time, peaks=True)
        axes.set_title(name)
    panel.axes[0].set_ylabel(SORTED_NEURONS)
    colour_bar(image, "share of the neuron's peak")


def _draw_calcium_examples(panel: SubFigure, curves: Floats, time: Floats, titles: dict[int, str]) -> None:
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
