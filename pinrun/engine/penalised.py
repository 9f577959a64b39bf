"""The optimiser of the minimal method: Adam on the misfit plus a penalty, while guidance is withdrawn.

It minimises `½ Σ w (r - R)² + ½ Σ ((value - centre) / spread)²` within bounds. For a weight from neuron j to
neuron i the spread is `share[i] size[j] / √penalty`, where `share` is larger for a neuron with more signal.
Guidance opens the network's loops, so that the first iterations are nearly a regression. That finds better
minima for any targets, and is what lets a memory form. With hidden units there is none: their random first
weights let a memory form as well, and would only shrink under the penalty while the loops are open.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pinrun.arrays import Bools, Floats, Ints
from pinrun.engine.misfit import Misfit, Unknowns
from pinrun.engine.resumable import Saved, State
from pinrun.model.activation import Activation

STEP = 0.15  # of Adam, as a current; a weight's step is smaller, by the root of the penalty
MOMENTUM, MEMORY = 0.9, 0.99  # Adam's two decay factors
FULL_STEP_UP_TO, LEAST_STEP = 80, 0.2  # neurons, and a share of STEP: in more, the changes add up
WARM_UP = 10  # iterations
SPIKE = 3.0  # a gradient is cut to this many times the norm of the last
FIRST_GUIDANCE, GUIDED_SHARE = 0.8, 0.85  # it falls as a square, to 0 after this share of the iterations
REWEIGH_EVERY = 25  # iterations
STRENGTH_SPREAD, REST_SPREAD = 0.4, 3.0  # currents; the last is of the bias and the start
INPUT_SPREADS = 0.05, 3.0  # currents: the least and the most for a typical neuron
EQUAL_SHARE = 0.3  # of a weight's prior variance, which does not depend on its neuron's estimated signal
USUAL_GAIN = 0.53  # of a random network at the usual penalty; at 1 it would be at the edge of chaos
HIDDEN_REST = 0.2  # a hidden unit's first rate, as a share of its range
RECORDED_SIZE = 0.6  # of the weights from a recorded neuron, beside a hidden unit's, which stands for many
BALANCED_CENTRE = 0.4  # in spreads: where a signed weight is cheapest, if both signs occur
LARGEST_SIZE_RATIO = 5.0
LARGEST_LEAK = 0.5  # dt / tau, as a spec allows


@dataclass(frozen=True)
class Observations:
    """These are mean rates with their noise. All arrays but `variance` are (condition, frame, neuron)."""

    rates: Floats
    smooth: Floats  # a stand-in for the noise-free rates, which is never quite 0 for a neuron that fires
    trials: Floats  # how many are behind each value; 0 leaves it out
    variance: Floats  # (neuron,): of a single trial at the neuron's mean rate
    growth: float  # the share of that variance that is in proportion to the rate, as all is for spike counts

    @property
    def mean(self) -> Floats:
        """(neuron,)"""
        return self.rates.mean(axis=(0, 1), dtype=np.float64).astype(np.float32)

    def precision(self, levels: Floats) -> Floats:
        """Return one over the noise variance of each value, if the noise-free rates are `levels`."""
        relative = np.maximum(levels, 0) / np.maximum(self.mean, 1e-6)
        return self.trials / (self.variance * (1 - self.growth + self.growth * relative))

    def deviance(self, levels: Floats) -> Floats:
        """Return each value's `2 ∫ (r - R) precision(r) dr` from R to `levels`, which the descent lowers.

        It is the weighted squared error for noise of a constant size, and nearly Poisson's for spike counts.
        """
        if not self.growth:
            return self.precision(levels) * np.square(levels - self.rates)
        mean = np.maximum(self.mean, 1e-6).astype(np.float64)
        said, seen = (np.maximum(one, 0) / mean + 1 / self.growth - 1 for one in (levels, self.rates))
        weights = self.trials * mean**2 / (self.variance * self.growth)
        return 2 * weights * (said - seen - seen * np.log(said / seen))

    @property
    def signal(self) -> Floats:
        """This is each neuron's variance over conditions and frames, less what the noise adds to it."""
        trials = np.maximum(self.trials.sum(axis=(0, 1), dtype=np.float64), 1)
        mean = (self.trials * self.rates).sum(axis=(0, 1), dtype=np.float64) / trials
        squares = (self.trials * np.square(self.rates - mean)).sum(axis=(0, 1))
        return (squares - np.count_nonzero(self.trials, axis=(0, 1)) * self.variance) / trials


