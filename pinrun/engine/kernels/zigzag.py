"""A matrix's product with the rates at every time step, reading little more than half of it each time.

Neurons are advanced in parts, forwards in one time step and backwards in the next. The parts before the one
at hand already have their next rates, so one pass over their weights gives their current in both time steps.
The parts after it gave theirs a time step ago, when they came first.
"""

from pinrun.arrays import Floats
from pinrun.engine.kernels.panels import Span
from pinrun.engine.kernels.simd import LANES, Vector, fma, inline, item, load, store, zeros_for

PART = 32 // LANES  # panels; smaller parts read less, and cost more calls

Pair = tuple[Floats, Floats]


@inline
def sweep(
    weights: Floats, offset: int, count: int, part: Span, turn: int, rates: Pair, ahead: Floats, out: Floats
) -> None:
    """Set `out` to the current in a part of the panels, `turn` time steps after the weights last changed.

    The first `count` columns of `weights` are from the neurons that start at `offset`, and any others from
    input channels. `rates` has a value for each column now, and the next ones of the parts before. `ahead`
    carries their current to the next turn. Odd turns go backwards.
    """
    r, next_r = rates
    low, high = max(0, min(part[0] * LANES - offset, count)), max(0, min(part[1] * LANES - offset, count))
    before = (high, count) if turn & 1 else (0, low)
    own = (low, high if turn else count)  # at the start, nothing was carried
    for panel in range(part[0], part[1]):
        i = panel * LANES
        first = _two_products(weights, panel, own, r, r)[0]  # this need not wait for the last part's rates
        now, then = _two_products(weights, panel, before, r, next_r)
        now = now + first
        for channel in range(count, weights.shape[1]):
            now = fma(load(weights, (panel, channel, 0)), item(r, (channel,)), now)
        store(out, (i,), now + load(ahead, (i,)) if turn else now)
        store(ahead, (i,), then)


@inline
def _two_products(weights: Floats, panel: int, pres: Span, a: Floats, b: Floats) -> tuple[Vector, Vector]:
    """Multiply some columns of a panel by two vectors. Two streams draw more from the cache than one."""
    half, last = (pres[1] - pres[0]) >> 1, pres[1] - 1
    by_a = by_b = other_by_a = other_by_b = zeros_for(weights)
    for pre in range(pres[0], pres[0] + half):
        column, other = load(weights, (panel, pre, 0)), load(weights, (panel, pre + half, 0))
        by_a, other_by_a = fma(column, item(a, (pre,)), by_a), fma(other, item(a, (pre + half,)), other_by_a)
        by_b, other_by_b = fma(column, item(b, (pre,)), by_b), fma(other, item(b, (pre + half,)), other_by_b)
    if (pres[1] - pres[0]) & 1:
        column = load(weights, (panel, last, 0))
        by_a, by_b = fma(column, item(a, (last,)), by_a), fma(column, item(b, (last,)), by_b)
    return by_a + other_by_a, by_b + other_by_b
