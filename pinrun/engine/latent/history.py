"""What each neuron's own past adds to the shared state: bursts, refractoriness and slow changes of its own.

Let m be the mean that the shared state gives, and v its variance. For each decay d, a term is
`Σ dᵏ (y - m) / (1/2 + Σ dᵏ v)`, over the frames k + 1 back. The neuron's mean is then m plus √v times the
weighted sum of its terms. The terms average zero, so they change forecasts and the variability of samples,
but no expected free run.
"""

from collections.abc import Iterable

import numpy as np

from pinrun.arrays import Bools, Floats
from pinrun.engine.latent.network import LatentNetwork, TrialBatch, apply

DECAYS = np.array([0.0, 0.5, 0.8, 0.97], np.float32)  # in a frame
_LEAST_SHARE = 0.25  # of m, which is what a neuron keeps just after a spike
_LARGEST_TERM = 20.0  # so that a sample cannot feed on itself without end


class OwnPast:
    """This follows the past of each neuron in some trials, frame by frame."""

    def __init__(self, network: LatentNetwork, trials: int) -> None:
        self.network = network
        self.surplus, self.exposure = np.zeros((2, len(DECAYS), trials, len(network.M)), np.float32)

    def terms(self) -> Floats:
        """Return the terms (term, trial, neuron), scaled so that all neurons' weights are of one size."""
        terms = np.clip(self.surplus / (0.5 + self.exposure), -_LARGEST_TERM, _LARGEST_TERM)
        return terms * np.sqrt(self.network.gain)

    def adjusted(self, mean: Floats) -> Floats:
        """Return the next frame's mean (trial, neuron), given the one that the shared state gives."""
        change = np.einsum("ktn,nk->tn", self.terms(), self.network.history)
        own = mean + np.sqrt(self.network.variance(mean)) * change
        return np.maximum(own, _LEAST_SHARE * mean) if self.network.counts else own

    def add(self, values: Floats, seen: Bools | bool, mean: Floats) -> None:
        """Take in a frame, and the mean that the shared state gave for it."""
        self.surplus = DECAYS[:, None, None] * self.surplus + seen * (values - mean)
        self.exposure = DECAYS[:, None, None] * self.exposure + seen * self.network.variance(mean)


def fit_history(
    network: LatentNetwork, forecasts: Iterable[tuple[TrialBatch, Floats]]
) -> tuple[Floats, Floats]:
    """Regress the errors of forecasts on the terms, under a prior that all neurons share and determine.

    The results are the weights (neuron, term), and the share of each neuron's squared error that is left.
    """
    moments = np.zeros((len(network.M), len(DECAYS) + 1, len(DECAYS) + 1))
    for batch, means in forecasts:
        past = OwnPast(network, means.shape[1])
        for values, seen, mean in zip(batch.values, batch.seen, means, strict=True):
            # The floor keeps one spike at a rate near 0 from deciding a neuron's weights.
            error = (values - mean) / np.sqrt(np.maximum(network.variance(mean), 0.02 * network.gain))
            columns = (np.concatenate([past.terms(), error[None]]) * seen).transpose(2, 0, 1).copy()
            moments += columns @ columns.swapaxes(1, 2)
            past.add(values, seen, mean)
    moments /= network.dispersion[:, None, None]
    centre, precision = np.zeros(len(DECAYS)), np.eye(len(DECAYS))
    for _ in range(10):
        covariances = np.linalg.inv(moments[:, :-1, :-1] + precision)
        weights = apply(covariances, moments[:, :-1, -1] + precision @ centre)
        centre = weights.mean(axis=0)
        precision = np.linalg.inv(np.cov(weights.T, bias=True) + covariances.mean(axis=0))
    residual = np.column_stack([-weights, np.ones(len(weights))])
    left = (residual * apply(moments, residual)).sum(axis=1) / (moments[:, -1, -1] + 1e-12)
    return weights, left.clip(0, 1)
