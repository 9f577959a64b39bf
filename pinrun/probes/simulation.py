"""This module runs a trained network again: for more trials, with other inputs, or with perturbed neurons."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pinrun.analysis.significance import share_together
from pinrun.arrays import Floats, Ints
from pinrun.description import Answer, Caveat
from pinrun.engine import State, Work, finish
from pinrun.errors import InputError, RunError
from pinrun.model import Model, Stream, Trial
from pinrun.model.perturbation import UNPERTURBED, Perturbation
from pinrun.model.perturbed_trials import default_strength
from pinrun.probes import arguments
from pinrun.probes.arguments import Signals
from pinrun.recordings.neurons import Who
from pinrun.recordings.timeline import Timeline
from pinrun.spec.spec import method_of
from pinrun.store import Run
from pinrun.training.network import FittedNetwork
from pinrun.training.scoring import steps_per_batch
from pinrun.training.stored import network_of
from pinrun.wording import counted, listed, rounded_time

Interval = tuple[float | None, float | None]  # s; None is the trial's start or end
OWN_STRENGTH = "The current is the run's own strength of the light. To use another, set strength."
_SAME_CURRENT = 1e-4  # a smaller difference is little more than float32's rounding


@dataclass(frozen=True, eq=False)
class Setup:
    """A setup holds all that decides a simulation."""

    network: FittedNetwork
    model: Model  # with the inputs to use
    frame_steps: Ints
    trials: int  # of each condition
    noise: float  # eta
    seed: int
    x0: Floats | None = None  # (trial, condition, neuron), in place of fresh initial states
    perturbation: Perturbation = UNPERTURBED

    def draw(self, which: range) -> list[Trial]:
        """Return the initial states and noise of some of the trials, with every condition of each in turn."""
        return [
            trial if self.x0 is None else replace(trial, x0=self.x0[step, trial.condition])
            for step in which
            for trial in self.model.trials(Stream.SIMULATION, step, self.noise, self.seed)
        ]

    def batches(self) -> list[range]:
        """Divide the trials into those that are run side by side."""
        size = steps_per_batch(self.model, len(self.frame_steps))
        return [range(self.trials)[first : first + size] for first in range(0, self.trials, size)]

    def run(self) -> tuple[Floats, Floats]:
        """Return the rates (trial, condition, neuron, frame) and `x0` (trial, condition, neuron)."""
        model, shape = self.model, (self.trials, len(self.model.inputs), self.model.neurons)
        rates, x0 = np.empty((*shape, len(self.frame_steps)), np.float32), np.empty(shape, np.float32)
        for batch in self.batches():
            trials, own = self.draw(batch), slice(batch.start, batch.stop)
            found = finish(self.network.running(model, trials, {}, self.perturbation, self.frame_steps))
            rates[own] = _finite(found).reshape(rates[own].shape)
            x0[own] = np.reshape([trial.x0 for trial in trials], x0[own].shape)
        return rates, x0


class Repeats:
    """This runs the same trials under many perturbations, and simulates only where they make a difference.

    A repeat begins at the unperturbed run's state at the start of its perturbation. It ends early if its
    currents have come back to that run's at one of the first `pauses` after the perturbation, since the two
    then go on alike. `pauses` are time steps, among which is the start of every perturbation.
    """

    def __init__(self, setup: Setup, which: range, pauses: Iterable[int]) -> None:
        self._setup, self._trials = setup, setup.draw(which)
        self._currents: dict[int, Floats] = {}  # of the unperturbed run at each pause, in the engine's order
        state: State = {}
        for step in sorted(set(pauses)) if setup.network.pauses else ():
            if 0 < step <= setup.frame_steps[-1]:
                self._advance(state, UNPERTURBED, step)
                self._currents[step] = state["x"].copy()
        self._unperturbed = finish(self._work(state, UNPERTURBED))

    def rates(self, perturbation: Perturbation) -> Floats:
        """Return the rates (trial, condition, neuron, frame) under a perturbation."""
        steps, start = self._setup.frame_steps, perturbation.start
        state: State = {"x": self._currents[start], "step": start} if start in self._currents else {}
        simulated = steps >= state.get("step", 0)
        for step in [step for step in self._currents if step > perturbation.stop][:2]:
            self._advance(state, perturbation, step)
            if np.abs(state["x"] - self._currents[step]).max() < _SAME_CURRENT:
                found, simulated = state["frames"].transpose(0, 2, 1), simulated & (steps < step)
                break
        else:
            found = finish(self._work(state, perturbation))
        rates = _finite(np.where(simulated, found, self._unperturbed))
        return rates.reshape(-1, len(self._setup.model.inputs), *rates.shape[1:])

    def _advance(self, state: State, perturbation: Perturbation, step: int) -> None:
        """Run up to a later time step. The engine pauses at a perturbation's edges, even an empty one's."""
        for part in (perturbation, Perturbation(step, step)):
            work = self._work(state, part)
            while state.get("step", 0) < part.stop:
                next(work)

    def _work(self, state: State, perturbation: Perturbation) -> Work[Floats]:
        setup = self._setup
        return setup.network.running(setup.model, self._trials, state, perturbation, setup.frame_steps)


def _finite(rates: Floats) -> Floats:
    if not np.isfinite(rates).all():
        raise RunError("The network diverged. Use a weaker input, stimulation or noise.")
    return rates


@dataclass(frozen=True, eq=False, repr=False)
class FreeTrials:
    """These are free-running trials of a run's network, with learning off."""

    run: Run
    rates: Floats  # (trial, condition, neuron, frame), untargeted neurons last
    x0: Floats  # (trial, condition, neuron)
    setup: Setup
    control: Setup | None  # of the unperturbed run; None if this is it
    changes: tuple[str, ...]  # how this differs from the unperturbed run, in words
    notes: tuple[str, ...]
    cue_at: float | None = None  # s: when to read the cue and the choice, if not at the delay's end
    compare: bool | None = None  # whether to try the perturbation on random groups; None: unless too costly

    @property
    def time(self) -> Floats:
        """Give the time of each frame.

        Returns:
            (frame,) seconds from the trial's start.

        Example:
            >>> run.simulate().time[:3].round(2).tolist()
            [0.0, 0.05, 0.1]
        """
        return self.setup.frame_steps * self.run.spec.network.dt

    @property
    def timeline(self) -> Timeline:
        """Give the frames' times on the clock of the fitted data.

        Returns:
            The record whose `times` (frame,) are in seconds. `time` and `during` count from its `origin`.

        Example:
            >>> run.simulate().timeline.times[:3].round(2).tolist()
            [0.0, 0.05, 0.1]
        """
        return self.run.timeline.over(len(self.setup.frame_steps))

    @cached_property
    def unperturbed(self) -> Floats:
        """Give the rates of the same trials without the perturbation. They are run when first needed.

        Returns:
            (trial, condition, neuron, frame), from the same random numbers as `rates`.

        Example:
            >>> simulation = run.simulate(silence="A", trials=3)
            >>> (simulation.rates - simulation.unperturbed).shape
            (3, 2, 24, 25)
        """
        return self.rates if self.control is None else self.control.run()[0]

    @property
    def during(self) -> tuple[float, float] | None:
        """Give the period in which neurons were silenced or stimulated.

        Returns:
            Its start and stop in seconds, on the network's time steps; None if no neuron was perturbed.

        Example:
            >>> start, stop = run.simulate(silence="A", during=(0.5, 1)).during
            >>> round(stop - start, 2)
            0.5
        """
        perturbation, dt = self.setup.perturbation, self.run.spec.network.dt
        return (perturbation.start * dt, perturbation.stop * dt) if len(perturbation.neurons) else None

    def __repr__(self) -> str:
        trials, conditions, neurons, frames = self.rates.shape
        sizes = {"trial": trials, "condition": conditions, "neuron": neurons, "frame": frames}
        shape = " × ".join(counted(count, noun) for noun, count in sizes.items())
        return f"<{type(self).__name__}: {shape}; {', '.join(self.changes) or 'unperturbed'}>"


