"""This module tests whether a perturbation is special, or does what it would to any group of as many neurons.

The null hypothesis is that the group was itself drawn at random. It then has the same chance as each further
draw to do the most harm, whatever the network, and so a test by its rank among the draws is exact. Ties count
against the group, and a test that ends early ends with "not special", so neither adds to the false verdicts.

For this the draws must come from all neurons, the group's own among them. Were one neuron indispensable, a
quarter of all groups of a quarter of the neurons would beat every draw from the *other* neurons.

What is ranked is the *excess*: a group's harm, less the mean harm of groups of as many other neurons. Each
draw is set against its own others likewise. The harm alone would not do, since every draw that shares a few
neurons with an important group may do as much.

The harm is the share of the selectivity that is lost or, without a memory, the change in the other neurons'
rates. A group is special if its excess beats that of 39 draws, and is over a tenth of the selectivity or of
the other groups' change. If over half of the neurons are perturbed, the other groups come from all of them.
"""

import math
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle, islice
from typing import Any, TypeVar

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.engine.kernels.panels import BATCH
from pinrun.engine.threads import MOST_BY_DEFAULT, allowed_threads, in_threads, leaves_a_core_idle
from pinrun.model.perturbation import UNPERTURBED, Perturbation
from pinrun.model.streams import Stream, generator
from pinrun.probes.readouts import ChoiceReadout, CueReadout
from pinrun.probes.simulation import FreeTrials, Repeats, Setup
from pinrun.store import Run

TEST_DRAWS = 39  # a random group beats them all once in 40 times
MEAN_DRAWS = 20
SCAN_DRAWS_PER_GROUP = 20  # so one scan in 20 of random groups has a special cell
SCAN_MEAN_DRAWS = 8
SCAN_TEST_OTHERS = 40  # with fewer, one of a scan's many draws meets only harmless others by luck
LIKE_SIZE = 1.15  # groups share their draws up to this ratio of sizes
_SLIGHT = 0.1  # no smaller excess is special: of the intact selectivity, or of the random groups' change
_HOPELESS = 0.25  # a cell is not worth a test if other neurons do this share of its harm
_SPARE_WORK, _MOST_WORK = 5e10, 1e13  # multiply-adds: about a second, and a few minutes
_TRIAL_WORK = 2e7  # what it costs to set a trial up and to score it, in the same unit
_THREADED_WORK = 1e8  # of one trial; below it, a draw is mostly Python's work, which threads cannot share
_PAUSES = 8  # that divide the time after a perturbation

Item = TypeVar("Item")
Result = TypeVar("Result")

DIVERGED = "It was not compared with random groups of neurons, as the network diverged with one of them."
TOO_COSTLY = (
    "It was not compared with random groups of neurons, which would take minutes for this network. "
    "Ask for that with --compare, or compare=True."
)


@dataclass(frozen=True)
class AgainstRandom:
    """This sets a simulation's perturbation beside the same one on random groups."""

    means: dict[str, Any]  # over the draws, by the names in a simulation's summary
    others: int  # the neurons outside the group; if too few, those draws came from all neurons
    measure: str  # what the test ranks: "selectivity" or "change"
    special: bool | None  # None if there are too few neurons for a test


