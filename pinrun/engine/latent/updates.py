"""The steps of EM that learn the parameters from beliefs about the state."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pinrun.arrays import Floats
from pinrun.engine.latent.inference import Belief, LocalEvidence
from pinrun.engine.latent.network import LatentNetwork, TrialBatch, apply, outer_rows

_RIDGE_NEURONS = 150  # for which the ridge on N is 1; it grows as n², as a loop of fixed gain has N ~ 1/n
_LEAST_RIDGE = 0.1
_INPUT_RIDGE = 8.0  # on W and W0, for inputs of variance 1
_LEAST_NOISE = 1e-5  # added to Q and Q0 to keep them positive; more would build up over the iterations
_LEAST_DISPERSION = 0.02  # of a signal of variance 1; for counts it is Poisson's 1
_BLOCK = 6  # frames over which errors are summed, so that noise that lasts counts as more noise


def fit_observations(
    network: LatentNetwork, batches: Sequence[TrialBatch], beliefs: Sequence[Belief], prior: Floats
) -> tuple[LatentNetwork, Floats]:
    """Take a Newton step for each neuron's row of M and b, and estimate its noise.

    `prior` is the precision of the rows. The second result is its next value, by empirical Bayes.
    """
    neurons, rank = network.M.shape
    hessian, gradient = np.zeros((neurons, rank + 1, rank + 1)), np.zeros((neurons, rank + 1))
    errors = np.zeros((3, neurons))
    for batch, belief in zip(batches, beliefs, strict=True):
        evidence = LocalEvidence(network, belief, batch.values, batch.seen)
        slope, curvature = evidence.slope.reshape(-1, neurons).T, evidence.curvature.reshape(-1, neurons).T
        states = np.pad(belief.mean.reshape(-1, rank).astype(np.float32), ((0, 0), (0, 1)), constant_values=1)
        doubt = (curvature @ belief.covariance.reshape(-1, rank**2)).reshape(neurons, rank, rank)
        hessian += (curvature @ outer_rows(states, states)).reshape(hessian.shape)
        hessian[:, :rank, :rank] += doubt
        gradient += slope @ states
        gradient[:, :rank] -= apply(doubt, network.M)
        errors += _squared_errors(network, batch, evidence)
    rows, covariances = np.column_stack([network.M, network.b]), np.linalg.inv(hessian + prior)
    step = apply(covariances, gradient - rows @ prior)
    rows += step / np.maximum(1, np.linalg.norm(step, axis=1, keepdims=True))
    prior = prior.copy()
    prior[:rank, :rank] = np.linalg.inv((rows.T @ rows / neurons + covariances.mean(axis=0))[:rank, :rank])
    brief, lasting = errors[:2] / np.maximum(errors[2], 1e-6)
    dispersion = np.maximum(brief, lasting).clip(min=1 if network.counts else _LEAST_DISPERSION)
    return replace(network, M=rows[:, :-1], b=rows[:, -1], dispersion=dispersion, noise=brief**0.5), prior


def _squared_errors(network: LatentNetwork, batch: TrialBatch, evidence: LocalEvidence) -> Floats:
    """Return each neuron's squared error in frames, that in blocks of frames, and the variance assumed."""
    mean = network.expected(evidence.x, evidence.sd)
    error, doubt = (batch.values - mean) * batch.seen, 0 if network.counts else evidence.sd**2 * batch.seen
    blocks = np.array([error[first : first + _BLOCK].sum(axis=0) for first in range(0, len(error), _BLOCK)])
    parts = error**2 + doubt, blocks**2, network.variance(mean) * batch.seen
    return np.array([part.sum(axis=(0, 1)) for part in parts])


def fit_dynamics(
    network: LatentNetwork,
    batches: Sequence[TrialBatch],
    beliefs: Sequence[Belief],
    deviations: Sequence[Floats],
) -> LatentNetwork:
    """Regress each state on the rates before it and the inputs, along the paths `mean ± deviation`."""
    inputs = np.concatenate([batch.inputs for batch in batches], axis=1)
    centre, variance = inputs.mean(axis=(0, 1))[:-1], inputs.var(axis=(0, 1))[:-1]
    ridge = np.append(_INPUT_RIDGE * np.where(variance > 1e-12, variance, 1), 1e-6)
    neurons, rank = network.M.shape
    moments, steps = np.zeros((neurons + len(ridge) + rank,) * 2), 0
    for batch, belief, deviation in zip(batches, beliefs, deviations, strict=True):
        # Nothing is learned from the frames after a short trial has ended.
        going = np.logical_or.accumulate(batch.seen[:0:-1].any(axis=2))[::-1]
        centred, steps = batch.inputs[1:][going] - np.append(centre, 0), steps + going.sum()
        for z in (belief.mean + deviation, belief.mean - deviation):
            before, after = z[:-1][going], z[1:][going]
            rates, change = network.rate(network.current(before)), after - (1 - network.leak) * before
            columns = np.concatenate([rates - 0.5, centred, change], axis=1, dtype=np.float32)
            moments += columns.T @ columns / 2
    on_rates = np.full(neurons, max(_LEAST_RIDGE, (neurons / _RIDGE_NEURONS) ** 2))
    weights, Q = _ridge_regression(moments, np.append(on_rates, ridge), steps)
    N, W = weights[:neurons], weights[neurons:]
    W[-1] -= 0.5 * N.sum(axis=0) + centre @ W[:-1]
    starts = np.column_stack([inputs[0], np.concatenate([belief.mean[0] for belief in beliefs])])
    W0, Q0 = _ridge_regression(starts.T @ starts, ridge, len(starts))
    Q0 += np.concatenate([belief.covariance[0] for belief in beliefs]).mean(axis=0)
    return replace(network, N=N, W=W, Q=Q, W0=W0, Q0=Q0)


def _ridge_regression(moments: Floats, ridge: Floats, samples: int) -> tuple[Floats, Floats]:
    """Return the weights and the residual covariance, from the summed products of the columns (X, Y)."""
    size, identity = len(ridge), np.eye(len(moments) - len(ridge))
    weights = np.linalg.solve(moments[:size, :size] + np.diag(ridge), moments[:size, size:])
    residual = np.vstack([-weights, identity])
    return weights, residual.T @ moments @ residual / max(samples, 1) + _LEAST_NOISE * identity
