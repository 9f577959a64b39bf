"""Gaussian beliefs about the network's state: a filter, which reads the past, and a smoother.

Both replace the likelihood and the dynamics by their best quadratic and linear fits across the present
belief, which they take from the two points `x ± sd` of each current. With a linear network and Gaussian
noise these fits are exact, and the two are Kalman's filter and smoother.
"""

from typing import NamedTuple

import numpy as np

from pinrun.arrays import Bools, Floats
from pinrun.engine.latent.network import LatentNetwork, TrialBatch, apply, product

_FILTER_UPDATES = 3  # in each frame


class Belief(NamedTuple):
    """This is a Gaussian for the state in each frame and trial."""

    mean: Floats  # (…, rank)
    covariance: Floats  # (…, rank, rank)


class LocalEvidence:
    """This is the expected log likelihood near a belief, as a `slope` and a `curvature` in each current."""

    def __init__(self, network: LatentNetwork, belief: Belief, values: Floats, seen: Bools) -> None:
        self.network, self.belief, self.values = network, belief, values
        self.weight = seen * (0.5 / network.dispersion).astype(np.float32)
        self.x, self.sd = network.current(belief.mean), network.spread(belief.covariance)
        up, down = self._scores(self.x)
        self.slope = (up + down) * self.weight
        self.curvature = np.maximum(down - up, 0) / self.sd * self.weight

    def _scores(self, x: Floats) -> tuple[Floats, Floats]:
        return self.network.score(x + self.sd, self.values), self.network.score(x - self.sd, self.values)

    def on_state(self) -> tuple[Floats, Floats]:
        """Return the precision that it adds to the state, and that precision times the mean it favours."""
        precision = product(self.curvature, self.network.loading_products).astype(float)
        precision = precision.reshape(self.belief.covariance.shape)
        return precision, product(self.slope, self.network.M) + apply(precision, self.belief.mean)

    def shortened(self, step: Floats, prior_curvature: Floats) -> Floats:
        """Return the mean after a Newton step, cut in each trial to where the slope would cross zero.

        A full step overshoots where a burst makes the likelihood far steeper than it was assumed to be.
        """
        change = product(step, self.network.M.T)
        up, down = self._scores(self.x + change)
        assumed, found = (
            prior_curvature + np.einsum("...i,...i->...", fall, change).reshape(-1, step.shape[-2]).sum(0)
            for fall in (self.curvature * change, self.slope - (up + down) * self.weight)
        )
        return self.belief.mean + step * ((assumed + 1e-12) / (np.maximum(assumed, found) + 1e-12))[:, None]


def filtered(network: LatentNetwork, batch: TrialBatch) -> tuple[Floats, Belief]:
    """Return the mean of each frame's `y` given earlier frames alone, and the belief once it is seen."""
    start = batch.inputs[0] @ network.W0
    belief, forecasts, beliefs = Belief(start, np.tile(network.Q0, (len(start), 1, 1))), [], []
    for frame, (values, seen, inputs) in enumerate(zip(*batch, strict=True)):
        if frame:
            z, P = belief
            A, c = _linearised(network, z, network.current(z), network.spread(P), inputs)
            belief = Belief(apply(A, z) + c, A @ P @ A.swapaxes(1, 2) + network.Q)
        precision = np.linalg.inv(belief.covariance)
        pull = apply(precision, belief.mean)
        for update in range(_FILTER_UPDATES if network.counts else 1):
            evidence = LocalEvidence(network, belief, values, seen)
            if not update:
                forecasts.append(network.expected(evidence.x, evidence.sd))
            added, added_pull = evidence.on_state()
            covariance = _inverse(precision + added)
            step = apply(covariance, pull + added_pull) - belief.mean
            belief = Belief(evidence.shortened(step, (step * apply(precision, step)).sum(1)), covariance)
        beliefs.append(belief)
    return np.stack(forecasts), Belief(*map(np.stack, zip(*beliefs, strict=True)))


def smoothed(
    network: LatentNetwork, belief: Belief, batch: TrialBatch, normals: Floats | None = None
) -> tuple[Belief, Floats]:
    """Improve a belief about whole trials by one Newton step, which solves a block-tridiagonal system.

    The second result is a path's deviation from the mean. It is drawn from the belief, jointly over frames,
    if standard `normals` (frame, trial, rank) are given.
    """
    evidence = LocalEvidence(network, belief, batch.values, batch.seen)
    A, c = _linearised(network, belief.mean[:-1], evidence.x[:-1], evidence.sd[:-1], batch.inputs[1:])
    stiffness, first = np.linalg.inv(network.Q), np.linalg.inv(network.Q0)
    coupling = stiffness @ A  # minus the blocks below the diagonal
    # P and z begin as the diagonal blocks and the right-hand side, and end as covariances and means.
    P, z = evidence.on_state()
    P[0] += first
    P[1:] += stiffness
    P[:-1] += A.swapaxes(2, 3) @ coupling
    z[0] += batch.inputs[0] @ network.W0 @ first
    z[1:] += c @ stiffness
    z[:-1] -= apply(coupling.swapaxes(2, 3), c)
    gains = np.empty_like(coupling)
    for t in range(len(z)):
        P[t] = _inverse(P[t])
        z[t] = apply(P[t], z[t])
        if t < len(gains):
            gains[t] = P[t] @ coupling[t].swapaxes(1, 2)
            P[t + 1] -= coupling[t] @ gains[t]
            z[t + 1] += apply(coupling[t], z[t])
    deviation = np.zeros_like(z) if normals is None else apply(np.linalg.cholesky(P), normals)
    for t in reversed(range(len(gains))):
        z[t] += apply(gains[t], z[t + 1])
        deviation[t] += apply(gains[t], deviation[t + 1])
        P[t] += gains[t] @ P[t + 1] @ gains[t].swapaxes(1, 2)
    step = z - belief.mean
    jumps = step[1:] - apply(A, step[:-1])
    curvature = (jumps @ stiffness * jumps).sum(axis=(0, 2)) + (step[0] @ first * step[0]).sum(axis=1)
    return Belief(evidence.shortened(step, curvature), P.astype(np.float32)), deviation


def _linearised(
    network: LatentNetwork, z: Floats, x: Floats, sd: Floats, inputs: Floats
) -> tuple[Floats, Floats]:
    """Return the A and c with which the expected next state is about `A z + c` across a belief."""
    up, down, rank = network.rate(x + sd), network.rate(x - sd), z.shape[-1]
    loop = product(0.5 * (up - down) / sd, network.loop_products).reshape(*z.shape, rank)
    A = loop + (1 - network.leak) * np.eye(rank)
    return A, network.advance(z, 0.5 * (up + down), inputs) - apply(A, z)


def _inverse(precisions: Floats) -> Floats:
    """Invert symmetric matrices, and keep them symmetric, since errors of rounding grow over frames."""
    inverses = np.linalg.inv(precisions)
    return (inverses + inverses.swapaxes(1, 2)) / 2
