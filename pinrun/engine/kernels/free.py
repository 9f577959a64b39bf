"""Free-running trials, side by side, with every weight applied at every time step."""

from typing import NamedTuple

from pinrun.arrays import Floats, Ints
from pinrun.compiled import kernel
from pinrun.engine.kernels.dynamics import Drive, NeuronModel, advance, rate_at
from pinrun.engine.kernels.panels import multiply
from pinrun.engine.kernels.simd import LANES, ZERO, fma, load, store


class Intervention(NamedTuple):
    """The perturbations that are in force, with their neurons in engine order."""

    active: Floats  # (condition, neuron): 0 where silenced, else 1
    stimulated: Ints
    currents: Floats  # (stimulated neuron,)


@kernel(_nrt=False)
def run_freely(
    neurons: NeuronModel,
    weights: Floats,  # panels
    inputs: Floats,  # (condition, time step, neuron)
    conditions: Ints,  # (trial,), as are the next two
    noises: Floats,
    noise_keys: Ints,
    x: Floats,  # (trial, neuron)
    r: Floats,  # like x; it and z may have spare rows, which fill the last batch
    z: Floats,
    frames: Floats,  # (trial, frame, neuron in the model's order): receives r at `frame_steps`
    frame_steps: Ints,
    intervention: Intervention,
    start: int,
    stop: int,
    threads: int | None,
) -> None:
    """Run time steps `start` to `stop`."""
    frame, everyone = 0, (ZERO, len(weights))
    for step in range(start, stop):
        while frame < len(frame_steps) - 1 and frame_steps[frame] < step:
            frame += 1
        for trial in range(len(x)):
            for i in range(0, len(weights) * LANES, LANES):
                active = load(intervention.active, (conditions[trial], i))
                store(r, (trial, i), fma(rate_at(neurons, load(x, (trial, i))), active, 0.0))  # never -0
            if frame_steps[frame] == step:
                for i in range(frames.shape[2]):
                    frames[trial, frame, neurons.indices[i]] = r[trial, i]
        multiply(weights, everyone, r, (ZERO, len(r)), z, step, threads)
        for trial in range(len(x)):
            for i in range(len(intervention.stimulated)):
                z[trial, intervention.stimulated[i]] += intervention.currents[i]
            drive = Drive(inputs[conditions[trial]], float(noises[trial]), noise_keys[trial])
            for i in range(0, len(weights) * LANES, LANES):
                advance(neurons, drive, step, i, x, trial, load(z, (trial, i)))
