"""The optimiser of refinement: whitened descent with momentum, which sets its own step.

The sources' rates are strongly correlated, so steps are taken in coordinates where they are white. There a
step of given size changes a neuron's current by a known amount, whatever N, p and the data are. A few modes,
such as a shift of the whole sequence in time, dominate the gradient, so a step gives all modes one size.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.engine.projection import nearest_allowed
from pinrun.engine.resumable import Saved, State
from pinrun.engine.spectra import evened, second_moment, times_power

FIRST_STEP = 0.02  # change of a neuron's current, root mean square
SMALLEST_STEP, LARGEST_STEP = 0.01, 0.1  # both fall linearly to 0
BOLDER = 2.0  # the step of all groups but the first, as a multiple
GROWTH, SHRINKAGE = 1.1, 0.8
WORSE = 1.2  # an error this many times the last shrinks the step
EXPLODED = 1000.0  # … and this many times sends the descent back, which only unbounded rates can do
MOMENTUM = 0.75
RIDGE = 3e-3  # of the mean eigenvalue, added before whitening
WHITENING_EVERY = 10  # iterations


class _Position(Saved):
    weights: Floats
    fallback: Floats  # the last weights whose run did not explode
    momentum: Floats
    values: Floats  # these two are the sources' `second_moment`
    vectors: Floats
    change: Floats  # the last step, and the gradient's product with it before it was taken
    slope: float = 0.0
    error: float
    size: float
    done: int = 0


class Descent:
    """Iterates from `weights` (neuron, source), or from where `state` left off.

    `groups` divide the neurons into those whose gradients are alike in size. Each takes its own step.
    `allowed` takes weights to the nearest that meet a constraint.
    """

    def __init__(
        self,
        weights: Floats,
        groups: Sequence[Ints],
        iterations: int,
        state: State,
        allowed: Callable[[Floats], Floats] | None = None,
    ) -> None:
        self._groups, self._iterations, self._allowed = groups, iterations, allowed
        self._now = _Position(state)
        if not state:
            self.start_again(weights)

    @property
    def weights(self) -> Floats:
        """The iterate whose gradient is wanted next."""
        return self._now.weights

    @property
    def size(self) -> float:
        """Of the last step."""
        return self._now.size

    @property
    def needs_sources(self) -> bool:
        """This says whether the next step renews the whitening."""
        return self._now.done % WHITENING_EVERY == 0 or not hasattr(self._now, "values")

    def step(self, error: float, gradient: Floats, sources: Floats | Callable[[], Floats]) -> None:
        """Move on, given a run at `weights`: its squared error, the gradient of half of that, and its
        `sources` (sample, source). They are seldom needed, so a function may stand for them."""
        now, renews = self._now, self.needs_sources
        remaining = 1 - now.done / self._iterations
        now.done += 1
        if not (error < EXPLODED * now.error and math.isfinite(_dot(gradient, gradient))):
            self._start_from(now.fallback, now.size / 2)
            return
        now.fallback = now.weights
        if renews:
            now.values, now.vectors = second_moment(sources() if callable(sources) else sources)

        # The error that the last step added through curvature, ΔᵀHΔ, may be a falling share of the whole.
        curvature = abs(_dot(gradient, now.change) - now.slope)
        too_long = curvature > remaining * error or error > WORSE * now.error
        least = min(SMALLEST_STEP * remaining, now.size)
        now.size = min(max(now.size * (SHRINKAGE if too_long else GROWTH), least), LARGEST_STEP * remaining)

        direction = self._whitened(gradient)
        direction *= (1 - MOMENTUM) / _norm(direction)
        direction += MOMENTUM * now.momentum
        now.momentum, direction = direction, np.empty_like(direction)
        for index, neurons in enumerate(self._groups):
            if len(neurons):
                size = BOLDER * now.size if index else now.size
                rows = slice(None) if len(neurons) == len(direction) else neurons
                even = evened(now.momentum[rows])
                even *= size * math.sqrt(len(neurons)) / _norm(even)
                direction[rows] = even
        weights: Floats = now.weights - self._whitened(direction)
        if self._allowed:
            inverse = times_power(np.eye(len(now.vectors)), now.values, now.vectors, -1, RIDGE)
            weights = nearest_allowed(weights, inverse, self._allowed)
        now.weights, now.change = weights, weights - now.weights
        now.slope, now.error = _dot(gradient, now.change), error

    def start_again(self, weights: Floats) -> None:
        """For the iterations that remain."""
        self._start_from(weights, FIRST_STEP)
        self._now.error = math.inf

    def _start_from(self, weights: Floats, size: float) -> None:
        now = self._now
        now.weights = now.fallback = weights
        now.momentum, now.change = np.zeros_like(weights), np.zeros_like(weights)
        now.size, now.slope = size, 0.0

    def _whitened(self, matrix: Floats) -> Floats:
        return times_power(matrix, self._now.values, self._now.vectors, -0.5, RIDGE)


def _dot(first: Floats, second: Floats) -> float:
    return float(np.vdot(first, second))


def _norm(matrix: Floats) -> float:
    return max(math.sqrt(_dot(matrix, matrix)), 1e-20)
