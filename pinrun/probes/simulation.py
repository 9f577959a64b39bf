"""Running a trained network again: more trials, other inputs, and silenced or stimulated neurons."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pinrun.arrays import Floats, Ints
from pinrun.engine import free_run
from pinrun.errors import InputError, RunError
from pinrun.model import Model, Stream
from pinrun.model.perturbation import UNPERTURBED, Perturbation
from pinrun.probes import arguments
from pinrun.probes.who import Who, neurons_meant
from pinrun.store import Run
from pinrun.training.scoring import steps_per_batch
from pinrun.training.stored import model_of
from pinrun.wording import counted

Interval = tuple[float | None, float | None]  # s; None is the trial's start or end


@dataclass(frozen=True, eq=False)
class Setup:
    """All that decides a simulation, but for the weights."""

    model: Model  # with the inputs to use
    frame_steps: Ints
    trials: int  # of each condition
    noise: float  # eta
    seed: int
    x0: Floats | None = None  # (trial, condition, neuron), in place of fresh initial states
    perturbation: Perturbation = UNPERTURBED

    def run(self, J: Floats) -> tuple[Floats, Floats]:
        """The rates (trial, condition, neuron, frame) and the initial states (trial, condition, neuron)."""
        model, shape = self.model, (self.trials, len(self.model.inputs), self.model.neurons)
        rates, x0 = np.empty((*shape, len(self.frame_steps)), np.float32), np.empty(shape, np.float32)
        size = steps_per_batch(model, len(self.frame_steps))
        for first in range(0, self.trials, size):
            batch = range(first, min(first + size, self.trials))
            trials = [
                trial if self.x0 is None else replace(trial, x0=self.x0[step, trial.condition])
                for step in batch
                for trial in model.trials(Stream.SIMULATION, step, self.noise, self.seed)
            ]
            found = free_run(model, J, trials, self.perturbation, self.frame_steps)
            if not np.isfinite(found).all():
                raise RunError("The network diverged. Use a weaker input, stimulation or noise.")
            rates[first : batch.stop] = found.reshape(len(batch), *rates.shape[1:])
            x0[first : batch.stop] = np.reshape([trial.x0 for trial in trials], (len(batch), *shape[1:]))
        return rates, x0


@dataclass(frozen=True, eq=False, repr=False)
class Simulated:
    """Free-running trials of a run's network, with learning off."""

    run: Run
    rates: Floats  # (trial, condition, neuron, frame), untargeted neurons last
    x0: Floats  # (trial, condition, neuron)
    setup: Setup
    control: Setup | None  # of the unperturbed run; None if this is it
    changes: tuple[str, ...]  # how this differs from the unperturbed run, in words
    notes: tuple[str, ...]
    cue_at: float | None = None  # s: when to read the cue, if not at the delay's end

    @property
    def time(self) -> Floats:
        """(frame,) seconds."""
        return self.setup.frame_steps * self.run.spec.network.dt

    @cached_property
    def unperturbed(self) -> Floats:
        """Like `rates`, from the same random numbers. It is run when first needed."""
        return self.rates if self.control is None else self.control.run(self.run.J)[0]

    @property
    def during(self) -> tuple[float, float] | None:
        """The seconds for which neurons were silenced or stimulated."""
        perturbation, dt = self.setup.perturbation, self.run.spec.network.dt
        return (perturbation.start * dt, perturbation.stop * dt) if len(perturbation.neurons) else None

    def __repr__(self) -> str:
        trials, conditions, neurons, frames = self.rates.shape
        sizes = {"trial": trials, "condition": conditions, "neuron": neurons, "frame": frames}
        shape = " × ".join(counted(count, noun) for noun, count in sizes.items())
        return f"<{type(self).__name__}: {shape}; {', '.join(self.changes) or 'unperturbed'}>"