def compared(
    simulated: FreeTrials, cue: CueReadout | None, choice: ChoiceReadout | None
) -> AgainstRandom | str:
    """Repeat a simulation's perturbation on random groups, or say in a sentence why that was not done.

    The harm is the loss of selectivity where a memory is at stake, and otherwise the change of rate.
    """
    run, setup, group = simulated.run, simulated.setup, simulated.setup.perturbation.neurons
    pool = _pool(run, group)
    if len(group) == len(pool):
        return "Every neuron that could be drawn is perturbed, so there is no random group to compare with."
    if not (batches := _batches(setup, 2 * MEAN_DRAWS + TEST_DRAWS, simulated.compare)):
        return TOO_COSTLY
    rng, first, perturbation = _generator(setup, [group]), batches[0], setup.perturbation
    pauses = np.linspace(perturbation.stop, setup.frame_steps[-1], _PAUSES).astype(int).tolist()
    repeats = {batch: Repeats(setup, batch, [perturbation.start, *pauses[1:3]]) for batch in batches}
    at_stake = cue and perturbation.start <= cue.step and cue.survival(run, setup, simulated.unperturbed)
    intact = _intact_selectivity(run, setup, cue, simulated.unperturbed) if cue else math.nan
    harm = "loss" if at_stake else "change"

    def outcome(drawn: Ints, batch: range = first, *, with_choices: bool = False) -> dict[str, Any]:
        moved = replace(setup, perturbation=_moved(perturbation, drawn))
        rates = simulated.rates[batch] if drawn is group else repeats[batch].rates(moved.perturbation)
        found: dict[str, Any] = {"change": _change(run, moved, rates, simulated.unperturbed[batch])}
        if cue:
            selectivities = cue.selectivities(run, moved, rates[..., cue.frame])
            found["selectivity"], found["loss"] = selectivities.mean(), _loss(selectivities, intact)
            found["cue_survived"] = np.mean(selectivities >= cue.threshold)
        if choice and with_choices:
            found["choices"] = choice.shares(moved, rates)
        return found

    def outcomes_of_others(neurons: Ints, *, with_choices: bool = False) -> Iterator[dict[str, Any]]:
        others = list(zip(_others(rng, pool, neurons, MEAN_DRAWS), cycle(batches)))
        return _each(setup, lambda other: outcome(*other, with_choices=with_choices), others)

    outcomes = list(outcomes_of_others(group, with_choices=True))
    means = {name: np.mean([found[name] for found in outcomes], axis=0) for name in outcomes[0]}
    special = None
    if math.comb(len(pool), len(group)) > TEST_DRAWS:
        own, scale = outcome(group)[harm] - means[harm], 1 if at_stake else means[harm]
        draws = list(islice(_distinct_groups(rng, pool, len(group), group), TEST_DRAWS))
        excesses = (
            _excess(found[harm], (other[harm] for other in outcomes_of_others(drawn)), MEAN_DRAWS, own)
            for drawn, found in zip(draws, _each(setup, outcome, draws), strict=True)
        )
        special = bool(own > _SLIGHT * scale) and not any(_at_least(excess, own) for excess in excesses)
    return AgainstRandom(means, len(pool) - len(group), "selectivity" if at_stake else "change", special)


@dataclass(frozen=True)
class ScanComparison:
    """This sets each cell of a scan beside random groups that are silenced in the same period."""

    survival: Floats  # (group, period): the mean over draws of other neurons; NaN for a group of all neurons
    special: np.ndarray  # (group, period) bool
    tested: np.ndarray  # (group,) bool: false if there are too few neurons for a test


