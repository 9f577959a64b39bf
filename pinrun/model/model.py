"""A model is a spec as the arrays that the engine runs."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.model.activation import Activation
from pinrun.model.constraints import Bounds, bounds_of, within
from pinrun.model.controls import controlled
from pinrun.model.custom import Custom
from pinrun.model.inputs import frozen_inputs, initial_input_weights, input_channels, input_current
from pinrun.model.parameters import Parameters
from pinrun.model.perturbed_trials import PerturbedCondition, perturbed_conditions, with_light
from pinrun.model.plan import Plan, network_size, plastic_count
from pinrun.model.streams import Stream, generator
from pinrun.model.targets import Targets, make_targets, take_half
from pinrun.recordings.timeline import nearest_step
from pinrun.spec import Spec
from pinrun.spec.recording import RecordingTargets
from pinrun.spec.spec import with_chosen


@dataclass(frozen=True)
class Trial:
    """This is all that is random in one trial."""

    condition: int
    x0: Floats  # (neuron,)
    noise: float  # standard deviation of the noise current: eta √(tau/dt)
    noise_key: int  # 64 bits that fix the noise


@dataclass(frozen=True, eq=False)
class Model:
    """A model holds an untrained network, its task and its targets.

    What learns are the *plastic weights* (neuron, source). The sources are the plastic neurons, and then the
    input's channels.
    """

    spec: Spec  # resolved
    targets: Targets
    J0: Floats  # (post, pre)
    plastic: Ints  # sorted presynaptic indices
    inputs: Floats  # (condition, time step, neuron)
    custom: Custom | None = None
    input_weights: Floats | None = None  # (neuron, channel): B, which gave `inputs`; None for frozen noise
    learned: Parameters | None = None  # set once it is trained

    @property
    def neurons(self) -> int:
        return len(self.J0)

    @property
    def targeted(self) -> int:
        """The first so many neurons have targets."""
        return self.targets.rates.shape[1]

    @property
    def sources(self) -> int:
        return len(self.plastic) + self.channels.shape[2]

    @cached_property
    def channels(self) -> Floats:
        """This is `u` as (condition, time step, channel)."""
        return input_channels(self.spec, self.targets)

    @property
    def initial_weights(self) -> Floats:
        return self.plastic_weights(self.J0, self.input_weights)

    @property
    def constrained(self) -> bool:
        return bool(self.bounds or (self.custom and self.custom.constraint))

    @cached_property
    def bounds(self) -> Bounds | None:
        """These are the bounds that Dale's law and the mask set on each weight, if there are any."""
        return bounds_of(self.spec, self.targets, self.neurons)

    @cached_property
    def perturbations(self) -> list[PerturbedCondition]:
        """These are what the recording's conditions had. Any stimulation is part of `inputs` already.

        In a longer trial the last input is held, so what lasts to the end of the fitted trial goes on too.
        """
        strength = self.learned.strength if self.learned else None
        return perturbed_conditions(self.spec, self.targets, strength, self.inputs.shape[1])

    @property
    def leak(self) -> float:
        return self.spec.network.dt / self.spec.network.tau

    @property
    def lead_steps(self) -> int:
        """RLS and guidance take the target current so many time steps ahead, as x lags its input by tau.

        That matters where targets change within a few tau, as recordings do. A rate error has no such lag.
        """
        keys, network = self.spec.targets, self.spec.network
        if not isinstance(keys, RecordingTargets) or self.spec.training.error == "rate":
            return 0
        return nearest_step(network.tau if keys.lead is None else keys.lead, network.dt)

    @cached_property
    def activation(self) -> Activation:
        return Activation.of(self.spec, self.custom.activation if self.custom else None)

    @cached_property
    def frame_steps(self) -> Ints:
        return self.targets.frame_steps(self.spec.network.dt)

    @cached_property
    def mean_start(self) -> Floats:
        """Unless it was learned, x at t = 0 is the conditions' mean target current, which carries no cue."""
        if self.learned and self.learned.start is not None:
            return self.learned.start
        start = self.activation.current(self.targets.rates[:, :, 0].astype(np.float64)).mean(axis=0)
        return np.pad(start, (0, self.neurons - self.targeted))

    def target_rates(self, condition: int, steps: Ints) -> Floats:
        """Interpolate the targets at the given time steps, as (time step, targeted neuron)."""
        return np.stack([np.interp(steps, self.frame_steps, row) for row in self.targets.rates[condition]], 1)

    def sources_at_frames(self, rates: Floats) -> Floats:
        """Return the sources as (sample, source), from `rates` (condition, frame, neuron)."""
        sources = np.concatenate([rates[:, :, self.plastic], self.channels[:, self.frame_steps]], axis=2)
        return sources.reshape(-1, self.sources)

    def plastic_weights(self, J: Floats, B: Floats | None) -> Floats:
        parts = [J[:, self.plastic]] if B is None else [J[:, self.plastic], B]
        return np.ascontiguousarray(np.hstack(parts), np.float32)

    def J(self, plastic_weights: Floats) -> Floats:
        """Return the whole matrix that has these plastic weights."""
        J = self.J0.copy()
        J[:, self.plastic] = plastic_weights[:, : len(self.plastic)]
        return J

    def parameters(self, plastic_weights: Floats) -> Parameters:
        """Return the whole J and the input weights that these plastic weights stand for."""
        B = None if self.input_weights is None else plastic_weights[:, len(self.plastic) :].copy()
        return Parameters(self.J(plastic_weights), B)

    def trained(self, plastic_weights: Floats) -> tuple["Model", Floats]:
        """Return what a free run needs: the model with the input that these weights give, and J."""
        learned = self.parameters(plastic_weights)
        return (self if self.input_weights is None else self.with_parameters(learned)), learned.J

    def with_parameters(self, learned: Parameters) -> "Model":
        """Return the model with all that was learned but J, which a free run takes by itself."""
        spec, B = self.spec, self.input_weights if learned.input_weights is None else learned.input_weights
        if learned.tau not in (None, spec.network.tau):
            spec = with_chosen(spec, {"network.tau": learned.tau})
        if B is None:
            return replace(self, spec=spec, learned=learned)
        if learned.bias is not None:
            B = np.column_stack([B[:, : self.channels.shape[2] - 1], learned.bias])
        B = B.astype(np.float32, copy=False)
        inputs = input_through(spec, self.targets, B, learned.strength)
        return replace(self, spec=spec, inputs=inputs, input_weights=B, learned=learned)

    def allowed(self, plastic_weights: Floats) -> Floats:
        """Return the plastic weights as the bounds and any custom constraint on J leave them."""
        if not self.constrained:
            return plastic_weights
        J = self.J(plastic_weights)
        J = self.custom.constrained(J.astype(np.float64)) if self.custom else J
        J = np.clip(J, *self.bounds) if self.bounds else J
        return self.plastic_weights(J, plastic_weights[:, len(self.plastic) :])

    def trials(self, stream: Stream, step: int, eta: float, seed: int | None = None) -> list[Trial]:
        """Draw a trial of each condition, with stochastic noise `eta`. `seed` replaces the spec's."""
        rng = generator(self.spec.seed if seed is None else seed, stream, step)
        jitter, keys = np.empty((len(self.inputs), self.neurons)), []
        for row in jitter:
            rng.standard_normal(out=row)
            keys.append(rng.bit_generator.random_raw() >> 1)
        starts = (self.mean_start + self.spec.noise.initial * jitter).astype(np.float32)
        noise = eta / math.sqrt(self.leak)
        return [Trial(at, starts[at], noise, key) for at, key in enumerate(keys)]


