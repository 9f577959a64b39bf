"""The plain engine: `reference`'s equations behind the compiled engine's interface.

It runs any activation, update rule and constraint. Its work cannot be saved midway, as a rule's memory may
hold anything.
"""

from collections.abc import Callable, Sequence

import numpy as np

from pinrun.arrays import Floats
from pinrun.engine import reference
from pinrun.engine.gradient import CAP_PER_NEURON, PULL, Differentiator, GuidedRun
from pinrun.engine.learner import LARGEST_WEIGHT, Learner
from pinrun.engine.projection import nearest_allowed, plain_projection
from pinrun.engine.resumable import State, Work
from pinrun.errors import InputError
from pinrun.model import Model, Trial
from pinrun.model.custom import Custom


class PlainLearner:
    """This does what `Learner` does, for a model with a user's own parts."""

    def __init__(self, model: Model) -> None:
        self.model, self._J, self._rates_are_finite = model, model.J0.astype(np.float64), True
        self._B = None if model.input_weights is None else model.input_weights.astype(np.float64)
        has_own_rule = model.custom and model.custom.rule
        self._memory = {} if has_own_rule else {"P": model.spec.training.alpha * np.eye(model.sources)}
        self._allowed = plain_projection(model)

    @property
    def weights(self) -> Floats:
        return self.model.plastic_weights(self._J, self._B)

    @property
    def diverged(self) -> bool:
        return not (np.abs(self._J).max() < LARGEST_WEIGHT and self._rates_are_finite)

    def learn(self, trial: Trial) -> Work[float]:
        model = self.model
        with np.errstate(all="ignore"):  # divergence is reported in words
            rates = np.array(list(reference.learning_steps(model, self._J, trial, self._memory, self._B)))
            error = np.mean(
                (rates[:, : model.targeted] - reference.target_rates(model, trial.condition)) ** 2
            )
        self._rates_are_finite = bool(np.isfinite(error))
        if self._allowed and not self.diverged:
            self._constrain(model.custom or Custom(), self._allowed)
        yield 1.0
        return float(error)

    def _constrain(self, custom: Custom, allowed: Callable[[Floats], Floats]) -> None:
        model = self.model
        if custom.rule is None:
            weights = nearest_allowed(self.weights, self._memory["P"], allowed)
            self._J[:, model.plastic] = weights[:, : len(model.plastic)]
            if self._B is not None:
                self._B[:] = weights[:, len(model.plastic) :]
        elif model.bounds:  # a user's rule has no P to say how the other weights should make up
            np.clip(self._J, *model.bounds, out=self._J)
        if not np.allclose(custom.constrained(self._J.copy()), model.J(self.weights), rtol=1e-4, atol=1e-6):
            raise InputError(
                "The constraint changed weights that are not plastic. It must leave alone what already meets "
                "it, or else every synapse must be plastic: set network.p to 1."
            )


class PlainDifferentiator:
    """This does what `Differentiator` does, for a model with a user's own parts."""

    def __init__(self, model: Model) -> None:
        self.model = model

    def guided_run(
        self, weights: Floats, trials: Sequence[Trial], guidance: float, state: State, keep_rates: bool = True
    ) -> Work[GuidedRun]:
        model, J = self.model.trained(weights)
        errors, gradient, rates = [], np.zeros(weights.shape, np.float32), []
        for done, trial in enumerate(trials, 1):
            with np.errstate(all="ignore"):
                own = reference.gradient(model, J.astype(np.float64), trial, PULL, CAP_PER_NEURON, guidance)
                errors.append(own[0])
                gradient += own[1]
                rates.append(own[2][model.frame_steps].astype(np.float32))
            yield done / len(trials)
        return GuidedRun(np.array(errors), gradient, np.array(rates))


def learner_for(model: Model, state: State) -> Learner | PlainLearner:
    """Return the compiled learner, or the plain one if the model has a user's own parts."""
    return PlainLearner(model) if model.custom else Learner(model, state)


def differentiator_for(model: Model) -> Differentiator | PlainDifferentiator:
    """Return the compiled differentiator, or the plain one if the model has a user's own parts."""
    return PlainDifferentiator(model) if model.custom else Differentiator(model)
