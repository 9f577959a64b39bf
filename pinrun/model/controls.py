"""Controls are targets that are altered on purpose, so that a fit can be compared with a fit to them."""

from dataclasses import replace

import numpy as np

from pinrun.arrays import Bools, Floats, Ints
from pinrun.errors import InputError
from pinrun.model.streams import Stream, generator
from pinrun.model.targets import Targets
from pinrun.notes import Note
from pinrun.recordings import Trials
from pinrun.recordings.prepare.single_trials import average, neuron_means
from pinrun.spec import Spec

HALVES = "first_half", "second_half"
NULLS = "first_half_shuffled", "second_half_shuffled"
FEWEST_SPARE_TRIALS = 8  # beyond the first of each condition; fewer have too few sign flips to show a signal


def controlled(targets: Targets, spec: Spec) -> Targets:
    """Return the targets as the spec's `control` alters them."""
    if spec.control in (*HALVES, *NULLS):
        second = spec.control in (HALVES[1], NULLS[1])
        half = half_of_trials(targets, second, signed=spec.network.activation == "tanh")
        rng = generator(spec.seed, Stream.SHUFFLES, 0, int(second))
        return with_shuffled_neurons(half, rng) if spec.control in NULLS else half
    return with_shifted_regions(targets) if spec.control else targets


def with_shifted_regions(targets: Targets) -> Targets:
    """Move region k of R by k/R of the way round the trial. Every neuron keeps its activity."""
    names = targets.region_names
    if not 1 < len(names) <= len(targets.time):
        raise InputError("it needs two or more regions, and as many frames. Set targets.regions.", "control")
    frames = np.arange(len(targets.time))
    shifts = np.array([names.index(name) * len(frames) // len(names) for name in targets.regions or ()])
    source = ((frames - shifts[:, None]) % len(frames))[None]
    shifted = replace(targets, unseen=None).mapped(lambda rates: np.take_along_axis(rates, source, 2))
    note = "This is a control: each region's activity is shifted in time against the others'."
    return replace(shifted, unseen=targets.unseen, notes=(*targets.notes, Note(note, "control")))


def why_not_split(spec: Spec, trials: Trials | None) -> str | None:
    """Say, as a clause, why an ensemble of this spec cannot fit halves of its trials, or return None."""
    if trials is None:
        return "the ensemble holds no single trials"
    if spec.control or spec.targets.half:
        return f"the spec sets {'control' if spec.control else 'targets.half'}"
    counts = np.bincount(trials.conditions)
    if counts.min() < 2:
        return "a condition has only one trial"
    if counts.sum() < (fewest := len(counts) + FEWEST_SPARE_TRIALS):
        return f"that needs {fewest} trials, and there are {counts.sum()}"
    return None


def windows_overlap(starts: Ints, frames: int) -> bool:
    """Say whether any two trials of so many frames, beginning at these, share a frame."""
    return bool((np.diff(np.sort(starts)) < frames).any())


def in_second_half(trials: Trials) -> Bools:
    """Split each condition's trials, held-out ones included, in two.

    They are dealt first, second, second, first, so that a slow drift and a strict alternation fall on both
    halves alike. Windows that overlap would then share frames across the halves, so each session's are split
    into early and late.
    """
    second, starts = np.zeros(len(trials.rates), bool), trials.starts
    if starts is None or not windows_overlap(starts, trials.rates.shape[2]):
        for condition in np.unique(trials.conditions):
            own = np.flatnonzero(trials.conditions == condition)
            second[own] = np.isin(np.arange(len(own)) % 4, (1, 2))
        return second
    recorded = np.asarray(np.isfinite(trials.rates).any(axis=2))
    sessions = np.cumsum(np.r_[0, ~np.any(recorded[1:] & recorded[:-1], 1)])  # each has other neurons
    for session, condition in set(zip(sessions, trials.conditions, strict=True)):
        own = np.flatnonzero((sessions == session) & (trials.conditions == condition))
        second[own[np.argsort(starts[own], kind="stable")][len(own) // 2 :]] = True
    return second


def half_of_trials(targets: Targets, second: bool, *, signed: bool) -> Targets:
    """Fit the average of one half of the trials, and hold out the other. Neurons and scale stay the same."""
    trials, conditions = targets.trials, len(targets.conditions)
    if trials is None or np.bincount(trials.conditions, minlength=conditions).min() < 2:
        raise InputError("it needs a recording with two or more single trials of each condition.", "control")
    # Calcium is deconvolved trial by trial, which changes its scale. For other data these ratios are 1.
    own = _average(trials, ~trials.held_out, conditions)
    ratios = (np.abs(own) if signed else own).max(axis=(0, 2)) / np.abs(targets.rates).max(axis=(0, 2))
    if not np.allclose(ratios, 1, atol=1e-3):
        trials = replace(trials, rates=trials.rates / np.where(ratios > 0, ratios, 1)[:, None])
    fitted, lowest = in_second_half(trials) == second, -1 if signed else 0
    note = f"This is a control: only the {'second' if second else 'first'} half of the trials is fitted."
    return replace(
        targets,
        rates=_average(trials, fitted, conditions).clip(lowest, 1),
        held_out=_average(trials, ~fitted, conditions, np.nan).clip(-np.inf if signed else 0),
        trials=replace(trials, held_out=~fitted),
        notes=(*targets.notes, Note(note, "control")),
    )


def with_shuffled_neurons(targets: Targets, rng: np.random.Generator) -> Targets:
    """Move each neuron's activity round the trial by a random time of its own, and permute its conditions.

    Every neuron keeps its range of rates, its smoothness and its noise, and the network is as hard to fit.
    What is lost is when, and in which condition, it fires.
    """
    assert targets.trials is not None and targets.held_out is not None
    conditions, neurons, frames = targets.rates.shape
    condition = rng.permuted(np.tile(np.arange(conditions)[:, None], neurons), axis=0)
    neuron = np.arange(neurons)[:, None]
    frame = (np.arange(frames) - rng.integers(frames, size=(neurons, 1))) % frames
    rates, held_out = (
        part[condition[..., None], neuron, frame] for part in (targets.rates, targets.held_out)
    )
    # Conditions differ in their numbers of trials, so each trial keeps its own deviation from its average.
    own = targets.trials.conditions
    trials = (targets.trials.rates - targets.rates[own])[:, neuron, frame] + rates[own]
    note = "This is a control: each neuron's activity is shuffled over time and conditions."
    return replace(
        targets,
        rates=rates,
        held_out=held_out,
        trials=replace(targets.trials, rates=trials),
        notes=(*targets.notes, Note(note, "control")),
    )


def _average(trials: Trials, used: Bools, conditions: int, gap: float | None = None) -> Floats:
    """Average the used trials, as (condition, neuron, frame). A `gap` is by default the neuron's mean."""
    groups = [np.flatnonzero(used & (trials.conditions == index)) for index in range(conditions)]
    averages, means = average(trials.rates, groups), neuron_means(trials.rates, np.concatenate(groups))
    return np.where(np.isnan(averages), gap or np.nan_to_num(means)[:, None], averages).astype(np.float32)
