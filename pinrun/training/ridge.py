"""Refinement's start without RLS: the ridge regression of the target currents on the target rates."""

import numpy as np

from pinrun.arrays import Floats
from pinrun.engine.projection import nearest_allowed
from pinrun.engine.spectra import second_moment, times_power
from pinrun.model import Model

PENALTY = 0.1  # of the mean eigenvalue; a weaker one fits the currents better, and makes the network unstable


def ridge_start(model: Model, untargeted_rates: Floats) -> Floats:
    """The plastic weights that best give the drive `f` at every frame, if every rate is on its target.

    `untargeted_rates` is (condition, frame, untargeted neuron). The penalty is on the change of the weights.
    """
    n, steps = model.targeted, model.frame_steps
    rates = np.concatenate([model.targets.rates.transpose(0, 2, 1), untargeted_rates], axis=2)
    ahead = np.stack(
        [model.target_rates(condition, steps + model.lead_steps) for condition in range(len(rates))]
    )
    lacking = model.activation.current(ahead) - rates @ model.J0[:n].T - model.inputs[:, steps, :n]
    sources, weights = model.sources_at_frames(rates), model.initial_weights
    moment = lacking.reshape(len(sources), n).astype(np.float32).T @ sources / len(sources)
    spectrum = second_moment(sources)
    weights[:n] += times_power(moment, *spectrum, -1, PENALTY)
    if model.constrained:
        inverse = times_power(np.eye(model.sources), *spectrum, -1, PENALTY)
        return nearest_allowed(weights, inverse, model.allowed)
    return weights
