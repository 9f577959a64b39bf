"""Whether simulated trials still hold the cue at the end of a delay."""

from dataclasses import dataclass

import numpy as np

from pinrun.advice.summary import REMEMBERED, remembers_cue
from pinrun.analysis.metrics import selectivity
from pinrun.arrays import Floats, Ints
from pinrun.model.task import delay_period, selectivity_frames, trial_steps, unperturbed_conditions
from pinrun.probes.simulation import Setup
from pinrun.store import Run


@dataclass(frozen=True, eq=False)
class CueReadout:
    """A memory is read at one frame, in the targeted neurons that are not perturbed just then."""

    frame: int
    step: int  # the frame's time step
    among: Ints  # the conditions that are compared: perturbed copies of another are not
    threshold: float  # the selectivity from which the cue counts as remembered, as in `analyze`

    @classmethod
    def of(cls, run: Run, setup: Setup, seconds: float | None = None) -> "CueReadout | None":
        """Return None unless the task has a cue to remember, and the simulation lasts until it is read."""
        delay, frames = delay_period(run.spec), selectivity_frames(run.spec, run.time)
        steps = setup.frame_steps
        if remembers_cue(run) is None or delay is None or frames is None:
            return None
        if seconds is not None:
            frame = int(np.abs(steps * run.spec.network.dt - seconds).argmin())
        elif frames[0] >= len(steps):
            return None
        else:  # a longer trial lengthens a delay that comes last
            frame = len(steps) - 1 if delay.stop == trial_steps(run.spec) else frames[0]
        return cls(
            frame,
            int(steps[frame]),
            unperturbed_conditions(run.spec),
            REMEMBERED * run.metrics["selectivity_targets"],
        )

    def selectivities(self, run: Run, setup: Setup, rates: Floats) -> Floats:
        """Return each trial's selectivity, from rates[trial, condition, neuron]; 0 if no neuron is left."""
        preference = run.target.preference.copy()
        if setup.perturbation.acts_at(self.step):
            preference[np.isin(np.arange(len(preference)), setup.perturbation.neurons)] = -1
        unit = setup.model.activation.unit_range(rates[:, :, : len(preference)])
        return np.nan_to_num([selectivity(trial, preference, self.among)[0] for trial in unit])

    def survival(self, run: Run, setup: Setup, rates: Floats) -> float:
        """Return the share of the trials of rates[trial, condition, neuron, frame] that remember the cue."""
        return float(np.mean(self.selectivities(run, setup, rates[..., self.frame]) >= self.threshold))
