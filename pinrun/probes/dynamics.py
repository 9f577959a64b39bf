"""This module finds a trained network's fixed points, what holds its cue, and what moves its activity."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from pinrun.advice.summary import remembers_cue
from pinrun.analysis.flow import RESIDUAL
from pinrun.analysis.metrics import pvar
from pinrun.arrays import Floats
from pinrun.description import Answer, Caveat
from pinrun.errors import InputError
from pinrun.probes.fixed_points import FixedPoint, Search, search
from pinrun.probes.prolonged_delay import ProlongedDelay, prolong_delay
from pinrun.probes.trajectories import HeldInput, Trajectories, hold_input
from pinrun.store import Run
from pinrun.training.stored import network_of
from pinrun.wording import counted

MOST_NEURONS = 2000  # one spectrum of so many takes seconds, and the cost rises with N³
_POOR_FIT = 0.5  # pVar
_GROWTH_TIMES = 4, 64  # the fewest and the most along one trajectory
_GROWTH_SIZE = 24_000  # neurons times states, along all of them


@dataclass(frozen=True, eq=False, repr=False)
class Portrait:
    """This holds a network's dynamics without noise. `pinrun.Dynamics` describes the fields."""

    run: Run
    conditions: tuple[str, ...]
    rates: Floats  # (condition, neuron, frame)
    search: Search
    growth_time: Floats  # (sample,) s
    growth: Floats  # (condition, sample) 1/s
    prolonged: ProlongedDelay | None
    held_input: HeldInput
    pvar: float = np.nan  # of the targets, by these trajectories

    def __repr__(self) -> str:
        memory = f", {self.prolonged.verdict}" if self.prolonged else ""
        points = counted(len(by_point(self.search.fixed_points)), "fixed point")
        return f"<{type(self).__name__} of {self.run.spec.name[:40]!r}: {points}{memory}>"


