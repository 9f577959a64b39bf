"""These panels show a stochastic network's single trials: their rates, paths, noise and choices."""

from functools import partial
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.lines import Line2D

from pinrun.analysis.variability import WINDOW, agreement_of
from pinrun.arrays import Floats, Ints
from pinrun.figures.labels import (
    TIME,
    condition_label,
    key_below,
    legend_on_top,
    number,
    round_ticks,
    say,
    swatch,
)
from pinrun.figures.page import Panel, Row
from pinrun.figures.style import BLUE, GREY, colours, plain
from pinrun.figures.units import rate_label, shown_times, time_axis
from pinrun.model.raw import raw_trials
from pinrun.probes.psychometric import Psychometric, psychometric
from pinrun.recordings.raw_trials import RawTrials
from pinrun.store import Run
from pinrun.training.noisy_network import NoisyNetwork
from pinrun.training.stored import network_of

_EXAMPLES, _MOST_PATHS, _LATENTS, _MOST_FRAMES, _MOST_PAIRS = 4, 40, 3, 300, 3000


def single_trial_rows(run: Run) -> list[Row]:
    """Return the rows of panels for a run that holds its trials. They show any held-out ones."""
    network, every = cast(NoisyNetwork, network_of(run)), raw_trials(run.target)
    pool = np.flatnonzero(every.held_out == every.held_out.any())
    pool = pool[np.argsort(every.conditions[pool], kind="stable")]
    chosen = pool[np.linspace(0, len(pool) - 1, min(len(pool), _MOST_PATHS)).astype(int)]
    shown, kind = every.only(chosen), "held-out" if every.held_out.any() else "fitted"
    rates, paths = (part[..., :_MOST_FRAMES] for part in network.infer(shown.inputs, shown.values))
    data, samples = network.variabilities(every)
    spread = f"{'Fano factor' if network.latent.counts else 'Variance'} of each neuron, in {WINDOW} frames"
    pairs = partial(_compare, data.correlations, samples.correlations, kind)
    noise = [
        Panel(spread, partial(_compare, data.spread, samples.spread, kind)),
        Panel("Noise correlation of each pair", pairs),
        Panel("Psychometric curve", partial(_draw_curve, curve)) if (curve := psychometric(run)) else None,
    ]
    examples = partial(_draw_trials, run, shown, rates, chosen)
    return [
        (3.8, [Panel(f"Single {kind} trials, and the rates inferred from each", examples, whole=True)]),
        (2.4, [Panel(f"Latent paths of {kind} trials", partial(_draw_paths, run, shown, paths), whole=True)]),
        (3.0, noise),
    ]


def _draw_trials(run: Run, trials: RawTrials, rates: Floats, numbers: Ints, panel: SubFigure) -> None:
    """Draw a few trials above their inferred rates, with the neurons in the order of their mean rates."""
    picked = np.linspace(0, len(rates) - 1, min(len(rates), _EXAMPLES)).astype(int)
    both = np.array([trials.values[picked, :, :_MOST_FRAMES], rates[picked]])
    both *= run.timeline.frame_rate if run.target.unit == "counts" else 1
    both, (low, high) = both[:, :, np.argsort(-both[1].mean(axis=(0, 2)))], np.percentile(both[1], [1, 98])
    start, stop = shown_times(run, [0, both.shape[3] / run.timeline.frame_rate])
    grid: Any = panel.subplots(2, len(picked), sharex=True, sharey=True, squeeze=False)
    extent = start, stop, both.shape[2], 0
    shared = {"vmin": low, "vmax": high, "interpolation": "nearest", "extent": extent}
    for row, column in np.ndindex(grid.shape):
        image = grid[row, column].imshow(both[row, column], **shared)
    for (top, bottom), trial in zip(grid.T, picked, strict=True):
        condition = condition_label(run.target.conditions[trials.conditions[trial]], 18)
        top.set_title(f"trial {numbers[trial]}" + f": {condition}" * (len(run.targets) > 1), fontsize=8)
        bottom.set_xlabel(TIME)
    grid[0, 0].set_ylabel("recorded\nneuron, by mean rate")
    grid[1, 0].set_ylabel("inferred\nneuron, by mean rate")
    panel.colorbar(image, ax=grid, label=rate_label(run), extend="max", pad=0.01, aspect=30)


def _draw_paths(run: Run, trials: RawTrials, paths: Floats, panel: SubFigure) -> None:
    """Draw the leading latents over time, coloured by condition if those are few."""
    names, time = run.target.conditions, run.timeline.times[: paths.shape[2]]
    palette = colours(len(names)) if len(names) <= 7 else [BLUE] * len(names)
    for latent, axes in enumerate(panel.subplots(1, min(_LATENTS, paths.shape[1]), squeeze=False)[0]):
        for path, condition in zip(paths[:, latent], trials.conditions, strict=True):
            axes.plot(time, path, color=palette[condition], linewidth=0.7, alpha=0.7)
        axes.set_ylabel(f"latent {latent} (standard deviations)")
        time_axis(axes, run, time)
    if 1 < len(names) <= 7:
        key_below(panel, list(map(swatch, palette, (condition_label(name, 24) for name in names))))


def _compare(data: Floats, samples: Floats, kind: str, axes: Axes) -> None:
    """Draw a measure of the samples against that of the data."""
    some = slice(None, None, 1 + len(data) // _MOST_PAIRS)
    axes.plot(data[some], samples[some], ".", color=BLUE, markersize=3, alpha=0.3 if len(data) > 500 else 0.8)
    r = number(agreement_of(data, samples))
    axes.set(xlabel=f"{kind} trials (r = {r})", ylabel="samples of the network")
    if np.isfinite(data).any():
        axes.axline((middle := float(np.nanmedian(data)), middle), slope=1, color=GREY, linewidth=0.7)
    else:
        say(axes, "no input was repeated" if len(data) else "no pairs")


def _draw_curve(curve: Psychometric, axes: Axes) -> None:
    """Draw the share of each choice against the signal: the animal's as dots, and the samples' as lines."""
    shown = range(len(curve.choices)) if len(curve.choices) > 2 else [1]
    animal = Line2D([], [], color=GREY, marker="o", ls="", label="animal")
    keys: list[Any] = [Line2D([], [], color=GREY, label="samples"), animal]
    for choice, colour in zip(shown, colours(len(shown)), strict=True):
        share = curve.animal[:, choice]
        axes.plot(curve.levels, curve.network[:, choice], color=colour)
        axes.errorbar(curve.levels, share, np.sqrt(share * (1 - share) / curve.trials), fmt="o", color=colour)
        keys.append(swatch(colour, plain(curve.choices[choice], 14)))
    axes.set(xlabel=plain(curve.signal, 40), ylabel="share of trials", ylim=(-0.05, 1.05), yticks=(0, 0.5, 1))
    round_ticks(axes.xaxis)
    legend_on_top(axes, keys)
