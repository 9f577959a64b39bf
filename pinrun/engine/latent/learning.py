"""Variational EM for the stochastic network, with momentum, and stopped by trials that are set aside.

1. Inference gives each trial a Gaussian belief about its path, by one Newton step of a block-tridiagonal
   system. A neuron's evidence is divided by its *dispersion*, the ratio of its squared errors to those that
   Poisson noise would give, so that one bursty neuron takes no latent.
2. Learning takes a Newton step for each row of M, under a prior that the rows determine together. N, W and Q
   come from a ridge regression along paths drawn from the beliefs.
3. Some trials are set aside until their forecasts stop improving, and then join the last iterations. If
   learning diverges, the best earlier network is kept, with a warning.
"""

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.ndimage import gaussian_filter1d

from pinrun.arrays import Floats
from pinrun.engine.latent.calibration import calibrated
from pinrun.engine.latent.history import DECAYS, fit_history
from pinrun.engine.latent.inference import Belief, filtered, smoothed
from pinrun.engine.latent.network import LatentNetwork, TrialBatch
from pinrun.engine.latent.updates import fit_dynamics, fit_observations
from pinrun.engine.resumable import State, Work
from pinrun.errors import RunError

USUAL_ITERATIONS = 20
_SET_ASIDE = 0.15  # of the trials
_MOST_SET_ASIDE = 100
_CHECK_EVERY = 3  # iterations
_LEAST_PROGRESS = 0.003  # between two checks, as a share of the forecasts' whole gain over a constant
_LAST_ITERATIONS = 4  # on all trials, once those set aside have said stop
_MOMENTUM = 0.7
_NEWEST_SHARE = 0.3  # in the running average of the parameters, which evens out the noise of the draws
_GAIN = 5.0  # times a neuron's mean count, which puts its usual current on the curved part of the softplus


class LatentSettings(NamedTuple):
    """These say which network is to be learned, and for how long at most."""

    rank: int
    leak: float
    spikes_per_unit: float | None  # None for Gaussian noise
    linear: bool
    most_iterations: int


class Learnt(NamedTuple):
    """This is a learned network, with the course of its learning."""

    network: LatentNetwork
    gains: list[float]  # at each check: of the forecasts of the trials set aside, over a constant
    iterations: int
    diverged: bool  # if so, the network is the best one from before that


def learning(
    trials: Floats,
    inputs: Floats,
    settings: LatentSettings,
    random: Callable[[int], np.random.Generator],
    state: State,
) -> Work[Learnt]:
    """Learn a network from at least two trials. `random(i)` is the generator for the ith iteration."""
    blank = _blank_network(trials, inputs.shape[1] + 1, settings)
    order = random(0).permutation(len(trials))
    parts = np.split(order, [int(np.clip(round(_SET_ASIDE * len(trials)), 1, _MOST_SET_ASIDE))])
    aside, fitted = (list(blank.batches(trials[part], inputs[part])) for part in parts)
    if not state:
        state.update(_start(blank, fitted, random(1)), done=0, stop=settings.most_iterations, gains=[])
    while state["done"] < state["stop"]:
        state["done"] += 1
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                joined = state["done"] > state["stop"] - _LAST_ITERATIONS
                _iterate(state, fitted + aside if joined else fitted, random(1 + state["done"]))
                if state["done"] == state["stop"] or not (joined or state["done"] % _CHECK_EVERY):
                    _check(state, aside, joined)
        except (np.linalg.LinAlgError, FloatingPointError):
            state.update(stop=state["done"], diverged=1)
        yield 0.8 * state["done"] / max(state["done"] + 1, min(state["stop"], USUAL_ITERATIONS))
    if "best" not in state:
        raise RunError(
            "The stochastic network diverged at once. Look for artefacts in the recording, such as a few "
            "enormous values, or lower training.rank."
        )
    network = calibrated(LatentNetwork(**state["best"]), trials, inputs, random(1))
    yield 0.9
    history, left = fit_history(network, ((one, filtered(network, one)[0]) for one in fitted + aside))
    network = replace(network, history=history, noise=network.noise * np.sqrt(left))
    return Learnt(network, state["gains"], state["done"], "diverged" in state)


def _blank_network(trials: Floats, channels: int, settings: LatentSettings) -> LatentNetwork:
    """Return the network that predicts each neuron's mean, even if it is silent or was never seen."""
    neurons, rank = trials.shape[1], min(settings.rank, trials.shape[1])
    seen = np.maximum((~np.isnan(trials)).sum(axis=(0, 2)), 1)
    mean, ones = np.nansum(trials, axis=(0, 2), dtype=float) / seen, np.ones(neurons)
    if spikes := settings.spikes_per_unit:
        gain, b = _GAIN * np.maximum(mean * spikes, 1e-4), np.log(np.expm1(1 / _GAIN)) * ones
        offset, unit = 0 * ones, ones / spikes
    else:
        spread = np.sqrt(sum(np.nansum((trial - mean[:, None]) ** 2, axis=1) for trial in trials) / seen)
        gain, b, offset, unit = ones, 0 * ones, mean, np.maximum(spread, 1e-9 * (spread.max() or 1))
    M, W, Q = np.zeros((neurons, rank)), np.zeros((channels, rank)), np.eye(rank)
    each = gain.astype(np.float32), offset, unit, ones, ones, np.zeros((neurons, len(DECAYS)))
    return LatentNetwork(M, b, M, W, Q, W, Q, *each, settings.leak, bool(spikes), settings.linear)


