"""This module searches for fixed points and slow points, under the input of each epoch and condition."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, combinations, islice
from typing import Any

import numpy as np

from pinrun.analysis.flow import MOST_ITERATIONS, RESIDUAL, Complexes, Flow
from pinrun.arrays import Floats
from pinrun.engine.threads import allowed_threads, in_threads
from pinrun.errors import InputError
from pinrun.model import Stream
from pinrun.model.streams import generator
from pinrun.model.task import periods
from pinrun.probes import arguments
from pinrun.probes.trajectories import Trajectories

SAME_POINT = 0.01  # two fixed points are one if no current differs by more
_SAME_SLOW_POINT = 0.1  # likewise in rates, since the minimum of the speed is a flat one
SLOW = 0.25  # of the activity's mean speed
_MOST_POINTS = 24  # under one input; a line attractor has no end of them
_NEUTRAL = 0.05  # a mode that changes by less than this share over a trial neither grows nor decays
_TIMES = 8  # in the trial, at which a changing input is held
_SETTLING = 100  # time constants, for which visited states run on before a descent
# Work is counted in iterations of the descent, which cost N³, and not in seconds, so that results repeat.
_WORK_AT_500, _WORK_RANGE, _WORK_OF_A_SPECTRUM = 450, (150, 12_000), 12
_AT_ONCE = 2  # inputs are searched side by side
_LAST_ITERATIONS = 8  # of a descent past the limit on work: enough from a state that has settled
_FEW_NEURONS = 64  # up to which random states are worth trying too


@dataclass(frozen=True, eq=False, repr=False)
class FixedPoint:
    """This is a state at which the network would stay, or nearly, if its input were held.

    Attributes:
        condition: The name of the condition whose input is held.
        time: The time in the trial whose input is held, in seconds.
        epoch: The name of the epoch in which that time lies.
        x: The currents, (neuron,). Untargeted neurons come last.
        rates: The rates, (neuron,).
        eigenvalues: Those of the Jacobian `(J diag(r'(x)) - I) / tau` in 1/s, by falling real part.
        stable: Whether all eigenvalues have a negative real part.
        kind: `stable`, `saddle` (one growing mode), `unstable` (more), or `marginal` if the leading mode
            changes by under 5% in a trial, as on a line attractor. A slow point's kind is `slow`.
        residual: The largest `|-x + J r + h|` of any neuron. It is at most 1e-9, except at a slow point.
        speed: `‖dx/dt‖` in 1/s.
        distance: From the condition's activity at that time: the Euclidean distance between the rates.

    Example:
        >>> points = run.dynamics().fixed_points
        >>> growth_rates = [point.eigenvalues[0].real for point in points if point.stable]
    """

    condition: str
    time: float
    epoch: str
    x: Floats
    rates: Floats
    eigenvalues: Complexes
    stable: bool
    kind: str
    residual: float
    speed: float
    distance: float

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} of {self.condition!r} at {self.time:g} s: {self.kind}, "
            f"growth rate {self.eigenvalues[0].real:.3g}/s>"
        )

    def summary(self) -> dict[str, Any]:
        """Return its numbers and its five leading eigenvalues, without the vectors.

        Returns:
            Plain values, with the `real` and `imaginary` parts of `leading_eigenvalues` in 1/s.

        Example:
            >>> rows = [point.summary() for point in run.dynamics().fixed_points]
        """
        names = "condition", "time", "epoch", "kind", "stable", "residual", "speed", "distance"
        leading = self.eigenvalues[:5]
        return {name: getattr(self, name) for name in names} | {
            "leading_eigenvalues": {"real": leading.real.tolist(), "imaginary": leading.imag.tolist()}
        }


@dataclass(frozen=True)
class Search:
    """This is what a search found. Conditions with one input each list its points, and share their arrays."""

    fixed_points: tuple[FixedPoint, ...]
    slow_points: tuple[FixedPoint, ...]
    inputs: int  # how many different ones were held
    starts: int  # how many descents were made
    cut_short: bool  # whether the limit on work left starts untried


@dataclass(eq=False)
class _Input:
    """This is one input that is held, with the points that have been found under it."""

    frame: int
    epoch: str
    epoch_frames: Sequence[int]
    members: list[int]  # the trajectories that have this input then
    h: Floats
    flow: Flow
    points: list[FixedPoint] = field(default_factory=list)
    tried: list[Floats] = field(default_factory=list)


def search(
    paths: Trajectories, times: Sequence[float] | float | None, observe: Callable[[float], None]
) -> Search:
    """Descend from many starts under each input, and keep each point once. `observe` is told the share done.

    The states that the activity settles at are always tried. The inputs then take turns at their further
    starts, until these run out or the limit on work is reached.
    """
    limit = int(np.clip(_WORK_AT_500 * (500 / paths.model.neurons) ** 3, *_WORK_RANGE))
    inputs = _inputs(paths, times, _TIMES)
    if times is None and 2 * _WORK_OF_A_SPECTRUM * len(inputs) > limit:
        inputs = _inputs(paths, None, 1)
    travel = np.linalg.norm(np.diff(paths.x, axis=1), axis=2).sum(axis=1).mean()
    usual_speed, work = travel / (paths.run.time[-1] or 1), 0

    def descend(held: _Input, start: Floats) -> int:
        """Add any new point to those of the input, and return the work that this took."""
        known = [*held.tried, *(point.x for point in held.points)]
        full = len(held.points) >= _MOST_POINTS
        if full or not np.isfinite(start).all() or _among(start, known, SAME_POINT):
            return 0
        held.tried.append(start)
        end = held.flow.descend(start, held.h, MOST_ITERATIONS if work < limit else _LAST_ITERATIONS)
        if end.fixed:
            new = not _among(end.x, [point.x for point in held.points if point.kind != "slow"], SAME_POINT)
        else:
            slow = end.at_minimum and held.flow.speed(end.x, held.h) < SLOW * usual_speed
            rates = [point.rates for point in held.points]
            new = slow and not _among(held.flow.rates(end.x), rates, _SAME_SLOW_POINT)
        if new:
            held.points.append(_point(paths, held, end.x, end.residual))
        return end.iterations + 1 + (_WORK_OF_A_SPECTRUM if new else 0)

    def take(turns: list[tuple[_Input, Sequence[Floats] | Floats]]) -> None:
        """Try the starts of a few inputs at once. They share nothing, so threads change no result."""
        nonlocal work
        threads = allowed_threads(paths.run.spec, _AT_ONCE) if not paths.run.custom else 1
        work += sum(in_threads(lambda turn: sum(descend(turn[0], x) for x in turn[1]), turns, threads))
        observe(min(work / limit, 1.0))

    first = list(zip(inputs, _settled(paths, inputs), strict=True))
    for at in range(0, len(first), _AT_ONCE):
        take([*first[at : at + _AT_ONCE]])
    waiting = [(held, _further_starts(paths, held)) for held in inputs]
    while waiting and work < limit:
        now, waiting = waiting[:_AT_ONCE], waiting[_AT_ONCE:]
        # A shared input may hold a memory, and so gets more starts.
        turns = [list(islice(starts, 3 if len(held.members) > 1 else 1)) for held, starts in now]
        take([(held, turn) for (held, _), turn in zip(now, turns, strict=True)])
        waiting += [one for one, turn in zip(now, turns, strict=True) if turn]

    points = [
        replace(
            point,
            condition=paths.names[member],
            distance=float(np.linalg.norm(point.rates - paths.rates[member, held.frame])),
        )
        for held in sorted(inputs, key=lambda held: held.frame)
        for member in held.members
        for point in held.points
    ]
    return Search(
        fixed_points=tuple(point for point in points if point.kind != "slow"),
        slow_points=tuple(point for point in points if point.kind == "slow"),
        inputs=len(inputs),
        starts=sum(len(held.tried) for held in inputs),
        cut_short=bool(waiting),
    )


def _inputs(paths: Trajectories, times: Sequence[float] | float | None, count: int) -> list[_Input]:
    """Return the different inputs at the frames nearest `times`, those that most conditions share first.

    By default they are at each epoch's last frame and, where the input changes, at about `count` in all.
    """
    time, inputs = paths.run.time, list[_Input]()
    asked = None if times is None else [_frame_at(paths, one) for one in np.ravel(np.array(times, object))]
    for period in periods(paths.run.spec):
        if not len(frames := paths.frames_in(period)):
            continue
        if asked is not None:
            chosen = np.intersect1d(frames, asked)
        else:
            own = max(round(count * len(frames) / len(time)), 1) if paths.input_changes(frames) else 1
            chosen = np.unique(frames[np.linspace(0, len(frames) - 1, own + 1)[1:].round().astype(int)])
        for frame in chosen[::-1].tolist():
            alike: dict[bytes, _Input] = {}
            conditions = zip(paths.inputs_at(frame), paths.silenced_at(frame), strict=True)
            for member, (h, mask) in enumerate(conditions):
                held = _Input(frame, period.name, frames.tolist(), [], h, paths.flow.silencing(mask))
                alike.setdefault((h + 0.0).tobytes() + mask.tobytes(), held).members.append(member)
            inputs += alike.values()
    return sorted(inputs, key=lambda held: -len(held.members))


def _frame_at(paths: Trajectories, seconds: Any) -> int:
    if arguments.number("times", seconds, 0) > (duration := paths.run.spec.task.duration or 0):
        raise InputError(f"times has {seconds:g} s, which is past the trial's end at {duration:g} s.")
    return int(np.abs(paths.run.time - seconds).argmin())


def _settled(paths: Trajectories, inputs: list[_Input]) -> list[Floats]:
    """Return for each input the states (condition, neuron) that its own conditions reach when it is held."""
    if not inputs:
        return []
    steps = np.array([min(round(_SETTLING * paths.flow.tau.max() / paths.flow.dt), 2000)])
    x = np.concatenate([paths.x[held.members, held.frame] for held in inputs])
    counts = [len(held.members) for held in inputs]
    h = np.repeat([held.h for held in inputs], counts, axis=0)
    silenced = np.concatenate([paths.silenced_at(held.frame)[held.members] for held in inputs])
    return np.split(paths.flow.silencing(silenced).run(x, lambda _: h, steps)[:, 0], np.cumsum(counts)[:-1])


def _further_starts(paths: Trajectories, held: _Input) -> Iterator[Floats]:
    """Yield starts, the most promising first. A saddle usually lies between two stable points."""

    def between(states: Sequence[Floats] | Floats) -> Iterator[Floats]:
        return islice(((first + second) / 2 for first, second in combinations(states, 2)), _MOST_POINTS)

    def stable() -> list[Floats]:
        return [point.x for point in held.points if point.kind == "stable"]

    now, own = paths.x[:, held.frame], paths.x[held.members[:_MOST_POINTS]]
    others = np.delete(now, held.members, axis=0)
    yield from between(stable())
    yield from own[:, held.frame]
    yield from others[:: max(len(others) // 4, 1)]
    yield from between(stable())
    yield from chain([now.mean(axis=0)], islice(between(now), 4), own[:, held.epoch_frames].mean(axis=1))
    for frame in np.unique(np.linspace(held.epoch_frames[0], held.epoch_frames[-1], 5).round().astype(int)):
        yield from own[:, frame]
    yield held.h
    if len(held.h) <= _FEW_NEURONS:  # any fixed point is J r + h for some rates r
        rng = generator(paths.run.spec.seed, Stream.ANALYSIS, 1, held.frame)
        rates = 1 - paths.model.activation.span * rng.beta(0.5, 0.5, (24, len(held.h)))
        yield from rates @ held.flow.J.T + held.h
    yield from between(stable())


def _point(paths: Trajectories, held: _Input, x: Floats, residual: float) -> FixedPoint:
    eigenvalues = held.flow.eigenvalues(x)
    growth = eigenvalues.real * (paths.run.spec.task.duration or 0)
    growing = int((growth > _NEUTRAL).sum())
    if residual > RESIDUAL:
        kind = "slow"
    elif growing:
        kind = "saddle" if growing == 1 else "unstable"
    else:
        kind = "stable" if growth[0] < -_NEUTRAL else "marginal"
    return FixedPoint(
        condition="",
        time=float(paths.run.time[held.frame]),
        epoch=held.epoch,
        x=x,
        rates=held.flow.rates(x),
        eigenvalues=eigenvalues,
        stable=bool(eigenvalues[0].real < 0),
        kind=kind,
        residual=residual,
        speed=held.flow.speed(x, held.h),
        distance=0.0,
    )


def _among(state: Floats, known: list[Floats], tolerance: float) -> bool:
    return bool(known) and bool(np.abs(np.array(known) - state).max(axis=1).min() <= tolerance)