@dataclass(frozen=True)
class FitProblem:
    """This is all that the fits of one run share."""

    misfit: Misfit
    activation: Activation
    frame_steps: Ints
    channels: int  # the bias included
    input_variance: float  # over conditions and time, summed over the channels
    signs: Ints  # (pre,): 1, -1, or 0 for either
    allowed: Bools  # (post, pre)
    first_leak: float  # dt / tau
    learns_tau: bool
    jitter: float  # the standard deviation of x at t = 0 from trial to trial
    whole: Observations  # of all fitted trials; it sets the prior, whichever part of them is fitted
    first_weights: Floats  # (post, pre): standard normal to and from hidden units, and 0 elsewhere

    @property
    def hidden(self) -> int:
        """So many units at the end of the network have no targets."""
        return len(self.signs) - len(self.whole.mean)

    @property
    def sizes(self) -> Floats:
        """This is the relative size of the weights from each neuron (pre,)."""
        sizes = column_sizes(self.signs)
        sizes[: len(self.whole.mean)] *= RECORDED_SIZE if self.hidden else 1
        return sizes

    @property
    def slopes(self) -> Floats:
        """This is dr/dx of each neuron with a target, at its mean rate."""
        activation = self.activation
        return activation.slope(activation.current(self.whole.mean.clip(1 - activation.span, 1)))

    @property
    def usual_penalty(self) -> float:
        """Under this penalty, weights drawn from the prior give the network a gain of `USUAL_GAIN`.

        The gain is `√Σ (J dr/dx)²` over a neuron's inputs, so neurons with low rates get larger weights.
        """
        slopes = np.pad(self.slopes, (0, self.hidden), constant_values=self.activation.span**2 / 4)
        return float(np.sum(np.square(slopes * self.sizes), dtype=np.float64)) / USUAL_GAIN**2

    def row_spreads(self) -> tuple[Floats, Floats]:
        """Return each neuron's `share`, and the spread of its input weights. Both are (post, 1).

        They follow the variance of the signal, as a current, beside that of the input. Where the signal is
        weak, as in most spikes, wide priors would let every neuron's own input weights fit the noise.
        """
        signal = self.whole.signal / np.square(self.slopes)
        own = np.maximum(signal, 1e-9)
        shares = np.sqrt(EQUAL_SHARE + (1 - EQUAL_SHARE) * own / own.mean())
        spread = np.clip(signal.mean() / max(self.input_variance, 1e-9), *INPUT_SPREADS)
        hidden = 0, self.hidden
        inputs = np.pad(spread * shares, hidden, constant_values=max(spread, math.sqrt(spread)))
        return np.pad(shares, hidden, constant_values=1)[:, None], inputs[:, None]


class _Parts(NamedTuple):
    """These are views of one flat array, which holds a value for each thing that is learned."""

    weights: Floats  # (neuron, source); the last source is the bias at the mean rates
    start: Floats  # (neuron,)
    own_strength: Floats  # (neuron,): each one's departure from the common strength
    strength: Floats  # (1,), as is the next
    log_leak: Floats


class _AdamState(Saved):
    values: Floats
    momentum: Floats
    squares: Floats
    levels: Floats  # the rates that set the noise
    lead: float  # time steps by which the guiding current is taken early
    norm: float = math.inf
    done: int = 0


def column_sizes(signs: Ints) -> Floats:
    """Return the relative size of each neuron's weights. The rarer sign's are larger, so as to balance."""
    excitatory, inhibitory = (np.count_nonzero(signs == sign) for sign in (1, -1))
    if not (excitatory and inhibitory):
        return np.ones(len(signs), np.float32)
    ratio = min(max(excitatory, inhibitory) / min(excitatory, inhibitory), LARGEST_SIZE_RATIO)
    return np.where(signs == (-1 if inhibitory < excitatory else 1), ratio, 1).astype(np.float32)


