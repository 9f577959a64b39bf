"""The model's equations in plain float64 NumPy. The plain engine runs them; the kernels must equal them."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pinrun.arrays import Bools, Floats, Ints
from pinrun.engine.misfit import Stimuli, Unknowns
from pinrun.model import Model, Trial
from pinrun.model.activation import Activation
from pinrun.model.custom import Custom, checked
from pinrun.model.perturbation import UNPERTURBED, Perturbation


def time_steps(
    model: Model,
    J: Floats,
    trials: Sequence[Trial],
    perturbation: Perturbation = UNPERTURBED,
    B: Floats | None = None,
    guidance: float = 0.0,
) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Yields x, r and z = J r, each (trial, neuron), at every time step.

    Input weights `B` replace the model's. They and J may be changed in between.
    """
    x = np.array([trial.x0 for trial in trials], np.float64)
    conditions, n = [trial.condition for trial in trials], model.targeted
    if guidance:
        f = model.activation.current(np.array([target_rates(model, c, model.lead_steps) for c in conditions]))
    for t in range(model.inputs.shape[1]):
        r, h = np.array(model.activation.rate(x)), _input(model, B, conditions, t)
        if model.perturbations:
            r[silenced_at(model, t)[conditions]] = 0
        if perturbation.acts_at(t):
            r[:, perturbation.silenced] = 0
            h[:, perturbation.stimulated] += perturbation.currents
        z = r @ J.T
        if guidance:
            h[:, :n] += guidance * (f[:, t] - (z + h)[:, :n])
        for own, trial in zip(h, trials, strict=True):
            if trial.noise:
                own += trial.noise * gaussian_noise(trial.noise_key, t, len(own))
        yield x, r, z
        x = x + model.leak * (-x + z + h)


def silenced_at(model: Model, step: int) -> Bools:
    """Return which (condition, neuron) the recording's own perturbations silence at a time step."""
    silenced = np.zeros((len(model.inputs), model.neurons), bool)
    for condition, perturbation, _ in model.perturbations:
        if perturbation.acts_at(step):
            silenced[condition, perturbation.silenced] = True
    return silenced


def rls(error: Floats, rates: Floats, memory: dict[str, Any]) -> Floats:
    """Recursive least squares, as an `UpdateRule`. `memory["P"]` starts as `alpha I`."""
    k = memory["P"] @ rates
    c = 1 / (1 + rates @ k)
    memory["P"] -= c * np.outer(k, k)
    return -c * np.outer(error, k)


def learning_steps(
    model: Model, J: Floats, trial: Trial, memory: dict[str, Any], B: Floats | None = None
) -> Iterator[Floats]:
    """Yields the rates (neuron,) at each time step of a trial that changes `J`, `B` and `memory` in place."""
    training, custom, S, n = model.spec.training, model.custom or Custom(), model.plastic, model.targeted
    R, u = target_rates(model, trial.condition, model.lead_steps), model.channels[trial.condition]
    f = model.activation.current(R)
    for t, (_, (r,), (z,)) in enumerate(time_steps(model, J, [trial], B=B)):
        if t % training.update_every == 0:
            (h,) = _input(model, B, [trial.condition], t)
            errors = {"total": (z + h)[:n] - f[t], "recurrent": z[:n] - f[t], "rate": r[:n] - R[t]}
            change = (custom.rule or rls)(errors[training.error], np.concatenate([r[S], u[t]]), memory)
            change = checked("rule", change, (n, model.sources))
            J[:n, S] += change[:, : len(S)]
            if B is not None:
                B[:n] += change[:, len(S) :]
            if custom.rule and custom.constraint:  # RLS meets it after the trial: see `projection`
                J[...] = custom.constrained(J)
        yield r


def run_trial(
    model: Model, J: Floats, trial: Trial, P: Floats | None = None, B: Floats | None = None
) -> Floats:
    """The rates (time step, neuron) of one trial. Given `P`, it learns: `J`, `P` and `B` change in place."""
    if P is None:
        return np.array([r[0] for _, r, _ in time_steps(model, J, [trial], B=B)])
    return np.array(list(learning_steps(model, J, trial, {"P": P}, B)))


