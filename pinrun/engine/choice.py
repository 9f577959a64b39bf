"""Which engine does a model's work: the compiled one, unless the model has custom parts."""

from collections.abc import Sequence

from pinrun.arrays import Floats, Ints
from pinrun.engine.free import running_compiled
from pinrun.engine.gradient import Differentiator
from pinrun.engine.learner import Learner
from pinrun.engine.plain import PlainDifferentiator, PlainLearner, running_plainly
from pinrun.engine.resumable import State, Work, finish
from pinrun.model import Model, Trial
from pinrun.model.perturbation import UNPERTURBED, Perturbation


def learner_for(model: Model, state: State) -> Learner | PlainLearner:
    return PlainLearner(model) if model.custom else Learner(model, state)


def differentiator_for(model: Model) -> Differentiator | PlainDifferentiator:
    return PlainDifferentiator(model) if model.custom else Differentiator(model)


def free_run(
    model: Model,
    J: Floats,
    trials: Sequence[Trial],
    perturbation: Perturbation = UNPERTURBED,
    frame_steps: Ints | None = None,
) -> Floats:
    """The rates (trial, neuron, frame) of the model's network with the weights `J` (post, pre).

    Frames are at the time steps `frame_steps`, by default the targets'. Trials run side by side, so five
    cost about as much as two.
    """
    return finish(running_freely(model, J, trials, {}, perturbation, frame_steps))


def running_freely(
    model: Model,
    J: Floats,
    trials: Sequence[Trial],
    state: State,
    perturbation: Perturbation = UNPERTURBED,
    frame_steps: Ints | None = None,
) -> Work[Floats]:
    """`free_run`, resumably. It leaves `state` empty."""
    frame_steps = model.frame_steps if frame_steps is None else frame_steps
    if model.custom:
        return running_plainly(model, J, trials, perturbation, frame_steps)
    return running_compiled(model, J, trials, state, perturbation, frame_steps)