def dynamics(
    run: Run,
    *,
    conditions: Sequence[str] | str | None = None,
    times: Sequence[float] | float | None = None,
    observe: Callable[[float], None] = lambda fraction: None,
) -> Portrait:
    """Analyse a run as `pinrun.Fit.dynamics` describes. `observe` is told the fraction done."""
    check_size(run)
    if run.spec.training.linear:
        raise InputError("Dynamics are analysed for the logistic network. Fit without training.linear.")
    observe(0.0)
    import_module("scipy.linalg")  # its BLAS must be loaded to be limited, or its threads fight NumPy's
    # A custom activation may diverge, which is reported.
    with threadpool_limits(1, "blas"), np.errstate(over="ignore", invalid="ignore"):
        paths = Trajectories.of(run, conditions)
        observe(0.15)
        found = search(paths, times, lambda fraction: observe(0.15 + 0.65 * fraction))
        prolonged = prolong_delay(paths)
        observe(0.9)
        held, _ = hold_input(paths)
        samples = np.clip(_GROWTH_SIZE // (len(paths.x) * len(run.J)), *_GROWTH_TIMES)
        frames = np.unique(np.linspace(0, len(run.time) - 1, samples).round().astype(int))
        growth = np.array([_growth_rates(paths, frame) for frame in frames]).T
    observe(1.0)
    rates, targets = paths.rates.swapaxes(1, 2), run.targets[paths.conditions]
    observed = network_of(run).observed(paths.x, paths.rates).swapaxes(1, 2)
    explained = pvar(targets, observed[:, : targets.shape[1]])
    return Portrait(run, paths.names, rates, found, run.time[frames], growth, prolonged, held, explained)


def check_size(run: Run) -> None:
    if len(run.J) > MOST_NEURONS:
        raise InputError(
            f"The network has {len(run.J):,} neurons, and its dynamics can be analysed for at most "
            f"{MOST_NEURONS:,}, since the cost rises with the cube of their number. Fit fewer neurons, or "
            "prolong a delay with `simulate` and its `duration`."
        )


def by_point(points: Sequence[FixedPoint]) -> list[list[FixedPoint]]:
    """Group the entries of each point, which is listed once for every condition that has its input."""
    groups: dict[int, list[FixedPoint]] = {}
    for point in points:
        groups.setdefault(id(point.x), []).append(point)
    return list(groups.values())


def summary_of(found: Portrait) -> dict[str, Any]:
    """Return plain values, with None for what is undefined, and `remarks` in words."""
    return {
        "name": found.run.spec.name,
        "synthetic": found.run.target.synthetic,
        "conditions": list(found.conditions),
        "memory": found.prolonged.verdict if found.prolonged else None,
        "prolonged_delay": found.prolonged.summary() if found.prolonged else None,
        "moved_by": found.held_input.moved_by,
        "held_input": found.held_input.summary(),
        "growth": {
            "time": found.growth_time.tolist(),
            "rate": dict(zip(found.conditions, found.growth.tolist(), strict=True)),
        },
        "search": {"residual": RESIDUAL}
        | {name: getattr(found.search, name) for name in ("inputs", "starts", "cut_short")},
        "fixed_points": [point.summary() for point in found.search.fixed_points],
        "slow_points": [point.summary() for point in found.search.slow_points],
        "remarks": [*verdicts_of(found), *_measurements(found), *caveats_of(found)],
    }


def verdicts_of(found: Portrait) -> list[str]:
    """Return the sentences on what holds the cue, and on what moves the activity."""
    moved, metrics = Answer(found.held_input.remark()), found.run.metrics
    if not found.prolonged:
        return [moved, "No memory is judged: that takes two conditions and a delay among task.epochs."]
    said = found.prolonged.remarks()
    # Conditions can stay apart in states that are nothing like the targets, which is not their memory.
    if remembers_cue(found.run) is False:
        forgets = f"{metrics['selectivity']:z.2f}, against the targets' {metrics['selectivity_targets']:.2f}"
        said = [type(one)(one.replace("holds the cue", "holds what difference remains")) for one in said]
        said.insert(0, Answer(f"The network forgets the cue: its selectivity is {forgets}."))
    return [*said, moved]


def caveats_of(found: Portrait) -> list[str]:
    """Return the sentences on what the verdicts do not show."""
    run, said = found.run, list[str]()
    if (analysed := len(found.conditions)) < len(run.targets):
        said.append(Caveat(f"This is of {analysed} of the {len(run.targets):,} conditions."))
    if (explained := found.pvar) < _POOR_FIT:
        said.append(
            Caveat(f"These trajectories are unlike the targets: their pVar is only {explained:z.2f}.")
        )
    if run.spec.inputs.kind == "steps" and found.held_input.moved_by == "network":
        said.append("The input is constant within each epoch, so any fit would have to move by itself.")
    dt, stable = run.spec.network.dt, (point for point in found.search.fixed_points if point.kind == "stable")
    if any(np.abs(1 + dt * point.eigenvalues).max() > 1 for point in stable):
        said.append(
            f"Some points are stable in continuous time, but not in the network's time steps of {dt:g} s, so "
            "its activity does not settle there."
        )
    if run.target.synthetic:
        said.append("The targets are synthetic.")
    else:
        said.append(
            "These are facts about one fitted network, not about the recorded circuit: a fit can invent an "
            "attractor, or miss one. An ensemble says whether they replicate."
        )
    return said


def _growth_rates(paths: Trajectories, frame: int) -> list[float]:
    states = zip(paths.x[:, frame], paths.silenced_at(frame), strict=True)
    return [paths.flow.silencing(mask).growth_rate(x) for x, mask in states]


def _measurements(found: Portrait) -> list[str]:
    searched, fixed = found.search, by_point(found.search.fixed_points)
    kinds = ", ".join(f"{count} {kind}" for kind, count in Counter(own[0].kind for own in fixed).items())
    limit = ", and reached its limit on work" if searched.cut_short else ""
    return [
        f"Along the trajectories, the leading growth rate has a median of {np.median(found.growth):.3g}/s, "
        f"and runs from {found.growth.min():.3g} to {found.growth.max():.3g}/s.",
        f"Under {counted(searched.inputs, 'held input')}, the search found "
        f"{counted(len(fixed), 'fixed point')}{f' ({kinds})' if kinds else ''} with residuals under "
        f"{RESIDUAL:g}, and {counted(len(by_point(searched.slow_points)), 'slow point')}. It made "
        f"{counted(searched.starts, 'start')}{limit}, so there may be others.",
    ]
