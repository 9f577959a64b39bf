"""Trials with learning off and no approximation: the source of every reported metric."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import islice

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.engine.kernels.free import Intervention, run_freely
from pinrun.engine.kernels.panels import BATCH
from pinrun.engine.layout import layout_of, vectors
from pinrun.engine.reference import silenced_at, time_steps
from pinrun.engine.resumable import State, Work, adopt, finish, stretch_steps
from pinrun.engine.threads import MOST_BY_DEFAULT, THREADED_FROM, allowed_threads, at_once, start_threads
from pinrun.model import Model, Trial
from pinrun.model.perturbation import UNPERTURBED, Perturbation


def free_run(
    model: Model,
    J: Floats,
    trials: Sequence[Trial],
    perturbation: Perturbation = UNPERTURBED,
    frame_steps: Ints | None = None,
) -> Floats:
    """Return the rates (trial, neuron, frame) of the model's network with the weights `J` (post, pre).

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
    """Do `free_run` in a way that can stop and go on. It leaves `state` empty."""
    frame_steps = model.frame_steps if frame_steps is None else frame_steps
    if model.custom:  # the plain engine runs a user's own code, and cannot pause
        states = islice(time_steps(model, J.astype(np.float64), trials, perturbation), frame_steps[-1] + 1)
        wanted = set(frame_steps.tolist())
        with np.errstate(all="ignore"):
            rates = {step: r.astype(np.float32) for step, (_, r, _) in enumerate(states) if step in wanted}
        yield 1.0
        return np.stack([rates[step] for step in frame_steps], axis=-1)
    size, count, steps = model.neurons, len(trials), int(frame_steps[-1]) + 1
    spare = -count % BATCH if count % BATCH > 2 else 0  # three single products cost more than a batch
    layout = layout_of(model)
    x = adopt(state, "x", layout.arrange(np.array([trial.x0 for trial in trials])))
    frames = adopt(state, "frames", np.zeros((count, len(frame_steps), size), np.float32))
    shared = layout.neurons, layout.panels(J, layout.order), layout.inputs
    by_trial = (
        np.array([trial.condition for trial in trials], np.int64),
        np.array([trial.noise for trial in trials], np.float64),
        np.array([trial.noise_key for trial in trials], np.int64),
        x,
        vectors(count + spare, size),
        vectors(count + spare, size),
        frames,
    )
    teams = [[array[team] for array in by_trial] for team in _teams(model, count + spare)]
    stretch = stretch_steps(size * size * max(1, count / 4))
    silencing = [entry.perturbation for entry in model.perturbations if len(entry.perturbation.silenced)]
    edges = {edge for one in (perturbation, *silencing) for edge in (one.start, one.stop)}
    while (start := state.setdefault("step", 0)) < steps:
        stop = min(start + stretch, steps, *(edge for edge in edges if edge > start))
        now = perturbation if perturbation.acts_at(start) else UNPERTURBED
        active = layout.arrange(~silenced_at(model, start))
        active[:, layout.position[now.silenced]] = 0
        acting = Intervention(active, layout.position[now.stimulated], now.currents)
        this_stretch = frame_steps, acting, start, stop, start_threads(model) if len(teams) == 1 else None
        at_once(model, [partial(run_freely, *shared, *team, *this_stretch) for team in teams])
        state["step"] = stop
        yield stop / steps
    state.clear()
    return frames.transpose(0, 2, 1)


def _teams(model: Model, rows: int) -> list[slice]:
    """Deal the trials to threads. Cut between batches, a trial has the same bits in any team."""
    batches = math.ceil(rows / BATCH)
    threads = 1 if model.neurons >= THREADED_FROM else allowed_threads(model.spec, MOST_BY_DEFAULT)
    size = BATCH * math.ceil(batches / threads)
    return [slice(first, first + size) for first in range(0, rows, size)]
