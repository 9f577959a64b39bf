"""This module chooses which cells to stimulate, so that other cells are excited or inhibited the most.

A pattern's *gain* is the change that it makes in the goal cells' rates, in the recording's unit, from the
light's start until two time constants after its end. It is averaged over those cells, with a fall counting
as a gain in the ones to inhibit. The search adds one cell at a time. It takes the one with the largest sum of
two predicted gains, whose errors differ: the mean of all the fits, and that of a ridge regression of the
recorded effects on their patterns.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from pinrun.advice.summary import unit_of
from pinrun.arrays import Bools, Floats, Ints
from pinrun.errors import InputError, RunError, did_you_mean
from pinrun.model import Stream, generator
from pinrun.model.plan import WORKSPACE_BYTES
from pinrun.model.task import trial_steps, unperturbed_conditions
from pinrun.probes import arguments
from pinrun.probes.intervals import quiet_rates
from pinrun.probes.simulation import Interval, own_strength
from pinrun.recordings.neurons import Who
from pinrun.store import Run
from pinrun.training.held_out import experiment_of
from pinrun.training.stored import model_of, network_of
from pinrun.wording import counted

RANDOM_PATTERNS = 100
SHORTLIST = 60  # after the first cell, only so many of the best are tried, or twice the budget


@dataclass(frozen=True, eq=False)
class Request:
    """This is what an experimenter wants, in the terms of a run."""

    run: Run
    signs: Floats  # (recorded neuron,) 1 to excite it, -1 to inhibit it, or else 0
    reachable: Ints  # without the goal cells
    cells: int
    condition: int
    steps: tuple[int, int]  # the light's first time step, and the one after its last
    strength: float | None  # None for each fit's own
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls,
        run: Run,
        excite: Who | None = None,
        inhibit: Who | None = None,
        cells: int = 4,
        reachable: Who | None = None,
        during: Interval | None = None,
        condition: str | None = None,
        strength: float | None = None,
    ) -> "Request":
        """Check the arguments that `pinrun.Fit.design` describes, and fill in their defaults."""
        notes, recorded = list[str](), np.arange(run.targets.shape[1])
        named = {"excite": excite, "inhibit": inhibit, "reachable": reachable}
        up, down, allowed = groups = [run.labels.meant(who, name, notes) for name, who in named.items()]
        for name, group in zip(named, groups, strict=True):
            if len(hidden := np.setdiff1d(group, recorded)):
                raise InputError(
                    f"{name} has {run.labels.called(hidden)}. Name only cells that were recorded."
                )
        if not len(up) + len(down):
            raise InputError("A design needs a goal. Name some cells to excite, or to inhibit.")
        if len(both := np.intersect1d(up, down)):
            raise InputError(
                f"excite and inhibit both have {run.labels.called(both)}. Give each cell one goal."
            )
        signs = np.isin(recorded, up) * 1.0 - np.isin(recorded, down)
        allowed = np.setdiff1d(recorded if reachable is None else allowed, np.flatnonzero(signs))
        if (cells := arguments.number("cells", cells, 1, whole=True)) > len(allowed):
            raise InputError(
                f"cells is {cells}, but the light can reach only {counted(len(allowed), 'cell')} beside the "
                "goal's own, which are never lit. Ask for fewer, or make more reachable."
            )
        if strength is not None and not (strength := arguments.number("strength", strength)):
            raise InputError("strength is 0, so the light would do nothing. Give a current, or leave it out.")
        dt, entries = run.spec.network.dt, run.spec.task.listed_perturbations
        if during is None and (usual := Counter(entry.during for entry in entries if entry.stimulate)):
            during = usual.most_common(1)[0][0]
        steps = arguments.period_of(during, trial_steps(run.spec), dt, notes)
        if steps[0] >= run.target.frame_steps(dt)[-1]:
            raise InputError(f"during begins at {steps[0] * dt:g} s, and no frame follows. Begin earlier.")
        return cls(run, signs, allowed, cells, _condition(run, condition), steps, strength, tuple(notes))

    @cached_property
    def weights(self) -> Floats:
        """These turn the recorded neurons' changes of rate (neuron,) into the gain."""
        return self.signs * unit_of(self.run).scale / np.count_nonzero(self.signs)

    @cached_property
    def frames(self) -> Ints:
        """These are the frames that show the light, or the next one if it is too brief for any."""
        network = self.run.spec.network
        steps = self.run.target.frame_steps(network.dt)
        after, lag = np.flatnonzero(steps > self.steps[0]), 2 * network.tau / network.dt
        return after[: max(1, np.count_nonzero(steps[after] <= self.steps[1] + lag))]

    def regressed(self) -> Floats:
        """Return each cell's gain (neuron,) by ridge regression, or 0 if no such light was fitted."""
        model, size = model_of(self.run), len(self.signs)
        done = experiment_of(model, len(model.inputs))
        alike = [
            done.drive[condition, light.stimulated[0]]
            for condition, light, _ in model.perturbations
            if len(light.stimulated) and light.stop - light.start == self.steps[1] - self.steps[0]
        ]
        if self.strength or len(set(alike)) != 1 or not done.scored.any():
            return np.zeros(size)
        each_alone = replace(
            done,
            rates=np.concatenate([done.rates, np.repeat(done.rates[:1], size, axis=0)]),
            like=np.pad(done.like, (0, size)),
            drive=np.vstack([done.drive, alike[0] * np.eye(size)]),
            onset=np.append(done.onset, [np.searchsorted(model.frame_steps, self.steps[0])] * size),
        )
        return each_alone.baselines()["ridge"][..., self.frames].mean(axis=2) @ self.weights

    def gains(self, run: Run, patterns: Bools) -> Floats:
        """Return the gain of each of patterns[pattern, recorded neuron] in one fit."""
        network = network_of(run)
        model, strength = network.model, self.strength or own_strength(run, network, [])
        steps = model.frame_steps[self.frames]
        currents = np.broadcast_to(strength, model.neurons)[: model.targeted].astype(np.float32)
        dark = model.inputs[self.condition, : steps[-1] + 1]
        # Each pattern becomes a condition, and so the recording's own perturbations must not apply.
        model = replace(model, spec=run.spec.with_values({"task.perturbations": ()}))
        lit, means = np.vstack([np.zeros(model.targeted, bool), patterns]), []
        for batch in np.array_split(lit, min(len(lit), 1 + 3 * len(lit) * dark.nbytes // WORKSPACE_BYTES)):
            inputs = np.repeat(dark[None], len(batch), axis=0)
            inputs[:, slice(*self.steps), : model.targeted] += (batch * currents)[:, None]
            each = replace(model, inputs=inputs)
            vars(each)["channels"] = network.model.channels[[self.condition] * len(batch)]  # it is cached
            rates = quiet_rates(network, each, range(len(batch)), steps)
            means.append(rates.mean(axis=2, dtype=np.float64) @ self.weights)
        if not np.isfinite(found := np.concatenate(means)).all():
            raise RunError("The network diverged. Use a weaker light.")
        return found[1:] - found[0]


@dataclass(frozen=True, eq=False)
class ChosenPattern:
    """This is the outcome of a search. Gains are in the recording's unit."""

    request: Request
    order: Ints  # the chosen cells, in the order in which they were added
    gains: Floats  # after each of them
    influence: Floats  # (recorded neuron,) the gain of each cell alone; NaN if it cannot be lit
    random: Floats  # the gains of patterns of as many cells, drawn from the reachable ones
    flattery: float | None  # the share of a chosen pattern's gain that fits without a say in it do not find

    @property
    def light(self) -> dict[str, Any]:
        """These are the arguments with which `simulate` gives this pattern."""
        request = self.request
        return {
            "stimulate": np.isin(np.arange(len(request.run.J)), self.order),
            "during": tuple(step * request.run.spec.network.dt for step in request.steps),
            "strength": request.strength,
            "compare": False,
        }


def chosen_pattern(request: Request, seeds: Sequence[Run], folds: Sequence[Run] = ()) -> ChosenPattern:
    """Search in the mean of all these fits. The gains that are given are the seeds', as in a simulation."""
    fits, size = (*seeds, *folds), len(request.signs)
    everyone, reporting = range(len(fits)), range(len(seeds))
    regressed = request.regressed()

    @cache
    def gains_in(fit: int, patterns: tuple[tuple[int, ...], ...]) -> Floats:
        return request.gains(fits[fit], np.array([np.isin(np.arange(size), one) for one in patterns]))

    def gains(among: Sequence[int], patterns: Sequence[Any]) -> Floats:
        return np.mean([gains_in(fit, tuple(map(tuple, patterns))) for fit in among], axis=0)

    def search(among: Sequence[int]) -> list[int]:
        order, candidates = list[int](), request.reachable.tolist()
        while len(order) < request.cells:
            found = gains(among, [[*order, cell] for cell in candidates]) + regressed[candidates]
            best, *rest = np.argsort(-found, kind="stable")[: max(SHORTLIST, 2 * request.cells)]
            order, candidates = [*order, candidates[best]], sorted(candidates[at] for at in rest)
        return order

    order, influence, rng = search(everyone), np.full(size, np.nan), generator(0, Stream.SHUFFLES)
    reached = gains(reporting, [order[: count + 1] for count in range(len(order))])
    influence[request.reachable] = gains(reporting, request.reachable[:, None].tolist())
    drawn = [rng.choice(request.reachable, request.cells, replace=False) for _ in range(RANDOM_PATTERNS)]
    flattery = None
    if len(fits) > 1:  # each half of the fits chooses, and the other half judges
        halves = everyone[::2], everyone[1::2]
        choices = [search(half) for half in halves]
        both = np.array([gains(half, choices) for half in halves])
        own = np.trace(both)
        flattery = float(np.clip(1 - (both.sum() - own) / own, 0, 1)) if own > 0 else None
    return ChosenPattern(request, np.array(order), reached, influence, gains(reporting, drawn), flattery)


def _condition(run: Run, name: str | None) -> int:
    """Return the index of the condition that gets the light, by default the first that had none."""
    plain = {run.target.conditions[at]: at for at in unperturbed_conditions(run.spec).tolist()}
    if name is None:
        return next(iter(plain.values()))
    if str(name) not in plain:
        raise InputError(
            f"condition is {name!r:.40}, but must be one that was fitted without a perturbation. "
            f"{did_you_mean(str(name), plain)}"
        )
    return plain[str(name)]