def build_model(planned: Plan, custom: Custom | None = None) -> Model:
    """Make the targets and the network of a plan."""
    return model_for(planned.spec, targets_of(planned), custom)


def targets_of(planned: Plan) -> Targets:
    """Make the targets of a plan, as its `control` and `targets.half` alter them."""
    targets = replace(make_targets(planned.spec, planned.recording), notes=planned.notes, mask=planned.mask)
    with planned.spec.locating_errors():
        targets = controlled(targets, planned.spec)
        return take_half(targets, planned.spec.targets.half) if planned.spec.targets.half else targets


def model_for(spec: Spec, targets: Targets, custom: Custom | None = None) -> Model:
    """Draw the network and inputs of a resolved spec for these targets."""
    neurons = network_size(spec, targets.rates.shape[1])
    J0 = generator(spec.seed, Stream.WEIGHTS).standard_normal((neurons, neurons), dtype=np.float32)
    J0 *= spec.network.g / math.sqrt(neurons)
    if bounds := bounds_of(spec, targets, neurons):
        J0 = within(J0, bounds)
    if custom:
        J0 = custom.constrained(J0.astype(np.float64)).astype(np.float32)
    with spec.locating_errors():
        plastic = _choose_plastic(spec, neurons, targets)
    if spec.inputs.kind == "frozen_noise":
        return Model(
            spec, targets, J0, plastic, frozen_inputs(spec, len(targets.conditions), neurons), custom
        )
    B = initial_input_weights(spec, input_channels(spec, targets), neurons)
    return Model(spec, targets, J0, plastic, input_through(spec, targets, B), custom, B)


def input_through(spec: Spec, targets: Targets, B: Floats, strength: Floats | float | None = None) -> Floats:
    """Return `h` as (condition, time step, neuron): the channels through the weights B, and any light."""
    inputs = input_current(input_channels(spec, targets), B)
    return with_light(inputs, perturbed_conditions(spec, targets, strength))


def _choose_plastic(spec: Spec, neurons: int, targets: Targets) -> Ints:
    """Return the plastic neurons, sorted. For one seed, a larger p keeps those of a smaller one."""
    count, chosen = plastic_count(spec, neurons), spec.network.plastic
    if isinstance(chosen, tuple):
        return np.sort(np.array(chosen, np.int64))
    if chosen == "random":
        return np.sort(generator(spec.seed, Stream.PLASTIC).permutation(neurons)[:count])
    in_order = targets.in_sequence()
    if count >= len(in_order):  # untargeted neurons come last
        return np.arange(count)
    return np.sort(in_order[(2 * np.arange(count) + 1) * len(in_order) // (2 * max(count, 1))])