def _start(network: LatentNetwork, batches: list[TrialBatch], rng: np.random.Generator) -> State:
    """Take the principal components of the smoothed trials for states, and fit a first network to them."""
    (neurons, rank), mean = network.M.shape, network.mean(network.b.astype(np.float32))
    squares = sum((np.square(one.values - mean) * one.seen).sum(axis=(0, 1)) for one in batches)
    spread = np.sqrt((squares + 1e-6) / sum((one.seen.sum(axis=(0, 1)) for one in batches), 1e-6))
    standard = [
        gaussian_filter1d((one.values - mean) * one.seen / spread.astype(np.float32), 1.0, axis=0)
        for one in batches
    ]
    samples = [one.reshape(-1, neurons) for one in standard]
    covariance = sum((one.T @ one).astype(float) for one in samples) / sum(map(len, samples))
    variances, axes = eigh(covariance, subset_by_index=(neurons - rank, neurons - 1))
    axes *= np.where(np.sum(axes**3, axis=0) < 0, -1, 1)  # eigh's signs depend on the order of the neurons
    means = [one @ (axes / np.sqrt(variances.clip(min=1e-3))) for one in standard]
    doubt = np.eye(rank, dtype=np.float32) / 100
    beliefs = [Belief(one, np.tile(doubt, (*one.shape[:2], 1, 1))) for one in means]
    prior = np.diag(np.append(np.full(rank, 10.0), 1e-3))
    for _ in range(3):
        fitted, prior = fit_observations(network, batches, beliefs, prior)
        network = replace(network, M=fitted.M, b=fitted.b)
    network = fit_dynamics(network, batches, beliefs, [rng.normal(0, 0.1, one.shape) for one in means])
    return _as_state(beliefs, prior, next=network, last=network, average=network)


def _iterate(state: State, batches: list[TrialBatch], rng: np.random.Generator) -> None:
    """Infer the states, and then learn the parameters from them."""
    network, last, average = (LatentNetwork(**state[name]) for name in ("next", "last", "average"))
    beliefs, deviations = [], []
    for index, batch in enumerate(batches):
        known = state["beliefs"].pop(str(index), None)
        belief = Belief(**known) if known else filtered(network, batch)[1]
        belief, deviation = smoothed(network, belief, batch, rng.standard_normal(belief.mean.shape))
        beliefs.append(belief)
        deviations.append(deviation)
    network = _whiten(network, beliefs, deviations)
    network, prior = fit_observations(network, batches, beliefs, state["prior"])
    network = fit_dynamics(network, batches, beliefs, deviations)
    ahead = _blend(network, last, -_MOMENTUM if state["done"] > 2 else 0)
    average = _blend(ahead, average, 1 - max(_NEWEST_SHARE, 1 / state["done"]))
    state.update(_as_state(beliefs, prior, next=ahead, last=network, average=average))


def _whiten(network: LatentNetwork, beliefs: list[Belief], deviations: list[Floats]) -> LatentNetwork:
    """Give the states mean 0 and covariance I, in place, and return the network with the same currents."""
    means = np.concatenate([belief.mean.reshape(-1, len(network.Q)) for belief in beliefs])
    doubt = sum(belief.covariance.sum(axis=(0, 1), dtype=float) for belief in beliefs) / len(means)
    centre, covariance = means.mean(axis=0), np.cov(means.T, bias=True) + doubt
    change = _of_eigenvalues(lambda values: values**-0.5, covariance)
    for (mean, P), deviation in zip(beliefs, deviations, strict=True):
        mean[:], deviation[:] = (mean - centre) @ change, deviation @ change
        P[:] = change.astype(np.float32) @ P @ change.astype(np.float32)
    return replace(network, M=network.M @ np.linalg.inv(change), b=network.b + network.M @ centre)


def _blend(network: LatentNetwork, other: LatentNetwork, share: float) -> LatentNetwork:
    """Move a network's parameters by a share of the way to another's, or away if the share is negative."""
    blended = {}
    for name in ("M", "b", "N", "W", "W0"):
        blended[name] = (1 - share) * getattr(network, name) + share * getattr(other, name)
    for name in ("Q", "Q0"):  # in logarithms, which keeps them positive
        own, others = (_of_eigenvalues(np.log, getattr(one, name)) for one in (network, other))
        blended[name] = _of_eigenvalues(np.exp, (1 - share) * own + share * others)
    return replace(network, **blended)


def _check(state: State, aside: list[TrialBatch], joined: bool) -> None:
    """Score the forecasts of the trials set aside, keep the best network, and stop when progress does.

    Once those trials have `joined` the others, their score can only reveal a fit that has gone wrong.
    """
    network, gain = LatentNetwork(**state["average"]), 0.0
    for batch in aside:
        y, forecast, constant = batch.values, filtered(network, batch)[0], network.gain / _GAIN
        if network.counts:
            gains = y * np.log(forecast / constant) - forecast + constant
        else:
            gains = forecast * (y - forecast / 2)
        gain += gains[batch.seen].sum(dtype=float) / max(1, sum(one.seen.sum() for one in aside))
    best = max(state["gains"], default=-np.inf)
    if gain > best:
        state["best"] = state["average"]
    if not joined:
        state["gains"].append(gain)
        if gain - best < _LEAST_PROGRESS * abs(gain):
            state["stop"] = state["done"] + _LAST_ITERATIONS


def _as_state(beliefs: list[Belief], prior: Floats, **networks: LatentNetwork) -> State:
    by_batch = {str(index): belief._asdict() for index, belief in enumerate(beliefs)}
    return {"beliefs": by_batch, "prior": prior} | {name: asdict(one) for name, one in networks.items()}


def _of_eigenvalues(function: Callable[[Floats], Floats], matrix: Floats) -> Floats:
    """Apply a function to a symmetric matrix."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors * function(values) @ vectors.T