def compared_in_scan(
    run: Run,
    setup: Setup,
    cue: CueReadout,
    groups: Sequence[Ints],
    spans: Sequence[tuple[int, int]],
    cells: Floats,
    compare: bool | None,
    observe: Callable[[float], None],
) -> ScanComparison | None:
    """Test every cell of a scan, so that the chance of any false `special` is at most 5%. None if too costly.

    A draw is silenced in each period in turn, and stands for its largest excess in any of them (the max-T
    method). A special cell beats every draw, and there are 20 draws for each group, less one (Bonferroni's
    bound). Groups of like size share the draws of the largest: each is filled up to that size with random
    neurons, which leaves a random group random.

    `setup` has one frame, at which `cue` is read. `spans` are the periods in time steps, and `cells` the
    scan's own selectivities (group, period, trial).
    """
    count, periods = SCAN_DRAWS_PER_GROUP * len(groups) - 1, range(len(spans))
    likely = (len(groups) * SCAN_MEAN_DRAWS + count) * len(spans) // 3  # as `Repeats` skips most of a trial
    if not (batches := _batches(setup, likely, compare)):
        return None
    rng = _generator(setup, groups)
    repeats = {batch: Repeats(setup, batch, scan_pauses(spans)) for batch in batches}
    intact = _intact_selectivity(run, setup, cue, repeats[batches[0]].rates(UNPERTURBED))

    def selectivities(neurons: Ints, period: int, batch: range = batches[0]) -> Floats:
        perturbation = Perturbation(*spans[period], silenced=np.sort(neurons))
        rates = repeats[batch].rates(perturbation)
        return cue.selectivities(run, replace(setup, perturbation=perturbation), rates[..., 0])

    def of_others(neurons: Ints, pool: Ints, period: int, draws: int) -> Iterator[Floats]:
        others = list(zip(_others(rng, pool, neurons, draws), cycle(batches)))
        return _each(setup, lambda other: selectivities(other[0], period, other[1]), others)

    def excesses(neurons: Ints, pool: Ints, among: Sequence[int], floor: float) -> Iterator[float]:
        for period, found in zip(among, _each(setup, partial(selectivities, neurons), among), strict=True):
            losses = (_loss(other, intact) for other in of_others(neurons, pool, period, SCAN_TEST_OTHERS))
            yield _excess(_loss(found, intact), losses, SCAN_TEST_OTHERS, floor)

    random = np.full((*cells.shape[:2], SCAN_MEAN_DRAWS, len(batches[0])), np.nan)  # selectivities
    for index, group in enumerate(groups):
        if len(group) < len(pool := _pool(run, group)):
            random[index] = [list(of_others(group, pool, period, SCAN_MEAN_DRAWS)) for period in periods]
        observe((index + 1) / len(groups) / 2)
    survival = np.where(np.isnan(random), np.nan, random >= cue.threshold).mean(axis=(2, 3))
    losses, usual = _loss(cells, intact), _loss(random, intact).mean(axis=2)
    standing = (losses > usual + _SLIGHT) & (usual < _HOPELESS * losses)  # no draw has matched these yet
    tested, alike = np.zeros(len(groups), bool), _of_like_size(run, groups)
    for done, members in enumerate(alike):
        pool, size = _pool(run, groups[members[0]]), len(groups[members[0]])
        tested[members] = math.comb(len(pool), size) > count
        standing[members] &= tested[members, None]
        own = np.full(standing.shape, np.nan)
        for member in members:
            filled = _filled(rng, pool, groups[member], size)
            among = np.flatnonzero(standing[member]).tolist()
            own[member, among] = list(excesses(filled, pool, among, -1))
        for made, drawn in enumerate(islice(_distinct_groups(rng, pool, size), count)):
            if not standing[members].any():
                break
            standing &= ~_at_least(max(excesses(drawn, pool, periods, np.nanmin(own[standing]))), own)
            observe(0.5 + (done + made / count) / len(alike) / 2)
    observe(1.0)
    return ScanComparison(survival, standing, tested)


