"""Every method returns a `FittedNetwork`, which has all that the runner and the probes ask of one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.engine import State, Work, finish, running_freely
from pinrun.model import Model, Stream, Trial
from pinrun.model.inputs import at_time_steps, input_current
from pinrun.model.perturbation import UNPERTURBED, Perturbation
from pinrun.model.task import periods
from pinrun.recordings.raw_trials import TrialInputs
from pinrun.recordings.timeline import steps_of_frames
from pinrun.spec.spec import value_of

EXPECTED_OF = 8  # free runs, whose mean is the expected one


@dataclass(frozen=True)
class FittedNetwork:
    """This is the rate network `tau dx/dt = -x + J r + h`. A method with other dynamics subclasses it."""

    usual_trials: ClassVar[int] = 1  # of each condition in a simulation
    usual_strength: ClassVar[float | None] = None  # of stimulation, if no current gives a peak rate
    model: Model  # trained: `model.learned` has the parameters
    arrays: Mapping[str, Any]  # the values of the method's own arrays, by path

    def running(
        self,
        model: Model,
        trials: Sequence[Trial],
        state: State,
        perturbation: Perturbation = UNPERTURBED,
        frame_steps: Ints | None = None,
    ) -> Work[Floats]:
        """Run freely, resumably, and give the rates (trial, neuron, frame) on the scale of the targets.

        `model` is the network's own, or a copy with another input or duration.
        """
        assert self.model.learned
        J = np.ascontiguousarray(self.model.learned.J, np.float32)
        return running_freely(model, J, trials, state, perturbation, frame_steps)

    def predict(self, inputs: TrialInputs, trials: Floats | None = None, given: str = "inputs") -> Floats:
        """Return the expected activity (trial, neuron with a target, frame) in the data's unit.

        Given the `inputs` alone, that is the mean of free runs. A method that can use `trials`, which are
        laid out like the result, overrides this for `given="past"` or `"trial"`.
        """
        model, targets = with_unseen(self.model), self.model.targets
        steps = steps_of_frames(inputs.frames, 1 / self.frame_rate, model.spec.network.dt)
        # A condition matters for its own input, or else only for its perturbation.
        lit = [entry.condition for entry in model.perturbations]
        plain = next(at for at in range(len(model.inputs)) if at not in lit)
        rows = np.where((inputs.signals is None) | np.isin(inputs.conditions, lit), inputs.conditions, plain)
        keys = rows[:, None] if inputs.signals is None else np.c_[rows, inputs.signals.reshape(len(rows), -1)]
        _, firsts, places = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        draws = [model.trials(Stream.TEST, step, model.spec.noise.test) for step in range(EXPECTED_OF)]
        rates = []
        for first in firsts:
            h = _input(model, rows[first], None if inputs.signals is None else inputs.signals[first], steps)
            own = replace(model, inputs=np.broadcast_to(h, (len(model.inputs), *h.shape)))
            found = finish(self.running(own, [draw[rows[first]] for draw in draws], {}, frame_steps=steps))
            rates.append(found[:, : targets.rates.shape[1]].mean(axis=0))
        return self.in_data_units(np.array(rates))[places.ravel()]

    def observed(self, x: Floats, rates: Floats) -> Floats:
        """Return what is compared with the targets, when the currents (…, neuron) give these rates."""
        return rates

    @property
    def averaged(self) -> "FittedNetwork":
        """This is the network without any noise of its own, in that each free run is the mean of many."""
        return self

    @property
    def pauses(self) -> bool:
        """This says whether `running` is the compiled engine's, from whose state a probe can go on."""
        return type(self).running is FittedNetwork.running and not self.model.custom

    @property
    def frame_rate(self) -> float:
        """This is the number of the targets' frames in a second."""
        return self.model.targets.timeline.frame_rate

    def with_dropped(self, values: Floats) -> Floats:
        """Add the neurons that the fit dropped to (…, neuron, frame): as their means, or without events."""
        neurons = self.model.targets.neurons
        deconvolved = value_of(self.model.spec, "targets.signal") == "calcium"
        return (replace(neurons, means=None) if deconvolved else neurons).spread(values)

    def in_data_units(self, rates: Floats) -> Floats:
        """Convert rates (…, neuron with a target, frame) to the data's unit. Generated targets have none."""
        scale, offset = self.model.targets.scale, self.model.targets.offset
        return rates if scale is None or offset is None else rates * scale[:, None] + offset[:, None]


def with_unseen(model: Model) -> Model:
    """Return a trained model in which the conditions that were kept out of the fit follow the fitted ones."""
    fitted, unseen = model.targets, model.targets.unseen
    if unseen is None or model.learned is None:
        return model
    targets = replace(
        fitted,
        rates=np.concatenate([fitted.rates, unseen.rates]),
        conditions=fitted.conditions + unseen.conditions,
        signals=None if unseen.signals is None else np.concatenate([fitted.signals, unseen.signals]),
    )
    return replace(model, targets=targets).with_parameters(replace(model.learned, start=model.mean_start))


def _input(model: Model, condition: int, signals: Floats | None, frame_steps: Ints) -> Floats:
    """Return a condition's `h` (time step, neuron), with other signals (channel, frame) if there are any."""
    steps = np.arange(max(frame_steps[-1] + 1, model.inputs.shape[1])).clip(max=model.inputs.shape[1] - 1)
    h = model.inputs[condition, steps]
    if signals is None or model.input_weights is None:
        return h
    own = model.channels[condition, steps, : len(signals)]
    change = at_time_steps(signals[None], frame_steps, len(steps))[0] - own
    for period in periods(model.spec):
        if period.common:  # the spec gives every trial the same input here
            change[period.start : period.stop] = 0
    return h + input_current(change[None], model.input_weights[:, : len(signals)])[0]
