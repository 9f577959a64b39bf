"""The network of a regression also predicts each frame of new trials from the frames before it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from pinrun.analysis.baselines import OWN_PENALTY, as_samples, as_trials, own_past
from pinrun.analysis.glm import Design, expected, fit_glm
from pinrun.analysis.scores import LEAST_COUNT, neuron_means
from pinrun.arrays import Floats
from pinrun.engine.regression.forecast import Settings, regressors
from pinrun.engine.regression.pieces import Pieces
from pinrun.model import Model, Targets
from pinrun.model.inputs import input_channels
from pinrun.model.parameters import Parameters
from pinrun.recordings.raw_trials import RawTrials, TrialInputs
from pinrun.recordings.timeline import steps_of_frames
from pinrun.spec import Spec
from pinrun.store.datasets import Datasets
from pinrun.training.network import FittedNetwork

_STORED = {  # the axes and the unit of each array
    "forecast/weights": ("constant or lag, neuron", "1"),
    "forecast/spread": ("neuron", "the recording's unit"),
    "forecast/spikes_per_unit": ("", "spikes, or 0 for other signals"),
    "forecast/smoothing": ("", "1"),
}
_OFF_LEVEL = 0.1  # of a neuron's standard deviation; a mean forecast that is further off gets another bias
_LEVELLING_ROUNDS = 8


class Forecaster(FittedNetwork):
    """Given the past, the network's forecast is corrected by each neuron's own recent errors.

    The correction is a Poisson regression for spikes, so that no predicted count is negative.
    """

    def predict(self, inputs: TrialInputs, trials: Floats | None = None, given: str = "inputs") -> Floats:
        if trials is None:
            return super().predict(inputs)
        forecast = self._forecast(self._currents(inputs, trials))
        if "forecast/weights" not in self.arrays:  # a run of an earlier release
            return forecast
        unit, spread = self.arrays["forecast/spikes_per_unit"], self.arrays["forecast/spread"]
        design = _correction(trials, forecast, unit, spread)
        corrected = expected(design.offset + design.times(self.arrays["forecast/weights"]), unit > 0)
        return as_trials(corrected, len(trials)) * (1 / unit if unit else spread[:, None])

    @classmethod
    def fitted(cls, model: Model, equation: Sequence[Floats], settings: Settings, trials: RawTrials) -> Self:
        """Return the network of an `equation` (J, U, bias), with its correction fitted to these trials."""
        J, U, offset = equation
        bias = offset + model.activation.theta
        model = model.with_parameters(learned := Parameters(J, U, bias, model.spec.network.tau))
        arrays: dict[str, Any] = {"forecast/smoothing": settings.smoothing}
        network = cls(model, arrays)
        currents = network._currents(trials.inputs, trials.values)
        shift = network._levelling(currents, trials.values)
        model = model.with_parameters(replace(learned, bias=bias + shift))
        forecast = network._forecast(currents + shift[:, None])
        unit = trials.spikes_per_unit or 0.0
        spread = np.sqrt(np.square(np.nan_to_num(trials.values - forecast)).mean(axis=(0, 2))) + 1e-30
        design = _correction(trials.values, forecast, unit, spread)
        values = as_samples(trials.values * (unit or 1 / spread[:, None])).astype(np.float32)
        recorded, penalties = (~np.isnan(values)).astype(np.float32), np.full(len(design.own), OWN_PENALTY)
        arrays["forecast/weights"] = fit_glm(design, np.nan_to_num(values), recorded, penalties, unit > 0)
        return cls(model, arrays | {"forecast/spread": spread, "forecast/spikes_per_unit": unit})

    def datasets(self) -> Datasets:
        """Return the network's own arrays as a run keeps them."""
        return {path: (self.arrays[path], *labels) for path, labels in _STORED.items()}

    def _levelling(self, currents: Floats, trials: Floats) -> Floats:
        """Return what to add to the bias (neuron,) where the mean forecast misses the trials' mean rate.

        The regression's loss is of `e(t) - ρ e(t - 1)`, which hardly feels a constant error if ρ is near 1.
        """
        activation, rates = self.model.activation, self._as_rates(trials)
        learned: Any = self.model.learned
        currents = np.where(np.isnan(rates), np.nan, currents)
        wanted, shift = neuron_means(rates).clip(1 - activation.span, 1), np.zeros_like(learned.bias)
        spread = np.sqrt(neuron_means(np.square(rates - wanted[:, None])))
        off = np.abs(neuron_means(activation.rate(currents)) - wanted) > _OFF_LEVEL * spread
        for _ in range(_LEVELLING_ROUNDS):
            reached = neuron_means(activation.rate(currents[:, off] + shift[off, None]))
            shift[off] += activation.current(wanted[off]) - activation.current(reached)
        return shift

    def _as_rates(self, trials: Floats) -> Floats:
        zero, one = (self.in_data_units(np.full((1, 1), rate)) for rate in (0.0, 1.0))
        return (trials - zero) / (one - zero)

    def _forecast(self, currents: Floats) -> Floats:
        return self.in_data_units(self.model.activation.rate(currents))

    def _currents(self, inputs: TrialInputs, trials: Floats) -> Floats:
        """Return `J u + U v + b` (trial, neuron, frame). An unobserved value counts as the neuron's mean."""
        model, targets = self.model, self.model.targets
        learned: Any = model.learned
        usual = targets.rates.mean(axis=(0, 2))[:, None]
        rates = np.where(np.isnan(trials), usual, self._as_rates(trials))
        # The filters begin at their first value, which must not be the frame that they predict.
        rates = np.concatenate([np.broadcast_to(usual, (len(rates), *usual.shape)), rates], axis=2)
        signals = known_inputs(model.spec, targets, inputs, self.frame_rate)
        parts = rates.clip(min=1 - model.activation.span), np.concatenate([signals[..., :1], signals], axis=2)
        by_frame, known = (part.transpose(2, 0, 1) for part in parts)
        tau_in_frames = model.spec.network.tau * self.frame_rate
        settings = Settings(tau_in_frames, self.arrays.get("forecast/smoothing", 0))
        filtered = regressors(Pieces(by_frame, known, np.ones(rates.shape[:2], bool), 0), settings)[1:]
        return (filtered @ np.hstack([learned.J, learned.input_weights]).T + learned.bias).transpose(1, 2, 0)


def known_inputs(spec: Spec, targets: Targets, inputs: TrialInputs, frame_rate: float) -> Floats:
    """Return each trial's own signals, or its condition's steps, as (trial, channel, frame)."""
    if inputs.signals is not None:
        return inputs.signals
    duration = max(round(inputs.frames / frame_rate, 9), spec.task.duration or 0)
    channels = input_channels(spec.with_values({"task.duration": duration}), targets)
    steps = steps_of_frames(inputs.frames, 1 / frame_rate, spec.network.dt)
    return channels[:, steps, :-1].transpose(0, 2, 1)[inputs.conditions]


def _correction(trials: Floats, forecast: Floats, spikes_per_unit: float, spread: Floats) -> Design:
    own = own_past(np.nan_to_num(trials - forecast) / spread[:, None], spikes_per_unit > 0)
    if spikes_per_unit:
        offset = np.log(np.maximum(forecast * spikes_per_unit, LEAST_COUNT))
    else:
        offset = forecast / spread[:, None]
    return Design(np.zeros((own.shape[1], 0), np.float32), own, as_samples(offset).astype(np.float32))