def scan_pauses(spans: Sequence[tuple[int, int]]) -> list[int]:
    """Return the start of each period and a time soon after, by which most effects of the last have faded."""
    return [step for start, stop in spans for step in (start, start + (stop - start) // 4)]


def _excess(harm: float, of_others: Iterator[float], count: int, floor: float) -> float:
    """Return a harm less the mean of `count` others. None is negative, so it stops once below `floor`."""
    while _at_least(harm, floor) and (other := next(of_others, None)) is not None:
        harm -= other / count
    return harm


def _others(rng: np.random.Generator, pool: Ints, group: Ints, draws: int) -> list[Ints]:
    """Draw groups of as many other neurons, or of any neurons if the others are too few."""
    source = np.setdiff1d(pool, group) if 2 * len(group) <= len(pool) else pool
    return [rng.choice(source, len(group), replace=False) for _ in range(draws)]


def _intact_selectivity(run: Run, setup: Setup, cue: CueReadout, unperturbed: Floats) -> float:
    """Return the selectivity that counts as no loss. It is read in all neurons, whichever are perturbed."""
    found = cue.selectivities(run, replace(setup, perturbation=UNPERTURBED), unperturbed[..., cue.frame])
    return max(float(found.mean()), cue.threshold)


def _loss(selectivities: Floats, intact: float) -> Any:
    """Return the share lost, over the trials on the last axis. A cue cannot be more than wholly lost."""
    return np.clip(1 - selectivities / intact, 0, 1).mean(axis=-1)


def _at_least(drawn: Any, own: Any) -> Any:
    """Say whether a draw's harm is as large as the group's, or the same but for rounding."""
    return drawn >= own - 1e-4 * np.abs(own) - 1e-6


def _pool(run: Run, group: Ints) -> Ints:
    """Return the neurons to draw from. Those with targets are compared with others that have targets."""
    targeted = run.targets.shape[1]
    return np.arange(targeted if group.max() < targeted else len(run.J))


def _generator(setup: Setup, groups: Sequence[Ints]) -> np.random.Generator:
    """Return a generator of these groups' own, so that one unlucky set of draws cannot judge all groups."""
    key = zlib.crc32(np.concatenate(groups).astype("<i8").tobytes())
    return generator(setup.seed, Stream.SIMULATION, len(groups), key)


def _distinct_groups(
    rng: np.random.Generator, pool: Ints, size: int, taken: Ints | None = None
) -> Iterator[Ints]:
    """Yield random groups, none twice and none equal to `taken`. The caller must know that enough exist."""
    seen = set() if taken is None else {frozenset(taken.tolist())}
    while True:
        drawn = rng.choice(pool, size, replace=False)
        if (members := frozenset(drawn.tolist())) not in seen:
            seen.add(members)
            yield drawn


def _of_like_size(run: Run, groups: Sequence[Ints]) -> list[list[int]]:
    """Return the sets of groups that share their draws, each with its largest first."""
    alike: list[list[int]] = []
    pools = [len(_pool(run, group)) for group in groups]
    for index in sorted(range(len(groups)), key=lambda index: (pools[index], -len(groups[index]))):
        largest = alike[-1][0] if alike else index
        if alike and pools[largest] == pools[index] > len(groups[largest]) <= LIKE_SIZE * len(groups[index]):
            alike[-1].append(index)
        else:
            alike.append([index])
    return alike


def _filled(rng: np.random.Generator, pool: Ints, group: Ints, size: int) -> Ints:
    return np.r_[group, rng.choice(np.setdiff1d(pool, group), size - len(group), replace=False)]


def _moved(perturbation: Perturbation, drawn: Ints) -> Perturbation:
    """Return the same perturbation with `drawn` in the places of its sorted neurons."""
    parts = perturbation.silenced, perturbation.stimulated
    silenced, stimulated = (np.sort(drawn[np.searchsorted(perturbation.neurons, part)]) for part in parts)
    return replace(perturbation, silenced=silenced, stimulated=stimulated)


def _change(run: Run, setup: Setup, rates: Floats, unperturbed: Floats) -> float:
    """Return the root mean square change of the other neurons' rates, from the perturbation's start on."""
    others = np.setdiff1d(np.arange(run.targets.shape[1]), setup.perturbation.neurons)
    first = np.searchsorted(setup.frame_steps, min(setup.perturbation.start, setup.frame_steps[-1]))
    changes = (rates[..., first:] - unperturbed[..., first:])[:, :, others]
    return float(np.sqrt(np.square(changes).mean(dtype=np.float64))) if len(others) else 0.0


def _each(setup: Setup, function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """Yield the results in order, made on several threads where that helps."""
    threaded = leaves_a_core_idle(setup.model) and _trial_work(setup) > _THREADED_WORK
    return in_threads(function, items, allowed_threads(setup.model.spec, MOST_BY_DEFAULT) if threaded else 1)


def _trial_work(setup: Setup) -> float:
    """Estimate the multiply-adds in one trial of every condition."""
    model = setup.model
    step_work = len(model.inputs) * model.neurons * (model.neurons + 200)
    if model.custom:  # the plain engine
        step_work = 10 * step_work + 1_000_000
    return (int(setup.frame_steps[-1]) + 1) * step_work + _TRIAL_WORK


def _batches(setup: Setup, draws: int, compare: bool | None) -> list[range]:
    """Divide the trials into batches, of which a draw repeats one. None is given if that would take minutes.

    Their size depends on the network's alone and never on a clock, as the results depend on it.
    """
    work, conditions = draws * _trial_work(setup), len(setup.model.inputs)
    fewest = max(1, BATCH // conditions) if setup.noise else 1  # without noise, trials hardly differ
    size = min(setup.trials, max(fewest, int(_SPARE_WORK / work)))
    most = 5 if setup.noise else 1  # draws take them in turn, so that no mean hangs on a few trials' noise
    if not compare and size * work > _MOST_WORK:
        return []
    return [range(first, first + size) for first in range(0, setup.trials - size + 1, size)][:most]
