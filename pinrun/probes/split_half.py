"""A result replicates if fits to disjoint trials agree on it, and by more than a null does.

A verdict needs three things. The seeds agree. The single trials of the neurons in question share a signal,
by a test whose null holds by construction. And the fits to the two halves of the trials, which have
different seeds, agree by more than either does with a fit to the other half shuffled.

Seeds agree on weights or time courses that correlate 0.7 or more, on a mean that differs from 0, and on a
metric or a share of trials whose standard deviation is at most `METRIC_SD` or `SHARE_SD`. An ensemble's
summary judges the metrics, the weights, the currents, and the effect of silencing for the middle third of the
trial. It silences each of up to eight regions, or else the most active quarter of the neurons.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from pinrun.advice.summary import targets_hold_cue
from pinrun.analysis.agreement import (
    AGREES,
    CONFIDENCE,
    HALVES_AGREE,
    agreement,
    alignment_p,
    correlation_by_neuron,
    differs_from_zero,
    is_positive,
    shared_signal_p,
)
from pinrun.analysis.significance import (
    difference_p,
    differences,
    early_and_late,
    mean_of_known,
    share_together,
)
from pinrun.arrays import Floats, Ints
from pinrun.model.task import delay_period, unperturbed_conditions
from pinrun.store import Run
from pinrun.store.ensemble_file import Seeds

SIGNAL_LEVEL = 0.01  # the chance that trials of noise pass for having a signal
METRIC_SD = 0.05  # fits agree on a metric, on the scale of 0 to 1, up to this standard deviation
SHARE_SD = 0.2  # and on a share of trials up to this
AGREEMENTS = {"agreement": "seeds", "halves_agreement": "halves", "null_agreement": "null"}
FAILED, UNTESTED = "✗", "?"
_NOT_TESTED = "not tested"

Value = TypeVar("Value")
Other = TypeVar("Other")
Verdict = dict[str, Any]


@dataclass(frozen=True)
class ByFit(Generic[Value]):
    """This holds one result of each fit of an ensemble. `nulls[i]` is of `halves[i]` shuffled."""

    seeds: Sequence[Value]
    halves: Sequence[Value] = ()
    nulls: Sequence[Value] = ()

    def map(self, function: Callable[[Value], Other]) -> "ByFit[Other]":
        """Apply a function to the result of every fit."""
        return ByFit(*([function(value) for value in part] for part in (self.seeds, self.halves, self.nulls)))


def spread(values: Sequence[Any]) -> dict[str, Any]:
    """Summarise one value from each seed."""
    by_seed = list(map(float, values))
    return {"mean": float(np.mean(by_seed)), "sd": float(np.std(by_seed, ddof=1)), "by_seed": by_seed}


def mark(verdict: Verdict) -> str:
    """Return the character that follows a value: a space if it replicates, or if it is not judged."""
    if verdict.get("replicates", True):
        return " "
    return UNTESTED if verdict["why_not"] == _NOT_TESTED else FAILED


def verdict_words(verdict: Verdict) -> str:
    """Put a verdict as the rest of a sentence that begins with its subject, such as "This"."""
    if verdict["replicates"]:
        return "replicates"
    if mark(verdict) == UNTESTED:
        return "is the same for all seeds, but was not tested on disjoint trials"
    return f"does not replicate: {verdict['why_not']}"


class SplitHalfTest:
    """This test judges the results of one ensemble.

    Every verdict has `seeds_agree`, `replicates` and `why_not`, a clause or None. Its `groups` are the
    neurons that the result is about: a source and a target, one set, or by default all of them.
    """

    def __init__(self, ensemble: Seeds) -> None:
        self.fits: ByFit[Run] = ByFit(ensemble.runs, ensemble.halves, ensemble.nulls)
        self.trials = ensemble.runs[0].target.trials
        self._everyone = np.arange(ensemble.runs[0].targets.shape[1])
        self._signal_ps: dict[bytes, float] = {}

    @property
    def tested(self) -> bool:
        """This says whether the ensemble has all that a verdict of replication needs."""
        return bool(self.fits.halves and self.fits.nulls and self.trials)

    def signal_p(self, neurons: Ints | None = None) -> float:
        """Test whether these neurons' single trials depend at all on the time or the condition."""
        assert self.trials is not None
        neurons = self._everyone if neurons is None else neurons
        if (key := neurons.tobytes()) not in self._signal_ps:
            trials, whole = self.trials, len(neurons) == len(self._everyone)
            rates = trials.rates if whole else trials.rates[:, neurons]
            self._signal_ps[key] = shared_signal_p(rates, trials.conditions, trials.starts, distinct=whole)
        return self._signal_ps[key]

    def has_signal(self, *groups: Ints) -> bool:
        """Say whether the whole recording has a signal, and so has each of these groups."""
        return self.tested and all(self.signal_p(group) <= SIGNAL_LEVEL for group in (None, *groups))

    def were_together(self, *groups: Ints) -> bool:
        """Say whether some trial has neurons of both the source and the target, as far as is known."""
        return len(groups) < 2 or self.trials is None or share_together(self.trials.rates, *groups) > 0

    def holds_cue(self, neurons: Ints) -> bool:
        """Say whether these neurons keep one difference between the conditions, through the delay.

        Such activity is the same at any timing, so `aligned` cannot find it. The early difference and the
        late one come from different halves. Without a delay, the trial's last two thirds count as one.
        """
        run, trials = self.fits.seeds[0], self.trials
        among, delay = unperturbed_conditions(run.spec), delay_period(run.spec)
        steps = run.target.frame_steps(run.spec.network.dt)
        start, stop = (delay.start, delay.stop) if delay else (steps[-1] / 3, np.inf)
        frames = np.flatnonzero((start <= steps) & (steps < stop))
        if trials is None or len(among) < 2 or len(frames) < 4:
            return False
        early, late = early_and_late(frames)
        halves = [half.targets[among][:, neurons] for half in self.fits.halves]
        crossed = zip(halves, reversed(halves), strict=True)
        kept = [agreement([differences(one, early), differences(other, late)]) for one, other in crossed]
        used = np.isin(trials.conditions, among)
        at_end = mean_of_known(trials.rates[np.ix_(used, neurons, late)])
        lasts = bool(np.mean(kept) >= HALVES_AGREE)
        return lasts and difference_p(at_end, trials.conditions[used]) <= SIGNAL_LEVEL

    def aligned(self, *groups: Ints) -> bool:
        """Say whether two groups, each in its own half of the trials, go together best at their true timing.

        One group is compared within itself: every other neuron with the rest.
        """
        if not self.has_signal(*groups) or not self.were_together(*groups):
            return False
        if len(groups) < 2 or np.array_equal(groups[0], groups[1]):
            neurons = groups[0] if groups else self._everyone
            if len(neurons) < 2:
                return False
            groups = neurons[::2], neurons[1::2]
        (source, target), (first, second) = groups, (half.targets for half in self.fits.halves)
        pairs = [(first[:, source], second[:, target]), (second[:, source], first[:, target])]
        return alignment_p(pairs) <= 1 - CONFIDENCE

    def pattern(self, found: ByFit[Floats], *groups: Ints) -> Verdict:
        """Judge an array whose first axis is the neurons that receive, such as J or a current."""
        between_seeds = agreement(found.seeds)
        between_halves = agreement(found.halves) if found.halves else None
        crossed = list(zip(found.nulls, reversed(found.halves), strict=False))
        with_null = float(np.mean([agreement(pair) for pair in crossed])) if crossed else None
        numbers = dict(zip(AGREEMENTS, (between_seeds, between_halves, with_null), strict=True))

        def objection() -> str | None:
            assert between_halves is not None and with_null is not None
            if between_halves < HALVES_AGREE:
                return "the halves disagree"
            null = np.mean([correlation_by_neuron(*pair) for pair in crossed], axis=0)
            lead = correlation_by_neuron(*found.halves) - null
            # What any two fits share, such as the signs of Dale's law, must not count towards the agreement.
            enough = between_halves - with_null >= HALVES_AGREE * (1 - with_null)
            return None if enough and is_positive(lead) else "the null agrees nearly as well"

        return numbers | self._verdict(between_seeds >= AGREES, groups, objection)

    def mean(self, found: ByFit[Floats], *groups: Ints) -> Verdict:
        """Judge the mean of such an array. Its sign alone says little, as weights stand in for thresholds."""
        by_neuron = found.map(lambda values: values.reshape(len(values), -1).mean(axis=1, dtype=np.float64))
        means = by_neuron.map(lambda values: float(values.mean()))
        sign = np.sign(np.mean(means.seeds))

        def objection() -> str | None:
            if any(np.sign(mean) != sign for mean in means.halves):
                return "the halves disagree"
            null = np.mean(by_neuron.nulls, axis=0)
            if not all(is_positive(sign * (half - null)) for half in by_neuron.halves):
                return "the null has it too"
            related = self.aligned(*groups) or all(map(self.holds_cue, groups or [self._everyone]))
            return None if related else "the neurons' timing is like any other"

        return _numbers(means) | self._verdict(differs_from_zero(means.seeds), groups, objection)

    def score(self, found: ByFit[Any], sd: float = METRIC_SD, *, of_cue: bool = False) -> Verdict:
        """Judge a metric or a share of trials, on which fits agree up to a standard deviation of `sd`.

        A half that has no value, and gives None, agrees with nothing.
        """

        def agree(values: Sequence[Any]) -> bool:
            return None not in values and bool(np.std(values, ddof=1) <= sd)

        def objection() -> str | None:
            return self._fit_objection(of_cue) if agree(found.halves) else "the halves disagree"

        return _numbers(found) | self._verdict(agree(found.seeds), (), objection)

    def outcome(self, found: ByFit[Hashable], *, of_cue: bool = False) -> Verdict:
        """Judge an answer in words, such as what holds a memory. None is no answer, and never replicates."""
        answer = found.seeds[0]

        def objection() -> str | None:
            return self._fit_objection(of_cue) if set(found.halves) == {answer} else "the halves disagree"

        answers = {"by_seed": list(found.seeds), "by_half": list(found.halves), "by_null": list(found.nulls)}
        return answers | self._verdict(answer is not None and set(found.seeds) == {answer}, (), objection)

    def _fit_objection(self, of_cue: bool) -> str | None:
        """Test the fits behind a single number or word, which two null fits could not test by itself."""
        if of_cue and not targets_hold_cue(self.fits.seeds[0]):
            return "the trials hold no cue"

        def errors(fits: Sequence[Run]) -> Floats:
            """Return each neuron's mean squared error on the half of the trials that was not fitted."""
            others = zip(fits, reversed(self.fits.halves), strict=False)
            return np.mean([np.square(fit.fitted_rates - half.targets) for fit, half in others], (0, 1, 3))

        better = is_positive(errors(self.fits.nulls) - errors(self.fits.halves))
        return None if better else "the null predicts as well"

    def _verdict(
        self, seeds_agree: bool, groups: Sequence[Ints], objection: Callable[[], str | None]
    ) -> Verdict:
        if not seeds_agree:
            why_not: str | None = "the seeds disagree"
        elif not self.were_together(*groups):
            why_not = "the neurons were never recorded together"
        elif not self.tested:
            why_not = _NOT_TESTED
        elif not self.has_signal(*groups):
            why_not = "no signal in the trials"
        else:
            why_not = objection()
        return {"seeds_agree": seeds_agree, "replicates": why_not is None, "why_not": why_not}


def _numbers(found: ByFit[Any]) -> dict[str, Any]:
    return spread(found.seeds) | {"by_half": list(found.halves), "by_null": list(found.nulls)}
