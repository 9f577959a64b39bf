"""The exact fixed current, reading little more than half of the fixed weights in each time step.

Neurons are advanced in parts, forwards in one time step and backwards in the next. The parts before the one
at hand already have their next rates, so one pass over their weights gives their current in both time steps.
The parts after it gave theirs a time step ago, when they came first.
"""

from pinrun.arrays import Floats
from pinrun.engine.kernels.dynamics import SplitNetwork
from pinrun.engine.kernels.panels import Span
from pinrun.engine.kernels.simd import LANES, fma, inline, item, load, store, zeros_for

PART = max(2, 64 // LANES)  # panels; smaller parts read less, and cost more calls


@inline
def fixed_current(network: SplitNetwork, next_r: Floats, ahead: Floats, part: Span, turn: int) -> None:
    """Set `anchor` in a part of the panels, `turn` time steps after the start. Odd turns go backwards.

    `next_r` (1, neuron) has the next rates of the parts before. `ahead` (1, neuron) carries their current
    to the next turn.
    """
    weights, plastic = network.fixed_weights, network.plastic
    fixed = weights.shape[1]
    low, high = max(0, min(part[0] * LANES - plastic, fixed)), max(0, min(part[1] * LANES - plastic, fixed))
    before = (high, fixed) if turn & 1 else (0, low)
    own = (low, high if turn else fixed)  # at the start, nothing was carried
    for first in range(part[0], part[1], 2):
        second = min(first + 1, part[1] - 1)  # two streams draw more from the cache than one
        now = other_now = then = other_then = zeros_for(weights)
        if turn:
            now, other_now = load(ahead, (0, first * LANES)), load(ahead, (0, second * LANES))
        for pre in range(before[0], before[1]):
            column, other = load(weights, (first, pre, 0)), load(weights, (second, pre, 0))
            rate, next_rate = item(network.r, (0, plastic + pre)), item(next_r, (0, plastic + pre))
            now, other_now = fma(column, rate, now), fma(other, rate, other_now)
            then, other_then = fma(column, next_rate, then), fma(other, next_rate, other_then)
        for pre in range(own[0], own[1]):
            rate = item(network.r, (0, plastic + pre))
            now = fma(load(weights, (first, pre, 0)), rate, now)
            other_now = fma(load(weights, (second, pre, 0)), rate, other_now)
        store(network.anchor, (0, first * LANES), now)
        store(network.anchor, (0, second * LANES), other_now)
        store(ahead, (0, first * LANES), then)
        store(ahead, (0, second * LANES), other_then)
