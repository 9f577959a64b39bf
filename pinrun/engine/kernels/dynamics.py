"""Time steps of the network, in parts that the kernels share.

Neurons are in engine order: plastic ones first, padded to whole vectors. The padding holds finite values that
nothing reads: no weight leaves it, and it has no error.

While the fixed weights' current is extrapolated, only the plastic neurons' rates act on the network. So the
*leaders*, the panels that hold them, run through a few time steps on their own, and the *followers* then
catch up: their currents for all of those are one matrix product, which reads their weights once.
"""

from typing import NamedTuple

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.engine.kernels.functions import gaussian, log_ratio, logistic, step_key
from pinrun.engine.kernels.panels import Span
from pinrun.engine.kernels.simd import (
    LANES,
    Vector,
    fma,
    inline,
    load,
    prefetch,
    store,
)

PREFETCH_ROWS = 10


class NeuronModel(NamedTuple):
    leak: float  # dt / tau
    span: float  # these three as in `pinrun.model.activation.Activation`
    theta: float
    floor: float
    indices: Ints  # (neuron,) uint32: each one's index in the model


class Drive(NamedTuple):
    """What one trial feeds the network."""

    h: Floats  # (time step, neuron)
    noise: float
    noise_key: int


class Goal(NamedTuple):
    """One condition's targets."""

    rates: Floats  # (frame, neuron)
    frame_steps: Ints  # (frame,)
    mask: Floats  # (neuron,): 1 where a neuron has a target


class Schedule(NamedTuple):
    """When the fixed current is computed. Each array holds the leaders' value, then the followers'."""

    longest: Ints  # interval, in time steps
    tolerance: Floats  # of the extrapolated current, as a root mean square
    interval: Ints
    age: Ints  # time steps since it was computed
    refreshes: Ints


class SplitNetwork(NamedTuple):
    """J split by presynaptic neuron, and the working arrays of the trials that run side by side.

    A *row* is `age * trials + trial`, age being the time steps since the leaders' last refresh.
    """

    plastic: int  # neurons
    plastic_weights: Floats  # panels of (neuron, source): the plastic neurons, then the input channels
    fixed_weights: Floats  # panels, in units of `fixed_unit`; int16 if they are `packed`
    fixed_unit: np.float32
    leaders: Span  # of panels
    followers: Span
    schedule: Schedule
    x: Floats  # (trial, neuron)
    r: Floats  # (row, neuron)
    sources: Floats  # (row, source): what the plastic weights multiply
    z: Floats  # (row, neuron)
    r_fixed: Floats  # (trial, fixed neuron), times `fixed_unit`
    anchor: Floats  # (trial, neuron): the fixed current at age 0
    trend: Floats  # (trial, neuron): its change per time step


@inline
def rate_at(neurons: NeuronModel, x: Vector) -> Vector:
    return fma(logistic((x - neurons.theta) * neurons.span), neurons.span, 1 - neurons.span)


@inline
def activate(neurons: NeuronModel, part: Span, x: Floats, x_row: int, r: Floats, r_row: int) -> None:
    for i in range(part[0] * LANES, part[1] * LANES, LANES):
        store(r, (r_row, i), rate_at(neurons, load(x, (x_row, i))))


@inline
def prefetch_vector(array: Floats, row: int, i: int) -> None:
    """Ask for one vector of an array that is too large for the cache. Of a whole row, most would not come."""
    for line in range(0, LANES, 16):
        prefetch(array, (row, i + line))


@inline
def advance(neurons: NeuronModel, drive: Drive, step: int, i: int, x: Floats, row: int, z: Vector) -> None:
    """Take one time step in `x`, for the vector of neurons from `i` on."""
    store(x, (row, i), advanced(neurons, drive, step, i, load(x, (row, i)), z))


@inline
def advanced(neurons: NeuronModel, drive: Drive, step: int, i: int, x: Vector, z: Vector) -> Vector:
    """Return `x + leak (-x + z + h + noise)`, for the vector of neurons from `i` on."""
    current = z + load(drive.h, (step, i))
    prefetch_vector(drive.h, min(step + PREFETCH_ROWS, len(drive.h) - 1), i)
    if drive.noise:
        key = step_key(drive.noise_key, step)
        current = fma(gaussian(key, load(neurons.indices, (i,))), drive.noise, current)
    return fma(current - x, neurons.leak, x)


@inline
def locate(goal: Goal, step: int) -> tuple[int, int, np.float32]:
    """The frames on either side of `step`, and the weight of the later one."""
    steps, last = goal.frame_steps, len(goal.frame_steps) - 1
    if step >= steps[last]:
        return last, last, np.float32(0)
    frame = step * last // steps[last]  # frames are nearly evenly spaced
    while steps[frame + 1] <= step:
        frame += 1
    while steps[frame] > step:
        frame -= 1
    return frame, frame + 1, np.float32((step - steps[frame]) / (steps[frame + 1] - steps[frame]))


@inline
def target_rate(goal: Goal, place: tuple[int, int, np.float32], i: int) -> Vector:
    """`place` is from `locate`."""
    earlier = load(goal.rates, (place[0], i))
    return fma(load(goal.rates, (place[1], i)) - earlier, place[2], earlier)


@inline
def target_current(neurons: NeuronModel, rate: Vector) -> Vector:
    """As `Activation.current`, with numerator and denominator both multiplied by the span."""
    floor = neurons.floor * neurons.span
    logit = log_ratio(rate + (neurons.span - 1) + floor, 1.0 - rate + floor)
    return fma(logit, 1 / neurons.span, neurons.theta)
