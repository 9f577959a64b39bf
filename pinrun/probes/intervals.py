"""This module bounds an ensemble's predicted effect, by its errors on patterns that were left out.

Each *fold* of an ensemble is fitted without a quarter of the patterns. Its predictions p of their effects are
compared with the recorded effects, whose noise is known. That gives the slope β of the recorded on the
predicted effects, and the variance V that remains beyond the noise. The error of a new prediction p then has

    variance = ((1 - β)² + var β) p² + V shape,

where the shape says where errors fall. It is a weighted mean of three terms, each scaled to a mean of 1 on
random patterns: the variance between the ensemble's fits, its mean over the neurons, and p². Unless the folds
predict how the patterns differ, the first factor is at least 1, so that every interval holds 0.

The perturbed neurons and the others are calibrated apart. Arrays are (condition, neuron, frame).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pinrun.analysis.significance import SHUFFLES, SIGNIFICANT, shuffle_p, shuffled_within
from pinrun.arrays import Bools, Floats, Ints
from pinrun.description import Caveat
from pinrun.engine import finish
from pinrun.model import Model, Stream, Trial, generator
from pinrun.model.perturbation import Perturbation
from pinrun.model.task import likes
from pinrun.probes.simulation import FreeTrials
from pinrun.spec import Spec
from pinrun.store import Run
from pinrun.training.held_out import experiment_of
from pinrun.training.minimal import PATTERN_FOLDS, left_out_conditions, patterns_of
from pinrun.training.network import FittedNetwork
from pinrun.training.stored import model_of, network_of
from pinrun.training.trial_noise import NoisyAverages

LEVEL = 0.9
WIDTH = 1.645  # standard deviations on each side, which hold that share of a normal distribution
UNCALIBRATED_WIDTH = 2.0
ONE_FIT = "a single fit has no spread"
_SHARES = np.array([3, 3, 1]) / 7  # of the shape's terms
_MOST_GROWTH = 2  # of the number of neurons or the current, beyond the largest that was calibrated on


@dataclass(frozen=True)
class Errors:
    """These are the folds' errors on the patterns that they left out, in one kind of neuron."""

    slope: float  # β
    slope_error: float
    variance: float  # V
    correlation: float  # between the remaining errors of two neurons
    predicts: bool  # whether the folds predict how the patterns differ
    usual_terms: Floats  # (3,) the means of the shape's terms on random patterns

    @property
    def relative(self) -> float:
        """This is the standard deviation of the error that is in proportion to the prediction."""
        return max(float(np.hypot(1 - self.slope, self.slope_error)), float(not self.predicts))


@dataclass(frozen=True)
class Intervals:
    """This is a predicted effect with its errors. The part that is `shared` has one sign in all neurons."""

    effect: Floats
    shared: Floats
    sd: Floats  # of the rest
    correlation: float = 1.0  # of the rest, between two neurons
    calibration: "Calibration | None" = None
    why_not: str | None = None  # a clause, if there is no calibration

    @property
    def bounds(self) -> Floats:
        """These are the lower and the upper bound, as (2, condition, neuron, frame)."""
        return self._around(self.effect, np.square(self.shared) + np.square(self.sd))

    def averaged(self, conditions: Any, frames: Any) -> "Intervals":
        """Average over some conditions and frames. An error is taken to last through all, which errs wide."""
        parts = self.effect, self.shared, self.sd
        effect, shared, sd = (part[conditions][..., frames].mean(axis=(0, 2)) for part in parts)
        return replace(self, effect=effect, shared=shared, sd=sd)

    def of_sum(self, weights: Floats) -> Floats:
        """Bound the sum of the `averaged` effects of the neurons, with these weights (neuron,)."""
        effect, shared, sd = weights * np.array([self.effect, self.shared, self.sd])
        rest = (1 - self.correlation) * sd @ sd + self.correlation * sd.sum() ** 2
        return self._around(effect.sum(), shared.sum() ** 2 + rest)

    def summary(self) -> dict[str, Any]:
        """Say in plain values whether the intervals are calibrated, and on what."""
        found = self.calibration
        return {
            "calibrated": found is not None,
            "level": found and LEVEL,
            "kind": f"{LEVEL:.0%}" if found else "uncalibrated",
            "why_not": self.why_not,
            "patterns": found and found.patterns,
            "predicts_left_out": found and found.others.predicts,
            "recorded_over_predicted": found and found.others.slope,
        }

    def remarks(self) -> list[str]:
        """Say what the intervals can be trusted for."""
        if self.why_not == ONE_FIT:
            return [Caveat("One fit gives no interval. Fit an ensemble, with perturbed trials and seeds.")]
        if not (found := self.calibration):
            return [Caveat(f"The intervals are not calibrated, as {self.why_not}.")]
        basis = f"The intervals are {LEVEL:.0%}, calibrated on {found.patterns} left-out patterns."
        if not found.others.predicts:
            return [basis, Caveat("Patterns that were left out are predicted no better than by chance.")]
        return [f"{basis} Their recorded effects were {found.others.slope:.2f} times the predicted ones."]

    def _around(self, effect: Any, variance: Any) -> Floats:
        half = (WIDTH if self.calibration else UNCALIBRATED_WIDTH) * np.sqrt(variance)
        return np.array([effect - half, effect + half])


