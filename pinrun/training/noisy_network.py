"""The network of the stochastic method, as the runner, the probes and `Fit` use it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from pinrun.analysis.variability import Variability, variability
from pinrun.arrays import Floats, Ints
from pinrun.engine import State, Work
from pinrun.engine.latent import prediction
from pinrun.engine.latent.network import LatentNetwork, mirrored_normals, product
from pinrun.model import Model, Stream, Trial, generator
from pinrun.model.perturbation import UNPERTURBED, Perturbation
from pinrun.model.task import periods
from pinrun.recordings.raw_trials import RawTrials, TrialInputs
from pinrun.store.datasets import Datasets
from pinrun.store.run import under
from pinrun.training.forecaster import known_inputs
from pinrun.training.network import FittedNetwork

FEWEST_TRIALS = 5  # fewer are cut into pieces
_PIECE = 100  # frames
_SHORTEST_PIECE = 20
_PAIRS = 32  # of runs, whose mean is a test step
_FARTHEST = 1e4  # a current that only an unstable linear network reaches
_SAMPLED_VALUES = 5_000_000  # for the variability of samples
_AXES = {
    "M N": "neuron, latent",
    "W W0": "channel or constant, latent",
    "Q Q0": "latent, latent",
    "b gain offset unit dispersion noise": "neuron",
    "history": "neuron, term",
    "leak counts linear free_noise": "",
}


def arrays_of(latent: LatentNetwork) -> Datasets:
    """Return the datasets of a run file that hold this network."""
    axes = {name: own for names, own in _AXES.items() for name in names.split()}
    return {f"stochastic/{name}": (getattr(latent, name), own, "1") for name, own in axes.items()}


def channels_of(model: Model, inputs: TrialInputs) -> Floats:
    """Return the inputs (trial, channel, frame) of some trials: their signals, or their conditions' steps."""
    channels = np.array(known_inputs(model.spec, model.targets, inputs, model.targets.timeline.frame_rate))
    for period in (period for period in periods(model.spec) if period.common):
        during = channels[..., period.start : period.stop]
        during[:] = model.channels[0, period.start :, :-1][: during.shape[2]].T
    return channels