def gradient(
    model: Model, J: Floats, trial: Trial, pull: float = 0, cap: float = math.inf, guidance: float = 0.0
) -> tuple[Floats, Floats, Floats]:
    """A guided run's `Σ (r - R)²` at each time step, the gradient (neuron, source) of half their sum, and its
    rates (time step, neuron). See `pinrun.engine.kernels.adjoint`."""
    x = np.array([x[0] for x, _, _ in time_steps(model, J, [trial], guidance=guidance)])
    rates, slopes, errors = model.activation.rate(x), model.activation.slope(x), np.zeros_like(x)
    errors[:, : model.targeted] = rates[:, : model.targeted] - target_rates(model, trial.condition)
    unguided = 1 - guidance * (np.arange(len(J)) < model.targeted)
    adjoint, passed = np.zeros(len(J)), np.empty_like(x)
    for t in reversed(range(len(x))):
        passed[t] = model.leak * unguided * adjoint
        adjoint = (1 - model.leak) * adjoint + slopes[t] * (J.T @ passed[t]) + (slopes[t] + pull) * errors[t]
        adjoint /= max(1, math.sqrt(np.mean(adjoint**2)) / cap)
    sources = np.hstack([rates[:, model.plastic], model.channels[trial.condition]])
    return np.sum(errors**2, axis=1), passed.T @ sources, rates


def misfit(
    activation: Activation,
    stimuli: Stimuli,
    frame_steps: Ints,
    unknowns: Unknowns,
    aim: tuple[Floats, Floats],
    guidance: float,
    guide: Floats,
) -> tuple[float, Floats]:
    """Return the L of `pinrun.engine.kernels.misfit`, and the rates (condition, frame, neuron).

    `aim` is R and w, which may leave out hidden units at the end. The
    kernel's gradient must equal finite differences of this.
    """
    x, misfit = np.tile(unknowns.start.astype(np.float64), (len(stimuli.rows), 1)), 0.0
    (R, w), frames, n = aim, list[Floats](), aim[0].shape[2]
    for t in range(frame_steps[-1] + 1):
        h, lit, active = (table[stimuli.rows[:, t]] for table in (stimuli.h, stimuli.lit, stimuli.active))
        r = activation.rate(x) * active
        if t in frame_steps:
            misfit += np.sum(w[:, len(frames)] * active[:, :n] * (r[:, :n] - R[:, len(frames)]) ** 2) / 2
            frames.append(r[:, :n])
        drive = np.hstack([r, stimuli.channels[:, t]]) @ unknowns.weights.T + h + unknowns.strength * lit
        x = x + unknowns.leak * (drive + guidance * active * (guide[:, t] - drive) - x)
    return misfit, np.stack(frames, axis=1)


def target_rates(model: Model, condition: int, lead: int = 0) -> Floats:
    """(time step, targeted neuron), interpolated from the frames."""
    return model.target_rates(condition, np.arange(model.inputs.shape[1]) + lead)


def gaussian_noise(trial_key: int, step: int, neurons: int) -> Floats:
    """The standard normal values of one time step: a hash of key, step and neuron, then Box-Muller."""
    key = (trial_key + step * 0x9E3779B97F4A7C15) % 2**64
    key = (key ^ key >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    key = (key ^ key >> 27) * 0x94D049BB133111EB % 2**64
    key ^= key >> 31
    halves = np.array([[key % 2**32], [key >> 32]], np.uint32)
    bits = np.arange(neurons, dtype=np.uint32) * np.uint32(0x9E3779B9) + halves
    bits = (bits ^ bits >> 16) * np.uint32(0x85EBCA6B)
    bits = (bits ^ bits >> 13) * np.uint32(0xC2B2AE35)
    radial, angular = ((bits >> 9) + 0.5) / 2**23
    return np.sqrt(-2 * np.log(radial)) * np.sin(np.pi * (angular - 0.5))


def _input(model: Model, B: Floats | None, conditions: list[int], t: int) -> Floats:
    """`h` as (trial, neuron)."""
    return (
        model.inputs[conditions, t].astype(np.float64) if B is None else model.channels[conditions, t] @ B.T
    )