@dataclass(frozen=True)
class Calibration:
    """This is how far an ensemble's predictions missed the effects of the patterns that were left out."""

    patterns: int
    others: Errors  # of the neurons that were not perturbed
    perturbed: Errors
    tried: tuple[Perturbation, ...]

    @classmethod
    def of(cls, seeds: Sequence[Run], folds: Sequence[Run]) -> "Calibration":
        """Measure the folds' errors. The seeds only add to the shape."""
        model, whole = model_of(folds[0]), NoisyAverages(folds[0].target).whole
        like, recorded = likes(model.spec, model.targets.conditions), model.targets.rates
        precision = whole.precision(whole.smooth).transpose(0, 2, 1)
        noise = 1 / np.where(precision > 0, precision, np.nan)
        predicted = sum(_effects(fold) * left_out_conditions(model_of(fold))[:, None, None] for fold in folds)
        spec = _with_random_patterns(model)
        random = np.array([_effects(replace(run, spec=spec)) for run in (*seeds, *folds)])
        observed = predicted, recorded - recorded[like], noise + noise[like]
        (others, lit), kinds = _affected(model), []
        # A neuron is seldom lit twice, so its own response is compared with the trials that do not light it.
        pairs = (others, others), (lit, others | lit)
        for (used, among), drawn in zip(pairs, _affected(replace(model, spec=spec)), strict=True):
            usual = np.sum(_terms(random, len(seeds), drawn) * drawn, axis=(1, 2, 3)) / max(drawn.sum(), 1)
            predicts = _predicts(*observed[:2], among & np.isfinite(observed[2]), like)
            kinds.append(_errors(*observed, used, predicts, usual))
        tried = tuple(entry.perturbation for entry in model_of(seeds[0]).perturbations)
        return cls(int(patterns_of(model).max()) + 1, kinds[0], kinds[1], tried)

    def why_not_for(self, new: Perturbation, recorded: int) -> str | None:
        """Say in a clause how a perturbation is unlike all that were calibrated on, if it is."""

        def doses(one: Perturbation) -> list[float]:
            """Count the silenced and the stimulated neurons, and give the current of each sign."""
            current = float(np.mean(one.strength)) * bool(len(one.stimulated))
            return [len(one.silenced), len(one.stimulated), max(current, 0), max(-current, 0)]

        most, wanted = np.max([doses(one) for one in self.tried], axis=0), np.array(doses(new))
        if not len(new.neurons) or new.neurons.max() >= recorded or wanted[most == 0].any():
            return "no recorded trials had this kind of perturbation"
        if np.any(wanted > _MOST_GROWTH * most):
            return "this perturbation is over twice as large as any that was recorded"
        return None

    def intervals(self, effects: Floats, seeds: int, perturbed: Ints) -> Intervals:
        """Bound the mean of the first so many `effects` (fit, …), which the folds' effects follow."""
        effect = effects[:seeds].mean(axis=0)
        lit = np.broadcast_to(np.isin(np.arange(effect.shape[1]), perturbed)[:, None], effect.shape)
        shared, variance = np.zeros((2, *effect.shape))
        for errors, own in ((self.others, ~lit), (self.perturbed, lit)):
            shape = np.tensordot(_SHARES / (errors.usual_terms + 1e-30), _terms(effects, seeds, own), 1)
            shared[own], variance[own] = errors.relative * effect[own], errors.variance * shape[own]
        return Intervals(effect, shared, np.sqrt(variance), self.others.correlation, self)


def why_uncalibrated(simulated: FreeTrials, calibration: Calibration | None) -> str | None:
    """Say in a clause why an ensemble's intervals for a simulation are not calibrated, if they are not."""
    if calibration:
        return calibration.why_not_for(simulated.setup.perturbation, simulated.setup.model.targeted)
    if not (patterns := patterns_of(simulated.setup.model).max() + 1):
        return "no perturbed trials were fitted"
    if patterns < PATTERN_FOLDS:
        return f"that takes trials with {PATTERN_FOLDS} or more patterns of perturbation"
    return "this ensemble left no patterns out. Fit it again, by `minimal`"


