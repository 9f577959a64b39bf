"""What a learned stochastic network expects, infers and samples, in the data's unit."""

from itertools import count

import numpy as np

from pinrun.arrays import Floats
from pinrun.engine.latent.history import OwnPast
from pinrun.engine.latent.inference import filtered, smoothed
from pinrun.engine.latent.network import LatentNetwork, mirrored_normals, with_constant

_PAIRS = 100  # of free runs, whose mean is the expected one
_SMOOTHER_STEPS = 4
_PIECE, _MARGIN = 800, 100  # frames: a longer trial is inferred in pieces, each read with a margin around it


def expected_run(network: LatentNetwork, inputs: Floats) -> Floats:
    """Return the mean of many free runs. Every input gets the same noise, so none depends on the others."""
    distinct, places = np.unique(inputs, axis=0, return_inverse=True)
    means = []
    for some in np.array_split(distinct, 1 + len(distinct) * len(network.M) // 2000):
        normals = mirrored_normals(np.random.default_rng(0), _PAIRS, len(network.Q))
        run = network.free_run(with_constant(some)[:, :, None], normals)
        means.append(np.stack([network.mean(x).mean(axis=1) for _, x in run]))
    return network.in_data_unit(np.concatenate(means, axis=1))[places.ravel()]


def sample(network: LatentNetwork, inputs: Floats, rng: np.random.Generator) -> Floats:
    """Draw a new trial for each input, with the noise of the state and that of each neuron."""
    normals = (rng.standard_normal((len(inputs), len(network.Q))) for _ in count())
    past, trials = OwnPast(network, len(inputs)), np.empty((len(inputs), len(network.M), inputs.shape[2]))
    for frame, (_, x) in enumerate(network.free_run(with_constant(inputs), normals)):
        own = past.adjusted(shared := network.mean(x))
        y = rng.poisson(own) * 1.0 if network.counts else rng.normal(own, network.noise)
        past.add(y, True, shared)
        trials[..., frame] = network.offset + network.unit * y
    return trials


def forecast(network: LatentNetwork, trials: Floats, inputs: Floats) -> Floats:
    """Predict each frame of the trials from their earlier frames alone."""
    shared = _in_pieces(network, trials, inputs, whole=False)[0]
    past, frames = OwnPast(network, len(trials)), []
    for values, mean in zip(trials.transpose(2, 0, 1), shared, strict=True):
        frames.append(past.adjusted(mean))
        past.add(np.nan_to_num((values - network.offset) / network.unit), ~np.isnan(values), mean)
    return network.in_data_unit(np.stack(frames))


def infer(network: LatentNetwork, trials: Floats, inputs: Floats) -> tuple[Floats, Floats]:
    """Return the neurons' means and the latent paths (trial, rank, frame), given all of each trial.

    The paths' axes are turned so that the first moves the neurons' currents most, and so on.
    """
    means, states = _in_pieces(network, trials, inputs, whole=True)
    axes = np.linalg.svd(network.M, full_matrices=False)[2]
    axes *= np.where((network.M @ axes.T).sum(axis=0) < 0, -1, 1)[:, None]
    return network.in_data_unit(means), axes @ states.transpose(1, 2, 0)


def _in_pieces(network: LatentNetwork, trials: Floats, inputs: Floats, whole: bool) -> tuple[Floats, Floats]:
    """Return the means of `y` and of the state, given the past or else the `whole` trial."""
    number, neurons, frames = trials.shape
    means, states = (np.empty((frames, number, size), np.float32) for size in (neurons, len(network.Q)))
    for start in range(0, frames, _PIECE):
        read, first = slice(max(0, start - _MARGIN), start + _PIECE + whole * _MARGIN), 0
        kept = slice(start - read.start, start - read.start + _PIECE)
        for batch in network.batches(trials[..., read], inputs[..., read]):
            expected, belief = filtered(network, batch)
            if whole:
                for _ in range(_SMOOTHER_STEPS):
                    belief = smoothed(network, belief, batch)[0]
                expected = network.expected(network.current(belief.mean), network.spread(belief.covariance))
            place = slice(start, start + _PIECE), slice(first, first := first + expected.shape[1])
            means[place], states[place] = expected[kept], belief.mean[kept]
    return means, states
