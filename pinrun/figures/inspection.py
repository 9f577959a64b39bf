"""What would be fitted, drawn before any training: a person sees a misreading at once."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure, SubFigure

from pinrun.arrays import Floats, Ints
from pinrun.figures.heat_maps import MOST_CONDITIONS, activity_map, colour_bar
from pinrun.figures.labels import SORTED_NEURONS, TIME, condition_label, key_below
from pinrun.figures.page import Panel, laid_out
from pinrun.figures.style import colours, plain, styled
from pinrun.model.order import by_t_com
from pinrun.recordings import Traces
from pinrun.recordings.formats.questions import yaml_line
from pinrun.recordings.prepare.recording import as_rates
from pinrun.recordings.survey import Survey
from pinrun.wording import counted, listed

MOST_COLOURED, EXAMPLES = 4, 6


@styled()
def inspection_figure(survey: Survey) -> Figure:
    """Draw the traces as they were read, above the rates that a network would be trained on."""
    traces, rates = survey.traces, as_rates(survey.traces, survey.targets)
    conditions, neurons, frames = traces.values.shape
    time, examples = traces.timeline.times, np.linspace(0, neurons - 1, EXAMPLES)
    shared: dict[str, Any] = {
        "rates": rates,
        "time": time,
        "neurons": np.unique(examples.round().astype(int)),
    }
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
    column, names = (
        panel.subplots(len(neurons), squeeze=False, sharex=True)[:, 0],
        rates.conditions[:MOST_COLOURED],
    )
    for axes, neuron in zip(column, neurons, strict=True):
        for values, name, colour in zip(rates.values[:, neuron], names, colours(len(names)), strict=False):
            axes.plot(time, values, color=colour, linewidth=0.9, label=condition_label(name, 16))
        axes.set(title=f"neuron {plain(rates.neuron_names[neuron], 30)}", xmargin=0)
    axes.set_xlabel(TIME)
    panel.supylabel("spikes per second" if rates.binned else "to be fitted, before scaling")
    if len(names) > 1:
        key_below(panel, axes.get_lines())