Simulated = FreeTrials  # its released name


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
    signals: Signals | None = None,
    duration: float | None = None,
    cue_at: float | None = None,
    seed: int | None = None,
    compare: bool | None = None,
) -> FreeTrials:
    """Run a trained network again. `pinrun.Fit.simulate` describes the arguments."""
    notes, asides = list[str](), list[str]()  # the first are warnings
    dt, network = run.spec.network.dt, network_of(run)
    if inputs is not None and signals is not None:
        raise InputError("inputs is the whole input current, and so leaves no room for signals. Give one.")
    channels = {} if signals is None else arguments.signals_by_name(run, signals, notes)
    if duration is None:
        duration = arguments.duration_of(run, channels, notes)
    if trials is None:
        trials = len(x0) if isinstance(x0, np.ndarray) and x0.ndim == 3 else network.usual_trials
    trials, steps = arguments.number("trials", trials, 1, whole=True), arguments.time_steps_of(run, duration)
    arguments.check_size(run, trials, steps)
    frame_steps, model = arguments.frame_steps_of(run, steps), network.model
    perturbation = _perturbation(run, network, silence, stimulate, during, strength, steps, notes)
    seed = run.spec.seed if seed is None else arguments.number("seed", seed, 0, whole=True)
    if cue_at is not None and arguments.number("cue_at", cue_at, 0) > steps * dt:
        raise InputError(f"cue_at is {cue_at:g} s, past the trial's end at {steps * dt:g} s.")

    own = replace(model, inputs=arguments.held_for(model.inputs, steps))
    as_tested = setup = Setup(network, own, frame_steps, trials, run.spec.noise.test, seed)
    changes = []
    if inputs is not None:
        h = arguments.inputs_from(run, inputs, steps, frame_steps, notes)
        setup = replace(setup, model=replace(model, inputs=h))
        changes.append("another input")
    if channels:
        h = arguments.inputs_with_signals(run, model, channels, steps, frame_steps)
        setup = replace(setup, model=replace(model, inputs=h))
        changes.append(f"new values of {listed(channels, 4)}")
    if x0 is not None:
        setup = replace(setup, x0=arguments.initial_states(run, x0, trials, notes))
        changes.append("another initial state")
    if noise is not None and arguments.number("noise", noise, 0) != setup.noise:
        setup = replace(setup, noise=float(noise))
        changes.append(f"noise {noise:g}")
    control = as_tested if changes else None
    if len(perturbation.neurons):  # then the control differs in this alone
        if changes:
            asides.append(f"Both runs have {' and '.join(changes)}.")
        control, setup = setup, replace(setup, perturbation=perturbation)
        asides += never_together(run, perturbation.neurons)
        if inputs is None and run.spec.inputs.kind == "frozen_noise" and run.spec.inputs.h0:
            asides.append("Frozen noise drives each neuron, and can bring the network back on course.")
        changes = [_described(run, perturbation)]
        if during is not None and run.timeline.origin:
            start, stop = perturbation.start * dt, perturbation.stop * dt
            asides.append(run.timeline.on_own_clock("during", start, stop))
    if steps > model.inputs.shape[1] and any(used and used.model is own for used in (setup, control)):
        ended = rounded_time(model.inputs.shape[1] * dt, dt)
        notes.append(f"After {ended} s, the run's own input holds its last value.")
    if len(perturbation.neurons) and (caution := method_of(run.spec).caution):
        notes.append(caution)
    (rates, starts), said = setup.run(), (*map(Caveat, notes), *asides)
    return FreeTrials(run, rates, starts, setup, control, tuple(changes), said, cue_at, compare)


