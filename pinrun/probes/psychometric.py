"""This module gives the psychometric curve of a stochastic network's samples, beside the animal's."""

from itertools import combinations
from typing import NamedTuple, cast

import numpy as np

from pinrun.analysis.variability import agreement_of
from pinrun.arrays import Floats, Ints
from pinrun.recordings.raw_trials import TrialInputs
from pinrun.store import Run
from pinrun.training.choice_readout import readout_of
from pinrun.training.noisy_network import NoisyNetwork
from pinrun.training.stored import network_of

_MOST_LEVELS = 11  # more are joined into so many bins
_SAMPLES = 200  # at each level
_MOST_PAIRED = 6  # signals, among which differences are tried


class Psychometric(NamedTuple):
    """These are the shares (level, choice) of each choice, at each level of a signal."""

    signal: str
    choices: tuple[str, ...]
    levels: Floats  # in the signal's own unit
    trials: Ints  # (level,) how many were recorded
    animal: Floats
    network: Floats


def psychometric(run: Run) -> Psychometric | None:
    """Return the curve along the graded signal, or difference of two, that the choices follow best, if any.

    A signal's level is its value where it is largest. The samples have the recorded trials' inputs.
    """
    if "choices/signals" not in run.arrays:
        return None
    names, made, signals = (run.arrays[f"choices/{key}"][0] for key in ("names", "made", "signals"))
    signals, members = signals[made >= 0], np.eye(len(names))[made[made >= 0]]
    peaks = np.take_along_axis(signals, np.abs(signals).argmax(axis=2)[..., None], 2)[..., 0]
    offers = dict(zip(run.target.signal_names or (), (peaks * run.target.signal_scale).T, strict=True))
    for one, other in combinations(list(offers)[:_MOST_PAIRED], 2):
        offers[f"{other} − {one}"] = offers[other] - offers[one]
    offers = {name: np.round(own / (np.ptp(own) or 1), 5) * np.ptp(own) for name, own in offers.items()}
    if not (graded := [name for name, own in offers.items() if len(np.unique(own)) > 2]):
        return None
    signal = max(graded, key=lambda name: max(abs(agreement_of(offers[name], own)) for own in members.T))
    edges = np.unique(values := offers[signal])
    if len(edges) > _MOST_LEVELS:
        edges = np.unique(np.quantile(values, np.arange(_MOST_LEVELS) / _MOST_LEVELS, method="lower"))
    network, readout, rows = cast(NoisyNetwork, network_of(run)), readout_of(run), []
    for level, own in enumerate(np.arange(len(edges))[:, None] == np.digitize(values, edges) - 1):
        again = signals[np.resize(np.flatnonzero(own), _SAMPLES)]
        samples = network.sample(TrialInputs(np.full(_SAMPLES, -1), again, signals.shape[2]), 0, level)
        chosen = np.bincount(readout.choose(samples), minlength=len(names)) / _SAMPLES
        rows.append((values[own].mean(), own.sum(), members[own].mean(axis=0), chosen))
    return Psychometric(signal, names, *map(np.array, zip(*rows, strict=True)))