class PenalisedDescent:
    """The descent starts with no weights but those of hidden units, or from where `state` left off.

    With `scatter`, each centre of the penalty is drawn from it, a spread away on average. A fit to resampled
    trials is then roughly a draw from the networks that the data and the penalty leave plausible.
    """

    def __init__(
        self,
        problem: FitProblem,
        observed: Observations,
        penalty: float,
        iterations: int,
        state: State,
        scatter: np.random.Generator | None = None,
    ) -> None:
        self._problem, self._observed, self.iterations = problem, observed, iterations
        self._size = size = len(problem.signs)
        span, self._smooth, self._now = problem.activation.span, observed.smooth, _AdamState(state)
        at_rest = np.full(problem.hidden, 1 - span + HIDDEN_REST * span, np.float32)
        self._mean = np.concatenate([observed.mean, at_rest])
        self._counted = max(1, int(np.count_nonzero(problem.misfit.counted & (observed.trials > 0))))
        count = size * (size + problem.channels + 2) + 2
        self._gradient, self._steps, self._lower, self._upper, self._centres, spreads, first = np.zeros(
            (7, count), np.float32
        )
        sizes, current = problem.sizes, problem.activation.current
        moderate = sizes / math.sqrt(max(penalty, size / 6))  # weights that give a current of about 1

        part = self._parts(first)
        part.weights[:, -1] = current(self._in_range(self._mean))
        part.start[:] = current(self._in_range(np.concatenate([self._smooth[:, 0].mean(axis=0), at_rest])))
        part.log_leak[:] = math.log(problem.first_leak)

        spreads[:], part = math.inf, self._parts(spreads)
        shares, part.weights[:, size:-1] = problem.row_spreads()
        part.weights[:, :size] = shares * sizes / math.sqrt(penalty)
        part.weights[:, -1], part.start[:], part.own_strength[:] = REST_SPREAD, REST_SPREAD, STRENGTH_SPREAD
        self._stiffness, self._centres[:] = spreads**-2, first
        if problem.signs.min() < 0 < problem.signs.max():
            self._parts(self._centres).weights[:, :size] = (
                BALANCED_CENTRE * problem.signs * part.weights[:, :size]
            )
        if scatter:
            self._centres[:-2] += spreads[:-2] * scatter.standard_normal(count - 2, np.float32)

        # tanh has twice the logistic's range, over half the currents.
        self._steps[:], part = STEP / span, self._parts(self._steps)
        part.weights[:, :size] *= moderate / span
        part.log_leak[:] = STEP / 2 if problem.learns_tau else 0
        self._steps *= min(1, max(LEAST_STEP, (FULL_STEP_UP_TO / size) ** (2 / 3)))

        self._lower[:], self._upper[:] = -math.inf, math.inf
        for bounds, sign in ((self._lower, 1), (self._upper, -1)):
            self._parts(bounds).weights[:, :size][~problem.allowed | (problem.signs == sign)] = 0
        self._lower[-1] = min(first[-1], -math.log(2 * problem.frame_steps[-1]))  # a tau of two trials
        self._upper[-1] = math.log(LARGEST_LEAK)

        if not state:
            # Hidden units that started with no weights would get no gradient, and would all be alike.
            self._parts(first).weights[:, :size] = problem.first_weights * moderate / span**2
            first = first.clip(self._lower, self._upper)
            self._now.values, self._now.levels, self._now.lead = first, self._smooth, 1 / problem.first_leak
            self._now.momentum, self._now.squares = np.zeros((2, count), np.float32)
        self._aim()

    @property
    def done(self) -> int:
        return self._now.done

    @property
    def guidance(self) -> float:
        if self._problem.hidden:
            return 0.0
        return FIRST_GUIDANCE * max(0.0, 1 - self.done / (GUIDED_SHARE * self.iterations)) ** 2

    @property
    def unknowns(self) -> Unknowns:
        """The network as it stands."""
        part, size = self._parts(self._now.values), self._size
        weights = part.weights.copy()
        weights[:, -1] -= weights[:, :size] @ self._mean  # learning about the mean rates is far better posed
        leak = np.full(size, math.exp(part.log_leak[0]), np.float32)
        return Unknowns(weights, leak, part.strength + part.own_strength, part.start.copy())

    def step(self, rng: np.random.Generator) -> float:
        """Take one step from a run whose start `rng` jitters, and return that run's mean `w (r - R)²`."""
        now, problem, unknowns = self._now, self._problem, self.unknowns
        unknowns.start[:] += problem.jitter * rng.standard_normal(self._size, np.float32)
        misfit, found = problem.misfit.gradient(unknowns, self.guidance)
        gradient, part = self._gradient, self._parts(self._gradient)
        with np.errstate(over="ignore", invalid="ignore"):
            part.weights[:] = found.weights
            part.weights[:, : self._size] -= found.weights[:, -1:] * self._mean
            part.start[:], part.own_strength[:] = found.start, found.strength
            part.strength[:], part.log_leak[:] = found.strength.sum(), found.leak @ unknowns.leak
            norm = math.sqrt(gradient @ gradient)
        if not math.isfinite(norm):  # a chaotic run; the penalty alone leads back from it
            gradient[:] = 0
        elif norm > SPIKE * now.norm:
            gradient *= SPIKE * now.norm / norm
            now.norm *= SPIKE
        else:
            now.norm = norm or math.inf
        gradient += self._stiffness * (now.values - self._centres)
        now.done += 1
        self._adam(gradient)
        if now.done % REWEIGH_EVERY == 0:
            # Weighing by the network's rates, and not by the noisy ones, keeps the fit unbiased.
            now.levels, now.lead = problem.misfit.rates.copy(), 1 / unknowns.leak.item(0)
            self._aim()
        return 2 * misfit / self._counted

    def _adam(self, gradient: Floats) -> None:
        """Take Adam's step, which falls to 0 over the second half of the iterations. It spoils `gradient`."""
        now = self._now
        now.momentum *= MOMENTUM
        now.momentum += gradient
        now.squares *= MEMORY
        now.squares += np.square(gradient, out=gradient)
        unbiased = (
            (1 - MOMENTUM) / (1 - MOMENTUM**now.done) / math.sqrt((1 - MEMORY) / (1 - MEMORY**now.done))
        )
        schedule = min(1, now.done / WARM_UP, 2 * (1 - (now.done - 1) / self.iterations))
        change = np.sqrt(now.squares, out=gradient)
        change += 1e-8
        np.divide(now.momentum, change, out=change)
        change *= self._steps
        change *= unbiased * schedule
        now.values -= change
        np.minimum(np.maximum(now.values, self._lower, out=change), self._upper, out=now.values)

    def _aim(self) -> None:
        """Give the misfit its targets, their weights and the guiding current, which leads x by tau."""
        problem, steps = self._problem, self._problem.frame_steps
        problem.misfit.aim_at(self._observed.rates, self._observed.precision(self._now.levels))
        if not self.guidance:
            return
        place = np.interp(np.arange(steps[-1] + 1) + self._now.lead, steps, np.arange(len(steps)))
        frame, later = place.astype(int), (place % 1).astype(np.float32)[:, None]
        currents = problem.activation.current(self._in_range(self._smooth))
        following = currents[:, np.minimum(frame + 1, len(steps) - 1)]
        problem.misfit.guide_by(currents[:, frame] * (1 - later) + following * later)

    def _in_range(self, rates: Floats) -> Floats:
        return rates.clip(1 - self._problem.activation.span, 1)

    def _parts(self, flat: Floats) -> _Parts:
        size = self._size
        start, own_strength = flat[-2 - 2 * size : -2].reshape(2, size)
        return _Parts(flat[: -2 - 2 * size].reshape(size, -1), start, own_strength, flat[-2:-1], flat[-1:])
