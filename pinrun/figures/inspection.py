"""What would be fitted, drawn before any training: a person sees a misreading at once."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from pinrun.analysis.metrics import t_com
from pinrun.arrays import Floats, Ints
from pinrun.figures.labels import SORTED_NEURONS, TIME, condition_label, whole_ticks
from pinrun.figures.style import VERMILION, StyledFigure, colours, plain, styled
from pinrun.recordings import Traces
from pinrun.recordings.formats.questions import yaml_line
from pinrun.recordings.prepare.recording import as_rates
from pinrun.recordings.survey import Survey
from pinrun.wording import counted, listed

MOST_CONDITIONS, EXAMPLES = 4, 6
MOST_COLUMNS = 600  # about the pixels of a heat map


@styled()
def inspection_figure(survey: Survey) -> Figure:
    """The traces as they were read, above the rates that a network would be trained on."""
    traces = survey.traces
    rates = as_rates(traces, survey.targets)
    guesses = [f"Unconfirmed guess: {key}: {yaml_line(survey.keys[key])}" for key in survey.questions]
    figure = StyledFigure(figsize=(11, 8 + 0.2 * len(guesses)))
    figure.suptitle(_title(survey), x=0.01, ha="left")
    grid = figure.add_gridspec(1, 2, width_ratios=(2, 1))
    maps, examples = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    _draw_maps(maps, traces, rates)
    _draw_examples(examples, rates)
    if guesses:
        figure.supxlabel(
            "\n".join(plain(guess, 150) for guess in guesses), x=0.01, ha="left", color=VERMILION
        )
    return figure


def _title(survey: Survey) -> str:
    conditions, neurons, frames = survey.traces.values.shape
    layout, trials = survey.population.layout, survey.population.trials
    how = f"as [{listed(layout.axes)}]" if layout.axes else "as spike times"
    facts = [counted(neurons, "neuron"), f"{counted(frames, 'frame')} at {survey.traces.frame_rate:.4g} Hz"]
    facts += [counted(conditions, "condition")] + [counted(trials or 0, "trial")] * bool(trials)
    files = listed((source.path.name for source in survey.sources), 3)
    shown = f" (the first {MOST_CONDITIONS} conditions are drawn)" * (conditions > MOST_CONDITIONS)
    return f"{plain(files, 60)}: {plain(layout.variable, 50)} {how}\n{', '.join(facts)}{shown}"


def _draw_maps(figure: SubFigure, traces: Traces, rates: Traces) -> None:
    shown = min(len(traces.conditions), MOST_CONDITIONS)
    top, bottom = figure.subplots(2, shown, squeeze=False, sharex=True, sharey="row")
    low, high = traces.values.min(axis=(0, 2)), traces.values.max(axis=(0, 2))
    scaled = rates.values / rates.values.max(axis=(0, 2), keepdims=True)
    order = _by_condition_and_time(scaled)
    duration = traces.values.shape[-1] / traces.frame_rate
    for condition in range(shown):
        name = f"\n{condition_label(traces.conditions[condition], 60 // shown)}" if len(scaled) > 1 else ""
        _heat_map(top[condition], (traces.values[condition] - low[:, None]) / (high - low)[:, None], duration)
        _heat_map(bottom[condition], scaled[condition, order], duration)
        top[condition].set_title(("As read" if condition == 0 else "") + name)
        bottom[condition].set(title=("To be fitted" if condition == 0 else "") + name, xlabel=TIME)
    top[0].set_ylabel("neuron, in the file's order")
    bottom[0].set_ylabel(SORTED_NEURONS)
    for row, label in ((top, "share of the neuron's range"), (bottom, "share of the neuron's peak")):
        figure.colorbar(row[0].images[0], ax=row, label=label, pad=0.02, aspect=30)


def _by_condition_and_time(scaled: Floats) -> Ints:
    preferred = scaled.sum(axis=2).argmax(axis=0)
    own = scaled[preferred, np.arange(scaled.shape[1])]
    return np.lexsort((t_com(own, np.arange(scaled.shape[2], dtype=float)), preferred))


def _heat_map(axes: Axes, values: Floats, duration: float) -> None:
    starts = np.arange(0, values.shape[1], -(-values.shape[1] // MOST_COLUMNS))
    pooled = np.maximum.reduceat(values, starts, axis=1)  # a brief event must not fall between pixels
    interpolation = "nearest" if len(values) <= 300 else "antialiased"
    axes.imshow(
        pooled, extent=(0, duration, len(values) - 0.5, -0.5), vmin=0, vmax=1, interpolation=interpolation
    )
    whole_ticks(axes.yaxis)


def _draw_examples(figure: SubFigure, rates: Traces) -> None:
    """Neurons from all over the file, in its own unit."""
    conditions, count, frames = rates.values.shape
    neurons = np.unique(np.linspace(0, count - 1, EXAMPLES).round().astype(int))
    rows = figure.subplots(len(neurons), squeeze=False, sharex=True)[:, 0]
    time, shown = np.arange(frames) / rates.frame_rate, min(conditions, MOST_CONDITIONS)
    for axes, neuron in zip(rows, neurons, strict=True):
        for condition, colour in enumerate(colours(shown)):
            label = condition_label(rates.conditions[condition], 16)
            axes.plot(time, rates.values[condition, neuron], color=colour, linewidth=0.9, label=label)
        axes.set_title(f"neuron {plain(rates.neuron_names[neuron], 30)}")
        axes.margins(x=0)
    rows[-1].set_xlabel(TIME)
    figure.supylabel("spikes per second" if rates.binned else "to be fitted, before scaling")
    if conditions > 1:
        figure.legend(handles=rows[0].get_lines(), loc="outside upper right", ncols=2)