def simulate(
    run: Run,
    *,
    trials: int | None = None,
    silence: Who | None = None,
    stimulate: Who | None = None,
    during: Interval | None = None,
    strength: float | None = None,
    noise: float | None = None,
    x0: ArrayLike | None = None,
    inputs: ArrayLike | None = None,
    duration: float | None = None,
    cue_at: float | None = None,
    seed: int | None = None,
) -> Simulated:
    """`pinrun.Fit.simulate` describes the arguments."""
    notes: list[str] = []
    if trials is None:
        trials = len(x0) if isinstance(x0, np.ndarray) and x0.ndim == 3 else 1
    trials, steps = arguments.number("trials", trials, 1, whole=True), arguments.time_steps_of(run, duration)
    arguments.check_size(run, trials, steps)
    frame_steps, model = arguments.frame_steps_of(run, steps), model_of(run)
    perturbation = _perturbation(run, model, silence, stimulate, during, strength, steps, notes)
    seed = run.spec.seed if seed is None else arguments.number("seed", seed, 0, whole=True)
    if cue_at is not None and arguments.number("cue_at", cue_at, 0) > steps * run.spec.network.dt:
        raise InputError(
            f"cue_at is {cue_at:g} s, past the trial's end at {steps * run.spec.network.dt:g} s."
        )

    own = replace(model, inputs=arguments.held_for(model.inputs, steps))
    as_tested = setup = Setup(own, frame_steps, trials, run.spec.noise.test, seed)
    changes = []
    if inputs is not None:
        setup = replace(
            setup, model=replace(model, inputs=arguments.inputs_from(run, inputs, steps, frame_steps))
        )
        changes.append("another input")
    if x0 is not None:
        setup = replace(setup, x0=arguments.initial_states(run, x0, trials))
        changes.append("another initial state")
    if noise is not None and arguments.number("noise", noise, 0) != setup.noise:
        setup = replace(setup, noise=float(noise))
        changes.append(f"noise {noise:g}")
    control = as_tested if changes else None
    if len(perturbation.neurons):  # then the control differs in this alone
        notes += [f"Both runs have {' and '.join(changes)}."] * bool(changes)
        control, setup = setup, replace(setup, perturbation=perturbation)
        if inputs is None and run.spec.inputs.kind == "frozen_noise" and run.spec.inputs.h0:
            notes.append(
                "Frozen noise drives each neuron, and can bring the network back on course by itself."
            )
        changes = [_described(perturbation, run.spec.network.dt)]
    if steps > model.inputs.shape[1] and any(used and used.model is own for used in (setup, control)):
        notes.append(f"After {run.spec.task.duration:g} s, the run's own input holds its last value.")
    return Simulated(run, *setup.run(run.J), setup, control, tuple(changes), tuple(notes), cue_at)


def _perturbation(
    run: Run,
    model: Model,
    silence: Who | None,
    stimulate: Who | None,
    during: Interval | None,
    strength: float | None,
    steps: int,
    notes: list[str],
) -> Perturbation:
    if strength is not None and stimulate is None:
        raise InputError("strength is the current that stimulates neurons. Name them with stimulate.")
    if silence is None and stimulate is None:
        if during is not None:
            raise InputError("during is when neurons are perturbed. Name them with silence or stimulate.")
        return UNPERTURBED
    if strength is None:  # enough to take a neuron from its lowest target rate to its highest
        strength = float(np.ptp(model.activation.current(np.array([1 - model.activation.span, 1]))))
    return Perturbation(
        *arguments.period_of(during, steps, run.spec.network.dt),
        silenced=neurons_meant(run, silence, "silence", notes),
        stimulated=neurons_meant(run, stimulate, "stimulate", notes),
        strength=arguments.number("strength", strength),
    )


def _described(perturbation: Perturbation, dt: float) -> str:
    verbs = {
        "silenced": perturbation.silenced,
        f"stimulated with a current of {perturbation.strength:.3g}": perturbation.stimulated,
    }
    parts = [f"{counted(len(neurons), 'neuron')} {verb}" for verb, neurons in verbs.items() if len(neurons)]
    return f"{' and '.join(parts)} from {perturbation.start * dt:g} to {perturbation.stop * dt:g} s"
