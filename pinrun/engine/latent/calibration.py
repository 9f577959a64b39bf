"""The last step of learning, which makes the mean of the network's free runs match that of the trials.

EM fits one step at a time. Its small errors add up over a free run, most of all where the network amplifies
them, as in a decision. So the input weights and the size of the noise are then adjusted to whole runs.
"""

from dataclasses import replace
from itertools import islice

import numpy as np
from scipy.optimize import minimize

from pinrun.arrays import Floats
from pinrun.engine.latent.network import LatentNetwork, mirrored_normals, product, with_constant

_RUNS = 1200  # over all distinct inputs
_FEWEST_PAIRS = 2  # of runs for one input
_EVALUATIONS = 20
_PENALTY = 4.0  # on a change of one standard error of the regression that gave the weights
_NOISE_STEP = 0.07  # the change of the noise's logarithm that costs as much


class FreeRunMisfit:
    """This is the weighted squared error of the mean free run, as a function of a change of the network."""

    def __init__(self, network: LatentNetwork, trials: Floats, inputs: Floats, rng: np.random.Generator):
        distinct, groups, sizes = np.unique(inputs, axis=0, return_inverse=True, return_counts=True)
        used = np.lexsort([rng.random(len(sizes)), -sizes])[: _RUNS // (2 * _FEWEST_PAIRS)]
        sums, seen = np.zeros((2, trials.shape[2], len(used), trials.shape[1]), np.float32)
        for place, members in enumerate(groups.ravel() == used[:, None]):
            for batch in network.batches(trials[members], inputs[members]):
                sums[:, place] += batch.values.sum(axis=1)
                seen[:, place] += batch.seen.sum(axis=1)
        self.network, self.averages = network, sums / np.maximum(seen, 1)
        level = np.maximum(sums.sum(axis=(0, 1)), 1) / np.maximum(seen.sum(axis=(0, 1)), 1)
        self.weights = seen / (network.variance(level) * network.dispersion).astype(np.float32)
        self.runs = 2 * (_RUNS // (2 * len(used)))
        self.inputs = with_constant(distinct[used]).repeat(self.runs, axis=1)
        normals = mirrored_normals(rng, self.inputs.shape[1] // 2, len(network.Q))
        self.normals = list(islice(normals, len(self.inputs)))
        u = with_constant(inputs)
        self.left = np.array([_inverse_root(part.reshape(-1, u.shape[2])) for part in (u[1:], u[0])])
        self.right = np.linalg.cholesky(np.array([network.Q, network.Q0]))

    def changed(self, change: Floats) -> LatentNetwork:
        """Return the network after a change of W, of W0 and last of the noise, each in standard errors."""
        W, W0 = self.left @ change[:-1].reshape(2, *self.network.W.shape) @ self.right.swapaxes(1, 2)
        noise = float(np.exp(_NOISE_STEP * change[-1]))
        return replace(self.network, W=self.network.W + W, W0=self.network.W0 + W0, free_noise=noise)

    def __call__(self, change: Floats) -> tuple[float, Floats]:
        """Return the penalised error and its gradient, which the adjoint carries back through the runs."""
        network, loss, tape = self.changed(change), _PENALTY * change @ change, []
        for frame, (z, x) in enumerate(network.free_run(self.inputs, self.normals)):
            error = network.mean(x).reshape(-1, self.runs, x.shape[1]).mean(axis=1) - self.averages[frame]
            loss += (self.weights[frame] * error**2).sum(dtype=float)
            tape.append((z, self.weights[frame] * error / self.runs))
        adjoint, gradient, by_noise = np.zeros_like(z), np.zeros((2, *network.W.shape)), 0.0
        for frame, (z, error) in reversed(list(enumerate(tape))):
            logistic = 0.5 + 0.5 * np.tanh(0.5 * network.current(z))
            pull = product(adjoint, network.N.T) * (0.25 if network.linear else logistic * (1 - logistic))
            pull += error.repeat(self.runs, axis=0) * (network.gain * logistic if network.counts else 1)
            adjoint = (1 - network.leak) * adjoint + product(pull, network.M)
            gradient[0 if frame else 1] += self.inputs[frame].T @ adjoint
            by_noise += _NOISE_STEP * np.vdot(adjoint, self.normals[frame] @ network.roots[1]) if frame else 0
        return float(loss) / 2, np.append(self.left @ gradient @ self.right, by_noise) + _PENALTY * change


def calibrated(
    network: LatentNetwork, trials: Floats, inputs: Floats, rng: np.random.Generator
) -> LatentNetwork:
    """Return the network as changed so that its mean free runs best match these trials."""
    misfit, none = FreeRunMisfit(network, trials, inputs, rng), np.zeros(2 * network.W.size + 1)
    found = minimize(misfit, none, jac=True, method="L-BFGS-B", options={"maxfun": _EVALUATIONS})
    return misfit.changed(found.x if np.isfinite(found.fun) else none)


def _inverse_root(samples: Floats) -> Floats:
    """Return `(XᵀX)^(-1/2)` for samples X, without blowing up directions in which they hardly vary."""
    values, vectors = np.linalg.eigh(samples.T @ samples)
    return vectors / np.sqrt(values + 1e-3 * values.max()) @ vectors.T
