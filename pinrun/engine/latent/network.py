"""The equations of the stochastic network, and trials in the form in which it reads them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pinrun.arrays import Bools, Floats

_LEAST_VARIANCE = 1e-3  # of a current; it keeps the two points x ± sd apart in single precision
_FARTHEST = 1e3  # a state's standard deviation is 1, so only an unstable linear network gets this far
_BATCH_VALUES = 500_000  # so that a batch's arrays stay in the processor's cache


class TrialBatch(NamedTuple):
    """These are some trials, each array as (frame, trial, …)."""

    values: Floats  # in the network's unit, and 0 where not seen
    seen: Bools
    inputs: Floats  # with a last channel that is always 1


@dataclass(frozen=True, eq=False)
class LatentNetwork:
    """This network's units are the recorded neurons, and its state `z` has only `rank` dimensions.

        x[t] = M z[t] + b                                      the neurons' currents
        z[t] = (1 - leak) z[t-1] + Nᵀ rate(x[t-1]) + Wᵀ u[t] + Normal(0, Q)
        z[0] = W0ᵀ u[0] + Normal(0, Q0)
        y[t] ~ Poisson(gain softplus(x[t]))  for counts, and else  Normal(x[t], dispersion)

    So its weights are `J = M Nᵀ / leak`. The data are `offset + unit y`. Time is in frames.
    """

    M: Floats  # (neuron, rank)
    b: Floats  # (neuron,)
    N: Floats  # (neuron, rank)
    W: Floats  # (channel, rank)
    Q: Floats  # (rank, rank)
    W0: Floats  # (channel, rank)
    Q0: Floats  # (rank, rank)
    gain: Floats  # (neuron,), as are the next four
    offset: Floats
    unit: Floats
    dispersion: Floats  # a neuron's log likelihood is divided by this, so that a bursty one counts for less
    noise: Floats  # the standard deviation of what is new in each frame of a sample, unless it is a count
    history: Floats  # (neuron, term): the weights of each neuron's own past; see `history.py`
    leak: float  # the length of a frame over tau
    counts: bool
    linear: bool  # whether the logistic is replaced by its tangent at 0
    free_noise: float = 1.0  # a factor on the state's noise in free runs, which inference does not use

    @cached_property
    def roots(self) -> tuple[Floats, Floats]:
        """These turn standard normal rows into the noise of a free run: in its first frame, and later."""
        return np.linalg.cholesky(self.Q0).T, self.free_noise * np.linalg.cholesky(self.Q).T

    @cached_property
    def loading_products(self) -> Floats:
        """These are the outer products (neuron, rank²) of the rows of M."""
        return outer_rows(self.M, self.M)

    @cached_property
    def loop_products(self) -> Floats:
        """These are the outer products (neuron, rank²) of each row of N with that of M."""
        return outer_rows(self.N, self.M)

    def current(self, z: Floats) -> Floats:
        """Return the currents (…, neuron) at the states (…, rank)."""
        return product(z, self.M.T) + self.b.astype(np.float32)

    def spread(self, covariance: Floats) -> Floats:
        """Return the standard deviations of the currents, given the state's covariance (…, rank, rank)."""
        flat = covariance.reshape(*covariance.shape[:-2], self.Q.size)
        return np.sqrt(np.maximum(product(flat, self.loading_products.T), _LEAST_VARIANCE))

    def rate(self, x: Floats) -> Floats:
        """Return what the neurons pass on to each other at these currents."""
        return 0.5 + (0.25 * x if self.linear else 0.5 * np.tanh(0.5 * x))

    def advance(self, z: Floats, rates: Floats, inputs: Floats) -> Floats:
        """Return the expected next state, given the next frame's inputs."""
        return (1 - self.leak) * z + product(rates, self.N) + inputs @ self.W

    def mean(self, x: Floats) -> Floats:
        """Return the mean of `y` at these currents."""
        if not self.counts:
            return x
        return self.gain * (np.maximum(x, 0) + np.log1p(np.exp(-np.minimum(np.abs(x), 30))))

    def variance(self, mean: Floats) -> Floats:
        """Return the variance of `y` about this mean, but for its dispersion."""
        return mean if self.counts else np.ones_like(mean)

    def expected(self, x: Floats, sd: Floats) -> Floats:
        """Return the mean of `y` for Gaussian currents, by three-point Gauss-Hermite quadrature."""
        return (4 * self.mean(x) + self.mean(x + 3**0.5 * sd) + self.mean(x - 3**0.5 * sd)) / 6

    def score(self, x: Floats, y: Floats) -> Floats:
        """Return `d log p(y | x) / dx`, but for the dispersion."""
        if not self.counts:
            return y - x
        growth = np.exp(np.clip(x, -30, 60))
        return (y / np.maximum(np.log1p(growth), x) - self.gain) * (growth / (1 + growth))

    def free_run(self, inputs: Floats, normals: Iterable[Floats]) -> Iterator[tuple[Floats, Floats]]:
        """Yield each frame's states and currents. `normals` has standard normal draws for each frame."""
        (first, later), draws = self.roots, iter(normals)
        z = inputs[0] @ self.W0 + next(draws) @ first
        yield z, (x := self.current(z))
        for now in inputs[1:]:
            z = np.clip(self.advance(z, self.rate(x), now) + next(draws) @ later, -_FARTHEST, _FARTHEST)
            yield z, (x := self.current(z))

    def batches(self, trials: Floats, inputs: Floats) -> Iterator[TrialBatch]:
        """Yield the trials (trial, neuron, frame) of the data in order, a few at a time."""
        _, neurons, frames = trials.shape
        size = max(4, _BATCH_VALUES // (frames * max(neurons, self.Q.size)))
        for first in range(0, len(trials), size):
            values = (trials[first : first + size].transpose(2, 0, 1) - self.offset) / self.unit
            seen = np.ascontiguousarray(~np.isnan(values))
            values = np.ascontiguousarray(np.where(seen, values, 0), np.float32)
            yield TrialBatch(values, seen, with_constant(inputs[first : first + size]))

    def in_data_unit(self, y: Floats) -> Floats:
        """Turn values (frame, trial, neuron) of `y` into trials (trial, neuron, frame) of the data."""
        return (self.offset + self.unit * y).transpose(1, 2, 0)


def with_constant(inputs: Floats) -> Floats:
    """Turn inputs (trial, channel, frame) into `u` (frame, trial, channel), whose last channel is 1."""
    return np.pad(inputs.transpose(2, 0, 1).astype(float), ((0, 0), (0, 0), (0, 1)), constant_values=1)


def mirrored_normals(rng: np.random.Generator, pairs: int, rank: int) -> Iterator[Floats]:
    """Yield draws (2 pairs, rank) in pairs of opposite sign, whose averages vary far less than others'."""
    while True:
        draws = rng.standard_normal((pairs, rank))
        yield np.stack([draws, -draws], axis=1).reshape(-1, rank)


def product(values: Floats, weights: Floats) -> Floats:
    """Multiply the last axis of `values` by a matrix, as one large product in single precision."""
    rows = values.reshape(-1, values.shape[-1]).astype(np.float32, copy=False)
    return (rows @ weights.astype(np.float32, copy=False)).reshape(*values.shape[:-1], weights.shape[1])


def outer_rows(left: Floats, right: Floats) -> Floats:
    """Return the outer product of each pair of rows, flattened into a row of single precision."""
    return np.einsum("ni,nj->nij", left.astype(np.float32), right.astype(np.float32)).reshape(len(left), -1)


def apply(matrices: Floats, vectors: Floats) -> Floats:
    """Multiply each matrix (…, i, j) by its own vector (…, j)."""
    return np.einsum("...ij,...j->...i", matrices, vectors)