def never_together(run: Run, perturbed: Ints) -> list[str]:
    """Say how many of the other neurons share no recorded trial with the perturbed ones, if any do not."""
    recorded, trials = np.arange(run.targets.shape[1]), run.target.trials
    sources, others = np.intersect1d(recorded, perturbed), np.setdiff1d(recorded, perturbed)
    if trials is None or not len(sources) or not len(others):
        return []
    apart = round(len(others) * (1 - share_together(trials.rates, sources, others)))
    which = f"{apart} of the {len(others)} other neurons were never recorded together with the perturbed ones"
    return [Answer(f"{which}, so the data show no coupling to them.")] if apart else []


def _perturbation(
    run: Run,
    network: FittedNetwork,
    silence: Who | None,
    stimulate: Who | None,
    during: Interval | None,
    strength: float | None,
    steps: int,
    notes: list[str],
) -> Perturbation:
    if strength is not None and stimulate is None:
        if silence is None or arguments.number("strength", strength) >= 0:
            raise InputError(
                "strength is the current that stimulates neurons. Name them with stimulate, or give silence "
                "a negative strength to silence them in part."
            )
        silence, stimulate = None, silence
    if silence is None and stimulate is None:
        if during is not None:
            raise InputError("during is when neurons are perturbed. Name them with silence or stimulate.")
        return UNPERTURBED
    if strength is not None:
        strength = arguments.number("strength", strength)
    start, stop = arguments.period_of(during, steps, run.spec.network.dt, notes)
    silenced = run.labels.meant(silence, "silence", notes)
    stimulated = run.labels.meant(stimulate, "stimulate", notes)
    wants_own = strength is None and stimulate is not None
    current = own_strength(run, network, notes) if wants_own else strength or 0.0
    return Perturbation(start, stop, silenced=silenced, stimulated=stimulated, strength=current)