def in_pieces(values: Floats, channels: Floats) -> tuple[Floats, Floats]:
    """Cut a session, or too few long trials, into pieces. The last of each is filled up as not observed."""
    count, _, frames = values.shape
    length = min(_PIECE, frames * count // (2 * FEWEST_TRIALS))
    if count >= FEWEST_TRIALS or length < _SHORTEST_PIECE:
        return values, channels
    padding = (0, 0), (0, 0), (0, -frames % length)
    padded = np.pad(values, padding, constant_values=np.nan), np.pad(channels, padding, "edge")
    values, channels = (np.concatenate(np.split(one, one.shape[2] // length, axis=2)) for one in padded)
    return values, channels


@dataclass(frozen=True)
class NoisyNetwork(FittedNetwork):
    """This network takes one time step a frame, has noise of its own, and gives expected observations."""

    usual_trials: ClassVar[int] = 20
    usual_strength: ClassVar[float | None] = 2.0
    pairs: int = 0  # if any, each run is the mean of so many pairs of runs with opposite noise

    @cached_property
    def latent(self) -> LatentNetwork:
        """These are the network's equations."""
        return LatentNetwork(**under("stochastic/", dict(self.arrays)))

    @property
    def averaged(self) -> "NoisyNetwork":
        return replace(self, pairs=_PAIRS)

    def predict(self, inputs: TrialInputs, trials: Floats | None = None, given: str = "inputs") -> Floats:
        if trials is None:
            return prediction.expected_run(self.latent, channels_of(self.model, inputs))
        if given == "past":
            return prediction.forecast(self.latent, trials, channels_of(self.model, inputs))
        return self.infer(inputs, trials)[0]

    def infer(self, inputs: TrialInputs, trials: Floats) -> tuple[Floats, Floats]:
        """Return the expected activity given the whole trials, and their paths (trial, latent, frame)."""
        return prediction.infer(self.latent, trials, channels_of(self.model, inputs))

    def sample(self, inputs: TrialInputs, seed: int, repeat: int = 0) -> Floats:
        """Draw a new trial (trial, neuron, frame) for each input, in the data's unit."""
        rng = generator(seed, Stream.SIMULATION, repeat, 0)
        return prediction.sample(self.latent, channels_of(self.model, inputs), rng)

    def variabilities(self, trials: RawTrials) -> tuple[Variability, Variability]:
        """Measure the noise of the held-out trials, or else of all, and that of samples with their inputs."""
        trials = trials.only(trials.held_out) if trials.held_out.any() else trials
        values, channels = in_pieces(trials.values, channels_of(self.model, trials.inputs))
        groups = np.unique(channels, axis=0, return_inverse=True)[1].ravel()
        again = np.resize(np.arange(len(values)), np.clip(_SAMPLED_VALUES // values[0].size, 2, 1000))
        samples = prediction.sample(self.latent, channels[again], generator(0, Stream.ANALYSIS))
        unit = 1 / self.latent.unit[0] if self.latent.counts else None
        return variability(values, groups, unit), variability(samples, groups[again], unit)

    def observed(self, x: Floats, rates: Floats | None = None) -> Floats:
        latent, targets = self.latent, self.model.targets
        assert targets.offset is not None and targets.scale is not None
        return (latent.offset - targets.offset + latent.unit * latent.mean(x)) / targets.scale

    def running(
        self,
        model: Model,
        trials: Sequence[Trial],
        state: State,
        perturbation: Perturbation = UNPERTURBED,
        frame_steps: Ints | None = None,
    ) -> Work[Floats]:
        """Run in the space of the neurons, where a perturbation or a given state can take the currents."""
        latent, steps = self.latent, model.frame_steps if frame_steps is None else frame_steps
        conditions, runs = [trial.condition for trial in trials], 2 * self.pairs or 1
        rngs = [np.random.default_rng(trial.noise_key) for trial in trials]
        draws = zip(*(mirrored_normals(rng, self.pairs or 1, len(latent.Q)) for rng in rngs), strict=True)
        first, later = (root @ latent.M.T for root in latent.roots)
        x = self._starts(model, trials)[:, None] + product(np.array(next(draws))[:, :runs], first)
        frames = np.empty((len(trials), model.neurons, steps[-1] + 1), np.float32)
        for step in range(frames.shape[2]):
            frames[..., step], rates = self.observed(x).mean(axis=1), latent.rate(x)
            drive = model.inputs[conditions, min(step + 1, model.inputs.shape[1] - 1)][:, None]
            if perturbation.acts_at(step):
                rates[..., perturbation.silenced] = frames[:, perturbation.silenced, step] = 0
                drive[..., perturbation.stimulated] += perturbation.currents
            if noise := trials[0].noise:
                drive = drive + noise * np.array([rng.standard_normal(x.shape[1:]) for rng in rngs])
            x += latent.leak * (drive - x) + product(product(rates, latent.N), latent.M.T)
            x = (x + product(np.array(next(draws))[:, :runs], later)).clip(-_FARTHEST, _FARTHEST)
        yield 1.0
        return frames[..., steps]

    def _starts(self, model: Model, trials: Sequence[Trial]) -> Floats:
        """Return each trial's mean first currents: its `x0`, and what its first input adds to the usual."""
        conditions, B = [trial.condition for trial in trials], np.asarray(model.input_weights)
        u = model.channels[conditions, 0].astype(float)
        # The input may have been changed as a current.
        u[:, :-1] += (model.inputs[conditions, 0] - u @ B.T) @ np.linalg.pinv(B[:, :-1], 1e-4).T
        shifts = (u - self.model.channels[:, 0].mean(axis=0)) @ self.latent.W0 @ self.latent.M.T
        return (shifts + [trial.x0 for trial in trials]).astype(np.float32)
