"""A model's arrays as the kernels want them: plastic neurons first, padded to whole vectors."""

import copy
import math
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from pinrun.arrays import Floats, Ints
from pinrun.engine.kernels.dynamics import Drive, Goal, NeuronModel, Schedule, SplitNetwork
from pinrun.engine.kernels.panels import BATCH, aligned_zeros, from_panels, packed, to_panels
from pinrun.engine.kernels.simd import LANES
from pinrun.model import Model, Trial

# The extrapolated fixed current may miss by this much (root mean square, at the end of an interval), plus a
# share of the spread that stochastic noise gives x anyway. Target currents span about 10.
TOLERANCES = 0.01, 0.04  # of the leaders and of the followers
NOISE_SHARE = 0.35
_PACKED_UP_TO_G = 4  # beyond it, packing's error in the current passes a hundredth of the leaders' tolerance

_layouts: WeakKeyDictionary[Model, "Layout"] = WeakKeyDictionary()


def padded(count: int) -> int:
    return -(-count // LANES) * LANES


def vectors(rows: int, count: int) -> Floats:
    return aligned_zeros((rows, padded(count)))


class Layout:
    """The arrays of a model that no run changes. Get it from `layout_of`."""

    def __init__(self, model: Model, inputs: Floats | None = None) -> None:
        size, activation = model.neurons, model.activation
        self.order = np.concatenate([model.plastic, np.setdiff1d(np.arange(size), model.plastic)]).astype(int)
        self.position = np.argsort(self.order)  # of each of the model's neurons
        # These index as `order` and `position` do, but without a copy if no neuron moves.
        unmoved = np.array_equal(self.order, np.arange(size))
        self.arranged: Ints | slice = slice(size) if unmoved else self.order
        self.restored: Ints | slice = slice(size) if unmoved else self.position
        indices = np.pad(self.order, (0, padded(size) - size)).astype(np.uint32)
        self.neurons = NeuronModel(model.leak, activation.span, activation.theta, activation.floor, indices)
        self.inputs: Floats = self.arrange(model.inputs) if inputs is None else inputs
        # While B is learned it is among the plastic weights, whose product then holds the whole input.
        # One condition's zeros then stand for all, to spare the cache.
        self.unlearned_inputs = (
            self.inputs if model.input_weights is None else aligned_zeros(self.inputs[:1].shape)
        )
        self.mask = self.arrange(np.arange(size) < model.targeted)
        rates = np.pad(model.targets.rates, ((0, 0), (0, size - model.targeted), (0, 0)))
        self.targets = self.arrange(rates.transpose(0, 2, 1))
        self.goals = [Goal(target, model.frame_steps, self.mask) for target in self.targets]

    def arrange(self, values: np.ndarray) -> Floats:
        """(…, neuron) in engine order."""
        arranged = aligned_zeros((*values.shape[:-1], padded(len(self.order))))
        source, target = values.reshape(-1, values.shape[-1]), arranged.reshape(-1, arranged.shape[-1])
        for first in range(0, len(source), 256):  # in pieces, to spare a third copy of the inputs
            target[first : first + 256, : len(self.order)] = source[first : first + 256].take(self.order, 1)
        return arranged

    def panels(self, matrix: Floats, columns: Ints | None = None) -> Floats:
        """(post, pre) as panels, with rows in engine order and only the given columns."""
        return to_panels(matrix, self.order, columns)

    def matrix(self, panels: Floats) -> Floats:
        """The inverse of `panels`."""
        matrix = from_panels(panels)[self.restored]
        return matrix.copy() if np.may_share_memory(matrix, panels) else matrix

    def drive(self, trial: Trial) -> Drive:
        h = self.unlearned_inputs[min(trial.condition, len(self.unlearned_inputs) - 1)]
        return Drive(h, float(trial.noise), trial.noise_key)


def layout_of(model: Model) -> Layout:
    """Return a model's layout. A trained model shares the arranged inputs of the one that it came from."""
    if model not in _layouts:
        others = filter(None, (other() for other in _layouts.keyrefs()))
        twins = [one for one in others if one.inputs is model.inputs and one.plastic is model.plastic]
        _layouts[model] = Layout(model, _layouts[twins[0]].inputs if twins else None)
    return _layouts[model]


def split_network(model: Model, pack: bool) -> SplitNetwork:
    """The untrained network, to be run with the spec's learning noise.

    With `pack`, extrapolation reads the fixed weights as int16, which halves the room that they need in the
    caches. That rounds a weight by about 5e-5 of their spread.
    """
    layout, size, plastic = layout_of(model), model.neurons, len(model.plastic)
    leaders, longest = padded(plastic) // LANES, model.spec.training.refresh_every
    ages = min(BATCH, longest)  # the followers catch up in one pass over their weights
    tolerance = np.array(TOLERANCES) + NOISE_SHARE * model.spec.noise.learning / math.sqrt(2)
    fixed_weights, fixed_unit = layout.panels(model.J0, layout.order[plastic:]), 1.0
    if pack and longest > 1 and model.spec.network.g <= _PACKED_UP_TO_G:
        fixed_weights, fixed_unit = packed(fixed_weights)
    return SplitNetwork(
        plastic=plastic,
        plastic_weights=layout.panels(model.initial_weights),
        fixed_weights=fixed_weights,
        fixed_unit=np.float32(fixed_unit),
        leaders=(0, leaders),
        followers=(leaders, padded(size) // LANES),
        schedule=Schedule(np.array([ages, longest], np.int64), tolerance, *np.zeros((3, 2), np.int64)),
        x=vectors(1, size),
        r=vectors(ages + 1, size),
        sources=vectors(ages, model.sources),
        z=vectors(ages, size),
        r_fixed=vectors(1, size),
        anchor=vectors(1, size),
        trend=vectors(1, size),
    )


def for_trials(network: SplitNetwork, trials: int) -> SplitNetwork:
    """A single trial's network, with the same weights and working arrays of its own for so many trials.

    `sources` is left as it is, since only RLS uses it, on one trial at a time.
    """
    names = "x", "r", "z", "r_fixed", "anchor", "trend"
    own: dict[str, Any] = {"schedule": copy.deepcopy(network.schedule)}
    for name in names:
        rows, columns = getattr(network, name).shape
        own[name] = vectors(trials * rows, columns)
    return network._replace(**own)