def quiet_rates(
    network: FittedNetwork, model: Model, conditions: Sequence[int], frame_steps: Ints | None = None
) -> Floats:
    """Run these conditions of a model from the mean start, and give the recorded neurons' rates."""
    trials = [Trial(condition, model.mean_start.astype(np.float32), 0.0, 0) for condition in conditions]
    return finish(network.running(model, trials, {}, frame_steps=frame_steps))[:, : model.targeted]


def _effects(run: Run) -> Floats:
    """Return each condition's rates less those of the condition that it is like."""
    network = network_of(run)
    rates = quiet_rates(network, network.model, range(len(run.targets)))
    return rates - rates[likes(run.spec, run.target.conditions)]


def _with_random_patterns(model: Model) -> Spec:
    """Return the spec in which each perturbation has as many neurons, drawn at random."""
    rng, kept = generator(0, Stream.SHUFFLES), model.targets.source_index
    entries = [entry.model_dump() for entry in model.spec.task.listed_perturbations]
    for entry in entries:
        drawn = rng.permutation(kept).tolist()
        entry["silence"] = entry["silence"] and drawn[: len(entry["silence"])]
        entry["stimulate"] = entry["stimulate"] and drawn[-len(entry["stimulate"]) :]
    return model.spec.with_values({"task.perturbations": entries})


def _affected(model: Model) -> tuple[Bools, Bools]:
    """Return where a perturbation has begun: in the neurons that it leaves alone, and in its own."""
    done = experiment_of(model, len(model.inputs))
    begun, lit = np.arange(len(model.frame_steps)) > done.onset[:, None, None], done.drive[..., None] != 0
    return begun & ~lit, begun & lit


def _terms(effects: Floats, seeds: int, among: Bools) -> Floats:
    """Return the shape's three terms, from the fits' effects. The second is the mean `among` some neurons."""
    variance = effects.var(axis=0, ddof=1, dtype=np.float64)
    mean = np.sum(variance * among, axis=1, keepdims=True) / among.sum(axis=1, keepdims=True).clip(min=1)
    return np.array(np.broadcast_arrays(variance, mean, np.square(effects[:seeds].mean(axis=0))))


def _predicts(predicted: Any, recorded: Floats, used: Bools, like: Ints) -> bool:
    """Test whether each recorded effect matches its own prediction better than another pattern's.

    Conditions that are like the same one share its noise, which a network can fit. So their mean is removed,
    and only they are shuffled with one another.
    """
    rows, rng = used.any(axis=(1, 2)), generator(0, Stream.SHUFFLES)
    used, like = used[rows], like[rows]
    alike = (like[:, None] == like).astype(np.float64)
    counts = np.tensordot(alike, used, 1).clip(min=1)
    parts = predicted[rows], recorded[rows]
    p, r = (used * (part - np.tensordot(alike, part * used, 1) / counts) for part in parts)
    match = np.tensordot(p, r, ((1, 2), (1, 2)))
    shuffled = (match[shuffled_within(like, rng)].trace() for _ in range(SHUFFLES))
    return shuffle_p(match.trace(), shuffled) <= SIGNIFICANT


def _errors(
    predicted: Any, recorded: Floats, noise: Floats, used: Bools, predicts: bool, usual: Floats
) -> Errors:
    """Compare the predicted with the recorded effects where they are `used`, given the latter's `noise`."""
    used = used & np.isfinite(noise)
    p, r, noise = (np.where(used, part, 0).astype(np.float64) for part in (predicted, recorded, noise))
    power, rows = np.vdot(p, p) + 1e-30, used.any(axis=(1, 2))
    slope = float(np.vdot(p, r) / power)
    left = r - slope * p
    variance = float(np.vdot(left, left) - noise.sum()) / max(int(used.sum()), 1)
    lasting = left.sum(axis=2)  # (condition, neuron)
    single = np.vdot(lasting, lasting) - noise.sum()
    pairs = np.square(lasting.sum(axis=1)).sum() - np.vdot(lasting, lasting)
    others = used.any(axis=2).sum() / max(rows.sum(), 1) - 1
    return Errors(
        slope,
        float(np.linalg.norm(np.sum(p * left, axis=(1, 2))) / power),
        max(variance, float(usual[0])),  # the fits cannot all be nearer to the truth than to one another
        float(np.clip(pairs / (others * single), 0, 1)) if single > 0 and others > 0 else 1.0,
        predicts,
        usual,
    )