def stated_strength(run: Run) -> float | None:
    """Return the strength that the spec gives to all of its stimulations, if there is one."""
    given = {entry.strength for entry in run.spec.task.listed_perturbations if entry.stimulate}
    return given.pop() if len(given) == 1 else None


def own_strength(run: Run, network: FittedNetwork, notes: list[str]) -> Floats | float:
    """Return the light's strength as learned, or as given for all perturbed trials, or else the default."""
    model, learned = network.model, run.parameters.strength
    strength = stated_strength(run) if learned is None else learned
    if strength is not None:
        notes.append(OWN_STRENGTH)
        return strength
    if model.custom:  # from the lowest rate of the user's activation to the highest
        return float(np.ptp(model.activation.current(np.array([1 - model.activation.span, 1]))))
    return network.usual_strength or default_strength(run.spec, run.target)


def _described(run: Run, perturbation: Perturbation) -> str:
    """Say what is done to which neurons. They are named, unless their names are just their positions."""
    currents = perturbation.currents if len(perturbation.stimulated) else np.zeros(1)
    driven = "stimulated" if currents.mean() >= 0 else "silenced in part"
    current = "mean current" if np.ptp(currents) else "current"
    stimulation = f"{driven} with a {current} of {currents.mean():.3g}"
    verbs = {"silenced": perturbation.silenced, stimulation: perturbation.stimulated}
    labels, dt = run.labels, run.spec.network.dt
    parts = []
    for verb, neurons in verbs.items():
        if len(neurons):
            named = any(labels.names[at] != str(at) for at in neurons)
            regions = {labels.regions[at] for at in neurons} if len(run.target.region_names) > 1 else set()
            who = counted(len(neurons), "neuron") + f" in {listed(regions)}" * (len(regions) == 1)
            parts.append(f"{who}{f' ({labels.called(neurons)})' * named} {verb}")
    return f"{' and '.join(parts)} {run.timeline.period_text((perturbation.start, perturbation.stop), dt)}"
